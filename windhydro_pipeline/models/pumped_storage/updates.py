"""Forecasts made during the delivery day, for function C's strategic operation.

At the start of a window, the day-ahead scenarios are conditioned, by linear regression, on each farm's wind
and on the two penalties over the last three measured hours. The first window has seen nothing of the day.
"""

from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.settlement import imbalance_prices
from windhydro_pipeline.models.pumped_storage.cluster import farm_paths
from windhydro_pipeline.planning import Fan, Outcome, Scenarios
from windhydro_pipeline.portfolio import Portfolio, Rules

_EVIDENCE_HOURS = 3
_UPDATE_HOURS = 6  # the user's updates are issued this often, from midnight on
_RIDGE = 2.0  # in scenarios: nothing among a thousand, and much among ten


@dataclass(frozen=True, eq=False)
class Update:
    """A window's expected wind, and what a MWh of surplus or deficit is expected to lose against spot."""

    wind_mw: Floats
    surplus_penalty: Floats
    deficit_penalty: Floats


class Updater:
    """Conditions the day-ahead scenarios on the wind and regulating prices seen so far."""

    def __init__(self, portfolio: Portfolio, scenarios: Scenarios, outcome: Outcome) -> None:
        self.grid, self.probability = outcome.grid, scenarios.full.probability
        self.rules = portfolio.market.on(self.grid.day)
        self.capacity_mw = np.array([farm.capacity_mw for farm in portfolio.wind_farms.values()])
        self.paths = _quantities(farm_paths(portfolio, scenarios.full), self.rules)
        self.real = _quantities(farm_paths(portfolio, outcome.actual), self.rules)
        self.given_mw = np.array([_given_update(outcome, farm) for farm in portfolio.wind_farms])
        cutoff = scenarios.history.cutoff
        self.lag_steps = -(-cutoff.lag_minutes // self.grid.minutes) if cutoff else 0
        self.series, self.farms = outcome.series, list(portfolio.wind_farms)
        self.planned_at = cutoff.planned_at if cutoff else None

    def update(self, first: int, kept: int, stop: int) -> Update:
        """The forecast for steps `first` to `stop`, made at `first`.

        The user's update counts only up to `kept`, and as far as it has been issued by then.
        """
        issued_every = _UPDATE_HOURS * 60 // self.grid.minutes
        kept = min(kept, (first // issued_every + 1) * issued_every)
        expected = self._conditioned(first - self.lag_steps, slice(first, stop))
        most_mw = np.maximum(self.capacity_mw[:, None], self.paths[:, :-2, first:stop].max(axis=0))
        wind_mw = np.clip(expected[:-2], 0, most_mw)
        given_mw = self.given_mw[:, first:kept]
        wind_mw[:, : kept - first] = np.where(np.isnan(given_mw), wind_mw[:, : kept - first], given_mw)
        for row, farm in enumerate(self.farms):
            run_mw = self.series.wind_update_mw(
                farm, self.grid.part(first, stop), self.grid.times[first], self.planned_at
            )
            wind_mw[row] = np.where(np.isnan(run_mw), wind_mw[row], run_mw)
        # An expected gain from an imbalance, which one price allows, is no reason to create one.
        surplus, deficit = np.maximum(expected[-2:] + self.rules.imbalance_fee_per_mwh, 0.0)
        return Update(wind_mw.sum(axis=0), surplus, deficit)

    def _conditioned(self, seen: int, window: slice) -> Floats:
        """The linear regression, across scenarios, of the window on the last hours before step `seen`."""
        ahead = self.paths[..., window]
        mean = np.tensordot(self.probability, ahead, axes=1)
        if seen <= 0:
            return mean
        evidence, real = self._evidence(self.paths, seen), self._evidence(self.real, seen)[0]
        # A price spike beyond every scenario says no more than the highest of them does.
        real = np.clip(real, evidence.min(axis=0), evidence.max(axis=0))
        centre = self.probability @ evidence
        scale = np.maximum(np.sqrt(self.probability @ (evidence - centre) ** 2), 1e-6)
        scores = (evidence - centre) / scale
        weighted = self.probability[:, None] * scores
        ridge = _RIDGE * (self.probability @ self.probability) * np.eye(scores.shape[1])
        shift = weighted @ np.linalg.solve(scores.T @ weighted + ridge, (real - centre) / scale)
        return mean + np.tensordot(shift, ahead - mean, axes=1)

    def _evidence(self, paths: Floats, seen: int) -> Floats:
        """Each quantity's last value, and its mean over the last hours."""
        recent = paths[..., max(0, seen - _EVIDENCE_HOURS * 60 // self.grid.minutes) : seen]
        return np.concatenate([recent[..., -1], recent.mean(axis=-1)], axis=1)


def _quantities(fan: Fan, rules: Rules) -> Floats:
    """Scenarios x (each farm's wind, then the two penalties of (38)) x steps."""
    surplus_price, deficit_price = imbalance_prices(fan, rules)
    penalties = (fan.spot_price - surplus_price, deficit_price - fan.spot_price)
    return np.stack([*fan.wind_mw.values(), *penalties], axis=1)


def _given_update(outcome: Outcome, farm: str) -> Floats:
    """The user's update for a farm, NaN where there is none."""
    if farm not in outcome.series.farms:
        return np.full(outcome.grid.size, np.nan)
    return outcome.series.wind_mw(farm, "wind_forecast_update").on(outcome.grid)
