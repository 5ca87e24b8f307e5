"""All of a project's Dagster definitions."""

from collections.abc import Iterator
from contextlib import nullcontext

import dagster as dg

from windhydro_pipeline.orchestration import automation
from windhydro_pipeline.orchestration.daily_assets import daily_assets
from windhydro_pipeline.orchestration.input_asset import input_asset
from windhydro_pipeline.orchestration.instance import PROJECT_TAG, alive
from windhydro_pipeline.orchestration.published_assets import report_asset, warehouse_assets
from windhydro_pipeline.orchestration.runtime import Runtime
from windhydro_pipeline.project.project import Project


def build_definitions(project: Project, runtime: Runtime | None = None) -> dg.Definitions:
    runtime = runtime or Runtime(project.root)
    daily = daily_assets(project, runtime)
    others = [input_asset(runtime), warehouse_assets(project, runtime), report_asset(runtime)]

    @dg.resource(description="Marks the run as the project's, and as alive for as long as its process is.")
    def alive_resource(context: dg.InitResourceContext) -> Iterator[None]:
        assert context.instance and context.run
        run_id = context.run.run_id
        with nullcontext() if run_id in runtime.marked else alive(project, run_id):
            if PROJECT_TAG not in context.run.tags:
                context.instance.add_run_tags(run_id, {PROJECT_TAG: project.root.name})
            yield

    days, publish, everything = (
        dg.define_asset_job(name, assets, description=description, tags={PROJECT_TAG: project.root.name})
        for name, assets, description in (
            (automation.DAYS_JOB, [daily], "Plans and evaluates delivery days."),
            (automation.PUBLISH_JOB, others, "Publishes the warehouse and writes the report."),
            (automation.EVERYTHING_JOB, [daily, *others], "The whole pipeline for a delivery day."),
        )
    )
    # Dagster warns of missing upstream data if a backfill leaves any out, although it would be computed.
    backfills = [
        dg.define_asset_job(
            f"backfill_{model}",
            dg.AssetSelection.assets(f"{model}_evaluation", "forecast_scores").upstream()
            & dg.AssetSelection.assets(daily),
            description=f"Plans and evaluates delivery days with {model} alone.",
            tags={PROJECT_TAG: project.root.name},
        )
        for model in project.models
    ]
    names = {key.path[0] for assets in (daily, *others) for key in assets.keys}
    return dg.Definitions(
        assets=[daily, *others],
        jobs=[days, publish, everything, *backfills],
        schedules=[automation.daily_schedule(project), *automation.reserve_schedules(project)],
        sensors=[
            automation.staleness_sensor(project, [days, publish, everything], names),
            automation.failure_sensor(project),
        ],
        resources={"alive": alive_resource},
        executor=dg.in_process_executor,
    )
