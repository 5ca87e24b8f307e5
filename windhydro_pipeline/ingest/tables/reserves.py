"""Tables of reserve capacity: which column is a product's, and which prices are for capacity or none."""

import re

import numpy as np

from windhydro_pipeline.arrays import Bools
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest.series.spec import Wanted
from windhydro_pipeline.ingest.tables.table import Column, Table
from windhydro_pipeline.ingest.text.sheet import matches, shown
from windhydro_pipeline.ingest.text.words import squashed

_FAMILY = "fcrn|fcrd|afrr|mfrr"
_SIDES = {"up": "up|opp", "down": "down|ned"}
_VOLUME = "volum|quantity|procured"
_MEASURES = {
    "price": f"^(?!.*(?:{_VOLUME})).*(?:pri[cs]|eur|nok|sek|dkk)",
    "volume": _VOLUME,
    "sold": "sold|accepted",
}
_PER_MW = re.compile(r"(?i)(?:/| per) ?MW\b(?: ?(?:[/,·*]|per|and) ?h(?:our)?\b)?")


def as_energy_price(text: str) -> str:
    """A price for a MW and hour converts as one for a MWh does."""
    return _PER_MW.sub("/MWh", text)


def _product(wanted: Wanted) -> tuple[str, str | None]:
    """Its family, and its side unless it has both."""
    name = squashed(wanted.name.partition(".")[2])
    return name[:4], name[4:] or None


def product_columns(columns: list[Column], wanted: Wanted) -> list[Column]:
    """Those that name the product, or else those that name no other."""
    family, side = _product(wanted)

    def fits(column: Column) -> bool:
        label = squashed(column.label)
        sides = {name for name, words in _SIDES.items() if re.search(words, label)}
        # Statnett's FCR-D is upward, and does not say so.
        sides = sides or ({"up"} if "fcrd" in label else set())
        return set(re.findall(_FAMILY, label)) <= {family} and sides <= {side}

    own = list(filter(fits, columns))
    measure = _MEASURES[wanted.kind.removeprefix("reserve_")]
    own = [c for c in own if re.search(measure, squashed(c.label))] or [
        c for c in own if len(columns) == 1 and not re.search("|".join(_MEASURES.values()), squashed(c.label))
    ]
    return [c for c in own if family in squashed(c.label)] or own


def refuse_other_product(file_name: str, columns: list[Column], wanted: Wanted) -> None:
    """NUCS's files say only by their name which product they hold."""
    family, named = _product(wanted)[0], set(re.findall(_FAMILY, squashed(file_name)))
    if named and family not in named and not wanted.spec.column and family not in squashed(columns[0].label):
        raise InputError(f"is by its name for another product than {wanted.name}; if it is not, set column")


def rows_of_zeros(table: Table) -> Bools:
    """Where no auction was held: all its prices and volumes are 0."""
    figures = [c for c in table.columns if re.search(f"pri[cs]|{_VOLUME}", squashed(c.label))]
    zeros = [matches(table.cells(column), r"-?0+(?:[.,]0*)?|") for column in figures]
    return np.all(zeros, axis=0) if len(zeros) > 1 else np.zeros(len(table.body), bool)


def refuse_capacity_price(table: Table, file_name: str, column: Column, wanted: Wanted) -> None:
    """What a MW is paid for standing by must not settle imbalance."""
    said = squashed(f"{column.label} {wanted.spec.unit or ''}")
    is_nucs = len(table.called("(?:up|down)(?:price|quantity)")) == 4
    beside = any(
        re.search("fcr|capacity", squashed(c.label)) for c in table.columns if "pri" in c.label.lower()
    )
    is_capacity = re.search("fcr|capacity|reserve", said) or (beside and re.search("frr", said))
    if "wh" not in said and (is_nucs or is_capacity or re.search("nucs|capacity", squashed(file_name))):
        raise InputError(
            f"{shown(column.label)} looks like a price of reserve capacity, not of energy; "
            "read it as reserve_price.PRODUCT, or if it is for energy, set unit: EUR/MWh"
        )
