"""``tclcosim inspect``: show what was read from a price or weather file."""

import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from tclcosim.errors import InputError


class Kind(StrEnum):
    prices = "prices"
    weather = "weather"


def inspect(
    kind: Annotated[Kind, typer.Argument(help="What the file holds.", case_sensitive=False)],
    file: Annotated[Path, typer.Argument(help="The price or weather file.")],
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD", help="Default: the first whole day of prices, or the hottest day."
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="IANA zone. Default: the file's own.")
    ] = None,
    price_node: Annotated[
        str | None, typer.Option(metavar="NAME", help="The node or column to read.")
    ] = None,
    price_unit: Annotated[
        str | None, typer.Option(metavar="kWh|MWh", help="Prices are in $ per this.")
    ] = None,
    price_stamps: Annotated[
        str | None, typer.Option(metavar="start|end", help="The end of its interval that a time marks.")
    ] = None,
    price_year: Annotated[
        int | None, typer.Option(help="Take the prices of the same date in this year.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(help="Degrees north.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east.")] = None,
    temperature_unit: Annotated[str | None, typer.Option(metavar="F|C", help="The file's unit.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="mdy|dmy", help="How to read 01/02/2024.")] = None,
    period_s: Annotated[int, typer.Option(help="Seconds between rows.")] = 300,
) -> None:
    """Show what is read from a file, as CSV with a row for each period of one day."""
    import pandas as pd

    from tclcosim.inputs import clocks

    day, order = _day(date), _choice("--date-order", date_order, "mdy", "dmy")
    if not 1 <= period_s <= clocks.DAY:
        raise InputError(f"--period-s {period_s} must be from 1 to {clocks.DAY}")

    def periods(day: dt.date, zone: str) -> pd.DatetimeIndex:
        tz = clocks.zone(zone)
        start, end = clocks.midnight(day, tz), clocks.midnight(day + dt.timedelta(days=1), tz)
        return pd.to_datetime(list(range(start, end, period_s)), unit="s", utc=True).tz_convert(tz)

    if kind == Kind.prices:
        from tclcosim.inputs.places import DEFAULT_TIMEZONE
        from tclcosim.inputs.prices import read_prices

        unit = _choice("--price-unit", price_unit, "kWh", "MWh")
        stamps = _choice("--price-stamps", price_stamps, "start", "end")
        prices = read_prices(
            file, timezone=timezone, node=price_node, unit=unit, stamps=stamps, date_order=order
        )
        _tell(prices.notes)
        if day is None:
            day = prices.first_day or dt.date.today()
            day += dt.timedelta(days=0 if prices.covers(day) else 1)
        times = periods(day, timezone or prices.timezone or DEFAULT_TIMEZONE)
        values, notes = prices.sample(times, period_s, year=price_year)
        frame = pd.DataFrame({"price": values})
    else:
        from tclcosim.inputs.weather import read_weather

        weather = read_weather(
            file,
            timezone=timezone,
            latitude=latitude,
            longitude=longitude,
            temperature_unit=_choice("--temperature-unit", temperature_unit, "F", "C"),
            date_order=order,
        )
        site = weather.site
        _tell(
            [
                *weather.notes,
                f"The site is {site.name}, latitude {site.latitude:g}, longitude {site.longitude:g}.",
            ]
        )
        times = periods(day or weather.hottest_day(), site.timezone)
        frame, notes = weather.sample(times)
        frame = frame.round(4)
    _tell([*notes, f"The day is {times[0]:%Y-%m-%d} in {times.tz}."])
    frame.insert(0, "time", [time.isoformat() for time in times])
    sys.stdout.write(frame.to_csv(index=False, float_format="%.12g", lineterminator="\n"))


def _tell(notes: list[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def _day(text: str | None) -> dt.date | None:
    if text is None:
        return None
    try:
        day = dt.datetime.strptime(text.strip(), "%Y-%m-%d").date()
    except ValueError:
        raise InputError(f"--date {text!r} is not a date written as YYYY-MM-DD") from None
    if not 1901 <= day.year <= 2199:
        raise InputError(f"--date {text} is not in a year from 1901 to 2199")
    return day


def _choice(flag: str, text: str | None, *choices: str) -> Any:
    """The choice that `text` spells in any letter case."""
    if text is None:
        return None
    for choice in choices:
        if text.strip().lower() == choice.lower():
            return choice
    raise InputError(f"{flag} {text!r} must be {' or '.join(choices)}")
