"""From the morning to settlement, with the clock in the test's hands."""

import csv
import json
import shutil
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from tests.projects import (
    DAY,
    ZONE,
    add_series,
    configure,
    correct_row,
    day,
    edit_series,
    end_series,
    live_project,
    publish,
    query,
    refresh,
)
from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.desk.locking import lock_order
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.statuses import header_of
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.pipeline.restoring import restore_files
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.store.payloads import load_fan
from windhydro_pipeline.store.record import decode

ORDER = "portfolio.curve.order.csv"
FEES = {"market__imbalance_fee_per_mwh": 1.15, "market__production_fee_per_mwh": 2}


def set_clock(monkeypatch, clock):
    moment = datetime.fromisoformat(f"{day(-1)}T{clock}").replace(tzinfo=ZoneInfo(ZONE))
    monkeypatch.setattr(order_desk, "now", lambda: moment)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = live_project(tmp_path_factory.mktemp("planned"), **FEES)
    with pytest.MonkeyPatch.context() as monkeypatch:
        set_clock(monkeypatch, "10:00")
        plan(folder)
    return folder


@pytest.fixture
def project(planned, tmp_path):
    """An order made at 10:00, and nothing run since. By the real clock its gate has long closed."""
    return shutil.copytree(planned, tmp_path / "project")


def run(folder, name):
    ledger = Ledger(load_project(folder))
    for done in compute(ledger, ledger.stale({name: [DAY]}), InProcess()):
        assert not done.trace, done.trace
    return header_of(ledger, name, DAY)


def plan(folder):
    return run(folder, "order")


def orders(folder):
    return folder / "output" / "orders" / str(DAY)


def files(folder, pattern="portfolio.curve.*"):
    return {path.name: path.read_bytes() for path in orders(folder).glob(pattern)}


def series(folder, name):
    rows = pd.read_csv(folder / "inputs" / f"{name}.csv", index_col="time_utc").value
    return rows[f"{day(-1)}T23" : f"{DAY}T23"].to_numpy()


def cleared_mw(folder, name=ORDER):
    """What the auction makes of an order file."""
    curves = pd.read_csv(orders(folder) / name).groupby("period")
    spot = series(folder, "spot_price")
    return np.array([-np.interp(spot[period - 1], x.price, x.volume_mw) for period, x in curves])


def sent(folder, column):
    return np.ravel(
        query(folder, f"SELECT {column} FROM settlement WHERE strategy = 'sent' ORDER BY time_utc")
    )


def flat_order(folder, sold_mw):
    with (orders(folder) / ORDER).open() as file:
        rows = list(csv.reader(file))
    pd.DataFrame([[*row[:-1], -sold_mw] for row in rows[1:]], columns=rows[0]).to_csv(
        folder / "mine.csv", index=False
    )
    return folder / "mine.csv"


def lock(folder, file=None, replan=False):
    return lock_order(load_project(folder), DAY, file, replan)


def test_until_the_gate_the_last_good_order_stands_and_then_it_is_locked(project, monkeypatch):
    set_clock(monkeypatch, "11:00")
    first = files(project)
    configure(project, wind_farms__farm__capacity_mw=200)
    plan(project)
    second = files(project)
    assert second[ORDER] != first[ORDER]

    correct_row(project, "wind_forecast", DAY, by=1e6)
    assert plan(project).error == "AbsurdInputError"
    assert (files(project, "*"), Ledger(load_project(project)).locked) == (second, {})

    set_clock(monkeypatch, "12:00")
    assert run(project, "sent_settlement").status == "done"
    publish(project)
    assert sent(project, "sold_mw") == pytest.approx(cleared_mw(project))
    assert files(project) == second


def test_an_order_made_after_the_gate_is_a_backtest(project):
    for kept in ("locked", "orders/.locked"):
        shutil.rmtree(project / "output" / kept)
    configure(project, wind_farms__farm__capacity_mw=200)
    plan(project)
    assert Ledger(load_project(project)).locked == {}
    end_series(project, "wind_forecast", str(DAY))
    plan(project)
    assert files(project, "*") == {}


def test_a_gate_that_closes_while_the_order_is_stored_locks_the_earlier_one(project, monkeypatch):
    order = files(project)
    set_clock(monkeypatch, "11:59")
    configure(project, wind_farms__farm__capacity_mw=200)
    run(project, "portfolio_plan")
    standing = order_desk.OrderDesk.standing

    def closing(desk, when=None):
        if when:
            set_clock(monkeypatch, "12:00")
        return standing(desk, when)

    monkeypatch.setattr(order_desk.OrderDesk, "standing", closing)
    plan(project)
    assert files(project) == order


