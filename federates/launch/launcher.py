"""Start a broker, the grids and the market on this host, watch them, and leave nothing behind."""

import importlib.util
import json
import os
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from federates.grid import executable as native
from federates.grid.environment import engine_environment
from federates.launch.child import Child, python, python_environment
from federates.launch.supervisor import Supervisor
from federates.transport.configs import START_PATIENCE, START_STEPS, BrokerSettings, broker_arguments
from federates.transport.heartbeat import OTHER_FAILED
from federates.transport.ports import LOOPBACK, broker_port

HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
"""Where Linux has transparent huge pages, they take about a tenth off GridLAB-D's time."""
_POLL_S = 0.1


class LaunchError(RuntimeError):
    """A process of the federation failed. The message names it, with its last words."""


def launch(
    folder: Path,
    grids: Mapping[str, Path],
    *,
    gridlabd: str | None = None,
    timeout_s: float = 60.0,
    progress: Callable[[int], None] = lambda step: None,
) -> None:
    """Run the federation in `folder` to its end, on the wheel or on the executable `gridlabd`."""
    with broker_port(len(grids) + 1) as port, closing(Supervisor(folder)) as federation:
        patience = f"--timeout={timeout_s * START_PATIENCE:.0f}s"
        broker = [broker_path(), *broker_arguments(len(grids) + 1, port), patience]
        federation.start("broker", broker, folder, os.environ, title="the broker")
        reach = BrokerSettings(f"{LOOPBACK}:{port}", timeout_s=timeout_s, private=not gridlabd)
        for name, place in grids.items():
            if gridlabd:
                command = native.grid_command(gridlabd, place, reach, federation.scratch)
                federation.start(name, command, place, {**HUGE_PAGES, **engine_environment()})
            else:
                _start_own(federation, name, "grid", place, reach)
        _start_own(federation, "market", "market", folder, reach)
        _watch(federation.children, timeout_s, progress, silent_grids=bool(gridlabd))


def _start_own(federation: Supervisor, name: str, role: str, folder: Path, reach: BrokerSettings) -> None:
    command = python("federates", role, str(folder.resolve()), json.dumps(asdict(reach)))
    federation.start(name, command, folder, {**HUGE_PAGES, **python_environment()})


def _watch(
    children: list[Child], timeout_s: float, progress: Callable[[int], None], silent_grids: bool
) -> None:
    broker, *federates = children
    step, moved = 0, time.monotonic()
    while any(child.status != 0 for child in federates):
        if any(child.status for child in children):
            raise LaunchError(_blame_death(children))
        if (now := federates[-1].signal.step) != step:
            step, moved = now, time.monotonic()
            progress(step)
        quiet_s = time.monotonic() - moved
        if quiet_s > timeout_s:
            suspended = [child for child in children if child.suspended]
            if suspended or step >= START_STEPS or quiet_s > timeout_s * START_PATIENCE:
                # An executable has no heartbeat, so it counts as working unless the market is.
                order = federates[::-1] if silent_grids else federates
                working = [child for child in order if child.status is None and not child.signal.waiting]
                stalled = (suspended or working or [broker])[0]
                raise LaunchError(stalled.obituary(f"stopped answering for {quiet_s:.0f} s"))
        time.sleep(_POLL_S)
    progress(federates[-1].signal.step)


def _blame_death(children: list[Child]) -> str:
    """Name the process that failed first. The others follow it down, and may be quicker to exit."""
    broker, *grids, market = children
    deadline = time.monotonic() + 3
    while True:
        killed = [child for child in children if (child.status or 0) < 0]
        failed = [child for child in (market, *grids, broker) if child.status not in (None, 0, OTHER_FAILED)]
        if killed or (failed and (failed[0] is market or market.status)) or time.monotonic() > deadline:
            break
        time.sleep(0.02)
    if suspended := [child for child in children if child.suspended and not (killed or failed)]:
        return suspended[0].obituary("stopped answering")
    if market in failed and not any(child.status == -9 for child in killed):
        return market.obituary()  # an executable may abort when the federation ends under it
    return (killed or failed or [child for child in children if child.status])[0].obituary()


def broker_path() -> str:
    """The executable in the `helics` wheel, and not the script that would start it as a grandchild."""
    spec = importlib.util.find_spec("helics")
    packaged = Path(spec.origin).parent / "install" / "bin" if spec and spec.origin else None
    found = shutil.which("helics_broker", path=packaged) or shutil.which("helics_broker")
    if found is None:
        raise LaunchError("helics_broker was not found; it comes with `pip install helics`")
    return found
