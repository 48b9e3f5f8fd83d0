"""Help for compiled loops, which check no shapes and are compiled anew for each type."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

_FLOAT = np.dtype(float)


def filled(values: ArrayLike, shape: tuple[int, ...], kind: type = np.float64) -> NDArray[Any]:
    """`values`, broadcast to a plain array of this shape and type. One that is so already is not copied."""
    if type(values) is np.ndarray and values.shape == shape and values.dtype == kind and values.flags.carray:
        return values
    array: NDArray[Any] = np.empty(shape, kind)
    array[...] = values
    return array


def are_columns(arrays: Sequence[Any]) -> bool:
    """Whether all are arrays of floats with one axis, of one length."""
    first = arrays[0]
    if type(first) is not np.ndarray or first.ndim != 1:
        return False
    for values in arrays:
        if type(values) is not np.ndarray or values.shape != first.shape or values.dtype != _FLOAT:
            return False
    return True


def paired(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
    """(houses, 2) from two columns."""
    pairs = np.empty((len(first), 2))
    pairs[:, 0], pairs[:, 1] = first, second
    return pairs


@njit(cache=True, fastmath={"reassoc"})
def total(values: NDArray[np.float64]) -> float:
    """`values.sum()` to rounding, at a fraction of its cost for a thousand values."""
    found = 0.0
    for i in range(len(values)):
        found += values[i]
    return found


def wake_compiler() -> None:
    """The first compiled call in a process takes a third of a second. Make it now."""
    total(np.zeros(1))
