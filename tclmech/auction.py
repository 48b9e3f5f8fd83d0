"""The clearing rules of GridLAB-D's `auction`, as an option beside `clear`."""

import numpy as np

from tclmech.clearing import PRICE_TICK, Bids, Clearing


def clear_auction(bids: Bids, limit_kw: float, base_price: float, cap: float = np.inf) -> Clearing:
    """Clear against one offer, of `limit_kw` at `base_price`, as GridLAB-D's double auction does.

    Unlike `clear`, it takes a bid that equals the base price, and it fills the limit: the marginal bid is
    taken in part and sets the price. An infeasible period clears the limit at `cap`.
    """
    if np.isnan(bids.price).any() or not np.all(np.isfinite(bids.kw) & (bids.kw >= 0)):
        raise ValueError("a bid needs a price and a finite, non-negative power")
    if not (limit_kw > 0 and -np.inf < base_price < cap):
        raise ValueError("the offer needs a positive limit, and a finite price under the cap")
    real = (bids.kw > 0) & (bids.price > -np.inf)
    prices = np.minimum(bids.price[real], cap)
    order = np.argsort(-prices, kind="stable")
    prices, totals = prices[order], np.cumsum(bids.kw[real][order])
    willing = int(np.count_nonzero(prices >= base_price))
    if not willing:
        price = (base_price + prices[0]) / 2 if len(prices) else base_price - PRICE_TICK
        return Clearing(max(float(price), -cap), 0.0, "uncongested")
    if totals[willing - 1] < limit_kw:
        return Clearing(max(base_price, -cap), float(totals[willing - 1]), "uncongested")
    marginal = int(np.searchsorted(totals, limit_kw))
    price = float(prices[marginal])
    if totals[marginal] == limit_kw:
        following = float(prices[marginal + 1]) if marginal + 1 < len(prices) else None
        price = _price_of_exact_fit(price, following, base_price, cap)
    fixed = int(np.count_nonzero(prices >= cap))
    if fixed and totals[fixed - 1] > limit_kw:
        return Clearing(cap, limit_kw, "infeasible")
    return Clearing(min(max(price, -cap), cap), limit_kw, "congested")


def _price_of_exact_fit(taken: float, refused: float | None, base_price: float, cap: float) -> float:
    """Midway between the last bid taken and the offer, or a tick over a refused bid that is higher."""
    if taken in (refused, base_price) or (taken == cap and refused is None):
        return taken
    middle = base_price if taken == cap else (taken + base_price) / 2
    return refused + PRICE_TICK if refused is not None and refused > middle else middle
