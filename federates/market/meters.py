"""What the coordinator makes of a feeder's meters: the load that does not bid, and the bidders' errors."""

import numpy as np

from federates.market.config import MarketConfig
from tclmech.margin import BidError, OtherLoad

LOSS_MEMORY_S = 7200
TREND_MEMORY_S = 1200


class MeterForecast:
    """Forecasts a feeder's power from its past, as `other + (1 + marginal_loss) × bidding`."""

    def __init__(self, config: MarketConfig) -> None:
        self._feedback, self._kept = config.feedback, float(np.exp(-config.step_s / LOSS_MEMORY_S))
        self._trend_gain = float(-np.expm1(-config.step_s / TREND_MEMORY_S))
        self._steps_ahead = 2 + (config.period_steps - 1) / 2  # from the last metered step to mid-period
        self._metered: tuple[float, float] | None = None
        self._bidding_kw = self._trend_kw = self._covariance = self._variance = 0.0
        self._period_kw: list[float] = []
        self._promised_kw: float | None = None
        self.marginal_loss = 0.0

    def meter(self, earlier_feeder_kw: float | None, bidding_kw: float) -> None:
        """Take in the feeder's power over the step just ended, and the bidders' for the coming one."""
        if earlier_feeder_kw is not None:
            metered = (earlier_feeder_kw - self._bidding_kw, self._bidding_kw)
            if self._metered is not None:
                self._learn(metered[0] - self._metered[0], metered[1] - self._metered[1])
            self._metered = metered
        self._bidding_kw = bidding_kw
        self._period_kw.append(bidding_kw)

    def other_kw(self) -> float:
        """All that does not bid, with the losses that it causes, in the coming period."""
        rest_kw, bidding_kw = self._metered or (0.0, 0.0)
        return rest_kw - self.marginal_loss * bidding_kw + self._change_kw()

    def correction_kw(self) -> float:
        """What bidders are expected to draw beyond their bids. Call it once, as a period ends."""
        if self._promised_kw is None:
            return 0.0
        drawn_kw = sum(self._period_kw) / len(self._period_kw)
        return self._correction_kw(drawn_kw - self._promised_kw, drawn_kw)

    def promise(self, bidding_kw: float) -> None:
        """Start a period in which the bidders are expected to draw this much."""
        self._promised_kw, self._period_kw = bidding_kw, []

    def _change_kw(self) -> float:
        return self._trend_kw * self._steps_ahead

    def _correction_kw(self, error_kw: float, drawn_kw: float) -> float:
        return self._feedback * error_kw

    def _learn(self, rest_change_kw: float, bidding_change_kw: float) -> None:
        kept = self._kept
        self._covariance = kept * self._covariance + (rest_change_kw - self._trend_kw) * bidding_change_kw
        self._variance = kept * self._variance + bidding_change_kw**2
        if self._variance > 1e-6:
            self.marginal_loss = min(max(float(self._covariance / self._variance), 0.0), 0.3)
        surprise_kw = rest_change_kw - self.marginal_loss * bidding_change_kw - self._trend_kw
        self._trend_kw += self._trend_gain * surprise_kw


class LearningForecast(MeterForecast):
    """The same with forecasts that adapt to the feeder, and that know the spread of their own errors."""

    def __init__(self, config: MarketConfig) -> None:
        super().__init__(config)
        self._other = OtherLoad(config.step_s, config.period_steps)
        self._bids = BidError(config.step_s * config.period_steps, config.feedback)

    def refit(self) -> None:
        """Learn what forecasting would as a period ends, for a caller that needs only `variance`."""
        self.other_kw()
        self.correction_kw()

    def variance(self, bidding_kw: float) -> float:
        """Of the coming period's power, if the bidders are to draw about this much."""
        return self._other.variance() + self._bids.variance(bidding_kw)

    def _change_kw(self) -> float:
        return self._other.change_kw()

    def _correction_kw(self, error_kw: float, drawn_kw: float) -> float:
        self._bids.add(error_kw, drawn_kw)
        return self._bids.correction_kw() if self._feedback else 0.0

    def _learn(self, rest_change_kw: float, bidding_change_kw: float) -> None:
        super()._learn(rest_change_kw, bidding_change_kw)
        self._other.add(rest_change_kw - self.marginal_loss * bidding_change_kw)
