"""What the notes around a table say of its unit, its clock and its stamps."""

import re
from collections.abc import Iterator

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.tables.table import Column, Table
from windhydro_pipeline.ingest.text.numbers import is_number
from windhydro_pipeline.ingest.text.sheet import shown
from windhydro_pipeline.ingest.text.units import (
    FRACTION,
    UNIT_COLUMN,
    UNIT_OR_MACHINE,
    converts,
    known_unit,
    looks_like_unit,
)
from windhydro_pipeline.ingest.text.words import has_word, plain, squashed, unbracketed
from windhydro_pipeline.ingest.text.zones import OFFSET_NAME, ZONE_NAME, offset_in, timezone_in

_ZONE_NOTE = r"(?i)time.?zone|zeitzone|tids[sz]one?|aikavy|\b(?:svensk|norsk|dansk) \w*tid|suomen aika"
_ZONE_NOTE += r"|\b(?:times|utc|gmt|ces?t|ees?t|europe/\w+)\b"
_CLOCK_TIME = r"(?<![-+\d])\d\d?:\d\d"
_MOMENT = r"(?i)\d{4}|\d[-/.]\d\d?[-/.]\d|export|creat|generat|updat|retriev|download|saved|print|issue"
_ADDRESS = r"://\S+|[\w-]+\.(?:org|com|net|gov|csv|txt)\b"
# A note on the plant or the mast, whose unit is not that of the values.
_ASIDE = r"capacity|rated|installed|installert|installerad|nominal|threshold|height|altitude"
_UNIT_AFTER = r"(?i)(?:\b(?:in|i|en|units?|enhet|einheit|currency)\b[\"':= ]+|[\[(])([^\n\]),;]+)"
_OF_VALUES = r"(?i)\b(?:(?:values|data|figures)(?: are| is)?(?: given)? in|units?[:=]) ([^\n,;]{1,25})"
_BARE_UNIT = (
    r"(?i)\S+/[km]wh|(?<![\w/])(?<!\d )(?:[kmg]wh?|km/h|knots|mph|k?cfs|l/s|cubic f[eo]+t per second)\b"
)
_MISSING = (
    r"missing\w*|no ?data\w*|no value|not available|fill ?value|invalid\w*|null ?value"
    r"|error ?(?:value|code|flag)?|fehl(?:wert|end|kenn)\w*|sakna\w+|mangle\w+|puuttu\w+"
    r"|ontbrekend\w*|manquant\w*"
)
_MARKED_AS = (
    r"data|values?|readings?|code|flag|mark|marker|are|is|as|by|with|to|set|marked|coded|given|shown|denoted"
    r"|indicated|represented|flagged|werte?|varden?|verdi(?:er)?|vaerdi(?:er)?|arvo|tieto|anges|markeras"
    r"|som|med|mit"
)
_LIKE_A_MARK = r"-.*|([89])\1+(?:[.,]\d+)?|32767|65535"
_STEP = r"(?:hour|period|interval|step|timestep)s?"
_STAMPS = r"\w*(?:stamp|stampel|stampl|stempel)\w*|times?|labels?|tid(?:en|er|punkt)?"
_SIDES = {
    "start": "start|starting|beginning|borjan|anfang|beginn",
    "middle": "middle|midpoint|cent(?:re|er)",
    "end": "end|ending|ende|slut|slutt|slutet|slutten",
}


def note_lines(table: Table) -> list[str]:
    """The notes, a line each. A row of names over a row of values also gives a line for each pair.

    That takes three names, as a row of two cells is more often a key and its value.
    """
    return [_line(row) for row in table.notes] + [f"{k}: {v}" for k, v in _columnwise(table, 3)]


def _line(row: list[str]) -> str:
    """A key's cell runs on into its value's; other cells are phrases of their own."""
    first, *rest = [cell for cell in row if cell] or [""]
    return first + ("," if known_unit(plain(first)) else "") + " " + ", ".join(rest) if rest else first


def noted(table: Table, key: str) -> Iterator[tuple[str, str]]:
    """The keys that fit a pattern, and their values: `Key: value`, two cells, or one above the other."""
    pairs = []
    for row in table.notes:
        cells = [cell for cell in row if cell]
        pairs += [(cells[0], cells[1])] if len(cells) == 2 else []
        pairs += [(m[1], m[2]) for c in cells if (m := re.fullmatch(r"([^:=]+)[:=]\s*(.+)", c))]
    for name, value in (*pairs, *_columnwise(table, 2)):
        if re.fullmatch(key, squashed(unbracketed(name))):
            yield name, value.strip("\"' ")


def _columnwise(table: Table, fewest: int) -> Iterator[tuple[str, str]]:
    for names, values in zip(table.notes, table.notes[1:], strict=False):
        keys = [cell for cell in names if cell]
        if len(keys) >= fewest and not any(map(is_number, keys)):
            yield from ((name, value) for name, value in zip(names, values, strict=False) if name and value)


