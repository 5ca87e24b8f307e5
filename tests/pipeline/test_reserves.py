"""Reserves from the first gate to settlement, on synthetic prices."""

import csv
import shutil
from datetime import datetime
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import dagster as dg
import numpy as np
import pytest

from tests.builders import hydro
from tests.projects import (
    DAY,
    ZONE,
    add_series,
    configure,
    day,
    edit_series,
    publish,
    query,
    refresh,
    small_project,
)
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.orchestration.assembly import build_definitions
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.statuses import header_of
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.pipeline.steps import step
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.page import write_report

# The price, and what the zone buys, in every hour.
AUCTIONS = {"mfrr_up": (8, 200), "afrr_down": (40, 100), "fcr_n": (30, 80)}
VALUE = 45


def set_clock(monkeypatch, clock):
    moment = datetime.fromisoformat(f"{day(-1)}T{clock}").replace(tzinfo=ZoneInfo(ZONE))

    class Frozen(datetime):
        @classmethod
        def now(cls, zone):
            return moment.astimezone(zone)

    monkeypatch.setattr(order_desk, "now", lambda: moment)
    monkeypatch.setattr(step, "datetime", Frozen)


@pytest.fixture(scope="module")
def blank(tmp_path_factory):
    approved = {"mfrr_up": 80, "afrr_down": 20, "fcr_n": 8}
    lake = hydro(
        ((20, 20), (80, 80)),
        max_volume_hm3=800,
        start_volume_hm3=400,
        water_value_per_mwh=VALUE,
        prequalified_mw=approved,
    )
    model = {"plants": ["=lake"], "end_condition": "water_values", "horizon_days": 2}
    folder = small_project(
        tmp_path_factory.mktemp("reserves"),
        market__zone="SE3",
        exchange={"eic": "44X-00000000004B"},
        hydro_plants={"=lake": lake.model_dump(mode="json", exclude_defaults=True)},
        models={"portfolio": model},
        reserves={name: {} for name in AUCTIONS},
    )
    for name, figures in AUCTIONS.items():
        for kind, figure in zip(("price", "volume"), figures, strict=True):
            add_series(folder, f"reserve_{kind}.{name}", np.full(24 * 6, figure), day(-5))
    return folder


@pytest.fixture
def project(blank, tmp_path):
    return shutil.copytree(blank, tmp_path / "project")


def run(folder, name):
    ledger = Ledger(load_project(folder))
    for done in compute(ledger, ledger.stale({name: [DAY]}), InProcess()):
        assert done.header.status == "done", done.trace or done.header.message
    return header_of(ledger, name, DAY)


def files(folder):
    return {x.name: x.read_bytes() for x in (folder / "output" / "orders" / str(DAY)).glob("reserves.*")}


def rows_of(folder, product):
    return list(csv.DictReader(files(folder)[f"reserves.{product}.csv"].decode().splitlines()))


def by_hour(folder, strategy, product):
    rows = query(
        folder,
        "SELECT coalesce(sum(accepted_mw), 0) FROM settlement s LEFT JOIN "
        f"(FROM reserve_bids WHERE product = '{product}') b USING (strategy, time_utc) "
        f"WHERE strategy = '{strategy}' GROUP BY time_utc ORDER BY time_utc",
    )
    return np.ravel(rows)


def scale_from(folder, name, utc, factor):
    edit_series(folder, name, lambda x: x.assign(value=x.value * np.where(x.index >= utc, factor, 1)))


def test_what_is_sold_is_held_and_paid_and_foresight_finds_the_best_of_each_hour(project):
    refresh(project, [DAY])
    assert publish(project).broken == []
    for strategy in ("curve", "perfect_foresight"):
        up, down, both = (by_hour(project, strategy, name) for name in AUCTIONS)
        mw, spot, income, profit = np.transpose(
            query(
                project,
                "SELECT delivered_mw, spot_price, reserve_income, profit FROM settlement "
                f"WHERE strategy = '{strategy}' ORDER BY time_utc",
            )
        )
        assert min(up.max(), down.max(), both.max()) > 0
        assert (mw + up + both <= 80 + 1e-4).all()
        assert (mw - down - both >= 20 - 1e-4)[down + both > 0].all()
        assert income == pytest.approx(8 * up + 40 * down + 30 * both)
    # By hand: stopped, it sells 20 MW of mFRR. Running, it sells all aFRR and FCR, at one of three loads.
    running = [(spot - VALUE) * p + 400 + 240 + 8 * min(20, 72 - p) for p in (38, 52, 72)]
    assert (profit - VALUE * mw).sum() == pytest.approx(np.maximum(np.max(running, 0), 160).sum(), rel=1e-4)
    by_hand = (80 * (spot - VALUE).clip(0) - (spot - VALUE) * mw).sum()
    given_up = query(project, "SELECT energy_given_up FROM reserve_days WHERE strategy = 'perfect_foresight'")
    assert given_up == [(pytest.approx(by_hand, rel=1e-3),)]
    assert not by_hour(project, "separate", "mfrr_up").any()
    page = write_report(load_project(project)).read_text()
    assert "Activation is not modelled" in page
    assert "made after the gate closed at 07:30" in page
    assert rows_of(project, "mfrr_up")[0]["plant"] == "'=lake"


