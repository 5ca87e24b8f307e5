"""The setting that tells apart two rows of one period, written so that it can be pasted."""

import json
import re

from windhydro_pipeline.ingest.series.spec import InputSpec
from windhydro_pipeline.ingest.tables.table import Column, Table
from windhydro_pipeline.ingest.tables.timecolumns import TimeColumns
from windhydro_pipeline.ingest.text.numbers import MISSING
from windhydro_pipeline.ingest.text.sheet import listed, shown
from windhydro_pipeline.ingest.text.stamps import is_stamp
from windhydro_pipeline.ingest.text.words import has_word

_CODES = "sequence|auction|version|id|code|cod|no|nr|number|station|turbine|member"
_LEADS = r"lead\w*|horizon|hors|hours?|step|ahead"


def way_to_choose(table: Table, times: TimeColumns, a: int, b: int, spec: InputSpec) -> str:
    """What to do about rows `a` and `b`, which give one period."""
    differing = [c for c in table.columns if table.cells(c)[a] != table.cells(c)[b]]
    labels = [c for c in differing if c not in times.used and _is_label(c, table.samples[c])]
    if labels:
        # A flag of quality differs between rows too, but a name has more of them to itself.
        column = max(labels, key=lambda c: (not has_word(c.name, r"quality|flag|status"), -c.index))
        texts = table.cells(column)
        name = column.name if table.named(column.name or column.label, "where")[0] == column else ""
        choice = {**spec.where, name or column.label: texts[a].as_py()}
        pairs = ", ".join(f"{_yaml(key)}: {_yaml(value)}" for key, value in choice.items())
        options = listed(texts.unique().to_pylist())
        return f"{shown(column.label)} has {options}, so choose one with where: {{{pairs}}}"
    fix = "remove one, correct timezone or period_minutes, or set overlap: first or last"
    if spec.issued_column:
        return fix
    dated = [
        c for c in differing if c not in (*times.date, times.end) and is_stamp(table.cells(c)[a].as_py())
    ]
    if dated:
        return f"if they are runs of a forecast, set issued_column: {_yaml(dated[0].label)}; otherwise {fix}"
    if leads := [c for c in differing if has_word(c.name, _LEADS)]:
        runs = f"issued_column: {_yaml(times.date[0].label)} and lead_column: {_yaml(leads[0].label)}"
        return f"if they are runs of a forecast, set {runs}; otherwise {fix}"
    return fix


def _is_label(column: Column, cells: list[str]) -> bool:
    """Whether a column names what its rows are about, as a word or as a whole number that is a code."""
    given = [cell for cell in cells if not re.fullmatch(MISSING, cell, re.I)]
    if has_word(column.name, _CODES) and len(set(given)) <= max(2, len(given) / 2):
        return not any(re.fullmatch(r"-?\d+[.,]\d+(?:e0)?", cell) for cell in given)
    words = [c for c in given if not re.fullmatch(r"[-−+(€$£ ]*\d[\d.,' e+-]*\)?(?: \S+|[%€])?", c)]
    return len(words) > len(given) / 2


def _yaml(text: str) -> str:
    bare = re.fullmatch(r"[^\W\d](?:[\w .|/-]*\w)?", text) and text.lower() not in ("true", "false", "null")
    return text if bare else json.dumps(text, ensure_ascii=False)
