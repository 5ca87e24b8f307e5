"""The report's figures, read from the warehouse's marts."""

from collections.abc import Iterable
from datetime import date

import duckdb
import pandas as pd

from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.generations import open_warehouse
from windhydro_pipeline.store.schema import quoted

MARTS = (
    "backtest",
    "hindsight",
    "daily_uplift",
    "forecast_quality",
    "forecast_calibration",
    "forecast_leads",
    "problem_days",
    "sent_results",
)


def backtest_figures(project: Project, first: date | None, last: date | None) -> dict[str, pd.DataFrame]:
    """The marts for a range of days."""
    with open_warehouse(project.output) as db:
        narrow(db, first, last)
        return {name: db.execute(f"FROM {quoted(name)}").df() for name in MARTS}


def narrow(db: duckdb.DuckDBPyConnection, first: date | None, last: date | None) -> None:
    """Hide the days outside a range from this connection, and redo the marts that add days up.

    They are redone with the very SQL that built them, so a range's figures are the marts' own.
    """
    low, high = (first or date.min).isoformat(), (last or date.max).isoformat()
    if not db.execute(
        "FROM partitions WHERE day NOT BETWEEN ?::DATE AND ?::DATE LIMIT 1", [low, high]
    ).fetchall():
        return
    ((database,),) = db.execute("SELECT current_database()").fetchall()
    daily = db.execute(
        "SELECT table_name FROM information_schema.columns WHERE column_name = 'day'"
    ).fetchall()
    for (name,) in daily:
        stored = f"{quoted(database)}.main.{quoted(name)}"
        db.execute(f"CREATE TEMP VIEW {quoted(name)} AS FROM {stored} WHERE day BETWEEN '{low}' AND '{high}'")
    for name, sql in db.execute("SELECT name, sql FROM sql_models ORDER BY position").fetchall():
        if (name,) not in daily:
            db.execute(f"CREATE TEMP VIEW {quoted(name)} AS ({sql})")


def day_tables(project: Project, day: date, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """One day's rows of some tables."""
    with open_warehouse(project.output) as db:
        return {name: db.execute(f"FROM {quoted(name)} WHERE day = ?", [day]).df() for name in names}


def last_day_in(table: str, project: Project, first: date | None, last: date | None) -> date | None:
    with open_warehouse(project.output) as db:
        bounds = [first or date.min, last or date.max]
        return db.execute(
            f"SELECT max(day) FROM {quoted(table)} WHERE day BETWEEN ? AND ?", bounds
        ).fetchall()[0][0]
