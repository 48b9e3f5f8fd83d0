"""The same messages as whole columns of doubles, for a federation in which every federate is ours.

Both ends hold the schema, so no object is named: a message is a line of JSON that lists each column's
group and property, and a line with all their values in base64.
"""

from binascii import a2b_base64, b2a_base64
from collections.abc import Sequence

import numpy as np
import orjson

from federates.transport.messages import METERED, Controls, Floats, MessageError, Reading, Schema, is_real

_METER, _WEATHER = -1, -2


class PackedSchema(Schema):
    @staticmethod
    def of(schema: Schema) -> "PackedSchema":
        return PackedSchema(**{name: getattr(schema, name) for name in Schema.__dataclass_fields__})

    def encode(self, reading: Reading, step: int = 1) -> bytes:
        columns = [(_METER, METERED, np.array([reading.energy_wh]))]
        columns += [(_WEATHER, name, np.array([value])) for name, value in reading.weather.items()]
        for number, group in enumerate(self.groups):
            columns += [
                (number, name, reading.fleets[group.fleet][name]) for name in self.properties(group, step)
            ]
        return self._pack(columns)

    def decode(self, text: str | bytes, step: int) -> Reading:
        columns, fleets = self._unpack(text), dict[str, dict[str, Floats]]()
        for number, group in enumerate(self.groups):
            own = {name: columns[number, name] for name in self.properties(group, step)}
            fleets.setdefault(group.fleet, {}).update(own)
        weather = {name: columns[_WEATHER, name].item() for name in self.weather_properties}
        return Reading(columns[_METER, METERED].item(), weather, fleets)

    def encode_controls(self, controls: Controls) -> bytes:
        return self._pack(
            [
                (number, name, controls[group.fleet][name])
                for number, group in enumerate(self.groups)
                for name in group.controls
                if group.objects and name in controls.get(group.fleet, {})
            ]
        )

    def decode_controls(self, text: str | bytes) -> Controls:
        controls: dict[str, dict[str, Floats]] = {}
        for (number, name), values in self._unpack(text).items():
            controls.setdefault(self.groups[number].fleet, {})[name] = values
        return controls

    def _objects(self, number: int) -> Sequence[str]:
        return (
            self.groups[number].objects if number >= 0 else [self.meter if number == _METER else self.weather]
        )

    def _pack(self, columns: Sequence[tuple[int, str, Floats]]) -> bytes:
        if any(len(values) != len(self._objects(number)) for number, _, values in columns):
            raise ValueError("a column needs one value for each object of its group")
        doubles = np.concatenate([np.zeros(0), *(values for _, _, values in columns)])
        return (
            orjson.dumps([column[:2] for column in columns]) + b"\n" + b2a_base64(doubles.data, newline=False)
        )

    def _unpack(self, text: str | bytes) -> dict[tuple[int, str], Floats]:
        layout, packed = text.split("\n") if isinstance(text, str) else text.split(b"\n")
        doubles, columns, end = np.frombuffer(a2b_base64(packed)).copy(), {}, 0
        for number, name in orjson.loads(layout):
            start, end = end, end + len(self._objects(number))
            columns[number, name] = doubles[start:end]
        if not is_real(doubles).all():
            for (number, name), values in columns.items():
                for owner, value in zip(self._objects(number), values.tolist(), strict=True):
                    if not is_real(np.array(value)):
                        raise MessageError(f"{owner}: {name} is {value!r}, which is not a real reading")
        return columns
