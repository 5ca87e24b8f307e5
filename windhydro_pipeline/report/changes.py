"""What sets an order apart from its last version."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windhydro_pipeline.planning import Bids
from windhydro_pipeline.report.bid_views import clock
from windhydro_pipeline.report.html import Section, Table
from windhydro_pipeline.report.numbers import whole
from windhydro_pipeline.report.standing_order import StandingOrder, Version, rounded

_TITLE = "What changed since the last version"


def local(order: StandingOrder, moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(order.market.timezone)):%Y-%m-%d %H:%M}"


def changes(order: StandingOrder) -> Section:
    """An edited order is set against its plan, and any other against the plan before."""
    if order.kept and order.kept.about.edited:
        before, name = order.version, "the plan's own order"
    elif order.earlier:
        before, name = order.earlier, f"the version of {local(order, order.earlier.made_at)}"
    else:
        return Section(_TITLE, ["This is the day's first version."], open=True)
    if before.plan.bids.grid != order.bids.grid:
        return Section(_TITLE, [f"The periods are not those of {name}."], open=True)
    bids = rounded(before.plan.bids, order.market)
    old, new = _figures(order, before, bids), _figures(order, order.version, order.bids)
    rows = []
    for what, digits in dict.fromkeys([*new, *old]):
        was, now = (round(x.get((what, digits), np.nan), digits) for x in (old, new))
        if was != now:
            cells = ((was, ""), (now, ""), (now - was, "+"))
            rows.append([what, *("" if np.isnan(x) else f"{x:{sign}z,.{digits}f}" for x, sign in cells)])
    caption = "Both versions are cleared at this order's price scenarios. What is the same is left out."
    table = Table.of("", pd.DataFrame(rows, columns=["", "before", "now", "change"]), caption, text_columns=1)
    text = [*_causes(order, before, bids), _sentence(order, bids, name)]
    return Section(_TITLE, text, [table] * bool(rows), open=True)


def _causes(order: StandingOrder, before: Version, bids: Bids) -> list[str]:
    """What the two plans were given otherwise, and why the table's income is not the one shown then."""
    then, now, text = before.basis, order.version.basis, []
    if then and now and (changed := [name for name in then | now if then.get(name) != now.get(name)]):
        text.append(f"Changed since then: {', '.join(changed)}.")
    again = order.mean(order.income(bids))
    if before.income is not None and whole(before.income) != whole(again):
        text.append(
            f"That version expected {whole(before.income)} {order.market.currency}. The price scenarios have "
            f"changed since, and in the new ones its bids would sell for {whole(again)}, as the table has it."
        )
    return text


def _sentence(order: StandingOrder, bids: Bids, name: str) -> str:
    sold_mw = order.cleared_mw(bids)
    differs = np.abs(order.sold_mw - sold_mw).max(axis=0) > order.market.lot_mw
    for step, (old, new) in enumerate(zip(bids.prices, order.bids.prices, strict=True)):
        prices = np.union1d(old, new)
        apart = np.interp(prices, old, bids.volumes_mw[step]) - np.interp(
            prices, new, order.bids.volumes_mw[step]
        )
        differs[step] |= np.abs(apart).max() > 1e-6
    if not differs.any():
        return f"The bids are those of {name}."
    more_mw = order.fan.probability @ (order.sold_mw - sold_mw)
    step = int(np.abs(more_mw).argmax())
    return (
        f"{differs.sum()} of {len(differs)} periods bid otherwise than {name}. Expected sales move most at "
        f"{clock(bids.grid)[step]}, by {more_mw[step]:+z,.1f} MW."
    )


def _figures(order: StandingOrder, version: Version, bids: Bids) -> dict[tuple[str, int], float]:
    """By name and number of decimals."""
    currency = order.market.currency
    return {
        (f"expected income, {currency}", 0): order.mean(order.income(bids)),
        ("expected sales, MWh", 0): order.mean(order.mwh(order.cleared_mw(bids))),
        **{(f"{name}, planned MWh", 0): mwh for name, mwh in version.energy_mwh().items()},
        **{(f"{name}, hm³ at the start", 2): hm3 for name, hm3 in version.state.volume_hm3.items()},
        **{(f"{name}, water in {currency}/MWh", 2): x for name, x in order.water_values(version).items()},
    }
