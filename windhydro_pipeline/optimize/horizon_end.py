"""The end of a horizon: target levels, the water that is still on its way, and values as cuts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.planning import Cut, State
from windhydro_pipeline.planning.stretches import Steps, step_hours
from windhydro_pipeline.planning.targets import ABOVE, BELOW, WORTH_A_FLAG_MWH, EndPrices, Targets
from windhydro_pipeline.planning.transit import arrival_minutes
from windhydro_pipeline.planning.water_values import WaterValue
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import Route
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR

SIDES = (ABOVE, BELOW)


def add_targets(part: pyo.Block, targets: Targets, level: Mapping[str, Any]) -> None:
    """Give `part` `off_target_mwh` and `in_band_mwh` by side and reservoir, tied to each end `level`.

    The caller prices them, as with `target_value`. The band is shut until the caller gives it bounds.
    """
    names = list(targets.level)
    part.off_target_mwh = pyo.Var(SIDES, names, domain=pyo.NonNegativeReals)
    part.in_band_mwh = pyo.Var(SIDES, names, bounds=(0, 0))

    @part.Constraint(names)
    def end_level(b: pyo.Block, name: str) -> Any:
        """A level ends at its target, but for what the band allows and what is missed."""
        off_mwh = sum(side * (b.in_band_mwh[side, name] + b.off_target_mwh[side, name]) for side in SIDES)
        per_unit = targets.mwh_per_unit[name]
        return per_unit * level[name] - off_mwh == per_unit * targets.level[name]


def target_value(part: pyo.Block, targets: Targets, prices: EndPrices) -> Any:
    """What ending off the targets is worth."""
    off_mwh = part.off_target_mwh
    worth = sum(
        prices.above[n] * off_mwh[ABOVE, n] - prices.below[n] * off_mwh[BELOW, n] for n in targets.level
    )
    return worth - prices.value(targets.far_mwh)


def missed_targets(problem: Problem, part: pyo.Block, targets: Targets) -> tuple[str, ...]:
    """A flag for each level that the last solution ends outside its band."""
    missed, in_band = (problem.values(x).reshape(2, -1) for x in (part.off_target_mwh, part.in_band_mwh))
    above_mwh = np.array(SIDES) @ (missed + in_band)
    return tuple(
        targets.missed(name, float(above_mwh[n]) / targets.mwh_per_unit[name])
        for n, name in enumerate(targets.level)
        if missed[:, n].max() > WORTH_A_FLAG_MWH
    )


def waste_costs(prices: EndPrices, name: str, grid: Steps, at_a_loss: Bools) -> tuple[Floats, Floats]:
    """By step, the charge on a m³/s of a plant's discharge, and on one of its spill."""
    per_m3s = prices.waste_per_hm3[name] * HM3_PER_M3S_HOUR * step_hours(grid)
    return per_m3s * at_a_loss, per_m3s


def transit_hm3(river: pyo.Block, route: Route, grid: Steps, later_minutes: float = 0.0) -> Any:
    """What sets out on a route in a river's steps, and is still on its way so long after their end."""
    beyond = np.array([grid.edges[-1] + later_minutes, np.inf])
    return sum(
        HM3_PER_M3S_HOUR * minutes / 60 * river.component(route.flow)[route.owner, k]
        for k, minutes in enumerate(arrival_minutes(grid.edges, route.minutes, beyond)[0].tolist())
        if minutes
    )


def add_given_values(
    part: pyo.Block, values: Mapping[str, WaterValue], end_volume_hm3: Mapping[str, Any]
) -> None:
    """Give `part` the expression `given_value`, which the caller adds to an objective that it maximises."""
    widths_hm3 = {
        (r, k): hm3 for r, value in values.items() for k, hm3 in enumerate(np.diff(value.edges_hm3).tolist())
    }
    part.slice_hm3 = pyo.Var(list(widths_hm3), bounds=lambda _, r, k: (0, widths_hm3[r, k]))

    @part.Constraint(list(values))
    def slices_add_up(b: pyo.Block, r: str) -> Any:
        """The dearest slices, which are the lowest, fill first."""
        return end_volume_hm3[r] == float(values[r].edges_hm3[0]) + sum(b.slice_hm3[r, :])

    part.given_value = pyo.Expression(
        expr=sum(float(values[r].per_hm3[k]) * part.slice_hm3[r, k] for r, k in widths_hm3)
    )


