import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from tests.forecast.cases import GRID
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.scenarios import ScenarioSettings, reduce_fan, reduce_paths

METHODS = ["fast_forward", "backward", "combined"]
seeds = st.integers(0, 10_000)


def cloud(seed, size=45):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((size, 5)), rng.dirichlet(np.ones(size))


def by_definition(paths, probability, count, forward):
    """The greedy methods as they are defined, trying every candidate at every step."""
    distances, everyone = cdist(paths, paths), set(range(len(paths)))
    kept = set() if forward else everyone
    while len(kept) != count:
        options = [kept ^ {row} for row in (everyone - kept if forward else kept)]
        kept = min(options, key=lambda rows: distances[list(rows)].min(axis=0) @ probability)
    return kept


@pytest.mark.parametrize("method", METHODS)
def test_a_case_worked_by_hand(method):
    found = reduce_paths([[0], [1], [10], [12]], [0.1, 0.5, 0.3, 0.1], 2, method=method)
    assert dict(zip(found.indices, found.probability, strict=True)) == pytest.approx({1: 0.6, 2: 0.4})
    assert found.distance == pytest.approx(0.1 * 1 + 0.1 * 2)
    assert found.relative_distance == pytest.approx(0.3 / (0.1 * 1 + 0.3 * 9 + 0.1 * 11))


@given(seeds, st.integers(1, 12), st.booleans())
def test_the_fast_methods_pick_what_their_definitions_pick(seed, count, forward):
    paths, probability = cloud(seed)
    found = reduce_paths(paths, probability, count, method="fast_forward" if forward else "backward")
    assert set(found.indices) == by_definition(paths, probability, count, forward)


def test_single_precision_picks_the_same_even_far_from_zero(monkeypatch):
    paths, probability = cloud(1, 300)
    monkeypatch.setattr("windhydro_pipeline.scenarios.reduction._EXACT_PATHS", 0)
    assert set(reduce_paths(paths + 1e6, probability, 8).indices) == by_definition(
        paths, probability, 8, True
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_distance_is_that_of_the_cheapest_transport(method):
    paths, probability = cloud(2)
    found = reduce_paths(paths, probability, 6, method=method)
    sums = np.vstack([np.kron(np.eye(45), np.ones(6)), np.kron(np.ones(45), np.eye(6))])
    costs = cdist(paths, paths[found.indices]).ravel()
    transport = linprog(costs, A_eq=sums, b_eq=np.r_[probability, found.probability])
    assert found.distance == pytest.approx(transport.fun)


def test_combined_is_never_worse_than_forward_and_often_better():
    gains = [
        reduce_paths(*cloud(seed), 5).distance - reduce_paths(*cloud(seed), 5, method="combined").distance
        for seed in range(20)
    ]
    assert min(gains) > -1e-6
    assert max(gains) > 0.01


@given(seeds, st.floats(0.05, 0.95), st.sampled_from(METHODS))
def test_a_tolerance_is_met_with_no_path_to_spare_unless_the_count_binds(seed, tolerance, method):
    paths, probability = cloud(seed)
    found = reduce_paths(paths, probability, tolerance=tolerance, method=method)
    assert found.relative_distance <= tolerance + 1e-6
    fewer = reduce_paths(paths, probability, len(found.indices) - 1, tolerance, method)
    assert len(fewer.indices) < len(found.indices)
    assert method == "combined" or fewer.relative_distance > tolerance - 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_equal_and_impossible_paths_are_not_kept(method):
    found = reduce_paths([[1, 2], [5, 5], [1, 2], [9, 9]], [0.25, 0.5, 0.25, 0], 30, method=method)
    assert (found.indices.tolist(), found.probability.tolist(), found.distance) == ([0, 1], [0.5, 0.5], 0)
    alone = reduce_paths(np.ones((4, 3)), np.full(4, 0.25), tolerance=0, method=method)
    assert (alone.probability.tolist(), alone.relative_distance) == ([1], 0)


def test_the_units_of_price_and_wind_do_not_matter():
    spot, wind = np.random.default_rng(1).random((2, 200, 24))
    small, large = (
        Fan.of(GRID, spot, {"a": wind}),
        Fan.of(GRID, 11 * spot, {"a": 500 * wind}, up_price=11 * spot + 3),
    )
    kept = [reduce_fan(fan, ScenarioSettings(reduce_to=8)).indices.tolist() for fan in (small, large)]
    assert (
        kept[0] == kept[1] != reduce_fan(Fan.of(GRID, spot), ScenarioSettings(reduce_to=8)).indices.tolist()
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"count": None}, "count or a tolerance"),
        ({"count": 0}, "at least 1"),
        ({"tolerance": -1}, "at least 0"),
        ({"method": "kmeans"}, "use one of fast_forward"),
        ({"paths": [[np.nan], [1]]}, "finite paths"),
        ({"probability": [1]}, "one probability for each"),
        ({"probability": [2, -1]}, "not negative"),
    ],
)
def test_bad_arguments_are_explained(change, words):
    with pytest.raises(InputError, match=words):
        reduce_paths(**{"paths": [[0], [1]], "probability": [0.5, 0.5], "count": 1} | change)
