"""Farms whose power forecast is learnt from forecast wind: their inputs, and that forecast."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from windhydro_pipeline.digest import digest, digest_of
from windhydro_pipeline.forecast import wind_power
from windhydro_pipeline.ingest import InputSpec
from windhydro_pipeline.ingest.cache import cached, content_hash, rows_hash
from windhydro_pipeline.ingest.series.spec import WeatherSpec
from windhydro_pipeline.portfolio import WindFarm
from windhydro_pipeline.project.document import Document
from windhydro_pipeline.timeseries import Cutoff, History, Runs
from windhydro_pipeline.timeseries.kinds import split_name

POWER, SPEED, DIRECTION = "wind_forecast", "wind_speed_forecast", "wind_direction_forecast"


def learnt_farms(names: Iterable[str]) -> list[str]:
    """The farms that have a forecast of the wind's direction among these series."""
    return [str(owner) for kind, owner in map(split_name, names) if kind == DIRECTION]


def speed_behind(learnt: str) -> str:
    return f"{SPEED}.{split_name(learnt)[1]}"


def with_weather(
    document: Document, given: Mapping[str, InputSpec], farms: Mapping[str, WindFarm | None]
) -> dict[str, InputSpec]:
    """The inputs, with a farm's speed and direction where its power forecast is to come from Open-Meteo.

    A learnt forecast is among them too, with neither files nor a service.
    """
    inputs = {name: spec for name, spec in given.items() if spec.service != "open_meteo"}
    for name, spec in given.items():
        if name in inputs:
            continue
        (kind, owner), key = split_name(name), ("inputs", name)
        if kind not in (POWER, SPEED):
            document.complain(key, f"Open-Meteo has only {POWER} and {SPEED}; use files")
            continue
        own = {farm for farm in farms if {f"{POWER}.{farm}", f"{SPEED}.{farm}"} & given.keys()}
        if not (served := [owner] if owner else [farm for farm in farms if farm not in own]):
            document.complain(key, "serves no farm, as each has a forecast of its own; remove it")
        for farm in served:
            if (site := farms[farm]) is None:
                continue
            if site.latitude is None:
                needs = "needs latitude, longitude and hub_height_m, as its forecast comes from Open-Meteo"
                document.complain(("wind_farms", farm), needs)
                continue
            keys = site.model_dump(include={"latitude", "longitude", "hub_height_m"})
            for series in (f"{SPEED}.{farm}", *[f"{DIRECTION}.{farm}"] * (kind == POWER)):
                if series != name and series in given:
                    document.complain(("inputs", series), f"comes with {name} from Open-Meteo; remove one")
                inputs[series] = WeatherSpec(**spec.model_dump(exclude_unset=True), **keys)
    for farm in learnt_farms(inputs):
        key, speed = ("inputs", f"{DIRECTION}.{farm}"), inputs.get(f"{SPEED}.{farm}")
        if f"{POWER}.{farm}" in inputs:
            document.complain(key, f"serves only to learn {POWER}.{farm}, which is given; remove one")
        elif not (speed and speed.has_runs and inputs[key[1]].has_runs):
            document.complain(key, f"needs {SPEED}.{farm} beside it, and both need issued_column")
        inputs[f"{POWER}.{farm}"] = InputSpec(fill_gaps_minutes=speed.fill_gaps_minutes if speed else 0)
    return inputs


def with_learnt_power(history: History, cutoff: Cutoff, cache_dir: Path) -> History:
    """The history with each learnt forecast. `cutoff` has the window to learn from."""
    for farm in learnt_farms(history.series):
        runs = _learnt(history, farm, cutoff, cache_dir)
        history = replace(
            history,
            series={**history.series, f"{POWER}.{farm}": cutoff.day_ahead(runs)},
            runs={**history.runs, f"{POWER}.{farm}": runs},
        )
    return history


def _learnt(history: History, farm: str, cutoff: Cutoff, cache_dir: Path) -> Runs:
    weather, meter = (f"{SPEED}.{farm}", f"{DIRECTION}.{farm}"), f"wind_actual.{farm}"
    if not all(name in history.runs for name in weather):
        return Runs.of({})
    read = history.only([*weather, meter, "spot_price"])
    key = digest(
        content_hash(Path(wind_power.__file__)),
        digest_of([history.farms[farm], history.capacity_mw.get(meter), cutoff]),
        *(rows_hash(read.runs.get(name, read[name])) for name in (*weather, meter, "spot_price")),
    )
    return cached(
        cache_dir, digest(POWER, farm), lambda: key, lambda: wind_power.learnt_power(read, farm, cutoff)
    )
