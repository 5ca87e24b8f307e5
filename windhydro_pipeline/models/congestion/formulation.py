"""The two stochastic programmes: the base plan, section II-B, and the re-plan, section II-G."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.congestion.later_days import LaterDays
from windhydro_pipeline.models.congestion.search import WeekProblem, WeekSolution
from windhydro_pipeline.models.congestion.settings import SUNDAY, Settings
from windhydro_pipeline.models.congestion.stations import GROUPS, RiverColumns
from windhydro_pipeline.models.congestion.tree_river import add_tree_river
from windhydro_pipeline.models.congestion.trees import PriceTree, WindTree
from windhydro_pipeline.models.congestion.week import Week
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import relative_gap
from windhydro_pipeline.scenarios.tree import Tree, cross


@dataclass(frozen=True, eq=False)
class Solved:
    """A programme's solution over `tree`. `bid_mw` is by group and price node."""

    tree: Tree
    solution: WeekSolution
    river: RiverColumns
    bid_mw: Floats
    later: LaterDays
    # The solutions of the later days' copies, which have none of the slack that the gap leaves to a leaf.
    copies: list[Floats]


def base_plan(week: Week, prices: PriceTree, settings: Settings, *, in_full: bool = False) -> Solved:
    """Hydro's best bids if there were no wind. (1) to (7).

    `in_full` repeats the later days for every leaf, which is slower and leads to the same optimum.
    """
    tree, later = prices.tree, LaterDays(week)
    model = _day_model(week, prices, tree)

    @model.Constraint(GROUPS, model.steps)
    def delivery(m: pyo.ConcreteModel, group: str, n: int) -> Any:
        """Each group's output, which `add_tree_river` adds to this row, is what it bids."""
        return -m.bid_mw[group, n] == 0

    model.income = pyo.Objective(expr=model.spot_income, sense=pyo.maximize)
    leaves, problem = len(tree.paths), Problem(model)
    river = add_tree_river(problem, week, tree, problem.rows(model.delivery))
    joined = WeekProblem(
        problem,
        river,
        later,
        tree,
        [later.free()] * leaves,
        _groups(week, 1, leaves, in_full),
        prices.spot < 0,
    )
    try:
        return _solve(joined, tree, settings)
    except InfeasibleError:
        cause = explain_river(week.portfolio, week.day.grid, week.state, week.day.inflow_m3s)
        raise InfeasibleError(cause or _line_too_small(week)) from None


def replan(
    week: Week, prices: PriceTree, wind: WindTree, base: Solved, settings: Settings, *, in_full: bool = False
) -> Solved:
    """Change the base plan to make room for wind, with regulation as recourse. (16) to (24), (27) to (36)."""
    tree, price_node, wind_node = cross(prices.tree, wind.tree)
    model = _day_model(week, prices, tree)
    # (13), (14): a pair of nodes is congested where this is positive, and free elsewhere.
    excess_mw = base.bid_mw[0, price_node] + wind.wind_mw[wind_node] - week.day.room_mw[tree.step]
    _add_changes(model, base.bid_mw[0], excess_mw, price_node)
    _add_regulation(model, prices, excess_mw, price_node, settings.other_regulation_mw)

    hours, probability = week.day.grid.hours, tree.probability.tolist()
    up, down = (np.nan_to_num(price[price_node]).tolist() for price in (prices.up, prices.down))
    service = sum(p * model.reduction_mw[n] for n, p in enumerate(prices.tree.probability.tolist()))
    regulation = sum(
        probability[j] * (up[j] * model.up_mw[group, j] - down[j] * model.down_mw[group, j])
        for group, j in model.up_mw
    )
    model.income = pyo.Objective(
        expr=model.spot_income + hours * (week.service_price * service + regulation), sense=pyo.maximize
    )
    later = LaterDays(week)
    bounds = [
        bound for own in base.solution.later for bound in [later.coordinated(own)] * len(wind.tree.paths)
    ]
    groups = _groups(week, len(prices.tree.paths), len(wind.tree.paths), in_full)
    base_m3s = base.solution.values[base.river.discharge][:, price_node]
    problem = Problem(model)
    river = add_tree_river(problem, week, tree, problem.rows(model.delivery))
    _keep_base_spill(problem, river.spill, base.solution.values[base.river.spill][:, price_node])
    joined = WeekProblem(problem, river, later, tree, bounds, groups, prices.spot[price_node] < 0)
    return _solve(joined, tree, settings, base_m3s)


def _day_model(week: Week, prices: PriceTree, tree: Tree) -> pyo.ConcreteModel:
    """Each group's bid by price node, and its `spot_income`. `steps` are the nodes. (1), (4), (17)."""
    day, step, model = week.day, prices.tree.step, pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, len(tree) - 1)
    model.price_nodes = pyo.RangeSet(0, len(step) - 1)
    model.bid_mw = pyo.Var(
        GROUPS,
        model.price_nodes,
        bounds=lambda _, group, n: (0, day.room_mw[step[n]] if group == "line" else None),
    )
    by_price = np.lexsort((prices.spot, step)).tolist()
    neighbours = [(cheap, dear) for cheap, dear in pairwise(by_price) if step[cheap] == step[dear]]

    @model.Constraint(GROUPS, neighbours)
    def bid_never_falls(m: pyo.ConcreteModel, group: str, cheap: int, dear: int) -> Any:
        """The auction sees only a period's own price, and takes a curve that does not fall with it."""
        if prices.spot[cheap] == prices.spot[dear]:
            return m.bid_mw[group, dear] == m.bid_mw[group, cheap]
        return m.bid_mw[group, dear] >= m.bid_mw[group, cheap]

    worth = (day.grid.hours * prices.tree.probability * (prices.spot - week.fee)).tolist()
    model.spot_income = pyo.Expression(
        expr=sum(worth[n] * model.bid_mw[group, n] for group, n in model.bid_mw)
    )
    return model


