"""Settings given on the command line, laid over those of windhydro.yaml."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.project.document import Document, Key, parse_document


def override(document: Document, settings: Iterable[str]) -> None:
    """Apply each `KEY=VALUE`: a path with dots, and a value as the file would have it."""
    for setting in settings:
        key, is_set, text = setting.partition("=")
        if not (is_set and all(parts := key.strip().split("."))):
            raise InputError(f"--set {setting}: write KEY=VALUE, such as wind_farms.ridge.capacity_mw=100")
        _set(document.data, parts, _value(text, tuple(parts)), setting)


def _value(text: str, key: Key) -> Any:
    value = parse_document(text.encode(errors="replace"), Path("--set"), key)
    value.raise_problems()
    return value.data


def _set(node: Any, parts: list[str], value: Any, setting: str) -> None:
    key: str | int
    if isinstance(node, list):
        if not (parts[0].isdecimal() and int(parts[0]) < len(node)):
            raise InputError(f"--set {setting}: {parts[0]} is no place in a list of {len(node)}; 0 is first")
        key, rest = int(parts[0]), parts[1:]
    elif isinstance(node, dict):
        # A name may hold a dot itself, as inflow.lake does.
        size = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in node), 1)
        key, rest = ".".join(parts[:size]), parts[size:]
        if node.get(key) is None:
            node[key] = {}
    else:
        raise InputError(f"--set {setting}: the key before {parts[0]} holds a single value")
    if rest:
        _set(node[key], rest, value, setting)
    else:
        node[key] = value
