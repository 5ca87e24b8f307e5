"""The slow imports, done once by the process from which test commands are forked."""

import importlib

import tests.projects  # noqa: F401
from windhydro_pipeline.models import REGISTRY, get_model

importlib.import_module("windhydro_pipeline.cli.days")
importlib.import_module("windhydro_pipeline.orchestration.launch")
for name in REGISTRY:
    get_model(name)
