"""`windhydro ui` as people run it: the real web server, daemon and run processes."""

import shutil
import sys
import time
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg
import httpx
import psutil
import pytest

from tests.projects import (
    ZONE,
    backfill_words,
    configure,
    correct_row,
    day,
    days,
    end_series,
    publish,
    query,
    refresh,
    results,
    small_project,
    windhydro,
)
from tests.servers import free_port, webhook
from windhydro_pipeline.orchestration.instance import open_instance
from windhydro_pipeline.pipeline.ledger import Ledger
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.project.config import load_project

PLAN, EVALUATION = "pumped_storage_plan", "pumped_storage_evaluation"
BACKFILL = """mutation($params: LaunchBackfillParams!) {
    launchPartitionBackfill(backfillParams: $params) { ... on LaunchBackfillSuccess { backfillId } }
}"""


class Stack:
    def __init__(self, folder, instance):
        self.folder, self.instance, self.port = folder, instance, free_port()
        words = [
            sys.executable,
            "-m",
            "windhydro_pipeline.cli",
            "ui",
            "--project",
            folder,
            "--port",
            str(self.port),
        ]
        with (folder / "ui.log").open("w") as log:
            self.process = psutil.Popen(
                ["sh", "-c", 'trap "" INT; exec "$@"', "as a background job", *words], stdout=log, stderr=log
            )
        self.seen = set()

    def wait(self, condition, seconds=600):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            running = self.process.poll() is None and time.monotonic() < deadline
            assert running, (self.folder / "ui.log").read_text()[-4000:]
            time.sleep(1)
        return found

    def graphql(self, text, **variables):
        with suppress(httpx.TransportError):
            body = {"query": text, "variables": variables}
            return httpx.post(
                f"http://127.0.0.1:{self.port}/graphql", json=body, timeout=120, trust_env=False
            ).json()

    def is_quiet(self):
        if not all(run.is_finished for run in self.instance.get_runs()):
            return False
        ledger = Ledger(load_project(self.folder))
        return (
            not ledger.stale(ledger.tracked())
            and not project_warehouse(ledger.project, ledger.inputs).stale()
        )

    def newly_materialised(self):
        """The partitions that Dagster has recorded since this was last asked."""
        runs = [run.run_id for run in self.instance.get_runs() if run.run_id not in self.seen]
        self.seen.update(runs)
        kind = dg.DagsterEventType.ASSET_MATERIALIZATION
        events = [entry.asset_materialization for run in runs for entry in self.instance.all_logs(run, kind)]
        return sorted((event.asset_key.path[0], event.partition) for event in events if event.partition)

    def stop(self):
        family = [self.process, *self.process.children(recursive=True)]
        self.process.terminate()
        survivors = psutil.wait_procs(family, timeout=60)[1]
        for survivor in survivors:
            survivor.kill()
        assert self.process not in survivors


def on(names, when):
    return sorted((name, str(each)) for name in names for each in when)


def assert_as_fresh(folder, fresh):
    shutil.copytree(folder, fresh, ignore=shutil.ignore_patterns("output"))
    refresh(fresh, days(0, 3))
    publish(fresh)
    assert results(folder) == results(fresh)


@pytest.fixture
def stack(tmp_path):
    # Far from now, so that the schedule stays out of it.
    clock = "04:00" if 7 <= datetime.now(ZoneInfo(ZONE)).hour < 13 else "10:00"
    folder = small_project(
        tmp_path / "project", execution__sensor_seconds=4, execution__retries=0, planning__time=clock
    )
    end_series(folder, "wind_actual", f"{day(7)}T12")
    windhydro(folder, *backfill_words(0, 3))
    with open_instance(load_project(folder)) as instance:
        stack = Stack(folder, instance)
        try:
            yield stack
        finally:
            stack.stop()


def test_reruns_backfills_and_failures(stack, tmp_path):
    folder = stack.folder
    every = list(Ledger(load_project(folder)).steps)
    assert stack.newly_materialised() == on(every, days(0, 3))

    correct_row(folder, "wind_actual", day(1))
    stack.wait(stack.is_quiet)
    knew_it = ["wind_model", "scenarios", "reduced_scenarios", "forecast_scores", PLAN, EVALUATION]
    assert stack.newly_materialised() == sorted(
        on(["forecast_scores", EVALUATION], [day(1)]) + on(knew_it, [day(3)])
    )
    assert_as_fresh(folder, tmp_path / "after the row")

    configure(folder, pumped_storage__lake__capacity_mwh=300)
    stack.wait(stack.is_quiet)
    assert stack.newly_materialised() == on([PLAN, EVALUATION], days(0, 3))
    assert_as_fresh(folder, tmp_path / "after the parameter")

    # A backfill from the UI, whose last day cannot be settled yet.
    params = {
        "assetSelection": [{"path": [name]} for name in every],
        "partitionNames": list(map(str, days(5, 7))),
    }
    answer = stack.wait(lambda: stack.graphql(BACKFILL, params=params))
    backfill = answer["data"]["launchPartitionBackfill"]["backfillId"]
    stack.wait(lambda: stack.instance.get_backfill(backfill).status.value != "REQUESTED" and stack.is_quiet())
    assert stack.instance.get_backfill(backfill).status.value == "COMPLETED_SUCCESS"
    assert stack.newly_materialised() == on(every, days(5, 7))
    assert [row[0] for row in query(folder, "SELECT DISTINCT day FROM bids ORDER BY 1")] == days(0, 3) + days(
        5, 7
    )
    assert query(folder, "SELECT max(day) FROM settlement") == [(day(6),)]
    assert all(run.is_success for run in stack.instance.get_runs())

    with webhook() as (url, bodies):
        configure(
            folder,
            execution__webhook_url=url,
            pumped_storage__lake__pump_mw=1,
            pumped_storage__lake__end_mwh=300,
        )
        stack.wait(lambda: bodies)
    assert "lake cannot reach its end level" in bodies[0]["text"]
