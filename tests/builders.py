"""Small plants and days for tests."""

from datetime import date

from windhydro_pipeline.portfolio import HydroPlant, PumpedStorage
from windhydro_pipeline.timeseries import TimeGrid

PAPER_STORAGE = PumpedStorage(
    turbine_mw=190, turbine_efficiency=0.92, pump_mw=184, pump_efficiency=0.84, capacity_mwh=603
)


def grid_of(size, minutes=60):
    """The first steps of a winter day in Stockholm."""
    return TimeGrid.for_day(date(2017, 1, 16), "Europe/Stockholm", minutes).part(0, size)


def hydro(curve=((0, 0), (100, 50)), **keys):
    points = [{"discharge_m3s": q, "power_mw": p} for q, p in curve]
    return HydroPlant(**{"max_volume_hm3": 10, "start_volume_hm3": 5, "curve": points, **keys})
