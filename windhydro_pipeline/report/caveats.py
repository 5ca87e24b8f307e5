"""Warnings that stand beside figures."""

FORECAST_TIMING = (
    "Input files do not say when a forecast was issued, and some published day-ahead wind forecasts appear "
    "only after the auction closes. If yours do, backtest figures are better than could have been earned."
)
