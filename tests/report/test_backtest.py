from datetime import date, timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest

from tests.projects import day, days, publish, query, refresh, small_project
from tests.servers import browser_page
from windhydro_pipeline.pipeline.publishing import daily_tables
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.backtest import answer, distinct_problems
from windhydro_pipeline.report.figures import backtest_figures
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.resources import SQL_DIR
from windhydro_pipeline.store.sql import load_sql
from windhydro_pipeline.store.warehouse import base_tables


def backtest_of(profits, market_profit=True):
    """The backtest mart over made-up daily profits by strategy; None is a day that is not settled."""
    rows = [
        {
            "day": date(2020, 1, 1) + timedelta(n),
            "model": "m",
            "strategy": strategy,
            "profit_with_water": float(profit),
        }
        for strategy, daily in profits.items()
        for n, profit in enumerate(daily)
        if profit is not None
    ]
    others = dict.fromkeys(
        ["profit", "imbalance_mwh", "curtailed_mwh", "spilled_hm3", "starts", "seconds", "gap"], 0.0
    )
    strategies = pd.DataFrame(
        {"model": "m", "strategy": list(profits), "baseline": "base", "market_profit": market_profit}
    )
    with duckdb.connect() as db:
        db.register("daily_results", pd.DataFrame(rows).assign(status="optimal", **others))
        db.register("strategies", strategies.assign(is_perfect=strategies.strategy == "perfect"))
        models = load_sql([SQL_DIR], base_tables(daily_tables()))
        for name in ("daily_uplift", "uplift_intervals", "backtest"):
            db.execute(f"CREATE TABLE {name} AS {models[name].query.sql}")
        return db.execute("FROM backtest").df()


def test_the_backtest_by_hand():
    table = backtest_of({"base": [100, 100, 100], "smart": [130, 90, None], "perfect": [150, 130, 999]})
    smart = table.set_index("strategy").loc["smart"]
    assert (smart.days, smart["rank"], smart.uplift, smart.uplift_share, smart.captured_share) == (
        2,
        1,
        20,
        0.1,
        0.25,
    )
    assert (smart.downside_risk, smart.worst_days_profit) == (5, 90)
    assert answer(table, "EUR") == (
        "Over 2 settled days, the m model's smart strategy earned 20 EUR more than base, "
        "counting the water left "
        "(10.0 %; too few days to tell that from luck)."
    )
    assert "cost 5 EUR less" in answer(
        backtest_of({"base": [-50], "smart": [-45]}, market_profit=False), "EUR"
    )
    assert "no strategy of the m model beat" in answer(backtest_of({"base": [50], "smart": [45]}), "EUR")


def test_the_interval_agrees_with_a_block_bootstrap_in_numpy():
    rng = np.random.default_rng(1)
    uplift = 3 + np.convolve(rng.normal(0, 5, 204), np.ones(5), "valid")  # dependent days
    smart = backtest_of({"base": np.zeros(200), "smart": uplift}).set_index("strategy").loc["smart"]
    blocks = (rng.integers(0, 200, (20_000, 29, 1)) + np.arange(7)) % 200
    low, high = np.quantile(200 * uplift[blocks].mean(axis=(1, 2)), [0.025, 0.975])
    # Three standard errors of a 2.5 % quantile from 1,000 resamples.
    assert (smart.uplift_low, smart.uplift_high) == pytest.approx((low, high), abs=0.065 * (high - low))


def test_a_daily_flag_does_not_hide_an_old_fallback():
    when = pd.date_range("2020-01-01", periods=100)
    rows = [(d, "plan", "s", "flagged", f"state 2 has {n} days at {d:%H:%M}") for n, d in enumerate(when)]
    rows += [(when[0], "wind", None, "fell back", "typical errors"), (when[1], "plan", None, "failed", "no")]
    listed = distinct_problems(pd.DataFrame(rows, columns=["day", "asset", "strategy", "problem", "message"]))
    assert listed[["problem", "days", "latest"]].to_numpy().tolist() == [
        ["failed", 1, date(2020, 1, 2)],
        ["fell back", 1, date(2020, 1, 1)],
        ["flagged", 100, date(2020, 4, 9)],
    ]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("report"))
    refresh(folder, days(0, 3))
    publish(folder)
    return load_project(folder)


def test_a_range_has_the_figures_of_its_own_days(project):
    results = backtest_figures(project, day(1), day(2))["backtest"].set_index("strategy")
    where = f"strategy = 'wind_only' AND day BETWEEN '{day(1)}' AND '{day(2)}'"
    ((profit,),) = query(project.root, f"SELECT sum(profit) FROM settlement WHERE {where}")
    assert (results.days["wind_only"], results.profit["wind_only"]) == (2, pytest.approx(profit))


def test_the_report_draws_in_a_browser_with_no_network(project):
    url, requests, errors = write_report(project).as_uri(), [], []
    with browser_page() as page:
        page.context.set_offline(True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url, timeout=120_000)
        assert page.inner_text(".lead").startswith("Over 4 settled days")
        assert "when a forecast was issued" in page.inner_text("header")
        page.wait_for_selector(".plot[data-figure]:visible", state="detached", timeout=120_000)
        drawn = page.locator(".plot:has(.trace)").count()
        assert drawn == page.locator(".plot:visible").count() >= 7
        page.click("summary:text-is('perfect_foresight')")
        page.wait_for_function(f"document.querySelectorAll('.plot:has(.trace)').length == {drawn + 3}")
    assert (errors, [request for request in requests if not request.startswith(("data:", "blob:"))]) == (
        [],
        [url],
    )
