"""SHOP's published case, imported and planned over its 72 hours, against SHOP's own plan.

python -m tests.benchmarks.shop_case

Both are judged on sales at the true power, less starts after the first hour, plus SHOP's end values.
"""

import numpy as np
import pandas as pd
import yaml

from tests.real_data import REAL_DATA
from windhydro_pipeline.evaluate.settlement import switching_cost
from windhydro_pipeline.models.portfolio import MODEL, Settings
from windhydro_pipeline.planning import Fan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.project.shop import import_shop
from windhydro_pipeline.timeseries import TimeGrid

SHOPS_OWN, END_VALUE_PER_HM3 = 1_209_248.79, {"Reservoir1": 19_542.268, "Reservoir2": 2_052.249}


def earned():
    tree = yaml.safe_load(import_shop([REAL_DATA / "shop" / "basic_model.yaml"])[0])
    portfolio = Portfolio(hydro_plants=tree["hydro_plants"])
    price = pd.read_csv(REAL_DATA / "shop" / "shop_result.csv").price.to_numpy()
    fan, state = Fan.of(TimeGrid(np.datetime64("2018-01-23T00:00"), 60, 72), price), State.initial(portfolio)
    settings = Settings(**tree["models"]["portfolio"], horizon_days=1)
    schedule = MODEL.audited_plan(portfolio, Scenarios.of(fan), state, settings, "perfect_foresight").schedule
    left = sum(value * schedule.hydro[name].volume_hm3[-1] for name, value in END_VALUE_PER_HM3.items())
    return price @ schedule.net_mw - switching_cost(portfolio, state, schedule)[1:].sum() + left


if __name__ == "__main__":
    print(f"{(money := earned()):,.2f}, or {money / SHOPS_OWN:.2%} of SHOP's {SHOPS_OWN:,.2f}")
