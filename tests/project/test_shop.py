"""Importing a SHOP model. The one here is made up."""

import pytest
import yaml

from tests.benchmarks import shop_case
from tests.real_data import REAL_DATA
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.shop import import_shop

MODEL = """
time: {starttime: 2025-01-01 00:00:00, timeunit: minute}
model:
  reservoir:
    Side: {vol_head: {ref: 0, x: [0, 4], y: [200, 204]}, start_vol: 1}
    Upper:
      {vol_head: {ref: 0, x: [0, 10, 12], y: [100, 110, 111]}, lrl: 101, hrl: 110, start_head: 105,
       start_vol: 0, inflow: {2025-01-01 00:00:00: 7, 2025-01-02 00:00:00: 9}, energy_value_input: 40,
       tactical_limit_min: 3}
    Lower: {vol_head: {ref: 0, x: [0, 5], y: [10, 15]}, start_head: 12}
  plant:
    Plant: {outlet_line: 11, main_loss: [0.001], penstock_loss: [0.002, 0.003], time_delay: 20}
  generator:
    "=G1":
      {penstock: 2, p_min: 10, p_max: 30, startcost: 90,
       turb_eff_curves: [{ref: 90, x: [10, 40], y: [85, 92]}]}
  pump:
    Pump: {p_max: 20, turb_eff_curves: [{ref: 83, x: [20], y: [88]}, {ref: 103, x: [10], y: [88]}]}
  gate: {Hatch: {max_discharge: 3, time_delay: 45}, Weir: {}}
  junction: {Fork: {}}
  creek_intake: {Brook: {inflow: 1}}
connections:
  - {from: Upper, to: Fork}
  - {from: Fork, to: Plant}
  - {from: Plant, to: "=G1"}
  - {from: Pump, to: Plant}
  - {from: Plant, to: Lower}
  - {from: Side, to: Hatch}
  - {from: Hatch, to: Upper}
  - {from: Side, to: Weir, connection_type: connection_spill}
  - {from: Weir, to: Lower}
"""


def imported(tmp_path, *texts):
    for k, text in enumerate(texts):
        (tmp_path / f"{k}.yaml").write_text(text)
    return import_shop([tmp_path / f"{k}.yaml" for k in range(len(texts))])


def test_a_model_becomes_a_project_and_what_is_left_out_is_named(tmp_path):
    text, left_out = imported(tmp_path, MODEL)
    (tmp_path / "windhydro.yaml").write_text(text)
    portfolio = load_project(tmp_path).portfolio
    upper, unit = portfolio.hydro_plants["Upper"], portfolio.hydro_plants["Upper"].units["=G1"]
    assert (upper.min_volume_hm3, upper.start_volume_hm3, upper.max_volume_hm3) == (1, 5, 10)
    assert (upper.downstream, upper.delay_minutes, upper.spill_target) == ("Lower", 20, None)
    assert (upper.inflow_m3s, upper.water_value_per_mwh, upper.tunnel_loss_m_per_m3s2) == (7, 40, 0.001)
    assert (unit.zones_mw, unit.penstock_loss_m_per_m3s2, unit.efficiency[1].share) == (
        [(10, 30)],
        0.003,
        0.92,
    )
    assert portfolio.hydro_plants["Side"].spill_target == "Lower"
    assert [tuple(way.model_dump().values()) for way in portfolio.waterways.values()] == [
        ("Side", "Upper", 3, 45, 0),
        ("Lower", "Upper", 15, 0, 20),
    ]
    for what in ("Upper: inflow changes", "Upper: tactical_limit_min", "junction Fork", "creek_intake Brook"):
        assert any(what in line for line in left_out)


def test_a_later_file_lies_over_an_earlier_one(tmp_path):
    text, _ = imported(tmp_path, MODEL, "model: {reservoir: {Upper: {start_head: 108}}}")
    assert yaml.safe_load(text)["hydro_plants"]["Upper"]["start_volume_hm3"] == 8


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("to: Fork", "to: Frok", "goes to Frok, but model has no such object"),
        ("penstock: 2", "penstock: 3", "=G1 is on penstock 3"),
        ("y: [85, 92]", "y: [85]", "turb_eff_curves must be a curve"),
        ("y: [85, 92]", "y: [85, 920]", "Upper.units.=G1.efficiency"),
        ("lrl: 101", "lrl: low", "reservoir Upper: lrl must be a number"),
        ("  reservoir:", "  lake:", "no SHOP model"),
        ("model:", "model: [", "is not YAML"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, old, new, problem):
    with pytest.raises(InputError, match=problem):
        imported(tmp_path, MODEL.replace(old, new))


@pytest.mark.skipif(not (REAL_DATA / "shop").is_dir(), reason="needs SHOP's published case")
def test_shops_own_case_earns_as_much_as_in_shop():
    assert shop_case.earned() >= 0.998 * shop_case.SHOPS_OWN
