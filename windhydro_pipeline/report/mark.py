"""The report ends in a fingerprint of what it was made from, so an idle run need not write it again."""

import os
from contextlib import suppress
from datetime import date
from pathlib import Path

from windhydro_pipeline.digest import digest
from windhydro_pipeline.project.project import Project
from windhydro_pipeline.report import standing_order
from windhydro_pipeline.store.locks import Locks

_CODE = Path(__file__).parent.parent
_END = "</html>"


def report_path(project: Project) -> Path:
    return project.output / "report.html"


def refresh_report(project: Project, first: date | None, last: date | None) -> None:
    """Write the report, unless it would come out as it is."""
    if not bears(report_path(project), mark_of(project, first, last)):
        from windhydro_pipeline.report.page import write_report

        write_report(project, first, last)


def mark_of(project: Project, first: date | None, last: date | None) -> bytes:
    """It changes with the settings, the code, the warehouse, and the order's files, lock and gate."""
    locks, day = Locks(project.output), standing_order.last_order_day(project, first, last)
    paths = [project.output / "warehouse.duckdb", *_CODE.rglob("*.py"), *_CODE.glob("report/templates/*")]
    paths += [*project.output.glob(f"orders/{day}/*"), *locks.root.glob(f"{day}.*")]
    parts = [f"{project!a} {first} {last} {day}"]
    for path in sorted(paths):
        with suppress(OSError):
            status = path.stat()
            parts.append(f"{path.name!a} {status.st_size} {status.st_mtime_ns}")
    if day:
        parts.append(str(standing_order.now() >= project.market.gate(day)))
    return f"<!-- {digest(*parts)} -->\n{_END}".encode()


def marked(page: str, mark: bytes) -> bytes:
    return page.removesuffix(_END).encode() + mark


def bears(path: Path, mark: bytes) -> bool:
    with suppress(OSError), path.open("rb") as page:
        page.seek(-len(mark), os.SEEK_END)
        return page.read() == mark
    return False
