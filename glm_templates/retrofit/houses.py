"""Hand the thermostats of a model's own houses to the market."""

from collections import defaultdict
from dataclasses import fields

import numpy as np

from glm_templates.population import Houses
from glm_templates.retrofit.draft import Draft
from glm_templates.retrofit.values import Values, literal
from glm_templates.syntax.tree import Block

HEATING_CLEARANCE_F = 1.0
"""Between the heating band and the lowest cooling band: the air overshoots while a thermostat holds."""

_CONTROLS = (
    *("override", "thermostat_control", "system_mode", "dlc_offset", "simulate_window_openings"),
    *("TcoolOn", "TcoolOff", "TheatOn", "TheatOff", "TauxOn"),
)
_HARMLESS = ("NORMAL", "FULL", "OFF", "FALSE", "false", "0")
_ENVELOPE = {"Rroof": "r_roof", "Rwall": "r_wall", "Rfloor": "r_floor", "Rwindows": "r_windows"}
_INTEGRITY = {  # GridLAB-D's thermal_integrity_level: the envelope as above, and air changes per hour
    "VERY_LITTLE": (11, 4, 4, 1 / 1.27, 1.5),
    "LITTLE": (19, 11, 4, 1 / 0.81, 1.5),
    "BELOW_NORMAL": (19, 11, 11, 1 / 0.81, 1.0),
    "NORMAL": (30, 11, 11, 1 / 0.6, 1.0),
    "ABOVE_NORMAL": (30, 19, 19, 1 / 0.6, 1.0),
    "GOOD": (30, 19, 22, 1 / 0.47, 0.5),
    "VERY_GOOD": (48, 22, 30, 1 / 0.31, 0.5),
}
_NOTES = {
    "varying": "The cooling setpoint of {count} house(s) followed a schedule or a player, which would fight "
    "the market; its mean is now the desired temperature: {names}.",
    "drawn": "Drew the random setpoint or deadband of {count} house(s) once, from the run's seed: {names}.",
    "default": "{count} house(s) have no cooling setpoint and get GridLAB-D's 75 °F: {names}.",
    "deadband": "The thermostat deadband of {count} house(s) varied and is now its mean: {names}.",
    "controls": "Removed overrides and other direct control of the unit from {count} house(s): {names}.",
    "heating": "Lowered the heating setpoint of {count} house(s) to a constant, so that they do not heat "
    "when the market cools them: {names}.",
}


def has_cooling(house: Block) -> bool:
    """As `house_e::init` decides, from the old `system_type` or the newer `cooling_system_type`."""
    old, new = house.get("system_type"), house.get("cooling_system_type")
    if house.get("thermostat_mode") in ("OFF", "HEAT"):
        return False
    if "AIRCONDITIONING" in old:
        return True
    return new not in ("NONE", "1") if new else old in ("", "NONE", "0")


def adopt(draft: Draft, values: Values, names: list[str], seed: int, range_f: float) -> Houses:
    """Pin the thermostats of the houses that bid, whose setpoints may fall by `range_f`."""
    changed: dict[str, list[str]] = defaultdict(list)
    rows, players = [], []
    for name, start in zip(names, np.random.default_rng([seed, 6]).random(len(names)), strict=True):
        house, played = draft.named[name], draft.players(name)
        desired_f, deadband_f = _thermostat(draft, values, house, changed)
        taken_over = ["cooling_setpoint", "thermostat_deadband", "thermostat_mode", *_CONTROLS]
        if _limit_heating(values, house, desired_f - range_f - deadband_f - HEATING_CLEARANCE_F):
            changed["heating"].append(name)
            taken_over.append("heating_setpoint")
        if (
            any(key in played or house.get(key, "0") not in _HARMLESS for key in _CONTROLS)
            or "thermostat_mode" in played
            or house.get("override") == "OFF"
        ):
            changed["controls"].append(name)
        house.remove(*_CONTROLS)
        players += [played[key].get("name") for key in taken_over if key in played]
        house.set("cooling_setpoint", repr(desired_f))
        house.set("thermostat_deadband", repr(deadband_f))
        if not house.find("air_temperature"):  # else it starts anywhere down to the heating setpoint
            house.set("air_temperature", f"{desired_f + (start - 0.5) * deadband_f:.4f}")
        initial_f = values.real(house, "air_temperature", "degF") or desired_f
        rows.append(
            {"name": name, "desired_f": desired_f, "deadband_f": deadband_f, "initial_f": initial_f}
            | _estimates(values, house)
        )
    draft.remove(players)
    for key, sentence in _NOTES.items():
        draft.note(dict.fromkeys(changed[key]), sentence)
    return Houses(**{field.name: np.array([row[field.name] for row in rows]) for field in fields(Houses)})


