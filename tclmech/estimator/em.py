"""Expectation-maximisation with every coefficient free: the paper's form, equations (22) to (35)."""

from typing import NamedTuple

import numpy as np

from tclmech.estimator.kalman import Smoothed, filter_chain, gains, lay_out, regressors, smooth_chain
from tclmech.estimator.model import (
    Model,
    Samples,
    checked_model,
    checked_samples,
    put,
    spectral_radius,
    take,
)
from tclmech.house import Bools, Floats, Ints

LARGEST_RADIUS = 1 - 1e-6
LEAST_STATE_VARIANCE = 1e-8
LEAST_SENSOR_VARIANCE = 1e-6
DAMPING = 1e-9
"""Pull towards the previous coefficients, relative to each regressor's sum of squares."""


class Fit(NamedTuple):
    """A fitted model, and how the fit went for each house."""

    model: Model
    log_likelihood: Floats  # (houses,): of `model`
    converged: Bools  # (houses,)
    iterations: Ints  # (houses,): M steps taken
    history: Floats  # (houses, most iterations + 1): the log-likelihood at the start and after each M step


def fit(start: Model, samples: Samples, *, max_iterations: int = 50, tolerance: float = 1e-5) -> Fit:
    """Raise each house's likelihood from `start`, which is a stable first guess or an earlier fit.

    A house has converged, and stops, once an iteration gains less than `tolerance` per measured sample.
    The likelihood never falls and the model stays stable. What the samples say nothing of keeps its value:
    `drive_on` if the unit never ran, `drive_off` if it never rested, the gain of an input that is all zero.
    """
    model = checked_model(start)
    houses = len(model.transition)
    air_f, running, inputs = checked_samples(samples, houses, model.input_gain.shape[2])
    if max_iterations < 0:
        raise ValueError("max_iterations must not be negative")
    if (spectral_radius(model.transition) >= 1).any():
        raise ValueError("the starting model must be stable: every eigenvalue of transition below 1 in size")
    known, regime = regressors(running, inputs)
    measured = np.isfinite(air_f).sum(axis=1)
    converged, iterations = np.zeros(houses, bool), np.zeros(houses, np.int64)
    history: list[Floats] = []
    active = np.arange(houses)
    for iteration in range(max_iterations + 1):
        part, data = take(model, active), (air_f[active], known[active], regime[active])
        chain = lay_out(part, *data)
        filtered = filter_chain(chain)
        history.append(history[-1].copy() if history else np.zeros(houses))
        history[-1][active] = filtered.log_likelihood
        if iteration:
            converged[active] = (history[-1] - history[-2])[active] < tolerance * measured[active]
        going = ~converged[active] & (measured[active] > 0)
        if iteration == max_iterations or not going.any():
            break
        active = active[going]
        put(model, active, take(_maximise(part, smooth_chain(chain, filtered), *data), going))
        iterations[active] += 1
    return Fit(model, history[-1], converged, iterations, np.stack(history, axis=1))


def _maximise(model: Model, smoothed: Smoothed, air_f: Floats, known: Floats, regime: Ints) -> Model:
    """The M step. It regresses the old model's residuals, which keeps the digits that 75 °F would cost."""
    mean, cov, old = smoothed.mean, smoothed.cov, model.transition
    houses, _, states = mean.shape
    used = (regime[:, :-1] == 0).astype(float)
    steps = used.sum(axis=1)[:, None, None]

    def total(matrices: Floats) -> Floats:
        return (used[:, None] @ matrices.reshape(houses, -1, states**2)).reshape(old.shape)

    before, after, lagged = total(cov[:, :-1]), total(cov[:, 1:]), total(smoothed.lag_cov)
    coefficients = np.concatenate([old, gains(model)], axis=2)
    causes = np.concatenate([mean[:, :-1], known[:, :-1]], axis=2) * used[..., None]
    residuals = mean[:, 1:] * used[..., None] - causes @ coefficients.mT
    gram, cross = causes.mT @ causes, residuals.mT @ causes
    gram[:, :states, :states] += before
    cross[:, :, :states] += lagged - old @ before
    squares = residuals.mT @ residuals + after - lagged @ old.mT - old @ lagged.mT + old @ before @ old.mT

    damped = gram + DAMPING * (gram + 1) * np.eye(gram.shape[1])
    change = _stable(old, np.linalg.solve(damped, cross.mT).mT, damped, cross)
    squares += change @ gram @ change.mT - change @ cross.mT - cross @ change.mT
    coefficients += change

    measured = np.isfinite(air_f)
    misses = np.where(measured, (air_f - mean[..., 0]) ** 2 + cov[..., 0, 0], 0.0).sum(axis=1)
    least_sensor_var = np.minimum(model.sensor_var, LEAST_SENSOR_VARIANCE)
    process_cov = np.where(steps > 0, squares / np.maximum(steps, 1), model.process_cov)
    return Model(
        transition=coefficients[..., :states],
        input_gain=coefficients[..., states:-2],
        drive_off=coefficients[..., -2],
        drive_on=coefficients[..., -1],
        process_cov=_floored(process_cov, model.process_cov),
        sensor_var=np.maximum(misses / np.maximum(measured.sum(axis=1), 1), least_sensor_var),
        initial_mean=mean[:, 0],
        initial_cov=_floored(cov[:, 0], model.initial_cov),
    )


def _stable(transition: Floats, change: Floats, gram: Floats, cross: Floats) -> Floats:
    """Shorten a change of the transition until it is stable, and fit the other coefficients to what is left.

    The objective is concave, so any part of the way to its maximum is still an improvement.
    """
    states = transition.shape[1]
    limit = np.maximum(spectral_radius(transition), LARGEST_RADIUS)
    share = np.ones((len(transition), 1, 1))
    for shorter in (*0.5 ** np.arange(1, 9), 0.0):
        unstable = spectral_radius(transition + share * change[..., :states]) > limit
        if not unstable.any():
            break
        share[unstable] = shorter
    if (share == 1).all():
        return change
    kept = share * change[..., :states]
    rest = cross[..., states:] - kept @ gram[:, :states, states:]
    return np.concatenate([kept, np.linalg.solve(gram[:, states:, states:], rest.mT).mT], axis=2)


def _floored(cov: Floats, previous: Floats) -> Floats:
    """The most likely covariance with no eigenvalue below a floor that `previous` also meets."""
    values, vectors = np.linalg.eigh((cov + cov.mT) / 2)
    floor = np.minimum(np.linalg.eigvalsh(previous)[:, :1], LEAST_STATE_VARIANCE)
    floored = (vectors * np.maximum(values, floor)[:, None]) @ vectors.mT
    return (floored + floored.mT) / 2
