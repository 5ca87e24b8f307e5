"""The daily partitioned assets.

One op computes whichever of them a run selects. That lets steps of different days run side by side on the
workers, and lets the other days and models go on when one fails, which separate ops cannot do in a range.
"""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import dagster as dg

from windhydro_pipeline.exchange.order_files import CSV
from windhydro_pipeline.orchestration.input_asset import SERIES
from windhydro_pipeline.orchestration.runtime import (
    COMMAND_TAG,
    FALLBACK_TAG,
    SCHEDULED_TAG,
    SENSOR_TAG,
    Runtime,
    markdown_table,
)
from windhydro_pipeline.pipeline.desk.order_desk import orders_folder
from windhydro_pipeline.pipeline.desk.order_step import ORDER
from windhydro_pipeline.pipeline.engine.graph import project_steps
from windhydro_pipeline.pipeline.engine.ledger import MAX_BATCH_DAYS, Ledger
from windhydro_pipeline.pipeline.engine.runner import compute
from windhydro_pipeline.pipeline.engine.statuses import header_of, is_unsettled, standing
from windhydro_pipeline.pipeline.steps.step import Partition, Step
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.store.record import Header

_CHECKS = {
    "audit": "Water is conserved, limits hold, power lies on the curve, and no plant pumps and generates.",
    "fitted": "The model was fitted as configured, and did not fall back to a simpler one.",
    "unflagged": "Nothing that the order stands on was flagged. If anything was, read it before you send.",
    "inputs": "No input that it reads is absurd: wind far above capacity, a price per kWh, and the like.",
}
_WARNINGS = ("fitted", "unflagged")
_BROKEN_BY = {
    ("failed", "AuditError"): "audit",
    ("failed", "AbsurdInputError"): "inputs",
    ("blocked", "AbsurdInputError"): "inputs",
}


def delivery_days(project: Project) -> dg.DailyPartitionsDefinition:
    """Local days up to and including tomorrow."""
    return dg.DailyPartitionsDefinition(
        str(project.start_date), timezone=project.market.timezone, end_offset=2
    )


def direct_needs(steps: Mapping[str, Step], names: tuple[str, ...]) -> list[str]:
    """Those of the named steps that no other of them already stands on, which keeps the graph legible."""

    def ancestors(name: str) -> set[str]:
        return {above for needed in steps[name].needs for above in (needed, *ancestors(needed))}

    return [name for name in names if not any(name in ancestors(other) for other in names)]


def daily_assets(project: Project, runtime: Runtime) -> dg.AssetsDefinition:
    steps, days = project_steps(project), delivery_days(project)

    @dg.multi_asset(
        name="days",
        specs=[
            dg.AssetSpec(
                name,
                deps=direct_needs(steps, step.needs) or [ORDER if step.locked and ORDER in steps else SERIES],
                description=step.description,
                group_name=step.group,
                code_version=step.version,
                partitions_def=days,
                skippable=True,
                kinds={"parquet"},
            )
            for name, step in steps.items()
        ],
        check_specs=[
            dg.AssetCheckSpec(check, asset=name, description=_CHECKS[check], blocking=check not in _WARNINGS)
            for name, step in steps.items()
            for check in _checks(step)
        ],
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.multi_run(MAX_BATCH_DAYS),
        required_resource_keys={"alive"},
    )
    def compute_days(context: dg.AssetExecutionContext) -> Iterator[Any]:
        keys = context.partition_keys
        selected = {key.path[0] for key in context.selected_asset_keys}
        selected |= {check.asset_key.path[0] for check in context.selected_asset_check_keys}
        with runtime.project() as current:
            ledger = Ledger(current, lenient=True)
            wanted = {
                name: [date.fromisoformat(key) for key in keys] for name in ledger.steps if name in selected
            }
            fresh = _bring_up_to_date(context, runtime, ledger, wanted)
            for name, wanted_days in wanted.items():
                headers = {
                    day: fresh.pop((name, day)) if (name, day) in fresh else header_of(ledger, name, day)
                    for day in wanted_days
                }
                yield from _events(context, ledger, ledger.steps[name], headers, whole=True)
            for (name, day), header in fresh.items():  # stale partitions that the selected ones read
                if name in steps:
                    yield from _events(context, ledger, steps[name], {day: header}, whole=False)
            failures = standing(ledger, wanted).failures
        if failures:
            raise dg.Failure(
                "\n".join(f"{day} {names[0]}: {cause}" for (day, cause), names in failures.items())
            )

    return compute_days


