"""Where a weather file was measured, and the time zone of that place."""

import re
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from tclcosim.errors import InputError
from tclcosim.inputs import clocks

DEFAULT_TIMEZONE = "America/New_York"

# Code, name, a point in or near the capital, and the capital's standard time in hours west of UTC.
_STATE_TABLE = """
AL Alabama 32.38 -86.30 6; AK Alaska 58.30 -134.42 9; AZ Arizona 33.45 -112.07 7; AR Arkansas 34.75 -92.29 6;
CA California 38.58 -121.49 8; CO Colorado 39.74 -104.99 7; CT Connecticut 41.76 -72.68 5;
DE Delaware 39.16 -75.52 5; DC District of Columbia 38.90 -77.04 5; FL Florida 30.44 -84.28 5;
GA Georgia 33.75 -84.39 5; HI Hawaii 21.31 -157.86 10; ID Idaho 43.62 -116.20 7; IL Illinois 39.80 -89.65 6;
IN Indiana 39.77 -86.16 5; IA Iowa 41.59 -93.60 6; KS Kansas 39.05 -95.68 6; KY Kentucky 38.19 -84.88 5;
LA Louisiana 30.46 -91.19 6; ME Maine 44.31 -69.78 5; MD Maryland 38.98 -76.49 5;
MA Massachusetts 42.36 -71.06 5; MI Michigan 42.73 -84.56 5; MN Minnesota 44.96 -93.10 6;
MS Mississippi 32.30 -90.18 6; MO Missouri 38.58 -92.17 6; MT Montana 46.59 -112.02 7;
NE Nebraska 40.81 -96.70 6; NV Nevada 39.16 -119.77 8; NH New Hampshire 43.21 -71.54 5;
NJ New Jersey 40.22 -74.77 5; NM New Mexico 35.68 -105.94 7; NY New York 42.65 -73.76 5;
NC North Carolina 35.78 -78.64 5; ND North Dakota 46.82 -100.78 6; OH Ohio 39.98 -82.88 5;
OK Oklahoma 35.49 -97.50 6; OR Oregon 44.94 -123.03 8; PA Pennsylvania 40.26 -76.88 5;
RI Rhode Island 41.83 -71.41 5; SC South Carolina 34.00 -81.03 5; SD South Dakota 44.37 -100.35 6;
TN Tennessee 36.17 -86.78 6; TX Texas 30.27 -97.74 6; UT Utah 40.78 -111.89 7; VT Vermont 44.26 -72.58 5;
VA Virginia 37.54 -77.43 5; WA Washington 47.04 -122.90 8; WV West Virginia 38.34 -81.61 5;
WI Wisconsin 43.07 -89.38 6; WY Wyoming 41.14 -104.82 7; PR Puerto Rico 18.47 -66.11 4
"""
_US_ZONES = {
    -4: "America/Puerto_Rico",
    -5: "America/New_York",
    -6: "America/Chicago",
    -7: "America/Denver",
    -8: "America/Los_Angeles",
    -9: "America/Anchorage",
    -10: "Pacific/Honolulu",
}
# Provinces whose nearest listed city may keep another summer time than they do.
_PROVINCES = {
    "CA": "BC America/Vancouver, AB America/Edmonton, SK America/Regina, MB America/Winnipeg, "
    "ON America/Toronto, ON America/Winnipeg, QC America/Toronto, PQ America/Toronto",
    "AU": "QLD Australia/Brisbane, NSW Australia/Sydney, ACT Australia/Sydney, VIC Australia/Melbourne, "
    "SA Australia/Adelaide, NT Australia/Darwin",
}
# Three-letter country codes that do not begin with their two-letter code.
_COUNTRIES = """
AGO:AO ARE:AE ARM:AM AUT:AT BGD:BD BIH:BA BLR:BY BLZ:BZ BRB:BB BRN:BN BHS:BS BEN:BJ CHL:CL CHN:CN COD:CD
COG:CG DNK:DK EST:EE GUY:GY IRL:IE IRQ:IQ ISR:IL JAM:JM KAZ:KZ KOR:KR LBR:LR LBY:LY MAC:MO MDG:MG MDV:MV
MEX:MX MLT:MT MNE:ME MOZ:MZ PAK:PK PLW:PW PNG:PG POL:PL PRK:KP PRT:PT PRY:PY SEN:SN SLV:SV SRB:RS SUR:SR
SVK:SK SVN:SI SWE:SE SWZ:SZ TCD:TD TKM:TM TUN:TN TUR:TR UKR:UA URY:UY
"""
# The southern edge of the contiguous United States, roughly, as longitudes and latitudes.
_BORDER = ([-125, -114.8, -111, -108.2, -106.5, -104.5, -103, -101.4, -99.1, -97.1, -82, -79.8, -79.7, -66],
           [32.5, 32.45, 31.3, 31.3, 31.7, 29.5, 28.9, 29.7, 26.4, 25.8, 24.4, 24.4, 28, 40])  # fmt: skip


