"""How far the load has strayed from what plans expected of it."""

import numpy as np

from windhydro_pipeline.timeseries import History, TimeGrid

_WEEK_HOURS = 7 * 24
_WEEKS, _LEAST_HOURS = 4, 72


def load_error_share(history: History, grid: TimeGrid, level: float) -> float:
    """The quantile at `level` of the last weeks' errors, as a share of the peak, and never below zero.

    A plan expects `load_forecast` where that covers its day, and else the load of a week before. With too
    few known errors it is zero.
    """
    past = TimeGrid(grid.start, 60, 0).part(-(_WEEKS + 1) * _WEEK_HOURS, 0)
    load, forecast = history["load"].on(past), history["load_forecast"]
    errors = load[_WEEK_HOURS:] - load[:-_WEEK_HOURS]
    if np.isfinite(forecast.on(grid)).all():
        own = (load - forecast.on(past))[_WEEK_HOURS:]
        errors = own if np.isfinite(own).sum() >= _LEAST_HOURS else errors
    errors, peak_mw = errors[np.isfinite(errors)], history.peak_load_mw()
    if len(errors) < _LEAST_HOURS or peak_mw is None:
        return 0.0
    return max(float(np.quantile(errors, level)), 0.0) / peak_mw
