from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.seasonal.cases import DAY, ZONE, known, series
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow
from windhydro_pipeline.seasonal.inflow import fit_inflow
from windhydro_pipeline.seasonal.past import Past


def past(name, years=100):
    return Past(Past.of(known()[f"inflow.{name}"], DAY, ZONE).daily[-round(365.25 * years) :])


def paths(model, count=4000):
    """Weeks x paths x gauges."""
    rng, flows = np.random.default_rng(0), [np.tile(model.mean_m3s[0], (count, 1))]
    for week, chances in enumerate(model.probability):
        (scale, shift), drawn = model.openings(week), rng.choice(len(chances), count, p=chances)
        flows.append(scale[drawn] * flows[-1] + shift[drawn])
    return np.array(flows[1:])


def test_the_model_has_the_seasons_spread_persistence_and_correlation_of_its_history():
    pasts = {name: past(name) for name in ("lake", "tarn")}
    model, flags = fit_inflow(pasts, 52, 8)
    firsts = 7 * np.arange(52)[:, None] - np.round(365.2425 * np.arange(1, 30)).astype(int)
    real, made = np.stack([p.weeks(firsts) for p in pasts.values()], axis=-1), paths(model)

    def measures(flows):
        off = (flows / flows.mean(axis=1, keepdims=True) - 1)[10:]
        pairs = (off[1:, :, 0], off[:-1, :, 0]), (off[..., 0], off[..., 1])
        return [off.std(), *(np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in pairs)]

    assert not flags
    assert made.mean(axis=1) == pytest.approx(real.mean(axis=1), rel=0.12)
    assert measures(made) == pytest.approx(measures(real), abs=0.08)


def test_unrelated_rivers_stay_nearly_unrelated():
    other = synthetic_inflow(date(1994, 1, 1), DAY, {"far": 9}, seed=5)["inflow.far"]
    model, _ = fit_inflow({"lake": past("lake"), "far": Past.of(other, DAY, ZONE)}, 30, 4)
    flows = paths(model) / model.mean_m3s[1:, None]
    assert abs(np.corrcoef(flows.reshape(-1, 2).T)[0, 1]) < 0.25


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(0, 1), st.floats(0, 0.1), st.integers(1, 30))
def test_no_flow_is_negative_whatever_the_gauge_read(seed, dry_share, missing_share, outcomes):
    rng = np.random.default_rng(seed)
    daily = (rng.lognormal(0, 2, 1500) - 1) * (np.arange(1500) % 365 >= 365 * dry_share)
    daily[rng.random(1500) < missing_share] = np.nan
    model, _ = fit_inflow({"lake": Past(daily), "tarn": past("tarn")}, 12, outcomes)
    assert paths(model, 50).min() >= 0
    assert np.einsum("wo,wog->wg", model.probability, model.errors) == pytest.approx(1)


def test_little_history_is_flagged_and_less_is_refused():
    _, (flag,) = fit_inflow({"lake": past("lake"), "tarn": past("tarn", 3)}, 52, 4)
    assert "inflow.tarn has 3.0 years" in flag and "10 are enough" in flag
    with pytest.raises(InputError, match=r"inflow.lake has 1.2 years.*need 2.*10 or more"):
        fit_inflow({"lake": past("lake", 1.2)}, 52, 4)
    summers = past("lake").daily.copy()
    summers[np.arange(len(summers)) % 365.25 < 90] = np.nan
    with pytest.raises(InputError, match="cover every week"):
        fit_inflow({"lake": Past(summers)}, 52, 4)


def test_synthetic_inflow_has_its_mean_and_a_longer_range_extends_a_shorter():
    whole = series()["inflow.lake"]
    short = synthetic_inflow(date(1994, 1, 11), date(1994, 3, 1), {"lake": 40})["inflow.lake"]
    assert whole.value.mean() == pytest.approx(40, rel=0.1)
    assert short.value == pytest.approx(whole.value[10:60], abs=1e-3)


def test_an_early_thaw_foretells_no_more_water_than_a_late_one():
    rng, days = np.random.default_rng(0), np.arange(-14610, 0)
    peaks = 150 + rng.normal(0, 14, 41)[(days // 365.25).astype(int)]
    model, _ = fit_inflow({"lake": Past(10 + 300 * np.exp(-(((days % 365.25 - peaks) / 18) ** 2)))}, 30, 4)
    # Every year has the same water, though one week of the rising flood tells the next almost exactly.
    assert model.persistence[18:21].max() < 0.4
