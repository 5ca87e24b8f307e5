"""One of a station's generating units, and the power that units give together behind one tunnel."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.portfolio.commitment import Committable
from windhydro_pipeline.portfolio.reserve import Prequalified
from windhydro_pipeline.portfolio.spec import Spec

MW_PER_M3S_M = 0.00981


def _a_share(value: float) -> float:
    if not 0 < value <= 1:
        hint = f"; for {value:g} per cent, write {value / 100:g}" * (1 < value <= 100)
        raise ValueError(f"must be above 0 and at most 1, not {value:g}{hint}")
    return value


Share = Annotated[float, AfterValidator(_a_share)]


class CurvePoint(Spec):
    """A point of a water-to-power curve."""

    discharge_m3s: NonNegativeFloat
    power_mw: NonNegativeFloat


class EfficiencyPoint(Spec):
    """A turbine's efficiency at a discharge, and in a hill chart at a net head."""

    discharge_m3s: NonNegativeFloat
    share: Share
    head_m: PositiveFloat | None = None


class GeneratorPoint(Spec):
    power_mw: NonNegativeFloat
    share: Share


class Unit(Committable):
    """It runs between the first and the last discharge of its `efficiency`, or of its `curve`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)
    RESTRICTABLE = ()

    efficiency: tuple[EfficiencyPoint, ...] | None = Field(None, min_length=2)
    curve: tuple[CurvePoint, ...] | None = Field(None, min_length=2)
    generator_efficiency: tuple[GeneratorPoint, ...] = ()
    penstock_loss_m_per_m3s2: NonNegativeFloat = 0.0
    # Units with the same name here share a penstock, whose loss goes with their discharge together.
    penstock: str | None = None
    max_power_mw: PositiveFloat | None = None
    forbidden_mw: tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...] = ()
    prequalified_mw: Prequalified = Field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.efficiency, self.curve, self.max_power_mw, self.forbidden_mw))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.efficiency is None) == (self.curve is None):
            raise ValueError("give either efficiency or curve")
        if self.curve and (self.generator_efficiency or self.penstock_loss_m_per_m3s2):
            raise ValueError("curve has all the losses in it; to give them apart, use efficiency")
        if self.curve and self.curve[0].discharge_m3s == 0 < self.curve[0].power_mw:
            raise ValueError("curve gives power at zero discharge")
        if len({point.head_m is None for point in self.efficiency or ()}) > 1:
            raise ValueError("give head_m in every point of efficiency, or in none")
        key = "curve" if self.curve else "efficiency"
        if any(len(flows) < 2 or np.diff(flows).min() <= 0 for _, flows, _ in _lines(self)):
            raise ValueError(f"{key} needs two or more points in order of rising discharge, for each head")
        if any(a.power_mw >= b.power_mw for a, b in pairwise(self.generator_efficiency)):
            raise ValueError("the points of generator_efficiency must be in order of rising power")
        if any(low >= high for low, high in self.forbidden_mw):
            raise ValueError("each of forbidden_mw must be [from, to], with from below to")
        if not self.zones_mw:
            raise ValueError("forbidden_mw covers the whole range up to max_power_mw")
        return self

    @property
    def zones_mw(self) -> list[tuple[float, float]]:
        return allowed_zones(self.forbidden_mw, self.max_power_mw)

    @property
    def knots_m3s(self) -> Floats:
        """The discharges at which its power bends."""
        return np.unique(np.concatenate([flows for _, flows, _ in _lines(self)]))

    def discharge_range_m3s(self, net_head_m: Floats) -> tuple[Floats | float, Floats | float]:
        if len(lines := _lines(self)) == 1:
            return lines[0][1][0], lines[0][1][-1]
        heads, low, high = np.array([(head, flows[0], flows[-1]) for head, flows, _ in lines]).T
        return np.interp(net_head_m, heads, low), np.interp(net_head_m, heads, high)

    def power_mw(self, discharge_m3s: Floats, net_head_m: Floats) -> Floats:
        """Efficiencies are linear between their points, and keep their outer values beyond them."""
        lines = _lines(self)
        found = [np.interp(discharge_m3s, flows, values) for _, flows, values in lines]
        if self.curve:
            return found[0] * (discharge_m3s > 0)
        share = found[0]
        for k, (below, above) in enumerate(pairwise(head for head, _, _ in lines)):
            share = share + (found[k + 1] - found[k]) * np.clip((net_head_m - below) / (above - below), 0, 1)
        power_mw = shaft_mw = MW_PER_M3S_M * discharge_m3s * np.maximum(net_head_m, 0.0) * share
        if self.generator_efficiency:
            at_mw, shares = zip(*((p.power_mw, p.share) for p in self.generator_efficiency), strict=True)
            # The generator's efficiency goes by its own output, on which it has little effect.
            for _ in range(4):
                power_mw = shaft_mw * np.interp(power_mw, at_mw, shares)
        return power_mw


def allowed_zones(
    forbidden_mw: Sequence[tuple[float, float]], rating_mw: float | None
) -> list[tuple[float, float]]:
    """The ranges in which a unit may run, lowest first."""
    zones, start = [], 0.0
    for low, high in (*sorted(forbidden_mw), (inf, inf)):
        if start < min(low, rating_mw or inf):
            zones.append((start, min(low, rating_mw or inf)))
        start = max(start, high)
    return zones


def net_heads_m(
    units: Sequence[Unit], tunnel_loss: float, discharge_m3s: Floats, head_m: Floats | float
) -> Floats:
    """What the tunnel and the penstocks leave of a gross head. The first axis is the units'."""
    left_m = head_m - tunnel_loss * discharge_m3s.sum(axis=0) ** 2
    shared = {
        name: sum(m3s for m3s, unit in zip(discharge_m3s, units, strict=True) if unit.penstock == name)
        for name in {unit.penstock for unit in units if unit.penstock}
    }
    return np.array(
        [
            left_m - unit.penstock_loss_m_per_m3s2 * shared.get(unit.penstock or "", m3s) ** 2
            for unit, m3s in zip(units, discharge_m3s, strict=True)
        ]
    )


@lru_cache(maxsize=4096)
def _lines(unit: Unit) -> list[tuple[float, Floats, Floats]]:
    """By rising head: the head, the discharges, and the efficiency or the power at each."""
    points = [(0.0, p.discharge_m3s, p.power_mw) for p in unit.curve or ()]
    points += [(p.head_m or 0.0, p.discharge_m3s, p.share) for p in unit.efficiency or ()]
    heads, flows, values = np.array(points).T
    return [(head, flows[heads == head], values[heads == head]) for head in np.unique(heads).tolist()]
