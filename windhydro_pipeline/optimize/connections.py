"""The limits of grid connections."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from windhydro_pipeline.planning import Limits


def add_connections(part: pyo.Block, limits: Limits, output_mw: Mapping[str, Sequence[Any]]) -> None:
    """Hold the net outputs, by plant and step, to the limits of the connections that they are behind."""
    members = {key: list(filter(line.holds, output_mw)) for key, line in limits.portfolio.connections.items()}
    index = [
        (key, t) for key, own in limits.connections.items() if members[key] for t in range(len(own.max_mw))
    ]

    @part.Constraint(index)
    def connection_limit(_: pyo.Block, key: str, t: int) -> Any:
        """What the members of a connection put out together stays within its limits."""
        own = limits.connections[key]
        return float(own.min_mw[t]), sum(output_mw[name][t] for name in members[key]), float(own.max_mw[t])
