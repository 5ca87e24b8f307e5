import io

import numpy as np
import pytest

from tests.ingest.mock_services import KEY, serving
from windhydro_pipeline.ingest import InputSpec, read_file, write_csv
from windhydro_pipeline.ingest.fetch import web


@pytest.fixture
def mock(monkeypatch, waits):
    monkeypatch.setenv("ENTSOE_API_KEY", KEY)
    monkeypatch.setenv("NVE_API_KEY", KEY)
    monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
    with serving() as mock:
        yield mock


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(web, "sleep", waits.append)
    return waits


@pytest.fixture
def clock(monkeypatch):
    """Set the time, in UTC, at which services are asked."""
    return lambda moment: monkeypatch.setattr(web, "now", lambda: np.datetime64(moment, "m"))


@pytest.fixture
def read(tmp_path):
    """Read text in which `¦` ends a line, giving the rows as printed less the year."""

    def read(content, name="spot_price", zone=None, market="Europe/Oslo", currency="EUR", **settings):
        path, out = tmp_path / "input.csv", io.StringIO()
        path.write_bytes(content.replace("¦", "\n").encode() if isinstance(content, str) else content)
        spec = InputSpec(**settings)
        write_csv(read_file(path, name, zone=zone, timezone=market, currency=currency, spec=spec), out)
        return [line[5:].replace(":00Z", "") for line in out.getvalue().split()[1:]]

    return read
