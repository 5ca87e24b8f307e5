"""Stations with unequal units on a real day of quarter hours: `python -m tests.benchmarks.river_speed`."""

import time
from datetime import date

from tests.benchmarks.portfolio_days import MARKETS, demo, real_day
from tests.builders import hydro
from tests.models.portfolio.test_rivers import station
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio

STARTS = {"start_cost": 400, "min_up_minutes": 120}
VALUES = Settings(end_condition="water_values")


def company(market):
    """Two units above a pond with a limit on its flow, a side lake, a pump, a battery and wind."""
    pond = {"max_volume_hm3": 0.4, "min_volume_hm3": 0.05, "start_volume_hm3": 0.25, "inflow_m3s": 3}
    pond |= {"min_release_m3s": 3, "max_flow_change_m3s_per_h": 30, "start_cost": 150}
    river = {"inflow_m3s": 12, "downstream": "pond", "delay_minutes": 60, "spill_to": None}
    plants = {
        "side": {"max_volume_hm3": 20, "start_volume_hm3": 10, "inflow_m3s": 2, "spill_to": None},
        "lake": station(503, 250, STARTS, water_value_per_mwh=55, **river),
        "pond": hydro(((12, 5), (45, 20.7), (62, 26.5)), **pond),
    }
    ways = {
        "transfer": {"from": "side", "to": "lake", "max_flow_m3s": 6, "delay_minutes": 30},
        "lift": {"from": "pond", "to": "lake", "max_flow_m3s": 4, "pump_mw": 9},
    }
    battery = {"power_mw": 20, "capacity_mwh": 40, "round_trip_efficiency": 0.88, "start_mwh": 20}
    others = {"batteries": {"bess": battery | {"wear_cost_per_mwh": 8, "max_cycles_per_day": 2}}}
    others["wind_farms"] = {"ridge": {"capacity_mw": 40}}
    return Portfolio(market=market, hydro_plants=plants, waterways=ways, **others), VALUES


def ten_stations(market):
    """Five rivers of two stations, each with three units."""
    units = station(g1=STARTS).units
    units["G3"] = units["G2"].model_copy(update={"max_power_mw": 28, "start_cost": 200})
    plants = {}
    for k in range(5):
        own = {"units": units, "inflow_m3s": 12, "water_value_per_mwh": 45 + 5 * k}
        plants[f"upper{k}"] = station(500, 250, downstream=f"lower{k}", delay_minutes=60, **own)
        plants[f"lower{k}"] = station(500, 60, **own | {"outlet_level_m": 310})
    return Portfolio(market=market, hydro_plants=plants), VALUES


def main():
    first = None
    for case in (demo, company, ten_stations):
        portfolio, settings = case(MARKETS["no1"])
        scenarios, _ = real_day("no1", date(2025, 10, 14), portfolio.wind_farms)
        began = time.process_time()
        plan = MODEL.audited_plan(portfolio, scenarios, State.initial(portfolio), settings, "curve")
        first = first or time.process_time() - began
        spent = time.process_time() - began
        print(f"{case.__name__}: {spent:.1f} s of CPU, {spent / first:.1f} times the demo's", end="")
        print(f", gap {plan.solve.gap:.2%}", flush=True)


if __name__ == "__main__":
    main()
