"""The paper's four cases, solved, audited and measured by its indices (62) and (63)."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.evaluate.evaluation import require_clean
from windhydro_pipeline.models.robust.audit import audit
from windhydro_pipeline.models.robust.day import Forecast
from windhydro_pipeline.models.robust.planner import SolvedDay, solve_day
from windhydro_pipeline.models.robust.power_flow import PowerFlow
from windhydro_pipeline.models.robust.settings import Settings
from windhydro_pipeline.planning import Bids, Plan, State
from windhydro_pipeline.portfolio import Portfolio

RANDOM_POINTS = 1000
_IDEAL_GAP = 0.003
# Whether there is pumped storage, and whether hydro units are on AGC.
CASES = {1: (True, False), 2: (True, True), 3: (False, False), 4: (False, True)}


@dataclass(frozen=True, eq=False)
class System:
    portfolio: Portfolio
    settings: Settings
    day: Forecast

    def case(self, number: int) -> "System":
        storage, agc = CASES[number]
        portfolio = self.portfolio if storage else self.portfolio.model_copy(update={"pumped_storage": {}})
        return System(portfolio, self.settings.model_copy(update={"hydro_agc": agc}), self.day)

    def solve(self) -> "Result":
        """Raises `AuditError` rather than report a plan that breaks a limit."""
        portfolio, state, began = self.portfolio, State.initial(self.portfolio), time.process_time()
        found = solve_day(portfolio, self.day, state, self.settings)
        cpu_seconds = time.process_time() - began
        details = found.policy.details(portfolio)
        plan = Plan(Bids.fixed(self.day.grid, 0.0), found.schedule, found.solve, details=details)
        findings = audit_schedule(portfolio, state, found.schedule)
        require_clean(findings or audit(portfolio, plan, None, state, self.settings), "the study's plan")
        return Result(self, found, cpu_seconds)


@dataclass(frozen=True, eq=False)
class Result:
    system: System
    solution: SolvedDay
    cpu_seconds: float

    def row(self, name: str, ideal_cost: float | None = None) -> dict[str, Any]:
        found, grid = self.solution, self.system.day.grid
        band_mwh = grid.hours * float(found.policy.band_up_mw.sum() + found.policy.band_down_mw.sum())
        row = {
            "case": name,
            "objective": found.solve.objective,
            "gap": found.solve.gap,
            "seconds": found.solve.seconds,
            "cpu_seconds": self.cpu_seconds,
            "periods": grid.size,
            "operating_cost": found.operating_cost,
            "accommodation_index": band_mwh / found.opened_mwh if found.opened_mwh else 1.0,
        }
        return row | ({"economic_index": found.operating_cost / ideal_cost - 1} if ideal_cost else {})

    def reserves(self) -> dict[str, float]:
        """As in the paper's Tables 1 and 2: reserve by kind of plant, and unit-periods online."""
        portfolio, policy, hours = self.system.portfolio, self.solution.policy, self.system.day.grid.hours
        first_hydro = len(portfolio.thermal_units)
        first_storage = first_hydro + len(portfolio.hydro_plants)
        reserve_mwh = hours * (policy.reserve_up_mw + policy.reserve_down_mw)
        return {
            "thermal reserve (MWh)": float(reserve_mwh[:first_hydro].sum()),
            "hydro reserve (MWh)": float(reserve_mwh[first_hydro:first_storage].sum()),
            "storage reserve (MWh)": float(reserve_mwh[first_storage:].sum()),
            "thermal unit-periods": int(policy.units_on[:first_hydro].sum()),
            "hydro unit-periods": int(policy.units_on[first_hydro:first_storage].sum()),
        }

    def promise(self) -> dict[str, float]:
        """The fullest line in the band, by the audit's own power flow, and how few rows that took."""
        found, flow = self.solution, PowerFlow(self.system.portfolio, self.system.settings)
        worst_mw = flow.worst_mw(found.schedule, found.policy)
        sampled_mw = flow.sampled_worst_mw(found.schedule, found.policy, RANDOM_POINTS, seed=0)
        return {
            "fullest line, worst corner (%)": 100 * float((worst_mw.T / flow.limits_mw).max()),
            "fullest line, random points (%)": 100 * float((sampled_mw.T / flow.limits_mw).max()),
            "line rows added": found.line_rows,
            "line rows in all": found.all_line_rows,
        }


def indexed_rows(results: Mapping[int, Result], prefix: str = "") -> list[dict[str, Any]]:
    """A row for each case, with its economic index against the same plants under a certain forecast.

    AGC then makes no difference. A robust plan would do for a certain forecast too, so the ideal cost is
    the least of all that were found.
    """
    rows: dict[int, dict[str, Any]] = {}
    for storage in (True, False):
        if not (alike := {n: result for n, result in results.items() if CASES[n][0] == storage}):
            continue
        system = next(iter(alike.values())).system
        settings = system.settings.model_copy(update={"gap": _IDEAL_GAP, "branch_and_bound": False})
        ideal = System(system.portfolio, settings, system.day.certain()).solve()
        least = min(result.solution.operating_cost for result in (ideal, *alike.values()))
        rows |= {n: result.row(f"{prefix}case {n}", least) for n, result in alike.items()}
    return [rows[number] for number in results]
