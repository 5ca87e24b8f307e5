"""The portfolio model's speed on real days: `python -m tests.benchmarks.portfolio_speed`."""

import time
from datetime import date

from tests.benchmarks.portfolio_days import MARKETS, demo, real_day
from tests.builders import PAPER_STORAGE
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio, WindFarm
from windhydro_pipeline.studies.congestion.cases import skellefte_plants

DAYS = (
    ("se2", date(2016, 11, 9), 60),
    ("se2", date(2016, 11, 9), 15),
    ("no1", date(2025, 10, 15), 15),
    ("no1", date(2025, 11, 20), 15),
)


def skellefte(market):
    """All 15 plants, a seventh of the way to their week's end, with pumped storage and three farms."""
    plants = {}
    for name, plant in skellefte_plants().items():
        end_hm3 = plant.start_volume_hm3 + (plant.end_volume_hm3 - plant.start_volume_hm3) / 7
        plants[name] = plant.model_copy(update={"end_volume_hm3": end_hm3})
    farms = {name: WindFarm(capacity_mw=mw) for name, mw in (("north", 200), ("coast", 100), ("ridge", 52))}
    portfolio = Portfolio(
        market=market, hydro_plants=plants, pumped_storage={"lake": PAPER_STORAGE}, wind_farms=farms
    )
    return portfolio, Settings(gap=0.005, end_condition="water_values")


def main():
    for case in (skellefte, demo):
        for zone, day, minutes in DAYS:
            portfolio, settings = case(MARKETS[zone])
            scenarios, outcome = real_day(zone, day, portfolio.wind_farms, minutes=minutes)
            state, began = State.initial(portfolio), time.process_time()
            plan = MODEL.audited_plan(portfolio, scenarios, state, settings, "curve")
            planned = time.process_time()
            MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings)
            size = f"{scenarios.grid.size} periods, {len(scenarios.reduced)} scenarios"
            found = f"objective {plan.solve.objective:,.0f}, gap {plan.solve.gap:.3%}"
            spent = (
                f"CPU {planned - began:.1f} s to plan and {time.process_time() - planned:.1f} s to operate"
            )
            print(f"{case.__name__} {zone} {day}: {size}, {found}, {spent}", flush=True)


if __name__ == "__main__":
    main()
