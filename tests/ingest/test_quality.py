"""Each check finds its planted fault, and only that."""

import numpy as np
import pytest

from tests.ingest.test_levels import valley
from tests.real_data import needs_real_data, se2_history
from windhydro_pipeline.ingest import quality_findings
from windhydro_pipeline.timeseries import History, Series, TimeGrid

GRID = TimeGrid(np.datetime64("2024-01-01T00:00"), 60, 42 * 24)


@pytest.fixture
def values():
    rng, hour = np.random.default_rng(0), np.arange(GRID.size)
    spot = 40 + 15 * np.sin(hour * np.pi / 12) + rng.normal(0, 3, GRID.size)
    wind = 50 + 30 * np.sin(hour / 7) + rng.normal(0, 3, GRID.size)
    return {
        "spot_price": spot,
        "up_price": spot + rng.exponential(2, GRID.size),
        "down_price": spot - rng.exponential(2, GRID.size),
        "wind_forecast": wind,
        "wind_actual": wind + rng.normal(0, 1, GRID.size),
    }


@pytest.mark.parametrize(
    ("flows", "flagged"),
    [
        ([20, 21, 22, 23, 0.024], [4]),
        ([0.02, 0.021, 0, 22, 23], [3, 4]),
        ([20, 21, 22, 23, 0.02, 0.02, 0.02, 24, 25], [4, 5, 6]),
        ([20, 21, 22, 0.02, 23, 24], []),
        ([20, 21, 0, 0, 23], []),
        ([2, 2, 90, 150, 40], []),
    ],
)
def test_a_gauge_that_changes_its_unit(flows, flagged):
    grid = GRID.part(0, len(flows))
    findings = quality_findings(History({"inflow.a": Series.from_grid(grid, flows)}))
    expected = [("unit_jump", grid.times[flagged[0]], grid.times[flagged[-1]] + 60)] if flagged else []
    assert [(finding.check, finding.start, finding.end) for finding in findings] == expected


@pytest.mark.parametrize(
    ("starts", "minutes", "is_odd"),
    [([0, 60, 119, 120], [1, 1, 1, 60], True), ([0, 60, 179, 239], 60, True), (range(57, 63), 1, False)],
)
def test_stamps_at_59_among_whole_hours(starts, minutes, is_odd):
    series = Series.of(GRID.start + np.array(starts), minutes, np.arange(len(starts)))
    assert [finding.check for finding in quality_findings(History({"load": series}))] == [
        "odd_stamps"
    ] * is_odd


def found(values):
    history = History({n: Series.from_grid(GRID, v) for n, v in values.items()}, {"wind_actual": 100})
    hour = np.timedelta64(1, "h")
    return [
        (f.series, f.check, (f.start - GRID.start) / hour, (f.end - GRID.start) / hour)
        for f in quality_findings(history)
    ]


def test_sound_data_has_no_findings(values):
    values["wind_actual"][100:130] = 0
    values["wind_actual"][200:230] = 100
    assert found(values) == []


@pytest.mark.parametrize(
    ("name", "hours", "value", "check"),
    [
        ("wind_actual", (100, 112), 37.5, "stuck_value"),
        ("wind_actual", (100, 172), 0, "stuck_value"),
        ("wind_actual", (100, 102), 110, "above_capacity"),
        ("up_price", (100, 101), 5, "up_below_spot"),
        ("down_price", (100, 103), 90, "down_above_spot"),
    ],
)
def test_planted_fault(values, name, hours, value, check):
    values[name][slice(*hours)] = value
    assert found(values) == [(name, check, *hours)]


def test_a_day_of_zero_prices(values):
    values["spot_price"][-24:] = 0
    assert found({"spot_price": values["spot_price"]}) == [("spot_price", "zero_prices", 984, 1008)]


def test_a_shift_that_lasts_part_of_the_time_is_found_with_its_direction(values):
    values["wind_actual"][336:672] = values["wind_actual"][335:671].copy()
    assert found(values) == [("wind_actual", "shifted", 336, 672)]
    history = History({name: Series.from_grid(GRID, value) for name, value in values.items()})
    assert "1 h behind wind_forecast" in quality_findings(history)[0].message


@needs_real_data
def test_real_data_has_no_findings():
    assert quality_findings(se2_history()) == []


@needs_real_data
@pytest.mark.parametrize(("name", "minutes"), [("up_price", 60), ("down_price", -60), ("wind_actual", -60)])
def test_a_shift_in_real_data_is_found(name, minutes):
    real = se2_history()
    moved = Series(real[name].time_utc + minutes, real[name].minutes, real[name].value)
    findings = quality_findings(History({**real.series, name: moved}))
    assert [finding.series for finding in findings if finding.check == "shifted"] == [name]


def test_a_stray_level_and_hours_given_as_quarters():
    grid = TimeGrid(np.datetime64("2025-03-01T00:00"), 15, 96)
    levels = np.where(np.arange(96) == 5, 842, 200)
    series = {"reservoir_level.lake": levels, "spot_price": np.arange(96) // 4}
    history = History({name: Series.from_grid(grid, values) for name, values in series.items()})
    assert [f.check for f in quality_findings(history, valley())] == [
        "outside_reservoir",
        "hours_as_quarters",
    ]
    quarters = History({"spot_price": Series.from_grid(grid, np.arange(96))})
    assert quality_findings(quarters, valley()) == []
