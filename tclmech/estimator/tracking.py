"""One step of the filter at a time, for an agent that must know its house now."""

from typing import NamedTuple

import numpy as np

from tclmech.house import Floats

SURPRISE = 1e-5
"""The chance that a bound is simply wrong, as when someone overrides the thermostat."""


class Track(NamedTuple):
    """A Gaussian over each house's state. The first state is the air temperature."""

    mean: Floats  # (houses, states)
    cov: Floats  # (houses, states, states)


def predict(track: Track, transition: Floats, drive: Floats, process_cov: Floats) -> Track:
    """The state one step later."""
    cov = transition @ track.cov @ transition.mT + process_cov
    return Track(np.einsum("hij,hj->hi", transition, track.mean) + drive, (cov + cov.mT) / 2)


def measure(track: Track, air_f: Floats, sensor_var: Floats | float) -> Track:
    """The state given a reading of the air, which is NaN where there is none."""
    weight = np.where(np.isnan(air_f), 0.0, 1 / (track.cov[:, 0, 0] + sensor_var))
    return _corrected(track, np.nan_to_num(air_f - track.mean[:, 0]) * weight, weight)


def bound(track: Track, lowest_f: Floats, highest_f: Floats, blur_var: Floats | float) -> Track:
    """The state given that the air, plus noise of variance `blur_var`, lies between two temperatures.

    Either may be infinite. The result has the mean and covariance of the truncated distribution.
    """
    from scipy.special import ndtr

    sigma = np.sqrt(track.cov[:, 0, 0] + blur_var)
    low, high = (np.clip((edge - track.mean[:, 0]) / sigma, -30, 30) for edge in (lowest_f, highest_f))
    at_low, at_high = (np.exp(-edge * edge / 2) / np.sqrt(2 * np.pi) for edge in (low, high))
    chance = ndtr(high) - ndtr(low) + SURPRISE
    shift = (at_low - at_high) / chance
    narrowing = shift**2 + (high * at_high - low * at_low) / chance
    return _corrected(track, shift / sigma, narrowing / sigma**2)


def _corrected(track: Track, pull: Floats, weight: Floats) -> Track:
    with_air = track.cov[:, 0]
    return Track(
        track.mean + with_air * pull[:, None],
        track.cov - with_air[:, :, None] * (with_air * weight[:, None])[:, None, :],
    )
