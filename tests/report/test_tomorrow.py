"""The top of the report. By the real clock DAY's gate has long closed, so the tests set the clock."""

import re
import shutil
from dataclasses import replace
from datetime import date, datetime
from html import unescape
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from tests.projects import DAY, ZONE, configure, day, edit_series, end_series, live_project, publish, refresh
from tests.servers import browser_page
from windhydro_pipeline.pipeline.desk import order_desk
from windhydro_pipeline.pipeline.desk.locking import lock_order
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report import standing_order
from windhydro_pipeline.report.bid_views import bid_table, block_tables, clock
from windhydro_pipeline.report.mark import refresh_report, report_path
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.timeseries import TimeGrid

ORDER = f"output/orders/{DAY}/portfolio.curve.order.csv"
OUTAGE = [{"from": f"{DAY} 06:00", "to": f"{DAY} 18:00", "max_power_mw": 0, "reason": "<b>runner</b>"}]
WHOLE_NUMBERS = """[...document.querySelectorAll("details[open] td.n:not(.cut)")]
    .every(cell => cell.getBoundingClientRect().right <= innerWidth)"""


def set_clock(monkeypatch, time):
    moment = datetime.fromisoformat(f"{day(-1)}T{time}").replace(tzinfo=ZoneInfo(ZONE))
    for module in (order_desk, standing_order):
        monkeypatch.setattr(module, "now", lambda: moment)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = live_project(tmp_path_factory.mktemp("tomorrow"), market__trading_fee_per_mwh=0.5)
    configure(
        folder,
        models__portfolio__strategies=["curve"],
        planning__history_days=30,
        forecast__spot={"method": "history"},
    )
    end_series(folder, "spot_price", f"{day(-1)}T23")
    with pytest.MonkeyPatch.context() as monkeypatch:
        set_clock(monkeypatch, "10:00")
        refresh(folder, [day(-2), DAY])
    publish(folder)
    return folder


@pytest.fixture
def folder(planned, tmp_path, monkeypatch):
    set_clock(monkeypatch, "10:30")
    return shutil.copytree(planned, tmp_path / "my bids #1", symlinks=True)


def text_of(folder):
    """The page without its scripts. Its top comes from the store, so nothing needs publishing again."""
    page = write_report(load_project(folder)).read_text()
    body = page[page.index("<body>") : page.index("<script")]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def order_of(folder):
    return standing_order.standing_order(load_project(folder), DAY)


def test_the_figures_are_those_of_the_order_file(folder):
    order, points = order_of(folder), pd.read_csv(folder / ORDER)
    curves = [rows for _, rows in points.groupby("period")]
    sold = np.array(
        [np.interp(x, c.price, -c.volume_mw) for x, c in zip(order.fan.spot_price.T, curves, strict=True)]
    ).T
    income = (sold * order.fan.spot_price - 0.5 * abs(sold)).sum(axis=1)
    assert income.mean() == pytest.approx(order.kept.about.expected_income)
    low, high = np.quantile(income, [0.1, 0.9], weights=order.fan.probability, method="inverted_cdf")
    text = text_of(folder)
    assert f"Expected income {income.mean():,.0f} EUR {low:,.0f} to {high:,.0f} on 8 days" in text
    assert f"Offered: {-sum(c.volume_mw.iloc[-1] for c in curves):,.0f} MWh" in text
    assert [float(row[-1]) for row in bid_table(order).rows] == [-c.volume_mw.iloc[-1] for c in curves]
    marks = [
        f"Order for Friday {DAY}",
        "against sending it",
        "first version",
        f"Last settled day, {day(-2)} ",
        "Backtest",
    ]
    assert all(mark in text for mark in marks)
    assert "objective" not in text


def test_the_page_is_written_again_only_when_it_could_differ(folder, monkeypatch):
    page = report_path(load_project(folder))

    def is_rewritten(last=DAY):
        before = page.stat().st_mtime_ns
        refresh_report(load_project(folder), None, last)
        return page.stat().st_mtime_ns != before

    write_report(load_project(folder), None, DAY)
    assert not is_rewritten()
    for change in (
        lambda: configure(folder, hydro_plants__dam__restrictions=OUTAGE),
        lambda: (folder / ORDER).write_text("edited"),
        lambda: set_clock(monkeypatch, "12:01"),
        lambda: page.write_bytes(page.read_bytes()[:1000]),
        lambda: publish(folder),
    ):
        change()
        assert is_rewritten()
        assert not is_rewritten()
    assert is_rewritten(day(-2))


def test_an_outage_shows_as_a_change_before_the_gate_and_as_a_warning_after_it(folder, monkeypatch):
    configure(folder, hydro_plants__dam__restrictions=OUTAGE)
    assert "sending it. A restriction on dam is not known to this order: at most 0 MW." in text_of(folder)
    refresh(folder, [DAY])
    before = text_of(folder)
    assert f"dam at most 0 MW {DAY} 06:00 {DAY} 18:00 <b>runner</b> What changed" in before
    assert re.search(r"\d+ of 24 periods bid otherwise than the version of .* expected income, EUR", before)

    set_clock(monkeypatch, "13:00")
    configure(folder, hydro_plants__dam__restrictions=None)
    refresh(folder, [DAY])
    after = text_of(folder)
    assert "It is locked" in after
    assert "that plan bids otherwise" in after
    assert "in the order, but no longer configured" in after
    assert (
        re.search("Expected income .*? The order", after)[0]
        == re.search("Expected income .*? The order", before)[0]
    )


