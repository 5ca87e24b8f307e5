"""Water on its way from one plant to the next."""

from math import floor

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.planning.state import Releases, State
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid


def travel_times(plant: HydroPlant) -> dict[str, float]:
    """The minutes that each of a plant's two flows takes to the reservoir below."""
    return {"discharge_m3s": plant.delay_minutes, "spill_m3s": plant.spill_travel_minutes}


def routes(portfolio: Portfolio, name: str) -> list[tuple[str, str, float]]:
    """Each way by which water reaches a reservoir: the plant, its flow, and the minutes that it takes."""
    return [
        (above, flow, minutes)
        for above in portfolio.upstream(name)
        for flow, minutes in travel_times(portfolio.hydro_plants[above]).items()
    ]


def delay_shares(delay_minutes: float, step_minutes: int) -> list[tuple[int, float]]:
    """After how many steps a release arrives, and which share of it. Matevosyan et al. (3)."""
    whole = floor(delay_minutes / step_minutes)
    late = delay_minutes / step_minutes - whole
    return [(lag, share) for lag, share in ((whole, 1 - late), (whole + 1, late)) if share > 0]


def delayed(flow: Floats, delay_minutes: float, grid: TimeGrid) -> Floats:
    """What arrives in each step of a grid's own releases."""
    shares = delay_shares(delay_minutes, grid.minutes)
    return np.sum([share * np.pad(flow, (lag, 0))[: grid.size] for lag, share in shares], axis=0)


def arrival_minutes(release_edges: Floats, delay_minutes: float, edges: Floats) -> Floats:
    """Steps x releases: for how long each release arrives in each step. Edges are in minutes."""
    starts, ends = release_edges[:-1] + delay_minutes, release_edges[1:] + delay_minutes
    return np.maximum(np.minimum(ends, edges[1:, None]) - np.maximum(starts, edges[:-1, None]), 0.0)


def arriving_shares(release_edges: Floats, delay_minutes: float, edges: Floats) -> tuple[Ints, Ints, Floats]:
    """The entries of `arrival_minutes` that are not zero: step, release, and share of the step."""
    shifted = release_edges + delay_minutes
    cuts = np.union1d(edges, shifted)
    cuts = cuts[(cuts >= max(edges[0], shifted[0])) & (cuts <= min(edges[-1], shifted[-1]))]
    step, release = (own.searchsorted(cuts[:-1], side="right") - 1 for own in (edges, shifted))
    return step, release, np.diff(cuts) / np.diff(edges)[step]


def prior_arrivals_m3s(portfolio: Portfolio, state: State, grid: TimeGrid) -> dict[str, Floats]:
    """What reaches each reservoir in each step from releases made before the grid starts."""
    return prior_arrivals_between(portfolio, state, grid.edges)


def prior_arrivals_between(portfolio: Portfolio, state: State, edges: Floats) -> dict[str, Floats]:
    """The same for steps of any lengths, whose edges are minutes from the state's moment."""
    arriving = {name: np.zeros(len(edges) - 1) for name in portfolio.hydro_plants}
    for name, plant in portfolio.hydro_plants.items():
        if plant.downstream is not None:
            arriving[plant.downstream] += _arrivals(plant, state.releases[name], edges) / np.diff(edges)
    return arriving


def in_transit_hm3(plant: HydroPlant, releases: Releases) -> float:
    """The water that a plant has released and that has not yet reached the next."""
    return float(_arrivals(plant, releases, np.array([0.0, np.inf]))[0]) / 60 * HM3_PER_M3S_HOUR


def _arrivals(plant: HydroPlant, releases: Releases, edges: Floats) -> Floats:
    """Earlier releases that arrive between consecutive edges (minutes from now), in m³/s x minutes."""
    total = np.zeros(len(edges) - 1)
    for flow, delay in travel_times(plant).items():
        flows = getattr(releases, flow)
        ends = delay - releases.minutes * np.arange(len(flows))[::-1]
        starts = np.concatenate([[-np.inf], ends[:-1]])
        overlap = np.minimum(ends, edges[1:, None]) - np.maximum(starts, edges[:-1, None])
        total += np.maximum(overlap, 0) @ np.array(flows)
    return total
