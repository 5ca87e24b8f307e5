"""The plants and farms of Abreu et al. (2012)."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.cascade.case import Case
from windhydro_pipeline.models.cascade.settings import Settings
from windhydro_pipeline.planning import Fan, State
from windhydro_pipeline.portfolio import HydroPlant, Market, Portfolio, WindFarm
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.scenarios.markov_wind import MarkovWind
from windhydro_pipeline.scenarios.parametric import ParametricScenarios, draw_scenarios
from windhydro_pipeline.timeseries import TimeGrid
from windhydro_pipeline.timeseries.power_curve import share_at_speed

PAIRS = {"H2": ("W1",), "H3": ("W2",), "H6": ("W3",)}
CAPACITY_MW = {"W1": 200.0, "W2": 200.0, "W3": 250.0}
# The paper leaves these open.
START = np.datetime64("2012-01-01T00:00")
START_COST = 100.0
SEGMENTS = 4
_CUT_IN_MS, _RATED_MS, _CUT_OUT_MS = 3.0, 13.0, 25.0
_AS_GIVEN = (
    "inflow_hm3h",
    "max_spill_hm3h",
    "start_volume_hm3",
    "min_volume_hm3",
    "max_volume_hm3",
    "delay_hours",
)


def paper_portfolio(ramped: Iterable[str] | None = None) -> Portfolio:
    """Table I and the three farms, in a market whose one imbalance price is the real-time price.

    Only the plants in `ramped` have ramp limits, or all if it is None. The table's minimum spill
    contradicts the paper's own results, and is left out.
    """
    table = pd.read_csv(DATA_DIR / "cascade" / "plants.csv", comment="#", keep_default_na=False)
    ramped = set(table.plant if ramped is None else ramped)
    plants = {}
    for row in table.itertuples():
        flows = np.linspace(row.min_discharge_hm3h, row.max_discharge_hm3h, SEGMENTS + 1).tolist()
        ramp_mw_per_h = 60 * row.ramp_mw_per_min if row.plant in ramped else None
        plants[row.plant] = HydroPlant.model_validate(
            {
                "downstream": row.downstream or None,
                "curve": [{"discharge_hm3h": q, "power_mw": row.a * q**2 + row.b * q + row.c} for q in flows],
                "ramp_up_mw_per_h": ramp_mw_per_h,
                "ramp_down_mw_per_h": ramp_mw_per_h,
                "start_cost": START_COST,
                **{key: float(getattr(row, key)) for key in _AS_GIVEN},
            }
        )
    speeds = np.linspace(_CUT_IN_MS, _RATED_MS, 21)
    shares = (speeds**3 - _CUT_IN_MS**3) / (_RATED_MS**3 - _CUT_IN_MS**3)
    curve = [{"speed_ms": v, "share": x} for v, x in zip([*speeds, _CUT_OUT_MS], [*shares, 1.0], strict=True)]
    farms = {
        n: WindFarm.model_validate({"capacity_mw": mw, "power_curve": curve}) for n, mw in CAPACITY_MW.items()
    }
    market = Market(currency="USD", settlement="single_price")
    return Portfolio(market=market, hydro_plants=plants, wind_farms=farms)


def paper_case(portfolio: Portfolio, fan: Fan, **keys: Any) -> Case:
    """Hourly bids on a fan of finer steps, from the table's volumes, with no value on water in transit."""
    settings = Settings(step_minutes=fan.grid.minutes, deviation_share=1.0, value_transit=False, **keys)
    inflow = {
        name: np.full(fan.grid.size, plant.inflow_m3s) for name, plant in portfolio.hydro_plants.items()
    }
    return Case(portfolio, fan.grid.with_minutes(60), fan, inflow, State.initial(portfolio), settings)


def charged(balancing_price: float) -> dict[str, float]:
    """The settings for a balancing price that is as uncertain as the last hour's spot price."""
    return {"balancing_price": balancing_price, "balancing_price_error": 0.05}


def day_ahead_prices(hours: Floats) -> Floats:
    """A synthetic day in $/MWh with an afternoon peak, since the paper does not give its prices."""
    return 40 + 43 * np.exp(-0.5 * ((hours - 15) / 3.3) ** 2) + 3 * np.exp(-0.5 * ((hours - 3.5) / 1.5) ** 2)


def paper_scenarios(
    portfolio: Portfolio, grid: TimeGrid, price: Floats, wind: MarkovWind, count: int, keep: int, seed: int
) -> tuple[Fan, Fan]:
    """A forecast from the Markov chain for each farm, and `count` paths around it reduced to `keep`."""
    rng, farms = np.random.default_rng(seed), portfolio.wind_farms
    speed_ms = {name: wind.speeds_ms(grid.size, grid.minutes, rng) for name in farms}
    point = Fan.of(
        grid, price, {n: farm.capacity_mw * share_at_speed(farm, speed_ms[n]) for n, farm in farms.items()}
    )
    settings = ParametricScenarios(count=count, reduce_to=keep, method="combined")
    return point, draw_scenarios(point, farms, settings, rng, speed_ms)
