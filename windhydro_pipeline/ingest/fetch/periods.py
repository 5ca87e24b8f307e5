"""Which periods a series lacks or may have had revised, asking for them in long ranges, and keeping them."""

from datetime import date, timedelta
from pathlib import Path
from typing import Protocol

import numpy as np

from windhydro_pipeline.ingest.downloads import Journal
from windhydro_pipeline.ingest.fetch import web
from windhydro_pipeline.ingest.load import read_file
from windhydro_pipeline.ingest.series.merge import add_up, merge, outside
from windhydro_pipeline.ingest.series.plain import save_csv
from windhydro_pipeline.timeseries import MINUTE, Series, local_moment, utc_moment
from windhydro_pipeline.timeseries.kinds import is_forecast, split_name

Span = tuple[np.datetime64, np.datetime64]
# Missing stretches less than this far apart are asked for together.
_NEAR = 31 * web.DAY
_REVISED_EVERY = 6 * 60 * MINUTE
# How far before the first day a first download starts. Seasonal values need many years of inflow.
_LEAD_IN_DAYS = {"inflow": 30 * 365, "reservoir_level": 7, "release": 7}


class Service(Protocol):
    name: str
    kinds: frozenset[str]
    # For how long a measured value may still change.
    revised_days: int

    def check(self, kind: str) -> None: ...

    def series(self, kind: str, start: np.datetime64, end: np.datetime64) -> Series: ...


def fetch_periods(
    name: str,
    service: Service,
    have: Series,
    folder: Path,
    journal: Journal,
    first_day: date,
    last_day: date,
    timezone: str,
) -> str:
    """Download what `have` lacks of these local days, and the recent past again, and say what came."""
    kind, now = split_name(name)[0], web.now()
    span = utc_moment(first_day, timezone), utc_moment(last_day + timedelta(1), timezone)
    files = sorted(folder.glob("*.csv"))
    # A forecast that was changed after the gate would flatter a backtest, and an auction's prices are final.
    is_measured = kind != "spot_price" and not is_forecast(name)
    revised_at = journal.revised_at
    is_due = is_measured and (revised_at is None or now - revised_at >= _REVISED_EVERY)
    wanted = _missing(have, (span[0] - (0 if files else _LEAD_IN_DAYS.get(kind, 0)) * web.DAY, span[1]))
    if is_due and files:
        first, last = read_file(files[0], name).time_utc[0], read_file(files[-1], name).end_utc[-1]
        # From the last time, not from now: what was provisional then is so still after a long pause.
        since = max(first, (revised_at or last) - service.revised_days * web.DAY)
        wanted += [(since, last)] * bool(since < last)
    added = changed = 0
    for start, end in _requests(sorted(wanted), timezone):
        came = service.series(kind, start, end).between(start, end)
        new = outside(came, have)
        changed += _keep(new, came if is_measured else Series.empty(), name, folder)
        have, added = merge(name, [("", have), ("", new)], "first"), added + len(new)
    if is_due:
        journal.revised_at = now
    return _summary(added, changed, service.name, _missing(have, span), span, timezone)


def _missing(have: Series, span: Span) -> list[Span]:
    if span[0] >= span[1]:
        return []
    holes = outside(Series.of([span[0]], int((span[1] - span[0]) / MINUTE), [0.0]), have)
    return list(zip(holes.time_utc, holes.end_utc, strict=True))


def _requests(spans: list[Span], timezone: str) -> list[Span]:
    """Whole local days, in as few ranges as is sensible."""
    ranges: list[Span] = []
    for first, last in spans:
        start = utc_moment(local_moment(first, timezone).date(), timezone)
        end = utc_moment(local_moment(last - MINUTE, timezone).date() + timedelta(1), timezone)
        if ranges and start - ranges[-1][1] < _NEAR:
            start, end = ranges[-1][0], max(end, ranges.pop()[1])
        ranges.append((start, end))
    return ranges


def _keep(new: Series, again: Series, name: str, folder: Path) -> int:
    """Add `new` to the file of each UTC year, replace what differs in `again`, and count the latter."""
    changed = 0
    for year in np.unique(np.concatenate([new.time_utc, again.time_utc]).astype("datetime64[Y]")):
        path = folder / f"{year}.csv"
        kept = read_file(path, name) if path.exists() else Series.empty()
        more, later = (rows[rows.time_utc.astype("datetime64[Y]") == year] for rows in (new, again))
        revised = np.count_nonzero(add_up([later, kept.with_values(-kept.value)]).value)
        if len(more) or revised:
            parts = [later if revised else Series.empty(), kept, more]
            save_csv(merge(name, [("", part) for part in parts], "first"), path)
        changed += int(revised)
    return changed


def _summary(added: int, changed: int, source: str, holes: list[Span], span: Span, timezone: str) -> str:
    def local(moment: np.datetime64) -> str:
        return f"{local_moment(moment, timezone):%Y-%m-%d %H:%M %Z}"

    said = [f"{added:,} periods from {source}" if added else "nothing new" if holes else "up to date"]
    said += [f"{changed:,} revised"] * bool(changed)
    if inner := [hole for hole in holes if hole[1] < span[1]]:
        hours = sum((end - start) / MINUTE for start, end in inner) / 60
        said.append(f"{source} lacks {hours:g} h, first at {local(inner[0][0])}")
    if len(holes) > len(inner):
        said.append(f"not yet published from {local(holes[-1][0])}")
    return "; ".join(said)
