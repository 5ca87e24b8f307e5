"""The restrictions that a model's step sees each day: it is handed those, and its fingerprint covers them."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from windhydro_pipeline.arrays import Times
from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.models import get_model
from windhydro_pipeline.portfolio import Portfolio, Restriction
from windhydro_pipeline.timeseries import MINUTE, Cutoff, utc_moment


class View:
    """Each day sees from its start, or with a carried state from the day before, to the end of its horizon.

    A minimum release is seen a travel time earlier, since the plant above must release for it.
    """

    def __init__(self, setup: Any, days: Sequence[date], timezone: str) -> None:
        """`setup` is a `ModelSetup`."""
        self.portfolio: Portfolio = setup.settings.applied_to(setup.portfolio)
        self.days, self.timezone, horizon_days = days, timezone, get_model(setup.name).horizon_days
        self.starts = self._midnights([-int(setup.carried)] * len(days))
        self.ends = self._midnights([horizon_days(setup.settings, day) for day in days])
        self.travel = int(np.ceil(self.portfolio.river.travel_minutes())) * MINUTE

    def seen(self, restriction: Restriction) -> list[tuple[int, np.datetime64, np.datetime64]]:
        """The place of each day that a restriction touches, with the part of it that the day sees."""
        ends, parts = self.ends + self.travel * (restriction.min_release_m3s is not None), []
        for start, end in restriction.spans(self.timezone, min(self.days).year - 1, max(self.days).year + 1):
            for place in np.flatnonzero((self.starts < end) & (ends > start)).tolist():
                parts.append((place, max(start, self.starts[place]), min(end, ends[place])))
        return parts

    def visible(self) -> Portfolio:
        """The plants with the restrictions that any of the days sees."""
        return self.portfolio.with_restrictions(lambda restriction: bool(self.seen(restriction)))

    def digests(self, cutoffs: Sequence[Cutoff], *, hindsight: bool) -> list[str]:
        """By day, of what it sees and when it learns it; without `hindsight`, of what its plan knows."""
        found: list[list[str]] = [[] for _ in self.days]
        for name, owner in self.portfolio.restricted():
            for restriction in owner.restrictions:
                if not (parts := self.seen(restriction)):
                    continue
                limits = digest_of(
                    [
                        name,
                        restriction.model_dump(
                            include={*restriction.kinds, "unit", "product"}, exclude_none=True
                        ),
                    ]
                )
                known = restriction.known_at(self.timezone)
                for place, start, end in parts:
                    cutoff = cutoffs[place]
                    if known <= cutoff.planned_at:
                        found[place].append(f"{limits} {start} {end}")
                    elif hindsight:
                        found[place].append(f"{limits} {start} {end} {min(known, end)}")
        return [digest(*sorted(texts)) if texts else "" for texts in found]

    def _midnights(self, days_later: Sequence[int]) -> Times:
        moments = [
            utc_moment(day + timedelta(n), self.timezone)
            for day, n in zip(self.days, days_later, strict=True)
        ]
        return np.array(moments, dtype="datetime64[m]")
