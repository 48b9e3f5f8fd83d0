"""Each period's demand curve at the head meter, thinned for `curves.parquet` and for other federates."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from federates.market.coordinator import Award
from tclmech.house import Floats, Ints

CURVE_POINTS = 80
CURVE_COLUMNS = ("price", "demand_kw")


def demand_curves(awards: Sequence[Award], cap: float) -> list[Floats]:
    """(columns, points) for each period, from the cap down, thinned but exact at the clearing.

    The periods go through each loop together, which leaves the interpreter to other threads meanwhile.
    """
    own_prices, own_kw = zip(*(award.demand._columns() for award in awards), strict=True)
    prices, kw = (np.frombuffer(b"".join([each.data for each in parts])) for parts in (own_prices, own_kw))
    starts = np.cumsum([0, *map(len, own_prices)])
    keys = _keys(prices, starts, cap)
    keys.view(float).sort()
    terms = np.array([(award.other_kw + award.correction_kw, award.price) for award in awards], float)
    points, counts = _thinned(keys, prices, kw, starts, terms, cap)
    return [own[:, :count] for own, count in zip(points, counts.tolist(), strict=True)]


@njit(cache=True)
def _place_mask(count: int) -> int:
    return (1 << int(np.log2(count + 1) + 1)) - 1


@njit(cache=True, nogil=True)
def _keys(prices: Floats, starts: Ints, cap: float) -> Ints:
    """The bits of each flexible price, with its place in the last of them: `argsort` takes much longer.

    Each period has a row, which infinity fills up.
    """
    keys = np.full((len(starts) - 1, np.diff(starts).max()), np.inf).view(np.int64)
    for period in range(len(keys)):
        own, row, count = prices[starts[period] : starts[period + 1]], keys[period], 0
        bits, mask = own.view(np.int64), _place_mask(len(own))
        for i in range(len(own)):
            if -np.inf < own[i] < cap:
                row[count] = bits[i] & ~mask | i
                count += 1
    return keys


@njit(cache=True, nogil=True)
def _thinned(
    keys: Ints, prices: Floats, kw: Floats, starts: Ints, terms: Floats, cap: float
) -> tuple[Floats, Ints]:
    """(periods, columns, points) and how many points each period has. `terms` are its other kW and price."""
    points, counts = np.empty((len(keys), 2, CURVE_POINTS + 3)), np.empty(len(keys), np.int64)
    for n in range(len(keys)):
        own = slice(starts[n], starts[n + 1])
        counts[n] = _thin(keys[n], prices[own], kw[own], terms[n, 0], terms[n, 1], cap, points[n])
    return points, counts


@njit(cache=True)
def _thin(
    keys: Ints, prices: Floats, kw: Floats, fixed_kw: float, price: float, cap: float, points: Floats
) -> int:
    """Point n has the n highest bids taken. Even ones are kept, and those about the price."""
    last, refused, mask = 0, int(cap > price), _place_mask(len(prices))
    for i in range(len(prices)):
        last += -np.inf < prices[i] < cap
        refused += price < prices[i] < cap
        fixed_kw += kw[i] * (prices[i] >= cap)
    keep = np.zeros(last + 1, np.bool_)
    for n in range(CURVE_POINTS):
        keep[int(np.rint(n * (last / (CURVE_POINTS - 1))))] = True
    for n in (1, refused - 1, refused):
        keep[min(max(n, 0), last)] = True
    points[0, 0], points[1, 0], count, taken_kw = cap, fixed_kw, 1, 0.0
    for n in range(last):
        place = keys[last - 1 - n] & mask
        taken_kw += kw[place]
        if keep[n + 1]:
            points[0, count], points[1, count] = min(prices[place], points[0, count - 1]), fixed_kw + taken_kw
            count += 1
    return count
