"""Loading windhydro.yaml. All its problems are reported at once, each with its line."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.forecast import ForecastSettings
from windhydro_pipeline.ingest import InputSpec
from windhydro_pipeline.models import REGISTRY, get_model
from windhydro_pipeline.models.model import ModelSettings
from windhydro_pipeline.portfolio import (
    Battery,
    HydroPlant,
    Market,
    Portfolio,
    PumpedStorage,
    River,
    Spec,
    ThermalUnit,
    Waterway,
    WindFarm,
)
from windhydro_pipeline.portfolio.reserve import PRODUCTS
from windhydro_pipeline.project.bidding import BIDDING_KEYS, read_bidding
from windhydro_pipeline.project.document import CONFIG_NAME, Document, read_document
from windhydro_pipeline.project.overrides import override
from windhydro_pipeline.project.project import Execution, Planning, Project
from windhydro_pipeline.project.reserves import check_reserves, read_reserves
from windhydro_pipeline.project.restriction_tables import merge_tables
from windhydro_pipeline.project.seasonal import read_seasonal
from windhydro_pipeline.project.validation import unknown, validated
from windhydro_pipeline.project.weather import learnt_farms, with_weather
from windhydro_pipeline.scenarios import ScenarioSettings
from windhydro_pipeline.timeseries import History, Series
from windhydro_pipeline.timeseries.kinds import INTRADAY, KINDS, kind_of, split_name
from windhydro_pipeline.timeseries.power_curve import share_at_speed

CONFIG_VERSION = 1
MAX_PLANTS = 5_000

_SECTIONS: dict[str, type[Spec]] = {
    "market": Market,
    "planning": Planning,
    "forecast": ForecastSettings,
    "scenarios": ScenarioSettings,
    "execution": Execution,
}
_PLANTS: dict[str, type[Spec]] = {
    "wind_farms": WindFarm,
    "hydro_plants": HydroPlant,
    "pumped_storage": PumpedStorage,
    "thermal_units": ThermalUnit,
    "batteries": Battery,
    "waterways": Waterway,
}
_KEYS = (
    "version",
    "start_date",
    "inputs",
    "restrictions",
    "models",
    "seasonal",
    "reserves",
    *BIDDING_KEYS,
    *_SECTIONS,
    *_PLANTS,
)


def load_project(
    folder: Path | str = ".", overrides: Iterable[str] = (), *, lenient: bool = False
) -> Project:
    """Read and validate the project in a folder, with any `KEY=VALUE` laid over its file.

    If `lenient`, what is wrong in a table of restrictions is left out, and listed in `table_problems`.
    """
    root = Path(folder).resolve()
    if not (root / CONFIG_NAME).is_file():
        raise InputError(
            f"{root} has no {CONFIG_NAME}; give --project, or make one with `windhydro init DIR`"
        )
    document = read_document(root / CONFIG_NAME)
    if not isinstance(document.data, dict):
        raise InputError(f"{document.path} must hold keys such as start_date, market, inputs and models")
    override(document, overrides)
    _check_top_level(document)
    tables = replace(document, problems=[]) if lenient else document
    merge_tables(tables)
    start_date = _start_date(document)
    parts: dict[str, Any] = {
        key: validated(document, (key,), kind, document.data.get(key)) for key, kind in _SECTIONS.items()
    }
    plants = _plants(document)
    inputs = _inputs(document, plants)
    models = _models(document, plants, parts["market"] or Market())
    _check_model_inputs(document, inputs, models)
    _check_water_values(document, plants["hydro_plants"], models)
    parts["bidding"] = read_bidding(document, models)
    reserves: Any = read_reserves(document)
    document.raise_problems()
    portfolio = Portfolio(market=parts.pop("market"), reserves=reserves, **plants)
    check_reserves(document, portfolio, inputs, models, parts["planning"])
    parts["seasonal"] = read_seasonal(document, portfolio, models)
    parts["table_problems"] = tuple(dict.fromkeys(message for _, message in tables.problems))
    return Project(root, start_date, portfolio, inputs, models, **parts)


def _check_top_level(document: Document) -> None:
    version = document.data.get("version", CONFIG_VERSION)
    if version != CONFIG_VERSION:
        document.complain(("version",), f"this windhydro reads version {CONFIG_VERSION}; upgrade windhydro")
        document.raise_problems()
    for key in document.data.keys() - set(_KEYS):
        document.complain((key,), unknown("key", key, _KEYS))
    if "timezone" not in _entries(document, "market"):
        document.complain(("market", "timezone"), "is required, such as Europe/Stockholm")
    for key in ("inputs", "models", "reserves", *_PLANTS):
        if not isinstance(document.data.get(key) or {}, dict):
            document.complain((key,), "must be a mapping of names to their settings")


def _entries(document: Document, section: str) -> dict[str, Any]:
    entries = document.data.get(section)
    return entries if isinstance(entries, dict) else {}


def _start_date(document: Document) -> date:
    try:
        day = date.fromisoformat(str(document.data["start_date"]))
        if 1970 < day.year < 2200:
            return day
    except (KeyError, ValueError):
        pass
    document.complain(("start_date",), "must be the first day that can be planned, such as 2016-01-01")
    return date.min


def _plants(document: Document) -> dict[str, dict[str, Any]]:
    """Each kind's plants by name; a plant that is not valid is None."""
    if sum(len(_entries(document, section)) for section in _PLANTS) > MAX_PLANTS:
        raise InputError(f"{document.path} has more than the limit of {MAX_PLANTS:,} plants and farms")
    plants: dict[str, dict[str, Any]] = {}
    for section, kind in _PLANTS.items():
        entries = _entries(document, section)
        for other, earlier in plants.items():
            for name in entries.keys() & earlier.keys():
                document.complain((section, name), f"the name is already used under {other}; rename one")
        plants[section] = {n: validated(document, (section, n), kind, entry) for n, entry in entries.items()}
    plants["pumped_storage"] |= {name: x and x.as_store() for name, x in plants.pop("batteries").items()}
    lakes = {
        n: plants["hydro_plants"][n] or _stand_in(x) for n, x in _entries(document, "hydro_plants").items()
    }
    ways = {name: way for name, way in plants["waterways"].items() if way}
    for (name, key), problem in River(lakes, ways).problems().items():
        section = "waterways" if name in ways else "hydro_plants"
        document.complain((section, name, key), problem)
        plants[section][name] = None
    return plants


