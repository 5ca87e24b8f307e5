"""What earlier releases stored still opens whole. Each folder is one synthetic day, never rewritten."""

import shutil
from pathlib import Path

import pytest

from tests.projects import DAY, ZONE, add_series, day, live_project, publish, query, refresh, small_project
from tests.seasonal.test_pipeline import lake_project
from windhydro_pipeline.optimize.horizon_end import marginal_values
from windhydro_pipeline.planning import State
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.seasonal.values import Values
from windhydro_pipeline.store.partitions import Store
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.record import decode
from windhydro_pipeline.timeseries import Cutoff


def test_version_1(tmp_path):
    shutil.copytree(Path(__file__).with_name("version_1"), small_project(tmp_path) / "output" / "partitions")
    assert publish(tmp_path).broken == []
    profits = dict(query(tmp_path, "SELECT strategy, sum(profit) FROM settlement GROUP BY 1"))
    expected = {"perfect_foresight": 192_748.91, "point_forecast": 188_568.27, "wind_only": 177_091.58}
    assert profits == pytest.approx(expected, abs=0.005)
    assert query(tmp_path, "SELECT count(*), round(sum(volume_mw), 3) FROM bid_history") == [(48, 11_915.008)]

    store = Store(tmp_path / "output")

    def payload(asset):
        return decode(store.path(store.current(asset, DAY)), payload=True).payload

    assert load_fan(payload("reduced_scenarios")).spot_price.shape == (3, 24)
    assert load_plan(payload("pumped_storage_plan")["point_forecast"]["plan"]).schedule.storage.keys() == {
        "lake"
    }


def test_locked_order_version_1(tmp_path):
    shutil.copytree(Path(__file__).with_name("locked_1"), live_project(tmp_path) / "output" / "locked")
    for name in ("dam", "lake", "farm"):
        add_series(tmp_path, f"production.{name}", [10] * 24)
    refresh(tmp_path)
    assert publish(tmp_path).broken == []
    assert query(tmp_path, "SELECT strategy, locked_by, basis FROM sent_results") == [
        ("curve", "hand", "metered")
    ]
    assert query(tmp_path, "SELECT round(sum(sold_mw)), sum(delivered_mw) FROM settlement") == [(5959, 720)]


def test_locked_order_version_2_with_results(tmp_path):
    shutil.copytree(Path(__file__).with_name("locked_2"), live_project(tmp_path) / "output" / "locked")
    refresh(tmp_path)
    assert publish(tmp_path).broken == []
    assert query(tmp_path, "SELECT sum(sold_mw) FROM settlement") == [(23 * 70 + 45,)]
    assert query(tmp_path, "SELECT count(*) FROM order_stress") == [(93,)]


def test_seasonal_values_version_1(tmp_path):
    shutil.copytree(Path(__file__).with_name("seasonal_1"), lake_project(tmp_path) / "output" / "partitions")
    assert publish(tmp_path).broken == []
    values = "SELECT count(*), round(sum(value_per_mwh), 2) FROM seasonal_values"
    assert query(tmp_path, values) == [(1092, 43_900.86)]
    assert query(tmp_path, "SELECT round(sum(q50), 2) FROM seasonal_levels") == [(64_928.46,)]

    store, project = Store(tmp_path / "output"), load_project(tmp_path)
    tree = decode(store.path(store.current("seasonal_values", day(-4))), payload=True).payload
    known = project.read_inputs().known(Cutoff(DAY, ZONE))
    volume_hm3 = State.initial(project.portfolio).volume_hm3
    cuts = Values(**tree | {"day": day(-4)}).cuts_for(project.portfolio, known, DAY, 7, volume_hm3)
    assert marginal_values(cuts, volume_hm3)["lake"] == pytest.approx(8154.97, abs=0.01)


def test_locked_order_version_1_with_blocks(tmp_path):
    lake_project(tmp_path, order="portfolio.blocks", models__portfolio__strategies=["blocks"])
    shutil.copytree(Path(__file__).with_name("locked_1_blocks"), tmp_path / "output" / "locked")
    refresh(tmp_path, [DAY])
    assert publish(tmp_path).broken == []
    blocks = "SELECT count(DISTINCT block), round(sum(volume_mw), 1), count(DISTINCT block) FILTER (accepted)"
    assert query(tmp_path, f"{blocks} FROM block_bids WHERE strategy = 'sent'") == [(24, 20_400, 1)]
    assert query(tmp_path, "SELECT sum(sold_mw) FROM settlement WHERE strategy = 'sent'") == [(1200,)]
