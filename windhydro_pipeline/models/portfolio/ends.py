"""The end of the day: target levels or cuts, and the water that is still on its way."""

from typing import Any

import pyomo.environ as pyo

from windhydro_pipeline.models.portfolio.settings import Settings
from windhydro_pipeline.optimize.horizon_end import add_end_value, end_value, valued_reservoirs
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid

ABOVE, BELOW = 1, -1


class Targets:
    """The reservoirs and pumped storage plants that have a target level, counted in MWh of output."""

    def __init__(self, portfolio: Portfolio, state: State, settings: Settings) -> None:
        valued = valued_reservoirs(state.cuts) if settings.end_condition == "cuts" else []
        hydro = {name: plant for name, plant in portfolio.hydro_plants.items() if name not in valued}
        self.storage = portfolio.pumped_storage
        self.names = [*hydro, *self.storage]
        self.mwh_per_unit = {name: portfolio.mwh_per_hm3(name) for name in hydro}
        self.mwh_per_unit |= {name: plant.turbine_efficiency for name, plant in self.storage.items()}
        self.level = {name: plant.target_volume_hm3 for name, plant in hydro.items()}
        self.level |= {name: plant.target_mwh for name, plant in self.storage.items()}
        band_hm3_per_m3s = settings.end_band_minutes / 60 * HM3_PER_M3S_HOUR
        self.band_mwh = [
            band_hm3_per_m3s * hydro[name].max_discharge_m3s * self.mwh_per_unit[name]
            if name in hydro
            else 0.0
            for name in self.names
        ]

    def missed(self, name: str, above_mwh: float, grid: TimeGrid) -> str:
        """The flag for a level that ends this far above its target."""
        unit, side = "MWh" if name in self.storage else "hm³", "above" if above_mwh > 0 else "below"
        return (
            f"{name} ends {abs(above_mwh) / self.mwh_per_unit[name]:.4g} {unit} {side} its target of "
            f"{self.level[name]:g} {unit} at {grid.label(grid.size)}"
        )


def add_ends(
    model: pyo.ConcreteModel,
    portfolio: Portfolio,
    grid: TimeGrid,
    state: State,
    targets: Targets,
    settings: Settings,
) -> None:
    """Give `model` `in_band_mwh` and `missed_mwh` by side and target, `transit_mwh`, and `cut_gain`."""
    river, last, plants = model.river, grid.size - 1, portfolio.hydro_plants
    model.in_band_mwh = pyo.Var([ABOVE, BELOW], targets.names, bounds=(0, 0))
    model.missed_mwh = pyo.Var([ABOVE, BELOW], targets.names, bounds=(0, 0))
    model.transit_mwh = pyo.Var()

    @model.Constraint(targets.names)
    def end_level(m: pyo.ConcreteModel, name: str) -> Any:
        """A level ends at its target, but for what the band allows and what is missed."""
        level = river.volume_hm3[name, last] if name in plants else m.storage[name].energy_mwh[last]
        off_mwh = sum(
            side * (m.in_band_mwh[side, name] + m.missed_mwh[side, name]) for side in (ABOVE, BELOW)
        )
        return (
            targets.mwh_per_unit[name] * level - off_mwh == targets.mwh_per_unit[name] * targets.level[name]
        )

    def transit_gain_hm3(name: str) -> Any:
        return grid.hm3_per_m3s * sum(
            sum(river.discharge_m3s[u, t] + river.spill_m3s[u, t] for u in portfolio.upstream(name))
            - river.arriving_m3s[name, t]
            for t in grid.steps
        )

    @model.Constraint()
    def water_in_transit(m: pyo.ConcreteModel) -> Any:
        """What was released in the day and has not arrived, less what arrived from the day before."""
        valued = plants if settings.value_transit else ()
        return m.transit_mwh == sum(
            _full_load_mwh_per_hm3(portfolio, r) * transit_gain_hm3(r) for r in valued
        )

    gain = 0.0
    if settings.end_condition == "cuts":
        # Measured from the start, so that the gap is a share of the day's profit and not of all the water.
        add_end_value(model, state.cuts, {name: river.volume_hm3[name, last] for name in plants})
        gain = model.end_value - end_value(state.cuts, state.volume_hm3)
    model.cut_gain = pyo.Expression(expr=gain)


def _full_load_mwh_per_hm3(portfolio: Portfolio, name: str) -> float:
    """At best efficiency, water in transit would be worth more than water run through a full turbine."""
    curves = [portfolio.hydro_plants[below].curve_points() for below in portfolio.course(name)]
    return sum(float(power[-1] / discharge[-1]) for discharge, power in curves) / HM3_PER_M3S_HOUR
