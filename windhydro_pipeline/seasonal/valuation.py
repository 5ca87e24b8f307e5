"""One week's computation: fit inflow and prices, solve the weeks, and see how good it is."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.ingest.series.merge import merge
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.seasonal.by_grid import FINEST, solve_on_grids
from windhydro_pipeline.seasonal.by_sddp import solve_by_sddp
from windhydro_pipeline.seasonal.inflow import fit_inflow, recent_flow_m3s
from windhydro_pipeline.seasonal.past import Past
from windhydro_pipeline.seasonal.prices import fit_prices
from windhydro_pipeline.seasonal.reaches import River
from windhydro_pipeline.seasonal.settings import FAN_QUANTILES, SeasonalSettings
from windhydro_pipeline.seasonal.solution import Estimate, Start, filled
from windhydro_pipeline.seasonal.values import Values
from windhydro_pipeline.seasonal.weeks import Year
from windhydro_pipeline.timeseries import History, Runs, Series

_TABLE_FILLS = np.arange(21) / 20
_OLD_DAYS = 14


@dataclass(frozen=True, eq=False)
class Valuation:
    """`per_mwh` is weeks x volumes x reservoirs at `volume_hm3`, with all reservoirs equally full.

    `fan_hm3` is starting levels x quantiles x weeks x reservoirs. A week stands for its start.
    """

    values: Values
    estimate: Estimate
    iterations: int
    volume_hm3: Floats
    per_mwh: Floats
    fan_hm3: Floats
    expected_price: Floats
    flags: tuple[str, ...]


def value_water(
    portfolio: Portfolio,
    known: History,
    day: date,
    settings: SeasonalSettings,
    volume_hm3: Mapping[str, float],
    horizon_days: int = 7,
    seed: int = 1,
) -> Valuation:
    """Values for the days of the week that begins on `day`, whose plans look `horizon_days` ahead.

    They hold for any levels; `volume_hm3` are those for which the bound is stated.
    """
    on_grid = settings.method == "auto"
    year, flow_m3s, flags = _fitted(portfolio, known, day, settings, on_grid)
    rivers = [River(year, plants) for plants in portfolio.catchments()]
    if on_grid and not (on_grid := all(river.fits_grid() for river in rivers)):
        year, flow_m3s, flags = _fitted(portfolio, known, day, settings, on_grid)
    start = Start(np.array([volume_hm3[name] for name in year.reservoirs]), flow_m3s)
    volumes, kept = filled(year, _TABLE_FILLS).round(9), (6 + horizon_days) // 7 + 2
    if on_grid:
        found = solve_on_grids(rivers, start, settings, volumes, kept, seed)
    else:
        found = solve_by_sddp(year, start, settings, volumes, kept, seed)
    if found.estimate.gap > settings.gap:
        finest = found.surfaces and found.iterations == FINEST
        flags.append(
            f"after {found.iterations} iterations the simulated value may be {found.estimate.gap:.1%} below "
            f"its bound, where {settings.gap:.1%} was asked for; "
            + ("raise seasonal.gap, or set method: sddp" if finest else "raise seasonal.max_iterations")
        )
    flags += _forced_values(year, found.start_per_hm3, start.volume_hm3)
    inflow, prices = year.inflow, year.prices
    values = Values(
        day,
        tuple(year.reservoirs),
        tuple(year.gauges),
        start.volume_hm3,
        found.cuts,
        inflow.mean_m3s[:kept],
        inflow.persistence[:kept],
        prices.states,
        prices.today.price * prices.drift[:kept],
        today=prices.today,
        surfaces=found.surfaces,
    )
    return Valuation(
        values,
        found.estimate,
        found.iterations,
        volumes,
        found.per_hm3 / np.maximum([portfolio.mwh_per_hm3(name) for name in year.reservoirs], 1e-9),
        np.quantile(found.paths_hm3, FAN_QUANTILES, axis=1).swapaxes(0, 1),
        prices.expected,
        tuple(flags),
    )


def _fitted(
    portfolio: Portfolio, known: History, day: date, settings: SeasonalSettings, on_grid: bool
) -> tuple[Year, Floats, list[str]]:
    """The weeks ahead, each gauge's flow in the week before them, and flags."""
    zone, (levels, outcomes) = portfolio.market.timezone, settings.detail(on_grid)
    gauges = [name for name in portfolio.hydro_plants if f"inflow.{name}" in known]
    pasts = {name: Past.of(known[f"inflow.{name}"], day, zone) for name in gauges}
    inflow, flags = fit_inflow(pasts, settings.weeks, outcomes)
    flags += [
        f"no plant down to {river[-1]} has an inflow series, so inflow_m3s is taken to hold all year; "
        "10 years of inflow would give it seasons"
        for river in portfolio.catchments()
        if not set(river) & set(gauges)
    ]
    flow_m3s = np.array([recent_flow_m3s(past) for past in pasts.values()])
    flags += [
        f"inflow.{name} has nothing for the last two weeks, so it starts from the season's mean"
        for name, m3s in zip(gauges, flow_m3s, strict=True)
        if np.isnan(m3s)
    ]
    forward, stale = _forward_curve(known, settings, day)
    prices, doubts = fit_prices(
        known["spot_price"], forward, day, zone, settings.weeks, levels, settings.price_states
    )
    year = Year(portfolio, day, gauges, inflow, prices)
    flags += [*stale, *doubts, *year.limits.conflicts]
    return year, np.where(np.isnan(flow_m3s), inflow.mean_m3s[0], flow_m3s), flags


def _forward_curve(known: History, settings: SeasonalSettings, day: date) -> tuple[Series | None, list[str]]:
    """The prices to follow, if there are any, and flags."""
    if not (names := [name for name in settings.curves if name in known]):
        return None, []
    parts, flags = {name: known[name] for name in names}, []
    if "forward_price" in names and len(quotes := known.runs.get("forward_price", Runs.of({}))):
        # A contract that is being delivered counts at its last quote too.
        parts["forward_price"] = quotes.latest(newest := quotes.issued_utc.max())
        if (age := (np.datetime64(day) - newest) // np.timedelta64(1, "D")) > _OLD_DAYS:
            flags.append(f"the last quote of forward_price is {age} days old; add a newer one")
    return merge("", list(parts.items()), "first"), flags


def _forced_values(year: Year, slopes: Floats, volume_hm3: Floats) -> Iterator[str]:
    """A flag for each reservoir whose value at the start comes from a limit, since no price could give it."""
    for name, hm3, per_hm3 in zip(year.reservoirs, volume_hm3, slopes, strict=True):
        if not (mwh := year.portfolio.mwh_per_hm3(name)):
            continue
        if per_hm3 > 1.01 * mwh * max(year.all_prices.max(), 0.0):
            yield (
                f"from {hm3:.4g} hm³, {name} may lack the water for a minimum release or level, so its water "
                f"is valued at {per_hm3 / mwh:.0f} a MWh, above any expected price"
            )
        elif per_hm3 < mwh * min(year.all_prices.min(), 0.0) - 0.01 * year.unit:
            yield (
                f"from {hm3:.4g} hm³, {name} may get more water than it can store or release, so its water "
                f"is valued at {per_hm3 / mwh:.0f} a MWh"
            )
