"""Power from discharge along a piecewise linear curve. Matevosyan et al. (1), (6); Abreu et al. (2), (3)."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats


def is_concave(curve: tuple[Floats, Floats]) -> bool:
    """Whether each segment yields no more power for its water than the one before."""
    discharge, power = curve
    return bool(np.all(np.diff(np.diff(power) / np.diff(discharge)) <= 1e-9))


def concave_hull(curve: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The power that a mean discharge can give over time, from zero up, by stopping or by mixing loads."""

    def slope(a: tuple[float, float], b: tuple[float, float]) -> float:
        return (b[1] - a[1]) / (b[0] - a[0])

    hull = [(0.0, 0.0)]
    for point in zip(*curve, strict=True):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) <= slope(hull[-1], point):
            hull.pop()
        if point[0] > 0:
            hull.append(point)
    flows, powers = np.array(hull).T
    return flows, powers


def add_turbine(
    part: pyo.Block,
    curve: tuple[Floats, Floats],
    discharge_m3s: Mapping[int, Any],
    on: Mapping[int, Any] | None = None,
    ordered: Collection[int] = (),
) -> None:
    """Give `part` the expression `power_mw` for each step of `discharge_m3s`.

    `on` is the commitment in each step; a curve that starts above zero discharge gets binaries of its own
    without it. Segments of a concave curve fill in order by themselves while power is worth something.
    Binaries force the order in the steps named in `ordered`, and in all steps if the curve is not concave.
    """
    flows, powers = curve
    least_m3s, least_mw = float(flows[0]), float(powers[0])
    width_m3s, slope = np.diff(flows).tolist(), (np.diff(powers) / np.diff(flows)).tolist()
    steps = list(discharge_m3s)
    part.segments = pyo.RangeSet(0, len(slope) - 1)
    part.segment_m3s = pyo.Var(steps, part.segments, bounds=lambda _, t, s: (0, width_m3s[s]))
    if on is None and least_m3s > 0:
        on = part.running = pyo.Var(steps, domain=pyo.Binary)
    running = dict.fromkeys(steps, 1) if on is None else on

    @part.Constraint(steps)
    def segments_add_up(b: pyo.Block, t: int) -> Any:
        """Discharge is the running minimum plus what flows in each segment."""
        return discharge_m3s[t] == least_m3s * running[t] + sum(
            b.segment_m3s[t, s] for s in range(len(slope))
        )

    if on is not None:

        @part.Constraint(steps, part.segments)
        def segment_needs_unit(b: pyo.Block, t: int, s: int) -> Any:
            """Bounding each segment by the commitment, and not only their sum, tightens the relaxation."""
            return b.segment_m3s[t, s] <= width_m3s[s] * running[t]

    @part.Expression(steps)
    def power_mw(b: pyo.Block, t: int) -> Any:
        return least_mw * running[t] + sum(mw * b.segment_m3s[t, s] for s, mw in enumerate(slope))

    if forced := [t for t in steps if t in ordered] if is_concave(curve) else steps:
        part.order = pyo.Block()
        add_segment_order(part.order, part, forced)


def add_segment_order(part: pyo.Block, turbine: pyo.Block, steps: Collection[int]) -> None:
    """Give `part` the binaries that make a turbine's segments fill in order in these steps."""
    flow_m3s, joints = turbine.segment_m3s, range(len(turbine.segments) - 1)
    part.segment_full = pyo.Var(steps, joints, domain=pyo.Binary)

    @part.Constraint(steps, joints)
    def full_means_full(b: pyo.Block, t: int, s: int) -> Any:
        return flow_m3s[t, s] >= flow_m3s[t, s].ub * b.segment_full[t, s]

    @part.Constraint(steps, joints)
    def next_needs_full(b: pyo.Block, t: int, s: int) -> Any:
        return flow_m3s[t, s + 1] <= flow_m3s[t, s + 1].ub * b.segment_full[t, s]
