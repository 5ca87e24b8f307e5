"""What is decided before the day: commitment and sales. Abreu et al. (1) to (3), (16), (20) to (22)."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.cascade.case import Case, Decision, commitment_grid
from windhydro_pipeline.models.cascade.unit import Unit
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.horizon_end import add_targets, target_value
from windhydro_pipeline.optimize.station import add_station, add_switching, running
from windhydro_pipeline.timeseries import TimeGrid


def first_stage(case: Case) -> pyo.ConcreteModel:
    """A model with a part `unit` for each plant, and as objective their expected payoff."""
    model = pyo.ConcreteModel()
    model.unit = pyo.Block(list(case.units))
    for name, unit in case.units.items():
        _add_unit(model.unit[name], unit, case.periods, case.limits.hydro[name].max_discharge_m3s)
    model.transit_hm3 = pyo.Var(list(case.transit_value_per_hm3), domain=pyo.NonNegativeReals)
    model.wasted_hm3 = pyo.Var(case.charged, domain=pyo.NonNegativeReals)
    model.end_hm3 = pyo.Var(
        list(case.units), bounds=lambda _, name: (case.units[name].plant.min_volume_hm3, None)
    )
    add_targets(model, case.targets, model.end_hm3)
    model.other_payoff = pyo.Expression(
        expr=sum(value * model.transit_hm3[name] for name, value in case.transit_value_per_hm3.items())
        - case.prior_transit_value
        + target_value(model, case.targets, case.end_prices)
        - sum(case.end_prices.waste_per_hm3[name] * hm3 for name, hm3 in model.wasted_hm3.items())
        - sum(part.switching_cost + part.next_day_cost for part in model.unit.values())
    )
    expected = units_payoff(model, case.fan.probability @ case.earnings_per_mw)
    model.expected_payoff = pyo.Objective(expr=expected, sense=pyo.maximize)
    return model


def units_payoff(model: pyo.ConcreteModel, earnings_per_mw: Floats) -> Any:
    """(16): sales less starts and stops, and the worth of the water that is left."""
    parts = list(model.unit.values())
    sales = sum(gain * b.output_mw[t] for b in parts for t, gain in enumerate(earnings_per_mw.tolist()))
    return sales + model.other_payoff


def read_decision(problem: Problem, case: Case, wind_bid_mw: tuple[Floats, ...]) -> Decision:
    """The first stage of the last solution."""
    model = problem.model
    on = {name: problem.values(running(part, case.periods.size)) for name, part in model.unit.items()}
    output = {name: np.maximum(problem.values(part.output_mw), 0.0) for name, part in model.unit.items()}
    transit, end, wasted = (
        dict(zip(variable, problem.values(variable).tolist(), strict=True))
        for variable in (model.transit_hm3, model.end_hm3, model.wasted_hm3)
    )
    return Decision(on, output, transit, end, wasted, problem.value_of(model.other_payoff), wind_bid_mw)


def _add_unit(part: pyo.Block, unit: Unit, periods: TimeGrid, most_m3s: Floats) -> None:
    add_switching(part, unit, commitment_grid(periods))
    part.output_mw = pyo.Var(periods.steps, domain=pyo.NonNegativeReals)
    if unit.farms:
        return
    tightest_m3s = most_m3s.reshape(periods.size, -1).min(axis=1).tolist()
    part.discharge_m3s = pyo.Var(periods.steps, bounds=lambda _, t: (0, tightest_m3s[t]))
    add_station(part, unit, part.discharge_m3s, output_mw=part.output_mw)

    @part.Constraint(periods.steps)
    def own_output(b: pyo.Block, t: int) -> Any:
        """(2): a plant without farms sells what its turbine gives."""
        return b.output_mw[t] == b.power_mw[t]
