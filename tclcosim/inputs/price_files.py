"""From a market's report, a player or a plain table to one series of priced intervals."""

import difflib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from tclcosim.errors import InputError
from tclcosim.inputs import clocks
from tclcosim.inputs.clocks import DAY, HOUR, Seconds
from tclcosim.inputs.numerals import looks_like_number
from tclcosim.inputs.stamps import DateOrder, looks_like_stamp
from tclcosim.inputs.table import Table, key, read_table
from tclcosim.inputs.timeline import Timeline, count, read_timeline, skipped_note

Unit = Literal["kWh", "MWh"]
Edge = Literal["start", "end"]

MAX_PRICE_PER_KWH = 100.0  # several times any market's cap


@dataclass(frozen=True)
class _Market:
    name: str
    timezone: str
    heading: str  # one that only this market's reports have
    price: str


_MARKETS = (
    _Market(
        "PJM",
        "America/New_York",
        "totallmp(?:rt|da)|datetime(?:beginning|ending)ept",
        "totallmp.*|fiveminrtlmp",
    ),
    _Market("CAISO", "America/Los_Angeles", "intervalstart(?:time)?gmt|xmldataitem|oprdt", "mw|value|prc"),
    _Market("NYISO", "America/New_York", ".*lbmp.*", ".*lbmp.*"),
    _Market(
        "ERCOT",
        "America/Chicago",
        "settlementpoint.*|scedtimestamp|busname|operday|hbhubavg",
        ".*price|lmp|spp",
    ),
    _Market(
        "ISO-NE",
        "America/New_York",
        "h|hrend|locationalmarginalprice",
        "locationalmarginalprice|(?:da|rt)?lmp",
    ),
)
_PRICE = r".*(?:price|lmp|spp|preis|prix|precio|tariff|cost|per[km]wh|(?:usd|eur|cents?|ct)[km]wh).*|(?:.*rate|rrp)(?:[km]wh)?"
_NOT_PRICE = re.compile(
    r"congest|loss|component|version|system ?energy|\b(?:id|ptid|type|flag|node|year|month|day of)\b"
)
_NODE_NAMES = (
    "pnodename|node|nodename|settlementpoint(?:name)?|locationname|busname|zonename|genname|generatorname|resourcename",
    "name|location|hub|zone|region|regionid|area|bus|site",
)
_NODE_IDS = "pnodeid|nodeid|locationid|locid|.*ptid"
_STEP = re.compile(r"\+(\d{1,9}) ?([smhd]?)", re.IGNORECASE)


@dataclass
class PriceSeries:
    """Intervals in order, which do not overlap."""

    starts: Seconds
    ends: Seconds
    per_kwh: np.ndarray
    timezone: str | None
    notes: list[str]


def read_price_file(
    path: Path,
    zone: str,
    node: str | None,
    unit: Unit | None,
    stamps: Edge | None,
    date_order: DateOrder | None,
) -> PriceSeries:
    """`zone` is the clock of times for which neither the file nor its market names one."""
    table = read_table(path)
    market = next((market for market in _MARKETS if table.find_all(market.heading)), None)
    if (
        market
        and market.name == "ISO-NE"
        and table.find("h") is not None
        and table.rows[0][0].strip().upper() != "D"
    ):
        market = None
    notes = [*table.notes, *([f"Read as a report of {market.name}."] if market else [])]
    table = _choose_node(_total_prices(table), node, notes)
    is_player = not any(table.header) and len(table.header) == 2 and _has_player_rows(table)
    if is_player:
        timeline = _player_timeline(table, date_order, zone)
    else:
        timeline = read_timeline(table, date_order, "mdy" if market else None)
    if timeline.yearless:
        raise InputError(f"{table.where(0)}: the date has no year")
    column = _price_column(table, timeline, market, node, notes)
    prices = table.numbers(column)
    if np.isnan(prices).all():
        raise InputError(f"{path}: the column {table.header[column] or column + 1!r} holds no prices")
    prices = prices / _divisor(table, column, prices, market, unit, notes)
    for row in np.flatnonzero(np.abs(prices) > MAX_PRICE_PER_KWH)[:1]:
        raise InputError(
            f"{table.where(row)}: {prices[row]:g} $/kWh is beyond the limit of ±{MAX_PRICE_PER_KWH:g}; "
            "check the value and --price-unit"
        )

    if not is_player or stamps:
        _settle_edge(timeline, market, stamps, notes)
    tz = clocks.zone(market.timezone if market else zone)
    if timeline.needs_zone:
        notes.append(f"The times name no zone and are read on the clock of {tz}.")
    version = table.find(".*version(?:nbr|number)?")
    versions = np.zeros(len(table)) if version is None else np.nan_to_num(table.numbers(version))
    interleaved = versions if table.find("rowiscurrent") is None else None
    instants, skipped = timeline.instants(tz, interleaved)
    notes += skipped_note(table, skipped, timeline.wall_clock or tz)
    if is_player:
        versions = np.arange(len(table), dtype=float)  # GridLAB-D plays the later of two rows
    rows = _one_per_time(table, instants, prices, versions, ~skipped, notes)
    starts, ends = _intervals(instants[rows], timeline, notes)
    known = ~np.isnan(prices[rows])
    place = market.timezone if market else timeline.place
    return PriceSeries(starts[known], ends[known], prices[rows][known], place, notes)


