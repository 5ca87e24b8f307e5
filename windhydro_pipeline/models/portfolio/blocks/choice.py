"""One exclusive group: the schedules that add most to the expected surplus, and their limit prices."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.errors import InfeasibleError
from windhydro_pipeline.models.portfolio.blocks.schedules import Candidate, Paths, Scheduler
from windhydro_pipeline.planning import Fan
from windhydro_pipeline.portfolio import Rules

_SEEDS, _TRIAL_PATHS, _ROUNDS = 64, 32, 1
# The `own_weight` and `restraint` of a base that leaves most room, of one that generates to pump a second
# time, and of one that earns by itself.
_BASES = ((0.002, 20.0), (0.002, 2.0), (0.3, 1.0))
# Surprises that the fan may lack: prices far up or down, in each part of the day and in all of it.
_SURPRISE_PARTS, _SURPRISE_WEIGHT = 4, 5e-4
_TICKS = np.array([0, *(sign * 2**power for power in range(9) for sign in (1, -1))])
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Offer:
    """A schedule as a block: its volumes beyond the base's, in whole lots, and its limit price."""

    candidate: Candidate
    volume_mw: Floats
    limit_price: float


def in_lots(mw: Floats, rules: Rules) -> Floats:
    return np.round(np.round(mw / rules.lot_mw) * rules.lot_mw, 9) + 0.0


def choose(scheduler: Scheduler, full: Fan) -> tuple[Candidate, list[Offer]]:
    """The base and the blocks.

    Schedules that are best for some paths are picked greedily on all of them. Each is then planned again for
    the mean of the paths on which it is the best, which can only raise the expected surplus.
    """
    count, paths = scheduler.day.rules.max_blocks_per_group, _paths(scheduler, full)
    # Evenly through the probability of the paths, in the order of their mean price.
    order, seeds = np.argsort(full.spot_price.mean(axis=1), kind="stable"), max(_SEEDS, count)
    drawn = np.unique(order[full.probability[order].cumsum().searchsorted((np.arange(seeds) + 0.5) / seeds)])
    base = _base(scheduler, paths, drawn)
    pool = []
    for s in (*drawn, *range(len(full), len(paths.weight))):
        pool += _either_side(scheduler, paths.price[s], paths.factor[s], base)
    for exact in (*[False] * _ROUNDS, True):
        chosen = _greedy(scheduler, base, pool, paths, count)
        pool = _replanned(scheduler, base, chosen, paths, exact) + ([] if exact else pool)
    return base, _priced(scheduler, base, _greedy(scheduler, base, pool, paths, count), paths)


def _paths(scheduler: Scheduler, full: Fan) -> Paths:
    """The full fan, and then the surprises, which pass without moving the water's worth."""
    mean, rules, size = full.probability @ full.spot_price, scheduler.day.rules, full.grid.size
    part = np.arange(size) * _SURPRISE_PARTS // size
    spans = np.array([*(part == k for k in np.unique(part)), np.ones(size, dtype=bool)])
    level = max(float(np.abs(mean).mean()), 10.0)
    surprises = np.vstack([mean + 5 * level * spans, mean - (mean.max() + level) * spans])
    return Paths(
        np.vstack([full.spot_price, surprises.clip(rules.price_floor, rules.price_ceiling)]),
        np.pad(scheduler.factors(full.spot_price), (0, len(surprises)), constant_values=1.0),
        np.pad(full.probability, (0, len(surprises)), constant_values=_SURPRISE_WEIGHT),
    )


