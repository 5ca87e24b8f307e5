"""What has happened to an order since it was made. The page and the commands say the same."""

from datetime import date

from windhydro_pipeline.exchange.order_files import EDITED, ORDER_SUFFIXES
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report.restrictions import restriction_rows
from windhydro_pipeline.report.standing_order import StandingOrder


def outdated(project: Project, order: StandingOrder) -> list[str]:
    """Where the plants and their restrictions are no longer those that the order was made for."""
    plants, rows = project.portfolio, restriction_rows(project, order)
    configured = {*plants.hydro_plants, *plants.pumped_storage, *plants.wind_farms}
    planned = [*order.plants.hydro_plants, *order.plants.pumped_storage, *order.plants.wind_farms]
    unread = [why for why in project.table_problems if not any(why in flag for flag in order.flags)]
    return [
        *(f"A restriction on {row['plant']} is {row['']}: {row['limit']}." for row in rows if row[""]),
        *(f"{name} is in the order, but no longer configured." for name in planned if name not in configured),
        *(f"The order may not know a restriction that cannot be read: {why}" for why in unread),
    ]


def edits_set_aside(project: Project, day: date) -> list[str]:
    paths = sorted((project.output / "orders" / day.isoformat()).glob(f"{EDITED}.*"))
    return [
        f"A new plan replaced an order file that had been edited. The edit is kept as {path.name}: "
        "lock it with --order if you send it, or else delete it."
        for path in paths
        if path.name.endswith(ORDER_SUFFIXES)
    ]
