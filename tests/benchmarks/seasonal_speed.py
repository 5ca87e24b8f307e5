"""One week's seasonal values for the 15 Skellefte reservoirs, on 40 years of synthetic inflow.

Each reservoir has a gauge of its own. The case's inflows are those of a winter week, so they are scaled to
the river's mean flow of about 160 m³/s, with most of it entering the three lakes at the top.
"""

import resource
import time
from datetime import date

from windhydro_pipeline.planning import State
from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.valuation import value_water
from windhydro_pipeline.studies.congestion.cases import skellefte_plants
from windhydro_pipeline.timeseries import Cutoff, History

DAY, ZONE = date(2024, 1, 8), "Europe/Stockholm"

if __name__ == "__main__":
    river = Portfolio(market=Market(timezone=ZONE), hydro_plants=skellefte_plants())
    means = {name: max(plant.inflow_m3s, 0.5) for name, plant in river.hydro_plants.items()}
    means |= {"Rebnis": 21.0, "Sadva": 34.0, "Bergnäs": 62.0}
    series = synthetic_inflow(date(1984, 1, 1), DAY, means) | synthetic_series(date(2020, 1, 1), DAY, ZONE)
    known = History(series).known(Cutoff(DAY, ZONE, history_days=20_000))
    began = time.process_time()
    result = value_water(river, known, DAY, SeasonalSettings(), State.initial(river).volume_hm3)
    print(f"{result.estimate}: within {result.estimate.gap:.2%} after {result.iterations} iterations")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.process_time() - began:.0f} s of CPU, {peak_mb:.0f} MB", *result.flags)
