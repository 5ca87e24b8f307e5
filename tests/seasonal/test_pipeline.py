"""The weekly step among the daily ones. DAY is a Friday, and the clocks go forward before the Monday."""

import io
import pickle
import shutil
from datetime import date

import numpy as np
import pytest
from distributed import LocalCluster

from tests.projects import (
    configure,
    day,
    days,
    edit_series,
    publish,
    query,
    refresh,
    small_project,
)
from tests.seasonal.cases import LAKE, QUICK
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import quality_findings, write_csv
from windhydro_pipeline.optimize.horizon_end import marginal_values
from windhydro_pipeline.pipeline.engine.ledger import Ledger, batches
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.statuses import header_of
from windhydro_pipeline.pipeline.engine.workers import InProcess, open_workers
from windhydro_pipeline.pipeline.readiness import late_inputs
from windhydro_pipeline.pipeline.what_if import Sketch
from windhydro_pipeline.planning import State
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.store.record import decode

VALUES, MONDAYS, DAYS = "seasonal_values", (day(-4), day(3)), days(2, 4)


class Pickling(InProcess):
    """Jobs travel as they do to a Dask worker."""

    def submit(self, job):
        super().submit(pickle.loads(pickle.dumps(job)))


def lake_project(folder, since=date(2009, 1, 1), **changes):
    model = {"plants": ["lake"], "end_condition": "water_values", "strategies": ["curve"]}
    small_project(
        folder, wind_farms=None, pumped_storage=None, hydro_plants={"lake": LAKE}, models={"portfolio": model}
    )
    write_csv(synthetic_inflow(since, day(10), {"lake": 40})["inflow.lake"], text := io.StringIO())
    (folder / "inputs" / "inflow.csv").write_text(text.getvalue())
    configure(
        folder, **{"inputs__inflow.lake": {"files": "inputs/inflow.csv"}, "seasonal": dict(QUICK)} | changes
    )
    return folder


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = lake_project(tmp_path_factory.mktemp("seasonal") / "lake")
    assert weeks(refresh(folder, DAYS)) == set(MONDAYS)
    publish(folder)
    return folder


@pytest.fixture
def folder(done, tmp_path):
    return shutil.copytree(done, tmp_path / "copy", symlinks=True)


def weeks(partitions):
    return {when for name, when in partitions if name == VALUES}


def stale(folder):
    ledger = Ledger(load_project(folder))
    return ledger.stale(ledger.tracked())


def payload(folder, name, when):
    store = Ledger(load_project(folder)).store
    return decode(store.path(store.current(name, when)), payload=True).payload


def water_price(folder, when):
    state = State(**payload(folder, "portfolio_plan", when)["curve"]["state"])
    return marginal_values(state.cuts, state.volume_hm3)["lake"] * 0.0036


def test_a_plan_values_its_water_as_the_table_does(done):
    assert query(done, "FROM partitions WHERE status <> 'done'") == []
    ((value,),) = query(
        done, f"SELECT value_per_mwh FROM {VALUES} WHERE day = '{day(3)}' AND week = 1 AND volume_hm3 = 360"
    )
    assert water_price(done, day(3)) == pytest.approx(value, rel=0.03)
    assert query(
        done, "SELECT count(*) FROM seasonal_solves WHERE low <= simulated AND simulated <= bound"
    ) == [(2,)]


def test_the_water_that_a_day_leaves_counts_at_its_seasonal_value(done):
    ((price,),) = query(done, f"SELECT water_price FROM operations WHERE day = '{day(3)}'")
    assert price == pytest.approx(water_price(done, day(3)))


def test_another_day_of_the_week_computes_no_values(folder):
    assert not stale(folder)
    assert not weeks(refresh(folder, [day(5)]))


def test_a_week_comes_out_the_same_alone_on_a_worker_and_whatever_came_after_its_planning(done, tmp_path):
    other = lake_project(tmp_path / "other")
    for name, known_until in (("inflow", day(2)), ("spot_price", day(3))):
        edit_series(
            other,
            name,
            lambda rows, end=str(known_until): rows.assign(value=rows.value * (1 + (rows.index >= end))),
        )
    ledger = Ledger(load_project(other))
    assert len(list(compute(ledger, ledger.stale({VALUES: [day(7)]}), Pickling()))) == 1
    np.testing.assert_equal(payload(other, VALUES, day(3)), payload(done, VALUES, day(3)))


@pytest.mark.parametrize(
    ("when", "touched"), [("2010-06-01", MONDAYS), (str(day(-2)), MONDAYS[1:]), (str(day(3)), ())]
)
def test_a_corrected_inflow_reruns_the_weeks_that_knew_it(folder, when, touched):
    edit_series(
        folder, "inflow", lambda rows: rows.assign(value=rows.value + rows.index.str.startswith(when))
    )
    assert weeks(found := stale(folder)) == set(touched)
    assert (("portfolio_plan", day(4)) in found) == bool(touched)


