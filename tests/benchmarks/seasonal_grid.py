"""A week's seasonal values on the grid, as a share of SDDP's time, for one lake and for two in series.

python -m tests.benchmarks.seasonal_grid
"""

import time

from tests.seasonal.cases import DAY, LAKE, known, river
from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.valuation import value_water

TARN = LAKE | {"max_volume_hm3": 60, "start_volume_hm3": 30}
RIVERS = {"one lake": {"lake": LAKE}, "two lakes": {"lake": LAKE | {"downstream": "tarn"}, "tarn": TARN}}


def seconds(plants, method):
    portfolio, history = Portfolio(market=river().market, hydro_plants=plants), known()
    began = time.process_time()
    value_water(portfolio, history, DAY, SeasonalSettings(method=method), State.initial(portfolio).volume_hm3)
    return time.process_time() - began


if __name__ == "__main__":
    seconds(RIVERS["one lake"], "auto")  # for the imports
    for name, plants in RIVERS.items():
        grid, sddp = seconds(plants, "auto"), seconds(plants, "sddp")
        print(f"{name}: {grid:.2f} s against {sddp:.1f} s, {grid / sddp:.3f}")
