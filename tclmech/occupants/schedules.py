"""Daily thermostat schedules: a setback while the home is empty."""

from collections.abc import Callable

import numpy as np

from tclmech.house import Floats
from tclmech.signals import Signal

LEAVING_H, RETURNING_H = (7.75, 1.25), (17.25, 1.5)
"""Mean and standard deviation of the local times at which a home empties and fills."""
SHORTEST_ABSENCE_H = 3.0


def away_times(leaving: Floats, returning: Floats) -> tuple[Floats, Floats]:
    """The hours at which each home empties and fills, in whole minutes, from two uniform draws."""
    from scipy.special import ndtri  # slow to import

    leave_h, back_h = (
        mean + deviation * np.clip(ndtri(draw), -3, 3)
        for (mean, deviation), draw in ((LEAVING_H, leaving), (RETURNING_H, returning))
    )
    return np.round(leave_h * 60) / 60, np.round(np.maximum(back_h, leave_h + SHORTEST_ABSENCE_H) * 60) / 60


class Setbacks(Signal):
    """Another desired temperature, plus `setback_f` from `leave_h` to `back_h` of each local day."""

    def __init__(
        self,
        at_home: Signal,
        setback_f: Floats,
        leave_h: Floats,
        back_h: Floats,
        hour: Callable[[int], float],
    ) -> None:
        self._at_home, self._setback_f, self._hour = at_home, setback_f, hour
        self._leave_h, self._back_h = leave_h, back_h
        self._added_f: dict[int, Floats] = {}  # by step: a period asks for each of its steps many times

    def at(self, step: int) -> Floats:
        if step not in self._added_f:
            if len(self._added_f) >= 8:
                del self._added_f[next(iter(self._added_f))]
            hour = self._hour(step) + 1e-9
            self._added_f[step] = self._setback_f * ((self._leave_h <= hour) & (hour < self._back_h))
        return self._at_home.at(step) + self._added_f[step]