def _add_changes(model: pyo.ConcreteModel, base_mw: Floats, excess_mw: Floats, price_node: Ints) -> None:
    """The first stage suits every wind: the least wind bounds a reduction, and the most an extra."""
    least_mw, most_mw = np.full(len(base_mw), np.inf), np.full(len(base_mw), -np.inf)
    np.minimum.at(least_mw, price_node, excess_mw)
    np.maximum.at(most_mw, price_node, excess_mw)
    model.reduction_mw = pyo.Var(model.price_nodes, bounds=lambda _, n: (0, max(least_mw[n], 0.0)))
    model.extra_mw = pyo.Var(model.price_nodes, bounds=lambda _, n: (0, max(-most_mw[n], 0.0)))

    @model.Constraint(model.price_nodes)
    def changed_bid(m: pyo.ConcreteModel, n: int) -> Any:
        """(20): the plants behind the line bid the base plan, less the paid reduction, plus the extra."""
        return m.bid_mw["line", n] == float(base_mw[n]) - m.reduction_mw[n] + m.extra_mw[n]


def _add_regulation(
    model: pyo.ConcreteModel, prices: PriceTree, excess_mw: Floats, price_node: Ints, other_mw: float
) -> None:
    """The second stage. (29), (30): behind the line, down only if congested and up only if free."""
    node, congested = price_node.tolist(), excess_mw > 0

    def trades(price: Floats, behind_line: Any) -> pyo.Var:
        most_mw = {"line": np.where(behind_line, np.inf, 0.0), "other": np.full(len(node), other_mw)}
        defined = np.isfinite(price[price_node])
        return pyo.Var(GROUPS, model.steps, bounds=lambda _, g, j: (0, most_mw[g][j] if defined[j] else 0))

    model.up_mw, model.down_mw = trades(prices.up, ~congested), trades(prices.down, congested)

    @model.Constraint(GROUPS, model.steps)
    def delivery(m: pyo.ConcreteModel, group: str, j: int) -> Any:
        """(21) to (23): each group's output, added as in the base plan, is its bid and its regulation."""
        return m.down_mw[group, j] - m.up_mw[group, j] - m.bid_mw[group, node[j]] == 0

    @model.Constraint(np.flatnonzero(congested).tolist())
    def congested_node(m: pyo.ConcreteModel, j: int) -> Any:
        """(27): hydro gives way by no more than the wind that would be curtailed."""
        return m.reduction_mw[node[j]] + m.down_mw["line", j] <= float(excess_mw[j])

    @model.Constraint(np.flatnonzero(~congested).tolist())
    def free_node(m: pyo.ConcreteModel, j: int) -> Any:
        """(28): hydro takes no more than the room that wind leaves."""
        return m.extra_mw[node[j]] + m.up_mw["line", j] <= float(-excess_mw[j])


def _keep_base_spill(problem: Problem, spill: Ints, base_m3s: Floats) -> None:
    least_m3s = problem.costs_and_bounds()[1][spill]
    problem.set_bounds(spill.ravel(), least_m3s, np.maximum(base_m3s, least_m3s))


def _groups(week: Week, count: int, size: int, in_full: bool) -> Ints:
    """Leaves with the same limits on the later days share a copy of them, unless one day or none is left.

    A copy is then no larger than a leaf's own day, and too close to the targets for few cuts to describe it.
    """
    leaves = np.arange(count * size)
    return leaves if in_full or week.day.grid.day.weekday() >= SUNDAY - 1 else leaves // size


def _solve(joined: WeekProblem, tree: Tree, settings: Settings, safe_m3s: Floats | None = None) -> Solved:
    """Solve, and keep every station on its curve.

    Where water is in the way, a linear programme gets rid of it by filling a poorer segment first. Such a
    station is held to one segment there: that of `safe_m3s`, discharges that are known to be feasible, or
    else that of the discharge found. The gap stays measured against the programme without these limits.
    """
    problem, river = joined.problem, joined.river
    solution = first = joined.solve(settings.gap, settings.time_limit_s)
    held = np.zeros(river.discharge.shape, dtype=bool)
    while (off_curve := river.off_curve(solution.values) & ~held).any():
        held |= off_curve
        river.hold_to_segments(
            problem, off_curve, solution.values[river.discharge] if safe_m3s is None else safe_m3s
        )
        solution = joined.solve(settings.gap, settings.time_limit_s)
    if solution is not first:
        bound = first.result.objective + first.result.gap * max(abs(first.result.objective), 1.0)
        solution = replace(
            solution, result=replace(solution.result, gap=relative_gap(solution.result.objective, bound))
        )
    bid_mw = solution.values[problem.table(problem.model.bid_mw, len(GROUPS))]
    copies = [solution.values[copy] for copy in joined.copies]
    return Solved(tree, solution, river, np.maximum(bid_mw, 0.0), joined.later, copies)


def _line_too_small(week: Week) -> str:
    return (
        f"on {week.day.grid.day}, {', '.join(week.line_plants)} cannot pass their water within their "
        f"max_spill_m3s and the {week.day.room_mw.min():g} MW that the line and the local load take; "
        "raise one of those limits"
    )
