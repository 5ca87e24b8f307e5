from datetime import date

import numpy as np
import pytest

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, read_runs
from windhydro_pipeline.ingest.tables.forwards import delivery_span
from windhydro_pipeline.timeseries import TimeGrid, utc_moment

ZONE = "Europe/Oslo"


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (path := tmp_path / "forwards.csv").write_text(text.replace(" | ", "\n") + "\n")
        return read_runs(path, "forward_price", spec=InputSpec(**keys), timezone=ZONE, currency="EUR")

    return read


def mean(runs, first, days, by="2030-01-01"):
    grid = TimeGrid.for_day(date.fromisoformat(first), ZONE, days=days)
    return runs.latest(np.datetime64(by)).on(grid).mean()


@pytest.mark.parametrize(
    ("names", "first", "end"),
    [
        ("2025-W01, W1-25, Week 1 2025, ENOW01-25", "2024-12-30", "2025-01-06"),
        ("2025-12, 2025M12, Dec-25, December 2025, M12-25, ENOAFUTBLMDEC-25", "2025-12-01", "2026-01-01"),
        ("2025-Q2, 2025Q2, Q2-25, q2 2025, ENOFUTBLQ2-25", "2025-04-01", "2025-07-01"),
        ("2026, Cal-26, CAL26, YR-26, ENOYR-26", "2026-01-01", "2027-01-01"),
        ("May-26, MAY 2026", "2026-05-01", "2026-06-01"),
    ],
)
def test_contracts_by_their_names(names, first, end):
    assert {tuple(map(str, delivery_span(name))) for name in names.split(", ")} == {(first, end)}


@pytest.mark.parametrize("name", ["Q5-25", "2025-13", "2025-W53", "26", "M+1", "2025-04-01", ""])
def test_what_is_no_contract(name):
    assert delivery_span(name) is None


def test_the_shorter_contract_holds_and_the_longer_keeps_its_mean(read):
    runs = read("quoted,period,price | 2025-03-14,Q2-25,30 | 2025-03-14,Apr-25,40 | 2025-03-14,2026,35")
    assert mean(runs, "2025-04-01", 30) == 40 and mean(runs, "2026-01-01", 365) == 35
    assert mean(runs, "2025-04-01", 91) == pytest.approx(30)
    assert np.isnan(mean(runs, "2025-07-01", 1))


def test_a_contract_in_delivery_is_taken_at_its_price(read):
    runs = read("quoted,period,price | 2025-04-14,Q2-25,30 | 2025-04-14,May-25,40")
    assert mean(runs, "2025-06-01", 30) == 30


def test_a_quote_is_known_when_its_day_has_ended_or_at_its_time(read):
    text = "Trade date,Contract,Close | 2025-03-13,Q2-25,30 | 2025-03-14,Q2-25,50"
    assert mean(read(text), "2025-05-01", 1, by="2025-03-14T22:59") == 30
    assert mean(read(text), "2025-05-01", 1, by="2025-03-14T23:00") == 50
    assert read("quoted,period,price | 2025-03-14 16:00,Q2-25,30").issued_utc == np.datetime64(
        "2025-03-14T15:00"
    )


@pytest.mark.parametrize(
    "text",
    [
        "quoted,from,to,price | 2025-01-14,2025-02-01,2025-02-28,41.5 | 2025-01-14,2025-03-01,2025-03-31,30",
        "quoted,from,to,price | 2025-01-14,2025-02-01,2025-03-01,41.5 | 2025-01-14,2025-03-01,2025-04-01,30",
        "date,delivery start,price | 2025-01-14,2025-02-01,41.5 | 2025-01-14,2025-03-01,30",
        "Dato;Product;Price (EUR/MWh) | 14.01.2025;Feb-25;41,5 | 14.01.2025;Mar-25;30 | 14.01.2025;Apr-25;",
        "quoted,month,price [EUR/kWh] | 2025-01-14,2025-02,0.0415 | 2025-01-14,2025-03,0.03",
    ],
)
def test_two_months_as_people_write_them(read, text):
    runs = read(text)
    assert runs.value.tolist() == [41.5, 30]
    assert [*runs.time_utc, runs.end_utc[-1]] == [
        utc_moment(date(2025, month, 1), ZONE) for month in (2, 3, 4)
    ]


def test_keys_choose_rows_and_columns_and_add_an_area_difference(read):
    text = "day,load,name,system,epad | 2025-03-14,base,Q2-25,30,-4 | 2025-03-14,peak,Q2-25,45,-2"
    keys = {"issued_column": "day", "time_column": "name", "column": ["system", "epad"]}
    assert read(text, **keys, where={"load": "base"}).value.tolist() == [26]
    with pytest.raises(InputError, match=r"row 3 quotes .* a second time"):
        read(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("quoted,period,price | 2025-03-14,summer,30", {}, "row 2: 'summer' is no delivery period"),
        ("quoted,period,bid,ask | 2025-03-14,Q2-25,30,31", {}, "set column to one of"),
        ("from,to,price | 2025-04-01,2025-06-30,30", {}, "the date of the quote"),
        ("period,price | Q2-25,30", {}, "the columns quoted, period and price"),
        ("quoted,from,price | 2025-03-14,2025-04-01,30", {}, "add the column to"),
        ("quoted,from,to,price | 2025-03-14,2025-04-01,2025-03-30,30", {}, "before it begins"),
        ("quoted,period,price (SEK/MWh) | 2025-03-14,Q2-25,300", {}, "SEK"),
        ("quoted,period,price | 2025-03-14,Q2-25,30", {"period_minutes": 60}, "takes no period_minutes"),
    ],
)
def test_what_is_unclear_is_refused(read, text, keys, said):
    with pytest.raises(InputError, match=said):
        read(text, **keys)
