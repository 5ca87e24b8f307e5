"""An order's bids for all periods, as a picture and a table, and the price forecast that they meet."""

from collections import defaultdict

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.display import Chart, as_text, staircase
from windhydro_pipeline.planning import Bids, Block
from windhydro_pipeline.report.day import INK, add_fan, day_figure
from windhydro_pipeline.report.html import Table
from windhydro_pipeline.report.numbers import percent, whole
from windhydro_pipeline.report.standing_order import StandingOrder
from windhydro_pipeline.timeseries import TimeGrid

_PRICES_DRAWN, _PRICES_LISTED, _LINES = 120, 10, 4
_WATER = ("#d55e00", "#009e73", "#cc79a7", "#8c564b")


def clock(grid: TimeGrid) -> list[str]:
    """Each period's local start, and its zone where the autumn has that time twice."""
    times = [f"{grid.local(step):%H:%M}" for step in grid.steps]
    return [f"{x} {grid.local(step):%Z}" if times.count(x) > 1 else x for step, x in enumerate(times)]


def offered_mw(bids: Bids, prices: Floats) -> Floats:
    """By price and period: what sells if the whole day has that price."""
    return np.array([bids.clear(np.full(bids.grid.size, price)) for price in prices])


def largest_reservoirs(order: StandingOrder) -> list[str]:
    """Those whose water has a value, the one that holds most energy first."""
    plants = order.plants
    mwh = {n: x.capacity_mwh for n, x in plants.pumped_storage.items()} | {
        n: (x.max_volume_hm3 - x.min_volume_hm3) * plants.mwh_per_hm3(n)
        for n, x in plants.hydro_plants.items()
    }
    return sorted((name for name in order.water_values() if mwh[name]), key=lambda name: -mwh[name])


def price_chart(order: StandingOrder) -> Chart:
    grid, fan, values = order.bids.grid, order.fan, order.water_values()
    rows = pd.DataFrame({"time_utc": grid.times.astype("datetime64[s]"), "minutes": grid.minutes})
    rows = rows.assign(**{f"q{q}": fan.quantile(fan.spot_price, q / 100).round(2) for q in (10, 25, 75, 90)})
    figure = day_figure(f"{order.market.currency}/MWh")
    add_fan(figure, rows.assign(point=order.forecast.round(2)), 1, grid.timezone)
    names = largest_reservoirs(order)[:_LINES]
    for name, colour in zip(names, _WATER, strict=False):
        line = staircase(rows, pd.Series(round(values[name], 2), rows.index), grid.timezone)
        figure.add_scatter(**line, name=f"water in {as_text(name)}", line_color=colour, line_dash="dash")
    if not names:
        return Chart("The price forecast", figure)
    caption = "A plant should run where the price is above its water's value, and save the water elsewhere."
    return Chart("The price forecast against the water's value", figure, caption)


def bid_chart(order: StandingOrder) -> Chart:
    grid, (low, high) = order.bids.grid, _price_span(order)
    prices, times = np.linspace(low, high, _PRICES_DRAWN).round(2), clock(grid)
    mw = offered_mw(order.bids, prices).round(1)
    colours = [[0, "#f7fbff"], [1, "#2b8cc4"]]
    if mw.min() < 0:
        zero = float(mw.min() / (mw.min() - max(mw.max(), 1)))
        colours = [[0, "#e69f00"], [zero, "#f7fbff"], [1, "#2b8cc4"]]
    heatmap = go.Heatmap(
        x=times,
        y=prices.tolist(),
        z=mw,
        zmin=min(mw.min(), 0),
        zmax=max(mw.max(), 1),
        colorscale=colours,
        colorbar={"title": "MW", "thickness": 12},
        hovertemplate="%{x}: %{z} MW at %{y}<extra></extra>",
    )
    axis = {"type": "category", "dtick": 4 * 60 // grid.minutes}
    layout = {"xaxis": axis, "yaxis_title": f"{order.market.currency}/MWh", "showlegend": True}
    figure = go.Figure(heatmap, layout)
    line = {"color": INK, "shape": "hvh"}
    figure.add_scatter(
        x=times, y=order.forecast.round(2).tolist(), name="price forecast", mode="lines", line=line
    )
    caption = "The MW sold in each period at each price. Darker is more" + ", and orange is bought" * bool(
        mw.min() < 0
    )
    return Chart("The bids", figure, f"{caption}.{_blocks_note(order)}")


def bid_table(order: StandingOrder) -> Table:
    market, bids = order.market, order.bids
    inner = [x for x in _round_prices(*_price_span(order)) if market.price_floor < x < market.price_ceiling]
    prices = np.array([market.price_floor, *inner, market.price_ceiling])
    columns = {
        "from": clock(bids.grid),
        "price forecast": [f"{x:z,.2f}" for x in order.forecast],
        "MW at the forecast": [f"{x:z,.1f}" for x in bids.clear(order.forecast)],
    }
    for price, mw in zip(prices, offered_mw(bids, prices), strict=True):
        columns[f"at {price:z,g}"] = [f"{x:z,.1f}" for x in mw]
    caption = (
        f"MW sold at prices in {market.currency}/MWh, from the floor to the ceiling. "
        f"The order file has every point, with sales negative.{_blocks_note(order)}"
    )
    return Table.of("", pd.DataFrame(columns), caption, text_columns=1)


def block_tables(order: StandingOrder) -> list[Table]:
    """One, if the order has blocks."""
    bids, times, chance = order.bids, clock(order.bids.grid), defaultdict[Block, float](float)
    for probability, prices in zip(order.fan.probability, order.fan.spot_price, strict=True):
        for block in bids.accepted(prices):
            chance[block] += probability
    rows = [
        {
            "group": block.group,
            "block": block.name,
            "first period": times[np.flatnonzero(block.volume_mw)[0]],
            "last period": times[np.flatnonzero(block.volume_mw)[-1]],
            "MWh": whole(bids.grid.hours * block.volume_mw.sum()),
            "limit price": f"{block.limit_price:z,.2f}",
            "chance": percent(chance[block], 0),
        }
        for block in sorted(bids.blocks, key=lambda block: (block.group, -chance[block]))
    ]
    caption = "At most one block of a group clears. The chance is its share of the price scenarios."
    return [Table.of("Blocks", pd.DataFrame(rows), caption, text_columns=2)] if rows else []


def _blocks_note(order: StandingOrder) -> str:
    return " Blocks count as they would clear if the whole day had that price." * bool(order.bids.blocks)


def _price_span(order: StandingOrder) -> tuple[float, float]:
    """The likely prices and the water's value, with a margin."""
    values = order.water_values()
    low, high = (order.fan.quantile(order.fan.spot_price, level) for level in (0.05, 0.95))
    marks = [low.min(), high.max(), order.forecast.min(), order.forecast.max()]
    marks += [values[name] for name in largest_reservoirs(order)[:1]]
    margin = max(0.2 * (max(marks) - min(marks)), 1.0)
    return min(marks) - margin, max(marks) + margin


def _round_prices(low: float, high: float) -> list[float]:
    least = (high - low) / _PRICES_LISTED
    step = min(x for x in 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10]) if x >= least)
    return (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)).round(6).tolist()
