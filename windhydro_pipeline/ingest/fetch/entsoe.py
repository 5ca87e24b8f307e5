"""ENTSO-E's Transparency Platform, whose requests entsoe-py composes."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import httpx
import numpy as np
import pandas as pd
from entsoe import Area, EntsoeRawClient
from entsoe.exceptions import NoMatchingDataError

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.fetch.entsoe_xml import MALFORMED, Piece, pieces, time_series
from windhydro_pipeline.ingest.fetch.imbalance import one_price, publishes_one_leg
from windhydro_pipeline.ingest.fetch.web import DAY, ServiceError, Web
from windhydro_pipeline.ingest.series.auction import QUARTER_HOUR_AUCTIONS, as_hours
from windhydro_pipeline.ingest.series.merge import add_up, merge, outside
from windhydro_pipeline.ingest.text.zones import zone_name
from windhydro_pipeline.timeseries import Series

_PAGE = 100
# Wind is asked for from this much earlier, to tell a zone without offshore wind from a late report.
_LEAD_IN = 7 * DAY
_WIND_TYPES = ("B19", "B18")
_SURPLUS, _DEFICIT = "A04", "A05"
# The query, its further arguments, and the most days that one request may span.
_QUERIES: dict[str, tuple[str, dict[str, str], int]] = {
    "spot_price": ("query_day_ahead_prices", {}, 365),
    **dict.fromkeys(["imbalance_price", "up_price", "down_price"], ("query_imbalance_prices", {}, 365)),
    "load": ("query_load", {}, 28),
    "load_forecast": ("query_load_forecast", {}, 28),
    "wind_actual": ("query_generation", {}, 28),
    "wind_forecast": ("query_wind_and_solar_forecast", {}, 28),
    "wind_forecast_update": ("query_wind_and_solar_forecast", {"process_type": "A40"}, 28),
}


@cache
def area_of(zone: str) -> Area:
    names = [name for name in Area.__members__ if zone_name(name) == zone_name(zone)]
    if not names:
        raise InputError(f"ENTSO-E has no zone {zone!r}; use a name such as DK1, SE2, NO1, FI, DE-LU or ES")
    # Germany's bidding zone includes Luxembourg, and Ireland's the whole island.
    return Area[next((name for name in ("DE_LU", "IE_SEM", "GB") if name in names), names[0])]


class _Session:
    """Stands in for entsoe-py's session. The key is put in here, as entsoe-py logs what it is given."""

    def __init__(self, web: Web) -> None:
        self.headers: dict[str, str] = {}
        self._web = web

    def get(self, params: Mapping[str, Any], **_: object) -> httpx.Response:
        response = self._web.get("", {**params, "securityToken": self._web.key})
        start = self._web.without_key(response.content[:4000].decode("utf-8", "replace"))
        if "No matching data found" in start or (response.is_success and not response.content):
            raise NoMatchingDataError
        if not response.is_success or "<Acknowledgement_MarketDocument" in start:
            reason = re.search(r"<text>([^<]{0,300})", start)
            raise ServiceError(
                f"ENTSO-E answered HTTP {response.status_code}: {reason[1] if reason else 'no reason'}"
            )
        return response


