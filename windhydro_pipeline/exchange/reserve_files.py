"""Reserve bids as files: a CSV for each product, and for FCR a ReserveBid document."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from uuid import NAMESPACE_URL, uuid5
from xml.etree import ElementTree

import numpy as np

from windhydro_pipeline.exchange.rules import guarded
from windhydro_pipeline.ingest.text.zones import zone_name
from windhydro_pipeline.planning.reserves import ReserveOffer
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.timeseries import TimeGrid

_NAMESPACE = "urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:4"
_UNTRIED = " Laid out as Fingrid documents it, and untried against any operator. "
_OPERATORS = {
    "FI": "10X1001A1001A264",
    "NO": "10X1001A1001A38Y",
    "SE": "10X1001A1001A418",
    "DK": "10X1001A1001A248",
}
_AREAS = {
    "FI": "10YFI-1--------U",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
# The business type, the direction, and the most MW in one bid.
_FCR = {"fcr_n": ("C26", "A03", 5.0), "fcr_d_up": ("C27", "A01", 10.0), "fcr_d_down": ("C27", "A02", 10.0)}


def reserve_files(
    products: Sequence[str],
    offers: Sequence[ReserveOffer],
    hours: TimeGrid,
    market: Market,
    sender: str,
    made_at: datetime,
) -> dict[str, bytes]:
    """A product without bids has a CSV without rows, and no document."""
    files = {}
    for product in products:
        own = [offer for offer in offers if offer.product == product and offer.volume_mw.any()]
        files[f"reserves.{product}.csv"] = _table(own, hours, market)
        if own and product in _FCR and zone_name(market.zone) in _AREAS:
            # A document keeps within one day in CET, and a Finnish day begins an hour before that.
            early = [h for h in hours.steps if hours.timezone == "Europe/Helsinki" and h == 0]
            for name, steps in ((".first_hour", early), ("", list(hours.steps)[len(early) :])):
                if any(offer.volume_mw[steps].any() for offer in own):
                    files[f"reserves.{product}{name}.xml"] = _document(
                        own, hours, steps, market, sender, made_at
                    )
    return files


def _stamp(hours: TimeGrid, step: int) -> str:
    return f"{hours.local(step).astimezone(UTC):%Y-%m-%dT%H:%MZ}"


def _table(offers: Sequence[ReserveOffer], hours: TimeGrid, market: Market) -> bytes:
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(
        [
            "product",
            "zone",
            "start_utc",
            "start_local",
            "minutes",
            "plant",
            "unit",
            "volume_mw",
            "price_per_mw",
            "currency",
        ]
    )
    for h in hours.steps:
        for x in (offer for offer in offers if offer.volume_mw[h] > 0):
            when = _stamp(hours, h), hours.local(h).isoformat(timespec="minutes"), 60
            bid = np.format_float_positional(x.volume_mw[h], 6, trim="-"), f"{x.price_per_mw[h]:.2f}"
            whose = guarded(x.plant), guarded(x.unit or "")
            rows.writerow([x.product, guarded(market.zone), *when, *whose, *bid, guarded(market.currency)])
    return text.getvalue().encode()


def _pieces(mw: float, most_mw: float) -> Iterator[float]:
    while mw > 1e-9:
        # Two halves rather than a remainder under the least bid.
        piece = mw if mw <= most_mw else most_mw if mw >= most_mw + 1 else most_mw / 2
        yield round(piece, 6)
        mw -= piece


def _document(
    offers: Sequence[ReserveOffer],
    hours: TimeGrid,
    steps: Sequence[int],
    market: Market,
    sender: str,
    made_at: datetime,
) -> bytes:
    zone, product = zone_name(market.zone), offers[0].product
    area, (business, direction, most_mw) = _AREAS[zone], _FCR[product]

    def add(parent: ElementTree.Element, fields: dict[str, object]) -> None:
        for tag, value in fields.items():
            coded = {"codingScheme": "A01"} if tag.endswith(("Participant.mRID", "omain.mRID")) else {}
            if isinstance(value, dict):
                add(ElementTree.SubElement(parent, tag), value)
            else:
                ElementTree.SubElement(parent, tag, coded).text = str(value)

    def name(*parts: object) -> str:
        """The same for the same thing, so a bid that is sent again replaces itself."""
        return str(uuid5(NAMESPACE_URL, repr((sender, zone, product, *parts))))

    root = ElementTree.Element("ReserveBid_MarketDocument", xmlns=_NAMESPACE)
    root.append(ElementTree.Comment(_UNTRIED))
    bids = [(x.plant, x.unit, x.volume_mw.tolist(), x.price_per_mw.tolist()) for x in offers]
    span = {"start": _stamp(hours, steps[0]), "end": _stamp(hours, steps[-1] + 1)}
    head: dict[str, object] = {
        "mRID": name(span, bids),
        "revisionNumber": 1,
        "type": "A24",
        "process.processType": "A52",
        "sender_MarketParticipant.mRID": sender,
        "sender_MarketParticipant.marketRole.type": "A46",
        "receiver_MarketParticipant.mRID": _OPERATORS[zone[:2]],
        "receiver_MarketParticipant.marketRole.type": "A04",
        "createdDateTime": f"{made_at:%Y-%m-%dT%H:%M:%SZ}",
        "reserveBid_Period.timeInterval": span,
        "domain.mRID": area,
        "subject_MarketParticipant.mRID": sender,
        "subject_MarketParticipant.marketRole.type": "A46",
    }
    add(root, head)
    for h, offer in ((h, offer) for h in steps for offer in offers):
        for number, mw in enumerate(_pieces(float(offer.volume_mw[h]), most_mw)):
            point = {
                "position": 1,
                "quantity.quantity": f"{mw:g}",
                "price.amount": f"{offer.price_per_mw[h]:.2f}",
            }
            hour = {"start": _stamp(hours, h), "end": _stamp(hours, h + 1)}
            series = {
                "mRID": name(offer.plant, offer.unit, hour, number),
                "auction.mRID": "FCR",
                "businessType": business,
                "acquiring_Domain.mRID": area,
                "connecting_Domain.mRID": area,
                "quantity_Measurement_Unit.name": "MAW",
                "currency_Unit.name": market.currency,
                "price_Measurement_Unit.name": "MAW",
                "divisible": "A01",
                "flowDirection.direction": direction,
                "marketAgreement.type": "A13",
                **({} if product == "fcr_n" else {"standard_MarketProduct.marketProductType": "Z02"}),
                "Period": {"timeInterval": hour, "resolution": "PT60M", "Point": point},
            }
            add(root, {"Bid_TimeSeries": series})
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
