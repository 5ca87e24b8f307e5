"""Where jobs run: in this process, or on dask.distributed. A job carries its inputs, so no disk is shared."""

import logging
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Protocol

from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.pipeline.steps.step import Finished, Job

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_S = 10
_NO_WORKERS_S = 120


class Workers(Protocol):
    def has_room(self) -> bool: ...

    def submit(self, job: Job) -> None: ...

    def next_finished(self) -> tuple[Job, Finished]: ...


class InProcess:
    """One job at a time, here."""

    def __init__(self) -> None:
        self._jobs: list[Job] = []

    def has_room(self) -> bool:
        return not self._jobs

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def next_finished(self) -> tuple[Job, Finished]:
        job = self._jobs.pop()
        return job, job()


class OnDask:
    """A few jobs for each worker thread at a time. Dask runs a lost worker's jobs again elsewhere."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._running: dict[Future, Job] = {}
        self._done: SimpleQueue[Future] = SimpleQueue()
        self._room = 3 * max(1, sum(client.nthreads().values()))

    def has_room(self) -> bool:
        return len(self._running) < self._room

    def submit(self, job: Job) -> None:
        # As bytes, so that the scheduler passes it on without unpacking its arrays.
        future = self._client.submit(_run_pickled, pickle.dumps(job), pure=False)
        self._running[future] = job
        future.add_done_callback(self._done.put)

    def next_finished(self) -> tuple[Job, Finished]:
        from distributed import CancelledError, KilledWorker

        while True:
            try:
                future = self._done.get(timeout=_NO_WORKERS_S)
                break
            except Empty:
                if not self._client.nthreads():
                    raise WindhydroError(
                        "the Dask scheduler has no workers; start some and run again"
                    ) from None
        job = self._running.pop(future)
        try:
            return job, future.result()
        except CancelledError:
            raise WindhydroError("the Dask scheduler went away; run again to carry on") from None
        except KilledWorker as error:
            return job, job.failed(
                WindhydroError(f"its worker died again and again, perhaps of memory: {error}")
            )


def _run_pickled(job: bytes) -> Finished:
    return pickle.loads(job)()


@contextmanager
def open_workers(count: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """An existing cluster if there is an address, a local one for more than one worker, or this process."""
    if scheduler is None and count == 1:
        yield InProcess()
        return
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if scheduler is None:
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.ERROR,
            )
            scheduler = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(Client(scheduler, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        yield OnDask(client)
