"""The compiled loops of the `etp` engine."""

import numpy as np
from numba import njit

from federates.market.devices.known import BTU_H_PER_KW
from glm_templates.population import HEAT_GAIN_FRACTION
from tclmech.forecast import THERMOSTAT_LEAD_S
from tclmech.house import Bools, Floats, Ints

LOCKOUT_S = 120


@njit(cache=True, error_model="numpy")
def thermostats(
    sign: float,
    running: Bools,
    barred: Bools,
    setpoint_f: Floats,
    air_f: Floats,
    earlier_f: Floats,
    deadband_f: Floats,
    switched_s: Ints,
    now_s: int,
    step_s: int,
) -> Bools:
    """`tclmech.thermostat`, on the air that is expected a moment ahead. It keeps `switched_s` up to date.

    A heater's `sign` is -1: its thermostat is a cooler's in mirrored temperatures.
    """
    decided = np.empty_like(running)
    for i in range(len(running)):
        felt_f = sign * (air_f[i] + (air_f[i] - earlier_f[i]) * THERMOSTAT_LEAD_S / step_s)
        aim_f, half_f, on, last_s = sign * setpoint_f[i], deadband_f[i] / 2, running[i], switched_s[i]
        wanted = (on & (felt_f > aim_f - half_f)) | (~on & (felt_f >= aim_f + half_f))
        runs = (on if now_s < last_s + LOCKOUT_S else wanted) & ~barred[i]
        decided[i], switched_s[i] = runs, now_s if runs != on else last_s
    return decided


@njit(cache=True, error_model="numpy")
def houses_step(
    rows: Floats,
    air_f: Floats,
    mass_f: Floats,
    running: Bools,
    loads_btu_h: Floats,
    heating_btu_h: Floats,
    shape: Floats,
    local_s: int,
    sun_btu_h_ft2: float,
    outdoor_f: float,
    total_over_sensible: float,
) -> Floats:
    """Rows of cooling kW, other kW, the next air and mass, Qa, Qm, Qh, and the unit's capacity and kW.

    `rows` ends with the entries of the transition and the heat response. Heat that no house has is empty.
    """
    aperture_ft2, design_btu_h, cop, fan_kw = rows[0], rows[1], rows[2], rows[3]
    ua, size_kw, skew_s = rows[4], rows[5], rows[6]
    derated = 1.48924533 - 0.00514995 * outdoor_f
    kw_per_btu_h = (0.01066989 * max(outdoor_f, 40) - 0.01363961) / BTU_H_PER_KW
    count = len(running)
    now = np.empty((9, count))
    kw, other_kw, qa, gain, qh, capacity, compressor_kw = (
        now[0],
        now[1],
        now[4],
        now[5],
        now[6],
        now[7],
        now[8],
    )
    for i in range(count):
        second = np.uint32(local_s % 86_400 + 86_400 - np.int32(skew_s[i]))
        other_kw[i] = size_kw[i] * shape[second // np.uint32(3600) % np.uint32(24)]
    for i in range(count):
        internal = other_kw[i] * (HEAT_GAIN_FRACTION * BTU_H_PER_KW)
        if len(loads_btu_h):
            internal += loads_btu_h[i]
        gain[i] = (internal + aperture_ft2[i] * sun_btu_h_ft2) / 2
    for i in range(count):
        capacity[i] = design_btu_h[i] * derated
        compressor_kw[i] = capacity[i] / cop[i] * kw_per_btu_h
    for i in range(count):
        kw[i] = (compressor_kw[i] + fan_kw[i]) * running[i]
    for i in range(count):
        qh[i] = -(capacity[i] / total_over_sensible - fan_kw[i] * BTU_H_PER_KW) * running[i]
    for i in range(len(heating_btu_h)):
        qh[i] += heating_btu_h[i]
    for i in range(count):
        qa[i] = gain[i] + qh[i]
    for node in range(2):
        by_air, by_mass, following = rows[7 + 2 * node], rows[8 + 2 * node], now[2 + node]
        from_air, from_mass = rows[11 + 2 * node], rows[12 + 2 * node]
        for i in range(count):
            drive = from_air[i] * (ua[i] * outdoor_f + gain[i]) + from_mass[i] * gain[i]
            following[i] = by_air[i] * air_f[i] + by_mass[i] * mass_f[i] + (drive + from_air[i] * qh[i])
    return now
