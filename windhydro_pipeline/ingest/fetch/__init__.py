"""Downloads of prices, wind, weather and gauges into a project's inputs."""

from windhydro_pipeline.ingest.fetch.download import fetch_missing
from windhydro_pipeline.ingest.fetch.presets import service_inputs
from windhydro_pipeline.ingest.fetch.web import ServiceError

__all__ = ["ServiceError", "fetch_missing", "service_inputs"]
