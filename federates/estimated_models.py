"""What agents believe of their houses, under each `method` of the estimator."""

from typing import NamedTuple

import numpy as np

from federates.estimator_settings import EstimatorSettings, FirstGuess
from tclmech.estimator import Model, Samples, fit, physical, smooth
from tclmech.estimator.model import put, take
from tclmech.estimator.physical_em import LEAST_SENSOR_VARIANCE, first_belief, fit_physical, remember
from tclmech.estimator.tracking import Track, bound, measure, predict
from tclmech.house import Bools, Dynamics, Floats, Ints

MEMORY_H = 72.0
"""Samples that have left the window fade from the prior over this time."""
THERMOSTAT_LEAD_S = 0.5
"""A thermostat acts on the air temperature this far ahead."""
THERMOSTAT_BLUR_F = 0.005
UNFITTED_JITTER_F = 0.5
"""How far the air strays in an hour from a model that is only a guess."""
AGILITY = np.array([2.0, 2.0, 4.0, 3.0])
DOUBT = 1.0


class Bounds(NamedTuple):
    """The range of air temperature that a thermostat's decision implies."""

    lowest_f: Floats
    highest_f: Floats


class RobustModels:
    """The physical model, with a filter that follows its drifts and heeds the thermostat's decisions."""

    def __init__(self, settings: EstimatorSettings, step_s: int, length: int, guess: FirstGuess) -> None:
        self._settings, self._step_s, self._length = settings, step_s, length
        self._vector = _guessed_vector(guess)
        houses = len(self._vector)
        self._first, self._prior = first_belief(self._vector), first_belief(self._vector)
        self._sensor_var = np.full(houses, _rated_sensor_var(settings))
        self._matrix = physical.coefficients(self._vector, step_s)
        self._transitions = physical.transitions(self._matrix, step_s)
        self._usual_cov = np.diag(AGILITY**2 * physical.process_variances(step_s))
        self._process_cov = np.tile(self._usual_cov, (houses, 1, 1))
        self._process_cov[:, [0, 1], [0, 1]] += UNFITTED_JITTER_F**2 * step_s / 3600
        self._fitted_at = np.zeros(houses, np.int64)
        self._track = Track(*physical.initial_state(np.full(houses, 75.0)))
        self._last: tuple[Bools, float, float] | None = None
        self.usable = np.zeros(houses, bool)

    def observe(self, air_f: Floats, running: Bools, outdoor_f: float, sun: float, bounds: Bounds) -> None:
        """Carry the state to this instant, and correct it."""
        if self._last is None:
            track = Track(*physical.initial_state(np.nan_to_num(air_f, nan=75.0)))
        else:
            drive = np.zeros(self._track.mean.shape)
            known = physical.conditions(*self._last)
            drive[:, :2] = np.einsum("hic,hc->hi", self._matrix[..., physical.STATES :], known)
            transition = self._transitions[np.arange(len(air_f)), self._last[0].astype(int)]
            track = predict(self._track, transition, drive, self._process_cov)
        lead_f = (track.mean[:, 0] - self._track.mean[:, 0]) * THERMOSTAT_LEAD_S / self._step_s
        track = measure(track, air_f, self._sensor_var)
        self._track = bound(track, bounds.lowest_f - lead_f, bounds.highest_f - lead_f, THERMOSTAT_BLUR_F**2)
        self._last = running, outdoor_f, sun

    def refit(self, houses: Ints, samples: Samples, steps: int) -> None:
        """Fit these houses to their window, which ends after `steps` samples in all."""
        prior, full = take(self._prior, houses), steps >= self._length
        start = (self._vector[houses], self._sensor_var[houses])
        found = fit_physical(*start, prior, samples, self._step_s, max_iterations=3, tolerance=3.0)
        self._vector[houses], self._sensor_var[houses] = found.vector, found.sensor_var
        self._matrix[houses] = physical.coefficients(found.vector, self._step_s)
        self._transitions[houses] = physical.transitions(self._matrix[houses], self._step_s)
        self._track.mean[houses] += found.state - found.state_before
        self._process_cov[houses] = self._usual_cov
        self._process_cov[houses, :2, :2] += DOUBT * found.step_cov
        self.usable[houses] = True
        if full:
            # A sample passes through many windows, and must count once in all.
            new = np.minimum(steps - self._fitted_at[houses], self._length)
            forget = -np.expm1(-new * self._step_s / 3600 / MEMORY_H)
            first = take(self._first, houses)
            put(self._prior, houses, remember(prior, found.evidence, new / self._length, first, forget))
        self._fitted_at[houses] = steps

    def project(self) -> tuple[Dynamics, Floats, Floats]:
        """The step with weather and drifts held, the state, and the standard deviation of its air."""
        assert self._last is not None
        mean, cov = self._track
        return physical.held(self._matrix, mean, *self._last[1:]), mean[:, :2].copy(), np.sqrt(cov[:, 0, 0])


