"""Check a scenario against its files, and work out all that it leaves open. No run folder is touched."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache, cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from federates.grid.environment import missing_wheel
from federates.grid.executable import Executable, NativeError, find_gridlabd
from federates.market.horizon import Future
from federates.market.plugins import load_strategy
from federates.transport.messages import Floats
from glm_templates import model
from glm_templates.clock import Clock
from glm_templates.feeder import Feeder, Notice
from tclcosim.errors import InputError
from tclcosim.inputs.limits import read_limits
from tclcosim.inputs.prices import Prices
from tclcosim.inputs.weather import Weather
from tclcosim.pipeline.default_limit import choose_limit, limit_by_rule
from tclcosim.pipeline.devices import Kind, Site, kinds_of
from tclcosim.pipeline.etp import Surroundings
from tclcosim.pipeline.feeders import DEFAULT_HOUSES, make_feeders
from tclcosim.pipeline.forecasts import make_future
from tclcosim.pipeline.free_run import limit_from_free_run, limit_from_own_model
from tclcosim.pipeline.sources import prices_of, weather_of
from tclcosim.pipeline.survey import Surveyor, own_weather
from tclcosim.scenario import Scenario
from tclcosim.scenario.file import read_scenario

DEFAULT_MARGIN_PCT = {"known": 0.3, "estimated": 0.8}
LOWEST_PRICE_CAP = 2.0

_TIME_KEYS = {"date", "start", "hours", "warmup_hours", "step_s", "timezone", "market.period_s", "price_year"}
_FEEDER_KEYS = {"houses", "feeder", "feeders", "population", "define", "as_written"}
_EXTRAS = {"wind_speed": "wind_speed_m_s", "wind_dir": "wind_direction_deg", "pressure": "pressure_mbar"}


@dataclass
class Plan:
    """A run, ready to be written."""

    scenario: Scenario  # with nothing left open
    clock: Clock  # from the start of the warm-up to one step past the last period
    warmup_periods: int
    weather: model.Weather
    base_prices: Floats  # of every period, the warm-up included
    earlier_prices: Floats  # of the day before those
    feeders: list[Feeder]
    executable: Executable | None
    allow_commands: bool
    notes: list[str]
    kinds: list[Kind]
    limits_kw: Floats | None = None  # of every period, where a file gives them
    notices: list[str] = field(default_factory=list)  # the notes that a reader of the results must not miss
    future: Future | None = None  # for a strategy that plans
    no_market: pd.DataFrame | None = None  # the periods with no market, if a limit was chosen from them

    @property
    def sites(self) -> list[Site]:
        firsts = np.cumsum([0, *(len(feeder.houses) for feeder in self.feeders)]).tolist()
        place, start = (self.weather.latitude, self.weather.longitude), self.clock.local(self.clock.start)
        return [Site(self.scenario, one, n, firsts[n], place, start) for n, one in enumerate(self.feeders)]

    @property
    def period_steps(self) -> int:
        return self.scenario.market.period_s // self.scenario.step_s

    @property
    def measured(self) -> range:
        """The steps after the warm-up."""
        return range(self.warmup_periods * self.period_steps, len(self.base_prices) * self.period_steps)

    @property
    def grids(self) -> dict[str, str]:
        """Each grid federate's name, and its folder within the run folder."""
        names = [f"feeder_{number + 1}" for number in range(len(self.feeders))]
        return {"grid": "."} if len(names) == 1 else {name: name for name in names}

    @cached_property
    def surroundings(self) -> Surroundings:
        return Surroundings(self.clock, self.weather)


