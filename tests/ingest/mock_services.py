"""Stand-ins for the services on loopback, with synthetic values."""

import io
import json
import re
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from windhydro_pipeline.timeseries import utc_moment

KEY = "not-a-real-key-1234"
DAY = np.timedelta64(1440, "m")
EVER, NEVER = np.datetime64("2000-01-01T00:00"), np.datetime64("2100-01-01T00:00")
QUARTERS, NEW_IMBALANCE = np.datetime64("2025-09-30T22:00"), np.datetime64("2025-03-04T11:15")
ESETT_QUARTERS, GAUGED_SINCE = np.datetime64("2023-05-21T22:00"), np.datetime64("2023-01-01T00:00")
STATIONS = ("2.32.0", "2.11.0", "2357")
BALANCING = {"ImbalancePriceEUR": 1}
# The time field, the minutes, the span, and each field's multiple of `value_at`.
DATA_SETS = {
    "Elspotprices": ("HourUTC", 60, EVER, QUARTERS, {"SpotPriceEUR": 1, "SpotPriceDKK": 7}),
    "DayAheadPrices": ("TimeUTC", 15, QUARTERS, NEVER, {"DayAheadPriceEUR": 1, "DayAheadPriceDKK": 7}),
    "RegulatingBalancePowerdata": (
        "HourUTC", 60, EVER, NEW_IMBALANCE, BALANCING | {"BalancingPowerPriceUpEUR": 2},
    ),
    "ImbalancePrice": ("TimeUTC", 15, NEW_IMBALANCE, NEVER, BALANCING | {"mFRRMarginalPriceUpEUR": 2}),
    "Forecasts_Hour": ("HourUTC", 60, EVER, NEVER, {"ForecastDayAhead": 1}),
    "GenerationProdTypeExchange": (
        "TimeUTC", 60, EVER, NEVER, {"OnshoreWindPower": 1, "OffshoreWindPower": 2, "GrossCon": 9},
    ),
}  # fmt: skip
NO_DATA = "<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason>"
NO_DATA += "</Acknowledgement_MarketDocument>"


def value_at(times):
    """Stays the same for two hours at a time."""
    return times.astype("datetime64[m]").astype(np.int64) // 120 % 97 + 0.25


def flow_at(times):
    return (14 + 8 * np.sin(times.astype(np.int64) / 1440 / 58.1)).round(2)


def level_at(times):
    return (840 + 5 * np.sin(times.astype(np.int64) / 1440 / 58.1)).round(2)


def wind_at(times):
    """Speed at 100 m, and direction."""
    hours = times.astype(np.int64) / 60
    return 8 + 4 * np.sin(hours / 11) + 2.5 * np.sin(hours / 4.7), hours * 7 % 360


def _json(content, status=200):
    return status, {"Content-Type": "application/json"}, json.dumps(content)


