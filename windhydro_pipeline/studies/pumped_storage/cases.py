"""A case is a strategy under some changed conditions. This runs many of them over the same days."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.evaluate.evaluation import Evaluation
from windhydro_pipeline.models.display import StudyDay
from windhydro_pipeline.models.pumped_storage import MODEL
from windhydro_pipeline.models.pumped_storage.settings import Premium, Settings
from windhydro_pipeline.models.pumped_storage.strategies import STRATEGIES
from windhydro_pipeline.planning import Fan, Plan, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import History

Penalties = Literal["real", "swapped", "paper", "paper_swapped"]
PAPER_SURPLUS_PENALTY, PAPER_DEFICIT_PENALTY = 9.33, 3.55  # section 6.2.2, in EUR/MWh


@dataclass(frozen=True)
class Case:
    """`level` is the robustness of a bid or the quantile of a reserve; `size` scales the reservoirs."""

    strategy: str
    perfect_price: bool = False
    perfect_wind: bool = False
    premium: bool = False
    level: float | None = None
    size: float = 1
    penalties: Penalties = "real"

    @property
    def name(self) -> str:
        parts = {
            self.strategy: True,
            "perfect_price": self.perfect_price,
            "perfect_wind": self.perfect_wind,
            "premium": self.premium,
            f"level={self.level}": self.level is not None,
            f"size={self.size:g}": self.size != 1,
            f"penalties={self.penalties}": self.penalties != "real",
        }
        return " ".join(part for part, applies in parts.items() if applies)

    @property
    def carries_water(self) -> bool:
        """Function C's bids do not depend on the level, so carrying it over gives nothing away."""
        return STRATEGIES[self.strategy].function == "C"


@dataclass
class Totals:
    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    gap: float = 0.0
    seconds: float = 0.0
    end_state: State | None = None


@dataclass
class Run:
    totals: dict[Case, Totals]
    days: list[date] = field(default_factory=list)
    water_prices: list[float] = field(default_factory=list)
    currency: str = ""

    def sum(self, case: Case, quantity: str) -> float:
        return self.totals[case].sums.get(quantity, 0.0)

    def water_value(self, case: Case) -> float:
        """Each day's water left at that day's price, or what was carried to the end at the mean price."""
        if case.carries_water:
            return self.sum(case, "water_left_mwh") * float(np.mean(self.water_prices))
        return self.sum(case, "water_value")

    def revenue(self, case: Case) -> float:
        return self.sum(case, "profit") + self.water_value(case)


def run_cases(cases: Iterable[Case], days: Iterable[StudyDay], progress: Callable[[str], None]) -> Run:
    """Plan, operate, audit and settle every case on every day."""
    run = Run({case: Totals() for case in cases})
    for day in days:
        progress(f"{day.outcome.grid.day}: {len(run.totals)} cases")
        plans: dict[Case, Plan] = {}
        for case, totals in run.totals.items():
            began = time.perf_counter()
            seen = _as_in(case, day, totals.end_state if case.carries_water else None)
            # No plan looks at the scenarios' regulating prices.
            if (key := replace(case, penalties="real")) not in plans:
                plans[key] = MODEL.audited_plan(
                    seen.portfolio, seen.scenarios, seen.state, seen.settings, case.strategy
                )
            result = MODEL.evaluate(
                seen.portfolio, plans[key], seen.scenarios, seen.outcome, seen.state, seen.settings
            )
            _add(totals, plans[key], result, time.perf_counter() - began)
        run.days.append(day.outcome.grid.day)
        run.water_prices.append(result.water_price)
        run.currency = day.portfolio.market.currency
    if not run.days:
        raise InputError("the study needs a day with its prices, wind and forecast; add some to the inputs")
    return run


