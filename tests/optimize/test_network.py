import numpy as np
import pytest

from tests.models.robust.small import RING, dense_flows_mw
from windhydro_pipeline.optimize.network import shift_factors
from windhydro_pipeline.portfolio.network import Network


def test_two_thirds_take_the_direct_side_of_a_triangle():
    lines = [{"from_bus": a, "to_bus": b, "reactance_pu": 0.1} for a, b in ((1, 2), (2, 3), (1, 3))]
    shift = shift_factors(Network(load_mw={1: 0, 2: 0, 3: 5}, lines=lines), [1, 3])
    assert shift.factors == pytest.approx(np.array([[1, 0], [1, 0], [2, 0]]) / 3)


def test_factors_and_loop_flows_agree_with_a_dense_power_flow():
    network, buses, outputs_mw = Network(**RING), [7, 1, 2, 1], np.random.default_rng(0).random((4, 5)) * 90
    shift = shift_factors(network, buses)
    assert np.abs(shift.loop_mw).max() > 1
    flows_mw = shift.factors @ outputs_mw + shift.loop_mw[:, None]
    assert flows_mw == pytest.approx(dense_flows_mw(network, buses, outputs_mw))
