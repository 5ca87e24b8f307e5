"""The planning models. Each is a package here that defines `MODEL`, and a line in this registry."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windhydro_pipeline.models.model import Model

REGISTRY = {
    "pumped_storage": "windhydro_pipeline.models.pumped_storage:MODEL",
    "cascade": "windhydro_pipeline.models.cascade:MODEL",
    "congestion": "windhydro_pipeline.models.congestion:MODEL",
    "water_value": "windhydro_pipeline.models.water_value:MODEL",
    "robust": "windhydro_pipeline.models.robust:MODEL",
    "portfolio": "windhydro_pipeline.models.portfolio:MODEL",
}


def get_model(name: str) -> "Model[Any]":
    """Import a registered model."""
    return resolve_name(REGISTRY[name])
