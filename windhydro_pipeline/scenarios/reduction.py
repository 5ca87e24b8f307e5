"""Scenario reduction under the Kantorovich distance (Heitsch and Römisch), with Euclidean path distances."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning.fan import Fan
from windhydro_pipeline.scenarios.settings import Method, ScenarioSettings
from windhydro_pipeline.scenarios.spread import standardised, true_to_fan

Distances = NDArray[np.float32]
_CHUNK = 32  # rows handled at once: few enough to stay in the processor's cache
_EXACT_PATHS = 2000
_MIN_SPREAD_PATHS = 5  # fewer cannot carry a spread without becoming odd
_OVERSHOOT = 3  # `combined` selects this many times too many before it deletes


@dataclass(frozen=True, eq=False)
class Reduction:
    """The paths kept, each with the probability of all the paths that it stands for.

    `distance` is the mean distance from a path to its stand-in, which is the Kantorovich distance to the
    full set if each stand-in is the nearest. `relative_distance` is that as a share of the best single
    path's: 1 for that path alone and 0 if nothing is lost.
    """

    indices: Ints
    probability: Floats
    distance: float
    relative_distance: float
    # For each path of the full set, the position in `indices` of the one that stands for it.
    stand_ins: Ints = field(repr=False)


def reduce_fan(fan: Fan, settings: ScenarioSettings) -> Reduction:
    """Reduce a fan, with spot, wind and the regulating spreads scaled to comparable variance.

    Spreads count mostly by their means over the day. Compared period by period alone, quiet paths lie
    nearest to all others, and the reduced fan would make imbalances look half as dear as they are.
    """
    spreads = [fan.up_price - fan.spot_price, fan.spot_price - fan.down_price]
    groups = [(1.0, fan.spot_price), (0.5, np.hstack(spreads))]
    groups += [(0.8, spread.mean(axis=1, keepdims=True)) for spread in spreads]
    if fan.wind_mw:
        groups.append((1.0, np.hstack([fan.wind_mw[name] for name in sorted(fan.wind_mw)])))
    paths = np.hstack([weight * standardised(group, fan.probability) for weight, group in groups])
    found = reduce_paths(paths, fan.probability, settings.reduce_to, settings.tolerance, settings.method)
    if not settings.keep_spread or len(found.indices) < _MIN_SPREAD_PATHS or not found.distance:
        return found
    kept = true_to_fan(fan, paths, found.indices, found.stand_ins)
    distance = float(fan.probability @ np.linalg.norm(paths - paths[kept[found.stand_ins]], axis=1))
    relative = found.relative_distance * distance / found.distance
    if settings.tolerance is not None and found.relative_distance <= settings.tolerance < relative:
        return found
    return replace(found, indices=kept, distance=distance, relative_distance=relative)


def reduce_paths(
    paths: ArrayLike,
    probability: ArrayLike,
    count: int | None = None,
    tolerance: float | None = None,
    method: Method = "fast_forward",
) -> Reduction:
    """Keep at most `count` rows of `paths`, and no more than a relative distance of `tolerance` takes.

    The caller scales the columns to be comparable. Equal paths are kept once, so fewer may come back.
    """
    points, weights = np.asarray(paths, dtype=float), np.asarray(probability, dtype=float)
    _check(points, weights, count, tolerance, method)
    rows, places, points, weights = _distinct(points.reshape(len(points), -1), weights / weights.sum())
    distances, limit = _distances(points), min(count or len(rows), len(rows))
    alone = distances @ weights.astype(np.float32)
    first = int(alone.argmin())
    target = -1.0 if tolerance is None else tolerance * float(alone[first])
    if limit == len(rows) and tolerance is None:
        kept = np.arange(limit)
    elif method == "backward":
        kept = _backward(distances, weights, np.arange(len(rows)), limit, target)
    else:
        kept = _forward(distances, weights, first, limit, target)
        if method == "combined":
            many = _forward(distances, weights, first, min(_OVERSHOOT * len(kept), len(rows)), -1.0)
            thinned = _backward(distances, weights, many, len(kept), target)
            kept = min(kept, thinned, key=lambda k: (len(k), distances[k].min(axis=0) @ weights))
    nearest = distances[kept].argmin(axis=0)
    nearest[kept] = np.arange(len(kept))
    distance = float(weights @ np.linalg.norm(points - points[kept[nearest]], axis=1))
    single = float(weights @ np.linalg.norm(points - points[first], axis=1))
    return Reduction(
        rows[kept],
        np.bincount(nearest, weights).astype(float),
        distance,
        distance / single if single else 0.0,
        nearest[places],
    )


def _check(points: Floats, weights: Floats, count: int | None, tolerance: float | None, method: str) -> None:
    if method not in get_args(Method):
        raise InputError(f"unknown reduction method {method!r}; use one of {', '.join(get_args(Method))}")
    if count is None and tolerance is None:
        raise InputError("a reduction needs a count or a tolerance; give one or both")
    if (count is not None and count < 1) or (tolerance is not None and not tolerance >= 0):
        raise InputError("a reduction's count must be at least 1, and its tolerance at least 0")
    if not points.size or weights.shape != points.shape[:1] or not np.isfinite(points).all():
        raise InputError("a reduction needs finite paths, one a row, and one probability for each")
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError("a reduction needs probabilities that are not negative and not all 0")


def _distinct(points: Floats, weights: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """The first of each set of equal paths that can happen, each path's set, and the sets' probabilities."""
    possible = np.flatnonzero(weights > 0)
    seen: dict[bytes, int] = {}
    firsts = [seen.setdefault((points[row] + 0.0).tobytes(), row) for row in possible.tolist()]
    rows = np.array(list(seen.values()))
    places = np.zeros(len(points), dtype=np.int64)
    places[possible] = rows.searchsorted(firsts)
    return rows, places, points[rows], np.bincount(firsts, weights[possible])[rows]


def _distances(points: Floats) -> Distances:
    """All pairs, from |a - b|² = |a|² + |b|² - 2ab: one matrix product, in single precision if large."""
    precision = np.float64 if len(points) <= _EXACT_PATHS else np.float32
    centred = (points - np.median(points[:: len(points) // 200 + 1], axis=0)).astype(precision)
    squares, ones = (centred**2).sum(axis=1, keepdims=True), np.ones((len(points), 1), precision)
    left, right = np.hstack([-2 * centred, squares, ones]), np.hstack([centred, ones, squares])
    distances = (left @ right.T).astype(np.float32, copy=False)
    for rows in _chunks(len(points)):
        np.sqrt(np.abs(distances[rows], out=distances[rows]), out=distances[rows])
    np.fill_diagonal(distances, 0)
    return distances


def _chunks(size: int) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, size, _CHUNK))


def _forward(distances: Distances, weights: Floats, first: int, limit: int, target: float) -> Ints:
    """Add the path that lowers the distance most, again and again.

    What a path would gain only falls as others are added, so an old gain is an upper bound, and only
    the paths at the top of the queue need a new one.
    """
    kept, gap, light = [first], distances[first].copy(), weights.astype(np.float32)
    queue = [(-np.inf, row, 0) for row in range(len(weights)) if row != first]
    while len(kept) < limit and gap @ weights > target:
        while queue[0][2] != len(kept):
            rows = [heapq.heappop(queue)[1] for _ in range(min(_CHUNK, len(queue)))]
            chunk = distances[rows]
            gains = np.maximum(np.subtract(gap, chunk, out=chunk), 0, out=chunk) @ light
            for row, gain in zip(rows, gains.tolist(), strict=True):
                heapq.heappush(queue, (-gain, row, len(kept)))
        kept.append(heapq.heappop(queue)[1])
        np.minimum(gap, distances[kept[-1]], out=gap)
    return np.array(kept)


def _backward(distances: Distances, weights: Floats, start: Ints, limit: int, target: float) -> Ints:
    """Delete the path whose loss raises the distance least, again and again.

    A deletion moves the paths that it served to their second nearest, so only those two are tracked.
    """
    kept, size = start, len(weights)
    nearest, gaps = np.zeros((2, size), dtype=np.int64), np.zeros((2, size))
    stale = np.arange(size)
    while len(kept) > 1:
        for chunk_rows in _chunks(len(stale)):
            rows = stale[chunk_rows]
            chunk, each = distances[rows][:, kept], np.arange(len(rows))
            for rank in range(2):
                best = chunk.argmin(axis=1)
                nearest[rank, rows], gaps[rank, rows] = kept[best], chunk[each, best]
                chunk[each, best] = np.inf
        losses = np.bincount(nearest[0], weights * (gaps[1] - gaps[0]), size)[kept]
        if len(kept) <= limit and gaps[0] @ weights + losses.min() > target:
            break
        stale = np.flatnonzero((nearest == kept[losses.argmin()]).any(axis=0))
        kept = np.delete(kept, losses.argmin())
    return kept
