"""One week's computation: fit inflow and prices, train the policy, and see how good it is."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass
from datetime import date

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.seasonal.inflow import fit_inflow, recent_flow_m3s
from windhydro_pipeline.seasonal.past import Past
from windhydro_pipeline.seasonal.prices import fit_prices
from windhydro_pipeline.seasonal.sddp import Estimate, Policy
from windhydro_pipeline.seasonal.settings import SeasonalSettings
from windhydro_pipeline.seasonal.values import Values
from windhydro_pipeline.seasonal.weeks import Year
from windhydro_pipeline.timeseries import History

FAN_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_FAN_FILLS, _FAN_PATHS = (0.0, 1 / 3, 2 / 3, 1.0), 16
_TABLE_FILLS = np.arange(21)  # twentieths
_ROUND, _CHECK_PATHS = 12, 6  # iterations before the first check, and the fewest paths of a check
_SHORT_PASSES = 32
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over 0 to 1, however many are taken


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
    year, flow_m3s, flags = _fitted(portfolio, known, day, settings)
    plants = [portfolio.hydro_plants[name] for name in year.reservoirs]
    low, high = np.array([(plant.min_volume_hm3, plant.max_volume_hm3) for plant in plants]).T
    start = np.array([*(volume_hm3[name] for name in year.reservoirs), *flow_m3s])
    policy, rng, middle = Policy(year.stages()), np.random.default_rng(seed), settings.price_states // 2

    def anywhere(count: int) -> tuple[Floats, int]:
        """A start that a day of this week might have. No week waits for the levels that the last one left."""
        fill = (0.5 + count * _GOLDEN) % 1
        fills = np.clip(1.1 * fill - 0.05 + (len(low) > 1) * rng.normal(0, 0.15, len(low)), 0, 1)
        state = np.array([*(low + fills * (high - low)), *(flow_m3s * rng.lognormal(0, 0.4))])
        return state, int(rng.binomial(settings.price_states - 1, 0.5))

    done, kept = 0, (6 + horizon_days) // 7 + 2
    while True:
        goal = min(done + max(_ROUND, done // 2), settings.max_iterations)
        for count in range(done, goal):
            # At first most paths explore. Later, most serve to close the gap.
            explores = (count % 4 != 3) == (count < _ROUND)
            state, node = anywhere(count) if explores else (start, middle)
            policy.improve(state, node, rng)
        # The longer it has taken, the more a narrow interval is worth its paths.
        done, estimate = goal, policy.estimate(start, middle, rng, max(_CHECK_PATHS, goal // 4))
        if estimate.gap <= settings.gap or done == settings.max_iterations:
            break
    # Days use the cuts of the first weeks alone, so those get more.
    for count in range(_SHORT_PASSES):
        state, node = anywhere(count)
        policy.improve(state, node, rng, kept + 2)
    if estimate.gap > settings.gap:
        flags.append(
            f"after {done} iterations the simulated value may be {estimate.gap:.1%} below its bound, where "
            f"{settings.gap:.1%} was asked for; raise seasonal.max_iterations"
        )
    flags += _forced_values(year, policy.cuts[0][middle], start)

    def fan(fill: float) -> Floats:
        state, same = np.array([*(low + fill * (high - low)), *flow_m3s]), np.random.default_rng(seed)
        paths = np.array([policy.simulate(state, middle, same) for _ in range(_FAN_PATHS)])
        return np.quantile(paths[..., : len(low)], FAN_QUANTILES, axis=0)

    volumes, inflow, prices = low + np.outer(_TABLE_FILLS, (high - low) / 20), year.inflow, year.prices
    values = Values(
        day,
        tuple(year.reservoirs),
        tuple(year.gauges),
        start[: len(low)],
        year.unit * _padded(policy.cuts[:kept]),
        inflow.mean_m3s[:kept],
        inflow.persistence[:kept],
        prices.states,
        prices.today * prices.drift[:kept],
        prices.half_life_days,
    )
    return Valuation(
        values,
        Estimate(*(year.unit * x for x in astuple(estimate))),
        done,
        volumes,
        _table(year, policy, volumes, flow_m3s),
        np.array([fan(fill) for fill in _FAN_FILLS]),
        prices.expected,
        tuple(flags),
    )


def _fitted(
    portfolio: Portfolio, known: History, day: date, settings: SeasonalSettings
) -> tuple[Year, Floats, list[str]]:
    """The weeks ahead, each gauge's flow in the week before them, and flags."""
    zone = portfolio.market.timezone
    gauges = [name for name in portfolio.hydro_plants if f"inflow.{name}" in known]
    pasts = {name: Past.of(known[f"inflow.{name}"], day, zone) for name in gauges}
    inflow, flags = fit_inflow(pasts, settings.weeks, settings.inflow_outcomes)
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
    forward = known["price_forecast"] if settings.forward_curve else None
    prices, doubts = fit_prices(
        known["spot_price"], forward, day, zone, settings.weeks, settings.price_levels, settings.price_states
    )
    year = Year(portfolio, day, gauges, inflow, prices)
    flags += [*doubts, *year.limits.conflicts]
    return year, np.where(np.isnan(flow_m3s), inflow.mean_m3s[0], flow_m3s), flags


def _forced_values(year: Year, cuts: Floats, start: Floats) -> Iterator[str]:
    """A flag for each reservoir whose value at the start comes from a limit, since no price could give it."""
    slopes = year.unit * cuts[(cuts[:, 0] + cuts[:, 1:] @ start).argmin(), 1:]
    for name, hm3, per_hm3 in zip(year.reservoirs, start, slopes, strict=False):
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


def _padded(cuts: list[list[Floats]]) -> Floats:
    """As one array: where there are fewer cuts, they repeat."""
    most = max(len(own) for week in cuts for own in week)
    return np.array([[np.resize(own, (most, own.shape[1])) for own in week] for week in cuts])


def _table(year: Year, policy: Policy, volume_hm3: Floats, flow_m3s: Floats) -> Floats:
    """Each week's values per MWh, as a mean over the price states and at the expected flow."""
    per_hm3, chances = [], np.eye(len(year.prices.states))[len(year.prices.states) // 2]
    for week, cuts in enumerate(policy.cuts):
        points = np.hstack(
            [np.ones((len(volume_hm3), 1)), volume_hm3, np.tile(flow_m3s, (len(volume_hm3), 1))]
        )
        lowest = np.array([own[(points @ own.T).argmin(axis=1)] for own in cuts])
        per_hm3.append(np.tensordot(chances, lowest, 1)[:, 1 : 1 + volume_hm3.shape[1]])
        scale, shift = year.inflow.openings(week)
        flow_m3s = year.inflow.probability[week] @ (scale * flow_m3s + shift)
        chances = chances @ year.prices.transition
    mwh_per_hm3 = np.maximum([year.portfolio.mwh_per_hm3(name) for name in year.reservoirs], 1e-9)
    return year.unit * np.array(per_hm3) / mwh_per_hm3
