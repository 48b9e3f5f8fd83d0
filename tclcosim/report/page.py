"""Pages that open offline: sections of text, tables and plotly figures.

Every string is shown as text. Only a `markupsafe.Markup` is taken as HTML, in a page or in a figure.

    power = time_figure([time_line(periods["time"], periods["actual_kw"], "Actual", period_s=300)], "kW")
    checks = Table(["Check", "Result"], [["Peak", Cell("pass", "pass")]])
    write_page(path, "Title", [Section("Power", ["A paragraph.", power, checks])])

`tclcosim.report.figures` has the helpers that make figures.
"""

import html
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np
import orjson
from markupsafe import Markup

from tclcosim.report.figures import THEME, Figure

_TEMPLATES = Path(__file__).parent / "templates"
_PLOTLY = Markup("<!--plotly-->")
_PIECE = 1 << 20
_NUMBER = re.compile(r"[-+−±$≤≥<> ]*\d[\d,.]*(e[-+]?\d+)?\s?\S{0,6}|[–—]?")


@dataclass(frozen=True)
class Cell:
    """A table cell with a style, or a link to a file beside the page."""

    text: object
    style: Literal["", "pass", "fail", "warn", "muted"] = ""
    href: str = ""


@dataclass(frozen=True)
class Table:
    """A cell is a `Cell`, None (a dash) or anything else (as `str` shows it). The header may be empty."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    half: bool = False


@dataclass(frozen=True)
class Notice:
    text: str
    style: Literal["note", "pass", "warn", "fail"] = "warn"
    title: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Terms:
    """Definitions, in small print."""

    meanings: Mapping[str, str]
    half: bool = False


Block = str | Table | Notice | Bullets | Terms | Figure
"""A string is a paragraph, and a `Markup` is placed as it is. Blocks that are `half` go side by side."""


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


def write_page(
    path: Path, title: str, sections: Sequence[Section], *, subtitle: str = "", notices: Sequence[Notice] = ()
) -> None:
    """Write the page in one move, so that a failure leaves the earlier one. Empty sections are left out."""
    sections = [section for section in sections if section.blocks]
    charts = any(isinstance(block, dict) for section in sections for block in section.blocks)
    template = _environment().get_template("page.html.j2")
    parts = template.generate(
        title=title, subtitle=subtitle, notices=notices, sections=sections, theme=THEME, plotly=_PLOTLY
    )
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb") as file:
            for part in parts:  # a long run's page is too large to hold several times over
                if part != _PLOTLY:
                    pieces = (part[at : at + _PIECE] for at in range(0, len(part), _PIECE))
                    file.writelines(piece.encode(errors="replace") for piece in pieces)
                elif charts:
                    file.writelines([b"<script>", _plotly_js(), b"</script>"])
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def formatted(number: float | None, form: str) -> str:
    """A number for a table, or a dash where there is none."""
    return "–" if number is None or np.isnan(number) else format(number, form)


def fragment(template: str, **values: Any) -> Markup:
    """A block made from a template of this package."""
    return Markup(_environment().get_template(template).render(values))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"json": _json, "cell": _cell, "numeric_columns": _numeric_columns}
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.globals["asset"] = lambda name: Markup((_TEMPLATES / name).read_text(encoding="utf-8"))
    return environment


def _plotly_js() -> bytes:
    """Read from the package without importing it."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("the plotly package is not installed")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _cell(value: object) -> Cell:
    return value if isinstance(value, Cell) else Cell("–" if value is None else value)


def _numeric_columns(table: Table) -> set[int]:
    """The columns to align on the right."""
    cells = [(column, str(_cell(value).text)) for row in table.rows for column, value in enumerate(row)]
    return {column for column, _ in cells if column} - {c for c, text in cells if not _NUMBER.fullmatch(text)}


def _json(value: Any) -> Markup:
    """JSON for plotly that cannot end its script element. NaN and infinity become null."""
    return Markup(
        orjson.dumps(_literal(value), option=orjson.OPT_SERIALIZE_NUMPY).replace(b"<", rb"\u003c").decode()
    )


def _literal(value: Any) -> Any:
    """Keep plotly from reading tags, entities and `%{}` in any string but a template or a `Markup`."""
    if isinstance(value, Markup):
        return str(value)
    if isinstance(value, str):
        return html.escape(value.encode(errors="replace").decode(), quote=False).replace("%{", "%&#123;")
    if isinstance(value, Mapping):
        return {k: v if k in ("hovertemplate", "texttemplate") else _literal(v) for k, v in value.items()}
    if isinstance(value, list | tuple | range):
        return [_literal(item) for item in value]
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = np.asarray(value)
        return np.ascontiguousarray(array) if array.dtype.kind in "fiub" else _literal(array.tolist())
    return value
