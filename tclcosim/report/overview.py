"""The parts of the report that come from the summary alone."""

from datetime import datetime
from typing import Any

from tclcosim.headlines import headlines
from tclcosim.report.page import Bullets, Cell, Notice, Section, Table

ENGINES = {
    "gridlabd": "GridLAB-D over HELICS",
    "native": "a GridLAB-D executable over HELICS",
    "etp": "tclcosim's own house model, without GridLAB-D, power flow or losses",
}
DEFINITIONS = {
    "Limit": "The market clears at the limit less the margin, and corrects for the feedback's share of its "
    "last error.",
    "Overshoot": "The worst period's actual power ÷ limit − 1. Negative if the limit was never reached.",
    "Use in congestion": "The mean of actual power ÷ limit in congested periods.",
    "Tracking error": "The RMS of (cleared − actual power) ÷ limit over all periods.",
    "Congested": "Periods in which demand at the base price would not fit under the limit less the margin.",
    "Infeasible periods": "Periods in which demand would not fit even at the price cap.",
    "Mean cooling bill": "Per house: cooling energy at each period's price.",
    "Mean discomfort": "Per house: degrees of indoor air over the desired temperature, summed over time.",
    "Forecast error": "Of the indoor temperature at each period's end.",
}


def titles(summary: dict[str, Any]) -> tuple[str, str]:
    engine, start = summary["engine"], datetime.fromisoformat(summary["start"])
    return (
        f"{count(summary['houses'], 'house')} under {summary['strategy']}, {start:%Y-%m-%d}",
        f"Engine: {engine} ({ENGINES.get(engine, 'unknown')}). Times are those of {summary['timezone']}.",
    )


def notices(summary: dict[str, Any]) -> list[Notice]:
    found = []
    if not summary["complete"]:
        done = f"{summary['periods']:,} of {count(summary['periods_planned'], 'period')}"
        cause = summary["error"] or "none was recorded; the run ended early or is still under way"
        text = f"Every figure below covers only {done}.\nCause: {cause}"
        found.append(Notice(text, "fail", "This run is incomplete."))
    if infeasible := summary.get("infeasible_periods"):
        text = f"In {count(infeasible, 'period')}, demand did not fit under it even at the price cap."
        found.append(Notice(text, "warn", "The limit could not always be met."))
    if outside := summary.get("setpoints_out_of_range"):
        found.append(Notice(f"{count(outside, 'setpoint')} lay outside the user's range."))
    found += [Notice(note, "note") for note in summary["notes"] if "synthetic" in note.lower()]
    return found


def results(summary: dict[str, Any]) -> Section:
    rows = [(label, value, Cell(DEFINITIONS.get(label, ""), "muted")) for label, value in headlines(summary)]
    return Section("Results", [Table([], rows)])


def notes(summary: dict[str, Any]) -> Section:
    return Section("Notes on the inputs and the run", [Bullets(summary["notes"])] if summary["notes"] else [])


def versions(summary: dict[str, Any]) -> Section:
    listed = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    blocks = [f"{listed}. Seed {summary['seed']}. Every setting is in scenario.toml, in the run's folder."]
    if (gap_pct := summary.get("recorder_error_pct")) is not None:
        gap = "less than 0.0001%" if gap_pct < 1e-4 else f"at most {gap_pct:.2g}%"
        blocks.append(f"Actual power differs from GridLAB-D's own recorder by {gap}.")
    return Section("Versions", blocks)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
