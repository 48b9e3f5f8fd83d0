"""Choose the hot and the mild day."""

from datetime import date, datetime, time, timedelta

import pandas as pd

from tclcosim.errors import InputError
from tclcosim.inputs.prices import Prices
from tclcosim.inputs.weather import Weather

PAPER_HOT, PAPER_MILD = date(2009, 8, 16), date(2009, 8, 20)
MILDER_BY_F = 5.0
"""How far the mean temperature of the paper's mild day is under that of its hot day, to the degree."""
SEARCH_DAYS = 30

_COLUMBUS_F = {PAPER_HOT: (71.38, 81.36, 91.77), PAPER_MILD: (70.30, 76.64, 84.18)}
"""Least, mean and greatest hourly temperature at Columbus airport."""


def is_columbus_2009(weather: Weather) -> bool:
    """Whether the file holds the paper's two days, whatever its name or layout."""
    for day, known in _COLUMBUS_F.items():
        hourly_f = _hourly_f(weather, day)
        if hourly_f is None or (hourly_f.agg(["min", "mean", "max"]) - list(known)).abs().max() > 0.3:
            return False
    return True


def mild_day(weather: Weather, prices: Prices | None, hot: date) -> date | None:
    """The day near `hot` that is nearest to being MILDER_BY_F cooler. None if no cooler day is covered."""
    hot_f = _hourly_f(weather, hot)
    if hot_f is None:
        return None
    misses_f = {}
    for day in (hot + timedelta(days=n) for n in range(-SEARCH_DAYS, SEARCH_DAYS + 1)):
        hourly_f = _hourly_f(weather, day) if prices is None or prices.covers(day) else None
        if hourly_f is not None and hourly_f.mean() < hot_f.mean():
            misses_f[day] = abs(hot_f.mean() - hourly_f.mean() - MILDER_BY_F)
    return min(misses_f, key=misses_f.__getitem__, default=None)


def _hourly_f(weather: Weather, day: date) -> pd.Series | None:
    noon = pd.Timestamp(datetime.combine(day, time(12)), tz=weather.site.timezone)
    try:
        table, _ = weather.sample(pd.date_range(noon - pd.Timedelta(hours=12), periods=24, freq="h"))
    except InputError:
        return None
    return table["temperature_f"]
