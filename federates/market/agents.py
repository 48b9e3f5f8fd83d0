"""One feeder's agents, of every device. They hold what is private, and hand over only bids."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from federates.market.config import COOLING
from federates.market.devices import Device, Terms
from federates.market.devices.cooling import Cooling
from federates.market.plugins import load_device
from federates.transport.messages import Controls, Floats, Reading
from tclmech import Bids, PriceHistory
from tclmech.arrays import filled, total
from tclmech.clearing import pooled
from tclmech.house import Bools

_NO_BIDS = Bids(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Offer(NamedTuple):
    """What reaches the coordinator from a feeder."""

    bids: Bids  # `house` numbers the homes
    silent_kw: float  # the metered power of bidding units from which no bid came
    swing_kw: Callable[[float], Floats | float]  # at a trial price, each step's power less the period's mean


class Agents:
    def __init__(self, terms: Terms, first: Reading, folder: Path) -> None:
        config = self._config = terms.config
        feeder = config.feeders[terms.feeder]
        self.homes = len(feeder.houses)
        self.devices: dict[str, Device] = {
            fleet.name: load_device(fleet.device, folder)(fleet, terms, first.fleets.get(fleet.name, {}))
            for fleet in feeder.fleets
        }
        for device in self.devices.values():
            device.meet(self.devices)
        self.cooling: Cooling = self.devices[COOLING]  # type: ignore[assignment]
        self.history = PriceHistory(config.earlier_prices, config.deviation_floor, config.price_cap)
        self._bid_noise = np.random.default_rng([config.seed, 3, terms.feeder])
        self._losses = terms.random("lost messages")
        self.kw: dict[str, Floats] = {}
        """Each unit's power in the step last observed."""
        self.bids: dict[str, Bids] = {}
        """The bids that last arrived, by unit."""
        self.silent_kw: dict[str, float] = {}
        """The power of the units from which none did."""

    @property
    def bidding_kw(self) -> float:
        """What the units that take part in the market draw together."""
        return sum(
            [total(filled(kw, kw.shape)) for name, kw in self.kw.items() if self.devices[name].fleet.bids]
        )

    def observe(self, step: int, reading: Reading) -> None:
        """Take in one step."""
        for name, device in self.devices.items():
            self.kw[name] = device.observe(step, reading.fleets.get(name, {}), reading.weather)

    def learn(self) -> None:
        for device in self.devices.values():
            device.learn()

    def bid(self, step: int) -> Offer:
        """Bid for the period that starts at `step`, which is one after the last observed."""
        cap, lost = self._config.price_cap, self._lost()
        error = self._config.bid_error
        factor = 1 + error * self._bid_noise.uniform(-1, 1, self.homes) if error else 1.0
        self.bids, self.silent_kw, sent = {}, {}, []
        for name, device in self.devices.items():
            home, asked = device.fleet.home, device.trades or device.bids_with_no_market
            bids = device.bid(step, self.history.statistics) if asked else _NO_BIDS
            if not device.fleet.bids:
                continue
            silent = (
                device.absent | lost[home] | (not asked) if self._config.lost or not asked else device.absent
            )
            unit, price, kw = bids
            if np.count_nonzero(silent):
                self.silent_kw[name] = float(self.kw[name][silent].sum())
                heard = np.flatnonzero(~silent[unit])
                unit, price, kw = unit[heard], price[heard], kw[heard]
            if error:
                price = np.where(price < cap, price * np.take(factor, home[unit]), price)
            self.bids[name] = Bids(unit, price, kw)
            sent.append(Bids(unit if name == COOLING else home[unit], price, kw))
        return Offer(pooled(sent or [_NO_BIDS]), sum(self.silent_kw.values(), 0.0), self._swing_kw)

    def answer(self, step: int, price: float) -> None:
        """Answer the price of the period that starts at `step`."""
        lost = self._lost()
        for device in self.devices.values():
            device.answer(step, price, ~lost[device.fleet.home] & device.trades)
        self.history.add(price)

    def controls(self, step: int) -> Controls:
        """What the devices write, to act from `step` on."""
        return {name: device.controls(step) for name, device in self.devices.items()}

    def _swing_kw(self, price: float) -> Floats | float:
        return sum(device.swing_kw(price) for device in self.devices.values() if device.trades)

    def _lost(self) -> Bools:
        """The homes whose message does not arrive."""
        if not self._config.lost:
            return np.zeros(self.homes, bool)
        return self._losses.random(self.homes) < self._config.lost
