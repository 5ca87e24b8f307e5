"""The plants of the Skellefte river, from the Spine project's case study A5."""

import csv
from collections.abc import Mapping
from pathlib import Path

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import HydroPlant
from windhydro_pipeline.resources import DATA_DIR


def skellefte_plants(path: Path | None = None) -> dict[str, HydroPlant]:
    """All 15 plants, with the case's start and week-end volumes. `path` names another copy of the table."""
    path = path or DATA_DIR / "congestion" / "skellefte.csv"
    plants = {}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        for line, row in enumerate(csv.DictReader(file), start=2):
            try:
                plants[row["plant"]] = _plant(row)
            except KeyError as error:
                raise InputError(f"{path} has no column {error}; add it") from None
            except (ValueError, TypeError, ZeroDivisionError) as error:
                raise InputError(f"{path}, line {line}: {error}; correct that row") from None
    if not plants:
        raise InputError(f"{path} has no plants; give one row for each")
    return plants


def _plant(row: Mapping[str, str]) -> HydroPlant:
    most_m3s = float(row["max_discharge_m3s"])
    best_m3s = most_m3s * float(row["best_efficiency_share"])
    best_mw = best_m3s / float(row["m3s_per_mw_segment_1"])
    most_mw = best_mw + (most_m3s - best_m3s) / float(row["m3s_per_mw_segment_2"])
    points = ((0.0, 0.0), (best_m3s, best_mw), (most_m3s, most_mw))
    return HydroPlant.model_validate(
        {
            "downstream": row["downstream"] or None,
            "curve": [{"discharge_m3s": m3s, "power_mw": mw} for m3s, mw in points],
            "max_volume_he": float(row["max_volume_he"]),
            "start_volume_he": float(row["start_volume_he"]),
            "end_volume_he": float(row["week_end_volume_he"]),
            "inflow_m3s": float(row["local_inflow_m3s"]),
            "delay_minutes": float(row["discharge_delay_min"]),
            "spill_delay_minutes": float(row["spill_delay_min"]),
            "prior_discharge_m3s": float(row["prior_discharge_m3s"]),
        }
    )
