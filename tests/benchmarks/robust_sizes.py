"""The three systems against their targets: `python -m tests.benchmarks.robust_sizes BUSES [--minutes M]`."""

import argparse
import resource

from tests.real_data import REAL_DATA
from windhydro_pipeline.models.display import StudyContext
from windhydro_pipeline.studies.robust.study import large_bus_system, thirty_bus_system

# Buses: the gap, and the CPU seconds in which to reach it.
TARGETS = {30: (0.005, 60), 118: (0.005, 90), 2736: (0.01, 720)}
MEMORY_GB = 8


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("buses", type=int, choices=TARGETS)
    parser.add_argument("--minutes", type=int, choices=(15, 30, 60))
    parser.add_argument("--cases", type=int, nargs="+", choices=(1, 2, 3, 4), default=(1, 2))
    options = parser.parse_args()
    changes = {"period_minutes": options.minutes} if options.minutes else {}
    if options.buses == 30:
        system = thirty_bus_system(**changes)
    else:
        system = large_bus_system(options.buses, StudyContext(iter, REAL_DATA), **changes)
    (gap, seconds), met = TARGETS[options.buses], True
    for number in options.cases:
        result = system.case(number).solve()
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(result.row(f"case {number}") | result.promise() | {"peak_gb": peak_gb}, flush=True)
        met &= result.solution.solve.gap <= gap and result.cpu_seconds <= seconds and peak_gb <= MEMORY_GB
    print("ok" if met else "MISSED", f"{gap:.1%} in {seconds} s of CPU")
    raise SystemExit(int(not met))


if __name__ == "__main__":
    main()
