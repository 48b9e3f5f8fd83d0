"""EM for the physical model, with a prior and Aitken's acceleration.

A house is nearly deterministic. The smoothed states then obey whichever model smoothed them, and a plain M
step barely moves. Aitken's acceleration keeps the E step and the M step's normal equations, and puts the
information that the samples hold in place of the information that the hidden states would hold.
"""

from typing import NamedTuple

import numpy as np

from tclmech.estimator import _kernels, physical
from tclmech.estimator.kalman import Chain, Filtered, Smoothed, filter_chain, smooth_chain
from tclmech.estimator.model import Samples, checked_samples, put, take
from tclmech.estimator.physical import SPREAD, STATES
from tclmech.house import Bools, Floats, Ints

LEAST_SENSOR_VARIANCE = 1e-4
NUDGE = 1e-6
"""The step of the numerical derivatives, in units of `SPREAD`."""
LONGEST_MOVE = 1.5
"""The most that one M step moves a parameter, in units of its `SPREAD`."""


class Belief(NamedTuple):
    """A Gaussian over each house's parameter vector."""

    mean: Floats  # (houses, 9)
    precision: Floats  # (houses, 9, 9)


class Evidence(NamedTuple):
    """What samples alone say of the parameters. They may say nothing of some, so there is no mean."""

    precision: Floats  # (houses, 9, 9)
    weighted_mean: Floats  # (houses, 9): the precision times any most likely vector


class PhysicalFit(NamedTuple):
    """Fitted parameters, and how the fit went for each house."""

    vector: Floats  # (houses, 9): see `physical.to_vector`
    sensor_var: Floats  # (houses,)
    log_likelihood: Floats  # (houses,)
    log_posterior: Floats  # (houses,): the likelihood and the prior together, up to a constant
    converged: Bools
    iterations: Ints
    state: Floats  # (houses, 4): at the last sample
    state_before: Floats  # the same under the starting parameters
    evidence: Evidence
    step_cov: (
        Floats  # (houses, 2, 2): the error in the next air and mass that comes of doubt in the parameters
    )


def first_belief(vector: Floats) -> Belief:
    """What is known of a house before any sample: a guess, and how far houses lie from one."""
    return Belief(vector.copy(), np.tile(np.diag(SPREAD**-2), (len(vector), 1, 1)))


def remember(belief: Belief, evidence: Evidence, share: Floats, first: Belief, forget: Floats) -> Belief:
    """`belief` with the share `forget` of it given back to `first`, and `share` of a fit's evidence added."""
    parts = (
        (1 - forget, belief.precision, _times(belief.precision, belief.mean)),
        (forget, first.precision, _times(first.precision, first.mean)),
        (share, *evidence),
    )
    precision = np.sum([weight[:, None, None] * matrix for weight, matrix, _ in parts], axis=0)
    weighted = np.sum([weight[:, None] * vector for weight, _, vector in parts], axis=0)
    return Belief(_solve(precision, weighted), precision)


def fit_physical(
    vector: Floats,
    sensor_var: Floats,
    prior: Belief,
    samples: Samples,
    step_s: float,
    *,
    max_iterations: int = 20,
    tolerance: float = 0.1,
) -> PhysicalFit:
    """Raise each house's posterior from `vector` and `sensor_var`; it never falls.

    The inputs are outdoor °F and the sun on the walls in W/ft². Only the air may have missing samples, and
    a unit is on or off. A house has converged once an iteration gains less than `tolerance`.
    """
    houses = len(vector)
    air_f, running, inputs = checked_samples(samples, houses, 2)
    if np.isnan(inputs).any() or not ((running == 0) | (running == 1)).all():
        raise ValueError("the physical model needs the weather, and on or off, at every sample")
    known = physical.conditions(running, inputs[..., 0], inputs[..., 1])
    window = _Window(air_f, running.astype(np.int64), known)
    point = _Point(np.array(vector, float), np.array(sensor_var, float))
    chain, filtered = _filter(point, window, step_s)
    log_likelihood, state = filtered.log_likelihood.copy(), filtered.mean[:, -1].copy()
    state_before, log_posterior = state.copy(), log_likelihood + _log_prior(point.vector, prior)
    converged, iterations = np.zeros(houses, bool), np.zeros(houses, np.int64)
    evidence = Evidence(np.zeros(prior.precision.shape), np.zeros(vector.shape))
    active, step_cov = np.arange(houses), np.zeros((houses, 2, 2))
    for iteration in range(max_iterations):
        here, seen, belief = take(point, active), take(window, active), take(prior, active)
        if iteration:
            chain, filtered = _filter(here, seen, step_s)
        smoothed = smooth_chain(chain, filtered)
        score, information, push = _normal_equations(here, seen, chain, filtered, smoothed, step_s)
        put(evidence, active, Evidence(information, score + _times(information, here.vector)))
        doubt = np.asarray(np.linalg.inv(information + belief.precision), float)
        step_cov[active] = (push @ doubt[:, None] @ push.mT).mean(axis=1)
        pull = _times(belief.precision, belief.mean - here.vector)
        move = _times(doubt, score + pull)
        move /= np.maximum(np.abs(move / SPREAD).max(axis=1, keepdims=True) / LONGEST_MOVE, 1)
        noise_move = _sensor_var(here, seen, smoothed) - here.sensor_var
        before, left = log_posterior[active], np.arange(len(active))
        for length in (1.0, 0.4, 0.1, 0.0):
            trial = _Point((here.vector + length * move)[left], (here.sensor_var + noise_move)[left])
            _, tried = _filter(trial, take(seen, left), step_s)
            reached = tried.log_likelihood + _log_prior(trial.vector, take(belief, left))
            better = reached >= before[left]
            won = active[left[better]]
            put(point, won, take(trial, better))
            log_likelihood[won], log_posterior[won] = tried.log_likelihood[better], reached[better]
            state[won] = tried.mean[better, -1]
            if not len(left := left[~better]):
                break
        iterations[active] += 1
        converged[active] = log_posterior[active] - before < tolerance
        if not len(active := active[~converged[active]]):
            break
    return PhysicalFit(
        *point, log_likelihood, log_posterior, converged, iterations, state, state_before, evidence, step_cov
    )