def _by_column(table: Table) -> Iterator[tuple[Column, str]]:
    """What follows each column's name in a note, up to the next one's."""
    if not table.notes:
        return
    patterns = {
        column: r"[\W_]+".join(map(re.escape, words))
        for column in sorted(table.columns[:200], key=lambda column: -len(column.name))
        if len("".join(words := re.findall(r"[^\W_]+", unbracketed(column.name)))) > 1
    }
    names = re.compile(rf"(?i)(?<![\w/])(?:{'|'.join(f'({p})' for p in patterns.values())})(?![\w/])")
    for line in note_lines(table) if patterns else ():
        found = list(names.finditer(line))
        for one, stop in zip(found, [*(f.start() for f in found[1:]), len(line)], strict=False):
            yield list(patterns)[(one.lastindex or 1) - 1], line[one.end() : stop]


def noted_units(table: Table, column: Column, base: str) -> list[str]:
    """The units that the notes give this column, or else the table as a whole."""
    own, general = [], re.sub(rf"(?i)\b(?:{_ASIDE}).*", "", "\n".join(note_lines(table)))
    for about, text in _by_column(table):
        if about.name == column.name and (tenths := _in_tenths(re.sub("[,=:] ", " (", text), base)):
            return tenths
        # In `Farm of 20 MW` the MW is a size.
        words = re.sub(r"(?i)(?<![\w^])\d[\d.,]* ?(?:[kmg]wh?|m(?:/s)?|%)(?!\w)", "", text)
        pieces = [piece.strip("\"':=. ") for piece in re.split(r"[][(){},;]", words)]
        units = [p for p in pieces if (unit := known_unit(plain(p))) and not has_word(p, _ASIDE)
                 and (converts(unit, base) or unit.base not in ("m", "%"))]  # fmt: skip
        if about.name == column.name:
            direct = re.match(r"[\"']?(?: (?:is )?in |: *)[\"']?([^,;}\"']+)", words)
            own += units[:1] or ([direct[1]] if direct and known_unit(plain(direct[1])) else [])
        elif units and re.match(r"[\"']?(?: in |\s*[:=])", text):
            general = general.replace(text, " ")
    if not own and (tenths := _in_tenths(general, base)):
        return tenths
    told = [" ".join(match[1].split()[:4]) for match in re.finditer(_UNIT_AFTER, general)]
    bare = re.findall(_BARE_UNIT, general)
    of_values = re.findall(_OF_VALUES, general)
    for texts in (own, of_values, told + [text for text in bare if "/" in text], bare):
        found = {text: unit for text in texts if (unit := known_unit(plain(text)))}
        if fitting := [text for text, unit in found.items() if converts(unit, base)]:
            return fitting
        # In passing, a height or a share is about something else; any other unit shows that the series is.
        direct_only = () if texts is own or texts is of_values else ("m", "%")
        if texts is not bare and (other := [t for t, unit in found.items() if unit.base not in direct_only]):
            return other
    # `Unit: G1` and `Unit: North` name a machine.
    for key, text in noted(table, UNIT_COLUMN):
        if (unit := known_unit(plain(text))) and converts(unit, base):
            return [text]
        if looks_like_unit(text) or not (unit or re.fullmatch(f"{UNIT_OR_MACHINE}|currency", squashed(key))):
            raise InputError(f"is noted as being in {shown(text)}, which is not a known unit; set unit")
    return []


def _in_tenths(text: str, base: str) -> list[str]:
    """What follows in `in 0.1 m/s`, `(0.1 m/s)` or `Unit: 0.1 m/s`."""
    found = re.findall(
        rf"(?i)(?:\b(?:in|i|en|units? of) |(?:units?|enhe[td]|einheit):? |[\[(])({FRACTION}[^\n\]),;]*)", text
    )
    return [said for said in found if (unit := known_unit(plain(said))) and converts(unit, base)]


def noted_factor(table: Table, column: Column) -> str | None:
    """A note that has the values scaled. Which way is seldom clear."""
    said = (
        r"\b(?:scal(?:e|ing)(?: ?factor)?|multiplier|(?:skalerings)?faktor|kerroin)"
        r"\W+(?:0[.,]0*1|10+)(?![.,]?\d|:)"
        r"|\b(?:multipl\w+|divided?|scaled) (?:\w+ ){0,3}by (?:0[.,]0*1|10+)\b"
        rf"|\bin {FRACTION}"
    )
    return next((line for line in _lines_on(table, column) if re.search(said, plain(line))), None)


