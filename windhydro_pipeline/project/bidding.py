"""The keys of the live day: which strategy is sent, how the exchange names things, and overruled checks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

from pydantic import Field, model_validator

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.exchange.ids import Exchange
from windhydro_pipeline.models import get_model
from windhydro_pipeline.models.model import ModelSettings, is_perfect
from windhydro_pipeline.portfolio import Spec
from windhydro_pipeline.project.document import Document
from windhydro_pipeline.project.validation import unknown, validated

BIDDING_KEYS = ("order", "exchange", "overrule")
_DEFAULT_ORDER = "portfolio.curve"


class Overrule(Spec):
    """The values of a series on these local days, both included, are right however absurd they look."""

    series: str
    first: date = Field(date(1900, 1, 1), alias="from")
    last: date = Field(date(2200, 1, 1), alias="to")

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"series": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.first > self.last:
            raise ValueError("from is after to; swap them")
        return self


@dataclass(frozen=True)
class Bidding:
    """`order` is the model and the strategy that is sent, if any is."""

    order: tuple[str, str] | None = None
    exchange: Exchange = field(default_factory=Exchange)
    overrule: tuple[Overrule, ...] = ()


def read_bidding(document: Document, models: Mapping[str, ModelSettings]) -> Bidding:
    """The three keys, with their problems noted in the document."""
    exchange = validated(document, ("exchange",), Exchange, document.data.get("exchange"))
    return Bidding(_order(document, models), exchange or Exchange(), _overrule(document))


def _order(document: Document, models: Mapping[str, ModelSettings]) -> tuple[str, str] | None:
    try:
        offered = {
            f"{name}.{strategy}": (name, strategy)
            for name, settings in models.items()
            for strategy in get_model(name).chosen_strategies(settings)
            if get_model(name).bids and not is_perfect(strategy)
        }
    except InputError:  # noted under its model
        return None
    if "order" not in document.data:
        return offered.get(_DEFAULT_ORDER)
    if (name := document.data["order"]) is None:
        return None
    if str(name) not in offered and not document.problems:
        document.complain(
            ("order",), f"must be a MODEL.STRATEGY that bids: {unknown('one', str(name), offered)}"
        )
    return offered.get(str(name))


def _overrule(document: Document) -> tuple[Overrule, ...]:
    entries, inputs = document.data.get("overrule") or [], document.data.get("inputs")
    if not isinstance(entries, list):
        document.complain(("overrule",), "must be a list, such as [{series: inflow.lake, from: 2025-05-01}]")
        return ()
    rules = [validated(document, ("overrule", n), Overrule, entry) for n, entry in enumerate(entries)]
    for n, rule in enumerate(rules):
        if rule and isinstance(inputs, dict) and rule.series not in inputs:
            document.complain(("overrule", n), unknown("series", rule.series, inputs))
    return tuple(filter(None, rules))
