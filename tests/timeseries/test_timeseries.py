from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import grid_of
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.timeseries import MINUTE, Cutoff, History, Series, TimeGrid
from windhydro_pipeline.timeseries.power_curve import share_at_speed

ZONE = "Europe/Stockholm"
LENGTHS = st.sampled_from([5, 10, 15, 30, 60])


@pytest.mark.parametrize(
    ("day", "start", "hours"),
    [(date(2017, 3, 26), "2017-03-25T23:00", 23), (date(2017, 10, 29), "2017-10-28T22:00", 25)],
)
def test_a_day_is_a_local_day(day, start, hours):
    grid = TimeGrid.for_day(day, ZONE, 15)
    assert (grid.start, grid.size, grid.day) == (np.datetime64(start), 4 * hours, day)


@given(LENGTHS, LENGTHS, st.integers(0, 1000))
def test_moving_between_grids_keeps_the_energy(before, after, seed):
    source = grid_of(180 // before, before)
    target, power = source.with_minutes(after), np.random.default_rng(seed).normal(size=source.size)
    assert source.convert(power, target).sum() * target.hours == pytest.approx(power.sum() * source.hours)
    assert Series.from_grid(source, power).on(target) == pytest.approx(source.convert(power, target))


def test_a_step_that_is_partly_missing_is_missing():
    start = grid_of(1).start
    series = Series.of(start + np.array([-60, 60, 75, 120]) * MINUTE, [120, 15, 45, 30], [1, 2, 6, 9])
    assert series.on(grid_of(3)) == pytest.approx([1, 5, np.nan], nan_ok=True)


def test_the_cut_stops_each_kind_of_series_where_a_planner_would():
    grid = TimeGrid.for_day(date(2017, 3, 1), ZONE, days=40)
    everything = dict.fromkeys(
        ["spot_price", "up_price", "wind_forecast", "wind_q10"], Series.from_grid(grid, np.ones(grid.size))
    )
    known = History(everything).known(Cutoff(date(2017, 3, 27), ZONE, history_days=3))
    assert {name: str(series.end_utc[-1]) for name, series in known.series.items()} == {
        "spot_price": "2017-03-26T22:00",
        "up_price": "2017-03-26T07:00",
        "wind_forecast": "2017-03-27T22:00",
        "wind_q10": "2017-03-27T22:00",
    }
    assert str(known["spot_price"].time_utc[0]) == "2017-03-23T23:00"


def test_a_period_that_has_not_ended_is_not_known():
    daily = Series.of([np.datetime64("2017-01-14T00:00"), np.datetime64("2017-01-15T00:00")], 1440, [1, 2])
    assert History({"inflow.dam": daily}).known(Cutoff(date(2017, 1, 16), ZONE))[
        "inflow.dam"
    ].value.tolist() == [1]


def test_a_farm_takes_its_own_power_then_its_speed_then_the_shared_series():
    curve = [{"speed_ms": 4, "share": 0}, {"speed_ms": 12, "share": 1}, {"speed_ms": 25, "share": 1}]
    farms = {
        "own": WindFarm(capacity_mw=50),
        "windy": WindFarm(capacity_mw=80, power_curve=curve),
        "plain": WindFarm(capacity_mw=10),
    }
    values = {
        "wind_actual": [100, -1],
        "wind_actual.own": [20, 30],
        "wind_speed.windy": [6, 26],
        "wind_q10": [1, 1],
        "wind_forecast.own": [1, 1],
    }
    history = History(
        {n: Series.from_grid(grid_of(2), x) for n, x in values.items()},
        {"wind_actual": 200, "wind_q10": 200},
        farms,
    )
    assert [history.wind_mw(farm, "wind_actual").value.tolist() for farm in farms] == [
        [20, 30],
        [20, 0],
        [5, 0],
    ]
    assert [len(history.wind_mw(farm, "wind_q10")) for farm in ("own", "plain")] == [0, 2]


def test_a_turbine_type_brings_its_curve():
    farms = {"farm": WindFarm(capacity_mw=100, turbine_type="V90/2000")}
    history = History({"wind_speed.farm": Series.from_grid(grid_of(3), [1, 8, 15])}, farms=farms)
    calm, fresh, strong = history.wind_mw("farm", "wind_actual").value
    assert calm == 0
    assert 35 < fresh < 55
    assert strong == pytest.approx(100, abs=1)


def test_power_is_held_to_the_cut_out():
    def shares(**keys):
        return share_at_speed(WindFarm(capacity_mw=1, **keys), [17, 21, 25, 27, 29]).round(1).tolist()

    assert shares(turbine_type="V90/2000") == [1, 1, 1, 0, 0]  # The library's curve ends at 16.5 m/s.
    assert shares(turbine_type="V90/2000", cut_out_ms=20) == [1, 0, 0, 0, 0]
    assert shares(turbine_type="N117/2400") == [1, 0, 0, 0, 0]
    assert shares(turbine_type="E-101/3050", cut_out_ms=28) == [1, 1, 1, 1, 0]  # It has zeros above 25 m/s.
    storm = [{"speed_ms": speed, "share": share} for speed, share in ((3, 0), (12, 1), (25, 1), (30, 0))]
    assert shares(power_curve=storm, cut_out_ms=28) == [1, 1, 1, 0.6, 0]
    with pytest.raises(ValueError, match="cut_out_ms needs"):
        WindFarm(capacity_mw=1, cut_out_ms=25)
