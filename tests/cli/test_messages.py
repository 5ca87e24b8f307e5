from datetime import date, timedelta

import pytest

from tests.projects import DAY, STRATEGIES, configure, live_project, windhydro
from windhydro_pipeline.cli.days import redo_advice
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.project.config import load_project


def test_two_stale_days_are_not_a_year():
    first, last = date(2020, 1, 1), date(2021, 1, 16)
    assert redo_advice([first, first + timedelta(1), last]).splitlines()[1:] == [
        "  windhydro backfill --from 2020-01-01 --to 2020-01-02",
        "  windhydro backfill --from 2021-01-16 --to 2021-01-16",
    ]
    scattered = redo_advice([first + timedelta(2 * n) for n in range(20)]).splitlines()
    assert (len(scattered), scattered[0].endswith("on 20 days. To redo the latest 3:")) == (4, True)


def test_an_unknown_key_gets_three_others_at_most(tmp_path):
    with pytest.raises(InputError, match=r"unknown key owner; the nearest of \d+ are \w+, \w+, \w+$"):
        load_project(live_project(tmp_path, hydro_plants__dam__owner="me"))


def test_run_ranks_the_orders_model_folds_the_others_and_gives_hints(tmp_path):
    paper = {"plants": ["lake"], "farms": ["farm"], "strategies": STRATEGIES}
    configure(live_project(tmp_path), models__pumped_storage=paper, hydro_plants__dam__max_volume_hm3=900)
    out = windhydro(tmp_path, "run", "--date", DAY).out
    rows = [line.split() for line in out.splitlines() if line.startswith("portfolio ")]
    earned = [float(row[-1].replace(",", "")) for row in rows]
    assert ([row[1] for row in rows], earned) == (["1", "2"], sorted(earned, reverse=True))
    assert "curve (the order)" in out
    assert "Hint: dam holds " in out
    assert ": pumped_storage. The report has them" in out
    assert "wind_only" not in out
