"""The key `exchange`: the names and ids that go into an order."""

from datetime import date, timedelta

from pydantic import ConfigDict, Field, field_validator

from windhydro_pipeline.ingest.text.zones import zone_name
from windhydro_pipeline.portfolio import Market, Spec
from windhydro_pipeline.timeseries import TimeGrid

# Nord Pool's day-ahead auctions, by the start of a zone's name. The other zones trade in CWE.
_AUCTIONS = {"NOR": ("NO", "SE", "DK", "FI", "EE", "LV", "LT"), "PL": ("PL",)}
# From this delivery day one auction of quarter hours also holds the longer contracts.
_QUARTER_HOURS = date(2025, 10, 1)
_LENGTHS = {15: "QH", 30: "HH", 60: "H"}
# Germany is one zone, but is traded in the areas of its four grids.
_GERMAN_AREAS = ("AMP", "TBW", "TTG", "50Hz")


class Exchange(Spec):
    """What the exchange calls the sender and the auction. Ids that are left out follow Nord Pool's habit."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    member: str = ""
    portfolio: str = ""
    area: str | None = None
    auction_id: str | None = None
    contract_id: str | None = None
    # The sender of reserve bids.
    eic: str = Field("", pattern=r"^([A-Z0-9-]{16})?$")

    @field_validator("contract_id")
    @classmethod
    def _one_for_each_period(cls, pattern: str | None) -> str | None:
        if pattern is not None and not ("{period}" in pattern and "{day}" in pattern):
            raise ValueError('must hold {day} and {period}, such as "CWE_H_DA_1-{day}-{period}"')
        return pattern

    def area_in(self, market: Market) -> str:
        return self.area or market.zone

    def ids(self, grid: TimeGrid, market: Market) -> tuple[str, list[str]]:
        """The auction's id, and that of each period's contract."""
        zone, length = zone_name(market.zone), _LENGTHS.get(grid.minutes, "H")
        region = next((name for name, zones in _AUCTIONS.items() if zone.startswith(zones)), "CWE")
        auction_length = "QH" if grid.day >= _QUARTER_HOURS else length
        product, ending = f"{region}_{auction_length}_DA_1", f"_{length}" * (length != auction_length)

        def dated(pattern: str) -> str:
            trading_day = f"{grid.day - timedelta(1):%Y%m%d}"
            return pattern.replace("{trading_day}", trading_day).replace("{day}", f"{grid.day:%Y%m%d}")

        contract = dated(self.contract_id or product + "-{day}-{period}" + ending)
        contracts = [contract.replace("{period}", f"{step + 1:02}") for step in grid.steps]
        return dated(self.auction_id or product + "-{trading_day}"), contracts

    def doubts(self, market: Market) -> list[str]:
        """Why the exchange would refuse the JSON and the workbook, whatever they bid."""
        found = []
        if not self.portfolio.strip():
            found.append("exchange.portfolio is empty; set it before you send the JSON or the workbook")
        if zone_name(market.zone) in ("DE-LU", "DE-AT-LU") and self.area not in _GERMAN_AREAS:
            found.append(
                f"Nord Pool has no area {self.area_in(market)}; set exchange.area to that of your grid: "
                + ", ".join(_GERMAN_AREAS)
            )
        return found
