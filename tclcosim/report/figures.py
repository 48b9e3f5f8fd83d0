"""Plotly figures as plain dicts, in one theme, with time axes that follow the local clock."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

Trace = dict[str, Any]
Figure = dict[str, Any]
"""Plotly's `data` and `layout`, and optionally `title`, `caption`, `id` and `half` (of the page's width)."""

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
BLACK, GREY = "#1c2128", "#7d8590"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
MOST_LINES = 2 * len(COLOURS)

_AXIS = {
    "automargin": True,
    "showline": True,
    "linecolor": "#57606a",
    "ticks": "outside",
    "ticklen": 4,
    "tickcolor": "#57606a",
    "gridcolor": "#eceef1",
    "zeroline": False,
    "exponentformat": "none",
    "title": {"standoff": 8, "font": {"size": 14}},
}
THEME = {
    "layout": {
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 13, "color": BLACK},
        "colorway": COLOURS,
        "margin": {"l": 68, "r": 16, "t": 34, "b": 48},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
_STAMP = "%Y-%m-%d %H:%M:%S"


def figure(
    traces: Sequence[Trace],
    x_title: str,
    y_title: str,
    *,
    title: str = "",
    caption: str = "",
    half: bool = False,
    **layout: Any,
) -> Figure:
    """Further keywords go to plotly's layout; `xaxis` and `yaxis` add to the axes' titles."""
    for axis, text in (("xaxis", x_title), ("yaxis", y_title)):
        layout[axis] = {"title": {"text": text}, **layout.get(axis, {})}
    return {"data": list(traces), "layout": layout, "title": title, "caption": caption, "half": half}


def time_line(
    times: Any,
    values: Any,
    name: str,
    colour: str | None = None,
    *,
    period_s: float | None = None,
    dash: str = "solid",
    width: float = 1.5,
    **trace: Any,
) -> Trace:
    """A line for `time_figure`. With `period_s`, each value holds for that long and is drawn as a step."""
    times, values = pd.DatetimeIndex(times), np.asarray(values, dtype=float)
    line: dict[str, Any] = {"width": width, "dash": dash} | ({"color": colour} if colour else {})
    if period_s and len(times):
        times, values = (
            times.append(times[-1:] + pd.Timedelta(seconds=period_s)),
            np.append(values, values[-1]),
        )
        line["shape"] = "hv"
    mode = "markers" if len(times) == 1 else "lines"
    return {"time": times, "y": rounded(values), "name": name, "mode": mode, "line": line, **trace}


def time_figure(traces: Sequence[Trace], y_title: str, **options: Any) -> Figure:
    """A figure of `time_line`s on the clock of the first. It takes the keywords of `figure`.

    The axis runs evenly through a change of clock: points are placed at the first time's UTC offset, and the
    page labels ticks and points from `clock`, the list of [position, seconds to add, name of the clock].
    """
    spans = [trace["time"] for trace in traces if len(trace["time"])]
    if not spans:
        return figure([], "Time", y_title, **options)
    zone = spans[0].tz
    first, last = min(times.min() for times in spans), max(times.max() for times in spans)
    clock = _clock(first.tz_convert(zone), last.tz_convert(zone)) if zone else []
    offset = first.tz_convert(zone).utcoffset() if zone else None
    placed = [
        {key: value for key, value in trace.items() if key != "time"} | _positions(trace["time"], offset)
        for trace in traces
    ]
    names = ", then ".join(dict.fromkeys(name for _, _, name in clock))
    axis = {"type": "date", "hoverformat": f"%a %-d %b %H:%M {names}", **options.pop("xaxis", {})}
    options = {"hovermode": "x unified", "xaxis": axis, **options}
    return figure(placed, f"Local time ({names})" if names else "Time", y_title, **options) | {"clock": clock}


def histogram(values: Any, x_title: str, *, bins: int = 30, **options: Any) -> Figure:
    """How many houses have each value. It is counted here, so that the page holds the counts alone."""
    values = np.asarray(values, dtype=float)
    low, high = values.min(), values.max()
    room = 0.0 if high - low > 1e-9 * max(1.0, abs(high)) else 0.05 * abs(high) or 0.5
    counts, edges = np.histogram(
        values, min(bins, int(np.ceil(2 * np.sqrt(len(values)))) | 1), (low - room, high + room)
    )
    bars = {
        "type": "bar",
        "x": rounded((edges[:-1] + edges[1:]) / 2),
        "y": counts,
        "customdata": rounded(np.column_stack([edges[:-1], edges[1:]])),
        "hovertemplate": "%{y:,} from %{customdata[0]:.3~r} to %{customdata[1]:.3~r}<extra></extra>",
    }
    whole = {"dtick": 1} if counts.max() < 6 else {}
    return figure([bars], x_title, "Houses", **{"bargap": 0.06, "height": 280, "yaxis": whole, **options})


def line_style(number: int) -> tuple[str, str]:
    """The colour and dash of one line among several."""
    turn, colour = divmod(number, len(COLOURS))
    return COLOURS[colour], ("solid", "dashdot", "longdash")[turn % 3]


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def rounded(values: Any) -> np.ndarray:
    """To about seven digits, which keeps a page small."""
    return np.asarray(values, dtype=np.float32)


def _positions(times: pd.DatetimeIndex, offset: Any) -> Trace:
    plain = times if offset is None else times.tz_convert(None) + offset
    steps_ms = np.unique(np.diff(plain.to_numpy()) / np.timedelta64(1, "ms"))
    if len(steps_ms) == 1:
        return {"x0": plain[0].strftime(_STAMP), "dx": float(steps_ms[0])}
    return {"x": list(plain.strftime(_STAMP))}


def _clock(first: pd.Timestamp, last: pd.Timestamp) -> list[tuple[str, float, str]]:
    quarters = pd.date_range(first.tz_convert("UTC").floor("15min"), last.tz_convert("UTC"), freq="15min")
    local = quarters.tz_convert(first.tz)
    offsets = local.tz_localize(None) - quarters.tz_localize(None)
    starts = [0, *(np.flatnonzero(offsets[1:] != offsets[:-1]) + 1)]
    return [
        (
            (quarters[at] + offsets[0]).strftime(_STAMP),
            (offsets[at] - offsets[0]).total_seconds(),
            local[at].tzname() or "",
        )
        for at in starts
    ]
