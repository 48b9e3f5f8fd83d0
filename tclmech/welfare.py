"""Valuations, welfare, the team problem (7) and the influence index.

A staircase of bids is a demand function h, and its valuation V is the area under the inverse of h. Powers
are averages over a period, so values are in $ per hour of it.

A step at or over the price cap is *must-run*: the house draws it at any price, so its bid says nothing of its
worth. It is served first and valued at `must_run_price`. The default of 0 keeps the cap, which is arbitrary,
out of every figure.
"""

import numpy as np
from numpy.typing import ArrayLike

from tclmech.clearing import Bids, MarginalCost, clear
from tclmech.house import Floats

COST_SEGMENTS = 500
"""A cost that is not linear enters the linear programme as at least this many straight pieces."""


def valuation_usd_per_h(
    bids: Bids, allocation_kw: ArrayLike, cap: float = np.inf, must_run_price: ArrayLike = 0.0
) -> Floats:
    """Each house's V(a). Power beyond all that a house bid for is worth nothing to it.

    `allocation_kw` has an entry per house; `must_run_price` has one too, or is the same for all.
    """
    allocation_kw = np.asarray(allocation_kw, float)
    if allocation_kw.ndim != 1 or len(allocation_kw) <= bids.house.max(initial=-1):
        raise ValueError("an allocation needs an entry for each house")
    if not np.all(np.isfinite(allocation_kw) & (allocation_kw >= 0)):
        raise ValueError("an allocation must be finite and non-negative")
    order = np.lexsort((-bids.price, bids.house))
    house, price, kw = _steps(bids, order[bids.price[order] > -np.inf])
    before_kw = np.cumsum(kw) - kw
    before_kw -= before_kw[np.searchsorted(house, house)]
    served_kw = np.clip(allocation_kw[house] - before_kw, 0, kw)
    worth = np.where(price >= cap, np.broadcast_to(must_run_price, allocation_kw.shape)[house], price)
    return np.bincount(house, worth * served_kw, len(allocation_kw)).astype(float)


def cost_usd_per_h(cost: MarginalCost, kw: float) -> float:
    """C, the integral of the marginal cost from no power to `kw`."""
    if not callable(cost):
        return float(cost * kw)
    from scipy.integrate import quad

    return float(quad(lambda x: float(cost(np.asarray(x))), 0, kw, limit=200)[0])


def welfare_usd_per_h(
    bids: Bids,
    allocation_kw: ArrayLike,
    cost: MarginalCost,
    cap: float = np.inf,
    must_run_price: ArrayLike = 0.0,
) -> float:
    """Σ V(a) − C(Σ a) for any allocation, with `bids` as the houses' true demand."""
    values = valuation_usd_per_h(bids, allocation_kw, cap, must_run_price)
    return float(values.sum()) - cost_usd_per_h(cost, float(np.sum(allocation_kw)))


def team_optimum_kw(
    bids: Bids, houses: int, limit_kw: float, cost: MarginalCost, cap: float = np.inf
) -> Floats:
    """The allocation that solves the team problem (7), by linear programming and with no price.

    It may serve part of a step, which no price can, so its welfare bounds that of every price from above.
    Raises ValueError if the must-run power alone is over the limit.
    """
    from scipy.optimize import linprog

    must_run_kw = bids.allocation_kw(cap, houses, cap)
    fixed_kw = bids.demand_kw(cap, cap)
    if not fixed_kw <= limit_kw:
        raise ValueError(f"no allocation fits: {fixed_kw:g} kW must run, and the limit is {limit_kw:g} kW")
    house, price, kw = _steps(bids, (bids.price < cap) & (bids.price > -np.inf))
    room_kw = min(limit_kw - fixed_kw, float(kw.sum()))
    if room_kw <= 0:
        return must_run_kw
    if callable(cost):
        corners_kw = np.cumsum(kw[np.argsort(-price)])
        edges_kw = np.union1d(np.linspace(0, room_kw, COST_SEGMENTS + 1), corners_kw[corners_kw < room_kw])
        supply_kw, middles_kw = np.diff(edges_kw), fixed_kw + (edges_kw[1:] + edges_kw[:-1]) / 2
        supply_price = np.broadcast_to(cost(middles_kw), supply_kw.shape)
    else:
        supply_kw, supply_price = np.array([room_kw]), np.array([cost])
    # One variable for each step of demand and each piece of supply, and the two sides must balance.
    upper_kw = np.append(kw, supply_kw)
    solution = linprog(
        np.append(-price, supply_price),
        A_eq=np.append(np.ones(len(kw)), -np.ones(len(supply_kw)))[None],
        b_eq=[0.0],
        bounds=np.stack([np.zeros(len(upper_kw)), upper_kw], axis=1),
        options={"presolve": False, "dual_feasibility_tolerance": 1e-10},
    )
    if not solution.success:
        raise RuntimeError(f"the team problem was not solved: {solution.message}")
    return must_run_kw + np.bincount(house, np.clip(solution.x[: len(kw)], 0, kw), houses)


def influence_pct(
    bids: Bids, on_kw: ArrayLike, limit_kw: float, cost: MarginalCost, cap: float = np.inf
) -> Floats:
    """How far each house can move the price, in percent of it. The largest is the paper's influence index.

    The market is cleared again with that house's bid alone changed to its whole `on_kw` at one price. The
    changes tried are those that move a price most: no bid, a bid at the cap, and a bid just over the highest
    that would be refused without the house, which may slip into the room left under the limit.
    """
    price = clear(bids, limit_kw, cost, cap).price
    if price == 0 or not np.isfinite(price):
        raise ValueError(f"a change in percent needs a finite price other than 0; the price is {price:g}")
    moves = []
    for house, kw in enumerate(np.asarray(on_kw, float)):
        others = _steps(bids, bids.house != house)
        without = clear(others, limit_kw, cost, cap).price
        refused = others.price[others.price < without].max(initial=-np.inf)
        prices = [without]
        for bid in (cap, refused + 1e-9):
            changed = Bids(*map(np.append, others, (house, bid, kw)))
            prices.append(clear(changed, limit_kw, cost, cap).price)
        moves.append(max(abs(other - price) for other in prices))
    return 100 * np.array(moves) / abs(price)


def _steps(bids: Bids, which: np.ndarray) -> Bids:
    return Bids(bids.house[which], bids.price[which], bids.kw[which])
