from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from tests.seasonal.cases import DAY, LAKE, QUICK, ZONE, known, river, series
from windhydro_pipeline.optimize.horizon_end import end_value, marginal_values
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.seasonal.past import Past
from windhydro_pipeline.seasonal.prices import PERSISTENCE
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.valuation import value_water
from windhydro_pipeline.timeseries import utc_moment


def valued(portfolio, history=None, **settings):
    volumes = {name: plant.start_volume_hm3 for name, plant in portfolio.hydro_plants.items()}
    return value_water(portfolio, history or known(), DAY, SeasonalSettings(**QUICK | settings), volumes)


@cache
def plain():
    return valued(river(), max_iterations=100)


def per_mwh(valuation, hm3=360, day=DAY, history=None):
    cuts = valuation.values.cuts_for(river(), history or known(day), day, 7, {"lake": hm3})
    return marginal_values(cuts, {"lake": hm3})["lake"] * 0.0036


def test_the_bound_is_met_and_values_fall_with_the_level_and_before_the_flood():
    result = plain()
    assert not result.flags and 0 < result.estimate.gap <= 0.01
    assert (np.diff(result.per_mwh, axis=1) <= 1e-9).all()
    assert result.per_mwh[19, -2, 0] < 0.9 * result.per_mwh[0, -2, 0]
    assert result.fan_hm3.min() > -1e-6 and result.fan_hm3.max() < 600 + 1e-6


def test_at_one_price_for_ever_water_is_worth_that_price():
    flat = known(spot_price=series()["spot_price"].with_values(np.full(len(series()["spot_price"]), 50.0)))
    result = valued(river(), flat, price_states=1)
    assert per_mwh(result, 100, history=flat) == pytest.approx(50, rel=1e-3)


def test_a_day_gets_a_few_cuts_that_agree_with_the_table_and_count_from_its_level():
    cuts = plain().values.cuts_for(river(), known(), DAY, 7, {"lake": 360})
    assert 1 < len(cuts) <= 30
    assert end_value(cuts, {"lake": 360}) == pytest.approx(0, abs=1)
    assert per_mwh(plain()) == pytest.approx(plain().per_mwh[1, 12, 0], rel=0.02)


def on_friday(name, factor):
    """What is known on Friday if a series has been so many times higher since Monday, and the value then."""
    old, friday = series()[name], DAY + timedelta(4)
    new = old.with_values(np.where(old.time_utc >= utc_moment(DAY, "UTC"), factor, 1) * old.value)
    history = known(friday, **{name: new})
    level = plain().values.today.after(4, Past.of(history["spot_price"], friday, ZONE)).price
    return np.array([level, per_mwh(plain(), 200, friday, history)])


def test_the_value_follows_the_price_level_within_the_week():
    level, value = on_friday("spot_price", 3) / on_friday("spot_price", 1)
    assert level > 1.1
    # The news fades, so it counts less than in full, and more than on a mean week of the year ahead.
    assert np.mean(PERSISTENCE ** np.arange(52)) * (level - 1) < value - 1 < level - 1


def test_a_flood_within_the_week_lowers_the_value():
    assert on_friday("inflow.lake", 10)[1] < on_friday("inflow.lake", 1)[1]


def test_an_outage_ahead_lowers_the_value_and_a_summer_level_raises_it():
    outage = {"from": "2024-02-01", "to": "2024-06-15", "max_power_mw": 0}
    summer = {"from": "05-01", "to": "08-31", "min_volume_hm3": 500}
    values = [per_mwh(valued(river(restrictions=[r]))) for r in (outage, summer)]
    assert values[0] < 0.9 * per_mwh(plain()) and values[1] > 1.1 * per_mwh(plain())


def test_limits_that_no_policy_can_keep_and_a_missed_gap_still_give_values():
    result = valued(river(min_release_m3s=30, max_spill_m3s=0), gap=1e-6)
    assert np.isfinite(result.per_mwh).all()
    assert result.per_mwh[0, 0, 0] > 2 * plain().per_mwh[0, 0, 0]
    assert "raise seasonal.max_iterations" in result.flags[0]


def test_a_line_that_is_too_small_lowers_the_value():
    narrow = Portfolio.model_validate(dict(river()) | {"connections": {"line": {"export_limit_mw": 30}}})
    assert per_mwh(valued(narrow)) < 0.8 * per_mwh(plain())


def test_a_river_without_a_gauge_is_flagged_and_only_reservoirs_are_named():
    below = LAKE | {"max_volume_hm3": 0, "start_volume_hm3": 0}
    plants = {"top": LAKE | {"downstream": "falls", "inflow_m3s": 30}, "falls": below}
    both = Portfolio.model_validate({"market": river().market, "hydro_plants": plants})
    result = valued(both)
    assert "no plant down to falls has an inflow series" in result.flags[0]
    cuts = result.values.cuts_for(both, known(), DAY, 7, {"top": 360})
    assert marginal_values(cuts, {"top": 360}) == {"top": pytest.approx(2 * 42 / 0.0036, rel=0.2)}


def test_after_the_last_week_a_lake_of_several_years_is_no_harder_to_empty_than_one_of_a_year():
    """A lake twice the size has twice the time, so its plant runs as many hours at the same filling."""
    lakes = (river(max_volume_hm3=hm3) for hm3 in (2000, 4000))
    small, big = (valued(lake, price_states=1, max_iterations=24).per_mwh[51, :, 0] for lake in lakes)
    assert big[[3, 9, 17]] == pytest.approx(small[[3, 9, 17]], rel=0.1)
    assert big[17] > 0.5 * big[3]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"start_volume_hm3": 10, "min_release_m3s": 25}, "from 10 hm³, lake may lack the water"),
        (
            {"max_spill_m3s": 0, "restrictions": [{"from": "2024-01-20", "max_volume_hm3": 100}]},
            "may get more water",
        ),
    ],
)
def test_a_value_that_a_limit_forces_is_flagged(changes, said):
    assert any(said in flag for flag in valued(river(**changes)).flags)