@dataclass(frozen=True)
class Site:
    name: str
    latitude: float
    longitude: float  # degrees east
    timezone: str  # an IANA name


@dataclass
class Clues:
    """What a file says of its place."""

    name: str = ""
    state: str = ""
    country: str = ""
    latitude: float | None = None
    longitude: float | None = None
    standard_hours: float | None = None  # east of UTC
    timezone: str | None = None


@dataclass(frozen=True)
class _State:
    code: str
    name: str
    latitude: float
    longitude: float
    standard_hours: int


_STATES = [
    _State(code, name, float(latitude), float(longitude), -int(west))
    for code, name, latitude, longitude, west in re.findall(
        r"(\w\w) ([A-Za-z ]+) (\S+) (\S+) (\d+)", _STATE_TABLE
    )
]


def us_state(clues: Clues) -> _State | None:
    if _country(clues) not in ("", "US"):
        return None
    return next((s for s in _STATES if clues.state.strip().lower() in (s.code.lower(), s.name.lower())), None)


def locate(
    clues: Clues, timezone: str | None, latitude: float | None, longitude: float | None, notes: list[str]
) -> Site:
    """The site, from the user's settings first, then the file, then a stated assumption."""
    latitude = clues.latitude if latitude is None else latitude
    longitude = clues.longitude if longitude is None else longitude
    if not (abs(latitude or 0) <= 90 and abs(longitude or 0) <= 180):
        raise InputError(f"latitude {latitude} and longitude {longitude} must be within ±90 and ±180 degrees")
    state = us_state(clues)
    timezone = clocks.zone(timezone).key if timezone else clues.timezone
    if latitude is None or longitude is None:
        if state:
            guess, source = (state.latitude, state.longitude), f"the capital of {state.name}"
        else:
            if timezone is None:
                timezone = _US_ZONES.get(int(clues.standard_hours or 0), DEFAULT_TIMEZONE)
                notes.append(f"The file names no time zone; {timezone} is assumed (--timezone).")
            guess, source = _middle_of(timezone), f"a place in the zone {timezone}"
        latitude = guess[0] if latitude is None else latitude
        longitude = guess[1] if longitude is None else longitude
        notes.append(
            f"The file gives no position; the sun is placed for {source}, at latitude {latitude:g} and "
            f"longitude {longitude:g} (--latitude, --longitude)."
        )
    if timezone is None:
        timezone = _zone_at(clues, latitude, longitude)
        if clues.standard_hours is None:
            notes.append(f"The file names no time zone; {timezone} is assumed from its place (--timezone).")
    elif abs((longitude / 15 - clocks.standard_hours(clocks.zone(timezone)) + 12) % 24 - 12) > 1.75:
        notes.append(
            f"The site, at longitude {longitude:g}, lies far from the zone {timezone}: "
            "on that clock the sun and "
            "the heat of the day come at unusual hours."
        )
    return Site(clues.name, round(latitude, 2), round(longitude, 2), timezone)


