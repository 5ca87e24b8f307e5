"""The hourly nonlinear dispatch against a nonlinear solver, and the paper's table."""

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.builders import hydro
from tests.models.water_value.small import HM3, ONE, lake, stage_of, started, system_of
from windhydro_pipeline.models.water_value.storage_grid import StorageGrid
from windhydro_pipeline.portfolio import Head, HydroPlant
from windhydro_pipeline.portfolio.spec import M3S_PER_KCFS
from windhydro_pipeline.studies.water_value import cases
from windhydro_pipeline.studies.water_value.paper import myopic_values, policy, table_1_again


def headed(forebay_m, tailrace_m, **keys):
    head = Head(
        forebay_m=forebay_m, tailrace_m=tailrace_m, productivity_mw_per_m3s_m=0.009, max_discharge_m3s=200
    )
    return HydroPlant(head=head, **keys)


@pytest.mark.parametrize(("sold_mw", "per_hm3"), [(20, 9000), (70, 9000), (70, 13000)])
def test_successive_linear_programs_agree_with_a_nonlinear_solver(sold_mw, per_hm3):
    # A small lake, whose head moves by a tenth within the day, above a station an hour away.
    top = headed(
        (70, 5, -0.2), (0, 0.02), max_volume_hm3=6, start_volume_hm3=4, downstream="weir", delay_minutes=60
    )
    weir = headed((30,), (0, 0.01), max_volume_hm3=0, start_volume_hm3=0)
    system, storage = system_of({"lake": top, "weir": weir}, [0], 25), StorageGrid((np.array([0.0, 6]),))
    wind = np.array([5, 20, 10, 0, 5, 15.0])
    stage = stage_of([30, 38, 55, 47, 41, 35], [40, 50, 60, 55, 50, 45], [([40, 0], [wind], [1])], ONE)
    demand = stage.load_mw + sold_mw

    def path(x):
        ends = 4 + HM3 * np.cumsum(40 - x[:6])
        return ends, top.power_mw(x[:6], ends - HM3 * (40 - x[:6]) / 2) + weir.power_mw(np.roll(x[:6], 1), 0)

    def value(x):
        return stage.prices.sale @ x[6:12] - stage.prices.purchase @ x[12:] + per_hm3 * path(x)[0][-1]

    reference = minimize(
        lambda x: -value(x) / 100,
        np.repeat([100.0, 0, 0], 6),
        method="SLSQP",
        bounds=[(0, 200)] * 6 + [(0, 25)] * 12,
        constraints={"type": "eq", "fun": lambda x: path(x)[1] + wind - x[6:12] + x[12:] - demand},
        options={"maxiter": 500, "ftol": 1e-10},
    )
    assert reference.success
    dispatcher = started(system, stage, storage, stage.weathers[0], [4], per_hm3 * storage.axes[0], 0.01)
    linear, solution = dispatcher.day.solve(demand, wind), dispatcher.solve(demand, wind)
    assert solution.value == pytest.approx(value(reference.x), abs=2e-4 * stage.turnover(system))
    assert abs(solution.value - value(reference.x)) < abs(linear.value - value(reference.x))
    true_mw = path(dispatcher.day.flows(solution.variables).discharge_m3s[0])[1]
    assert true_mw + wind == pytest.approx(demand + dispatcher.day.traded_mw(solution.variables), abs=0.02)


def test_a_release_reaches_the_next_station_after_its_travel_time():
    # An hour of full discharge. From hour 1 it reaches the stronger station in the two dearest hours.
    weir = hydro(((0, 0), (10, 20)), max_volume_hm3=0, start_volume_hm3=0)
    plants = {"lake": lake(4, 4, downstream="weir", delay_minutes=90), "weir": weir}
    system, storage = system_of(plants, [0], 100), StorageGrid((np.array([0, 4 * HM3]),))
    stage = stage_of([10, 20, 50, 40], [0] * 4, [([0, 0], [[0] * 4], [1])], ONE, spreads=(0, 0))
    dispatcher = started(system, stage, storage, stage.weathers[0], [4 * HM3], np.zeros(2))
    solution = dispatcher.solve(np.zeros(4), np.zeros(4))
    assert dispatcher.day.flows(solution.variables).discharge_m3s.tolist() == [[0, 4, 0, 0], [0, 0, 2, 2]]
    assert solution.value == pytest.approx(4 * 20 + 4 * 50 + 4 * 40)


@pytest.mark.parametrize("price", [-3000, 3000])
def test_no_price_makes_a_trade_beyond_the_limit_pay(price):
    system, storage = system_of({"lake": lake(50, 20)}, [0], 2), StorageGrid((np.array([0, 50 * HM3]),))
    stage = stage_of([price], [10], [([0], [[0]], [1])], ONE)
    dispatcher = started(system, stage, storage, stage.weathers[0], [50 * HM3], np.array([0, 50 * 30.0]))
    traded = dispatcher.day.traded_mw(dispatcher.solve(stage.load_mw, np.zeros(1)).variables)
    assert traded == pytest.approx([2 * np.sign(price)])


def test_table_1():
    system = cases.equivalent_system()
    ours, paper = table_1_again(system, cases.equivalent_week(system)[-1]), cases.table_1()
    assert len(ours) == 9
    assert ours.release_kcfs.tolist() == pytest.approx(paper.release_kcfs.tolist(), rel=0.01)
    assert ours.next_storage.tolist() == pytest.approx(paper.next_storage.tolist(), abs=0.02)
    assert ours.benefit.tolist() == pytest.approx(paper.benefit.tolist(), rel=0.005)
    assert ours.sale_mw.tolist() == pytest.approx([250] * 9)


def test_the_policy_buys_when_low_and_sells_when_full():
    system = cases.equivalent_system()
    ours = policy(system, cases.equivalent_week(system)[-1], cases.paper_terminal)
    assert ours.commitment_mw[[0, 2]].tolist() == [-1750, 1750]
    # The middle storage is near the turn, where the choice hardly matters.
    assert ours.commitment_mw[1] < 0 and 0 <= ours.paper_loss[1] < 0.005 * ours.value[1]


def test_the_policy_turns_where_water_is_worth_the_day_ahead_price():
    system = cases.equivalent_system()
    # 56.5 MW for a kcfs lies between what the middle and the full reservoir give.
    per_hm3 = 24.17 * 56.5 / (M3S_PER_KCFS * 0.0036)
    ours = policy(system, cases.equivalent_week(system)[-1], lambda volume_hm3: per_hm3 * volume_hm3)
    assert ours.commitment_mw.tolist() == [-1750, -1750, 1750]


def test_figure_7_low_storages_lose_value_and_high_ones_gain():
    system, storage = cases.equivalent_system(), cases.paper_storage()
    terminal = cases.paper_terminal(storage.axes[0])
    values = myopic_values(system, cases.equivalent_week(system)[-1], storage, terminal, 7)
    assert np.all(values[0, 1:7] < terminal[1:7]) and np.all(values[0, 13:] > terminal[13:])
