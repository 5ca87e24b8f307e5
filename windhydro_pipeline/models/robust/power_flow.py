"""A DC power flow by bus angles, for the audit. It shares no code with the optimiser's shift factors."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.models.robust.day import Policy, farm_output_mw, unit_power_mw
from windhydro_pipeline.models.robust.settings import Settings, unit_names
from windhydro_pipeline.planning import Schedule
from windhydro_pipeline.portfolio import Portfolio
from windhydro_pipeline.portfolio.network import Network

_ONE_BUS = Network(load_mw={1: 1.0})


class PowerFlow:
    """Line flows for outputs of the plants and then the farms. Arrays have one column for each case."""

    def __init__(self, portfolio: Portfolio, settings: Settings) -> None:
        network = settings.network or _ONE_BUS
        self.portfolio, self.network, self.lines = portfolio, network, network.lines
        self.limits_mw = settings.line_limit_scale * network.limits_mw
        names = [*unit_names(portfolio), *portfolio.wind_farms]
        self.buses = network.positions([settings.buses[n] if settings.network else 1 for n in names])
        self.start = network.positions([line.from_bus for line in self.lines])
        self.end = network.positions([line.to_bus for line in self.lines])
        self.mw_per_rad = np.array([network.base_mva / line.reactance_pu for line in self.lines])
        self.shift_rad = np.radians([line.shift_deg for line in self.lines])

    @cached_property
    def _admittance(self) -> splu:
        """Factorised, with the last bus tied to ground so that its angle is zero."""
        i, j, b, last = self.start, self.end, self.mw_per_rad, [len(self.network.load_mw) - 1]
        places = np.concatenate([i, j, i, j, last]), np.concatenate([i, j, j, i, last])
        return splu(sparse.csc_array((np.concatenate([b, b, -b, -b, [self.network.base_mva]]), places)))

    def flows_mw(self, outputs_mw: Floats) -> Floats:
        """Lines x cases, with the buses' loads taking the total output in their shares."""
        injected_mw = -np.outer(self.network.load_shares, outputs_mw.sum(axis=0))
        pushed_mw = (self.mw_per_rad * self.shift_rad)[:, None]
        for buses, amounts in ((self.buses, outputs_mw), (self.start, pushed_mw), (self.end, -pushed_mw)):
            np.add.at(injected_mw, buses, amounts)
        angles = self._admittance.solve(injected_mw)
        return self.mw_per_rad[:, None] * (angles[self.start] - angles[self.end]) - pushed_mw

    def outputs_mw(self, schedule: Schedule) -> Floats:
        return np.vstack([unit_power_mw(self.portfolio, schedule), farm_output_mw(self.portfolio, schedule)])

    def worst_mw(self, schedule: Schedule, policy: Policy) -> Floats:
        """The greatest flow in either direction for any wind and load in the band, lines x steps.

        For a given total error, a line carries most when the farms that load it most rise first. Along that
        path the flow bends only at corners of the band and where the total error is zero. The load is as
        a farm that moves no flow by itself.
        """
        count, farms = len(self.buses), len(self.portfolio.wind_farms)
        per_mw = self.flows_mw(np.eye(count)) - self.flows_mw(np.zeros((count, 1)))
        planned_mw = self.flows_mw(self.outputs_mw(schedule))
        worst_mw, (up_mw, down_mw) = np.abs(planned_mw), policy.edges_mw
        for sign in (1, -1):
            by_unit, by_farm = sign * per_mw[:, :-farms], np.pad(sign * per_mw[:, -farms:], ((0, 0), (0, 1)))
            order = np.argsort(-by_farm, axis=1)
            by_farm = np.take_along_axis(by_farm, order, axis=1)
            for t in schedule.grid.steps:
                down, width = down_mw[order, t], up_mw[order, t] + down_mw[order, t]
                risen, lowest = width.cumsum(axis=1), down.sum(axis=1, keepdims=True)
                to_zero = (by_farm * np.clip(lowest - risen + width, 0, width)).sum(axis=1)
                pushed = np.column_stack([0 * to_zero, (by_farm * width).cumsum(axis=1), to_zero])
                error = np.column_stack([-lowest, risen - lowest, 0 * to_zero])
                short, surplus = ((by_unit @ shares)[:, None] for shares in policy.shares(t))
                change = (pushed - error * np.where(error < 0, short, surplus)).max(axis=1)
                highest = sign * planned_mw[:, t] + change - (by_farm * down).sum(axis=1)
                worst_mw[:, t] = np.maximum(worst_mw[:, t], highest)
        return worst_mw

    def sampled_worst_mw(self, schedule: Schedule, policy: Policy, points: int, seed: int) -> Floats:
        """The same over random winds and loads in the band, each with a power flow of its own."""
        rng, outputs_mw, worst = np.random.default_rng(seed), self.outputs_mw(schedule), []
        up_mw, down_mw = policy.edges_mw
        for t in schedule.grid.steps:
            errors_mw = rng.uniform(-down_mw[:, [t]], up_mw[:, [t]], (len(up_mw), points))
            changes_mw = np.vstack([policy.response_mw(t, errors_mw.sum(axis=0)), errors_mw[:-1]])
            worst.append(np.abs(self.flows_mw(outputs_mw[:, [t]] + changes_mw)).max(axis=1))
        return np.array(worst).T
