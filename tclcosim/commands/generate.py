"""`tclcosim generate`."""

from tclcosim.commands.flags import Request, with_scenario_flags


@with_scenario_flags
def generate(request: Request) -> None:
    """Write a run folder, with its GLM and HELICS files, and do not run it."""
    from tclcosim.commands.display import show_notes
    from tclcosim.folder import check_out, new_folder, write_folder
    from tclcosim.plan import make_plan

    out = request.out or new_folder("model")
    plan = make_plan(
        request.scenario,
        request.settings,
        allow_commands=request.allow_commands,
        to_run=False,
        also_check=lambda: check_out(out, request.overwrite),
    )
    show_notes(plan.notes)
    write_folder(plan, out, request.overwrite)
    print(f"Wrote {sum(len(feeder.houses) for feeder in plan.feeders):,} houses to {out.resolve()}")
