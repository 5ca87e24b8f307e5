"""Small random systems with every awkward feature, for comparison with the extensive form."""

import numpy as np

from tests.builders import grid_of, hydro
from windhydro_pipeline.models.cascade import Settings
from windhydro_pipeline.models.cascade.case import Case, step_grid
from windhydro_pipeline.planning import Fan, State
from windhydro_pipeline.portfolio import Portfolio

CURVES = (
    ((10, 8), (50, 40), (100, 60)),
    ((0, 0), (40, 30), (80, 45)),
    ((30, 25), (90, 55)),
    ((10, 4), (50, 20), (100, 62)),  # not concave
)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_plant(rng, downstream):
    size, on = pick(rng, 0.15, 0.6, 5, 5), bool(rng.random() < 0.4)
    return hydro(
        pick(rng, *CURVES, *CURVES[:3]),
        downstream=downstream,
        max_volume_hm3=size,
        start_volume_hm3=size * rng.uniform(0.2, 0.8),
        inflow_m3s=rng.uniform(5, 45),
        delay_minutes=pick(rng, 0, 60, 60, 45),
        spill_delay_minutes=pick(rng, None, None, 30),
        max_spill_m3s=pick(rng, None, None, 40, 0),
        min_release_m3s=pick(rng, 0, 0, 4),
        prior_discharge_m3s=pick(rng, 0, 20),
        start_cost=pick(rng, 0, 60),
        stop_cost=pick(rng, 0, 25),
        min_up_minutes=pick(rng, 0, 120),
        min_down_minutes=pick(rng, 0, 120),
        ramp_up_mw_per_h=pick(rng, None, 18, 50),
        ramp_down_mw_per_h=pick(rng, None, 18, 50),
        initially_on=on,
        initial_minutes=pick(rng, 60, 1e6),
        initial_power_mw=pick(rng, None, 30.0 * on),
    )


def random_case(seed):
    rng = np.random.default_rng(seed)
    shape = pick(
        rng, {"a": None}, {"a": "b", "b": None}, {"a": "c", "b": "c", "c": None}, {"a": None, "b": None}
    )
    portfolio = Portfolio(
        market={
            "settlement": pick(rng, "two_price", "single_price"),
            "imbalance_fee_per_mwh": pick(rng, 0, 1),
        },
        hydro_plants={name: random_plant(rng, below) for name, below in shape.items()},
        wind_farms={"east": {"capacity_mw": 50}, "west": {"capacity_mw": 50}},
    )
    last = list(shape)[-1]
    settings = Settings(
        pairs=pick(rng, {}, {"a": ["east"]}, {last: ["east", "west"]}, {"a": ["east"], last: ["west"]}),
        step_minutes=pick(rng, 60, 30, 20),
        balancing_price=pick(rng, None, 10),
        value_transit=bool(rng.random() < 0.5),
        gap=0,
    )
    periods = pick(rng, grid_of(4), grid_of(4), grid_of(6, 30))
    steps = step_grid(periods, settings)
    inflow = {name: np.full(steps.size, p.inflow_m3s) for name, p in portfolio.hydro_plants.items()}
    fan = random_fan(rng, periods, steps, 3)
    return Case(portfolio, periods, fan, inflow, State.initial(portfolio), settings)


def random_fan(rng, periods, steps, count):
    spot = periods.convert(
        rng.uniform(-25, 70, periods.size) + rng.normal(0, 15, (count, periods.size)), steps
    )
    spread = periods.convert(rng.normal(0, 8, (count, periods.size)), steps)
    return Fan.of(
        steps,
        spot,
        {farm: np.clip(rng.normal(25, 10, (count, steps.size)), 0, 50) for farm in ("east", "west")},
        up_price=spot + np.maximum(spread, 0),
        down_price=spot + np.minimum(spread, 0),
        imbalance_price=spot + spread,
        probability=rng.dirichlet(np.full(count, 5)),
    )
