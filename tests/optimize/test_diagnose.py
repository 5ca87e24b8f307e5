import numpy as np

from tests.builders import grid_of, hydro
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio


def explain(volume=None, **plants):
    portfolio = Portfolio(hydro_plants=plants)
    state = State.initial(portfolio)
    state = state.model_copy(update={"volume_hm3": state.volume_hm3 | (volume or {})})
    inflow = {name: np.full(4, plant.inflow_m3s) for name, plant in plants.items()}
    return explain_river(portfolio, grid_of(4), state, inflow)


def test_a_feasible_river_needs_no_explanation():
    assert explain(a=hydro(inflow_m3s=20, min_release_m3s=20)) is None


def test_a_minimum_flow_fails_when_the_water_runs_out():
    assert explain(a=hydro(start_volume_hm3=0.36, min_release_m3s=50)) == (
        "a cannot keep its min_release_m3s of 50 from 2017-01-16 02:00 CET: "
        "it is up to 50 m³/s short, 0.36 hm³ in all"
    )


def test_too_much_water_is_explained():
    flooded = hydro(start_volume_hm3=10, inflow_m3s=130, max_spill_m3s=10)
    assert "max_spill_m3s of 10 from 2017-01-16 00:00 CET: it is up to 20 m³/s above" in explain(a=flooded)


def test_a_measured_level_below_the_minimum_is_named():
    assert "min_volume_hm3 of 2" in explain(volume={"a": 1}, a=hydro(min_volume_hm3=2))
