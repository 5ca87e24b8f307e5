"""Every model, on random ordinary companies: the audit holds the physics, and these tests the sense."""

from dataclasses import replace

import numpy as np
import pytest

from tests.builders import hydro
from tests.models.companies import GRID, SATURDAY, company, store
from windhydro_pipeline.models import REGISTRY
from windhydro_pipeline.planning import Fan, Outcome, Scenarios


def in_force(restriction, known_only):
    """The hours of the day that a restriction of `companies` fills, worked out from its text."""
    if len(restriction.to) == len("09-30"):
        return np.ones(GRID.size, dtype=bool)
    first, on_the_day = int(restriction.from_[11:13]), restriction.to.startswith(str(SATURDAY))
    last = int(restriction.to[11:13]) if on_the_day else GRID.size
    return (
        (np.arange(GRID.size) >= first)
        & (np.arange(GRID.size) < last)
        & ~np.bool(known_only and restriction.known_since)
    )


def capacity_mw(portfolio, known_only):
    rated = {name: plant.max_power_mw for name, plant in portfolio.hydro_plants.items()}
    rated |= {name: plant.turbine_mw for name, plant in portfolio.pumped_storage.items()}
    rated |= {name: unit.max_power_mw for name, unit in portfolio.thermal_units.items()}
    rated |= {name: farm.capacity_mw for name, farm in portfolio.wind_farms.items()}
    most_mw = {name: np.full(GRID.size, mw) for name, mw in rated.items()}
    for name, owner in portfolio.restricted():
        for restriction in (r for r in owner.restrictions if r.max_power_mw is not None):
            most_mw[name][in_force(restriction, known_only)] = restriction.max_power_mw
    return most_mw


def assert_no_needless_spill(firm, schedule, flags, price):
    """Spill from a lake with room is a minimum flow, or is flagged and pays for itself below."""
    portfolio, price = firm.portfolio, GRID.convert(price, schedule.grid)
    for name, flows in schedule.hydro.items():
        plant, course = (
            portfolio.hydro_plants[name],
            [portfolio.hydro_plants[n] for n in portfolio.course(name)],
        )
        due_m3s = max(x.min_release_m3s or 0 for p in course for x in (p, *p.restrictions))
        has_room = flows.volume_hm3 < plant.max_volume_hm3 - 1e-4
        needless_m3s = has_room * np.minimum(
            flows.spill_m3s, flows.spill_m3s + flows.discharge_m3s - due_m3s
        ).clip(0)
        if schedule.grid.hm3_per_m3s * needless_m3s.sum() > 1e-3:
            assert any(flag.startswith(f"{name} spills") for flag in flags)
            assert plant.downstream, f"{name} spills into the sea"
            assert needless_m3s.mean() <= course[1].max_discharge_m3s, "more than the plant below can use"
            # Water that a flood would take anyway is worth nothing.
            if plant.max_volume_hm3 - flows.volume_hm3.max() > 10 and firm.model.name != "robust":
                assert price.max() * course[1].mw_per_m3s >= 0.5 * np.median(price) * sum(
                    p.mw_per_m3s for p in course
                )


def assert_sense(firm):
    for strategy in firm.model.chosen_strategies(firm.settings):
        plan, day = firm.run(strategy)
        real, perfect = day.operation.schedule, "perfect" in strategy
        offered_mw = [volumes.max() for volumes in plan.bids.volumes_mw]
        assert (offered_mw <= sum(capacity_mw(firm.portfolio, not perfect).values()) + 1e-3).all(), strategy
        for name, most_mw in capacity_mw(firm.portfolio, known_only=False).items():
            if name in real.output_mw:
                assert (real.grid.convert(real.output_mw[name], GRID) <= most_mw + 1e-3).all(), (
                    strategy,
                    name,
                )
        expected, spot = firm.scenarios.full.spot_price.max(axis=0), firm.outcome.actual.spot_price[0]
        assert_no_needless_spill(firm, plan.schedule, plan.flags, spot if perfect else expected)
        assert_no_needless_spill(firm, real, day.operation.flags, np.maximum(spot, expected))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("model", REGISTRY)
