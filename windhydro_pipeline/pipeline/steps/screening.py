"""Checks of the inputs that a step reads. Absurd values stop it, and doubtful ones are flagged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.errors import InputError, MissingDataError
from windhydro_pipeline.ingest.series.quality import unmarked_changes
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.project.bidding import Overrule
from windhydro_pipeline.timeseries import MINUTE, Cutoff, History, Series, local_moment, utc_moment
from windhydro_pipeline.timeseries.kinds import Known, kind_of, split_name

FALLBACK = "FALLBACK PLAN"  # begins each flag that says what a fallback assumed
_DAY = 24 * 60 * MINUTE
_RECENT_DAYS = 7  # a doubt about anything older is not flagged
_STALE_DAYS = 3
_USUAL_DAYS = 60
_PER_KWH = 300  # a price per kWh is a thousandth of the usual
_MAX_WIND_MS = 100
_AUCTION_PRICES = ("spot_price", "price_forecast")
_MEASURED_DAILY = ("wind_actual", "wind_speed", "load", "up_price", "down_price", "imbalance_price")

# The rows that are wrong, how, and whether that is absurd or only doubtful.
Fault = tuple[Bools, str, bool]


class AbsurdInputError(InputError):
    """An input cannot be right."""


@dataclass(frozen=True, eq=False)
class Screened:
    """`refused` has a sentence for each series that cannot be right; `history` is without those."""

    history: History
    refused: list[str]
    flags: list[str]

    def require_sound(self) -> None:
        if self.refused:
            raise AbsurdInputError(
                f"{'; '.join(self.refused)}. Correct the input, or if it is right, list it under overrule"
            )


@dataclass(frozen=True, eq=False)
class Screen:
    """What inputs are held against. A step that reads no plants, or no price limits, is given none."""

    cutoff: Cutoff
    overrule: Sequence[Overrule] = ()
    portfolio: Portfolio | None = None
    market: Market | None = None

    def __call__(self, history: History) -> Screened:
        series, refused, flags = dict(history.series), [], []
        for name, rows in history.series.items():
            accepted, recent = self._accepted(name, rows), rows.end_utc > self._midnight(-_RECENT_DAYS)
            for wrong, how, absurd in self._faults(name, history) if len(rows) else ():
                if absurd and (wrong & ~accepted).any():
                    refused.append(self._sentence(name, rows[wrong & ~accepted], how))
                    series[name] = Series.empty()
                    break
                if (wrong & recent).any():
                    flags.append(self._sentence(name, rows[wrong & recent], how) + " (overruled)" * absurd)
                    if absurd and split_name(name)[0] == "reservoir_level":
                        series[name] = rows.with_values(np.clip(rows.value, *self._volumes(name)))
                    recent = recent & ~wrong
        runs = {
            name: rows for name, rows in history.runs.items() if len(series[name]) or not len(history[name])
        }
        return Screened(replace(history, series=series, runs=runs), refused, flags)

    def salvage(self, history: History) -> tuple[History, list[str]]:
        """The history without the days on which a series is absurd, and a flag for each such series."""
        flags = dict[str, str]()
        for name in history.series:
            while len(rows := history[name]):
                allowed = self._accepted(name, rows)
                faults = ((x & ~allowed, how) for x, how, absurd in self._faults(name, history) if absurd)
                if (fault := next((fault for fault in faults if fault[0].any()), None)) is None:
                    break
                sentence = self._sentence(name, rows[fault[0]], fault[1])
                flags.setdefault(name, f"{FALLBACK}: {sentence}; so such days of it are left out")
                days = self._daily_peaks(rows)[0]
                rows, runs = rows[~np.isin(days, days[fault[0]])], dict(history.runs)
                if name in runs:
                    runs[name] = runs[name][np.isin(runs[name].time_utc, rows.time_utc)]
                history = replace(history, series={**history.series, name: rows}, runs=runs)
        return history, list(flags.values())

    def late(self, known: History, fallback: bool) -> list[str]:
        """Flags for series that have stopped. Without yesterday's spot prices, only a fallback plans."""
        flags, yesterday = [], self.cutoff.day - timedelta(1)
        if len(spot := known["spot_price"]):
            if spot.end_utc[-1] <= self._midnight(-1):
                lack = f"spot_price does not cover {yesterday}, and ends at {self._local(spot.end_utc[-1])}"
                if not fallback:
                    raise MissingDataError(f"{lack}; add that day's prices to the inputs")
                flags.append(f"{FALLBACK}: {lack}")
            elif spot.end_utc[-1] < self._midnight(0):
                flags.append(f"spot_price ends at {self._local(spot.end_utc[-1])}, before its last day does")
        else:
            flags.append("spot_price is stale: it has no value from the days before")
        oldest = self.cutoff.end(Known.MEASURED) - _STALE_DAYS * _DAY
        for name, rows in known.series.items():
            if split_name(name)[0] in _MEASURED_DAILY and not (len(rows) and rows.end_utc[-1] >= oldest):
                since = f"since {self._local(rows.end_utc[-1])}" if len(rows) else "from the days before"
                flags.append(f"{name} is stale: it has no value {since}")
        for name, runs in known.runs.items():
            if (
                name.startswith("wind")
                and len(runs)
                and runs.issued_utc.max() < self.cutoff.planned_at - _DAY
            ):
                flags.append(f"{name} is stale: its newest run came at {self._local(runs.issued_utc.max())}")
        return flags

    def _faults(self, name: str, history: History) -> Iterator[Fault]:
        (kind, owner), rows, unit = split_name(name), history[name], kind_of(name).unit
        value = rows.value
        if kind == "water_value":
            yield np.abs(value) > 1e6, "which no MWh is worth", True
        elif kind.startswith("reserve_"):
            yield (value < 0) | (value > 1e6), "which no reserve auction gives", unit == "MW"
        elif unit == "price":
            yield from self._price_faults(kind, rows, history["spot_price"])
        elif unit == "m/s":
            yield np.abs(value) > _MAX_WIND_MS, "which is no wind speed in m/s", True
        elif kind.startswith("wind") and unit == "MW":
            farm = history.farms.get(owner or "")
            if capacity_mw := history.capacity_mw.get(name) or (farm and farm.capacity_mw):
                yield from self._wind_faults(rows, capacity_mw)
        elif kind.startswith("load"):
            usual = np.median(np.abs(history["load"].value if len(history["load"]) else value))
            yield np.abs(value) > (20 * usual or np.inf), f"where {usual:g} MW is usual", True
        elif unit == "m3/s":
            yield from self._inflow_faults(str(owner), rows)
        elif kind == "reservoir_level" and self.portfolio and owner in self.portfolio.hydro_plants:
            low, high = self._volumes(name)
            outside = np.maximum(low - value, value - high) > 0.05 * high
            outside[:-1] = False  # only the last level is used
            yield outside, f"far outside the reservoir's {low:g} to {high:g} hm³; check its unit", True
        elif kind == "production" and (rated_mw := self._rated_mw(str(owner))):
            yield np.abs(value) > 1.5 * rated_mw, f"from a plant of {rated_mw:g} MW; check its unit", True
        yield from ((wrong, how, False) for _, wrong, how in unmarked_changes(name, rows))

    def _wind_faults(self, rows: Series, capacity_mw: float) -> Iterator[Fault]:
        share, installed = rows.value / capacity_mw, f"from {capacity_mw:g} MW installed"
        advice = f"{installed}; check capacity_mw and the unit"
        yield share > np.where(rows.end_utc > self._midnight(0), 1.2, 1.5), advice, True
        yield (share > 1.05) | (share < -0.1), installed, False
        if rows.minutes.sum() > 3 * 24 * 60 and share.max() < 0.005:
            yield share == share.max(), f"and never more, {advice}", False

    def _inflow_faults(self, plant: str, rows: Series) -> Iterator[Fault]:
        size = np.abs(rows.value)
        high = float(np.quantile(size, 0.9, method="lower"))
        if self.portfolio and plant in self.portfolio.hydro_plants:
            turbines = self.portfolio.hydro_plants[plant].max_discharge_m3s
            usual = f"where up to {high:g} m³/s is usual and the turbines take {turbines:g}"
            yield size > 50 * max(high, turbines, 1), usual, True
            if np.median(size) > 100 * turbines > 0:
                yield size > 100 * turbines, f"{usual}; check its unit", True
            yield size > 10 * max(high, turbines), usual, False
        yield rows.value < 0, "below zero", False

    def _price_faults(self, kind: str, rows: Series, spot: Series) -> Iterator[Fault]:
        # A high quantile, so that weeks of prices per kWh do not become the usual.
        peaks = self._daily_peaks(spot if len(spot) else rows)[1][-_USUAL_DAYS:]
        usual = float(np.quantile(peaks, 0.75, method="lower"))
        # In any currency; the balancing markets allow far more than the auction does.
        low, high = np.array([-1, 1]) * max(20_000, 200 * usual)
        if self.market and kind in _AUCTION_PRICES and not self.market.limits_in_wrong_currency():
            low, high = 1.5 * min(self.market.price_floor, -600), 1.25 * max(self.market.price_ceiling, 4000)
        yield (rows.value < low) | (rows.value > high), "which no market pays", True
        if kind == "spot_price" and len(peaks) >= 5 and usual < 1:
            yield np.abs(rows.value) < 1, "and hardly ever more; it may be per kWh", True
        days, peaks = self._daily_peaks(rows)
        tiny = (peaks < usual / _PER_KWH)[days] & (rows.end_utc > self._midnight(-_RECENT_DAYS))
        # A day that has only just begun may well be that cheap.
        tiny &= np.bincount(days, rows.minutes)[days] >= 22 * 60
        # So is a real day of floods, whose prices are whole cents that touch zero now and then.
        cents = np.bincount(days, np.abs(rows.value - rows.value.round(2))) < 1e-6
        flood = cents & (np.bincount(days, rows.value <= 0) > 0) & (peaks > 0)
        how = f"and no more all day, where peaks of {usual:.3g} are usual; it may be per kWh"
        yield tiny & ~flood[days], how, kind in _AUCTION_PRICES or bool(np.median(peaks) < usual / _PER_KWH)
        yield tiny, how, False

    def _daily_peaks(self, rows: Series) -> tuple[Ints, Floats]:
        """The number of each row's local day, and each day's highest price, sign aside."""
        zone, ends = self.cutoff.timezone, rows.time_utc[[0, -1]]
        first, last = (local_moment(moment, zone).date() for moment in ends)
        midnights = np.array([utc_moment(first + timedelta(n), zone) for n in range((last - first).days + 1)])
        _, starts, days = np.unique(
            midnights.searchsorted(rows.time_utc, "right"), return_index=True, return_inverse=True
        )
        return days, np.maximum.reduceat(np.abs(rows.value), starts)

    def _volumes(self, name: str) -> tuple[float, float]:
        assert self.portfolio
        plant = self.portfolio.hydro_plants[str(split_name(name)[1])]
        return plant.min_volume_hm3, plant.max_volume_hm3

    def _rated_mw(self, name: str) -> float | None:
        plants = self.portfolio or Portfolio()
        if name in plants.wind_farms:
            return plants.wind_farms[name].capacity_mw
        if name in plants.pumped_storage:
            return max(plants.pumped_storage[name].turbine_mw, plants.pumped_storage[name].pump_mw)
        return plants.hydro_plants[name].max_power_mw if name in plants.hydro_plants else None

    def _accepted(self, name: str, rows: Series) -> Bools:
        accepted, zone = np.zeros(len(rows), bool), self.cutoff.timezone
        for rule in self.overrule:
            if rule.series == name:
                start, end = utc_moment(rule.first, zone), utc_moment(rule.last + timedelta(1), zone)
                accepted |= (rows.end_utc > start) & (rows.time_utc < end)
        return accepted

    def _sentence(self, name: str, wrong: Series, how: str) -> str:
        worst = int(np.abs(wrong.value).argmax())
        others = f" (the worst of {len(wrong)} values)" if len(wrong) > 1 else ""
        return f"{name} is {wrong.value[worst]:,.6g} at {self._local(wrong.time_utc[worst])}{others}, {how}"

    def _midnight(self, days_later: int) -> np.datetime64:
        return utc_moment(self.cutoff.day + timedelta(days_later), self.cutoff.timezone)

    def _local(self, moment: np.datetime64) -> str:
        return f"{local_moment(moment, self.cutoff.timezone):%Y-%m-%d %H:%M}"
