"""The order that is sent: one strategy's plan, in three formats, with what it takes to operate it."""

from typing import Any

import numpy as np

from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.exchange.order_files import CSV, bids_of, plan_files
from windhydro_pipeline.exchange.order_sheet import shared_prices
from windhydro_pipeline.pipeline.desk.stress_check import StressCheck
from windhydro_pipeline.pipeline.steps.model_day import LEFT_OUT, ModelSetup
from windhydro_pipeline.pipeline.steps.model_steps import expected_income
from windhydro_pipeline.pipeline.steps.screening import FALLBACK
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result
from windhydro_pipeline.portfolio import Market, Spec
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.record import Header, Record, decode

ORDER = "order"
_VALUES = "marginal_water_values"


class OrderSetup(Spec):
    """`reads` are the steps that the plan needs, and `sources` says whose wind each farm has in them."""

    model: ModelSetup
    strategy: str
    exchange: Exchange
    reads: tuple[str, ...]
    sources: dict[str, str]

    @property
    def stem(self) -> str:
        return f"{self.model.name}.{self.strategy}"


def order(inputs: DayInputs, setup: OrderSetup) -> Result:
    plans = inputs.payload(f"{setup.model.name}_plan")
    setup = setup.model_copy(update={"model": setup.model.without(plans[setup.strategy].get(LEFT_OUT, ()))})
    payload = plans[setup.strategy] | {
        "setup": dump_setup(setup),
        "market": inputs.market.model_dump(mode="json"),
    }
    files = files_of_order(payload)
    bids = bids_of(files[setup.stem + CSV].decode(), inputs.market.timezone)
    others = tuple(f"{strategy}: " for strategy in plans if strategy != setup.strategy)
    headers = [decode(content).header for content in inputs.upstream.values()]
    flags = [flag for header in headers for flag in header.flags if not flag.startswith(others)]
    flags = sorted([*inputs.unread, *flags], key=lambda flag: not flag.startswith(FALLBACK))
    _, volumes_mw, missed_mw = shared_prices(bids, inputs.market.lot_mw)
    if missed_mw > max(inputs.market.lot_mw, 0.01 * np.abs(volumes_mw).max()):
        flags.append(
            f"the Excel sheet has no room for all the prices, and is up to {missed_mw:.1f} MW off; "
            "if you send the sheet, lock it with --order"
        )
    record = decode(inputs.upstream[f"{setup.model.name}_plan", inputs.day], [_VALUES])
    rows = record.tables[_VALUES].to_pylist() if _VALUES in record.tables else []
    # A target's value is a penalty, and says nothing of what the water would fetch.
    payload["water values"] = {
        row["reservoir"]: row["value_per_mwh"]
        for row in rows
        if row["strategy"] == setup.strategy
        and row["source"] in ("given", "cuts")
        and row["value_per_mwh"] is not None
    }
    payload["planned at"] = str(inputs.cutoff.planned_at)
    check = StressCheck.of(bids, payload, inputs.payload("scenarios"))
    flags = [*check.flags, *flags]
    summary = {
        "strategy": setup.stem,
        "expected income": expected_income(
            bids, load_fan(inputs.payload("scenarios")["full"]), inputs.market
        ),
        **check.summary,
        "notes": list(dict.fromkeys(flag.removeprefix(f"{setup.strategy}: ") for flag in flags)),
    }
    tables = {"order_stress": check.table(inputs.day, setup.model.name, setup.strategy)}
    return Result(Record(Header(summary=summary), tables, payload), files)


def dump_setup(setup: OrderSetup) -> dict[str, Any]:
    """Only the keys that were set, so that it is read back as the configuration was."""
    return setup.model_dump(mode="json", by_alias=True, exclude_unset=True)


def files_of_order(payload: dict[str, Any]) -> dict[str, bytes]:
    setup, market = payload["setup"], Market(**payload["market"])
    return plan_files(
        setup["model"]["name"], load_plan(payload["plan"]), market, Exchange(**setup["exchange"])
    )
