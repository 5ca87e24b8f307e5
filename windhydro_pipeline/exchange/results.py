"""What the exchange says was sold, held against the order that was sent."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import Bids, Block
from windhydro_pipeline.portfolio import Market

_CHOICES_KEPT = 1000
# Of two ways to read a file, one is taken only if the other is this many times as far from the order.
_CLEARLY = 4


@dataclass(frozen=True, eq=False)
class Reported:
    """`readings` has the MW sold under each way of reading a file, and NaN where it gives no figure."""

    readings: Mapping[str, Floats]
    blocks: tuple[str, ...] | None = None
    is_final: bool = True


def sold_volumes(reported: Reported, bids: Bids, spot_price: Floats | None, market: Market) -> Floats:
    """The one reading that the order can have sold. Raises `InputError` if there is none, or several."""
    if strays := set(reported.blocks or ()) - {block.name for block in bids.blocks}:
        raise InputError(f"the block {min(strays)} is not in the locked order; lock the order that was sent")
    (least_mw, most_mw), possible, faults = offered_range_mw(bids), dict[str, Floats](), []
    idle = (
        np.zeros(bids.grid.size, bool) if spot_price is None else bids.without_blocks().clear(spot_price) == 0
    )
    for how, mw in reported.readings.items():
        if (lacking := np.isnan(mw) & ~idle).any():
            raise InputError(f"it has no volume for {bids.grid.label(int(lacking.argmax()))}")
        mw = np.nan_to_num(mw).round(6) + 0.0
        if (outside := _outside(mw, least_mw.clip(max=0), most_mw.clip(0), market)).any():
            step = int(outside.argmax())
            faults.append(
                f"it sells {mw[step]:g} MW at {bids.grid.label(step)}, where the locked order offers "
                f"{least_mw[step]:zg} to {most_mw[step]:zg} MW. Check that sales are positive and in MW, "
                "or lock the order that was sent"
            )
        elif not any(np.array_equal(mw, other) for other in possible.values()):
            possible[how] = mw
    if not possible:
        raise InputError(faults[0])
    if len(possible) == 1:
        return next(iter(possible.values()))
    if spot_price is not None:
        missed = {
            how: np.abs(mw - _order_mw(bids, spot_price, accepted_blocks(bids, spot_price, mw))).sum()
            for how, mw in possible.items()
        }
        best, second, *_ = sorted(missed, key=missed.__getitem__)
        if _CLEARLY * missed[best] < missed[second]:
            return possible[best]
    raise InputError(
        f"it may have {' or '.join(possible)}; "
        + "add the day's spot prices to the inputs, or " * (spot_price is None)
        + "give a table of time_utc,volume_mw with sales positive"
    )


def offered_range_mw(bids: Bids) -> tuple[Floats, Floats]:
    """The least and the most that an order can sell in each period, at any price."""
    least_mw, most_mw = (np.array([mw[end] for mw in bids.volumes_mw]) for end in (0, -1))
    for blocks in _groups(bids):
        profiles_mw = np.array([block.volume_mw for block in blocks])
        least_mw, most_mw = least_mw + profiles_mw.min(0, initial=0), most_mw + profiles_mw.max(0, initial=0)
    return least_mw, most_mw


def accepted_blocks(
    bids: Bids, spot_price: Floats, sold_mw: Floats, named: Collection[str] | None = None
) -> list[Block]:
    """Those that the exchange named; or else those, one a group at most, that explain the volumes best."""
    if named is not None:
        return [block for block in bids.blocks if block.name in named]
    left_mw, choices = (sold_mw - bids.without_blocks().clear(spot_price))[None], [list[Block]()]
    for blocks in _groups(bids):
        # A block that would lose money never clears, and of two alike the better one does.
        surplus = {block: block.volume_mw @ (spot_price - block.limit_price) for block in blocks}
        blocks = sorted(blocks, key=lambda block: -surplus[block])
        options = [[], *([b] for b in blocks if surplus[b] > -0.01 * np.abs(b.volume_mw).sum())]
        profiles_mw = np.array([own[0].volume_mw if own else 0 * sold_mw for own in options])
        left_mw = (left_mw[:, None] - profiles_mw).reshape(-1, len(sold_mw))
        kept = np.abs(left_mw).sum(axis=1).round(6).argsort(kind="stable")[:_CHOICES_KEPT]
        left_mw, choices = (
            left_mw[kept],
            [choices[k // len(options)] + options[k % len(options)] for k in kept],
        )
    return choices[0]


def differences(
    bids: Bids, spot_price: Floats, sold_mw: Floats, accepted: Sequence[Block], market: Market
) -> list[str]:
    """Where the results are not what the order gives at these prices, rounding aside."""
    flags = [
        f"the exchange rejected {block.name}, although it is in the money"
        for block in bids.accepted(spot_price)
        if block not in accepted
    ]
    # Prices are published to the tick, and a curve may step within one.
    low_mw, high_mw = (_order_mw(bids, spot_price + side * market.price_tick, accepted) for side in (-1, 1))
    if (outside := _outside(sold_mw, low_mw, high_mw, market)).any():
        order_mw = _order_mw(bids, spot_price, accepted)
        step = int((np.abs(sold_mw - order_mw) * outside).argmax())
        flags.append(
            f"the results differ from the order at the day's prices in {outside.sum()} of {len(outside)} "
            f"periods, most at {bids.grid.label(step)}: {sold_mw[step]:g} MW sold, not {order_mw[step]:zg}"
        )
    return flags


def _order_mw(bids: Bids, spot_price: Floats, accepted: Sequence[Block]) -> Floats:
    return bids.without_blocks().clear(spot_price) + sum(block.volume_mw for block in accepted)


def _outside(mw: Floats, low_mw: Floats, high_mw: Floats, market: Market) -> Bools:
    return np.maximum(low_mw - mw, mw - high_mw) > 1.001 * market.lot_mw


def _groups(bids: Bids) -> list[list[Block]]:
    groups = defaultdict(list)
    for block in bids.blocks:
        groups[block.group].append(block)
    return list(groups.values())
