"""Downloads, against mock servers on loopback."""

import logging
import traceback
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime

import numpy as np
import pytest

from tests.ingest.mock_services import KEY, NEVER, NO_DATA, QUARTERS, value_at
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, load_input
from windhydro_pipeline.ingest.fetch import ServiceError, fetch_missing, service_inputs, web
from windhydro_pipeline.timeseries import TimeGrid

FIRST, LAST = date(2025, 9, 29), date(2025, 10, 2)
BOTH = pytest.mark.parametrize("zone", ["DK1", "SE2"])


class Project:
    def __init__(self, root, mock, zone, names=None, **settings):
        self.root, self.said = root, []
        self.market, inputs = service_inputs(zone)
        inputs = dict.fromkeys(names, inputs["spot_price"]) if names else inputs
        self.inputs = {n: InputSpec(**entry, service_url=mock.url, **settings) for n, entry in inputs.items()}

    def fetch(self, first=FIRST, last=LAST):
        return fetch_missing(
            self.inputs, self.root, self.market, first, last, self.root / "cache", self.said.append
        )

    def __getitem__(self, name):
        return load_input(name, self.inputs[name], self.root, self.market, self.root / "cache")

    def assert_has(self, name, factor=1, first=FIRST, last=LAST):
        grid = TimeGrid.for_day(first, self.market.timezone, 15, (last - first).days + 1)
        np.testing.assert_array_equal(self[name].on(grid), factor * value_at(grid.times))
        assert self[name].minutes.sum() == grid.size * 15


@pytest.mark.parametrize(("zone", "wind_actual"), [("DK1", 3), ("SE2", 2)])
def test_a_new_project_gets_every_series_and_asks_only_once(tmp_path, mock, zone, wind_actual):
    project = Project(tmp_path, mock, zone)
    assert project.fetch()[0].startswith("spot_price: 240 periods from E")
    factors = {
        "spot_price": 1,
        "imbalance_price": 1,
        "wind_forecast": 2,
        "wind_actual": wind_actual,
        "load": 9,
    }
    for name, factor in factors.items():
        project.assert_has(name, factor)
    assert project["spot_price"].minutes.tolist() == [60] * 48 + [15] * 192
    assert len(mock.requests) == {"DK1": 5, "SE2": 7}[zone]
    mock.requests.clear()
    assert project.fetch() == [f"{name}: up to date" for name in factors]
    assert mock.requests == []


@pytest.mark.parametrize(("zone", "requests"), [("DK1", 1), ("SE2", 5)])
def test_over_a_year_takes_few_requests(tmp_path, mock, zone, requests):
    project, days = Project(tmp_path, mock, zone, ["spot_price"]), (date(2023, 12, 1), date(2025, 1, 31))
    project.fetch(*days)
    project.assert_has("spot_price", 1, *days)
    assert len(mock.requests) == requests
    assert sorted(path.name for path in tmp_path.glob("inputs/**/*.csv")) == [
        "2023.csv",
        "2024.csv",
        "2025.csv",
    ]


def test_balancing_prices_follow_their_change_of_data_set_in_mid_hour(tmp_path, mock):
    project, days = (
        Project(tmp_path, mock, "DK2", ["imbalance_price", "up_price"]),
        (date(2025, 3, 3), date(2025, 3, 5)),
    )
    project.fetch(*days)
    project.assert_has("imbalance_price", 1, *days)
    project.assert_has("up_price", 2, *days)
    assert len(mock.requests) == 2


@BOTH
def test_an_empty_answer_is_not_yet_published_and_is_asked_for_again(tmp_path, mock, zone):
    project = Project(tmp_path, mock, zone, ["spot_price"])
    mock.published_until = QUARTERS
    assert project.fetch()[0].endswith("; not yet published from 2025-10-01 00:00 CEST")
    assert project.fetch() == ["spot_price: nothing new; not yet published from 2025-10-01 00:00 CEST"]
    mock.published_until = NEVER
    assert "192 periods" in project.fetch()[0]
    project.assert_has("spot_price")


