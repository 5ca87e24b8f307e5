"""The types that pass between scenarios, models and evaluation."""

from windhydro_pipeline.planning.bids import Bids, Block
from windhydro_pipeline.planning.fan import Fan
from windhydro_pipeline.planning.limits import Limits
from windhydro_pipeline.planning.plan import Operation, Plan, SolveResult
from windhydro_pipeline.planning.scenarios import Outcome, Scenarios
from windhydro_pipeline.planning.schedule import (
    HydroFlows,
    Schedule,
    StorageFlows,
    ThermalFlows,
    UnitFlows,
    WaterwayFlows,
    WindFlows,
)
from windhydro_pipeline.planning.state import Cut, Releases, State, UnitState

__all__ = [
    "Bids",
    "Block",
    "Cut",
    "Fan",
    "HydroFlows",
    "Limits",
    "Operation",
    "Outcome",
    "Plan",
    "Releases",
    "Scenarios",
    "Schedule",
    "SolveResult",
    "State",
    "StorageFlows",
    "ThermalFlows",
    "UnitFlows",
    "UnitState",
    "WaterwayFlows",
    "WindFlows",
]
