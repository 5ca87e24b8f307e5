"""Which run of a forecast a plan and the real day get."""

from datetime import date, timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.layout_samples import assert_same
from windhydro_pipeline.ingest import quality_findings
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.timeseries import Cutoff, History, Runs, Series, TimeGrid, utc_moment

ZONE, DAY = "Europe/Oslo", date(2024, 10, 28)
START = np.datetime64("2024-10-23T00:00")


def run(hour, minutes, count):
    """Issued this many hours after START, which is also its every value."""
    return START + 60 * hour, Series.from_grid(
        TimeGrid(START + 60 * hour, minutes, count), np.full(count, hour)
    )


@given(
    runs=st.lists(
        st.builds(run, st.integers(0, 150), st.sampled_from([15, 60, 180]), st.integers(1, 70)), max_size=25
    ),
    name=st.sampled_from(["wind_forecast", "price_forecast"]),
)
def test_each_period_has_the_last_run_from_before_its_own_planning_and_todays(runs, name):
    runs, cutoff = dict(runs), Cutoff(DAY, ZONE, history_days=3, horizon_days=3)
    history = History({name: Series.empty()}, runs={name: Runs.of(runs)})
    known = history.known(cutoff)
    assert (known.runs[name].issued_utc <= cutoff.planned_at).all()
    for day in (DAY + timedelta(n) for n in range(-3, 3 if name == "price_forecast" else 1)):
        grid = TimeGrid.for_day(day, ZONE, 15)
        expected = np.full(grid.size, np.nan)
        for issue in sorted(runs):
            if issue <= utc_moment(min(day, DAY) - timedelta(1), ZONE) + 600 + 60 * (min(day, DAY) == DAY):
                expected = np.where(np.isnan(runs[issue].on(grid)), expected, runs[issue].on(grid))
        # A period over midnight belongs to the day on which it starts, so the night's edges may differ.
        np.testing.assert_array_equal(known[name].on(grid)[12:-12], expected[12:-12])
    yesterday = Cutoff(DAY - timedelta(1), ZONE, history_days=2, horizon_days=3)
    assert_same(known.known(yesterday)[name], history.known(yesterday)[name])


def test_the_real_day_learns_of_a_run_only_when_it_is_issued():
    forecast, update = Runs.of(dict([run(0, 60, 48), run(12, 60, 48)])), Runs.of(dict([run(30, 60, 2)]))
    runs = {"wind_forecast": forecast, "wind_forecast_update": update}
    history = History(
        dict.fromkeys(runs, Series.empty()),
        dict.fromkeys(runs, 100),
        {"a": WindFarm(capacity_mw=200)},
        runs=runs,
    )
    grid = TimeGrid(START + 60 * 30, 60, 3)

    def seen(hour, after=None):
        return history.wind_update_mw("a", grid, START + 60 * hour, after).tolist()

    assert (seen(11), seen(12), seen(30)) == ([0, 0, 0], [24, 24, 24], [60, 60, 24])
    assert np.isnan(seen(11, after=START + 60 * 8)).all()


def test_weekly_figures_among_quarters_take_no_more_room_than_their_rows():
    def curve(number):
        start = START + 1440 * number + 1440
        times = start + np.r_[15 * np.arange(192), 2880 + 10080 * np.arange(30)]
        return start - 960, Series.of(
            times, [15] * 192 + [10080] * 30, 100 * number + np.arange(222) / 222 + 1
        )

    curves = dict(map(curve, range(60)))
    runs = Runs.of(curves)
    assert len(runs) == 60 * 222
    issue, grid = list(curves)[40], TimeGrid(START + 1440 * 41, 60, 24 * 200)
    np.testing.assert_allclose(runs.latest(issue).on(grid), curves[issue].on(grid))
    assert quality_findings(History({"price_forecast": Cutoff(DAY, ZONE).day_ahead(runs)})) == []
