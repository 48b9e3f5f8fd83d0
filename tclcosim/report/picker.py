"""The demand curve and clearing point of any period, which `picker.js` draws from packed arrays."""

from base64 import b64encode
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from federates.market.curves import CURVE_POINTS
from tclcosim.report.figures import BLACK, BLUE, GREY, VERMILION, Figure, Trace, figure
from tclcosim.report.page import Block, fragment
from tclcosim.results import Run

POINT_BUDGET = 400_000
"""A long run's curves are thinned to about this many points in all."""
FEWEST_POINTS = 8
_FACTS = ("status", "price", "base_price", "limit_kw", "cleared_kw", "actual_kw", "hvac_kw")


def picker(run: Run) -> list[Block]:
    path, periods = run.folder / "curves.parquet", run.periods
    if not path.is_file():
        return []
    most = max(FEWEST_POINTS, POINT_BUDGET // len(periods))
    points, counts, stepped = bytearray(), [], []
    for curve, price in zip(_curves(path), periods["price"], strict=False):
        kept = thin(curve, price, most)
        points += kept.astype("<f4").tobytes()
        counts.append(len(kept))
        stepped.append(int(len(kept) == len(curve) < CURVE_POINTS))  # every bid is there
    demand_kw = np.frombuffer(points, "<f4")[::2]
    congested = periods["status"] == "congested"
    first = periods["price"][congested].idxmax() if congested.any() else periods["actual_kw"].idxmax()
    stamp = "%a %Y-%m-%d %H:%M" + ":%S" * bool(run.summary["period_s"] % 60) + " %Z"
    data = {name: periods[name] for name in _FACTS} | {
        "time": [time.strftime(stamp) for time in pd.DatetimeIndex(periods["time"]).to_pydatetime()],
        "counts": counts,
        "stepped": stepped,
        "margin_pct": run.summary["margin_pct"],
    }
    controls = fragment("picker.html.j2", data=data, points=b64encode(points).decode(), first=first)
    return [controls, _frame(run, float(demand_kw.min()), float(demand_kw.max()))]


def thin(curve: np.ndarray, price: float, most: int) -> np.ndarray:
    """At most `most` rows of (kW, price), with the ends and those on either side of the clearing price."""
    if len(curve) <= most:
        return curve
    refused, last = int(np.count_nonzero(curve[:, 1] > price)), len(curve) - 1
    keep = np.zeros(len(curve), bool)
    keep[np.arange(most - 3) * last // (most - 4)] = True
    keep[1] = keep[max(refused - 1, 0)] = keep[min(refused, last)] = True
    return curve[keep]


def _curves(path: Path) -> Iterator[np.ndarray]:
    with pq.ParquetFile(path) as file:
        for group in range(file.num_row_groups):  # each holds whole periods
            table = file.read_row_group(group, ["time", "demand_kw", "price"], use_threads=False)
            rows = np.column_stack([table["demand_kw"].to_numpy(), table["price"].to_numpy()])
            yield from np.split(rows, np.flatnonzero(np.diff(table["time"].cast("int64").to_numpy())) + 1)


def _frame(run: Run, low_kw: float, high_kw: float) -> Figure:
    """The figure without its points. Its power axis stays the same from period to period."""

    def line(name: str, colour: str, dash: str, width: float) -> Trace:
        style = {"color": colour, "dash": dash, "width": width}
        return {"name": name, "x": [], "y": [], "mode": "lines", "line": style, "hoverinfo": "skip"}

    def mark(name: str, **marker: object) -> Trace:
        return {"name": name, "x": [], "y": [], "mode": "markers", "marker": marker, "hovertemplate": hover}

    hover = "%{x:,.1f} kW at %{y:.4f} $/kWh"
    traces = [
        line("Demand", BLUE, "solid", 2) | {"hoverinfo": "all", "hovertemplate": hover},
        line("Limit", VERMILION, "dash", 1.5),
        line("Base price", GREY, "dot", 1.5),
        mark("Clearing point", color=BLACK, size=9),
        mark("Actual power", color=BLACK, size=15, symbol="circle-open"),
    ]
    actual_kw, limit_kw = run.periods["actual_kw"], run.periods["limit_kw"].max()
    limit_kw = actual_kw.max() if np.isnan(limit_kw) else limit_kw
    low_kw, high_kw = min(low_kw, actual_kw.min(), limit_kw), max(high_kw, actual_kw.max())
    high_kw = max(high_kw, limit_kw) if limit_kw <= 3 * high_kw else high_kw
    room_kw = 0.04 * (high_kw - low_kw) or 1.0
    caption = "The bids, on top of the forecast of other load and losses and the feedback's correction."
    if run.summary["strategy"] in ("none", "rtp", "ratio"):
        caption += f" Under {run.summary['strategy']}, the price does not come from clearing them."
    if run.summary["feeders"] > 1:
        caption += " A feeder with a higher price of its own moves the clearing point left of the curve."
    axis = {"range": [low_kw - room_kw, high_kw + room_kw], "tickformat": ",~f"}
    return figure(traces, "Power (kW)", "Price ($/kWh)", caption=caption, height=380, xaxis=axis) | {
        "id": "demand"
    }
