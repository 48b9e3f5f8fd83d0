"""Time the whole command against its own model.glm run alone. Run it on an idle machine."""

import sys

from measure import ALONE, TCLCOSIM, benchmark, heading, measure, row

import tclcosim
from federates.launcher import HUGE_PAGES
from federates.native import NativeError, find_gridlabd

CASES = {
    "known": [],
    "estimated": ["--model", "estimated"],
    "two-feeders": ["--feeders", "2"],
    "etp": ["--engine", "etp"],
}
TUNED = [
    *("env", *map("=".join, HUGE_PAGES.items()), sys.executable, "-c"),
    "import federates.engine as ours; ours.keep_freed_memory()"
    + ALONE[-1].replace("success =", "engine.set_global('maximum_synctime', '0')\nsuccess ="),
]
"""The model alone, in a process that is set up as the grid federate's is."""


def main() -> None:
    with benchmark(__doc__, ["alone-tuned", *CASES, "native-market"]) as (folder, parts, flags):
        for model in ("known", "estimated"):  # a first run compiles the inner loops, once for each install
            short = ["--engine", "etp", "--houses", "2", "--hours", "1", "--model", model]
            measure([*TCLCOSIM, "run", *flags, *short, "--out", folder / "compile"])
        measure([*TCLCOSIM, "generate", *flags, "--out", folder / "alone"])
        alone = measure(ALONE, folder / "alone")
        heading("case", "time", "× the model alone", "peak memory", "overshoot")
        row(["`model.glm` alone", f"{alone.wall_s:.1f} s", "1", f"{alone.peak_mb:.0f} MB", ""])
        for name in parts:
            out, overshoot = folder / name, ""
            if name in CASES:
                cost = measure([*TCLCOSIM, "run", *flags, *CASES[name], "--out", out])
                overshoot = f"{tclcosim.load(out).summary['overshoot_pct']:.2f}%"
            elif name == "alone-tuned":
                cost = measure(TUNED, folder / "alone")
            else:
                try:
                    executable = find_gridlabd(with_helics=False).path
                except NativeError:
                    row([name, "no executable in GRIDLABD or on the search path", "", "", ""])
                    continue
                measure([*TCLCOSIM, "generate", *flags, "--market", "ramp", "--out", out])
                cost = measure([executable, "-D", "show_progress=FALSE", "model.glm"], out)
            ratio = cost.wall_s / alone.wall_s
            row([name, f"{cost.wall_s:.1f} s", f"{ratio:.2f}", f"{cost.peak_mb:.0f} MB", overshoot])


if __name__ == "__main__":
    main()
