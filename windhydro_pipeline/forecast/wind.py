"""The error of each wind forecast: ARMA in time, with a distribution that depends on the forecast's level."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.forecast.arima import MIN_OBSERVATIONS, Arima, fit_arima
from windhydro_pipeline.forecast.clock import HOURS, covering, window
from windhydro_pipeline.forecast.fitted import Fitted, Matrix, Vector, matrix, prefixed, sentences, vector
from windhydro_pipeline.forecast.marginal import KNOTS, correlation, tables_by_level
from windhydro_pipeline.forecast.settings import WindSettings
from windhydro_pipeline.timeseries import SHARED, History, Series, TimeGrid

Basis = Literal["power", "speed"]

_RECENT_HOURS = 30 * HOURS
_HALF_LIFE_HOURS = 3 * HOURS
_RECENT_BIAS, _RECENT_VARIANCE = 0.4, 0.75  # how far each follows the last days
# Typical of day-ahead forecasts, and used only until there are errors to learn from.
_DEFAULT_PERSISTENCE = 0.85
_DEFAULT_CORRELATION = 0.5
_DEFAULT_SPREADS: dict[Basis, dict[float, float]] = {
    "power": {0.0: 0.04, 0.3: 0.13, 0.7: 0.13, 1.0: 0.06},
    "speed": {0.0: 1.5, 15.0: 2.2},
}


class SourceFit(Fitted):
    """One source's errors, in shares of capacity or in m/s.

    `errors` has a table of quantiles for each forecast in `levels`. The errors' normal scores are
    `bias + spread * x`, where x follows `arma` and was last seen `lead_hours` before the day's end.
    """

    basis: Basis
    levels: Vector
    errors: Matrix
    arma: Arima
    lead_hours: int
    bias: float = 0.0
    spread: float = 1.0
    within_hour: float = 0.0  # the deviation of quarter hours from their hour, relative to the hourly error
    hours: int = 0
    mae: float = 0.0

    def error_tables(self, forecast: Floats) -> Floats:
        """The error's quantiles at each step of a forecast."""
        return np.column_stack([np.interp(forecast, self.levels, knot) for knot in np.array(self.errors).T])


class WindFit(Fitted):
    """Each source's error model, and the correlation of their errors in the same order."""

    sources: dict[str, SourceFit]
    correlation: Matrix
    fallback: str | None = None

    def parameters(self) -> dict[str, float]:
        """Parameters and diagnostics by name."""
        found: dict[str, float] = {}
        labels = [wind_label(source) for source in self.sources]
        for i, fit in enumerate(self.sources.values()):
            own = fit.model_dump(include={"bias", "spread", "within_hour", "hours", "mae"})
            others = {f"correlation.{labels[j]}": self.correlation[i][j] for j in range(i)}
            found |= prefixed(labels[i], fit.arma.parameters() | own | others)
        return found


def wind_label(source: str) -> str:
    """How tables name a source: `wind` or `wind.north`."""
    return "wind" if source == SHARED else f"wind.{source}"


def fit_wind(history: History, sources: Sequence[str], settings: WindSettings) -> WindFit:
    """Fit each source's forecast errors. One with too few gets typical errors, and `fallback` says so."""
    grid = window(history, settings.window_days)
    fits, scores, notes = {}, [], []
    for source in sorted(set(sources)):
        fits[source], score, note = _fit_source(history, source, grid, settings)
        scores.append(score)
        notes.append(note)
    pairs = [[1.0 if a is b else _correlation(a, b) for b in scores] for a in scores]
    return WindFit(sources=fits, correlation=matrix(pairs), fallback=sentences(notes))


def forecast_and_actual(history: History, source: str, basis: Basis) -> tuple[Series, Series]:
    if basis == "speed":
        return history[f"wind_speed_forecast.{source}"], history[f"wind_speed.{source}"]
    return history.wind_share(source, "wind_forecast"), history.wind_share(source, "wind_actual")


