"""A transmission network, as far as a DC power flow needs it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from windhydro_pipeline.arrays import Floats, Ints
from windhydro_pipeline.portfolio.spec import Spec


class Line(Spec):
    """A line or transformer in service. A transformer's reactance includes its tap ratio."""

    from_bus: int
    to_bus: int
    reactance_pu: float
    limit_mw: PositiveFloat | None = None
    shift_deg: float = 0.0

    def __str__(self) -> str:
        return f"{self.from_bus}-{self.to_bus}"


class Network(Spec):
    """One connected grid. `load_mw` lists every bus, and a system's load is spread in its proportions."""

    load_mw: dict[int, float] = Field(min_length=1)
    lines: tuple[Line, ...] = ()
    base_mva: PositiveFloat = 100.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for line in self.lines:
            for bus in (line.from_bus, line.to_bus):
                if bus not in self.load_mw:
                    raise ValueError(f"line {line} ends at bus {bus}, which is not among the buses")
            if line.reactance_pu == 0:
                raise ValueError(f"line {line} has no reactance; give it one, or merge its two buses")
        if sum(self.load_mw.values()) <= 0:
            raise ValueError("no bus has any load, so there is nowhere to deliver power")
        if cut_off := sorted(bus for island in self._islands()[1:] for bus in island):
            names = ", ".join(map(str, cut_off[:8])) + (" and more" if len(cut_off) > 8 else "")
            raise ValueError(
                f"the network falls into islands: no line in service joins bus {names} to the rest; "
                "put a line in service, or remove those buses"
            )
        return self

    def _islands(self) -> list[list[int]]:
        """Groups of buses that lines connect, the largest first."""
        neighbours = defaultdict(list)
        for line in self.lines:
            neighbours[line.from_bus].append(line.to_bus)
            neighbours[line.to_bus].append(line.from_bus)
        islands, seen = [], set()
        for first in self.load_mw:
            if first in seen:
                continue
            island = [first]
            seen.add(first)
            for bus in island:
                found = set(neighbours[bus]) - seen
                seen |= found
                island += found
            islands.append(island)
        return sorted(islands, key=len, reverse=True)

    def positions(self, buses: Sequence[int]) -> Ints:
        """Where buses stand in arrays by bus, which are in the order of their numbers."""
        return np.searchsorted(sorted(self.load_mw), np.array(buses, dtype=int))

    @property
    def load_shares(self) -> Floats:
        load = np.array([self.load_mw[bus] for bus in sorted(self.load_mw)])
        return load / load.sum()

    @property
    def limits_mw(self) -> Floats:
        return np.array([line.limit_mw or np.inf for line in self.lines])
