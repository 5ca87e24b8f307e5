"""Stand-ins for Energinet and ENTSO-E on loopback, with synthetic values."""

import io
import json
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
    scripted: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def answer(self, path, query):
        self.requests.append((path, query))
        if self.scripted:
            return self.scripted.pop(0)
        return self.energinet(path.rpartition("/")[2], query) if "/dataset/" in path else self.entsoe(query)

    def energinet(self, name, query):
        time_field, minutes, first, stop, fields = DATA_SETS[name]
        start, end = (
            utc_moment(date.fromisoformat(query[key]), "Europe/Copenhagen") for key in ("start", "end")
        )
        times = np.arange(max(start, first), min(end, stop, self.published_until), minutes)[::-1]
        records = [
            {time_field: f"{time}:00", "PriceArea": area, "ForecastType": kind}
            | {key: factor * value for key, factor in fields.items()}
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
        document = f'<X_MarketDocument xmlns="urn:iec62325.351:x">{"".join(elements)}</X_MarketDocument>'
        if kind != "A85":
            return 200, {"Content-Type": "text/xml"}, document
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr("001.xml", document)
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
            answer = mock.answer(url.path, dict(parse_qsl(url.query)))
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