def test_an_edit_is_a_doubt_until_it_is_locked(folder):
    pd.read_csv(folder / ORDER).assign(volume_mw=-10.0).to_csv(folder / ORDER, index=False)
    assert "portfolio.curve.order.csv has been edited" in text_of(folder)
    lock_order(load_project(folder), DAY, folder / ORDER, replan=False)
    text = text_of(folder)
    assert "as you edited it" in text
    assert "Expected sales 240 MWh" in text
    assert "bid otherwise than the plan's own order" in text
    assert order_of(folder).stress["worst stress loss"] > 0


def test_an_order_past_the_stress_limit_is_not_to_be_sent(folder):
    assert re.search(r"Worst stress loss [\d,]+ EUR .* Allowed: [\d,]+\.", text_of(folder))
    configure(folder, models__portfolio__strategies=["separate"], order="portfolio.separate")
    configure(folder, market__max_stress_loss=1)
    refresh(folder, [DAY])
    text = text_of(folder)
    assert "Do not send it: it fails the stress check." in text
    assert "against sending nothing, and max_stress_loss allows 1" in text


def test_the_page_names_the_file_and_what_changed_and_waiting_is_no_failure(folder):
    first, text = order_of(folder).kept.about.expected_income, text_of(folder)
    assert f"Order for Friday {DAY} File to send: portfolio.curve.order.csv" in text
    assert f"Not yet settled, for want of prices or measurements: {DAY}." in text
    assert "waiting" not in text
    since = f"{day(-2)}T23"
    edit_series(folder, "spot_price", lambda x: x.assign(value=x.value * np.where(x.index < since, 1, 1.5)))
    configure(folder, wind_farms__farm__capacity_mw=176, forecast__spot={})
    refresh(folder, [DAY])
    text = text_of(folder)
    assert "Changed since then: spot_price, the settings of farm." in text
    assert f"That version expected {first:,.0f} EUR." in text


def test_a_failed_plan_is_never_shown_as_fine(folder):
    edit_series(folder, "wind_forecast", lambda rows: rows.assign(value=1000 * rows.value))
    refresh(folder, [DAY])
    assert "this earlier order stands: wind_forecast is" in text_of(folder)
    refresh(folder, [day(1)])
    assert f"No order to show for Saturday {day(1)} There is nothing here to send." in text_of(folder)


def test_an_order_of_blocks_counts_them(folder):
    configure(folder, models__portfolio__strategies=["blocks"], order="portfolio.blocks")
    refresh(folder, [DAY])
    order = order_of(folder)
    assert order.mean(order.income(order.bids)) == pytest.approx(order.kept.about.expected_income)
    assert len(block_tables(order)[0].rows) == len(order.bids.blocks) > 0
    assert "At most one block of a group clears" in text_of(folder)


def test_the_penalty_of_a_missed_target_is_no_water_value(folder):
    order = order_of(folder)
    missed = replace(
        order.version, plan=replace(order.version.plan, flags=("dam ends 2 hm³ below its target",))
    )
    assert order.water_values().keys() - order.water_values(missed).keys() == {"dam"}


def test_the_autumns_two_hours_are_told_apart():
    assert clock(TimeGrid.for_day(date(2021, 10, 31), ZONE))[1:5] == [
        "01:00",
        "02:00 CEST",
        "02:00 CET",
        "03:00",
    ]


def test_the_page_on_a_phone_and_on_paper(folder):
    configure(folder, wind_farms__farm__capacity_mw=3520)
    refresh(folder, [DAY])
    path, errors = write_report(load_project(folder)), []
    with browser_page() as page:
        page.set_viewport_size({"width": 375, "height": 667})
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri(), timeout=120_000)
        assert page.inner_text(".verdict strong") == "The gate has closed since this page was written."
        assert page.eval_on_selector(".files a", "a => a.href") == (folder / ORDER).as_uri()
        assert page.locator(".files").bounding_box()["y"] < 667
        page.wait_for_selector(".plot .heatmaplayer image", timeout=120_000)
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        bids = page.locator(".scroll.long").first
        left = bids.locator("td").first.bounding_box()["x"]
        bids.evaluate("box => box.scrollLeft = 200")
        assert (bids.evaluate("box => box.scrollLeft"), bids.locator("td").first.bounding_box()["x"]) == (
            200,
            left,
        )
        changes = page.locator("details", has_text="What changed").locator(".scroll").first
        assert changes.evaluate("box => box.scrollWidth <= box.clientWidth")
        page.wait_for_function(WHOLE_NUMBERS)
        assert page.pdf().startswith(b"%PDF")
        assert page.locator(".plot[data-figure]:visible").count() == 0
        assert page.locator("details:not([open]) .plot[data-figure]").count() > 0
        assert page.locator("details:not([open]) .js-plotly-plot").count() == 0
    assert errors == []
