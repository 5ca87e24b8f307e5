"""The bound of hindsight for a carried backtest, worked out from the warehouse and kept beside it."""

from datetime import date, timedelta

import duckdb
import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.optimize.hindsight import Moved, Record, hindsight_bound
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.bounds import Bound, keep_bound, kept_bounds
from windhydro_pipeline.store.generations import open_warehouse
from windhydro_pipeline.timeseries import TimeGrid

# The other models earn money that selling at spot does not bound.
MODEL = "portfolio"
_OWN = "model = $model AND day BETWEEN $first AND $last AND strategy != 'sent'"
# The same expression is in the mart `hindsight`, which shows a bound only while it still holds.
_STANDS_ON = """
SELECT md5(string_agg(fingerprint || status, ' ' ORDER BY day)) FROM partitions
WHERE asset = $model || '_evaluation' AND day BETWEEN $first AND $last
"""


def update_bound(project: Project, first: date, last: date) -> bool:
    """Bound the longest run of settled days in a range. Returns whether there is a new bound to publish."""
    # Selling at spot does not bound what reserves earn.
    if project.planning.state != "carried" or MODEL not in project.models or project.portfolio.reserves:
        return False
    with open_warehouse(project.output) as db:
        given = {"model": MODEL, "first": first, "last": last}
        settled = db.execute(
            f"SELECT DISTINCT day FROM daily_uplift WHERE {_OWN} ORDER BY day", given
        ).fetchall()
        if len(days := _longest_run([day for (day,) in settled])) < 2:
            return False
        given |= {"first": days[0], "last": days[-1]}
        ((stands_on,),) = db.execute(_STANDS_ON, given).fetchall()
        if any(bound.stands_on == stands_on for bound in kept_bounds(project.output)):
            return False
        portfolio = project.models[MODEL].applied_to(project.portfolio_of(MODEL))
        record = _record(db, portfolio, given)
    value = hindsight_bound(portfolio, record)
    keep_bound(
        project.output,
        Bound(model=MODEL, first_day=days[0], last_day=days[-1], bound=value, stands_on=stands_on),
    )
    return True


def _longest_run(days: list[date]) -> list[date]:
    runs: dict[date, list[date]] = {}
    for number, day in enumerate(days):
        runs.setdefault(day - timedelta(number), []).append(day)
    return max(runs.values(), key=len, default=[])


def _record(db: duckdb.DuckDBPyConnection, portfolio: Portfolio, given: dict[str, object]) -> Record:
    def rows(columns: str, table: str, rest: str) -> pd.DataFrame:
        return db.execute(f"SELECT {columns} FROM {table} WHERE {_OWN} {rest}", given).df()

    periods = rows(
        "day, time_utc, minutes, max(spot_price) AS spot_price",
        "settlement",
        "GROUP BY ALL ORDER BY time_utc",
    )
    grids = [
        TimeGrid.for_day(day.date(), portfolio.market.timezone, int(minutes))
        for day, minutes in periods.drop_duplicates("day")[["day", "minutes"]].to_numpy()
    ]
    wind = rows(
        "plant, time_utc, max(available_mw) AS mw",
        "dispatch",
        "AND stage = 'operated' AND kind = 'wind' GROUP BY ALL ORDER BY time_utc",
    )
    water = rows("*", "reservoirs", "ORDER BY strategy, time_utc")
    # The day before the first, if it is settled, gives the price at which the water is taken over.
    since = _OWN.replace("$first", "$first - 1")
    prices = db.execute(
        f"SELECT max(water_price) FROM operations WHERE {since} GROUP BY day ORDER BY day", given
    ).fetchall()
    hm3_per_m3s = HM3_PER_M3S_HOUR * periods.minutes.to_numpy() / 60
    return Record(
        [Limits.of(portfolio, grid) for grid in grids],
        periods.spot_price.to_numpy(),
        {str(name): own.mw.to_numpy() for name, own in wind.groupby("plant")},
        {str(name): _moved(own, hm3_per_m3s) for name, own in water.groupby("reservoir")},
        (prices[0][0], prices[-1][0]),
    )


def _moved(rows: pd.DataFrame, hm3_per_m3s: Floats) -> Moved:
    def by_strategy(column: str) -> Floats:
        return rows[column].to_numpy().reshape(-1, len(hm3_per_m3s))

    flows = (
        by_strategy(f"{name}_hm3") / hm3_per_m3s for name in ("inflow", "arriving", "discharge", "spill")
    )
    return Moved(np.hstack([by_strategy("start_hm3")[:, :1], by_strategy("end_hm3")]), *flows)
