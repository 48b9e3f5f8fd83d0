"""Close a run folder after its federation has ended, well or badly: tables, figures and report."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from federates.market.config import MarketConfig
from federates.market.journal import PERIODS_FILE, seal
from glm_templates.model import HEAD_FILE
from tclcosim.results import Run, metrics, summary
from tclcosim.results.devices import cold_water_notices, device_figures
from tclcosim.results.plans import add_plan_figures
from tclcosim.results.totals import write_totals

REPORT_FILE = "report.html"
_HARMLESS = re.compile(
    r"solver_KLU|timezone spec 'LOC|last warning message was repeated|no processor available"
    r"|randunit|NHTS data file|climates list|Initialize the climate"
    r"|exceeds maximum DC output|no charging allowed"
)


def finish(folder: Path, config: MarketConfig, error: str | None = None, report: bool = True) -> Run:
    """The summary says `complete` only if there was no error and everything else has been written."""
    figures: dict[str, Any] = summary.read(folder) | {"error": error, "complete": False, "periods": 0}
    summary.write(folder, figures)
    seal(folder)
    run = Run(folder, figures)
    if (folder / "steps.parquet").exists() and (folder / PERIODS_FILE).stat().st_size:
        period_s = figures["period_s"]
        figures["periods"] = len(run.periods)
        figures["complete"] = error is None and figures["periods"] == figures["periods_planned"]
        figures |= metrics.limit_figures(run.periods, period_s) | metrics.forecast_figures(run.periods)
        figures |= metrics.market_figures(run.periods, period_s)
        if (totals := write_totals(folder, config)) is not None:
            figures |= metrics.house_figures(totals)
            rent_usd = float(totals["bill_usd"].sum()) - figures["supply_cost_usd"]
            figures["congestion_rent_usd"] = round(rent_usd, 6) + 0.0  # never -0.0
        for name, periods in run.feeder_periods.items():
            figures.setdefault("by_feeder", {})[name] = metrics.limit_figures(periods, period_s)
        figures |= device_figures(run.periods, period_s)
        if figures["strategy"] != "none":
            notices = cold_water_notices(folder, figures.get("cold_water_gal", 0.0))
            figures |= {key: [*figures[key], *notices] for key in ("notes", "notices") if notices}
        add_plan_figures(run)
        if figures["engine"] != "etp":
            _add_grid_figures(run, config)
        if report:
            from tclcosim.report import write_report

            write_report(run, folder / REPORT_FILE)
    summary.write(folder, figures)
    return run


def _add_grid_figures(run: Run, config: MarketConfig) -> None:
    from tclcosim.results.grid import empty_outputs, grid_figures

    figures, since = run.summary, datetime.fromisoformat(run.summary["start"])
    tables = run.feeder_periods or {".": run.periods}
    if figures["complete"]:
        errors = [
            _recorder_error_pct(run.folder / place, periods, config) for place, periods in tables.items()
        ]
        if None not in errors:
            figures["recorder_error_pct"] = max(error or 0.0 for error in errors)
    for place in tables:
        owner: dict[str, Any] = figures if place == "." else figures["by_feeder"][place]
        owner["grid"] = grid_figures(run.folder / place, since)
        if figures["complete"] and (empty := empty_outputs(run.folder / place)):
            figures["notes"].append(f"GridLAB-D wrote no data into {', '.join(empty)}.")
    for log in sorted(run.folder.glob("logs/*.log")):
        with open(log, encoding="utf-8", errors="replace") as lines:
            warnings = (line for line in lines if line.startswith("WARNING") and not _HARMLESS.search(line))
            if first := next(warnings, None):
                count = 1 + sum(1 for _ in warnings)
                figures["notes"].append(
                    f"logs/{log.name} holds {count} GridLAB-D warning(s). The first: {first.strip()}"
                )


def _recorder_error_pct(folder: Path, periods: pd.DataFrame, config: MarketConfig) -> float | None:
    """The largest gap between `actual_kw` and GridLAB-D's own recorder, if that is here and whole."""
    first, count = config.warmup_periods * config.period_steps, len(periods) * config.period_steps
    try:
        watts = np.loadtxt(folder / HEAD_FILE, delimiter=",", usecols=1, encoding="utf-8", ndmin=1)
    except (OSError, ValueError):
        return None
    if len(watts) < first + count:
        return None
    recorded_kw = watts[first : first + count].reshape(len(periods), -1).mean(axis=1) / 1000
    return float(
        100 * np.max(np.abs(periods["actual_kw"] - recorded_kw) / np.maximum(np.abs(recorded_kw), 1e-3))
    )
