"""`windhydro try`."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.cli.output import model_names, note, print_table
from windhydro_pipeline.errors import WindhydroError
from windhydro_pipeline.pipeline.engine.ledger import Ledger
from windhydro_pipeline.pipeline.steps.model_steps import expected_income
from windhydro_pipeline.pipeline.what_if import Sketch
from windhydro_pipeline.planning import Plan
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.report.standing_order import rounded
from windhydro_pipeline.store.payloads import load_fan, load_plan
from windhydro_pipeline.store.record import decode


@dataclass(frozen=True)
class _Side:
    """One strategy's plan in figures: for the whole day, and the MW sold and the curve in each period."""

    totals: dict[str, float]
    sold_mw: dict[str, float]
    curves: dict[str, str]


def what_if(folder: Path, day: date | None, settings: list[str], models: str | None) -> None:
    project, changed = load_project(folder), load_project(folder, settings)
    day = day or project.tomorrow()
    changed.days(day, day)
    made: dict[str, bytes] = {}
    standing, tried = Sketch(Ledger(project), day, made), Sketch(Ledger(changed), day, made)
    plans = [name for name in tried.ledger.asked([], model_names(models)) if tried.ledger.steps[name].is_plan]
    plans = [name for name in plans if standing.entries.get(name) != tried.entries[name]]
    if not plans:
        print(f"No plan for {day} reads what these settings change.")
        return
    sent = changed.bidding.order
    if sent and models is None and f"{sent[0]}_plan" in plans:
        plans = [f"{sent[0]}_plan"]
    print(f"Delivery day {day}, with {', '.join(settings)}. Money is in {changed.market.currency}.\n")
    for name in plans:
        after, flags = _sides(tried, name)
        try:
            before, old_flags = _sides(standing, name) if name in standing.entries else ({}, ())
        except WindhydroError as error:
            note(f"There is no standing plan: {error}")
            before, old_flags = {}, ()
        model, nothing = tried.ledger.steps[name].model, _Side({}, {}, {})
        shown = [sent[1]] if sent and sent[0] == model and models is None else list(after)
        for strategy in shown:
            old, new = before.get(strategy, nothing), after[strategy]
            _compare(f"{model}.{strategy}", old.totals, new.totals)
            if len(shown) == 1:
                _compare("MW sold at the forecast price", old.sold_mw, new.sold_mw)
                _compare_curves(old.curves, new.curves)
        for flag in flags:
            print(f"{'Note' if flag in old_flags else 'New note'}, {model}: {flag}")
    print("Nothing was stored, and no order has changed.")


def _sides(sketch: Sketch, name: str) -> tuple[dict[str, _Side], tuple[str, ...]]:
    record = decode(sketch.content(name), payload=True)
    scenarios = decode(sketch.content("scenarios"), payload=True).payload
    full, spot = load_fan(scenarios["full"]), load_fan(scenarios["point"]).spot_price[0]
    market, sides = sketch.ledger.project.market.on(sketch.day), {}
    for strategy, tree in record.payload.items():
        plan = load_plan(tree["plan"])
        grid, sold_mw = plan.bids.grid, plan.bids.clear(spot)
        totals = {
            "expected income": expected_income(plan.bids, full, market),
            "objective": plan.solve.objective,
            "offered MWh": grid.hours * sold_mw.sum(),
        }
        periods = {grid.label(step)[11:]: mw for step, mw in enumerate(sold_mw)}
        bids = rounded(plan.bids, market)
        curves = dict(zip(periods, map(_steps, bids.prices, bids.volumes_mw), strict=True))
        sides[strategy] = _Side(totals | _plants(plan), periods, curves)
    return sides, record.header.flags


def _steps(prices: Floats, volumes_mw: Floats) -> str:
    """The MW at the floor, and each price from which there are more."""
    rises = np.flatnonzero(np.diff(volumes_mw)) + 1
    return ", ".join([f"{volumes_mw[0]:zg}", *(f"{volumes_mw[k]:zg} from {prices[k]:zg}" for k in rises)])


def _compare_curves(old: dict[str, str], new: dict[str, str]) -> None:
    if not (changed := [period for period in new if new[period] != old.get(period)]):
        print("Every curve steps at the same prices, to the same MW.\n")
        return
    print_table(
        {"Where the curve steps": period, "": side, "MW from price": curves[period]}
        for period in changed
        for side, curves in (("standing", old), ("tried", new))
        if period in curves
    )


def _plants(plan: Plan) -> dict[str, float]:
    schedule, totals = plan.schedule, {}
    grid, steps = schedule.grid, int((schedule.grid.times < plan.bids.grid.end).sum())
    for name, hydro in schedule.hydro.items():
        totals[f"{name}, MWh"] = grid.hours * hydro.power_mw[:steps].sum()
        totals[f"{name}, spilled hm³"] = grid.hm3_per_m3s * hydro.spill_m3s[:steps].sum()
        totals[f"{name}, end hm³"] = hydro.volume_hm3[steps - 1]
    for name, store in schedule.storage.items():
        totals[f"{name}, MWh"] = grid.hours * store.turbine_mw[:steps].sum()
        totals[f"{name}, end MWh"] = store.energy_mwh[steps - 1]
    return totals | {
        f"{name}, MWh": grid.hours * x.output_mw[:steps].sum() for name, x in schedule.wind.items()
    }


def _compare(title: str, old: dict[str, float], new: dict[str, float]) -> None:
    def row(key: str) -> dict[str, str | float | None]:
        before, after = (round(float(side[key]), 3) if key in side else None for side in (old, new))
        change = None if before is None or after is None else after - before
        return {title: key, "standing": before, "tried": after, "difference": change}

    print_table(map(row, new | old))
