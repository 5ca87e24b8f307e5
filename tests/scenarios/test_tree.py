import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.scenarios.tree import build_tree, cross

FORK = np.array([[1, 2, 3], [1, 2, 9], [1, 7, 7], [1, 7, 7]], dtype=float)


def parent(tree):
    """Each node's parent, and -1 in the first step."""
    found = np.full(len(tree), -1)
    found[tree.paths[:, 1:]] = tree.paths[:, :-1]
    return found


def walks(seed, count=12, steps=5):
    return np.random.default_rng(seed).normal(size=(count, steps)).cumsum(axis=1)


def test_equal_pasts_share_their_nodes():
    tree = build_tree(FORK, [0.25] * 4, 0, 0)
    assert tree.values(FORK).tolist() == [1, 2, 7, 3, 9, 7]
    assert parent(tree).tolist() == [-1, 0, 0, 1, 1, 2]
    assert tree.step.tolist() == [0, 1, 1, 2, 2, 2]
    assert tree.probability == pytest.approx([1, 0.5, 0.5, 0.25, 0.25, 0.5])
    assert tree.distance == 0


def test_pasts_are_bundled_only_within_the_tolerance():
    # The best single path is 0.25 x 10 from the fan, and bundling the first step moves 0.25 x 0.1: 1 %.
    paths, probability = [[0, 0], [0.1, 10]], [0.75, 0.25]
    assert len(build_tree(paths, probability, 0, 0.009)) == 4
    bundled = build_tree(paths, probability, 0, 0.011)
    assert bundled.values(np.array(paths)).tolist() == [0, 0, 10]
    assert bundled.distance == pytest.approx(0.01, rel=1e-3)


def test_a_difference_in_any_quantity_keeps_paths_apart():
    paths = np.zeros((2, 2, 3))
    paths[1, 1, 2] = 5
    assert parent(build_tree(paths, [0.5, 0.5], 0, 0)).tolist() == [-1, 0, 0]


@given(st.integers(0, 999), st.floats(0, 0.9), st.floats(0, 0.1))
def test_a_tree_is_as_near_to_its_fan_as_it_says_and_as_was_asked(seed, tolerance, step_tolerance):
    paths, weights = walks(seed), np.random.default_rng(seed).dirichlet(np.ones(12))
    tree = build_tree(paths, weights, tolerance, step_tolerance)
    assert np.bincount(tree.step, tree.probability) == pytest.approx(1)
    assert (parent(tree)[tree.paths[:, 1:]] == tree.paths[:, :-1]).all()
    assert (parent(tree) < np.arange(len(tree))).all()

    costs = cdist(paths, tree.values(paths)[tree.paths])
    margins = np.vstack([np.kron(np.eye(12), np.ones(costs.shape[1])), np.tile(np.eye(costs.shape[1]), 12)])
    kantorovich = linprog(costs.ravel(), A_eq=margins, b_eq=np.r_[weights, tree.leaf_probability]).fun
    single = (cdist(paths, paths) @ weights).min()
    assert kantorovich / single <= tree.distance + 1e-6
    assert tree.distance <= tolerance + 4 * step_tolerance + 1e-5


def test_the_count_of_leaves_goes_before_the_tolerance():
    assert len(build_tree(walks(1), np.full(12, 1 / 12), 0, 0, max_leaves=3).paths) == 3


def test_crossed_trees_have_every_pair_of_nodes_of_a_step():
    first, second = build_tree(FORK, [0.25] * 4, 0, 0), build_tree(walks(1, 2, 3), [0.4, 0.6], 0, 0)
    tree, in_first, in_second = cross(first, second)
    assert np.bincount(tree.step).tolist() == [2, 4, 6]
    assert tree.probability == pytest.approx(first.probability[in_first] * second.probability[in_second])
    children = parent(tree) >= 0
    assert (in_first[parent(tree)] == parent(first)[in_first])[children].all()
    assert (in_second[parent(tree)] == parent(second)[in_second])[children].all()


@pytest.mark.parametrize(("paths", "step_tolerance"), [([1, 2], 0), ([[1], [2]], -1), ([[1], [np.nan]], 0)])
def test_bad_paths_and_tolerances_are_refused(paths, step_tolerance):
    with pytest.raises(InputError):
        build_tree(paths, [0.5, 0.5], 0.2, step_tolerance)
