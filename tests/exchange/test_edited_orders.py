"""An order that has been through a spreadsheet is the same order, or is refused by its cell."""

import csv
import io
import json
import random
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
import xlsxwriter

from tests.exchange.test_block_orders import BLOCKS
from tests.exchange.test_order_files import DAY, EXCHANGE, MARKET, random_bids
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.order_files import bids_of, order_files, read_order

FILES = order_files("x", replace(random_bids(1, 2), blocks=BLOCKS[:1]), MARKET, EXCHANGE)
TEXT = FILES["x.order.csv"].decode()
HEAD, *ROWS = csv.reader(io.StringIO(TEXT))


def read(folder, content, name="edit.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_order(folder / name, MARKET, EXCHANGE, DAY)


def text_of(rows, separator=","):
    csv.writer(out := io.StringIO(), delimiter=separator).writerows(rows)
    return out.getvalue()


def changed(column, change):
    at = HEAD.index(column)
    return text_of([HEAD, *([*row[:at], change(row[at]), *row[at + 1 :]] for row in ROWS)])


def with_cell(column, text, row=2):
    rows = [list(own) for own in ROWS]
    rows[row][HEAD.index(column)] = text
    return text_of([HEAD, *rows])


def workbook(edit, content=FILES["x.order.xlsx"]):
    book = openpyxl.load_workbook(io.BytesIO(content))
    edit(*book.worksheets)
    book.save(out := io.BytesIO())
    return out.getvalue()


def with_cells(sheet=0, **cells):
    return workbook(lambda *sheets: [sheets[sheet].__setitem__(*cell) for cell in cells.items()])


SAME = {
    "nordic": "\ufeff" + TEXT.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + TEXT.replace(",", ";"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "empty column and rows": TEXT.replace("\n", ",\n,,,,\n"),
    "minus sign": changed("volume_mw", lambda cell: cell.replace("-", "\u2212")),
    "thousands": changed("price", lambda cell: f"{float(cell):,.2f}"),
    "thousands without decimals": TEXT.replace("4000.00", '"4,000"'),
    "unit": changed("volume_mw", lambda cell: f"{cell} MW"),
    "float noise": changed("volume_mw", lambda cell: repr(float(cell) * (1 + 2e-16) + 3e-15)),
    "sorted with its header": text_of(random.Random(0).sample([HEAD, *ROWS], len(ROWS) + 1)),
    "local time": changed("time_local", lambda cell: f"{datetime.fromisoformat(cell):%d.%m.%Y %H:%M}"),
    "american time": changed("time_utc", lambda cell: f"{datetime.fromisoformat(cell):%m/%d/%y %I:%M %p}"),
    "title and notes": f"Order, as sent, by Kari\n\n{TEXT}\nTotal,,,,,,9,9\nChecked,25.10.2025\n",
    "columns moved": text_of([[*row[::-1], "ok" if n else "Remark"] for n, row in enumerate([HEAD, *ROWS])]),
    "a hole in a block": TEXT.replace(
        "NO1,24,2025-10-26T21:00Z,2025-10-26T22:00+01:00,60,EUR,31.25,0.0,river,r1\n", ""
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_the_csv_is_the_same_however_it_was_saved(tmp_path, name):
    assert SAME[name] != TEXT
    assert read(tmp_path, SAME[name]) == TEXT


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (with_cell("volume_mw", "#VALUE!"), "row 4: volume: holds the error #VALUE!"),
        (with_cell("volume_mw", ""), "row 4: volume: is empty"),
        (with_cell("volume_mw", "-5 kW"), "row 4: volume: '-5 kW' is not a number"),
        (with_cell("volume_mw", "1e999999"), "row 4: volume"),
        ("Title\n" + with_cell("price", "3.005"), "3.005 in row 5 is not a multiple of 0.01"),
        (with_cell("period", "1.5"), "row 4: 1.5 is not the number of a period"),
        (with_cell("time_local", "26.10.2025 05:00"), "row 4: time_local is '26.10.2025 05:00'"),
        (with_cell("zone", "NO2"), "row 4: zone is 'NO2' and must be 'NO1'"),
        (with_cell("currency", "NOK"), "row 4: currency"),
        (TEXT.replace("2025-10-2", "2025-11-2"), "row 2: time_utc"),
        (TEXT.replace("volume_mw", "volume (kW)"), "must be in MW"),
        (text_of([row[:8] for row in [HEAD, *ROWS[:-3]]]).replace(".", ","), "row 2: .* needs semicolons"),
        (TEXT.replace(",".join(ROWS[2]), ";".join(ROWS[2])), "row 4: period"),
        (text_of([HEAD, *(row for row in ROWS if row[1] != "7")]), "no curve for period 7"),
        (text_of([row[1:2] + row[6:] for row in [HEAD, *ROWS]]), "does not show its day"),
        (text_of(ROWS), "needs the header"),
    ],
    ids=lambda value: value[:30],
)
def test_a_csv_that_is_in_doubt_is_refused_by_its_row(tmp_path, content, problem):
    with pytest.raises(InputError, match=problem):
        read(tmp_path, content)


def as_text(curves, _):
    for row in curves.iter_rows(min_row=9):
        for cell in row:
            cell.value = str(cell.value).replace(".", ",")


def annotated(curves, blocks):
    curves.insert_rows(1, 2)
    curves.insert_cols(1)
    curves["A1"], curves["B40"], curves["A1048576"] = "Order", "Checked by Kari", " "
    curves["XFD3"] = "far away"
    curves.parent.create_sheet("Notes", 0)["A1"] = "Sent at 11:50"


@pytest.mark.parametrize("edit", [as_text, annotated])
def test_the_workbook_is_the_same_however_it_was_edited(tmp_path, edit):
    assert read(tmp_path, workbook(edit), "a.xlsx") == read(tmp_path, FILES["x.order.xlsx"], "b.xlsx")


def test_the_csv_saved_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEAD)
    for zone, period, utc, local, minutes, currency, price, mw, *block in ROWS:
        times = (datetime.fromisoformat(time).replace(tzinfo=None) for time in (utc, local))
        book.active.append(
            [zone, int(period), *times, int(minutes), currency, float(price), float(mw), *block]
        )
    book.save(out := io.BytesIO())
    assert read(tmp_path, out.getvalue(), "a.xlsx") == TEXT


def per_cent(curves, _):
    curves["C10"].number_format = "0%"


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (with_cells(C10="#VALUE!"), "sheet 'Valley Curve', cell C10: volume: holds the error #VALUE!"),
        (with_cells(C9="#REF!"), "cell C9: price: holds the error"),
        (with_cells(C10="=B10"), "cell C10: volume: is a formula with no stored result"),
        (with_cells(C10=datetime(2025, 4, 12)), "cell C10: volume: '2025-04-12 00:00' is not a number"),
        (workbook(per_cent), "cell C10: volume: '.* %' is not a number"),
        (with_cells(C10=-7.03), "-7.03 in sheet 'Valley Curve', cell C10 is not a multiple"),
        (with_cells(C9=None), "cell C10: .* stands in a column without a price"),
        (with_cells(A11=1), "cell A11: period 1 comes twice"),
        (with_cells(A11=None), "cell A11: period: is empty"),
        (with_cells(B7="NO2"), "cell B7: Area is 'NO2'"),
        (with_cells(1, AD10="#N/A"), "sheet 'Valley Exclusive', cell AD10: volume: holds the error"),
        (with_cells(1, H10=-5), "cell H10: this volume is outside"),
        (with_cells(1, F10=50), "cell F10: a divisible or linked block"),
        (with_cells(1, D10=-5), "cell D10: Volume needs From and To"),
        (with_cells(1, G10=None), "needs a name and an exclusive group"),
        (workbook(lambda curves, blocks: blocks.delete_rows(9)), "lacks the row Name, From"),
        (workbook(lambda curves, blocks: curves.parent.copy_worksheet(curves)), "has curves in the sheets"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_workbook_that_is_in_doubt_is_refused_by_its_cell(tmp_path, content, problem):
    with pytest.raises(InputError, match=problem):
        read(tmp_path, content, "edit.xlsx")


@pytest.mark.parametrize("result", [-7.5, 0])
def test_a_formula_counts_by_its_result_unless_that_is_a_programs_stand_in(tmp_path, result):
    with xlsxwriter.Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(
            [["Date", "26/10/2025"], ["Period", -500, 4000], *([n] for n in range(1, 26))]
        ):
            sheet.write_row(row, 0, cells)
        sheet.write_formula("C3", "=-15/2", None, result)
    if result:
        assert bids_of(read(tmp_path, out.getvalue(), "a.xlsx"), "UTC").volumes_mw[0].tolist() == [0, 7.5]
    else:
        with pytest.raises(InputError, match="cell C3: volume: is a formula"):
            read(tmp_path, out.getvalue(), "a.xlsx")


def test_a_block_with_one_volume_from_a_time_to_a_time(tmp_path):
    content = with_cells(1, B10="22:00", C10="00:00", D10=-5, AD10=None, AE10=None, AF10=None)
    (block,) = bids_of(read(tmp_path, content, "a.xlsx"), MARKET.timezone).blocks
    assert block.volume_mw.tolist() == [0] * 23 + [5, 5]


def test_the_layouts_of_earlier_releases_are_still_read(tmp_path):
    def own_sheet(curves, blocks):
        curves.parent.remove(blocks)
        sheet = curves.parent.create_sheet("Blocks")
        sheet.append(["Exclusive group", "Name", "Price", *range(1, 26)])
        sheet.append(["river", "r1", 31.25, *[0] * 22, -10.5, 0, -20])

    assert read(tmp_path, workbook(own_sheet), "a.xlsx") == read(tmp_path, FILES["x.order.xlsx"], "b.xlsx")
    body = json.loads(FILES["x.order.json"]) | json.loads(FILES["x.blocks.json"])
    del body["blocks"][0]["periods"][1]
    assert read(tmp_path, json.dumps(body).replace("_QH_", "_H_").replace('_H"', '"'), "a.json") == TEXT