def _country(clues: Clues) -> str:
    name = clues.country.strip(" -").upper()
    if name.startswith("UNITED STATES"):
        return "US"
    if len(name) == 3:
        return dict(pair.split(":") for pair in _COUNTRIES.split()).get(name, name[:2])
    if len(name) <= 2:
        return name
    return next((row[0] for row in _tzdata("iso3166.tab") if row[1].upper() == name), "")


def _zone_at(clues: Clues, latitude: float, longitude: float) -> str:
    """The zone of the nearest listed city with the file's standard time, in the same country if possible."""
    hours, state, country = clues.standard_hours, us_state(clues), _country(clues)
    in_us = (
        -125 < longitude < -66 and np.interp(longitude, *_BORDER) < latitude < 49 and country in ("", "US")
    )
    if state or in_us or country == "US":
        if hours is None:
            nearest = min(_STATES, key=lambda s: _distance(latitude, longitude, s.latitude, s.longitude))
            hours = (state or nearest).standard_hours
        in_arizona = state.code == "AZ" if state else latitude < 37 and -114.85 < longitude < -109.05
        if in_arizona and (hours == -7 or clues.standard_hours is None):
            return "America/Phoenix"
        if hours == -10 and latitude > 45:
            return "America/Adak"
        if hours in _US_ZONES and not (hours == -4 and latitude > 25):
            return _US_ZONES[int(hours)]

    def fits(name: str) -> bool:
        return hours is None or hours in (clocks.standard_hours(clocks.zone(name), y) for y in (2024, 2005))

    for code, name in (entry.split() for entry in _PROVINCES.get(country, "").split(", ") if entry):
        if code == clues.state.strip().upper() and fits(name):
            return name
    cities = sorted(_cities(), key=lambda c: (c[0] != country, _distance(latitude, longitude, c[1], c[2])))
    for city_country, city_latitude, city_longitude, name in cities:
        near = city_country == country or _distance(latitude, longitude, city_latitude, city_longitude) < 25
        if near and fits(name):
            return name
    if hours is None or hours % 1 or not -12 <= hours <= 14:
        raise InputError(
            f"no time zone is known at latitude {latitude:g}, longitude {longitude:g}; give --timezone"
        )
    return f"Etc/GMT{-int(hours):+}"


def _distance(latitude: float, longitude: float, other_latitude: float, other_longitude: float) -> float:
    """In degrees of arc, on a flat map."""
    east = ((longitude - other_longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return float(np.hypot(east, latitude - other_latitude))


def _middle_of(timezone: str) -> tuple[float, float]:
    """The city that a zone is named for, or else 40° north on the zone's meridian."""
    for _, latitude, longitude, name in _cities():
        if name == timezone:
            return round(latitude, 2), round(longitude, 2)
    return 40.0, (15 * clocks.standard_hours(clocks.zone(timezone)) + 180) % 360 - 180


def _tzdata(name: str) -> list[list[str]]:
    text = resources.files("tzdata").joinpath("zoneinfo").joinpath(name).read_text(encoding="utf-8")
    return [line.split("\t") for line in text.splitlines() if line and not line.startswith("#")]


@cache
def _cities() -> list[tuple[str, float, float, str]]:
    """Country, latitude, longitude and name of each zone in the IANA database."""

    def degrees(text: str, digits: int) -> float:
        return float(text[0] + "1") * (int(text[1 : 1 + digits]) + int(text[1 + digits : 3 + digits]) / 60)

    rows = [(row[0], re.findall(r"[-+]\d+", row[1]), row[2]) for row in _tzdata("zone.tab")]
    return [(country, degrees(at[0], 2), degrees(at[1], 3), name) for country, at, name in rows]
