"""The report's charts of power and price."""

import pandas as pd

from tclcosim.report.figures import BLACK, BLUE, GREY, SKY, VERMILION, Figure, Trace, time_figure, translucent
from tclcosim.report.page import Block, Section
from tclcosim.report.picker import picker
from tclcosim.report.series import (
    KW,
    POWER_AXIS,
    PRICE,
    SHADE_AXIS,
    limit_visibility,
    period_line,
    price_axis,
    shading,
)
from tclcosim.results import Run

MOST_STEPS = 20_000


def sections(run: Run) -> list[Section]:
    return [
        Section("Power", [_power(run)]),
        Section("Within the period", _steps(run)),
        Section("Demand curve", picker(run)),
        Section("Price", [_price(run)]),
        Section("Tracking", [_tracking(run)] if run.periods["limit_kw"].notna().any() else []),
    ]


def _power(run: Run) -> Figure:
    periods, period_s = run.periods, run.summary["period_s"]
    short = len(periods) <= 1000
    area: Trace = {"fill": "tozeroy", "fillcolor": translucent(GREY, 0.18), "legendrank": 1001}
    visible = limit_visibility(periods["limit_kw"].min(), periods["actual_kw"].max())
    traces = [
        period_line(periods, "hvac_kw", "Cooling", GREY, period_s, KW, width=0, **area),
        period_line(periods, "limit_kw", "Limit", VERMILION, period_s, KW, dash="dash", visible=visible),
        period_line(periods, "cleared_kw", "Cleared", SKY, period_s, KW, width=3 if short else 1.5),
        period_line(periods, "actual_kw", "Actual", BLACK, period_s, KW, width=1 if short else 0.6),
        *shading(periods, period_s),
    ]
    place = "substation" if run.summary["feeders"] > 1 else "feeder head"
    caption = f"Averages over each {period_s / 60:g}-minute period at the {place}. "
    caption += "" if visible is True else "The limit lies far above the scale. "
    caption += "Drag to zoom, and click a period to see its demand curve."
    axes = {"yaxis": POWER_AXIS, "yaxis2": SHADE_AXIS}
    return time_figure(traces, "Power (kW)", caption=caption, height=400, **axes) | {"id": "power"}


def _steps(run: Run) -> list[Block]:
    periods, period_s = run.periods, run.summary["period_s"]
    if "peak_step_kw" not in periods or not (run.folder / "steps.parquet").is_file():
        return []
    kw = pd.read_parquet(run.folder / "steps.parquet", columns=["actual_kw"])["actual_kw"].to_numpy()
    each, congested = len(kw) // len(periods), (periods["status"] == "congested").to_numpy()
    over = (kw.reshape(-1, each) > periods[["limit_kw"]].to_numpy(float))[congested]
    caption = (
        f"Power over each of the engine's steps of {period_s / each:g} s. The limit is on the period's mean."
    )
    if congested.any():
        caption += f" {over.mean():.0%} of the steps in congested periods are over it."
    if len(kw) > MOST_STEPS:
        caption += " The run is long, so only each period's highest step is drawn."
        line = period_line(periods, "peak_step_kw", "Highest step", BLUE, period_s, KW, width=0.8)
    else:
        line = period_line(run.steps, "actual_kw", "Step", BLUE, period_s // each, KW, width=0.8)
    visible = limit_visibility(periods["limit_kw"].min(), periods["actual_kw"].max())
    traces = [
        line,
        period_line(periods, "actual_kw", "Period", BLACK, period_s, KW, width=1),
        period_line(periods, "limit_kw", "Limit", VERMILION, period_s, KW, dash="dash", visible=visible),
    ]
    return [time_figure(traces, "Power (kW)", caption=caption, yaxis=POWER_AXIS) | {"id": "steps"}]


def _price(run: Run) -> Figure:
    periods, period_s = run.periods, run.summary["period_s"]
    axis, cut = price_axis([periods["price"], periods["base_price"]], run.summary["price_cap"])
    traces = [
        period_line(periods, "base_price", "Base price", VERMILION, period_s, PRICE, width=1),
        period_line(periods, "price", "Market price", BLUE, period_s, PRICE),
        *shading(periods, period_s),
    ]
    same = (periods["price"] == periods["base_price"]).all()
    caption = ("The market price equals the base price throughout. " if same else "") + cut
    return time_figure(traces, "Price ($/kWh)", caption=caption, yaxis=axis, yaxis2=SHADE_AXIS) | {
        "id": "price"
    }


def _tracking(run: Run) -> Figure:
    periods, period_s = run.periods, run.summary["period_s"]
    error_pct = 100 * (periods["actual_kw"] - periods["cleared_kw"]) / periods["limit_kw"].astype(float)
    traces = [
        period_line(periods, error_pct, "Actual − cleared", BLUE, period_s, "%{y:.2f}%", width=1),
        *shading(periods, period_s),
    ]
    return time_figure(
        traces,
        "Error (% of the limit)",
        caption="Positive where more was drawn than cleared. The tracking error is the RMS of this line.",
        height=280,
        yaxis={"zeroline": True, "zerolinecolor": GREY, "rangemode": "tozero"},
        yaxis2=SHADE_AXIS,
    ) | {"id": "tracking"}
