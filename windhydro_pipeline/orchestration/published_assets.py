"""The unpartitioned assets: the warehouse, one asset for each SQL file, and the report."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg

from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.orchestration.daily_assets import direct_needs
from windhydro_pipeline.orchestration.runtime import REPORT_TAGS, Runtime, markdown_table
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.publishing import project_sql, project_warehouse
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.figures import MARTS
from windhydro_pipeline.report.page import write_report
from windhydro_pipeline.store.warehouse import WAREHOUSE

REPORT = "report"


def warehouse_assets(project: Project, runtime: Runtime) -> dg.AssetsDefinition:
    """One op, since the tables and the SQL go into one new file that is published whole or not at all."""
    steps, sql = project_steps(project), project_sql(project)
    base = dg.AssetSpec(
        WAREHOUSE,
        # Without the locked days' assets: on a day that has none, Dagster would skip what depends on them.
        deps=direct_needs(steps, tuple(name for name, step in steps.items() if not step.locked)),
        description="output/warehouse.duckdb: the input series, and every stored day's bids and results.",
        group_name="warehouse",
        kinds={"duckdb"},
        skippable=True,
    )
    models = [
        dg.AssetSpec(
            name,
            deps=sorted({ref if ref in sql else WAREHOUSE for ref in model.query.refs}),
            description=model.query.description,
            group_name=model.layer,
            code_version=model.query.digest,
            kinds={"sql", "duckdb"},
            metadata={"sql": dg.MetadataValue.md(f"````sql\n{model.query.sql}\n````")},
            skippable=True,
        )
        for name, model in sql.items()
    ]
    checks = [
        dg.AssetCheckSpec(check, asset=name, description=query.description, blocking=True)
        for name, model in sql.items()
        for check, query in model.checks.items()
    ]

    @dg.multi_asset(
        name="publish",
        specs=[base, *models],
        check_specs=checks,
        can_subset=True,
        required_resource_keys={"alive"},
    )
    def publish(context: dg.AssetExecutionContext) -> Iterator[Any]:
        with runtime.project() as current:
            asked = {key.path[0] for key in context.selected_asset_keys}
            checked = {check.asset_key.path[0] for check in context.selected_asset_check_keys}
            warehouse = project_warehouse(current, current.readable_inputs()[0])
            published = warehouse.publish(rebuild=asked | checked)
            for name in (WAREHOUSE, *sql):
                if name in asked and not published.broken:
                    yield dg.MaterializeResult(asset_key=name, metadata=_metadata(name, published.rows))
            for (name, check), count in published.violations.items():
                if dg.AssetCheckKey(dg.AssetKey(name), check) in context.selected_asset_check_keys:
                    yield dg.AssetCheckResult(
                        asset_key=name, check_name=check, passed=not count, metadata={"rows": count}
                    )
            if published.broken:
                raise WindhydroError(
                    f"The warehouse was not replaced, as checks failed: {', '.join(published.broken)}"
                )

    return publish


def _metadata(name: str, rows: dict[str, int]) -> dict[str, Any]:
    if name == WAREHOUSE:
        return {"tables": markdown_table([{"table": table, "rows": count} for table, count in rows.items()])}
    return {"dagster/row_count": rows[name]} if name in rows else {}


def report_asset(runtime: Runtime) -> dg.AssetsDefinition:
    @dg.asset(
        name=REPORT,
        deps=list(MARTS),
        group_name="report",
        description="output/report.html: the latest order, the last settled day and the backtest.",
        kinds={"plotly"},
        required_resource_keys={"alive"},
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        first, last = (
            date.fromisoformat(x) if (x := context.run.tags.get(tag)) else None for tag in REPORT_TAGS
        )
        with runtime.project() as project:
            path = write_report(project, first, last)
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(path)})

    return report
