"""Gauges, eSett, weather runs and revised values, against mock servers on loopback."""

import logging
from datetime import date, time

import numpy as np
import pytest
from pydantic import ValidationError

from tests.builders import hydro
from tests.ingest.mock_services import DAY, KEY, NEVER, flow_at, level_at, value_at, wind_at
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, load_input, load_runs
from windhydro_pipeline.ingest.fetch import ServiceError, fetch_missing, web
from windhydro_pipeline.ingest.fetch.open_meteo import OpenMeteo
from windhydro_pipeline.ingest.series.spec import WeatherSpec
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.timeseries import Cutoff, TimeGrid

T = np.datetime64
FIRST, LAST, ZONE = date(2025, 9, 27), date(2025, 9, 30), "Europe/Oslo"
MORNING = T("2025-09-29T08:00")  # when LAST is planned
SPEED, DIRECTION = "wind_speed_forecast.a", "wind_direction_forecast.a"
SITE = {"service": "open_meteo", "latitude": 61.2, "longitude": 10.5, "hub_height_m": 100}
NVE, SMHI = {"service": "nve", "station": "2.32.0"}, {"service": "smhi", "station": 2357}
SERVICES = {
    "nve": {"inflow.a": NVE},
    "smhi": {"inflow.a": SMHI},
    "esett": {"imbalance_price": {"service": "esett"}},
    "open_meteo": {SPEED: SITE},
}
EACH = pytest.mark.parametrize("service", SERVICES)
LEVELS = [{"level_m": 800, "volume_hm3": 0}, {"level_m": 850, "volume_hm3": 100}]
LAKE = Portfolio(hydro_plants={"a": hydro(min_volume_hm3=0, max_volume_hm3=100, level_curve=LEVELS)})


class Project:
    def __init__(self, root, mock, inputs, zone="NO1", currency="EUR"):
        self.root, self.said, self.market = root, [], Market(zone=zone, timezone=ZONE, currency=currency)
        self.inputs = {
            name: (WeatherSpec if "latitude" in keys else InputSpec)(**keys, service_url=mock.url)
            for name, keys in inputs.items()
        }

    def fetch(self, first=FIRST, last=LAST, **more):
        given = (self.inputs, self.root, self.market, first, last, None, self.said.append)
        return fetch_missing(*given, portfolio=LAKE, **more)

    def __getitem__(self, name):
        if self.inputs[name].has_runs:
            return load_runs(name, self.inputs[name], self.root, self.market, None)
        return load_input(name, self.inputs[name], self.root, self.market, None, LAKE)

    def issues(self):
        return np.unique(self[SPEED].issued_utc).astype(str).tolist()


@pytest.fixture
def project(tmp_path, mock, clock):
    clock(MORNING)
    mock.published_until = MORNING
    return lambda inputs, **market: Project(tmp_path, mock, inputs, **market)


def runs_asked(mock):
    return [query["run"] for _, query in mock.requests if "run" in query]


@pytest.mark.parametrize(("gauge", "starts", "stamp"), [(NVE, "23:00", 720), (SMHI, "22:00", 0)])
def test_a_gauge_gives_all_its_years_of_whole_days(project, mock, gauge, starts, stamp):
    mock.published_until = MORNING + 240  # NVE has today's mean already, of the hours so far
    found = project({"inflow.a": gauge | {"scale": 0.5}, "reservoir_level.a": gauge})
    assert f"not yet published from 2025-09-29 0{int(stamp > 0)}:00 CEST" in found.fetch()[0]
    flow, level = found["inflow.a"], found["reservoir_level.a"]
    assert (flow.time_utc[0], flow.end_utc[-1]) == (T(f"2022-12-31T{starts}"), T(f"2025-09-28T{starts}"))
    assert (set(flow.minutes), flow.gaps()) == ({1440}, [])
    np.testing.assert_allclose(flow.value, flow_at(flow.time_utc + stamp) / 2)
    assert level.end_utc[0] > T("2025-09-19T22:00") >= level.time_utc[0]
    np.testing.assert_allclose(level.value, 2 * (level_at(level.time_utc + stamp) - 800))


def test_hourly_values_come_in_several_requests(project, mock):
    found = project({"release.a": NVE | {"period_minutes": 60}})
    found.fetch(date(2023, 5, 1))
    flow = found["release.a"]
    assert (len(mock.requests), set(flow.minutes), flow.gaps(), flow.end_utc[-1]) == (2, {60}, [], MORNING)


