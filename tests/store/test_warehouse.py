import json
import re
import shutil
import subprocess
import sys
from html import unescape
from pathlib import Path

import duckdb
import numpy as np
import pytest

from tests.projects import DAY, configure, day, days, publish, query, refresh, results, small_project
from windhydro_pipeline.errors import InputError, WindhydroError
from windhydro_pipeline.pipeline.publishing import project_warehouse
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.resources import SQL_DIR
from windhydro_pipeline.store import record
from windhydro_pipeline.store.partitions import Store

ODD_NAME = 'Å\'); DROP TABLE bids; -- <b>"x"</b>'


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("it's [published]"))
    lake = load_project(folder).portfolio.pumped_storage["lake"].model_dump(exclude_defaults=True)
    configure(folder, pumped_storage={ODD_NAME: lake}, models__pumped_storage__plants=[ODD_NAME])
    refresh(folder, days(0, 2))
    publish(folder)
    return folder


@pytest.fixture
def project(published, tmp_path):
    return shutil.copytree(published, tmp_path / "project", symlinks=True)


def stale(folder):
    project = load_project(folder)
    return project_warehouse(project, project.read_inputs()).stale()


def write_sql(folder, name, text):
    (folder / "dbt_like_sql" / "marts").mkdir(parents=True, exist_ok=True)
    (folder / "dbt_like_sql" / "marts" / name).write_text(text)


def test_the_promised_tables_have_the_promised_columns(published):
    promised = {
        "series": "name time_utc minutes value",
        "bids": "day model strategy time_utc minutes price volume_mw",
        "settlement": "day model strategy time_utc minutes sold_mw delivered_mw spot_price spot_revenue "
        "imbalance_cashflow other_cashflow profit",
        "reservoirs": "day model strategy reservoir time_utc minutes start_hm3 inflow_hm3 arriving_hm3 "
        "discharge_hm3 spill_hm3 end_hm3",
        "solves": "day model strategy status objective gap seconds",
    }
    for table, columns in promised.items():
        types = {row[0]: row[1] for row in query(published, f"DESCRIBE {table}")}
        assert types.keys() >= set(columns.split())
        assert (types.get("day", "DATE"), types.get("time_utc", "TIMESTAMP")) == ("DATE", "TIMESTAMP")
    assert query(published, "SELECT DISTINCT price FROM bids") == [(None,)]
    assert query(published, "SELECT DISTINCT reservoir FROM reservoirs") == [(ODD_NAME,)]
    assert query(published, "SELECT hours FROM daily_results WHERE strategy = 'wind_only' ORDER BY day") == [
        (24,),
        (24,),
        (23,),
    ]
    assert query(published, "FROM format_version") == [(1,)]


def test_wind_only_earns_what_the_input_series_say(published):
    by_hand = """
        SELECT sum(0.352 * (wind_forecast * spot_price + (wind_actual - wind_forecast)
            * CASE WHEN wind_actual > wind_forecast THEN down_price ELSE up_price END))
        FROM (PIVOT series ON name USING first(value) GROUP BY time_utc)
        WHERE time_utc >= '2021-03-25 23:00' AND time_utc < '2021-03-28 22:00'"""
    earned = query(published, "SELECT profit FROM backtest WHERE strategy = 'wind_only'")
    assert earned[0] == pytest.approx(query(published, by_hand)[0])


def test_a_partition_is_plain_parquet(published):
    store = Store(published / "output")
    path = store.path(store.current("pumped_storage_plan", DAY))
    with duckdb.connect() as db:
        db.register("file", record.pq.read_table(path))
        assert db.execute(
            "SELECT count(volume_mw) FROM (SELECT unnest(bids, recursive := true) FROM file)"
        ).fetchall() == [(48,)]


def test_a_payload_comes_back_as_it_went_in():
    tree = {
        "a": [np.arange(6.0).reshape(2, 3), None],
        "b": {"c": np.empty(0), "d": np.array([np.nan, 0.1]), "e": "x"},
    }
    np.testing.assert_equal(
        record.decode(record.encode(record.Record(payload=tree)), payload=True).payload, tree
    )


def test_a_damaged_or_newer_partition_is_refused(tmp_path, monkeypatch):
    (tmp_path / "cut.parquet").write_bytes(record.encode(record.Record())[:-20])
    with pytest.raises(WindhydroError, match=r"cut\.parquet is damaged"):
        record.decode(tmp_path / "cut.parquet")
    with monkeypatch.context() as patch:
        patch.setattr(record, "FORMAT_VERSION", 2)
        newer = record.encode(record.Record())
    with pytest.raises(WindhydroError, match="newer windhydro"):
        record.decode(newer)


def test_a_changed_sql_file_reruns_itself_and_what_refers_to_it_but_a_comment_nothing(project):
    assert stale(project) == []
    text = (SQL_DIR / "marts" / "daily_uplift.sql").read_text()
    write_sql(project, "daily_uplift.sql", f"-- {{{{ ref('bids') }}}}\n{text}\n\n; -- a remark")
    assert stale(project) == []
    write_sql(project, "daily_uplift.sql", text.replace("    is_perfect,", "    is_perfect, 'a;b' as more,"))
    assert stale(project) == ["daily_uplift", "hindsight", "uplift_intervals", "backtest"]
    assert publish(project).broken == []
    assert (stale(project), query(project, "SELECT DISTINCT more FROM daily_uplift")) == ([], [("a;b",)])