class PlainModels:
    """The paper's form: every coefficient free, the window alone, and the fit's own filter."""

    def __init__(self, settings: EstimatorSettings, step_s: int, length: int, guess: FirstGuess) -> None:
        matrix = physical.coefficients(_guessed_vector(guess), step_s)
        houses = len(matrix)
        self._model = Model(
            transition=matrix[..., :2].copy(),
            input_gain=matrix[..., 4:6].copy(),
            drive_off=matrix[..., 6].copy(),
            drive_on=matrix[..., 6] + matrix[..., 7],
            process_cov=np.tile(np.eye(2) * UNFITTED_JITTER_F**2 * step_s / 3600, (houses, 1, 1)),
            sensor_var=np.full(houses, _rated_sensor_var(settings)),
            initial_mean=np.full((houses, 2), 75.0),
            initial_cov=np.tile(np.eye(2), (houses, 1, 1)),
        )
        self._track = Track(self._model.initial_mean.copy(), self._model.initial_cov.copy())
        self._states = np.zeros((houses, length, 2))
        self._steps, self._least_steps = 0, min(3600 / step_s, length)
        self._running, self._weather = np.zeros(houses, bool), np.zeros(2)
        self.usable = np.zeros(houses, bool)

    def observe(self, air_f: Floats, running: Bools, outdoor_f: float, sun: float, bounds: Bounds) -> None:
        """Carry the state to this instant, and correct it. The paper makes no use of `bounds`."""
        if self._steps:
            transition, off, on = self._dynamics()
            drive = np.where(self._running[:, None], on, off)
            self._track = predict(self._track, transition, drive, self._model.process_cov)
        else:
            self._track.mean[:] = np.nan_to_num(air_f, nan=75.0)[:, None]
        self._track = measure(self._track, air_f, self._model.sensor_var)
        self._states[:, self._steps % self._states.shape[1]] = self._track.mean
        self._steps += 1
        self._running, self._weather = running, np.array([outdoor_f, sun])

    def refit(self, houses: Ints, samples: Samples, steps: int) -> None:
        """Fit these houses to their window, starting from the last fit and the state that it found."""
        if steps < self._least_steps:
            return
        length = self._states.shape[1]
        slots = np.arange(max(steps - length, 0), steps) % length
        start = take(self._model, houses)._replace(
            initial_mean=self._states[houses, slots[0]], initial_cov=np.tile(np.eye(2), (len(houses), 1, 1))
        )
        model = fit(start, samples, max_iterations=8, tolerance=1e-4).model
        smoothed = smooth(model, samples)
        put(self._model, houses, model)
        put(self._track, houses, Track(smoothed.mean[:, -1], smoothed.cov[:, -1]))
        self._states[houses[:, None], slots] = smoothed.mean
        self.usable[houses] = True

    def project(self) -> tuple[Dynamics, Floats, Floats]:
        """The step with the weather held, and the state, which the paper takes as certain."""
        return self._dynamics(), self._track.mean.copy(), np.zeros(len(self.usable))

    def _dynamics(self) -> Dynamics:
        model, weather = self._model, self._model.input_gain @ self._weather
        return Dynamics(model.transition.copy(), model.drive_off + weather, model.drive_on + weather)


def _guessed_vector(guess: FirstGuess) -> Floats:
    return physical.to_vector(physical.Parameters(*guess[:-1]))


def _rated_sensor_var(settings: EstimatorSettings) -> float:
    return max(settings.noise_f**2 + settings.rounding_f**2 / 12, LEAST_SENSOR_VARIANCE)
