"""Scenario trees from fans, by reduction and bundling. Matevosyan et al., section II-F."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.scenarios.reduction import reduce_paths


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes numbered step by step, so that each comes after its parent.

    `paths` has the nodes on the way to each leaf, leaves x steps. A node has the values of the fan's path
    `source`. `distance` is the mean distance from the fan's paths to those of the tree that stand for them,
    which bounds the Kantorovich distance, as a share of that to the best single path.
    """

    paths: Ints
    leaf_probability: Floats
    source: Ints
    distance: float = 0.0

    @classmethod
    def chain(cls, steps: int) -> "Tree":
        """The tree of one certain path."""
        return cls(np.arange(steps)[None], np.ones(1), np.zeros(steps, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.source)

    @property
    def step(self) -> Ints:
        """Each node's step."""
        return self._by_node(np.arange(self.paths.shape[1]))

    @property
    def probability(self) -> Floats:
        """Each node's probability."""
        return _sums(self.paths.ravel(), np.repeat(self.leaf_probability, self.paths.shape[1]))

    def values(self, paths: Floats) -> Floats:
        """Each node's value in an array of the fan's shape, scenarios x steps."""
        return paths[self.source, self.step]

    def _by_node(self, by_leaf_and_step: Ints) -> Ints:
        found = np.empty(len(self), dtype=np.int64)
        found[self.paths] = by_leaf_and_step
        return found


def build_tree(
    paths: ArrayLike,
    probability: ArrayLike,
    tolerance: float = 0.2,
    step_tolerance: float = 0.01,
    max_leaves: int | None = None,
) -> Tree:
    """Reduce a fan to a relative `tolerance`, then bundle the paths whose pasts are alike.

    `paths` is scenarios x steps, with a third axis if a step has several comparable quantities. From the
    last step but one back to the first, the paths are reduced again on their values so far, at a further
    distance of at most `step_tolerance`, and each one deleted shares its past with the nearest one kept.
    """
    points, weights = np.asarray(paths, dtype=float), np.asarray(probability, dtype=float)
    if points.ndim not in (2, 3) or not step_tolerance >= 0:
        raise InputError("a tree needs paths of scenarios x steps, and a step_tolerance of at least 0")
    leaves = reduce_paths(points, weights, max_leaves, tolerance)
    single = leaves.distance / leaves.relative_distance if leaves.distance else _spread(points, weights)
    steps = points.shape[1]
    sources = np.tile(leaves.indices[:, None], steps)
    for step in range(steps - 2, -1, -1):
        past = points[:, : step + 1]
        sources[:, step] = _bundle(past, sources[:, step + 1], leaves.probability, step_tolerance * single)

    keys, nodes = np.unique(np.arange(steps) * len(points) + sources, return_inverse=True)
    flat = points.reshape(len(points), -1)
    on_tree = points[sources, np.arange(steps)].reshape(len(sources), -1)
    leaf_of = cdist(flat, flat[leaves.indices]).argmin(axis=1)
    lost = float(np.average(np.linalg.norm(flat - on_tree[leaf_of], axis=1), weights=weights))
    return Tree(
        nodes.reshape(sources.shape), leaves.probability, keys % len(points), lost / single if single else 0.0
    )


def cross(first: Tree, second: Tree) -> tuple[Tree, Ints, Ints]:
    """The tree of two independent trees' outcomes together, and each of its nodes' node in either.

    Its leaves go through all of the second's for each of the first's, and its sources are the first's.
    """
    pairs = (first.paths[:, None] * len(second) + second.paths[None]).reshape(-1, first.paths.shape[1])
    keys, nodes = np.unique(pairs, return_inverse=True)
    in_first, in_second = np.divmod(keys, len(second))
    probability = np.outer(first.leaf_probability, second.leaf_probability).ravel()
    return Tree(nodes.reshape(pairs.shape), probability, first.source[in_first]), in_first, in_second


def _sums(group: Ints, values: Floats) -> Floats:
    return np.bincount(group, values).astype(float)


def _spread(points: Floats, weights: Floats) -> float:
    """The distance from a set of paths to the best single one."""
    return reduce_paths(points, weights, count=1).distance


def _bundle(past: Floats, sources: Ints, probability: Floats, allowed: float) -> Ints:
    """For each leaf, the path whose past it takes, given the one that it follows in the next step."""
    rows, of_leaf = np.unique(sources, return_inverse=True)
    if len(rows) == 1:
        return sources
    points, weights = past[rows].reshape(len(rows), -1), _sums(of_leaf, probability)
    spread = _spread(points, weights)
    kept = reduce_paths(points, weights, None, allowed / spread if spread else 1.0, "backward").indices
    return rows[kept[cdist(points, points[kept]).argmin(axis=1)]][of_leaf]
