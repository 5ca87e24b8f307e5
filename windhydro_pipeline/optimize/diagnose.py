"""Why a river has no schedule: an LP in which its limits may be broken, at a price."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.planning import Limits, State
from windhydro_pipeline.planning.limits import NOISE, steps_within
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

_NOISE_HM3 = 1e-7
# Each limit's price for a hm³ of breach. Volumes are dearest, so they are blamed only if no flow can be.
_PRICES = {
    "min_release_m3s": 1.0,
    "max_release_m3s": 1.0,
    "min_spill_m3s": 1.0,
    "max_spill_m3s": 1.0,
    "min_discharge_m3s": 1.0,
    "min_volume_hm3": 1e3,
    "max_volume_hm3": 1e3,
}


def explain_river(
    portfolio: Portfolio, grid: TimeGrid, state: State, inflow_m3s: Mapping[str, Floats]
) -> str | None:
    """Name each plant whose limit cannot be kept, the limit, the time and the shortfall; None if all can.

    Only water is considered: not commitment, ramps or lines.
    """
    if not portfolio.hydro_plants:
        return None
    limits = day_limits(portfolio, grid, state, inflow_m3s)
    problem = Problem(model := _elastic_river(limits, state, inflow_m3s))
    problem.solve()
    findings = [
        _breach(limits, name, key, breach)
        for name in portfolio.river_order()
        for key in _PRICES
        if (breach := problem.values([model.breach_hm3[key, name, t] for t in grid.steps])).max() > _NOISE_HM3
    ]
    return "; ".join(findings) or None


def restrictions_in_force(portfolio: Portfolio, grid: TimeGrid) -> str:
    """The end of a message that says why a day has no plan; empty if no restriction touches the day."""
    found = [
        f"{name}: {restriction}"
        for name, owner in portfolio.restricted()
        for restriction in owner.restrictions
        if steps_within(restriction, grid).any()
    ]
    return f". In force: {'; '.join(found)}" if found else ""


def ramp_conflicts(limits: Limits) -> list[str]:
    """A sentence for each unit that cannot ramp from what one restriction allows to what another needs."""
    grid, found = limits.grid, []
    apart = np.subtract.outer(grid.steps, grid.steps)
    for name, owner in limits.portfolio.restricted():
        if name not in limits.hydro and name not in limits.thermal:
            continue
        own = limits.unit(name)
        rise_mw, fall_mw = own.ramps_mw(grid.hours)
        ramp_mw, steps = np.where(apart > 0, rise_mw, fall_mw), np.abs(apart).clip(1)
        # By the step of the least output, and then that of the greatest. A start reaches the least load.
        first_mw = np.where(own.can_run, own.max_mw + ramp_mw, np.maximum(own.least_mw, ramp_mw))
        reach_mw = first_mw + np.where(steps > 1, ramp_mw, 0.0) * (steps - 1)
        if (short_mw := own.min_mw[:, None] - reach_mw).max() > NOISE:
            low, high = np.unravel_index(short_mw.argmax(), short_mw.shape)
            both = [str(x) for x in owner.restrictions if steps_within(x, grid)[[low, high]].any()]
            found.append(
                f"{name} cannot keep both {' and '.join(both)}: its ramp allows {reach_mw[low, high]:g} MW "
                f"at {grid.label(int(low))}, so move one of them"
            )
    return found


def _limit(limits: Limits, name: str, key: str) -> Floats:
    own = limits.hydro[name]
    return np.maximum(own.min_release_m3s, own.owed_m3s) if key == "min_release_m3s" else getattr(own, key)


def _elastic_river(limits: Limits, state: State, inflow_m3s: Mapping[str, Floats]) -> pyo.ConcreteModel:
    portfolio, grid, plants, free = limits.portfolio, limits.grid, list(limits.hydro), limits
    wide = {
        key: np.full(grid.size, np.inf if key.startswith("max") else 0.0) for key in (*_PRICES, "owed_m3s")
    }
    for name in plants:
        free = free.with_hydro(name, **wide | {"min_volume_hm3": np.full(grid.size, -np.inf)})
        free = replace(
            free,
            hydro={
                **free.hydro,
                name: replace(free.hydro[name], flow_change_m3s_per_h=np.inf, span_hm3=np.inf),
            },
        )
    model = pyo.ConcreteModel()
    add_river(model, portfolio, grid, state, inflow_m3s, limits=free)
    model.breach_hm3 = pyo.Var(list(_PRICES), plants, grid.steps, domain=pyo.NonNegativeReals)

    @model.Constraint(list(_PRICES), plants, grid.steps)
    def elastic_limit(m: pyo.ConcreteModel, key: str, r: str, t: int) -> Any:
        """A limit is kept but for its breach."""
        if (limit := float(_limit(limits, r, key)[t])) == np.inf:
            return pyo.Constraint.Skip
        if key.endswith("_hm3"):
            above_hm3 = m.volume_hm3[r, t] - limit
        else:
            flow_m3s = (
                int("discharge" not in key) * m.spill_m3s[r, t]
                + int("spill" not in key) * m.discharge_m3s[r, t]
            )
            above_hm3 = grid.hm3_per_m3s * (flow_m3s - limit)
        return m.breach_hm3[key, r, t] >= (-above_hm3 if key.startswith("min") else above_hm3)

    # A breach costs more upstream, so that no plant is blamed for the trouble of one below it, and more
    # when early, so that it shows when the water really runs out.
    height = {name: portfolio.river.height(name) for name in plants}
    model.breaches = pyo.Objective(
        expr=sum(
            _PRICES[key] * height[r] * (2 - t / grid.size) * breach
            for (key, r, t), breach in model.breach_hm3.items()
        )
    )
    return model


def _breach(limits: Limits, name: str, key: str, breach_hm3: Floats) -> str:
    grid, step = limits.grid, int((breach_hm3 > _NOISE_HM3).argmax())
    side = "short" if key.startswith("min") else "above"
    limit = f"{key} of {_limit(limits, name, key)[step]:g}"
    if key == "min_discharge_m3s":
        limit = f"least output of {limits.hydro[name].min_mw[step]:g} MW (min_power_mw and reserve_down_mw)"
    if key.endswith("_hm3"):
        amount = f"up to {breach_hm3.max():.4g} hm³ {side}"
    else:
        amount = (
            f"up to {breach_hm3.max() / grid.hm3_per_m3s:.4g} m³/s {side}, {breach_hm3.sum():.4g} hm³ in all"
        )
    return f"{name} cannot keep its {limit} from {grid.label(step)}: it is {amount}"
