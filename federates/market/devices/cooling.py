"""Air conditioners: GridLAB-D's `house`, read and written for tclmech's agents."""

from collections.abc import Mapping, Sequence

import numpy as np
from numba import njit

from federates.market.config import COOLING, Fleet
from federates.market.devices.comfort import Comfort
from federates.market.devices.comfort_plans import centred, comfort_store
from federates.market.devices.courses import Unit, air_conditioner, courses
from federates.market.devices.device import Account, Device, Terms
from federates.market.devices.known import (
    OTHER_SIDE,
    TRUE_PARAMETERS,
    TRUE_STATE,
    UNUSUAL,
    KnownForecaster,
    Truth,
)
from federates.market.devices.lagging import LaggingSensor
from federates.market.horizon import Guide, Horizon
from federates.transport.messages import WALLS, Columns, Floats, Group, MessageError
from tclmech import Bids, Preferences, PriceStatistics
from tclmech.devices.air_conditioner import AirConditioners, Setpoints
from tclmech.devices.heater import Gap
from tclmech.energy import duty
from tclmech.estimator.settings import FirstGuess
from tclmech.forecast import Forecaster, Sensed
from tclmech.house import Bools, Ints
from tclmech.lookahead import Store
from tclmech.occupants import Overrides, Setbacks
from tclmech.preferences import TwoSlopes
from tclmech.sensor import Sensor
from tclmech.signals import Changes, Series, Signal
from tclmech.smoothing import stagger

SETPOINT = "cooling_setpoint"
CYCLE_TIMES = ("thermostat_on_cycle_time", "thermostat_off_cycle_time")
LEAST_VOLTAGE_PU = 0.1
CHANGEOVER_S = 900
"""A side does not bid for this long after the other side has run, whose heat its model cannot explain."""


def house_group(
    houses: Sequence[str], *, truth: bool, any_house: bool, heated: bool = False, aux: bool = False
) -> Group:
    """What is read and written. `any_house` allows for motor losses, cycle times and loss of supply."""
    power = ("hvac_power", "voltage_factor") if any_house else ("hvac_power" if heated else "hvac_load",)
    return Group(
        COOLING,
        houses,
        every_step=("air_temperature", "is_COOL_on", *power, *[OTHER_SIDE] * heated, *[UNUSUAL] * aux),
        at_start=(SETPOINT,),
        at_bid=TRUE_STATE * truth,
        at_first=("thermostat_deadband", "thermostat_cycle_time", *CYCLE_TIMES * any_house)
        + TRUE_PARAMETERS * truth,
        controls=(SETPOINT,),
        complexes=("hvac_power",) * (any_house or heated),
    )


def is_cooling(houses: Columns) -> Bools:
    """Whether each air conditioner runs in the coming step."""
    return np.asarray(houses["is_COOL_on"], bool)


def preferences_of(fleet: Fleet) -> Preferences:
    """The users' preferences at step 0, before any setback."""
    given = fleet.parameters
    preferences = Preferences(*(given[name] for name in Preferences._fields))
    return TwoSlopes.make(preferences, given["k_below"]) if "k_below" in given else preferences


def desired_of(fleet: Fleet, terms: Terms) -> Signal | None:
    """The users' desired temperatures, if any of them changes."""
    given, desired = fleet.parameters, changes_of(fleet, "desired")
    if "setback_f" not in given:
        return desired
    at_home = desired or Series([given["desired_f"]])
    return Setbacks(at_home, given["setback_f"], given["leave_h"], given["back_h"], terms.hour)


def changes_of(fleet: Fleet, name: str) -> Signal | None:
    """What a user's model says of the temperature `name`, "desired" or "floor", if anything."""
    if f"{name}_changes" not in fleet.parameters:
        return None
    step, house, value_f = fleet.parameters[f"{name}_changes"]
    return Changes(fleet.parameters[f"{name}_f"], step.astype(np.int64), house.astype(np.int64), value_f)


