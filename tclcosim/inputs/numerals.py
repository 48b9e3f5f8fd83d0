"""Numbers as people and spreadsheets spell them: decimal commas, thousands, currency and unit signs."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tclcosim.errors import InputError

_MISSING = frozenset(
    [
        "",
        "-",
        "--",
        "---",
        "–",
        "—",
        "?",
        "*",
        "m",
        "na",
        "n/a",
        "#n/a",
        "n/e",
        "nan",
        "null",
        "none",
        "missing",
    ]
)
_LARGEST = 1e30
_CURRENCY = r"(?:us\$|[$€£¢]|usd|eur)"
_NUMBER = re.compile(
    rf"'?(?P<open>\()?(?P<sign>[-+−–])? ?{_CURRENCY}? ?(?P<inner>[-−–(])?"
    r"(?P<digits>\d[\d.,]*(?:[ '’]\d{3}[\d.,]*)*|[.,]\d+)(?P<exponent>e[-+]?\d+)?(?P<after>-)?"
    rf" ?(?:{_CURRENCY}(?:/[km]wh)?|%|[°º]? ?[cf]|°|s|w/m[2²])?(?P<close>\))?;?",
    re.IGNORECASE,
)
_FULL_WIDTH = {0xFF00 + i: 0x20 + i for i in range(1, 0x5F)}
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


def _match(cell: str) -> re.Match[str] | None:
    cell = " ".join(cell.partition(" #")[0].translate(_FULL_WIDTH).split())
    return _NUMBER.fullmatch(cell) if len(cell) < 64 else None


def looks_like_number(cell: str) -> bool:
    return _match(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the cells prove. ``1,234`` proves nothing."""
    votes = {".": 0, ",": 0}
    for match in filter(None, map(_match, cells)):
        digits = match["digits"]
        mark = "." if digits.rfind(".") > digits.rfind(",") else ","
        if digits.count(mark) == 1 and not _GROUPED[mark].fullmatch(digits):
            votes[mark] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(cells: Sequence[str], where: Callable[[int], str], mark: str | None = None) -> np.ndarray:
    """Floats, with NaN for blank cells. `mark` is the decimal mark to use where the cells prove none."""
    if mark != "," and "_" not in "".join(cells):
        try:
            values = np.array(cells, dtype=float)
            if not (np.abs(values) > _LARGEST).any():
                return values
        except ValueError:
            pass
    distinct = dict.fromkeys(cells)
    mark = decimal_mark(distinct) or mark
    parsed = {}
    for cell in distinct:
        try:
            parsed[cell] = np.nan if cell.lower() in _MISSING else _number(cell, mark)
        except ValueError as error:
            raise InputError(f"{where(cells.index(cell))}: {cell[:40]!r} {error}") from None
    return np.array([parsed[cell] for cell in cells], dtype=float)


def _number(cell: str, mark: str | None) -> float:
    match = _match(cell)
    if match is None or bool(match["close"]) != bool(match["open"] or match["inner"] == "("):
        raise ValueError("is not a number")
    digits = re.sub("[ '’]", "", match["digits"])
    if mark is None and "," in digits:
        raise ValueError("could have a decimal comma or a thousands separator; save it with a decimal point")
    thousands = "." if mark == "," else ","
    whole, _, fraction = digits.partition(mark or ".")
    if (thousands in whole and not _GROUPED[thousands].fullmatch(whole)) or not (fraction or "0").isdigit():
        raise ValueError(f"is not a number with the decimal mark of the other rows ({mark or '.'!r})")
    value = float(f"{whole.replace(thousands, '')}.{fraction}{match['exponent'] or ''}")
    if value > _LARGEST:
        raise ValueError("is too large")
    negative = match["close"] or match["inner"] or match["after"] or match["sign"] not in (None, "+")
    return -value if negative else value
