"""Small systems for the robust model's tests, and a power flow that shares nothing with the package."""

from dataclasses import replace
from itertools import product

import numpy as np

from tests.builders import grid_of
from windhydro_pipeline.models.robust import MODEL, Settings
from windhydro_pipeline.models.robust.day import Policy, farm_output_mw, unit_power_mw
from windhydro_pipeline.models.robust.settings import unit_names
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio, PumpedStorage, ThermalUnit, WindFarm
from windhydro_pipeline.timeseries import History, Series, TimeGrid

# A ring of four buses with a chord, a phase shifter and two loads.
RING = {
    "load_mw": {1: 0, 2: 0, 3: 60, 7: 40},
    "lines": [
        {"from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "limit_mw": 45},
        {"from_bus": 2, "to_bus": 3, "reactance_pu": 0.2, "limit_mw": 70},
        {"from_bus": 3, "to_bus": 7, "reactance_pu": 0.1, "limit_mw": 40, "shift_deg": 1.0},
        {"from_bus": 7, "to_bus": 1, "reactance_pu": 0.3, "limit_mw": 55},
        {"from_bus": 1, "to_bus": 3, "reactance_pu": 0.2},
    ],
}


def thermal(cost=30, most=200, **keys):
    return ThermalUnit(**{"max_power_mw": most, "cost_per_mwh": cost, "initially_on": True, **keys})


def storage(**keys):
    sizes = {"turbine_mw": 40, "pump_mw": 40, "capacity_mwh": 400, "start_mwh": 200}
    least = {"min_turbine_unit_mw": 8, "min_pump_unit_mw": 8, "idle_minutes": 30}
    return PumpedStorage(**{"turbine_efficiency": 0.9, "pump_efficiency": 0.9} | sizes | least | keys)


class Day:
    """Loads and forecasts in MW by step; the forecast's interval is `error` to each side."""

    def __init__(self, load, wind, error=0, *, units=None, hydro=None, stores=None, minutes=60, **settings):
        winds = wind if isinstance(wind, dict) else {"farm": wind}
        self.grid = grid_of(len(load), minutes)
        self.portfolio = Portfolio(
            wind_farms={name: WindFarm(capacity_mw=500) for name in winds},
            thermal_units={"coal": thermal()} if units is None else units,
            hydro_plants=hydro or {},
            pumped_storage=stores or {},
        )
        self.settings = Settings(**{"peak_load_mw": 100, "period_minutes": minutes, "gap": 1e-6} | settings)
        spread = np.array([[-1.0], [1.0]]) * np.asarray(error)
        fan = Fan.of(self.grid, 30, {name: np.asarray(mw) + spread for name, mw in winds.items()})
        self.scenarios = Scenarios.of(fan, load_share=np.array(load) / 100)
        self.state = State.initial(self.portfolio)

    def with_load_errors(self, errors_mw):
        """Give it four weeks of history in which the load was 50 MW more these errors, in turn."""
        past = TimeGrid(self.grid.start, 60, 0).part(-672, 24)
        load = np.r_[100, 50 + np.resize(errors_mw, 671)]
        series = {
            "load": Series.of(past.times[:672], 60, load),
            "load_forecast": Series.of(past.times, 60, np.full(past.size, 50.0)),
        }
        self.scenarios = replace(self.scenarios, history=History(series))
        return self

    def plan(self, strategy="robust"):
        return MODEL.audited_plan(self.portfolio, self.scenarios, self.state, self.settings, strategy)

    def policy(self, plan):
        return Policy.of(self.portfolio, plan.details)

    def evaluate(self, plan, wind=None, load=None, state=None, **conditions):
        winds = wind if isinstance(wind, dict) else {"farm": wind}
        actual = self.scenarios.point if wind is None else Fan.of(self.grid, 30, winds)
        share = self.scenarios.load_share if load is None else np.array(load) / 100
        outcome = Outcome(actual=actual, load_share=share, **conditions)
        return MODEL.evaluate(
            self.portfolio, plan, self.scenarios, outcome, state or self.state, self.settings
        )


def dense_flows_mw(network, buses, outputs_mw):
    """Lines x cases by the pseudo-inverse of the admittance matrix, for outputs x cases."""
    order = list(network.load_mw)
    incidence = np.array([[(b == x.from_bus) - (b == x.to_bus) for b in order] for x in network.lines])
    admittance = np.diag([network.base_mva / line.reactance_pu for line in network.lines])
    shift = np.radians([[line.shift_deg] for line in network.lines])
    loads = np.array(list(network.load_mw.values()))
    placed = np.array([[bus == b for bus in buses] for b in order])
    injected = placed @ outputs_mw - np.outer(loads / loads.sum(), outputs_mw.sum(axis=0))
    angles = np.linalg.pinv(incidence.T @ admittance @ incidence) @ (
        injected + incidence.T @ admittance @ shift
    )
    return admittance @ (incidence @ angles - shift)


def highest_flows_mw(portfolio, settings, schedule, policy, points=1000):
    """Lines x steps: the most at any corner of the band, and at random points in it, under the policy."""
    rng, farms = np.random.default_rng(0), len(portfolio.wind_farms) + 1  # and the load
    buses = [settings.buses[name] for name in (*unit_names(portfolio), *portfolio.wind_farms)]
    places = np.hstack([np.array(list(product((0, 1), repeat=farms))).T, rng.random((farms, points))])
    power, wind, highest = unit_power_mw(portfolio, schedule), farm_output_mw(portfolio, schedule), []
    for t in schedule.grid.steps:
        down = np.r_[policy.band_down_mw[:, t], policy.load_up_mw[t]][:, None]
        up = np.r_[policy.band_up_mw[:, t], 0][:, None]
        errors = places * (up + down) - down
        total = errors.sum(axis=0)
        reserves = np.where(total < 0, policy.reserve_up_mw[:, [t]], policy.reserve_down_mw[:, [t]])
        moved = -total * reserves / np.maximum(reserves.sum(axis=0), 1e-9)
        assert (np.abs(moved) <= reserves + 1e-5).all()
        outputs = np.vstack([power[:, [t]] + moved, wind[:, [t]] + errors[:-1]])
        highest.append(np.abs(dense_flows_mw(settings.network, buses, outputs)).max(axis=1))
    return np.array(highest).T
