"""From a forecast to a plan: build the MILP, solve it, and read the schedules and the policy."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.robust.day import Forecast, Policy
from windhydro_pipeline.models.robust.formulation import build
from windhydro_pipeline.models.robust.lines import LineLimits
from windhydro_pipeline.models.robust.rounding import choices
from windhydro_pipeline.models.robust.search import Search
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.optimize.diagnose import explain_river
from windhydro_pipeline.optimize.highs.garbage import without_garbage_collection
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.loading import Surface, reaches, surface
from windhydro_pipeline.optimize.pump import storage_flows
from windhydro_pipeline.optimize.river import river_flows
from windhydro_pipeline.planning import Limits, Schedule, SolveResult, State, ThermalFlows, WindFlows
from windhydro_pipeline.portfolio import Portfolio

NOISE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class SolvedDay:
    """`band_penalty` is (3), and `opened_mwh` the forecast's interval where the budgets let the band open."""

    schedule: Schedule
    policy: Policy
    solve: SolveResult
    band_penalty: float
    opened_mwh: float
    line_rows: int
    all_line_rows: int

    @property
    def operating_cost(self) -> float:
        return self.solve.objective - self.band_penalty


@without_garbage_collection
def solve_day(portfolio: Portfolio, day: Forecast, state: State, settings: Settings) -> SolvedDay:
    """The cheapest commitment, dispatch and band, to within the settings' gap."""
    began = time.perf_counter()
    search, surfaces = _prepared(portfolio, day, state, settings)
    problem, lines = search.problem, search.lines
    if search.is_large and day.grid.minutes < 60 and day.grid.edges[-1] % 60 == 0:
        # The simplex method is too slow to round a problem of this size, so the hourly plan shows the way.
        rough = settings.model_copy(update={"branch_and_bound": False})
        coarse, _ = _prepared(portfolio, day.hourly(), state, rough)
        with suppress(InfeasibleError):
            coarse.run()
            search.follow(coarse)
    try:
        result = search.run()
    except InfeasibleError:
        river = explain_river(portfolio, day.grid, state, day.inflow_m3s)
        raise InfeasibleError(river or _explain(search, day, settings)) from None

    policy = _policy(problem, Limits.of(portfolio, day.grid, state), surfaces)
    return SolvedDay(
        _schedule(problem, portfolio, day, state, policy),
        policy,
        replace(result, seconds=time.perf_counter() - began),
        problem.value_of(problem.model.band_penalty),
        _opened_mwh(problem, day),
        int(lines.added.sum()),
        lines.added.size,
    )


def _prepared(
    portfolio: Portfolio, day: Forecast, state: State, settings: Settings
) -> tuple[Search, dict[str, Surface]]:
    segments = settings.flow_segments, settings.volume_segments
    surfaces = {
        name: surface(name, portfolio.hydro_plants[name], reach, *segments)
        for name, reach in reaches(portfolio, day.grid, state, day.inflow_m3s).items()
    }
    problem = Problem(build(portfolio, day, state, settings, surfaces))
    lines = LineLimits(problem, portfolio, settings)
    if not settings.lazy_lines:
        lines.add_all()
    roundings = choices(problem, portfolio, day, state, settings, surfaces)
    return Search(problem, lines, roundings, settings), surfaces


def _clean(values: Floats) -> Floats:
    return np.where(values > NOISE_MW, values, 0.0)


