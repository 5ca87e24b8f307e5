"""A grid of text cells: the one form that every file format is brought to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import islice
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windhydro_pipeline.arrays import Bools, Ints
from windhydro_pipeline.ingest.text.size_guards import check_cells

Texts: TypeAlias = pa.Array
_PADDING = " \t\r\n\x00\x1a\xa0\u2009\u200b\u200e\u202f\ufeff"
_ROWS_AT_ONCE = 500
UNCALCULATED = "#UNCALCULATED!"


@dataclass(frozen=True)
class Sheet:
    """Row i has `widths[i]` cells from `cells[starts[i]]` on, and is on line `lines[i]` of its file."""

    cells: Texts
    starts: Ints
    widths: Ints
    lines: Ints
    name: str = ""
    separator: str = ""
    # Of a workbook: whether errors, per cents and midnights are told from what they look like.
    as_shown: bool = False

    @classmethod
    def of(
        cls,
        rows: Iterable[tuple[int, Sequence[str]]],
        name: str = "",
        separator: str = "",
        as_shown: bool = False,
    ) -> "Sheet":
        """Build a sheet from numbered rows, trimming the cells and leaving out empty rows."""
        remaining, count = iter(rows), 0
        cells, widths, lines = [pa.array([], pa.string())], [np.zeros(0, int)], [np.zeros(0, int)]
        while chunk := list(islice(remaining, _ROWS_AT_ONCE)):
            numbers, texts = zip(*chunk, strict=True)
            batch = pa.array(texts, pa.list_(pa.string()))
            cells.append(pc.utf8_trim(batch.values, _PADDING))
            widths.append(np.diff(batch.offsets.to_numpy()))
            lines.append(np.array(numbers))
            count += len(batch.values) + len(chunk)
            check_cells(count, widths[-1].max())
        width = np.concatenate(widths)
        sheet = cls(
            pa.concat_arrays(cells),
            width.cumsum() - width,
            width,
            np.concatenate(lines),
            name,
            separator,
            as_shown,
        )
        return sheet[sheet.filled() > 0]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Sheet":
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.widths[index]).to_pylist()

    def column(self, index: int) -> Texts:
        """A column's cells, empty where a row is too short to have one."""
        return self.cells.take(pa.array(self.starts + index, mask=self.widths <= index)).fill_null("")

    def filled(self, first_column: int = 0) -> Ints:
        """How many cells of each row hold something, from a column on."""
        total = np.zeros(len(self.cells) + 1, dtype=np.int32)
        np.cumsum(flags(pc.not_equal(self.cells, "")), out=total[1:])
        first = self.starts + np.minimum(first_column, self.widths)
        return (total[self.starts + self.widths] - total[first]).astype(np.int64)

    def sample(self, size: int = 200) -> "Sheet":
        """Rows spread from the first to the last."""
        return self[np.linspace(0, len(self) - 1, min(size, len(self))).astype(np.int64)]


def flags(mask: Texts) -> Bools:
    return mask.to_numpy(zero_copy_only=False)


def matches(texts: Texts, pattern: str) -> Bools:
    """Which cells are the pattern in full, in any letter case."""
    return flags(pc.match_substring_regex(texts, f"(?i)^(?:{pattern})$"))


def distinct(texts: Texts) -> tuple[list[str], Ints]:
    """The different texts, and which of them each cell has."""
    encoded = texts.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def cell_text(value: object) -> str:
    """A typed cell as text. A fraction gets an exponent, so that its point is never taken for thousands."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(texts: Iterable[str], most: int = 30) -> str:
    items = list(dict.fromkeys(texts))
    return ", ".join(map(shown, items[:most])) + (
        f" and {len(items) - most} more" if len(items) > most else ""
    )
