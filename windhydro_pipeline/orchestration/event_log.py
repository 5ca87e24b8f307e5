"""Writing Dagster's history to SQLite at half the cost, with every event kept."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from typing import Any

from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Engine, create_engine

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


@contextmanager
def kept_engines() -> Iterator[None]:
    """Dagster makes a new engine for each event, so that its SQL is compiled anew each time, and SQLite
    folds its log into the database whenever the last connection closes. Within this, each database keeps one
    engine and one idle connection. Each event is still committed at once, through a connection of its own.
    """
    engines: dict[str, Engine] = {}
    held: set[str] = set()

    def engine_for(url: str, **options: Any) -> Engine:
        if url not in engines:
            engines[url] = create_engine(url, **options)
        elif url not in held:  # by now Dagster has set the database up
            held.add(url)
            with suppress(sqlite3.Error):  # Dagster's own connection will say what is wrong
                idle = sqlite3.connect(str(engines[url].url.database), timeout=0, check_same_thread=False)
                stack.enter_context(closing(idle)).execute("PRAGMA schema_version").fetchall()
        return engines[url]

    with ExitStack() as stack:
        for storage in map(import_module, _STORAGES):
            stack.callback(setattr, storage, "create_engine", storage.create_engine)
            vars(storage)["create_engine"] = engine_for
        yield
