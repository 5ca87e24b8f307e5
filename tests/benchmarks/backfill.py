"""A backfill of real data with the demo's settings: time, memory, a repeat, and what is not computing.

    python -m tests.benchmarks.backfill DIR [--zone SE2] [--from D --to D] [--models A,B] [--workers 2]
    python -m tests.benchmarks.backfill DIR --from 2017-01-01 --to 2017-01-31 --overhead

DIR gets the project. `--overhead` runs the range with one worker, timing the steps' own work, then with two.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from datetime import date
from pathlib import Path

import psutil

from tests.projects import configure
from tests.real_data import real_keys
from windhydro_pipeline.cli import days
from windhydro_pipeline.pipeline.steps import model_steps, shared_steps
from windhydro_pipeline.project.template import create_project

PAPERS = "pumped_storage,cascade,congestion,water_value,robust"
STEPS = {
    model_steps: ["plan", "evaluation"],
    shared_steps: [
        "wind_model",
        "spot_model",
        "regulation_model",
        "scenarios",
        "reduced_scenarios",
        "forecast_scores",
    ],
}


def timed(label, *words):
    """Run a command, and print its wall time, its CPU time and the peak memory of all its processes."""
    began, peak, before = time.perf_counter(), 0, resource.getrusage(resource.RUSAGE_CHILDREN)
    process = psutil.Popen([sys.executable, "-m", "windhydro_pipeline.cli", *map(str, words)])
    while True:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        with suppress(psutil.TimeoutExpired):
            code = process.wait(0.2)
            break
    wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(
        f"== {label}: {wall:.1f} s wall, {cpu:.1f} s CPU, {peak / 1e9:.2f} GB, exit code {code}", flush=True
    )
    return wall


def overhead(folder, first, last, models):
    spent = {}

    def counting(function):
        def counted(inputs, settings):
            began = time.perf_counter()
            try:
                return function(inputs, settings)
            finally:
                name = getattr(settings, "name", "forecasts and scenarios")
                spent[name] = spent.get(name, 0) + time.perf_counter() - began

        return counted

    for module, names in STEPS.items():
        for name in names:
            setattr(module, name, counting(getattr(module, name)))
    began = time.perf_counter()
    days.backfill(folder, first, last, models, 1, None)
    wall, count = time.perf_counter() - began, (last - first).days + 1
    print("== seconds a day:", {name: round(seconds / count, 2) for name, seconds in spent.items()})
    print(f"== one worker: {wall:.1f} s, orchestration and storage {1 - sum(spent.values()) / wall:.1%}")
    return wall


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--zone", default="SE2")
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date(2017, 1, 1))
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=date(2017, 12, 30))
    parser.add_argument("--models", default=PAPERS)
    parser.add_argument("--workers", default="2")
    parser.add_argument("--overhead", action="store_true")
    given = parser.parse_args()
    create_project(given.folder)
    configure(given.folder, **real_keys(given.zone))
    words = [
        "backfill",
        "--project",
        given.folder,
        "--from",
        given.first,
        "--to",
        given.last,
        "--models",
        given.models,
    ]

    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "windhydro_pipeline.cli", "--help"], capture_output=True, check=True
    )
    print(f"== --help: {time.perf_counter() - began:.2f} s")
    if given.overhead:
        alone = overhead(given.folder, given.first, given.last, given.models)
        shutil.rmtree(given.folder / "output")
        print(f"== two workers are {alone / timed('two workers', *words, '--workers', 2):.2f} times as fast")
    else:
        timed("backfill", *words, "--workers", given.workers)
        timed("repeat", *words, "--workers", given.workers)


if __name__ == "__main__":
    main()
