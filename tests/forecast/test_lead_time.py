import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.forecast.lead_time import fit_to_lead_times


def by_recursion(ar, ma, sigma, hours):
    variance = [sigma**2]
    for _ in range(hours - 1):
        variance.append(ar**2 * variance[-1] + (1 + ma**2 + 2 * ar * ma) * sigma**2)
    return variance


@given(st.floats(0.6, 0.98), st.floats(-0.4, 0.5), st.floats(0.01, 3))
def test_the_fit_finds_the_process_behind_exact_variances(ar, ma, sigma):
    variance = by_recursion(ar, ma, sigma, 36)
    fit = fit_to_lead_times({lead: variance[lead - 1] for lead in (1, 2, 3, 6, 12, 24, 36)})
    assert (*fit.ar, *fit.ma, fit.sigma) == pytest.approx((ar, ma, sigma), abs=1e-3)


def test_simulated_errors_start_from_zero_and_spread_as_the_users_did():
    measured = {1: 0.9, 3: 1.6, 6: 2.2, 12: 3.1, 24: 3.7, 36: 3.9}
    errors = fit_to_lead_times(measured).simulate(np.random.default_rng(1).standard_normal((20_000, 36)))
    assert errors.var(axis=0)[np.array(list(measured)) - 1] == pytest.approx(
        list(measured.values()), rel=0.08
    )
    assert np.abs(errors.mean(axis=0)).max() < 0.05


@pytest.mark.parametrize(
    "variance", [{1: 1, 2: 2}, {0: 1, 1: 2, 2: 3}, {1: 1, 2: -2, 3: 3}, {1: 1, 2: np.nan, 3: 3}]
)
def test_too_few_or_impossible_variances_are_refused(variance):
    with pytest.raises(InputError, match="three or more lead times"):
        fit_to_lead_times(variance)
