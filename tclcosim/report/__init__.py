"""`report.html`."""

from html import escape
from pathlib import Path

from tclcosim.headlines import headlines
from tclcosim.results import Run


def write_report(run: Run, path: Path) -> None:
    rows = "".join(f"<tr><th>{escape(label)}<td>{escape(value)}" for label, value in headlines(run.summary))
    path.write_text(f"<!doctype html><meta charset=utf-8><table>{rows}</table>", encoding="utf-8")
