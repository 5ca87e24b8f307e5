"""Levels in the units that people have them in, `scale`, daily means, and plain tables."""

import numpy as np
import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, load_input, read_file
from windhydro_pipeline.portfolio import HydroPlant, Market, Portfolio

LEVELS = [
    {"level_m": 820, "volume_hm3": 0},
    {"level_m": 840, "volume_hm3": 100},
    {"level_m": 850, "volume_hm3": 300},
]


def valley(**lake):
    """The lake's water gives 1.8 + 0.9 MW per m³/s, which is 750 MWh per hm³."""

    def plant(power_mw, **keys):
        curve = [{"discharge_m3s": 0, "power_mw": 0}, {"discharge_m3s": 10, "power_mw": power_mw}]
        return HydroPlant(**{"max_volume_hm3": 300, "start_volume_hm3": 200, "curve": curve} | keys)

    plants = {"lake": plant(18, **{"downstream": "below", "level_curve": LEVELS} | lake), "below": plant(9)}
    return Portfolio(market=Market(), hydro_plants=plants)


def level(root, header, value, portfolio, **settings):
    (root / "a.csv").write_text(f"time_utc;{header}\n2024-01-30;{value}\n2024-01-31;{value}\n")
    spec = InputSpec(files="a.csv", **settings)
    return load_input("reservoir_level.lake", spec, root, Market(), root / "cache", portfolio).value[0]


@pytest.mark.parametrize(
    ("header", "value", "settings", "volume"),
    [
        ("Level (m)", 842, {}, 140),
        ("level_m", 842, {}, 140),
        ("Vannstand [m.o.h.]", 830, {}, 50),
        ("Level [cm]", 84200, {}, 140),
        ("value", 842, {}, 140),
        ("value", 842, {"unit": "m"}, 140),
        ("value", 42, {}, 42),
        ("Level (%)", 42, {}, 126),
        ("Level (%)", 0.42, {"unit": "share"}, 126),
        ("Fyllingsgrad", 42, {}, 126),
        ("value", "42 %", {}, 126),
        ("value", 42, {"unit": "%"}, 126),
        ("Content (GWh)", 75, {}, 100),
        ("Volume (Mm3)", 420, {"scale": 0.5}, 210),
    ],
)
def test_a_level_becomes_a_volume(tmp_path, header, value, settings, volume):
    assert level(tmp_path, header, value, valley(), **settings) == pytest.approx(volume)


def test_a_level_follows_its_plant_through_the_cache(tmp_path):
    assert level(tmp_path, "Level (%)", 50, valley()) == 150
    assert level(tmp_path, "Level (%)", 50, valley(min_volume_hm3=100)) == 200


@pytest.mark.parametrize(
    ("header", "value", "portfolio", "message"),
    [
        ("level", 842, valley(level_curve=None), "842 hm³, but lake holds at most 300"),
        ("level (m)", 842, valley(level_curve=None), "give hydro_plants.lake a level_curve"),
        ("level (m)", 22, valley(), "same datum"),
        (
            "level",
            842,
            valley(max_volume_hm3=900, level_curve=[*LEVELS, {"level_m": 870, "volume_hm3": 900}]),
            "as metres and as hm³",
        ),
        ("level (%)", 42, None, "takes the plant"),
        ("level (MW)", 42, valley(), "cannot be converted"),
    ],
)
def test_a_level_that_cannot_be_a_volume_is_refused(tmp_path, header, value, portfolio, message):
    with pytest.raises(InputError, match=message):
        level(tmp_path, header, value, portfolio)


@pytest.mark.parametrize(
    ("clock", "settings", "first", "minutes"),
    [
        ("11:00+00:00", {}, "2024-03-29T23:00", [1440, 1440, 1440]),
        ("12:00", {}, "2024-03-29T23:00", [1440, 1380, 1440]),
        ("12:00", {"period_minutes": 1440}, "2024-03-29T23:00", [1440, 1380, 1440]),
        ("12:00Z", {"time_marks": "start"}, "2024-03-30T12:00", [1440, 1440, 1440]),
        ("06:00Z", {}, "2024-03-30T06:00", [1440, 1440, 1440]),
    ],
)
def test_a_daily_mean_stamped_at_noon_is_that_day(tmp_path, clock, settings, first, minutes):
    days = ("2024-03-30", "2024-03-31", "2024-04-01")
    (path := tmp_path / "a.csv").write_text("time,value\n" + "".join(f"{day} {clock},8\n" for day in days))
    series = read_file(path, "inflow.a", timezone="Europe/Oslo", spec=InputSpec(scale=0.5, **settings))
    assert series.time_utc[0] == np.datetime64(first)
    assert (series.minutes.tolist(), series.value.tolist()) == (minutes, [4, 4, 4])
