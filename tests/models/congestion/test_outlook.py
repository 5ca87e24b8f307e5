from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.builders import hydro
from tests.models.congestion.small import (
    FRIDAY,
    MONDAY,
    SUNDAY,
    TIMEZONE,
    day_grid,
    one_plant,
    run,
    settings_for,
    with_farm,
)
from windhydro_pipeline.errors import InputError, MissingDataError
from windhydro_pipeline.models.congestion import MODEL, STRATEGIES, plan
from windhydro_pipeline.models.congestion.service import service_price, service_price_limit
from windhydro_pipeline.models.congestion.settings import TreeSettings, WindError
from windhydro_pipeline.models.congestion.trees import price_tree, wind_from_lead_times
from windhydro_pipeline.models.congestion.week import (
    average_wind_mw,
    later_grid,
    later_prices,
    week_end_targets,
)
from windhydro_pipeline.planning import Fan, Scenarios, State
from windhydro_pipeline.portfolio import Rules, WindFarm
from windhydro_pipeline.timeseries import Cutoff, History, Series, TimeGrid

PAST = TimeGrid.for_day(MONDAY - timedelta(28), TIMEZONE, days=35)
HOUR = np.arange(PAST.size)


def given_history(portfolio, day=MONDAY, spot=30, count=1, **series):
    series = {name.replace("__", "."): Series.from_grid(PAST, values) for name, values in series.items()}
    history = History(series, {"wind_actual": 40.0}, portfolio.wind_farms).known(Cutoff(day, TIMEZONE))
    fan = Fan.of(day_grid(day), spot, {"farm": np.full((count, 24), 20)})
    return replace(Scenarios.of(fan), history=history)


def test_the_service_price_limit_weighs_spot_by_curtailed_energy():
    spot, hydro_mw, room = np.array([10.0, 40, 99]), np.array([50.0, 50, 0]), np.full(3, 50.0)
    assert service_price_limit(spot, hydro_mw, np.array([10.0, 30, 30]), room) == pytest.approx(32.5)
    assert service_price_limit(spot, hydro_mw, np.zeros(3), room) is None


def test_the_service_price_comes_from_the_hours_in_which_hydro_would_have_filled_the_line():
    portfolio = one_plant()
    spot = np.select([HOUR % 24 < 3, HOUR % 24 < 6], [60.0, 40.0], 20.0)
    scenarios = given_history(portfolio, spot_price=spot, wind_actual=np.where(HOUR % 24 < 3, 30.0, 10.0))
    from_history = settings_for(portfolio, service_price=None, service_share=0.5)
    assert service_price(portfolio, scenarios, from_history) == pytest.approx(0.5 * (60 * 30 + 40 * 10) / 40)
    assert service_price(portfolio, scenarios, settings_for(portfolio, service_price=7)) == 7
    assert service_price(portfolio, given_history(portfolio), from_history) == pytest.approx(15)


