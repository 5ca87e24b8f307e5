"""The kinds of input series, and when each becomes known.

A series is named by its kind, followed by a dot and an owner if it belongs to one farm or reservoir:
`spot_price`, `wind_actual.north`, `wind_q10.north`, `inflow.H1`.
"""

import re
from dataclasses import dataclass
from enum import Enum
from typing import Literal


class Known(Enum):
    """How far a series reaches when day D is planned."""

    AUCTION = "to the end of D-1"
    MEASURED = "to the planning time less the lag"
    FORECAST = "to the end of D"
    RESERVE = "to the end of D, if it has come; bids for D read it to the end of D-1"
    OUTLOOK = "to the end of the horizon that starts with D"


@dataclass(frozen=True)
class Kind:
    """`owner` says what may follow the dot, and `shared` whether the series may stand without one."""

    unit: Literal["price", "MW", "m/s", "m3/s", "hm3", "any"]
    known: Known
    owner: Literal["farm", "reservoir", "plant", "name", "product"] | None = None
    shared: bool = True


KINDS: dict[str, Kind] = {
    "spot_price": Kind("price", Known.AUCTION),
    "up_price": Kind("price", Known.MEASURED),
    "down_price": Kind("price", Known.MEASURED),
    "imbalance_price": Kind("price", Known.MEASURED),
    "price_forecast": Kind("price", Known.OUTLOOK),
    # Quotes of weeks, months, quarters and years, which only the seasonal values read.
    "forward_price": Kind("price", Known.OUTLOOK),
    # By reserve product: its price for a MW and hour, what the zone bought, and what the owner sold.
    "reserve_price": Kind("price", Known.RESERVE, "product", shared=False),
    "reserve_volume": Kind("MW", Known.RESERVE, "product", shared=False),
    "reserve_sold": Kind("MW", Known.RESERVE, "product", shared=False),
    # Net trades after the auction, sales positive, and their mean price. Only a locked day reads them.
    "intraday_volume": Kind("MW", Known.MEASURED),
    "intraday_price": Kind("price", Known.MEASURED),
    "load": Kind("MW", Known.MEASURED),
    "load_forecast": Kind("MW", Known.FORECAST),
    "solar_forecast": Kind("MW", Known.FORECAST),
    # Anything else that moves the price, under a name of the user's choice.
    "regressor": Kind("any", Known.OUTLOOK, "name", shared=False),
    "wind_actual": Kind("MW", Known.MEASURED, "farm"),
    "wind_forecast": Kind("MW", Known.FORECAST, "farm"),
    # Issued during the delivery day, so only its operation may read it.
    "wind_forecast_update": Kind("MW", Known.MEASURED, "farm"),
    "wind_speed": Kind("m/s", Known.MEASURED, "farm", shared=False),
    "wind_speed_forecast": Kind("m/s", Known.FORECAST, "farm", shared=False),
    # In degrees. A farm that has it gets a `wind_forecast` that is learnt from its speed and direction.
    "wind_direction_forecast": Kind("any", Known.FORECAST, "farm", shared=False),
    "inflow": Kind("m3/s", Known.MEASURED, "reservoir", shared=False),
    "inflow_forecast": Kind("m3/s", Known.OUTLOOK, "reservoir", shared=False),
    "release": Kind("m3/s", Known.MEASURED, "reservoir", shared=False),
    "water_value": Kind("price", Known.OUTLOOK, "reservoir", shared=False),
    "reservoir_level": Kind("hm3", Known.MEASURED, "reservoir", shared=False),
    "production": Kind("MW", Known.MEASURED, "plant", shared=False),
}
INTRADAY = ("intraday_volume", "intraday_price")
_QUANTILE = re.compile(r"wind_q(0[1-9]|[1-9][0-9])")


def split_name(name: str) -> tuple[str, str | None]:
    """A series' kind and its owner, if it has one."""
    kind, _, owner = name.partition(".")
    return kind, owner or None


def quantile_level(name: str) -> float | None:
    """0.1 for `wind_q10` or `wind_q10.north`, and None for a series that is not a quantile."""
    match = _QUANTILE.fullmatch(split_name(name)[0])
    return int(match[1]) / 100 if match else None


def is_forecast(name: str) -> bool:
    """Whether a series can come in runs."""
    return (
        kind_of(name).known in (Known.FORECAST, Known.OUTLOOK)
        or split_name(name)[0] == "wind_forecast_update"
    )


def kind_of(name: str) -> Kind:
    """The kind of a named series. Raises `KeyError` for an unknown one."""
    return KINDS["wind_forecast" if quantile_level(name) else split_name(name)[0]]
