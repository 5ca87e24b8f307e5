import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

from tests.forecast.cases import values
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.display import StudyContext
from windhydro_pipeline.studies.price_forecast.cases import file_names
from windhydro_pipeline.studies.price_forecast.study import diebold_mariano, study


def benchmark(folder, change=lambda table: table):
    """Synthetic files in the benchmark's layout: 40 days of history, then 12 of test."""
    (folder / "epf").mkdir()
    hours = pd.date_range("2020-01-01", periods=52 * 24, freq="h")
    price, wind = (values(name)[: len(hours)] for name in ("spot_price", "wind_forecast"))
    inputs, published = (folder / name for name in file_names("DE"))
    change(pd.DataFrame({" Price": price, " Wind": wind}, hours)).to_csv(inputs)
    pd.DataFrame({"LEAR Ensemble": price + 30, "DNN Ensemble": price}, hours)[-12 * 24 :].to_csv(published)
    return StudyContext(lambda _: iter(()), folder)


def test_the_study_sets_our_forecast_beside_the_published_ones(tmp_path):
    result = study(benchmark(tmp_path))
    (case,) = result.cases
    assert (case["case"], case["days"], case["lear_mae"], case["dnn_mae"]) == ("DE", 12, pytest.approx(30), 0)
    assert 1 < case["objective"] < 10 and case["lear_p_value"] < 0.01 < 0.99 < case["dnn_p_value"]
    assert "NP, PJM, BE, FR" in result.notes[-1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table[:-24], "cover all its days"),
        (lambda table: table.drop(table.index[5]), "24 rows for each day"),
        (lambda table: table.assign(load="high"), "times and numbers"),
        (lambda table: table.assign(load=np.nan), "lacks some values"),
    ],
)
def test_bad_files_are_explained(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        study(benchmark(tmp_path, change))


def test_between_equally_good_forecasts_every_p_value_is_as_likely():
    losses = np.random.default_rng(1).gamma(2, size=(150, 2, 400))
    assert kstest([diebold_mariano(*pair) for pair in losses], "uniform").pvalue > 0.05