class _Point(NamedTuple):
    vector: Floats
    sensor_var: Floats


class _Window(NamedTuple):
    air_f: Floats
    running: Ints
    known: Floats  # the conditions of each step


def _filter(point: _Point, window: _Window, step_s: float) -> tuple[Chain, Filtered]:
    houses, samples = window.air_f.shape
    matrix = physical.coefficients(point.vector, step_s)
    transitions = physical.transitions(matrix, step_s)
    gains = np.zeros((houses, window.known.shape[2], STATES))
    gains[..., :2] = matrix[..., STATES:].mT
    first_f = window.air_f[np.arange(houses), np.isfinite(window.air_f).argmax(axis=1)]
    chain = Chain(
        transitions,
        np.tile(np.diag(physical.process_variances(step_s)), (houses, 2, 1, 1)),
        window.running,
        window.known @ gains,
        np.repeat(point.sensor_var[:, None], samples, axis=1),
        window.air_f,
        *physical.initial_state(np.nan_to_num(first_f, nan=75.0)),
    )
    return chain, filter_chain(chain)


def _normal_equations(
    point: _Point, window: _Window, chain: Chain, filtered: Filtered, smoothed: Smoothed, step_s: float
) -> tuple[Floats, Floats, Floats]:
    """The M step's right-hand side, from the expected sufficient statistics, and the samples' information."""
    houses, samples = window.air_f.shape
    count = len(SPREAD)
    nudged = point.vector[:, None] + NUDGE * np.eye(count + 1, count, -1) * SPREAD
    around = physical.coefficients(nudged.reshape(-1, count), step_s).reshape(houses, count + 1, 2, -1)
    matrix, slopes = around[:, 0], (around[:, 1:] - around[:, :1]) / (NUDGE * SPREAD[:, None, None])

    causes = np.concatenate([smoothed.mean, window.known], axis=2)
    causes[..., 3] *= window.running
    residuals = smoothed.mean[:, 1:, :2] - causes[:, :-1] @ matrix.mT
    cross = residuals.mT @ causes[:, :-1]
    in_regime = np.stack([1.0 - window.running[:, :-1], window.running[:, :-1]], axis=1)
    before, lagged = (
        (in_regime @ cov.reshape(houses, samples - 1, STATES**2)).reshape(houses, 2, STATES, STATES)
        for cov in (smoothed.cov[:, :-1], smoothed.lag_cov)
    )
    spread = (lagged - chain.transitions @ before)[:, :, :2]
    spread[:, 0, :, 3] = 0.0  # the cooling drift does nothing while the unit rests
    cross[..., :STATES] += spread.sum(axis=1)
    score = np.einsum("hpic,hic->hp", slopes, cross / physical.process_variances(step_s)[:2, None])

    push = causes @ slopes.transpose(0, 3, 2, 1).reshape(houses, -1, 2 * count)
    scaled = np.empty((houses, samples, count))
    _kernels.sensitivity(
        (0,) * STATES,
        chain.transitions,
        np.ascontiguousarray(chain.regime),
        chain.sensor_var,
        chain.air_f,
        filtered.prior_cov,
        push.reshape(houses, samples, 2, count),
        scaled,
        np.empty((2, STATES, count)),
    )
    return score, scaled.mT @ scaled, push.reshape(houses, samples, 2, count)[:, -20:]


def _sensor_var(point: _Point, window: _Window, smoothed: Smoothed) -> Floats:
    measured = np.isfinite(window.air_f)
    misses = np.where(measured, (window.air_f - smoothed.mean[..., 0]) ** 2 + smoothed.cov[..., 0, 0], 0.0)
    mean = np.maximum(misses.sum(axis=1) / np.maximum(measured.sum(axis=1), 1), LEAST_SENSOR_VARIANCE)
    return np.where(measured.any(axis=1), mean, point.sensor_var)


def _log_prior(vector: Floats, prior: Belief) -> Floats:
    away = vector - prior.mean
    return -0.5 * (away * _times(prior.precision, away)).sum(axis=1)


def _times(matrix: Floats, vector: Floats) -> Floats:
    return (matrix @ vector[..., None])[..., 0]


def _solve(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrix, vector[..., None])[..., 0], float)
