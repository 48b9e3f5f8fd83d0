"""The messages between a grid and the market: `{object: {property: value}}`, as `helics_msg` has them.

Names are GridLAB-D's own. A message may hold more than the market needs at that step, never less.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from federates.transport.writer import Form, texts

Floats = NDArray[np.float64]
Columns = Mapping[str, Floats]
"""Properties by name, each with an entry for every unit of a fleet."""
Controls = Mapping[str, Columns]
"""What to write, by fleet. What is left out stays as it is."""

WALLS = tuple(
    f"solar_{side}"
    for side in ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
)
METERED = "measured_real_energy"

_LARGEST = 1e30
"""No real value is this large, and HELICS's stand-ins for a missing one (-1e49, -9.2e18) are excluded."""
_NO_INTEGER = float(np.iinfo(np.int64).min)
_REAL_PART = re.compile(r"([-+]?[\d.]+)[-+][\d.]+j")


class MessageError(RuntimeError):
    """A message that cannot be trusted."""


class Reading(NamedTuple):
    """One feeder at one instant."""

    energy_wh: float  # through the head meter so far
    weather: Mapping[str, float]
    fleets: Mapping[str, Columns]


@dataclass(frozen=True)
class Group:
    """One object for each unit of a fleet, and the properties that are read from and written to them."""

    fleet: str
    objects: Sequence[str]
    every_step: Sequence[str] = ()
    at_start: Sequence[str] = ()  # of each period
    at_bid: Sequence[str] = ()
    at_first: Sequence[str] = ()  # the first step has these and all of the above
    controls: Sequence[str] = ()
    complexes: Sequence[str] = ()  # those of the above that are complex: they stand for their real part
    keywords: Mapping[str, Sequence[str]] = field(default_factory=dict)  # enumerations: each value's name


@dataclass(frozen=True)
class Schema:
    """What one feeder's messages hold."""

    groups: Sequence[Group]
    meter: str
    weather: str
    weather_properties: Sequence[str]
    period_steps: int
    always_answers: bool = False  # the market sends controls at every step, and not only before a period

    @staticmethod
    def from_stored(stored: Mapping[str, Any]) -> "Schema":
        """From `dataclasses.asdict` of a schema, or from format version 1, which knew only houses."""
        if "groups" in stored:
            return Schema(**{**stored, "groups": [Group(**group) for group in stored["groups"]]})
        known, setpoint = stored["known"], ["cooling_setpoint"]
        truth = ["UA", "mass_heat_coeff", "air_heat_capacity", "mass_heat_capacity", "fan_design_power"]
        houses = Group(
            "cooling",
            stored["houses"],
            every_step=["air_temperature", "is_COOL_on", "hvac_load"],
            at_start=setpoint,
            at_bid=["mass_temperature", "Qa", "Qm", "Qh", "adj_cooling_cap", "cooling_demand"] * known,
            at_first=[
                "thermostat_deadband",
                "thermostat_cycle_time",
                *[*truth, "latent_load_fraction"] * known,
            ],
            controls=setpoint,
        )
        weather = ["temperature", "solar_horiz", *WALLS, *["humidity"] * known]
        return Schema([houses], stored["meter"], stored["weather"], weather, stored["period_steps"])

    def properties(self, group: Group, step: int = 1) -> list[str]:
        """What the market needs of each object at a step. The first step that it reads needs everything."""
        first = step == 1
        return [
            *group.every_step,
            *(group.at_start if first or step % self.period_steps == 0 else ()),
            *(group.at_bid if first or self.bids_at(step) else ()),
            *(group.at_first if first else ()),
        ]

    def bids_at(self, step: int) -> bool:
        """A control acts one step after it is written, so bids are made in the step before a period."""
        return step >= 2 and (step + 1) % self.period_steps == 0

    def answers_at(self, step: int) -> bool:
        """Whether the market answers this step's reading with controls, unless the next step is the last."""
        return self.bids_at(step) or (self.always_answers and step >= 1)

    def publication_info(self) -> dict[str, list[str]]:
        """The objects and properties to publish, for an engine that sends the same at every step."""
        info = {self.meter: [METERED], self.weather: list(self.weather_properties)}
        for group in self.groups:
            if properties := self.properties(group):
                for name in group.objects:
                    info[name] = list(dict.fromkeys([*info.get(name, ()), *properties]))
        return info

    def encode(self, reading: Reading, step: int = 1) -> bytes:
        cells = [
            (number, name, texts(reading.fleets[group.fleet][name]))
            for number, group in enumerate(self.groups)
            for name in self.properties(group, step)
        ]
        shared = [(self.meter, METERED, texts([reading.energy_wh]))]
        shared += [(self.weather, name, texts([value])) for name, value in reading.weather.items()]
        return self._write([*shared, *cells])

    def decode(self, text: str | bytes, step: int) -> Reading:
        message = _parse(text)
        weather = _columns(message, Group("", [self.weather]), self.weather_properties)
        energy_wh = float(_columns(message, Group("", [self.meter]), [METERED])[METERED][0])
        fleets: dict[str, dict[str, Floats]] = {}
        for group in self.groups:
            fleets.setdefault(group.fleet, {}).update(_columns(message, group, self.properties(group, step)))
        return Reading(energy_wh, {name: float(values[0]) for name, values in weather.items()}, fleets)

    def encode_controls(self, controls: Controls) -> bytes:
        return self._write(
            [
                (number, name, texts(controls[group.fleet][name], group.keywords.get(name, ())))
                for number, group in enumerate(self.groups)
                for name in group.controls
                if name in controls.get(group.fleet, {})
            ]
        )

    def decode_controls(self, text: str | bytes) -> Controls:
        message = _parse(text)
        controls: dict[str, dict[str, Floats]] = {}
        for group in self.groups:
            first = message.get(group.objects[0], ()) if group.objects else ()
            if given := [name for name in group.controls if name in first]:
                controls.setdefault(group.fleet, {}).update(_columns(message, group, given))
        return controls

    @cached_property
    def _forms(self) -> dict[object, Form]:
        return {}

    def _write(self, columns: Sequence[tuple[int | str, str, list[bytes]]]) -> bytes:
        """Each column is an object's name or a group's number, a property, and its values."""
        key, values = tuple((owner, name, len(own)) for owner, name, own in columns), list[bytes]()
        if key not in self._forms:
            named = [([at] if isinstance(at, str) else self.groups[at].objects, name) for at, name, _ in key]
            if [len(objects) for objects, _ in named] != [count for _, _, count in key]:
                raise ValueError("a column needs one value for each object of its group")
            self._forms[key] = Form(named)
        for _, _, own in columns:
            values += own
        return self._forms[key].fill(values)


