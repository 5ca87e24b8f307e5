"""The weekly step that values water over the year, and the cuts that a model's day takes from it."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.steps.conditions import measured_state
from windhydro_pipeline.pipeline.steps.restrictions import View
from windhydro_pipeline.pipeline.steps.series_names import SeriesNames
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result, Step, day_seed
from windhydro_pipeline.planning import Cut
from windhydro_pipeline.portfolio import Market, Portfolio, Spec
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.project.seasonal import takers, valued_rivers
from windhydro_pipeline.seasonal.settings import FAN_QUANTILES, SeasonalSettings
from windhydro_pipeline.seasonal.values import Values
from windhydro_pipeline.store.record import Header, Record
from windhydro_pipeline.store.schema import DAILY_TABLES, conform
from windhydro_pipeline.timeseries import MINUTE, TimeGrid

if TYPE_CHECKING:
    from windhydro_pipeline.seasonal.valuation import Valuation

SEASONAL = "seasonal_values"
ALL_HISTORY_DAYS = 150 * 365


class SeasonalSetup(Spec):
    """`horizon_days` is the longest of the models that take the values, and None if none does."""

    portfolio: Portfolio
    settings: SeasonalSettings
    horizon_days: int | None


class SeasonalView(View):
    """A week sees the restrictions of all the weeks that it plans."""

    def __init__(self, setup: SeasonalSetup, days: Sequence[date], timezone: str) -> None:
        self.portfolio, self.days, self.timezone, self.travel = setup.portfolio, days, timezone, 0 * MINUTE
        self.starts = self._midnights([0] * len(days))
        self.ends = self.starts + setup.settings.weeks * 7 * 24 * 60 * MINUTE


def seasonal_graph(project: Project, names: SeriesNames) -> list[Step]:
    if (settings := project.seasonal) is None:
        return []
    rivers = valued_rivers(project.portfolio, project.models, settings)
    horizons = [get_model(name).forecast_days(project.models[name]) for name in takers(project.models)]
    series = [f"{kind}.{plant}" for kind in ("inflow", "reservoir_level") for plant in rivers.hydro_plants]
    return [
        Step(
            name=SEASONAL,
            group="plans",
            description="Water values over the year, weekly: one row per reservoir, week and volume.",
            compute=seasonal_values,
            version="3",
            settings=SeasonalSetup(
                portfolio=rivers.model_copy(update={"market": Market()}),
                settings=settings,
                horizon_days=max(horizons, default=None),
            ),
            known=names.given("spot_price", *settings.curves, *series),
            horizon_days=7 * settings.weeks if names.given(*settings.curves) else 1,
            seeded=True,
            check="fitted",
            weekly=True,
        )
    ]


def seasonal_values(inputs: DayInputs, setup: SeasonalSetup) -> Result:
    from windhydro_pipeline.seasonal.valuation import value_water

    day, zone = inputs.day, inputs.cutoff.timezone
    rivers = setup.portfolio.known_at(inputs.cutoff.planned_at, zone)
    rivers = rivers.model_copy(update={"market": Market(timezone=zone)})
    state, _ = measured_state(rivers, inputs.known, TimeGrid.for_day(day, zone))
    seed = day_seed(inputs.seed, day, SEASONAL)
    found = value_water(
        rivers, inputs.known, day, setup.settings, state.volume_hm3, setup.horizon_days or 1, seed
    )
    flags = found.flags
    if setup.horizon_days is None:
        flags += ("no model takes the seasonal values; give portfolio end_condition: water_values",)
    solve = vars(found.estimate) | {
        "gap": found.estimate.gap,
        "converged": found.estimate.gap <= setup.settings.gap,
        "iterations": found.iterations,
    }
    tables = _tables(found, day) | {
        "seasonal_solves": conform(solve, DAILY_TABLES["seasonal_solves"], day=day)
    }
    header = Header(flags=flags, summary={"week from": str(day), **solve})
    return Result(Record(header, tables, found.values.as_tree()))


def seasonal_cuts(
    inputs: DayInputs, portfolio: Portfolio, days: int, volume_hm3: Mapping[str, float]
) -> tuple[Cut, ...]:
    """The cuts for the end of a horizon of so many days; none if the step is not handed seasonal values."""
    if (tree := inputs.payload(SEASONAL)) is None:
        return ()
    return Values.from_tree(tree).cuts_for(portfolio, inputs.known, inputs.day, days, volume_hm3)


def _tables(found: "Valuation", day: date) -> dict[str, pa.Table]:
    names = np.array(found.values.reservoirs)
    week, point, reservoir = np.indices(found.per_mwh.shape).reshape(3, -1)
    values: dict[str, Any] = {"reservoir": names[reservoir], "week": week}
    values |= {"volume_hm3": found.volume_hm3[point, reservoir], "value_per_mwh": found.per_mwh.ravel()}
    start, week, reservoir = np.indices(found.fan_hm3[:, 0].shape).reshape(3, -1)
    levels = {"reservoir": names[reservoir], "week": week, "start_hm3": found.fan_hm3[start, 0, 0, reservoir]}
    levels |= {f"q{100 * q:.0f}": found.fan_hm3[:, k].ravel() for k, q in enumerate(FAN_QUANTILES)}
    rows = {SEASONAL: values, "seasonal_levels": levels}
    return {name: conform(columns, DAILY_TABLES[name], day=day) for name, columns in rows.items()}
