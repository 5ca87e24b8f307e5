"""What either method finds for the weeks ahead."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.seasonal.surface import Surface

if TYPE_CHECKING:
    from windhydro_pipeline.seasonal.weeks import Year

FAN_FILLS = np.array([0.0, 1 / 3, 2 / 3, 1.0])


@dataclass(frozen=True)
class Estimate:
    """No policy earns more than `bound`. This one earns `simulated`, with 95 % between `low` and `high`."""

    bound: float
    simulated: float
    low: float
    high: float

    @classmethod
    def of(cls, bound: float, earned: Floats) -> "Estimate":
        """From what some paths earned."""
        mean, margin = (
            earned.mean(),
            stdtrit(len(earned) - 1, 0.975) * earned.std(ddof=1) / len(earned) ** 0.5,
        )
        return cls(bound, float(mean), float(mean - margin), float(min(mean + margin, max(bound, mean))))

    @property
    def gap(self) -> float:
        """How far the whole interval is from the bound at most, as a share of the bound."""
        return (self.bound - self.low) / max(abs(self.bound), 1e-9)


@dataclass(frozen=True, eq=False)
class Start:
    """The volumes for which the bound is stated, and each gauge's flow in the week before."""

    volume_hm3: Floats
    flow_m3s: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """In money. `cuts` or `surfaces` are those of `Values`.

    `per_hm3` is weeks x volumes x reservoirs, and `start_per_hm3` is for the start. `paths_hm3` is
    `FAN_FILLS` x paths x weeks x reservoirs.
    """

    estimate: Estimate
    iterations: int
    per_hm3: Floats
    start_per_hm3: Floats
    paths_hm3: Floats
    cuts: Floats
    surfaces: tuple[Surface, ...] = ()


def filled(year: "Year", fills: Floats) -> Floats:
    """Volumes x reservoirs, all equally full."""
    plants = [year.portfolio.hydro_plants[name] for name in year.reservoirs]
    low, high = np.array([(plant.min_volume_hm3, plant.max_volume_hm3) for plant in plants]).T
    return low + np.outer(fills, high - low)


def expected_path(year: "Year", flow_m3s: Floats) -> list[tuple[Floats, Floats]]:
    """At the start of each week, the chances of the price states and the expected flows."""
    path, chances = [], np.eye(len(year.prices.states))[len(year.prices.states) // 2]
    for week, probability in enumerate(year.inflow.probability):
        path.append((chances, flow_m3s))
        scale, shift = year.inflow.openings(week)
        flow_m3s, chances = probability @ (scale * flow_m3s + shift), chances @ year.prices.transition
    return path
