"""Each publisher's layout, over both changes of the clock and saved again in many ways."""

import csv
import html
import io
import re

import openpyxl
import pytest

from tests.ingest.layout_samples import AUTUMN, SAMPLES, SPRING, assert_same
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import read_file


def as_text(rows, separator, **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, **options).writerows(rows)
    return out.getvalue()


def as_csv(sample, head=None, rows=None):
    return as_text((head or sample.head) + (rows or sample.rows), sample.separator).encode()


def as_workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(
            [float(c.replace(",", ".")) if re.fullmatch(r"-?\d+([.,]\d+)?", c) else c for c in row]
        )
    book.save(out)
    return out.getvalue()


def as_html(rows):
    lines = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
    return f"<html><table><tr>{'</tr><tr>'.join(lines)}</tr></table></html>".replace(
        "\xa0", "&nbsp;"
    ).encode()


SAVINGS = {
    "as_published": as_csv,
    "unicode_text": lambda s: as_text(s.head + s.rows, "\t").encode("utf-16"),
    "windows": lambda s: as_text(s.head + s.rows, ";", quoting=csv.QUOTE_ALL).encode("cp1252", "replace"),
    "capitals": lambda s: as_csv(s, head=[[cell.upper() for cell in row] for row in s.head]),
    "title_and_blanks": lambda s: as_csv(
        s, [["Saved", "2025-02-03"], [], *s.head], [[], *s.rows, ["", ""], ["*"]]
    ),
    "newest_first": lambda s: as_csv(s, rows=s.rows[::-1]),
    "pasted_twice": lambda s: as_csv(s) + as_csv(s),
    "lines_in_one_cell": lambda s: as_text(
        [[line] for line in as_csv(s).decode().splitlines()], ";"
    ).encode(),
    "workbook": lambda s: as_workbook(s.head + s.rows),
    "html": lambda s: as_html(s.head + s.rows),
}


@pytest.mark.parametrize("layout", SAMPLES)
@pytest.mark.parametrize(("day", "saving"), [(SPRING, "as_published"), *((AUTUMN, name) for name in SAVINGS)])
def test_layout_gives_its_series(tmp_path, layout, day, saving):
    sample, path = SAMPLES[layout](day), tmp_path / "download.xls"
    path.write_bytes(SAVINGS[saving](sample))
    assert_same(read_file(path, sample.name, zone=sample.zone), sample.expected)


@pytest.mark.parametrize("layout", SAMPLES)
def test_another_zone_or_series_is_refused(tmp_path, layout):
    sample, path = SAMPLES[layout](SPRING), tmp_path / "download.csv"
    path.write_bytes(as_csv(sample))
    with pytest.raises(InputError, match="zone NO5"):
        read_file(path, sample.name, zone="NO5")
    with pytest.raises(InputError, match="no load_forecast"):
        read_file(path, "load_forecast", zone=sample.zone)


def test_the_market_clock_does_not_move_a_known_layout(tmp_path):
    sample, path = SAMPLES["nord_pool_prices"](AUTUMN), tmp_path / "download.csv"
    path.write_bytes(as_csv(sample))
    assert_same(read_file(path, "spot_price", zone="NO1", timezone="Europe/Helsinki"), sample.expected)