def _bring_up_to_date(
    context: dg.AssetExecutionContext, runtime: Runtime, ledger: Ledger, wanted: Mapping[str, list[date]]
) -> dict[Partition, Header]:
    project, tags = ledger.project, context.run.tags
    fallback = FALLBACK_TAG in tags or (SCHEDULED_TAG in tags and project.planning.late_inputs == "fallback")
    if not tags.keys() & {COMMAND_TAG, SENSOR_TAG, SCHEDULED_TAG}:  # which have looked for themselves
        first = min((day for days in wanted.values() for day in days), default=date.max)
        if first < project.tomorrow() - timedelta(1):
            ledger.unread.require_none()
        ledger.unread.require_vital(first)
    attempts = project.execution.retries + 1 if SENSOR_TAG in tags else None
    # A command has run the earlier days first, and to check them all in each run would grow as their square.
    stale = ledger.stale(wanted, attempts, fallback=fallback, chained=COMMAND_TAG not in tags)
    fresh: dict[Partition, Header] = {}
    if not stale:
        return fresh
    with runtime.open_workers(project) as workers:
        for count, computed in enumerate(compute(ledger, stale, workers, fallback=fallback), start=1):
            fresh[computed.step.name, computed.day] = computed.header
            runtime.on_computed(computed)
            if computed.trace:
                context.log.error(f"{computed.step.name} failed for {computed.day}:\n{computed.trace}")
            if count % 50 == 0:
                context.log.info(f"{count} of {len(stale)} partitions are computed")
    return fresh


def _events(
    context: dg.AssetExecutionContext, ledger: Ledger, step: Step, headers: Mapping[date, Header], whole: bool
) -> Iterator[Any]:
    """A step's materialisations and checks, day by day. `whole` says that these are all the run's days."""
    key = dg.AssetKey(step.name)
    stored = {
        str(day): _metadata(h) | (_order_metadata(ledger, day, h) if step.name == ORDER else {})
        for day, h in headers.items()
        if h.status == "done" or (is_unsettled(step, h) and ledger.existing(step.name, [day]))
    }
    if whole and key in context.selected_asset_keys and len(stored) == len(headers):
        for day, metadata in stored.items():
            context.add_asset_metadata(metadata, asset_key=key, partition_key=day)
        yield dg.MaterializeResult(asset_key=key)
    elif key in context.selected_asset_keys or not whole:
        yield from (
            dg.AssetMaterialization(key, partition=day, metadata=metadata) for day, metadata in stored.items()
        )
    for when, header in headers.items():
        for check in _checks(step):
            blocking = check not in _WARNINGS
            if header.status == "done" or _BROKEN_BY.get((header.status, header.error)) == check:
                yield dg.AssetCheckEvaluation(
                    asset_key=key,
                    check_name=check,
                    passed=header.status == "done" and (blocking or not _flags(header)),
                    severity=dg.AssetCheckSeverity.ERROR if blocking else dg.AssetCheckSeverity.WARN,
                    description=(header.message if blocking else "; ".join(_flags(header))) or None,
                    blocking=blocking,
                    partition=str(when),
                )


def _checks(step: Step) -> list[str]:
    own = "unflagged" if step.name == ORDER else step.check
    return [*(["inputs"] if step.screened else []), *([own] if own else [])]


def _flags(header: Header) -> list[str]:
    """The order's notes are the flags of all that it stands on."""
    return [*header.flags, *header.summary.get("notes", ())]


def _order_metadata(ledger: Ledger, day: date, header: Header) -> dict[str, Any]:
    """The file to send, and what the plan offers. A locked order's file is not this partition's."""
    stem, currency = header.summary["strategy"], ledger.project.market.currency
    model, strategy = stem.split(".")
    plans = header_of(ledger, f"{model}_plan", day).summary.get("preview", [])
    metadata: dict[str, Any] = {
        "expected income": round(header.summary["expected income"]),
        "currency": currency,
    }
    if own := next((row for row in plans if row["strategy"] == strategy), None):
        metadata["MWh at the forecast"] = round(own["offered_mwh"])
    if day in ledger.locked:
        return metadata | {"status": "an order is locked for this day, and sent_order has it"}
    return metadata | {"file": dg.MetadataValue.path(orders_folder(ledger.project, day) / (stem + CSV))}


def _metadata(header: Header) -> dict[str, Any]:
    metadata = {"fingerprint": header.fingerprint, "computed at (UTC)": header.computed_at, **header.summary}
    if "preview" in metadata:
        metadata["preview"] = markdown_table(header.summary["preview"])
    metadata.pop("notes", None)
    metadata["flags"] = "\n".join(_flags(header)) or "none"
    if header.status != "done":
        metadata["status"] = f"not yet settled: {header.message}"
    return metadata