def test_smhis_archive_wins_and_is_not_asked_for_again_within_hours(project, mock):
    found, mock.revision = project({"inflow.a": SMHI}), 1
    found.fetch()
    assert found["inflow.a"].value[-1] == pytest.approx(flow_at(found["inflow.a"].time_utc[-1]) + 1)
    mock.requests.clear()
    found.fetch()
    assert [path.split("/")[-2] for path, _ in mock.requests] == ["latest-day"]


def test_a_gauges_holes_stay_holes_and_its_unit_is_read(project, mock):
    rows = [
        f'{{"time": "2025-09-2{n}T11:00:00Z", "value": {x}}}'
        for n, x in enumerate([0, "null", -9999, 500], 5)
    ]
    mock.scripted = [(200, {}, f'{{"data": [{{"unit": "l/s", "observations": [{",".join(rows)}]}}]}}')]
    (found := project({"inflow.a": NVE})).fetch()
    assert found["inflow.a"].value.tolist() == [0, 0.5]
    mock.scripted = [(200, {}, '{"data": [{"unit": "°C", "observations": []}]}')]
    with pytest.raises(ServiceError, match="inflow in '°C'"):
        found.fetch()


@pytest.mark.parametrize(("zone", "unpublished"), [("NO1", None), ("DK1", 0.0)])
def test_esett_tells_a_price_of_zero_from_one_to_come(project, mock, zone, unpublished):
    zero, mock.unpublished, mock.published_until = T("2025-09-27T21:45"), unpublished, MORNING - 120
    mock.imbalance = lambda _, times, values: values * (times != zero)
    found = project({name: {"service": "esett"} for name in ("imbalance_price", "up_price")}, zone=zone)
    found.fetch(last=FIRST)
    assert (found["imbalance_price"].time_utc[-1], found["imbalance_price"].value[-1]) == (zero, 0)
    assert found.fetch()[0].endswith("not yet published from 2025-09-29 08:00 CEST")
    up = found["up_price"]
    assert (up.gaps(), len(mock.requests)) == ([], 2)
    np.testing.assert_array_equal(up.value, 2 * value_at(up.time_utc) * (up.time_utc != zero))


def test_esett_turns_from_hours_to_quarters_over_several_requests(project, mock):
    (found := project(SERVICES["esett"])).fetch(date(2021, 10, 1), date(2023, 5, 22))
    prices = found["imbalance_price"]
    assert (len(mock.requests), prices.time_utc[0], prices.gaps()) == (2, T("2021-10-31T23:00"), [])
    assert prices.minutes[-97:].tolist() == [60] + [15] * 96


@pytest.mark.parametrize(
    ("name", "keys", "zone"),
    [
        ("load", {"service": "energinet"}, "DK1"),
        ("imbalance_price", {"service": "esett"}, "NO1"),
        ("inflow.a", NVE, "NO1"),
        ("inflow.a", SMHI, "SE2"),
    ],
)
def test_what_was_provisional_is_replaced_even_after_a_long_pause(project, mock, clock, name, keys, zone):
    (found := project({name: keys}, zone=zone)).fetch()
    before, mock.revision, mock.published_until = found[name], 3, MORNING + 90 * DAY
    clock(MORNING + 90 * DAY)
    assert " revised" in found.fetch()[0]
    old = np.isin(found[name].time_utc, before.time_utc[-2:])
    np.testing.assert_allclose(found[name].value[old], before.value[-2:] + 3)
    files = {path: path.stat().st_mtime_ns for path in found.root.rglob("*.csv")}
    clock(MORNING + 91 * DAY)
    assert " revised" not in found.fetch()[0]
    assert files == {path: path.stat().st_mtime_ns for path in files}


def test_downloads_of_unknown_age_are_revised_from_where_they_end(project, mock, clock):
    (found := project({"load": {"service": "energinet"}}, zone="DK1")).fetch()
    before, mock.revision = found["load"].value, 3
    next(found.root.rglob("fetched.json")).unlink()
    clock(MORNING + 90 * DAY)
    found.fetch()
    np.testing.assert_array_equal(found["load"].value, before + 3)


def test_only_measurements_are_revised_and_never_ones_own_or_to_nothing(project, mock, clock):
    names, mock.published_until = ("spot_price", "wind_forecast", "load"), NEVER
    found = project({name: {"service": "energinet", "files": f"{name}.csv"} for name in names}, zone="DK1")
    found.fetch()
    before = [found[name].value for name in names]
    clock(MORNING + DAY)
    mock.scripted = [(200, {}, '{"records": []}')]
    found.fetch()
    np.testing.assert_array_equal(found["load"].value, before[2])
    (found.root / "load.csv").write_text("time_utc,minutes,value\n2025-09-26T22:00Z,60,7\n")
    clock(MORNING + 2 * DAY)
    mock.revision = 3
    found.fetch()
    for name, expected in zip(names, (*before[:2], [7, *before[2][1:] + 3]), strict=True):
        np.testing.assert_array_equal(found[name].value, expected)