def _thermostat(
    draft: Draft, values: Values, house: Block, changed: dict[str, list[str]]
) -> tuple[float, float]:
    """The desired temperature and the deadband."""
    name = house.get("name")
    if house.get("thermostat_control") == "BAND":
        on_f, off_f = (values.real(house, key, "degF") for key in ("TcoolOn", "TcoolOff"))
        if on_f and off_f and on_f > off_f:
            return round((on_f + off_f) / 2, 6), round(on_f - off_f, 6)
    result = []
    for key, default_f, varying in (
        ("cooling_setpoint", 75.0, "varying"),
        ("thermostat_deadband", 2.0, "deadband"),
    ):
        text, player = house.get(key), draft.players(name).get(key)
        value_f = values.real(house, key, "degF")
        if value_f is None and (text or player):
            line = (player or house.find(key) or house).line
            source = f"the player of {key}" if player else f"{key} {text}"
            raise draft.model.error(
                line, f"cannot work out a temperature from {source}; write it as a number"
            )
        if "random." in text and not player:
            changed["drawn"].append(name)
        elif player or (text and literal(text, "degF") is None and not text.startswith("(")):
            changed[varying].append(name)
        elif not value_f and key == "cooling_setpoint":
            changed["default"].append(name)
        result.append(round(value_f, 6) if value_f and value_f > 0 else default_f)
    if not 40 <= result[0] <= 120:
        raise draft.model.error(
            house.line, f"{name} has a cooling setpoint of {result[0]:g} °F, not 40 to 120"
        )
    return result[0], result[1]


def _limit_heating(values: Values, house: Block, highest_f: float) -> bool:
    """Where the two bands overlap, GridLAB-D heats and cools in turn, or raises the cooling band."""
    if house.get("thermostat_mode") == "COOL":
        return False
    peak_f = values.real(house, "heating_setpoint", "degF", "peak") or 70.0
    random = "random." in house.get("heating_setpoint")
    if peak_f <= highest_f and not random:
        return False
    mean_f = peak_f if random else values.real(house, "heating_setpoint", "degF") or 70.0
    house.set("heating_setpoint", f"{min(mean_f, highest_f):.4f}")
    return peak_f > highest_f


def _estimates(values: Values, house: Block) -> dict[str, float]:
    """The house's parameters where it states them, and typical ones elsewhere."""

    def stated(key: str, default: float, unit: str = "") -> float:
        value = values.real(house, key, unit)
        return value if value and value > 0 else float(default)

    level = house.get("thermal_integrity_level")
    levels = _INTEGRITY | {str(number): row for number, row in enumerate(_INTEGRITY.values())}
    *envelope, air_changes = levels.get(level, _INTEGRITY["GOOD"])
    return {
        **{ours: stated(key, usual) for (key, ours), usual in zip(_ENVELOPE.items(), envelope, strict=True)},
        "floor_area_ft2": max(stated("floor_area", 2500, "sf"), 100.0),
        "air_changes_per_h": stated("airchange_per_hour", air_changes),
        "cop": stated("cooling_COP", 3.5),
        "oversizing": stated("over_sizing_factor", 0),
        "thermal_mass_btu_per_f_ft2": stated("total_thermal_mass_per_floor_area", 2),
        "other_load_kw": 1.0,
        "other_load_skew_h": 0.0,
    }
