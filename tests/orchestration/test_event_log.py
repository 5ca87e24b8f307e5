import sqlite3
from contextlib import closing

import dagster as dg
from alembic.script import ScriptDirectory
from dagster._core.storage.event_log.sqlite import sqlite_event_log
from dagster._core.storage.sql import get_alembic_config

from windhydro_pipeline.orchestration import event_log


def test_each_event_is_committed_at_once_through_one_engine_for_each_database(tmp_path, monkeypatch):
    made, create_engine = [], event_log.create_engine
    monkeypatch.setattr(
        event_log, "create_engine", lambda url, **keys: made.append(url) or create_engine(url, **keys)
    )
    with dg.DagsterInstance.local_temp(str(tmp_path), {"telemetry": {"enabled": False}}) as instance:
        with event_log.kept_engines():
            for count in (1, 2, 3):
                instance.report_runless_asset_event(dg.AssetMaterialization("lake"))
                with closing(sqlite3.connect(tmp_path / "history" / "runs" / "index.db")) as other:
                    assert other.execute("SELECT count(*) FROM event_logs").fetchall() == [(count,)]
        assert 0 < len(made) == len(set(made))
        assert not list(tmp_path.rglob("*-wal"))
        made.clear()
        assert len(instance.fetch_materializations(dg.AssetKey("lake"), limit=9).records) == 3
        assert not made


def test_migrations_are_read_once_and_every_database_is_stamped_with_the_last(tmp_path):
    config = get_alembic_config(sqlite_event_log.__file__)
    with event_log.kept_migrations():
        assert ScriptDirectory.from_config(config) is ScriptDirectory.from_config(config)
        dg.DagsterInstance.local_temp(str(tmp_path), {"telemetry": {"enabled": False}}).dispose()
    assert (scripts := ScriptDirectory.from_config(config)) is not ScriptDirectory.from_config(config)
    for name in ("history/runs.db", "history/runs/index.db", "schedules/schedules.db"):
        with closing(sqlite3.connect(tmp_path / name)) as db:
            assert db.execute("SELECT * FROM alembic_version").fetchall() == [(scripts.get_current_head(),)]
