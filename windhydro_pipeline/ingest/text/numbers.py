"""Numbers as people write them."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windhydro_pipeline.arrays import Bools, Floats, Ints
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.text.sheet import Texts, flags, matches, shown

MISSING = (
    r"|[-–—.?*]+|n/?[ae]|n\.[ade]\.?|n/d|nan|nat|null|none|nil|missing|no data|k\.a\.|\\n|<na>"
    r"|#n/a|#nv|#i/t|#saknas!?|#puuttuu!|#value!|#div/0!|#ref!|#num!|#uncalculated!"
)
_SPACES = " \xa0\u2009\u202f'’"
_EXPONENT = r"[+-]?\d+(?:[.,]\d+)?e[+-]?\d+"
_WRITTEN_WITH = {
    ".": r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)",
    ",": r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)",
}
_SPACED = rf"[+-]?\d{{1,3}}(?:[{_SPACES}]\d{{3}})+(?:[.,]\d*)?"
_NUMBER = re.compile("|".join([_EXPONENT, *_WRITTEN_WITH.values(), _SPACED]), re.I | re.A)
# An accountant's minus, and what keeps a spreadsheet from taking a number for one.
_SPELLINGS = ((r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2"), (r"^(?:'|\+)|^=\"(.*)\"$", r"\1"))
_WITH_UNIT = (
    r"^(?P<sign>[-−]?)(?P<before>[€$£]|[A-Za-z]{2,3}\s)?\s*(?P<number>[-−+]?\d(?:[\d.,\s\x{a0}]*\d)?)"
)
_WITH_UNIT += r"[\s\x{a0}]*(?P<after>[\pL€$£%][\pL€$£/³3]*)?$"


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.replace("−", "-").strip("€$£% \xa0")) is not None


@lru_cache(maxsize=4096)
def number_readings(text: str) -> dict[str, Decimal]:
    """One cell's value under each decimal mark that it can be read with."""
    text = re.sub(r"^([-+]) +", r"\1", re.sub("[−–‑]", "-", text))
    for pattern, plain in _SPELLINGS:
        text = re.sub(pattern, plain, text)
    if re.fullmatch(_SPACED, text):
        text = re.sub(f"[{_SPACES}]", "", text)
    if len(text) > 50 or re.search(r"(?i)e[+-]?\d{4}", text):
        return {}
    if re.fullmatch(_EXPONENT, text, re.I | re.A):
        return dict.fromkeys(_WRITTEN_WITH, Decimal(text.replace(",", ".")))
    return {
        mark: Decimal(text.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if re.fullmatch(_WRITTEN_WITH[mark], text, re.A)
    }


def split_units(texts: Texts) -> tuple[Texts, list[str]]:
    """Take off units written in the cells, as in `28.78 EUR`, and list them."""
    marked = matches(texts, r".*[\pL€$£%].*") & ~matches(texts, f"{MISSING}|{_EXPONENT}")
    # A lone one is more likely a slip of the hand, which is then refused as no number.
    if not marked.any() or marked.sum() < matches(texts, r".*\d.*").sum() / 2:
        return texts, []
    parts = pc.extract_regex(texts, _WITH_UNIT)
    found = pa.array(marked & flags(parts.is_valid()))
    units = pc.binary_join_element_wise(parts.field("before"), parts.field("after"), "").filter(found)
    numbers = pc.binary_join_element_wise(parts.field("sign"), parts.field("number"), "")
    return pc.if_else(found, numbers, texts), [unit.strip() for unit in units.unique().to_pylist()]


def decimal_marks(texts: Texts) -> dict[str, Bools]:
    """For each decimal mark, the cells that can only be read with it."""
    point, comma = (matches(texts, pattern) for pattern in _WRITTEN_WITH.values())
    return {".": point & ~comma, ",": comma & ~point}


def parse_numbers(
    texts: Texts, lines: Ints, decimal: str | None, missing: Sequence[str], guess: Callable[[], str | None]
) -> Floats:
    """A column's values, NaN where missing. `guess` is asked for the decimal mark if no cell shows it."""
    absent = matches(texts, MISSING) | flags(pc.is_in(texts, pa.array(missing, pa.string())))
    tidy = _tidied(pc.if_else(pa.array(absent), "0", texts))
    exact = matches(tidy, _EXPONENT)
    readable = {mark: matches(tidy, pattern) | exact for mark, pattern in _WRITTEN_WITH.items()}

    def cell(rows: Bools) -> str:
        return f"row {lines[rows.argmax()]}: {shown(texts[int(rows.argmax())].as_py())}"

    if (unreadable := ~(readable["."] | readable[","])).any():
        raise InputError(f"{cell(unreadable)} is not a number; correct it, or list it under missing")
    only = {".": ~readable[","], ",": ~readable["."]}
    if decimal is None:
        if only["."].any() and only[","].any():
            raise InputError(
                f"{cell(only['.'])} has a decimal point, {cell(only[','])} a comma; use one of them"
            )
        decimal = next((mark for mark in only if only[mark].any()), None)
    if decimal is None and (open_ := matches(tidy, ".*[.,].*") & ~exact).any() and not (decimal := guess()):
        raise InputError(f'{cell(open_)} may have decimals or thousands; set decimal: "." or decimal: ","')
    decimal = decimal or "."
    if not readable[decimal].all():
        raise InputError(
            f"{cell(~readable[decimal])} is not written with decimal: {decimal!r}; correct either"
        )
    bare = pc.if_else(pa.array(exact), tidy, pc.replace_substring(tidy, "," if decimal == "." else ".", ""))
    values = pc.replace_substring(bare, ",", ".").cast(pa.float64()).to_numpy()
    if (huge := np.abs(values) > 1e15).any():
        raise InputError(f"{cell(huge)} is too large to be a reading; correct it, or list it under missing")
    marks = [float(mark) for mark in missing if re.fullmatch(r"-?\d+(\.\d+)?", mark)]
    return np.where(absent | np.isin(values, marks), np.nan, values)


def _tidied(texts: Texts) -> Texts:
    """With an ordinary minus in front, and without spaces between thousands."""
    if matches(texts, r"-?[\d.,]+(?:e0)?").all():
        return texts
    texts = pc.replace_substring_regex(texts, "[−–]", "-")
    for pattern, plain in _SPELLINGS:
        texts = pc.replace_substring_regex(texts, pattern, plain)
    return pc.if_else(
        pa.array(matches(texts, _SPACED)), pc.replace_substring_regex(texts, f"[{_SPACES}]", ""), texts
    )
