"""What follows the wind in one scenario of one catchment. Abreu et al. (17) to (20), (23) to (29)."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.unit import Unit
from windhydro_pipeline.optimize import horizon_end
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.station import add_station, running
from windhydro_pipeline.planning.stretches import Stretches
from windhydro_pipeline.timeseries import TimeGrid

Added = Mapping[tuple[str, int], Any] | None  # further water, as `add_river` takes it


def add_catchment(
    part: pyo.Block, case: Case, plants: Sequence[str], grid: TimeGrid, added_m3s: Added = None
) -> None:
    """Give `part` the river of these plants, and `transit_hm3` and `wasted_hm3` where they count."""
    inflow = {name: case.steps.convert(case.inflow_m3s[name], grid) for name in plants}
    limits = case.limits.over(Stretches.of(case.steps, grid.minutes))
    add_river(
        part, case.portfolio.select(plants), grid, case.state, inflow, added_m3s=added_m3s, limits=limits
    )
    at_a_loss = (case.steps.convert(case.expected_price, case.periods) < 0).repeat(
        grid.size // case.periods.size
    )

    @part.Expression([name for name in plants if name in case.transit_value_per_hm3])
    def transit_hm3(b: pyo.Block, name: str) -> Any:
        """What has been released and arrives after the horizon."""
        return sum(
            horizon_end.transit_hm3(b, way, grid) for way in case.portfolio.river.routes if way.owner == name
        )

    @part.Expression([name for name in plants if name in case.charged])
    def wasted_hm3(b: pyo.Block, name: str) -> Any:
        """What is spilled, or generates at a loss."""
        lost_m3s = (b.spill_m3s[name, k] + float(at_a_loss[k]) * b.discharge_m3s[name, k] for k in grid.steps)
        return grid.hm3_per_m3s * sum(lost_m3s)


def tie_to_first_stage(part: pyo.Block, model: pyo.ConcreteModel, case: Case, grid: TimeGrid) -> None:
    """Make a catchment's river carry out what is the same in all scenarios."""

    @part.Constraint([name for name in part.reservoirs if not case.units[name].farms], grid.steps)
    def held_discharge(b: pyo.Block, name: str, k: int) -> Any:
        """A plant without farms holds one discharge a period."""
        return b.discharge_m3s[name, k] == model.unit[name].discharge_m3s[k * case.periods.size // grid.size]

    @part.Constraint(part.reservoirs)
    def end_volume(b: pyo.Block, name: str) -> Any:
        """(5), (25). A scenario that needs less water keeps the rest."""
        return b.volume_hm3[name, grid.size - 1] >= model.end_hm3[name]

    @part.Constraint(list(part.transit_hm3))
    def sure_transit(b: pyo.Block, name: str) -> Any:
        return b.transit_hm3[name] >= model.transit_hm3[name]

    @part.Constraint(list(part.wasted_hm3))
    def worst_waste(b: pyo.Block, name: str) -> Any:
        return b.wasted_hm3[name] <= model.wasted_hm3[name]


def add_follower(
    part: pyo.Block,
    unit: Unit,
    discharge_m3s: Mapping[int, Any],
    on: Sequence[Any],
    firm_mw: Sequence[Any],
    wind_mw: Floats,
) -> None:
    """Give `part` a turbine that makes up the difference between firm output and wind, step by step."""
    add_station(part, unit, discharge_m3s, on)

    @part.Constraint(list(discharge_m3s))
    def firm_output(b: pyo.Block, k: int) -> Any:
        """(17), (18): the wind that is used is between none and all of it."""
        return (0, firm_mw[k] - b.power_mw[k], float(wind_mw[k]))


def add_scenario(
    part: pyo.Block,
    model: pyo.ConcreteModel,
    case: Case,
    plants: Sequence[str],
    s: int,
    added_m3s: Added = None,
) -> None:
    """Give `part` one scenario of a catchment in full, as the paper states it."""
    steps = case.steps
    add_catchment(part, case, plants, steps, added_m3s)
    tie_to_first_stage(part, model, case, steps)
    part.follower = pyo.Block([name for name in plants if case.units[name].farms])
    for name, follower in part.follower.items():
        first = model.unit[name]
        add_follower(
            follower,
            case.units[name],
            {k: part.discharge_m3s[name, k] for k in steps.steps},
            running(first, steps.size),
            [first.output_mw[k // case.steps_in_period] for k in steps.steps],
            case.paired_wind_mw[name][s],
        )