def add_end_value(part: pyo.Block, cuts: Sequence[Cut], end_volume_hm3: Mapping[str, Any]) -> None:
    """Give `part` the variable `end_value`, which the caller adds to an objective that it maximises.

    Reservoirs that the cuts do not name are not valued, and need an end condition of their own.
    """
    _require_volumes(cuts, end_volume_hm3)
    part.end_value = pyo.Var()

    @part.Constraint(range(len(cuts)))
    def end_value_cut(b: pyo.Block, k: int) -> Any:
        """The water left is worth no more than any cut says."""
        return b.end_value <= _height(cuts[k], end_volume_hm3)


def end_value(cuts: Sequence[Cut], volume_hm3: Mapping[str, float]) -> float:
    """The value of these volumes, in money."""
    _require_volumes(cuts, volume_hm3)
    return float(min(_height(cut, volume_hm3) for cut in cuts))


def marginal_values(cuts: Sequence[Cut], volume_hm3: Mapping[str, float]) -> dict[str, float]:
    """What one more hm³ is worth in each reservoir that the cuts name, at these volumes."""
    _require_volumes(cuts, volume_hm3)
    slopes = min(cuts, key=lambda cut: _height(cut, volume_hm3)).slope_per_hm3
    return {name: slopes.get(name, 0.0) for name in valued_reservoirs(cuts)}


def valued_reservoirs(cuts: Sequence[Cut]) -> list[str]:
    """The reservoirs that the cuts name."""
    return list(dict.fromkeys(name for cut in cuts for name in cut.slope_per_hm3))


def _height(cut: Cut, volume_hm3: Mapping[str, Any]) -> Any:
    return cut.intercept + sum(slope * volume_hm3[name] for name, slope in cut.slope_per_hm3.items())


def _require_volumes(cuts: Sequence[Cut], reservoirs: Collection[str]) -> None:
    if not cuts:
        raise InputError("there are no cuts to value the water left; plan water_value for the day first")
    if missing := [name for name in valued_reservoirs(cuts) if name not in reservoirs]:
        raise InputError(
            f"the cuts value the water in {', '.join(missing)}, which this model does not plan; "
            "add to its plants every reservoir that water_value plans"
        )


def cuts_without(
    portfolio: Portfolio, given: Mapping[str, WaterValue], state: State, fee: float
) -> tuple[Cut, ...]:
    """The state's cuts with the reservoirs that have a given value held at their levels.

    Water above such a reservoir keeps what the cuts give it on the way there, and then has the given value.
    """
    named, volume_hm3 = valued_reservoirs(state.cuts), state.volume_hm3
    if not set(named) - set(given):
        return ()
    courses = {name: portfolio.course(name) for name in named if name in portfolio.hydro_plants}
    ends = {name: next((n for n in course if n in given), "") for name, course in courses.items()}
    cuts = []
    for cut in state.cuts:
        old = cut.slope_per_hm3
        new = {name: slope for name, slope in old.items() if name not in given}
        for name in new:
            if (end := ends.get(name, "")) in old:
                new[name] += given[end].marginal(volume_hm3[end]) - old[end]
        for name in filter(courses.__contains__, new):
            own_mwh = portfolio.mwh_per_hm3(name) - (portfolio.mwh_per_hm3(ends[name]) if ends[name] else 0.0)
            new[name] = max(new[name] - fee * own_mwh, min(new[name], 0.0))
        moved = sum((x - new.get(n, 0.0)) * volume_hm3[n] for n, x in old.items() if x != new.get(n))
        cuts.append(Cut(intercept=cut.intercept + moved, slope_per_hm3=new))
    return tuple(cuts)