@dataclass
class Mock:
    """`scripted` answers (status, headers, body) are given before any real one."""

    url: str = ""
    published_until: np.datetime64 = NEVER
    offshore_from: np.datetime64 = EVER
    offshore_until: np.datetime64 = NEVER
    currency: str = "EUR"
    deficit_factor: int = 1
    # Changes the values of one imbalance price: (category, times, values) to values.
    imbalance: object = None
    # The curve type in which hourly prices come as every fourth quarter.
    hours_as_quarters: str = ""
    # Of ENTSO-E's imbalance prices, a document for each: its status, revision and factor on the values.
    documents: tuple = (("A02", 1, 1),)
    # What eSett sends for a price that is yet to come.
    unpublished: float | None = None
    # Added to what is measured, as when it is revised.
    revision: float = 0
    # Weather runs that Open-Meteo lacks, or has only for so many hours.
    run_hours: dict = field(default_factory=dict)
    # The time of its newest run, and when that became available.
    newest_run: tuple = ()
    # The path at which a service is down for an hour.
    down: str | None = None
    scripted: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def answer(self, path, query, headers):
        self.requests.append((path, query))
        if self.scripted:
            return self.scripted.pop(0)
        if path == self.down:
            return 503, {"Retry-After": "3600"}, ""
        match path.split("/")[1:]:
            case ["dataset", name]:
                return self.energinet(name, query)
            case ["EXP14", "Prices"]:
                return self.esett(query)
            case ["api", "v1", "Observations"]:
                return self.nve(query, headers)
            case [
                "api",
                "version",
                "latest",
                "parameter",
                parameter,
                "station",
                station,
                "period",
                period,
                _,
            ]:
                return self.smhi(parameter, station, period)
            case ["v1", "forecast"]:
                return self.open_meteo(query)
            case ["data", "ecmwf_ifs", "static", "meta.json"]:
                names = ("last_run_initialisation_time", "last_run_availability_time")
                seconds = [int(moment.astype("datetime64[s]").astype(int)) for moment in self.newest_run]
                return _json(dict(zip(names, seconds, strict=True))) if seconds else (404, {}, "")
        return self.entsoe(query)

    def esett(self, query):
        start, end = (np.datetime64(query[key].removesuffix(":00.000Z")) for key in ("start", "end"))
        if query["mba"] not in ("10YDK-1--------W", "10YNO_1________2") or end - start > 366 * DAY:
            return 400, {}, "Bad request"
        times = np.arange(start, end, 15)
        times = times[(times >= ESETT_QUARTERS) | (times.astype(int) % 60 == 0)]
        values = value_at(times) + self.revision
        values = self.imbalance("", times, values) if self.imbalance else values
        factors = {"imblSalesPrice": 1, "imblPurchasePrice": 1, "upRegPrice": 2, "downRegPrice": 0.5}
        return _json(
            [
                {"timestampUTC": f"{time}:00Z", "mba": "x"}
                | {
                    k: f * value if time < self.published_until else self.unpublished
                    for k, f in factors.items()
                }
                for time, value in zip(times, values.tolist(), strict=True)
            ]
        )

    def nve(self, query, headers):
        if headers["X-API-Key"] != KEY:
            return 401, {}, ""
        if query["StationId"] not in STATIONS:
            return 404, {}, '{"title": "Not Found", "status": 404}'
        start, end = (
            np.datetime64(text.removesuffix("Z"), "m") for text in query["ReferenceTime"].split("/")
        )
        minutes, is_level = int(query["ResolutionTime"]), query["Parameter"] == "1000"
        times = np.arange(GAUGED_SINCE + 11 * 60, min(end + 1, self.published_until), minutes)
        times = times[times >= start]
        values = (level_at(times) if is_level else flow_at(times)) + self.revision
        rows = [
            {"time": f"{time}:00Z", "value": value, "correction": 0, "quality": 1}
            for time, value in zip(times, values.tolist(), strict=True)
        ]
        return _json({"data": [{"unit": "m" if is_level else "m³/s", "observations": rows}]})

    def smhi(self, parameter, station, period):
        if station not in STATIONS:
            return 404, {}, "<html>Not found</html>"
        times = np.arange(GAUGED_SINCE - 120, self.published_until, DAY)
        times = times[-2:] if period == "latest-day" else times[:-1]
        revision = self.revision * (period == "corrected-archive")
        values = 100 * level_at(times) if parameter == "3" else flow_at(times) + revision
        rows = [
            {"date": 60_000 * minute, "value": value, "quality": "O"}
            for minute, value in zip(times.astype(int).tolist(), values.tolist(), strict=True)
        ]
        return _json({"parameter": {"unit": "cm" if parameter == "3" else "m³/s"}, "value": rows})

    def open_meteo(self, query):
        run = np.datetime64(query["run"])
        hours = self.run_hours.get(query["run"], 168 * (run < self.published_until))
        if query.get("apikey", KEY) != KEY:
            return _json({"error": True, "reason": f"The API key {query['apikey']} is invalid"}, 400)
        if not hours:
            return _json({"error": True, "reason": "The requested model run is not available."}, 400)
        times, unit = run + 60 * np.arange(168), "m/s" if query.get("wind_speed_unit") == "ms" else "km/h"
        speed, degrees = wind_at(times)
        # Each run of a day can be told by its speeds.
        speed = (speed + run.astype(int) % 1440 / 3600) * (1 if unit == "m/s" else 3.6)
        columns = {"10m": 0.7 * speed, "100m": speed, "200m": 1.1 * speed}
        columns = {f"wind_speed_{k}": x for k, x in columns.items()} | {"wind_direction_100m": degrees}
        hourly = {
            name: [*columns[name][:hours].tolist(), *[None] * (168 - hours)]
            for name in query["hourly"].split(",")
        }
        units = {name: unit if "speed" in name else "°" for name in hourly}
        hourly["time"] = times.astype(str).tolist()
        return _json({"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})

    def energinet(self, name, query):
        time_field, minutes, first, stop, fields = DATA_SETS[name]
        start, end = (
            utc_moment(date.fromisoformat(query[key]), "Europe/Copenhagen") for key in ("start", "end")
        )
        times = np.arange(max(start, first), min(end, stop, self.published_until), minutes)[::-1]
        records = [
            {time_field: f"{time}:00", "PriceArea": area, "ForecastType": kind}
            | {key: factor * value + self.revision for key, factor in fields.items()}
            for time, value in zip(times, value_at(times).tolist(), strict=True)
            for area in json.loads(query["filter"])["PriceArea"]
            for kind in (["Solar", "Onshore Wind", "Offshore Wind"] if name == "Forecasts_Hour" else [""])
            if kind != "Offshore Wind" or time < self.offshore_until
        ]
        return 200, {}, json.dumps({"records": records[: int(query.get("limit", 100)) or None]})

    def entsoe(self, query):
        if query.get("securityToken") != KEY:
            return 401, {}, "Unauthorized"
        start, end = (
            np.datetime64(f"{t[:4]}-{t[4:6]}-{t[6:8]}T{t[8:10]}:00")
            for t in (query["periodStart"], query["periodEnd"])
        )
        kind = query["documentType"]
        if end - start > (366 if kind in ("A44", "A85") else 31) * DAY:
            return 400, {}, NO_DATA.replace("No matching data found", "The time interval is too long")
        if query.get("psrType") == "B18":
            start, end = max(start, self.offshore_from), min(end, self.offshore_until)
        end = min(end, self.published_until)
        elements = [
            e for day in np.arange(start, end, DAY) for e in self._elements(kind, day, min(day + DAY, end))
        ]
        if kind == "A44":
            elements = elements[int(query["offset"]) :][:100]
        if not elements:
            return 200, {"Content-Type": "text/xml"}, NO_DATA
        document = '<X_MarketDocument xmlns="urn:iec62325.351:x">{}</X_MarketDocument>'
        if kind != "A85":
            return 200, {"Content-Type": "text/xml"}, document.format("".join(elements))
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for number, (status, revision, factor) in enumerate(self.documents):
                about = f"<revisionNumber>{revision}</revisionNumber>"
                about += f"<docStatus><value>{status}</value></docStatus>"
                body = re.sub(
                    r"(?<=amount>)[\d.]+", lambda x, f=factor: str(f * float(x[0])), "".join(elements)
                )
                archive.writestr(f"{number}.xml", document.format(about + body))
        return 200, {"Content-Type": "application/zip"}, packed.getvalue()

    def _elements(self, kind, start, end):
        price = f"<currency_Unit.name>{self.currency}</currency_Unit.name>"
        if kind == "A44" and self.hours_as_quarters and start < QUARTERS:
            hours = _element(start, end, 15, "price.amount", price, every=4)
            return [hours.replace("A03", self.hours_as_quarters)]
        if kind == "A44":
            return [_element(start, end, 15 if start >= QUARTERS else 60, "price.amount", price)]
        if kind == "A85":
            return [
                _element(start, end, 15, "imbalance_Price.amount", price, factor, category, self.imbalance)
                for category, factor in (("A04", 1), ("A05", self.deficit_factor))
            ]
        taken = _element(
            start, end, 60, "quantity", "<outBiddingZone_Domain.mRID>x</outBiddingZone_Domain.mRID>", 9
        )
        made = _element(start, end, 60, "quantity", "")
        return {"A65": [taken], "A75": [taken, made], "A69": [made]}[kind]


def _element(start, end, minutes, tag, about, factor=1, category=None, change=None, every=None):
    """A curve of type A03, which leaves out a point that repeats the one before."""
    values = factor * value_at(np.arange(start, end, minutes))
    values = change(category, np.arange(start, end, minutes), values) if change else values
    mark = f"<imbalance_Price.category>{category}</imbalance_Price.category>" if category else ""
    points = "".join(
        f"<Point><position>{i + 1}</position><{tag}>{value}</{tag}>{mark}</Point>"
        for i, value in enumerate(values)
        if (i % every == 0 if every else i == 0 or value != values[i - 1])
    )
    return (
        f"<TimeSeries>{about}<curveType>A03</curveType><Period><timeInterval><start>{start}Z</start>"
        f"<end>{end}Z</end></timeInterval><resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


@contextmanager
def serving():
    mock = Mock()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            answer = mock.answer(url.path, dict(parse_qsl(url.query)), self.headers)
            if answer == "hang":
                self.rfile.read(1)
                return
            status, headers, body = answer
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode() if isinstance(body, str) else body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        mock.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield mock
        finally:
            server.shutdown()
