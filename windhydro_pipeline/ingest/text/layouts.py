"""What the reader knows of each publisher's files. A new layout is one more entry in `LAYOUTS`.

Patterns are searched for in `squashed` text: lower-case letters and digits only.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from windhydro_pipeline.ingest.text.words import squashed
from windhydro_pipeline.ingest.text.zones import CENTRAL_EUROPE


@dataclass(frozen=True)
class Layout:
    name: str
    # Recognised by a column's name, the rows above the table and, where nothing else tells, the file's name.
    header: str = ""
    title: str = ""
    file_name: str = ""
    # The columns that hold each kind of series. Onshore and offshore columns are added up.
    series: Mapping[str, str] = field(default_factory=dict)
    # A column that says what each row is about; rows that name wind are added up.
    kind_column: str | None = None
    time_column: str | None = None
    timezone: str | None = None
    # Dates with this separator have the day first, and numbers may have this mark between thousands.
    day_first_with: str | None = None
    thousands: str | None = None
    # The columns of a file that does not name them, and the zone of one that does not say.
    columns: tuple[str, ...] = ()
    zone: str | None = None
    # Finds the zone in a column's name as it is written, whether or not the zone is a known one.
    zone_in_name: str = "$."


_FORECAST = "forecast|prognos"
_WIND = "wind(?!speed|dir)"
GENERAL = Layout(
    "table",
    series={
        "spot_price": f"^(?!.*(?:{_FORECAST}|intraday|imbalance|up|down)).*(?:price|spot|pris|preis|precio)",
        "up_price": "upprice|priceup|upregulat\\w*price",
        "down_price": "downprice|pricedown|downregulat\\w*price",
        "imbalance_price": "imbalanceprice",
        "price_forecast": f"^(?=.*price).*(?:{_FORECAST})",
        "load": f"^(?!.*(?:{_FORECAST})).*(?:load|consumption|demand)",
        "load_forecast": f"^(?=.*(?:load|consumption|demand)).*(?:{_FORECAST})",
        "solar_forecast": f"^(?=.*(?:solar|pv)).*(?:{_FORECAST})",
        "wind_actual": f"^(?!.*(?:{_FORECAST}|dayahead|consumption)).*{_WIND}",
        "wind_forecast": f"^(?=.*{_WIND}).*(?:{_FORECAST})",
        "wind_speed": f"^(?!.*(?:{_FORECAST})).*(?:speed|vindhastighet)",
        "wind_speed_forecast": f"^(?=.*speed).*(?:{_FORECAST})",
        "inflow": f"^(?!.*(?:{_FORECAST})).*(?:inflow|discharge|tilsig|tillrinning|vannforing|vattenforing)",
        "inflow_forecast": f"^(?=.*inflow).*(?:{_FORECAST})",
        "reservoir_level": "level|volum|fyll|filling|vannstand|vattenstand|elevation",
    },
)

_REGULATING = {"up_price": "up$", "down_price": "down$"}
_NORD_POOL = Layout("Nord Pool", header="^hours$", timezone=CENTRAL_EUROPE, day_first_with="-")
_PORTAL = Layout(
    "Nord Pool data portal",
    header="^deliverystart(?:cet|eet|utc)",
    zone_in_name=r"^([A-Z]{2,3}\d?) [A-Z][a-z]",
    series={
        "spot_price": "^(?!.*(?:up|down|imbalance)price).*price",
        "up_price": "upprice",
        "down_price": "downprice",
        "imbalance_price": "imbalanceprice",
        "load": f"^(?!.*(?:up|down|buy|sell|{_FORECAST})).*(?:volume|consumption)",
        "load_forecast": f"^(?!.*(?:wind|solar|production)).*(?:{_FORECAST})",
        "wind_actual": f"^(?!.*(?:{_FORECAST}|dayahead|intraday)).*wind",
        "wind_forecast": f"^(?!.*intraday)(?=.*wind).*(?:{_FORECAST}|dayahead)",
    },
)
_ENTSOE = Layout(
    "ENTSO-E",
    header="^mtu(?:$|cet|eet|wet|utc)|bzn|actualtotalload|^(?:isp|imbalancesettlementperiod)(?:cet|eet|wet|utc)",
    series={
        "spot_price": "dayaheadprice",
        "imbalance_price": "imbalanceprice",
        "load": "actualtotalload",
        "load_forecast": "totalloadforecast",
        "wind_actual": "wind.*actualaggregated|^actualmw|^generationmw",
        "wind_forecast": "wind.*dayahead|^dayaheadmw",
        "wind_forecast_update": "wind.*intraday|^intradaymw",
    },
    kind_column="^productiontype",
    time_column="^mtu",
    day_first_with="/",
)
_SMARD = Layout(
    "SMARD",
    header="originalauflosung|berechneteauflosung",
    series={
        "spot_price": "^(?!.*(?:anrainer|neighbour))",
        "load": "^(?:gesamt)?netzlast(?!ink)|^(?:total)?gridload(?!inc)",
        "wind_actual": "^wind",
    },
    timezone="Europe/Berlin",
    thousands=".",
    zone="DE-LU",
)
_SMARD_ENGLISH = replace(_SMARD, header="originalresolution|calculatedresolution", thousands=",")
_SMARD_FORECASTS = {"wind_forecast": "^wind", "load_forecast": _SMARD.series["load"]}

LAYOUTS = (
    replace(_NORD_POOL, title="elspotprices", series={"spot_price": ""}),
    replace(_NORD_POOL, title="regulatingprices", series=_REGULATING),
    replace(_NORD_POOL, title="windpower.*prognosis", series={"wind_forecast": ""}),
    replace(_NORD_POOL, title="windpower", series={"wind_actual": ""}),
    replace(_NORD_POOL, title="consumption.*prognosis", series={"load_forecast": ""}),
    replace(_NORD_POOL, title="consumption", series={"load": ""}),
    replace(_NORD_POOL, title="datawaslastupdated"),
    replace(_PORTAL, file_name="^production", series={"wind_actual": _PORTAL.series["wind_actual"]}),
    _PORTAL,
    replace(_ENTSOE, name="ENTSO-E solar", file_name="generationforecastsolar", series={}),
    _ENTSOE,
    Layout(
        "Energinet",
        header=r"^(?:hour|time|minutes\d+)dk$|^(?:hour|minutes\d+)utc$|^forecastdayahead$|^dayaheadprice(?:eur|dkk)$",
        series={
            "spot_price": "^(?:spot|dayahead)price",
            "up_price": "^(?:balancingpower|mfrrmarginal)priceup",
            "down_price": "^(?:balancingpower|mfrrmarginal)pricedown",
            "imbalance_price": "^imbalanceprice",
            "load": "^totalload|^grosscon",
            "wind_actual": "^o(?:n|ff)shorewind",
            "wind_forecast": "^forecastdayahead",
            "wind_forecast_update": "^forecastintraday",
        },
        kind_column="^forecasttype",
        time_column=r"^(?:hour|time|minutes\d+)(?:utc|dk)$",
    ),
    *(
        replace(layout, file_name="prognos|forecast", series=_SMARD_FORECASTS)
        for layout in (_SMARD, _SMARD_ENGLISH)
    ),
    _SMARD,
    _SMARD_ENGLISH,
    Layout(
        "OMIE",
        title="marginalpdbc",
        columns=("year", "month", "day", "period", "PT [EUR/MWh]", "ES [EUR/MWh]"),
        series={"spot_price": ""},
        timezone="Europe/Madrid",
    ),
    Layout(
        "OMIE's daily report",
        header="^preciomarginal",
        title="^omel|^omie",
        series={"spot_price": "^preciomarginal"},
        timezone="Europe/Madrid",
        day_first_with="/",
    ),
    Layout(
        "EPEX SPOT",
        header="^deliveryday$",
        title="prices.*currency",
        series={"spot_price": "^value|price"},
        timezone=CENTRAL_EUROPE,
        day_first_with="/",
    ),
)


def recognise(header: Sequence[str], title: str, file_name: str) -> Layout:
    """The first layout whose marks a table has, or the general one."""
    names = [squashed(name) for name in header] or [""]
    for layout in LAYOUTS:
        if (
            any(re.search(layout.header, name) for name in names)
            and any(re.search(layout.title, squashed(line)) for line in title.split("\n"))
            and re.search(layout.file_name, squashed(file_name))
        ):
            return layout
    return GENERAL
