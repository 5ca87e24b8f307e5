"""The blocks of a locked order, which may be any model's, as rows."""

from collections.abc import Collection, Mapping

import pandas as pd
import pyarrow as pa

from windhydro_pipeline.models.portfolio.tables import TABLES, offer_table
from windhydro_pipeline.pipeline.desk.locked_day import SENT, LockedDay
from windhydro_pipeline.planning import Block
from windhydro_pipeline.store.schema import STRATEGY, conform


def offered_blocks(day: LockedDay) -> dict[str, pa.Table]:
    return _as_sent(day, offer_table(day.bids))


def cleared_blocks(day: LockedDay, accepted: Collection[Block]) -> dict[str, pa.Table]:
    rows = [(block.group, block.name, block in accepted) for block in day.bids.blocks]
    table = pd.DataFrame(rows, columns=list(TABLES["block_results"]))
    return _as_sent(day, {"block_results": table} if rows else {})


def _as_sent(day: LockedDay, tables: Mapping[str, pd.DataFrame]) -> dict[str, pa.Table]:
    about = {"day": day.inputs.day, "model": day.model.name, "strategy": SENT}
    return {name: conform(rows, {**STRATEGY, **TABLES[name]}, **about) for name, rows in tables.items()}
