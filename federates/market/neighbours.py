"""What the market takes from federates that are not ours, and what it tells them."""

import cmath
import json
import math
from datetime import datetime

import helics
import numpy as np

from federates.market.config import MarketConfig
from federates.market.curves import demand_curves
from federates.market.loop import Market, Trade
from federates.transport import outside
from federates.transport.configs import prefixed
from federates.transport.link import Link
from federates.transport.messages import MessageError
from federates.transport.outside import Outside

DEMAND_POINTS = 21
SOURCE_PU = (0.5, 1.5)
"""A voltage outside this range is in another unit, or line to line."""


class Neighbours:
    def __init__(self, config: MarketConfig, link: Link) -> None:
        self._config, self._link, keys = config, link, config.federation
        self._prefix = keys.get("prefix")
        self._told: Trade | None = None
        news = {name: prefixed(self._prefix, f"market/{name}") for name in ("price", "cleared_kw", "demand")}
        self._heard = {name: key for name, key in news.items() if link.is_heard(key)}
        units = {
            "price_key": outside.PRICE_UNITS,
            "limit_key": outside.POWER_UNITS,
            "voltage_key": outside.VOLTAGE_UNITS | dict.fromkeys(outside.PER_UNIT, 1),
        }
        self._signals = {
            name: Outside(link, keys[name], known, real=name != "voltage_key")
            for name, known in units.items()
            if name in keys
        }
        self._last_at: dict[str, datetime] = {}
        self._sent_v: dict[str, complex] = {}

    @property
    def set_terms(self) -> bool:
        return bool(self._signals.keys() & {"price_key", "limit_key"})

    @property
    def set_voltage(self) -> bool:
        return "voltage_key" in self._signals

    def take_terms(self, step: int, market: Market) -> None:
        """Hand the market the latest price and limit."""
        keys, cap = self._config.federation, self._config.price_cap
        if (price := self._news("price_key", step)) is not None:
            if not -math.inf < price.real < cap:
                raise MessageError(
                    f"{keys['price_key']} is {price.real:g} $/kWh, and must be under the price cap, {cap:g}; "
                    "state its unit where it is published, or raise market.price_cap"
                )
            market.offer(price=price.real)
        if (limit := self._news("limit_key", step)) is not None:
            if limit.real <= 0:
                raise MessageError(
                    f"{keys['limit_key']} is {limit.real:g} kW; a limit is over 0, or infinite for none"
                )
            market.offer(limit_kw=limit.real)

    def pass_voltage(self, step: int) -> None:
        """Send each grid its source's phases, which `helics_msg` cannot make from one value."""
        voltage, signal = self._news("voltage_key", step), self._signals["voltage_key"]
        for feeder in self._config.feeders:
            grid = prefixed(self._prefix, feeder.name)
            self._check_source(grid, signal.key)
            if voltage is None:
                continue
            source = json.loads(self._link.publications[f"{grid}/source"].info)
            volts = voltage * (source["nominal_v"] if signal.unit in outside.PER_UNIT else 1)
            if not SOURCE_PU[0] <= abs(volts) / source["nominal_v"] <= SOURCE_PU[1]:
                raise MessageError(
                    f"{signal.key} is {abs(volts):g} V, and the source of {grid} has a nominal "
                    f"{source['nominal_v']:g} V; it must be line to neutral, in V unless a unit is stated"
                )
            phases = {
                name: volts * cmath.rect(1, math.radians(angle))
                for name, angle in source["angles_deg"].items()
            }
            self._sent_v[grid] = next(iter(phases.values()))
            texts = {name: f"{value:+.9f}" for name, value in phases.items()}
            self._link.publish(f"{grid}/source", json.dumps({source["name"]: texts}))

    def announce(self, step: int, trade: Trade | None) -> None:
        """Publish the period that starts at `step`, if it has just been cleared."""
        if trade is None or trade is self._told or not self._heard:
            return
        self._told = trade
        prices, kw = demand_curves([trade.award], self._config.price_cap)[0]
        few = np.unique(np.searchsorted(kw, np.linspace(kw[0], kw[-1], DEMAND_POINTS)).clip(0, len(kw) - 1))
        demand = {"start_s": step * self._config.step_s, "price": prices[few].tolist()}
        values: dict[str, float | str] = {
            "price": float(trade.award.price),
            "cleared_kw": float(trade.award.cleared_kw),
            "demand": json.dumps(demand | {"kw": kw[few].tolist()}),
        }
        for name, key in self._heard.items():
            self._link.publish(key, values[name])

    def notes(self) -> list[str]:
        """A publisher that has left looks like one that has nothing new, so say when each last spoke."""
        return [
            f"The last value of {signal.key} was taken in at {self._last_at[name]:%Y-%m-%d %H:%M}."
            if name in self._last_at
            else f"No value of {signal.key} came, so the scenario's own held throughout."
            for name, signal in self._signals.items()
        ]

    def _news(self, name: str, step: int) -> complex | None:
        value = self._signals[name].news() if name in self._signals else None
        if value is not None:
            self._last_at[name] = self._config.time(step)
        return value

    def _check_source(self, grid: str, key: str) -> None:
        if grid in self._sent_v:
            held = helics.helicsInputGetComplex(self._link.input(f"{grid}/voltage"))
            if not cmath.isclose(held, self._sent_v[grid], rel_tol=1e-6):
                raise MessageError(
                    f"the source of {grid} is at {held:.1f} V, not at the {self._sent_v[grid]:.1f} V that "
                    f"{key} gave; something in the model, such as a player, sets it too"
                )
