"""The asset that reads the input files."""

from dataclasses import asdict
from datetime import date

import dagster as dg

from windhydro_pipeline.errors import MissingDataError
from windhydro_pipeline.ingest import quality_findings
from windhydro_pipeline.orchestration.runtime import FETCH_TAG, SCHEDULED_TAG, Runtime, markdown_table
from windhydro_pipeline.pipeline.coverage import coverage
from windhydro_pipeline.pipeline.readiness import fetch_if_possible, wait_for_inputs

SERIES = "series"
_SHOWN = 30


def input_asset(runtime: Runtime) -> dg.AssetsDefinition:
    @dg.asset(
        name=SERIES,
        group_name="inputs",
        description="Prices, wind, load and water from the input files: one row per series and period.",
        kinds={"csv"},
        check_specs=[
            dg.AssetCheckSpec("no_gaps", asset=SERIES, description="No period is missing inside a series."),
            dg.AssetCheckSpec("plausible", asset=SERIES, description="No series is complete but wrong."),
        ],
        required_resource_keys={"alive"},
    )
    def series(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        with runtime.project() as project:
            if day := context.run.tags.get(SCHEDULED_TAG):
                late = wait_for_inputs(project, date.fromisoformat(day), context.log.info)
                if late and project.planning.late_inputs == "fail":
                    raise MissingDataError(f"No plan for {day}: at the deadline, {'; '.join(late)}")
                for problem in late:
                    context.log.warning(f"Making a fallback plan: {problem}")
            if FETCH_TAG in context.run.tags:
                fetch_if_possible(project, context.log.info, project.tomorrow())
            inputs, unread = project.readable_inputs()
        covered = coverage(inputs, project.market.timezone)
        found = {
            "no_gaps": [{"series": row.series, "missing": gap} for row in covered for gap in row.gaps],
            "plausible": [{"series": f.series, "finding": f.message} for f in quality_findings(inputs)]
            + [{"series": name, "finding": f"it cannot be read: {why}"} for name, why in unread.items()],
        }
        return dg.MaterializeResult(
            metadata={
                "dagster/row_count": sum(row.values for row in covered),
                "coverage": markdown_table([asdict(row) | {"gaps": len(row.gaps)} for row in covered]),
            },
            check_results=[
                dg.AssetCheckResult(
                    check_name=name,
                    passed=not rows,
                    severity=dg.AssetCheckSeverity.WARN,
                    metadata={"count": len(rows), "latest": markdown_table(rows[-_SHOWN:])},
                )
                for name, rows in found.items()
                if dg.AssetCheckKey(dg.AssetKey(SERIES), name) in context.selected_asset_check_keys
            ],
        )

    return series
