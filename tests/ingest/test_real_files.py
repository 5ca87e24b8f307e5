"""The publishers' own files against readings that were made independently."""

import numpy as np
import pytest

from tests.real_data import REAL_DATA, needs_real_data, se2_series
from windhydro_pipeline.ingest import InputSpec, load_input
from windhydro_pipeline.portfolio.market import Market

pytestmark = needs_real_data
SE2_FILES = {
    "spot_price": "elspot-prices_*.csv",
    "up_price": "regulating-prices_*.csv",
    "down_price": "regulating-prices_*.csv",
    "wind_forecast": "wind-power-se-prognosis_*.xls",
    "wind_actual": "wind-power-se_*.xls",
    "load": "consumption-se-areas_*.xls",
}


@pytest.mark.parametrize("name", SE2_FILES)
def test_se2_equals_the_expected_reading(name):
    market = Market(zone="SE2", timezone="Europe/Stockholm")
    series = load_input(name, InputSpec(files=SE2_FILES[name]), REAL_DATA / "se2", market, None)
    for field, expected in vars(se2_series()[name]).items():
        np.testing.assert_array_equal(getattr(series, field), expected)
