from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.builders import PAPER_STORAGE, grid_of
from tests.real_data import needs_real_data, se2_history
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.pumped_storage import MODEL, Premium, Settings
from windhydro_pipeline.models.pumped_storage.ratios import follow_ratios
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, Schedule, State, StorageFlows, WindFlows
from windhydro_pipeline.portfolio import Portfolio, WindFarm
from windhydro_pipeline.timeseries import TimeGrid


def plant(**changes):
    storage = PAPER_STORAGE.model_copy(update=changes)
    return Portfolio(wind_farms={"farm": WindFarm(capacity_mw=352)}, pumped_storage={"lake": storage})


def run(portfolio, fan, strategy="point_forecast", actual=None, **settings):
    scenarios, state, settings = Scenarios.of(fan), State.initial(portfolio), Settings(**settings)
    plan = MODEL.audited_plan(portfolio, scenarios, state, settings, strategy)
    outcome = Outcome(actual=actual or fan.mean())
    return plan, MODEL.evaluate(portfolio, plan, scenarios, outcome, state, settings)


@pytest.mark.parametrize("minutes", [60, 15])
def test_cheap_wind_is_stored_and_sold_dear(minutes):
    fan = Fan.of(grid_of(2), [10, 50], {"farm": [100, 0]})
    _, result = run(plant(), fan.on(fan.grid.with_minutes(minutes)))
    assert result.profit == pytest.approx(100 * 0.84 * 0.92 * 50)


def test_a_full_reservoir_at_minus_100_never_pumps_and_generates_at_once():
    plan, result = run(plant(start_mwh=603.0), Fan.of(grid_of(24), -100, {"farm": 300}))
    flows = plan.schedule.storage["lake"]
    assert np.minimum(flows.pump_mw, flows.turbine_mw).max() == 0
    assert result.profit == pytest.approx(0)


def test_the_premium_stops_pumping():
    fan = Fan.of(grid_of(2), [10, 50], {"farm": [100, 0]})
    plan, result = run(plant(), fan, premium=Premium())
    assert plan.schedule.storage["lake"].pump_mw.max() == 0
    assert result.profit == pytest.approx(100 * 75.40)


def test_the_chance_constrained_plan_counts_on_a_low_quantile():
    fan = Fan.of(grid_of(1), 30, {"farm": np.arange(1.0, 101)[:, None]})
    plan, _ = run(plant(), fan, "chance_constrained", robustness=0.755)
    assert plan.bids.clear(np.array([30.0])) == pytest.approx([25])


@pytest.mark.parametrize(("stored_mwh", "pump_mw"), [(300.0, 160), (500.0, 100)])
def test_the_papers_example_of_ratios_and_their_correction(stored_mwh, pump_mw):
    portfolio = plant(capacity_mwh=600.0, pump_efficiency=1.0, turbine_efficiency=1.0, start_mwh=stored_mwh)
    flows = StorageFlows(np.array([80.0, 0]), np.array([0, 58.0]), np.array([580.0, 522]))
    planned = Schedule(grid_of(2), storage={"lake": flows}, wind={"farm": WindFlows(*np.full((2, 2), 100.0))})
    real = follow_ratios(
        portfolio, planned, {"farm": np.array([200.0, 0])}, np.ones(2), State.initial(portfolio)
    )
    assert real.net_mw == pytest.approx([200 - pump_mw, 0.1 * (stored_mwh + pump_mw)])


def test_an_unreachable_end_level_is_explained():
    with pytest.raises(InfeasibleError, match=r"lake .* 100 MWh by 2017-01-16 02:00 CET.* 83.2 MWh short"):
        run(plant(end_mwh=100.0), Fan.of(grid_of(2), 30, {"farm": 10}))


paths = st.lists(st.integers(0, 352), min_size=6, max_size=6)


@given(st.lists(st.integers(-60, 90), min_size=6, max_size=6), paths, paths)
def test_nothing_beats_foresight_and_foresight_earns_what_it_planned(price, forecast, wind):
    price = np.array(price, dtype=float)
    actual = Fan.of(grid_of(6), price, {"farm": wind}, up_price=price + 5, down_price=price - 5)
    plan, best = run(plant(), actual, "perfect_foresight")
    assert best.profit == pytest.approx(plan.solve.objective, abs=1e-3)
    _, alone = run(plant(), Fan.of(grid_of(6), price, {"farm": forecast}), "wind_only", actual)
    assert alone.profit <= best.profit + 1e-3
    run(
        plant(), Fan.of(grid_of(6), price[::-1], {"farm": forecast}), actual=actual
    )  # raises if the audit fails


@needs_real_data
@pytest.mark.parametrize(
    ("day", "profit"),
    [(date(2017, 1, 16), 165_963.72), (date(2017, 3, 26), 180_978.52), (date(2017, 10, 29), 160_208.23)],
)
def test_se2_reference_days(day, profit):
    history, grid = se2_history(plant().wind_farms), TimeGrid.for_day(day, "Europe/Stockholm")
    fan = Fan.of(
        grid, history["spot_price"].on(grid), {"farm": history.wind_mw("farm", "wind_actual").on(grid)}
    )
    assert run(plant(), fan, "perfect_foresight")[1].profit == pytest.approx(profit, abs=0.006)
