"""The paper's own recursion, in which the hourly dispatch takes no account of the water's value."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.recursion import plant_volumes
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.models.water_value.system import Stage, System
from windhydro_pipeline.portfolio.spec import M3S_PER_KCFS
from windhydro_pipeline.studies.water_value import cases

# By storage, from the caption of Table 1.
PAPER_POLICY_MW = {1.13: -1750.0, 7.91: -880.0, 21.46: 1750.0}


def myopic_days(
    system: System, stage: Stage, storages_hm3: Sequence[float] | Floats, commitments_mw: Floats
) -> pd.DataFrame:
    """One row a storage and commitment: the day that earns most at once, for a system of one plant."""
    storage, (weather,) = cases.paper_storage(), stage.weathers
    day = LinearDay(system, stage.grid, storage, cyclic=True)
    day.set_prices(stage.prices)
    dispatcher, rows = Dispatcher(day, 1e-6 * stage.turnover(system)), []
    for storage_hm3 in storages_hm3:
        volume_hm3 = plant_volumes(system, np.array([storage_hm3]))
        dispatcher.start(volume_hm3, weather.inflow_m3s, np.zeros(len(storage.points)))
        for commitment_mw, income in zip(commitments_mw, stage.day_ahead_income(commitments_mw), strict=True):
            solution = dispatcher.solve(stage.load_mw + commitment_mw, weather.wind_mw[0])
            flows, traded_mw = day.flows(solution.variables), day.traded_mw(solution.variables)
            rows.append(
                {
                    "commitment_mw": commitment_mw,
                    "benefit": income + solution.value,
                    "release_kcfs": (flows.discharge_m3s + flows.spill_m3s).mean() / M3S_PER_KCFS,
                    "sale_mw": traded_mw.mean(),
                    "next_hm3": solution.variables[day.volume[0, -1]],
                    "hydro_mw": system.plants[0].power_mw(flows.discharge_m3s[0], flows.volume_hm3[0]),
                    "traded_mw": traded_mw,
                }
            )
    return pd.DataFrame(rows)


def table_1_again(system: System, stage: Stage) -> pd.DataFrame:
    """Table 1's rows as computed here, in its units, but for `next_value`, which is the paper's own."""
    paper = cases.table_1()
    commitments_mw = paper.commitment_mw.unique().astype(float)
    rows = myopic_days(system, stage, paper.storage.unique() * cases.HM3_PER_UNIT, commitments_mw)
    rows = rows.assign(storage=paper.storage, next_storage=rows.next_hm3 / cases.HM3_PER_UNIT)
    rows = rows.assign(next_value=paper.next_value, value=rows.benefit + paper.next_value)
    return rows[paper.columns]


def policy(system: System, stage: Stage, terminal: Callable[[Floats], Floats]) -> pd.DataFrame:
    """At Table 1's storages, the best of all commitments, with `terminal` values of the storage left here.

    `paper_loss` is what the paper's choice earns less than the best.
    """
    rows = []
    for storage, paper_mw in PAPER_POLICY_MW.items():
        days = myopic_days(
            system, stage, [storage * cases.HM3_PER_UNIT], np.r_[system.commitments_mw, paper_mw]
        )
        values = days.benefit.to_numpy() + terminal(days.next_hm3.to_numpy())
        best = int(values[:-1].argmax())
        rows.append((storage, system.commitments_mw[best], paper_mw, values[best], values[best] - values[-1]))
    return pd.DataFrame(rows, columns=["storage", "commitment_mw", "paper_mw", "value", "paper_loss"])


def myopic_values(system: System, stage: Stage, storage: StorageGrid, terminal: Floats, days: int) -> Floats:
    """Stages x storages for `days` equal days, ending with the terminal values."""
    (axis,) = storage.axes
    rows = myopic_days(system, stage, axis, system.commitments_mw)
    benefit, next_hm3 = (rows[name].to_numpy().reshape(len(axis), -1) for name in ("benefit", "next_hm3"))
    values = [terminal]
    for _ in range(days):
        values.append((benefit + np.interp(next_hm3, axis, values[-1])).max(axis=1))
    return np.array(values[::-1])
