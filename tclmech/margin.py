"""Room under a limit for what cannot be foreseen: forecasts that learn, and the spread of their errors.

Nothing here needs tuning to a feeder. Every scale is learnt from the errors themselves.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from tclmech.house import Floats

RECENT_S, USUAL_S = 3600.0, 12 * 3600.0
"""How long the spread of errors is remembered: as it is now, and as it usually is."""
SMOOTHINGS_S = np.array([180.0, 900.0, 3600.0])
TAIL_DEGREES = 30
"""A spread that is itself estimated gives errors the tails of Student's t."""
CALIBRATION = 0.1
"""Standard deviations that a period over the limit adds to the margin."""
ROUNDING_KW = 1e-6
"""A smaller spread is rounding. Samples are scaled by the spread, so it would otherwise be learnt from."""


class Mean:
    """A mean that forgets: each sample's weight falls by e in `memory` samples.

    One of something that is still `settling` remembers only about the last quarter of its life.
    """

    def __init__(self, memory: float, settling: bool = False) -> None:
        self._kept, self._weight = math.exp(-1 / memory), 0.0
        self._age = 0 if settling else math.inf
        self.value = 0.0

    def add(self, sample: float) -> None:
        self._age += 1
        self._weight = min(self._kept, 1 - 4 / (self._age + 4)) * self._weight + 1
        self.value += (sample - self.value) / self._weight


class Regression:
    """Least squares that forgets, drawn towards `prior` as if by `doubt` samples. Give it scaled data."""

    def __init__(self, prior: ArrayLike, memory: float, doubt: float) -> None:
        self._prior = self.weights = np.array(prior, float)
        self._kept, self._ridge = math.exp(-1 / memory), doubt * np.eye(len(self._prior))
        self._squares, self._products = np.zeros_like(self._ridge), np.zeros_like(self._prior)

    def add(self, features: Floats, target: float) -> None:
        self._squares = self._kept * self._squares + np.outer(features, features)
        self._products = self._kept * self._products + features * (target - features @ self._prior)

    def predict(self, features: Floats) -> float:
        self.weights = self._prior + np.linalg.solve(self._squares + self._ridge, self._products)
        return float(features @ self.weights)


class OtherLoad:
    """Forecasts how load that does not bid will change, from its last step to its mean over a period.

    The change is regressed on how far the load is from its own smoothed past. So it follows a ramp where
    the load is smooth, and expects a lump to pass where lumps do. The period starts `gap` steps after
    the last one added.
    """

    def __init__(self, step_s: int, period_steps: int, gap: int = 2) -> None:
        self._gap, self._period_steps = gap, period_steps
        self._follow = -np.expm1(-step_s / SMOOTHINGS_S)
        self._lag_kw, self._level_kw = np.zeros(len(SMOOTHINGS_S)), 0.0
        self._past: deque[tuple[float, Floats, float]] = deque(maxlen=gap + period_steps)
        self._fit = Regression(np.zeros(len(SMOOTHINGS_S)), USUAL_S / step_s, doubt=20.0 * period_steps)
        self._recent, self._usual = Mean(RECENT_S / step_s), Mean(USUAL_S / step_s)
        # An error's variance over that of one step's change. It starts as a random walk's.
        self._ratio = Mean(USUAL_S / step_s)
        for _ in range(4 * period_steps):
            self._ratio.add(gap + (period_steps - 1) * (2 * period_steps - 1) / (6 * period_steps))

    def add(self, change_kw: float) -> None:
        """Take in the change over one step."""
        self._level_kw += change_kw
        self._lag_kw = (1 - self._follow) * (self._lag_kw - change_kw)
        self._recent.add(change_kw**2)
        self._usual.add(change_kw**2)
        self._past.append((self._level_kw, self._lag_kw, self._step_variance()))
        level_kw, lag_kw, variance = self._past[0]
        if len(self._past) == self._past.maxlen and variance > ROUNDING_KW**2:
            came_kw = sum(each[0] for each in list(self._past)[self._gap :]) / self._period_steps - level_kw
            scale_kw = math.sqrt(max(variance, self._past[-1][2]))
            self._ratio.add(((came_kw - lag_kw @ self._fit.weights) / scale_kw) ** 2)
            self._fit.add(lag_kw / scale_kw, came_kw / scale_kw)

    def change_kw(self) -> float:
        return self._fit.predict(self._lag_kw)

    def variance(self) -> float:
        """Of the error in `change_kw`."""
        return self._ratio.value * self._step_variance()

    def _step_variance(self) -> float:
        return (3 * self._recent.value + self._usual.value) / 4


class BidError:
    """Forecasts what bidders will draw beyond their bids. `feedback` is the first guess of its weights."""

    def __init__(self, period_s: int, feedback: float) -> None:
        self._last_kw, self._mean = 0.0, Mean(1800 / period_s)
        self._drawn = Mean(RECENT_S / period_s)
        self._fit = Regression([feedback / 2, feedback], USUAL_S / period_s, doubt=10.0)
        # Agents that are still learning their houses err far more than they will.
        self._recent, self._usual = (Mean(span_s / period_s, True) for span_s in (2 * RECENT_S, USUAL_S))

    def add(self, error_kw: float, drawn_kw: float) -> None:
        """Take in a period. The variance of many units' errors is taken to grow with what they draw."""
        self._drawn.add(abs(drawn_kw))
        features, size_kw = self._features(), self._size_kw(drawn_kw)
        square = (error_kw - features @ self._fit.weights) ** 2
        self._recent.add(square / size_kw)
        self._usual.add(square / size_kw)
        if (scale_kw := math.sqrt(self.variance(drawn_kw))) > ROUNDING_KW:
            self._fit.add(features / scale_kw, error_kw / scale_kw)
        self._last_kw = error_kw
        self._mean.add(error_kw)

    def correction_kw(self) -> float:
        return self._fit.predict(self._features())

    def variance(self, drawn_kw: float) -> float:
        """Of the error that is left after `correction_kw`, if bidders draw about this much."""
        return self._size_kw(drawn_kw) * (self._recent.value + self._usual.value) / 2

    def _size_kw(self, drawn_kw: float) -> float:
        return max((abs(drawn_kw) + self._drawn.value) / 2, 1e-6)

    def _features(self) -> Floats:
        return np.array([self._last_kw, self._mean.value])


class Margin:
    """As many standard deviations as make the chance of a congested period over the limit `risk`.

    It starts from Student's t, widens after each period over the limit and narrows a little after each other
    one. So in the long run the share that is over is `risk`, whatever the errors' distribution.
    """

    def __init__(self, risk: float) -> None:
        from scipy.special import stdtrit

        self._risk, self.deviations = risk, float(stdtrit(TAIL_DEGREES, 1 - risk))

    def kw(self, variance: float) -> float:
        return max(self.deviations, 0.0) * math.sqrt(variance)

    def add(self, over: bool) -> None:
        """Take in a congested period."""
        self.deviations += CALIBRATION * (over - self._risk) * max(self.deviations, 1.0)
