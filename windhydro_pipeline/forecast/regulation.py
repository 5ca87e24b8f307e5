"""Regulating prices after Matevosyan, Olsson and Söder.

A Markov chain says which prices are defined, and ARIMA models how far each then lies from spot.
"""

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.deferred import ndtr
from windhydro_pipeline.forecast.arima import MIN_OBSERVATIONS, Arima, fit_arima
from windhydro_pipeline.forecast.clock import HOURS, window
from windhydro_pipeline.forecast.fitted import Fitted, Matrix, Vector, matrix, prefixed, sentences, vector
from windhydro_pipeline.forecast.marginal import KNOTS, from_scores, normal_scores, quantile_table
from windhydro_pipeline.forecast.settings import RegulationSettings
from windhydro_pipeline.timeseries import History, TimeGrid

STATES = ("none", "down", "up", "both")
DOWN, UP, BOTH = 1, 2, 3  # a state's number is the sum of its directions
UNKNOWN = 4
_SERIES = ("up_price", "down_price", "imbalance_price")
_HALF_TICK = 0.005  # a price this close to spot means "no regulation"
_MIN_FINE_DAYS = 7
_SPOT_BINS = (0.2, 0.5, 0.8, 0.95)  # quantiles of spot, between which the usual spread is measured
_PRIOR_HOURS = 30  # a bin with few hours stays near the overall mean


class SpreadFit(Fitted):
    """The distance of one regulating price from spot, over the periods in which it is defined.

    It is its usual size at that spot price, `sizes` at `spot_levels`, times a factor with the distribution
    `quantiles`. The factor's normal score is `trust` times the forecast of `arima`, plus noise that
    moves as `arima` does and has the deviation `noise`. `deciles` has a digit for each past factor.
    """

    spot_levels: Vector
    sizes: Vector
    quantiles: Vector
    arima: Arima
    deciles: str
    estimated: bool
    trust: float = 0.0
    noise: float = 1.0
    periods: int = 0
    mean: float = 0.0


class RegulationFit(Fitted):
    """The chain over `STATES` in steps of `minutes`, and the two spreads.

    `states` has a digit for each step up to the delivery day's end, which lets scenario generation
    relate them to the wind. `up_share` is how often one imbalance price follows the up price when
    both are defined.
    """

    minutes: int
    transitions: Matrix
    states: str
    up: SpreadFit
    down: SpreadFit
    up_share: float
    fallback: str | None = None

    def parameters(self) -> dict[str, float]:
        """Parameters and diagnostics by name."""
        found = {"minutes": float(self.minutes), "up_share": self.up_share}
        for name, spread in (("up", self.up), ("down", self.down)):
            own = spread.model_dump(include={"trust", "noise", "periods", "mean"})
            found |= prefixed(name, spread.arima.parameters() | own)
        for name, row in zip(STATES, self.transitions, strict=True):
            found |= prefixed(f"transition.{name}", dict(zip(STATES, row, strict=True)))
        return found


def fit_regulation(history: History, settings: RegulationSettings) -> RegulationFit:
    """Fit the chain and both spreads. Without any regulating price, the spreads are zero."""
    grid = _grid(history, settings.window_days)
    spot = history["spot_price"].on(grid)
    up, down, imbalance = (history[name].on(grid) - spot for name in _SERIES)
    up, down, notes = _spreads(up, -down, imbalance)
    states = np.where(np.isfinite(up + down), UP * (up > _HALF_TICK) + DOWN * (down > _HALF_TICK), UNKNOWN)
    known = states[states != UNKNOWN]
    # A project that names no such series settles at spot by design, which is no fallback.
    if not len(known) and any(name in history for name in _SERIES):
        notes = [
            f"The last {settings.window_days} days have no regulating or imbalance prices, so scenarios "
            "price imbalances at spot."
        ]
    # From the last known price to the middle of the delivery day.
    lead = int((states != UNKNOWN)[::-1].argmax()) - HOURS / 2 / grid.hours
    fits = {}
    for name, spread, direction in (("up", up, UP), ("down", down, DOWN)):
        defined = (states == direction) | (states == BOTH)
        ticks = max(round(lead * defined.sum() / max(len(known), 1)), 1)
        fits[name] = _fit_spread(spread[defined], spot[defined], ticks, grid.hours, settings)
        if len(known) and not fits[name].estimated:
            notes.append(_too_few(name, fits[name].periods))
    return RegulationFit(
        minutes=grid.minutes,
        transitions=matrix(_transitions(states)),
        states="".join(map(str, states.tolist())).lstrip(str(UNKNOWN)),
        up=fits["up"],
        down=fits["down"],
        up_share=_up_share(*(x[states == BOTH] for x in (up, down, imbalance))),
        fallback=sentences(notes),
    )


def digits(text: str) -> Ints:
    """Unpack `states` or `deciles`."""
    return np.frombuffer(text.encode(), dtype=np.uint8).astype(np.int64) - ord("0")


