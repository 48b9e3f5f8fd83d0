"""`tclcosim run`."""

from tclcosim.commands.flags import Request, with_scenario_flags


@with_scenario_flags
def run(request: Request) -> None:
    """Run a co-simulation, and write its tables and report."""
    from tclcosim.commands.display import progress_bar, show_notes, show_results
    from tclcosim.errors import RunError
    from tclcosim.pipeline.finish import REPORT_FILE
    from tclcosim.pipeline.folder import check_out
    from tclcosim.pipeline.plan import make_plan
    from tclcosim.pipeline.running import execute
    from tclcosim.results.outputs import new_folder

    out = request.out or new_folder()
    plan = make_plan(
        request.scenario,
        request.settings,
        allow_commands=request.allow_commands,
        also_check=lambda: check_out(out, request.overwrite),
        tell=show_notes,
    )
    show_notes(plan.notes)
    try:
        with progress_bar(f"Simulating on {plan.scenario.engine}", plan.measured.stop) as progress:
            finished = execute(plan, out, overwrite=request.overwrite, progress=progress)
    except (RunError, KeyboardInterrupt) as error:
        cause = str(error) or "the run was interrupted"
        kept = (
            f"\nThe periods so far are in {out}, marked incomplete." if (out / "periods.csv").exists() else ""
        )
        raise RunError(cause + kept) from None
    show_notes(finished.summary["notes"][len(plan.notes) :])
    show_results(finished.summary)
    print(f"Report: {(out / REPORT_FILE).resolve()}")
