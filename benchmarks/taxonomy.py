"""Put PNNL's taxonomy feeders through `generate` and an hour of co-simulation, and print a table.

    python benchmarks/taxonomy.py FOLDER [--only NAME ...] [-- more flags for tclcosim]

FOLDER holds the feeders of https://github.com/gridlab-d/Taxonomy_Feeders. A feeder with no residential
service gets --three-phase-houses. The status is 1 if any feeder failed.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from glm_templates.syntax import read_glm

HOUR = ("--start", "15:00", "--hours", "1", "--warmup-hours", "0.25")
COLUMNS = (
    *("feeder", "objects", "read (CPU s)", "houses", "resized", "peak (kW)", "voltage (pu)"),
    *("losses (%)", "transformers over 100%", "overshoot (%)"),
)


def tclcosim(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    command = [
        sys.executable,
        str(Path(__file__).resolve().parents[1] / "run_cosim.py"),
        *map(str, arguments),
    ]
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)


def measure(path: Path, scratch: Path, flags: list[str]) -> list[str]:
    started = time.process_time()
    objects = sum(1 for _ in read_glm(path).objects())
    read_s = time.process_time() - started
    generate = ["generate", "--feeder", str(path), *HOUR, *flags, "--out", str(scratch / "generated")]
    done, name = tclcosim(*generate), path.stem
    if "no residential service" in done.stderr:
        done, name = tclcosim(*generate, "--three-phase-houses"), f"{name} †"
    if not done.returncode:
        done = tclcosim("run", scratch / "generated" / "scenario.toml", "--out", scratch / "run")
    if done.returncode:
        raise RuntimeError(done.stderr[-1500:])
    summary = json.loads((scratch / "run" / "summary.json").read_text(encoding="utf-8"))
    grid, resized = summary["grid"], re.search(r"Resized (\d+)", " ".join(summary["notes"]))
    return [
        *(name, f"{objects:,}", f"{read_s:.2f}", f"{summary['houses']:,}", resized[1] if resized else "0"),
        f"{summary['peak_kw']:,.0f}",
        f"{grid['voltage_min_pu']:.3f} to {grid['voltage_max_pu']:.3f}",
        f"{100 * grid['losses_kwh'] / summary['energy_kwh']:.1f}",
        f"{grid['transformers_overloaded']} of {grid['transformers']:,}",
        f"{summary['overshoot_pct']:.2f}",
    ]


def main() -> int:
    own, flags = sys.argv[1:], list[str]()
    if "--" in own:
        own, flags = own[: own.index("--")], own[own.index("--") + 1 :]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="such as R5-12.47-1")
    options = parser.parse_args(own)
    paths = [
        path for path in sorted(options.folder.glob("*.glm")) if path.stem in (options.only or [path.stem])
    ]
    if not paths:
        parser.error(f"no such feeders in {options.folder}")
    print("| " + " | ".join(COLUMNS) + " |\n|---|" + "--:|" * (len(COLUMNS) - 1))
    failed = False
    for path in paths:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                row = measure(path, Path(scratch), flags)
            except (RuntimeError, ValueError) as error:
                print(f"{path.name}: {error}", file=sys.stderr)
                row, failed = [path.stem, "failed"], True
        print("| " + " | ".join(row) + " |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
