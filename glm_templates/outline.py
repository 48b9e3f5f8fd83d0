"""A quick look at the network in GLM that this package wrote. Users' files need `glm_templates.syntax`."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

from glm_templates.syntax.tree import unquote

METERS = ("meter", "triplex_meter")

Entry = dict[str, str]
"""An object's `class`, and those of its properties that describe the network, without quotes."""

_KEYS = (
    "name|parent|from|to|configuration|phases|bustype|status|nominal_voltage"
    "|primary_voltage|secondary_voltage|power[ABC]?_rating"
)
_VALUE = r'(?:[^;{}"\n\\]++|"(?:[^"\n\\]|\\.)*+"|\\.)*+'
_TOKEN = re.compile(
    rf"""(?:\s++|;|//.*|\#.*|(?!(?:object|{_KEYS})\s)[^\s{{}}]{_VALUE})*+
    (?: object\s+(\w+)[^{{]*\{{ | ({_KEYS})\s+({_VALUE}) | ([{{}}]) | .? )""",
    re.VERBOSE,
)


def outline(glm: str) -> list[Entry]:
    """Every object, in the order in which GridLAB-D creates them. A nested one gets its `parent`."""
    entries: list[Entry] = []
    stack: list[Entry] = [{}]
    for kind, key, value, brace in _TOKEN.findall(glm):
        if key:
            stack[-1][key] = unquote(value.strip())
        elif kind:
            entry = {"class": kind, "name": f"{kind}:{len(entries)}"}
            if "class" in stack[-1]:
                entry["parent"] = stack[-1]["name"]
            entries.append(entry)
            stack.append(entry)
        elif brace == "{":
            stack.append({})
        elif brace and len(stack) > 1:
            stack.pop()
    return entries


def number(entry: Entry, key: str) -> float:
    """A property's value in its default unit, or 0 when it has none."""
    found = re.match(r"[+-]?[\d.]+(?:[eE][+-]?\d+)?", entry.get(key, ""))
    return float(found[0]) if found else 0.0


def rating_kva(configuration: Entry) -> float:
    return number(configuration, "power_rating") or sum(
        number(configuration, f"power{phase}_rating") for phase in "ABC"
    )


@dataclass(frozen=True)
class Tree:
    """What a source feeds. Links are objects too: node, link, node. A loop is cut where it closes."""

    above: dict[str, str | None]
    """What feeds each object, by name. An object comes after what feeds it."""

    base_v: dict[str, float]
    """The line-to-neutral voltage that counts as 1 per unit."""


def sources(entries: list[Entry]) -> list[str]:
    """The swing buses or, where none is marked, the nodes that nothing feeds."""
    parents = {entry["name"]: entry["parent"] for entry in entries if "parent" in entry}
    marked = [entry["name"] for entry in entries if entry.get("bustype") in ("SWING", "2")]
    marked = list(
        dict.fromkeys(parents.get(name, name) for name in marked)
    )  # a child is one bus with its parent
    fed = {entry.get("to") for entry in entries}
    used = {entry.get(key) for entry in entries for key in ("from", "parent")}
    return marked or [
        entry["name"]
        for entry in entries
        if entry["class"].endswith(("node", "meter", "load", "substation"))
        and "parent" not in entry
        and entry["name"] not in fed
        and entry["name"] in used
    ]


def tree(entries: list[Entry], source: str) -> Tree:
    """Walk the network from `source`, crossing an open switch only to what no closed path reaches."""
    named = {entry["name"]: entry for entry in entries}
    touching = defaultdict(list)
    for entry in entries:
        for key in ("parent", "from", "to"):
            if entry.get(key) in named:
                touching[entry[key]].append(entry["name"])
                touching[entry["name"]].append(entry[key])
    above: dict[str, str | None] = {source: None}
    base_v = {source: number(named[source], "nominal_voltage")}
    reached, opened = [source], list[str]()
    while reached:
        for name in reached:
            for other in touching[name]:
                if other not in above:
                    above[other] = name
                    base_v[other] = _base_v(named[other], name, base_v[name], named)
                    (opened if named[other].get("status") == "OPEN" else reached).append(other)
        reached, opened = opened, []
    return Tree(above, base_v)


def _base_v(entry: Entry, fed_by: str, upstream_v: float, named: dict[str, Entry]) -> float:
    """`nominal_voltage` is meant line to neutral, but many models give it line to line (480 for 277)."""
    if entry["class"] == "transformer":
        configuration = named.get(entry.get("configuration", ""), {})
        primary_v, secondary_v = (
            number(configuration, f"{side}_voltage") for side in ("primary", "secondary")
        )
        if not (primary_v and secondary_v):
            return 0.0
        return upstream_v * (secondary_v / primary_v) ** (1 if entry.get("from") == fed_by else -1)
    nominal_v = number(entry, "nominal_voltage") if "nominal_voltage" in entry else 0.0
    if not (nominal_v and upstream_v) or entry["class"].startswith("triplex"):
        return nominal_v or upstream_v
    for candidate_v in (nominal_v, nominal_v / math.sqrt(3)):
        if 0.8 < candidate_v / upstream_v < 1.25:
            return candidate_v
    return upstream_v
