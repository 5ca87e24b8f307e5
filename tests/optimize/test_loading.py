import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.builders import grid_of
from windhydro_pipeline.optimize.loading import loadings, reaches, surface
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Head, HydroPlant, Portfolio

HEAD = {
    "forebay_m": [40, 2.0, -0.04],
    "tailrace_m": [0, 0.02],
    "productivity_mw_per_m3s_m": 0.009,
    "penstock_loss_m_per_m3s2": 2e-4,
    "max_discharge_m3s": 200,
    "units": 2,
}


def plant(start=5.0, **head):
    return HydroPlant(max_volume_hm3=10, start_volume_hm3=start, head=HEAD | head)


def test_units_may_run_in_different_zones():
    zoned = plant(max_unit_mw=40, forbidden_zones_mw=[[18, 24], [0, 10]])
    assert loadings(zoned) == [(1, 10, 18), (1, 24, 40), (2, 20, 36), (2, 34, 58), (2, 48, 80)]
    assert loadings(plant()) == [(2, 0, np.inf)]


@pytest.mark.parametrize("zones", [[[5, 5]], [[0, 50]]])
def test_senseless_zones_are_refused(zones):
    with pytest.raises(ValueError, match="forbidden_zones_mw"):
        Head(**HEAD, max_unit_mw=40, forbidden_zones_mw=zones)


@settings(max_examples=8)
@example(4.0, 213.0, ((0, 10), (18, 24)))
@given(st.floats(0, 10), st.floats(0, 400), st.sampled_from([(), ((0, 10), (18, 24))]))
def test_any_blend_of_a_cells_corners_is_within_the_tolerance(start_hm3, inflow_m3s, zones):
    dam, grid, rng = plant(start_hm3, forbidden_zones_mw=zones), grid_of(4), np.random.default_rng(0)
    portfolio = Portfolio(hydro_plants={"dam": dam})
    reach = reaches(portfolio, grid, State.initial(portfolio), {"dam": np.full(4, inflow_m3s)})["dam"]
    for cell in surface("dam", dam, reach, 1, 1).cells:
        weights = rng.dirichlet(np.full(len(cell.power_mw), 0.3), 50)
        flows = (weights @ values for values in (cell.discharge_m3s, cell.volume_hm3, cell.spill_m3s))
        error_mw = np.abs(weights @ cell.power_mw - dam.power_mw(*flows, cell.units))
        assert (
            error_mw[:, cell.high_mw >= cell.low_mw].max(initial=0) <= dam.head.tolerance * dam.max_power_mw
        )
