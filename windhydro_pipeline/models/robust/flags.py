"""The compromises of a plan or a real day, as sentences."""

from collections.abc import Iterator

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.audit import TOLERANCE
from windhydro_pipeline.models.robust.power_flow import PowerFlow
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.planning import Schedule
from windhydro_pipeline.planning.targets import Targets
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import TimeGrid

FORCED_SURPLUS = "the committed units could not get down to the load"
FORCED_OVERLOAD = "no redispatch could relieve line"


def plan_flags(targets: Targets, schedule: Schedule, load_mw: Floats) -> Iterator[str]:
    yield from _energy("the plan sheds load", shed_mw(schedule, load_mw), schedule.grid)
    # A reservoir's end volume is a least one.
    ends = {n: min(x.volume_hm3[-1], targets.level.get(n, 0.0)) for n, x in schedule.hydro.items()}
    yield from targets.flags(ends | {name: flows.energy_mwh[-1] for name, flows in schedule.storage.items()})


def operation_flags(
    portfolio: Portfolio, schedule: Schedule, load_mw: Floats, settings: Settings
) -> Iterator[str]:
    grid, flow = schedule.grid, PowerFlow(portfolio, settings)
    yield from _energy("load was shed", shed_mw(schedule, load_mw), grid)
    yield from _energy(FORCED_SURPLUS, schedule.net_mw, grid)
    over_mw = np.abs(flow.flows_mw(flow.outputs_mw(schedule))) - flow.limits_mw[:, None]
    if over_mw.size and over_mw.max() > TOLERANCE["MW"]:
        line, step = np.unravel_index(over_mw.argmax(), over_mw.shape)
        yield f"{FORCED_OVERLOAD} {flow.lines[line]}: {over_mw.max():.4g} MW over at {grid.label(int(step))}"


def shed_mw(schedule: Schedule, load_mw: Floats) -> Floats:
    return load_mw - (0.0 if schedule.load_mw is None else schedule.load_mw)


def _energy(what: str, power_mw: Floats, grid: TimeGrid) -> Iterator[str]:
    if power_mw.max() > TOLERANCE["MW"]:
        worst = f"up to {power_mw.max():.4g} MW at {grid.label(int(power_mw.argmax()))}"
        yield f"{what}: {grid.hours * power_mw.sum():.4g} MWh, {worst}"
