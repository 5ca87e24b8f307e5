"""Joint paths of wind and prices, and their reduction to a few."""

from windhydro_pipeline.scenarios.generation import generate
from windhydro_pipeline.scenarios.reduction import Reduction, reduce_fan, reduce_paths
from windhydro_pipeline.scenarios.settings import ScenarioSettings

__all__ = ["Reduction", "ScenarioSettings", "generate", "reduce_fan", "reduce_paths"]
