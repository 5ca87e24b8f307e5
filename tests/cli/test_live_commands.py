import re
import shutil
from datetime import date

import dagster as dg
import pytest

from tests.projects import (
    DAY,
    add_series,
    backfill_words,
    configure,
    day,
    edit_series,
    live_project,
    refresh,
    windhydro,
)
from tests.servers import webhook
from windhydro_pipeline.orchestration.instance import open_instance
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.report.caveats import unset_keys


def tree(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_run_leads_with_the_order_through_a_lock_lost_files_and_a_damaged_history(tmp_path):
    folder = live_project(tmp_path / "bids [2017]")
    add_series(folder, "inflow.dam", [40] * 50 + [-3] + [40] * 60, day(-3))
    order = folder / "output" / "orders" / str(DAY) / "portfolio.curve.order.csv"
    assert "1 of 1 day was flagged" in windhydro(folder, *backfill_words(0, 0)).out
    with open_instance(load_project(folder)) as instance:
        shown = instance.get_latest_materialization_event(dg.AssetKey("order")).asset_materialization.metadata
        key = dg.AssetCheckKey(dg.AssetKey("order"), "unflagged")
        check = instance.get_latest_asset_check_evaluation_record(key).evaluation
    assert (shown["file"].value, check.passed, check.blocking) == (str(order), False, False)
    assert "inflow.dam is -3 at " in shown["flags"].value
    assert "Locked by hand" in windhydro(folder, "lock", "--date", DAY).out

    (none := tmp_path / "trades.json").write_text("[]")
    assert f"has nothing for {DAY}" in windhydro(folder, "results", "--date", DAY, none, expect=2).err

    content = order.read_bytes()
    shutil.rmtree(order.parent)
    (folder / "output" / "dagster" / "history" / "runs.db").write_bytes(b"garbage" * 1000)
    done = windhydro(folder, "run", "--date", DAY)
    lines = done.out.splitlines()
    assert (lines[0], order.read_bytes()) == (f"Order for {DAY}: {order}", content)
    assert lines[1].startswith("  Expected income from the auction: ")
    assert "  Flag: inflow.dam is -3 at " in done.out[: done.out.index("Locked by hand")]
    assert "Settled on simulated production" in done.out
    assert "history is damaged" in done.err
    assert "inflow.dam is -3 at " in (folder / "output" / "report.html").read_text()
    with open_instance(load_project(folder)) as instance:
        assert (instance.telemetry_enabled, len(instance.get_runs())) == (False, 2)


def test_kw_for_mw_exits_2_fails_a_blocking_check_and_calls_the_webhook(tmp_path):
    edit_series(live_project(tmp_path), "wind_forecast", lambda rows: rows.assign(value=1000 * rows.value))
    with webhook() as (url, bodies):
        configure(tmp_path, execution__webhook_url=url)
        done = windhydro(tmp_path, "run", "--date", DAY, expect=2)
    assert done.err.endswith(f"windhydro run --date {DAY} --fallback\n")
    assert done.out.startswith(f"No order for {DAY}: wind_forecast is ")
    assert ["wind_forecast is" in body["text"] for body in bodies] == [True]
    assert list((tmp_path / "output").glob("orders/*/*")) == []
    with open_instance(load_project(tmp_path)) as instance:
        key = dg.AssetCheckKey(dg.AssetKey("portfolio_plan"), "inputs")
        check = instance.get_latest_asset_check_evaluation_record(key).evaluation
    assert (check.passed, check.blocking) == (False, True)

    configure(tmp_path, execution__webhook_url=None)
    lines = windhydro(tmp_path, "run", "--date", DAY, "--fallback").out.splitlines()
    assert lines[0].startswith(f"Order for {DAY}") and lines[2].startswith("  Flag: FALLBACK PLAN")


def test_a_folder_in_which_no_database_can_be_kept_is_refused(tmp_path):
    assert "rename it" in windhydro(live_project(tmp_path / "why?"), "run", "--date", DAY, expect=2).err


def test_an_overrule_lets_the_order_through_until_it_is_taken_back(tmp_path):
    add_series(live_project(tmp_path), "reservoir_level.dam", [5] * 30 + [12], day(-3))
    order = tmp_path / "output" / "orders" / str(DAY) / "portfolio.curve.order.csv"
    for overrule in ([], ["reservoir_level.dam"], []):
        configure(tmp_path, overrule=overrule)
        refresh(tmp_path, [DAY], max_attempts=0)
        assert order.exists() == bool(overrule)


def test_try_sets_the_plans_side_by_side_and_stores_nothing(tmp_path):
    refresh(live_project(tmp_path, order="portfolio.separate"), [DAY])
    before = tree(tmp_path)
    words = ["try", "--date", DAY, "--set"]
    out = windhydro(
        tmp_path, *words, "wind_farms.farm.capacity_mw=176", "--set", "hydro_plants.dam.curve.1.power_mw=60"
    ).out
    standing, tried, change = (
        float(cell.replace(",", ""))
        for line in out.splitlines()
        if "farm, MWh" in line
        for cell in line.split()[2:]
    )
    assert (tried, change) == pytest.approx((standing / 2, -standing / 2), abs=1)
    assert re.search(r"Where the curve steps.*00:00 \w+ +standing +[-\d.]+.* tried ", out, re.DOTALL)
    assert "unknown key capacity" in windhydro(tmp_path, *words, "wind_farms.farm.capacity=1", expect=2).err
    assert "No plan for" in windhydro(tmp_path, *words, "execution.retries=1").out
    assert tree(tmp_path) == before


@pytest.mark.parametrize(("zone", "fees"), [("SE2", (1.15, 2)), ("DK1", (0.13, 0)), ("FR", (0, 0))])
def test_a_new_project_has_its_zones_fees_and_the_floor_of_the_day(tmp_path, zone, fees):
    create_project(tmp_path, zone=zone, models=["pumped_storage"])
    rules = load_project(tmp_path).market.on(date(2026, 6, 1))
    assert (rules.imbalance_fee_per_mwh, rules.production_fee_per_mwh, rules.price_floor) == (*fees, -600)


def test_defaults_that_do_not_fit_the_market_are_warned_of(tmp_path):
    settlement, portfolio = unset_keys(load_project(live_project(tmp_path, market__zone="NO1")))
    assert "market.settlement is not set" in settlement and "exchange.portfolio is empty" in portfolio
    configure(tmp_path, market__settlement="two_price", exchange__portfolio="mine")
    assert unset_keys(load_project(tmp_path)) == []