def test_a_kill_between_a_new_draft_and_its_files_locks_what_was_in_the_folder(project, monkeypatch):
    order = files(project)
    configure(project, wind_farms__farm__capacity_mw=200)
    with monkeypatch.context() as morning:
        set_clock(morning, "11:00")
        run(project, "portfolio_plan")
        morning.setattr(order_desk.OrderDesk, "write", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            plan(project)
    ledger = Ledger(load_project(project))
    assert ledger.desk.locks.read(ledger.locked[DAY]).files == order == files(project)


def test_what_was_sent_outlives_new_inputs_new_plants_and_its_model(project):
    order, other = files(project), files(project, "portfolio.separate.*")
    run(project, "sent_settlement")
    publish(project)
    income = sent(project, "profit")

    configure(project, wind_farms__farm__capacity_mw=50, pumped_storage__lake__capacity_mwh=100)
    configure(
        project, **{"inputs__wind_actual.farm": {"files": "inputs/wind_actual.csv", "capacity_mw": 1000}}
    )
    refresh(project, [DAY])
    assert files(project, "portfolio.separate.*") != other

    end_series(project, "wind_forecast", str(day(-1)))
    configure(project, models={"pumped_storage": {"plants": ["lake"], "farms": ["farm"]}}, hydro_plants=None)
    refresh(project)
    assert publish(project).broken == []
    assert files(project) == order
    assert sent(project, "profit") == pytest.approx(income)
    assert "the order's stands in" in " ".join(run(project, "cleared_schedule").flags)


def test_the_cleared_schedule_meets_the_volumes_from_the_latest_level_and_forecast(project):
    def schedule():
        assert run(project, "cleared_schedule").status == "done"
        return pd.read_excel(orders(project) / "cleared.schedule.xlsx", engine="calamine").rename(
            columns=lambda x: x.replace("\n", " ")
        )

    first = schedule()
    assert first["Auction sold MW"].to_numpy() == pytest.approx(cleared_mw(project), abs=1e-5)
    # All that is off is wind beyond what the order's scenarios expected, and half a lot of rounding.
    (stored,) = (project / "output" / "partitions" / "scenarios").rglob(f"*{DAY}*")
    (share,) = load_fan(decode(stored.read_bytes(), payload=True).payload["full"]).wind_mw.values()
    more_mw = 0.352 * series(project, "wind_forecast") - 352 * share.mean(axis=0)
    off_mw = first["All plants imbalance MW"].to_numpy()
    assert off_mw.min() > -1e-3 and (off_mw.cumsum() <= (more_mw.clip(0) + 0.05).cumsum()).all()

    add_series(project, "reservoir_level.dam", [5] * 15 + [8], day(-1))  # measured in the afternoon
    edit_series(project, "wind_forecast", lambda rows: rows.assign(value=rows.value / 2))
    later = schedule()
    assert later["dam end volume hm³"][0] == pytest.approx(8, abs=0.25)
    available = later["farm power MW"] + later["farm curtailed MW"]
    assert available.to_numpy() == pytest.approx(0.352 * series(project, "wind_forecast"), abs=1e-4)
    publish(project)
    net_mw = query(
        project,
        "SELECT sum(power_mw) FROM dispatch WHERE stage = 'cleared' GROUP BY time_utc ORDER BY time_utc",
    )
    assert np.ravel(net_mw) == pytest.approx(later["All plants net MW"], abs=1e-4)

    configure(project, pumped_storage__lake__turbine_mw=20)
    assert later["lake turbine MW"].max() > 20 >= schedule()["lake turbine MW"].max()


def test_an_outage_after_the_gate_reaches_the_cleared_schedule_and_the_simulated_day(project):
    def dam_mwh():
        assert [run(project, name).status for name in ("cleared_schedule", "sent_settlement")] == ["done"] * 2
        publish(project)
        rows = "FROM dispatch WHERE strategy = 'sent' AND plant = 'dam' GROUP BY stage"
        return np.ravel(query(project, f"SELECT sum(power_mw) {rows}"))

    assert dam_mwh().min() > 100
    outage = {"from": str(DAY), "to": str(DAY), "max_power_mw": 0, "known_since": f"{day(-1)} 15:00"}
    configure(project, hydro_plants__dam__restrictions=[outage])
    assert dam_mwh() == pytest.approx([0, 0], abs=1e-3)


def test_no_cleared_schedule_comes_of_prices_per_kwh(project):
    edit_series(
        project,
        "spot_price",
        lambda x: x.assign(value=x.value / np.where(x.index < f"{day(-1)}T23", 1, 1000)),
    )
    assert "spot_price" in run(project, "cleared_schedule").message


def test_meters_settle_it_as_by_hand_and_the_report_says_so(project):
    meters = {"dam": np.full(24, 20.0), "lake": np.tile([-30.0, 25], 12), "farm": np.linspace(0, 230, 24)}
    add_series(project, "production.farm", meters["farm"])
    add_series(project, "production.dam", meters["dam"][:5])
    header = run(project, "sent_settlement")
    assert (header.summary["basis"], header.summary["metered_plants"]) == ("partly metered", "farm")
    assert "production.dam does not cover the day" in header.flags[0]

    for name, values in meters.items():
        add_series(project, f"production.{name}", values)
    assert Ledger(load_project(project)).stale({"order": [DAY]}) == []
    sold, delivered = cleared_mw(project), sum(meters.values())
    off = delivered - sold
    price = np.where(off > 0, series(project, "down_price"), series(project, "up_price"))
    fees = 1.15 * np.abs(off) + 2 * sum(np.maximum(mw, 0) for mw in meters.values())
    by_hand = sold * series(project, "spot_price") + off * price - fees
    refresh(project, [DAY])
    assert publish(project).broken == []
    assert sent(project, "profit") == pytest.approx(by_hand)
    ((basis, income, plan_income, backtest),) = query(
        project, "SELECT basis, income, plan_income, backtest_income FROM sent_results"
    )
    assert (basis, income) == ("metered", pytest.approx(by_hand.sum()))
    assert plan_income == pytest.approx(backtest, rel=2e-3)
    assert f"what was sent earned {income:,.0f} EUR" in write_report(load_project(project)).read_text()
    assert query(project, "SELECT count(*) FROM backtest WHERE strategy = 'sent'") == [(0,)]

    end_series(project, "wind_actual", str(DAY))
    assert run(project, "sent_settlement").summary["income"] == pytest.approx(income)
    add_series(project, "production.dam", 1000 * meters["dam"])
    assert "production.dam is 20,000" in run(project, "sent_settlement").message


def test_an_edit_replaces_the_locked_order_and_both_stay(project):
    order = files(project)
    assert lock(project)[1] is False
    assert lock(project, orders(project) / "portfolio.curve.order.json")[1] is False
    run(project, "sent_order")
    lock(project, mine := flat_order(project, 70.0))
    header = run(project, "sent_settlement")
    publish(project)
    assert sent(project, "sold_mw") == pytest.approx([70] * 24)
    assert header.summary["income"] != pytest.approx(header.summary["plan_income"])
    assert (files(project), files(project, "sent.2.order.csv")["sent.2.order.csv"]) == (
        order,
        mine.read_bytes(),
    )
    body = json.loads((orders(project) / "sent.2.order.json").read_text())
    assert body["curves"][0]["curvePoints"][0]["volume"] == -70
    assert query(project, "SELECT count(DISTINCT version) FROM bid_history WHERE strategy = 'sent'") == [(2,)]

    lock(project, replan=True)
    assert files(project, "sent.3.order.csv") == {"sent.3.order.csv": order[ORDER]}
    assert len(list((project / "output" / "locked").iterdir())) == 3


def test_a_wrong_edit_is_refused_and_an_edit_in_place_is_not_passed_over(project, monkeypatch):
    set_clock(monkeypatch, "11:00")
    with pytest.raises(InputError, match=r"not a multiple of 0\.1 MW"):
        lock(project, flat_order(project, 70.05))
    shutil.copy(flat_order(project, 70.0), orders(project) / ORDER)
    with pytest.raises(InputError, match="has been edited"):
        lock(project)
    assert Ledger(load_project(project)).locked == {}


def test_an_order_written_by_hand_on_a_day_without_a_plan_is_settled_on_the_meters(project):
    mine = flat_order(project, 70.0)
    shutil.rmtree(project / "output")
    with pytest.raises(InputError, match="has no order to lock"):
        lock(project)
    lock(project, mine)
    assert "without a plan" in run(project, "sent_settlement").message
    for name, mw in {"dam": 20, "lake": 0, "farm": 50}.items():
        add_series(project, f"production.{name}", [mw] * 24)
    income = 70 * (series(project, "spot_price") - 2).sum()
    assert run(project, "sent_settlement").summary["income"] == pytest.approx(income)
    assert publish(project).broken == []


def test_missing_files_and_a_lost_draft_come_back(project, monkeypatch):
    def lose_and_restore(*folders):
        before = files(project, "*")
        for folder in folders:
            shutil.rmtree(project / "output" / folder)
        assert restore_files(Ledger(load_project(project)), [DAY]) == len(before)
        assert files(project, "*") == before

    with monkeypatch.context() as morning:
        set_clock(morning, "11:00")
        lose_and_restore("orders", "locked")
    assert run(project, "cleared_schedule").status == "done"
    lose_and_restore("orders")


def test_a_damaged_order_says_so_and_holds_up_no_other_day(project):
    (draft,) = (project / "output" / "locked").iterdir()
    draft.write_bytes(draft.read_bytes()[:1000])
    assert ("order", day(1)) in refresh(project, [day(1)])
    with pytest.raises(WindhydroError, match="restore it from a backup"):
        lock(project)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"order": "portfolio.curves"}, "did you mean portfolio.curve?"),
        ({"order": "portfolio.perfect_foresight", "models__portfolio__strategies": None}, "that bids"),
        ({"market__max_blocks_per_group": 10**9}, "max_blocks_per_group: must be less than or equal to 1000"),
        ({"inputs__intraday_volume": {"files": "trades.csv"}}, "inputs.intraday_price: is required"),
        ({"overrule": ["wind"]}, "unknown series wind"),
        ({"market__gate_closure": 12}, "HH:MM"),
        ({"exchange": {"contract_id": "X"}}, "{period}"),
        ({"scenarios": {"count": 20_000, "reduce_to": 20_000}}, "limit of 1,000"),
    ],
)
def test_bad_settings_are_refused(project, change, problem):
    configure(project, **change)
    with pytest.raises(InputError) as raised:
        load_project(project)
    assert problem in str(raised.value)
