"""Small synthetic projects, and ways to run and compare them."""

import io
import multiprocessing
import os
import resource
import sys
from datetime import date, timedelta
from functools import cache

import duckdb
import pandas as pd
import yaml

from tests.builders import PAPER_STORAGE, hydro
from windhydro_pipeline.ingest import write_csv
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.workers import InProcess
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.timeseries import Series, TimeGrid

ZONE = "Europe/Stockholm"
DAY = date(2021, 3, 26)  # the clocks go forward two days later
STRATEGIES = ["wind_only", "point_forecast", "perfect_foresight"]


def day(offset):
    return DAY + timedelta(offset)


def days(first, last):
    return [day(offset) for offset in range(first, last + 1)]


@cache
def _csv_files(last_day):
    files = {}
    for name, series in synthetic_series(last_day - timedelta(40), last_day, ZONE).items():
        write_csv(series, text := io.StringIO())
        files[name] = text.getvalue()
    return files


def small_project(folder, last_day=None, **changes):
    """One farm and one pumped plant, with 41 days of inputs that end on `last_day`, or 9 days after DAY."""
    last_day = last_day or day(9)
    (folder / "inputs").mkdir(parents=True)
    inputs = {}
    for name, text in _csv_files(last_day).items():
        (folder / "inputs" / f"{name}.csv").write_text(text)
        scale = {"capacity_mw": SYNTHETIC_WIND_CAPACITY_MW} if name.startswith("wind") else {}
        inputs[name] = {"files": f"inputs/{name}*.csv", **scale}
    config = {
        "start_date": str(last_day - timedelta(40)),
        "market": {"zone": "DEMO", "timezone": ZONE},
        "inputs": inputs,
        "planning": {"history_days": 5},
        "scenarios": {"count": 50, "reduce_to": 5},
        "wind_farms": {"farm": {"capacity_mw": 352}},
        "pumped_storage": {"lake": PAPER_STORAGE.model_dump(exclude_defaults=True)},
        "models": {"pumped_storage": {"plants": ["lake"], "farms": ["farm"], "strategies": STRATEGIES}},
    }
    (folder / "windhydro.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    configure(folder, **changes)
    return folder


def live_project(folder, last_day=None, **changes):
    """The same with a river, planned by `portfolio`, whose curve is then the order."""
    river = hydro(inflow_m3s=40).model_dump(mode="json", exclude_defaults=True)
    model = {"plants": ["dam", "lake"], "farms": ["farm"], "strategies": ["curve", "separate"]}
    return small_project(
        folder, last_day, models={"portfolio": model}, hydro_plants={"dam": river}, **changes
    )


def add_series(folder, name, values, first_day=DAY):
    """An input of hourly values from the start of a local day."""
    grid = TimeGrid.for_day(first_day, ZONE).part(0, len(values))
    write_csv(Series.from_grid(grid, values), text := io.StringIO())
    _replace(folder / "inputs" / f"{name}.csv", text.getvalue())
    configure(folder, **{f"inputs__{name}": {"files": f"inputs/{name}.csv"}})


def configure(folder, **changes):
    """Set keys, such as planning__state="carried"; None removes one."""
    path = folder / "windhydro.yaml"
    config = yaml.safe_load(path.read_text())
    for dotted, value in changes.items():
        *parents, key = dotted.split("__")
        section = config
        for parent in parents:
            section = section.setdefault(parent, {})
        if value is None:
            del section[key]
        else:
            section[key] = value
    _replace(path, yaml.safe_dump(config, sort_keys=False))


def edit_series(folder, name, change):
    """Rewrite an input through a function of its table, which is indexed by the text of time_utc."""
    path = folder / "inputs" / f"{name}.csv"
    _replace(path, change(pd.read_csv(path, index_col="time_utc")).to_csv())


def correct_row(folder, name, when, by=7.0):
    edit_series(
        folder, name, lambda rows: rows.assign(value=rows.value + by * (rows.index == f"{when}T12:00:00Z"))
    )


def end_series(folder, name, before_utc):
    edit_series(folder, name, lambda rows: rows[rows.index < before_utc])


def _replace(path, text):
    path.with_suffix(".new").write_text(text)
    path.with_suffix(".new").replace(path)


def refresh(folder, wanted_days=None, **options):
    """Compute what is stale, without Dagster, and return which partitions that was."""
    ledger = Ledger(load_project(folder))
    wanted = ledger.tracked() if wanted_days is None else ledger.asked(wanted_days)
    return {
        (done.step.name, done.day) for done in compute(ledger, ledger.stale(wanted, **options), InProcess())
    }


def publish(folder):
    project = load_project(folder)
    return project_warehouse(project, project.read_inputs()).publish()


def query(folder, sql):
    with duckdb.connect((folder / "output" / "warehouse.duckdb").resolve(), read_only=True) as db:
        return db.execute(sql).fetchall()


def results(folder):
    """Everything in the warehouse that does not depend on when it was computed."""
    tables = ["series", "bids", "settlement", "reservoirs", "dispatch", "forecast_quantiles", "flags"]
    found = {name: query(folder, f"FROM {name} ORDER BY ALL") for name in tables}
    found["solves"] = query(folder, "SELECT * EXCLUDE (seconds) FROM solves ORDER BY ALL")
    found["partitions"] = query(folder, "SELECT * EXCLUDE (computed_at) FROM partitions ORDER BY ALL")
    return found


class Command:
    """`windhydro ARGUMENTS` in a real process, forked from one that has done the slow imports."""

    def __init__(self, folder, *arguments, file_size_limit=None, environment=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.preload"])
        self._pipes = [context.Pipe(duplex=False) for _ in range(2)]
        words = [*map(str, arguments), "--project", str(folder)]
        self.process = context.Process(
            target=_main, args=(words, [w for _, w in self._pipes], file_size_limit, environment or {})
        )
        self.process.start()
        for _, writer in self._pipes:
            writer.close()

    def wait(self):
        self.out, self.err = (os.fdopen(os.dup(reader.fileno())).read() for reader, _ in self._pipes)
        self.process.join()
        self.code = self.process.exitcode
        return self


def _main(words, writers, file_size_limit, environment):
    from windhydro_pipeline.cli import main

    os.environ.update(environment)
    for number, writer in enumerate(writers, start=1):
        os.dup2(writer.fileno(), number)
        writer.close()
    if file_size_limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_size_limit, file_size_limit))
    sys.argv = ["windhydro", *words]
    main()


def windhydro(folder, *arguments, expect=0, environment=None):
    done = Command(folder, *arguments, environment=environment).wait()
    assert done.code == expect, done.out + done.err
    assert "Traceback" not in done.err
    return done


def backfill_words(first, last):
    return ["backfill", "--from", day(first), "--to", day(last)]