def test_what_looks_like_a_comment_inside_quotes_is_part_of_the_query(project):
    for text in ("å -- b", "å -- c", "å --  c"):
        write_sql(project, "mine.sql", f"select '{text}' as \"/* x */\" -- the end")
        assert (stale(project), publish(project).broken) == (["mine"], [])
        assert query(project, 'SELECT "/* x */" FROM mine') == [(text,)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("select * from {{ ref('bid') }}", "no table or SQL file named bid"),
        ("select nothing_like_it from {{ ref('bids') }}", r"mine\.sql: .*nothing_like_it"),
        ("select error('no luck')", r"mine\.sql: .*no luck"),
        ("select 1; drop table bids", "exactly one SELECT"),
        ("select 'æ' /* ø */; select 2 -- å", "exactly one SELECT"),
        ("-- select 1", "exactly one SELECT"),
        ("select 'never closed", r"mine\.sql: .*unterminated"),
        ("select * from {{ ref('mine') }}", "loop"),
    ],
)
def test_bad_sql_is_named_and_the_warehouse_stays(project, text, expected):
    write_sql(project, "mine.sql", text)
    with pytest.raises(InputError, match=expected):
        publish(project)
    assert query(project, "SELECT count(DISTINCT day) FROM bids") == [(3,)]


def test_a_query_without_its_file_or_enough_memory_is_named(project):
    configure(project, execution__warehouse_memory_gb=0.1)
    for text, cause in {
        f"from read_csv('{project.parent / 'none.csv'}')": "failed, so the published warehouse stays",
        "select len(list(range)) from range(100000000)": "needs more memory than execution",
    }.items():
        write_sql(project, "mine.sql", text)
        with pytest.raises(WindhydroError, match=rf"mine\.sql {cause}"):
            publish(project)


def test_a_failed_check_keeps_the_published_warehouse(project):
    write_sql(
        project, "daily_results.three_days.sql", f"from {{{{ ref('daily_results') }}}} where day > '{day(2)}'"
    )
    refresh(project, [day(3)])
    assert publish(project).broken == ["daily_results.three_days (3 rows)"]
    assert query(project, "SELECT max(day) FROM bids") == [(day(2),)]


@pytest.mark.parametrize(
    ("table", "change", "check"),
    [
        ("stg_settlement", ("    profit\n", "    profit + 1 as profit\n"), "money_adds_up"),
        ("stg_reservoirs", ("discharge_hm3 + spill_hm3", "spill_hm3"), "water_is_conserved"),
        ("daily_results", ("sum(minutes) / 60", "count(*) / 2"), "whole_days"),
        ("backtest", ("sum(uplift) as uplift", "max(uplift) as uplift"), "uplift_is_a_difference"),
        ("forecast_quality", ("weighted_avg(coverage_80, periods)", "-1"), "coverage_is_a_share"),
    ],
)
def test_each_packaged_check_can_fail(project, table, change, check):
    write_sql(project, f"{table}.sql", next(SQL_DIR.glob(f"*/{table}.sql")).read_text().replace(*change))
    assert publish(project).violations[table, check] > 0


def test_an_analysts_own_changes_are_neither_published_nor_deleted(project):
    before, theirs = results(project), (project / "output" / "warehouse.duckdb").resolve()
    with duckdb.connect(theirs) as db:
        db.execute("DELETE FROM bids; CREATE TABLE notes AS SELECT 1")
    for _ in range(3):
        publish(project)
    assert results(project) == before
    assert set((project / "output" / "warehouse").glob("*.duckdb")) > {theirs}
    assert len(list((project / "output" / "warehouse").glob("*.duckdb"))) == 3


def test_it_publishes_where_links_are_not_allowed(project, monkeypatch):
    def refuse(*_):
        raise OSError("no links here")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    for last in (3, 4):
        refresh(project, [day(last)])
        publish(project)
        assert (stale(project), query(project, "SELECT max(day) FROM bids")) == ([], [(day(last),)])
    assert not (project / "output" / "warehouse.duckdb").is_symlink()


def test_a_plants_name_stays_text_in_the_report(project):
    page = write_report(load_project(project)).read_text()
    assert "DROP TABLE bids" in page
    assert '<b>"x"' not in page
    figures = " ".join(str(json.loads(unescape(x))) for x in re.findall(r'data-figure="([^"]*)"', page))
    assert '&lt;b&gt;"x"&lt;/b&gt;' in figures and "<b>" not in figures


READER = """
import sys, duckdb
db = duckdb.connect(sys.argv[1], read_only=True)
print(flush=True)
sys.stdin.read()
print(db.execute("SELECT count(DISTINCT day) FROM bids").fetchall()[0][0])
"""


def test_earlier_files_are_reused_but_never_under_a_reader(project):
    words = [sys.executable, "-c", READER, project / "output" / "warehouse.duckdb"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:
        reader.stdout.readline()
        for last in (3, 4, 5):
            refresh(project, [day(last)])
            publish(project)
        assert reader.communicate()[0].strip() == "3"
    reused = results(project)
    shutil.rmtree(project / "output" / "warehouse")
    publish(project)
    assert reused == results(project)
