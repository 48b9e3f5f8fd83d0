"""`tclcosim generate`."""

from typing import Annotated

import typer

from tclcosim.commands.flags import Request, with_scenario_flags

_USUAL_OPEN_FILES = 256
"""The least that a common system allows a process by default."""
_MARKET = typer.Option(
    metavar="ramp|double-price|ramp-direct",
    help="Write GridLAB-D's auction in place of ours, to run with no Python.",
    show_default=False,
)


@with_scenario_flags
def generate(request: Request, market: Annotated[str | None, _MARKET] = None) -> None:
    """Write a run folder, with its GLM and HELICS files, and do not run it."""
    from tclcosim.commands.display import show_notes
    from tclcosim.pipeline.folder import check_out, write_folder
    from tclcosim.pipeline.plan import DEFAULT_MARGIN_PCT, make_plan
    from tclcosim.results.outputs import new_folder
    from tclcosim.validation.auction_folder import write_auction_folder
    from tclcosim.validation.native_runs import SPARE_FILES

    out = request.out or new_folder("model")
    plan = make_plan(
        request.scenario,
        request.settings,
        allow_commands=request.allow_commands,
        to_run=False,
        also_check=lambda: check_out(out, request.overwrite),
        tell=show_notes,
    )
    show_notes(plan.notes)
    if market is None:
        write_folder(plan, out, request.overwrite)
    else:
        write_auction_folder(plan, out, market.strip().lower().replace("_", "-"), request.overwrite)
    print(f"Wrote {sum(len(feeder.houses) for feeder in plan.feeders):,} houses to {out.resolve()}")
    if market is not None:
        print("Run `gridlabd model.glm` there, with an executable that has the market module.")
        if plan.scenario.market.margin_pct == "auto":
            fixed_pct = DEFAULT_MARGIN_PCT["known"]
            show_notes([f"The auction cannot learn a margin, so it keeps {fixed_pct:g}% (--margin-pct)."])
        if (files := len(list(out.rglob("*.player"))) + SPARE_FILES) > _USUAL_OPEN_FILES:
            show_notes([f"GridLAB-D keeps each player open, so it may need `ulimit -n {files}` first."])
