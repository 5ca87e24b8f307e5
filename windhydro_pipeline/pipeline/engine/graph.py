"""Which steps a project has."""

from windhydro_pipeline.pipeline.desk.live_graph import live_steps
from windhydro_pipeline.pipeline.steps.graph import planning_steps
from windhydro_pipeline.pipeline.steps.step import Step
from windhydro_pipeline.project.project import Project


def project_steps(project: Project) -> dict[str, Step]:
    """All daily steps by name, each after those that it needs."""
    planning = planning_steps(project)
    return planning | live_steps(project, planning)
