"""The market and inputs of a new project that downloads its data."""

from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.fetch.energinet import DANISH_ZONES
from windhydro_pipeline.ingest.text.zones import CENTRAL_EUROPE, zone_name
from windhydro_pipeline.portfolio.market import Market

# Orders of magnitude to start from, not statistics: the user is told to put in the installed capacity.
_ROUGH_WIND_MW = {
    "DK1": 5500,
    "DK2": 2000,
    "FI": 9000,
    "SE1": 3000,
    "SE2": 7500,
    "SE3": 4000,
    "SE4": 2500,
    "NO1": 400,
    "NO2": 1500,
    "NO3": 2100,
    "NO4": 1200,
    "EE": 700,
    "LV": 150,
    "LT": 2000,
    "DE-LU": 75000,
    "FR": 25000,
    "ES": 32000,
    "PT": 6000,
    "NL": 11000,
    "BE": 5500,
    "AT": 4000,
    "PL": 11000,
    "IE": 6000,
    "GR": 5500,
    "RO": 3000,
    "HR": 1200,
}
_OTHER_WIND_MW = 1000
# Where a surplus and a deficit can have different prices.
_TWO_PRICE_ZONES = ("NL", "FR", "ES", "PT", "CH")
_CANNOT_WORK = {
    "GB": "ENTSO-E no longer has its prices",
    **{
        zone: f"ENTSO-E gives its imbalance prices in {currency} and its spot prices in EUR"
        for zone, currency in {"CZ": "CZK", "PL": "PLN", "HU": "HUF", "RO": "RON"}.items()
    },
}
_SEVERAL_ZONES = {
    "SE": "SE1 to SE4",
    "NO": "NO1 to NO5",
    "DK": "DK1 or DK2",
    "IT": "IT-NORD or another",
    "DE-AT-LU": "DE-LU or AT",
}


def service_inputs(zone: str) -> tuple[Market, dict[str, dict[str, Any]]]:
    """The `market` and `inputs` for a zone: from Energinet in Denmark, and from ENTSO-E elsewhere."""
    name = zone_name(zone)
    if name in _SEVERAL_ZONES:
        raise InputError(f"{name} is not one bidding zone; use {_SEVERAL_ZONES[name]}")
    if name in _CANNOT_WORK:
        raise InputError(
            f"{name} cannot be planned on downloads alone: {_CANNOT_WORK[name]}. Run `windhydro init` "
            "without --zone, and give the prices as files in one currency; docs/services.md shows how to "
            "download the rest"
        )
    if name in DANISH_ZONES:
        service, timezone = "energinet", "Europe/Copenhagen"
    else:
        from windhydro_pipeline.ingest.fetch.entsoe import area_of

        service, area = "entsoe", area_of(zone)
        # The coupled auction's delivery day is Central European, whatever the zone's own clock.
        is_other_clock = name in ("FI", "EE", "LV", "LT", "RO", "BG", "GR", "PT", "IE")
        timezone = CENTRAL_EUROPE if is_other_clock else area.tz
    two_price = name in _TWO_PRICE_ZONES
    market = Market(
        zone=name,
        timezone=timezone,
        currency="EUR",
        settlement="two_price" if two_price else "single_price",
    )
    prices = ["spot_price", *(["up_price", "down_price"] if two_price else ["imbalance_price"])]
    inputs: dict[str, dict[str, Any]] = {kind: {"service": service} for kind in prices}
    for kind in ("wind_forecast", "wind_actual"):
        inputs[kind] = {"service": service, "capacity_mw": _ROUGH_WIND_MW.get(name, _OTHER_WIND_MW)}
    return market, inputs | {"load": {"service": service}}
