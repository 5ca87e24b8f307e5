"""The weeks ahead solved by SDDP, which is trained until its simulated value is near its bound."""

from dataclasses import astuple

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.seasonal.sddp import Policy
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.solution import FAN_FILLS, Estimate, Solution, Start, expected_path, filled
from windhydro_pipeline.seasonal.weeks import Year

_FAN_PATHS = 16
_ROUND, _CHECK_PATHS = 12, 6  # iterations before the first check, and the fewest paths of a check
_SHORT_PASSES = 32
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over 0 to 1, however many are taken


def solve_by_sddp(
    year: Year, start: Start, settings: SeasonalSettings, volume_hm3: Floats, kept: int, seed: int
) -> Solution:
    (low, high), first = filled(year, np.arange(2.0)), np.append(start.volume_hm3, start.flow_m3s)
    policy, rng, states = Policy(year.stages()), np.random.default_rng(seed), len(year.prices.states)
    middle = states // 2

    def anywhere(count: int) -> tuple[Floats, int]:
        """A start that a day of this week might have. No week waits for the levels that the last one left."""
        fill = (0.5 + count * _GOLDEN) % 1
        fills = np.clip(1.1 * fill - 0.05 + (len(low) > 1) * rng.normal(0, 0.15, len(low)), 0, 1)
        state = np.append(low + fills * (high - low), start.flow_m3s * rng.lognormal(0, 0.4))
        return state, int(rng.binomial(states - 1, 0.5))

    done = 0
    while True:
        goal = min(done + max(_ROUND, done // 2), settings.max_iterations)
        for count in range(done, goal):
            # At first most paths explore. Later, most serve to close the gap.
            explores = (count % 4 != 3) == (count < _ROUND)
            state, node = anywhere(count) if explores else (first, middle)
            policy.improve(state, node, rng)
        # The longer it has taken, the more a narrow interval is worth its paths.
        done, estimate = goal, policy.estimate(first, middle, rng, max(_CHECK_PATHS, goal // 4))
        if estimate.gap <= settings.gap or done == settings.max_iterations:
            break
    # Days use the cuts of the first weeks alone, so those get more.
    for count in range(_SHORT_PASSES):
        state, node = anywhere(count)
        policy.improve(state, node, rng, kept + 2)

    def paths(volumes: Floats) -> Floats:
        state, same = np.append(volumes, start.flow_m3s), np.random.default_rng(seed)
        return np.array([policy.simulate(state, middle, same) for _ in range(_FAN_PATHS)])[..., : len(low)]

    def slopes(week: int, chances: Floats, flow_m3s: Floats, volumes: Floats) -> Floats:
        points = np.hstack([np.ones((len(volumes), 1)), volumes, np.tile(flow_m3s, (len(volumes), 1))])
        lowest = np.array([own[(points @ own.T).argmin(axis=1)] for own in policy.cuts[week]])
        return year.unit * np.tensordot(chances, lowest, 1)[:, 1 : 1 + len(low)]

    expected = expected_path(year, start.flow_m3s)
    return Solution(
        Estimate(*(year.unit * x for x in astuple(estimate))),
        done,
        np.array([slopes(week, *then, volume_hm3) for week, then in enumerate(expected)]),
        slopes(0, *expected[0], start.volume_hm3[None])[0],
        np.array([paths(volumes) for volumes in filled(year, FAN_FILLS)]),
        year.unit * _padded(policy.cuts[:kept]),
    )


def _padded(cuts: list[list[Floats]]) -> Floats:
    """As one array: where there are fewer cuts, they repeat."""
    most = max(len(own) for week in cuts for own in week)
    return np.array([[np.resize(own, (most, own.shape[1])) for own in week] for week in cuts])