def _policy(problem: Problem, limits: Limits, surfaces: Mapping[str, Surface]) -> Policy:
    model, portfolio, committed = problem.model, limits.portfolio, []
    for name, own in limits.thermal.items():
        on = problem.values(model.unit[name].on).round()
        committed.append((on, on * own.least_mw, on * own.max_mw))
    for name in portfolio.hydro_plants:
        cells = surfaces[name].cells
        chosen = problem.values(model.unit[name].in_cell).reshape(len(cells), -1).argmax(axis=0)
        most_mw = limits.hydro[name].max_mw
        rows = [
            (cells[c].units, cells[c].low_mw, min(cells[c].high_mw[t], most_mw[t]))
            for t, c in enumerate(chosen)
        ]
        committed.append(tuple(np.array(rows).T))
    for name, plant in portfolio.pumped_storage.items():
        generating, pumping = problem.values(model.unit[name].running).round().reshape(2, -1)
        low_mw = generating * plant.min_turbine_unit_mw - pumping * plant.pump_mw / plant.units
        high_mw = generating * plant.turbine_mw / plant.units - pumping * plant.min_pump_unit_mw
        committed.append((generating - pumping, low_mw, high_mw))
    band = _clean(problem.values(model.band_mw)).reshape(2, len(portfolio.wind_farms), -1)
    up = np.array([problem.values(unit.reserve_up_mw) for unit in model.unit.values()])
    down = np.array([problem.values(unit.reserve_down_mw) for unit in model.unit.values()])
    units, low, high = np.array(committed).swapaxes(0, 1) + 0.0
    more_load = _clean(problem.values(model.load_band_mw))
    standby = _clean(np.array([problem.value_of(x) for x in model.load_covered_mw.values()]) - more_load)
    return Policy(band[0], band[1], _clean(up), _clean(down), units, low, high, more_load, standby)


def _schedule(
    problem: Problem, portfolio: Portfolio, day: Forecast, state: State, policy: Policy
) -> Schedule:
    model = problem.model
    on = dict(zip(model.unit, policy.units_on, strict=True))
    power = {name: _clean(problem.values(part.power_mw)) for name, part in model.unit.items()}
    river = river_flows(problem, model.river, portfolio, state, day.inflow_m3s, units_on=on)
    wind_mw = np.clip(problem.values(model.wind_mw).reshape(day.wind_mw.shape), 0, day.wind_mw)
    return Schedule(
        day.grid,
        # The surface's power is what balances the load; the audit holds it against the true head.
        hydro={name: replace(flows, power_mw=power[name]) for name, flows in river.items()},
        storage={name: storage_flows(problem, model.unit[name]) for name in portfolio.pumped_storage},
        wind={name: WindFlows(day.wind_mw[j], wind_mw[j]) for j, name in enumerate(portfolio.wind_farms)},
        thermal={name: ThermalFlows(power[name], on[name]) for name in portfolio.thermal_units},
        load_mw=day.load_mw - _clean(problem.values(model.shed_mw)),
    )


def _opened_mwh(problem: Problem, day: Forecast) -> float:
    model, total_mw = problem.model, 0.0
    for side in ("up", "down"):
        widest_mw = np.array([band.ub for band in model.band_mw[side, :, :]])
        is_open = problem.values(list(model.band_open[side, :, :])).round() if side in model.rationed else 1.0
        total_mw += float(np.sum(is_open * widest_mw))
    return day.grid.hours * total_mw


def _explain(search: Search, day: Forecast, settings: Settings) -> str:
    """Load can be shed and wind curtailed, so what remains is too much power, or a line. Find the least."""
    problem, lines = search.problem, search.lines
    model: pyo.ConcreteModel = problem.model
    for slack in (model.surplus_mw, model.overload_mw):
        problem.set_bounds(slack, 0, np.inf)
    problem.set_objective(sum(model.surplus_mw.values()) + sum(model.overload_mw.values()), maximize=False)
    try:
        problem.solve(0.01, settings.time_limit_s)
        while lines.add_broken():
            problem.solve(0.01, settings.time_limit_s)
    except InfeasibleError:
        return (
            f"the hydro plants cannot keep their water limits on {day.grid.day} together with their "
            "forbidden zones, ramps and minimum times; allow more spill, or relax one of those"
        )
    surplus_mw, overload_mw = problem.values(model.surplus_mw), problem.values(model.overload_mw)
    if settings.network is None or surplus_mw.max() >= overload_mw.max():
        return (
            f"units that cannot stop or ramp down in time give {surplus_mw.max():.4g} MW more than the load "
            f"at {day.grid.label(int(surplus_mw.argmax()))}; check peak_load_mw and their initial states"
        )
    step = int(overload_mw.argmax())
    line = settings.network.lines[lines.lines[lines.excess_mw()[:, :, step].max(axis=0).argmax()]]
    return (
        f"units that cannot stop or ramp down in time overload line {line} by {overload_mw[step]:.4g} MW "
        f"at {day.grid.label(step)}; check its limit, line_limit_scale and their initial states"
    )
