"""Unit loading and the power surface of a hydro plant, prepared before the MILP. Xia et al., section III-C.

A loading says how many units run in each operating zone. Its range of output is cut into cells over flow
and volume, at whose corners the true head gives the discharge.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise, product
from math import ceil, floor, sqrt

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import State
from windhydro_pipeline.planning.reach import day_limits
from windhydro_pipeline.planning.transit import prior_arrivals_m3s
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.timeseries import TimeGrid

_SAMPLES = 9
# Flow, volume and spill may each use this share of the error that the audit allows.
_ERROR_SHARE = 0.25
_MAX_PIECES = 64

Zones = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Reach:
    """The mean volumes that a reservoir can have in each step, and the most that it may need to spill."""

    low_hm3: Floats
    high_hm3: Floats
    spill_m3s: float
    can_empty: bool
    can_fill: bool


@dataclass(frozen=True, eq=False)
class Cell:
    """A piece of the surface. Its last four arrays are corners x steps.

    `low_mw` and `high_mw` bound its whole loading, within which reserve can be called.
    """

    units: int
    low_mw: float
    high_mw: Floats
    power_mw: Floats
    discharge_m3s: Floats
    volume_hm3: Floats
    spill_m3s: Floats


@dataclass(frozen=True, eq=False)
class Surface:
    """The first cell is standstill. Volume and spill are axes only where they change the power enough."""

    cells: list[Cell]
    reach: Reach
    by_volume: bool
    by_spill: bool

    @property
    def m3s_per_mw(self) -> float:
        """The most water that one more MW takes, anywhere."""
        spans = [(np.ptp(c.discharge_m3s, axis=0), np.ptp(c.power_mw, axis=0)) for c in self.cells]
        return max(float(np.max(flow / np.maximum(power, 1e-6) * (power > 1e-6))) for flow, power in spans)


def reaches(
    portfolio: Portfolio, grid: TimeGrid, state: State, inflow_m3s: Mapping[str, Floats]
) -> dict[str, Reach]:
    """How far each reservoir can move. A narrow surface is both more exact and easier to solve."""
    plants, prior = portfolio.hydro_plants, prior_arrivals_m3s(portfolio, state, grid)
    from_above = {name: np.zeros(grid.size) for name in plants}
    found, limits = {}, day_limits(portfolio, grid, state, inflow_m3s).hydro
    for name in portfolio.river_order():
        plant, start = plants[name], state.volume_hm3[name]
        sure_m3s = inflow_m3s[name] + prior[name]
        most_m3s = sure_m3s + from_above[name]
        high = start + grid.hm3_per_m3s * np.cumsum(most_m3s)
        can_fill = bool(high.max() > plant.max_volume_hm3)
        owed = [float(limits[p].due_m3s.max()) for p in portfolio.course(name)]
        spill = max(*owed, can_fill * float(most_m3s.max()))
        spill = spill if plant.max_spill_m3s is None else min(spill, plant.max_spill_m3s)
        low = start + grid.hm3_per_m3s * np.cumsum(np.minimum(sure_m3s - plant.max_discharge_m3s - spill, 0))
        ends = np.clip([[start, *low], [start, *high]], plant.min_volume_hm3, plant.max_volume_hm3)
        means = (ends[:, 1:] + ends[:, :-1]) / 2
        found[name] = Reach(means[0], means[1], spill, bool(low.min() < plant.min_volume_hm3), can_fill)
        if plant.downstream is not None:
            for flow, delay in (
                (plant.max_discharge_m3s, plant.delay_minutes),
                (spill, plant.spill_travel_minutes),
            ):
                from_above[plant.downstream][floor(delay / grid.minutes) :] += flow
    return found


def loadings(plant: HydroPlant) -> list[tuple[int, float, float]]:
    """The number of running units with their least and greatest joint output, for each useful loading."""
    return [_joint(zones) for zones in _unit_zones(plant)]


def _joint(zones: Zones) -> tuple[int, float, float]:
    return len(zones), sum(low for low, _ in zones), sum(high for _, high in zones)


def _unit_zones(plant: HydroPlant) -> list[Zones]:
    """The zone of each running unit. A loading is left out if one with more units covers its range."""
    if plant.head is None:
        power = plant.rising_curve()[1]
        return [((float(power[0]), float(power[-1])),)]
    zones, counts = plant.head.operating_zones_mw, range(1, plant.head.units + 1)
    every = {_joint(chosen): chosen for n in counts for chosen in combinations_with_replacement(zones, n)}
    return [
        chosen
        for (units, low, high), chosen in every.items()
        if not any(n > units and a <= low and high <= b for n, a, b in every)
    ]


def surface(name: str, plant: HydroPlant, reach: Reach, flow_segments: int, volume_segments: int) -> Surface:
    """Cut a plant's range into at least so many segments, and into more where its tolerance needs them."""
    allowed_mw = _ERROR_SHARE * plant.head.tolerance * plant.max_power_mw if plant.head else np.inf
    full, zeros = plant.max_discharge_m3s, np.zeros(len(reach.low_hm3))
    volume_range = np.linspace(reach.low_hm3, reach.high_hm3, _SAMPLES)
    spill_range = np.linspace(zeros + plant.min_spill_m3s, zeros + reach.spill_m3s, _SAMPLES)
    volumes = _axis(name, volume_range, plant.power_mw(full, volume_range), volume_segments, allowed_mw)
    spills = _axis(name, spill_range, plant.power_mw(full, reach.high_hm3, spill_range), 1, allowed_mw)
    by_volume, by_spill = len(volumes[0]) > 1, len(spills[0]) > 1

    anywhere = product(volume_range[[0, -1][: 1 + by_volume]], spill_range[[0, -1][: 1 + by_spill]])
    cells = [Cell(0, 0.0, zeros, *np.array([(zeros, zeros, v, s) for v, s in anywhere]).swapaxes(0, 1))]
    for zones, volume_ends, spill_ends in product(_unit_zones(plant), volumes, spills):
        units, low_mw, _ = _joint(zones)
        lowest_hm3 = volume_ends[0] if by_volume else reach.low_hm3
        most_spill_m3s = spill_ends[-1] if by_spill else reach.spill_m3s
        full_mw = zeros + plant.power_mw(plant.full_discharge_m3s(units), lowest_hm3, most_spill_m3s, units)
        high_mw = np.sum([np.minimum(high, full_mw / units) for _, high in zones], axis=0)
        high_mw[full_mw / units < max(low for low, _ in zones)] = 0.0
        if high_mw.max() <= 0:
            continue
        points = _power_points(name, plant, units, (low_mw, high_mw), lowest_hm3, flow_segments, allowed_mw)
        for power_ends in pairwise(points):
            power, volume, spill = np.array(list(product(power_ends, volume_ends, spill_ends))).swapaxes(0, 1)
            discharge = plant.discharge_for(power, volume, spill, units)
            cells.append(Cell(units, low_mw, high_mw, power, discharge, volume, spill))
    return Surface(cells, reach, by_volume, by_spill)


