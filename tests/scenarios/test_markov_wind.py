import numpy as np
import pytest
from scipy.stats import weibull_min

from windhydro_pipeline.scenarios.markov_wind import MarkovWind


@pytest.mark.parametrize(
    ("shape", "autocorrelation"), [(2, 0.98), (1.5, 0.6), (3, 0), (2, 0.995), (1, 0.995)]
)
def test_the_chain_keeps_the_weibull_distribution_and_has_the_autocorrelation(shape, autocorrelation):
    wind = MarkovWind(weibull_shape=shape, autocorrelation=autocorrelation, pattern_strength=0)
    _, mass, transitions = wind.chain()
    assert mass @ transitions == pytest.approx(mass, abs=1e-6)
    if autocorrelation < 0.99:
        speeds = wind.speeds_ms(120_000, 10, np.random.default_rng(1))
        expected = weibull_min(shape, scale=9.1 / weibull_min(shape).mean()).ppf([0.1, 0.5, 0.9])
        assert np.quantile(speeds, [0.1, 0.5, 0.9]) == pytest.approx(expected, abs=0.4)
        assert np.corrcoef(speeds[1:], speeds[:-1])[0, 1] == pytest.approx(autocorrelation, abs=0.012)


def test_the_daily_pattern_peaks_at_its_hour():
    speeds = MarkovWind(peak_hour=15, autocorrelation=0).speeds_ms(24 * 1000, 60, np.random.default_rng(1))
    by_hour = speeds.reshape(-1, 24).mean(axis=0)
    assert by_hour[[14, 2]] == pytest.approx([9.1 * 1.34, 9.1 * 0.66], rel=0.04)
