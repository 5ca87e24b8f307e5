"""Reducing 10,000 paths of 168 steps to 30, against the PyPI package ScenarioReducer.

    python -m venv ../rival && ../rival/bin/pip install ScenarioReducer numba
    python -m tests.benchmarks.reduction --rival ../rival/bin/python

Each contender runs in its own process on one thread, after a small warm-up that lets numba compile.
The distance of what each keeps is measured here, in the same way for all.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RIVAL = "ScenarioReducer"
KEEP = 30


def weekly_paths(count, steps=168):
    """Synthetic AR(1) paths with the persistence of forecast errors."""
    paths = np.random.default_rng(1).standard_normal((count, steps))
    for step in range(1, steps):
        paths[:, step] = 0.9 * paths[:, step - 1] + np.sqrt(1 - 0.9**2) * paths[:, step]
    return paths


def keep(method, paths):
    probability = np.full(len(paths), 1 / len(paths))
    if method == RIVAL:
        from ScenarioReducer import Fast_forward

        return Fast_forward(paths.T, probability).reduce(2, KEEP)[0].T
    from windhydro_pipeline.scenarios import reduce_paths

    return paths[reduce_paths(paths, probability, KEEP, method=method).indices]


def measure(method, file):
    paths = np.load(file)
    keep(method, paths[:100])
    started = time.process_time()
    kept = keep(method, paths)
    seconds = time.process_time() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    distance = np.min([np.linalg.norm(paths - path, axis=1) for path in kept], axis=0).mean()
    print(json.dumps({"seconds": seconds, "peak_mb": peak_mb, "distance": distance}))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rival", help="a Python that has ScenarioReducer and numba")
    parser.add_argument("--paths", type=int, default=10_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(*arguments.measure)
    pythons = dict.fromkeys(["fast_forward", "combined", "backward"], sys.executable)
    pythons |= {RIVAL: arguments.rival} if arguments.rival else {}
    environment, results = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}, {}
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "paths.npy", weekly_paths(arguments.paths))
        for method, python in pythons.items():
            command = [python, "-m", "tests.benchmarks.reduction", "--measure", method, file]
            results[method] = json.loads(subprocess.check_output(command, env=environment))
            line = "{:16} {seconds:6.2f} s of CPU {peak_mb:6.0f} MB   distance {distance:.6f}"
            print(line.format(method, **results[method]), flush=True)
    if arguments.rival:
        ratio = results[RIVAL]["seconds"] / results["fast_forward"]["seconds"]
        print(f"fast_forward is {ratio:.1f} times faster")


if __name__ == "__main__":
    main()
