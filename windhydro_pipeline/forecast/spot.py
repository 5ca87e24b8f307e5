"""The spot price: a regression on its past and on forecasts, past days, or the user's own forecast."""

from itertools import combinations
from typing import Any, Literal

import numpy as np
from pydantic import Field

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.forecast.clock import HOURS, DayTable, cutoff_of, known_mean, window
from windhydro_pipeline.forecast.days_off import Calendar, market_countries
from windhydro_pipeline.forecast.fitted import Fitted, Vector, prefixed, sentences, vector
from windhydro_pipeline.forecast.settings import SpotSettings
from windhydro_pipeline.forecast.spot_design import (
    days_earlier,
    last_known,
    price_regressors,
    regressor_tables,
    wind_forecast_table,
    wind_regressors,
)
from windhydro_pipeline.forecast.spot_errors import PriceScale, SpotErrors, fit_errors
from windhydro_pipeline.forecast.spot_kernel import MIN_DAYS, kernel_forecast
from windhydro_pipeline.forecast.within_hours import quarter_offsets
from windhydro_pipeline.timeseries import History

_MIN_ARX_DAYS = 28
_MIN_HISTORY_DAYS = 3
_WINDOW_DAYS = {"kernel": 1461, "arx": 365, "price_forecast": 365, "history": 28}
_HALF_LIFE_DAYS = 120
_RIDGE = 0.1
_HUBER = 2.0  # errors beyond this many times their median count for less


class SpotFit(Fitted):
    """The delivery day's forecast for each hour of the clock, and the distribution of its errors.

    `method` is the one in use, which after a fallback is not the configured one. `coefficients` holds
    24 values a regressor, for prices on `scale`. `windows` and `used` give the weights of `kernel`'s windows
    and inputs, and `dropped` the reason for each input that it could not use. `quarters` is what each
    quarter hour of the clock adds to its hour, and empty while prices have only been hourly.
    """

    method: Literal["kernel", "arx", "history", "price_forecast", "naive"]
    window_days: int
    scale: PriceScale
    point: Vector
    errors: SpotErrors
    coefficients: dict[str, Vector] = Field(default_factory=dict)
    windows: dict[int, float] = Field(default_factory=dict)
    used: dict[str, float] = Field(default_factory=dict)
    dropped: dict[str, str] = Field(default_factory=dict)
    quarters: Vector = ()
    mae: float = 0.0
    fallback: str | None = None

    def parameters(self) -> dict[str, float]:
        """Parameters and diagnostics by name; a coefficient is its mean over the hours."""
        return {
            **{name: float(np.mean(values)) for name, values in self.coefficients.items()},
            **{f"window.{days}": weight for days, weight in self.windows.items()},
            **prefixed("used", self.used),
            **prefixed("dropped", dict.fromkeys(self.dropped, 1.0)),
            "price_centre": self.scale.centre,
            "price_width": self.scale.width,
            "volatility": self.errors.volatility,
            "days": float(self.errors.days),
            "mae": self.mae,
        }


def fit_spot(history: History, settings: SpotSettings) -> SpotFit:
    """Fit the configured method, or the next simpler one that the data allows."""
    window_days = settings.window_days or _WINDOW_DAYS[settings.method]
    days = DayTable(window(history, window_days))
    prices = days.of(history["spot_price"])
    if not np.isfinite(prices).any():
        raise MissingDataError(
            f"there is no spot_price in the {len(prices) - 1} days before {cutoff_of(history).day}; "
            "add prices to inputs.spot_price, or plan a later day"
        )
    scale, notes = PriceScale.of(prices), [_staleness(prices)]

    def finish(method: str, predicted: Floats, **details: Any) -> SpotFit:
        errors, note = fit_errors(prices, predicted)
        return SpotFit(
            method=method,
            window_days=window_days,
            scale=scale,
            point=vector(predicted[-1]),
            errors=errors,
            quarters=() if method == "history" else vector(quarter_offsets(history, predicted)),
            mae=float(np.nan_to_num(known_mean(np.abs(prices - predicted).ravel(), axis=0))),
            fallback=sentences([*notes, None if method == "history" else note]),
            **details,
        )

    if settings.method == "history":
        if len(pool := whole_days(prices)) >= _MIN_HISTORY_DAYS:
            return finish("history", np.broadcast_to(pool.mean(axis=0), prices.shape))
        notes.append(f"Drawing spot prices from history needs {_MIN_HISTORY_DAYS} whole days of them.")
    if settings.method == "price_forecast":
        if np.isfinite((given := days.of(history["price_forecast"]))[-1]).all():
            return finish("price_forecast", given)
        notes.append("price_forecast does not cover the day, so the spot price is forecast from its past.")
    if settings.method == "arx":
        if arx := _best_autoregression(history, days, prices, scale, notes):
            return finish("arx", _within_seen(scale.backward(arx[0]), prices), coefficients=arx[1])
    elif kernel := _kernel(history, days, prices, settings, notes):
        return finish("kernel", kernel[0], **kernel[1])
    needed = _MIN_ARX_DAYS + 7 if settings.method == "arx" else MIN_DAYS + 1
    notes.append(f"The spot model needs {needed} days of prices, so the forecast repeats the latest day.")
    return finish("naive", _repeated(prices))


def whole_days(prices: Floats) -> Floats:
    """The rows of a table that have no gap."""
    return prices[np.isfinite(prices).all(axis=1)]


def _staleness(prices: Floats) -> str | None:
    if missing := int(np.isnan(prices[-2]).sum()):
        return f"spot_price lacks {missing} hours of the day before, so earlier days stand in for them."
    return None


