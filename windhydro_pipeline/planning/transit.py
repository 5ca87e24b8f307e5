"""Water on its way from one plant to the next."""

from math import floor

import numpy as np

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.planning.state import State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.river import Route
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid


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
    for route in portfolio.river.routes:
        if route.target is not None and route.minutes:
            arriving[route.target] += earlier_hm3(route, state, edges) / (
                HM3_PER_M3S_HOUR * np.diff(edges) / 60
            )
    return arriving


def in_transit_hm3(route: Route, state: State) -> float:
    """The water that is on a route, and has not yet reached its end."""
    return float(earlier_hm3(route, state, np.array([0.0, np.inf]))[0])


def earlier_hm3(route: Route, state: State, edges: Floats) -> Floats:
    """What arrives of a route's earlier flow between consecutive edges, in minutes from the state."""
    minutes, flows_m3s = state.released_m3s(route)
    ends = route.minutes - minutes * np.arange(len(flows_m3s))[::-1]
    starts = np.concatenate([[-np.inf], ends[:-1]])
    overlap = np.minimum(ends, edges[1:, None]) - np.maximum(starts, edges[:-1, None])
    return np.maximum(overlap, 0) @ np.array(flows_m3s) * HM3_PER_M3S_HOUR / 60
