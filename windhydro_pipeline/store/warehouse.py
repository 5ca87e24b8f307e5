"""Publishing the partitions as one DuckDB file. Only the days, series and SQL that changed are redone."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from hashlib import blake2b
from pathlib import Path

import duckdb
import pyarrow as pa

from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.store import schema
from windhydro_pipeline.store.bounds import kept_bounds
from windhydro_pipeline.store.generations import Generations, Stamp
from windhydro_pipeline.store.partitions import Entry, Store
from windhydro_pipeline.store.record import FORMAT_VERSION, decode
from windhydro_pipeline.store.schema import Columns, conform, quoted
from windhydro_pipeline.store.sql import Query, SqlModel
from windhydro_pipeline.timeseries import Series

WAREHOUSE = "warehouse"
_DAYS_AT_ONCE = 31
_NO_MEMORY = "needs more memory than execution.warehouse_memory_gb allows; the published warehouse stays"
_CONFIG = {"storage_compatibility_version": "v1.2.0"}


def base_tables(daily: Mapping[str, Columns]) -> dict[str, Columns]:
    """All tables that publishing fills before the SQL runs, given those that the daily steps fill."""
    return {
        **daily,
        "bid_history": schema.BID_HISTORY,
        "partitions": schema.PARTITIONS,
        "series": schema.SERIES,
        "strategies": schema.STRATEGIES,
        "hindsight_bounds": schema.BOUNDS,
        "sql_models": {"position": "INTEGER", "name": "VARCHAR", "sql": "VARCHAR"},
        "format_version": {"version": "INTEGER"},
    }


@dataclass(frozen=True)
class Published:
    """The rows of each table and SQL model that was rebuilt, and the rows that broke each check."""

    rows: dict[str, int] = field(default_factory=dict)
    violations: dict[tuple[str, str], int] = field(default_factory=dict)

    @property
    def broken(self) -> list[str]:
        return [f"{name}.{check} ({count} rows)" for (name, check), count in self.violations.items() if count]


@dataclass(frozen=True, eq=False)
class Warehouse:
    """What the warehouse should hold. Of assets that are not in `assets`, only the issued bids stay."""

    output: Path
    assets: Collection[str]
    daily_tables: Mapping[str, Columns]
    series: Mapping[str, Series]
    strategies: pa.Table
    sql: Mapping[str, SqlModel]
    memory_gb: float = 1

    def stale(self) -> list[str]:
        """`WAREHOUSE` if the base tables are out of date, and the SQL models that are."""
        wanted, stamp = self.wanted(), Generations(self.output).stamp()
        unchanged = stamp.model_copy(update={"sql": wanted.sql, "file": wanted.file}) == wanted
        base = [] if unchanged and stamp.sql.keys() <= wanted.sql.keys() else [WAREHOUSE]
        return base + [name for name, fingerprint in wanted.sql.items() if stamp.sql.get(name) != fingerprint]

    def wanted(self) -> Stamp:
        """The stamp that a publish would give the warehouse now."""
        return self._stamp(self._files(Store(self.output)))

    def publish(self, rebuild: Collection[str] = ()) -> Published:
        """Bring the warehouse up to date, running the SQL in `rebuild` even if it is.

        If a check fails, the published file stays as it was.
        """
        generations, store = Generations(self.output), Store(self.output)
        with generations.lock, generations.next(self._schema_digest) as (path, old):
            with _connect(path, self.memory_gb) as db:
                db.begin()
                if not old.schema_digest:
                    self._create_tables(db)
                with store.lock:
                    files = self._files(store)
                    new = self._stamp(files)
                    changed = sorted(
                        day for day in {*old.days, *new.days} if old.days.get(day) != new.days.get(day)
                    )
                    self._replace_days(db, store, files, [date.fromisoformat(day) for day in changed])
                self._replace_series(db, old, new)
                for name, rows in self._whole_tables.items():
                    db.execute(f"DELETE FROM {name}")
                    _insert(db, name, [rows])
                published = self._run_sql(db, old, new, rebuild)
                db.commit()
                db.execute("CHECKPOINT")  # closing would do it too, but would hide a full disk
            if not published.broken:
                generations.swap(path, new)
        return published

    @cached_property
    def series_digests(self) -> dict[str, str]:
        return {name: _series_digest(values) for name, values in self.series.items()}

    @cached_property
    def _whole_tables(self) -> dict[str, pa.Table]:
        """Those that are small, and written anew each time."""
        kept = kept_bounds(self.output)
        bounds = {name: [getattr(bound, name) for bound in kept] for name in schema.BOUNDS}
        return {"strategies": self.strategies, "hindsight_bounds": conform(bounds, schema.BOUNDS)}

    @cached_property
    def _schema_digest(self) -> str:
        return digest_of([FORMAT_VERSION, base_tables(self.daily_tables), sorted(self.assets)])

    def _files(self, store: Store) -> dict[date, list[Entry]]:
        files = defaultdict(list)
        for asset in store.assets():
            for entry in store.versions(asset):
                files[entry.day].append(entry)
        return files

    def _stamp(self, files: Mapping[date, list[Entry]]) -> Stamp:
        days = {
            day.isoformat(): digest(*(f"{e.asset} {e.version} {e.status} {e.fingerprint}" for e in entries))
            for day, entries in sorted(files.items())
        }
        series = self.series_digests
        whole = {name: digest_of(rows.to_pylist()) for name, rows in self._whole_tables.items()}
        strategies = digest(*whole.values())
        known = dict.fromkeys(
            base_tables(self.daily_tables), digest(self._schema_digest, *days, *days.values())
        )
        known |= {"series": digest_of(series), **whole}
        for name, model in self.sql.items():
            queries = {"": model.query, **model.checks}
            reads = [known[ref] for ref in sorted(model.query.refs)]
            known[name] = digest(model.layer, *queries, *(query.digest for query in queries.values()), *reads)
        sql = {name: known[name] for name in self.sql}
        return Stamp(
            schema_digest=self._schema_digest, days=days, series=series, strategies=strategies, sql=sql
        )

    def _create_tables(self, db: duckdb.DuckDBPyConnection) -> None:
        for name, columns in base_tables(self.daily_tables).items():
            listed = ", ".join(f"{quoted(column)} {kind}" for column, kind in columns.items())
            db.execute(f"CREATE TABLE {quoted(name)} ({listed})")
        db.execute("INSERT INTO format_version VALUES (?)", [FORMAT_VERSION])

    def _replace_days(
        self, db: duckdb.DuckDBPyConnection, store: Store, files: Mapping[date, list[Entry]], days: list[date]
    ) -> None:
        if not days:
            return
        for name in (*self.daily_tables, "bid_history", "partitions"):
            where = "day BETWEEN ? AND ? AND day IN (SELECT unnest(?))"
            db.execute(f"DELETE FROM {quoted(name)} WHERE {where}", [days[0], days[-1], days])
        for first in range(0, len(days), _DAYS_AT_ONCE):
            tables: dict[str, list[pa.Table]] = defaultdict(list)
            for day in days[first : first + _DAYS_AT_ONCE]:
                latest = {entry.asset: entry for entry in files.get(day, [])}
                for entry in files.get(day, []):
                    current = entry == latest[entry.asset] and entry.asset in self.assets
                    for name, rows in self._rows_of(store, entry, current).items():
                        tables[name].append(rows)
            for name, parts in tables.items():
                _insert(db, name, parts)

    def _rows_of(self, store: Store, entry: Entry, current: bool) -> dict[str, pa.Table]:
        record = decode(store.path(entry), self.daily_tables if current else ["bids"])
        header, computed_at = record.header, datetime.fromisoformat(record.header.computed_at)
        rows = dict(record.tables) if current else {}
        if current:
            about = {"status": entry.status, "message": header.message or None, "computed_at": computed_at}
            rows["partitions"] = conform(
                about, schema.PARTITIONS, day=entry.day, asset=entry.asset, fingerprint=entry.fingerprint
            )
        # Only plans and locked orders issue bids; those in an evaluation were made with hindsight.
        if "bids" in record.tables and entry.asset.endswith(("_plan", "_order")):
            issued = record.tables["bids"]
            version = {"version": entry.version, "issued_at": computed_at, "fingerprint": entry.fingerprint}
            for name, value in {**version, "is_current": current}.items():
                issued = issued.append_column(name, pa.repeat(value, issued.num_rows))
            rows["bid_history"] = issued
        return rows

    def _replace_series(self, db: duckdb.DuckDBPyConnection, old: Stamp, new: Stamp) -> None:
        for name in sorted({*old.series, *new.series}):
            if old.series.get(name) != new.series.get(name):
                db.execute("DELETE FROM series WHERE name = ?", [name])
                if len(self.series.get(name, ())):
                    _insert(db, "series", [conform(vars(self.series[name]), schema.SERIES, name=name)])

    def _run_sql(
        self, db: duckdb.DuckDBPyConnection, old: Stamp, new: Stamp, rebuild: Collection[str]
    ) -> Published:
        published = Published()
        kinds = dict(db.execute("SELECT table_name, table_type FROM information_schema.tables").fetchall())
        for name, fingerprint in old.sql.items():
            if new.sql.get(name) != fingerprint or name in rebuild:
                db.execute(f"DROP {'VIEW' if kinds[name] == 'VIEW' else 'TABLE'} {quoted(name)}")
        rebuilt = [
            model for name, model in self.sql.items() if old.sql.get(name) != new.sql[name] or name in rebuild
        ]
        db.execute("DELETE FROM sql_models")
        for position, model in enumerate(self.sql.values()):
            db.execute("INSERT INTO sql_models VALUES (?, ?, ?)", [position, model.name, model.query.sql])
        for model in rebuilt:
            kind = "VIEW" if model.layer == "staging" else "TABLE"
            _execute(db, f"CREATE {kind} {quoted(model.name)} AS ({model.query.sql})", model.query)
        for name in (*base_tables(self.daily_tables), *(m.name for m in rebuilt if m.layer == "marts")):
            published.rows[name] = db.execute(f"SELECT count(*) FROM {quoted(name)}").fetchall()[0][0]
        for model in rebuilt:
            for check, query in model.checks.items():
                ((count,),) = _execute(db, f"SELECT count(*) FROM ({query.sql})", query)
                published.violations[model.name, check] = count
        return published


@contextmanager
def _connect(path: Path, memory_gb: float) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with duckdb.connect(path, config={**_CONFIG, "memory_limit": f"{memory_gb:f}GB"}) as db:
            yield db
    except duckdb.OutOfMemoryException:
        raise WindhydroError(f"the warehouse {_NO_MEMORY}") from None
    except (duckdb.OperationalError, duckdb.FatalException) as error:
        raise WindhydroError(f"cannot write the warehouse, so the published one stays: {error}") from None


def _series_digest(series: Series) -> str:
    content = series.time_utc.tobytes() + series.minutes.tobytes() + series.value.tobytes()
    return blake2b(content, digest_size=12).hexdigest()


def _insert(db: duckdb.DuckDBPyConnection, name: str, parts: list[pa.Table]) -> None:
    db.register("_rows", pa.concat_tables(parts, promote_options="permissive").combine_chunks())
    db.execute(f"INSERT INTO {quoted(name)} BY NAME SELECT * FROM _rows")
    db.unregister("_rows")


def _execute(db: duckdb.DuckDBPyConnection, sql: str, query: Query) -> list[tuple]:
    try:
        return db.execute(sql).fetchall()
    except duckdb.OutOfMemoryException:
        raise WindhydroError(f"{query.path} {_NO_MEMORY}") from None
    except (duckdb.TransactionException, duckdb.FatalException, duckdb.InterruptException):
        raise
    except duckdb.IOException as error:  # of a file that it reads, or of the disk
        raise WindhydroError(f"{query.path} failed, so the published warehouse stays: {error}") from None
    except duckdb.Error as error:
        raise InputError(f"{query.path}: {error}") from None
