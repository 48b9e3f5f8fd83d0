"""`tclcosim validate`."""

from collections.abc import Mapping
from typing import Any

import typer

from tclcosim.commands.flags import Request, with_scenario_flags

_TICKS = 1000


@with_scenario_flags
def validate(request: Request) -> None:
    """Check this market against GridLAB-D's auction, which needs your `gridlabd` executable."""
    from federates.grid.executable import find_gridlabd
    from tclcosim.commands.display import progress_bar, show_notes
    from tclcosim.errors import RunError
    from tclcosim.pipeline.plan import make_plan
    from tclcosim.results.outputs import new_folder
    from tclcosim.scenario.file import read_scenario
    from tclcosim.validation.suite import PAGE_FILE, check_place, check_plan, run_validation

    out, found = request.out or new_folder("validation"), []

    def check_first() -> None:
        scenario, _ = read_scenario(request.scenario, request.settings, request.allow_commands)
        found.append(find_gridlabd(scenario.gridlabd, with_helics=False))
        check_place(out, request.overwrite)

    plan = make_plan(
        request.scenario,
        request.settings,
        allow_commands=request.allow_commands,
        also_check=check_first,
        tell=show_notes,
    )
    check_plan(plan)
    show_notes(plan.notes)
    try:
        with progress_bar("Simulating both markets", _TICKS) as progress:
            result = run_validation(
                plan, found[0], out, request.overwrite, lambda share: progress(int(share * _TICKS))
            )
    except KeyboardInterrupt:
        raise RunError("the validation was interrupted") from None
    _show(result)
    print(f"Report: {(out / PAGE_FILE).resolve()}")
    raise typer.Exit(0 if result["passed"] else 1)


def _show(result: Mapping[str, Any]) -> None:
    from tclcosim.validation.page import TITLES, run_rows, verdict

    for key, level in result["levels"].items():
        print(TITLES[key])
        for check in level["checks"]:
            figures = f"{check['measured']:.3g}, tolerance {check['tolerance']:.3g} ({check['unit']})"
            print(f"  {check['verdict']:<10}  {check['name']}: {figures}. {check['note']}".rstrip())
    rows = run_rows(result["runs"])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    print()
    for name, *cells in rows:
        print(name.ljust(first), *map(str.rjust, cells, widths), sep="  ")
    print(f"\n{verdict(result)}")
