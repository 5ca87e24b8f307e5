"""From files and services to clean series."""

from windhydro_pipeline.ingest.load import load_input, load_runs, read_file, read_runs
from windhydro_pipeline.ingest.series.gaps import fill_gaps
from windhydro_pipeline.ingest.series.plain import write_csv
from windhydro_pipeline.ingest.series.quality import Finding, quality_findings
from windhydro_pipeline.ingest.series.spec import InputSpec

__all__ = [
    "Finding",
    "InputSpec",
    "fill_gaps",
    "load_input",
    "load_runs",
    "quality_findings",
    "read_file",
    "read_runs",
    "write_csv",
]
