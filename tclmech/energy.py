"""The energy function e(u) of equation (5), as average power over the period."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tclmech._edges import find_edges, merged
from tclmech.arrays import filled
from tclmech.house import Bools, Floats, Ints, Outlook, thermostat
from tclmech.sensor import Sensor, lag_weights

_SIGMAS = np.linspace(2.4, -2.4, 7)
_CHANCES = np.exp(-(_SIGMAS**2) / 2) / np.exp(-(_SIGMAS**2) / 2).sum()
_NONE, _NO_ERRORS = np.zeros((0, 0)), np.zeros((0, 1, 0))


class Staircase(NamedTuple):
    """e(u) for all houses: house `house[j]` draws a further `kw[j]` at setpoints under `setpoint_f[j]`."""

    house: Ints
    setpoint_f: Floats
    kw: Floats


def average_kw(outlook: Outlook, setpoint_f: ArrayLike) -> Floats:
    """Each house's average power over the period if it holds this setpoint.

    Behind a sensor with noise or doubt, it is the expected power.
    """
    return outlook.on_kw * duty(outlook, setpoint_f).sum(axis=0) / outlook.steps


def duty(outlook: Outlook, setpoint_f: ArrayLike, most_futures: int | None = None) -> Floats:
    """(steps, houses): the chance that each unit runs in each step of the period, at this setpoint."""
    futures = _sensor(outlook).errors_f(outlook.steps).swapaxes(0, 1)[:most_futures]
    return np.mean([_runs(outlook, np.asarray(setpoint_f, float), each) for each in futures], axis=0)


def _runs(outlook: Outlook, setpoint_f: Floats, errors_f: Floats) -> list[Bools]:
    state, running, locked, sensor = outlook.state_f, outlook.running, outlook.locked_steps, outlook.sensor
    change, runs = outlook.last_change_f, []
    shift_f, held_f = (filled(f, (len(running), outlook.steps)) for f in (outlook.shift_f, outlook.held_f))
    for step in range(outlook.steps):
        felt = state[:, 0] + outlook.lead * change
        if sensor:
            felt = sensor.rounded(sensor.state_f + errors_f[:, step])
        in_force_f = np.where(np.isnan(held_f[:, step]), setpoint_f + shift_f[:, step], held_f[:, step])
        decided = thermostat(felt, running, locked > 0, in_force_f, outlook.deadband_f)
        lockout = np.where(decided, outlook.lockout_steps, _off_lockout(outlook))
        locked = np.where(decided != running, lockout, locked) - 1
        following = outlook.dynamics.advance(state, decided)
        sensor = sensor and sensor.advance(state[:, 0], following[:, 0])
        state, running, change = following, decided, following[:, 0] - state[:, 0]
        runs.append(running)
    return runs


def staircase(outlook: Outlook, min_f: Floats, max_f: Floats) -> Staircase:
    """The whole of e(u) for setpoints from `min_f` to `max_f`; power drawn even at `max_f` is at +inf.

    A unit that can finish a whole cycle within the period may use less at a lower setpoint. The staircase
    is then the least non-increasing function above e(u), so that a bid never understates demand.

    Where the air temperature is in doubt, it is the expected e(u): each step is spread over a normal
    distribution of `air_sigma_f`. Houses crowd just short of their thresholds, so e(u) at the most likely
    temperature would understate their total.

    Behind a sensor, it is the mean of e(u) over the courses that the sensor's noise and doubt may take.
    """
    count, sensor, steps = len(outlook.running), outlook.sensor, outlook.steps

    def each(values: ArrayLike, kind: type = np.float64) -> Floats:
        return filled(values, (count,), kind)

    min_f, max_f, lag, errors_f = each(min_f), each(max_f), _NONE, _NO_ERRORS
    doubted = not sensor and np.count_nonzero(outlook.air_sigma_f)
    sigma_f = each(outlook.air_sigma_f) if doubted else min_f
    if sensor:
        lag = np.stack([each(values) for values in (sensor.state_f, *lag_weights(sensor.lag_steps))], axis=1)
        errors_f = sensor.errors_f(steps)
        errors_f = filled(errors_f, (count, *errors_f.shape[1:]))
    (transition, drive_off, drive_on), shift_f, held_f = outlook.dynamics, outlook.shift_f, outlook.held_f
    edges = find_edges(
        filled(transition, (count, 2, 2)),
        filled(drive_off, (count, 2)),
        filled(drive_on, (count, 2)),
        filled(outlook.state_f, (count, 2)),
        each(outlook.running, np.bool_),
        each(outlook.locked_steps, np.int64),
        each(outlook.lockout_steps, np.int64),
        each(_off_lockout(outlook), np.int64),
        each(outlook.deadband_f),
        each(outlook.last_change_f),
        min_f + sigma_f * _SIGMAS[-1] if doubted else min_f,
        max_f + sigma_f * _SIGMAS[0] if doubted else max_f,
        steps,
        float(outlook.lead),
        float(sensor.rounding_f if sensor else 0),
        _NONE if isinstance(shift_f, float) and not shift_f else filled(shift_f, (count, steps)),
        _NONE if isinstance(held_f, float) and math.isnan(held_f) else filled(held_f, (count, steps)),
        lag,
        errors_f,
    )
    futures = edges.shape[1]
    edges = edges.reshape(count, futures * steps)
    chances = filled(1 / futures, (1, futures * steps))
    if futures > 1:
        edges = -np.sort(-edges, axis=1)
    if doubted:
        spread = (edges[:, :, None] + sigma_f[:, None, None] * _SIGMAS).reshape(count, -1)
        spread = np.where(spread > max_f[:, None], np.inf, np.where(spread < min_f[:, None], -np.inf, spread))
        order = np.argsort(-spread, axis=1, kind="stable")
        edges, chances = np.take_along_axis(spread, order, axis=1), _CHANCES[order % len(_CHANCES)]
    return Staircase(*merged(edges, chances, each(outlook.on_kw), steps))


def _sensor(outlook: Outlook) -> Sensor:
    return outlook.sensor or Sensor(outlook.state_f[:, 0], 0.0)


def _off_lockout(outlook: Outlook) -> Ints:
    return outlook.lockout_steps if outlook.off_lockout_steps is None else outlook.off_lockout_steps
