"""The slow imports, done once by the process from which test commands are forked."""

import gc
from importlib import import_module
from pkgutil import walk_packages

import windhydro_pipeline
from windhydro_pipeline.pipeline.publishing import daily_tables
from windhydro_pipeline.resources import SQL_DIR
from windhydro_pipeline.store.sql import load_sql
from windhydro_pipeline.store.warehouse import base_tables

LIBRARIES = (
    "dagster._core.storage.sqlite_storage",
    "holidays.countries",
    "httpx",
    "pyarrow.dataset",
    "scipy.cluster.vq",
)

gc.disable()
own = (module.name for module in walk_packages(windhydro_pipeline.__path__, "windhydro_pipeline."))
for name in ("tests.projects", *LIBRARIES, *own):
    if not name.startswith(("windhydro_pipeline.definitions", "windhydro_pipeline.studies")):
        import_module(name)
import_module("plotly.graph_objects").Figure(
    {"type": "scatter"}
).to_json()  # Plotly loads each part on first use
# A process reads the SQL files once.
load_sql([SQL_DIR], base_tables(daily_tables()))
gc.freeze()  # or each command's first collection would copy all of this memory
gc.enable()
