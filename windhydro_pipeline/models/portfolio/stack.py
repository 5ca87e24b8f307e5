"""The two-stage problem: the bid curves, and under them one copy of the day's matrix for each scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.portfolio.cases import Case
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.optimize.bidding import add_bid_curves, places
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.highs.programme import MAX_VARIABLES
from windhydro_pipeline.optimize.risk import RiskLimit, add_risk
from windhydro_pipeline.planning import Bids
from windhydro_pipeline.planning.curve_steps import with_jumps
from windhydro_pipeline.planning.runnable import Runnable
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Auction:
    """The cases to bid for, the water's premium at each target, and the prices and bounds of the curves.

    For plants that cannot run at every output, the curves jump at their points and are level between them.
    """

    cases: Sequence[Case]
    probability: Floats
    premium: Floats
    points: Sequence[Floats]
    least_mw: Sequence[Floats]
    most_mw: Sequence[Floats]
    # What the plants would give if a point's price held all day.
    supply_mw: list[Floats]
    tick: float
    runnable: Runnable

    @property
    def places(self) -> list[Floats]:
        spot_price = np.array([case.spot_price for case in self.cases])
        return places(self.points, spot_price, self.runnable.has_gaps)

    def cleared_mw(self, bids: Bids) -> Floats:
        return bids.clear_each(np.array([case.spot_price for case in self.cases]))

    def bids(self, grid: TimeGrid, volumes_mw: Sequence[Floats]) -> Bids:
        bids = Bids(grid, tuple(self.points), tuple(volumes_mw))
        return self.runnable.nearest(with_jumps(bids, self.tick)) if self.runnable.has_gaps else bids


class Stack(Problem):
    """The extensive form. Copying one matrix costs milliseconds, where Pyomo would take seconds a scenario.

    With `risk`, a limit and its target, the model also has each scenario's `profit` and their `risk`.
    """

    def __init__(self, day: Day, auction: Auction, risk: tuple[RiskLimit, float] | None = None) -> None:
        model = _first_stage(auction, risk)
        super().__init__(model, {"solver": "ipm", "run_crossover": "choose"})
        self.auction, self._first, lp = auction, self.column_count, day.problem.arrays()
        self._width, count = len(lp.cost), len(auction.cases)
        if count * self._width > MAX_VARIABLES:
            raise InputError(f"the model has over {MAX_VARIABLES:,} variables; lower scenarios.reduce_to")
        self.links = self.rows(model.auction_clears)
        by_case = []
        for case in auction.cases:
            day.set_recourse(case, auction.premium)
            by_case.append(day.problem.costs_and_bounds())
        cost, lower, upper = np.swapaxes(by_case, 0, 1)
        self._cost = (cost * auction.probability[:, None]).ravel()

        # Each copy's columns enter the first stage's rows with their trades and, for risk, their profit.
        trades = sparse.coo_array(
            (np.repeat([1.0, -1.0], day.grid.size), (np.tile(day.grid.steps, 2), day.trade)),
            shape=(day.grid.size, self._width),
        )
        entries = self._into(self.links) @ sparse.block_diag([trades] * count)
        if risk is not None:
            profits = sparse.block_diag(list(-cost[:, None]), format="csr")
            entries += self._into(self.rows(model.scenario_profit)) @ profits
        self.add_columns(self._cost, lower.ravel(), upper.ravel(), entries)
        copies = sparse.block_diag([sparse.csr_array((0, self._first)), *[lp.matrix] * count], format="csr")
        self.add_rows(copies, np.tile(lp.row_lower, count), np.tile(lp.row_upper, count))
        self._whole = lp.integers

    def make_whole(self) -> None:
        """Until this is called, the problem is the relaxation."""
        self.require_integers(self.copies_of(self._whole))
        self.set_options({"solver": "choose"})

    def offer(self, solutions: Sequence[Floats]) -> None:
        """Start from the day's solutions by scenario, which may lack columns that were added since."""
        columns = [start + np.arange(len(x)) for start, x in zip(self._starts, solutions, strict=True)]
        self.start_from(np.concatenate(columns).astype(np.int32), np.concatenate(solutions))

    def hold(self, scenario: int, columns: np.ndarray, values: Floats) -> None:
        """Fix some of the day's columns in one scenario."""
        self.set_bounds((self._starts[scenario] + columns).astype(np.int32), values, values)

    def copies_of(self, columns: np.ndarray) -> np.ndarray:
        """Where some of the day's columns are in all scenarios."""
        return (self._starts[:, None] + columns).ravel().astype(np.int32)

    def aim_at_least_risk(self, yes: bool) -> None:
        """Make the objective the least risk, or the expected profit again."""
        self.set_costs(np.arange(len(self._cost), dtype=np.int32) + self._first, 0.0 if yes else self._cost)
        self.set_costs([self.model.risk], -1.0 if yes else 0.0)

    def volumes_mw(self) -> list[Floats]:
        """Each period's curve in the last solution, rid of the solver's noise."""
        auction = self.auction
        curves = np.split(
            self.values(self.model.offered_mw), np.cumsum([len(p) for p in auction.points])[:-1]
        )
        return [
            np.maximum.accumulate(np.clip(mw.round(5), least, most))
            for mw, least, most in zip(curves, auction.least_mw, auction.most_mw, strict=True)
        ]

    def scenario_solutions(self) -> list[Floats]:
        return list(self.solution[self._first :].reshape(-1, self._width))

    @property
    def _starts(self) -> np.ndarray:
        return self._first + self._width * np.arange(len(self.auction.cases))

    def _into(self, rows: np.ndarray) -> sparse.csr_array:
        """The matrix that moves consecutive rows to these rows of the first stage."""
        return sparse.eye_array(self.row_count, format="csc")[:, rows].tocsr()


def best_curves_at(auction: Auction, price_per_mw: Floats) -> float:
    """The most that curves earn if what they clear is paid these prices, scenarios x periods."""
    model = _curves(auction)
    paid = sum(float(price_per_mw[s, t]) * mw for (s, t), mw in model.cleared_mw.items())
    model.paid = pyo.Objective(expr=paid, sense=pyo.maximize)
    return Problem(model).solve().objective


def _curves(auction: Auction) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    add_bid_curves(model, auction.points, auction.places, auction.least_mw, auction.most_mw)
    return model


def _first_stage(auction: Auction, risk: tuple[RiskLimit, float] | None) -> pyo.ConcreteModel:
    model, scenarios = _curves(auction), range(len(auction.cases))

    @model.Constraint(scenarios, range(len(auction.points)))
    def auction_clears(m: pyo.ConcreteModel, s: int, t: int) -> Any:
        """A scenario's sale less its purchase, which `Stack` adds to this row, is what the curve clears."""
        return -m.cleared_mw[s, t] == 0

    if risk is not None:
        model.profit = pyo.Var(scenarios)
        # `Stack` subtracts the scenario's objective in this row.
        model.scenario_profit = pyo.Constraint(scenarios, rule=lambda m, s: m.profit[s] == 0)
        add_risk(model, risk[0], list(model.profit.values()), auction.probability, risk[1])
    model.expected_profit = pyo.Objective(expr=0.0, sense=pyo.maximize)
    return model
