"""`index.html`."""

from pathlib import Path
from typing import Any, Literal

from tclcosim.report.page import Bullets, Cell, Section, Table, write_page
from tclcosim.studies.claims import strategies_of
from tclcosim.studies.finding import VERDICTS, Finding

_STYLES: dict[bool | None, Literal["pass", "fail", "warn"]] = {True: "pass", False: "fail", None: "warn"}
_READING = (
    "Each claim is the paper's, in our words; each test and its threshold is ours. The strategy curve is "
    "the paper's general mechanism, in which a house bids its whole demand curve, and step is its "
    "two-number bid. The gridlabd and native engines are GridLAB-D; etp is this project's own house model, "
    "with no network."
)


def write_index(path: Path, findings: dict[str, Finding], notes: list[str]) -> None:
    entries = {name: finding.entry() for name, finding in findings.items()}
    strategies = strategies_of(entries)
    rows = [
        [name, entry["engine"], entry["claim"], *(_verdict(entry, strategy) for strategy in strategies)]
        for name, entry in entries.items()
    ]
    sections = [
        Section("Claims", [_READING, Table(["Study", "Engine", "The paper's claim", *strategies], rows)])
    ]
    for name, finding in findings.items():
        opening = f"The paper's Fig. {finding.paper_figures}. Engine: {finding.engine}. {finding.setting}"
        sections.append(Section(name, [opening, _checks(finding), *finding.why, *finding.blocks]))
    sections.append(Section("Notes", [Bullets(notes)]))
    subtitle = "Li, Zhang, Lian and Kalsi, arXiv 1503.02705, section VI"
    write_page(path, "The paper's case studies", sections, subtitle=subtitle)


def _verdict(entry: dict[str, Any], strategy: str) -> Cell | None:
    holds = entry["holds_by_strategy"]
    return Cell(VERDICTS[holds[strategy]], _STYLES[holds[strategy]]) if strategy in holds else None


def _checks(finding: Finding) -> Table:
    strategies = list(dict.fromkeys(name for check in finding.checks for name in check.results))
    rows = []
    for check in finding.checks:
        results = [check.results.get(name) for name in strategies]
        cells = [
            each and Cell(f"{VERDICTS[each.holds]}: {each.measured}", _STYLES[each.holds]) for each in results
        ]
        rows.append([check.claim, check.test, *cells])
    return Table(["Claim", "Our test", *strategies], rows)
