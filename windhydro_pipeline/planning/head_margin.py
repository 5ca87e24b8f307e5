"""Room under a derating or an export limit for the power that a rising level adds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning import Limits, State


def with_head_margin(limits: Limits, state: State, inflow_m3s: Mapping[str, Floats]) -> Limits:
    """A plant with `head` is planned on its curve at the starting level, and gives more above that."""
    portfolio, lines = limits.portfolio, dict(limits.connections)
    for name, plant in portfolio.hydro_plants.items():
        if plant.units:
            own, slack_mw = limits.hydro[name], limits.slack_mw(name)
            restricted = (own.max_mw < own.rated_mw) & np.isinf(limits.unit_mw[name][1]).all(axis=0)
            most_mw = np.maximum(
                own.max_mw - slack_mw * restricted, np.minimum(own.max_mw, own.min_mw + slack_mw)
            )
            limits = limits.with_hydro(name, max_mw=most_mw)
            for key in (key for key in lines if portfolio.connections[key].holds(name)):
                lines[key] = replace(lines[key], max_mw=(lines[key].max_mw - slack_mw).clip(0))
        if plant.head is None:
            continue
        own, start_hm3, flow_m3s = limits.hydro[name], state.volume_hm3[name], plant.max_discharge_m3s
        above_m3s = sum(portfolio.hydro_plants[n].max_discharge_m3s for n in portfolio.upstream(name))
        gained_hm3 = limits.grid.hm3_per_m3s * np.cumsum(inflow_m3s[name][: limits.grid.size] + above_m3s)
        highest_hm3 = np.clip(start_hm3 + gained_hm3, start_hm3, plant.max_volume_hm3)
        share = 1 - plant.power_mw(flow_m3s, start_hm3) / plant.power_mw(flow_m3s, highest_hm3)
        # The audit's tolerance takes the rest.
        share = np.maximum(share - plant.head.tolerance / 2, 0.0)
        most_m3s = own.max_discharge_m3s * (1 - share * (own.max_mw < own.rated_mw))
        limits = limits.with_hydro(name, max_discharge_m3s=np.maximum(most_m3s, own.min_discharge_m3s))
        for key, line in lines.items():
            if portfolio.connections[key].holds(name):
                lines[key] = replace(line, max_mw=line.max_mw - share * np.minimum(line.max_mw, own.max_mw))
    return replace(limits, connections=lines)