def _repeated(prices: Floats) -> Floats:
    predicted = days_earlier(last_known(prices), 1)
    seen = np.flatnonzero(np.isfinite(predicted[-1]))
    predicted[-1] = np.interp(np.arange(HOURS), seen, predicted[-1, seen])
    return predicted


def _within_seen(predicted: Floats, prices: Floats) -> Floats:
    """A regression may run far past every price that it has seen, but a record is never the best guess."""
    return np.clip(predicted, np.nanmin(prices), np.nanmax(prices))


def _kernel(
    history: History, days: DayTable, prices: Floats, settings: SpotSettings, notes: list[str | None]
) -> tuple[Floats, dict[str, Any]] | None:
    """The predictions with every input that can be used, and the fields of the fit that say which."""
    tables = regressor_tables(history, days)
    if "price_forecast" in history:
        tables["price_forecast"] = days.of(history["price_forecast"])
    dropped = {name: reason for name, table in tables.items() if (reason := _unusable(table))}
    regressors = {name: table for name, table in tables.items() if name not in dropped}
    users = regressors.pop("price_forecast", None)
    countries = market_countries(days.grid.timezone) if settings.holidays is None else settings.holidays
    if not (found := kernel_forecast(prices, Calendar.of(days.dates, countries), regressors, users)):
        return None
    notes += [f"The spot model does without {name}, which {reason}." for name, reason in dropped.items()]
    used = found.relevance | {f"holidays.{country}": 1.0 for country in countries}
    if not countries:
        dropped["holidays"] = "have no country; name one in forecast.spot.holidays"
    predicted = _within_seen(found.predicted, prices)
    if users is not None:
        used["price_forecast"] = share = _best_share(prices - predicted, users - predicted)
        predicted = predicted + share * np.nan_to_num(users - predicted)
    return predicted, {"windows": found.windows, "used": used, "dropped": dropped}


def _unusable(table: Floats) -> str | None:
    if np.isnan(table[-1]).any():
        return "lacks part of the day"
    if np.isfinite(table[:-1]).sum() < MIN_DAYS * HOURS:
        return f"has under {MIN_DAYS} days of history"
    return "never changes" if np.nanmax(table) - np.nanmin(table) < 1e-9 else None


def _best_share(errors: Floats, differences: Floats) -> float:
    """How far towards another forecast it would have been best to move, from 0 to 1."""
    both, shares = np.isfinite(errors + differences), np.linspace(0, 1, 21)
    return float(shares[np.abs(errors[both] - shares[:, None] * differences[both]).sum(axis=1).argmin()])


def _best_autoregression(
    history: History, days: DayTable, prices: Floats, scale: PriceScale, notes: list[str | None]
) -> tuple[Floats, dict[str, Vector]] | None:
    """With all the forecasts that the project has if possible, and otherwise with fewer and a note."""
    scaled, optional = scale.forward(prices), {}
    if "price_forecast" in history:
        optional["price_forecast"] = {"price_forecast": scale.forward(days.of(history["price_forecast"]))}
    if (wind := wind_forecast_table(history, days)) is not None:
        optional["the wind forecast"] = wind_regressors(wind)
    own = price_regressors(scaled, days.weekdays)
    for size in range(len(optional), -1, -1):
        for used in combinations(optional, size):
            columns = own | {name: x for group in used for name, x in optional[group].items()}
            if found := _autoregression(scaled, columns):
                notes += [
                    f"The spot model does without {group}, which lacks part of the day or "
                    f"{_MIN_ARX_DAYS} days of history."
                    for group in optional
                    if group not in used
                ]
                return found
    return None


def _autoregression(scaled: Floats, columns: dict[str, Floats]) -> tuple[Floats, dict[str, Vector]] | None:
    """One regression an hour. Each past day is predicted as if it had been left out of the fit."""
    design = np.stack(np.broadcast_arrays(*columns.values()), axis=-1)
    usable = np.isfinite(design).all(axis=-1) & np.isfinite(scaled)
    if usable.sum(axis=0).min() < _MIN_ARX_DAYS or not np.isfinite(design[-1]).all():
        return None
    recency = 0.5 ** (np.arange(len(scaled))[::-1] / _HALF_LIFE_DAYS)
    # With little data the coefficients stay near those of "tomorrow is like today".
    prior = np.array([name == "lag_1d" for name in columns], dtype=float)
    predicted, coefficients = np.full(scaled.shape, np.nan), []
    for hour, rows in enumerate(usable.T):
        x, y = design[rows, hour], scaled[rows, hour]
        change, errors = _robust_regression(x, y - x @ prior, recency[rows])
        coefficients.append(prior + change)
        predicted[rows, hour] = y - errors
        predicted[-1, hour] = design[-1, hour] @ coefficients[-1]
    return predicted, {name: vector(row) for name, row in zip(columns, np.array(coefficients).T, strict=True)}


def _robust_regression(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Ridge regression with Huber's weights, so that spikes do not bend it; also its leave-one-out errors."""
    errors = y
    for _ in range(2):
        limit = _HUBER * max(float(np.median(np.abs(errors))), 1e-6)
        used = weights * limit / np.maximum(np.abs(errors), limit)
        covariance = np.linalg.inv(x.T * used @ x + _RIDGE * np.eye(x.shape[1]))
        coefficients = covariance @ (used * y @ x)
        errors = y - x @ coefficients
    leverage = used * ((x @ covariance) * x).sum(axis=1)
    return coefficients, errors / (1 - leverage)
