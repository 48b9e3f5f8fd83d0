"""Water heaters: GridLAB-D's `waterheater`.

An agent can only hold the element off. It is never forced on, so the tank's own thermostat bounds the heat.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from federates.market.config import Fleet
from federates.market.devices.device import Account, Terms
from federates.market.devices.storing import Stock, Storing
from federates.market.horizon import Horizon
from federates.transport.messages import Columns, Floats, Group
from tclmech import Bids, PriceStatistics
from tclmech.bids import single_bids
from tclmech.devices.waiting import planned_price, urgent_price
from tclmech.devices.water_heater import BTU_PER_KWH, STALE_F, Reserve, Tanks
from tclmech.house import Bools
from tclmech.lookahead import Store, simple_store
from tclmech.occupants.draws import SLOT_S, SLOTS, day_of_draws, usual_draws

OVERRIDE, DRAW = "re_override", "water_demand"
FREE, HELD = 0.0, 2.0
TANK = (
    *("tank_volume", "heating_element_capacity", "tank_UA"),
    *("tank_setpoint", "thermostat_deadband", "inlet_water_temperature"),
)
"""The properties that make `Tanks`."""
ROOM_F = 70.0
DOUBT_F, DOUBT_SHARE = 0.02, 0.001
"""A tank this close to calling for heat is not counted on."""
PLANNED_SLACK, SUDDEN_SHARE = 0.7, 0.4
"""A plan uses this share of the slack, and expects that share of the draws to be too large to wait."""


def tank_group(tanks: Sequence[str], *, draws: bool) -> Group:
    """With `draws`, synthetic occupants use the water; without, the model says who does."""
    return Group(
        WaterHeaters.name,
        tanks,
        every_step=("actual_load", "temperature", "height", DRAW),
        at_bid=(*TANK[3:], "voltage_factor"),
        at_first=(*TANK[:3], "tank_height"),
        controls=(OVERRIDE, *[DRAW] * draws),
        keywords={OVERRIDE: ("OV_NORMAL", "OV_ON", "OV_OFF")},
    )


class WaterHeaters(Storing):
    name = "water_heater"

    def __init__(self, fleet: Fleet, terms: Terms, first: Columns) -> None:
        super().__init__(fleet, terms, first)
        self.tanks, self._height_ft = Tanks(*(first[name] for name in TANK)), first["tank_height"]
        self._reserve = Reserve(fleet.settings["reserve"], self.units)
        self._day: tuple[date, Floats] | None = None
        self._held = np.zeros(self.units, bool)
        self._ran_kw = np.zeros(self.units)
        """Each element's power when it last ran. The present voltage would overstate that, since a price
        that starts the element starts the neighbours' loads too."""

    def stored_kwh(self, readings: Columns) -> Floats:
        return self.tanks.stored_kwh(readings["temperature"], readings["height"] / self._height_ft)

    def observe(self, step: int, readings: Columns, weather: Mapping[str, float]) -> Floats:
        self._now, self.kw = readings, readings["actual_load"]
        self._ran_kw = np.where(self.kw > 0, self.kw, self._ran_kw)
        if "voltage_factor" in readings:
            self.tanks = Tanks(*self.tanks[:3], *(readings[name] for name in TANK[3:]))
            rated_kw = self.tanks.element_kw * readings["voltage_factor"] ** 2
            self._on_kw, self.absent = np.where(self._ran_kw > 0, self._ran_kw, rated_kw), rated_kw <= 0
        return self.kw

    def learn(self) -> None:
        drawn_kw = self.tanks.drawn_kw(self._now["temperature"], self._now[DRAW])
        self._reserve.observe(drawn_kw, self._on_kw, self.step_h)

    def store(self, horizon: Horizon) -> Store:
        """The level is the heat in the tank less that of a full one, in kWh."""
        tanks, (lacking_kwh, slack_kwh, _) = self.tanks, self._outlook()
        steps = horizon.step + np.arange(horizon.count * horizon.substeps)
        slots = (
            self._slot(horizon.step) + (steps - horizon.step) * self.terms.config.step_s // SLOT_S
        ) % SLOTS
        usual = usual_draws()[slots].reshape(horizon.count, -1).mean(axis=1)
        drawn_kw = np.outer(tanks.drawn_kw(tanks.setpoint_f, self.parameters["people"]), usual)
        lost_kw = tanks.ua * (tanks.setpoint_f - ROOM_F) / BTU_PER_KWH
        return simple_store(
            -lacking_kwh,
            horizon.count,
            gain=horizon.step_h,
            drive=-(drawn_kw + lost_kw[:, None]) * horizon.step_h,
            low_kw=np.minimum(SUDDEN_SHARE * drawn_kw, self._on_kw[:, None]),
            high_kw=self._on_kw[:, None],
            floor=-PLANNED_SLACK * slack_kwh[:, None],
            ceiling=0.0,
        )

    def bid(self, step: int, statistics: PriceStatistics) -> Bids:
        """A tank that has room for a whole period's heat runs throughout it, whatever is drawn."""
        lacking_kwh, slack_kwh, calls = self._outlook()
        period_kwh, k = np.maximum(self._on_kw * self.terms.period_h, 1e-9), self.parameters["k"]
        if self.guide:
            price = planned_price(
                (self.guide.level + lacking_kwh) / period_kwh, k, self.guide.price, statistics
            )
        else:
            price = urgent_price(lacking_kwh / np.maximum(slack_kwh, 1e-9), k, statistics)
        ready = calls & (lacking_kwh >= np.minimum(period_kwh + self._on_kw * self.step_h, slack_kwh / 2))
        price = np.where(self._must(lacking_kwh, slack_kwh), self.cap, np.where(ready, price, -np.inf))
        kw = self._on_kw * np.minimum(lacking_kwh / period_kwh, 1) * calls
        self.bids = single_bids(np.minimum(price, self.cap), kw)
        return self.bids

    def answer(self, step: int, price: float, heard: Bools) -> None:
        super().answer(step, price, heard)
        self._held = self.heard & (self.won_kw == 0)

    def account(self) -> Account:
        return _HotWater(self)

    def controls(self, step: int) -> Columns:
        written = {}
        if self.trades and self.units:
            self._held &= ~self._must(*self._outlook()[:2])
            written[OVERRIDE] = np.where(self._held, HELD, FREE)
        if DRAW in self.fleet.groups[0].controls and self.units:
            day = self.terms.config.time(step).date()
            if not self._day or self._day[0] != day:
                self._day = day, day_of_draws(self.parameters["people"], self.terms.random(f"draws of {day}"))
            slots = self._slot(step) + np.arange(max(self.terms.config.step_s // SLOT_S, 1))
            written[DRAW] = self._day[1][slots % SLOTS].mean(axis=0)
        return written

    def _slot(self, step: int) -> int:
        return round(self.terms.hour(step) * 3600) // SLOT_S

    def _outlook(self) -> tuple[Floats, Floats, Bools]:
        """At the next step: the heat that each tank lacks, how much it may, and whether it calls for heat."""
        tanks, now, held = self.tanks, self._now, self._held
        hot, room_f = now["height"] / self._height_ft, np.full(self.units, ROOM_F)
        water_f, hot = tanks.advance(
            (now["temperature"], hot), self.kw > 0, (held, held), now[DRAW], room_f, self.step_h
        )
        full_kwh = tanks.stored_kwh(tanks.off_f, 1.0)
        lacking_kwh = np.maximum(full_kwh - tanks.stored_kwh(water_f, hot), 0)
        return (
            lacking_kwh,
            self._reserve.slack_kwh(full_kwh),
            tanks.calls(water_f + DOUBT_F, hot + DOUBT_SHARE, self.kw > 0),
        )

    def _must(self, lacking_kwh: Floats, slack_kwh: Floats) -> Bools:
        return (lacking_kwh >= slack_kwh) | (self._now["temperature"] < self.tanks.on_f - STALE_F)


class _HotWater(Stock):
    def __init__(self, device: WaterHeaters) -> None:
        super().__init__(device)
        self._cold_f, self._step_min = device.tanks.cold_f, device.step_h * 60
        self._drawn_gal, self._cold_gal = np.zeros((2, device.units))

    def add(self, step: int, readings: Columns) -> None:
        super().add(step, readings)
        gallons = readings[DRAW] * self._step_min
        self._drawn_gal += gallons
        self._cold_gal += gallons * (readings["temperature"] < self._cold_f)

    def close(self, readings: Columns) -> dict[str, Floats]:
        return super().close(readings) | {"water_gal": self._drawn_gal, "cold_water_gal": self._cold_gal}
