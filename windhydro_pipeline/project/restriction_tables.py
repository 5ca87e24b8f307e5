"""Restrictions from CSV or Excel tables, which are merged into the configuration before it is validated."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import Restriction
from windhydro_pipeline.portfolio.market import known_timezone
from windhydro_pipeline.portfolio.portfolio import KINDS
from windhydro_pipeline.project.document import Document, Key
from windhydro_pipeline.project.validation import unknown

_SHOWN = 10


def merge_tables(document: Document) -> None:
    """Replace each file under a `restrictions` key by its rows.

    A table at the top level names each row's owner in the column `plant`. One under an owner needs no such
    column, and with it gives that owner's rows alone.
    """
    owners = dict(_owners(document.data))
    names = {str(key[-1]) for key in owners}
    for key, entry in owners.items():
        given = entry.get("restrictions")
        written = [item for item in given if isinstance(item, dict)] if isinstance(given, list) else []
        for item in written:
            with suppress(ValueError):  # validation reports the rest
                if problem := Restriction.model_validate(item).misorder(_timezone(document)):
                    document.complain((*key, "restrictions"), problem)
        if _files(given):
            rows = _rows(document, (*key, "restrictions"), given, {"", *names})
            entry["restrictions"] = written + rows[""] + rows[str(key[-1])]
    if (given := document.data.get("restrictions")) is None:
        return
    if not _files(given) or (isinstance(given, list) and len(_files(given)) < len(given)):
        document.complain(
            ("restrictions",), "must name tables, such as outages.csv; others go under their plant"
        )
    rows = _rows(document, ("restrictions",), given, names)
    for key, entry in owners.items():
        if (own := rows[str(key[-1])]) and isinstance(earlier := entry.get("restrictions") or [], list):
            entry["restrictions"] = earlier + own


def _owners(data: dict[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Every plant, farm and connection. Each gets a mapping of its own, which an alias would have shared."""

    def within(parent: Any, *keys: str) -> dict[str, Any]:
        for key in keys:
            parent = parent.get(key) if isinstance(parent, dict) else None
        return parent if isinstance(parent, dict) else {}

    for path in (
        *((kind,) for kind in (*KINDS, "batteries")),
        *(("models", name, "connections") for name in within(data, "models")),
    ):
        entries = within(data, *path)
        for name, entry in entries.items():
            if isinstance(entry, dict):
                entries[name] = dict(entry)
                yield (*path, name), entries[name]


def _files(given: Any) -> list[str]:
    given = given["files"] if isinstance(given, dict) and given.keys() == {"files"} else given
    return [item for item in (given if isinstance(given, list) else [given]) if isinstance(item, str)]


def _timezone(document: Document) -> str:
    with suppress(KeyError, TypeError, ValueError):
        return known_timezone(document.data["market"]["timezone"])
    return "UTC"


def _rows(
    document: Document, key: Key, given: Any, names: Collection[str]
) -> dict[str, list[dict[str, Any]]]:
    """The keys of each valid row, by its owner's name. A problem is noted once, however many rows have it."""
    # Imported here because most projects need neither pandas nor Arrow to be loaded.
    from windhydro_pipeline.project.restriction_rows import read_restrictions

    @cache
    def meant(name: str) -> tuple[str, str]:
        alike = [name] if name in names else [own for own in names if own.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0], ""
        return "", unknown("plant", name, sorted(filter(None, names))) if name else "names no plant"

    found = defaultdict(list)
    for file in _files(given):
        try:
            entries, problems = read_restrictions(
                document.path.parent / Path(file).expanduser(), _timezone(document)
            )
        except InputError as error:
            document.complain(key, str(error))
            continue
        for entry in entries:
            name, problem = meant(entry.owner)
            if problem and entry.by_unit and "" in names:  # one of this plant's own
                found[""].append(entry.keys | {"unit": entry.owner})
                continue
            if problem:
                problems[problem].append(entry.place)
            else:
                found[name].append(entry.keys)
        for problem, (place, *others) in list(problems.items())[:_SHOWN]:
            count = f" (in {1 + len(others):,} rows)" * bool(others)
            document.complain(key, f"{file}, {place}: {problem}{count}")
        if more := sum(map(len, list(problems.values())[_SHOWN:])):
            document.complain(key, f"{file}: {more:,} more rows have problems")
    return found
