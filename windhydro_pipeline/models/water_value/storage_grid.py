"""The storage levels at which water is valued, and what lies between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.planning import Cut


@dataclass(frozen=True, eq=False)
class StorageGrid:
    """Rising volumes for each reservoir. Values on the grid are flat arrays in the order of `points`."""

    axes: tuple[Floats, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def points(self) -> Floats:
        """Points x reservoirs, in hm³."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, len(self.axes))

    def covering(self, low_hm3: Floats, high_hm3: Floats) -> Bools:
        """The points of the smallest box of cells that holds these ranges."""
        inside = np.ones(len(self.points), dtype=bool)
        for axis, volumes, low, high in zip(self.axes, self.points.T, low_hm3, high_hm3, strict=True):
            first = max(int(axis.searchsorted(low, "right")) - 1, 0)
            last = min(int(axis.searchsorted(high)), len(axis) - 1)
            inside &= (volumes >= axis[first]) & (volumes <= axis[last])
        return inside

    def slopes(self, values: Floats) -> Floats:
        """Points x reservoirs: the value of one more hm³, from the neighbours on both sides."""
        table = values.reshape(self.shape)
        return np.stack([np.gradient(table, axis, axis=r).ravel() for r, axis in enumerate(self.axes)], 1)

    def interpolate(self, values: Floats, volume_hm3: Floats) -> float:
        """Linear interpolation along each axis in turn."""
        table = values.reshape(self.shape)
        for axis, volume in zip(self.axes, volume_hm3, strict=True):
            cell = min(max(int(axis.searchsorted(volume)) - 1, 0), len(axis) - 2)
            share = (volume - axis[cell]) / (axis[cell + 1] - axis[cell])
            table = (1 - share) * table[cell] + share * table[cell + 1]
        return float(table)

    def cuts(self, values: Floats, reservoirs: tuple[str, ...]) -> tuple[Cut, ...]:
        """The planes of the least concave function that is nowhere below the values."""
        origin, span = self.points[0], self.points[-1] - self.points[0]
        base, height = float(values.min()), float(np.ptp(values)) or 1.0
        top = np.column_stack([(self.points - origin) / span, (values - base) / height])
        # A point far below keeps the hull solid when the values lie in one plane.
        keel = np.append(np.full(len(span), 0.5), -1.0)
        faces = ConvexHull(np.vstack([top, keel])).equations
        faces = faces[faces[:, -2] > 1e-9]
        planes = -np.delete(faces, -2, axis=1) / faces[:, -2:-1]
        planes = planes[np.unique(planes.round(9), axis=0, return_index=True)[1]]
        slopes = planes[:, :-1] * height / span
        intercepts = base + height * planes[:, -1] - slopes @ origin
        return tuple(
            Cut(intercept=intercept, slope_per_hm3=dict(zip(reservoirs, slope, strict=True)))
            for intercept, slope in zip(intercepts.tolist(), slopes.tolist(), strict=True)
        )


def storage_axis(low: float, high: float, target: float, reach: float, count: int) -> Floats:
    """`count` volumes that include both limits and the target.

    The value bends only where the target is within `reach`, so a large reservoir has its points there.
    """
    near = (max(low, target - reach), min(high, target + reach))
    outer = [limit for limit in (low, high) if limit not in near]
    count = max(count - len(outer), 3)
    below = round((count - 1) * (target - near[0]) / (near[1] - near[0]))
    below = min(max(below, target > near[0]), count - 1 - (target < near[1]))
    sides = np.linspace(near[0], target, below + 1), np.linspace(target, near[1], count - below)
    return np.unique(np.concatenate([outer, *sides]))
