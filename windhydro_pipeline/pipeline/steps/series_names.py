"""The names of a project's input series."""

from collections.abc import Iterable

from windhydro_pipeline.project.project import Project
from windhydro_pipeline.timeseries import History, Series
from windhydro_pipeline.timeseries.kinds import quantile_level, split_name


class SeriesNames:
    """The configured series, by what they are for."""

    def __init__(self, project: Project) -> None:
        self.named = History(dict.fromkeys(project.inputs, Series.empty()))
        self.quantiles = sorted({split_name(name)[0] for name in project.inputs if quantile_level(name)})

    def given(self, *names: str) -> tuple[str, ...]:
        return tuple(name for name in names if name in self.named)

    def sources(self, farms: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted({self.named.source(farm) for farm in farms}))

    def wind(self, farms: Iterable[str], *kinds: str) -> tuple[str, ...]:
        names = (self.named.wind_name(farm, kind) for farm in farms for kind in kinds)
        return tuple(sorted(set(filter(None, names))))

    def known_wind(self, farms: Iterable[str]) -> tuple[str, ...]:
        return self.wind(farms, "wind_forecast", "wind_actual", *self.quantiles)
