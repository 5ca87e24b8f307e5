"""Writing a new project: the demo or one river, on synthetic inputs or on a zone's live data."""

import io
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import yaml

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.ingest import write_csv
from windhydro_pipeline.models import REGISTRY
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.project.synthetic_inflow import synthetic_inflow, write_lake_inflow
from windhydro_pipeline.resources import DATA_DIR
from windhydro_pipeline.timeseries import Series, utc_moment

DEMO_DAYS = 430  # a year of history for each of the last two months' days
_ZONE = "Europe/Stockholm"
DEMO_MARKET = {"zone": "DEMO", "timezone": _ZONE, "currency": "EUR", "settlement": "two_price"}
# In EUR/MWh, by the start of a zone's name: those of the Nordic imbalance settlement in 2024 and 2025.
_FEES = {
    ("NO", "SE", "FI"): {"imbalance_fee_per_mwh": 1.15},
    ("DK",): {"imbalance_fee_per_mwh": 0.13},  # as in 2021
    ("SE",): {"production_fee_per_mwh": 2.0},
}
# Enough for water values over the year.
_PRICE_YEARS, _INFLOW_YEARS = 3, 25
_SECTIONS = ("wind_farms", "hydro_plants", "pumped_storage", "thermal_units", "seasonal", "models")


def create_project(
    folder: Path,
    *,
    zone: str | None = None,
    models: Iterable[str] = REGISTRY,
    last_day: date | None = None,
    minimal: bool = False,
    seasonal: bool = False,
) -> None:
    """Write windhydro.yaml into a folder that has none, and without a `zone` the synthetic inputs too.

    A `minimal` project has one river and one farm, in place of the plants of the `models`.
    """
    if (folder / CONFIG_NAME).exists():
        raise InputError(f"{folder / CONFIG_NAME} exists already; choose another folder")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; choose a folder")
    last_day = last_day or datetime.now(ZoneInfo(_ZONE)).date() + timedelta(1)
    first_day = last_day - timedelta(DEMO_DAYS)
    market: dict[str, Any]
    if zone is None:
        series = _valley(last_day) if minimal else synthetic_series(first_day, last_day, _ZONE)
        market, inputs = DEMO_MARKET, _write_synthetic_inputs(folder, series)
        about = "The inputs below are SYNTHETIC. Replace start_date, market and inputs to plan on your own."
    else:
        from windhydro_pipeline.ingest.fetch import service_inputs

        rules, inputs = service_inputs(zone)
        market = rules.model_dump(mode="json", exclude_unset=True)
        for prefixes, fees in _FEES.items():
            market |= fees if rules.zone.startswith(prefixes) else {}
        about = (
            "`windhydro fetch` downloads the inputs below. Before you bid, read docs/services.md:\n"
            "# capacity_mw is only a guess, check settlement and fees, and the plants are examples."
        )
    if seasonal:
        if zone:
            raise InputError("--zone downloads no inflow for a lake, so give --seasonal or --zone, not both")
        if not minimal:  # which has such a lake already
            inputs |= write_lake_inflow(folder, last_day)
            models = ["seasonal"]
    head = (DATA_DIR / ("minimal.yaml" if minimal else "demo/project.yaml")).read_text(encoding="utf-8")
    for mark, text in {
        "ABOUT": about,
        "START_DATE": str(first_day),
        "SEASONAL": "# seasonal" if zone else "seasonal",
        "MARKET": _flow(market),
        "INPUTS": "".join(f"\n  {name}: {_flow(entry)}" for name, entry in inputs.items()),
    }.items():
        head = head.replace(f"${mark}", text).replace(": \n", ":\n")
    write_atomically(folder / CONFIG_NAME, (head + ("" if minimal else _plants_and_models(models))).encode())


def _valley(day: date) -> dict[str, Series]:
    """What the minimal project's owner has on the eve of a day: its forecast, and all else until midnight."""
    market = synthetic_series(day - timedelta(365 * _PRICE_YEARS), day, _ZONE)
    inflow = synthetic_inflow(day - timedelta(365 * _INFLOW_YEARS), day - timedelta(2), {"lake": 14})
    days = inflow["inflow.lake"].time_utc[-365 * _PRICE_YEARS :]
    # Lowest before the snow melts, and highest in autumn.
    of_year = (days - days.astype("datetime64[Y]")) / np.timedelta64(1, "D")
    level_m = np.interp(of_year, [120, 200, 300], [827, 846, 848], period=365).round(2)
    first, midnight = market["spot_price"].time_utc[0], utc_moment(day, _ZONE)
    past = ("spot_price", "up_price", "down_price", "wind_actual")
    return {
        **{name: market[name].between(first, midnight) for name in past},
        "wind_forecast": market["wind_forecast"],
        **inflow,
        "reservoir_level.lake": Series.of(days, 1440, level_m),
    }


def _write_synthetic_inputs(folder: Path, named: Mapping[str, Series]) -> dict[str, dict[str, Any]]:
    inputs: dict[str, dict[str, Any]] = {}
    for name, series in named.items():
        inputs[name] = {"files": f"inputs/synthetic_{name}.csv"}
        if name.startswith("wind"):
            inputs[name]["capacity_mw"] = SYNTHETIC_WIND_CAPACITY_MW
        if name.startswith("reservoir_level"):
            inputs[name]["unit"] = "m"
        write_csv(series, text := io.StringIO())
        write_atomically(folder / inputs[name]["files"], text.getvalue().encode())
    return inputs


def _flow(value: dict[str, Any]) -> str:
    return yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=1000).strip()


def _plants_and_models(models: Iterable[str]) -> str:
    """Each model's demo fragment, merged as text section by section so that its comments survive."""
    bodies: dict[str, list[str]] = {section: [] for section in _SECTIONS}
    for model in models:
        text = (DATA_DIR / "demo" / f"{model}.yaml").read_text(encoding="utf-8")
        _, *parts = re.split(r"^(\w+):[^\n]*\n", text, flags=re.MULTILINE)
        for section, body in zip(parts[::2], parts[1::2], strict=True):
            bodies[section].append(body.strip("\n"))
    return "".join(f"\n{section}:\n" + "\n\n".join(body) + "\n" for section, body in bodies.items() if body)
