"""The warehouse tables of the portfolio model."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Bids, Schedule
from windhydro_pipeline.portfolio import Portfolio

if TYPE_CHECKING:
    from windhydro_pipeline.models.portfolio.day import Day, Margin

TABLES = {
    "scenario_profits": {"scenario": "INTEGER", "probability": "DOUBLE", "profit": "DOUBLE"},
    "marginal_water_values": {"reservoir": "VARCHAR", "source": "VARCHAR"}
    | dict.fromkeys(("value_per_mwh", "volume_hm3", "level_m"), "DOUBLE"),
    "block_groups": {"block_group": "VARCHAR", "plants": "VARCHAR"}
    | dict.fromkeys(("clearing_probability", "rejection_cost"), "DOUBLE"),
    "block_offers": {"block_group": "VARCHAR", "block": "VARCHAR", "limit_price": "DOUBLE"}
    | {"time_utc": "TIMESTAMP", "minutes": "INTEGER", "volume_mw": "DOUBLE"},
    "block_results": {"block_group": "VARCHAR", "block": "VARCHAR", "accepted": "BOOLEAN"},
}


def profit_table(probability: Floats, profit: Floats) -> dict[str, pd.DataFrame]:
    rows = {"scenario": range(len(profit)), "probability": probability, "profit": profit}
    return {"scenario_profits": pd.DataFrame(rows)}


def group_table(groups: list[tuple[str, Portfolio, float, float]]) -> dict[str, pd.DataFrame]:
    rows = [(name, ", ".join([*own.hydro_plants, *own.pumped_storage]), *rest) for name, own, *rest in groups]
    return {"block_groups": pd.DataFrame(rows, columns=list(TABLES["block_groups"]))}


def offer_table(bids: Bids) -> dict[str, pd.DataFrame]:
    """A row for each block and period with a volume; no table without blocks."""
    times = bids.grid.times.astype("datetime64[s]")
    rows = [
        (block.group, block.name, block.limit_price, times[t], bids.grid.minutes, block.volume_mw[t])
        for block in bids.blocks
        for t in np.flatnonzero(block.volume_mw)
    ]
    return {"block_offers": pd.DataFrame(rows, columns=list(TABLES["block_offers"]))} if rows else {}


def result_table(bids: Bids, spot_price: Floats) -> dict[str, pd.DataFrame]:
    accepted = bids.accepted(spot_price)
    rows = [(block.group, block.name, block in accepted) for block in bids.blocks]
    return {"block_results": pd.DataFrame(rows, columns=list(TABLES["block_results"]))} if rows else {}


def margin_table(day: "Day", margin: "Margin", schedule: Schedule) -> dict[str, pd.DataFrame]:
    """What one more MWh is worth in each reservoir at the day's end, and the plan's level there."""
    portfolio, horizon, rows = day.portfolio, day.horizon, []
    fee = day.rules.production_fee_per_mwh
    for name, per_unit in margin.per_unit.items():
        source = "given" if name in horizon.given else "cuts"
        if name in horizon.targets.level:
            source = "horizon" if horizon.later else "target"
            source = "target out of reach" if horizon.targets.side[name] else source
        if store := portfolio.pumped_storage.get(name):
            mwh, volume_hm3, level_m = (
                store.turbine_efficiency,
                schedule.storage[name].energy_mwh[-1] / store.mwh_per_hm3,
                np.nan,
            )
        else:
            plant, volume_hm3 = portfolio.hydro_plants[name], schedule.hydro[name].volume_hm3[-1]
            mwh, level_m = (
                portfolio.mwh_per_hm3(name),
                float(plant.level_at(volume_hm3)) if plant.level_curve else np.nan,
            )
        rows.append(
            (name, source, round(per_unit / mwh + fee, 4) + 0.0 if mwh else np.nan, volume_hm3, level_m)
        )
    return {"marginal_water_values": pd.DataFrame(rows, columns=list(TABLES["marginal_water_values"]))}