def _basis(history: History, source: str) -> Basis:
    """Speed if the farm is given by speeds alone: measured power is what gets settled, so it goes first."""
    speeds = all(f"{kind}.{source}" in history for kind in ("wind_speed", "wind_speed_forecast"))
    power = any(f"{kind}.{source}" in history for kind in ("wind_actual", "wind_forecast"))
    only_forecast = f"wind_speed_forecast.{source}" in history and "wind_actual" not in history
    return "speed" if (speeds or only_forecast) and not power else "power"


def _fit_source(
    history: History, source: str, grid: TimeGrid, settings: WindSettings
) -> tuple[SourceFit, Floats, str]:
    basis = _basis(history, source)
    forecast_series, actual_series = forecast_and_actual(history, source, basis)
    forecast = forecast_series.on(grid)
    error = actual_series.on(grid) - forecast
    known = np.flatnonzero(np.isfinite(error))
    if len(known) < MIN_OBSERVATIONS:
        note = (
            f"{wind_label(source)} has {len(known)} hours with both a forecast and a measurement and needs "
            f"{MIN_OBSERVATIONS}, so its scenarios have typical errors in place of fitted ones."
        )
        return _typical(basis, len(known)), np.full(grid.size, np.nan), note
    levels, tables, scores = tables_by_level(forecast, error)
    bias, spread = _recent_moments(scores[known])
    arma, note = fit_arima(scores[known], settings.order[0], 0, settings.order[1]), ""
    if arma is None:
        arma = Arima.persistent(_DEFAULT_PERSISTENCE)
        note = f"No ARMA model fits the errors of {wind_label(source)}, so they have a typical persistence."
    fit = SourceFit(
        basis=basis,
        levels=vector(levels),
        errors=matrix(tables),
        arma=arma.after((scores[known] - bias) / spread),
        lead_hours=int(grid.size - 1 - known[-1]),
        bias=bias,
        spread=spread,
        within_hour=_within_hour(forecast_series, actual_series, grid.part(0, int(known[-1]) + 1)),
        hours=len(known),
        mae=float(np.abs(error[known]).mean()),
    )
    return fit, scores, note


def _typical(basis: Basis, hours: int) -> SourceFit:
    spreads = _DEFAULT_SPREADS[basis]
    return SourceFit(
        basis=basis,
        levels=tuple(spreads),
        errors=matrix(spread * KNOTS for spread in spreads.values()),
        arma=Arima.persistent(_DEFAULT_PERSISTENCE),
        lead_hours=3 * HOURS,
        hours=hours,
    )


def _recent_moments(scores: Floats) -> tuple[float, float]:
    """The mean and deviation of the last days, drawn towards those of the whole window."""
    weights = 0.5 ** (np.arange(len(scores))[::-1] / _HALF_LIFE_HOURS)
    mean = np.average(scores, weights=weights)
    # A bias too large to be weather, as from ice or an outage, is followed in full.
    bias = mean * (_RECENT_BIAS + (1 - _RECENT_BIAS) * min(mean**2 / 2, 1))
    variance = np.average((scores - bias) ** 2, weights=weights)
    return float(bias), float(np.sqrt(1 + _RECENT_VARIANCE * (variance - 1)))


def _within_hour(forecast: Series, actual: Series, hourly: TimeGrid) -> float:
    quarters = covering(hourly.part(max(hourly.size - _RECENT_HOURS, 0), hourly.size), 15)
    errors = (actual.on(quarters) - forecast.on(quarters)).reshape(-1, 4)
    errors = errors[np.isfinite(errors).all(axis=1)]
    hourly_variance = errors.mean(axis=1).var()
    return float(min(np.sqrt(errors.var(axis=1).mean() / hourly_variance), 1)) if hourly_variance else 0.0


def _correlation(a: Floats, b: Floats) -> float:
    return correlation(a, b) if np.isfinite(a + b).sum() >= MIN_OBSERVATIONS else _DEFAULT_CORRELATION
