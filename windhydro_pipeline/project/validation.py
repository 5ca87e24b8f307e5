"""Validating parts of the configuration so that every problem gets a line number and a plain message."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import HydroPlant, Spec
from windhydro_pipeline.project.document import Document, Key

S = TypeVar("S", bound=Spec)

_LISTED, _NEAREST = 6, 3
_PLAIN = {
    "missing": "is required",
    "tuple_type": "must be a list, such as [a, b]",
    "model_type": "must be a mapping of keys to values",
    "dict_type": "must be a mapping of keys to values",
}
_OF_A_UNIT = [("units", "give it to each of the plant's units")]
_OF_A_PLANT = [("forbidden_mw", "give it to the plant, not to a unit")]
_OF_A_BATTERY = [("turbine_mw", "it is a key of batteries; list the store there")]
# By key: one that tells where it was written, and what to do there.
_ELSEWHERE = {
    **dict.fromkeys(("efficiency", "generator_efficiency", "forbidden_mw", "penstock"), _OF_A_UNIT),
    **dict.fromkeys(("tunnel_loss_m_per_m3s2", "outlet_level_m", "level_curve", "downstream"), _OF_A_PLANT),
    **dict.fromkeys(("round_trip_efficiency", "wear_cost_per_mwh", "power_mw"), _OF_A_BATTERY),
    "penstock_loss_m_per_m3s2": [("outlet_level_m", _OF_A_UNIT[0][1])],
    "max_power_mw": [("outlet_level_m", "give it to each of the plant's units, or in a restriction")],
    "min_power_mw": [("forbidden_mw", "write forbidden_mw: [[0, MW]] for a least load")],
    "forbidden_zones_mw": [("forbidden_mw", "a unit has forbidden_mw"), *_OF_A_UNIT],
    "pump_mw": [
        ("outlet_level_m", "a pump goes under waterways"),
        ("wear_cost_per_mwh", "a battery has one power_mw"),
    ],
    "turbine_mw": [("wear_cost_per_mwh", "a battery has one power_mw")],
    "bypass_to": [("spill_to", "spill_to holds for the bypass too")],
}
_ELSEWHERE["efficiency"] = [
    ("round_trip_efficiency", "write round_trip_efficiency"),
    ("outlet_level_m", _OF_A_UNIT[0][1]),
]
_PATTERNS = {
    "^[A-Z]{3}$": "must be three capital letters, such as EUR",
    r"^https?://\S+$": "must be an address that starts with http:// or https://",
}


def validated(document: Document, key: Key, kind: type[S], data: Any) -> S | None:
    """The part at `key` as its type, or None after noting what is wrong with it."""
    try:
        return kind.model_validate({} if data is None else data, context={"root": document.path.parent})
    except InputError as error:
        document.complain(key, str(error))
    except ValidationError as error:
        for problem in error.errors():
            where, message = problem["loc"], problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                message = _unknown_key(str(where[-1]), _keys_at(kind, where[:-1]))
            elif problem["type"] in _PLAIN:
                message = _PLAIN[problem["type"]]
            elif words := _PATTERNS.get(str(problem.get("ctx", {}).get("pattern"))):
                message = f"{words}, not {str(problem['input'])[:60]!r}"
            elif problem["type"] != "value_error":
                message = f"{message.replace('Input should', 'must')}, not {str(problem['input'])[:60]!r}"
            document.complain((*key, *where), message)
    return None


def _unknown_key(name: str, keys: list[str]) -> str:
    """Where a key belongs elsewhere, the nearest spelling here would lead the wrong way."""
    for other, advice in _ELSEWHERE.get(name, ()):
        if other in keys:
            return f"unknown key {name}; {advice}"
    return unknown("key", name, keys)


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, with the one that was probably meant, or else a few that may have been."""
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return f"unknown {what} {name}; did you mean {close[0]}?"
    if len(names) <= _LISTED:
        return f"unknown {what} {name}; " + (f"use one of {', '.join(names)}" if names else "there are none")
    words = set(name.lower().split("_"))

    def nearness(other: str) -> tuple[int, float]:
        return len(words & set(other.lower().split("_"))), SequenceMatcher(None, name.lower(), other).ratio()

    nearest = sorted(names, key=nearness, reverse=True)[:_NEAREST]
    return f"unknown {what} {name}; the nearest of {len(names)} are {', '.join(nearest)}"


def _keys_at(kind: type[Spec], where: Key) -> list[str]:
    for part in where:
        if part in kind.model_fields:
            kind = _spec_in(kind.model_fields[str(part)].annotation) or kind
    names = (field.alias or name for name, field in kind.model_fields.items())
    return [*names, *kind.unit_aliases(), *(kind.level_aliases() if issubclass(kind, HydroPlant) else ())]


def _spec_in(annotation: Any) -> type[Spec] | None:
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        return annotation
    return next(filter(None, map(_spec_in, get_args(annotation))), None)
