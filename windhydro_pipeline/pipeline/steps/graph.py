"""The steps that plan and evaluate a project's days."""

from dataclasses import replace

from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.steps.model_graph import early_time, model_graph
from windhydro_pipeline.pipeline.steps.seasonal_step import seasonal_graph
from windhydro_pipeline.pipeline.steps.series_names import SeriesNames
from windhydro_pipeline.pipeline.steps.shared_graph import shared_graph
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.project.project import Project


def planning_steps(project: Project) -> dict[str, Step]:
    """By name, each after those that it needs."""
    names = SeriesNames(project)
    steps = shared_graph(project, names)
    # The early reserve bids stand on the seasonal values.
    steps += [replace(step, at=early_time(project)) for step in seasonal_graph(project, names)]
    # A model that takes another's water values comes after it.
    for name in sorted(project.models, key=lambda n: get_model(n).cuts_from(project.models[n]) is not None):
        steps += model_graph(project, names, name)
    return {step.name: step for step in steps}
