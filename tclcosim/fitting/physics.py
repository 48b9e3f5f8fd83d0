"""A fitted house in physical terms.

Hidden states are known only up to a change of coordinates, so each figure comes from the modes of the
indoor temperature's response, which no such change alters.
"""

from typing import Any

import numpy as np

from tclcosim.fitting.model import House
from tclmech.house import Floats

TRUSTED_OUTDOOR_GAIN = (0.75, 1.33)
"""A house follows all of a lasting change outdoors. A model errs in that as in its slowest time constant."""


def describe(house: House) -> dict[str, Any]:
    """Time constants, shortest first, and how fast each cause moves the air. None for a cause it lacks."""
    model, feed = house.model, house.feed
    transition = model.transition[0]
    roots, shapes = np.linalg.eig(transition)
    order = np.argsort(np.abs(roots))
    roots, shapes = roots[order].astype(complex), shapes[:, order]
    roots[np.abs(roots) < 1e-9] = 1e-9
    per_hour = np.log(roots) * 3600 / house.step_s
    lags = house.layout == "sensor-air-mass"

    def rate_f_per_h(gain: Floats) -> float:
        """The air's first rate of change after a cause begins, with the sensor's lag undone."""
        rates = shapes[0] * (np.linalg.pinv(shapes) @ gain) * per_hour / (roots - 1)
        return float((rates * (1 - per_hour / per_hour[0]) if lags else rates).sum().real)

    def settled_f(gain: Floats) -> float:
        return float(np.linalg.solve(np.eye(len(gain)) - transition, gain)[0])

    gains = dict(zip(feed.inputs, model.input_gain[0].T, strict=True))
    gains[feed.unit] = (model.drive_on - model.drive_off)[0]
    rates = {
        stage: rate_f_per_h(gains[stage]) * (-1 if stage.startswith("cooling") else 1)
        for stage in (feed.unit, *feed.stages)
    }
    minutes = (-60 / per_hour.real).tolist()
    outdoor_gain = settled_f(gains["outdoor"]) if "outdoor" in gains else None
    return {
        "layout": house.layout,
        "step_s": house.step_s,
        "time_constants_min": minutes[lags:],
        "slowest_is_rough": not TRUSTED_OUTDOOR_GAIN[0] < (outdoor_gain or 0) < TRUSTED_OUTDOOR_GAIN[1],
        "sensor_lag_min": minutes[0] if lags else None,
        "delay_min": feed.delay_s / 60,
        "cooling_rate_f_per_h": rates.pop("cooling", None),
        "heating_rate_f_per_h": rates.pop("heating", None),
        "stage_rates_f_per_h": rates,
        "outdoor_gain": outdoor_gain,
        "full_sun_f": settled_f(gains["sun"]) if "sun" in gains else None,
        "sensor_noise_f": float(np.sqrt(model.sensor_var[0])),
        "inputs": [feed.unit, *feed.inputs],
    }


def duration(minutes: float) -> str:
    if minutes > 60 * 24 * 30:
        return "over a month"
    return f"{minutes:.3g} min" if minutes < 100 else f"{minutes / 60:.3g} h"