def _lines_on(table: Table, column: Column) -> list[str]:
    """The column's header, and the notes but for those that begin with another column's name."""
    others = {squashed(unbracketed(c.name)) for c in table.columns if c != column} - {""}
    lines = [line for line in note_lines(table) if squashed(re.split("[:=(]", line)[0]) not in others]
    return [column.label, *lines]


def noted_missing(table: Table, column: Column, has_codes: bool) -> list[str]:
    """The numbers that the header or a note gives as the mark of a missing value.

    With `has_codes`, `-1 = ...` or `-777` is no reading, in whatever language it is explained.
    """
    number, marks = r"(?<![\w.,-])(-?\d+(?:[.,]\d+)?)(?![\w:%-]|\.\d)", []
    after = rf"\b(?:{_MISSING})\b((?:[\s:=,\"']|\b(?:{_MARKED_AS})\b)+){number}"
    before = rf"{number}[\"']? ?(?:[=:]|(?:means|marks|indicates|denotes|for|is|betyder|betyr) )"
    before += rf"\s*(?:an? )?(?:{_MISSING})\b"
    for line in _lines_on(table, column):
        words = plain(line.replace("−", "-"))
        found = [mark for _, mark in re.findall(after, words)] + re.findall(before, words)
        # In a note, a small number is a count of missing values or a code of quality.
        is_sure = line == column.label or re.search(
            r"(?:data|fill|missing) ?value\b|\b(?:as|by|with)\b", words
        )
        marks += [mark for mark in found if is_sure or re.fullmatch(_LIKE_A_MARK, mark)]
        if has_codes:
            marks += [
                a or b for a, b in re.findall(r"(?<!\S)(?:(-\d+) ?=|(-(?:7{3,}|8{3,}))\b(?![.,]\d))", words)
            ]
    return [mark.replace(",", ".") for mark in marks]


def stated_timezone(table: Table, column: Column) -> str | None:
    """The clock that a note gives this very column, or an offset from UTC in a field of its own."""
    for about, text in _by_column(table):
        said = re.match(r"[\"']?(?: in | is |\s*[:=]\s*)[\"']?([A-Za-z][\w/+:-]*)", text)
        if about == column and said and (name := timezone_in(said[1])):
            return name
    offsets = (offset_in(value) for _, value in noted(table, f"{OFFSET_NAME}|{ZONE_NAME}"))
    minutes = next((offset for offset in offsets if offset is not None), None)
    return None if minutes is None else fixed_clock(minutes)


def fixed_clock(minutes: int) -> str:
    return "UTC{}{:02}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60))


def clock_notes(table: Table) -> list[str]:
    # A line such as `Exported 2024-01-31 10:00 UTC` says nothing of the rows.
    lines = (re.sub(_ADDRESS, "", line) for line in note_lines(table))
    return [line for line in lines if not (re.search(_CLOCK_TIME, line) and re.search(_MOMENT, line))]


def noted_timezone(table: Table) -> str | None:
    keyed = (value for _, value in noted(table, ZONE_NAME))
    lines = (line for line in clock_notes(table) if re.search(_ZONE_NOTE, line))
    return next(filter(None, map(timezone_in, (*keyed, *lines))), None)


def names_unknown_clock(table: Table) -> bool:
    keyed = any(not has_word(value, r"lo[ck]al\w*") for _, value in noted(table, ZONE_NAME))
    spelt = r"\b(?!Local)[A-Z]\w+ (?:Standard|Daylight) Time|\b[Tt]imes?(?: are)? in [A-Z]{1,3}T\b"
    return keyed or any(re.search(spelt, line) for line in clock_notes(table))


def noted_marks(table: Table) -> str | None:
    """Whether the notes say that a time is its period's `start`, `middle` or `end`."""
    said = {}
    for line in clock_notes(table):
        words = re.sub(r"\b(?:not|rather than) (?:at )?(?:the |its )?\w+", "", plain(line))
        for side, names in _SIDES.items():
            pattern = (
                rf"\b{_STEP}[- ](?:{names})(?<=ing)\b|\b(?:{names})[- ]of[- ](?:\w+ ){{0,3}}{_STEP}\b"
                rf"|\b(?:{_STAMPS})\b.*\b(?:{names})\b(?! (?:of (?:data|file|report)|date|time))"
            )
            pattern += (
                rf"|\b(?:over|of|for|during) the (?:preceding|previous) (?:\d+ )?(?:min\w*|{_STEP})\b"
                * (side == "end")
            )
            if re.search(pattern, words) and not re.search(r"\d{4}|\d[-/.]\d\d?[-/.]\d", words):
                said[side] = line
    if len(said) > 1:
        raise InputError(
            f"the note {shown(said.popitem()[1])} leaves open what a time marks; "
            f"set time_marks to {' or '.join(_SIDES)}"
        )
    return next(iter(said), None)
