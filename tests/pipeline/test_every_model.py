"""What every registered model must do, with the demo's plants and settings."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from tests.projects import ZONE, add_series, configure, query
from windhydro_pipeline.models import REGISTRY, get_model
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.store.record import decode

DAY = date(2021, 10, 31)  # 25 hours

# The first moment of each series that a planner at 10:00 on the 30th, with an hour's lag, cannot know.
MEASURED = np.datetime64("2021-10-30T07:00")
UNKNOWN_FROM = {
    "spot_price": np.datetime64("2021-10-30T22:00"),
    "wind_forecast": np.datetime64("2021-10-31T23:00"),
}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    create_project(folder, last_day=DAY + timedelta(3))
    project, first, hours = load_project(folder), DAY - timedelta(4), np.ones(24 * 7)
    for model in project.models:
        for name, plant in list(project.portfolio_of(model).hydro_plants.items())[:1]:
            add_series(folder, f"inflow.{name}", plant.inflow_m3s * hours, first)
            add_series(folder, f"reservoir_level.{name}", plant.start_volume_hm3 * hours, first)
            add_series(folder, f"release.{name}", plant.prior_discharge_m3s * hours, first)
    configure(
        folder,
        inputs__wind_forecast_update=project.inputs["wind_actual"].model_dump(
            mode="json", exclude_defaults=True
        ),
    )
    return folder


def run(project, inputs, wanted):
    ledger = Ledger(project, inputs)
    for done in compute(ledger, ledger.stale(wanted), InProcess()):
        assert done.header.status == "done", f"{done.step.name}: {done.header.message}\n{done.trace}"
    return ledger


def bids(ledger, model):
    entry = ledger.store.current(f"{model}_plan", DAY)
    tables = decode(ledger.store.path(entry), ["bids", "dispatch"]).tables
    return {name: table.to_pylist() for name, table in tables.items()}


def with_another_future(inputs):
    changed = {}
    for name, series in inputs.series.items():
        unknown = series.time_utc >= UNKNOWN_FROM.get(name, MEASURED)
        assert unknown.any()
        changed[name] = series.with_values(np.where(unknown, 0.6 * series.value + 11, series.value))
    return replace(inputs, series=changed)


@pytest.mark.parametrize("model", REGISTRY)
def test_nothing_unknown_at_planning_time_changes_a_bid(demo, tmp_path, model):
    """With carried state, which gives the future the most ways in: yesterday is not over at planning time."""
    project = load_project(demo)
    project = replace(project, planning=project.planning.model_copy(update={"state": "carried"}))
    inputs, wanted = project.read_inputs(), {f"{model}_plan": [DAY - timedelta(1), DAY]}
    real = run(replace(project, root=tmp_path / "real"), inputs, wanted)
    other = run(replace(project, root=tmp_path / "other"), with_another_future(inputs), wanted)
    assert bids(real, model)["bids"]
    assert bids(real, model) == bids(other, model)
    yesterdays = [
        x.store.current(f"{model}_evaluation", DAY - timedelta(1)).fingerprint for x in (real, other)
    ]
    assert yesterdays[0] != yesterdays[1]


@pytest.mark.parametrize("model", REGISTRY)
def test_it_settles_100_quarter_hours_under_one_price_with_negative_prices(tmp_path, model):
    create_project(tmp_path, last_day=DAY)
    rules = {
        "market__settlement": "single_price",
        "market__trading_fee_per_mwh": 0.1,
        "market__imbalance_fee_per_mwh": 1,
    }
    configure(tmp_path, inputs__up_price=None, inputs__down_price=None, **rules)
    project = load_project(tmp_path)
    series = synthetic_series(DAY - timedelta(60), DAY, ZONE, minutes=15)
    shift = np.quantile(series["spot_price"].value[-100:], 0.2)
    series |= {
        name: series[name].with_values(series[name].value - shift)
        for name in ("spot_price", "imbalance_price")
    }
    inputs = replace(project.read_inputs(), series={name: series[name] for name in project.inputs})
    run(project, inputs, {f"{model}_evaluation": [DAY], "forecast_scores": [DAY]})

    assert project_warehouse(project, inputs).publish().broken == []
    periods = (
        f"SELECT count(*), min(spot_price) < 0 FROM settlement WHERE model = '{model}' GROUP BY strategy"
    )
    assert set(query(tmp_path, periods)) == {(100, True)}
    orders = list((tmp_path / "output" / "orders" / str(DAY)).glob(f"{model}.*.order.*"))
    assert bool(orders) == (model != "robust") == get_model(model).bids
    assert model in write_report(project).read_text()


def test_water_values_reach_the_model_that_ends_on_them(tmp_path):
    create_project(tmp_path, last_day=DAY)
    river = list(load_project(tmp_path).models["water_value"].plants)
    configure(tmp_path, models__portfolio={"plants": river, "farms": ["iberia"], "end_condition": "cuts"})
    configure(tmp_path, models__water_value__horizon_days=2, scenarios__reduce_to=5)

    def sold_mwh(end_price):
        configure(tmp_path, models__water_value__end_price_per_mwh=end_price)
        ledger = run(load_project(tmp_path), None, {"portfolio_evaluation": [DAY]})
        rows = decode(ledger.store.path(ledger.store.current("portfolio_evaluation", DAY)), ["settlement"])
        return sum(
            row["sold_mw"] for row in rows.tables["settlement"].to_pylist() if row["strategy"] == "curve"
        )

    assert sold_mwh(300) < sold_mwh(1) - 2000
