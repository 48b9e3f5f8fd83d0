"""Run a plan from start to end."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from federates.launch.launcher import launch
from federates.launch.supervisor import LOGS
from federates.market.loop import Engine, Observer, run_market
from federates.market.plugins import importing
from federates.transport import heartbeat
from glm_templates.failures import explain
from tclcosim.errors import InputError, RunError
from tclcosim.pipeline.classes import with_named_classes
from tclcosim.pipeline.etp import Etp
from tclcosim.pipeline.finish import finish
from tclcosim.pipeline.folder import check_out, write_folder
from tclcosim.pipeline.free_run import write_no_market
from tclcosim.pipeline.plan import Plan, make_plan
from tclcosim.results import Run
from tclcosim.results.outputs import new_folder
from tclcosim.scenario import Scenario

Source = Scenario | Mapping[str, Any] | str | Path | None


def run(
    scenario: Source = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    allow_commands: bool = False,
    report: bool = True,
    **settings: Any,
) -> Run:
    """Run a scenario, given as a TOML file or a dictionary, into the folder `out`.

    Keywords override the scenario's settings. `strategy` may also be a subclass of `tclmech.Strategy`, and
    `devices` may list subclasses of `tclcosim.Device`.
    Raises InputError before anything starts, and RunError if the run fails.
    """
    refuse_while_imported()
    folder = new_folder() if out is None else Path(out)
    with TemporaryDirectory(prefix="tclcosim-") as scratch:
        plan = make_plan(
            with_named_classes(scenario, Path(scratch)) if isinstance(scenario, Mapping) else scenario,
            with_named_classes(settings, Path(scratch)),
            allow_commands=allow_commands,
            also_check=lambda: check_out(folder, overwrite),
        )
        return execute(plan, folder, overwrite=overwrite, report=report)


def refuse_while_imported() -> None:
    if heartbeat.VARIABLE in os.environ or importing.get():
        raise InputError(
            'your Python file starts a run when imported; put that under `if __name__ == "__main__":`'
        )


def execute(
    plan: Plan,
    out: Path,
    *,
    overwrite: bool = False,
    report: bool = True,
    progress: Callable[[int], None] = lambda step: None,
    observer: Observer | None = None,
    wrap: Callable[[Etp], Engine] = lambda engine: engine,
) -> Run:
    """Write the folder and run it. On etp alone, `observer` sees each period's bids and `wrap` the engine."""
    with _as_run_error(out):
        config = write_folder(plan, out, overwrite)
    try:
        with _as_run_error(out), terminate_as_interrupt():
            if plan.scenario.engine == "etp":
                engine = Etp(config, plan.kinds, plan.feeders, plan.surroundings, progress)
                run_market(config, out, wrap(engine), observer)
                del engine, plan.surroundings  # a long run's report needs their memory
            else:
                grids = {name: out / place for name, place in plan.grids.items()}
                executable = plan.executable and plan.executable.path
                launch(out, grids, gridlabd=executable, timeout_s=plan.scenario.timeout_s, progress=progress)
            if report:
                write_no_market(plan, out)
    except BaseException as error:
        if isinstance(error, RunError):
            for feeder, (name, place) in zip(plan.feeders, plan.grids.items(), strict=True):
                explained = explain(feeder, out / place, out / LOGS / f"{name}.log")
                if explained and str(error).startswith(f"the {name} federate"):
                    error.args = (explained,)
        cause = "the run was interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
        with suppress(OSError):  # with a full disk, the summary still says that the run is incomplete
            finish(out, config, cause, report)
        raise
    with _as_run_error(out):
        finished = finish(out, config, report=report)
    if not finished.summary["complete"]:
        raise RunError(f"the market ended after {finished.summary['periods']} periods, before the run did")
    return finished


@contextmanager
def _as_run_error(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write to {out}: {error.strerror or error}") from error
    except RuntimeError as error:
        raise RunError(str(error)) from error


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Let SIGTERM end a run as Ctrl-C does, unless the program has its own use for it."""
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
