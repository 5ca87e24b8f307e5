"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import atexit
import errno
import gc
import os
import sys
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from windhydro_pipeline.errors import InputError, WindhydroError

app = typer.Typer(
    help="Day-ahead bids for wind and hydro: plan, settle and backtest.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _day_option(name: str, text: str) -> Any:
    return typer.Option(name, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


def _day(moment: datetime | None) -> date | None:
    return moment.date() if moment else None


Folder = Annotated[
    Path, typer.Option("--project", metavar="DIR", help="The folder that holds windhydro.yaml.")
]
Models = Annotated[
    str | None, typer.Option(metavar="A,B", help="Only these models. Default: all configured.")
]
Day = Annotated[datetime | None, _day_option("--date", "The delivery day. Default: tomorrow.")]
First = Annotated[datetime | None, _day_option("--from", "The first delivery day.")]
Last = Annotated[datetime | None, _day_option("--to", "The last delivery day.")]
HERE = Path()


@app.command()
def init(
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help="Default: the project folder.")] = None,
    zone: Annotated[str | None, typer.Option(help="Fetch this bidding zone's data, such as DK1.")] = None,
    minimal: Annotated[
        bool, typer.Option("--minimal", help="One river, one wind farm and one model: start here.")
    ] = False,
    seasonal: Annotated[bool, typer.Option("--seasonal", help="One lake, with seasonal values.")] = False,
    project: Folder = HERE,
) -> None:
    """Write a project that can plan tomorrow on synthetic inputs. Without --minimal, it has every model."""
    from windhydro_pipeline.cli import inputs

    inputs.init(folder or project, zone, minimal, seasonal)


@app.command()
def check(project: Folder = HERE) -> None:
    """Validate the configuration and the inputs, and print their coverage and gaps."""
    from windhydro_pipeline.cli import inputs

    inputs.check(project)


@app.command()
def read(
    file: Annotated[Path, typer.Argument(help="An input file.")],
    series: Annotated[str, typer.Option(metavar="NAME", help="What to read, such as spot_price.")],
    zone: Annotated[str | None, typer.Option(help="The bidding zone, if the file has several.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="The column; several are added up.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The time zone of the file's local times.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other input key.")
    ] = None,
    project: Folder = HERE,
) -> None:
    """Print a series as it is understood, as CSV."""
    from windhydro_pipeline.cli import reading

    reading.read(
        file, series, {"zone": zone, "column": column, "timezone": timezone}, settings or [], project
    )


@app.command("import-shop")
def import_shop(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="A SHOP model; later files lie over it.")
    ],
) -> None:
    """Print a SHOP YAML model as a windhydro.yaml, and name all that it leaves out."""
    from windhydro_pipeline.cli.output import note
    from windhydro_pipeline.project import shop

    text, left_out = shop.import_shop(files)
    print(text, end="")
    for what in left_out:
        note(f"Left out: {what}")


@app.command()
def fetch(project: Folder = HERE) -> None:
    """Download missing days from the configured services."""
    from windhydro_pipeline.cli import inputs

    inputs.fetch(project)


@app.command()
def run(
    day: Day = None,
    models: Models = None,
    fallback: Annotated[
        bool, typer.Option("--fallback", help="Make an order from what is there, and flag what that assumes.")
    ] = False,
    project: Folder = HERE,
) -> None:
    """Plan a day, settle it if it has happened, and publish."""
    from windhydro_pipeline.cli import days

    days.run(project, _day(day), models, fallback)


@app.command()
def lock(
    day: Day = None,
    order: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your edit of the order: CSV, JSON or the Excel sheet."),
    ] = None,
    replan: Annotated[
        bool, typer.Option("--replan", help="Put the current plan's order in place of the locked one.")
    ] = False,
    as_sent: Annotated[
        bool, typer.Option("--as-sent", help="Lock FILE even if the plants cannot deliver it.")
    ] = False,
    project: Folder = HERE,
) -> None:
    """Record the day's order, or your edit of it, as sent."""
    from windhydro_pipeline.cli.order import lock

    lock(project, _day(day), order, replan, as_sent)


@app.command("results")
def auction_results(
    file: Annotated[
        Path,
        typer.Argument(help="Nord Pool's trades or portfolio volumes, or a table of time_utc,volume_mw."),
    ],
    day: Day = None,
    project: Folder = HERE,
) -> None:
    """Record what the exchange says was sold, after checking it against the locked order."""
    from windhydro_pipeline.cli.order import results

    results(project, _day(day), file)


@app.command("try")
def what_if(
    settings: Annotated[
        list[str], typer.Option("--set", metavar="KEY=VALUE", help="A key of windhydro.yaml, with dots.")
    ],
    day: Day = None,
    models: Annotated[
        str | None, typer.Option(metavar="A,B", help="All strategies of these models. Default: the order.")
    ] = None,
    project: Folder = HERE,
) -> None:
    """Plan a day with changed settings, beside the standing plan. Nothing is stored."""
    from windhydro_pipeline.cli.what_if import what_if

    what_if(project, _day(day), settings, models)


@app.command()
def backfill(
    first: Annotated[datetime, _day_option("--from", "The first delivery day.")],
    last: Annotated[datetime, _day_option("--to", "The last delivery day.")],
    models: Models = None,
    workers: Annotated[int | None, typer.Option(min=1, max=512, help="Local worker processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="An existing Dask cluster.")
    ] = None,
    project: Folder = HERE,
) -> None:
    """Plan and settle a range of days, skipping what is up to date."""
    from windhydro_pipeline.cli import days

    days.backfill(project, first.date(), last.date(), models, workers, scheduler)


@app.command()
def ui(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
    project: Folder = HERE,
) -> None:
    """Start the Dagster UI, the daily schedule and the sensors, on 127.0.0.1."""
    from windhydro_pipeline.orchestration.ui import serve
    from windhydro_pipeline.project.config import load_project

    serve(load_project(project, lenient=True), port)


@app.command()
def report(first: First = None, last: Last = None, project: Folder = HERE) -> None:
    """Write the report for a range of days as one HTML file."""
    from windhydro_pipeline.cli import results

    results.report(project, _day(first), _day(last))


@app.command()
def study(
    name: Annotated[str, typer.Argument(help="The study, such as cascade or pumped-storage.")],
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder with the study's data.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the cases, as JSON.")] = False,
    first: First = None,
    last: Last = None,
    project: Folder = HERE,
) -> None:
    """Run a paper's case or a benchmark."""
    from windhydro_pipeline.cli import results

    results.study(name, project, data, _day(first), _day(last), as_json)


def main() -> None:
    """Exit with 2 for bad input and 1 for any other failure; only a bug shows a traceback."""
    # The libraries load half a million lasting objects, which the default threshold searches again and again.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)  # and which the interpreter would search several times more as it shuts down
    # Steps get one thread anyway, and the others would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except (WindhydroError, OSError) as error:
        if isinstance(error, OSError) and error.errno == errno.EPIPE:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        full = isinstance(error, OSError) and error.errno == errno.ENOSPC
        print(
            f"Error: {error}" + (". Nothing is lost: make room and run again." if full else ""),
            file=sys.stderr,
        )
        sys.exit(2 if isinstance(error, InputError) else 1)
