"""The river over a scenario tree. Every path is the same day, so one day's matrix is copied node by node."""

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Ints
from windhydro_pipeline.models.congestion.stations import GROUPS, RiverColumns, river_model
from windhydro_pipeline.models.congestion.week import Week
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.scenarios.tree import Tree


def add_tree_river(problem: Problem, week: Week, tree: Tree, delivery: Ints) -> RiverColumns:
    """Add the river, and each group's output to its rows in `delivery`, which are by group and node."""
    grid, step, nodes = week.day.grid, tree.step, len(tree)
    model = river_model(week.portfolio, week.line_plants, grid, week.state, week.day.inflow_m3s)
    model.output = pyo.Constraint(GROUPS, model.steps, rule=lambda m, g, t: m.output_mw[g, t] == 0)
    model.nothing = pyo.Objective(expr=0)
    day = Problem(model)
    river, lp = RiverColumns.of(day, week.portfolio), day.arrays()
    # Both are tables of kinds x steps.
    columns = np.vstack([river.discharge, river.spill, river.volume, *(x.T for x in river.segments)])
    kinds = [model.output, model.water_balance, model.release_limits]
    kinds += [turbine.segments_add_up for turbine in model.turbine.values()]
    rows = np.concatenate([day.rows(kind) for kind in kinds]).reshape(-1, grid.size)
    matrix = _by_node(lp.matrix[rows.ravel()][:, columns.ravel()].tocoo(), tree)

    into = sparse.eye_array(problem.row_count, format="csc")[:, delivery]
    lower, upper = (bound[columns[:, step]].ravel() for bound in (lp.lower, lp.upper))
    added = problem.add_columns(np.zeros(len(lower)), lower, upper, into @ matrix[: len(delivery)])
    rest, own = matrix[len(delivery) :], rows[len(GROUPS) :, step].ravel()
    before = sparse.csr_array((len(own), added[0]))
    problem.add_rows(sparse.hstack([before, rest]), lp.row_lower[own], lp.row_upper[own])

    ends = np.cumsum([len(river.discharge)] * 3 + [x.shape[1] for x in river.segments])
    discharge, spill, volume, *segments = np.split(added.reshape(-1, nodes), ends[:-1])
    return RiverColumns(week.portfolio, discharge, spill, volume, [x.T for x in segments])


def _by_node(day: sparse.coo_array, tree: Tree) -> sparse.csr_array:
    """Rows and columns by kind and node instead of step. A row's earlier steps are its node's ancestors."""
    nodes, (leaves, steps) = len(tree), tree.paths.shape
    leaf = np.empty(nodes, dtype=int)
    leaf[tree.paths] = np.arange(leaves)[:, None]
    entry, node = np.nonzero((day.row % steps)[:, None] == tree.step)
    row, column = day.row[entry], day.col[entry]
    places = row // steps * nodes + node, column // steps * nodes + tree.paths[leaf[node], column % steps]
    return sparse.csr_array((day.data[entry], places), shape=np.array(day.shape) // steps * nodes)
