"""The planning day's trees of prices and of wind. Matevosyan et al., sections II-C to II-F."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.forecast.clock import covering
from windhydro_pipeline.forecast.lead_time import fit_to_lead_times
from windhydro_pipeline.models.congestion.settings import TreeSettings, WindError
from windhydro_pipeline.planning import Fan, Scenarios
from windhydro_pipeline.portfolio import Portfolio, Rules
from windhydro_pipeline.scenarios.tree import Tree, build_tree
from windhydro_pipeline.timeseries import MINUTE, Cutoff
from windhydro_pipeline.timeseries.power_curve import share_at_speed

_SAME_PRICE = 1e-6


@dataclass(frozen=True, eq=False)
class PriceTree:
    """Prices by node. A regulating price is NaN where it is undefined."""

    tree: Tree
    spot: Floats
    up: Floats
    down: Floats


@dataclass(frozen=True, eq=False)
class WindTree:
    """All farms' available power by node."""

    tree: Tree
    wind_mw: Floats


def defined_prices(fan: Fan) -> tuple[Floats, Floats]:
    """The up and the down price, NaN where one is no further out than spot, as nothing trades then. (10)."""
    return (
        np.where(fan.up_price > fan.spot_price + _SAME_PRICE, fan.up_price, np.nan),
        np.where(fan.down_price < fan.spot_price - _SAME_PRICE, fan.down_price, np.nan),
    )


def price_tree(fan: Fan, rules: Rules, settings: TreeSettings) -> PriceTree:
    """One tree for the three prices, (12). Its spot prices are ones at which a bid may have a point."""
    tree = _tree(np.stack([fan.spot_price, fan.up_price, fan.down_price], axis=-1), fan.probability, settings)
    spot = np.round(tree.values(fan.spot_price) / rules.price_tick) * rules.price_tick
    up, down = (tree.values(prices) for prices in defined_prices(fan))
    return PriceTree(tree, np.clip(spot, rules.price_floor, rules.price_ceiling), up, down)


def wind_tree(wind_mw: Floats, probability: Floats, settings: TreeSettings) -> WindTree:
    tree = _tree(wind_mw, probability, settings)
    return WindTree(tree, tree.values(wind_mw))


def wind_from_lead_times(
    portfolio: Portfolio, scenarios: Scenarios, error: WindError
) -> Mapping[str, Floats]:
    """Paths of each farm's power: its forecast plus one error, which starts at zero when the plan is made.

    (8), (9). There are as many paths as the scenarios have, and they are equally likely.
    """
    grid, history = scenarios.grid, scenarios.history
    hourly = covering(grid, 60)
    planned_at = (history.cutoff or Cutoff(grid.day, grid.timezone)).planned_at
    hours = int(np.ceil((grid.end - planned_at) / MINUTE / 60))
    shocks = np.random.default_rng(scenarios.seed).standard_normal((len(scenarios.full), hours))
    errors = hourly.convert(fit_to_lead_times(error.variance).simulate(shocks)[:, -hourly.size :], grid)
    paths = {}
    for name, farm in portfolio.wind_farms.items():
        if error.of == "share":
            share = scenarios.point.wind_mw[name] / farm.capacity_mw + errors
        elif np.isfinite(speed := history[f"wind_speed_forecast.{name}"].on(grid)).all():
            share = share_at_speed(farm, np.maximum(speed + errors, 0.0))
        else:
            raise MissingDataError(
                f"wind_error is of speed, but wind_speed_forecast.{name} does not cover {grid.day}; "
                "add it to the inputs, or give the error as a share of capacity"
            )
        paths[name] = farm.capacity_mw * np.clip(share, 0.0, 1.0)
    return paths


def _tree(paths: Floats, probability: Floats, settings: TreeSettings) -> Tree:
    return build_tree(paths, probability, settings.tolerance, settings.step_tolerance, settings.max_leaves)
