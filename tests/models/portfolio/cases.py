"""Small portfolios and days for the portfolio model's tests."""

import numpy as np

from tests.builders import PAPER_STORAGE, grid_of, hydro
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio, WindFarm

CONCAVE = ((0, 0), (60, 36), (100, 52))
FARM = {"farm": WindFarm(capacity_mw=100)}
RIVER = {
    "top": hydro(CONCAVE, inflow_m3s=40, downstream="foot", delay_minutes=90, prior_discharge_m3s=40),
    "foot": hydro(CONCAVE, inflow_m3s=5, max_volume_hm3=1, start_volume_hm3=0.5),
}
LAKE = {"lake": PAPER_STORAGE.model_copy(update={"turbine_mw": 40.0, "pump_mw": 40.0, "capacity_mwh": 60.0})}
MIX = Portfolio(hydro_plants=RIVER, pumped_storage=LAKE, wind_farms=FARM)


def random_fan(seed, count=6, size=6, minutes=60, mean_price=30):
    """Synthetic prices and wind."""
    rng = np.random.default_rng(seed)
    spot = mean_price + 15 * np.sin(np.arange(size)) + rng.normal(0, 10, (count, size))
    wind = np.clip(50 + rng.normal(0, 20, (count, 1)) + rng.normal(0, 10, (count, size)), 0, 100)
    spread = rng.normal(0, 8, (count, size))
    prices = {
        "up_price": np.maximum(spread, 0),
        "down_price": np.minimum(spread, 0),
        "imbalance_price": spread,
    }
    return Fan.of(grid_of(size, minutes), spot, {"farm": wind}, **{n: spot + x for n, x in prices.items()})


def planned(portfolio, fan, strategy="curve", state=None, **settings):
    state = state or State.initial(portfolio)
    return MODEL.audited_plan(
        portfolio, Scenarios.of(fan), state, Settings(**{"gap": 1e-7} | settings), strategy
    )


def settled(portfolio, plan, fan, actual, state=None, inflow_m3s=None, **settings):
    outcome, state = Outcome(actual=actual, inflow_m3s=inflow_m3s or {}), state or State.initial(portfolio)
    return MODEL.evaluate(
        portfolio, plan, Scenarios.of(fan), outcome, state, Settings(**{"gap": 1e-7} | settings)
    )


def sold_mw(plan, price):
    return plan.bids.clear(np.full(plan.bids.grid.size, float(price)))
