"""Writing a new project: the demo on synthetic inputs, or the same plants on a zone's live data."""

import io
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import yaml

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.ingest import write_csv
from windhydro_pipeline.models import REGISTRY
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.synthetic import SYNTHETIC_WIND_CAPACITY_MW, synthetic_series
from windhydro_pipeline.project.synthetic_inflow import write_lake_inflow
from windhydro_pipeline.resources import DATA_DIR

DEMO_DAYS = 430  # a year of history for each of the last two months' days
DEMO_MARKET = {"zone": "DEMO", "timezone": "Europe/Stockholm", "currency": "EUR", "settlement": "two_price"}
# In EUR/MWh, by the start of a zone's name: those of the Nordic imbalance settlement in 2024 and 2025.
_FEES = {
    ("NO", "SE", "DK", "FI"): {"imbalance_fee_per_mwh": 1.15},
    ("SE",): {"production_fee_per_mwh": 2.0},
}
_SECTIONS = ("wind_farms", "hydro_plants", "pumped_storage", "thermal_units", "seasonal", "models")


def create_project(
    folder: Path,
    *,
    zone: str | None = None,
    models: Iterable[str] = REGISTRY,
    last_day: date | None = None,
    seasonal: bool = False,
) -> None:
    """Write windhydro.yaml into a folder that has none, and without a `zone` the synthetic inputs too."""
    if (folder / CONFIG_NAME).exists():
        raise InputError(f"{folder / CONFIG_NAME} exists already; choose another folder")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; choose a folder")
    last_day = last_day or datetime.now(ZoneInfo(DEMO_MARKET["timezone"])).date() + timedelta(1)
    first_day = last_day - timedelta(DEMO_DAYS)
    market: dict[str, Any]
    if zone is None:
        market, inputs = DEMO_MARKET, _write_synthetic_inputs(folder, first_day, last_day)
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
            raise InputError("no service has a lake's inflow, so give --seasonal or --zone, not both")
        inputs |= write_lake_inflow(folder, last_day)
        models = ["seasonal"]
    head = (DATA_DIR / "demo" / "project.yaml").read_text(encoding="utf-8")
    for mark, text in {
        "ABOUT": about,
        "START_DATE": str(first_day),
        "MARKET": _flow(market),
        "INPUTS": "".join(f"\n  {name}: {_flow(entry)}" for name, entry in inputs.items()),
    }.items():
        head = head.replace(f"${mark}", text).replace(": \n", ":\n")
    write_atomically(folder / CONFIG_NAME, (head + _plants_and_models(models)).encode())


def _write_synthetic_inputs(folder: Path, first_day: date, last_day: date) -> dict[str, dict[str, Any]]:
    inputs: dict[str, dict[str, Any]] = {}
    for name, series in synthetic_series(first_day, last_day, DEMO_MARKET["timezone"]).items():
        inputs[name] = {"files": f"inputs/synthetic_{name}.csv"}
        if name.startswith("wind"):
            inputs[name]["capacity_mw"] = SYNTHETIC_WIND_CAPACITY_MW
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
