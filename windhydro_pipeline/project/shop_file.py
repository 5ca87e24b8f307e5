"""A SHOP model in YAML, read so that whatever nobody asks for can be named afterwards."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from windhydro_pipeline.errors import InputError

_MINUTES = {"hour": 60.0, "minute": 1.0}


class Thing(NamedTuple):
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class ShopFile:
    """Later files lie over earlier ones. `notes` says what could be carried over only in part."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.things: dict[Thing, dict[str, Any]] = {}
        self.notes: list[str] = []
        self._taken: dict[Thing, set[str]] = {}
        self._links: dict[Thing, list[tuple[Thing, str]]] = defaultdict(list)
        trees, time = [_load(path) for path in paths], dict[str, Any]()
        for tree in trees:
            time |= _mapping(tree.get("time"), "time")
            for kind, named in _mapping(tree.get("model"), "model").items():
                for name, attributes in _mapping(named, f"model.{kind}").items():
                    thing = Thing(str(kind), str(name))
                    self.things[thing] = self.things.get(thing, {}) | _mapping(attributes, str(thing))
        if not self.of_kind("reservoir"):
            raise InputError("it is no SHOP model, as it has no reservoir under model")
        self.start = _moment(time["starttime"]) if "starttime" in time else None
        self.minutes_per_unit = _MINUTES.get(str(time.get("timeunit", "hour")).lower(), 60.0)
        for link in (link for tree in trees for link in tree.get("connections") or ()):
            source, target = (self._end(_mapping(link, "a connection"), end) for end in ("from", "to"))
            self._links[source].append(
                (target, str(link.get("connection_type", "")).removeprefix("connection_"))
            )

    def of_kind(self, kind: str) -> list[Thing]:
        return [thing for thing in self.things if thing.kind == kind]

    def after(self, thing: Thing) -> list[tuple[Thing, str]]:
        """What it is connected to, each with the type of the connection."""
        return self._links.get(thing, [])

    def on(self, plant: Thing, kind: str) -> list[Thing]:
        """A plant's generators or pumps, whose links come in either direction."""
        return [x for x in self.of_kind(kind) if plant in dict(self.after(x)) or x in dict(self.after(plant))]

    def take(self, thing: Thing, key: str = "") -> Any:
        """An attribute as it is written. Both it and its object then count as carried over."""
        self._taken.setdefault(thing, set()).add(key)
        return self.things[thing].get(key)

    def is_taken(self, thing: Thing) -> bool:
        return thing in self._taken

    def number(self, thing: Thing, key: str) -> float | None:
        """A number, the first of a list, or what a series holds when the run starts."""
        given = self.take(thing, key)
        if isinstance(given, dict) and "y" in given:
            given = given["y"]
        if isinstance(given, dict):
            stamps = sorted(given, key=_moment)
            begun = [stamp for stamp in stamps if self.start and _moment(stamp) <= self.start] or stamps[:1]
            values, given = {str(value) for value in given.values()}, given[begun[-1]] if begun else None
            if len(values) > 1:
                self.notes.append(f"{thing}: {key} changes with time, and only its first value is kept")
        elif isinstance(given, list):
            if len(set(map(str, given))) > 1:
                self.notes.append(f"{thing}: {key} has several values, and only the first is kept")
            given = given[0] if given else None
        value = None if given is None else _number(given, thing, key)
        return None if value is None or isnan(value) else value

    def curves(self, thing: Thing, key: str) -> list[tuple[float, list[tuple[float, float]]]]:
        """Each curve's `ref` and points."""
        given = self.take(thing, key) or []
        try:
            return [
                (
                    _number(curve.get("ref", 0), thing, key),
                    [
                        (_number(x, thing, key), _number(y, thing, key))
                        for x, y in zip(curve["x"], curve["y"], strict=True)
                    ],
                )
                for curve in (given if isinstance(given, list) else [given])
            ]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"{thing}: {key} must be a curve, with as many x as y") from None

    def left_out(self) -> Iterator[str]:
        yield from dict.fromkeys(self.notes)
        for thing, attributes in self.things.items():
            if thing not in self._taken:
                yield str(thing)
            elif keys := [str(key) for key in attributes if key not in self._taken[thing]]:
                yield f"{thing}: {', '.join(keys)}"

    def _end(self, link: dict[str, Any], end: str) -> Thing:
        name, kind = str(link.get(end)), link.get(f"{end}_type")
        found = [thing for thing in self.things if thing.name == name and kind in (None, thing.kind)]
        if len(found) != 1:
            problem = (
                f"several objects have that name; add {end}_type" if found else "model has no such object"
            )
            raise InputError(f"a connection goes {end} {name}, but {problem}")
        return found[0]


def _load(path: Path) -> dict[str, Any]:
    try:
        return _mapping(
            yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)), str(path)
        )
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror})") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not YAML: {' '.join(str(error).split())}") from None


def _mapping(value: Any, what: str) -> dict[Any, Any]:
    if not isinstance(value or {}, dict):
        raise InputError(f"{what} must be a mapping of keys to values, as SHOP writes it")
    return value or {}


def _moment(stamp: Any) -> datetime:
    try:
        return datetime.fromisoformat(stamp.isoformat() if isinstance(stamp, date) else str(stamp)).replace(
            tzinfo=None
        )
    except ValueError:
        raise InputError(f"{str(stamp)[:40]!r} is not a time such as 2018-01-23 00:00:00") from None


def _number(value: Any, thing: Thing, key: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{thing}: {key} must be a number, not {str(value)[:40]!r}") from None
