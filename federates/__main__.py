"""One federate as a process: `python -m federates grid|market FOLDER JOINING`, as the launcher starts it."""

import json
import os
import sys
from pathlib import Path

from federates.beacon import OTHER_FAILED
from federates.wiring import Joining


def run(role: str, folder: Path, joining: Joining) -> tuple[int, str]:
    """Run a federate to its end. Returns its exit status and, unless that is 0, the cause."""
    from federates.link import FederationError

    try:
        if role == "grid":
            from federates.grid_federate import run_grid

            run_grid(folder, joining)
        else:
            from federates.market_federate import run_market

            run_market(folder, joining)
    except FederationError as error:
        return OTHER_FAILED, str(error)
    except RuntimeError as error:
        return 1, str(error)
    except OSError as error:
        return 1, f"{error.filename or folder}: {error.strerror or error}"
    return 0, ""


if __name__ == "__main__":
    status, cause = run(sys.argv[1], Path(sys.argv[2]), Joining(**json.loads(sys.argv[3])))
    if status:
        print(f"error: {cause}", file=sys.stderr, flush=True)
    os._exit(status)  # everything is written, and the engine's and HELICS's exit handlers can hang