class Cooling(Device):
    """Every house has an entry. Those that are not `fitted` with a unit keep their setpoint."""

    name = COOLING
    setpoint_name = SETPOINT
    bids_with_no_market = True

    def __init__(self, fleet: Fleet, terms: Terms, first: Columns) -> None:
        super().__init__(fleet, terms, first)
        config, settings, count = terms.config, fleet.settings, len(fleet.home)
        self.fitted = self.parameters.get("fitted", np.ones(count)) > 0
        self._unfitted = ~self.fitted
        self.gap: Gap | None = None
        self._other: Cooling | None = None
        self._other_ran = np.full(count, -np.inf)
        self._truth, self._deadband_f = Truth(), first["thermostat_deadband"]
        self._truth.houses = first
        self._noise = np.random.default_rng([config.seed, 2, terms.feeder])
        self._sensor = (
            Sensor(first["air_temperature"], 0.0, **settings["sensor"]) if "sensor" in settings else None
        )
        self._lagging = None
        if self._sensor and "sensor_lag_min" in self.parameters:
            sensor = self._sensor._replace(lag_steps=self.parameters["sensor_lag_min"] * 60 / config.step_s)
            self._lagging = LaggingSensor(sensor, self._deadband_f, config.step_s, self._truth, self._noise)
        per_day = settings.get("overrides_per_day")
        self._overrides = per_day and Overrides(count, per_day, config.step_s, terms.random("overrides"))
        self._floor = changes_of(fleet, "floor")
        delays = stagger(count, config.period_steps) if config.smooth and self.trades else None
        self.setpoints = Setpoints(
            preferences_of(fleet), config.period_steps, desired_of(fleet, terms), self._floor, delays
        )
        on_steps, off_steps = _lockout_steps(first, config.step_s)
        forecaster = self._forecaster(first, np.maximum(on_steps, off_steps))
        self.agents = AirConditioners(forecaster, self._deadband_f, on_steps, off_steps, config.step_s)
        self._in_force_f = self.written_f = first[SETPOINT]
        if config.future:
            self._courses = courses(config, first, forecaster, self._truth, self._unit(first))

    @property
    def column(self) -> str:
        return "hvac_kw"

    @property
    def fallback(self) -> int:
        """How many agents bid from a simpler forecast, on the side that most houses use."""
        idle = self._other and self.gap and self.gap.holds.mean() < 0.5
        return (self._other if idle and self._other else self).agents.fallback

    def share(self, other: "Cooling", gap: Gap) -> None:
        """Share each thermostat with the other side."""
        self._other, self._floor = other, None
        self.gap = self.setpoints.floor = gap

    def observe(self, step: int, readings: Columns, weather: Mapping[str, float]) -> Floats:
        truth, air_f = self._truth, readings["air_temperature"]
        if self.fleet.settings.get("hands_off"):
            self._in_force_f = self.written_f = self.setpoints.desired_f(step)
        if SETPOINT in readings and not (self._other and self.fleet.settings.get("hands_off")):
            self._confirm(readings[SETPOINT])
        truth.houses, truth.weather, truth.running = readings, weather, is_cooling(readings)
        self.absent = self._unfitted
        if "voltage_factor" in readings:
            self.absent = self.absent | (readings["voltage_factor"] < LEAST_VOLTAGE_PU)
        drawn_kw = readings["hvac_power" if "hvac_power" in readings else "hvac_load"]
        truth.kw = _own_kw(drawn_kw, truth.running, self.absent)
        if self._other:
            self._other_ran[readings[OTHER_SIDE] > 0] = step
            self._other_ran[truth.running] = -np.inf
            self.absent = self.absent | ((step - self._other_ran) * self.terms.config.step_s < CHANGEOVER_S)
        if self._overrides:
            self._overrides.step(air_f - self.setpoints.desired_f(step))
            self._overrides.comfort_f *= self.fitted & (self.gap.holds if self.gap else True)
            self.absent = self.absent | (self._overrides.comfort_f > 0)
        if self._lagging:
            air_f = self._lagging.reading_f
            self._lagging.observe()
        elif self._sensor:
            air_f = self._sensor._replace(state_f=air_f).read(self._noise)
        sun = sum(map(weather.__getitem__, WALLS)) / len(WALLS), weather["solar_horiz"]
        self._sensed = Sensed(air_f, truth.running, truth.kw, self._in_force_f, weather["temperature"], *sun)
        return truth.kw

    def learn(self) -> None:
        self.agents.observe(self._sensed)

    def store(self, horizon: Horizon) -> Store:
        store = comfort_store(self._courses.course(horizon), self.setpoints.preferences, horizon)
        return store._replace(high_kw=np.multiply(store.high_kw, self.fitted[:, None]))

    def follow(self, guide: Guide) -> None:
        super().follow(guide)
        self._courses.observe()

    def bid(self, step: int, statistics: PriceStatistics) -> Bids:
        config = self.terms.config
        response = centred(self.setpoints.preferences(step), statistics, self.guide)
        view = self.agents.view(config.period_steps, *response, config.price_cap)
        self.view = view._replace(outlook=self.setpoints.foresee(view.outlook, step))
        return self.terms.strategy.bid(self.view)

    def swing_kw(self, price: float) -> Floats:
        outlook = self.view.outlook
        setpoint_f = self.terms.strategy.setpoint_f(self.view, price)
        kw = duty(outlook, setpoint_f, most_futures=4) @ (outlook.on_kw * ~self.absent)  # the grid is waiting
        return kw - kw.mean()

    def answer(self, step: int, price: float, heard: Bools) -> None:
        """No strategy can take a setpoint out of its user's range."""
        self._answer_f = own_f = self.setpoints.desired_f(step)
        if self.trades:
            preferences = self.setpoints.preferences(step)
            wanted_f = self.terms.strategy.setpoint_f(self.view, price)
            wanted_f = np.minimum(np.maximum(wanted_f, preferences.min_f), preferences.max_f)
            self._answer_f = self.setpoints.answer(
                step, wanted_f, heard & self.fitted, self.lowest_answer_f()
            )
        if self._overrides:
            comfort_f = self._overrides.comfort_f
            self._answer_f = np.where(comfort_f > 0, own_f - comfort_f, self._answer_f)

    def lowest_answer_f(self) -> Floats | None:
        """What no answer in the coming period may go under."""
        return None

    def account(self) -> Account:
        return self._other._joint(self._comfort()) if self._other else self._comfort()

    def _joint(self, cooling: Account) -> Account:
        raise NotImplementedError

    def _comfort(self) -> Account:
        overridden = self._overrides.comfort_f > 0 if self._overrides else None
        step_h, desired = self.terms.config.step_s / 3600, self.setpoints.desired_f
        return Comfort(self.view, self._answer_f, desired, is_cooling, step_h, overridden, self.fitted)

    def controls(self, step: int) -> Columns:
        if self.fleet.settings.get("hands_off"):  # the model's own schedules still drive its thermostats
            return {}
        setpoint_f = self.setpoints.at(step)
        if self._overrides:
            comfort_f = self._overrides.comfort_f
            setpoint_f = np.where(comfort_f > 0, self.setpoints.desired_f(step) - comfort_f, setpoint_f)
        if self.gap:
            setpoint_f = np.maximum(setpoint_f, np.minimum(self.gap.at(step), self.setpoints.desired_f(step)))
        self._in_force_f = setpoint_f
        self.written_f = self._lagging.offset(setpoint_f) if self._lagging else setpoint_f
        if self._floor:
            lowest_f = np.minimum(self._floor.at(step), self.setpoints.desired_f(step))
            self._in_force_f = np.maximum(self._in_force_f, lowest_f)
            self.written_f = np.maximum(self.written_f, lowest_f)
        return {SETPOINT: self.written_f}

    def _confirm(self, setpoint_f: Floats) -> None:
        if setpoint_f is self.written_f:  # etp hands back the very array
            return
        if (wrong := ~(np.abs(setpoint_f - self.written_f) < 1e-3)).any():
            at = int(wrong.argmax())
            found_f, sent_f = abs(setpoint_f[at]), abs(self.written_f[at])
            raise MessageError(
                f"{self.fleet.groups[0].objects[at]}: {self.setpoint_name} is {found_f:.3f} but the market "
                f"sent {sent_f:.3f}; the setpoints are not wired to it, or something else sets it"
            )

    def _forecaster(self, first: Columns, lockout_steps: Ints) -> Forecaster:
        config = self.terms.config
        if config.estimator is None:
            return KnownForecaster(first, config.step_s, self._truth)
        return self._estimated(lockout_steps)

    def _estimated(self, lockout_steps: Ints, heating: bool = False) -> Forecaster:
        from tclmech.estimator.forecaster import EstimatedForecaster

        config = self.terms.config
        assert config.estimator
        guess = FirstGuess(*(self.parameters[name] for name in FirstGuess._fields))
        told = config.estimator, config.step_s, self._deadband_f, lockout_steps, guess
        return EstimatedForecaster(*told, lagged_sensor=self._lagging is not None, heating=heating)

    def _unit(self, first: Columns) -> Unit:
        return air_conditioner(first)


@njit(cache=True)
def _own_kw(drawn_kw: Floats, running: Bools, absent: Bools) -> Floats:
    own_kw = np.empty(len(running))
    for i in range(len(running)):
        own_kw[i] = drawn_kw[i] * (running[i] & ~absent[i])
    return own_kw


def _lockout_steps(first: Columns, step_s: int) -> tuple[Ints, Ints]:
    """The least steps on and off. GridLAB-D uses its two separate times if both are set, and -1 is unset."""
    common_s = first["thermostat_cycle_time"]
    on_s, off_s = (first.get(name, np.full(len(common_s), -1.0)) for name in CYCLE_TIMES)
    unset, both = (on_s == -1) & (off_s == -1), (on_s >= 0) & (off_s >= 0)
    on, off = (np.ceil(np.where(unset, common_s, own_s * both) / step_s) for own_s in (on_s, off_s))
    return np.maximum(on, 1).astype(np.int64), np.maximum(off, 1).astype(np.int64)
