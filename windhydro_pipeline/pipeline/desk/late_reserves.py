"""Reserve bids for the auctions that close after the day-ahead one, from what a locked order leaves."""

from dataclasses import replace

from windhydro_pipeline.pipeline.desk.locked_day import LATE_BIDS, SENT, LockedDay, Today
from windhydro_pipeline.pipeline.desk.position import Position
from windhydro_pipeline.pipeline.steps.conditions import complete
from windhydro_pipeline.pipeline.steps.reserve_steps import bids_result, late_offers
from windhydro_pipeline.pipeline.steps.step import DayInputs, Result
from windhydro_pipeline.reserves.market import is_early


def late_bids(inputs: DayInputs, settings: tuple[Today, str]) -> Result:
    today, sender = settings
    day = LockedDay(inputs, today)
    spot = complete(inputs.real["spot_price"], "spot_price", day.bids.grid)
    day.require_sound_prices()
    with day.operating():
        plan = replace(day.plan, bids=Position.of(day, spot).bids)
        opened, state = day.open(day.plants_as_now())
        offers = late_offers(opened, plan, state, spot)
    opened.flags += day.flags
    products = [name for name in opened.portfolio.reserves if not is_early(opened.portfolio, name)]
    return bids_result(opened, LATE_BIDS, {SENT: offers}, products, SENT, sender)
