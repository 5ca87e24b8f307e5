"""The `scenarios:` section of the configuration."""

from typing import Literal, Self

from pydantic import Field, model_validator

from windhydro_pipeline.portfolio.spec import Spec

Method = Literal["fast_forward", "backward", "combined"]
MAX_KEPT = 1000


class ScenarioSettings(Spec):
    """`count` paths are drawn and at most `reduce_to` kept: fewer, if they reach the relative `tolerance`."""

    # Reduction holds count x count distances: 1.6 GB at the limit.
    count: int = Field(1000, ge=1, le=20_000)
    reduce_to: int = Field(30, ge=1)
    method: Method = "fast_forward"
    tolerance: float | None = Field(None, ge=0, le=1)
    keep_spread: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.count, self.reduce_to) > MAX_KEPT:
            raise ValueError(f"reduce_to is above the limit of {MAX_KEPT:,} kept paths")
        return self
