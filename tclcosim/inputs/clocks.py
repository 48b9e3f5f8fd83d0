"""Time zones and clock changes, over arrays of whole seconds.

An *instant* counts seconds since 1970 in UTC. A *clock* reading counts them as if the wall clock were UTC.
"""

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tclcosim.errors import InputError

Seconds = NDArray[np.int64]
Mask = NDArray[np.bool_]

HOUR = 3600
DAY = 86400
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

# label: (hours east of UTC, the place that uses it)
LABELS: dict[str, tuple[float, str | None]] = {
    **dict.fromkeys(("Z", "UTC", "GMT", "UT"), (0, None)),
    **{
        label: (hours + summer, place)
        for labels, hours, place in (
            ("NST NDT", -3.5, "America/St_Johns"),
            ("AST ADT", -4, "America/Halifax"),
            ("EST EDT", -5, "America/New_York"),
            ("CST CDT", -6, "America/Chicago"),
            ("MST MDT", -7, "America/Denver"),
            ("PST PDT", -8, "America/Los_Angeles"),
            ("AKST AKDT", -9, "America/Anchorage"),
            ("HST", -10, "Pacific/Honolulu"),
            ("WET WEST", 0, "Europe/Lisbon"),
            ("CET CEST", 1, "Europe/Berlin"),
            ("MEZ MESZ", 1, "Europe/Berlin"),
            ("EET EEST", 2, "Europe/Athens"),
            ("JST", 9, "Asia/Tokyo"),
            ("AEST AEDT", 10, "Australia/Sydney"),
            ("NZST NZDT", 12, "Pacific/Auckland"),
        )
        for summer, label in enumerate(labels.split())
    },
    "BST": (1, "Europe/London"),
}
# Labels of a wall clock that follows summer time.
PREVAILING = {
    **dict.fromkeys(("EPT", "ET", "EASTERN"), "America/New_York"),
    **dict.fromkeys(("CPT", "CT", "CENTRAL"), "America/Chicago"),
    **dict.fromkeys(("MPT", "MT", "MOUNTAIN"), "America/Denver"),
    **dict.fromkeys(("PPT", "PT", "PACIFIC"), "America/Los_Angeles"),
}


def zone(name: str) -> zoneinfo.ZoneInfo:
    """The IANA zone of that name, in any letter case."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in zoneinfo.available_timezones():
            if known.lower() == name.strip().lower():
                return zoneinfo.ZoneInfo(known)
    raise InputError(f"unknown time zone {name!r}: give an IANA name such as America/New_York")


def fixed(hours: float) -> dt.tzinfo:
    """A clock that stays so many hours east of UTC all year."""
    return dt.timezone(dt.timedelta(hours=hours))


def standard_hours(tz: dt.tzinfo, year: int = 2024) -> float:
    """Hours east of UTC outside summer time."""
    return min(_offset(tz, midnight(dt.date(year, month, 15))) for month in (1, 7)) / HOUR


def _offset(tz: dt.tzinfo, instant: int) -> int:
    return int((moment(instant, tz).utcoffset() or dt.timedelta()).total_seconds())


def offsets(tz: dt.tzinfo, instants: Seconds) -> Seconds:
    """Seconds east of UTC at each instant. Only days with a clock change are looked up row by row."""
    day_of, days = pd.factorize(instants // DAY)
    first, last = (np.array([_offset(tz, (day + k) * DAY) for day in days], dtype=np.int64) for k in (0, 1))
    result = first[day_of]
    for i in np.flatnonzero((first != last)[day_of]):
        result[i] = _offset(tz, instants[i])
    return result


def to_clock(instants: Seconds, tz: dt.tzinfo) -> Seconds:
    return instants + offsets(tz, instants)


def candidates(clock: Seconds, tz: dt.tzinfo) -> tuple[Seconds, Seconds, Mask]:
    """The first and the last instant at which the clock shows each reading, and the readings that it skips.

    A skipped reading gets the instant that it would have had without the change.
    """
    before, after = offsets(tz, clock - DAY), offsets(tz, clock + DAY)
    first, last = clock - before, clock - after
    first_holds, last_holds = offsets(tz, first) == before, offsets(tz, last) == after
    first = np.where(last_holds & ~first_holds, last, first)
    return first, np.where(last_holds, last, first), ~first_holds & ~last_holds


def localize(
    clock: Seconds, tz: dt.tzinfo, repeated: Mask | None = None, series: np.ndarray | None = None
) -> tuple[Seconds, Mask]:
    """The instants of a file's clock readings, and the readings that the clock skips in spring.

    In autumn's repeated hour, `repeated` marks the second pass. Without it the order of the rows tells,
    within each of the `series` that are interleaved in the file.
    """
    first, last, skipped = candidates(clock, tz)
    if repeated is None:
        repeated = np.zeros(len(clock), dtype=bool)
        steps = np.diff(clock)
        backwards = (steps < 0).sum() > (steps > 0).sum()
        seen: dict[tuple[object, int], list[int]] = {}
        rows = np.flatnonzero(first != last)
        for i in rows[::-1] if backwards else rows:
            earlier = seen.setdefault((None if series is None else series[i], clock[i] // DAY), [])
            passes = earlier.count(clock[i])
            twins = (clock[rows] == clock[i]).sum()
            repeated[i] = passes % 2 if twins > 1 else bool(np.diff([*earlier, clock[i]]).min(initial=0) < 0)
            earlier.append(clock[i])
    return np.where(repeated, last, first), skipped


def from_calendar(year: np.ndarray | int, month: np.ndarray, day: np.ndarray) -> tuple[Seconds, Mask]:
    """The clock reading at the start of each date, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[D]").astype("datetime64[M]") == months)
    return days * DAY, exists & (year >= 1900) & (year <= 2200)


def to_calendar(clock: Seconds) -> tuple[Seconds, Seconds, Seconds]:
    """Year, month and day of each clock reading."""
    days = (clock // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    count = months.astype(np.int64)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(np.int64) + 1


def in_year(clock: Seconds, year: np.ndarray | int) -> tuple[Seconds, Mask]:
    """The same month, day and time in another year, and where a 29 February had to become the 28th."""
    _, month, day = to_calendar(clock)
    start, exists = from_calendar(year, month, day)
    lost = ~exists & (month == 2) & (day == 29)
    return start - lost * DAY + clock % DAY, lost


def midnight(day: dt.date, tz: dt.tzinfo = dt.UTC) -> int:
    """The instant at which a day begins."""
    return int((dt.datetime.combine(day, dt.time(), tz) - _EPOCH).total_seconds())


def moment(instant: int, tz: dt.tzinfo = dt.UTC) -> dt.datetime:
    return (_EPOCH + dt.timedelta(seconds=int(instant))).astimezone(tz)


def show(instant: int, tz: dt.tzinfo) -> str:
    return moment(instant, tz).strftime("%Y-%m-%d %H:%M %Z")


def instants_of(times: pd.DatetimeIndex) -> Seconds:
    if times.tz is None:
        raise ValueError("the times need a time zone")
    return times.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def usual_step(seconds: Seconds) -> int:
    """The median spacing of the distinct times, or 0 when there is only one."""
    steps = np.diff(np.sort(seconds))
    steps = np.sort(steps[steps > 0])
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else 0
