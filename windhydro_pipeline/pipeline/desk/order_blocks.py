"""The blocks of a locked order, which may be any model's, as rows and as a note."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.portfolio.tables import TABLES, offer_table, result_table
from windhydro_pipeline.pipeline.desk.locked_day import SENT, LockedDay
from windhydro_pipeline.store.schema import STRATEGY, conform


def offered_blocks(day: LockedDay) -> dict[str, pa.Table]:
    return _as_sent(day, offer_table(day.bids))


def cleared_blocks(day: LockedDay, spot_price: Floats) -> dict[str, pa.Table]:
    return _as_sent(day, result_table(day.bids, spot_price))


def clearing_flags(day: LockedDay, spot_price: Floats) -> list[str]:
    """Prices alone do not tell whether the exchange rejected a block in the money."""
    names = " and ".join(block.name for block in day.bids.accepted(spot_price))
    advice = "if the exchange's result differs, lock the order with only the blocks that it accepted"
    return [f"by the prices, {names} cleared; {advice}"] if names else []


def _as_sent(day: LockedDay, tables: Mapping[str, pd.DataFrame]) -> dict[str, pa.Table]:
    about = {"day": day.inputs.day, "model": day.model.name, "strategy": SENT}
    return {name: conform(rows, {**STRATEGY, **TABLES[name]}, **about) for name, rows in tables.items()}
