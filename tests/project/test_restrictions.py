from datetime import date, datetime

import numpy as np
import pytest
import xlsxwriter

from tests.builders import hydro
from tests.projects import live_project
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import Limits
from windhydro_pipeline.portfolio import Portfolio, Restriction
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.timeseries import TimeGrid


def hours_out(day, **keys):
    portfolio = Portfolio(hydro_plants={"dam": hydro(restrictions=[{"max_power_mw": 0, **keys}])})
    limits = Limits.of(portfolio, TimeGrid.for_day(date.fromisoformat(day), "Europe/Oslo", 60))
    return np.flatnonzero(limits.hydro["dam"].max_mw == 0).tolist()


@pytest.mark.parametrize(
    ("day", "first", "last", "hours"),
    [
        ("2025-09-16", "2025-09-16 06:00", "2025-09-16 08:00", [6, 7]),
        ("2025-09-16", "2025-09-16 06:30", "2025-09-16 07:10", [6, 7]),
        ("2025-09-16", "2025-09-16 04:00Z", "2025-09-16 05:00Z", [6]),
        ("2025-09-18", "2025-09-16", "2025-09-18", range(24)),
        ("2025-09-19", "2025-09-16", "2025-09-18", []),
        ("2031-09-30", "05-15", "09-30", range(24)),
        ("2031-10-01", "05-15", "09-30", []),
        ("2026-01-05", "11-01", "03-31", range(24)),
        ("2026-06-05", "11-01", "03-31", []),
        ("2025-02-28", "12-01", "02-29", range(24)),
        ("2025-03-01", "12-01", "02-29", []),
        ("2025-10-26", "2025-10-26 02:00", "2025-10-26 03:00", [2, 3]),
    ],
)
def test_a_restriction_holds_in_every_local_hour_that_it_touches(day, first, last, hours):
    assert hours_out(day, **{"from": first, "to": last}) == list(hours)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"from": "2025-09-16"}, "sets no limit"),
        ({"from": "2025-09-18", "to": "2025-09-16", "max_power_mw": 0}, "must be after"),
        ({"from": "05-15", "to": "2025-09-30", "max_power_mw": 0}, "both without a year"),
        ({"from": "2025-02-30", "max_power_mw": 0}, "write 2025-09-16"),
        ({"known_since": "08-01", "max_power_mw": 0}, "needs a year"),
    ],
)
def test_a_restriction_that_cannot_be_meant_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Restriction(**keys)


OUTAGE = Restriction(**{"from": "2021-03-27 06:00", "to": "2021-03-28", "max_power_mw": 12.5, "reason": "=Å"})


@pytest.mark.parametrize(
    "content",
    [
        "plant,from,to,max_power_mw,reason\ndam,2021-03-27 06:00,2021-03-28,12.5,=Å\n".encode(),
        "Outages\r\n\r\nPlant;From;To;Max power MW;Reason\r\ndam;27.3.2021 6:00;28.03.2021;12,5;=Å".encode(
            "cp1252"
        ),
        "plant\tfrom\tto\tmax_power_mw\treason\ndam\t2021-03-27T06:00\t2021-03-28\t12.5\t=Å\n".encode(
            "utf-16"
        ),
    ],
    ids=["plain", "nordic", "utf-16"],
)
def test_a_table_gives_its_rows_to_the_plants_that_it_names(tmp_path, content):
    (live_project(tmp_path, restrictions="outages.csv") / "outages.csv").write_bytes(content)
    portfolio = load_project(tmp_path).portfolio
    assert portfolio.hydro_plants["dam"].restrictions == (OUTAGE,)
    assert portfolio.pumped_storage["lake"].restrictions == ()


