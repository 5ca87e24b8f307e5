"""Writing Dagster's history to SQLite at less cost, with every event kept."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Engine, QueuePool, create_engine, event

_STORAGES = (
    "dagster._core.storage.event_log.sqlite.sqlite_event_log",
    "dagster._core.storage.runs.sqlite.sqlite_run_storage",
)


@contextmanager
def kept_migrations() -> Iterator[None]:
    """Dagster loads its ninety migration scripts anew whenever it opens or makes a database. Here, once."""
    original, load = vars(ScriptDirectory)["from_config"], ScriptDirectory.from_config
    scripts: dict[str | None, ScriptDirectory] = {}

    def from_config(config: Config) -> ScriptDirectory:
        if (folder := config.get_main_option("script_location")) not in scripts:
            scripts[folder] = load(config)
        return scripts[folder]

    with ExitStack() as stack:
        stack.callback(setattr, ScriptDirectory, "from_config", original)
        ScriptDirectory.from_config = from_config  # type: ignore[method-assign]
        yield


def _flush_less(connection: Any, _: Any) -> None:
    """With SQLite's write-ahead log, a power cut may then lose the last events, but damages nothing."""
    if connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
        connection.execute("PRAGMA synchronous = NORMAL")


@contextmanager
def kept_engines() -> Iterator[None]:
    """Dagster makes a new engine and several connections for each event, so that its SQL is compiled and the
    schema is read anew each time, and SQLite folds its log into the database whenever the last one closes.
    Within this, each database keeps its engine and connections. Each event is still committed at once.
    """
    engines: dict[str, Engine] = {}

    def engine_for(url: str, **options: Any) -> Engine:
        if url not in engines:
            engine = engines[url] = create_engine(url, **options | {"poolclass": QueuePool})
            event.listen(engine, "connect", _flush_less)
            stack.callback(engine.dispose)
            engine.dispose = lambda *_: None  # type: ignore[method-assign]
        return engines[url]

    with ExitStack() as stack:
        for storage in map(import_module, _STORAGES):
            stack.callback(setattr, storage, "create_engine", storage.create_engine)
            vars(storage)["create_engine"] = engine_for
        yield
