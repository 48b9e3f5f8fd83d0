"""Learn a house from the first part of a log. Nothing here looks at a later step."""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from tclcosim.errors import InputError
from tclcosim.fitting.model import DAILY, Feed, House, started_at
from tclcosim.fitting.network import Network, fit_network
from tclcosim.fitting.steps import Steps
from tclcosim.inputs.clocks import DAY, HOUR
from tclmech import estimator

LEAST_HOURS = 12
LEAST_READINGS = 100
LEAST_RUN_S = 900
"""Of running, and of rest, for a stage's effect to be told."""
SEARCH_STEPS = 15_000
"""The layout and the delay are chosen on at most so many steps. EM then takes them all."""
EM_ITERATIONS = 100
EM_TOLERANCE = 2e-5


@dataclass(frozen=True)
class Learnt:
    house: House
    network: House  # the first guess
    log_likelihood: float
    iterations: int
    converged: bool
    notes: list[str]


def check_length(steps: Steps) -> None:
    readings = int(steps.measured.sum())
    apart_s = np.diff(steps.seconds[steps.measured])
    hours = (np.minimum(apart_s, max(HOUR, steps.step_s)).sum() + steps.step_s) / HOUR
    if hours < LEAST_HOURS or readings < LEAST_READINGS:
        raise InputError(
            f"{steps.log.path}: the log is too short: it has {readings} indoor readings over {hours:.3g} "
            f"hours; a fit needs {LEAST_READINGS} readings and {LEAST_HOURS} hours, and a week is better"
        )


def learn(steps: Steps, split: int, unit: str) -> Learnt:
    """Fit the steps before `split`: choose among networks, then free every coefficient and run EM."""
    _check_unit(steps, split, unit)
    feed, notes = _feed(steps, split, unit)
    network = _best_network(steps, _busiest(steps, split, unit), feed)
    samples = network.feed.samples(steps, slice(split))
    fit = estimator.fit(
        started_at(network.model, samples), samples, max_iterations=EM_ITERATIONS, tolerance=EM_TOLERANCE
    )
    house, start = (House(steps.step_s, network.layout, network.feed, m) for m in (fit.model, network.model))
    return Learnt(
        house, start, float(fit.log_likelihood[0]), int(fit.iterations[0]), bool(fit.converged[0]), notes
    )


def _check_unit(steps: Steps, split: int, unit: str) -> None:
    path, name = steps.log.path, "the air conditioner" if unit == "cooling" else "the heating"
    run = steps.runs.get(unit, np.zeros(len(steps)))
    ran_s, rested_s = (np.nansum(share[:split]) * steps.step_s for share in (run, 1 - run))
    heats = unit == "cooling" and np.nansum(steps.runs.get("heating", 0.0)) > 0
    hint = "; the heating does run, and --heating fits that" if heats else ""
    if np.isnan(run).all():
        raise InputError(f"{path}: the run time of {name} is blank in every row{hint}")
    if not np.nansum(run):
        raise InputError(f"{path}: {name} never runs in this log, so its effect cannot be fitted{hint}")
    if ran_s < LEAST_RUN_S:
        how = f"runs for only {ran_s / 60:.2g} minutes" if ran_s else "never runs"
        raise InputError(
            f"{path}: {name} {how} in the first part of the log, which is the part fitted; "
            f"a fit needs {LEAST_RUN_S // 60} minutes of running{hint}"
        )
    if rested_s < LEAST_RUN_S or np.nanstd(run[:split]) < 1e-3:
        raise InputError(
            f"{path}: {name} never rests in the fitted part of the log, so its effect cannot be told; "
            f"check that the column ({steps.log.read[unit]}) is its run time, not its mode"
        )
    if np.nanstd(steps.indoor_f[:split]) < 1e-6:
        raise InputError(f"{path}: the indoor temperature never changes in the fitted part of the log")


def _feed(steps: Steps, split: int, unit: str) -> tuple[Feed, list[str]]:
    """The inputs of which the fitted part says enough."""
    stages: list[str] = []
    notes, conditions, full_sun = [], [], 1.0
    for stage, run in steps.runs.items():
        if stage == unit or not np.nansum(run):
            continue
        others = np.nan_to_num(np.stack([steps.runs[name][:split] for name in (unit, *stages)], axis=1))
        own = np.nan_to_num(run[:split])
        own = own - others @ np.linalg.lstsq(others, own)[0]
        if own @ own * steps.step_s >= LEAST_RUN_S:
            stages.append(stage)
        else:
            notes.append(
                f"The model leaves out {stage.replace('_', ' ')}: in the fitted part it runs too little, "
                "or only together with another stage."
            )
    for name, values in steps.weather.items():
        known = values[:split][steps.measured[:split] & ~np.isnan(values[:split])]
        if 2 * len(known) > steps.measured[:split].sum() and (name == "outdoor" or known.any()):
            conditions.append(name)
            full_sun = float(np.quantile(known[known > 0], 0.99)) if name == "sun" else full_sun
        else:
            what = "the sun: it is blank or zero" if name == "sun" else "the outdoor temperature: it is blank"
            notes.append(f"The model leaves out {what} in most of the fitted part.")
    return Feed(unit, tuple(stages), tuple(conditions), full_sun), notes


def _busiest(steps: Steps, split: int, unit: str) -> slice:
    """The stretch before `split` in which the unit switches most."""
    if split <= SEARCH_STEPS:
        return slice(split)
    switches = np.cumsum(np.nan_to_num(np.abs(np.diff(steps.runs[unit][:split], prepend=0))))
    starts = np.flatnonzero(steps.measured[: split - SEARCH_STEPS])
    start = int(starts[(switches[starts + SEARCH_STEPS] - switches[starts]).argmax()])
    return slice(start, start + SEARCH_STEPS)


def _best_network(steps: Steps, part: slice, feed: Feed) -> Network:
    # Where nothing says which interval a row's run time is of, a negative delay moves it to the one before.
    least_delay_s = 0 if steps.log.run_stamps else -steps.log.spacing_s

    def tried(layout: str, feed: Feed, near: Network | None = None) -> Network:
        return fit_network(steps, part, layout, feed, least_delay_s, near)

    networks = [tried("air-mass", feed)]
    if "sun" not in feed.conditions and len(steps.seconds[part]) * steps.step_s >= 2 * DAY:
        networks.append(tried("air-mass", replace(feed, conditions=feed.conditions + DAILY), networks[0]))
    simple = max(networks, key=attrgetter("merit"))
    networks.append(tried("air-mass-mass", simple.feed, simple))
    lagging = tried("sensor-air-mass", simple.feed, simple)
    if HOUR * np.exp(-lagging.values["sensor_air"]) > steps.step_s / 2:  # a shorter lag is just a delay
        networks.append(lagging)
    return max(networks, key=attrgetter("merit"))
