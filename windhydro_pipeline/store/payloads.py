"""Fans and plans as the trees of plain values and arrays that a record's payload holds."""

from dataclasses import asdict
from typing import Any

import numpy as np

from windhydro_pipeline.planning import (
    Bids,
    Block,
    Cut,
    Fan,
    HydroFlows,
    Plan,
    Schedule,
    SolveResult,
    StorageFlows,
    ThermalFlows,
    UnitFlows,
    WaterwayFlows,
    WindFlows,
)
from windhydro_pipeline.planning.reserves import ReserveOffer
from windhydro_pipeline.timeseries import TimeGrid

Tree = dict[str, Any]

_FLOWS = {
    "hydro": HydroFlows,
    "storage": StorageFlows,
    "wind": WindFlows,
    "thermal": ThermalFlows,
    "waterways": WaterwayFlows,
}


def dump_fan(fan: Fan) -> Tree:
    return {**vars(fan), "grid": _dump_grid(fan.grid), "wind_mw": dict(fan.wind_mw)}


def load_fan(tree: Tree) -> Fan:
    return Fan(_load_grid(tree["grid"]), **{name: paths for name, paths in tree.items() if name != "grid"})


def dump_plan(plan: Plan) -> Tree:
    """All of a plan that its operation needs: not its recourse schedules, nor its tables."""
    schedule, bids = plan.schedule, plan.bids
    return {
        "strategy": plan.strategy,
        "bids": {
            "grid": _dump_grid(bids.grid),
            "points": [len(prices) for prices in bids.prices],
            "prices": np.concatenate(bids.prices),
            "volumes_mw": np.concatenate(bids.volumes_mw),
            **({"blocks": [vars(block) for block in bids.blocks]} if bids.blocks else {}),
        },
        "schedule": {
            "grid": _dump_grid(schedule.grid),
            "load_mw": schedule.load_mw,
            "level_m": dict(schedule.level_m),
            "units": {
                n: {key: vars(flows) for key, flows in own.items()} for n, own in schedule.units.items()
            },
            **{
                kind: {name: vars(flows) for name, flows in getattr(schedule, kind).items()}
                for kind in _FLOWS
            },
        },
        "solve": asdict(plan.solve),
        "details": {name: np.asarray(values) for name, values in plan.details.items()},
        "flags": plan.flags,
        "cuts": [cut.model_dump() for cut in plan.cuts],
        "reserves": [vars(offer) for offer in plan.reserves],
    }


def load_plan(tree: Tree) -> Plan:
    bids, schedule = tree["bids"], tree["schedule"]
    ends = np.cumsum(bids["points"])[:-1]
    flows: Tree = {
        kind: {name: of_kind(**values) for name, values in schedule.get(kind, {}).items()}
        for kind, of_kind in _FLOWS.items()
    }
    return Plan(
        Bids(
            _load_grid(bids["grid"]),
            tuple(np.split(bids["prices"], ends)),
            tuple(np.split(bids["volumes_mw"], ends)),
            tuple(Block(**block) for block in bids.get("blocks", ())),
        ),
        Schedule(
            _load_grid(schedule["grid"]),
            load_mw=schedule["load_mw"],
            level_m=schedule.get("level_m", {}),
            units={
                n: {key: UnitFlows(**x) for key, x in own.items()}
                for n, own in schedule.get("units", {}).items()
            },
            **flows,
        ),
        SolveResult(**tree["solve"]),
        strategy=tree["strategy"],
        details=tree["details"],
        flags=tuple(tree["flags"]),
        cuts=tuple(Cut(**cut) for cut in tree["cuts"]),
        reserves=tuple(ReserveOffer(**offer) for offer in tree.get("reserves", ())),
    )


def _dump_grid(grid: TimeGrid) -> Tree:
    return {**vars(grid), "start": str(grid.start)}


def _load_grid(tree: Tree) -> TimeGrid:
    return TimeGrid(np.datetime64(tree["start"]), tree["minutes"], tree["size"], tree["timezone"])