@pytest.mark.parametrize(
    "documents",
    [
        [("A01", 3, 5), ("A02", 1, 2)],
        [("A02", 1, 2), ("A01", 3, 5)],
        [("A01", 1, 5), ("A01", 2, 2), ("A13", 3, 7)],
    ],
)
def test_entsoes_final_and_latest_document_wins(project, mock, clock, documents):
    (found := project({"imbalance_price": {"service": "entsoe"}})).fetch()
    mock.documents = documents
    clock(MORNING + DAY)
    found.fetch()
    prices = found["imbalance_price"]
    np.testing.assert_array_equal(prices.value, 2 * value_at(prices.time_utc))


@pytest.mark.parametrize(("height", "factor"), [(100, 1), (200, 1.1), (50, 1 - 0.3 * np.log10(2))])
def test_each_plan_gets_one_run_as_hourly_means_at_the_hub(project, mock, height, factor):
    found = project(dict.fromkeys((SPEED, DIRECTION), SITE | {"hub_height_m": height}))
    assert found.fetch()[0].endswith("at 2025-09-29 09:00 CEST; without a key it is not for commercial use")
    assert runs_asked(mock) == [f"2025-09-{day}T00:00" for day in (29, 28, 27, 26)]
    assert found.issues() == [f"2025-09-{day}T07:00" for day in (26, 27, 28, 29)]
    grid = TimeGrid.for_day(FIRST, ZONE, days=4)
    speed, degrees = (Cutoff(LAST, ZONE).day_ahead(found[name]).on(grid) for name in (SPEED, DIRECTION))
    instants = [wind_at(times) for times in (grid.times, grid.times + 60)]
    np.testing.assert_allclose(speed, factor * (instants[0][0] + instants[1][0]) / 2, atol=0.0051)
    assert np.abs((degrees - instants[0][1] - 3.5 + 180) % 360 - 180).max() == 0.5
    mock.requests.clear()
    assert "up to date" in found.fetch()[0]
    assert mock.requests == []


@pytest.mark.parametrize(
    ("came", "issues"), [("06:12", ["29T06:22"]), ("08:20", ["29T01:00", "29T08:30"])], ids=["early", "late"]
)
def test_the_newest_run_is_stamped_as_the_service_says(project, mock, clock, came, issues):
    clock(MORNING + 120)
    mock.newest_run = T("2025-09-29T00:00"), T(f"2025-09-29T{came}")
    (found := project({SPEED: SITE})).fetch(LAST)
    assert found.issues() == [f"2025-09-{issue}" for issue in issues]


@pytest.mark.parametrize("hours", [0, 30])
def test_a_run_that_was_missing_in_the_morning_never_serves_that_plan(project, mock, clock, hours):
    mock.run_hours = {"2025-09-29T00:00": hours}
    (found := project({SPEED: SITE})).fetch(LAST)
    planned = Cutoff(LAST, ZONE).day_ahead(found[SPEED]).on(grid := TimeGrid.for_day(LAST, ZONE))
    mock.run_hours = {}
    clock(MORNING + 300)
    found.fetch(LAST)
    assert found.issues() == ["2025-09-29T01:00", "2025-09-29T13:00"]
    np.testing.assert_array_equal(Cutoff(LAST, ZONE).day_ahead(found[SPEED]).on(grid), planned)
    assert np.isfinite(planned).all()


def test_an_earlier_plan_takes_an_earlier_run_and_holes_in_the_archive_are_asked_for_once(project, mock):
    mock.run_hours = {"2024-03-14T18:00": 0}
    found, days = project({SPEED: SITE}), (date(2024, 3, 1), date(2024, 3, 16))
    for _ in range(2):
        said = found.fetch(*days, plan=Cutoff(LAST, ZONE, time(7)))[0]
    assert runs_asked(mock) == ["2024-03-14T18:00", "2024-03-14T12:00"]
    assert "no fresh run for 15 days, the last of them 2024-03-15" in said


def test_runs_that_came_before_a_failure_are_kept(project, mock, monkeypatch):
    answer = mock.open_meteo
    monkeypatch.setattr(mock, "open_meteo", lambda q: answer(q) if q["run"] > "2025-09-28" else (429, {}, ""))
    with pytest.raises(ServiceError, match="HTTP 429"):
        (found := project({SPEED: SITE})).fetch()
    assert len(found.issues()) == 2


