"""`windhydro read`."""

import re
import sys
from pathlib import Path
from typing import Any

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.ingest import InputSpec, read_file, read_runs, write_csv
from windhydro_pipeline.portfolio import Market
from windhydro_pipeline.project.config import load_project
from windhydro_pipeline.project.document import CONFIG_NAME, Document, parse_document, read_document
from windhydro_pipeline.project.validation import unknown, validated
from windhydro_pipeline.timeseries.kinds import KINDS, kind_of


def read(file: Path, series: str, options: dict[str, Any], settings: list[str], folder: Path) -> None:
    """Inside a project, its market gives the zone, time zone and currency that the options leave open."""
    try:
        kind_of(series)
    except KeyError:
        raise InputError(f"--series: {unknown('series', series, KINDS)}") from None
    keys = {key: value for key, value in options.items() if value}
    for setting in settings:
        key, value = _setting(setting)
        both = isinstance(value, dict) and isinstance(keys.get(key), dict)
        keys[key] = keys[key] | value if both else value
    given = Document(file)
    if (spec := validated(given, (), InputSpec, keys)) is None:
        raise InputError("\n".join(message for _, message in given.problems))
    market = _market(folder)
    context: dict[str, Any] = {"zone": spec.zone, "spec": spec}
    if market is not None and (spec.zone or market.zone) == market.zone:
        context |= {"zone": market.zone, "timezone": market.timezone, "currency": market.currency}
    if spec.issued_column or series == "forward_price":
        write_csv(read_runs(file, series, **context), sys.stdout)
    else:
        portfolio = load_project(folder).portfolio if market and kind_of(series).unit == "hm3" else None
        write_csv(read_file(file, series, portfolio=portfolio, **context), sys.stdout)


def _setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, or `KEY: VALUE` as a message gives it. Braces, brackets and quotes are read as in YAML."""
    if not (found := re.fullmatch(r"(\w+)(?:=|: )(.*)", text.strip(), re.S)):
        raise InputError(f"--set {text}: write KEY=VALUE")
    key, value = found.groups()
    if value[:1] + value[-1:] in ("{}", '""', "''") or (value[:1] + value[-1:] == "[]" and key != "unit"):
        document = parse_document(value.encode(), Path(f"--set {key}"))
        document.raise_problems()
        return key, document.data
    return key, value


def _market(folder: Path) -> Market | None:
    if not (folder / CONFIG_NAME).is_file():
        return None
    document = read_document(folder / CONFIG_NAME)
    market = (
        validated(document, ("market",), Market, document.data.get("market"))
        if isinstance(document.data, dict)
        else None
    )
    document.raise_problems()
    return market
