"""The paper's sensitivity analyses on the 30-bus system. Sections IV-B to IV-E."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from windhydro_pipeline.models.robust.settings import Budgets
from windhydro_pipeline.studies.robust.cases import CASES, System, indexed_rows
from windhydro_pipeline.studies.robust.large_systems import scaled_storage

_HIGH_WIND = 2.0


@dataclass(frozen=True)
class Sweep:
    name: str
    axis: str
    levels: tuple[float, ...]
    change: Callable[[System, float], System]
    cases: tuple[int, ...] = tuple(CASES)

    def rows(self, base: System, progress: Callable[[str], None]) -> Iterator[dict[str, Any]]:
        for level in self.levels:
            progress(f"{self.name} {level:g}")
            system = self.change(base, level)
            results = {number: system.case(number).solve() for number in self.cases}
            for number, row in zip(results, indexed_rows(results, f"{self.name} {level:g}, "), strict=True):
                yield row | {"sweep": self.name, "level": level, "case_number": number}


def _settings(system: System, **changes: Any) -> System:
    return replace(system, settings=system.settings.model_copy(update=changes))


def _budget(system: System, hours: float) -> System:
    return _settings(system, budgets=Budgets(up_minutes=60 * hours))


def _segments(system: System, count: float) -> System:
    return _settings(system, cost_segments=int(count), flow_segments=int(count))


def _wind(system: System, level: float) -> System:
    day = system.day
    up_mw, down_mw = level * day.error_up_mw, level * day.error_down_mw
    return replace(
        system, day=replace(day, wind_mw=level * day.wind_mw, error_up_mw=up_mw, error_down_mw=down_mw)
    )


def _load(system: System, level: float) -> System:
    windy = _wind(system, _HIGH_WIND)
    return replace(windy, day=replace(windy.day, load_mw=level * windy.day.load_mw))


def _ramps(system: System, level: float) -> System:
    units = {
        name: unit.model_copy(update={key: level * value for key, value in unit if "ramp" in key and value})
        for name, unit in system.portfolio.thermal_units.items()
    }
    return replace(
        _wind(system, _HIGH_WIND), portfolio=system.portfolio.model_copy(update={"thermal_units": units})
    )


def _storage(system: System, level: float) -> System:
    plants = {name: scaled_storage(plant, level) for name, plant in system.portfolio.pumped_storage.items()}
    return replace(
        _load(system, 0.98), portfolio=system.portfolio.model_copy(update={"pumped_storage": plants})
    )


SWEEPS = (
    Sweep("budget", "Hours for which the upper band may be open", (0, 6, 12, 18, 24), _budget),
    Sweep("wind", "Wind level", (1.1, 1.4, 1.7, 2.0), _wind),
    Sweep("ramp", "Thermal ramp rate level, at wind level 2", (0.8, 1.0, 1.25), _ramps),
    Sweep("load", "Load level, at wind level 2", (0.9, 1.0, 1.1), _load),
    Sweep(
        "storage",
        "Pumped storage level, at wind level 2 and load level 0.98",
        (1.1, 1.3, 1.5),
        _storage,
        (1, 2),
    ),
    Sweep("segments", "Segments of fuel cost and of flow", (2, 4, 8, 16), _segments, (1, 2)),
)