def test_a_key_takes_the_commercial_hosts():
    assert all(url.startswith("https://customer-") for url in OpenMeteo.urls(has_key=True))
    assert not any("customer" in url for url in OpenMeteo.urls(has_key=False))


def test_a_damaged_file_of_runs_is_named_and_can_be_fetched_again(project):
    (found := project({SPEED: SITE})).fetch()
    issues, (path,) = found.issues(), found.root.rglob("*.csv")
    path.write_text(path.read_text()[:-30])
    with pytest.raises(InputError, match=r"2025-09\.csv is not as it was downloaded"):
        found[SPEED]
    path.unlink()
    found.fetch()
    assert found.issues() == issues


@EACH
def test_a_slow_or_busy_service_is_tried_again(project, mock, waits, monkeypatch, service):
    found, days = project(SERVICES[service]), (FIRST, FIRST)
    mock.scripted = [(429, {"Retry-After": "17"}, ""), (503, {}, "")]
    assert " from " in found.fetch(*days)[0].partition(";")[0]
    assert waits == [17, 4]
    monkeypatch.setattr(web, "TIMEOUT", 0.05)
    mock.scripted = ["hang"] * 4
    with pytest.raises(ServiceError, match=r"gave no answer \(\w+Timeout\) in 4 attempts"):
        found.fetch(date(2022, 12, 1) if "inflow.a" in found.inputs else date(2025, 9, 1), FIRST)


@pytest.mark.parametrize(
    ("service", "empty"),
    [
        *((service, "") for service in SERVICES),
        ("nve", '{"data": [{"unit": "m³/s", "observations": []}]}'),
        ("smhi", '{"value": null}'),
        ("esett", "[]"),
    ],
)
def test_an_empty_answer_is_asked_for_again(project, mock, service, empty):
    found, mock.scripted = project(SERVICES[service]), [(200 if empty else 204, {}, empty)] * 20
    assert "nothing new" in found.fetch(LAST)[0]
    mock.scripted = []
    found.fetch()
    assert len(found[next(iter(found.inputs))])


@EACH
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((400, {}, f"no good: {KEY}"), "HTTP 400: no good"),
        ((200, {}, "<html>Please log in</html>"), "check service_url"),
        ((200, {}, '[{"renamed": 1}]'), "changed its form"),
    ],
)
def test_unusable_answers_are_explained_without_the_key(
    project, mock, monkeypatch, caplog, service, answer, cause
):
    monkeypatch.setenv("OPEN_METEO_API_KEY", KEY)
    caplog.set_level(logging.DEBUG)
    found, mock.scripted = project(SERVICES[service]), [answer]
    with pytest.raises(ServiceError, match=cause) as raised:
        found.fetch(FIRST, FIRST)
    if service in ("nve", "open_meteo"):
        files = [path.read_text() for path in found.root.rglob("*") if path.is_file()]
        assert KEY not in f"{caplog.text}{found.said}{raised.value}{files}"


@pytest.mark.parametrize(
    ("keys", "key", "cause"),
    [
        (NVE, "", "variable NVE_API_KEY"),
        (NVE, "another", "refused the key in NVE_API_KEY"),
        (NVE, "nøkkel", "letters that no key has"),
        (NVE | {"station": "9.9.9"}, KEY, "NVE has no daily flow for station 9.9.9"),
        (SMHI | {"station": 1}, KEY, "SMHI has no daily flow for station 1"),
        ({"service": "esett"}, KEY, "eSett has only down_price"),
        ({"service": "esett", "zone": "NL"}, KEY, "eSett has only DK1"),
    ],
)
def test_a_setting_at_fault_is_named_and_stops_no_other_series(project, monkeypatch, keys, key, cause):
    monkeypatch.setenv("NVE_API_KEY", key)
    found = project({"inflow.a": keys, SPEED: SITE})
    with pytest.raises(InputError, match=f"^inflow.a: .*{cause}"):
        found.fetch()
    assert len(found.issues()) == 4


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"service": "nve"}, "needs station"),
        ({"service": "nve", "station": 2.32}, "such as 2.32.0"),
        ({"service": "smhi", "station": "../1"}, "such as 2357"),
        (SMHI | {"period_minutes": 15}, "period_minutes of 1440"),
        ({"files": "a.csv", "station": 1}, "station needs a service"),
        ({"service": "open_meteo", "scale": 2}, "scale does not apply"),
    ],
)
def test_keys_that_a_service_cannot_honour(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        InputSpec(**keys)