def _stand_in(entry: Any) -> HydroPlant:
    """For a lake with problems of its own, so that those of its river are found too."""
    below = entry.get("downstream") if isinstance(entry, dict) else None
    return HydroPlant(
        max_volume_hm3=1, start_volume_hm3=0, downstream=below if isinstance(below, str) else None
    )


def _inputs(document: Document, plants: Mapping[str, dict[str, Any]]) -> dict[str, InputSpec]:
    inputs = {}
    entries = _entries(document, "inputs")
    if "spot_price" not in entries:
        document.complain(("inputs", "spot_price"), "is required")
    if len(lacking := set(INTRADAY) - entries.keys()) == 1:
        document.complain(("inputs", *lacking), f"is required, as {' and '.join(INTRADAY)} go together")
    for name, entry in entries.items():
        key = ("inputs", name)
        spec = validated(document, key, InputSpec, entry)
        if problem := _series_name_problem(name, plants, learnt_farms(entries)):
            document.complain(key, problem)
        elif spec is None:
            continue
        elif not (spec.files or spec.service):
            document.complain(key, "needs files, or a service to fetch it from")
        elif kind_of(name).owner == "farm" and not (
            split_name(name)[1] or spec.capacity_mw or spec.service == "open_meteo"
        ):
            document.complain(key, "needs capacity_mw, the installed capacity behind the series")
        else:
            inputs[name] = spec
    return with_weather(document, inputs, plants["wind_farms"])


def _series_name_problem(name: str, plants: Mapping[str, dict[str, Any]], learnt: list[str]) -> str | None:
    kind_name, owner = split_name(name)
    try:
        kind = kind_of(name)
    except KeyError:
        return unknown("series", kind_name, [*KINDS, "wind_q10"])
    if owner is None:
        return None if kind.shared else f"belongs to one {kind.owner}; write {name}.NAME"
    if kind.owner == "name":
        return None
    if kind.owner == "product":
        return None if owner in PRODUCTS else unknown("product", owner, PRODUCTS)
    if kind.owner is None:
        return f"is the same for all plants; write {kind_name}"
    owners = plants["wind_farms" if kind.owner == "farm" else "hydro_plants"]
    if kind.owner == "plant":
        owners = owners | plants["wind_farms"] | plants["pumped_storage"]
    if owner not in owners:
        return unknown(kind.owner, owner, owners)
    has_typical_curve = owner in learnt and kind_name == "wind_speed_forecast"
    if kind.unit == "m/s" and owners[owner] is not None and not has_typical_curve:
        try:
            share_at_speed(owners[owner], 0.0)
        except InputError as error:
            return str(error)
    return None


