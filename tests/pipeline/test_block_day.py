"""An order with blocks, from the morning to the report."""

import numpy as np
import pandas as pd
import pytest

from tests.pipeline.test_live_day import lock, orders, run, sent, series, set_clock
from tests.projects import DAY, live_project, publish, query, refresh
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.day import day_section

ORDER = "portfolio.blocks.order"


def test_blocks_are_locked_cleared_settled_and_shown(tmp_path, monkeypatch):
    live_project(tmp_path, order="portfolio.blocks", models__portfolio__strategies=["blocks", "separate"])
    set_clock(monkeypatch, "10:00")
    run(tmp_path, "order")
    for suffix in (".csv", ".json", ".xlsx"):
        assert lock(tmp_path, orders(tmp_path) / (ORDER + suffix))[1] == (suffix == ".csv")
    run(tmp_path, "sent_order")
    assert publish(tmp_path).broken == []
    states = "SELECT DISTINCT strategy, accepted FROM block_bids ORDER BY ALL"
    assert query(tmp_path, states) == [("blocks", None), ("sent", None)]

    rows, spot = pd.read_csv(orders(tmp_path) / f"{ORDER}.csv"), series(tmp_path, "spot_price")
    curves, blocks = rows[rows.block.isna()], rows.dropna()
    curve_mw = np.array([-np.interp(spot[t - 1], x.price, x.volume_mw) for t, x in curves.groupby("period")])
    surplus = (blocks.volume_mw * (blocks.price - spot[blocks.period - 1])).groupby(blocks.block).sum()
    best = surplus[surplus > 0].groupby(blocks.groupby("block").block_group.first()).idxmax().tolist()
    taken = blocks[blocks.block.isin(best) & (blocks.volume_mw != 0)]
    sold_mw = curve_mw - np.bincount(taken.period - 1, taken.volume_mw, 24)
    assert best

    refresh(tmp_path)
    assert publish(tmp_path).broken == []
    assert sent(tmp_path, "sold_mw") == pytest.approx(sold_mw)
    for strategy in ("blocks", "sent"):
        accepted = f"SELECT block FROM block_bids WHERE accepted AND strategy = '{strategy}' ORDER BY 1"
        assert [name for (name,) in query(tmp_path, accepted)] == sorted(taken.block)
    cleared = "SELECT sum(power_mw) FROM dispatch WHERE stage = 'cleared' GROUP BY time_utc ORDER BY time_utc"
    assert np.median(np.abs(np.ravel(query(tmp_path, cleared)) - sold_mw)) < 0.2
    assert any(best[0] in flag for flag in run(tmp_path, "cleared_schedule").flags)
    charts = day_section(load_project(tmp_path), DAY).sections[0].sections[-1].charts
    lines = [line.name for chart in charts if chart.title.startswith("Blocks") for line in chart.figure.data]
    assert len(lines) == blocks.block.nunique()
    assert [name.split()[0] for name in lines if name.endswith("cleared")] == best

    # The exchange rejected them all.
    curves.to_csv(tmp_path / "rejected.csv", index=False)
    assert lock(tmp_path, tmp_path / "rejected.csv")[1]
    refresh(tmp_path)
    assert publish(tmp_path).broken == []
    assert sent(tmp_path, "sold_mw") == pytest.approx(curve_mw)
    assert query(tmp_path, "SELECT DISTINCT strategy FROM block_bids") == [("blocks",)]
