from datetime import date, timedelta

import numpy as np
import pytest

from tests.builders import hydro
from tests.projects import DAY, ZONE, day
from tests.real_data import REAL_DATA, needs_real_data
from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.ingest import InputSpec, load_input
from windhydro_pipeline.pipeline.steps.screening import Screen
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.project.bidding import Overrule
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.timeseries import Cutoff, History

CUTOFF, MARKET = Cutoff(DAY, ZONE), Market(timezone=ZONE)
RIVER = Portfolio(hydro_plants={"dam": hydro()})
SERIES = synthetic_series(day(-30), DAY, ZONE)
SERIES |= {
    name: SERIES["load"].with_values(np.full(len(SERIES["load"]), value))
    for name, value in {"inflow.dam": 60.0, "reservoir_level.dam": 5.0}.items()
}
KNOWN = History(SERIES, {"wind_forecast": 1000, "wind_actual": 1000}).known(CUTOFF)


def changed(name, last, change):
    """The known inputs, with a function applied to the last values of one."""
    value = KNOWN[name].value.copy()
    value[-last:] = change(value[-last:])
    return History({**KNOWN.series, name: KNOWN[name].with_values(value)}, KNOWN.capacity_mw)


def screen(history, *overrule, market=MARKET):
    return Screen(CUTOFF, [Overrule.model_validate(rule) for rule in overrule], RIVER, market)(history)


@pytest.mark.parametrize("hours", [1, 20 * 24])
def test_a_gauge_that_fell_a_thousandfold_is_flagged_while_it_stays_there(hours):
    (flag,) = screen(changed("inflow.dam", hours, lambda x: x / 1000)).flags
    assert flag.startswith("inflow.dam is 0.06 at ")
    assert flag.endswith("check that the unit has not changed")


def test_ordinary_inputs_pass_without_a_word():
    found = screen(KNOWN)
    assert (found.refused, found.flags, Screen(CUTOFF).late(KNOWN, False)) == ([], [], [])


@pytest.mark.parametrize(
    ("name", "last", "change"),
    [
        ("wind_forecast", 24, lambda x: 10 * x),
        ("wind_actual", 9999, lambda x: 1000 * x),
        ("spot_price", 1, lambda _: 1e9),
        ("spot_price", 1, lambda _: -999),
        ("spot_price", 24, lambda x: x / 1000),
        ("spot_price", 24, lambda x: np.abs(x / 1000).round(2) + 0.01),
        ("spot_price", 24, lambda _: 0),
        ("spot_price", 20 * 24, lambda x: x / 1000),
        ("up_price", 1, lambda _: 99_999),
        ("up_price", 9999, lambda x: x / 1000),
        ("inflow.dam", 1, lambda _: 99_999),
        ("inflow.dam", 1, lambda _: -9999),
        ("inflow.dam", 9999, lambda x: 1000 * x),
        ("reservoir_level.dam", 1, lambda _: 412),
        ("load", 1, lambda _: 1e6),
    ],
)
def test_an_absurd_series_is_refused_by_name_unless_overruled(name, last, change):
    history = changed(name, last, change)
    assert [sentence.split()[0] for sentence in screen(history).refused] == [name]
    assert screen(history, {"series": name, "to": day(-40)}).refused == screen(history).refused
    allowed = screen(history, name)
    assert (allowed.refused, allowed.flags[0].endswith("(overruled)")) == ([], True)


def test_all_prices_per_kwh_are_refused():
    spot = changed("spot_price", 9999, lambda x: x / 1000).only(["spot_price"])
    assert "per kWh" in screen(spot).refused[0]


def test_overruling_one_day_leaves_the_others_checked():
    history = changed("inflow.dam", 40, lambda x: np.where(np.arange(40) % 39, x, 99_999))
    (left,) = screen(history, {"series": "inflow.dam", "from": day(-1), "to": day(-1)}).refused
    assert left.startswith(f"inflow.dam is 99,999 at {day(-3)} 17:00, where")


def test_an_overruled_level_counts_as_a_full_reservoir():
    found = screen(changed("reservoir_level.dam", 1, lambda _: 412), "reservoir_level.dam")
    assert found.history["reservoir_level.dam"].value[-1] == 10


@pytest.mark.parametrize(
    ("name", "last", "change"),
    [
        ("inflow.dam", 1, lambda _: -3),
        ("inflow.dam", 1, lambda _: 1500),
        ("wind_forecast", 1, lambda _: 1100),
        ("wind_forecast", 9999, lambda x: x / 1000),
        ("spot_price", 24, lambda _: np.arange(24) % 3 / 100),  # a flood, in whole cents
    ],
)
def test_a_doubtful_series_is_only_flagged(name, last, change):
    found = screen(changed(name, last, change))
    assert (found.refused, [flag.split()[0] for flag in found.flags]) == ([], [name])


def test_a_price_spike_and_an_old_glitch_of_the_level_pass():
    assert screen(changed("spot_price", 3, lambda _: 4000)).refused == []
    assert screen(changed("spot_price", 3, lambda _: 15_000), market=Market(currency="NOK")).refused == []
    assert screen(changed("reservoir_level.dam", 2, lambda _: [412, 5])).refused == []


def test_stale_measurements_are_flagged_and_stale_spot_prices_refused():
    old = KNOWN.between(CUTOFF.start, CUTOFF.planned_at - np.timedelta64(7, "D"))
    with pytest.raises(MissingDataError, match=f"spot_price does not cover {day(-1)}"):
        Screen(CUTOFF).late(old, fallback=False)
    flags = Screen(CUTOFF).late(old, fallback=True)
    assert flags[0].startswith("FALLBACK PLAN: spot_price")
    assert f"wind_actual is stale: it has no value since {day(-8)} 10:00" in flags


@needs_real_data
def test_the_wildest_real_year_is_not_refused():
    market = Market(zone="SE2", timezone=ZONE)
    spot = load_input("spot_price", InputSpec(files="history/SE2_2022*.csv"), REAL_DATA, market, None)
    for n in range(365):
        cutoff = Cutoff(date(2022, 1, 2) + timedelta(n), ZONE, history_days=60)
        assert Screen(cutoff, market=market)(History({"spot_price": spot}).known(cutoff)).refused == []