def make_plan(
    source: Scenario | Mapping[str, Any] | str | Path | None,
    overrides: Mapping[str, Any],
    *,
    allow_commands: bool = False,
    to_run: bool = True,
    only_check: bool = False,
    also_check: Callable[[], object] = lambda: None,
    tell: Callable[[list[str]], None] = lambda notes: None,
) -> Plan:
    """Raises one InputError with every fault of the scenario, of its files, and from `also_check`.

    With `only_check` nothing is simulated, and so the plan is not fit to run. `tell` hears of a long wait.
    """
    scenario, bad = read_scenario(source, overrides, allow_commands)
    faults, notes = list(bad.values()), list[str]()

    @contextmanager
    def checking() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            faults.extend(error.faults)
        except NativeError as error:
            faults.append(str(error))

    weather = prices = executable = limits_kw = clock = surveyor = own_timezone = future = None
    feeder_is_usable = not any(key.split(".")[0] in _FEEDER_KEYS for key in bad)
    with checking():
        also_check()
    with checking():
        if not scenario.as_written:
            weather = weather_of(scenario)
        elif feeder_is_usable and not _TIME_KEYS & set(bad):
            from tclcosim.pipeline.as_written import on_own_clock

            given = (source if isinstance(source, Scenario) else scenario).model_fields_set
            given = given | {key for key, value in overrides.items() if value is not None}
            scenario, own_timezone, note = on_own_clock(scenario, given, allow_commands)
            notes.append(note)
    zone = weather.site.timezone if weather else scenario.timezone or "UTC"

    @cache
    def played(extras: frozenset[str]) -> model.Weather:
        assert clock
        if not weather:  # a model that is run as written plays none
            return model.Weather(0, 0, *[np.zeros(clock.steps + 1)] * 5)
        return _sample_weather(weather, clock, warmup_periods * _steps(scenario), extras, notes)

    with checking():
        prices = prices_of(scenario, zone)
    notes += [*(weather.notes if weather else []), *(prices.notes if prices else [])]
    day = scenario.date or (weather and _choose_day(weather, prices, scenario.price_year, notes))
    if day and not _TIME_KEYS & set(bad):
        with checking():
            clock, warmup_periods, periods = _timing(scenario, day, zone)
            clock = replace(clock, own_timezone=own_timezone)
            with checking():
                played(frozenset())
            if prices:
                earlier, base = _sample_prices(prices, scenario, clock, warmup_periods, periods, notes)
                cap = _price_cap(scenario, np.append(earlier, base))
            if scenario.limits:
                limits_kw = _sample_limits(scenario.limits, scenario, clock, zone, notes)
            if scenario.strategy == "ahead" and weather and prices and not faults:
                future = make_future(scenario, clock, warmup_periods, periods, weather, prices, notes)
    with checking():
        kinds = kinds_of(scenario)
    if clock and not faults:
        surveyor = Surveyor(scenario, clock, lambda feeder: played(feeder.extra_weather))
    if feeder_is_usable and (own_timezone or not scenario.as_written):
        with checking():
            feeders = make_feeders(scenario, allow_commands, notes, clock, None if only_check else surveyor)
    if scenario.engine == "gridlabd" and to_run and (fault := missing_wheel()):
        faults.append(fault)
    if scenario.engine == "native" and to_run:
        with checking():
            executable = find_gridlabd(scenario.gridlabd)
    if scenario.strategy_file and "strategy" not in bad:
        try:
            load_strategy(scenario.strategy, 1.0, Path())
        except Exception as error:  # the user's code can raise anything
            faults.append(f"{scenario.strategy_file}: the strategy cannot be loaded: {error}")
    if faults:
        raise InputError(*dict.fromkeys(faults))

    assert clock and surveyor
    if scenario.as_written and not only_check:
        outside = own_weather(scenario.feeder[0], feeders[0], clock, scenario.timeout_s)
    else:
        outside = played(frozenset[str]().union(*(feeder.extra_weather for feeder in feeders)))
    margin_pct = scenario.market.margin_pct
    if margin_pct is None:
        tame = scenario.homes.ideal and not scenario.feeder and len(kinds) == 1
        margin_pct = DEFAULT_MARGIN_PCT[scenario.model] if tame else "auto"
    smooth = scenario.homes.kind == "field" if scenario.market.smooth is None else scenario.market.smooth
    resolved = {
        "date": day,
        "hours": periods * scenario.market.period_s / 3600,
        "timezone": zone,
        "houses": scenario.houses or (None if scenario.feeder else DEFAULT_HOUSES),
        "market": scenario.market.model_copy(
            update={"price_cap": cap, "margin_pct": margin_pct, "smooth": smooth}
        ),
    }
    plan = Plan(
        scenario.model_copy(update=resolved),
        clock,
        warmup_periods,
        outside,
        base,
        earlier,
        feeders,
        executable,
        allow_commands,
        notes,
        kinds,
        limits_kw,
        future=future,
    )
    plan.notices += prices.notes if prices and not scenario.prices else []
    plan.notices += [note for note in notes if isinstance(note, Notice)]
    if scenario.limit_kw is None and limits_kw is None and not only_check:
        if scenario.feeder:
            tell(["The model first runs with no market, to find a limit. --limit-kw spares that time."])
        limit_kw, note = _default_limit(plan, surveyor)
        plan.scenario = plan.scenario.model_copy(update={"limit_kw": limit_kw})
        plan.notices.append(note)
    if scenario.leaves_thermostats_alone:
        plan.feeders = [feeder.left_alone(wholly=len(kinds) == 1) for feeder in feeders]
    plan.notes = list(dict.fromkeys(notes + plan.notices))
    return plan


