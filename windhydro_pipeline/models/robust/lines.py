"""Line limits that hold throughout the band, added as they are needed. Xia et al. (45), (56) to (61).

Under the policy, what the farms gain the plants give up, so any constant may be taken off all of a line's
shift factors. Less the farms' median factor, the flow can rise by no more than each farm's worse edge, plus
the worst of three responses: none, all upward reserves, or all downward reserves. That gives three linear
rows for a line, direction and step. With one farm they are exact; with several they are safe. The load's
error is spread as the load is, so it counts as one more farm, whose shift factors are zero. A fourth row
adds the plants that stand by for it to the upward reserves.
"""

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.network import ShiftFactors, shift_factors
from windhydro_pipeline.portfolio import Portfolio

_BROKEN_MW = 1e-5
# Overloads come in groups that one cure relieves, so each round adds only each step's worst.
_ROWS_PER_STEP = 8


def system_factors(portfolio: Portfolio, settings: Settings) -> tuple[ShiftFactors, Floats]:
    """Shift factors of the plants and then the farms, and each line's limit."""
    names = [*unit_names(portfolio), *portfolio.wind_farms]
    if settings.network is None:
        return ShiftFactors(np.zeros((0, len(names))), np.zeros(0)), np.zeros(0)
    factors = shift_factors(settings.network, [settings.buses[name] for name in names])
    return factors, settings.line_limit_scale * settings.network.limits_mw


class LineLimits:
    """The rows `line_limit`, by response, direction, line and step, of a problem that starts with none."""

    def __init__(self, problem: Problem, portfolio: Portfolio, settings: Settings) -> None:
        self.problem, model = problem, problem.model
        shift, limits_mw = system_factors(portfolio, settings)
        self.lines = np.tile(np.flatnonzero(np.isfinite(limits_mw)), 2)
        direction = np.repeat([1.0, -1.0], len(self.lines) // 2)
        self.room_mw = limits_mw[self.lines] - direction * shift.loop_mw[self.lines]
        factors = direction[:, None] * shift.factors[self.lines]
        self.standby = [model.standby_mw] if hasattr(model, "standby_mw") else []
        self.coefficients = _coefficients(factors, len(model.unit), bool(self.standby))
        self.columns = self._columns(model)
        # Each row's position in the problem, and -1 until it is added.
        self.rows = np.full((len(self.coefficients), len(self.lines), self.columns.shape[1]), -1, np.int32)
        self.added = np.zeros(self.rows.shape, dtype=bool)

    def _columns(self, model: pyo.ConcreteModel) -> Ints:
        """The variables that the coefficients multiply, x steps."""
        units = list(model.unit.values())
        variables = [
            *(unit.power_mw for unit in units),
            model.wind_mw,
            model.band_mw,
            model.load_band_mw,
            *(unit.reserve_up_mw for unit in units),
            *(unit.reserve_down_mw for unit in units),
            model.overload_mw,
            *self.standby,
        ]
        return np.concatenate([self.problem.columns(v) for v in variables]).reshape(-1, len(model.shed_mw))

    def excess_mw(self) -> Floats:
        """By how much the last solution breaks each row."""
        return self.coefficients @ self.problem.solution[self.columns] - self.room_mw[:, None]

    def add_broken(self) -> bool:
        """Add the rows that the last solution breaks most, and say whether there were any."""
        if not self.added.size:
            return False
        excess = np.where(self.added, -np.inf, self.excess_mw())
        response, worst = excess.argmax(axis=0), excess.max(axis=0)
        lines = np.argsort(-worst, axis=0, kind="stable")[:_ROWS_PER_STEP]
        rank, steps = np.nonzero(np.take_along_axis(worst, lines, axis=0) > _BROKEN_MW)
        self._add(response[lines[rank, steps], steps], lines[rank, steps], steps)
        return len(steps) > 0

    def add_all(self) -> None:
        self._add(*np.nonzero(~self.added))

    def add_like(self, coarse: "LineLimits") -> tuple[Ints, Ints]:
        """Add the rows that the same day needed in longer steps. Returns their positions here and there."""
        if self.rows.shape[:-1] != coarse.rows.shape[:-1]:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        there = coarse.rows.repeat(self.rows.shape[-1] // coarse.rows.shape[-1], axis=-1)
        self._add(*np.nonzero((there >= 0) & ~self.added))
        return self.rows[there >= 0].astype(np.int64), there[there >= 0].astype(np.int64)

    def _add(self, responses: Ints, lines: Ints, steps: Ints) -> None:
        if not len(steps):
            return
        self.added[responses, lines, steps] = True
        rows = sparse.csr_array(self.coefficients[responses, lines])
        columns = self.columns[rows.indices, np.repeat(steps, np.diff(rows.indptr))]
        matrix = sparse.csr_array((rows.data, columns, rows.indptr), (len(steps), self.problem.column_count))
        self.rows[responses, lines, steps] = self.problem.add_rows(matrix, -np.inf, self.room_mw[lines])


def _coefficients(factors: Floats, units: int, standby: bool) -> Floats:
    """Responses x lines x variables: outputs, the bands of farms and load, reserves, overload, standby."""
    median = np.median(factors[:, units:], axis=1, keepdims=True)
    plants, farms = factors[:, :units] - median, factors[:, units:] - median
    edges = [factors, *(np.maximum(side, 0) for side in (farms, -farms, median))]
    none = np.zeros_like(plants)
    responses = ((none, none), (plants, none), (none, -plants))
    rows = np.array([np.hstack([*edges, *reserves, -np.ones((len(factors), 1))]) for reserves in responses])
    if standby:
        rows = np.pad(rows[[0, 1, 2, 1]], ((0, 0), (0, 0), (0, units)))
        rows[-1, :, -units:] = factors[:, :units]
    return np.where(np.abs(rows) > 1e-9, rows, 0.0)
