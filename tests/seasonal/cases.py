"""A lake on synthetic inflow and prices."""

from datetime import date
from functools import cache

from windhydro_pipeline.portfolio import Market, Portfolio
from windhydro_pipeline.project.synthetic import synthetic_series
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow
from windhydro_pipeline.timeseries import Cutoff, History

DAY, ZONE = date(2024, 1, 8), "Europe/Stockholm"
LAKE = {
    "max_volume_hm3": 600,
    "start_volume_hm3": 360,
    "curve": [{"discharge_m3s": 0, "power_mw": 0}, {"discharge_m3s": 80, "power_mw": 80}],
}
QUICK = {"price_levels": 3, "price_states": 3, "inflow_outcomes": 2, "max_iterations": 4}


def river(**changes):
    return Portfolio.model_validate(
        {"market": Market(timezone=ZONE), "hydro_plants": {"lake": LAKE | changes}}
    )


@cache
def series():
    last = date(2024, 2, 1)
    inflow = synthetic_inflow(date(1994, 1, 1), last, {"lake": 40, "tarn": 5})
    return {"spot_price": synthetic_series(date(2021, 1, 1), last, ZONE)["spot_price"], **inflow}


def known(day=DAY, **replaced):
    return History(series() | replaced).known(Cutoff(day, ZONE, history_days=20_000, horizon_days=400))
