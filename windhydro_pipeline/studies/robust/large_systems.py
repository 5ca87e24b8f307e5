"""The 118-bus and 2,736-bus systems: the paper's counts, with what it leaves out drawn from a seed.

- Thermal units are the file's largest generators, each the nearest unit of Table 3 scaled to its size, with b
  changed by up to 15 %. Hydro and storage are copies of the 30-bus plants.
- Buses that the paper does not name are drawn among those whose lines carry twice the plant's rating.
- Each farm's wind is the 30-bus shape times 0.6 to 1, shifted by up to 3 hours.
- The file's load is the peak, and ratings that evenly loaded thermal units would break are raised.
"""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.matpower import MatpowerCase
from windhydro_pipeline.models.robust.settings import Budgets, Settings
from windhydro_pipeline.optimize.network import shift_factors
from windhydro_pipeline.portfolio import Portfolio, PumpedStorage, ThermalUnit, WindFarm
from windhydro_pipeline.portfolio.network import Network
from windhydro_pipeline.studies.robust.systems import thirty_buses

SEED = 2019
_GENERATOR_BUS, _GENERATOR_MAX = 0, 8
_SMALL_UNIT_MW = (30.0, 100.0)
_RATING_MARGIN = 1.1
_GROWS_WITH_SIZE = (
    "min_power_mw",
    "max_power_mw",
    "fixed_cost_per_h",
    "start_cost",
    "stop_cost",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
)


@dataclass(frozen=True)
class Layout:
    """What the paper says of a system. A farm is its capacity and its bus, if the paper names one."""

    file: str
    thermal_units: int
    thermal_mw: float | None
    cascades: int
    storage_units: int
    storage_unit_mw: float
    farms: tuple[tuple[float, int | None], ...]
    gap: float
    farm_counts: tuple[int, ...]

    def with_farms(self, count: int) -> "Layout":
        """Its first farms, or all of them and further ones of 100 MW."""
        return replace(self, farms=(*self.farms, *[(100, None)] * count)[:count])


LAYOUTS = {
    118: Layout(
        "pglib_opf_case118_ieee.m",
        52,
        None,
        1,
        2,
        90,
        ((400, 17), (400, 37), (500, 66), (400, 81)),
        0.005,
        tuple(range(6, 21, 2)),
    ),
    2736: Layout(
        "pglib_opf_case2736sp_k.m",
        134,
        25801.7,
        2,
        4,
        600,
        ((180, None),) * 72,
        0.01,
        tuple(range(12, 73, 12)),
    ),
}


