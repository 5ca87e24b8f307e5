"""What the wind owner pays for a MWh of room on the line. Matevosyan et al. (15)."""

from datetime import timedelta

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.congestion.settings import Settings
from windhydro_pipeline.models.congestion.week import WEEK_HOURS, room_mw
from windhydro_pipeline.planning import Scenarios
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.spec import HM3_PER_M3S_HOUR
from windhydro_pipeline.timeseries import TimeGrid, utc_moment

_WEEKS = 52


def service_price(portfolio: Portfolio, scenarios: Scenarios, settings: Settings) -> float:
    """The agreed price, or the agreed share of the limit (15) over the last year.

    Where that year shows no curtailment, the limit is the planning day's expected mean price.
    """
    if settings.service_price is not None:
        return settings.service_price
    grid, history = scenarios.grid, scenarios.history
    monday = utc_moment(grid.day - timedelta(grid.day.weekday()), grid.timezone)
    year = TimeGrid(monday, 60, 0).part(-_WEEKS * WEEK_HOURS, 0)
    spot, wind_mw = history["spot_price"].on(year), np.zeros(year.size)
    for farm in portfolio.wind_farms:
        wind_mw += history.wind_mw(farm, "wind_actual").on(year) if farm in history.farms else np.nan
    peak_mw = history.peak_load_mw()
    load_share = history["load"].on(year) / peak_mw if peak_mw else np.full(year.size, np.nan)
    room = room_mw(settings, np.nan_to_num(load_share, nan=1.0), year)
    hydro_mw = np.minimum(peak_shaving_mw(portfolio, settings.line_plants, spot), room)
    limit = service_price_limit(spot, hydro_mw, wind_mw, room)
    if limit is None:
        limit = float(scenarios.full.mean().spot_price.mean())
    return settings.service_share * max(limit, 0.0)


def service_price_limit(spot_price: Floats, hydro_mw: Floats, wind_mw: Floats, room: Floats) -> float | None:
    """(15): the spot price averaged with curtailed wind as its weight, or None if none was curtailed."""
    curtailed_mw = hydro_mw + wind_mw - room
    congested = (curtailed_mw > 0) & np.isfinite(spot_price)
    return (
        float(np.average(spot_price[congested], weights=curtailed_mw[congested])) if congested.any() else None
    )


def peak_shaving_mw(portfolio: Portfolio, names: tuple[str, ...], spot_price: Floats) -> Floats:
    """Some plants' output over whole weeks of hours, if each runs flat out in a week's dearest hours.

    A plant's water for a week is the configured inflow and drawdown of its own reservoir and those above.
    """
    weeks = spot_price.reshape(-1, WEEK_HOURS)
    rank = (-weeks).argsort(axis=1, kind="stable").argsort(axis=1)
    known_hours = np.isfinite(weeks).sum(axis=1, keepdims=True)
    output_mw = np.zeros(weeks.shape)
    for name in dict.fromkeys(names):
        mean_m3s = sum(
            p.inflow_m3s + (p.start_volume_hm3 - p.target_volume_hm3) / (WEEK_HOURS * HM3_PER_M3S_HOUR)
            for above, p in portfolio.hydro_plants.items()
            if name in portfolio.course(above)
        )
        plant = portfolio.hydro_plants[name]
        output_mw += plant.max_power_mw * np.clip(
            known_hours * mean_m3s / plant.max_discharge_m3s - rank, 0, 1
        )
    return output_mw.ravel()
