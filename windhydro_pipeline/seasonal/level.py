"""The level of prices: what is left of the last days' prices when the weather is taken out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windhydro_pipeline.seasonal.past import Past

SLOW_DAYS, FAST_DAYS = 64.0, 6.0  # half-lives
_BAND = 3.0  # times the usual distance between the two means
_BAND_DAYS = 730


@dataclass(frozen=True)
class Level:
    """A slow and a fast mean of daily prices. Weather keeps their logarithms within about `band`.

    The level is the slow mean while they are close, and the fast one when they are far further apart: to
    chase every windy week is to sell cheaply in it, and to ignore a break is to sell or hoard for months.
    """

    slow: float
    fast: float
    band: float
    floor: float

    @classmethod
    def of(cls, past: Past, floor: float) -> "Level":
        daily = pd.Series(past.daily)
        slow, fast = (daily.ewm(halflife=days).mean().clip(lower=floor) for days in (SLOW_DAYS, FAST_DAYS))
        band = _BAND * np.log(fast / slow).abs().tail(_BAND_DAYS).median()
        return cls(float(slow.iloc[-1]), float(fast.iloc[-1]), float(band), floor)

    @property
    def price(self) -> float:
        apart = np.log(self.fast / self.slow)
        return float(self.slow * np.exp(apart**3 / (apart**2 + self.band**2 + 1e-12)))

    def after(self, days: int, past: Past) -> "Level":
        """Carried on with the last `days` of a later past."""
        slow, fast = (
            max(past.carried(mean, half_life, days), self.floor)
            for mean, half_life in ((self.slow, SLOW_DAYS), (self.fast, FAST_DAYS))
        )
        return Level(slow, fast, self.band, self.floor)
