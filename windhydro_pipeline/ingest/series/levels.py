"""A reservoir's level in metres, per cent or energy, as its volume."""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Bools, Floats
from windhydro_pipeline.errors import InputError
from windhydro_pipeline.portfolio import HydroPlant, Portfolio
from windhydro_pipeline.timeseries.kinds import kind_of, split_name

# A level this share of the reservoir beyond its limits is no flood and no error of the gauge.
_MARGIN = 0.05
_MEASURES = {"m": "metres", "%": "per cent", "MWh": "energy"}


@dataclass(frozen=True)
class Reservoir:
    name: str
    plant: HydroPlant
    mwh_per_hm3: float

    @classmethod
    def of(cls, series: str, portfolio: Portfolio | None) -> "Reservoir | None":
        """The reservoir whose level a series gives, if it gives one."""
        name = split_name(series)[1] or ""
        if portfolio is None or name not in portfolio.hydro_plants or kind_of(series).unit != "hm3":
            return None
        return cls(name, portfolio.hydro_plants[name], portfolio.mwh_per_hm3(name))

    def __repr__(self) -> str:
        """All that a conversion depends on, and so its key in the cache."""
        plant = self.plant
        return repr((plant.min_volume_hm3, plant.max_volume_hm3, plant.level_curve, self.mwh_per_hm3))

    def holds(self, volume_hm3: Floats) -> Bools:
        """Which volumes the reservoir can have."""
        most = self.plant.max_volume_hm3
        return (volume_hm3 >= -_MARGIN * most) & (volume_hm3 <= (1 + _MARGIN) * most)

    def refuse_misfit(self, name: str, volume_hm3: Floats) -> None:
        """Most values out of range are another unit or another lake; a few are only warned of."""
        if len(volume_hm3) and self.holds(volume_hm3).mean() < 0.5:
            raise InputError(
                f"{name} comes to about {np.median(volume_hm3):g} hm³, but {self.name} holds at most "
                f"{self.plant.max_volume_hm3:g}; set unit to what the values are in: m (with the plant's "
                'level_curve on the same datum), "%", GWh or hm3'
            )


def as_volume(values: Floats, measure: str | None, reservoir: Reservoir | None) -> Floats:
    """Values in `m`, `%`, `MWh` or `hm3`, or in no stated unit, in hm³.

    Per cent and energy count from the least volume, as the water below it cannot be used.
    """
    measure = measure or _unstated_measure(values, reservoir)
    if measure == "hm3":
        return values
    if reservoir is None:
        raise InputError(
            f"gives the level in {_MEASURES[measure]}, which takes the plant to convert to hm³; read it in "
            "a project that has the reservoir (--project), or choose a column of volumes"
        )
    plant = reservoir.plant
    if measure == "%":
        return plant.min_volume_hm3 + values / 100 * (plant.max_volume_hm3 - plant.min_volume_hm3)
    if measure == "MWh":
        return plant.min_volume_hm3 + values / reservoir.mwh_per_hm3
    if plant.level_curve is None:
        raise InputError(
            f"gives the level in metres; give hydro_plants.{reservoir.name} a level_curve, such as "
            "[{level_m: 820, volume_hm3: 0}, {level_m: 851, volume_hm3: 600}]"
        )
    return plant.volume_at(values)


def _unstated_measure(values: Floats, reservoir: Reservoir | None) -> str:
    if reservoir is None or reservoir.plant.level_curve is None or not len(values):
        return "hm3"
    if reservoir.holds(reservoir.plant.volume_at(values)).mean() < 0.5:
        return "hm3"
    if reservoir.holds(values).mean() < 0.5:
        return "m"
    raise InputError(
        f"names no unit, and {np.median(values):g} fits {reservoir.name} as metres and as hm³; "
        "set unit: m or unit: hm3"
    )
