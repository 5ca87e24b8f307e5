"""The one place that turns bids, deliveries and real prices into money."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windhydro_pipeline.arrays import Floats
from windhydro_pipeline.evaluate.water import units_running
from windhydro_pipeline.planning import Bids, Fan, Operation, Schedule, State, UnitState
from windhydro_pipeline.planning.state import unit_key
from windhydro_pipeline.portfolio import Portfolio, Rules
from windhydro_pipeline.timeseries import TimeGrid


@dataclass(frozen=True, eq=False)
class Settlement:
    """Volumes and money by market period. Sales and income are positive."""

    grid: TimeGrid
    sold_mw: Floats
    delivered_mw: Floats
    spot_price: Floats
    spot_revenue: Floats
    imbalance_cashflow: Floats
    cashflows: Mapping[str, Floats]

    @property
    def other_cashflow(self) -> Floats:
        return sum(self.cashflows.values(), np.zeros(self.grid.size))

    @property
    def reserve_income(self) -> Floats:
        """A part of `other_cashflow`."""
        flows = (flow for kind, flow in self.cashflows.items() if kind.startswith("reserve_"))
        return sum(flows, np.zeros(self.grid.size))

    @property
    def profit(self) -> Floats:
        return self.spot_revenue + self.imbalance_cashflow + self.other_cashflow


def imbalance_prices(fan: Fan, rules: Rules) -> tuple[Floats, Floats]:
    """What a surplus earns and what a deficit costs in each scenario and period, before the fee."""
    if rules.settlement == "single_price":
        return fan.imbalance_price, fan.imbalance_price
    return fan.down_price, fan.up_price


def imbalance_cashflow(imbalance_mw: Floats, fan: Fan, rules: Rules) -> Floats:
    """The money for delivering `imbalance_mw` more than was sold, in each scenario and period."""
    surplus_price, deficit_price = imbalance_prices(fan, rules)
    return fan.grid.hours * imbalance_mw * np.where(imbalance_mw > 0, surplus_price, deficit_price)


def running_cost(portfolio: Portfolio, schedule: Schedule) -> Floats:
    """What pumping and generating cost in each step, the power aside."""
    cost = np.zeros(schedule.grid.size)
    for name, flows in schedule.storage.items():
        plant = portfolio.pumped_storage[name]
        cost += plant.pump_cost_per_mwh * flows.pump_mw + plant.turbine_cost_per_mwh * flows.turbine_mw
    return schedule.grid.hours * cost


def change_cost(portfolio: Portfolio, state: State, schedule: Schedule) -> Floats:
    """What the moves of output cost in each step. The first counts only from a known output."""
    cost = np.zeros(schedule.grid.size)
    for name, plant in portfolio.movable.items():
        mw, before_mw = schedule.output_mw[name], state.units[name].power_mw
        cost += plant.change_cost_per_mw * np.abs(
            np.diff(mw, prepend=mw[0] if before_mw is None else before_mw)
        )
    return cost


def support_income(portfolio: Portfolio, schedule: Schedule) -> Floats:
    """What the farms are paid in each step for their output, beyond the market."""
    paid = (
        portfolio.wind_farms[farm].support_per_mwh * wind.output_mw for farm, wind in schedule.wind.items()
    )
    return schedule.grid.hours * sum(paid, np.zeros(schedule.grid.size))


def switching_cost(portfolio: Portfolio, state: State, schedule: Schedule) -> Floats:
    """What starts and stops cost in each step."""
    cost = np.zeros(schedule.grid.size)
    for name, running in units_running(portfolio, schedule).items():
        units = np.concatenate([[state.units[name].units_on], running])
        if store := portfolio.pumped_storage.get(name):
            for mode, start_cost in ((1, store.turbine_start_cost), (-1, store.pump_start_cost)):
                cost += start_cost * np.maximum(np.diff(np.maximum(mode * units, 0)), 0)
        else:
            unit, change = (
                portfolio.hydro_plants.get(name) or portfolio.thermal_units[name],
                np.diff(np.sign(units)),
            )
            cost += unit.start_cost * (change > 0) + unit.stop_cost * (change < 0)
    for name, machines in schedule.units.items():
        for key, flows in machines.items():
            machine, before = (
                portfolio.hydro_plants[name].units[key],
                state.units.get(unit_key(name, key), UnitState()),
            )
            change = np.diff(1 * (flows.discharge_m3s > 0), prepend=int(before.units_on > 0))
            cost += machine.start_cost * (change > 0) + machine.stop_cost * (change < 0)
    return cost


def by_period(amounts: Floats, steps: TimeGrid, periods: TimeGrid) -> Floats:
    """Money by step, as money by market period."""
    return steps.convert(amounts / steps.hours, periods) * periods.hours + 0.0


def settle(bids: Bids, operation: Operation, actual: Fan, rules: Rules) -> Settlement:
    """Clear the bids at the real price, and price what was delivered against what was sold.

    `imbalance_cashflow` always prices the whole of delivered less sold. Where part of that was a trade
    on the regulating market, the cash flow `regulation` holds what the trade earned beyond that.
    """
    grid, spot = actual.grid, actual.spot_price[0]
    if bids.grid != grid or len(actual) != 1:
        raise ValueError("settlement needs one real path, on the grid of the bids")
    sold = bids.clear(spot)
    delivered = operation.schedule.grid.convert(operation.schedule.net_mw, grid)
    imbalance = imbalance_cashflow(delivered - sold, actual, rules)[0]
    cashflows = dict(operation.cashflows)
    unplanned = delivered - sold
    if (traded := operation.regulation_mw) is not None:
        unplanned = unplanned - traded
        trades = grid.hours * traded * np.where(traded > 0, actual.up_price[0], actual.down_price[0])
        cashflows["regulation"] = trades + imbalance_cashflow(unplanned, actual, rules)[0] - imbalance
    if rules.trading_fee_per_mwh:
        cashflows["trading_fee"] = -rules.trading_fee_per_mwh * grid.hours * np.abs(sold)
    if rules.imbalance_fee_per_mwh:
        cashflows["imbalance_fee"] = -rules.imbalance_fee_per_mwh * grid.hours * np.abs(unplanned)
    if rules.production_fee_per_mwh:
        schedule = operation.schedule
        used_mw = sum(
            (x.pump_mw for flows in (schedule.storage, schedule.waterways) for x in flows.values()),
            0 if schedule.load_mw is None else schedule.load_mw,
        )
        produced_mw = schedule.grid.convert(np.maximum(schedule.net_mw + used_mw, 0), grid)
        cashflows["production_fee"] = -rules.production_fee_per_mwh * grid.hours * produced_mw
    for kind, amounts in cashflows.items():
        if np.shape(amounts) != (grid.size,) or not np.isfinite(amounts).all():
            raise ValueError(f"the cash flow {kind} needs one finite amount for each market period")
    return Settlement(grid, sold, delivered, spot, grid.hours * sold * spot, imbalance, cashflows)
