"""Typed descriptions of plants, farms and market rules."""

from windhydro_pipeline.portfolio.commitment import Committable
from windhydro_pipeline.portfolio.connection import Connection
from windhydro_pipeline.portfolio.head import Head
from windhydro_pipeline.portfolio.hydro import HydroPlant, LevelPoint, ValuePoint
from windhydro_pipeline.portfolio.market import Market, RuleChange, Rules
from windhydro_pipeline.portfolio.portfolio import Portfolio
from windhydro_pipeline.portfolio.restriction import Restriction
from windhydro_pipeline.portfolio.river import River, Waterway
from windhydro_pipeline.portfolio.spec import Spec
from windhydro_pipeline.portfolio.storage import Battery, PumpedStorage
from windhydro_pipeline.portfolio.thermal import ThermalUnit
from windhydro_pipeline.portfolio.unit import CurvePoint, Unit
from windhydro_pipeline.portfolio.wind import SpeedPoint, WindFarm

__all__ = [
    "Battery",
    "Committable",
    "Connection",
    "CurvePoint",
    "Head",
    "HydroPlant",
    "LevelPoint",
    "Market",
    "Portfolio",
    "PumpedStorage",
    "Restriction",
    "River",
    "RuleChange",
    "Rules",
    "Spec",
    "SpeedPoint",
    "ThermalUnit",
    "Unit",
    "ValuePoint",
    "Waterway",
    "WindFarm",
]
