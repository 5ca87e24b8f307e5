"""Real processes, killed, starved and crowded. Whatever happens, the next run ends with the same tables."""

import random
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from tests.projects import Command, backfill_words, configure, query, results, small_project, windhydro
from tests.servers import free_port
from windhydro_pipeline.orchestration.instance import active_runs, open_instance
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.store.record import decode

BACKFILL = backfill_words(0, 3)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("undisturbed"))
    windhydro(folder, *BACKFILL)
    return results(folder)


def stored(folder, pattern="*"):
    return set((folder / "output" / "partitions").glob(f"{pattern}/*/*.parquet"))


def assert_whole(folder):
    for path in stored(folder):
        decode(path, ["bids", "settlement"], payload=True)
    if (folder / "output" / "warehouse.duckdb").exists():
        assert query(folder, "SELECT count(*) > 0 FROM settlement") == [(True,)]


def wait_until(condition, command):
    while not condition() and command.process.is_alive():
        time.sleep(0.002)


def test_kill_9_at_20_random_moments(tmp_path, expected):
    folder, rng = small_project(tmp_path), random.Random(1)
    building = folder / "output" / "warehouse" / "building.duckdb"
    own_sql = folder / "dbt_like_sql" / "marts" / "attempt.sql"
    own_sql.parent.mkdir(parents=True)
    killed = 0
    for attempt in range(60):
        before, issued = stored(folder), stored(folder, "*_plan")
        own_sql.write_text(f"select {attempt} as attempt")  # so that there is always something to publish
        building.unlink(missing_ok=True)
        command = Command(folder, *BACKFILL)
        if killed < 10:
            wait_until(lambda before=before: len(stored(folder) - before) > 1 or building.exists(), command)
        else:
            wait_until(building.exists, command)
        time.sleep(rng.uniform(0, 0.05 if killed < 10 else 1.0))
        command.process.kill()
        killed += command.wait().code == -9
        assert stored(folder) >= before | issued
        assert_whole(folder)
        if killed == 20:
            break
    assert killed == 20
    windhydro(folder, *BACKFILL)
    assert results(folder) == expected
    with open_instance(project := load_project(folder)) as instance:
        assert active_runs(project, instance) == []


def test_a_full_disk(tmp_path, expected):
    """A limit on file size stands in: it stops Dagster's history, or the warehouse early or late."""
    folder = small_project(tmp_path)
    windhydro(folder, *backfill_words(0, 0))
    for limit in (4_000, 1_000_000, 4_500_000):
        before = stored(folder)
        command = Command(folder, *BACKFILL, file_size_limit=limit).wait()
        assert (command.code, "Traceback" in command.err) == (1, False), command.err
        assert stored(folder) >= before
        assert_whole(folder)
        assert (folder / "output" / "report.html").read_text().endswith("</html>")
    windhydro(folder, *BACKFILL)
    assert results(folder) == expected


def test_two_backfills_at_once(tmp_path, expected):
    folder = small_project(tmp_path)
    commands = [Command(folder, *backfill_words(0, 2)), Command(folder, *backfill_words(1, 3))]
    assert [command.wait().code for command in commands] == [0, 0], [command.err for command in commands]
    assert results(folder) == expected
    assert query(folder, "SELECT max(version) FROM bid_history") == [(1,)]


ANALYST = """
import sys, duckdb
db = duckdb.connect(sys.argv[1])
db.execute("CREATE TABLE notes AS SELECT 1")
for _ in sys.stdin:
    print(db.execute("SELECT count(DISTINCT day) FROM bids").fetchall()[0][0], flush=True)
"""


def test_an_analyst_holding_the_warehouse_open(tmp_path, expected):
    folder = small_project(tmp_path)
    windhydro(folder, *backfill_words(0, 0))
    words = [sys.executable, "-c", ANALYST, folder / "output" / "warehouse.duckdb"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:

        def days_seen():
            print(file=analyst.stdin, flush=True)
            return int(analyst.stdout.readline())

        assert days_seen() == 1
        windhydro(folder, "report")
        windhydro(folder, *BACKFILL)
        assert days_seen() == 1
    assert results(folder) == expected


def test_two_local_workers_give_the_same_bids_as_one(tmp_path, expected):
    windhydro(small_project(tmp_path), *BACKFILL, "--workers", 2)
    assert results(tmp_path) == expected


@contextmanager
def dask_process(folder, *words):
    command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    process = psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


def test_a_real_scheduler_with_a_worker_that_is_killed(tmp_path, expected):
    from distributed import Client

    folder, port = small_project(tmp_path / "project"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(dask_process(tmp_path, "scheduler", "--port", str(port)))
        words = ("worker", address, "--nthreads", "1", "--no-nanny")
        workers = [stack.enter_context(dask_process(tmp_path, *words)) for _ in range(2)]
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        command = Command(folder, *BACKFILL, "--scheduler", address)
        wait_until(lambda: len(stored(folder)) > 3, command)
        workers[0].kill()
        assert len(stored(folder)) < 36
        assert command.wait().code == 0, command.err
    assert results(folder) == expected


def test_a_scheduler_that_is_not_there(tmp_path):
    configure(small_project(tmp_path), execution__scheduler=f"tcp://127.0.0.1:{free_port()}")
    assert "cannot reach a Dask scheduler" in windhydro(tmp_path, *BACKFILL, expect=2).err
