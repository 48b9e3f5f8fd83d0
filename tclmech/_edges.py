"""The compiled search for the setpoints at which a house's energy changes."""

import numpy as np
from numba import njit

from tclmech.house import Bools, Floats, Ints

LANES = 64
"""Houses go side by side through loops with no branch, which the compiler turns into vector code."""
_KEEPS, _AIR_BY_MASS, _MASS_BY_AIR, _MASS_BY_MASS, _AIR_OFF, _AIR_ON, _MASS_OFF, _MASS_ON = range(8)
_HALF, _ON_LOCKOUT, _OFF_LOCKOUT, _OWN, _BEFORE, _AFTER, _SETPOINT, _SHIFT, _HELD, _ERROR = range(8, 18)
_LEAST, _AIR, _MASS, _CHANGE, _LAGGED, _ON, _LOCKED, _ON_STEPS, _LOWER = range(18, 27)
_START = 8
"""How far after each of those last eight rows lies its value at the period's start."""


@njit(cache=True, error_model="numpy")
def find_edges(
    transition: Floats,
    drive_off: Floats,
    drive_on: Floats,
    state: Floats,
    running: Bools,
    locked_steps: Ints,
    lockout_steps: Ints,
    off_lockout_steps: Ints,
    deadband: Floats,
    last_change: Floats,
    min_f: Floats,
    max_f: Floats,
    steps: int,
    lead: float,
    rounding: float,
    shift: Floats,
    held: Floats,
    sensor: Floats,
    errors: Floats,
) -> Floats:
    """[i, f, n] is the highest setpoint at which house i runs for more than n steps, in future f.

    A row of `sensor` is its state and its `lag_weights`. Each of the last four is empty where there is none.

    Lowering the setpoint changes nothing until it meets the highest threshold at which the thermostat
    chose to be off. So the search jumps from one such threshold to the next, and is exact.
    """
    count, sensed = len(running), len(sensor) > 0
    plain = not (sensed or len(shift) or len(held))
    edges, found = np.empty((count, errors.shape[1], steps)), np.empty((steps, LANES))
    flat, edge = np.zeros((_LOWER + 1 + _START) * LANES), np.empty(LANES)
    work = flat.reshape(-1, LANES)
    work[_HELD], work[_LOWER + _START] = np.nan, -np.inf
    for first in range(0, count, LANES):
        width = min(LANES, count - first)
        for j in range(width):
            i = first + j
            work[_KEEPS, j], work[_AIR_BY_MASS, j] = transition[i, 0, 0] - 1, transition[i, 0, 1]
            work[_MASS_BY_AIR, j], work[_MASS_BY_MASS, j] = transition[i, 1, 0], transition[i, 1, 1]
            work[_AIR_OFF, j], work[_MASS_OFF, j] = drive_off[i, 0], drive_off[i, 1]
            work[_AIR_ON, j], work[_MASS_ON, j] = drive_on[i, 0], drive_on[i, 1]
            work[_ON_LOCKOUT, j], work[_OFF_LOCKOUT, j] = lockout_steps[i], off_lockout_steps[i]
            work[_HALF, j], work[_CHANGE + _START, j] = deadband[i] / 2, last_change[i]
            work[_AIR + _START, j], work[_MASS + _START, j] = state[i, 0], state[i, 1]
            work[_ON + _START, j], work[_LOCKED + _START, j] = running[i], locked_steps[i]
            if sensed:
                work[_LAGGED + _START, j], work[_OWN, j] = sensor[i, 0], sensor[i, 1]
                work[_BEFORE, j], work[_AFTER, j] = sensor[i, 2], sensor[i, 3]
        for future in range(errors.shape[1]):
            found[:], edge[:], work[_LEAST] = -np.inf, -np.inf, np.inf
            for j in range(width):
                work[_SETPOINT, j], work[_LEAST, j] = max_f[first + j], min_f[first + j]
                edge[j] = np.inf if max_f[first + j] >= min_f[first + j] else -np.inf
            searching = 1
            while searching:
                for n in range(_AIR * LANES, (_LOWER + 1) * LANES):
                    flat[n] = flat[n + _START * LANES]
                if plain:
                    _plain_steps(flat, lead, steps)
                else:
                    for step in range(steps):
                        for j in range(width * (len(shift) > 0)):
                            work[_SHIFT, j] = shift[first + j, step]
                        for j in range(width * (len(held) > 0)):
                            work[_HELD, j] = held[first + j, step]
                        for j in range(width * sensed):
                            work[_ERROR, j] = errors[first + j, future, step]
                        _any_step(flat, lead, rounding, sensed)
                searching = _note(flat, edge, found)
            for j in range(width):
                for n in range(steps):
                    edges[first + j, future, n] = found[n, j]
    return edges


