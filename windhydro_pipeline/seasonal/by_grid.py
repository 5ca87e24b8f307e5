"""The weeks ahead solved on grids, one a river, which are refined until they are fine enough."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.seasonal.grid import Grid
from windhydro_pipeline.seasonal.reaches import River
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.solution import FAN_FILLS, Estimate, Solution, Start, expected_path, filled
from windhydro_pipeline.seasonal.surface import wetness_of

_PATHS = 32
FINEST = 2


def solve_on_grids(
    rivers: Sequence[River],
    start: Start,
    settings: SeasonalSettings,
    volume_hm3: Floats,
    kept: int,
    seed: int,
) -> Solution:
    """Straight lines between nodes lie below a concave value, by half as much or less when cells are halved.

    So what is left to gain is about what the last halving gained, or less, and the bound adds that.
    """
    year, middle = rivers[0].year, len(rivers[0].year.prices.states) // 2
    mean_m3s, starts = year.inflow.mean_m3s, np.vstack([start.volume_hm3, filled(year, FAN_FILLS)])
    wetness = [wetness_of(river.gauged, start.flow_m3s, mean_m3s[0]) for river in rivers]

    def solved(fineness: int) -> tuple[list[Grid], float]:
        grids = [Grid(river, fineness, wet) for river, wet in zip(rivers, wetness, strict=True)]
        each = zip(grids, wetness, strict=True)
        return grids, sum(grid.value(middle, wet, starts[0, grid.surface.places]) for grid, wet in each)

    value = solved(0)[1]
    for fineness in range(1, min(settings.max_iterations, FINEST) + 1):
        before, (grids, value) = value, solved(fineness)
        paths_hm3 = np.zeros((len(starts), _PATHS, len(mean_m3s), len(year.reservoirs)))
        earned, rng = np.full(_PATHS, value), np.random.default_rng(seed)
        for grid, wet in zip(grids, wetness, strict=True):
            places = grid.surface.places
            paths_hm3[..., places], gains = grid.simulate(middle, wet, starts[:, places], _PATHS, rng)
            earned += gains[0]
        estimate = Estimate.of(float(earned.mean()) + abs(value - before), earned)
        if estimate.gap <= settings.gap:
            break
    surfaces = [grid.surface for grid in grids if grid.nodes]
    points = np.vstack([start.volume_hm3, volume_hm3])
    per_hm3 = np.zeros((len(mean_m3s) - 1, *points.shape))
    for week, (chances, flow_m3s) in enumerate(expected_path(year, start.flow_m3s)):
        for surface in surfaces:
            table = surface.table(week, chances, wetness_of(surface.gauged, flow_m3s, mean_m3s[week]))
            per_hm3[week][:, surface.places] = surface.slopes(table, points)
    first = tuple(replace(surface, value=surface.value[:kept]) for surface in surfaces)
    return Solution(estimate, fineness, per_hm3[:, 1:], per_hm3[0, 0], paths_hm3[1:], np.empty(0), first)
