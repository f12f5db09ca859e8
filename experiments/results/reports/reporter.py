"""The process that writes a run's report. It loads matplotlib while the run is being played.

It reads the path of the run's folder from its input, as a line of JSON. After any exit status but
0, the command writes the report itself, and so can explain an error.
"""

import gc
import json
import os
from pathlib import Path

from ....portability.processes import attach_to_parent


def serve() -> None:
    """Load the libraries, wait for the folder, and write its report."""
    gc.disable()  # The process is short-lived.
    requests = attach_to_parent()
    try:
        from ..folder import load
        from .run import write_run_report

        if line := requests.readline():
            folder = Path(json.loads(line))
            write_run_report(load(folder), folder)
            os._exit(0)
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve()