def test_a_workbook_under_one_plant_needs_no_names_and_its_date_as_to_includes_the_day(tmp_path):
    live_project(tmp_path, hydro_plants__dam__restrictions="outages.xlsx")
    with xlsxwriter.Workbook(tmp_path / "outages.xlsx", {"strings_to_formulas": False}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["from", "to", "max_power_mw", "reason"])
        sheet.write(1, 0, datetime(2021, 3, 27, 6), book.add_format({"num_format": "yyyy-mm-dd hh:mm"}))
        sheet.write(1, 1, date(2021, 3, 28), book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write_row(1, 2, [12.5, "=Å"])
    (found,) = load_project(tmp_path).portfolio.hydro_plants["dam"].restrictions
    assert found.spans("UTC", 2021, 2021) == OUTAGE.spans("UTC", 2021, 2021)
    assert (found.max_power_mw, found.reason) == (12.5, "=Å")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("plant,from,max_power_mw\ndamm,2021-03-27,0\n", "row 2: .*damm.*dam"),
        (
            "plant,from,max_power_mw\ndam,03/04/2021,0\n",
            "row 2: from: 03/04/2021 may be 2021-04-03 or 2021-03-04",
        ),
        ("plant;from;max_power_mw\ndam;2021-03-27;1,200\n", "decimal comma or a thousands separator"),
        ("plant,from,max_power\ndam,2021-03-27,0\n", "max_power.*max_power_mw"),
        ("plant,from,min_release_m3s\nfarm,2021-03-27,1\n", "min_release_m3s does not apply here"),
        ("dam,2021-03-27,0\n", "needs a header"),
    ],
)
def test_a_table_that_is_not_understood_names_the_cause(tmp_path, text, cause):
    (live_project(tmp_path, restrictions="outages.csv") / "outages.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_project(tmp_path)


def test_a_model_that_cannot_keep_a_kind_is_refused_by_name(tmp_path):
    model = {"plants": ["lake"], "farms": ["farm"]}
    live_project(
        tmp_path, models__pumped_storage=model, pumped_storage__lake__restrictions=[{"reserve_up_mw": 5}]
    )
    with pytest.raises(InputError, match=r"pumped_storage cannot keep .*reserve_up_mw.* of lake"):
        load_project(tmp_path)


HEAD, ROW = "plant,from,to,max_power_mw", "dam,2021-03-27 06:00,2021-03-28,12.5"


def outages(folder, text=None, file="outages.csv", key="hydro_plants__dam__restrictions"):
    live_project(folder, **{key: file})
    if text is not None:
        (folder / file).write_text(text)
    found = load_project(folder).portfolio.hydro_plants["dam"].restrictions
    return [(*map(str, x.spans("Europe/Stockholm", 2021, 2021)[0]), x.max_power_mw) for x in found]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}\n{ROW.replace('dam', 'Dam')}\nlake,2021-03-01,2021-03-02,0",
        f"{ROW}\n{HEAD}\nlake,2021-03-01,2021-03-02,0",
        f"reason,{HEAD}\n#2 turbine repair,{ROW}",
        f"{HEAD}\n#dam,2021-03-01,2021-03-02,0\n{ROW}",
        f"{HEAD},Comment,Crew\n{ROW},call 555,Berg\n\nUpdated by Ola\nChecked:,2021-03-01",
        f"{HEAD},min_power_mw\ndam,27.03.21 kl. 06.00,28.03.21,12.5 MW,-",
        f"{HEAD}\ndam,27-03-2021 06:00,28/03/2021 23:59:59,12.5",
        f"{HEAD}\ndam,2021/03/27 05:00Z,2021/03/29 00:00,12.5",
        f"{HEAD}\n,,,MW\ndam,2021-03-27T00:00-05:00,2021-03-28,12.5",
    ],
    ids=["case", "sorted", "hash", "commented out", "remarks", "nordic", "last second", "slashes", "units"],
)
def test_a_row_is_read_however_it_was_typed(tmp_path, text):
    assert outages(tmp_path, text) == [("2021-03-27T05:00", "2021-03-28T22:00", 12.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEAD}\n{ROW.replace('dam', 'dammen')}", "row 2: unknown plant dammen; did you mean dam"),
        (f"{HEAD}\ndam,2021-03-27,#REF!,0", "row 2: to: holds the error #REF!"),
        (f"{HEAD}\ndam,2021-03-27,2021-03-28,50 %", "row 2: max_power_mw: 50 % is a share"),
        (f"{HEAD}\ndam,2021-03-27,2021-03-28,50 kW", "row 2: .*is not a number"),
        (f"{HEAD}\ndam,2021-03-27 06:00Z,2021-03-27 06:30,0", "must be after"),
        (f"{HEAD}\ndam,44282.25,44283,0", "44283 may be the start or the end"),
        (f"{HEAD},status\n{ROW},cancelled", "unknown column status"),
        (f"{HEAD},to time\n{ROW},14:00", "unknown column to time"),
        (f"plant,from (UTC),to,max_power_mw\n{ROW}", "unknown column from .UTC."),
        (f"{HEAD}\n{ROW.replace('.', ',')}", "row 2: '5' stands in a column without a name"),
        (f"{HEAD}\n{ROW}\n{ROW.replace(',', ';')}", "row 3: has another separator"),
    ],
)
def test_a_row_is_never_dropped_or_guessed_at(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        outages(tmp_path, text)


def workbook(path, change):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Read me").write(0, 0, "Planned work")
        sheet, clock = book.add_worksheet("Work"), book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for line, cells in enumerate(
            [HEAD.split(","), ["lake", "2021-03-27", "", 0], ["dam", "2021-03-27", "", 0]]
        ):
            sheet.write_row(line, 0, cells)
        change(book, sheet, clock)


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    def merged_midnight(_, sheet, clock):
        sheet.merge_range("C2:C3", "", clock)
        sheet.write("C2", datetime(2021, 3, 28), clock)

    workbook(tmp_path / "o.xlsx", merged_midnight)
    assert outages(tmp_path, file="o.xlsx") == [("2021-03-26T23:00", "2021-03-27T23:00", 0)]
    for cause, change in {
        "C3: to: holds the error #REF!": lambda _, sheet, __: sheet.write_formula("C3", "=A9", None, "#REF!"),
        "D3: max_power_mw: 50 %": lambda book, sheet, _: sheet.write(
            "D3", 0.5, book.add_format({"num_format": "0%"})
        ),
    }.items():
        workbook(tmp_path / "o.xlsx", change)
        with pytest.raises(InputError, match=f"sheet 'Work', cell {cause}"):
            load_project(tmp_path)


def test_one_slip_in_many_rows_is_one_line(tmp_path):
    with pytest.raises(InputError, match=r"^[^\n]*row 2: unknown plant damm.* \(in 500 rows\)$"):
        outages(tmp_path, HEAD + "\ndamm,2021-03-27,2021-03-28,0" * 500, key="restrictions")


def test_an_empty_span_in_the_configuration_is_refused(tmp_path):
    span = {"from": "2021-03-27 06:00Z", "to": "2021-03-27 06:30", "max_power_mw": 0}
    with pytest.raises(InputError, match="must be after"):
        load_project(live_project(tmp_path, hydro_plants__dam__restrictions=[span]))


@pytest.mark.parametrize("typed", ["0123", "1.10", "1_000", "1e3", "true"])
def test_an_id_stays_as_it_was_typed(tmp_path, typed):
    with (live_project(tmp_path) / "windhydro.yaml").open("a") as file:
        file.write(f"exchange: {{portfolio: {typed}}}")
    exchange = load_project(tmp_path, [f"exchange.member={typed}"]).bidding.exchange
    assert (exchange.portfolio, exchange.member) == (typed, typed)


@pytest.mark.parametrize("text", ["plant,unit,max_power_mw\ndam,G1,0", "unit,max_power_mw\nG1,0"])
def test_a_row_may_name_one_of_a_stations_units(tmp_path, text):
    dam = {"max_volume_hm3": 10, "start_volume_hm3": 5, "restrictions": "outages.csv"}
    dam["units"] = {
        "G1": {"curve": [{"discharge_m3s": 6, "power_mw": 9}, {"discharge_m3s": 18, "power_mw": 31}]}
    }
    (live_project(tmp_path, hydro_plants__dam=dam) / "outages.csv").write_text(text)
    found = load_project(tmp_path).portfolio.hydro_plants["dam"].restrictions
    assert found == (Restriction(unit="G1", max_power_mw=0),)
