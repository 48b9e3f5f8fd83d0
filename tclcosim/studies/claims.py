"""The table of claims as Markdown, from `studies.json`.

    python -m tclcosim.studies.claims STUDY_FOLDER docs/studies.md

puts it between that page's two markers, and copies the hot day's picture beside the page.
"""

import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from tclcosim.studies.finding import VERDICTS

BEGIN, END = "<!-- claims: begin -->", "<!-- claims: end -->"


def strategies_of(entries: dict[str, Any]) -> list[str]:
    return list(dict.fromkeys(name for entry in entries.values() for name in entry["holds_by_strategy"]))


def markdown(entries: dict[str, Any]) -> str:
    strategies = strategies_of(entries)
    header = ["study (engine)", "the paper's claim", "our test", *(f"`{name}`" for name in strategies)]
    rows = [header, ["---"] * len(header)]
    for name, entry in entries.items():
        for number, check in enumerate(entry["checks"]):
            results = [check["results"].get(strategy) for strategy in strategies]
            cells = [f"**{VERDICTS[each['holds']]}**: {each['measured']}" if each else "" for each in results]
            rows.append(
                ["" if number else f"`{name}` ({entry['engine']})", check["claim"], check["test"], *cells]
            )
    lines = ["| " + " | ".join(re.sub(r"([|<])", r"\\\1", cell) for cell in row) + " |" for row in rows]
    for name, entry in entries.items():
        lines += ["", f"### {name}", "", entry["setting"], "", *(f"- {text}" for text in entry["why"])]
    return "\n".join(lines).replace("$", r"\$") + "\n"


def refresh(folder: Path, page: Path) -> None:
    before, begin, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not end:
        raise ValueError(f"{page} lacks {BEGIN} or {END}")
    table = markdown(json.loads((folder / "studies.json").read_bytes()))
    page.write_text(f"{before}{begin}\n\n{table}\n{end}{after}", encoding="utf-8", newline="\n")
    for picture in folder.glob("hot-day.svg"):
        shutil.copyfile(picture, page.with_name(picture.name))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    refresh(Path(sys.argv[1]), Path(sys.argv[2]))
