"""ENTSO-E's market documents. entsoe-py's own parsers drop the currency and the length of a period."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from windhydro_pipeline.ingest.text.size_guards import check_unpacked
from windhydro_pipeline.timeseries import MINUTE, Series

_VALUE_TAGS = ("price.amount", "quantity", "imbalance_Price.amount")
_FINAL, _WITHDRAWN = "A02", ("A09", "A13")
# Whether a document is final, and its revision. The higher wins.
Standing = tuple[bool, int]
MALFORMED = (ElementTree.ParseError, zipfile.BadZipFile, ValueError, TypeError)


@dataclass(frozen=True)
class Piece:
    """One period element's values. `category` tells the price of a surplus from that of a deficit."""

    series: Series
    category: str
    currency: str
    unit: str
    is_consumption: bool
    standing: Standing


def time_series(content: bytes) -> list[tuple[Element, Standing]]:
    """The TimeSeries elements of a document, or of an archive of documents."""
    documents = [content]
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_unpacked(sum(member.file_size for member in archive.infolist()))
            documents = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    roots = [ElementTree.fromstring(document) for document in documents]
    if not all(root.tag.endswith("MarketDocument") for root in roots):
        raise ValueError("no market document")
    return [
        (element, (status == _FINAL, int(_text(root, "revisionNumber") or 0)))
        for root in roots
        if (status := _text(root, "docStatus/{*}value")) not in _WITHDRAWN
        for element in root.iterfind("{*}TimeSeries")
    ]


def pieces(element: Element, standing: Standing) -> Iterator[Piece]:
    currency = _text(element, "currency_Unit.name")
    unit = _text(element, "price_Measure_Unit.name") or _text(element, "quantity_Measure_Unit.name")
    is_consumption = bool(_text(element, "outBiddingZone_Domain.mRID"))
    for period in element.iterfind("{*}Period"):
        points: dict[str, dict[int, float]] = {}
        for point in period.iterfind("{*}Point"):
            value = next(filter(None, (_text(point, tag) for tag in _VALUE_TAGS)), "nan")
            category = points.setdefault(_text(point, "imbalance_Price.category"), {})
            category[int(_text(point, "position"))] = float(value)
        for name, values in points.items():
            series = _series(period, values, repeats=_text(element, "curveType") == "A03")
            if len(series):
                yield Piece(series, name, currency, unit, is_consumption, standing)


def _text(element: Element, tag: str) -> str:
    return (element.findtext(f"{{*}}{tag}") or "").strip()


def _series(period: Element, points: dict[int, float], repeats: bool) -> Series:
    """With `repeats`, a position that is left out has the value before it; without, it is missing."""
    start, end = (
        np.datetime64(_text(period, f"timeInterval/{{*}}{tag}").removesuffix("Z"), "m")
        for tag in ("start", "end")
    )
    if not (resolution := re.fullmatch(r"PT([1-9]\d*)([MH])", _text(period, "resolution"))):
        raise ValueError(f"resolution {_text(period, 'resolution')!r}")
    minutes = int(resolution[1]) * (60 if resolution[2] == "H" else 1)
    times = np.arange(start, end, minutes * MINUTE)
    if min(points) < 1 or max(points) > len(times):
        raise ValueError("a position outside its period")
    values, last = [], np.nan
    for position in range(1, len(times) + 1):
        last = points.get(position, last if repeats else np.nan)
        values.append(last)
    return Series.of(times, minutes, values)