def _axis(
    name: str, samples: Floats, full_mw: Floats, segments: int, allowed_mw: float
) -> list[list[Floats]]:
    """The ends of each piece of volume or spill, or only the middle if the power hardly depends on it."""
    full_mw = np.broadcast_to(full_mw, samples.shape)
    swing_mw = float(np.ptp(full_mw, axis=0).max())
    if not swing_mw or (segments == 1 and np.abs(full_mw - full_mw[_SAMPLES // 2]).max() <= allowed_mw):
        return [[samples[_SAMPLES // 2]]]
    # A cell misses the product of flow and head by at most a quarter of what both span.
    count = max(segments, _pieces(name, swing_mw / 4 + _sag(full_mw), allowed_mw, order=1))
    return [list(ends) for ends in pairwise(np.linspace(samples[0], samples[-1], count + 1))]


def _sag(power_mw: Floats) -> float:
    """How far evenly spaced samples lie from the line through the outer two."""
    return float(np.abs(power_mw - np.linspace(power_mw[0], power_mw[-1], len(power_mw))).max())


def _power_points(
    name: str,
    plant: HydroPlant,
    units: int,
    range_mw: tuple[float, Floats],
    volume_hm3: Floats,
    segments: int,
    allowed_mw: float,
) -> Floats:
    """Points x steps along a loading's range: a curve's own points, or evenly spaced ones."""
    if plant.head is None:
        points = plant.rising_curve()[1]
        return np.outer(points if len(points) > 1 else points.repeat(2), np.ones(len(volume_hm3)))
    low_mw, high_mw = range_mw[0], np.maximum(*range_mw)
    least_m3s, most_m3s = plant.discharge_for([low_mw, high_mw[0]], volume_hm3[0], 0.0, units)
    flows = np.linspace(least_m3s, most_m3s, _SAMPLES)
    sag_mw = _sag(plant.power_mw(flows, volume_hm3[0], 0.0, units))
    asked = ceil(segments * (flows[-1] - flows[0]) / plant.max_discharge_m3s - 1e-6)
    return np.linspace(low_mw, high_mw, max(asked, _pieces(name, sag_mw, allowed_mw, order=2)) + 1)


def _pieces(name: str, error_mw: float, allowed_mw: float, order: int) -> int:
    """Into how many pieces to cut, where the error falls with their number to the power of `order`."""
    if error_mw > allowed_mw * _MAX_PIECES**order:
        raise InputError(f"{name} needs over {_MAX_PIECES} segments to keep head.tolerance; raise that")
    ratio = error_mw / allowed_mw if error_mw else 0.0
    return max(1, ceil(sqrt(ratio) if order == 2 else ratio))
