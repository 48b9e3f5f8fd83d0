"""The figures of the further kinds of load, from the columns that their devices put in the tables."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

NO_MARKET_FILE = "no_market.csv"
POWERS = {
    "hvac_kw": "Cooling",
    "heating_kw": "Heating",
    "water_heater_kw": "Water heaters",
    "ev_kw": "Cars",
    "battery_kw": "Batteries",
    "solar_kw": "Solar",
    "appliance_kw": "Ovens and dryers",
}
AMOUNTS = ("unmet_ev_kwh", "water_gal", "cold_water_gal")
STORED = "_stored_kwh"
"""Ends the name of a column that holds a period's change in stored energy."""


def power_columns(columns: Iterable[str]) -> list[str]:
    """Each kind of load's power, in order. A user's device is known by its cleared power."""
    names = list(columns)
    users = [name for name in names if f"cleared_{name}" in names and name not in POWERS]
    return [name for name in POWERS if name in names] + users


def amount_columns(columns: Iterable[str]) -> list[str]:
    """What adds up over periods as it is."""
    return [name for name in columns if name in AMOUNTS or name.endswith(STORED)]


def device_figures(periods: pd.DataFrame, period_s: int) -> dict[str, float]:
    """For `summary.json`."""
    figures = {
        f"{name.removesuffix('_kw')}_energy_kwh": float(periods[name].sum()) * period_s / 3600
        for name in power_columns(periods.columns)[1:]
    }
    figures |= {name: float(periods[name].sum()) for name in amount_columns(periods.columns)}
    if stored := [value for name, value in figures.items() if name.endswith(STORED)]:
        figures["stored_change_kwh"] = sum(stored)
    return figures


def cold_water_notices(folder: Path, cold_gal: float) -> list[str]:
    """For a run with a market, unless its tanks are known to give as much cold water with none."""
    free = folder / NO_MARKET_FILE
    free_gal = float(pd.read_csv(free)["cold_water_gal"].sum()) if cold_gal and free.exists() else None
    if cold_gal < 1.01 * (free_gal or 0) + 1:
        return []
    against = (
        "; --strategy none shows how much they give" if free_gal is None else f", against {free_gal:,.0f}"
    )
    return [
        f"The tanks gave {cold_gal:,.0f} gal of cold water{against} with no market. A tank keeps enough only "
        "for draws that it has seen: give --warmup-hours 24, or raise water_heater.reserve."
    ]