def _default_limit(plan: Plan, surveyor: Surveyor) -> tuple[float, str]:
    scenario, period_steps = plan.scenario, plan.period_steps
    if not (scenario.homes.ideal and len(plan.kinds) == 1):
        return limit_from_own_model(plan) if scenario.feeder else limit_from_free_run(plan)
    if not scenario.feeder:
        return choose_limit(
            plan.feeders, plan.surroundings, period_steps, plan.measured, scenario.engine != "etp"
        )
    alone = map(surveyor.power_kw, itertools.cycle(scenario.feeder), plan.feeders)
    total_kw, cooling_kw = np.sum(list(alone), axis=0)
    return limit_by_rule(total_kw, cooling_kw, period_steps, plan.measured, "from a run of the model alone")


def _steps(scenario: Scenario) -> int:
    return scenario.market.period_s // scenario.step_s


def _choose_day(weather: Weather, prices: Prices | None, price_year: int | None, notes: list[str]) -> date:
    day = weather.hottest_day()
    if prices and prices.first_day and prices.last_day and not price_year and not prices.covers(day):
        years = range(prices.first_day.year, prices.last_day.year + 1)
        second = min(prices.first_day + timedelta(days=1), prices.last_day)
        same_day = (
            day.replace(year=year, day=min(day.day, 28) if day.month == 2 else day.day) for year in years
        )
        day = next((other for other in same_day if prices.covers(other)), second)
        notes.append(f"No date was given, so it is {day}, a day that the prices cover.")
    else:
        notes.append(f"No date was given, so it is {day}, the hottest day of the weather.")
    return day


def _timing(scenario: Scenario, day: date, zone: str) -> tuple[Clock, int, int]:
    """The clock, and the number of periods in the warm-up and after it."""
    period_s, local = scenario.market.period_s, ZoneInfo(zone)
    start = datetime.combine(day, scenario.start, local)
    if start.astimezone(UTC).astimezone(local).time() != scenario.start:
        raise InputError(f"start: the clocks in {zone} skip {scenario.start:%H:%M} on {day}")
    whole_day_s = (start + timedelta(days=1)).timestamp() - start.timestamp()
    periods = math.ceil((round(scenario.hours * 3600) if scenario.hours else whole_day_s) / period_s)
    # The first bid needs two earlier readings, so even a run with no warm-up starts a little early.
    warmup_periods = math.ceil(max(round(scenario.warmup_hours * 3600), 3 * scenario.step_s) / period_s)
    first = (start.astimezone(UTC) - timedelta(seconds=warmup_periods * period_s)).astimezone(local)
    return (
        Clock(first, (warmup_periods + periods) * _steps(scenario) + 1, scenario.step_s),
        warmup_periods,
        periods,
    )


def _sample_weather(
    weather: Weather, clock: Clock, warmup_steps: int, extras: frozenset[str], notes: list[str]
) -> model.Weather:
    times = pd.date_range(clock.start, periods=clock.steps - 1, freq=f"{clock.step_s}s")
    wanted = tuple(column for name, column in _EXTRAS.items() if name in extras)
    table, remarks = weather.sample(times, required_from=times[warmup_steps], extras=wanted)
    notes += remarks
    if "wind_speed" in extras and _EXTRAS["wind_speed"] not in table:
        notes.append(
            Notice(
                "Warning: the weather has no wind speed. Turbines and solar panels get the constant one of "
                "the model's climate, or none."
            )
        )
    # The engine needs values for two instants past the last period; no result depends on them.
    series = {str(name): np.pad(table[name].to_numpy(float), (0, 2), "edge") for name in table}
    return model.Weather(weather.site.latitude, weather.site.longitude, **series)


def _sample_prices(
    prices: Prices, scenario: Scenario, clock: Clock, warmup_periods: int, periods: int, notes: list[str]
) -> tuple[Floats, Floats]:
    period_s = scenario.market.period_s
    day = 86_400 // period_s
    first = pd.Timestamp(clock.start) - pd.Timedelta(seconds=86_400)
    starts = pd.date_range(first, periods=day + warmup_periods + periods, freq=f"{period_s}s")
    values, remarks = prices.sample(starts, period_s, starts[day + warmup_periods], scenario.price_year)
    notes += remarks
    values = values + scenario.market.retail_adder
    return values[:day], values[day:]


def _sample_limits(path: Path, scenario: Scenario, clock: Clock, zone: str, notes: list[str]) -> Floats:
    period_s = scenario.market.period_s
    starts = pd.date_range(clock.start, periods=(clock.steps - 1) // _steps(scenario), freq=f"{period_s}s")
    limits_kw, remarks = read_limits(path, timezone=zone, date_order=scenario.date_order).sample(
        starts, period_s
    )
    notes += remarks
    return limits_kw


def _price_cap(scenario: Scenario, base_prices: Floats) -> float:
    cap, highest = scenario.market.price_cap, float(base_prices.max())
    if cap is not None and cap <= highest:
        raise InputError(
            f"market.price_cap must be over the highest base price, {highest:g} $/kWh; it is {cap:g}"
        )
    return cap or max(LOWEST_PRICE_CAP, float(math.ceil(2 * highest)))
