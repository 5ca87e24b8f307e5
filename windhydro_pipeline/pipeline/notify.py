"""Telling somebody that a run failed."""

import os

from windhydro_pipeline.project.project import Project

WEBHOOK_VARIABLE = "WINDHYDRO_WEBHOOK_URL"


def notify_failure(project: Project, message: str, run_id: str | None = None) -> str | None:
    """Post the failure as JSON if a webhook is configured, and return what went wrong with that, if anything.

    A webhook's address is often its secret, so no message repeats it.
    """
    url = os.environ.get(WEBHOOK_VARIABLE) or project.execution.webhook_url
    if not url:
        return None
    import httpx

    body = {"text": f"windhydro ({project.root.name}) failed: {message}"[:3000], "run_id": run_id}
    try:
        response = httpx.post(url, json=body, timeout=10)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"The webhook could not be reached ({type(error).__name__})."
    return None if response.is_success else f"The webhook answered with status {response.status_code}."
