import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm

from tests.forecast.cases import GRID, YEAR, known
from windhydro_pipeline.evaluate.scores import crps, energy, score_forecasts, score_paths, variogram
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.timeseries import History


@given(st.integers(0, 1000), st.integers(1, 12))
def test_crps_equals_its_definition(seed, count):
    rng = np.random.default_rng(seed)
    paths, real, p = rng.integers(-3, 4, (count, 5)), rng.integers(-3, 4, 5), rng.dirichlet(np.ones(count))
    expected = p @ np.abs(paths - real) - np.einsum("i,j,ijt->t", p, p, np.abs(paths[:, None] - paths)) / 2
    assert crps(paths, p, real) == pytest.approx(expected)


@given(st.integers(0, 1000), st.integers(1, 12))
def test_path_scores_equal_their_definitions(seed, count):
    rng = np.random.default_rng(seed)
    paths, real, p = rng.normal(size=(count, 4)), rng.normal(size=4), rng.dirichlet(np.ones(count))
    expected = p @ cdist(paths, real[None])[:, 0] - p @ cdist(paths, paths) @ p / 2
    assert energy(paths, p, real) == pytest.approx(expected / 2)
    misses = p @ [np.sqrt(pdist(path[:, None])) for path in paths] - np.sqrt(pdist(real[:, None]))
    assert variogram(paths, p, real) == pytest.approx(np.mean(misses**2))


def test_path_scores_see_hours_that_are_right_alone_but_wrong_together():
    rng = np.random.default_rng(1)
    paths = rng.normal(size=(500, 1)) + 0.1 * rng.normal(size=(500, 24))
    actual, fans = Fan.of(GRID, paths[0]), [Fan.of(GRID, x) for x in (paths, rng.permuted(paths, axis=0))]
    true, shuffled = (score_paths(fan, actual, History()).iloc[0] for fan in fans)
    assert true.variogram < 0.1 * shuffled.variogram
    exact = cdist(paths, paths[:1]).mean() - cdist(paths, paths).mean() / 2
    assert true.energy == pytest.approx(exact / np.sqrt(24), abs=0.01)


def test_crps_of_a_normal_distribution_at_its_mean():
    paths = norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    expected = (np.sqrt(2) - 1) / np.sqrt(np.pi)
    assert crps(paths, np.full(2000, 1 / 2000), np.zeros(1)) == pytest.approx(expected, rel=1e-3)


def test_scores_worked_by_hand():
    # The up price of yesterday is known until 09:00, so later hours repeat the day before, when it was 50.
    up = np.where(YEAR.times < GRID.start - np.timedelta64(24, "h"), 50, 44)
    changes = {
        "spot_price": 33,
        "up_price": up,
        "down_price": None,
        "imbalance_price": None,
        "wind_actual": 100,
    }
    full = Fan.of(GRID, [[30], [40]], {"": [[0.2], [0.4]]})
    actual = Fan.of(GRID, np.repeat([35, 45], 12), {"": 0.3}, up_price=44)
    table = score_forecasts(full, full.mean(), actual, known(changes)).set_index(["variable", "forecast"])
    assert table.index.unique("variable").tolist() == ["spot_price", "up_price", "wind"]
    assert table.loc["spot_price", "model"].tolist() == pytest.approx([24, 5, 5, 0.5])
    assert table.loc["wind", "model"].tolist() == pytest.approx([24, 0, 0.05, 1])
    naive = table.xs("naive", level="forecast")
    assert naive.mae.tolist() == naive.crps.tolist() == pytest.approx([7, 6 * 15 / 24, 0.2])
    assert pd.isna(naive.coverage_80).all()


def test_no_history_means_no_naive_forecast():
    fan = Fan.of(GRID, 30, {"north": 0.5})
    table = score_forecasts(fan, fan, fan, History())
    assert table[["variable", "forecast"]].to_numpy().tolist() == [
        ["spot_price", "model"],
        ["wind.north", "model"],
    ]
