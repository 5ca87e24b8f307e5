import io

import pytest

from windhydro_pipeline.ingest import InputSpec, read_file, write_csv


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
