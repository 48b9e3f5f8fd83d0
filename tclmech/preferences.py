"""How a user trades comfort for money: the response curve and the price statistics that it rests on."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from tclmech.arrays import are_columns, filled
from tclmech.house import Floats, Ints

_BELOW = np.array(-1.0)


class PriceStatistics(NamedTuple):
    """Mean and standard deviation of recent cleared prices, in $/kWh."""

    mean: float
    deviation: float


class Preferences(NamedTuple):
    """Each user's range `min_f ≤ desired_f ≤ max_f`, and the comfort slope `k`.

    The setpoint reaches the end of the range when the price is `k` standard deviations from its mean.
    """

    min_f: Floats
    desired_f: Floats
    max_f: Floats
    k: Floats

    def setpoint_f(self, price: ArrayLike, statistics: PriceStatistics) -> Floats:
        """The setpoint u(P) with which each thermostat answers a price."""
        excess = np.asarray(price, float) - statistics.mean
        reach = np.minimum(np.maximum(excess / (self._k(excess) * statistics.deviation), -1.0), 1.0)
        return np.minimum(np.maximum(self.desired_f + reach * self._span_f(excess), self.min_f), self.max_f)

    def price(self, setpoint_f: ArrayLike, statistics: PriceStatistics, cap: float = np.inf) -> Floats:
        """The inverse p(u): `cap` above the user's range, and -inf, which is no bid, below it."""
        given: tuple[Any, ...] = setpoint_f, *self, self._k(_BELOW)
        numbers = float(statistics.mean), float(statistics.deviation), float(cap)
        if are_columns(given):
            return _prices(*given, *numbers)
        shape = np.broadcast(*given).shape
        return _prices(*[filled(values, shape).ravel() for values in given], *numbers).reshape(shape)

    def about(self, desired_f: Floats) -> "Preferences":
        """The same ranges and slopes about other desired temperatures."""
        shift_f = desired_f - self.desired_f
        low_f, high_f = (
            np.minimum(self.min_f + shift_f, desired_f),
            np.maximum(self.max_f + shift_f, desired_f),
        )
        return self._with(low_f, desired_f, high_f)

    def within(self, min_f: Floats, max_f: Floats) -> "Preferences":
        """The same users with other ranges."""
        return self._with(min_f, self.desired_f, max_f)

    def of(self, house: Ints, houses: int) -> "Preferences":
        """An entry for each of these houses, out of `houses`."""
        return Preferences(*[filled(values, (houses,)).take(house) for values in self])

    def _with(self, min_f: Floats, desired_f: Floats, max_f: Floats) -> "Preferences":
        return Preferences(min_f, desired_f, max_f, self.k)

    def _k(self, side: Floats) -> Floats:
        return self.k

    def _span_f(self, side: Floats) -> Floats:
        if not side.ndim:
            return self.max_f - self.desired_f if side > 0 else self.desired_f - self.min_f
        return np.where(side > 0, self.max_f - self.desired_f, self.desired_f - self.min_f)


class TwoSlopes(Preferences):
    """Preferences with `k` above the desired temperature and `k_below` under it."""

    k_below: Floats

    @staticmethod
    def make(preferences: Preferences, k_below: Floats) -> "TwoSlopes":
        """These preferences, with another slope under the desired temperature."""
        made = TwoSlopes(*preferences)
        made.k_below = k_below
        return made

    def of(self, house: Ints, houses: int) -> Preferences:
        return self.make(super().of(house, houses), filled(self.k_below, (houses,)).take(house))

    def _with(self, min_f: Floats, desired_f: Floats, max_f: Floats) -> Preferences:
        return self.make(super()._with(min_f, desired_f, max_f), self.k_below)

    def _k(self, side: Floats) -> Floats:
        return np.where(side > 0, self.k, self.k_below)


class PriceHistory:
    """A rolling window of cleared prices, as long as the `prices` that it starts from.

    Periods that cleared at `cap` age the window but do not count: a few of them would otherwise hold
    every bid near the cap for hours. `deviation_floor` keeps the response finite under a flat tariff.
    """

    def __init__(self, prices: ArrayLike, deviation_floor: float = 0.001, cap: float = np.inf) -> None:
        self._prices = np.array(prices, float, ndmin=1)
        self._floor, self._cap, self._oldest = deviation_floor, cap, 0
        if deviation_floor <= 0 or not np.isfinite(self._prices).all() or not (self._prices < cap).any():
            raise ValueError("a price history needs finite prices, one under the cap, and a positive floor")
        self._update()

    def add(self, price: float) -> None:
        """Replace the oldest price with this one."""
        self._prices[self._oldest] = price
        self._oldest = (self._oldest + 1) % len(self._prices)
        self._update()

    def _update(self) -> None:
        counted = self._prices[self._prices < self._cap]
        if counted.size:
            mean = float(counted.sum()) / counted.size
            deviation = math.sqrt(np.square(counted - mean).sum() / counted.size)
            self.statistics = PriceStatistics(mean, max(deviation, self._floor))


@njit(cache=True, error_model="numpy")
def _prices(
    setpoint: Floats,
    low: Floats,
    desired: Floats,
    high: Floats,
    k_above: Floats,
    k_below: Floats,
    mean: float,
    deviation: float,
    cap: float,
) -> Floats:
    prices = np.empty(len(setpoint))
    for i in range(len(setpoint)):
        offset, over, under = setpoint[i] - desired[i], high[i] - desired[i], desired[i] - low[i]
        k_over, k_under = k_above[i], k_below[i]
        span, k = over if offset > 0 else under, k_over if offset > 0 else k_under
        price = mean + offset * k * deviation / (span if span > 0 else np.inf)
        price = -np.inf if setpoint[i] < low[i] else cap if price > cap else price
        prices[i] = cap if setpoint[i] > high[i] else price
    return prices
