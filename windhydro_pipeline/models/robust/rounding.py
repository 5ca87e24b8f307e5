"""Ways to round each plant's fractional decisions, for the search to try."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pyomo.core as pyo
from scipy.ndimage import binary_dilation, gaussian_filter1d

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.models.robust.day import Forecast
from windhydro_pipeline.models.robust.formulation import budget_limits
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.optimize.commitment import steps_of
from windhydro_pipeline.optimize.highs.problem import Problem
from windhydro_pipeline.optimize.loading import Surface
from windhydro_pipeline.planning import State, UnitState
from windhydro_pipeline.portfolio import Committable, Portfolio
from windhydro_pipeline.timeseries import TimeGrid

_THRESHOLDS = (0.5, 0.02, 0.98)
_SMOOTHING_HOURS = (0.5, 2.0, 6.0)
_CELLS_TRIED = 3
_BARRED = 1e6

Kind = Literal["commitment", "storage", "cells", "budget"]


@dataclass(frozen=True, eq=False)
class Choice:
    """Integer variables that are rounded together. `roundings` proposes values from the last solution.

    `last_resorts` proposes poorer ones, for when none of those is feasible.
    """

    columns: Ints
    lower: Floats
    upper: Floats
    roundings: Callable[[], Iterator[Floats]]
    kind: Kind
    owner: str
    last_resorts: Callable[[], Iterable[Floats]] = tuple


def choices(
    problem: Problem,
    portfolio: Portfolio,
    day: Forecast,
    state: State,
    settings: Settings,
    surfaces: Mapping[str, Surface],
) -> list[Choice]:
    """All integer variables, those that are hardest to make up for first."""
    model, grid, found = problem.model, day.grid, []

    def add(
        kind: Kind, owner: str, variables: list[pyo.Var], roundings: Callable[[], Iterator[Floats]]
    ) -> None:
        lower, upper = np.array([v.bounds for v in variables], dtype=float).T
        found.append(Choice(problem.columns(variables), lower, upper, roundings, kind, owner))

    def add_commitment(name: str, unit: Committable) -> None:
        on = model.unit[name].on
        add(
            "commitment",
            name,
            list(on.values()),
            partial(_commitments, problem, on, unit, grid, state.units[name]),
        )

    for name, unit in sorted(portfolio.thermal_units.items(), key=lambda item: -item[1].max_power_mw):
        add_commitment(name, unit)
    for name in portfolio.pumped_storage:
        part = model.unit[name]
        add("storage", name, list(part.set_to_generate.values()), partial(_directions, problem, part, day))
        add("storage", name, list(part.running.values()), partial(_counts, problem, part.running))
        found[-1] = replace(found[-1], last_resorts=partial(_fewer_counts, problem, part.running))
    for name, plant in portfolio.hydro_plants.items():
        part = model.unit[name]
        if hasattr(part, "on"):
            add_commitment(name, plant)
        add("cells", name, list(part.in_cell.values()), partial(_cells, problem, part, surfaces[name]))
    for side in model.rationed:
        is_open = list(model.band_open[side, :, :])
        band = list(model.band_mw[side, :, :])
        add(
            "budget",
            side,
            is_open,
            partial(_openings, problem, is_open, band, *budget_limits(day, settings)[side], grid),
        )
    return found


def _commitments(
    problem: Problem, on: pyo.Var, unit: Committable, grid: TimeGrid, before: UnitState
) -> Iterator[Floats]:
    """Run where the fraction is above a threshold, and longer where the minimum times ask for it."""
    fractions = problem.values(on)
    bounds = np.array([variable.bounds for variable in on.values()], dtype=float).T
    up, down = steps_of(unit.min_up_minutes, grid), steps_of(unit.min_down_minutes, grid)
    # A small fraction of a unit often stands for a need that only the whole unit can meet.
    proposals = [fractions > threshold for threshold in (*_THRESHOLDS, max(0.5 * fractions.max(), 1e-3))]
    # A whole unit needs time to ramp where a growing fraction of one does not.
    proposals.append(binary_dilation(fractions > 1e-3, iterations=round(1 / grid.hours)))
    # A stop that locks the unit out tomorrow is dear, so it needs the relaxation's example.
    stays = fractions[-1] >= np.r_[before.units_on > 0, fractions[:-1]] - 1e-6
    for runs in proposals:
        for t in grid.steps:
            ran = runs[t - 1] if t else before.units_on > 0
            if runs[t] and not ran:
                runs[t : t + up] = True
            elif ran and (runs[t : t + down].any() or (t + down > grid.size and stays[t])):
                runs[t] = True
        yield np.clip(runs, *bounds)


def _directions(problem: Problem, part: pyo.Block, day: Forecast) -> Iterator[Floats]:
    """Generate where the relaxation does, or else for its share of the day where power is most needed."""
    power_mw, size = problem.values(part.power_mw), day.grid.size
    active = np.flatnonzero(np.abs(power_mw) > 1e-6)
    if not len(active):
        yield np.full(size, np.round(problem.values(part.set_to_generate)[0]))
        return
    following = active[np.minimum(np.searchsorted(active, day.grid.steps), len(active) - 1)]
    yield (power_mw[following] > 0).astype(float)
    generating, pumping = problem.values(part.running).reshape(2, size)
    count = round(size * generating.sum() / max(generating.sum() + pumping.sum(), 1e-9))
    for hours in _SMOOTHING_HOURS:
        leaning = gaussian_filter1d(generating - pumping, hours / day.grid.hours, mode="nearest")
        yield (np.argsort(np.argsort(-leaning, kind="stable")) < count) * 1.0


def _counts(problem: Problem, running: pyo.Var) -> Iterator[Floats]:
    """Round by thresholds, or keep each mode's running time, which keeps the end level within reach."""
    fractions = problem.values(running)
    yield from (np.ceil(fractions - threshold) for threshold in _THRESHOLDS[:2])
    whole, rest = np.divmod(fractions.reshape(2, -1) + 1e-6, 1)
    # Smoothing favours steps next to each other, which share a start.
    ranks = np.argsort(np.argsort(-gaussian_filter1d(whole + rest, 1.0) * (rest > 1e-5), kind="stable"))
    yield (whole + (ranks < np.ceil(rest.sum(axis=1, keepdims=True) - 1e-3))).ravel()


