"""The coordinator. It sees bids, the base price, limits and meters, and hands back only prices."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from federates.market.agents import Offer
from federates.market.config import MarketConfig
from federates.market.meters import LearningForecast, MeterForecast
from federates.transport.messages import Floats
from tclmech import Bids, Clearing, Strategy, clear_nested
from tclmech.clearing import Status, pooled
from tclmech.margin import Margin
from tclmech.smoothing import STEP_TOLERANCE

TRIALS = 4
CUT = 0.7
"""The share of a step's excess that a trial takes off the mean: on a ramp, the last step moves more."""
NEAR = 0.7
"""With a period's mean under this share of the limit, no step comes near the limit."""


class Award(NamedTuple):
    """The outcome of a period for a feeder or the substation. Powers are at the head meter."""

    price: float
    status: Status
    cleared_kw: float
    other_kw: float  # forecast of all that does not bid, and of the losses that it causes
    correction_kw: float  # feedback from earlier periods' errors
    demand: Bids  # the bids, with the losses that they would cause
    margin_kw: float = 0.0  # of the limit, kept free
    promised_kw: float = 0.0  # what bidding units were expected to draw, at the houses, correction included


class Coordinator:
    """Arrays of limits and margins have the substation first, and then each feeder."""

    def __init__(self, config: MarketConfig, strategy: Strategy) -> None:
        self._config, self._strategy = config, strategy
        count, learns = len(config.feeders), config.margin is None
        self._learners = [LearningForecast(config) for _ in range(count * learns)]
        self.meters: Sequence[MeterForecast] = self._learners or [MeterForecast(config) for _ in range(count)]
        # Feeders share weather and prices, and so errors: the substation's spread is learnt from their sum.
        self._whole = LearningForecast(config) if learns and count > 1 else None
        self._margins = [Margin(config.risk) for _ in range((1 + count) * learns)]
        self._tested: deque[Floats] = deque()  # each open period's limits, infinite where they did not bind
        self._drawn_kw = np.zeros(count)

    def meter(self, step: int, earlier_kw: Sequence[float] | None, bidding_kw: Sequence[float]) -> None:
        """Take in each feeder's power over the step just ended, and its bidding units' for the coming one."""
        for at, meter in enumerate(self.meters):
            meter.meter(None if earlier_kw is None else float(earlier_kw[at]), bidding_kw[at])
        if self._whole:
            self._whole.meter(None if earlier_kw is None else float(np.sum(earlier_kw)), sum(bidding_kw))
        if self._margins and earlier_kw is not None:
            self._drawn_kw += np.divide(earlier_kw, self._config.period_steps)
            if step % self._config.period_steps == 0:
                self._calibrate()

    def clear(
        self,
        offers: Sequence[Offer],
        base_price: float,
        limit_kw: float,
        feeder_limits_kw: Floats | None = None,
    ) -> tuple[Award, list[Award]]:
        """Clear a period. Returns the substation's award and each feeder's."""
        config, cap = self._config, self._config.price_cap
        own_kw = [feeder.limit_kw or np.inf for feeder in config.feeders]
        limits_kw = np.array([limit_kw, *(own_kw if feeder_limits_kw is None else feeder_limits_kw)], float)
        metered = list(zip(offers, self.meters, strict=True))
        demands = [o.bids._replace(kw=o.bids.kw * (1 + meter.marginal_loss)) for o, meter in metered]
        others = [meter.other_kw() + o.silent_kw * (1 + meter.marginal_loss) for o, meter in metered]
        corrections = [meter.correction_kw() for meter in self.meters]
        taken_kw = np.add(others, corrections)
        usable_kw = self._usable_kw(limits_kw, offers, taken_kw, base_price)
        shared, clearings = self._auction(demands, usable_kw, taken_kw, base_price, offers)
        margins_kw = np.subtract(limits_kw, usable_kw, out=np.zeros(len(limits_kw)), where=limits_kw < np.inf)
        awards = []
        for at, (offer, meter) in enumerate(metered):
            price, status = self._announce(clearings[at], base_price)
            promised_kw = offer.bids.demand_kw(price, cap) + offer.silent_kw
            meter.promise(promised_kw)
            cleared_kw = float(taken_kw[at]) + demands[at].demand_kw(price, cap)
            kept = float(margins_kw[1 + at]), promised_kw + corrections[at]
            awards.append(Award(price, status, cleared_kw, others[at], corrections[at], demands[at], *kept))
        whole = Award(
            *self._announce(shared, base_price),
            sum(award.cleared_kw for award in awards),
            sum(others),
            sum(corrections),
            pooled(demands),
            float(margins_kw[0]),
            sum(award.promised_kw for award in awards),
        )
        if self._whole:
            self._whole.promise(whole.promised_kw - whole.correction_kw)
        if self._margins:
            binds = [own.status == "congested" and own.price > shared.price for own in clearings]
            fits = np.array([award.cleared_kw for award in (whole, *awards)]) <= usable_kw + 1e-6
            self._tested.append(np.where(fits & [shared.status == "congested", *binds], limits_kw, np.inf))
        return whole, awards

    def _auction(
        self,
        demands: list[Bids],
        usable_kw: Floats,
        taken_kw: Floats,
        base_price: float,
        offers: Sequence[Offer],
    ) -> tuple[Clearing, list[Clearing]]:
        """Clear within `usable_kw`. With smoothing, sell less while some step would be too far over it."""
        config, cap = self._config, self._config.price_cap
        others_kw = _with_total(taken_kw)
        room_kw = usable_kw - others_kw
        highest_kw = room_kw + STEP_TOLERANCE * usable_kw
        for trial in range(TRIALS):
            shared, clearings = clear_nested(
                demands,
                room_kw[1:].tolist(),
                room_kw[0],
                (lambda kw: base_price + config.supply_slope * kw / 1000)
                if config.supply_slope
                else base_price,
                cap,
            )
            if not config.smooth or trial == TRIALS - 1:
                break
            sold_kw = _with_total([clearing.kw for clearing in clearings])
            if (sold_kw + others_kw < NEAR * usable_kw).all():
                break
            swings = [
                np.zeros(config.period_steps) + o.swing_kw(c.price)
                for o, c in zip(offers, clearings, strict=True)
            ]
            excess_kw = sold_kw + _with_total(swings).max(axis=1) - highest_kw
            least_kw = _with_total([demand.demand_kw(cap, cap) for demand in demands]) + 1e-6
            less_kw = np.maximum(sold_kw - CUT * excess_kw, (sold_kw + least_kw) / 2)
            cut = (excess_kw > 0.1 * STEP_TOLERANCE * usable_kw) & (less_kw < sold_kw)
            if not cut.any():
                break
            room_kw = np.where(cut, less_kw, room_kw)
        return shared, clearings

    def _usable_kw(
        self, limits_kw: Floats, offers: Sequence[Offer], taken_kw: Floats, price: float
    ) -> Floats:
        """The limits less their margins."""
        if self._config.margin is not None:
            return limits_kw * (1 - self._config.margin)
        wanted_kw = [
            offer.bids.demand_kw(price, self._config.price_cap) + offer.silent_kw for offer in offers
        ]
        bidding_kw = np.minimum(_with_total(wanted_kw), limits_kw - _with_total(taken_kw))
        if self._whole:
            self._whole.refit()
        spreads = zip([self._whole or self._learners[0], *self._learners], self._margins, strict=True)
        return limits_kw - [
            margin.kw(meter.variance(bidding_kw[at])) for at, (meter, margin) in enumerate(spreads)
        ]

    def _calibrate(self) -> None:
        """A period has ended, and the next one has been cleared."""
        if len(self._tested) > 1:
            drawn = zip(self._margins, self._tested.popleft(), _with_total(self._drawn_kw), strict=True)
            for margin, limit_kw, drawn_kw in drawn:
                if limit_kw < np.inf:
                    margin.add(bool(drawn_kw > limit_kw))
        self._drawn_kw[:] = 0

    def _announce(self, clearing: Clearing, base_price: float) -> tuple[float, Status]:
        price = min(float(self._strategy.price(clearing, base_price)), self._config.price_cap)
        untried = clearing.status == "infeasible" and price < clearing.price
        return price, "congested" if untried else clearing.status


def _with_total(feeders: ArrayLike) -> Floats:
    """The substation's entry, and then each feeder's."""
    feeders = np.asarray(feeders, float)
    return np.concatenate([feeders.sum(axis=0, keepdims=True), feeders])
