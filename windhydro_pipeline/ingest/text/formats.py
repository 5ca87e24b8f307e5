"""Files as sheets. The format is told from the content, whatever the name says."""

import codecs
import csv
import html
import io
import json
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.numbers import is_number
from windhydro_pipeline.ingest.text.sheet import Sheet, cell_text
from windhydro_pipeline.ingest.text.size_guards import check_cells, check_unpacked
from windhydro_pipeline.ingest.text.stamps import is_stamp

_SEPARATORS = "\t;,|"
_LAST_LINE = "\x1e"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ARCHIVE = "is an archive; unpack it and name the files inside"
_REFUSED = {
    b"\x1f\x8b": _ARCHIVE,
    b"7z\xbc\xaf": _ARCHIVE,
    b"%PDF": "is a PDF; export the table as CSV or Excel",
}
# What western European tables hold beside ASCII, by which their two code pages are told apart.
_USUAL = set("åäöøæéèüñíóáúçãõßÅÄÖØÆÜ°²³€£–’“”\xa0")


def read_sheets(path: Path, encoding: str | None, by_header: bool = False) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet of any other file.

    `by_header` is for a table that was typed: its header tells the separator, and a workbook is read
    as it is shown.
    """
    with path.open("rb") as file:
        start = file.read(8)
    for magic, cause in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(cause)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")):
        sheets = _binary_sheets(path, start, by_header)
    else:
        sheets = [_text_sheet(_decode(path.read_bytes(), encoding), by_header)]
    return [_unwrapped(sheet, by_header) for sheet in sheets]


def records_sheet(records: Sequence[Mapping[str, Any]]) -> Sheet:
    """JSON objects as rows under their keys."""
    names = list(dict.fromkeys(chain.from_iterable(records)))
    rows = ([cell_text(record.get(name)) for name in names] for record in records)
    return Sheet.of(enumerate(chain([names], rows)))


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 3:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        if encoding in (None, "utf-8-sig"):
            return _utf8_or_western(data)
        return data.decode(str(encoding))
    except UnicodeError:
        raise InputError(f"is not valid {encoding} text; save it again as UTF-8, or set encoding") from None


def _utf8_or_western(data: bytes) -> str:
    """UTF-8, with any other bytes in the code page of Windows or of the Mac, whichever fits better."""
    text = data.decode("utf-8-sig", "surrogateescape")
    if text.isascii() or not (strays := set(re.findall("[\udc80-\udcff]", text))):
        return text
    pages = [
        {stray: bytes([ord(stray) - 0xDC00]).decode(page, "replace") for stray in strays}
        for page in ("cp1252", "mac_roman")
    ]
    for stray, letter in max(pages, key=lambda page: sum(c in _USUAL for c in page.values())).items():
        text = text.replace(stray, letter)
    return text


def _text_sheet(text: str, by_header: bool) -> Sheet:
    start = text[:4000].lstrip().lower()
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError("is neither text, an Excel workbook nor Parquet; export the table as CSV")
    if start.startswith("<"):
        if not re.search(r"<tr\b", text, re.I):
            raise InputError("is a web page or XML without a table; download the data again as CSV or Excel")
        return Sheet.of(enumerate(_html_rows(text), 1))
    if re.match(r'\{\s*"|\[\s*\{', start):
        return _json_sheet(text)
    return _delimited_sheet(text, by_header)


def _json_sheet(text: str) -> Sheet:
    try:
        content = json.loads(text)
        return records_sheet(content["records"] if isinstance(content, dict) else content)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("is JSON, but not a list of records; download the data again as CSV") from None


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes a character.
    return io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline=None)


def _delimited_sheet(text: str, by_header: bool) -> Sheet:
    head = list(islice(_lines(text[:200_000]), 150))
    if told := re.fullmatch(r'(?i)"?sep=([\t;,|])"?[\s;,]*', head[0] if head else ""):
        separator, text = told[1], re.sub(r"[^\r\n]*", "", text, count=1)
    elif by_header:
        lines = [line for line in (*head, *text[-5000:].splitlines()[1:][-30:]) if line.strip()]
        separator = max(_SEPARATORS, key=lambda candidate: _header_fit(lines, candidate))
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _clean_cells(head[-30:], candidate))
    return Sheet.of(_delimited_rows(text, separator), separator=separator)


def _header_fit(lines: list[str], separator: str) -> int:
    """How well a separator splits a line without numbers, and others into as many cells. A title's fails."""
    rows = [next(csv.reader([line[:2000]], delimiter=separator, skipinitialspace=True)) for line in lines]
    alike = Counter(map(len, rows))
    worded = [row for row, line in zip(rows, lines, strict=True) if not re.search(r"\b\d", line)]
    names = [row for row in worded if len(row) > 1 and max(map(len, row)) < 40]
    return max(
        ((len(row) - 1) * alike[len(row)] * (1000 if names else 1) for row in names or rows), default=0
    )