class Freshness:
    """Catches a house whose temperature is repeated from an earlier step."""

    def __init__(self, houses: Sequence[str]) -> None:
        self._houses = houses
        self._last_f = np.full(len(houses), np.inf)
        self._moving = np.ones(len(houses), bool)

    def check(self, air_f: Floats) -> None:
        change = np.abs(air_f - self._last_f)
        frozen = self._moving & (change == 0)  # a real house comes to rest gradually
        if frozen.any():
            at = int(frozen.argmax())
            raise MessageError(f"{self._houses[at]}: air_temperature is stale, still exactly {air_f[at]}")
        self._last_f, self._moving = air_f, change > 1e-6


def _parse(text: str | bytes) -> dict[str, Any]:
    try:
        message = orjson.loads(text)
    except orjson.JSONDecodeError:
        import json  # also takes NaN and Infinity, so that the house that holds one can be named

        try:
            message = json.loads(text)
        except ValueError as error:
            raise MessageError(f"the message is not JSON ({error}): {text[:60]!r}") from None
    if not isinstance(message, dict):
        raise MessageError(f"the message holds no objects: {text[:60]!r}")
    return message


def _columns(message: dict[str, Any], group: Group, properties: Sequence[str]) -> dict[str, Floats]:
    if not properties or not group.objects:
        return {name: np.zeros(0) for name in properties}
    try:
        entries = [message[name] for name in group.objects]
        table = np.array([_numbers(group, name, list(map(itemgetter(name), entries))) for name in properties])
        if table.ndim == 2 and table.dtype.kind in "fi" and is_real(table).all():
            return dict(zip(properties, table.astype(float, copy=False), strict=True))
    except (KeyError, TypeError, ValueError):
        pass
    for name in group.objects:
        if not isinstance(message.get(name), dict):
            raise MessageError(f"{name} is missing from the message")
        for key in properties:
            if key not in message[name]:
                raise MessageError(f"{name}: {key} is missing from the message")
            (value,) = _numbers(group, key, [message[name][key]])
            if type(value) not in (int, float) or not is_real(np.array(float(value))):
                raise MessageError(f"{name}: {key} is {value!r}, which is not a real reading")
    raise MessageError("the message cannot be read")


def _numbers(group: Group, name: str, values: list[Any]) -> list[Any]:
    """`helics_msg` sends complex numbers and enumerations as text. What is neither stays as it is."""
    if not isinstance(values[0], str):
        return values
    if name in group.complexes:
        return [float(found[1]) if (found := _REAL_PART.match(str(text))) else text for text in values]
    numbers = {keyword: number for number, keyword in enumerate(group.keywords.get(name, ()))}
    return [numbers.get(str(text), text) for text in values]


def is_real(values: Floats) -> NDArray[np.bool_]:
    return (np.abs(values) < _LARGEST) & (values != _NO_INTEGER)
