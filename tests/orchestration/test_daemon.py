"""`windhydro ui` as people run it: the real web server, daemon and run processes."""

import shutil
import sys
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
import httpx
import psutil
import pytest

from tests.ingest.mock_services import NEVER, serving
from tests.projects import (
    configure,
    correct_row,
    edit_series,
    end_series,
    live_project,
    publish,
    query,
    refresh,
    results,
    windhydro,
)
from tests.servers import free_port, webhook
from windhydro_pipeline.orchestration.instance import open_instance
from windhydro_pipeline.pipeline.desk.order_desk import orders_folder
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.timeseries import utc_moment

PLAN, EVALUATION = "portfolio_plan", "portfolio_evaluation"
LIVE = ["cleared_schedule", "sent_settlement"]
MEASURED = ("wind_actual", "up_price", "down_price", "imbalance_price")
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

    def wait(self, condition, seconds=600, every=1):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            running = self.process.poll() is None and time.monotonic() < deadline
            assert running, (self.folder / "ui.log").read_text()[-4000:]
            time.sleep(every)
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

    @contextmanager
    def paused(self):
        """So that the sensor sees several changes at once. A tick stops at a key that is unknown."""
        configure(self.folder, being_written=True)
        time.sleep(1)  # for a tick that has read them already
        yield
        configure(self.folder, being_written=None)

    def kill_the_next_run(self):
        """Kill -9 the process that holds a run's marker, and return the run's id."""
        (marker,) = self.wait(lambda: list((self.folder / "output" / "runs").glob("*.started")), every=0.02)
        for process in self.process.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if str(marker.with_suffix(".lock")) in [file.path for file in process.open_files()]:
                    process.kill()
        return marker.stem

    def stop(self):
        family = [self.process, *self.process.children(recursive=True)]
        self.process.terminate()
        survivors = psutil.wait_procs(family, timeout=60)[1]
        for survivor in survivors:
            survivor.kill()
        assert self.process not in survivors


def on(names, when):
    return sorted((name, str(each)) for name in names for each in when)


def assert_as_fresh(folder, fresh, when):
    """With only the locked orders to go on, a new project comes to the same tables."""
    shutil.copytree(folder, fresh, ignore=shutil.ignore_patterns("output"))
    shutil.copytree(folder / "output" / "locked", fresh / "output" / "locked")
    refresh(fresh, when)
    publish(fresh)
    assert results(folder) == results(fresh)


def safe_clock():
    """A clock far from midnight, so that tomorrow stays tomorrow, and the schedule stays out of it."""
    zone = "Etc/GMT-3" if datetime.now(UTC).hour in (22, 23) else "Etc/GMT-1"
    return zone, datetime.now(ZoneInfo(zone)).date() + timedelta(1)


@contextmanager
def running(folder):
    with open_instance(load_project(folder)) as instance:
        stack = Stack(folder, instance)
        try:
            yield stack
        finally:
            stack.stop()


@pytest.fixture
def stack(tmp_path):
    """The morning before delivery: tomorrow has its forecast and nothing else, and today is planned."""
    zone, tomorrow = safe_clock()
    folder = live_project(
        tmp_path / "bids [2017]",
        tomorrow + timedelta(1),
        market__timezone=zone,
        market__gate_closure="23:59",
        planning__time="00:00",
        execution__sensor_seconds=4,
        execution__retries=0,
    )
    shutil.copytree(folder / "inputs", tmp_path / "to come" / "inputs")
    midnight = str(utc_moment(tomorrow, zone))
    for name in ("spot_price", *MEASURED):
        end_series(folder, name, midnight)
        edit_series(tmp_path / "to come", name, lambda rows: rows[rows.index > midnight])
    windhydro(folder, "run", "--date", tomorrow - timedelta(1))
    with running(folder) as stack:
        yield stack