def _add(totals: Totals, plan: Plan, result: Evaluation, seconds: float) -> None:
    settled, tables = result.settlement, result.operation.tables
    imbalance_mwh = settled.grid.hours * (settled.delivered_mw - settled.sold_mw)
    amounts = {
        "profit": result.profit,
        "water_left_mwh": result.water_left_mwh,
        "water_value": result.water_left_mwh * result.water_price,
        "surplus_mwh": np.maximum(imbalance_mwh, 0).sum(),
        "deficit_mwh": np.maximum(-imbalance_mwh, 0).sum(),
        "pumped_mwh": settled.grid.hours
        * sum(f.pump_mw.sum() for f in result.operation.schedule.storage.values()),
    }
    for name in ("wind_income", "storage_cost", "imbalance_cost"):
        amounts[name] = tables["revenue_split"][name].to_numpy().sum()
    if "owner_profits" in tables:
        for owner in tables["owner_profits"].itertuples():
            amounts[f"{owner.owner}_owner_profit"] = owner.profit + owner.water_value
    for name, amount in amounts.items():
        totals.sums[name] += float(amount)
    totals.gap = max(totals.gap, plan.solve.gap)
    totals.seconds += seconds
    totals.end_state = result.end_state


def _as_in(case: Case, day: StudyDay, carried: State | None) -> StudyDay:
    """The day under the case's conditions."""
    portfolio = _resized(day.portfolio, case.size)
    if case.penalties.startswith("paper"):
        market = portfolio.market.on(day.outcome.grid.day).model_copy(update={"settlement": "two_price"})
        portfolio = portfolio.model_copy(update={"market": market})
    levels = {n: min(day.state.energy_mwh[n], p.capacity_mwh) for n, p in portfolio.pumped_storage.items()}
    state = carried or day.state.model_copy(update={"energy_mwh": levels})
    outcome = replace(day.outcome, actual=_penalised(day.outcome.actual, case.penalties))
    scenarios = day.scenarios
    if case.strategy == "strategic":
        scenarios = replace(scenarios, full=_penalised(scenarios.full, case.penalties))
    if case.perfect_wind:
        # Without its series the outcome has no intraday update, which would be a forecast again.
        scenarios, outcome = outcome.foreseen(), replace(outcome, series=History())
    elif case.perfect_price:
        scenarios = _with_prices(scenarios, outcome.actual)
    return StudyDay(portfolio, scenarios, outcome, state, _settings(case, day.settings))


def _settings(case: Case, settings: Settings) -> Settings:
    return settings.model_copy(
        update={
            "premium": (settings.premium or Premium()) if case.premium else None,
            "robustness": case.level or settings.robustness,
            "reserve": settings.reserve.model_copy(update={"quantile": case.level or "best"}),
            "balancing": settings.balancing.model_copy(update={"robustness": case.level}),
        }
    )


def _resized(portfolio: Portfolio, size: float) -> Portfolio:
    if size == 1:
        return portfolio
    plants = {}
    for name, plant in portfolio.pumped_storage.items():
        most = plant.min_mwh + size * (plant.capacity_mwh - plant.min_mwh)
        levels = {"start_mwh": min(plant.start_mwh, most), "end_mwh": min(plant.target_mwh, most)}
        plants[name] = plant.model_copy(update={"capacity_mwh": most, **levels})
    return portfolio.model_copy(update={"pumped_storage": plants})


def _penalised(fan: Fan, penalties: Penalties) -> Fan:
    spot = fan.spot_price
    if penalties.startswith("paper"):
        fan = replace(fan, up_price=spot + PAPER_DEFICIT_PENALTY, down_price=spot - PAPER_SURPLUS_PENALTY)
    if penalties.endswith("swapped"):
        up, down, single = (2 * spot - price for price in (fan.down_price, fan.up_price, fan.imbalance_price))
        fan = replace(fan, up_price=up, down_price=down, imbalance_price=single)
    return fan


def _with_prices(scenarios: Scenarios, actual: Fan) -> Scenarios:
    """The forecast wind with the real prices."""

    def repriced(fan: Fan) -> Fan:
        return actual.take(np.zeros(len(fan), dtype=np.int64), fan.probability).with_wind(fan.wind_mw)

    return replace(scenarios, full=repriced(scenarios.full), point=repriced(scenarios.point))