class Entsoe:
    """Series of one zone. Series that share a query share its answer."""

    name = "ENTSO-E"
    url = "https://web-api.tp.entsoe.eu/api"
    kinds = frozenset(_QUERIES)
    key_variable = "ENTSOE_API_KEY"
    # Some operators send a month's final imbalance prices in the month after.
    revised_days = 62

    def __init__(self, web: Web, zone: str, currency: str) -> None:
        if not web.key:
            raise InputError(
                "ENTSO-E needs a key; get one with an account on its Transparency Platform, and put it in "
                f"the environment variable {self.key_variable}"
            )
        self._web, self._area, self._currency = web, area_of(zone), currency
        self._client = EntsoeRawClient(api_key="***", session=_Session(web), retry_count=1)
        self._answers: dict[str, list[Piece]] = {}

    def check(self, kind: str) -> None:
        """Whether a zone publishes a kind of series only shows in the answer."""

    def series(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series:
        """What is published from `start` to `end`, and perhaps a little more."""
        if kind.startswith("wind"):
            return self._wind(kind, start - _LEAD_IN, end)
        found = self._pieces(kind, start, end)
        if kind == "spot_price":
            # Until the coupled auction had quarters, such prices beside hourly ones were another's.
            found.sort(
                key=lambda b: (
                    b.series.minutes[0] * (-1 if b.series.time_utc[0] < QUARTER_HOUR_AUCTIONS else 1)
                )
            )
            return _joined([replace(piece, series=as_hours(piece.series)) for piece in found])
        if kind in ("up_price", "down_price", "imbalance_price"):
            deficit = _joined([piece for piece in found if piece.category != _SURPLUS])
            surplus = _joined([piece for piece in found if piece.category != _DEFICIT])
            one_leg = publishes_one_leg(self._area.name, deficit, surplus)
            if kind == "imbalance_price" or one_leg:
                return one_price(deficit, surplus, one_leg, self._web.progress)
            return deficit if kind == "up_price" else surplus
        return _joined(found)

    def _wind(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series:
        onshore, offshore = (
            _joined([p for p in self._pieces(kind, start, end, psr_type=type_) if not p.is_consumption])
            for type_ in _WIND_TYPES
        )
        silent = outside(onshore.with_values(np.zeros(len(onshore))), offshore)
        # Each stretch without offshore wind reaches from one report to the next, or as far as onshore's do.
        stretch = offshore.time_utc.searchsorted(silent.time_utc)
        since = np.append(start, offshore.end_utc)[stretch]
        until = np.append(offshore.time_utc, onshore.end_utc[-1:])[stretch]
        none = silent[until - since >= _LEAD_IN]
        if len(stopped := none[offshore.time_utc.searchsorted(none.time_utc) > 0]):
            self._web.progress(
                f"ENTSO-E has no offshore wind for a week or more from {stopped.time_utc[0]}Z, so {kind} is "
                "onshore wind alone there; check capacity_mw"
            )
        return add_up([onshore, merge(kind, [("", offshore), ("", none)], "first")])

    def _pieces(self, kind: str, start: np.datetime64, end: np.datetime64, **more: str) -> list[Piece]:
        query, arguments, days = _QUERIES[kind]
        found = []
        for first in np.arange(start, end, days * DAY):
            span = first, min(first + days * DAY, end)
            if (key := repr((query, span, arguments, more))) not in self._answers:
                self._web.progress(f"ENTSO-E {kind}: {span[0]}Z to {span[1]}Z")
                try:
                    self._answers[key] = list(self._ask(query, span, arguments | more))
                except MALFORMED as error:
                    raise ServiceError(
                        f"ENTSO-E's answer cannot be read ({error}); check service_url"
                    ) from None
            found += self._answers[key]
        found.sort(key=lambda piece: piece.standing, reverse=True)
        for piece in found:
            if piece.currency not in ("", self._currency) or piece.unit not in (
                "",
                "MWH" if "price" in kind else "MAW",
            ):
                raise InputError(
                    f"ENTSO-E gives {kind} in {piece.currency} {piece.unit}, which does not fit a market in "
                    f"{self._currency}; change market.currency, or use files"
                )
        return found

    def _ask(self, query: str, span: tuple[np.datetime64, ...], arguments: dict[str, Any]) -> Iterator[Piece]:
        start, end = (pd.Timestamp(moment, tz="UTC") for moment in span)
        area, is_paged = self._area, query == "query_day_ahead_prices"
        if is_paged and area.name in ("DE_LU", "AT"):
            arguments["sequence"] = 1  # The coupled auction; 2 is EXAA's.
        if query == "query_imbalance_prices" and area.name == "DE_LU":
            area = Area["DE_AMPRION"]  # Published by control area, and the same in all four.
        for offset in range(0, 48 * _PAGE + 1, _PAGE):
            page = {"offset": offset} if is_paged else {}
            try:
                answer = getattr(self._client, query)(area, start, end, **arguments, **page)
            except NoMatchingDataError:
                return
            elements = time_series(answer.encode() if isinstance(answer, str) else answer)
            for element, standing in elements:
                yield from pieces(element, standing)
            if not is_paged or len(elements) != _PAGE:
                return


def _joined(found: list[Piece]) -> Series:
    return merge("", [("", piece.series) for piece in found], "first")