def test_plans_and_real_days_make_sense(model, seed):
    assert_sense(company(model, seed))


@pytest.mark.parametrize("seed", range(4))
def test_a_store_of_size_zero_gains_nothing_on_wind_alone(seed):
    firm = company("pumped_storage", seed)
    tiny = firm.with_plants(pumped_storage={"store": store(np.random.default_rng(seed), 1e-3)})
    tiny = replace(tiny, state=tiny.state.model_copy(update={"energy_mwh": {"store": 0.0}}))
    price = np.where(np.arange(GRID.size) < 6, -50.0, 30.0)
    certain = Fan.of(GRID, price, {"farm": 40})
    tiny = replace(tiny, scenarios=Scenarios.of(certain), outcome=Outcome(actual=certain))
    totals = [
        tiny.run(name)[1].profit_with_water for name in ("wind_only", "point_forecast", "filter", "strategic")
    ]
    assert totals == pytest.approx([totals[0]] * 4, abs=1)


@pytest.mark.parametrize(
    ("model", "strategy"),
    [
        ("cascade", "deterministic"),
        ("congestion", "uncoordinated"),
        ("water_value", "deterministic"),
        ("portfolio", "perfect_foresight"),
    ],
)
def test_a_plant_of_size_zero_gains_nothing(model, strategy):
    firm = company(model, 2)
    more = firm.with_plants(
        hydro_plants={"toy": hydro(((0, 0), (1e-5, 1e-5)), max_volume_hm3=0, start_volume_hm3=0)}
    )
    more = replace(more, settings=firm.settings.model_copy(update={"plants": (*firm.settings.plants, "toy")}))
    assert more.run(strategy)[1].profit_with_water == pytest.approx(
        firm.run(strategy)[1].profit_with_water, abs=1
    )


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("model", REGISTRY)
def test_the_morning_does_not_know_the_evening(model, seed):
    """Of wind, load, inflow, regulating prices and outages, as they turn out from 18:00 on."""
    firm, late = company(model, seed), np.arange(GRID.size) >= 18
    actual, load = firm.outcome.actual, firm.outcome.load_share
    changed = replace(
        actual.with_wind({"farm": np.where(late, 59.0, actual.wind_mw["farm"])}),
        up_price=actual.up_price + 90 * late,
        down_price=actual.down_price - 70 * late,
        imbalance_price=actual.imbalance_price + 90 * late,
    )
    flood_m3s = {name: flow + 400 * late for name, flow in firm.outcome.inflow_m3s.items()}
    other = replace(
        firm,
        outcome=Outcome(
            actual=changed, inflow_m3s=flood_m3s, load_share=None if load is None else load - 0.4 * late
        ),
    )
    kind, name = ("pumped_storage", "store") if model == "pumped_storage" else ("hydro_plants", "lake")
    plant = getattr(firm.portfolio, kind)[name]
    trip = {"from": f"{SATURDAY} 18:00", "known_since": f"{SATURDAY} 18:00", "max_power_mw": 0}
    tripped = type(plant)(
        **plant.model_dump(exclude={"restrictions"}), restrictions=[*plant.restrictions, trip]
    )
    other = other.with_plants(**{kind: {name: tripped}})
    for strategy in (s for s in firm.model.chosen_strategies(firm.settings) if "perfect" not in s):
        one, two = (each.run(strategy)[1].operation.schedule for each in (firm, other))
        early = slice(0, 18 * 60 // one.grid.minutes)
        for owner, output_mw in one.output_mw.items():
            assert two.output_mw[owner][early] == pytest.approx(output_mw[early], abs=1e-6), (strategy, owner)
        assert name not in two.output_mw or not two.output_mw[name][early.stop :].any()