@BOTH
def test_wind_waits_for_its_offshore_part(tmp_path, mock, zone):
    project = Project(tmp_path, mock, zone, ["wind_forecast"])
    mock.offshore_until = QUARTERS
    project.fetch()
    project.fetch()
    project.assert_has("wind_forecast", 2, last=date(2025, 9, 30))


def test_a_zone_without_offshore_wind(tmp_path, mock):
    project = Project(tmp_path, mock, "NO1", ["wind_actual"])
    mock.offshore_from = NEVER
    project.fetch(date(2025, 8, 1))
    project.assert_has("wind_actual", 1, date(2025, 8, 1))


def test_own_files_go_first_and_are_not_asked_for(tmp_path, mock):
    project = Project(tmp_path, mock, "DK1", ["spot_price"], files="own.csv")
    (tmp_path / "own.csv").write_text("time_utc,minutes,value\n2025-09-28T22:00Z,2880,-5\n")
    project.fetch()
    assert [path for path, _ in mock.requests] == ["/dataset/DayAheadPrices"]
    (tmp_path / "own.csv").write_text("time_utc,minutes,value\n2025-09-28T22:00Z,2895,-5\n")
    assert project["spot_price"].value[:2].tolist() == [-5, value_at(QUARTERS)]


@BOTH
def test_retry_after_is_honoured(tmp_path, mock, waits, zone):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    mock.scripted = [(429, {"Retry-After": "17"}, ""), (503, {"Retry-After": soon}, ""), (502, {}, "")]
    project = Project(tmp_path, mock, zone, ["spot_price"])
    project.fetch()
    assert waits == [17, pytest.approx(170, abs=30), 8]
    project.assert_has("spot_price")


def test_a_silent_service_times_out_and_is_not_asked_for_the_other_series(tmp_path, mock, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT", 0.2)
    mock.scripted = ["hang"] * 9
    with pytest.raises(ServiceError, match=r"spot_price, .*load: Energinet gave no answer \(\w+Timeout\)"):
        Project(tmp_path, mock, "DK1").fetch()
    assert len(mock.requests) <= web.ATTEMPTS


@BOTH
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((429, {"Retry-After": "3600"}, ""), "asks to wait 60 minutes"),
        ((404, {}, "not found"), "HTTP 404"),
        ((200, {}, "<html>Please log in</html>"), "check service_url"),
    ],
)
def test_unusable_answers(tmp_path, mock, waits, zone, answer, cause):
    mock.scripted = [answer]
    with pytest.raises(ServiceError, match=cause):
        Project(tmp_path, mock, zone, ["load"]).fetch()
    assert waits == []


def test_one_failure_does_not_lose_the_other_series(tmp_path, mock):
    project = Project(tmp_path, mock, "DK1", ["wind_forecast", "load"])
    mock.scripted = [(200, {}, '{"records": [{"Renamed": 1}]}')]
    with pytest.raises(ServiceError, match=r"^wind_forecast: .*changed its form"):
        project.fetch()
    project.assert_has("load", 9)


def test_the_key_shows_nowhere(tmp_path, mock, caplog):
    caplog.set_level(logging.DEBUG)
    project = Project(tmp_path, mock, "SE2", ["spot_price", "load"])
    mock.scripted = [(500, {}, KEY), (400, {}, NO_DATA.replace("No matching data found", f"bad: {KEY}"))]
    with pytest.raises(ServiceError, match="bad: ") as raised:
        project.fetch()
    files = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert "securityToken" in caplog.text
    assert KEY not in f"{caplog.text}{project.said}{traceback.format_exception(raised.value)}{files}"


def test_settings_at_fault(tmp_path, mock, monkeypatch):
    def refused(cause, *project, **settings):
        with pytest.raises(InputError, match=cause):
            Project(tmp_path, mock, *project, **settings).fetch()

    refused("Energinet has only", "DK1", ["inflow.H1"])
    mock.currency = "PLN"
    refused("gives spot_price in PLN", "SE2", ["spot_price"])
    refused("no zone 'XX9'", "XX9")
    monkeypatch.setenv("ENTSOE_API_KEY", "another")
    refused("refused the key", "SE2", ["load"])
    monkeypatch.delenv("ENTSOE_API_KEY")
    refused("variable ENTSOE_API_KEY", "SE2")


