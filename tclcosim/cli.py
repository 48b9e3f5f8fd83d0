"""The command line. Status 0 is a finished run, 1 a failed one and 2 bad input."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from tclcosim.commands.capacity import capacity
from tclcosim.commands.compare import compare
from tclcosim.commands.federate import federate
from tclcosim.commands.fit import fit
from tclcosim.commands.generate import generate
from tclcosim.commands.inspect import inspect
from tclcosim.commands.run import run
from tclcosim.commands.study import study
from tclcosim.commands.sweep import sweep
from tclcosim.commands.validate import validate
from tclcosim.errors import InputError, RunError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (run, capacity, sweep, generate, inspect, fit, compare, study, validate, federate):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from tclcosim.results.summary import installed_version

        print(f"tclcosim {installed_version('tclcosim')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True)] = False,
) -> None:
    """Market-based control of home loads, co-simulated with GridLAB-D over HELICS."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and the engines need the cores
    gc.set_threshold(20_000)  # start-up makes many objects, and no garbage
    atexit.register(gc.freeze)  # nor need they be searched for garbage on the way out
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="tclcosim")
    except InputError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(2)
    except (RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
