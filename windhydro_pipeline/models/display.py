"""What a model's studies and its part of the report take and return.

A study is `study(context: StudyContext) -> Study`. A model's charts are
`charts(tables: Mapping[str, DataFrame], timezone: str) -> list[Chart]`, where `tables` has that model's rows
for the report's day from each of its own tables and from `bids`, `settlement`, `dispatch` and `reservoirs`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.planning import Outcome, Scenarios, State
from windhydro_pipeline.portfolio import Portfolio

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Chart:
    """A Plotly figure; the page gives it its title, caption and style."""

    title: str
    figure: "Figure"
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Study:
    """Each of `cases` has at least `case`, `objective`, `gap` and `seconds`, and is plain JSON."""

    title: str
    cases: list[dict[str, Any]]
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()


@dataclass(frozen=True, eq=False)
class StudyDay:
    """A past day of the project, as the model would have been given it."""

    portfolio: Portfolio
    scenarios: Scenarios
    outcome: Outcome
    state: State
    settings: Any


@dataclass(frozen=True)
class StudyContext:
    """`days(n)` yields the project's complete days in the range asked for, or else its last n."""

    days: Callable[[int], Iterator[StudyDay]]
    data_dir: Path | None = None
    progress: Callable[[str], None] = lambda _: None

    def data_file(self, relative: str) -> Path:
        """A file in the folder given with `--data`."""
        if self.data_dir is None:
            raise InputError(f"this study reads {relative}; give the folder that holds it with --data")
        if not (path := self.data_dir / relative).is_file():
            raise InputError(f"{path} does not exist; --data must name the folder that holds {relative}")
        return path


def as_text(name: object) -> str:
    """A user's name for a chart. Plotly reads tags in it, but would show an escaped quote as it stands."""
    return escape(str(name), quote=False)


def staircase(rows: pd.DataFrame, values: pd.Series, timezone: str) -> dict[str, Any]:
    """The arguments of a Plotly line that holds each row's value until the end of its period."""
    rows = rows.assign(height=values.to_numpy()).sort_values("time_utc")
    end = rows.time_utc.iloc[-1:] + pd.Timedelta(minutes=int(rows.minutes.iloc[-1]))
    times, heights = local_times(pd.concat([rows.time_utc, end]), timezone), rows.height.tolist()
    return {"x": times.tolist(), "y": [*heights, heights[-1]], "line_shape": "hv", "mode": "lines"}


def local_times(time_utc: pd.Series, timezone: str) -> pd.Series:
    """A table's `time_utc` column as wall-clock times, for a chart's axis."""
    return time_utc.dt.tz_localize("UTC").dt.tz_convert(timezone).dt.tz_localize(None)
