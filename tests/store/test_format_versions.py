"""What earlier releases stored still opens whole. Each folder is one synthetic day, never rewritten."""

import shutil
from pathlib import Path

import pytest

from tests.projects import DAY, add_series, live_project, publish, query, refresh, small_project
from windhydro_pipeline.store.partitions import Store
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.record import decode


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
