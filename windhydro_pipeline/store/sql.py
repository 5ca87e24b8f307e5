"""The SQL in dbt_like_sql/: one SELECT a file, ref() between them, and checks beside them.

`staging/x.sql` becomes a view and `marts/x.sql` a table. `x.some_check.sql` selects the rows that break a
rule of `x`, and passes when there are none. A project's own dbt_like_sql/ adds files or replaces them.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import takewhile
from pathlib import Path

import sqlglot
from sqlglot.errors import TokenError

from windhydro_pipeline.digest import digest
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.store.schema import quoted

LAYERS = ("staging", "marts")
_REF = re.compile(r"""\{\{\s*ref\(\s*['"](\w+)['"]\s*\)\s*\}\}""")
_MARK = "__ref__"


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
    try:
        tokens = sqlglot.tokenize(_REF.sub(rf"{_MARK}\1", text), dialect="duckdb")
    except TokenError as error:
        raise InputError(f"{path} is not valid SQL: {error}") from None
    if tokens and tokens[-1].token_type.name == "SEMICOLON":
        tokens = tokens[:-1]
    if not tokens or any(token.token_type.name == "SEMICOLON" for token in tokens):
        raise InputError(f"{path} must hold exactly one SELECT")
    comment = takewhile(lambda line: line.startswith("--"), text.splitlines())
    return Query(
        path,
        re.sub(rf"{_MARK}(\w+)", lambda m: quoted(m[1]), _REF.sub(rf"{_MARK}\1", text)[: tokens[-1].end + 1]),
        " ".join(line.removeprefix("--").strip() for line in comment),
        frozenset(token.text.removeprefix(_MARK) for token in tokens if token.text.startswith(_MARK)),
        digest(*(f"{token.token_type.name} {token.text}" for token in tokens)),
    )
