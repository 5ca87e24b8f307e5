"""The paper's week: the equivalent plant that its Table 1 implies, and a river shaped like the Columbia."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyfit
from scipy.signal import lfilter

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.water_value.climate import WindMonth, fit_wind_month
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.models.water_value.system import Prices, Stage, System, Weather
from windhydro_pipeline.portfolio import Head, HydroPlant, Portfolio
from windhydro_pipeline.portfolio.spec import M3S_PER_KCFS
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.timeseries import TimeGrid

HM3_PER_UNIT = 10 * M3S_PER_KCFS  # the paper's unit of storage, 10¹⁰ ft³
FULL_UNITS, START_UNITS = 22.59, 21.07
TARGET_UNITS = 20.33  # the state just below the start, as the paper chooses it
WIND_CAPACITY_MW = 5000.0
_HOURS = np.arange(24)
# Assumed shapes: the paper has them only as figures.
_LOAD_SHAPE = 1 - 0.11 * np.cos(2 * np.pi * (_HOURS - 2) / 24) - 0.06 * np.cos(4 * np.pi * (_HOURS - 2) / 24)
_WIND_SHAPE = 1 + 0.08 * np.cos(2 * np.pi * (_HOURS - 22) / 24)


def table_1() -> pd.DataFrame:
    return pd.read_csv(DATA_DIR / "water_value" / "table_1.csv")


def paper_terminal(volume_hm3: Floats) -> Floats:
    """Figure 5: a power law, fitted to Table 1's terminal values, that levels out at the target."""
    rows = table_1()
    top, below = rows.next_value.max(), rows[rows.next_storage < TARGET_UNITS]
    scale, exponent = polyfit(np.log(TARGET_UNITS - below.next_storage), np.log(top - below.next_value), 1)
    return top - np.exp(scale) * np.maximum(TARGET_UNITS - volume_hm3 / HM3_PER_UNIT, 0.0) ** exponent


def paper_storage(points: int = 21) -> StorageGrid:
    """21 points put the paper's states 1.13, 7.91, 14.68 and 21.46 on the grid."""
    return StorageGrid((np.linspace(0.0, FULL_UNITS * HM3_PER_UNIT, points),))


def equivalent_system() -> System:
    """One plant that gives 53.5, 55.4 and 58.4 MW a kcfs at Table 1's three storages."""
    productivity = 0.0088
    heads_m = np.array([53.5, 55.4, 58.4]) / M3S_PER_KCFS / productivity
    head = Head(
        forebay_m=tuple(polyfit(np.array([1.13, 7.91, 21.46]) * HM3_PER_UNIT, heads_m, 2)),
        tailrace_m=(0.0,),
        productivity_mw_per_m3s_m=productivity,
        max_discharge_m3s=280 * M3S_PER_KCFS,
    )
    plant = HydroPlant(
        max_volume_hm3=FULL_UNITS * HM3_PER_UNIT,
        start_volume_hm3=START_UNITS * HM3_PER_UNIT,
        inflow_m3s=74 * M3S_PER_KCFS,
        head=head,
    )
    return _system({"grand_coulee": plant})


def equivalent_week(system: System) -> list[Stage]:
    """Seven equal days. Load less wind averages 4,940 MW, which is 5,190 MW with the hour-ahead sales."""
    prices = Prices(np.full(24, 24.17), np.full(24, 26.0), np.full(24, 26.0))
    weather = Weather(_inflow_m3s(system), 1000 * _WIND_SHAPE[None], np.ones(1))
    return [Stage(grid, prices, 5940 * _LOAD_SHAPE, (weather,), np.ones((1, 1))) for grid in _week()]


def columbia_system() -> System:
    """Ten projects, of which Grand Coulee stores water."""
    plants = {}
    for row in pd.read_csv(DATA_DIR / "water_value" / "columbia.csv", keep_default_na=False).itertuples():
        most_m3s, stores = row.max_discharge_kcfs * M3S_PER_KCFS, row.drawdown_m > 0
        full_hm3 = FULL_UNITS * HM3_PER_UNIT
        plants[row.name] = HydroPlant(
            downstream=row.downstream or None,
            delay_minutes=60 * row.travel_hours,
            max_volume_hm3=stores * full_hm3,
            start_volume_hm3=stores * START_UNITS * HM3_PER_UNIT,
            inflow_m3s=row.inflow_kcfs * M3S_PER_KCFS,
            min_release_m3s=row.min_release_kcfs * M3S_PER_KCFS,
            head=Head(
                forebay_m=(row.head_m - row.drawdown_m, row.drawdown_m / full_hm3),
                tailrace_m=(0.0, row.tailrace_rise_m / most_m3s),
                productivity_mw_per_m3s_m=0.0085,
                max_discharge_m3s=most_m3s,
            ),
        )
    return _system(plants)


def columbia_week(system: System, states: int = 5, deviations: int = 7) -> list[Stage]:
    """Seven days that differ in price and load, with wind states fitted to synthetic history."""
    wind, even = synthetic_october(states, deviations), np.full(deviations, 1 / deviations)
    weathers = tuple(
        Weather(_inflow_m3s(system), wind.winds_mw(i, _HOURS, WIND_CAPACITY_MW), even, i)
        for i in range(states)
    )
    stages: list[Stage] = []
    for grid, level in zip(_week(), (0.94, 0.9, 1.02, 1.05, 1.03, 1.04, 1.02), strict=True):
        spot = 24.17 * (level * _LOAD_SHAPE) ** 1.5
        transition = wind.transition if len(stages) < 6 else np.ones((states, 1))
        prices = Prices(spot, spot - 2, spot + 3)
        stages.append(Stage(grid, prices, 7000 * level * _LOAD_SHAPE, weathers, transition))
    return stages


def synthetic_october(states: int, deviations: int) -> WindMonth:
    """The fit to five years of made-up wind, which persists from day to day and is mostly low."""
    dates = np.arange("2008-01-01", "2013-01-01", dtype="datetime64[D]")
    shocks, errors = np.random.default_rng(2013).standard_normal((2, len(dates)))
    weather = lfilter([0.85], [1, -0.5], shocks) - 1.4
    forecast, actual = (
        np.outer(0.85 * WIND_CAPACITY_MW / (1 + np.exp(-x)), _WIND_SHAPE)
        for x in (weather, weather + 0.4 * errors)
    )
    fit = fit_wind_month(dates, forecast, actual, 10, states, deviations)
    assert fit is not None
    return fit


def _system(plants: dict[str, HydroPlant]) -> System:
    return System(Portfolio(hydro_plants=plants), ("grand_coulee",), np.linspace(-1750, 1750, 15), 250.0)


def _inflow_m3s(system: System) -> Floats:
    return np.array([np.full(24, plant.inflow_m3s) for plant in system.plants])


def _week() -> list[TimeGrid]:
    return [TimeGrid.for_day(date(2011, 10, 15) + timedelta(n), "America/Los_Angeles") for n in range(7)]
