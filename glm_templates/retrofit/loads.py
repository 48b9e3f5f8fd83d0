"""Spot loads: how large they are, and houses in their place."""

import cmath
import math
import re
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from glm_templates.feeder import OWN_PREFIX
from glm_templates.outline import Tree
from glm_templates.population import OTHER_LOAD_SHAPE, Floats, Houses, Ranges, draw_houses, physics
from glm_templates.retrofit.draft import NODES, Draft
from glm_templates.retrofit.names import unused_name
from glm_templates.retrofit.values import Values
from glm_templates.syntax.tree import Block, Property, quote

PEAK_DUTY = 0.72
"""The share of air conditioners that run at the peak of a 92 °F day."""
PEAK_OTHER_LOAD = 1.1
"""The other load at that time, late in the afternoon, over its daily mean."""
POWER_FACTOR = 0.96
HOUSES_PER_NEW_TRANSFORMER = 10
MAX_HOUSES = 100_000
PHASE_DEG = {"A": 0.0, "B": -120.0, "C": 120.0}

_LOAD_KEY = re.compile(
    r"(?:constant_)?(base_power|power|current|impedance|shunt)_(12|1|2|AB|BC|CA|[ABC]N?)(_real|_reac)?"
)
_UNITS = {"base_power": "VA", "power": "VA", "current": "A", "impedance": "Ohm", "shunt": "S"}


@dataclass(frozen=True)
class Spot:
    """A load as the user wrote it."""

    name: str
    kva: complex | None
    """At its peak; None when that cannot be worked out."""

    phase_kw: dict[str, float]


def load_keys(draft: Draft, block: Block) -> list[str]:
    keys = [*(item.key for item in block.properties()), *draft.players(block.get("name"))]
    return [key for key in dict.fromkeys(keys) if _LOAD_KEY.fullmatch(key)]


def spot_loads(draft: Draft, values: Values, network: Tree) -> list[Spot]:
    """The loads that the source feeds."""
    spots = []
    for name, block in draft.of_class(*NODES).items():
        keys = load_keys(draft, block)
        if keys and name in network.above:
            parts = {key: _kva(draft, values, block, key, network.base_v[name]) for key in keys}
            known = [kva for kva in parts.values() if kva is not None]
            phase_kw = {
                phase: sum((kva or 0).real for key, kva in parts.items() if f"_{phase}" in key)
                for phase in "ABC"
            }
            spots.append(Spot(name, sum(known) if len(known) == len(parts) else None, phase_kw))
    return spots


def _kva(draft: Draft, values: Values, block: Block, key: str, base_v: float) -> complex | None:
    kind, phases, part = _LOAD_KEY.findall(key)[0]
    value = values.of(block, key, _UNITS[kind], "peak")
    if value is None:
        found = block.find(key)
        played = key in draft.players(block.get("name"))
        if found and not played and not re.search(r"[A-Za-z_]{2}|[A-Za-z_]\s*[*.]|^[A-Za-z_]", found.value):
            raise draft.model.error(found.line, f"{key} {found.value}: not a number such as 1200.5+300j")
        return None
    value = value * 1j if part == "_reac" else value
    voltage = _voltage(block, phases, base_v)
    if kind == "base_power":
        value = value.real * _zip_share(values, block, phases, base_v)
    elif key.startswith("constant_") and f"base_power_{phases}" in load_keys(
        draft, block
    ):  # it overrides them
        value = 0
    elif kind == "current":
        value = voltage * value.conjugate()
    elif kind == "impedance" and part:  # the two parts are one impedance, which counts once
        real, reactive = (
            values.real(block, key.removesuffix(part) + end, "Ohm") or 0 for end in ("_real", "_reac")
        )
        counts = value and (part == "_real" or not real)
        value = abs(voltage) ** 2 / complex(real, -reactive) if counts else 0
    elif kind != "power" and value:
        value = abs(voltage) ** 2 * (1 / value if kind == "impedance" else value).conjugate()
    return value / 1000


