"""The SQL in dbt_like_sql/: one SELECT a file, ref() between them, and checks beside them.

`staging/x.sql` becomes a view and `marts/x.sql` a table. `x.some_check.sql` selects the rows that break a
rule of `x`, and passes when there are none. A project's own dbt_like_sql/ adds files or replaces them.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, takewhile
from pathlib import Path

import duckdb

from windhydro_pipeline.digest import digest
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.store.schema import quoted

LAYERS = ("staging", "marts")
_REF = re.compile(r"""\{\{\s*ref\(\s*['"](\w+)['"]\s*\)\s*\}\}""")
_MARK = "__ref__"
_GAP = re.compile(r"\s+|--[^\n]*|/\*.*?\*/", re.DOTALL)


@dataclass(frozen=True)
class Query:
    """One file. `description` is its opening comment, and `digest` ignores comments and spacing."""

    path: Path
    sql: str
    description: str
    refs: frozenset[str]
    digest: str


@dataclass(frozen=True)
class SqlModel:
    name: str
    layer: str
    query: Query
    checks: dict[str, Query]


def load_sql(
    folders: Iterable[Path], base_tables: Collection[str], reserved: Collection[str] = ()
) -> dict[str, SqlModel]:
    """The models in these folders, each after those that it refers to."""
    paths = {
        p.stem: p
        for folder in folders
        for layer in LAYERS
        for p in sorted((folder / layer).glob("[!.]*.sql"))
    }
    queries = {stem: _query(path, _text(path)) for stem, path in paths.items()}
    names = {stem for stem in queries if "." not in stem}
    for stem, query in queries.items():
        if not re.fullmatch(r"[a-z_][a-z0-9_]*(\.[a-z0-9_]+)?", stem):
            raise InputError(f"{query.path}: name the file with lower-case letters, digits and underscores")
        if stem in base_tables or stem in reserved:
            raise InputError(f"{query.path}: windhydro itself uses the name {stem}; rename the file")
        for name in sorted({stem.partition(".")[0], *query.refs} - names):
            if name not in base_tables or name not in query.refs:
                raise InputError(f"{query.path}: there is no table or SQL file named {name}")
    try:
        order = list(
            TopologicalSorter({n: sorted(queries[n].refs & names) for n in sorted(names)}).static_order()
        )
    except CycleError as error:
        raise InputError(
            f"the SQL files refer to each other in a loop: {' -> '.join(error.args[1])}"
        ) from None
    return {
        name: SqlModel(
            name,
            paths[name].parent.name,
            queries[name],
            {stem.partition(".")[2]: query for stem, query in queries.items() if stem.startswith(f"{name}.")},
        )
        for name in order
    }


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


@lru_cache(maxsize=1024)
def _query(path: Path, text: str) -> Query:
    sql = _REF.sub(rf"{_MARK}\1", text)
    tokens = _tokens(sql)
    if tokens and tokens[-1][1] == ";":
        sql, tokens = sql.encode()[: tokens[-1][0]].decode(), tokens[:-1]
    words = [word for _, word in tokens]
    if not words or ";" in words:
        raise InputError(f"{path} must hold exactly one SELECT")
    comment = takewhile(lambda line: line.startswith("--"), text.splitlines())
    return Query(
        path,
        re.sub(rf"{_MARK}(\w+)", lambda m: quoted(m[1]), sql).rstrip() + "\n",  # which ends a last comment
        " ".join(line.removeprefix("--").strip() for line in comment),
        frozenset(word.removeprefix(_MARK) for word in words if word.startswith(_MARK)),
        digest(*words),
    )


def _tokens(sql: str) -> list[tuple[int, str]]:
    """Each token's first byte and its text. One in quotes keeps any comment that follows it."""
    content, found = sql.encode(), duckdb.tokenize(sql)
    tokens = []
    for (start, kind), (end, _) in pairwise([*found, (len(content), None)]):
        text = content[start:end].decode()
        is_quoted = kind == duckdb.token_type.string_const or text.startswith('"')
        tokens.append((start, text.rstrip() if is_quoted else _GAP.sub("", text)))
    return [token for token in tokens if token[1]]