def test_data_from_after_the_gate_leaves_its_bids_as_they_were(project):
    run(project, "reserve_bids")
    before = files(project)
    for name in ("spot_price", *(f"reserve_{x}.{p}" for x in ("price", "volume") for p in AUCTIONS)):
        scale_from(project, name, f"{day(-1)}T23", 3)
    for name in ("up_price", "down_price", "wind_actual", "wind_forecast"):
        scale_from(project, name, f"{day(-1)}T06:30", 0.5)
    outage = {"from": str(DAY), "max_power_mw": 0, "known_since": f"{day(-1)} 07:31"}
    configure(project, **{"hydro_plants__=lake__restrictions": [outage]})
    shutil.rmtree(project / "output")
    run(project, "reserve_bids")
    assert files(project) == before

    scale_from(project, "spot_price", f"{day(-2)}T23", 3)
    run(project, "reserve_bids")
    assert files(project) != before


def test_a_live_day_locks_each_gate_and_settles_on_the_owners_results(project, monkeypatch):
    set_clock(monkeypatch, "07:00")
    run(project, "reserve_bids")
    sent = files(project)
    set_clock(monkeypatch, "10:00")
    scale_from(project, "spot_price", f"{day(-2)}T23", 1.5)
    offered = {int(x["start_local"][11:13]) for x in rows_of(project, "afrr_down")}
    add_series(project, "reserve_sold.afrr_down", sold := [4 * (h < 12 and h in offered) for h in range(24)])
    assert not any("do not send" in note for note in run(project, "order").summary["notes"])
    assert files(project) == sent

    set_clock(monkeypatch, "17:30")
    run(project, "late_reserve_bids")
    late = files(project)
    document = ElementTree.fromstring(late["reserves.fcr_n.xml"])
    pieces_mw = [float(x.text) for x in document.iterfind(".//{*}quantity.quantity")]
    assert 0 < max(pieces_mw) <= 5
    assert sum(pieces_mw) == pytest.approx(sum(float(x["volume_mw"]) for x in rows_of(project, "fcr_n")))
    assert {x.text for x in document.iterfind(".//{*}businessType")} == {"C26"}
    assert document.findtext("{*}domain.mRID") == "10Y1001A1001A46L"

    set_clock(monkeypatch, "18:01")
    trip = {
        "from": f"{DAY} 08:00",
        "to": f"{DAY} 10:00",
        "max_power_mw": 0,
        "known_since": f"{day(-1)} 18:01",
    }
    configure(project, **{"hydro_plants__=lake__restrictions": [trip]})
    refresh(project, [DAY])
    assert files(project) == late
    assert any(
        "short of its downward reserve" in flag and "08:00 to 10:00" in flag
        for flag in run(project, "cleared_schedule").flags
    )
    assert publish(project).broken == []
    up, down, both = (by_hour(project, "sent", name) for name in AUCTIONS)
    assert down.tolist() == sold
    income = query(project, "SELECT sum(reserve_income) FROM settlement WHERE strategy = 'sent'")
    assert income == [(pytest.approx((8 * up + 40 * down + 30 * both).sum()),)]
    assert "locked by the gate at 18:00" in write_report(load_project(project)).read_text()


def test_bids_that_missed_their_gate_are_not_held(project, monkeypatch):
    set_clock(monkeypatch, "10:00")
    assert "count as not sent" in str(run(project, "order").summary["notes"])
    publish(project)
    assert query(project, "FROM reserve_bids") == []