def _fewer_counts(problem: Problem, running: pyo.Var) -> Iterator[Floats]:
    """Whole units at their least load can move more water than the other mode gives back: thin one mode."""
    fractions = problem.values(running).reshape(2, -1)
    for thresholds in ((0.75, 0.02), (0.98, 0.02), (0.02, 0.75), (0.02, 0.98)):
        yield np.ceil(fractions - np.array(thresholds)[:, None]).ravel() + 0.0
    yield np.zeros(fractions.size)


def _cells(problem: Problem, part: pyo.Block, surface: Surface) -> Iterator[Floats]:
    """The cells that best hold the relaxation's output and volume, and its reserves."""
    power, up, down = (problem.values(v) for v in (part.power_mw, part.reserve_up_mw, part.reserve_down_mw))
    cells, on = surface.cells, problem.values(part.on) if hasattr(part, "on") else None

    def distances(key: str) -> Floats:
        """Cells x steps: how far the relaxation lies outside each cell along one axis."""
        corners = [getattr(cell, key) for cell in cells]
        stacked = np.concatenate(corners)
        value = (problem.values(part.weight).reshape(stacked.shape) * stacked).sum(axis=0)
        return np.array([np.abs(value - np.clip(value, c.min(axis=0), c.max(axis=0))) for c in corners])

    high_mw, least_mw = np.array([(cell.high_mw, cell.power_mw.min(axis=0)) for cell in cells]).swapaxes(0, 1)
    units, low_mw = np.array([(cell.units, cell.low_mw) for cell in cells]).T[:, :, None]
    barred = (high_mw < low_mw) | (False if on is None else (on > 0.5) != (units > 0))
    barred |= surface.by_volume & (distances("volume_hm3") > 1e-6)
    barred |= surface.by_spill & (distances("spill_m3s") > 1e-6)
    lost_mw = np.maximum(power + up - high_mw, 0) + np.maximum(low_mw - power + down, 0)
    misfit = lost_mw + 0.1 * distances("power_mw") - 1e-3 * units + 2 * _BARRED * barred
    ranked, numbers = np.argsort(misfit, axis=0, kind="stable"), np.arange(len(misfit))[:, None]
    for chosen in ranked[:_CELLS_TRIED]:
        allowed = np.take_along_axis(misfit, chosen[None], axis=0)[0] < _BARRED
        yield (numbers == np.where(allowed, chosen, ranked[0])).ravel() * 1.0
    # The last rounding never raises the output, for a plant that is short of water.
    yield (numbers == (misfit + 0.01 * _BARRED * (least_mw > power + 1e-6)).argmin(axis=0)).ravel() * 1.0


def _openings(
    problem: Problem, is_open: list[pyo.Var], band: list[pyo.Var], steps: int, farms: int, grid: TimeGrid
) -> Iterator[Floats]:
    """Spend the budgets on the largest fractions, or on the widest bands."""
    for worth in (problem.values(is_open), problem.values(band)):
        chosen = np.zeros((len(worth) // grid.size, grid.size))
        for j, t in zip(*np.divmod(np.argsort(-worth, kind="stable"), grid.size), strict=True):
            chosen[j, t] = chosen[j].sum() < steps and chosen[:, t].sum() < farms
        yield chosen.ravel()
