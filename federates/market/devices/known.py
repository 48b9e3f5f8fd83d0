"""The forecast of an agent that is told its house's true parameters and state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import njit

from federates.transport.messages import Columns, Floats
from tclmech import Envelope, ThermalModel
from tclmech.arrays import paired
from tclmech.forecast import Projection, Sensed
from tclmech.house import Bools
from tclmech.sensor import Sensor

BTU_H_PER_KW = 3412.0
ENVELOPE = ("UA", "mass_heat_coeff", "air_heat_capacity", "mass_heat_capacity")
TRUE_PARAMETERS = (*ENVELOPE, "fan_design_power", "latent_load_fraction")
TRUE_STATE = ("mass_temperature", "Qa", "Qm", "Qh", "adj_cooling_cap", "cooling_demand")
OTHER_SIDE = "is_HEAT_on"
MOVED, UNUSUAL = "moved_btu_h", "is_AUX_on"
"""A heater's own heat while it runs, and whether other heat has taken its place."""


def heat_removed_btu_h(
    capacity_btu_h: Floats, fan_kw: Floats, latent: Floats | float, humidity: float
) -> Floats:
    """GridLAB-D's sensible cooling at nominal voltage, less the heat of the fan."""
    return capacity_btu_h / total_over_sensible(latent, humidity) - fan_kw * BTU_H_PER_KW


def total_over_sensible(latent: Floats | float, humidity: Floats | float) -> Any:
    return 1.1 + latent / (1 + np.exp(4 - 10 * humidity))


class Truth:
    """The houses as they are, which only a simulation can tell."""

    houses: Columns
    weather: Mapping[str, float]
    running: Bools
    kw: Floats
    sensor: Sensor | None = None


class KnownForecaster:
    """Projects from `truth`, which someone else keeps up to date."""

    def __init__(self, first: Columns, step_s: int, truth: Truth) -> None:
        self._model = ThermalModel(Envelope(*(first[name] for name in ENVELOPE)), step_s)
        self._fan_kw, self._latent = first["fan_design_power"] / 1000, first["latent_load_fraction"]
        # Real over nominal, when the unit last ran: the effect of the house's voltage and of motor losses.
        self._power_ratio = np.ones(len(self._fan_kw))
        self._heat_ratio = np.ones(len(self._fan_kw))
        self._truth = truth

    def observe(self, sensed: Sensed) -> None:
        """The truth holds the whole state, so there is nothing to remember."""

    def project(self) -> Projection:
        truth = self._truth
        houses, weather, running = truth.houses, truth.weather, truth.running
        on_kw = houses["cooling_demand"] + self._fan_kw
        if (removed := houses.get(MOVED)) is None:
            capacity = houses["adj_cooling_cap"]
            removed = heat_removed_btu_h(capacity, self._fan_kw, self._latent, weather["humidity"])
        usual = running & (houses[UNUSUAL] == 0) if UNUSUAL in houses else running
        _keep_ratio(self._power_ratio, truth.kw, on_kw, usual & (truth.kw > 0))
        _keep_ratio(self._heat_ratio, -houses["Qh"], removed, usual)
        if OTHER_SIDE in houses or UNUSUAL in houses:
            running = running | (houses.get(OTHER_SIDE, 0) + houses.get(UNUSUAL, 0) > 0)
        air_gain = houses["Qa"] - houses["Qh"] * running
        return Projection(
            self._model.dynamics(weather["temperature"], air_gain, houses["Qm"], removed * self._heat_ratio),
            paired(houses["air_temperature"], houses["mass_temperature"]),
            on_kw * self._power_ratio,
            sensor=truth.sensor,
        )


@njit(cache=True, error_model="numpy")
def _keep_ratio(ratio: Floats, real: Floats, nominal: Floats, seen: Bools) -> None:
    for i in range(len(ratio)):
        new, old = real[i] / nominal[i], ratio[i]
        ratio[i] = new if seen[i] & (nominal[i] > 0) else old