def _total_prices(table: Table) -> Table:
    """Drop the rows that hold a price's components."""
    column = table.find("xmldataitem|dataitem", "lmptype")
    if column is None:
        return table
    total = np.isin([cell.upper() for cell in table.cells(column)], ["LMP_PRC", "LMP"])
    if not total.any():
        raise InputError(f"{table.path}: no row has LMP or LMP_PRC under {table.header[column]}")
    return table.take(total)


def _choose_node(table: Table, node: str | None, notes: list[str]) -> Table:
    """The rows of one node that are current. Nodes that share a name are told apart by number or type."""
    name, number = table.find(*_NODE_NAMES), table.find(_NODE_IDS)
    columns = [
        c for c in (name, number, table.find("settlementpointtype")) if c is not None and table.sample(c)
    ]
    if columns:
        identities = pd.Series(list(zip(*map(table.cells, columns), strict=True)))
    elif _sheets_are_nodes(table):
        identities = pd.Series([(sheet,) for sheet in table.sheets])
    else:
        return _current(table, notes)
    code_of, distinct = pd.factorize(identities)
    shared = pd.Series([parts[0] for parts in distinct]).duplicated(keep=False)
    labels = [
        f"{p[0]} ({' '.join(p[1:])})" if twin else p[0] for p, twin in zip(distinct, shared, strict=True)
    ]
    if node is not None and len(labels) == 1 and _named_column(table, node) is not None:
        node = None
    wanted = (
        None if node is None else node.rpartition(":")[0] if _named_column(table, node) is not None else node
    )
    chosen = list(range(len(labels)))
    if wanted is not None:
        for spell in (str, key, lambda text: key(text).replace(" ", "")):
            names = [
                {spell(part) for part in (label, *parts[:2])}
                for label, parts in zip(labels, distinct, strict=True)
            ]
            if chosen := [i for i, known in enumerate(names) if spell(wanted.strip()) in known]:
                break
    # ERCOT lists a load zone twice. The energy-weighted price (EW) has to be asked for.
    if len({distinct[i][0] for i in chosen}) == 1:
        chosen = [i for i in chosen if not distinct[i][-1].upper().endswith("EW")] or chosen
    if len(chosen) != 1:
        raise _choice_error(table, "node", [labels[i] for i in chosen] or labels, None if chosen else wanted)
    notes.append(f"The prices are those of {labels[chosen[0]]}.")
    return _current(table.take(code_of == chosen[0]), notes)


def _sheets_are_nodes(table: Table) -> bool:
    """Whether the sheets hold the same times, and not one month or day each."""
    _, firsts = np.unique(table.sheets, return_index=True) if table.sheets[0] != table.sheets[-1] else (0, [])
    return len({table.rows[i][0] for i in firsts}) < len(firsts) and table.rows[0][0].strip().upper() != "D"


def _current(table: Table, notes: list[str]) -> Table:
    column = table.find("rowiscurrent")
    if column is None:
        return table
    stale = np.isin(
        [c.lower() for c in table.cells(column)], ["false", "f", "0", "no", "falsch", "faux", "falso"]
    )
    if stale.all():
        raise InputError(f"{table.path}: every row is superseded ({table.header[column]} is false)")
    if stale.any():
        notes.append(f"Left out {count(stale.sum(), 'superseded row')}.")
    return table.take(~stale)


def _choice_error(table: Table, thing: str, labels: list[str], wanted: str | None) -> InputError:
    labels = sorted(labels)
    if wanted and len(labels) > 40:
        labels.sort(key=lambda label: -difflib.SequenceMatcher(None, key(wanted), key(label)).quick_ratio())
    listed = ", ".join(labels[:40]) + (f" and {len(labels) - 40} more" if len(labels) > 40 else "")
    cause = f"has no {thing} {wanted!r}" if wanted else f"has {len(labels)} {thing}s"
    return InputError(f"{table.path}: the file {cause}; choose one with --price-node: {listed}")


