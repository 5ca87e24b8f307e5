"""A sensor tick and a daily run with one year stored and with ten.

    python -m tests.benchmarks.long_history DIR

Computing ten years would take hours, so one synthetic day of the whole demo is computed and its tables are
stored again for every other day, with the times shifted and that day's true fingerprints.
"""

import io
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import dagster as dg
import pyarrow as pa
import pyarrow.compute as pc

from tests.benchmarks.backfill import timed
from tests.projects import ZONE, configure, publish, refresh
from windhydro_pipeline.ingest import write_csv
from windhydro_pipeline.orchestration.assembly import build_definitions
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.publishing import daily_tables
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.project.template import create_project
from windhydro_pipeline.store.record import Record, decode, encode

MODEL_DAY = date(2025, 6, 1)
RUN_DAY = MODEL_DAY + timedelta(1)


def write_inputs(folder, years):
    first = MODEL_DAY - timedelta(365 * (years + 1))
    for name, series in synthetic_series(first, RUN_DAY, ZONE).items():
        write_csv(series, text := io.StringIO())
        (folder / "inputs" / f"synthetic_{name}.csv").write_text(text.getvalue())
    configure(folder, start_date=str(first))


def shifted(table, days):
    for name, delta in (("day", None), ("time_utc", pa.scalar(timedelta(days)))):
        if name in table.column_names:
            same_day = pa.repeat(MODEL_DAY + timedelta(days), len(table))
            column = same_day if delta is None else pc.add(table[name], delta)
            table = table.set_column(table.column_names.index(name), name, column)
    return table


def fill(folder, years):
    refresh(folder, [MODEL_DAY])
    ledger, tables = Ledger(load_project(folder)), list(daily_tables())
    records = {
        name: decode(ledger.store.path(ledger.store.current(name, MODEL_DAY)), tables)
        for name in ledger.steps
    }
    for name, day in ledger.stale(ledger.asked([MODEL_DAY - timedelta(n) for n in range(1, 365 * years)])):
        header = records[name].header.model_copy(
            update={"fingerprint": ledger.fingerprint(ledger.steps[name], day)}
        )
        rows = {
            table: shifted(values, (day - MODEL_DAY).days) for table, values in records[name].tables.items()
        }
        ledger.stored[name][day] = ledger.store.put(name, day, header, encode(Record(header, rows)))
    publish(folder)
    publish(folder)  # from the second publish on there is an earlier file to reuse, as in daily use


def tick(folder):
    definitions = build_definitions(load_project(folder))
    sensor, repository, seconds = (
        definitions.resolve_sensor_def("rerun_stale"),
        definitions.get_repository_def(),
        [],
    )
    with dg.DagsterInstance.ephemeral() as instance:
        for _ in range(3):
            began = time.process_time()
            result = sensor.evaluate_tick(dg.build_sensor_context(instance, repository_def=repository))
            seconds.append(time.process_time() - began)
            assert result.skip_message == "Nothing is stale.", result
    return seconds


def main(root):
    walls = []
    for years in (1, 10):
        folder = root / f"years_{years}"
        create_project(folder, last_day=RUN_DAY)
        write_inputs(folder, years)
        fill(folder, years)
        print(f"== {years} years: ticks of", ", ".join(f"{x:.2f}" for x in tick(folder)), "s CPU", flush=True)
        walls.append(timed(f"{years} years: a daily run", "run", "--project", folder, "--date", RUN_DAY))
    print(f"== ten years take {walls[1] / walls[0]:.2f} times as long as one")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
