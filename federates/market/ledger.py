"""The account of one period: what was cleared, and what the devices then did.

It sees the truth, as an observer of the experiment. Nothing here reaches a bid.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from federates.market.agents import Agents
from federates.market.config import COOLING, MarketConfig
from federates.market.coordinator import Award
from federates.transport.messages import Floats, Reading
from tclmech import Bids, Strategy
from tclmech.arrays import total

_QUANTILES = {"air_min_f": 0, "air_p10_f": 0.1, "air_median_f": 0.5, "air_p90_f": 0.9, "air_max_f": 1}
_FIRST_COLUMNS = (
    *("air_temperature_f", "setpoint_f", "hvac_kw", "cleared_kw", "bill_usd", "discomfort_f_h"),
    *("forecast_error_f", "bid_price_error"),
)


class Outcome(NamedTuple):
    """A finished period of a feeder or of the substation."""

    award: Award
    actual_kw: float
    steps_kw: Floats
    outdoor_f: float
    sums: dict[str, float]  # figures that add up over feeders
    houses: dict[str, Floats]


class Ledger:
    """One feeder's period. `view` is the air conditioners', and `bids` holds every device's."""

    def __init__(
        self, agents: Agents, bids: Bids, award: Award, config: MarketConfig, strategy: Strategy
    ) -> None:
        self.view, self.bids, self.award = agents.cooling.view, bids, award
        self._devices, self._homes, self._config = agents.devices, agents.homes, config
        self._strategy, self._fallback = strategy, agents.cooling.fallback
        self._devices_bids, self._silent_kw = agents.bids, agents.silent_kw
        self._accounts = {name: device.account() for name, device in agents.devices.items()}
        self._kw_sums = {name: np.zeros(len(device.fleet.home)) for name, device in agents.devices.items()}
        self._energy_wh: list[float] = []
        self._outdoor_f_sum = 0.0

    def add(self, step: int, reading: Reading, kw: Mapping[str, Floats]) -> None:
        """Take in each step of the period, and each unit's power in it."""
        self._energy_wh.append(reading.energy_wh)
        self._outdoor_f_sum += reading.weather["temperature"]
        for name, account in self._accounts.items():
            self._kw_sums[name] += kw[name]
            account.add(step, reading.fleets.get(name, {}))

    def close(self, reading: Reading) -> Outcome:
        """Finish with the reading at the period's end."""
        steps, step_h, price, cap = (
            len(self._energy_wh),
            self._config.step_s / 3600,
            self.award.price,
            self._config.price_cap,
        )
        houses = dict.fromkeys(_FIRST_COLUMNS, np.zeros(0))
        bidding_kw, sums = np.zeros(self._homes), {}
        for name, device in self._devices.items():
            own = self._accounts[name].close(reading.fleets.get(name, {}))
            for column, values in {device.column: self._kw_sums[name] / steps, **own}.items():
                if name == COOLING:  # whose units are the homes
                    houses[column] = values
                else:
                    houses[column] = np.bincount(device.fleet.home, values, self._homes).astype(float)
                if name != COOLING or column == device.column:
                    sums[column] = total(houses[column])
            if device.fleet.bids and device.priced:
                bidding_kw += houses[device.column]
        houses["cleared_kw"] = self.bids.allocation_kw(price, self._homes, cap)
        houses["bill_usd"] = bidding_kw * (steps * step_h) * price
        promised_kw = self.award.promised_kw
        for name, device in self._devices.items():
            if name == COOLING or device.fleet.bids:
                bids = self._devices_bids.get(name)
                if name == COOLING and bids and len(bids.kw) == len(self.bids.kw):  # they are all the bids
                    won_kw = total(houses["cleared_kw"])
                else:
                    won_kw = bids.allocation_kw(price, len(device.fleet.home), cap).sum() if bids else 0
                sums[f"cleared_{device.column}"] = float(won_kw)
                if not device.priced:  # only a forecast, and no part of the bidding load
                    promised_kw -= float(won_kw) + self._silent_kw.get(name, 0.0)
        sums |= {"bidding_kw": total(bidding_kw), **self._strategy.figures(self.view, price)}
        sums |= {"fallback_houses": self._fallback, "bid_error_kw": sums["bidding_kw"] - promised_kw}
        actual_kw = (reading.energy_wh - self._energy_wh[0]) / 1000 / (steps * step_h)
        steps_kw = np.array(
            [(b - a) / 1000 / step_h for a, b in pairwise([*self._energy_wh, reading.energy_wh])]
        )
        return Outcome(self.award, actual_kw, steps_kw, self._outdoor_f_sum / steps, sums, houses)


def combine(award: Award, feeders: Sequence[Outcome]) -> Outcome:
    """The substation's outcome."""
    first = feeders[0]
    if len(feeders) == 1:
        return first._replace(award=award)
    return Outcome(
        award,
        sum(feeder.actual_kw for feeder in feeders),
        np.sum([feeder.steps_kw for feeder in feeders], axis=0),
        first.outdoor_f,
        {name: sum(feeder.sums[name] for feeder in feeders) for name in first.sums},
        {name: np.concatenate([feeder.houses[name] for feeder in feeders]) for name in first.houses},
    )


def figures(outcome: Outcome) -> dict[str, float]:
    """The columns of `periods.csv` that sum up the houses."""
    houses = outcome.houses
    air_f, error_f = np.sort(houses["air_temperature_f"]), houses["forecast_error_f"]
    return {
        "cleared_hvac_kw": outcome.sums["cleared_hvac_kw"],
        "other_forecast_kw": outcome.award.other_kw,
        "correction_kw": outcome.award.correction_kw,
        **{name: _quantile(air_f, share) for name, share in _QUANTILES.items()},
        "forecast_bias_f": total(error_f) / len(error_f),
        "forecast_rmse_f": _rms(error_f),
        "bid_price_rmse": _rms(houses["bid_price_error"]),
        "fallback_houses": outcome.sums["fallback_houses"],
    }


def further_figures(outcome: Outcome) -> dict[str, float]:
    """Its last columns: the margin, the worst step, and the sums of each device and of the strategy."""
    return {
        "margin_kw": outcome.award.margin_kw,
        "peak_step_kw": float(outcome.steps_kw.max()),
        **outcome.sums,
    }


def _quantile(ordered: Floats, share: float) -> float:
    """`np.quantile` to the last digit, which is slow for a thousand values."""
    at, part = divmod((len(ordered) - 1) * share, 1)
    low, high = ordered.item(int(at)), ordered.item(min(int(at) + 1, len(ordered) - 1))
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)


def _rms(values: Floats) -> float:
    return math.sqrt(total(values * values) / len(values))
