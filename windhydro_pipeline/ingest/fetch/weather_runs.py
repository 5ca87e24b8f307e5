"""Which weather runs the plans need, when each became available, and keeping them as plain CSV."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from windhydro_pipeline.ingest.downloads import Journal
from windhydro_pipeline.ingest.fetch.open_meteo import OpenMeteo
from windhydro_pipeline.ingest.fetch.web import DAY
from windhydro_pipeline.ingest.series.plain import read_plain_runs, save_csv
from windhydro_pipeline.ingest.series.spec import WeatherSpec
from windhydro_pipeline.timeseries import MINUTE, Cutoff, Runs, Series, TimeGrid, local_moment

_HOUR = 60 * MINUTE
_CYCLE = 6 * _HOUR
# How long after its time a run comes: at best, and as is assumed where nothing tells.
_SHORTEST_DELAY, _USUAL_DELAY = 5 * _HOUR, 7 * _HOUR
_TRIED_RUNS = 4


def fetch_runs(
    kind: str, site: WeatherSpec, service: OpenMeteo, folder: Path, journal: Journal, plans: Sequence[Cutoff]
) -> str:
    """Get each plan the newest run that it could have had, the latest plan first, and say what came."""
    kept = {issue for path in folder.glob("*.csv") for issue in np.unique(read_plain_runs(path).issued_utc)}
    new: dict[np.datetime64, Series] = {}
    now, lacking = service.now, []

    def serves(time: np.datetime64, plan: Cutoff) -> bool:
        issue, missing = journal.available_at.get(time), journal.missing_at.get(time)
        if issue and (issue in kept or issue > plan.planned_at):
            return bool(issue <= plan.planned_at)
        # Runs come in order, so one that was still missing a day later will not come.
        if missing and missing > plan.planned_at + DAY:
            return False
        issue = issue or (service.newest.get(time) if now - time < DAY else None)
        if not issue and time + _USUAL_DELAY > min(now, plan.planned_at):
            return False
        issue = issue or time + _USUAL_DELAY
        run = (service.run(site, time) or {}).get(kind, Series.empty())
        if np.isnan(run.on(TimeGrid.for_day(plan.day, plan.timezone, 15))).any():
            journal.missing_at[time] = now
            return False
        # It came no later than now, and not before it was last found missing.
        issue = now if missing and issue <= missing else min(issue, now)
        while issue in kept:
            issue = issue - MINUTE
        new[issue], journal.available_at[time] = run, issue
        journal.missing_at.pop(time, None)
        kept.add(issue)
        return bool(issue <= plan.planned_at)

    try:
        for plan in sorted(plans, key=lambda plan: plan.day, reverse=True):
            if not any(serves(time, plan) for time in _candidates(min(plan.planned_at, now))):
                lacking.append(plan.day)
    finally:
        _keep(new, folder)
    said = [f"{len(new):,} runs from {service.name}" if new else "nothing new" if lacking else "up to date"]
    if kept:
        said.append(f"the newest came at {local_moment(max(kept), plans[0].timezone):%Y-%m-%d %H:%M %Z}")
    if lacking:
        said.append(f"no fresh run for {len(lacking):,} days, the last of them {lacking[0]}")
    return "; ".join(said + ["without a key it is not for commercial use"] * service.is_free)


def _candidates(moment: np.datetime64) -> Iterator[np.datetime64]:
    """The times of the runs that may be there at a moment, newest first."""
    latest = moment - _SHORTEST_DELAY
    latest -= (latest - OpenMeteo.first_run) % _CYCLE
    return (time for n in range(_TRIED_RUNS) if (time := latest - n * _CYCLE) >= OpenMeteo.first_run)


def _keep(new: dict[np.datetime64, Series], folder: Path) -> None:
    """Add to the file of each month of issue."""
    for month in {issue.astype("datetime64[M]") for issue in new}:
        path = folder / f"{month}.csv"
        runs = dict(read_plain_runs(path).each()) if path.exists() else {}
        runs |= {issue: run for issue, run in new.items() if issue.astype("datetime64[M]") == month}
        save_csv(Runs.of(runs), path)
