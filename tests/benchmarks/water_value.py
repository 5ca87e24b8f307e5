"""The recursion on the ten-project river, against solving every inner problem.

Run `python -m tests.benchmarks.water_value`. In sampled states of each day, all 15 commitments x 7
deviations are solved to convergence with nothing skipped, and one of them again from a new model.
"""

import time

import numpy as np

from windhydro_pipeline.models.water_value import Settings
from windhydro_pipeline.models.water_value.dispatch import Dispatcher
from windhydro_pipeline.models.water_value.linear_day import LinearDay
from windhydro_pipeline.models.water_value.recursion import plant_volumes, solve_backwards
from windhydro_pipeline.studies.water_value import cases

DAYS, STORAGES, STATES, DEVIATIONS, COMMITMENTS = 7, 50, 5, 7, 15
SAMPLES_A_DAY = 4


def new_dispatcher(system, storage, stage, weather, point, future):
    day = LinearDay(system, stage.grid, storage, cyclic=True)
    day.set_prices(stage.prices)
    dispatcher = Dispatcher(day, 1e-5 * stage.turnover(system))
    dispatcher.start(plant_volumes(system, point), weather.inflow_m3s, future)
    return dispatcher


def check_state(system, stage, function, t, w, g, rng):
    """The state's value by exhaustion, and the seconds of one inner problem warm and afresh."""
    weather, storage = stage.weathers[w], function.storage
    state = (system, storage, stage, weather, storage.points[g], stage.transition[w] @ function.values[t + 1])
    demands = [stage.load_mw + commitment for commitment in system.commitments_mw]
    dispatcher, began = new_dispatcher(*state), time.process_time()
    values = np.array([[dispatcher.solve(d, wind).value for wind in weather.wind_mw] for d in demands])
    warm_s = (time.process_time() - began) / values.size
    c, k, began = rng.integers(COMMITMENTS), rng.integers(DEVIATIONS), time.process_time()
    afresh = new_dispatcher(*state).solve(demands[c], weather.wind_mw[k]).value
    afresh_s = time.process_time() - began
    assert abs(afresh - values[c, k]) <= 1e-4 * stage.turnover(system), (afresh, values[c, k])
    return (
        (stage.day_ahead_income(system.commitments_mw) + values @ weather.probability).max(),
        warm_s,
        afresh_s,
    )


def main():
    system, storage = cases.columbia_system(), cases.paper_storage(STORAGES)
    stages = cases.columbia_week(system, STATES, DEVIATIONS)
    began = time.process_time()
    function = solve_backwards(system, stages, storage, cases.paper_terminal(storage.axes[0]), Settings().gap)
    seconds, count = time.process_time() - began, DAYS * STORAGES * STATES * DEVIATIONS * COMMITMENTS
    print(f"{count:,} inner problems: {seconds:.1f} s of CPU", flush=True)

    rng, rows = np.random.default_rng(1), []
    for t, sample in np.ndindex(DAYS, SAMPLES_A_DAY):
        w, g = rng.integers(STATES), int((sample + rng.random()) * STORAGES / SAMPLES_A_DAY)
        rows.append((function.values[t][w, g], *check_state(system, stages[t], function, t, w, g, rng)))
    fast, exhaustive, warm_s, afresh_s = np.array(rows).T
    for name, each in (("afresh", afresh_s.mean()), ("in a warm solver", warm_s.mean())):
        print(f"each solved {name}: {1e3 * each:.0f} ms, {each * count / seconds:,.0f} times as long in all")
    error = np.abs(fast - exhaustive)
    print(
        f"largest error in {len(rows)} states: {error.max():,.0f} $, {(error / np.abs(exhaustive)).max():.4%}"
    )
    piled = error.reshape(DAYS, -1).max(axis=1).sum()
    print(f"each day's largest, added up: {piled / np.abs(function.values[0]).mean():.4%} of the mean value")


if __name__ == "__main__":
    main()