def _voltage(block: Block, phases: str, base_v: float) -> complex:
    """The nominal voltage across a load. On a node with the phase D, `_A` stands for `_AB`."""
    connected = block.get("phases")
    if phases.isdigit():
        angle_deg = next((angle for phase, angle in PHASE_DEG.items() if phase in connected), 0.0)
        is_own_frame = block.kind == "triplex_load"  # its currents turn with its voltage
        return cmath.rect(base_v * len(phases), 0.0 if is_own_frame else math.radians(angle_deg))
    if phases in ("AB", "BC", "CA") or ("D" in connected and len(phases) == 1):
        return cmath.rect(base_v * math.sqrt(3), math.radians(PHASE_DEG[phases[0]] + 30))
    return cmath.rect(base_v, math.radians(PHASE_DEG[phases[0]]))


def _zip_share(values: Values, block: Block, phases: str, base_v: float) -> complex:
    """What a ZIP load draws for each VA of its base power."""
    current, impedance = (
        values.real(block, f"{part}_fraction_{phases}") or 0.0 for part in ("current", "impedance")
    )
    per_unit = base_v / (values.real(block, "nominal_voltage", "V") or base_v or 1.0)
    shares = {
        "power": 1 - current - impedance,
        "current": current * per_unit,
        "impedance": impedance * per_unit**2,
    }
    total = 0j
    for part, share in shares.items():
        stated = values.real(block, f"{part}_pf_{phases}")
        factor = 1.0 if stated is None else min(max(stated, -1.0), 1.0)
        total += share * complex(abs(factor), math.copysign(math.sqrt(1 - factor**2), factor))
    return total


def diversified_kw(houses: Houses) -> Floats:
    """What each house adds to the peak of a large group on a hot day."""
    unit_kw = physics(houses).peak_kw - houses.other_load_kw * max(OTHER_LOAD_SHAPE)
    return PEAK_DUTY * unit_kw + PEAK_OTHER_LOAD * houses.other_load_kw


def residential(draft: Draft, spots: list[Spot], three_phase: bool) -> list[Spot]:
    """The loads that houses replace."""
    positive = [spot for spot in spots if spot.kva and spot.kva.real > 0]
    marks = {spot.name: draft.named[spot.name].get("load_class", "U") for spot in positive}
    triplex = {name for name in marks if draft.named[name].kind.startswith("triplex")}
    chosen = {name for name in triplex if marks[name] in ("U", "R")}
    if three_phase:
        chosen |= set(marks) - triplex
    chosen = chosen or {name for name, mark in marks.items() if mark == "R"}
    if not chosen:
        raise draft.model.error(
            0,
            "the feeder has no residential service (no house with air conditioning, and no load on a triplex "
            + (
                "node); give --three-phase-houses to put houses in the place of its three-phase loads"
                if len(triplex) < len(positive)
                else "node), and no three-phase load to put houses in the place of"
            ),
        )
    return [spot for spot in positive if spot.name in chosen]


