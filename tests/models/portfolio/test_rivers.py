"""Units, waterways, pumps and batteries in the portfolio model."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.builders import grid_of, hydro
from tests.models.portfolio.cases import planned, random_fan, settled, sold_mw
from windhydro_pipeline.evaluate.audit import audit_schedule
from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.keys import refusals
from windhydro_pipeline.models.portfolio import MODEL, Settings, first_order, search
from windhydro_pipeline.models.portfolio.cases import Expectations
from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.planning import Fan, Scenarios, State
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.store.payloads import dump_plan, load_plan

VALUES = {"end_condition": "water_values", "horizon_days": 1}
TURBINES = {
    "G1": ([14, 20, 26, 32, 36, 40], [0.8, 0.875, 0.92, 0.94, 0.935, 0.92], [20, 70], [0.97, 0.985], 0.002),
    "G2": ([6, 9, 12, 15, 18], [0.78, 0.865, 0.91, 0.925, 0.905], [8, 32], [0.965, 0.98], 0.008),
}


def station(level_m=485, hm3=40000, g1=None, **keys):
    units = {
        name: {
            "efficiency": [{"discharge_m3s": q, "share": x} for q, x in zip(flows, shares, strict=True)],
            "generator_efficiency": [{"power_mw": p, "share": x} for p, x in zip(mw, kept, strict=True)],
            "penstock_loss_m_per_m3s2": loss,
            "max_power_mw": mw[1],
        }
        for name, (flows, shares, mw, kept, loss) in TURBINES.items()
    }
    units["G1"] |= {"forbidden_mw": [[35, 48]]} | (g1 or {})
    lake = {
        "max_volume_hm3": hm3,
        "start_level_m": level_m,
        "level_curve": [{"level_m": 480, "volume_hm3": 0}, {"level_m": 520, "volume_hm3": hm3}],
        "water_value_per_mwh": 45,
    }
    return HydroPlant(
        **lake | {"outlet_level_m": 300, "tunnel_loss_m_per_m3s2": 0.0015, "units": units} | keys
    )


def brute_force(level_m):
    """Every pair of discharges that can be run, as total discharge and power."""
    flows = np.meshgrid(*(np.append(0, np.arange(q[0], q[-1] + 0.01, 0.05)) for q, *_ in TURBINES.values()))
    powers = []
    for q, (knots, shares, mw, kept, loss) in zip(flows, TURBINES.values(), strict=True):
        head = level_m - 300 - 0.0015 * sum(flows) ** 2 - loss * q**2
        power = shaft = 0.00981 * q * head * np.interp(q, knots, shares)
        for _ in range(6):
            power = shaft * np.interp(power, mw, kept)
        powers.append(power)
    allowed = (powers[0] <= 70) & (powers[1] <= 32) & ((powers[0] <= 35) | (powers[0] >= 48))
    return sum(flows)[allowed], sum(powers)[allowed]


def test_two_units_give_less_together_than_their_own_curves_add_up_to():
    table = station().loading
    assert table.power_mw(np.array([36.0, 15]), 210.0).sum() == pytest.approx(93.280, abs=1e-3)
    alone = table.power_mw(np.array([[36.0, 0], [0, 15]]), 210.0).sum()
    assert alone == pytest.approx(94.412, abs=1e-3)


@pytest.mark.parametrize("level_m", [485, 510])
def test_foresight_finds_the_best_points(level_m):
    per_mwh = 72 / station(level_m).mw_per_m3s  # 0.02 a cubic metre
    assert per_mwh == pytest.approx({485: 43.93, 510: 38.52}[level_m], abs=0.01)
    firm, price = (
        Portfolio(hydro_plants={"lake": station(level_m, water_value_per_mwh=per_mwh)}),
        np.arange(36.0, 84, 2),
    )
    flows = planned(firm, Fan.of(grid_of(24), price), "perfect_foresight", **VALUES).schedule.hydro["lake"]
    m3s, mw = brute_force(level_m)
    best = np.array([(x * mw - 72 * m3s).max() for x in price])
    assert (
        np.abs(price * flows.power_mw - 72 * flows.discharge_m3s - best) <= np.maximum(0.002 * best, 2)
    ).all()


def test_no_cleared_volume_or_set_point_lies_in_a_forbidden_zone():
    one = station()
    firm = Portfolio(hydro_plants={"lake": one.model_copy(update={"units": {"G1": one.units["G1"]}})})
    fan = random_fan(3, 10, 8, mean_price=46)
    plan = planned(firm, fan, gap=0.005, **VALUES)
    mw = np.array([sold_mw(plan, price) for price in np.arange(30, 90, 0.13).round(2)])
    assert mw.max() > 60
    assert not (((mw > 35) & (mw < 48)) | ((mw > 0) & (mw < 19.5))).any()
    day = settled(firm, plan, fan, random_fan(4, 1, 8, mean_price=46), gap=0.005, **VALUES).settlement
    assert day.delivered_mw == pytest.approx(day.sold_mw, abs=0.25)


def test_head_follows_the_level_and_the_lake_below():
    below = HydroPlant(
        max_volume_hm3=10,
        start_level_m=305,
        max_spill_m3s=0,
        level_curve=[{"level_m": 290, "volume_hm3": 0}, {"level_m": 330, "volume_hm3": 10}],
    )
    firm = Portfolio(hydro_plants={"lake": station(500, 10, downstream="below"), "below": below})
    schedule = planned(firm, Fan.of(grid_of(6), 200), "separate", **VALUES).schedule
    # 58 m³/s take 0.835 m an hour from the one lake, and add as much to the other.
    assert schedule.hydro["lake"].discharge_m3s == pytest.approx([58] * 6)
    heads_m = 195 - 2 * 58 * 0.0036 * 4 * np.arange(6)
    assert schedule.net_mw == pytest.approx([brute_force(300 + x)[1].max() for x in heads_m], abs=1e-3)
    schedule.units["lake"]["G2"].power_mw[3] += 0.1
    assert any(
        "lake, G2: power off its physics" in x for x in audit_schedule(firm, State.initial(firm), schedule)
    )


def test_a_unit_pays_its_own_start_and_keeps_its_own_minimum_time():
    firm = Portfolio(hydro_plants={"lake": station(g1={"start_cost": 400, "min_up_minutes": 180})})
    fan = Fan.of(grid_of(6), [[10, 90, 40, 40, 10, 10]])
    plan = planned(firm, fan, "separate", **VALUES)
    on = {key: (flows.power_mw > 0).tolist() for key, flows in plan.schedule.units["lake"].items()}
    assert on == {"G1": [0, 1, 1, 1, 0, 0], "G2": [0, 1, 0, 0, 0, 0]}
    assert settled(firm, plan, fan, fan, **VALUES).settlement.cashflows["start_cost"].sum() == -400
    assert load_plan(dump_plan(plan)).schedule.units["lake"]["G1"].power_mw[1] > 60


@pytest.mark.parametrize(("strategy", "after_mw"), [("curve", 28.4), ("separate", 0)])
def test_when_a_unit_trips_the_other_takes_over(strategy, after_mw):
    fan = Fan.of(grid_of(6), 45.1)
    when = f"{fan.grid.day} 02:10"
    trip = {"from": when, "known_since": when, "unit": "G1", "max_power_mw": 0}
    firm = Portfolio(hydro_plants={"lake": station(g1={"min_up_minutes": 240}, restrictions=[trip])})
    day = settled(firm, planned(firm, fan, strategy, **VALUES), fan, fan, **VALUES)
    units = day.operation.schedule.units["lake"]
    assert units["G1"].power_mw == pytest.approx([52.4] * 2 + [0] * 4, abs=0.2)
    assert units["G2"].power_mw[2:] == pytest.approx([after_mw] * 4, abs=0.1)


def lakes(**waterways):
    plants = {
        "side": HydroPlant(max_volume_hm3=1, start_volume_hm3=1, inflow_m3s=2, spill_to=None),
        "lake": hydro(
            ((0, 0), (30, 60)),
            max_volume_hm3=99,
            start_volume_hm3=50,
            water_value_per_mwh=50,
            downstream="pond",
            spill_to=None,
        ),
        "pond": HydroPlant(max_volume_hm3=1, start_volume_hm3=0.5, end_volume_hm3=0),
    }
    return Portfolio(hydro_plants=plants, waterways=waterways)


def test_a_pump_buys_up_to_the_price_at_which_its_water_pays():
    """A m³/s takes 2.5 MW, and gives 2 MW at 50."""
    firm = lakes(lift={"from": "pond", "to": "lake", "max_flow_m3s": 4, "pump_mw": 10})
    firm = firm.model_copy(
        update={
            "hydro_plants": firm.hydro_plants
            | {"pond": firm.hydro_plants["pond"].model_copy(update={"water_value_per_mwh": 0.0})}
        }
    )
    for strategy in ("curve", "blocks"):
        plan = planned(firm, random_fan(1, mean_price=40), strategy, **VALUES)
        base = plan.bids.without_blocks()
        assert [base.clear(np.full(6, x)).mean() for x in (39.9, 40.1)] == pytest.approx([-10, 0], abs=1e-3)


def test_a_side_lake_passes_its_inflow_through_the_tunnel_and_spill_goes_its_own_way():
    firm = lakes(tunnel={"from": "side", "to": "lake", "max_flow_m3s": 1.5, "delay_minutes": 30})
    fan = Fan.of(grid_of(4), 10)
    day = settled(firm, planned(firm, fan, **VALUES), fan, fan, **VALUES)
    real = day.operation.schedule
    assert real.waterways["tunnel"].flow_m3s == pytest.approx([1.5] * 4)
    assert real.hydro["side"].spill_m3s == pytest.approx([0.5] * 4)
    assert real.hydro["lake"].volume_hm3[-1] == pytest.approx(50 + 1.5 * 3.5 * 0.0036)
    assert day.water_left_mwh == pytest.approx(1.5 * 4 * 2)
    assert firm.catchments() == [["side", "lake", "pond"]]


def test_flow_and_level_change_no_faster_than_allowed_and_a_dated_spill_is_kept():
    fan, curve = Fan.of(grid_of(4), 200), [{"level_m": 0, "volume_hm3": 0}, {"level_m": 10, "volume_hm3": 10}]
    for keys, m3s in (
        ({"max_flow_change_m3s_per_h": 10, "prior_discharge_m3s": 5}, 15 + 25 + 30 + 30),
        ({"max_level_change_m_per_day": 0.18, "level_curve": curve}, 50),
        ({"restrictions": [{"from": f"{fan.grid.day} 02:00", "min_spill_m3s": 2}]}, 124),
    ):
        firm = Portfolio(hydro_plants={"lake": hydro(((0, 0), (30, 60)), water_value_per_mwh=50, **keys)})
        day = settled(firm, planned(firm, fan, "separate", **VALUES), fan, fan, **VALUES).operation
        assert (
            day.schedule.hydro["lake"].discharge_m3s + day.schedule.hydro["lake"].spill_m3s
        ).sum() == pytest.approx(m3s)
        assert not day.flags


@pytest.mark.parametrize(
    ("keys", "cycles"), [({}, 3), ({"max_cycles_per_day": 2}, 2), ({"wear_cost_per_mwh": 90}, 0)]
)
def test_a_battery_keeps_its_cycles_and_pays_its_wear(keys, cycles):
    firm = Portfolio(
        batteries={"bess": {"power_mw": 20, "capacity_mwh": 9, "round_trip_efficiency": 0.81} | keys}
    )
    fan = Fan.of(grid_of(6), [[10, 100] * 3])
    assert settled(firm, planned(firm, fan, "separate"), fan, fan).profit == pytest.approx(
        cycles * (810 - 100)
    )


@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.integers(0, 999),
    st.sampled_from([(8, 60), (16, 15)]),
    st.sampled_from(["curve", "blocks", "separate"]),
    st.sampled_from([6, 400]),
)
def test_a_whole_river_passes_the_audit_on_any_day(seed, periods, strategy, hm3):
    plants = {
        "side": HydroPlant(max_volume_hm3=2, start_volume_hm3=1, inflow_m3s=2, spill_to=None),
        "lake": station(
            500,
            hm3,
            {"start_cost": 400, "min_up_minutes": 120},
            downstream="pond",
            delay_minutes=60,
            spill_to=None,
        ),
        "pond": hydro(
            ((12, 5), (45, 20.7), (62, 26.5)),
            max_volume_hm3=0.4,
            start_volume_hm3=0.25,
            inflow_m3s=3,
            min_release_m3s=3,
            max_flow_change_m3s_per_h=30,
            start_cost=150,
        ),
    }
    ways = {
        "tunnel": {"from": "side", "to": "lake", "max_flow_m3s": 6, "delay_minutes": 30},
        "lift": {"from": "pond", "to": "lake", "max_flow_m3s": 4, "pump_mw": 9},
    }
    firm, keys = (
        Portfolio(hydro_plants=plants, waterways=ways, market={"max_blocks_per_group": 3}),
        VALUES | {"gap": 0.005},
    )
    fan = random_fan(seed, 4, *periods, mean_price=45)
    plan = planned(firm, fan, strategy, **keys)
    real = settled(
        firm, plan, fan, random_fan(seed + 1, 1, *periods, mean_price=50), **keys
    ).operation.schedule
    assert real.hydro["lake"].spill_m3s.max() < 1e-6
    assert strategy == "separate" or (
        sold_mw(plan, -1).max()
        <= 1e-3
        <= 0.1 + plan.bids.without_blocks().clear(np.full(periods[0], 500.0)).min()
    )


@pytest.mark.parametrize(
    ("build", "problem"),
    [
        (
            lambda: station(g1={"generator_efficiency": [{"power_mw": 1, "share": 97}]}),
            r"(?s)units.G1.generator_efficiency.*write 0.97",
        ),
        (
            lambda: station(g1={"forbidden_mw": [[0, 70]]}),
            r"(?s)units.G1.*forbidden_mw covers the whole range",
        ),
        (lambda: station(g1={"forbidden_mw": [[5, 70]]}), "units.G1 can run at no load"),
        (lambda: station(530), "start_level_m .530. is outside level_curve"),
        (lambda: station(start_cost=5), "give start_cost to each of the units"),
        (lambda: station(outlet_level_m=None), "need the plant's level_curve and outlet_level_m"),
        (
            lambda: station(restrictions=[{"unit": "G3", "max_power_mw": 0}]),
            "the unit G3, but the units are G1, G2",
        ),
        (
            lambda: lakes(back={"from": "pond", "to": "lake", "max_flow_m3s": 1}),
            "loop: lake -> pond -> lake.*pump_mw",
        ),
        (lambda: lakes(gate={"from": "pond", "to": "see", "max_flow_m3s": 1}), "gate flows into see"),
    ],
)
def test_bad_input_names_its_cause(build, problem):
    with pytest.raises(ValidationError, match=problem):
        build()


@pytest.mark.parametrize("model", ["cascade", "congestion", "water_value", "robust", "pumped_storage"])
def test_a_papers_model_refuses_by_name_what_it_cannot_keep(model):
    firm = lakes(gate={"from": "side", "to": "lake", "max_flow_m3s": 1})
    firm = firm.model_copy(
        update={"hydro_plants": firm.hydro_plants | {"big": station(max_flow_change_m3s_per_h=9)}}
    )
    said = " ".join(refusals(model, firm, get_model(model).keeps))
    assert all(
        key in said for key in ("units", "spill_to", "without a station", "waterways gate", "max_flow_change")
    )


def test_a_rough_solve_that_goes_astray_gives_way_to_an_exact_one(monkeypatch):
    def astray(*given):
        return [np.zeros(len(most_mw)) for most_mw in given[-1]]

    portfolio, settings = Portfolio(hydro_plants={"lake": station()}), Settings(max_integers=0, **VALUES)
    given = Scenarios.of(Fan.of(grid_of(6), [[70], [90]])), State.initial(portfolio), settings, "curve"
    exact = MODEL.plan(portfolio, *given)
    monkeypatch.setattr(search, "LARGE_COLUMNS", 0)
    monkeypatch.setattr(first_order, "fitted_curves", astray)
    monkeypatch.setattr(search.Rough, "improved", lambda _: None)
    assert MODEL.plan(portfolio, *given).solve.objective == pytest.approx(exact.solve.objective)
    assert exact.solve.objective > 10_000


@pytest.mark.parametrize("seed", range(3))
def test_rounded_commitment_meets_volumes_that_lie_between_the_points_of_an_uneven_curve(seed):
    uneven = ((5, 12.4), (9, 24.4), (12, 29.9), (22, 59.8), (26, 69.1), (31, 82.9), (37, 96.2))
    lake = hydro(uneven, max_volume_hm3=250, start_volume_hm3=170, water_value_per_mwh=55, start_cost=400)
    portfolio, fan = Portfolio(hydro_plants={"lake": lake}), Fan.of(grid_of(96, 15), 60)
    scenarios, state = Scenarios.of(fan), State.initial(portfolio)
    day = Day(portfolio, scenarios, state, Settings(**VALUES))
    (case,) = Expectations(portfolio, fan).cases(fan)
    sold_mw = np.random.default_rng(seed).uniform(13, 96, 96)
    day.set_recourse(case, day.margin(case).premium, sold_mw)
    day.solve(any_repair=True)
    assert day.schedule(case).net_mw == pytest.approx(sold_mw, abs=1e-4)
