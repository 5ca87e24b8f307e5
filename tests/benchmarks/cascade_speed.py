"""The cascade's solver against the extensive form: `python -m tests.benchmarks.cascade_speed`.

Times are CPU seconds and include building the model. Each solve has a process of its own. The extensive form
is stopped at `--ratio` times the solver's time, unless that is 0.
"""

import argparse
import multiprocessing
import resource
import time
from dataclasses import replace
from math import ceil
from pathlib import Path

from windhydro_pipeline.models.cascade.solve import Solver
from windhydro_pipeline.planning.risk import RiskLimit
from windhydro_pipeline.studies.cascade.benchmark import benchmark_case, read_fan, synthetic_fan
from windhydro_pipeline.studies.cascade.extensive import extensive_form


def decomposed(case, limit):
    solver = Solver(case)
    return (solver.neutral if limit is None else solver.limited(limit)).result


def extensive(case, limit):
    return extensive_form(case, limit).solve(case.settings.gap)


def tight_limit(case):
    """Downside risk against the expected payoff, a tenth of the way from the least to the neutral plan's."""
    solver = Solver(replace(case, settings=case.settings.model_copy(update={"gap": 0.002})))
    measure = RiskLimit(target=round(solver.neutral.result.objective), share=1)
    least, most = (
        measure.risk(plan.payoffs, case.fan.probability, measure.target)
        for plan in (solver.safest(measure), solver.neutral)
    )
    return RiskLimit(target=measure.target, limit=ceil(least + (most - least) / 10))


def apart(function, *arguments, cpu_s=None):
    """The result, the CPU seconds and the peak memory in MB; only the seconds if it was stopped."""

    def child():
        if cpu_s is not None:
            resource.setrlimit(resource.RLIMIT_CPU, (cpu_s, cpu_s))
        result = function(*arguments)
        results.put((result, time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))

    context = multiprocessing.get_context("fork")
    results, process = context.SimpleQueue(), context.Process(target=child)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    process.start()
    process.join()
    if not results.empty():
        return results.get()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if cpu_s is None or process.exitcode >= 0:
        raise SystemExit(f"{function.__name__} failed")
    return None, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, None


def describe(run):
    result, seconds, megabytes = run
    return f"{result.objective:,.0f} $ within {result.gap:.2%} in {seconds:.1f} s and {megabytes:.0f} MB"


def compare(label, case, limit, ratio):
    own = apart(decomposed, case, limit)
    print(f"{label}: {describe(own)}", flush=True)
    if ratio is None:
        return
    plain = apart(extensive, case, limit, cpu_s=ceil(ratio * own[1]) or None)
    if plain[0] is None:
        print(
            f"  extensive form: stopped at {plain[1]:.0f} s, at least {plain[1] / own[1]:.0f} times",
            flush=True,
        )
    else:
        print(f"  extensive form: {describe(plain)}, {plain[1] / own[1]:.0f} times", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with prices.csv and wind_mw.csv")
    parser.add_argument(
        "--seeds", type=int, nargs="*", default=[1], help="synthetic scenarios, without --data"
    )
    parser.add_argument("--scenarios", type=int, nargs="*", default=[30])
    parser.add_argument("--risk", action="store_true", help="the risk-limited case")
    parser.add_argument("--ratio", type=float, default=10)
    parser.add_argument("--alone", action="store_true", help="leave out the extensive form")
    given = parser.parse_args()
    if given.data:
        fans = {given.data.name: read_fan(given.data / "prices.csv", given.data / "wind_mw.csv")}
    else:
        fans = {f"seed {s}, {n} scenarios": synthetic_fan(s, n) for s in given.seeds for n in given.scenarios}
    for label, fan in fans.items():
        case = benchmark_case(fan, "coordinated")
        limit = apart(tight_limit, case)[0] if given.risk else None
        label += f", risk below {limit.target:,.0f} at most {limit.limit:,.0f}" if limit else ""
        compare(label, case, limit, None if given.alone else given.ratio)


if __name__ == "__main__":
    main()
