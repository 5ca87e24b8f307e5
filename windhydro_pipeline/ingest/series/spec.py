"""One entry under `inputs:`: where a series' files are, and what settles their ambiguities."""

import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, NonNegativeInt, PositiveFloat, field_validator, model_validator

from windhydro_pipeline.ingest.series.levels import Reservoir
from windhydro_pipeline.portfolio.market import Market, known_timezone
from windhydro_pipeline.portfolio.spec import Spec
from windhydro_pipeline.timeseries.kinds import kind_of, split_name

# How a station's number is written, and the lengths of period that the service is asked for.
_GAUGES = {"nve": (r"\d+\.\d+\.\d+", "2.32.0", (60, 1440)), "smhi": (r"\d+", "2357", (1440,))}


class InputSpec(Spec):
    """Only `files` or `service` is needed; a message asks for any other setting when a file needs it."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    files: tuple[str, ...] = ()
    service: Literal["energinet", "entsoe", "esett", "nve", "open_meteo", "smhi"] | None = None
    service_url: str | None = Field(None, pattern=r"^https?://\S+$")
    station: str | None = None
    capacity_mw: PositiveFloat | None = None
    # Several columns are added up.
    column: tuple[str, ...] = ()
    where: dict[str, str] = Field(default_factory=dict)
    zone: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    unit: str | None = None
    scale: float = 1.0
    decimal: Literal[".", ","] | None = None
    missing: tuple[str, ...] = ()
    time_column: str | None = None
    # For a forecast with several runs.
    issued_column: str | None = None
    lead_column: str | None = None
    issued_delay_minutes: NonNegativeInt | None = None
    timezone: str | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    time_marks: Literal["start", "middle", "end"] | None = None
    period_minutes: int | None = Field(None, gt=0, le=7 * 24 * 60)
    overlap: Literal["refuse", "first", "last", "add"] = "refuse"
    fill_gaps_minutes: NonNegativeInt = 0

    @field_validator("files", "column", "missing", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        if value is None:
            return ()
        many = value if isinstance(value, list | tuple) else [value]
        return [str(item) if isinstance(item, PurePath) else item for item in many]

    @field_validator("where", mode="before")
    @classmethod
    def _from_command_line(cls, value: Any) -> Any:
        if isinstance(value, str) and "=" in value:
            return dict([value.split("=", 1)])
        return value

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        return None if name is None else known_timezone(name)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "text".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {name!r}; use a name such as cp1250") from None
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0; remove the input instead")
        if not self.issued_column and (self.lead_column or self.issued_delay_minutes is not None):
            raise ValueError("lead_column and issued_delay_minutes need issued_column")
        if self.lead_column and self.time_column:
            raise ValueError("give time_column or lead_column, not both")
        self._check_service()
        if self.issued_column and self.service:
            raise ValueError(
                "a service does not say when a forecast was issued; keep issued_column or service"
            )
        return self

    def _check_service(self) -> None:
        if self.service_url and not self.service:
            raise ValueError("service_url needs a service")
        if self.service == "open_meteo":
            keys = self.model_fields_set & InputSpec.model_fields.keys()
            if others := sorted(keys - {"service", "service_url", "fill_gaps_minutes"}):
                raise ValueError(f"{others[0]} does not apply to open_meteo, which goes by the farm's keys")
        if self.service in _GAUGES:
            pattern, example, minutes = _GAUGES[self.service]
            if not re.fullmatch(pattern, self.station or "", re.A):
                raise ValueError(f"{self.service} needs station, the gauge's number, such as {example}")
            if self.period_minutes not in (None, *minutes):
                raise ValueError(f"{self.service} has period_minutes of {' or '.join(map(str, minutes))}")
        elif self.station:
            raise ValueError(f"station needs a service: {' or '.join(_GAUGES)}")

    @property
    def has_runs(self) -> bool:
        return bool(self.issued_column) or self.service == "open_meteo"

    def place(self, market: Market) -> str:
        """What a service is asked about."""
        if self.station:
            return self.station + "_hourly" * (self.period_minutes == 60)
        return f"{self.zone or market.zone}_{market.currency}"


class WeatherSpec(InputSpec):
    """An input from Open-Meteo, with its farm's site."""

    latitude: float
    longitude: float
    hub_height_m: float

    def place(self, market: Market) -> str:
        return f"{self.latitude:.4f}_{self.longitude:.4f}_{self.hub_height_m:g}m"


@dataclass(frozen=True)
class Wanted:
    """A series, and the market's zone, time zone and currency where there is a market."""

    name: str
    spec: InputSpec
    zone: str | None = None
    timezone: str | None = None
    currency: str | None = None
    reservoir: Reservoir | None = None

    @property
    def kind(self) -> str:
        return split_name(self.name)[0]

    @property
    def unit(self) -> str:
        return kind_of(self.name).unit
