"""The record of a period in each house: its temperature, its discomfort and its agent's errors."""

from collections.abc import Callable

import numpy as np
from numba import njit

from federates.market.devices.device import Account
from federates.transport.messages import Columns, Floats
from tclmech import View
from tclmech.arrays import filled
from tclmech.house import Bools


class Comfort(Account):
    def __init__(
        self,
        view: View,
        setpoint_f: Floats,
        desired_f: Callable[[int], Floats],
        running: Callable[[Columns], Bools],
        step_h: float,
        overridden: Bools | None,
        fitted: Bools,
    ) -> None:
        self._fitted, self._setpoint_f, self._overridden = fitted, setpoint_f, overridden
        self.view, self._desired_f, self._running, self._step_h = view, desired_f, running, step_h
        self._air_f: list[Floats] = []
        self._wishes_f: list[Floats] = []
        self._runs: list[Bools] = []

    def add(self, step: int, readings: Columns) -> None:
        self._air_f.append(readings["air_temperature"])
        self._wishes_f.append(self._desired_f(step))
        self._runs.append(self._running(readings))

    def close(self, readings: Columns) -> dict[str, Floats]:
        view, outlook, count = self.view, self.view.outlook, len(self._fitted)
        found = _review(
            filled(outlook.dynamics.transition, (count, 2, 2)),
            *[filled(values, (count, 2)) for values in (*outlook.dynamics[1:], outlook.state_f)],
            np.array([*self._air_f, readings["air_temperature"]], float),
            np.array(self._wishes_f, float),
            np.array([outlook.running, *self._runs], bool),
            *[filled(values, (count,)) for values in (outlook.deadband_f, *view.preferences[:3:2])],
        )
        expected, true = (view.preferences.price(found[n], view.statistics) for n in (2, 3))
        columns = {"air_temperature_f": self._air_f[0], "setpoint_f": self._setpoint_f}
        if self._overridden is not None:
            columns["overridden"] = self._overridden.astype(float)
        return columns | {
            "desired_f": self._wishes_f[0],
            "discomfort_f_h": found[0] * self._step_h * self._fitted,
            "forecast_error_f": found[1],
            "bid_price_error": expected - true,
        }


@njit(cache=True)
def _review(
    transition: Floats,
    drive_off: Floats,
    drive_on: Floats,
    state_f: Floats,
    air_f: Floats,
    desired_f: Floats,
    runs: Bools,
    deadband_f: Floats,
    min_f: Floats,
    max_f: Floats,
) -> Floats:
    """Rows of the summed excess temperature, the forecast's error at the end, and the setpoint within range
    that would switch the unit in mid-period: as forecast, and as it was. `runs` starts a step early.
    """
    steps, count = desired_f.shape
    found = np.zeros((4, count))
    excess_f, air, mass = found[0], state_f[:, 0].copy(), state_f[:, 1].copy()
    for step in range(steps):
        for i in range(count):
            excess_f[i] += max(air_f[step, i] - desired_f[step, i], 0.0)
        for i in range(count):
            on = np.int64(runs[step + 1, i] != 0)
            to_air, to_mass = (drive_off[i, 0], drive_on[i, 0])[on], (drive_off[i, 1], drive_on[i, 1])[on]
            air[i], mass[i] = (
                transition[i, 0, 0] * air[i] + transition[i, 0, 1] * mass[i] + to_air,
                transition[i, 1, 0] * air[i] + transition[i, 1, 1] * mass[i] + to_mass,
            )
    for i in range(count):
        edge_f = (runs[0, i] - 0.5) * deadband_f[i]
        found[1, i] = air[i] - air_f[steps, i]
        found[2, i] = min(max((state_f[i, 0] + air[i]) / 2 + edge_f, min_f[i]), max_f[i])
        found[3, i] = min(max((air_f[0, i] + air_f[steps, i]) / 2 + edge_f, min_f[i]), max_f[i])
    return found


class BothSides(Account):
    """A house that heats and cools. Discomfort adds up; the rest is that of the side that ran last."""

    def __init__(
        self, cooling: Account, heating: Account, mirror: Callable[[Columns], Columns], heats: Bools
    ) -> None:
        self._cooling, self._heating, self._mirror, self._heats = cooling, heating, mirror, heats

    def add(self, step: int, readings: Columns) -> None:
        self._cooling.add(step, readings)
        self._heating.add(step, self._mirror(readings))

    def close(self, readings: Columns) -> dict[str, Floats]:
        cooling, heating = self._cooling.close(readings), self._heating.close(self._mirror(readings))
        columns = {
            name: np.where(self._heats, -heating[name] if name.endswith("_f") else heating[name], values)
            for name, values in cooling.items()
        }
        discomfort_f_h = cooling["discomfort_f_h"] + heating["discomfort_f_h"]
        return columns | {"discomfort_f_h": discomfort_f_h, "heats": self._heats.astype(float)}