def _models(
    document: Document, plants: Mapping[str, dict[str, Any]], market: Market
) -> dict[str, ModelSettings]:
    models = {}
    entries = _entries(document, "models")
    if not entries:
        document.complain(("models",), f"name at least one of {', '.join(REGISTRY)}")
    farms = plants["wind_farms"]
    stations = {
        name: x
        for section, found in plants.items()
        if section not in ("wind_farms", "waterways")
        for name, x in found.items()
    }
    for name, entry in entries.items():
        key = ("models", name)
        if name not in REGISTRY:
            document.complain(key, unknown("model", name, REGISTRY))
            continue
        model, earlier = get_model(name), len(document.problems)
        _check_members(document, name, "plants", stations)
        _check_members(document, name, "farms", farms)
        settings = validated(document, key, model.settings, entry)
        if settings is None or len(document.problems) > earlier:
            continue
        models[name] = settings
        if (
            (supplier := model.cuts_from(settings))
            and supplier not in entries
            and "seasonal" not in document.data
        ):
            document.complain(
                key, f"takes its water values from {supplier}, which is not under models; add it, or seasonal"
            )
        try:
            model.chosen_strategies(settings)
        except InputError as error:
            document.complain((*key, "strategies"), str(error))
        if portfolio := _members(plants, settings, market):
            for problem in model.problems(portfolio, settings):
                document.complain(key, problem)
    return models


def _check_members(document: Document, model: str, field: str, known: Mapping[str, Any]) -> None:
    entry = document.data["models"][model]
    names = entry.get(field) if isinstance(entry, dict) else None
    if not isinstance(names, list):
        return
    for index, name in enumerate(names):
        if isinstance(name, str) and name not in known:
            document.complain(("models", model, field, index), unknown(field.removesuffix("s"), name, known))
        elif name in names[:index]:
            document.complain(("models", model, field, index), f"{name} is named twice")


def _members(
    plants: Mapping[str, dict[str, Any]], settings: ModelSettings, market: Market
) -> Portfolio | None:
    """A model's plants and farms, or None if some of them have problems of their own."""
    names = {*settings.plants, *settings.farms}
    chosen = {section: {n: x for n, x in found.items() if n in names} for section, found in plants.items()}
    members = [member for found in chosen.values() for member in found.values()]
    if None in members or len(members) != len(names):
        return None
    chosen["waterways"] = {name: way for name, way in plants["waterways"].items() if way}
    return Portfolio.model_construct(None, market=market, reserves={}, **chosen).select(names)


def _check_model_inputs(
    document: Document, inputs: Iterable[str], models: Mapping[str, ModelSettings]
) -> None:
    named = History(dict.fromkeys([*_entries(document, "inputs"), *inputs], Series.empty()))
    for name, settings in models.items():
        if get_model(name).uses_load(settings) and "load" not in named:
            document.complain(("models", name), "needs the series load under inputs")
        # A new farm has no meter readings yet, and is planned on its power curve.
        for farm in (farm for farm in settings.farms if farm not in learnt_farms(named.series)):
            for kind in ("wind_forecast", "wind_actual"):
                if named.wind_name(named.source(farm), kind) is None:
                    document.complain(
                        ("inputs", kind), "is required by the wind farms that have no series of their own"
                    )


def _check_water_values(
    document: Document, plants: Mapping[str, Any], models: Mapping[str, ModelSettings]
) -> None:
    """A value must not be ignored because the model that would use it was left at its default."""
    if len(models) < len(_entries(document, "models")):
        return
    for name, plant in plants.items():
        keys: list[tuple[str, ...]] = [("inputs", f"water_value.{name}")] * (
            f"water_value.{name}" in _entries(document, "inputs")
        )
        if plant is not None and keys and not plant.stores:
            document.complain(keys[0], f"{name} cannot store water; give the value to the lake above it")
        if plant is not None and plant.water_value_per_mwh is not None:
            keys.append(("hydro_plants", name, "water_value_per_mwh"))
        users = [settings for settings in models.values() if name in settings.plants]
        if users and not any("end_condition" in settings.model_fields_set for settings in users):
            for key in keys:
                document.complain(key, "is used only by portfolio with end_condition: water_values; set that")
