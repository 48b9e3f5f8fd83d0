"""A house fitted to a log: its state-space model, what feeds that, and its saved form."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tclcosim.errors import InputError
from tclcosim.fitting.steps import Steps
from tclcosim.inputs.clocks import DAY, HOUR
from tclcosim.inputs.text import read_text
from tclmech import estimator
from tclmech.estimator.model import spectral_radius
from tclmech.house import Floats

FORMAT = "tclcosim fit"
FORMAT_VERSION = 1
MAX_MODEL_BYTES = 1_000_000
REFERENCE_F = 75.0
"""The model's temperatures are counted from this."""
INITIAL_VARIANCE = 9.0
LAYOUTS = {"air-mass": 2, "sensor-air-mass": 3, "air-mass-mass": 3}
"""The networks that a fit may start from, and the states of each."""
DAILY = ("sin_24h", "cos_24h", "sin_12h", "cos_12h")
"""Inputs that stand for sun and habits, in a log that has no sun."""


@dataclass(frozen=True)
class Feed:
    """How a log's steps become the model's samples."""

    unit: str  # the stage that switches the model: "cooling" or "heating"
    stages: tuple[str, ...]  # the other stages: the first inputs
    conditions: tuple[str, ...]  # the other inputs: "outdoor", "sun" and the DAILY terms
    full_sun: float = 1.0  # the value in the sun's column that counts as 1
    delay_s: float = 0.0  # from any stage's run time to its effect

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.stages + self.conditions

    def samples(self, steps: Steps, part: slice = slice(None)) -> estimator.Samples:
        """The samples of that part of the steps, made from that part alone."""
        indoor_f = steps.indoor_f[part]
        running, *columns = (
            _delayed(steps.runs[stage][part], self.delay_s / steps.step_s)
            if stage in steps.runs
            else np.zeros(len(indoor_f))
            for stage in (self.unit, *self.stages)
        )
        columns = [np.nan_to_num(column) for column in columns]
        columns += [self._condition(steps, part, name) for name in self.conditions]
        inputs = np.stack(columns, axis=1) if columns else np.empty((len(indoor_f), 0))
        return estimator.Samples((indoor_f - REFERENCE_F)[None], running[None], inputs)

    def _condition(self, steps: Steps, part: slice, name: str) -> Floats:
        if name == "outdoor":
            return steps.weather[name][part] - REFERENCE_F
        if name == "sun":
            return steps.weather[name][part] / self.full_sun
        turns = (steps.seconds[part] % DAY + steps.step_s / 2) / (int(name[4:6]) * HOUR)
        return (np.sin if name.startswith("sin") else np.cos)(2 * np.pi * turns)


def _delayed(run: Floats, steps: float) -> Floats:
    """The run shares as they were so many steps before. For a missing one, the present one stands in."""
    whole = math.floor(steps)
    near, far = (run[(np.arange(len(run)) - n).clip(0, len(run) - 1)] for n in (whole, whole + 1))
    near, far = (np.where(np.isnan(values), run, values) for values in (near, far))
    return (near + (steps - whole) * (far - near)).clip(0, 1)


def started_at(model: estimator.Model, samples: estimator.Samples) -> estimator.Model:
    """The model with every state near the first indoor reading."""
    air_f = np.asarray(samples.air_f)[0]
    houses, states = model.initial_mean.shape
    return model._replace(
        initial_mean=np.full((houses, states), air_f[~np.isnan(air_f)][0]),
        initial_cov=np.tile(INITIAL_VARIANCE * np.eye(states), (houses, 1, 1)),
    )


@dataclass(frozen=True)
class House:
    step_s: int
    layout: str
    feed: Feed
    model: estimator.Model  # of one house

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "step_s": self.step_s,
            "layout": self.layout,
            "unit": self.feed.unit,
            "stages": list(self.feed.stages),
            "conditions": list(self.feed.conditions),
            "full_sun": self.feed.full_sun,
            "delay_s": self.feed.delay_s,
            "state_space": estimator.to_dict(self.model),
        }


def load_house(path: Path) -> House:
    """The house that `to_dict` saved as JSON."""
    text = read_text(path, MAX_MODEL_BYTES)
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a saved model, or a damaged one: it is not JSON ({error})") from None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise InputError(f"{path}: not a saved model; give the model.json that tclcosim fit wrote")
    if saved.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {saved.get('format_version')!r}, and this tclcosim reads only "
            f"{FORMAT_VERSION}; fit the log again, or use the version that saved the model"
        )
    try:
        return _house(saved)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: a damaged model: {error}") from None


def _house(saved: dict[str, Any]) -> House:
    def number(value: Any, least: float, most: float) -> bool:
        return type(value) in (int, float) and least <= value <= most

    def names(value: Any) -> bool:
        return isinstance(value, list) and all(isinstance(name, str) for name in value)

    checks = {
        "step_s": lambda value: number(value, 60, 2 * HOUR) and value % 1 == 0,
        "layout": lambda value: value in list(LAYOUTS),
        "unit": lambda value: value in ("cooling", "heating"),
        "stages": names,
        "conditions": lambda value: names(value) and set(value) <= {"outdoor", "sun", *DAILY},
        "full_sun": lambda value: number(value, 1e-30, 1e30),
        "delay_s": lambda value: number(value, -2 * HOUR, 2 * HOUR),
        "state_space": lambda value: isinstance(value, dict),
    }
    if faulty := [name for name, holds in checks.items() if not holds(saved.get(name))]:
        raise ValueError(f"missing or invalid: {', '.join(faulty)}")
    feed = Feed(
        saved["unit"], tuple(saved["stages"]), tuple(saved["conditions"]), saved["full_sun"], saved["delay_s"]
    )
    model = estimator.from_dict(saved["state_space"])
    if model.input_gain.shape != (1, LAYOUTS[saved["layout"]], len(feed.inputs)):
        raise ValueError("input_gain does not suit its layout, stages and conditions")
    if spectral_radius(model.transition)[0] >= 1:
        raise ValueError("its transition is not stable")
    return House(int(saved["step_s"]), saved["layout"], feed, model)