def test_a_live_day_with_reruns_backfills_kills_and_failures(stack, tmp_path):
    folder, project = stack.folder, load_project(stack.folder)
    tomorrow = project.tomorrow()
    span = [tomorrow - timedelta(1), tomorrow]
    steps = Ledger(project).steps
    every, backtest = list(steps), [name for name, step in steps.items() if not step.locked]
    files = orders_folder(project, tomorrow)

    def sent():
        return {path.name: path.read_bytes() for path in files.glob("portfolio.curve.*")}

    def arrive(*names):
        for name in names:
            (tmp_path / "to come" / "inputs" / f"{name}.csv").replace(folder / "inputs" / f"{name}_later.csv")

    def offered(strategy):
        return query(
            folder, f"SELECT price, volume_mw FROM bids WHERE strategy = '{strategy}' AND day = '{tomorrow}'"
        )

    # Morning: the daemon makes up for the schedule that it missed.
    stack.wait(lambda: sent() and stack.is_quiet())
    assert stack.newly_materialised() == on(backtest, span)
    order, planned = sent(), offered("curve")
    assert len(order) == 4
    telemetry = stack.wait(lambda: stack.graphql("{ instance { info } }"))["data"]["instance"]["info"]
    assert "telemetry:\n  enabled: false" in telemetry

    # The gate closes, and then a measurement and the forecast are corrected.
    gate = datetime.now(ZoneInfo(project.market.timezone)).time().replace(microsecond=0)
    with stack.paused():
        configure(folder, market__changes=[{"since": str(tomorrow), "gate_closure": str(gate)}])
        correct_row(folder, "wind_actual", tomorrow - timedelta(2))
        correct_row(folder, "wind_forecast", tomorrow, by=20)
    stack.wait(stack.is_quiet)
    knew_it = [name for name in every if name not in ("regulation_model", "real_prices")]
    assert stack.newly_materialised() == on(knew_it, [tomorrow])
    assert (sent(), offered("curve") == planned) == (order, False)
    locked = offered("sent")
    assert_as_fresh(folder, tmp_path / "after the row", span)

    # The auction's prices come, a plant is changed, and the run that takes this up is killed.
    with stack.paused():
        arrive("spot_price")
        configure(folder, pumped_storage__lake__capacity_mwh=300, execution__retries=1)
    killed = stack.kill_the_next_run()
    assert sent() == order
    stack.wait(stack.is_quiet)
    rerun = on([PLAN, EVALUATION, "order"], span) + on(["real_prices", "forecast_scores", *LIVE], [tomorrow])
    assert stack.newly_materialised() == sorted(rerun)
    assert (sent(), (files / "cleared.schedule.xlsx").exists()) == (order, True)
    assert query(folder, "SELECT max(day) FROM settlement") == [(span[-2],)]

    # Delivery and settlement, during a backfill from the UI over days that have no locked order.
    earlier = [tomorrow - timedelta(3), tomorrow - timedelta(2)]
    params = {
        "assetSelection": [{"path": [name]} for name in backtest],
        "partitionNames": list(map(str, earlier)),
    }
    with stack.paused():
        arrive(*MEASURED)
    answer = stack.wait(lambda: stack.graphql(BACKFILL, params=params))
    backfill = answer["data"]["launchPartitionBackfill"]["backfillId"]
    stack.wait(lambda: stack.instance.get_backfill(backfill).status.value != "REQUESTED" and stack.is_quiet())
    assert stack.instance.get_backfill(backfill).status.value == "COMPLETED_SUCCESS"
    settled = ["real_prices", "forecast_scores", EVALUATION, "sent_settlement"]
    assert stack.newly_materialised() == sorted(on(backtest, earlier) + on(settled, [tomorrow]))
    assert query(folder, "SELECT day, locked_by, basis FROM sent_results") == [
        (tomorrow, "gate", "simulated")
    ]
    assert (sent(), offered("sent")) == (order, locked)
    assert_as_fresh(folder, tmp_path / "after delivery", earlier + span)
    assert [run.run_id for run in stack.instance.get_runs() if not run.is_success] == [killed]

    with webhook() as (url, bodies):
        configure(folder, execution__webhook_url=url)
        correct_row(folder, "wind_forecast", tomorrow, by=1e6)
        stack.wait(lambda: bodies)
    assert f"{tomorrow} wind_model: wind_forecast is 1" in bodies[0]["text"]
    assert sent() == order


def test_from_a_missed_schedule_to_the_cleared_schedule_with_no_hand_on_it(tmp_path):
    zone, tomorrow = safe_clock()
    with serving() as service:
        service.published_until = utc_moment(tomorrow, zone)
        folder = live_project(
            tmp_path,
            tomorrow + timedelta(1),
            start_date=str(tomorrow - timedelta(6)),
            market={"zone": "DK1", "timezone": zone, "gate_closure": "23:59", "period_minutes": 60},
            inputs__spot_price={"service": "energinet", "service_url": service.url},
            models__portfolio__strategies=["curve"],
            planning__time="00:00",
            execution={"sensor_seconds": 3, "fetch_minutes": 0.1},
        )
        for name in MEASURED:
            end_series(folder, name, str(service.published_until))
        files = orders_folder(load_project(folder), tomorrow)
        with running(folder) as stack:
            stack.wait((files / "portfolio.curve.order.csv").exists)
            # The test cannot wait for noon, so the gate comes to it. The exchange is late with its prices.
            asked, gate = len(service.requests), datetime.now(ZoneInfo(zone)).time().replace(microsecond=0)
            configure(folder, market__gate_closure=str(gate))
            stack.wait(lambda: len(service.requests) > asked)
            service.published_until = NEVER
            stack.wait((files / "cleared.schedule.xlsx").exists)
            runs = stack.instance.get_runs()
    assert [run.run_id for run in runs if run.is_failure] == []
    assert all("dagster/max_runtime" in run.tags for run in runs)
    assert query(folder, f"SELECT count(*) > 0 FROM bids WHERE day = '{tomorrow}'") == [(True,)]
