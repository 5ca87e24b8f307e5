"""What a model is told about a day: before it, `Scenarios`; after it, `Outcome`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.planning.fan import PRICES, Fan
from windhydro_pipeline.planning.limits import Limits
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.timeseries import Cutoff, History, TimeGrid


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditions:
    """The day's local inflows and load, on the market's grid. Load is a share of its known peak."""

    inflow_m3s: Mapping[str, Floats] = field(default_factory=dict)
    load_share: Floats | None = None

    def inflows(self, portfolio: Portfolio, grid: TimeGrid) -> dict[str, Floats]:
        """Each hydro plant's inflow on a grid that starts with the day.

        A plant with no series has its configured inflow, and steps after the day have the day's mean.
        """
        inflows = {}
        for name, plant in portfolio.hydro_plants.items():
            if name not in self.inflow_m3s:
                inflows[name] = np.full(grid.size, plant.inflow_m3s)
                continue
            day, values = self.grid, self.inflow_m3s[name]
            size = max(day.size, -(-grid.size * grid.minutes // day.minutes))
            padded = np.concatenate([values, np.full(size - day.size, values.mean())])
            inflows[name] = day.part(0, size).convert(padded, grid)
        return inflows

    @property
    def grid(self) -> TimeGrid:
        """The market's periods of the delivery day."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenarios(Conditions):
    """All that a plan may depend on.

    Optimise over `reduced`, take quantiles from `full`, and use `point` as the point forecast.
    `history` holds the input series as they were known at planning time, and `seed` is the only
    source of randomness.
    """

    full: Fan
    reduced: Fan
    point: Fan
    history: History = field(default_factory=History)
    seed: int = 0

    @classmethod
    def of(
        cls, fan: Fan, *, inflow_m3s: Mapping[str, Floats] | None = None, load_share: Floats | None = None
    ) -> "Scenarios":
        """One fan as the full and the reduced set, with its mean as the point forecast."""
        return cls(
            full=fan, reduced=fan, point=fan.mean(), inflow_m3s=inflow_m3s or {}, load_share=load_share
        )

    @property
    def grid(self) -> TimeGrid:
        return self.full.grid

    @property
    def planned_at(self) -> np.datetime64:
        """When the plan is made; without a history, at the default time."""
        return (self.history.cutoff or Cutoff(self.grid.day, self.grid.timezone)).planned_at

    def so_far(
        self, prices: Mapping[str, Floats], wind_mw: Mapping[str, Floats], inflow_m3s: Mapping[str, Floats]
    ) -> "Outcome":
        """A day that is not over: these values where they are known, and else the point forecast.

        An unknown regulating price is the spot price.
        """

        def or_else(known: Floats, expected: Floats) -> Floats:
            return np.where(np.isnan(known), expected, known)

        spot = or_else(prices["spot_price"], self.point.spot_price[0])
        spreads = {name: or_else(prices[name], spot) for name in PRICES[1:]}
        wind = {farm: or_else(wind_mw[farm], mw[0]) for farm, mw in self.point.wind_mw.items()}
        inflows = {name: or_else(inflow_m3s[name], m3s) for name, m3s in self.inflow_m3s.items()}
        actual = Fan.of(self.grid, spot, wind, **spreads)
        return Outcome(actual=actual, inflow_m3s=inflows, load_share=self.load_share)

    def later_inflows(self, portfolio: Portfolio, hours: TimeGrid) -> dict[str, Floats]:
        """After the day: the forecast as far as it reaches, and from there on the mean of its last day."""
        inflow_m3s = {}
        for name, today_m3s in self.inflows(portfolio, self.grid).items():
            forecast = self.history[f"inflow_forecast.{name}"].on(hours)
            known = forecast[np.isfinite(forecast)]
            inflow_m3s[name] = np.nan_to_num(forecast, nan=(known[-24:] if len(known) else today_m3s).mean())
        return inflow_m3s

    def within(self, limits: Limits, *, nominal: bool = True) -> "Scenarios":
        """With each farm's wind cut to what its restrictions leave, and if `nominal` to its capacity."""

        def usable(farm: str, wind_mw: Floats) -> Floats:
            return (
                np.minimum(wind_mw, limits.wind[farm].max_mw)
                if nominal
                else limits.usable_wind_mw(farm, wind_mw)
            )

        def cut(fan: Fan) -> Fan:
            return fan.with_wind(
                {**fan.wind_mw, **{farm: usable(farm, fan.wind_mw[farm]) for farm in limits.wind}}
            )

        return replace(self, full=cut(self.full), reduced=cut(self.reduced), point=cut(self.point))


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Conditions):
    """What happened: `actual` is a fan of one path, and `series` has the day's inputs as they were read."""

    actual: Fan
    series: History = field(default_factory=History)
    # Whose restrictions hold the wind back: see `within`.
    portfolio: Portfolio | None = None

    @property
    def grid(self) -> TimeGrid:
        return self.actual.grid

    def wind_mw(self, farm: str, grid: TimeGrid) -> Floats:
        """A farm's available power on any grid of the day, as finely as it was measured."""
        wind_mw = self.grid.convert(self.actual.wind_mw[farm][0], grid)
        if farm in self.series.farms:
            measured = self.series.wind_mw(farm, "wind_actual").on(grid)
            wind_mw = measured if np.isfinite(measured).all() else wind_mw
        return (
            wind_mw
            if self.portfolio is None
            else Limits.of(self.portfolio, grid).usable_wind_mw(farm, wind_mw)
        )

    def within(self, portfolio: Portfolio) -> "Outcome":
        """The same, but wind that a restriction keeps a farm from using is not available."""
        if not any(farm.restrictions for farm in portfolio.wind_farms.values()):
            return self
        limits, paths = Limits.of(portfolio, self.grid), self.actual.wind_mw
        usable = {farm: limits.usable_wind_mw(farm, paths[farm]) for farm in portfolio.wind_farms}
        return replace(self, actual=self.actual.with_wind({**paths, **usable}), portfolio=portfolio)

    def foreseen(self, history: History | None = None, seed: int = 0) -> Scenarios:
        """This outcome as the only scenario, which is what `perfect` strategies plan on."""
        return Scenarios(
            full=self.actual,
            reduced=self.actual,
            point=self.actual,
            inflow_m3s=self.inflow_m3s,
            load_share=self.load_share,
            history=history or History(),
            seed=seed,
        )