@njit(cache=True)
def _note(work: Floats, edge: Floats, found: Floats) -> int:
    """Keep what a trial found, and move on to the next setpoint. Returns how many houses need one."""
    for n in range(len(found)):
        for j in range(LANES):
            new, old = edge[j], found[n, j]
            found[n, j] = new if (work[_ON_STEPS * LANES + j] > n) & (new > old) else old
    searching, last = 0, found[-1]
    for j in range(LANES):
        lower = work[_LOWER * LANES + j]
        goes_on = (lower >= work[_LEAST * LANES + j]) & (min(lower, edge[j]) > -np.inf) & (last[j] == -np.inf)
        work[_SETPOINT * LANES + j] = edge[j] = lower if goes_on else -np.inf
        searching += goes_on
    return searching


@njit(cache=True, error_model="numpy")
def _plain_steps(work: Floats, lead: float, steps: int) -> None:
    for _ in range(steps):
        _step(work, lead, 0.0, False, True)


@njit(cache=True, error_model="numpy")
def _any_step(work: Floats, lead: float, rounding: float, sensed: bool) -> None:
    _step(work, lead, rounding, sensed, False)


@njit(inline="always")
def _of(row: int, j: int) -> int:
    return row * LANES + j


@njit(inline="always")
def _step(work: Floats, lead: float, rounding: float, sensed: bool, plain: bool) -> None:
    """One decision of each thermostat, and the step that follows. `plain` has no sensor, shift or hold."""
    for j in range(LANES):
        air, mass, lagged = work[_of(_AIR, j)], work[_of(_MASS, j)], work[_of(_LAGGED, j)]
        locked, held, lower = work[_of(_LOCKED, j)], work[_of(_HELD, j)], work[_of(_LOWER, j)]
        was_on, half, setpoint = work[_of(_ON, j)] > 0, work[_of(_HALF, j)], work[_of(_SETPOINT, j)]
        read, expected = lagged + work[_of(_ERROR, j)], air + lead * work[_of(_CHANGE, j)]
        felt = read if sensed else expected
        if rounding:
            felt = np.rint(felt / rounding) * rounding
        threshold = felt + (half if was_on else -half)
        shifted, answers = threshold if plain else threshold - work[_of(_SHIFT, j)], plain or held != held
        wanted = (answers & (setpoint <= shifted)) | (not plain and held <= threshold)
        decides = locked <= 0
        work[_of(_LOWER, j)] = shifted if decides & answers & (not wanted) & (shifted > lower) else lower
        switches = decides & (wanted != was_on)
        on, on_lockout, off_lockout = (
            was_on != switches,
            work[_of(_ON_LOCKOUT, j)],
            work[_of(_OFF_LOCKOUT, j)],
        )
        lockout = on_lockout if on else off_lockout
        work[_of(_LOCKED, j)] = (lockout if switches else locked) - 1
        work[_of(_ON, j)] = 1.0 if on else 0.0
        work[_of(_ON_STEPS, j)] += 1.0 if on else 0.0
        air_on, air_off = work[_of(_AIR_ON, j)], work[_of(_AIR_OFF, j)]
        mass_on, mass_off = work[_of(_MASS_ON, j)], work[_of(_MASS_OFF, j)]
        change = work[_of(_KEEPS, j)] * air + work[_of(_AIR_BY_MASS, j)] * mass + (air_on if on else air_off)
        free = work[_of(_MASS_BY_AIR, j)] * air + work[_of(_MASS_BY_MASS, j)] * mass
        work[_of(_MASS, j)], work[_of(_CHANGE, j)] = free + (mass_on if on else mass_off), change
        if not plain:
            lagged = work[_of(_OWN, j)] * lagged + work[_of(_BEFORE, j)] * air
            work[_of(_LAGGED, j)] = lagged + work[_of(_AFTER, j)] * (air + change)
        work[_of(_AIR, j)] = air + change


@njit(cache=True)
def merged(edges: Floats, chances: Floats, on_kw: Floats, steps: int) -> tuple[Ints, Floats, Floats]:
    """The house, setpoint and kW of each distinct edge. A house's edges come in order.

    `chances` has a row for each house, or one for all.
    """
    house, setpoint, kw = np.empty(edges.size, np.int64), np.empty(edges.size), np.empty(edges.size)
    found = np.uint64(0)
    for i in range(edges.shape[0]):
        row, levels, on_steps = min(i, len(chances) - 1), edges.shape[1], 0.0
        for level in range(levels):
            edge = edges[i, level]
            ends = (level == levels - 1) | (edge != edges[i, min(level + 1, levels - 1)])
            on_steps += chances[row, level]
            house[found], setpoint[found], kw[found] = i, edge, on_kw[i] * on_steps
            found += np.uint64(ends & (edge > -np.inf))
            on_steps *= not ends
    return house[:found], setpoint[:found], kw[:found] / steps
