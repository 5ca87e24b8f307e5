"""Starting the Dagster UI and daemon for a project."""

import os
import signal
import socket
import subprocess
import sys

from windhydro_pipeline.errors import InputError
from windhydro_pipeline.orchestration.instance import dagster_home, open_instance, set_damaged_history_aside
from windhydro_pipeline.project.project import PROJECT_VARIABLE, Project

HOST = "127.0.0.1"  # the UI has no login


def serve(project: Project, port: int) -> None:
    """Become `dagster dev`, so that signals reach it directly."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"cannot listen on {HOST}:{port} ({error.strerror}); choose another --port"
        ) from None
    if aside := set_damaged_history_aside(project):
        print(f"Dagster's history is damaged. It is now in {aside}, and a new one starts.", file=sys.stderr)
    open_instance(project).dispose()
    home = dagster_home(project)
    environment = os.environ | {"DAGSTER_HOME": str(home), PROJECT_VARIABLE: str(project.root)}
    command = [sys.executable, "-m", "windhydro_pipeline.orchestration.dev"]
    command += ["dev", "--module-name", "windhydro_pipeline.definitions", "--host", HOST, "--port", str(port)]
    os.chdir(home)
    # A shell starts background jobs with SIGINT ignored, and Dagster would then ignore SIGTERM as well.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.name == "posix":
        os.execve(sys.executable, command, environment)
    raise SystemExit(subprocess.call(command, env=environment))