def test_room_for_a_later_auction_is_given_up_in_a_spike_and_a_collapse(project):
    configure(project, reserves={"fcr_n": {}})
    run(project, "order")
    publish(project)
    curves = "FROM bids WHERE strategy = 'curve' GROUP BY time_utc"
    assert set(query(project, f"SELECT round(min(volume_mw)), round(max(volume_mw)) {curves}")) == {(0, 80)}
    assert (True,) in query(project, f"SELECT bool_or(round(volume_mw) = 72) {curves}")


def test_all_is_held_until_a_result_comes(project):
    edit_series(project, "reserve_volume.afrr_down", lambda x: x[x.index < f"{day(-1)}T23"])
    assert "the result of afrr_down has not come" in str(run(project, "order").summary["notes"])


def test_a_battery_has_the_power_and_the_charge_for_what_it_sells(project):
    battery = {"power_mw": 10, "capacity_mwh": 15, "round_trip_efficiency": 0.81, "start_mwh": 8}
    battery["prequalified_mw"] = dict.fromkeys(AUCTIONS, 10)
    configure(project, batteries={"bess": battery}, models__portfolio__plants=["bess"])
    refresh(project, [DAY])
    assert publish(project).broken == []
    up, down, both = (by_hour(project, "curve", name) for name in AUCTIONS)
    operated = "FROM dispatch WHERE strategy = 'curve' AND stage = 'operated' ORDER BY time_utc"
    mw, mwh = np.transpose(query(project, f"SELECT power_mw, 15 * stored_share {operated}"))
    assert (down + both).sum() > 100
    assert (np.maximum(mw + up, down - mw) + 1.34 * both <= 10 + 1e-4).all()
    assert (0.9 * mwh >= up + both - 1e-4).all()
    assert (15 - mwh >= 0.9 * (down + both) - 1e-4).all()
    assert query(project, "SELECT message FROM flags WHERE strategy IS NOT NULL") == []
    assert "do not send" not in str(run(project, "order").summary["notes"])


def test_a_plant_without_a_lake_bids_only_its_own_water_and_asks_for_what_it_spills(project):
    falls = hydro(((0, 0), (80, 20)), max_volume_hm3=0, start_volume_hm3=0, inflow_m3s=24)
    falls = falls.model_dump(mode="json", exclude_defaults=True) | {
        "prequalified_mw": dict.fromkeys(AUCTIONS, 20)
    }
    lake = {"hydro_plants__=lake__downstream": "falls", "hydro_plants__=lake__prequalified_mw": {}}
    configure(project, hydro_plants__falls=falls, models__portfolio__plants=["=lake", "falls"], **lake)
    scale_from(project, "reserve_price.mfrr_up", "2000", 30)
    refresh(project, [DAY])
    publish(project)
    assert max(sum(by_hour(project, "curve", name) for name in AUCTIONS)) == 6
    assert np.median([float(row["price_per_mw"]) for row in rows_of(project, "mfrr_up")]) > 10
    assert query(project, "SELECT message FROM flags WHERE strategy IS NOT NULL") == []


def test_each_gate_has_a_schedule(blank):
    definitions = build_definitions(load_project(blank))
    morning = datetime.fromisoformat(f"{day(-1)}T07:00").replace(tzinfo=ZoneInfo(ZONE))
    context = dg.build_schedule_context(
        scheduled_execution_time=morning, repository_def=definitions.get_repository_def()
    )
    (request,) = definitions.resolve_schedule_def("make_reserve_bids").evaluate_tick(context).run_requests
    assert (request.partition_key, request.asset_selection) == (str(DAY), [dg.AssetKey("reserve_bids")])
    assert {x.name: x.cron_schedule for x in definitions.schedules} == {
        "plan_tomorrow": "0 10 * * *",
        "make_reserve_bids": "0 7 * * *",
        "make_late_reserve_bids": "30 17 * * *",
    }


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"reserves__mfrr": {}}, "mfrr_up"),
        ({"reserves__mfrr_down": {}}, "needs reserve_price.mfrr_down and reserve_volume.mfrr_down"),
        ({"hydro_plants__=lake__prequalified_mw__fcr_n": 0}, "has prequalified_mw"),
        ({"market__zone": "NL"}, "needs gate_closure"),
        ({"reserves__fcr_n": {"max_share": 10}}, "max_share"),
    ],
)
def test_a_product_that_cannot_be_bid_is_refused(project, change, said):
    configure(project, **change)
    with pytest.raises(InputError, match=said):
        load_project(project)
