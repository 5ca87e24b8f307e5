"""Line flows as linear functions of what plants inject: the factors of Xia et al. (45)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio.network import Network


@dataclass(frozen=True, eq=False)
class ShiftFactors:
    """Flows are `factors @ injections + loop_mw`, where the loads take what is injected in their shares.

    `factors` is lines x injection points, and `loop_mw` is what phase shifters drive round by themselves.
    """

    factors: Floats
    loop_mw: Floats


def shift_factors(network: Network, buses: Sequence[int]) -> ShiftFactors:
    """One sparse factorisation, and one solve for each of `buses` rather than for each in the network."""
    lines, size = network.lines, len(network.load_mw)
    if not lines:
        return ShiftFactors(np.zeros((0, len(buses))), np.zeros(0))
    ends = network.positions([bus for line in lines for bus in (line.from_bus, line.to_bus)])
    entries = (np.tile([1.0, -1.0], len(lines)), (np.repeat(np.arange(len(lines)), 2), ends))
    incidence = sparse.csc_array(entries, shape=(len(lines), size))
    susceptance = np.array([1 / line.reactance_pu for line in lines])
    flow_per_angle = sparse.diags_array(susceptance) @ incidence
    shifted_mw = -network.base_mva * susceptance * np.radians([line.shift_deg for line in lines])

    injections = np.tile(-network.load_shares[:, None], len(buses))
    injections[network.positions(buses), np.arange(len(buses))] += 1.0
    injections = np.column_stack([injections, -incidence.T @ shifted_mw])
    try:
        angles = splu(sparse.csc_array((incidence.T @ flow_per_angle)[1:, 1:])).solve(injections[1:])
    except RuntimeError:
        raise InputError("the network's reactances cancel out; check those that are negative") from None
    flows = flow_per_angle[:, 1:] @ angles
    return ShiftFactors(flows[:, :-1], flows[:, -1] + shifted_mw)
