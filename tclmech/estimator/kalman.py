"""The E step: Kalman filter and Rauch-Tung-Striebel smoother, batched over houses."""

from typing import NamedTuple

import numpy as np

from tclmech.estimator import _kernels
from tclmech.estimator.model import Model, Samples, checked_model, checked_samples
from tclmech.house import Floats, Ints

GAP_VARIANCE = 1.0
"""°F² that each state gains over a step whose inputs are missing."""


class Filtered(NamedTuple):
    """The state at each sample, given the samples up to it; the priors are given those before it."""

    mean: Floats  # (houses, samples, states)
    cov: Floats  # (houses, samples, states, states)
    prior_mean: Floats
    prior_cov: Floats
    log_likelihood: Floats  # (houses,)


class Smoothed(NamedTuple):
    """The state at each sample, given all the samples."""

    mean: Floats  # (houses, samples, states)
    cov: Floats  # (houses, samples, states, states)
    lag_cov: Floats  # (houses, samples - 1, states, states): of x[t+1] with x[t]
    log_likelihood: Floats  # (houses,)


class Chain(NamedTuple):
    """A model laid out along its samples: x[t+1] = transitions[regime[t]] x[t] + drive[t] + noise."""

    transitions: Floats  # (houses, regimes, states, states)
    process_covs: Floats  # (houses, regimes, states, states)
    regime: Ints  # (houses, samples)
    drive: Floats  # (houses, samples, states)
    sensor_var: Floats  # (houses, samples)
    air_f: Floats  # (houses, samples)
    initial_mean: Floats  # (houses, states)
    initial_cov: Floats  # (houses, states, states)


def kalman_filter(model: Model, samples: Samples) -> Filtered:
    """Estimate each state from the samples up to it."""
    return filter_chain(_checked_chain(model, samples))


def smooth(model: Model, samples: Samples) -> Smoothed:
    """Estimate each state from all the samples."""
    chain = _checked_chain(model, samples)
    return smooth_chain(chain, filter_chain(chain))


def forecast(model: Model, samples: Samples, steps: int) -> Floats:
    """Each sample's air temperature (houses, samples) as forecast `steps` samples earlier.

    The forecast is given the run time and inputs in between. It is NaN where one of those is missing, and
    for the first `steps` samples.
    """
    if steps < 0:
        raise ValueError("steps must not be negative")
    chain = _checked_chain(model, samples)
    drive = np.where(chain.regime[..., None] == 0, chain.drive, np.nan)
    starts = max(drive.shape[1] - steps, 0)
    state = filter_chain(chain).mean[:, :starts]
    for step in range(steps if starts else 0):
        state = state @ chain.transitions[:, 0].mT + drive[:, step : step + starts]
    air_f = np.full(chain.air_f.shape, np.nan)
    air_f[:, steps:] = state[..., 0]
    return air_f


def filter_chain(chain: Chain) -> Filtered:
    """Run the filter. The shapes are trusted."""
    houses, _, states = shape = chain.drive.shape
    square = (*shape, states)
    out = Filtered(np.empty(shape), np.empty(square), np.empty(shape), np.empty(square), np.empty(houses))
    out.prior_mean[:, 0], out.prior_cov[:, 0] = chain.initial_mean, chain.initial_cov
    _kernels.forward(
        (0,) * states,
        *(np.ascontiguousarray(values) for values in chain[:6]),
        out.prior_mean,
        out.prior_cov,
        out.mean,
        out.cov,
        out.log_likelihood,
        np.empty((states, states)),
    )
    return out


def smooth_chain(chain: Chain, filtered: Filtered) -> Smoothed:
    """Run the smoother over what the filter found, whose `mean` and `cov` it overwrites."""
    houses, samples, states = chain.drive.shape
    lag_cov = np.empty((houses, samples - 1, states, states))
    _kernels.backward(
        (0,) * states,
        np.ascontiguousarray(chain.transitions),
        np.ascontiguousarray(chain.regime),
        filtered.prior_mean,
        filtered.prior_cov,
        filtered.mean,
        filtered.cov,
        lag_cov,
        np.empty((states, states)),
        np.empty((states, states)),
    )
    return Smoothed(filtered.mean, filtered.cov, lag_cov, filtered.log_likelihood)


def regressors(running: Floats, inputs: Floats) -> tuple[Floats, Ints]:
    """(inputs, off, on) at each sample, zero in a gap, and the regime: 1 in a gap and otherwise 0."""
    known = np.concatenate([inputs, 1 - running[..., None], running[..., None]], axis=2)
    gap = np.isnan(known).any(axis=2)
    known[gap] = 0.0
    return known, gap.astype(np.int64)


def gains(model: Model) -> Floats:
    """What multiplies the `regressors`: (houses, states, inputs + 2)."""
    return np.concatenate([model.input_gain, model.drive_off[..., None], model.drive_on[..., None]], axis=2)


def lay_out(model: Model, air_f: Floats, known: Floats, regime: Ints) -> Chain:
    """The chain of a model along its `regressors`."""
    identity = np.broadcast_to(np.eye(model.transition.shape[1]), model.transition.shape)
    return Chain(
        np.stack([model.transition, identity], axis=1),
        np.stack([model.process_cov, GAP_VARIANCE * identity], axis=1),
        regime,
        known @ gains(model).mT,
        np.repeat(model.sensor_var[:, None], air_f.shape[1], axis=1),
        air_f,
        model.initial_mean,
        model.initial_cov,
    )


def _checked_chain(model: Model, samples: Samples) -> Chain:
    model = checked_model(model)
    air_f, running, inputs = checked_samples(samples, len(model.transition), model.input_gain.shape[2])
    return lay_out(model, air_f, *regressors(running, inputs))