def large_system(layout: Layout, path: Path, **changes: Any) -> tuple[Portfolio, Settings]:
    """With budgets of half the day upwards and half the farms both ways."""
    case, rng, (small, small_settings) = MatpowerCase(path), np.random.default_rng(SEED), thirty_buses()
    network = case.network()
    thermal, buses = _thermal_units(layout, case, list(small.thermal_units.values()), rng)
    network = _with_room(network, thermal, buses)
    sites = _Sites(network, rng)
    hydro, storage, farms = {}, {}, {}
    for k in range(1, layout.cascades + 1):
        for name, plant in small.hydro_plants.items():
            below = plant.downstream and f"{plant.downstream}_{k}"
            hydro[f"{name}_{k}"] = plant.model_copy(update={"downstream": below})
            buses[f"{name}_{k}"] = sites.take(plant.max_power_mw)
    (reversible,) = small.pumped_storage.values()
    for k in range(1, layout.storage_units + 1):
        storage[f"reversible_{k}"] = scaled_storage(
            reversible, layout.storage_unit_mw / reversible.turbine_mw
        )
        buses[f"reversible_{k}"] = sites.take(layout.storage_unit_mw)
    for k, (capacity_mw, bus) in enumerate(layout.farms, start=1):
        farms[f"farm_{k}"] = WindFarm(capacity_mw=capacity_mw)
        buses[f"farm_{k}"] = bus or sites.take(capacity_mw)
    settings = {
        "plants": (*thermal, *hydro, *storage),
        "farms": tuple(farms),
        "network": network,
        "buses": buses,
        "line_limit_scale": 1.0,
        "peak_load_mw": sum(network.load_mw.values()),
        "budgets": Budgets(up_minutes=720, up_farms=len(farms) // 2, down_farms=len(farms) // 2),
        "gap": layout.gap,
    }
    portfolio = Portfolio(wind_farms=farms, hydro_plants=hydro, pumped_storage=storage, thermal_units=thermal)
    return portfolio, small_settings.model_copy(update=settings | changes)


def scaled_storage(plant: PumpedStorage, factor: float) -> PumpedStorage:
    """The same plant with its machines, reservoir and start costs all larger."""
    sizes = {key: value for key, value in plant if key.endswith(("_mw", "_mwh", "_start_cost"))}
    return plant.model_copy(update={k: factor * v for k, v in sizes.items() if v and "_per_" not in k})


def _thermal_units(
    layout: Layout, case: MatpowerCase, templates: list[ThermalUnit], rng: np.random.Generator
) -> tuple[dict[str, ThermalUnit], dict[str, int]]:
    """The file's largest generators, each like the unit of Table 3 that is nearest in size."""
    generators = case.matrix("gen", _GENERATOR_MAX + 1)
    if len(generators) < layout.thermal_units:
        raise InputError(
            f"{case.path} has {len(generators)} generators; this study needs {layout.thermal_units}"
        )
    generators = generators[np.argsort(-generators[:, _GENERATOR_MAX], kind="stable")[: layout.thermal_units]]
    sizes_mw, drawn_mw = generators[:, _GENERATOR_MAX], rng.uniform(*_SMALL_UNIT_MW, len(generators))
    sizes_mw = np.where(sizes_mw < _SMALL_UNIT_MW[0], drawn_mw, sizes_mw)
    sizes_mw *= (layout.thermal_mw or sizes_mw.sum()) / sizes_mw.sum()
    units = {}
    for k, size_mw in enumerate(sizes_mw.tolist(), start=1):
        like = templates[int(np.argmin([abs(unit.max_power_mw - size_mw) for unit in templates]))]
        factor = size_mw / like.max_power_mw
        sized = {key: factor * getattr(like, key) for key in _GROWS_WITH_SIZE}
        fuel = {
            "cost_per_mwh": like.cost_per_mwh * rng.uniform(0.85, 1.15),
            "cost_per_mw2h": like.cost_per_mw2h / factor,
        }
        units[f"g{k}"] = like.model_copy(update=sized | fuel)
    return units, dict(zip(units, map(int, generators[:, _GENERATOR_BUS]), strict=True))


def _with_room(network: Network, units: dict[str, ThermalUnit], buses: dict[str, int]) -> Network:
    """Raise the ratings that the units, evenly loaded, would break at peak load, so that it can be served."""
    sizes_mw = np.array([unit.max_power_mw for unit in units.values()])
    shift = shift_factors(network, [buses[name] for name in units])
    flows_mw = shift.factors @ (sizes_mw * sum(network.load_mw.values()) / sizes_mw.sum()) + shift.loop_mw
    lines = tuple(
        line.model_copy(update={"limit_mw": _RATING_MARGIN * flow_mw})
        if flow_mw > (line.limit_mw or np.inf)
        else line
        for line, flow_mw in zip(network.lines, np.abs(flows_mw).tolist(), strict=True)
    )
    return network.model_copy(update={"lines": lines})


class _Sites:
    """Buses drawn at random, each once, among those whose lines together carry twice a plant's rating."""

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self.rng, self.rating_mw = rng, Counter[int]()
        for line in network.lines:
            self.rating_mw.update(dict.fromkeys((line.from_bus, line.to_bus), int(line.limit_mw or 1e6)))

    def take(self, rating_mw: float) -> int:
        fitting = sorted(bus for bus, mw in self.rating_mw.items() if mw >= 2 * rating_mw)
        bus = int(self.rng.choice(fitting)) if fitting else self.rating_mw.most_common(1)[0][0]
        del self.rating_mw[bus]
        return bus
