"""The model's tables in the warehouse."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.robust.day import Forecast, Policy, farm_output_mw
from windhydro_pipeline.models.robust.flags import shed_mw
from windhydro_pipeline.models.robust.power_flow import PowerFlow
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.planning import Plan, Schedule
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

# Of a large network, the tables keep this many of the day's most loaded lines, and all that are full.
MOST_LOADED_LINES = 12


def plan_tables(
    portfolio: Portfolio, day: Forecast, schedule: Schedule, policy: Policy, settings: Settings
) -> dict[str, pd.DataFrame]:
    grid, wind, flow = day.grid, day.wind_mw, PowerFlow(portfolio, settings)
    band = {
        "forecast_mw": wind,
        "low_mw": wind - policy.band_down_mw,
        "high_mw": wind + policy.band_up_mw,
        "outer_low_mw": wind - day.error_down_mw,
        "outer_high_mw": wind + day.error_up_mw,
    }
    load = {
        "forecast_mw": day.load_mw,
        "high_mw": day.load_mw + policy.load_up_mw,
        "standby_mw": policy.standby_mw,
    }
    reserves = {"up_mw": policy.reserve_up_mw, "down_mw": policy.reserve_down_mw}
    flows = {"flow_mw": flow.flows_mw(flow.outputs_mw(schedule)), "worst_mw": flow.worst_mw(schedule, policy)}
    return {
        "wind_band": _long(grid, "farm", list(portfolio.wind_farms), band),
        "load_band": _long(grid, "of", ["load"], load).drop(columns="of"),
        "reserves": _long(grid, "plant", unit_names(portfolio), reserves),
        "line_loading": _lines(grid, flow, flows, flows["worst_mw"]),
    }


def operation_tables(
    portfolio: Portfolio, plan: Plan, schedule: Schedule, load_mw: Floats, settings: Settings
) -> dict[str, pd.DataFrame]:
    grid, flow, policy = schedule.grid, PowerFlow(portfolio, settings), Policy.of(portfolio, plan.details)
    real_mw, forecast_mw = (
        np.array([s.wind[farm].available_mw for farm in portfolio.wind_farms])
        for s in (schedule, plan.schedule)
    )
    error_mw = real_mw - forecast_mw
    balance: dict[str, Any] = {
        "time_utc": grid.times.astype("datetime64[us]"),
        "minutes": grid.minutes,
        "load_mw": load_mw,
        "shed_mw": shed_mw(schedule, load_mw),
        "wind_mw": real_mw.sum(axis=0),
        "curtailed_mw": (real_mw - farm_output_mw(portfolio, schedule)).sum(axis=0),
        "outside_band_mw": np.abs(error_mw - np.clip(error_mw, -policy.band_down_mw, policy.band_up_mw)).sum(
            0
        ),
    }
    flows_mw = flow.flows_mw(flow.outputs_mw(schedule))
    return {
        "system_balance": pd.DataFrame(balance),
        "line_loading_operated": _lines(grid, flow, {"flow_mw": flows_mw}, np.abs(flows_mw)),
    }


def _lines(grid: TimeGrid, flow: PowerFlow, flows: dict[str, Floats], highest_mw: Floats) -> pd.DataFrame:
    loading = highest_mw.max(axis=1) / flow.limits_mw
    ranked = [int(line) for line in np.argsort(-loading, kind="stable") if loading[line] > 0]
    kept = ranked[: max(MOST_LOADED_LINES, int((loading > 0.999).sum()))]
    labels = [str(line) for line in flow.lines]
    # Parallel lines are told apart by their number.
    names = [labels[k] + (f" ({n + 1})" if (n := labels[:k].count(labels[k])) else "") for k in kept]
    limits = {"limit_mw": np.outer(flow.limits_mw, np.ones(grid.size))}
    return _long(grid, "line", names, {key: values[kept] for key, values in (flows | limits).items()})


def _long(grid: TimeGrid, key: str, names: Sequence[str], measures: Mapping[str, Floats]) -> pd.DataFrame:
    """One row for each name and step, from arrays of names x steps."""
    index = {
        key: pd.array(np.repeat(names, grid.size), dtype="str"),
        "time_utc": np.tile(grid.times.astype("datetime64[us]"), len(names)),
        "minutes": grid.minutes,
    }
    return pd.DataFrame(index | {name: values.ravel() for name, values in measures.items()})
