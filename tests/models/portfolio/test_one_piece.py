"""With one piece only, the portfolio agrees with that piece's own model."""

import pytest

from tests.builders import PAPER_STORAGE
from tests.models.portfolio.cases import FARM, RIVER, planned, random_fan
from windhydro_pipeline.models import get_model
from windhydro_pipeline.planning import Fan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.studies.cascade.cases import paper_portfolio


def objective_of(name, portfolio, fan, strategy, **settings):
    model = get_model(name)
    own = model.settings(gap=1e-7, **settings)
    return model.audited_plan(
        portfolio, Scenarios.of(fan), State.initial(portfolio), own, strategy
    ).solve.objective


@pytest.mark.parametrize("strategy", ["curve", "separate"])
@pytest.mark.parametrize(("minutes", "mean_price"), [(60, 30), (15, 30), (60, -5)])
def test_wind_with_storage_that_may_not_buy_is_pumped_storage(strategy, minutes, mean_price):
    plant = PAPER_STORAGE.model_copy(update={"pump_cost_per_mwh": 1.0, "turbine_cost_per_mwh": 0.5})
    portfolio = Portfolio(pumped_storage={"lake": plant}, wind_farms=FARM)
    fan = random_fan(7, 1, 24, minutes, mean_price)
    plan = planned(portfolio, fan, strategy, connections={"grid": {"import_limit_mw": 0}})
    assert plan.solve.objective == pytest.approx(
        objective_of("pumped_storage", portfolio, fan, "point_forecast"), abs=0.02
    )


@pytest.mark.parametrize("strategy", ["curve", "separate"])
@pytest.mark.parametrize("value_transit", [True, False])
def test_a_committed_river_of_the_paper_is_cascade(strategy, value_transit):
    portfolio, fan = paper_portfolio(ramped=()).select(["H5", "H6", "H7"]), random_fan(8, 1, 8)
    plan = planned(
        portfolio, fan, strategy, unit_commitment=True, end_band_minutes=0, value_transit=value_transit
    )
    expected = objective_of("cascade", portfolio, fan, "deterministic", value_transit=value_transit)
    assert plan.solve.objective == pytest.approx(expected, abs=0.05)


def test_flat_curves_over_many_scenarios_are_cascades_fixed_volumes():
    portfolio, fan = Portfolio(hydro_plants=RIVER), random_fan(9, 8, 12, mean_price=60)
    settings = {"price_points": 1, "end_band_minutes": 0, "value_transit": False}
    expected = objective_of("cascade", portfolio, fan, "uncoordinated", value_transit=False)
    assert planned(portfolio, fan, **settings).solve.objective == pytest.approx(expected, abs=0.05)


def test_wind_alone_is_cascades_wind_bid():
    paths = random_fan(10, 20, 12, mean_price=60)
    spot = paths.spot_price
    fan = Fan.of(paths.grid, spot, paths.wind_mw, up_price=spot + 7, down_price=spot - 4)
    portfolio = Portfolio(hydro_plants=RIVER, wind_farms=FARM)
    expected = objective_of("cascade", portfolio, fan, "uncoordinated")
    expected -= objective_of("cascade", portfolio.select(RIVER), fan, "uncoordinated")
    plan = planned(portfolio.select(FARM), fan, price_points=1, deviation_limit_mw=100)
    assert plan.solve.objective == pytest.approx(expected, abs=0.05)
