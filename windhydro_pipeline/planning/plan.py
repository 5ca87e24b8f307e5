"""What a model returns: before the day a `Plan`, after it an `Operation`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.bids import Bids
from windhydro_pipeline.planning.reserves import ReserveOffer
from windhydro_pipeline.planning.schedule import Schedule
from windhydro_pipeline.planning.state import Cut


@dataclass(frozen=True)
class SolveResult:
    """How a solve ended. `gap` is relative and proven.

    Ask `gap_open`, and not `status`. That is what is stored, and it says `time_limit` for every gap that is
    wider than the one asked for, whether time ran out or the search ended for another reason.
    """

    status: Literal["optimal", "time_limit"]
    objective: float
    gap: float = 0.0
    seconds: float = 0.0

    @classmethod
    def of(cls, objective: float, gap: float, seconds: float = 0.0, *, gap_open: bool) -> "SolveResult":
        return cls("time_limit" if gap_open else "optimal", objective, gap, seconds)

    @property
    def gap_open(self) -> bool:
        """Whether the search ended before it had proved the gap that was asked for."""
        return self.status != "optimal"


@dataclass(frozen=True, eq=False)
class Plan:
    """One strategy's decisions for a day.

    `schedule` is what the plants do in the central scenario; it may be finer than the market's grid and
    reach beyond the day. `recourse` holds the schedules of other scenarios, which are audited but not
    stored. `details` are arrays of any shape that the model's `operate` needs. Each of `tables` lands in
    the warehouse under its name, with `day`, `model` and `strategy` in front. `flags` are sentences that
    tell the user of a compromise, such as a missed target.
    """

    bids: Bids
    schedule: Schedule
    solve: SolveResult
    strategy: str = ""
    recourse: tuple[Schedule, ...] = ()
    details: Mapping[str, Floats] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    cuts: tuple[Cut, ...] = ()
    # The reserve capacity that the schedule holds.
    reserves: tuple[ReserveOffer, ...] = ()


@dataclass(frozen=True, eq=False)
class Operation:
    """How the plants ran on the real day, over exactly that day.

    `cashflows` is money other than spot sales, imbalance and market fees, by kind and market period,
    income positive. `regulation_mw` is what was traded on the regulating market, up positive, by market
    period. `water_price` values a MWh of water left behind, if the day's spot prices should not.
    """

    schedule: Schedule
    cashflows: Mapping[str, Floats] = field(default_factory=dict)
    regulation_mw: Floats | None = None
    water_price: float | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
