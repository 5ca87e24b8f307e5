"""The key `exchange`: the names and ids that go into an order."""

from typing import Any

from pydantic import field_validator

from windhydro_pipeline.portfolio import Spec


class Exchange(Spec):
    """What the exchange calls the sender and the auction. Ids that are left out follow Nord Pool's habit."""

    member: str = ""
    portfolio: str = ""
    area: str | None = None
    auction_id: str | None = None
    contract_id: str | None = None

    @field_validator("member", "portfolio", "area", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @field_validator("contract_id")
    @classmethod
    def _one_for_each_period(cls, pattern: str | None) -> str | None:
        if pattern is not None and not ("{period}" in pattern and "{day}" in pattern):
            raise ValueError('must hold {day} and {period}, such as "CWE_H_DA_1-{day}-{period}"')
        return pattern
