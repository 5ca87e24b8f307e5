"""Which clock a table's times are on."""

import re
from datetime import datetime, timedelta

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import InputSpec
from windhydro_pipeline.ingest.tables import notes
from windhydro_pipeline.ingest.tables.clock import Clock
from windhydro_pipeline.ingest.tables.table import Table
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns
from windhydro_pipeline.ingest.text.stamps import Stamps
from windhydro_pipeline.ingest.text.words import has_word
from windhydro_pipeline.ingest.text.zones import hints_at_clock, timezone_in

_WINTER = r"(?:standard|winter|normal|vinter) ?(?:time|tid|zeit)|(?:no|without) (?:dst|daylight|summer time)"
_SUMMER = r"(?:summer|sommar|sommer) ?(?:time|tid|zeit)"


def find_clock(
    table: Table, columns: TimeColumns, stamps: Stamps, spec: InputSpec, local: str | None
) -> Clock | None:
    """The zone of times without an offset: by the header, the setting, the notes, the layout, the market."""
    bare = np.isnan(stamps.offset)
    if not bare.any():
        return None
    stated = timezone_in(columns.label) or stamps.timezone or notes.stated_timezone(table, columns.date[0])
    if stated and spec.timezone and not stated.startswith("UTC"):
        # `CET` does not say whether summer time is kept, so the setting may.
        stated = spec.timezone if _offsets(stated)[0] == _offsets(spec.timezone)[0] else stated
    if spec.timezone:
        return Clock(stated or spec.timezone)
    if stamps.unknown_zone:
        raise InputError(
            f"names the time zone {stamps.unknown_zone!r}, which is not known; set timezone (or --timezone) "
            "to UTC or to a name such as Europe/Stockholm"
        )
    name = stated or notes.noted_timezone(table) or table.layout.timezone
    unknown = hints_at_clock(columns.label) or notes.names_unknown_clock(table)
    zone = name or (local if bare.all() and not unknown else None)
    if not zone:
        raise InputError(
            f"row {table.body.lines[bare][0]}: the time names no time zone that is known; set timezone "
            "(or --timezone) to UTC or to a name such as Europe/Stockholm"
        )
    # Whole days stay the local ones, whatever the season of the clock.
    if columns.clock or not np.isnan(stamps.clock).all():
        said = " ".join(line for line in (columns.label, *notes.clock_notes(table)) if _names_season(line))
        if has_word(said, _WINTER) and not has_word(re.sub(r"(?i)(no|without) summer", "", said), _SUMMER):
            return Clock(notes.fixed_clock(min(_offsets(zone))))
        if has_word(columns.label, _SUMMER) and not has_word(said, f"{_WINTER}|winter|vinter"):
            return Clock(notes.fixed_clock(max(_offsets(zone))))
    return Clock(zone, assumed=not name)


def _names_season(line: str) -> bool:
    return has_word(line, f"{_WINTER}|{_SUMMER}")


def _offsets(timezone: str) -> list[int]:
    """Minutes ahead of UTC in January and in July."""
    offsets = (datetime(2024, month, 1, tzinfo=Clock(timezone).zone).utcoffset() for month in (1, 7))
    return [(offset or timedelta()) // timedelta(minutes=1) for offset in offsets]
