"""Which plants share an exclusive group: those whose schedules cannot be chosen apart."""

from collections.abc import Iterator

from windhydro_pipeline.models.portfolio.day import Day
from windhydro_pipeline.optimize.horizon_end import valued_reservoirs
from windhydro_pipeline.planning import Scenarios

# A curve cannot help leaving a nightly target. A block can, so it counts this many times the cost.
_STRAYING = 2.5


def group_days(whole: Day, scenarios: Scenarios) -> Iterator[tuple[str, Day]]:
    """Each group's name, which is that of its first plant, and the day of its plants and farms alone."""
    lines = {key: whole.portfolio.connections[key] for key in whole.limits.binding_connections()}
    for names in _members(whole):
        own = {key: line for key, line in lines.items() if any(map(line.holds, names))}
        portfolio = whole.portfolio.select(names).model_copy(update={"connections": own})
        state, settings = whole.state, whole.settings
        if not set(valued_reservoirs(state.cuts)) & set(names):
            state = state.model_copy(update={"cuts": ()})
            if settings.end_condition == "cuts":
                settings = settings.model_copy(update={"end_condition": "targets"})
        if settings.days_seen == 1:
            settings = settings.model_copy(update={"end_band_cost": _STRAYING * settings.end_band_cost})
        yield names[0], Day(portfolio, scenarios, state, settings)


def _members(day: Day) -> list[list[str]]:
    """A river, a connection or the cuts tie plants together. Beyond the groups allowed, the smallest join."""
    portfolio, parts = (
        day.portfolio,
        {n: part for n, part in day.limits.parts.items() if n not in day.portfolio.pumps},
    )
    ties = [*portfolio.catchments(), valued_reservoirs(day.horizon.cuts)]
    ties += [
        list(filter(portfolio.connections[key].holds, parts)) for key in day.limits.binding_connections()
    ]
    groups = [{name} for name in parts]
    for tie in filter(None, map(set, ties)):
        joined = set().union(*(group for group in groups if group & tie))
        groups = [joined, *(group for group in groups if not group & tie)]
    groups = [group for group in groups if group - portfolio.wind_farms.keys()]
    while len(groups) > day.rules.max_block_groups:
        groups.sort(key=lambda group: (sum(parts[n].max_mw.max() for n in sorted(group)), min(group)))
        groups[:2] = [groups[0] | groups[1]]
    return sorted([name for name in parts if name in group] for group in groups)