def test_a_restriction_reruns_the_weeks_that_knew_of_it(folder):
    outage = {"from": "2021-05-01", "to": "2021-08-01", "max_power_mw": 0, "known_since": str(day(0))}
    before = water_price(folder, day(4))
    configure(folder, hydro_plants__lake__restrictions=[outage])
    assert weeks(refresh(folder)) == {day(3)}
    assert water_price(folder, day(4)) < 0.9 * before


def test_a_week_follows_the_last_quote_that_it_knew(folder):
    def quote(*rows):
        lines = [f"{day(n)},{period},{price}\n" for n, price in rows for period in ("2021", "2022")]
        (folder / "inputs" / "forwards.csv").write_text("".join(["quoted,period,price\n", *lines]))

    quote((-30, 100))
    without = water_price(folder, day(4))
    configure(folder, inputs__forward_price={"files": "inputs/forwards.csv"})
    assert weeks(refresh(folder)) == set(MONDAYS)
    ledger, before = Ledger(load_project(folder)), water_price(folder, day(4))
    assert before > 1.5 * without
    assert "32 days old" in header_of(ledger, VALUES, day(3)).flags[0]
    assert not late_inputs(ledger.project, ledger.inputs, day(4)) and not quality_findings(
        ledger.inputs.only(["forward_price"])
    )
    # Monday is planned on Sunday morning, which knows Saturday's quote and not its own.
    quote((-30, 100), (2, 200))
    assert not stale(folder)
    quote((-30, 100), (1, 200))
    assert weeks(refresh(folder)) == {day(3)}
    assert water_price(folder, day(4)) == pytest.approx(2 * before, rel=0.01)
    assert publish(folder).broken == []
    configure(folder, seasonal__forward_curve=False)
    assert "forward_price" not in Ledger(load_project(folder)).steps[VALUES].known


def test_weeks_on_dask_are_those_of_this_process(done, tmp_path):
    ledger = Ledger(load_project(other := lake_project(tmp_path / "other")))
    local = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    )
    with local as cluster, open_workers(scheduler=cluster.scheduler_address) as workers:
        assert len(list(compute(ledger, ledger.stale({VALUES: DAYS}), workers))) == len(MONDAYS)
    for monday in MONDAYS:
        np.testing.assert_equal(payload(other, VALUES, monday), payload(done, VALUES, monday))


def test_a_monday_does_not_split_a_run(tmp_path):
    ledger = Ledger(load_project(lake_project(tmp_path / "new")))
    (batch,) = batches(ledger.stale(ledger.asked(days(-4, 8))))
    assert VALUES in batch.steps


def test_cuts_come_from_the_season_where_there_is_no_water_value_model(folder):
    configure(folder, models__portfolio__end_condition="cuts", planning__state="carried")
    refresh(folder)
    ledger = Ledger(load_project(folder))
    assert header_of(ledger, "portfolio_evaluation", day(4)).status == "done"
    assert 20 < water_price(folder, day(4)) < 50


def test_the_report_shows_the_values_and_the_fan(folder):
    page = write_report(load_project(folder)).read_text()
    assert all(text in page for text in ("by week and level", "Future levels", "today", "95 % interval"))


def test_other_settings_are_tried_on_the_weeks_first_day_and_not_stored(folder):
    def cuts(*overrides):
        sketch = Sketch(Ledger(load_project(folder, overrides)), day(4), {})
        return decode(sketch.content("portfolio_plan"), payload=True).payload["curve"]["state"]["cuts"]

    stored = payload(folder, "portfolio_plan", day(4))["curve"]["state"]["cuts"]
    assert cuts() == stored != cuts("seasonal.price_levels=2")
    assert not stale(folder)


def test_a_new_project_can_have_a_lake_with_decades_of_inflow(tmp_path):
    create_project(tmp_path, last_day=day(0), seasonal=True)
    ledger = Ledger(load_project(tmp_path))
    assert VALUES in ledger.steps["portfolio_plan"].needs
    assert len(ledger.inputs["inflow.lake"]) > 40 * 365


def test_a_year_of_inflow_stops_the_plan_and_says_what_is_enough(tmp_path):
    refresh(short := lake_project(tmp_path / "short", since=date(2020, 3, 1)), [day(4)])
    header = header_of(Ledger(load_project(short)), "portfolio_plan", day(4))
    assert header.status == "blocked" and "10 or more are enough" in header.message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seasonal__plants": ["lakes"]}, "lakes"),
        ({"seasonal__forward_curve": True}, "needs the series price_forecast"),
        ({"seasonal": None, "inputs__forward_price": {"files": "a.csv"}}, "read only by seasonal"),
        ({"hydro_plants__lake": LAKE | {"max_volume_hm3": 0, "start_volume_hm3": 0}}, "can store"),
        (
            {"hydro_plants__top": LAKE | {"downstream": "lake"}, "seasonal__plants": ["top"]},
            "top, which portfolio does not plan",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused(folder, changes, message):
    configure(folder, **changes)
    with pytest.raises(InputError, match=message):
        load_project(folder)