def test_later_prices_have_the_weeks_pattern_at_the_latest_level():
    pattern = 20.0 + HOUR % 24 + 10 * (HOUR // 24 % 7 < 5)
    recent = 4.0 * (HOUR >= 25 * 24)
    scenarios = given_history(one_plant(), spot=pattern[:24] + 4, spot_price=pattern + recent)
    assert later_prices(scenarios, later_grid(scenarios.grid)) == pytest.approx(pattern[24:168] + 4)


def test_without_history_later_days_repeat_the_planning_day():
    scenarios = given_history(one_plant(), FRIDAY, spot=np.arange(24))
    assert later_prices(scenarios, later_grid(scenarios.grid)) == pytest.approx(np.tile(np.arange(24), 2))
    assert average_wind_mw(one_plant(), scenarios) == 20


def test_later_wind_is_this_months_average():
    january = PAST.times >= np.datetime64("2017-01-01")
    assert (
        average_wind_mw(one_plant(), given_history(one_plant(), wind_actual=np.where(january, 12.0, 33)))
        == 12
    )


def test_a_day_from_the_configured_levels_gets_its_share_of_the_weeks_change():
    portfolio = one_plant(end_volume_hm3=1.5)
    start, chosen = State.initial(portfolio), settings_for(portfolio)
    carried = start.model_copy(update={"volume_hm3": {"up": 2.0}})
    dated = settings_for(portfolio, week_end_volume_hm3={SUNDAY: {"up": 3}})
    targets, (flag,) = week_end_targets(portfolio, SUNDAY, start, chosen)
    assert targets == pytest.approx([4.5]) and "1/7 of the way" in flag
    for *arguments, volume in (
        (MONDAY, start, chosen, 1.5),
        (SUNDAY, carried, chosen, 1.5),
        (FRIDAY, start, dated, 3),
    ):
        targets, flags = week_end_targets(portfolio, *arguments)
        assert (targets.tolist(), flags) == ([volume], ())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_target_out_of_reach_is_missed_at_the_stated_penalty(strategy):
    portfolio, fan = one_plant(), Fan.of(day_grid(), 30, {"farm": 20})
    chosen = settings_for(portfolio, week_end_volume_hm3={SUNDAY: {"up": 7.52}}, target_penalty_per_mwh=200)
    made, evaluation = run(portfolio, chosen, fan, strategy=strategy)
    flag = (
        "up misses its week-end target of 7.52 hm³ by 0.36 hm³ (50 MWh): "
        "it ends below, at a penalty of 200 EUR/MWh"
    )
    assert (made.flags, evaluation.operation.flags) == ((flag,), ())
    assert made.solve.objective == pytest.approx(-50 * 200)


def test_water_is_not_spilled_to_get_down_to_a_target():
    portfolio = one_plant(inflow_m3s=90)
    chosen = settings_for(portfolio, week_end_volume_hm3={SUNDAY: {"up": 1}})
    made, evaluation = run(portfolio, chosen, Fan.of(day_grid(), 30, {"farm": 20}))
    assert evaluation.end_state.volume_hm3["up"] == pytest.approx(5 - 24 * 10 * 0.0036)
    assert "it ends above" in made.flags[0]


def test_node_prices_keep_to_the_markets_ticks_and_limits():
    fan = Fan.of(day_grid(), np.array([[-700], [20.26], [5000]]), up_price=np.array([[-700], [25], [5000]]))
    prices = price_tree(fan, Rules(price_tick=0.1), TreeSettings(tolerance=0, step_tolerance=0))
    assert prices.spot[:3] == pytest.approx([-500, 20.3, 4000])
    assert prices.up[:3] == pytest.approx([np.nan, 25, np.nan], nan_ok=True)
    assert np.isnan(prices.down).all()


def test_wind_errors_by_lead_time_count_from_the_planning_time():
    variance = {lead: 1e-4 * (1 - 0.96 ** (2 * lead)) / (1 - 0.96**2) for lead in (1, 6, 15, 38)}
    scenarios = given_history(one_plant(), count=4000)
    paths = wind_from_lead_times(one_plant(), scenarios, WindError(of="share", variance=variance))["farm"]
    assert (paths / 40).var(axis=0)[[0, -1]] == pytest.approx([variance[15], variance[38]], rel=0.06)


def test_speed_errors_go_through_the_power_curve_into_the_plan():
    curve = [{"speed_ms": 0, "share": 0}, {"speed_ms": 20, "share": 1}]
    portfolio = one_plant().model_copy(
        update={"wind_farms": {"farm": WindFarm(capacity_mw=40, power_curve=curve)}}
    )
    chosen = settings_for(
        portfolio, line_mw=200, wind_error={"of": "speed", "variance": dict.fromkeys((1, 9, 40), 1e-4)}
    )
    scenarios = given_history(portfolio, SUNDAY, count=20, wind_speed_forecast__farm=np.full(PAST.size, 4.0))
    made = plan(portfolio, scenarios, State.initial(portfolio), chosen)
    assert made.details["wind_bid_mw"] == pytest.approx([8] * 24, abs=0.1)
    with pytest.raises(MissingDataError, match=r"wind_speed_forecast\.farm does not cover"):
        plan(portfolio, given_history(portfolio, SUNDAY), State.initial(portfolio), chosen)


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        (hydro(((0, 0), (50, 10), (100, 50))), {}, "up needs a concave curve"),
        (hydro(((20, 10), (100, 50))), {}, "up needs a concave curve"),
        (hydro(), {"line_plants": ["upp"]}, "line_plants names upp"),
        (hydro(), {"week_end_volume_hm3": {FRIDAY: {"up": 1}}}, "is a Friday"),
        (hydro(), {"week_end_volume_hm3": {SUNDAY: {"up": 11}}}, "outside the limits of up"),
        (hydro(), {"week_end_volume_hm3": {SUNDAY: {"lake": 1}}}, "names lake"),
    ],
)
def test_settings_that_do_not_fit_the_plants_are_refused(plant, keys, message):
    portfolio = with_farm({"up": plant})
    chosen = settings_for(portfolio, **keys)
    assert message in MODEL.check(portfolio, chosen)[0]
    with pytest.raises(InputError, match=message):
        plan(portfolio, given_history(portfolio), State.initial(portfolio), chosen)
