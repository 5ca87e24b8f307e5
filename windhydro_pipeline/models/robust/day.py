"""What a plan is made from, and what it decides beyond the plants' schedules."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.robust.load_error import load_error_share
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.planning import Scenarios, Schedule
from windhydro_pipeline.planning.scenarios import Conditions
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

_BY_STEP = ("load_up_mw", "standby_mw")


@dataclass(frozen=True, eq=False)
class Forecast:
    """A day on the model's grid. Wind is farms x steps, with its error's bounds as distances from it."""

    grid: TimeGrid
    load_mw: Floats
    wind_mw: Floats
    error_up_mw: Floats
    error_down_mw: Floats
    inflow_m3s: Mapping[str, Floats]
    # How much more load there may be, all day. Less needs no reserve, since wind can give way.
    load_up_mw: float = 0.0

    @classmethod
    def of(cls, portfolio: Portfolio, scenarios: Scenarios, settings: Settings) -> "Forecast":
        """The point forecast, and around it the scenarios' central interval at the settings' confidence."""
        grid = scenarios.grid.with_minutes(settings.period_minutes)
        wind = np.array([scenarios.point.on(grid).wind_mw[farm][0] for farm in portfolio.wind_farms])
        full, tail = scenarios.full, (1 - settings.confidence) / 2
        paths = [full.grid.convert(full.wind_mw[farm], grid) for farm in portfolio.wind_farms]
        low, high = (np.array([full.quantile(p, level) for p in paths]) for level in (tail, 1 - tail))
        errors = np.maximum(high - wind, 0), np.maximum(wind - low, 0)
        load, inflows = load_mw(scenarios, grid, settings), scenarios.inflows(portfolio, grid)
        # Beyond this level, the shedding that reserve is expected to spare is worth less than its penalty.
        level = max(1 - max(tail, settings.shortfall_penalty_per_mwh / settings.shedding_cost_per_mwh), 0.0)
        more = settings.load_reserve * load_error_share(scenarios.history, scenarios.grid, level)
        return cls(grid, load, wind, errors[0], errors[1], inflows, more * settings.peak_load_mw)

    def hourly(self) -> "Forecast":
        grid = self.grid.with_minutes(60)
        by_step = (self.load_mw, self.wind_mw, self.error_up_mw, self.error_down_mw)
        load, wind, up, down = (self.grid.convert(mw, grid) for mw in by_step)
        inflows = {name: self.grid.convert(m3s, grid) for name, m3s in self.inflow_m3s.items()}
        return Forecast(grid, load, wind, up, down, inflows, self.load_up_mw)

    def certain(self) -> "Forecast":
        """The paper's ideal situation, in which the forecast has no error."""
        none = 0 * self.wind_mw
        return replace(self, error_up_mw=none, error_down_mw=none, load_up_mw=0.0)


def load_mw(conditions: Conditions, grid: TimeGrid, settings: Settings) -> Floats:
    if conditions.load_share is None:
        raise InputError("the robust model serves a load; add load or load_forecast to inputs")
    return settings.peak_load_mw * np.maximum(conditions.grid.convert(conditions.load_share, grid), 0.0)


@dataclass(frozen=True, eq=False)
class Policy:
    """The admissible band, farms x steps, and who follows the wind within it, plants x steps.

    The farms' errors are added up, less the load's, which may be `load_up_mw` by step. A shortfall is made up
    by the plants in proportion to their upward reserves, and a surplus is taken off them in proportion to
    their downward reserves. `units_on` counts pumping units negative, and `low_mw` and `high_mw` bound what
    the committed units can give.
    """

    band_up_mw: Floats
    band_down_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    units_on: Floats
    low_mw: Floats
    high_mw: Floats
    load_up_mw: Floats
    # By step, how much further load is left to units that stand still.
    standby_mw: Floats

    @property
    def edges_mw(self) -> tuple[Floats, Floats]:
        """The most surplus and the most shortfall that each farm, and then the load, may cause."""
        return (
            np.vstack([self.band_up_mw, 0 * self.load_up_mw]),
            np.vstack([self.band_down_mw, self.load_up_mw]),
        )

    def shares(self, step: int) -> tuple[Floats, Floats]:
        """(54): each plant's part in making up a shortfall, and in taking off a surplus."""
        up, down = self.reserve_up_mw[:, step], self.reserve_down_mw[:, step]
        return up / (up.sum() or 1.0), down / (down.sum() or 1.0)

    def response_mw(self, step: int, error_mw: float | Floats) -> Floats:
        """How each plant's output changes for the farms' and the load's joint error, or for several."""
        up, down = self.shares(step)
        short, surplus = np.maximum(-error_mw, 0), np.maximum(error_mw, 0)
        return np.multiply.outer(up, short) - np.multiply.outer(down, surplus)

    def details(self, portfolio: Portfolio) -> dict[str, Floats]:
        """The form in which a plan stores it."""
        return {key: getattr(self, key) for key in _BY_STEP} | {
            f"{field.name}.{name}": row
            for field in fields(self)
            if field.name not in _BY_STEP
            for name, row in zip(_owners(portfolio, field.name), getattr(self, field.name), strict=True)
        }

    @classmethod
    def of(cls, portfolio: Portfolio, details: Mapping[str, Floats]) -> "Policy":
        keys = [field.name for field in fields(cls) if field.name not in _BY_STEP]
        tables = [np.array([details[f"{k}.{name}"] for name in _owners(portfolio, k)]) for k in keys]
        return cls(*tables, *(details.get(key, 0 * tables[0][0]) for key in _BY_STEP))


def _owners(portfolio: Portfolio, key: str) -> list[str]:
    return list(portfolio.wind_farms) if key.startswith("band") else unit_names(portfolio)


def unit_power_mw(portfolio: Portfolio, schedule: Schedule) -> Floats:
    """Net output, plants x steps."""
    return np.array(
        [
            *(schedule.thermal[name].power_mw for name in portfolio.thermal_units),
            *(schedule.hydro[name].power_mw for name in portfolio.hydro_plants),
            *(schedule.storage[n].turbine_mw - schedule.storage[n].pump_mw for n in portfolio.pumped_storage),
        ]
    )


def farm_output_mw(portfolio: Portfolio, schedule: Schedule) -> Floats:
    """Wind that is not curtailed, farms x steps."""
    return np.array([schedule.wind[name].output_mw for name in portfolio.wind_farms])
