"""Which steps a project has."""

from windhydro_pipeline.models import get_model
from windhydro_pipeline.pipeline.live_graph import live_graph
from windhydro_pipeline.pipeline.model_graph import model_graph
from windhydro_pipeline.pipeline.seasonal_step import seasonal_graph
from windhydro_pipeline.pipeline.series_names import SeriesNames
from windhydro_pipeline.pipeline.shared_graph import shared_graph
from windhydro_pipeline.pipeline.step import Step
from windhydro_pipeline.project.project import Project


def project_steps(project: Project) -> dict[str, Step]:
    """All daily steps by name, each after those that it needs."""
    names = SeriesNames(project)
    steps = shared_graph(project, names) + seasonal_graph(project, names)
    # A model that takes another's water values comes after it.
    for name in sorted(project.models, key=lambda n: get_model(n).cuts_from(project.models[n]) is not None):
        steps += model_graph(project, names, name)
    planning = {step.name: step for step in steps}
    return planning | {step.name: step for step in live_graph(project, names, planning)}
