"""The value function, the policy, the marginal water values and the wind chain as warehouse tables."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from windhydro_pipeline.models.water_value.system import Stage, System

if TYPE_CHECKING:
    from windhydro_pipeline.models.water_value.climate import WindMonth
    from windhydro_pipeline.models.water_value.recursion import ValueFunction

_STATE = {
    "days_ahead": "INTEGER",
    "wind_state": "INTEGER",
    "inflow_state": "INTEGER",
    "volume_hm3": "DOUBLE",
    "second_volume_hm3": "DOUBLE",
}
TABLES = {
    "value_function": {**_STATE, "value": "DOUBLE"},
    "commitment_policy": {**_STATE, "commitment_mw": "DOUBLE"},
    "water_values": {
        **_STATE,
        "reservoir": "VARCHAR",
        "reservoir_number": "INTEGER",
        "value_per_hm3": "DOUBLE",
        "value_per_mwh": "DOUBLE",
    },
    "wind_transitions": {
        "month": "INTEGER",
        "wind_state": "INTEGER",
        "forecast_mw": "DOUBLE",
        "days": "INTEGER",
        "next_state": "INTEGER",
        "probability": "DOUBLE",
    },
}


def value_tables(
    system: System, stages: Sequence[Stage], function: "ValueFunction"
) -> dict[str, pd.DataFrame]:
    """One row a state at the start of each stage and at the horizon's end. States count from 1."""
    points = function.storage.points
    keys = [(n, w.wind_state, w.inflow_state) for n, stage in enumerate(stages) for w in stage.weathers]
    keys.append((len(stages), 0, 0))
    states = pd.DataFrame(np.repeat(np.array(keys) + 1, len(points), axis=0), columns=list(_STATE)[:3])
    states["volume_hm3"] = np.tile(points[:, 0], len(keys))
    states["second_volume_hm3"] = np.tile(points[:, 1], len(keys)) if points.shape[1] > 1 else np.nan
    values = np.vstack(function.values)
    slopes = np.vstack([function.storage.slopes(row) for row in values])
    marginal = [
        states.assign(
            reservoir=name,
            reservoir_number=r + 1,
            value_per_hm3=slope,
            value_per_mwh=slope / system.mwh_per_hm3[p],
        )
        for r, (name, p, slope) in enumerate(zip(system.reservoirs, system.storing, slopes.T, strict=True))
    ]
    commitments_mw = np.vstack([values[:0], *function.commitments_mw]).ravel()
    return {
        "value_function": states.assign(value=values.ravel()),
        "commitment_policy": states[: len(commitments_mw)].assign(commitment_mw=commitments_mw),
        "water_values": pd.concat(marginal, ignore_index=True),
    }


def wind_table(winds: Mapping[int, "WindMonth"]) -> dict[str, pd.DataFrame]:
    """One row for each month and pair of wind states."""
    rows = [
        (month, i + 1, wind.forecast_mw[i], wind.days[i], j + 1, probability)
        for month, wind in winds.items()
        for (i, j), probability in np.ndenumerate(wind.transition)
    ]
    return {"wind_transitions": pd.DataFrame(rows, columns=list(TABLES["wind_transitions"]))}