def _clean_cells(lines: list[str], separator: str) -> int:
    """How many cells are a time or a number if the lines are split there."""
    rows = (next(csv.reader([line[:2000]], delimiter=separator, skipinitialspace=True)) for line in lines)
    cells = (cell.strip() for row in rows if len(row) > 1 for cell in row)
    return sum(3 * is_stamp(cell) or is_number(cell) for cell in cells)


def _delimited_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(chain(_lines(text), [_LAST_LINE]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row == [_LAST_LINE]:
                return
            yield line, row
            last, line = line, reader.line_num + 1
    except csv.Error:
        last = line
    raise InputError(f"row {last}: a cell does not end; close or remove its quotation mark")


def _html_rows(text: str) -> Iterator[list[str]]:
    cell_start, tag = re.compile(r"<t[dh]\b([^<>]*)>", re.I), re.compile(r"<[^<>]*>")
    for row in re.split(r"<tr\b[^<>]*>", text, flags=re.I)[1:]:
        parts, cells = cell_start.split(re.split("</t(?:r|able)", row, maxsplit=1, flags=re.I)[0]), []
        for attributes, content in zip(parts[1::2], parts[2::2], strict=True):
            cells.append(html.unescape(tag.sub(" ", content)))
            if span := re.search(r"colspan\W{1,3}(\d{1,3})", attributes, re.I):
                cells += [""] * (int(span[1]) - 1)
        yield cells


def _unwrapped(sheet: Sheet, by_header: bool) -> Sheet:
    """Undo a spreadsheet's having put each line of a CSV file in one cell."""
    if len(sheet) < 2 or sheet[:50].filled(1).any() or sheet.filled(1).any():
        return sheet
    inner = _delimited_sheet("\n".join(sheet.column(0).to_pylist()), by_header)
    return inner if inner.filled(1).any() else sheet


def _binary_sheets(path: Path, start: bytes, as_shown: bool) -> list[Sheet]:
    try:
        if start.startswith(b"PAR1"):
            return [Sheet.of(enumerate(_parquet_rows(path)))]
        if start.startswith(b"PK"):
            is_xlsx, spanned, unpacked = _look_into(path)
            check_cells(0 if is_xlsx and as_shown else spanned)
            # The fast reader fills the rectangle around all cells, so one that strays can cost gigabytes.
            if is_xlsx and (as_shown or spanned > unpacked):
                from windhydro_pipeline.ingest.text.workbook import sheets_as_shown

                with suppress(TypeError, ValueError, IndexError):  # styles that only the fast one forgives
                    return sheets_as_shown(path)
            check_cells(spanned)
        return list(_workbook_sheets(path))
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(
            f"is damaged, cut short or locked with a password ({error}); download or save it again"
        ) from None


def _look_into(path: Path) -> tuple[bool, int, int]:
    """Whether a workbook is an .xlsx file, the most cells that a sheet spans, and the bytes that it holds."""
    with zipfile.ZipFile(path) as archive:
        names, spanned = archive.namelist(), 0
        check_unpacked(unpacked := sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise InputError(_ARCHIVE)
        for name in names:
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096))
            if corner:
                columns = sum(26**place * (letter - 64) for place, letter in enumerate(corner[1][::-1]))
                spanned = max(spanned, columns * int(corner[2]))
    return "xl/workbook.xml" in names, spanned, unpacked


def _workbook_sheets(path: Path) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.height:
                rows = ([cell_text(cell) for cell in row] for row in sheet.iter_rows())
                yield Sheet.of(enumerate(rows, 1), name)


def _parquet_rows(path: Path) -> Iterator[Sequence[str]]:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as source:
        file = ParquetFile(source)
        about = file.metadata
        check_cells(about.num_rows * about.num_columns)
        check_unpacked(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
        yield [re.sub(r"__index_level_\d+__", "index", name) for name in file.schema_arrow.names]
        for batch in file.iter_batches(10_000):
            yield from zip(*map(_parquet_texts, batch.columns), strict=True)


def _parquet_texts(column: pa.Array) -> list[str]:
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # By way of text, so that single precision gives 0.1 and not 0.10000000149.
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_timestamp(column.type):
        texts = column.cast(pa.timestamp(column.type.unit)).cast(pa.string()).to_pylist()
        return [text + "Z" * bool(column.type.tz) if text else "" for text in texts]
    return [cell_text(value) for value in column.to_pylist()]
