"""The house of equation (3) as a model to be learnt: nine parameters, and two hidden drifts.

The state is (air °F, mass °F, heat-gain drift, cooling drift). The drifts, in °F/h of the air, stand for what
no thermostat is told: appliances that come and go, and the humidity and voltage that alter the cooling.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tclmech.house import Dynamics, Envelope, Floats, ThermalModel

STATES = 4
RATED_OUTDOOR_F = 85.0
BTU_H_PER_W = 3.412
DRIFT_F_H = np.array([1.2, 1.0])
"""Standard deviation of the heat-gain and cooling drifts."""
DRIFT_HOURS = np.array([12.0, 12.0])
"""The time over which each drift forgets its value."""
JITTER_F = np.array([0.01, 0.01])
"""Standard deviation of the random walk of air and mass over an hour."""


class Parameters(NamedTuple):
    """A house in physical terms. Temperatures show only the ratios of the first seven to each other."""

    ua: ArrayLike  # Btu/(h °F)
    mass_conductance: ArrayLike  # Btu/(h °F)
    air_capacity: ArrayLike  # Btu/°F
    mass_capacity: ArrayLike  # Btu/°F
    solar_aperture_ft2: ArrayLike
    cooling_btu_h: ArrayLike  # heat removed while on, at RATED_OUTDOOR_F
    internal_gain_btu_h: ArrayLike
    cooling_fade_per_f: ArrayLike = 0.002  # share of the cooling lost per °F outdoors
    mass_share: ArrayLike = 0.5  # of the solar and internal gains; the air gets the rest


_POSITIVE = 7
SPREAD = np.array([0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.5, 0.003, 0.1])
"""How far a house may lie from a first guess: standard deviations of its `to_vector`."""


def to_vector(parameters: Parameters) -> Floats:
    """(houses, 9): logarithms for the parameters that must stay positive, so that every vector is stable."""
    vector = np.stack(np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in parameters)), axis=1)
    if not (np.isfinite(vector).all() and (vector[:, :4] > 0).all() and (vector[:, :_POSITIVE] >= 0).all()):
        raise ValueError("conductances and capacities must be positive, and gains and cooling not negative")
    vector[:, :_POSITIVE] = np.log(np.maximum(vector[:, :_POSITIVE], 1e-3))
    return vector


def from_vector(vector: Floats) -> Parameters:
    """The inverse of `to_vector`."""
    return Parameters(*np.exp(vector[:, :_POSITIVE]).T, *vector[:, _POSITIVE:].T)


def conditions(running: ArrayLike, outdoor_f: ArrayLike, sun_w_ft2: ArrayLike) -> Floats:
    """The five known causes of a step, along a new last axis."""
    on, outdoor, sun = np.broadcast_arrays(np.asarray(running, float), outdoor_f, sun_w_ft2)
    return np.stack([outdoor, sun, np.ones(on.shape), on, on * (outdoor - RATED_OUTDOOR_F)], axis=-1)


def coefficients(vector: Floats, step_s: float) -> Floats:
    """(houses, 2, 9): the next air and mass from the state and the `conditions`, with the unit on."""
    ua, hm, ca, cm, aperture, cooling, internal, fade, share = (
        np.asarray(values)[:, None] for values in from_vector(vector)
    )
    model = ThermalModel(Envelope(ua[:, 0], hm[:, 0], ca[:, 0], cm[:, 0]), step_s)
    into_air = model.heat_response[..., 0]
    shared = (1 - share) * into_air + share * model.heat_response[..., 1]
    drifts = (ca * shared, -ca * into_air)
    known = (ua * into_air, BTU_H_PER_W * aperture * shared, internal * shared)
    unit = (-cooling * into_air, fade * cooling * into_air)
    return np.concatenate([model.transition, np.stack([*drifts, *known, *unit], axis=2)], axis=2)


def transitions(matrix: Floats, step_s: float) -> Floats:
    """(houses, 2, 4, 4): the transition with the unit off and on, from the `coefficients`."""
    both = np.zeros((len(matrix), 2, STATES, STATES))
    both[:, :, :2] = matrix[:, None, :, :STATES]
    both[:, 0, :2, 3] = 0.0
    both[:, :, [2, 3], [2, 3]] = np.exp(-step_s / 3600 / DRIFT_HOURS)
    return both


def process_variances(step_s: float) -> Floats:
    """The variance that each of the four states gains in a step."""
    hours = step_s / 3600
    return np.concatenate([JITTER_F**2 * hours, -(DRIFT_F_H**2) * np.expm1(-2 * hours / DRIFT_HOURS)])


def initial_state(air_f: Floats) -> tuple[Floats, Floats]:
    """Mean and covariance of a state of which only a rough air temperature is known."""
    mean = np.zeros((len(air_f), STATES))
    mean[:, :2] = air_f[:, None]
    return mean, np.tile(np.diag([1.0, 9.0, *DRIFT_F_H**2]), (len(air_f), 1, 1))


def held(matrix: Floats, state: Floats, outdoor_f: float, sun_w_ft2: float) -> Dynamics:
    """The step of air and mass while the weather and both drifts stay as they are."""
    off, on = (matrix[..., STATES:] @ conditions(unit, outdoor_f, sun_w_ft2) for unit in (False, True))
    gain, cooling = matrix[..., 2] * state[:, 2:3], matrix[..., 3] * state[:, 3:4]
    return Dynamics(matrix[..., :2].copy(), off + gain, on + gain + cooling)