def test_two_imbalance_prices_are_never_taken_for_one(tmp_path, mock):
    mock.deficit_factor = 3
    project = Project(tmp_path, mock, "NL", ["up_price", "down_price", "imbalance_price"])
    with pytest.raises(InputError, match=r"^imbalance_price: .*two_price"):
        project.fetch()
    project.assert_has("up_price", 3)
    project.assert_has("down_price", 1)


def test_germany_is_asked_for_the_coupled_auction(tmp_path, mock):
    Project(tmp_path, mock, "de_lu", ["spot_price"]).fetch()
    query = mock.requests[0][1]
    assert query["in_Domain"] == "10Y1001A1001A82H"
    assert query["classificationSequence_AttributeInstanceComponent.position"] == "1"


@pytest.mark.parametrize("curve", ["A01", "A03"])
def test_hourly_prices_sent_as_quarters_are_hours(tmp_path, mock, curve):
    mock.hours_as_quarters = curve
    project = Project(tmp_path, mock, "BE", ["spot_price"])
    assert project.fetch()[0].startswith("spot_price: 240 periods")
    project.assert_has("spot_price")
    assert project["spot_price"].minutes.tolist() == [60] * 48 + [15] * 192


def test_hourly_prices_that_were_kept_as_quarters_are_hours(tmp_path, mock):
    (folder := tmp_path / "inputs" / "entsoe" / "BE_EUR" / "spot_price").mkdir(parents=True)
    rows = "".join(f"{QUARTERS + 15 * n}Z,15,{n // 4}\n" for n in range(-8, 2))
    (folder / "2025.csv").write_text("time_utc,minutes,value\n" + rows)
    assert Project(tmp_path, mock, "BE", ["spot_price"])["spot_price"].minutes.tolist() == [60, 60, 15, 15]


@pytest.mark.parametrize(("by", "read"), [(0.02, 0.01), (30, np.nan)])
def test_one_quarter_with_two_imbalance_prices_costs_no_other(tmp_path, mock, by, read):
    mock.imbalance = lambda category, times, values: values + by * ((times == QUARTERS) & (category == "A05"))
    project, grid = Project(tmp_path, mock, "BE", ["imbalance_price"]), TimeGrid.for_day(FIRST, "CET", 15, 4)
    project.fetch()
    expected = value_at(grid.times) + np.where(grid.times == QUARTERS, read, 0)
    np.testing.assert_allclose(project["imbalance_price"].on(grid), expected)
    assert any("left empty" in line for line in project.said) == np.isnan(read)


@pytest.mark.parametrize("zone", ["SK", "IT-NORD", "HR"])
def test_a_leg_published_as_zero_is_no_price(tmp_path, mock, zone):
    mock.imbalance = lambda leg, times, values: values * (times.astype(int) // 45 % 2 == (leg == "A05"))
    project = Project(tmp_path, mock, zone, ["imbalance_price", "up_price", "down_price"])
    project.fetch()
    for name in project.inputs:
        project.assert_has(name)


def test_wind_goes_on_a_week_after_offshore_reports_stop(tmp_path, mock):
    project, mock.offshore_until = Project(tmp_path, mock, "BE", ["wind_actual"]), QUARTERS
    assert "not yet published from 2025-10-01" in project.fetch(last=date(2025, 10, 6))[0]
    for last in (date(2025, 10, 7), date(2025, 10, 8)):
        assert "not yet" not in project.fetch(last=last)[0]
    grid = TimeGrid.for_day(FIRST, "CET", days=10)
    expected = value_at(grid.times) * np.where(grid.times < QUARTERS, 2, 1)
    np.testing.assert_array_equal(project["wind_actual"].on(grid), expected)
    assert any("onshore wind alone" in line for line in project.said)


@pytest.mark.parametrize(("zone", "cause"), [("CZ", "in CZK"), ("gb", "no longer"), ("SE", "SE1 to SE4")])
def test_a_zone_that_cannot_work_is_refused_at_once(zone, cause):
    with pytest.raises(InputError, match=cause):
        service_inputs(zone)