def place_houses(
    draft: Draft, network: Tree, spots: list[Spot], count: int | None, seed: int, ranges: Ranges, first: int
) -> tuple[Houses, list[str]]:
    """Replace `spots` with houses in proportion to their power, and return these with their parents."""
    spot_kw = np.array([(spot.kva or 0).real for spot in spots])
    if count is None:
        count = max(1, round(spot_kw.sum() / diversified_kw(draw_houses(500, 0, ranges)).mean()))
    if count > MAX_HOUSES:
        raise draft.model.error(0, f"its loads would take more than the limit of {MAX_HOUSES:,} houses")
    houses = draw_houses(count, seed, ranges, first)
    taken = set(draft.named)
    houses = replace(houses, name=np.array([unused_name(name, taken) for name in houses.name.tolist()]))
    parents, players = [], []
    for spot, share in zip(spots, apportion(count, spot_kw), strict=True):
        block = draft.named[spot.name]
        players += [p.get("name") for key, p in draft.players(spot.name).items() if _LOAD_KEY.fullmatch(key)]
        block.items = [
            item for item in block.items if not (isinstance(item, Property) and _LOAD_KEY.fullmatch(item.key))
        ]
        if block.kind.startswith("triplex"):
            parents += [_meter_of(draft, spot.name)] * share
        else:
            parents += _new_services(draft, network, spot, share)
        new_kw = diversified_kw(houses[len(parents) - share : len(parents)]).sum()
        is_scaled = not block.kind.startswith("triplex") and network.base_v[spot.name] < 200
        if new_kw > (1 if is_scaled else 100) * (spot.kva or 0).real:
            draft.suspects.append(
                f"{draft.model.place(block.line)}: {share} house(s) of {new_kw:.1f} kW took the place of "
                f"{(spot.kva or 0).real * 1000:,.0f} W at {network.base_v[spot.name]:.0f} V. The network is "
                "not built for that; if it is scaled or in per unit, give it real volts and watts."
            )
    draft.remove(players)
    _drop_empty(draft, spots, set(parents))
    draft.notes.append(
        f"Replaced {len(spots)} spot load(s) of {spot_kw.sum():,.0f} kW with {count} houses, whose "
        f"diversified peak on a hot day is about {diversified_kw(houses).sum():,.0f} kW."
    )
    draft.note(
        dict.fromkeys(parent for parent in parents if parent.startswith(OWN_PREFIX)),
        "Added {count} center-tapped service transformer(s) for the houses under three-phase loads.",
    )
    return houses, parents


def apportion(count: int, weights: Floats) -> list[int]:
    """Whole shares that add up to `count`, by largest remainder."""
    exact = count * weights / weights.sum()
    shares = np.floor(exact).astype(int)
    shares[np.argsort(shares - exact, kind="stable")[: count - shares.sum()]] += 1
    return shares.tolist()


def _meter_of(draft: Draft, name: str) -> str:
    parent = draft.parents.get(name, name)
    return parent if draft.named[name].kind != "triplex_meter" == draft.named[parent].kind else name


def _drop_empty(draft: Draft, spots: list[Spot], parents: Container[str]) -> None:
    """A child node that only carried a load would cost time at every step."""
    used = draft.referenced()
    if not any(block.find("group") for block in draft.named.values()):  # a group must not end up empty
        names = (spot.name for spot in spots)
        draft.remove(
            name for name in names if name in draft.parents and name not in used and name not in parents
        )


def _new_services(draft: Draft, network: Tree, spot: Spot, count: int) -> list[str]:
    """Center-tapped transformers and meters on the load's phases. `ratings` sizes the transformers."""
    bus = spot.name
    for _ in range(len(draft.parents)):
        if bus not in draft.parents:
            break
        bus = draft.parents[bus]
    parents = []
    phase_kw = np.array([max(kw, 0.0) for kw in spot.phase_kw.values()])
    for phase, share in zip("ABC", apportion(count, phase_kw), strict=True):
        services = math.ceil(share / HOUSES_PER_NEW_TRANSFORMER)
        for houses in apportion(share, np.ones(services)) if share else ():
            name = f"{OWN_PREFIX}service_{len(draft.named)}"
            draft.add(
                "transformer_configuration",
                f"{name}_configuration",
                connect_type="SINGLE_PHASE_CENTER_TAPPED",
                install_type="PADMOUNT",
                primary_voltage=f"{network.base_v[bus]:.6g}",
                secondary_voltage=120,
                power_rating=1,
                **{f"power{phase}_rating": 1},
                impedance="0.01+0.018j",
            )
            draft.add("triplex_meter", name, phases=f"{phase}S", nominal_voltage=120)
            draft.add(
                "transformer",
                f"{name}_transformer",
                phases=f"{phase}S",
                from_=quote(bus),
                to=name,
                configuration=f"{name}_configuration",
            )
            parents += [name] * houses
    return parents