def _base(scheduler: Scheduler, paths: Paths, drawn: np.ndarray) -> Candidate:
    """Of a few bases, the one on top of which a sample of the paths earns most."""
    price = np.vstack([scheduler.central.spot_price, paths.price[drawn]])
    wishes = [scheduler.best(*path) for path in zip(price, (1.0, *paths.factor[drawn]), strict=True)]
    bases = [scheduler.base(wishes, price, *weights) for weights in _BASES]
    sample = drawn[:: -(-len(drawn) // _TRIAL_PATHS)]
    trial = Paths(paths.price[sample], paths.factor[sample], paths.weight[sample])

    def earned(base: Candidate) -> float:
        tops = [
            x
            for price, factor in zip(trial.price, trial.factor, strict=True)
            for x in _either_side(scheduler, price, factor, base)
        ]
        values = scheduler.values([base, *tops], trial)
        return float(
            values.max(axis=1).sum() + scheduler.day.settings.block_rejection_chance * values[:, 0].sum()
        )

    return max(bases, key=earned)


def _either_side(scheduler: Scheduler, price: Floats, factor: float, base: Candidate) -> list[Candidate]:
    found = []
    for side in (1, -1) if scheduler.day.portfolio.pumped_storage else (1,):
        with suppress(InfeasibleError):  # only by the solver's tolerances: the base itself would do
            found.append(scheduler.best(price, factor, base, side))
    return found


def _greedy(
    scheduler: Scheduler, base: Candidate, pool: list[Candidate], paths: Paths, count: int
) -> list[Candidate]:
    """Add the schedule that raises the expected worth most, while one does and there is room."""
    rules = scheduler.day.rules
    pool = [own for own in pool if (in_lots(own.net_mw, rules) != in_lots(base.net_mw, rules)).any()]
    values, chosen = scheduler.values([base, *pool], paths), list[Candidate]()
    best = values[:, :1]
    while len(chosen) < count and (gains := paths.weight @ (values - best).clip(0)).max() > 1e-3:
        k = int(gains.argmax())
        chosen.append(pool[k - 1])
        best = np.maximum(best, values[:, k : k + 1])
    return chosen


def _replanned(
    scheduler: Scheduler, base: Candidate, chosen: list[Candidate], paths: Paths, exact: bool
) -> list[Candidate]:
    winner, better = scheduler.values([base, *chosen], paths).argmax(axis=1), []
    for k, own in enumerate(chosen, start=1):
        if (weight := paths.weight * (winner == k)).any():
            share, side = weight / weight.sum(), 1 if (own.net_mw - base.net_mw).sum() > 0 else -1
            with suppress(InfeasibleError):
                better.append(scheduler.best(share @ paths.price, share @ paths.factor, base, side, exact))
    return better


def _priced(scheduler: Scheduler, base: Candidate, chosen: list[Candidate], paths: Paths) -> list[Offer]:
    """Each block asks what it costs the owner, moved by ticks wherever the auction then chooses better."""
    rules, everything = scheduler.day.rules, [base, *chosen]
    values, tick = scheduler.values(everything, paths), rules.price_tick
    volumes_mw = np.array([in_lots(own.net_mw, rules) - in_lots(base.net_mw, rules) for own in everything])
    energy_mwh, side = scheduler.hours * volumes_mw.sum(axis=1), np.sign(volumes_mw.sum(axis=1))
    # The solver's noise may round a period to one lot on the wrong side.
    volumes_mw = in_lots(volumes_mw * (volumes_mw * side[:, None] > 0), rules)
    exact_mwh = scheduler.hours * np.array([(own.net_mw - base.net_mw).sum() for own in everything])
    limits = np.divide(_costs(everything, values, paths), exact_mwh, np.zeros(len(side)), where=side != 0)
    lowest, highest = (
        np.ceil(round(rules.price_floor / tick, 6)),
        np.floor(round(rules.price_ceiling / tick, 6)),
    )
    ticks = np.round(limits / tick)
    # A block that would need a price beyond the exchange's limits never pays.
    offered = np.where(side > 0, ticks <= highest, ticks >= lowest) & (side != 0)
    ticks, sales = ticks.clip(lowest, highest), scheduler.hours * paths.price @ volumes_mw.T
    surplus = np.where(offered, sales - tick * ticks * energy_mwh, -np.inf)
    surplus[:, 0], rows = 0.0, np.arange(len(values))
    for k in (*np.flatnonzero(offered),) * 2:
        surplus[:, k] = -np.inf
        rival, tried = surplus.argmax(axis=1), (ticks[k] + _TICKS).clip(lowest, highest)
        wins = sales[:, k] - tick * tried[:, None] * energy_mwh[k] > surplus[rows, rival]
        gains = wins @ (paths.weight * (values[:, k] - values[rows, rival]))
        ticks[k] = tried[(gains > gains.max() - _NOISE).argmax()]
        surplus[:, k] = sales[:, k] - tick * ticks[k] * energy_mwh[k]
    offers = [
        Offer(everything[k], volumes_mw[k], round(tick * float(ticks[k]), 10) + 0.0)
        for k in np.flatnonzero(offered)
    ]
    return sorted(offers, key=lambda offer: (offer.volume_mw.sum(), offer.limit_price))


def _costs(candidates: list[Candidate], values: Floats, paths: Paths) -> Floats:
    """What each costs beyond the first. Further water has its worth on the paths that take it."""
    cash, water = np.array([(own.cash, own.water) for own in candidates]).T
    weights = paths.weight * (values.argmax(axis=1) == np.arange(len(candidates))[:, None])
    order = np.argsort(water, kind="stable")
    taken = order[weights.sum(axis=1)[order] > 0]
    factor = np.interp(water[order], water[taken], weights[taken] @ paths.factor / weights[taken].sum(axis=1))
    worth = cash.copy()
    worth[order[1:]] += np.cumsum(np.diff(water[order]) * (factor[1:] + factor[:-1]) / 2)
    return worth[0] - worth
