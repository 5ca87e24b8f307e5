"""Telling somebody that a run failed."""

import os
import time
from contextlib import suppress

from windhydro_pipeline.digest import digest
from windhydro_pipeline.files import write_atomically
from windhydro_pipeline.project.project import Project

WEBHOOK_VARIABLE = "WINDHYDRO_WEBHOOK_URL"
_AGAIN_AFTER_S = 12 * 3600


def notify_failure(
    project: Project, message: str, run_id: str | None = None, *, once: bool = False
) -> str | None:
    """Post the failure as JSON if a webhook is configured, and return what went wrong with that, if anything.

    With `once`, not if the same was posted lately. A webhook's address is often its secret, so no message
    repeats it.
    """
    url = os.environ.get(WEBHOOK_VARIABLE) or project.execution.webhook_url
    if not url:
        return None
    import httpx

    mark = project.output / "runs" / f"{digest(url, message)}.notified"
    with suppress(OSError):
        for old in mark.parent.glob("*.notified"):
            if time.time() - old.stat().st_mtime > _AGAIN_AFTER_S:
                old.unlink()
    if once and mark.exists():
        return None
    body = {"text": f"windhydro ({project.root.name}) failed: {message}"[:3000], "run_id": run_id}
    try:
        response = httpx.post(url, json=body, timeout=10)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"The webhook could not be reached ({type(error).__name__})."
    if not response.is_success:
        return f"The webhook answered with status {response.status_code}."
    with suppress(OSError):  # a full disk may be the very failure
        write_atomically(mark, b"", durable=False)
    return None
