from datetime import time

import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models import REGISTRY
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.template import create_project

GOOD = """\
start_date: 2020-01-01
market: {zone: NO, timezone: Europe/Oslo}
inputs:
  spot_price: {files: a.csv}
  wind_forecast: {files: b.csv, capacity_mw: 1e3}
  wind_actual: {files: c.csv, capacity_mw: 1_000}
planning:
  time: 9:30
wind_farms:
  farm: {capacity_mw: 10}
pumped_storage:
  lake: &lake {turbine_mw: 1, pump_mw: 1, turbine_efficiency: 0.9, pump_efficiency: 0.9, capacity_mwh: 5}
  twin: {<<: *lake, capacity_mwh: 7}
hydro_plants:
  top:
    downstream: foot
    max_volume_he: 1000
    start_volume_hm3: 1
    delay_hours: 1.5
    curve: &curve [{discharge_m3s: 0, power_mw: 0}, {discharge_kcfs: 1, power_mw: 9}]
  foot:
    max_volume_hm3: 2
    start_volume_hm3: 2
    curve: *curve
models:
  pumped_storage:
    plants: [lake]
    farms: [farm]
"""


def load(folder, text, encoding="utf-8"):
    (folder / "windhydro.yaml").write_bytes(text.encode(encoding))
    return load_project(folder)


def refusal(folder, text):
    with pytest.raises(InputError) as caught:
        load(folder, text)
    return str(caught.value).replace(f"{folder.resolve()}/", "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_mean_what_they_say_and_units_convert(tmp_path, encoding):
    project = load(tmp_path, GOOD.replace("\n", "\r\n"), encoding)
    assert (project.market.zone, project.planning.time) == ("NO", time(9, 30))
    assert [project.inputs[name].capacity_mw for name in ("wind_forecast", "wind_actual")] == [1000, 1000]
    top = project.portfolio.hydro_plants["top"]
    assert (top.max_volume_hm3, top.delay_minutes, top.max_discharge_m3s) == pytest.approx(
        (3.6, 90, 28.3168466)
    )
    assert project.portfolio.pumped_storage["twin"].capacity_mwh == 7


def test_all_problems_come_at_once_with_their_lines(tmp_path):
    text = (
        GOOD.replace("{capacity_mw: 10}", "{capacity_mv: 10}")
        .replace("    start_volume_hm3: 2", "    start_volume_hm3: 3\n    downstream: top")
        .replace("[lake]", "[lakes]")
        .replace("planning:", "planing:")
    )
    assert refusal(tmp_path, text).splitlines() == [
        "windhydro.yaml, line 7: planing: unknown key planing; did you mean planning?",
        "windhydro.yaml, line 10: wind_farms.farm.capacity_mv: unknown key capacity_mv; "
        "did you mean capacity_mw?",
        "windhydro.yaml, line 10: wind_farms.farm.capacity_mw: is required",
        "windhydro.yaml, line 16: hydro_plants.top.downstream: the river has a loop: top -> foot -> top",
        "windhydro.yaml, line 21: hydro_plants.foot: start_volume_hm3 (3) is above max_volume_hm3 (2)",
        "windhydro.yaml, line 28: models.pumped_storage.plants.0: unknown plant lakes; did you mean lake?",
    ]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("Europe/Oslo", "Oslo", "line 2: market.timezone: unknown time zone 'Oslo'"),
        ("2020-01-01", "01/02/2020", "line 1: start_date: must be the first day"),
        ("b.csv, capacity_mw: 1e3", "b.csv", "line 5: inputs.wind_forecast: needs capacity_mw"),
        ("  wind_actual:", "  wind_actual.fram:", "unknown farm fram; did you mean farm?"),
        ("  wind_actual:", "  wind_speed.farm:", "needs power_curve or turbine_type"),
        ("  spot_price:", "  spot:", "inputs.spot_price: is required"),
        (
            "capacity_mw: 10}",
            "capacity_mw: -1}",
            "line 10: wind_farms.farm.capacity_mw: must be greater than 0",
        ),
        ("capacity_mw: 10}", "capacity_mw: nan}", "must be a finite number"),
        ("  twin:", "  lake:", "line 13: pumped_storage.lake: is given twice"),
        ("  twin:", "  farm:", "the name is already used under wind_farms"),
        ("downstream: foot", "downstream: sea", "top flows into sea, which is not among hydro_plants"),
        ("delay_hours: 1.5", "max_volume_hm3: 4", "max_volume_he gives max_volume_hm3 a second time"),
        (
            "[farm]",
            "[farm]\n    strategies: [best]",
            "line 29: models.pumped_storage.strategies: pumped_storage has no",
        ),
        ("[farm]", "farm", "models.pumped_storage.farms: must be a list"),
        ("[farm]", "[farm", "not valid YAML"),
        ("9:30", "930", "line 8: planning.time: write the local time as HH:MM"),
        ("start_date", "version: 2\nstart_date", "upgrade windhydro"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, expected):
    assert expected in refusal(tmp_path, GOOD.replace(old, new))


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: " + "[" * 100_000, "nested deeper than the limit of 30"),
        (BOMB, "limit of 500,000 values"),
        ("a: &a [*a]", "30 levels"),
        ("#" * 2_000_001, "larger than the limit"),
        ("wind_farms:\n" + "".join(f"  f{n}:\n" for n in range(5001)), "limit of 5,000 plants"),
        ("", "must hold keys"),
    ],
    ids=["deep", "aliases", "cycle", "large", "plants", "empty"],
)
def test_limits(tmp_path, text, expected):
    assert expected in refusal(tmp_path, text)


def test_a_new_project_has_every_model_and_is_never_overwritten(tmp_path):
    create_project(tmp_path)
    project = load_project(tmp_path)
    assert list(project.models) == list(REGISTRY)
    assert project.is_synthetic
    with pytest.raises(InputError, match="exists already"):
        create_project(tmp_path)


def test_a_project_for_a_zone_fetches_its_inputs(tmp_path):
    create_project(tmp_path, zone="DK1")
    project = load_project(tmp_path)
    assert (project.market.zone, project.inputs["spot_price"].service) == ("DK1", "energinet")
    assert not project.is_synthetic