def _named_column(table: Table, node: str) -> int | None:
    """The column that `--price-node COLUMN` or `--price-node NODE:COLUMN` names."""
    for name in filter(None, (key(node), key(node.rpartition(":")[2]))):
        for column, heading in enumerate(table.header):
            if name in (key(heading), key(re.sub(r"[(\[].*", "", heading))):
                return column
    return None


def _price_column(
    table: Table, timeline: Timeline, market: _Market | None, node: str | None, notes: list[str]
) -> int:
    def numeric(column: int) -> bool:
        cells = table.sample(column)
        return 2 * sum(map(looks_like_number, cells)) > len(cells)

    free = [i for i in range(len(table.header)) if i not in timeline.columns]
    named = None if node is None else _named_column(table, node)
    if named is not None and named in free:
        notes.append(f"The prices are those of the column {table.header[named]!r}.")
        return named
    allowed = [i for i in free if not _NOT_PRICE.search(table.keys[i])]
    choices = [i for i in table.find_all(market.price) if i in allowed] if market else []
    choices = choices or [i for i in table.find_all(_PRICE) if i in allowed and numeric(i)]
    if not choices:
        choices = free if len(free) == 1 else [i for i in allowed if numeric(i) and (i or table.keys[i])]
        if len(choices) == 1 and re.search(r"temp|humid|\b(?:load|demand|mw|kw)\b", table.keys[choices[0]]):
            choices = []
    if not choices:
        raise InputError(f"{table.path}: found no price among the columns {', '.join(table.header)}")
    if len(choices) > 1 and not any(table.header):
        raise InputError(
            f"{table.where(0)}: more cells than a time and a price; add a header, or quote decimal commas"
        )
    has_nodes = any(note.startswith("The prices are those of") for note in notes)
    if len(choices) > 1:
        labels = [f"{node}:{table.header[i]}" if has_nodes and node else table.header[i] for i in choices]
        raise _choice_error(table, "price column", labels, None if has_nodes else node)
    if node is not None and not has_nodes:
        notes.append(f"The file holds one series and names no node, so --price-node {node!r} is not used.")
    if len(free) > 1:
        notes.append(f"The price is the column {table.header[choices[0]]!r}.")
    return choices[0]


def _stated_unit(text: str) -> str | None:
    text = text.lower()
    if re.search(r"¢|(?<![a-z])cents?(?![a-z])|(?<![a-z])(?:c|ct|p)(?: ?/ ?|[_ ]per[_ ]|_)kwh", text):
        return "cents/kWh"
    found = {unit for unit in ("kWh", "MWh") if re.search(rf"{unit[0].lower()}w[- ]?h", text)}
    return f"$/{found.pop()}" if len(found) == 1 else None


def _divisor(
    table: Table, column: int, prices: np.ndarray, market: _Market | None, unit: Unit | None, notes: list[str]
) -> float:
    """What to divide the file's prices by for $/kWh."""
    own = " ".join([table.header[column], *table.sample(column)[:1]])
    units = " ".join(cell for i in table.find_all("units?|uom") for cell in table.sample(i))
    titles = " ".join(re.findall(r"(?i)\S* ?(?:/|\bper\b) ?[km]wh", " ".join(map(" ".join, table.titles))))
    stated = _stated_unit(own) or _stated_unit(units) or _stated_unit(titles) or ("$/MWh" if market else None)
    if re.search(r"(?i)[€£]|\b(?:eur|gbp|aud|cad|chf)\b", key(own) + own + units + titles):
        notes.append("The prices are not in US dollars; they are shown as $ without conversion.")
    if unit and not (unit == "kWh" and stated == "cents/kWh"):
        used = f"$/{unit}"
        against = f", although the file points to {stated}" if stated not in (None, used) else ""
        notes.append(f"The prices are read as {used}, as --price-unit says{against}.")
    elif stated:
        used = stated
        notes.append(f"The file's prices are in {used}.")
    else:
        sizes = np.abs(prices[np.nan_to_num(prices) != 0])
        typical, high = np.quantile(sizes, [0.5, 0.9]) if len(sizes) else (0, 0)
        if typical < 10 and (typical > 1 or high > 10):
            raise InputError(
                f"{table.path}: the file names no unit, and a typical price of {typical:.3g} could be in $/kWh, "
                "$/MWh or cents; give --price-unit kWh or MWh, or head the column 'cents/kWh'"
            )
        used = "$/kWh" if typical <= 1 else "$/MWh"
        notes.append(
            f"The file names no unit; {used} is assumed from a typical price of {typical:.3g} (--price-unit)."
        )
    return {"$/kWh": 1.0, "cents/kWh": 100.0, "$/MWh": 1000.0}[used]


