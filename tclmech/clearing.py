"""The outcome function, equations (11) to (14): one price that keeps demand within a limit."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from tclmech.arrays import filled
from tclmech.house import Floats, Ints

Status = Literal["uncongested", "congested", "infeasible"]

MarginalCost = float | Callable[[Floats], Floats]
"""C′ in $/kWh: a base price, or a non-decreasing function of the cleared kW that accepts arrays."""

PRICE_TICK = 1e-4
"""How far above the last rejected bid the price goes when no accepted bid has a finite price over it."""


class Bids(NamedTuple):
    """Staircase demand: house `house[j]` takes a further `kw[j]` while the price is under `price[j]`."""

    house: Ints
    price: Floats
    kw: Floats

    def demand_kw(self, price: float, cap: float = np.inf) -> float:
        """Total demand at a price. A bid at or over `cap` is taken at any price."""
        return _demand_kw(*self._columns(), float(price), float(cap))

    def allocation_kw(self, price: float, houses: int, cap: float = np.inf) -> Floats:
        """Each house's demand at a price, equation (11)."""
        return np.bincount(self.house, self.kw * self._taken(price, cap), houses).astype(float, copy=False)

    def _taken(self, price: float, cap: float) -> np.ndarray:
        return self.price > price if price < cap else self.price >= cap

    def _columns(self) -> tuple[Floats, Floats]:
        shape = self.price.shape
        return filled(self.price, shape), filled(self.kw, shape)


class Clearing(NamedTuple):
    """The price, the demand at that price, and whether the limit set it."""

    price: float
    kw: float
    status: Status


def pooled(parts: Sequence[Bids]) -> Bids:
    """All these bids as one."""
    return parts[0] if len(parts) == 1 else Bids(*map(np.concatenate, zip(*parts, strict=True)))


def clear(bids: Bids, limit_kw: float, cost: MarginalCost, cap: float = np.inf) -> Clearing:
    """The lowest price, no less than marginal cost, at which demand fits in `limit_kw`.

    The price falls between two bids and never on one, where a house could answer either way. Equal bids
    are taken or refused together. If demand exceeds the limit even at `cap`, the period is infeasible.
    A seller bids all that it can supply as a negative power at `cap`, and buys it back in steps under that.
    """
    columns, cap = bids._columns(), float(cap)
    if _unsound(*columns, cap) or math.isnan(limit_kw):
        raise ValueError("a bid needs a price and a finite, non-negative power, and the limit a number")
    fixed_kw = _demand_kw(*columns, cap, cap)
    if fixed_kw > limit_kw:
        return Clearing(cap, fixed_kw, "infeasible")
    if isinstance(cost, float) and (free_kw := bids.demand_kw(cost, cap)) + 1e-9 * abs(free_kw) < limit_kw:
        return Clearing(min(float(cost), cap), free_kw, "uncongested")  # most periods, and with no sorting
    flexible = np.flatnonzero((bids.price < cap) & (bids.price > -np.inf) & (bids.kw > 0))
    ordered = flexible[(-bids.price[flexible]).argsort()]
    prices, kw = bids.price[ordered], bids.kw[ordered]
    if not (differs := prices[1:] != prices[:-1]).all():
        prices = prices[np.append(True, differs)]
        kw = np.bincount(np.append(0, np.cumsum(differs)), kw).astype(float, copy=False)
    # totals[n] is the demand when the n highest prices are taken.
    totals = fixed_kw + np.append(0.0, np.cumsum(kw))
    costs = _marginal(cost, totals)
    worthwhile = int(np.count_nonzero(prices > costs[1:]))
    taken = min(worthwhile, int(np.count_nonzero(totals[1:] <= limit_kw)))
    price = float(costs[taken])
    if taken < len(prices) and prices[taken] > price:
        refused = prices[taken]
        price = (refused + prices[taken - 1]) / 2 if taken else min(refused + PRICE_TICK, (refused + cap) / 2)
    return Clearing(min(float(price), cap), float(totals[taken]), _status(taken < worthwhile))


def clear_nested(
    bids: Sequence[Bids],
    limits_kw: Sequence[float],
    shared_kw: float,
    cost: MarginalCost,
    cap: float = np.inf,
) -> tuple[Clearing, list[Clearing]]:
    """Clear feeders that each have a limit (inf for none) and share another, at their substation.

    Each feeder pays the substation's price, or its own where its own limit needs a higher one.
    Returns the substation's clearing and each feeder's.
    """
    if len(bids) == len(limits_kw) == 1 and limits_kw[0] == np.inf:
        shared = clear(bids[0], shared_kw, cost, cap)
        return shared, [shared]
    floors = [
        clear(own, limit, -np.inf, cap) if limit < np.inf else Clearing(-np.inf, np.nan, "uncongested")
        for own, limit in zip(bids, limits_kw, strict=True)
    ]
    passed = [
        own._replace(kw=own.kw * own._taken(floor.price, cap))
        for own, floor in zip(bids, floors, strict=True)
    ]
    shared = clear(pooled(passed), shared_kw, cost, cap)
    feeders = []
    for own, floor in zip(bids, floors, strict=True):
        at_shared = own.demand_kw(shared.price, cap)
        binds = floor.status == "infeasible" or (floor.price > shared.price and floor.kw < at_shared - 1e-9)
        feeders.append(floor if binds else shared._replace(kw=at_shared))
    return shared, feeders


def clear_function(
    demand_kw: Callable[[float], float], limit_kw: float, cost: MarginalCost, cap: float
) -> Clearing:
    """Clear any non-increasing demand function, as the paper's general mechanism does, by bisection."""

    def lowest(holds: Callable[[float], bool], low: float) -> float:
        high = low if holds(low) else cap
        while low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if holds(middle) else (middle, high)
        return high

    if demand_kw(cap) > limit_kw:
        return Clearing(cap, demand_kw(cap), "infeasible")
    free = lowest(lambda p: p >= float(_marginal(cost, demand_kw(p))), min(float(_marginal(cost, 0.0)), cap))
    price = lowest(lambda p: demand_kw(p) <= limit_kw, free)
    return Clearing(price, demand_kw(price), _status(price > free))


def _marginal(cost: MarginalCost, kw: ArrayLike) -> Floats:
    kw = np.asarray(kw, float)
    return np.broadcast_to(cost(kw) if callable(cost) else cost, kw.shape)


def _status(congested: bool) -> Status:
    return "congested" if congested else "uncongested"


@njit(cache=True, fastmath={"reassoc"})
def _demand_kw(prices: Floats, kw: Floats, price: float, cap: float) -> float:
    found = 0.0
    for i in range(len(prices)):
        own_kw = kw[i]
        found += own_kw if (prices[i] > price) | (prices[i] >= cap) else 0.0
    return found


@njit(cache=True)
def _unsound(prices: Floats, kw: Floats, cap: float) -> int:
    count = 0
    for i in range(len(prices)):
        count += ~(np.isfinite(kw[i]) & ((kw[i] >= 0) | (prices[i] >= cap))) | np.isnan(prices[i])
    return count
