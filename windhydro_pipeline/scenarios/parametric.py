"""Scenarios from stated error models instead of fitted ones. Abreu et al. (2012), section III and (33)."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.deferred import betaincinv, ndtr, ndtri
from windhydro_pipeline.planning.fan import Fan
from windhydro_pipeline.portfolio import Spec, WindFarm
from windhydro_pipeline.scenarios.reduction import reduce_fan
from windhydro_pipeline.scenarios.settings import ScenarioSettings
from windhydro_pipeline.timeseries.power_curve import share_at_speed


class GrowingError(Spec):
    """An ARMA(1,1) error whose standard deviation grows linearly from the first step to the last.

    `first` and `last` are shares of the forecast. The Gaussian is cut off at `truncation` times that.
    """

    first: NonNegativeFloat
    last: NonNegativeFloat
    alpha: float = Field(0.88, gt=-1, lt=1)
    beta: float = Field(-0.34, ge=-1, le=1)
    truncation: PositiveFloat = 1.0

    def spread(self, steps: int) -> Floats:
        return np.linspace(self.first, self.last, steps)

    def scores(self, count: int, steps: int, rng: np.random.Generator) -> Floats:
        """(33) from an error of zero, scaled so that each step is standard normal."""
        shocks = rng.standard_normal((steps, count))
        errors = shocks.copy()
        for k in range(1, steps):
            errors[k] += self.alpha * errors[k - 1] + self.beta * shocks[k - 1]
        response = np.concatenate([[1.0], (self.alpha + self.beta) * self.alpha ** np.arange(steps - 1)])
        return errors.T / np.sqrt((response**2).cumsum())

    def draw(self, count: int, steps: int, rng: np.random.Generator) -> Floats:
        """Relative errors, paths x steps. Quantiles are mapped, so no probability piles up at the cut."""
        tail = ndtr(-self.truncation)
        return self.spread(steps) * ndtri(tail + (1 - 2 * tail) * ndtr(self.scores(count, steps, rng)))


class ParametricScenarios(ScenarioSettings):
    """With `wind: speed` the error is on wind speed; with `wind: beta` power is Beta-distributed."""

    wind: Literal["speed", "beta"] = "speed"
    wind_error: GrowingError = GrowingError(first=0.03, last=0.11)
    price_error: GrowingError = GrowingError(first=0.01, last=0.05)


def draw_scenarios(
    point: Fan,
    farms: Mapping[str, WindFarm],
    settings: ParametricScenarios,
    rng: np.random.Generator,
    speed_ms: Mapping[str, Floats] | None = None,
) -> Fan:
    """Draw paths around a point forecast and reduce them. Farms' errors are independent.

    The forecast speed is read back from the power curve unless `speed_ms` gives it. All prices move
    together, so the regulating spreads stay those of the forecast.
    """
    count, steps, wind = settings.count, point.grid.size, {}
    for name, farm in farms.items():
        share = point.wind_mw[name][0] / farm.capacity_mw
        if settings.wind == "beta":
            scores = settings.wind_error.scores(count, steps, rng)
            shares = beta_shares(share, settings.wind_error.spread(steps), scores)
        else:
            speed = _speed_at_share(farm, share) if speed_ms is None else speed_ms[name]
            shares = share_at_speed(farm, speed * (1 + settings.wind_error.draw(count, steps, rng)))
        wind[name] = farm.capacity_mw * shares
    shift = np.abs(point.spot_price) * settings.price_error.draw(count, steps, rng)
    full = Fan.of(
        point.grid,
        point.spot_price + shift,
        wind,
        up_price=point.up_price + shift,
        down_price=point.down_price + shift,
        imbalance_price=point.imbalance_price + shift,
    )
    kept = reduce_fan(full, settings)
    return full.take(kept.indices, kept.probability)


def beta_shares(forecast_share: Floats, spread: Floats, scores: Floats) -> Floats:
    """Output as shares of capacity, Beta-distributed with the forecast as mean, at standard normal scores.

    `spread` is the standard deviation at half of capacity; it shrinks towards no and full output.
    """
    mean = np.clip(forecast_share, 1e-6, 1 - 1e-6)
    concentration = 1 / (2 * np.clip(spread, 1e-3, 0.49)) ** 2 - 1
    drawn = betaincinv(mean * concentration, (1 - mean) * concentration, ndtr(scores))
    return np.where((spread > 0) & (mean == forecast_share), drawn, np.clip(forecast_share, 0, 1))


def _speed_at_share(farm: WindFarm, share: Floats) -> Floats:
    """The rising part of the power curve, read backwards."""
    speeds = np.linspace(0.0, 40.0, 4001)
    shares = np.maximum.accumulate(share_at_speed(farm, speeds))
    rising = np.flatnonzero(np.diff(shares) > 0)
    knots = np.union1d(rising, rising + 1)
    return np.interp(share, shares[knots], speeds[knots]) if len(knots) else np.zeros_like(share)
