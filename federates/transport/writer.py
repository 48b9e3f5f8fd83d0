"""Write `{object: {property: value}}` as JSON, several times as fast as from dictionaries."""

from collections.abc import Sequence

import numpy as np
import orjson
from numpy.typing import ArrayLike

_HOLE = b"\0"
"""JSON escapes this byte in any name."""


class Form:
    """A message without its values. Each column is some objects and one property of theirs."""

    def __init__(self, columns: Sequence[tuple[Sequence[str], str]]) -> None:
        places: dict[str, dict[str, int]] = {}
        cells = ((owner, name) for objects, name in columns for owner in objects)
        for place, (owner, name) in enumerate(cells):
            places.setdefault(owner, {})[name] = place
        self._places = [place for own in places.values() for place in own.values()]
        blank = {owner: dict.fromkeys(own, orjson.Fragment(_HOLE)) for owner, own in places.items()}
        self._parts = [_HOLE] * (2 * len(self._places) + 1)
        self._parts[::2] = orjson.dumps(blank).split(_HOLE)

    def fill(self, values: list[bytes]) -> bytes:
        """`values` are JSON, column after column."""
        self._parts[1::2] = [values[place] for place in self._places]
        return b"".join(self._parts)


def texts(values: ArrayLike, keywords: Sequence[str] = ()) -> list[bytes]:
    """Each value as JSON: a number, or the keyword that has that number."""
    numbers = np.ascontiguousarray(values, float)
    if keywords or not len(numbers):
        return [orjson.dumps(keywords[int(number)]) for number in numbers.tolist()]
    return orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