def _has_player_rows(table: Table) -> bool:
    return table.path.suffix.lower() == ".player" or any(
        row[0].lstrip()[:1] == "+" for row in table.rows[:50]
    )


def _player_timeline(table: Table, date_order: DateOrder | None, zone: str) -> Timeline:
    """A player's rows have a time, or a step such as ``+5m`` from the row before."""
    steps = {cell: _STEP.fullmatch(cell) for cell in set(table.cells(0)) if cell.startswith("+")}
    if not any(steps.values()):
        return read_timeline(table, date_order)
    scale = {"": 1, "s": 1, "m": 60, "h": HOUR, "d": DAY}
    lengths = {cell: int(step[1]) * scale[step[2].lower()] for cell, step in steps.items() if step}
    step_s = np.array([lengths.get(cell, -1) for cell in table.cells(0)])
    absolute = step_s < 0
    if not absolute[0] or not looks_like_stamp(table.rows[0][0].strip()):
        raise InputError(f"{table.where(0)}: the first row needs a date and time")
    anchors = read_timeline(table.take(absolute), date_order)
    anchor_of, elapsed = np.cumsum(absolute) - 1, np.cumsum(step_s.clip(0))
    instants = anchors.instants(clocks.zone(zone))[0][anchor_of] + elapsed - elapsed[absolute][anchor_of]
    for row in np.flatnonzero(instants > 230 * 365 * DAY)[:1]:
        raise InputError(f"{table.where(row)}: the step leads beyond the year 2200")
    return Timeline(instants, np.zeros(len(table)), [0], place=anchors.place)


def _settle_edge(timeline: Timeline, market: _Market | None, stamps: Edge | None, notes: list[str]) -> None:
    """Decide whether the times start or end their intervals."""
    step = clocks.usual_step(timeline.clock)
    if stamps:
        timeline.ending, reason = stamps == "end", "as --price-stamps says"
    elif timeline.ending is not None:
        reason = "as the file says"
    elif market and market.name == "NYISO":
        timeline.ending, reason = (
            step < HOUR,
            "as in NYISO's " + ("real-time" if step < HOUR else "hourly") + " reports",
        )
    elif 0 < step <= HOUR and timeline.clock.min() % DAY == step and timeline.clock.max() % DAY == 0:
        timeline.ending = True
        reason = "since the file begins one interval after midnight and ends at midnight (--price-stamps)"
    else:
        timeline.ending, reason = False, "by assumption (--price-stamps)"
    notes.append(f"Each time marks the {'end' if timeline.ending else 'start'} of its interval, {reason}.")


def _one_per_time(
    table: Table,
    instants: Seconds,
    prices: np.ndarray,
    versions: np.ndarray,
    usable: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """The rows to use, in order of time. Of rows for one time, the latest version with a price wins."""
    order = np.lexsort((versions, ~np.isnan(prices), instants))
    order = order[usable[order]]
    if np.isnan(prices[order]).all():
        raise InputError(f"{table.path}: no row has both a price and a time that exists")
    earlier, later = order[:-1], order[1:]
    same_time = instants[earlier] == instants[later]
    clash = (
        same_time & (versions[earlier] == versions[later]) & (np.abs(prices[earlier] - prices[later]) > 1e-12)
    )
    for i in np.flatnonzero(clash)[:1]:
        raise InputError(
            f"{table.where(later[i])}: a second price for the time of line {table.lines[earlier[i]]}; "
            "the file must hold one price for each time, of one market and node"
        )
    if same_time.any():
        notes.append(f"Left out {count(same_time.sum(), 'repeated or superseded row')}.")
    return order[np.append(~same_time, True)]


def _intervals(instants: Seconds, timeline: Timeline, notes: list[str]) -> tuple[Seconds, Seconds]:
    """A price lasts until the next one, unless the file's usual step shows that rows are missing between."""
    step = timeline.step_s or clocks.usual_step(instants)
    spans = np.diff(instants)
    if not step and not timeline.ending:
        notes.append("The file has one price, which is taken to hold for a year.")
        return instants, instants + 366 * DAY
    if step > HOUR and (len(spans) < 3 or np.mean(np.abs(spans - step) <= HOUR) < 0.8):
        notes.append(
            "The times are far apart and uneven, so each price holds until the next, as in a tariff."
        )
        outer = max(int(spans.max()), DAY - int(timeline.clock.max() % DAY))
    else:
        outer = step or HOUR
        hourly = (spans == HOUR) & ((np.roll(spans, 1) == HOUR) | (np.roll(spans, -1) == HOUR))
        spans = np.where((spans < 1.9 * step) | hourly, spans, step)
    if timeline.ending:
        return instants - np.append(outer, spans), instants
    return instants, instants + np.append(spans, outer)
