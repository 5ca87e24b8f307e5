import subprocess
import sys

import pytest

from tests.projects import (
    DAY,
    backfill_words,
    configure,
    day,
    edit_series,
    end_series,
    query,
    refresh,
    small_project,
    windhydro,
)
from tests.real_data import needs_real_data, real_keys
from tests.servers import webhook
from windhydro_pipeline.project.template import create_project


def test_help_imports_nothing_heavy():
    code = "import sys, windhydro_pipeline.cli; print({'numpy', 'pydantic', 'dagster'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_run_loads_only_the_libraries_that_its_work_needs(tmp_path):
    create_project(tmp_path, last_day=DAY, minimal=True)
    command = [sys.executable, "-X", "importtime", "-m", "windhydro_pipeline.cli", "run", "--date", str(DAY)]
    logs = [
        subprocess.run([*command, "--project", tmp_path], capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    ]
    busy, idle = ({line.split("|")[-1].strip() for line in log.splitlines()} for log in logs)
    assert "pyomo.core" in busy
    assert not busy & {"statsmodels", "scipy.signal", "scipy.stats", "pyomo.environ"}
    assert "Everything is up to date" in logs[1] and "numpy" in idle
    assert not idle & {"pyomo", "highspy", "scipy", "statsmodels", "plotly", "dagster"}


def test_the_parts_of_scipy_that_pyomo_was_spared_still_load():
    code = (
        "from windhydro_pipeline.deferred import load_pyomo_alone; load_pyomo_alone(); "
        "from pyomo.common.dependencies import scipy; from scipy.spatial import distance; "
        "print(scipy.stats.norm.cdf(0), distance.euclidean([0, 0], [3, 4]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["0.5", "5.0"]


def test_a_day_whose_data_has_not_come_is_planned_and_says_so(tmp_path):
    end_series(small_project(tmp_path), "wind_actual", f"{day(-1)}T12")
    done = windhydro(tmp_path, "run", "--date", DAY)
    assert f"{DAY} is planned but not yet settled: wind_actual has no value" in done.out
    assert done.out.splitlines()[-1] == f"Report: {tmp_path / 'output' / 'report.html'}"
    assert query(tmp_path, "SELECT count(*), (SELECT count(*) FROM settlement) FROM bids") == [(48, 0)]
    assert (tmp_path / "output" / "orders" / str(DAY) / "pumped_storage.wind_only.order.csv").exists()
    again = windhydro(tmp_path, "run", "--date", DAY)
    assert "Everything is up to date" in again.err
    assert "out of date" not in again.out


def test_a_run_says_if_it_leaves_other_days_out_of_date(tmp_path):
    refresh(small_project(tmp_path), [DAY])
    configure(tmp_path, wind_farms__farm__capacity_mw=5)
    assert f"windhydro backfill --from {DAY} --to {DAY}" in windhydro(tmp_path, "run", "--date", day(1)).out


def test_a_backfill_goes_on_past_a_bad_day_lists_it_and_calls_the_webhook(tmp_path):
    edit_series(small_project(tmp_path), "wind_forecast", lambda rows: rows.drop(f"{day(1)}T12:00:00Z"))
    with webhook() as (url, bodies):
        configure(tmp_path, execution__webhook_url=url)
        done = windhydro(tmp_path, *backfill_words(0, 2), expect=2)
    assert done.err.splitlines()[-1].startswith(f"Error: {day(1)} scenarios: ")
    assert query(tmp_path, "SELECT DISTINCT day FROM settlement ORDER BY 1") == [(DAY,), (day(2),)]
    assert [str(day(1)) in body["text"] for body in bodies] == [True]


def test_check_lists_gaps(tmp_path):
    edit_series(small_project(tmp_path), "load", lambda rows: rows.drop(f"{DAY}T12:00:00Z"))
    assert f"Gap in load: {DAY} 13:00 to {DAY} 14:00" in windhydro(tmp_path, "check").out


def test_read_prints_the_series(tmp_path):
    (file := tmp_path / "p.csv").write_text("time;price\n27.03.2021 02:00;2,5\n27.03.2021 01:00;-1,25\n")
    done = windhydro(tmp_path, "read", file, "--series", "spot_price", "--timezone", "Europe/Oslo")
    assert done.out.split() == [
        "time_utc,minutes,value",
        "2021-03-27T00:00:00Z,60,-1.25",
        "2021-03-27T01:00:00Z,60,2.5",
    ]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["run", "--date", "1999-01-01"], "before start_date"),
        (["run", "--date", "2999-01-01"], "too far ahead"),
        (["run", "--date", DAY, "--models", "pumped"], "unknown model pumped; did you mean pumped_storage?"),
        (backfill_words(1, 0), "swap --from and --to"),
        (["report"], "does not exist yet"),
        (["fetch"], "has a service"),
        (["study", "cascades"], "did you mean cascade?"),
        (["study", "skellefte-week"], "--data"),
        (["read", "nowhere.csv", "--series", "spot_price"], "nowhere.csv"),
        (["read", "x.csv", "--series", "spot"], "unknown series spot"),
        (["init"], "exists already"),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, words, expected):
    done = windhydro(small_project(tmp_path), *words, expect=2)
    assert expected in done.err


@needs_real_data
def test_se2_from_its_files_to_the_reference_profit(tmp_path):
    create_project(tmp_path, models=["pumped_storage"])
    configure(tmp_path, **real_keys("SE2"))
    windhydro(tmp_path, "run", "--date", "2017-10-29")
    ((profit,),) = query(tmp_path, "SELECT sum(profit) FROM settlement WHERE strategy = 'perfect_foresight'")
    assert profit == pytest.approx(160_208.23, abs=0.006)
