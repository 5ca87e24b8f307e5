"""Plans and evaluations as rows of the warehouse's tables."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.audit import arriving_m3s
from windhydro_pipeline.evaluate.evaluation import Evaluation
from windhydro_pipeline.evaluate.water import RUNNING
from windhydro_pipeline.models.model import Model
from windhydro_pipeline.planning import Plan, Schedule, State, UnitState
from windhydro_pipeline.planning.reserves import ReserveOffer
from windhydro_pipeline.planning.state import unit_key
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.store.schema import DAILY_TABLES, STRATEGY, Columns, conform
from windhydro_pipeline.timeseries import MINUTE, TimeGrid

_MONEY = (
    "sold_mw",
    "delivered_mw",
    "spot_price",
    "spot_revenue",
    "imbalance_cashflow",
    "other_cashflow",
    "profit",
    "reserve_income",
)


def model_tables(model: Model) -> dict[str, Columns]:
    """A model's own tables, with the columns that say whose rows they are."""
    return {name: {**STRATEGY, **columns} for name, columns in model.tables.items()}


class Rows:
    """Collects one model's rows for one day."""

    def __init__(self, day: date, model: Model, portfolio: Portfolio, asset: str) -> None:
        self.day, self.model, self.portfolio, self.asset = day, model, portfolio, asset
        self.schemas = DAILY_TABLES | model_tables(model)
        self.flags: list[str] = []
        self._parts: dict[str, list[pa.Table]] = defaultdict(list)

    def tables(self) -> dict[str, pa.Table]:
        return {name: pa.concat_tables(parts) for name, parts in self._parts.items()}

    def add_plan(self, plan: Plan) -> None:
        strategy, bids, grid = plan.strategy, plan.bids, plan.bids.grid
        points = {"price": np.concatenate(bids.prices), "volume_mw": np.concatenate(bids.volumes_mw)}
        times = np.repeat(grid.times, [len(prices) for prices in bids.prices])
        self._add("bids", strategy, points, time_utc=times, minutes=grid.minutes)
        self._add("solves", strategy, asdict(plan.solve))
        steps = int((grid.end - grid.start) / MINUTE) // plan.schedule.grid.minutes
        self._add_dispatch(strategy, "planned", plan.schedule, steps)
        late = (f"stopped before proving the gap asked for, at {plan.solve.gap:.2%}",)
        is_said = any("proven gap" in flag for flag in plan.flags)
        self.add_flags(strategy, plan.flags + (late if plan.solve.gap_open and not is_said else ()))
        self._add_own(strategy, plan.tables)

    def add_evaluation(self, strategy: str, evaluation: Evaluation, state: State) -> None:
        settlement, operation = evaluation.settlement, evaluation.operation
        schedule, grid = operation.schedule, settlement.grid
        money = {name: getattr(settlement, name) for name in _MONEY}
        self._add("settlement", strategy, money, time_utc=grid.times, minutes=grid.minutes)
        amounts = {kind: float(np.sum(flow)) for kind, flow in settlement.cashflows.items()}
        self._add("cashflows", strategy, {"kind": list(amounts), "amount": list(amounts.values())})
        self._add_dispatch(strategy, "operated", schedule, schedule.grid.size)
        spilled_hm3 = self._add_reservoirs(strategy, schedule, state)
        curtailed_mw = sum(np.sum(flows.available_mw - flows.output_mw) for flows in schedule.wind.values())
        totals = {
            "water_left_mwh": float(evaluation.water_left_mwh),
            "water_price": float(evaluation.water_price),
            "water_revaluation": float(evaluation.water_revaluation),
            "curtailed_mwh": float(schedule.grid.hours * curtailed_mw),
            "spilled_hm3": spilled_hm3,
            "starts": _starts(schedule, state),
        }
        self._add("operations", strategy, totals)
        self.add_flags(strategy, operation.flags)
        self._add_own(strategy, operation.tables)

    def add_reserves(
        self, strategy: str, offers: Sequence[ReserveOffer], hours: TimeGrid, decided: Collection[str]
    ) -> None:
        """What is accepted is left empty for a product that is not among the `decided`."""
        for x in offers:
            bid = x.volume_mw > 0
            rows = {key: getattr(x, key)[bid] for key in ("price_per_mw", "volume_mw")}
            rows["accepted_mw"] = x.accepted_mw[bid] * (1.0 if x.product in decided else np.nan)
            about = {"product": x.product, "plant": x.plant, "unit": x.unit, "minutes": 60}
            self._add("reserve_bids", strategy, rows, time_utc=hours.times[bid], **about)

    def add_reserve_day(self, strategy: str, evaluation: Evaluation, energy_given_up: float) -> None:
        income = float(evaluation.settlement.reserve_income.sum())
        self._add("reserve_days", strategy, {"income": income, "energy_given_up": energy_given_up})

    def add_flags(self, strategy: str | None, flags: tuple[str, ...]) -> None:
        self.flags += [f"{strategy}: {flag}" if strategy else flag for flag in flags]
        self._add("flags", strategy, {"message": list(flags)}, asset=self.asset)

    def _add(
        self, table: str, strategy: str | None, rows: pd.DataFrame | Mapping[str, Any], **more: Any
    ) -> None:
        about = {"day": self.day, "model": self.model.name, "strategy": strategy}
        self._parts[table].append(conform(rows, self.schemas[table], **about, **more))

    def _add_own(self, strategy: str, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, rows in tables.items():
            if len(rows):
                self._add(name, strategy, rows)

    def _add_dispatch(self, strategy: str, stage: str, schedule: Schedule, steps: int) -> None:
        none = np.full(schedule.grid.size, np.nan)

        def share(stored: Floats, low: float, high: float) -> Floats:
            return (stored - low) / (high - low) if high > low else none

        plants: dict[tuple[str, str], tuple[Floats, Floats, Floats, Floats]] = {}
        for name, wind in schedule.wind.items():
            plants[name, "wind"] = (wind.output_mw, wind.available_mw, none, none)
        for name, flows in schedule.hydro.items():
            plant = self.portfolio.hydro_plants[name]
            stored = share(flows.volume_hm3, plant.min_volume_hm3, plant.max_volume_hm3)
            plants[name, "hydro"] = (
                flows.power_mw,
                none,
                none if flows.units_on is None else flows.units_on,
                stored,
            )
        for name, store in schedule.storage.items():
            pumped = self.portfolio.pumped_storage[name]
            stored = share(store.energy_mwh, pumped.min_mwh, pumped.capacity_mwh)
            plants[name, "battery" if pumped.is_battery else "pumped_storage"] = (
                store.turbine_mw - store.pump_mw,
                none,
                none,
                stored,
            )
        for name, thermal in schedule.thermal.items():
            plants[name, "thermal"] = (thermal.power_mw, none, thermal.units_on, none)
        for name in self.portfolio.pumps:
            plants[name, "pump"] = (-schedule.waterways[name].pump_mw, none, none, none)
        when = {"stage": stage, "time_utc": schedule.grid.times[:steps], "minutes": schedule.grid.minutes}
        for name, units in schedule.units.items():
            for key, unit in units.items():
                set_points = {column: values[:steps] for column, values in vars(unit).items()}
                self._add("unit_dispatch", strategy, set_points, plant=name, unit=key, **when)
        if not plants:
            return
        values = np.array(list(plants.values()), dtype=float)[:, :, :steps]
        rows = dict(
            zip(
                ("power_mw", "available_mw", "units_on", "stored_share"), np.hstack(list(values)), strict=True
            )
        )
        levels = schedule.with_levels(self.portfolio).level_m
        rows["level_m"] = np.concatenate([levels.get(name, none)[:steps] for name, _ in plants])
        names, kinds = (np.repeat(column, steps).tolist() for column in zip(*plants, strict=True))
        times = np.tile(schedule.grid.times[:steps], len(plants))
        self._add(
            "dispatch",
            strategy,
            rows,
            stage=stage,
            plant=names,
            kind=kinds,
            time_utc=times,
            minutes=schedule.grid.minutes,
        )

    def _add_reservoirs(self, strategy: str, schedule: Schedule, state: State) -> float:
        """Add each reservoir's balance, and return the total spill."""
        grid, zeros = schedule.grid, np.zeros(schedule.grid.size)
        arriving = arriving_m3s(self.portfolio, state, schedule)
        # The start volume, the end volumes, and inflow, arrival, discharge and spill, all in hm³.
        balances: dict[str, tuple[float, Floats, Floats]] = {}
        for name, flows in schedule.hydro.items():
            let_out_m3s = flows.discharge_m3s + schedule.drawn_m3s(self.portfolio, name)
            moved = np.array([flows.inflow_m3s, arriving[name], let_out_m3s, flows.spill_m3s])
            balances[name] = (state.volume_hm3[name], flows.volume_hm3, grid.hm3_per_m3s * moved)
        for name, store in schedule.storage.items():
            plant = self.portfolio.pumped_storage[name]
            inflow, spill = (zeros if x is None else x for x in (store.inflow_mw, store.spill_mw))
            pumped, released = (
                store.pump_mw * plant.pump_efficiency,
                store.turbine_mw / plant.turbine_efficiency,
            )
            hm3 = 1 / plant.mwh_per_hm3
            moved = grid.hours * hm3 * np.array([inflow, pumped, released, spill])
            balances[name] = (hm3 * state.energy_mwh[name], hm3 * store.energy_mwh, moved)
        levels = schedule.with_levels(self.portfolio).level_m
        for name, (start, ends, moved) in balances.items():
            rows = dict(zip(("inflow_hm3", "arriving_hm3", "discharge_hm3", "spill_hm3"), moved, strict=True))
            rows |= {"start_hm3": np.concatenate([[start], ends[:-1]]), "end_hm3": ends}
            rows["end_level_m"] = levels.get(name, np.nan)
            self._add("reservoirs", strategy, rows, reservoir=name, time_utc=grid.times, minutes=grid.minutes)
        return float(sum(moved[-1].sum() for _, _, moved in balances.values()))


def _starts(schedule: Schedule, state: State) -> int:
    """How often a station, a pump or a thermal unit went from standing to running."""
    running = [
        (flows.discharge_m3s, state.units[name].units_on)
        for name, flows in schedule.hydro.items()
        if name not in schedule.units
    ]
    for name, units in schedule.units.items():
        running += [
            (x.discharge_m3s, state.units.get(unit_key(name, key), UnitState()).units_on)
            for key, x in units.items()
        ]
    running += [(flows.units_on, state.units[name].units_on) for name, flows in schedule.thermal.items()]
    for name, store in schedule.storage.items():
        running += [
            (store.turbine_mw, state.units[name].units_on),
            (store.pump_mw, -state.units[name].units_on),
        ]
    return sum(int((np.diff((x > RUNNING) * 1, prepend=int(before > 0)) > 0).sum()) for x, before in running)
