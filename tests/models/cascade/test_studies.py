import json

import numpy as np
import pandas as pd
import pytest

from tests.real_data import REAL_DATA, needs_real_data
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.models.display import StudyContext
from windhydro_pipeline.studies.cascade import benchmark
from windhydro_pipeline.studies.cascade import study as all_cases
from windhydro_pipeline.studies.cascade.cases import paper_portfolio


def context(folder=None):
    return StudyContext(lambda _: iter(()), folder)


def write_folder(folder, change=lambda prices, wind: (prices, wind)):
    """Two scenarios of three hours in half-hour steps."""
    prices = pd.DataFrame(
        [(s, h, 30 + h) for s in range(2) for h in range(3)], columns=["scenario", "hour", "price"]
    )
    wind = pd.DataFrame([(s, k) for s in range(2) for k in range(6)], columns=["scenario", "step"]).assign(
        W1=50, W2=60, W3=70
    )
    for name, table in zip(("prices.csv", "wind_mw.csv"), change(prices, wind), strict=True):
        table.to_csv(folder / name, index=False)
    return context(folder)


@needs_real_data
def test_the_benchmark_meets_the_reference_values():
    alone, paired = benchmark.study(context(REAL_DATA / "cascade_benchmark")).cases
    assert (alone["objective"], alone["hydro"]) == pytest.approx((829_199.6, 557_034.5), abs=0.1)
    assert paired["gap"] <= 0.005
    assert paired["objective"] <= 779_138 and paired["objective"] * (1 + paired["gap"]) >= 778_723


def test_the_benchmark_reads_any_folder_of_its_shape(tmp_path):
    cases = benchmark.study(write_folder(tmp_path, lambda p, w: (p[::-1], w[::-1]))).cases
    assert [case["case"] for case in json.loads(json.dumps(cases))] == ["uncoordinated", "coordinated"]
    assert cases[0]["objective"] - cases[0]["hydro"] == pytest.approx(180 * (30 + 31 + 32))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p, w: (p, w.drop(columns="W2")), "needs rows with the columns"),
        (lambda p, w: (p.replace(31, "dear"), w), "row 3: price must be a number"),
        (lambda p, w: (p, w[:-1]), "scenario 1 must have each of the 6 steps once"),
        (lambda p, w: (p[:3], w), "the same scenarios"),
        (lambda p, w: (p, w[w.step < 5]), "do not divide 3 hours"),
        (lambda p, w: (p, w.assign(W1=-1)), "negative wind"),
    ],
)
def test_a_bad_folder_is_explained(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        benchmark.study(write_folder(tmp_path, change))


def test_the_curves_reach_the_ratings_of_table_one():
    powers = np.array([p.curve_points()[1][[0, -1]] for p in paper_portfolio().hydro_plants.values()])
    assert (
        pytest.approx(np.array([[9, 4, 17, 30, 9, 2, 19], [70, 70, 115, 194, 80, 60, 120]]), abs=0.9)
        == powers.T
    )


def test_the_papers_findings_hold():
    study = all_cases.study(context(), count=200, keep=2)
    cases = {case["case"]: case for case in json.loads(json.dumps(study.cases, allow_nan=False))}
    sweep = study.tables["Three hours: the balancing price"]
    assert sweep["Uncoordinated"].is_monotonic_decreasing and sweep["Coordinated"].nunique() == 1
    assert sweep["Curtailed MWh, uncoordinated"].is_monotonic_increasing
    below = sweep["Balancing price"] < cases["break-even"]["balancing_price"]
    assert below.any() and below.equals(sweep["Uncoordinated"] > sweep["Coordinated"])
    assert cases["three-hour-4"]["expected_payoff"] > cases["three-hour-3"]["expected_payoff"]
    for neutral, limited in (
        (cases["day-ahead-1"], cases["day-ahead-2"]),
        (cases["day-ahead-3"], cases["day-ahead-4"]),
    ):
        assert limited["objective"] <= neutral["objective"] and limited["risk"] <= neutral["risk"]
    assert (study.tables["What uncertainty is worth, in $"]["Value of perfect information"] >= 0).all()
