"""When inputs, files or plants are in trouble before the gate, and what is known only after it."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.pipeline.test_live_day import (
    FEES,
    ORDER,
    cleared_mw,
    files,
    flat_order,
    lock,
    orders,
    plan,
    run,
    sent,
    series,
    set_clock,
)
from tests.projects import (
    DAY,
    ZONE,
    add_series,
    configure,
    day,
    edit_series,
    end_series,
    live_project,
    publish,
    query,
)
from windhydro_pipeline.cli import days as commands
from windhydro_pipeline.cli import order as order_commands
from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.desk.locking import lock_order
from windhydro_pipeline.pipeline.desk.recording import record_results
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.position import position_sections
from windhydro_pipeline.timeseries import TimeGrid

OUTAGES = f"plant,from,to,max_power_mw\ndam,{DAY},{DAY},0\n"


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = live_project(tmp_path_factory.mktemp("morning"), **FEES, models__portfolio__strategies=["curve"])
    with pytest.MonkeyPatch.context() as monkeypatch:
        set_clock(monkeypatch, "10:00")
        plan(folder)
    return folder


@pytest.fixture
def project(planned, tmp_path, monkeypatch):
    """It is 11:00, and the order of 10:00 stands."""
    set_clock(monkeypatch, "11:00")
    return shutil.copytree(planned, tmp_path / "project")


@pytest.fixture
def fresh(project):
    shutil.rmtree(project / "output")
    return project


@pytest.fixture
def command(monkeypatch, capsys):
    """`windhydro run` up to the order, without Dagster and the warehouse. It gives its output and error."""

    def bring_up_to_date(ledger, wanted, count, scheduler, report_range, fallback):
        for name in [name for name in wanted if ledger.steps[name].after_the_day]:
            del wanted[name]
        for done in compute(ledger, ledger.stale(wanted, fallback=fallback), InProcess(), fallback=fallback):
            assert not done.trace, done.trace

    def run_day(folder, fallback=False):
        try:
            commands.run(folder, DAY, None, fallback)
        except WindhydroError as error:
            return capsys.readouterr().out, str(error)
        return capsys.readouterr().out, ""

    monkeypatch.setattr(commands, "_bring_up_to_date", bring_up_to_date)
    return run_day


def test_what_only_tunes_a_plan_does_not_stop_it(fresh, command):
    (fresh / "inputs" / "up_price.csv").unlink()
    with (fresh / "inputs" / "wind_actual.csv").open("a") as file:
        file.write("2021-04-0")
    out, error = command(fresh)
    assert (error, ORDER in files(fresh)) == ("", True)
    assert "Flag: up_price cannot be read" in out
    assert "Flag: wind_actual cannot be read" in out


@pytest.mark.parametrize(
    ("harm", "assumed"),
    [
        (
            lambda x: edit_series(x, "wind_forecast", lambda r: r.drop(f"{DAY}T12:00:00Z")),
            "gaps in wind_forecast",
        ),
        (lambda x: (x / "inputs" / "wind_forecast.csv").unlink(), "wind_forecast cannot be read"),
        (lambda x: end_series(x, "spot_price", f"{day(-2)}T23"), f"spot_price does not cover {day(-1)}"),
        (
            lambda x: add_series(x, "reservoir_level.dam", [5] * 30 + [5000], day(-3)),
            "reservoir_level.dam is 5,000",
        ),
    ],
    ids=["an hour", "the forecast", "spot prices", "absurd"],
)
def test_the_error_offers_a_fallback_which_says_on_top_what_it_assumed(fresh, command, harm, assumed):
    harm(fresh)
    assert command(fresh)[1].endswith(f"windhydro run --date {DAY} --fallback")
    assert files(fresh) == {}
    out, error = command(fresh, fallback=True)
    assert (error, len(files(fresh))) == ("", 4)
    assert out.splitlines()[2].startswith("  Flag: FALLBACK PLAN")
    assert f"FALLBACK PLAN: {assumed}" in out


def test_one_plants_restrictions_are_named_and_the_others_are_bid(fresh, command):
    conflict = [
        {"from": str(DAY), "to": f"{DAY} 12:00", "max_power_mw": 0, "reason": "repair"},
        {"from": f"{DAY} 12:00", "to": f"{DAY} 14:00", "min_power_mw": 40, "reason": "test run"},
    ]
    configure(fresh, hydro_plants__dam__restrictions=conflict, hydro_plants__dam__ramp_up_mw_per_h=5)
    assert "portfolio_plan: curve: dam cannot keep both max_power_mw 0" in command(fresh)[1]
    out, error = command(fresh, fallback=True)
    assert (error, "FALLBACK PLAN: nothing is bid for dam" in out) == ("", True)
    assert "not known to this order" not in out
    lock(fresh)
    assert run(fresh, "cleared_schedule").status == "done"
    columns = pd.read_excel(orders(fresh) / "cleared.schedule.xlsx", engine="calamine").columns
    assert {name.split("\n")[0] for name in columns} & {"dam", "lake", "farm"} == {"lake", "farm"}


def test_a_lake_below_its_minimum_is_planned_from_there_and_sells_nothing_until_it_is_back(fresh):
    configure(fresh, hydro_plants__dam__min_volume_hm3=4, hydro_plants__dam__inflow_m3s=2)
    add_series(fresh, "reservoir_level.dam", [3.7] * 40, day(-2))
    assert "worst stress loss" in plan(fresh).summary
    rows = pd.read_excel(orders(fresh) / "portfolio.curve.schedule.xlsx", engine="calamine")
    assert rows["dam\nend volume hm³"].to_numpy() == pytest.approx(3.7 + 0.0072 * np.arange(1, 25), abs=1e-5)


def test_a_typo_in_the_outage_table_leaves_the_standing_order_named_and_lockable(project, command, capsys):
    (project / "outages.csv").write_text(OUTAGES + f"damm,{DAY},{DAY},0\n")
    configure(project, restrictions="outages.csv")
    out, error = command(project)
    assert out.startswith(f"Order for {DAY}: {orders(project) / ORDER}")
    assert "unknown plant damm" in error and "--fallback" in error
    order_commands.lock(project, DAY, flat_order(project, 10.0), False)
    for text in (out, capsys.readouterr().out):
        assert "A restriction on dam is not known to this order: at most 0 MW" in text
        assert "may not know a restriction that cannot be read" in text


def test_an_edit_in_place_is_kept_and_named(project, command):
    edit = flat_order(project, 70.0).read_bytes()
    (orders(project) / ORDER).write_bytes(edit)
    for capacity_mw in (200, 100):
        configure(project, wind_farms__farm__capacity_mw=capacity_mw)
        assert "The edit is kept as edited.1.order.csv" in command(project)[0]
    assert files(project, "edited.*") == {"edited.1.order.csv": edit}


def test_a_deleted_lock_is_reported_and_no_order_file_is_overwritten(project, command):
    lock(project, flat_order(project, 70.0))
    before = files(project, "*.order.*")
    shutil.rmtree(project / "output" / "locked")
    configure(project, wind_farms__farm__capacity_mw=200)
    assert f"The locked order of {DAY} is gone" in command(project)[1]
    assert (files(project, "*.order.*"), list((project / "output").glob("locked/*"))) == (before, [])
    with pytest.raises(InputError, match="is gone"):
        lock(project)
    lock(project, orders(project) / "sent.1.order.csv")
    assert (command(project)[1], before.items() <= files(project, "*").items()) == ("", True)


def test_a_lock_that_was_killed_halfway_is_finished_by_the_next(project, monkeypatch):
    mine = flat_order(project, 70.0)
    with monkeypatch.context() as kill, pytest.raises(ZeroDivisionError):
        kill.setattr(order_desk.OrderDesk, "write", lambda *_: 1 / 0)
        lock(project, mine)
    assert (lock(project, mine)[1], len(files(project, "sent.1.*"))) == (False, 3)


@pytest.mark.parametrize(
    ("mw", "fault"), [(7300.0, "sells 7,300 MW in period"), (-500.0, "buys 500 MW in period")]
)
def test_an_edit_beyond_the_plants_is_locked_only_as_sent_and_is_stressed(project, mw, fault):
    with pytest.raises(InputError, match=f"{fault}.* --as-sent"):
        lock(project, flat_order(project, mw))
    lock_order(load_project(project), DAY, flat_order(project, mw), False, as_sent=True)
    run(project, "sent_order")
    publish(project)
    flags = " ".join(np.ravel(query(project, "SELECT message FROM flags WHERE strategy = 'sent'")))
    losses = dict(query(project, "SELECT strategy, max(loss) FROM order_stress GROUP BY 1"))
    assert fault in flags and f"it loses {losses['sent']:,.0f} EUR" in flags
    assert losses["sent"] > 10 * losses["curve"]


def test_the_stress_check_fills_its_table_and_the_summary(project):
    summary = plan(project).summary
    publish(project)
    ((cases, loss),) = query(project, "SELECT count(*), max(loss) FROM order_stress")
    assert cases == 1 + 24 * 2 + 11 * 4
    assert summary["worst stress loss"] == loss < summary["max_stress_loss"]


def test_a_plant_that_is_renamed_after_the_lock_is_flagged(project):
    lock(project)
    dam = load_project(project).portfolio.hydro_plants["dam"].model_dump(mode="json", exclude_defaults=True)
    configure(project, hydro_plants={"upper": dam}, models__portfolio__plants=["upper", "lake"])
    assert run(project, "cleared_schedule").flags[0].startswith("dam is no longer configured")


def results_file(folder, sold_mw):
    times = [f"{time}Z" for time in TimeGrid.for_day(DAY, ZONE).times]
    pd.DataFrame({"time_utc": times, "volume_mw": sold_mw}).to_csv(folder / "results.csv", index=False)
    return folder / "results.csv"


def test_the_exchanges_results_reach_the_schedule_and_the_settlement(project):
    sold_mw = cleared_mw(project).round(1)
    sold_mw[peak := sold_mw.argmax()] -= 50
    with pytest.raises(InputError, match="has no locked order"):
        record_results(load_project(project), DAY, results_file(project, sold_mw))
    lock(project)
    for _ in range(2):
        _, (flag,) = record_results(load_project(project), DAY, results_file(project, sold_mw))
    assert "differ from the order at the day's prices in 1 of 24 periods" in flag
    assert len(list((project / "output" / "locked").iterdir())) == 2
    assert flag in run(project, "cleared_schedule").flags
    rows = pd.read_excel(orders(project) / "cleared.schedule.xlsx", engine="calamine")
    assert rows["All plants\nnet MW"][peak] == pytest.approx(sold_mw[peak], abs=1e-3)
    run(project, "sent_settlement")
    assert publish(project).broken == []
    assert sent(project, "sold_mw") == pytest.approx(sold_mw)

    lock(project, flat_order(project, 70.0))
    run(project, "sent_settlement")
    publish(project)
    assert sent(project, "sold_mw") == pytest.approx([70] * 24)


def test_a_buy_back_after_a_trip_closes_the_position_and_is_no_imbalance(project):
    def position():
        assert run(project, "cleared_schedule").status == "done"
        return position_sections(load_project(project), DAY)[0]

    lock(project, flat_order(project, 30.0))
    trip = [
        {"from": f"{DAY} 06:00", "to": f"{DAY} 08:00", "max_power_mw": 0, "known_since": f"{day(-1)} 20:00"}
    ]
    for owner in ("hydro_plants__dam", "pumped_storage__lake", "wind_farms__farm"):
        configure(project, **{f"{owner}__restrictions": trip})
    short = [row for row in position().tables[0].rows if row[1].startswith("-")]
    assert [row[:2] for row in short] == [["06:00", "-30.0"], ["07:00", "-30.0"]]
    assert all(float(row[2].removeprefix("buy up to ")) >= float(row[3]) + 1.14 for row in short)

    for name, value in (("intraday_volume", -30), ("intraday_price", 55)):
        rows = "".join(f"{DAY}T0{hour}:00:00Z,{value}\n" for hour in (5, 6))
        (project / "inputs" / f"{name}.csv").write_text("time_utc,value\n" + rows)
        configure(project, **{f"inputs__{name}": {"files": f"inputs/{name}.csv"}})
    assert position().text[0].startswith(("None", "The plants are 0 MWh short"))
    delivered_mw = np.where(np.isin(np.arange(24), [6, 7]), 0, 30.0)
    for name, mw in {"dam": delivered_mw, "lake": [0] * 24, "farm": [0] * 24}.items():
        add_series(project, f"production.{name}", mw)
    income = 30 * series(project, "spot_price").sum() - 60 * 55 - 2 * delivered_mw.sum()
    assert run(project, "sent_settlement").summary["income"] == pytest.approx(income)
    assert publish(project).broken == []
    assert (sent(project, "imbalance_cashflow").tolist(), sent(project, "profit").sum()) == (
        [0] * 24,
        pytest.approx(income),
    )

    end_series(project, "intraday_price", f"{DAY}T06")
    configure(project, inputs__intraday_price__period_minutes=60)
    assert f"no value for the trade at {DAY} 07:00" in run(project, "sent_settlement").message
