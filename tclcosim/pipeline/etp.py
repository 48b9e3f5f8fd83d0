"""The `etp` engine: the same houses stepped by tclmech's own model, with no GridLAB-D, network or HELICS.

It follows GridLAB-D's house at nominal voltage, and has no losses.
"""

from collections.abc import Callable, Sequence
from datetime import UTC

import numpy as np

from federates.market.config import COOLING, Fleet, MarketConfig
from federates.market.devices.heating import HEATING, HEATING_SETPOINT
from federates.market.devices.known import BTU_H_PER_KW, total_over_sensible
from federates.market.loop import Market
from federates.transport.messages import WALLS, Controls, Floats, Reading
from glm_templates import population
from glm_templates.clock import Clock
from glm_templates.feeder import Feeder
from glm_templates.model import Weather
from tclcosim.pipeline.devices import Kind, Simulated
from tclcosim.pipeline.devices.cooling import LATENT_FRACTION
from tclcosim.pipeline.etp_kernels import LOCKOUT_S, houses_step, thermostats
from tclmech import Envelope, ThermalModel
from tclmech.arrays import filled, total
from tclmech.devices.heater import output, pump_curves
from tclmech.devices.solar import sun_direction
from tclmech.house import Ints

_NONE = np.zeros(0)


class Surroundings:
    """What all houses share at each step of the clock."""

    def __init__(self, clock: Clock, weather: Weather) -> None:
        utc_s = int(clock.start.timestamp()) + np.arange(clock.steps + 1) * clock.step_s
        self.step_s, self.local_s = clock.step_s, utc_s + _offsets_s(clock)
        self.played = played = {name: np.round(values, 4) for name, values in weather.played().items()}
        self.outdoor_f, self.humidity = played["temperature"], played["humidity"]
        self.total_over_sensible = total_over_sensible(LATENT_FRACTION, self.humidity)

        local = self.local_s.astype("datetime64[s]")
        day = (local.astype("datetime64[D]") - local.astype("datetime64[Y]")).astype(int)
        self.sun = up, north, east = sun_direction(utc_s, day, weather.latitude, weather.longitude)
        sides = np.arange(8) * np.pi / 4
        facing = sum(np.maximum(north * np.cos(side) + east * np.sin(side), 0) for side in sides) / len(sides)
        # GridLAB-D works out the sun on each surface before its players move on, so it lags by a step.
        direct, diffuse = (np.append(played[n][0], played[n][:-1]) for n in ("solar_direct", "solar_diffuse"))
        self.sun_horizontal = direct * np.maximum(up, 0) + diffuse
        self.sun_walls = direct * facing + diffuse


