"""The pieces of a page, and the page as one file that needs no network."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.io import templates
from plotly.offline import get_plotlyjs

from windhydro_pipeline.models.display import Chart
from windhydro_pipeline.report.numbers import is_number, readable

# The page has its own. Plotly would check and copy its default one for every chart.
templates.default = None


@dataclass(frozen=True)
class Table:
    """Cells are text already; `numeric` columns are set to the right."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    caption: str = ""

    @classmethod
    def of(
        cls, title: str, frame: pd.DataFrame, caption: str = "", text_columns: int | None = None
    ) -> "Table":
        """`text_columns` counts the columns at the left that are not numbers, where all are text already."""
        numeric = [
            any(map(is_number, frame.iloc[:, index])) if text_columns is None else index >= text_columns
            for index in range(frame.shape[1])
        ]
        rows = [[readable(value) for value in row] for row in frame.itertuples(index=False)]
        return cls(title, list(map(str, frame.columns)), rows, numeric, caption)


@dataclass
class Section:
    """A heading with its content. Sections inside a section fold, and are open if `open` says so."""

    title: str
    text: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    sections: list["Section"] = field(default_factory=list)
    open: bool = False


@dataclass(frozen=True)
class Tile:
    """One large figure."""

    label: str
    value: str
    unit: str
    detail: str


@dataclass(frozen=True)
class Front:
    """What stands below the lead. From the moment `closes` on, the page says that the gate has closed."""

    tone: Literal["go", "check", "stop", "past"]
    verdict: str
    reasons: list[str]
    status: str = ""
    links: dict[str, str] = field(default_factory=dict)
    tiles: list[Tile] = field(default_factory=list)
    closes: str = ""
    file: str = ""


def render(
    title: str, lead: str, notes: list[str], sections: list[Section], front: Front | None = None
) -> str:
    return (
        _environment()
        .get_template("page.html")
        .render(
            title=title,
            lead=lead,
            front=front,
            notes=notes,
            sections=sections,
            plotly=get_plotlyjs(),
            figure_json=_figure_json,
        )
    )


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("windhydro_pipeline.report"), autoescape=True, undefined=StrictUndefined
    )


def _figure_json(chart: Chart) -> Any:
    """As the text of an attribute, which Jinja escapes. The page supplies the template."""
    chart.figure.layout.template = None
    return chart.figure.to_json()
