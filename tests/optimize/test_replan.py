"""A station as `add_station` assembles it, planned and then told of its real day."""

import numpy as np
import pyomo.core as pyo
import pytest

from tests.builders import grid_of, hydro
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.replan import Replan
from windhydro_pipeline.optimize.river import add_river
from windhydro_pipeline.optimize.station import Station, add_station, add_switching
from windhydro_pipeline.planning import HydroFlows, Limits, State
from windhydro_pipeline.portfolio import Portfolio

GRID = grid_of(4)
CURVE = ((20, 10), (100, 50))


class Lake:
    """Four hours at 0.5 MW for each m³/s, without inflow. 0.36 hm³ last an hour at full output."""

    def __init__(self, prices, committed=False, **keys):
        portfolio = Portfolio(hydro_plants={"lake": hydro(**keys)})
        state, inflow = State.initial(portfolio), {"lake": np.zeros(4)}
        self.limits = Limits.of(portfolio, GRID, state)
        self.model = model = pyo.ConcreteModel()
        add_river(model, portfolio, GRID, state, inflow, limits=self.limits)
        model.station = pyo.Block(["lake"])
        part, station = model.station["lake"], Station.of("lake", self.limits, GRID.hours)
        if committed:
            add_switching(part, station, GRID)
        add_station(part, station, {t: model.discharge_m3s["lake", t] for t in GRID.steps})
        sales = sum(price * part.power_mw[t] for t, price in enumerate(prices))
        model.sales = pyo.Objective(expr=sales, sense=pyo.maximize)
        self.problem = Problem(model)
        self.replan = Replan(self.problem, model, inflow, model.station)

    def discharge(self):
        self.problem.solve()
        return self.problem.values(self.model.discharge_m3s)


def real(inflow=(0, 0, 0, 0), discharge=(0, 0, 0, 0)):
    return {"lake": HydroFlows(np.array(inflow, float), np.array(discharge, float), *np.zeros((3, 4)))}


def test_a_committed_station_keeps_its_minimum_time_at_its_least_load():
    assert Lake([50, -1, -1, -1], curve=CURVE).discharge() == pytest.approx([100, 0, 0, 0])
    lake = Lake([50, -1, -1, -1], committed=True, curve=CURVE, min_up_minutes=180)
    assert lake.discharge() == pytest.approx([100, 20, 20, 0])


def test_water_that_was_not_expected_is_sold_in_the_best_hour_left():
    lake = Lake([90, 10, 50, 20], start_volume_hm3=0)
    assert lake.replan.reveal_inflow(0, real(inflow=[0, 60, 0, 0])) == {}
    assert lake.replan.reveal_inflow(1, real(inflow=[0, 60, 0, 0])) == {"lake": 60}
    assert lake.discharge() == pytest.approx([0, 0, 60, 0])


def test_a_past_step_stands_even_if_it_broke_a_limit():
    lake = Lake([10, 20, 50, 30], start_volume_hm3=0.36, min_release_m3s=10, max_spill_m3s=0)
    assert lake.discharge() == pytest.approx([10, 10, 70, 10])
    lake.replan.record(0, real(discharge=[4, 0, 0, 0]), {})
    assert lake.discharge() == pytest.approx([4, 10, 76, 10])


def test_an_outage_stops_a_station_faster_than_its_ramp():
    lake = Lake([50, 50, 50, 50], ramp_down_mw_per_h=10)
    lake.replan.record(0, real(discharge=[100, 0, 0, 0]), {})
    left = np.array([1, 0, 0, 0])
    outage = lake.limits.with_hydro("lake", max_mw=50.0 * left, max_discharge_m3s=100.0 * left)
    lake.replan.learn(1, outage, lake.limits)
    assert lake.discharge() == pytest.approx([100, 0, 0, 0])
