"""Several files as one input, and the cache."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.ingest.layout_samples import assert_same
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, fill_gaps, load_input, write_csv
from windhydro_pipeline.ingest.series.merge import merge
from windhydro_pipeline.ingest.tables import reader
from windhydro_pipeline.portfolio.market import Market
from windhydro_pipeline.timeseries import Series, TimeGrid

START = np.datetime64("2024-01-31T00:00")


def series(values, minutes=60, after=0):
    return Series.from_grid(TimeGrid(START + after, minutes, len(values)), values)


@pytest.fixture
def root(tmp_path):
    (root := tmp_path / "bids [2024]*").mkdir()
    return root


def save(path, content):
    with path.open("w") as out:
        write_csv(content, out)


def load(root, files="*.csv", **settings):
    return load_input("spot_price", InputSpec(files=files, **settings), root, Market(), root / ".cache")


@pytest.fixture
def parsed(monkeypatch):
    """The names of the files that have been parsed."""
    names, parse = [], reader.parse_file
    monkeypatch.setattr(
        reader, "parse_file", lambda path, wanted: names.append(path.name) or parse(path, wanted)
    )
    return names


def test_files_that_agree_are_joined_and_the_finer_periods_kept(root):
    save(root / "a.csv", series([1, 2, 3]))
    save(root / "b [1].csv", series([2.5, 3.5, 7], 30, after=120))
    for files in ("*.csv", str(root / "*.csv"), ["b [1].csv", "a.csv", "a.*"], root):
        merged = load(root, files)
        assert (merged.value.tolist(), merged.minutes.tolist()) == ([1, 2, 2.5, 3.5, 7], [60, 60, 30, 30, 30])


def test_files_that_disagree_need_a_rule(root):
    save(root / "a.csv", series([1, 2]))
    save(root / "b.csv", series([5, 6], after=60))
    with pytest.raises(InputError, match=r"a\.csv and .*b\.csv disagree.*01:00Z: 2 against 5.*overlap: last"):
        load(root)
    assert load(root, overlap="first").value.tolist() == [1, 2, 6]
    assert load(root, overlap="last").value.tolist() == [1, 5, 6]
    assert load(root, overlap="add").value.tolist() == [7]


@given(st.lists(st.tuples(st.sampled_from([15, 30, 60]), st.integers(0, 8), st.integers(1, 6)), min_size=1))
def test_the_last_file_wins_at_every_moment(shapes):
    parts = [series([i] * size, minutes, after * minutes) for i, (minutes, after, size) in enumerate(shapes)]
    grid = TimeGrid(START, 15, 60)
    merged = merge("load", [("", part) for part in parts], "last")
    np.testing.assert_array_equal(merged.on(grid), np.fmax.reduce([part.on(grid) for part in parts]))


def test_no_match_is_an_error_unless_a_service_will_deliver(root):
    with pytest.raises(InputError, match=r"inputs.spot_price: no file matches '\*.csv'"):
        load(root)
    assert len(load(root, service="energinet")) == 0


def test_only_what_changed_is_parsed_again(root, parsed):
    save(root / "a.csv", series([1]))
    save(root / "b.csv", series([2], after=60))
    load(root)
    os.utime(root / "a.csv")
    assert load(root, fill_gaps_minutes=60).value.tolist() == [1, 2]
    assert parsed == ["a.csv", "b.csv"]
    before = (root / "b.csv").stat()
    save(root / "b.csv", series([3], after=60))
    os.utime(root / "b.csv", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load(root).value.tolist() == [1, 3]
    assert parsed[2:] == ["b.csv"]
    assert load(root, unit="EUR/kWh").value.tolist() == [1000, 3000]
    assert len(list((root / ".cache" / "series").iterdir())) == 3


def test_a_damaged_entry_is_parsed_again(root):
    save(root / "a.csv", series([1.5, 2]))
    load(root)
    one_and_a_half = np.float64(1.5).tobytes()
    for damage in (lambda b: b[:100], lambda b: b"", lambda b: b.replace(one_and_a_half, bytes(8))):
        for entry in (root / ".cache" / "series").iterdir():
            entry.write_bytes(damage(entry.read_bytes()))
        assert load(root).value.tolist() == [1.5, 2]


def test_entries_of_vanished_files_are_swept(root):
    save(root / "a.csv", series([1]))
    load(root)
    (root / "a.csv").rename(root / "b.csv")
    for entry in (root / ".cache" / "series").iterdir():
        os.utime(entry, (0, 0))
    load(root)
    assert len(list((root / ".cache" / "series").iterdir())) == 2


def test_short_gaps_are_filled_by_a_straight_line_and_long_ones_stay():
    nan = np.nan
    filled, count = fill_gaps(series([nan, 1, nan, nan, 7, nan, nan, nan, 3, nan]), 120)
    assert_same(filled, series([nan, 1, 3, 5, 7, nan, nan, nan, 3]))
    assert count == 2
    assert fill_gaps(filled, 0) == (filled, 0)
    assert fill_gaps(Series.empty(), 60)[1] == 0