def _offsets_s(clock: Clock) -> Ints:
    """The model's clock less UTC at each step. Only in an hour in which that changes is each step asked."""

    def offset_s(step: int) -> int:
        instant = clock.at(step)
        return round(clock.local(instant).replace(tzinfo=UTC).timestamp() - instant.timestamp())

    offsets_s, every = np.empty(clock.steps + 1, np.int64), max(3600 // clock.step_s, 1)
    for first in range(0, len(offsets_s), every):
        hour = range(first, min(first + every, len(offsets_s)))
        steady = (offset := offset_s(first)) == offset_s(hour[-1])
        offsets_s[first : hour.stop] = offset if steady else [offset_s(step) for step in hour]
    return offsets_s


class EtpGrid:
    """One feeder's houses and `loads`. After `step`, `feeder_kw` and `cooling_kw` hold for the step ahead."""

    def __init__(
        self,
        houses: population.Houses,
        fixed_load_kw: float,
        surroundings: Surroundings,
        loads: Sequence[tuple[Fleet, Simulated]] = (),
        heating: Fleet | None = None,
    ) -> None:
        self._loads, self._heaters = loads, heating and heating.parameters
        self._houses, self._fixed_load_kw, self._outside = houses, fixed_load_kw, surroundings
        self._physics = physics = population.physics(houses)
        envelope = Envelope(physics.ua, physics.mass_conductance, physics.air_capacity, physics.mass_capacity)
        model = ThermalModel(envelope, surroundings.step_s)
        self._constants = {
            "UA": physics.ua,
            "mass_heat_coeff": physics.mass_conductance,
            "air_heat_capacity": physics.air_capacity,
            "mass_heat_capacity": physics.mass_capacity,
            "fan_design_power": physics.fan_kw * 1000,
            "latent_load_fraction": np.full(len(houses), LATENT_FRACTION),
            "thermostat_deadband": houses.deadband_f,
            "thermostat_cycle_time": np.full(len(houses), float(LOCKOUT_S)),
        }
        self._rows = np.array(
            [
                *(physics.solar_aperture_ft2, physics.design_cooling_btu_h, houses.cop, physics.fan_kw),
                *(model.ua, houses.other_load_kw, population.skew_s(houses) % 86_400),
                *model.transition.reshape(-1, 4).T,
                *model.heat_response.reshape(-1, 4).T,
            ],
            float,
        )
        self._shape = np.array(population.OTHER_LOAD_SHAPE)
        self._air_f = self._next_air_f = self._next_mass_f = np.array(houses.initial_f, float)
        self._setpoint_f, self._running = houses.desired_f, np.zeros(len(houses), bool)
        self._heating = np.zeros(len(houses), bool)
        if self._heaters:
            self._heating_setpoint_f = -self._heaters["desired_f"]
            self._constants["design_heating_capacity"] = self._heaters["capacity_btu_h"]
        self._switched_s = np.full(len(houses), -LOCKOUT_S)
        self._step, self._energy_wh = 0, 0.0
        self._decide({})

    def step(self, controls: Controls | None = None) -> Reading:
        """Advance one step. Controls act at its end."""
        self._energy_wh += self.feeder_kw * self._outside.step_s / 3.6
        self._step += 1
        if controls:
            self._setpoint_f = controls.get(COOLING, {}).get("cooling_setpoint", self._setpoint_f)
        return self._decide(controls or {})

    def _decide(self, controls: Controls) -> Reading:
        outside, step, fan_kw = self._outside, self._step, self._physics.fan_kw
        earlier_f, air_f, mass_f = self._air_f, self._next_air_f, self._next_mass_f
        outdoor_f, humidity = outside.outdoor_f.item(step), outside.humidity.item(step)
        self._air_f, sun_w_ft2 = air_f, outside.sun_walls.item(step)
        self._switch(earlier_f, controls)

        fleets, heaters, loads_kw, loads_btu_h, added = {}, {}, 0.0, _NONE, _NONE
        for fleet, load in self._loads:
            fleets[fleet.name] = load.step(step, controls.get(fleet.name, {}), air_f)
            own_btu_h = np.bincount(fleet.home, load.heat_btu_h, len(air_f)).astype(float)
            loads_btu_h = loads_btu_h + own_btu_h if len(loads_btu_h) else own_btu_h
            loads_kw += float(load.kw.sum())
        if given := self._heaters:
            btu_h, kw = output(given["pump"], given["capacity_btu_h"], given["cop"], outdoor_f)
            added, heating_kw = (btu_h + fan_kw * BTU_H_PER_KW) * self._heating, (kw + fan_kw) * self._heating
            loads_kw += float(heating_kw.sum())
        now = houses_step(
            self._rows,
            air_f,
            mass_f,
            self._running,
            loads_btu_h,
            added,
            self._shape,
            outside.local_s.item(step),
            sun_w_ft2 * BTU_H_PER_KW / 1000,
            outdoor_f,
            outside.total_over_sensible[step],
        )
        hvac_kw, self._next_air_f, self._next_mass_f = now[0], now[2], now[3]
        self.cooling_kw, other_kw = total(hvac_kw), total(now[1])
        self.feeder_kw: float = self.cooling_kw + other_kw + self._fixed_load_kw + loads_kw
        if given:
            heaters = {
                "is_HEAT_on": self._heating.astype(float),
                "hvac_power": hvac_kw + heating_kw,
                HEATING_SETPOINT: self._heating_setpoint_f,
                "adj_heating_cap": btu_h,
                "adj_heating_cop": given["cop"] / pump_curves(outdoor_f)[1],
            }
        weather = dict.fromkeys(WALLS, sun_w_ft2)
        weather.update(
            temperature=outdoor_f, humidity=humidity, solar_horiz=outside.sun_horizontal.item(step)
        )
        fleets[COOLING] = {
            **self._constants,
            "air_temperature": air_f,
            "mass_temperature": mass_f,
            "cooling_setpoint": self._setpoint_f,
            "is_COOL_on": self._running,  # type: ignore[dict-item]
            "hvac_load": hvac_kw,
            "Qa": now[4],
            "Qm": now[5],
            "Qh": now[6],
            "adj_cooling_cap": now[7],
            "cooling_demand": now[8],
            **heaters,
        }
        if heaters:
            fleets[HEATING] = fleets[COOLING]
        return Reading(self._energy_wh, weather, fleets)

    def _switch(self, earlier_f: Floats, controls: Controls) -> None:
        """Let the thermostats decide. A unit does not start while the other side of its thermostat runs."""
        step_s, was_running, shape = self._outside.step_s, self._running, self._running.shape
        shared = (
            self._air_f,
            earlier_f,
            self._houses.deadband_f,
            self._switched_s,
            self._step * step_s,
            step_s,
        )
        self._running = thermostats(1.0, was_running, self._heating, filled(self._setpoint_f, shape), *shared)
        if self._heaters:
            given = controls.get(HEATING, {})
            self._heating_setpoint_f = given.get(HEATING_SETPOINT, self._heating_setpoint_f)
            barred = (self._heaters["fitted"] <= 0) | self._running | was_running
            self._heating = thermostats(
                -1.0, self._heating, barred, filled(self._heating_setpoint_f, shape), *shared
            )


class Etp:
    """All feeders, as the market's Engine. It can be copied with `copy.deepcopy`, to try other controls."""

    def __init__(
        self,
        config: MarketConfig,
        kinds: Sequence[Kind],
        feeders: Sequence[Feeder],
        outside: Surroundings,
        progress: Callable[[int], None] = lambda step: None,
    ) -> None:
        self.grids, self._progress = [], progress
        for feeder, own in zip(feeders, config.feeders, strict=True):
            made = [
                (fleet, kind.simulate(fleet, outside)) for kind, fleet in zip(kinds, own.fleets, strict=True)
            ]
            loads = [(fleet, load) for fleet, load in made if load]
            heating = next((fleet for fleet in own.fleets if fleet.name == HEATING), None)
            self.grids.append(EtpGrid(feeder.houses, feeder.fixed_load_kw, outside, loads, heating))

    def step(self, step: int, controls: Sequence[Controls] | None, market: Market) -> list[Reading]:
        self._progress(step)
        return [
            grid.step(own) for grid, own in zip(self.grids, controls or [{}] * len(self.grids), strict=True)
        ]
