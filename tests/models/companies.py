"""Random ordinary companies, with synthetic days, for any model."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from tests.builders import hydro
from windhydro_pipeline.models import get_model
from windhydro_pipeline.planning import Fan, Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Market, Portfolio, PumpedStorage, ThermalUnit, WindFarm
from windhydro_pipeline.timeseries import TimeGrid

ZONE = "Europe/Oslo"
SATURDAY = date(2025, 9, 20)
GRID = TimeGrid.for_day(SATURDAY, ZONE)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def hours(rng, **limits):
    """A restriction for a part of the day, or from within it until the day after next."""
    first = int(rng.integers(0, 20))
    to = pick(rng, f"{SATURDAY} {first + 3:02}:00", f"{SATURDAY} {first + 2:02}:30", "2025-09-22")
    return {"from": f"{SATURDAY} {first:02}:00", "to": to, **limits}


def outages(rng, rated_mw):
    """None, a planned outage or derating, or one that nobody knew of."""
    outage = hours(rng, max_power_mw=pick(rng, 0, 0, 0.5 * rated_mw))
    return pick(rng, [], [], [outage], [outage | {"known_since": outage["from"]}])


def river(rng, model):
    commits = model in ("cascade", "portfolio", "robust") and rng.random() < 0.5
    curve = ((10, 12), (30, 42), (45, 58)) if commits else ((0, 0), (30, 42), (45, 58))
    keys = {}
    if commits:
        keys = {"start_cost": 200, "min_up_hours": pick(rng, 0, 2), "ramp_down_mw_per_h": pick(rng, None, 20)}
    size, inflow_m3s = pick(rng, 600, 600, 30, 0.5), pick(rng, 0, 12, 30, 70)
    restrictions = outages(rng, 58)
    if model != "congestion" and inflow_m3s and rng.random() < 0.3:
        restrictions.append({"from": "05-15", "to": "09-30", "min_release_m3s": 6})
    if model == "portfolio" and size > 1 and not restrictions:
        restrictions += pick(
            rng,
            [],
            *([hours(rng, **{key: 15})] for key in ("reserve_up_mw", "reserve_down_mw", "min_power_mw")),
        )
    plants = {
        "lake": {"max_volume_hm3": size, "start_volume_hm3": 0.6 * size, "inflow_m3s": inflow_m3s, **keys}
    }
    plants["lake"] |= {"curve": curve, "restrictions": restrictions}
    if rng.random() < 0.6:
        pond = pick(rng, 0, 0, 1.5)
        plants["lake"] |= {"downstream": "fall", "delay_minutes": pick(rng, 0, 120, 45)}
        plants["fall"] = {
            "curve": ((0, 0), (60, pick(rng, 12, 70))),
            "max_volume_hm3": pond,
            "start_volume_hm3": pond / 2,
            "inflow_m3s": pick(rng, 0, 3),
            "min_release_m3s": pick(rng, 0, 2) * (size > 1),
            "restrictions": outages(rng, 12),
        }
    return {name: hydro(**keys) for name, keys in plants.items()}


def store(rng, capacity_mwh=200.0):
    return PumpedStorage(
        turbine_mw=40,
        pump_mw=40,
        turbine_efficiency=0.9,
        pump_efficiency=0.85,
        capacity_mwh=capacity_mwh,
        start_mwh=pick(rng, 0, 0.5) * capacity_mwh,
        restrictions=outages(rng, 40),
    )


def prices(rng):
    """An ordinary day, or one with a spike, with negative hours, or with nothing but negative prices."""
    price = 40 + 12 * np.sin(np.linspace(-2, 4, GRID.size)) + rng.normal(0, 3, GRID.size)
    kind = pick(rng, "ordinary", "ordinary", "spike", "negative hours", "negative")
    price[18] += 3000 * (kind == "spike")
    price[2:7] -= 60 * (kind == "negative hours")
    return price - 80 * (kind == "negative")


def fan(rng, price, count):
    spot = price + rng.normal(0, 4, (count, 1)) + rng.normal(0, 2, (count, GRID.size))
    wind = np.clip(30 + rng.normal(0, 12, (count, 1)) + rng.normal(0, 6, (count, GRID.size)), 0, 60)
    spread = rng.normal(0, 6, (count, GRID.size))
    regulating = {"up_price": spot + spread.clip(0), "down_price": spot + spread.clip(None, 0)}
    return Fan.of(GRID, spot, {"farm": wind}, imbalance_price=spot + spread, **regulating)


@dataclass(frozen=True)
class Company:
    model: object
    portfolio: Portfolio
    settings: object
    state: State
    scenarios: Scenarios
    outcome: Outcome

    def run(self, strategy):
        """The audited plan, and its audited and settled day."""
        seen = self.outcome.foreseen() if "perfect" in strategy else self.scenarios
        plan = self.model.audited_plan(self.portfolio, seen, self.state, self.settings, strategy)
        return plan, self.model.evaluate(self.portfolio, plan, seen, self.outcome, self.state, self.settings)

    def with_plants(self, **kinds):
        parts = {kind: {**getattr(self.portfolio, kind), **plants} for kind, plants in kinds.items()}
        portfolio = self.portfolio.model_copy(update=parts)
        fresh = State.initial(portfolio)
        state = fresh.model_copy(
            update={
                key: getattr(fresh, key) | getattr(self.state, key) for key in ("volume_hm3", "energy_mwh")
            }
        )
        return replace(self, portfolio=portfolio, state=state)


def company(name, seed):
    rng, model = np.random.default_rng(seed), get_model(name)
    parts = {"wind_farms": {"farm": WindFarm(capacity_mw=60, restrictions=outages(rng, 60))}}
    if name != "pumped_storage":
        parts["hydro_plants"] = river(rng, name)
    if name == "pumped_storage" or (name in ("portfolio", "robust") and rng.random() < 0.4):
        parts["pumped_storage"] = {"store": store(rng)}
    if name == "robust":
        unit = {"min_power_mw": 20, "max_power_mw": 150, "cost_per_mwh": 40, "initially_on": True}
        parts["thermal_units"] = {
            "gas": ThermalUnit(**unit, ramp_down_mw_per_h=60, restrictions=outages(rng, 150))
        }
    portfolio = Portfolio(
        market=Market(timezone=ZONE, settlement=pick(rng, "two_price", "single_price")), **parts
    )
    keys = {
        "cascade": {
            "pairs": pick(rng, {}, {"lake": ["farm"]}),
            "step_minutes": pick(rng, 60, 60, 30),
            "gap": 0.01,
        },
        "congestion": {
            "line_plants": ["lake"],
            "line_mw": 80,
            "price_tree": {"max_leaves": 2},
            "wind_tree": {"max_leaves": 2},
        },
        "water_value": {"reservoirs": ["lake"], "horizon_days": 2, "storage_points": 4, "commitments": 4},
        "robust": {"peak_load_mw": 160, "period_minutes": 60, "gap": 0.05, "branch_and_bound": False},
        "pumped_storage": {
            "daily_inflow_mwh": {"store": 50},
            "reserve": {"quantile": 0.7},
            "premium": pick(rng, None, None, {}),
        },
        "portfolio": {
            "end_condition": pick(rng, "targets", "water_values"),
            "horizon_days": 3,
            "max_integers": 100,
            "connections": pick(
                rng, {}, {}, {"line": {"export_limit_mw": 100, "restrictions": [hours(rng, max_power_mw=70)]}}
            ),
        },
    }[name]
    plants = [plant for kind, found in parts.items() if kind != "wind_farms" for plant in found]
    # Measured levels are never the configured ones.
    state = State.initial(portfolio)
    volumes = {
        n: p.max_volume_hm3 * pick(rng, 0.3, 0.601, 0.7, 0.999) for n, p in portfolio.hydro_plants.items()
    }
    energies = {n: p.capacity_mwh * pick(rng, 0, 0.5, 1) for n, p in portfolio.pumped_storage.items()}
    price, load = prices(rng), np.full(GRID.size, 0.9) if name == "robust" else None
    real_m3s = {n: p.inflow_m3s * rng.uniform(0.8, 1.2, GRID.size) for n, p in portfolio.hydro_plants.items()}
    return Company(
        model,
        portfolio,
        model.settings(plants=plants, farms=["farm"], **keys),
        state.model_copy(update={"volume_hm3": volumes, "energy_mwh": energies}),
        Scenarios.of(fan(rng, price, 4), load_share=load),
        Outcome(
            actual=fan(rng, pick(rng, price, price, prices(rng)), 1), inflow_m3s=real_m3s, load_share=load
        ),
    )
