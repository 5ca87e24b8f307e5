"""Weekly inflow: a periodic autoregression with a multiplicative error, as in Shapiro et al. (2013).

    flow / mean = error x (1 - persistence + persistence x last week's flow / last week's mean)

It is linear in last week's flow, which cuts need, and never negative, as persistence lies between 0 and 1.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.seasonal.past import YEAR_DAYS, Past

LEAST_YEARS, ENOUGH_YEARS = 2, 10
_SHIFTS_DAYS = np.array([-4, 0, 4])  # a week is also fitted on those that begin a little earlier and later
_MOST_PERSISTENCE = 0.98
_LATER_WEEKS = 8
_DRY_M3S = 1e-6
_LATELY_DAYS = (2.0, 14)


@dataclass(frozen=True, eq=False)
class InflowModel:
    """The last axis is the gauge. `mean_m3s` begins with the week before the first, and so has one more.

    `errors` are weeks x outcomes x gauges. An outcome holds for all gauges at once, which keeps their
    correlation.
    """

    mean_m3s: Floats
    persistence: Floats
    errors: Floats
    probability: Floats

    def openings(self, week: int) -> tuple[Floats, Floats]:
        """Each outcome's flow as scale x last week's + shift."""
        mean, kept = self.errors[week] * self.mean_m3s[week + 1], self.persistence[week]
        return mean * kept / self.mean_m3s[week], mean * (1 - kept)


def fit_inflow(pasts: Mapping[str, Past], weeks: int, outcomes: int) -> tuple[InflowModel, list[str]]:
    """The model of the weeks from day 0 on, and flags. `pasts` are by reservoir."""
    if not pasts:
        none = np.empty((weeks + 1, 0))
        return InflowModel(none, none[1:], none[1:, None], np.ones((weeks, 1))), []
    years = max(len(past.daily) for past in pasts.values()) / YEAR_DAYS + (weeks + _LATER_WEEKS) / 52 + 1
    earlier = np.round(np.arange(1, years) * YEAR_DAYS).astype(int)
    firsts = 7 * np.arange(-1, weeks + _LATER_WEEKS)[:, None] + (_SHIFTS_DAYS - earlier[:, None]).ravel()
    # Weeks x samples x gauges. Inflow that is worked out from levels can be negative.
    flows = np.maximum(np.stack([past.weeks(firsts) for past in pasts.values()], axis=-1), 0.0)
    flags = _shortfalls(pasts, flows)
    mean = np.maximum(np.nanmean(flows, axis=1), _DRY_M3S)
    relative = flows / mean[:, None]
    persistence = np.array(
        [
            [
                _persistence(relative[t : t + 2 + _LATER_WEEKS, :, g], mean[t + 1 :, g])
                for g in range(len(pasts))
            ]
            for t in range(weeks)
        ]
    )
    mean, relative = mean[: weeks + 1], relative[: weeks + 1]
    errors = relative[1:] / (1 + persistence[:, None] * (relative[:-1] - 1))
    # History's errors follow each other, so drawn apart they would not add up to each week's own spread.
    variance = np.nanvar(relative, axis=1)
    needed = np.sqrt(np.maximum((1 + variance[1:]) / (1 + persistence**2 * variance[:-1]) - 1, 0))
    chosen, probability = zip(*map(_outcomes, errors, needed, [outcomes] * weeks), strict=True)
    return InflowModel(mean, persistence, np.array(chosen), np.array(probability)), flags


def recent_flow_m3s(past: Past) -> float:
    """The flow of the last few days; NaN if two weeks are missing."""
    return float(np.maximum(past.lately(*_LATELY_DAYS), 0.0))


def _shortfalls(pasts: Mapping[str, Past], flows: Floats) -> list[str]:
    flags = []
    pairs = np.isfinite(flows[1:] + flows[:-1]).sum(axis=1).min(axis=0)
    for (name, past), count in zip(pasts.items(), pairs, strict=True):
        known = f"inflow.{name} has {past.years:.1f} years of history"
        if past.years < LEAST_YEARS - 0.05 or count < len(_SHIFTS_DAYS):
            raise InputError(
                f"{known}; seasonal values need {LEAST_YEARS} that cover every week of the year, and "
                f"{ENOUGH_YEARS} or more are enough. A gauge nearby will do, with scale"
            )
        if past.years < ENOUGH_YEARS - 0.05:
            flags.append(
                f"{known}, so the values know little of dry and wet years; {ENOUGH_YEARS} are enough"
            )
    return flags


def _persistence(relative: Floats, mean_m3s: Floats) -> float:
    """For the second of some weeks. Rows are weeks and columns are years; `mean_m3s` starts with that week.

    A reservoir cares for all the water to come, and an early thaw brings a wet next week but no more snow. So
    this is the water that a wet week before foretells, over what a wet week itself does. That takes years to
    tell, and with few it leans on the next week alone.
    """
    later = mean_m3s[1 : len(relative) - 1] @ np.nan_to_num(relative[2:] - 1) / mean_m3s[0]
    before, now = relative[:2]
    if not (both := np.isfinite(before + now)).any() or np.ptp(before[both]) < 1e-9:
        return 0.0
    before, now, later = before[both], now[both], later[both]
    foretold, own = _slope(before, now - 1 + later), 1 + max(_slope(now, later), 0.0)
    trust = both.sum() / (both.sum() + ENOUGH_YEARS * len(_SHIFTS_DAYS))
    return float(
        np.clip(trust * foretold / own + (1 - trust) * _slope(before, now - 1), 0.0, _MOST_PERSISTENCE)
    )


def _slope(relative: Floats, of: Floats) -> float:
    # Errors grow with the flow, so unweighted, a few floods would decide the fit.
    weighted = (relative - 1) / (0.5 + relative)
    return float(weighted @ of / max(float(weighted @ (relative - 1)), 1e-12))


def _outcomes(errors: Floats, needed: Floats, count: int) -> tuple[Floats, Floats]:
    """A few joint errors and their chances, with a mean of one and, as far as can be, the `needed` spread."""
    from scipy.cluster.vq import kmeans2

    errors = errors[np.isfinite(errors).any(axis=1)]
    means = np.nanmean(errors, axis=0)
    errors = np.where(means > 0, errors / np.maximum(means, 1e-12), 1.0)
    spread = np.clip(needed, *np.outer([0.5, 1], np.nanstd(errors, axis=0)))
    # In the years before a gauge was set up, it is taken to have erred as the others did.
    errors = np.where(np.isnan(errors), np.nanmean(errors, axis=1, keepdims=True), errors)
    ranked = errors[np.argsort(errors.mean(axis=1), kind="stable")]
    seeds = ranked[((np.arange(count) + 0.5) / count * len(ranked)).astype(int)]
    with warnings.catch_warnings(action="ignore"):  # of empty clusters, which get no chance
        centres, labels = kmeans2(errors, seeds, minit="matrix")
    chance = np.bincount(labels, minlength=count) / len(labels)
    off = (centres / (chance @ centres) - 1) * (chance > 0)[:, None]
    widened = spread / np.maximum(np.sqrt(chance @ off**2), 1e-9)
    off *= np.minimum(widened, 1 / np.maximum(-off.min(axis=0), 1e-9))
    order = np.argsort(off.mean(axis=1), kind="stable")
    return np.maximum(1 + off[order], 0.0), chance[order]
