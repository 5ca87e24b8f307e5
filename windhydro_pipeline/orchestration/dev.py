"""Dagster's own command line, reading the settings in DAGSTER_HOME whatever that folder is called.

The web server, the daemon and the runs that `dagster dev` starts are handed its instance, and read no file.
"""

import glob
import os
import runpy
from pathlib import Path

import dagster as dg


def instance_at(home: Path) -> dg.DagsterInstance:
    """Dagster takes the path of its settings for a glob, which a folder such as `bids [2017]` defeats."""
    return dg.DagsterInstance.from_config(str(home), glob.escape(str(home / "dagster.yaml")))


if __name__ == "__main__":
    dg.DagsterInstance.get = lambda: instance_at(Path(os.environ["DAGSTER_HOME"]))  # type: ignore[method-assign]
    runpy.run_module("dagster", run_name="__main__")
