"""The `scenarios:` block of the configuration."""

from typing import Literal

from pydantic import Field

from windhydro_pipeline.portfolio.spec import Spec

Method = Literal["fast_forward", "backward", "combined"]


class ScenarioSettings(Spec):
    """`count` paths are drawn and at most `reduce_to` kept: fewer, if they reach the relative `tolerance`."""

    # Reduction holds count x count distances: 1.6 GB at the limit.
    count: int = Field(1000, ge=1, le=20_000)
    reduce_to: int = Field(30, ge=1)
    method: Method = "fast_forward"
    tolerance: float | None = Field(None, ge=0, le=1)
    keep_spread: bool = True
