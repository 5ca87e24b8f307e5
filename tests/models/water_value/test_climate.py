"""Markov chains and shapes from history, and the storage grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windhydro_pipeline.models.water_value.climate import fit_shape, fit_wind_month, inflow_chain
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid, storage_axis
from windhydro_pipeline.optimize.horizon_end import end_value

SHAPE = np.repeat([0.5, 1.5], 12)


def fit(forecast, deviation=0.0, first="2020-10-01", month=10, states=2, deviations=2):
    dates = np.datetime64(first) + np.arange(len(forecast))
    tables = np.outer(forecast, np.ones(24)), np.outer(np.add(forecast, deviation), SHAPE)
    return fit_wind_month(dates, *tables, month, states, deviations)


def test_a_month_counted_by_hand():
    # Calm, calm, windy, eight times over. Windy days miss by 20 either way, and calm ones gain 1.
    wind = fit([10, 10, 90] * 8 + [10], [1, 1, 20, 1, 1, -20] * 4 + [1])
    assert wind.transition.tolist() == [[0.5, 0.5], [1, 0]]
    assert (wind.forecast_mw.tolist(), wind.days.tolist(), wind.flags) == ([10, 90], [16, 8], ())
    assert wind.deviation_mw.tolist() == [[1, 1], [-20, 20]]
    assert wind.winds_mw(1, np.array([0, 23]), 150) == pytest.approx(np.array([[35, 105], [55, 150]]))


def test_each_month_has_its_own_fit():
    forecast = [10, 20] * 15 + [10] + [70, 90] * 15
    assert fit(forecast).forecast_mw.tolist() == [10, 20]
    assert fit(forecast, month=11).forecast_mw.tolist() == [70, 90]


def test_thin_months_and_states_borrow_days_and_say_so():
    wind = fit([10, 12] * 15 + [90, 10], first="2020-09-05", states=3)
    assert wind.days.tolist() == [19, 0, 1]
    assert "October has 5 whole days" in wind.flags[0] and "wind state 2, 3" in wind.flags[1]
    assert fit([10]) is None
    assert fit([10] * 30).transition.tolist() == [[1]]


@given(
    st.lists(st.floats(0, 100) | st.just(np.nan), min_size=2, max_size=50),
    st.integers(1, 6),
    st.integers(1, 7),
)
def test_any_history_gives_a_markov_matrix_or_nothing(forecast, states, deviations):
    wind = fit(forecast, 3.0, states=states, deviations=deviations)
    assert (wind is None) == np.isnan(np.add(forecast[1:], forecast[:-1])).all()
    if wind is not None:
        assert wind.transition.min() >= 0 and wind.transition.sum(axis=1) == pytest.approx(1)
        assert wind.deviation_mw == pytest.approx(3) and wind.shape == pytest.approx(SHAPE)


def test_the_load_shape_leaves_out_broken_days():
    table = np.vstack([100 * SHAPE, 300 * SHAPE, np.append(np.full(23, 900), np.nan)])
    shape, days = fit_shape(np.datetime64("2020-10-01") + np.arange(3), table, 10)
    assert days == 2 and shape == pytest.approx(SHAPE)


@pytest.mark.parametrize("states", [3, 7])
def test_the_inflow_chain_has_the_spread_and_persistence_asked_for(states):
    factors, moves = inflow_chain(states, 0.3, 0.8)
    settled = np.linalg.matrix_power(moves, 500)[0]
    assert (settled @ factors, settled @ (factors - 1) ** 2) == pytest.approx((1, 0.3**2))
    assert moves @ (factors - 1) == pytest.approx(0.8 * (factors - 1))
    assert inflow_chain(states, 1.0, 0.8)[0].min() == 0


@given(st.integers(10, 110), st.floats(0.5, 300), st.integers(5, 30))
def test_a_storage_axis_holds_the_limits_and_the_target(target, reach, count):
    axis = storage_axis(10.0, 110.0, target, reach, count)
    assert len(axis) == count and np.all(np.diff(axis) > 0) and {10, target, 110} <= set(axis)


@given(st.integers(0, 1000), st.sampled_from([("a",), ("a", "b")]), st.sampled_from([0.0, 1.0]))
def test_cuts_touch_concave_values_and_cover_dented_ones(seed, names, bend):
    rng = np.random.default_rng(seed)
    storage = StorageGrid(tuple(np.cumsum(rng.uniform(1, 50, 5)) for _ in names))
    concave = 1e6 + storage.points @ rng.uniform(0, 1e4, len(names)) - bend * storage.points.sum(axis=1) ** 2

    def heights(values):
        cuts = storage.cuts(values, names)
        return np.array([end_value(cuts, dict(zip(names, point, strict=True))) for point in storage.points])

    assert heights(concave) == pytest.approx(concave, abs=0.01)
    dented = concave - rng.uniform(0, 1e5, len(concave))
    assert (heights(dented) - dented).min() == pytest.approx(0, abs=0.01)
