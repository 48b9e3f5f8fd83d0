"""A day as one small picture that needs no script. Its own background keeps it legible on any page."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tclcosim.report.figures import BLACK, BLUE, GREY, VERMILION
from tclcosim.results import Run

_WIDTH, _HEIGHT, _LEFT, _RIGHT = 860, 500, 72, 840
_POWER, _PRICE = (76, 330), (356, 452)
"""The top and bottom of each panel."""
_ENGINES = {"gridlabd": "GridLAB-D", "native": "GridLAB-D", "etp": "the etp engine"}


def day_svg(uncontrolled: Run, step: Run, curve: Run) -> str:
    periods, summary = curve.periods, curve.summary
    x = np.linspace(_LEFT, _RIGHT, 2 * len(periods) + 1)[1::2]
    title = f"{summary['houses']:,} houses on {_ENGINES[summary['engine']]}, {summary['start'][:10]}"

    def polyline(values: Any, place: Callable[[Any], Any], style: str) -> str:
        points = " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(x, place(values), strict=True))
        return f'<polyline fill="none" stroke-linejoin="round" {style} points="{points}"/>'

    def peak(run: Run) -> str:
        return f"peak {100 * (run.summary['peak_kw'] / summary['limit_kw'] - 1):+.1f}%"

    styles = {
        f"no market ({peak(uncontrolled)})": (
            uncontrolled.periods["actual_kw"],
            f'stroke="{GREY}" stroke-width="1.3"',
        ),
        f"step bids ({peak(step)})": (
            step.periods["actual_kw"],
            f'stroke="{VERMILION}" stroke-opacity=".75"',
        ),
        f"curve bids ({peak(curve)})": (periods["actual_kw"], f'stroke="{BLUE}" stroke-width="2.2"'),
        f"limit, {summary['limit_kw']:,.0f} kW": (
            periods["limit_kw"],
            f'stroke="{BLACK}" stroke-dasharray="6 4"',
        ),
    }
    parts = [f'<text x="{_LEFT}" y="30" font-size="17" font-weight="bold">{title}</text>']
    power = _axis(
        parts, np.concatenate([values for values, _ in styles.values()]), _POWER, 5, "Feeder power, kW"
    )
    for number, (name, (values, style)) in enumerate(styles.items()):
        parts += [polyline(values, power, style), _key(_LEFT + (0, 212, 416, 620)[number], 56, name, style)]
    price = _axis(parts, periods[["price", "base_price"]].to_numpy(), _PRICE, 2, "$/kWh")
    prices = {"base price": ("base_price", GREY), "price under curve": ("price", BLUE)}
    for number, (name, (column, shade)) in enumerate(prices.items()):
        style = f'stroke="{shade}" stroke-width="1.4"'
        parts += [polyline(periods[column], price, style), _key(_LEFT + 12 + 124 * number, 374, name, style)]
    for at in range(0, len(periods), math.ceil(len(periods) / 8)):
        left = _LEFT + (_RIGHT - _LEFT) * at / len(periods)
        parts.append(f'<path d="M{left:.0f} {_PRICE[1]}v5" stroke="{GREY}"/>')
        parts.append(f'<text x="{left:.0f}" y="472" text-anchor="middle">{periods["time"][at]:%H:%M}</text>')
    parts.append(f'<text x="{(_LEFT + _RIGHT) // 2}" y="490" text-anchor="middle">Local time</text>')
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" '
            f'role="img" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{BLACK}">',
            f"<title>Feeder power and price: {title}</title>",
            f'<rect width="{_WIDTH}" height="{_HEIGHT}" rx="8" fill="#fff"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _axis(
    parts: list[str], values: Any, panel: tuple[int, int], ticks: int, name: str
) -> Callable[[Any], Any]:
    """Draw a vertical axis that spans 0 and the values, and return the function that places a value on it."""
    least, most = min(np.min(values), 0.0), max(np.max(values), 1e-6)
    decade = 10 ** math.floor(math.log10((most - least) / ticks))
    gap = next(size * decade for size in (1, 2, 5, 10) if size * decade * (ticks + 1) >= most - least)
    low, high = math.floor(least / gap), math.ceil(most / gap)

    def place(value: Any) -> Any:
        return panel[1] - (panel[1] - panel[0]) * (np.asarray(value) / gap - low) / (high - low)

    for tick in gap * np.arange(low, high + 1):
        parts.append(f'<path d="M{_LEFT} {place(tick):.0f}H{_RIGHT}" stroke="#e3e6ea"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{place(tick) + 4:.0f}" text-anchor="end">{tick:,.8g}</text>')
    parts.append(
        f'<text transform="translate(18 {sum(panel) // 2}) rotate(-90)" text-anchor="middle">{name}</text>'
    )
    return place


def _key(x: int, y: int, name: str, style: str) -> str:
    return f'<path d="M{x} {y - 4}h22" {style}/><text x="{x + 28}" y="{y}">{name}</text>'