def _transitions(states: Ints) -> Floats:
    """How often each state followed each other, with one step added to each row by the states' shares."""
    before, after, size = states[:-1], states[1:], len(STATES)
    known = (before != UNKNOWN) & (after != UNKNOWN)
    counts = np.bincount(before[known] * size + after[known], minlength=size**2).reshape(size, size)
    seen = np.bincount(states, minlength=size)[:size]
    weights = counts + (seen / seen.sum() if seen.any() else np.eye(size)[0])
    return weights / weights.sum(axis=1, keepdims=True)


def _grid(history: History, days: int) -> TimeGrid:
    """The window in the prices' latest resolution, cut to where they have it once that is long enough."""
    hourly = window(history, days)
    series = max((history[name] for name in _SERIES), key=lambda s: s.end_utc[-1:].tolist())
    if not len(series) or series.minutes[-1] >= 60:
        return hourly
    grid = hourly.with_minutes(30 if series.minutes[-1] >= 30 else 15)
    fine = series[series.minutes <= grid.minutes]
    if len(fine) == len(series) or fine.minutes.sum() >= _MIN_FINE_DAYS * HOURS * 60:
        return grid.part(min(int(grid.times.searchsorted(fine.time_utc[0])), grid.size - 1), grid.size)
    return hourly


def _spreads(up: Floats, down: Floats, imbalance: Floats) -> tuple[Floats, Floats, list[str | None]]:
    """Up less spot and spot less down, taken from the imbalance price where they are missing."""
    up, down = np.where(np.isnan(up), imbalance, up), np.where(np.isnan(down), -imbalance, down)
    notes: list[str | None] = []
    for name, own, other in (("up_price", up, down), ("down_price", down, up)):
        if np.isnan(own).all() and np.isfinite(other).any():
            own[:] = 0.0
            notes.append(f"There is no {name}, so in scenarios it equals spot.")
    return up, down, notes


def _up_share(up: Floats, down: Floats, imbalance: Floats) -> float:
    """The share that gets the mean imbalance price right; without one, how often up is the wider spread."""
    seen = np.isfinite(imbalance)
    if seen.any():
        return float(np.clip((imbalance + down)[seen].sum() / (up + down)[seen].sum(), 0, 1))
    return float(np.mean(up > down)) if len(up) else 0.5


def _fit_spread(
    spreads: Floats, spot: Floats, lead: int, step_hours: float, settings: RegulationSettings
) -> SpreadFit:
    levels, sizes = _usual_sizes(spreads, spot, _PRIOR_HOURS / step_hours)
    factors = spreads / np.interp(spot, levels, sizes)
    scores = normal_scores(factors.round(9))
    arima = fit_arima(scores, *settings.order)
    trust, noise = _calibration(arima, scores, lead) if arima else (0.0, 1.0)
    return SpreadFit(
        spot_levels=vector(levels),
        sizes=vector(sizes),
        quantiles=vector(_table_with_mean(factors)),
        arima=arima or Arima.persistent(0.7),
        deciles="".join(map(str, np.minimum(10 * ndtr(scores), 9).astype(int).tolist())),
        estimated=arima is not None,
        trust=trust,
        noise=noise,
        periods=len(spreads),
        mean=float(spreads.mean()) if len(spreads) else 0.0,
    )


def _too_few(name: str, periods: int) -> str:
    return (
        f"The {name} price left spot in {periods} periods, to which no ARIMA model could be fitted (it takes "
        f"{MIN_OBSERVATIONS} that vary), so its past spreads are redrawn."
    )


def _usual_sizes(spreads: Floats, spot: Floats, prior_count: float) -> tuple[Floats, Floats]:
    """Spot prices, and the mean spread near each: regulation costs more when power is dear."""
    if not len(spreads):
        return np.zeros(1), np.ones(1)
    bins = np.unique(np.quantile(spot, _SPOT_BINS).searchsorted(spot), return_inverse=True)[1]
    counts = np.bincount(bins)
    sizes = (np.bincount(bins, spreads) + prior_count * spreads.mean()) / (counts + prior_count)
    return np.bincount(bins, spot) / counts, sizes


def _table_with_mean(spreads: Floats) -> Floats:
    """Quantiles, scaled so that interpolating across a heavy tail does not move the mean."""
    if not len(spreads):
        return np.zeros(len(KNOTS))
    table, scores = quantile_table(spreads), np.linspace(-5, 5, 401)
    return table * spreads.mean() / np.average(from_scores(scores, table), weights=np.exp(-(scores**2) / 2))


def _calibration(arima: Arima, scores: Floats, lead: int) -> tuple[float, float]:
    """Regress past scores on the model's forecasts of them from `lead` periods earlier.

    An integrated model never returns to the mean and its variance grows without end. Left so, it
    would carry a spike into all of tomorrow and overstate the mean spread.
    """
    forecasts = scores - np.convolve(arima.residuals(scores), arima.response(lead))[: len(scores)]
    trust = float(np.clip(forecasts @ scores / (forecasts @ forecasts + 1e-9), 0, 1))
    return trust, float(np.sqrt(np.mean((scores - trust * forecasts) ** 2)))
