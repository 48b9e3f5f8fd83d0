"""Charts of periods that the report and a comparison share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tclcosim.report.figures import ORANGE, PURPLE, Trace, time_line, translucent

KW, PRICE, DEGREES = "%{y:,.1f} kW", "%{y:.4f} $/kWh", "%{y:.1f} °F"
"""Hover templates."""
POWER_AXIS = {"rangemode": "tozero", "tickformat": ",~f"}
SHADE_AXIS = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
"""The `yaxis2` of a figure with `shading`."""


def period_line(
    periods: pd.DataFrame, values: Any, name: str, colour: str, period_s: int, hover: str, **trace: Any
) -> Trace:
    """A column, given by name or as values, that holds through each period."""
    values = periods[values] if isinstance(values, str) else values
    return time_line(periods["time"], values, name, colour, period_s=period_s, hovertemplate=hover, **trace)


def limit_visibility(limit_kw: float, peak_kw: float) -> bool | str:
    """A limit far above the peak would flatten the chart, and is left to a click on the legend."""
    return True if limit_kw <= 3 * peak_kw else "legendonly"


def shading(periods: pd.DataFrame, period_s: int) -> list[Trace]:
    """Bands over the congested and the infeasible periods."""
    traces = []
    for status, colour in (
        ("congested", translucent(ORANGE, 0.11)),
        ("infeasible", translucent(PURPLE, 0.22)),
    ):
        inside = (periods["status"] == status).to_numpy()
        if inside.any():
            corners = np.append(True, inside[1:] != inside[:-1])
            corners[-1] = True
            band: Trace = {
                "legendrank": 1002,
                "fill": "tozeroy",
                "fillcolor": colour,
                "yaxis": "y2",
                "hoverinfo": "skip",
                "width": 0,
            }
            times = periods["time"][corners]
            traces.append(time_line(times, inside[corners], status.capitalize(), period_s=period_s, **band))
    return traces


def price_axis(prices: Sequence[Any], cap: float) -> tuple[dict[str, Any], str]:
    """A y axis on which a few very high prices do not flatten the rest, and a caption if it cuts any off."""
    every = np.concatenate([np.asarray(each, dtype=float) for each in prices])
    usual = every[every < cap] if (every < cap).any() else every
    low, bulk, highest = every.min(), np.quantile(usual, 0.97), every.max()
    reach = low + 4 * max(bulk - low, 0.1 * abs(bulk), 0.001)
    high = every[every <= reach].max()
    high = highest if highest - low <= 2 * (high - low) else high
    room = max(0.06 * (high - low), 0.02 * abs(high), 0.0005)
    axis: dict[str, Any] = {
        "range": [low - room, high + room * (3 if highest > high else 1)],
        "zeroline": bool(low < 0),
    }
    if highest <= axis["range"][1]:
        return axis, ""
    peak = f"{highest:.4g} $/kWh" + (", the cap" if highest >= cap else "")
    return axis, f"Prices run off the scale, up to {peak}; Autoscale, above the chart, shows them all."
