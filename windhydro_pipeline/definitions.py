"""Dagster's entry point.

The project is the folder in WINDHYDRO_PROJECT, else the current folder if it has a windhydro.yaml, else
the synthetic demo, which is written to ./demo if it is not there.
"""

import os
from pathlib import Path

from filelock import FileLock

from windhydro_pipeline.deferred import load_pyomo_alone
from windhydro_pipeline.orchestration.assembly import build_definitions
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.document import CONFIG_NAME
from windhydro_pipeline.project.project import PROJECT_VARIABLE
from windhydro_pipeline.project.template import create_project


def _project_folder() -> Path:
    if PROJECT_VARIABLE in os.environ:
        return Path(os.environ[PROJECT_VARIABLE])
    if Path(CONFIG_NAME).exists():
        return Path()
    demo = Path("demo")
    demo.mkdir(exist_ok=True)
    with FileLock(demo / ".lock"):
        if not (demo / CONFIG_NAME).exists():
            create_project(demo)
    return demo


load_pyomo_alone()
defs = build_definitions(load_project(_project_folder(), lenient=True))
