"""A log laid on even steps, as the estimator needs it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tclcosim.errors import InputError
from tclcosim.inputs.clocks import HOUR, Seconds
from tclcosim.inputs.thermostat import Log
from tclcosim.inputs.thermostat_times import off_beat, show
from tclmech.house import Bools, Floats

FINEST_STEP_S = 60
MOST_STEPS = 600_000
WEATHER_BRIDGE_S = 3 * HOUR
RUN_BRIDGE_S = 900
"""The filter guesses the run time across a gap up to this long."""
RUN_SLACK_S = 180
"""A forecast is not scored across a gap in the run time that is longer than this."""


@dataclass(frozen=True)
class Steps:
    """Step t holds the indoor reading at `seconds[t]`, and what acts from then until the next step."""

    log: Log
    step_s: int
    seconds: Seconds
    indoor_f: Floats  # never interpolated: that would show the filter a later reading
    weather: dict[str, Floats]  # "outdoor" in °F, and "sun"
    runs: dict[str, Floats]  # by stage: the share of the step
    guessed: dict[str, Bools]  # by stage: the steps that no forecast is scored across

    def __len__(self) -> int:
        return len(self.seconds)

    @cached_property
    def measured(self) -> Bools:
        return ~np.isnan(self.indoor_f)

    def split(self, share: float) -> int:
        """The first step after that share of the indoor readings."""
        readings = np.flatnonzero(self.measured)
        return int(readings[int(share * len(readings))])


def lay_on_steps(log: Log, step_s: int | None = None) -> Steps:
    """The step is by default the log's own, or a minute for an uneven log or a finer one."""
    if log.spacing_s > 1.1 * HOUR:
        raise InputError(
            f"{log.path}: the rows are {log.spacing_s / 60:g} minutes apart; a fit needs one at least hourly"
        )
    step_s = step_s or (max(log.spacing_s, FINEST_STEP_S) if log.even else FINEST_STEP_S)
    read = ~np.isnan(log.indoor_f)
    times = log.seconds[read]
    if len(times) < 3:
        raise InputError(f"{log.path}: the log is too short: it has {len(times)} indoor readings")
    beat_s = max(log.spacing_s, 1)
    start = int(times[0] - (off_beat(log.seconds, beat_s)[read][0] if log.even else 0))
    nearest = (times - start + step_s // 2) // step_s
    nearest, start = nearest - nearest[0], start + int(nearest[0]) * step_s
    if nearest[-1] >= MOST_STEPS:
        gap = int(np.diff(times).argmax())
        raise InputError(
            f"{log.path}: from {show(times[0])} to {show(times[-1])} is over the limit of {MOST_STEPS:,} "
            f"steps of {step_s} s; its longest gap is from {show(times[gap])} to {show(times[gap + 1])}"
        )
    seconds = start + step_s * np.arange(nearest[-1] + 1)
    by_step = np.lexsort((np.abs(times - seconds[nearest]), nearest))
    chosen = by_step[np.unique(nearest[by_step], return_index=True)[1]]
    indoor_f = np.full(len(seconds), np.nan)
    indoor_f[nearest[chosen]] = log.indoor_f[read][chosen]

    middle = seconds + step_s / 2
    weather = {
        name: _bridge(log.seconds, values, middle, WEATHER_BRIDGE_S, max(beat_s, step_s))
        for name, values in (("outdoor", log.outdoor_f), ("sun", log.sun))
        if values is not None
    }
    runs, guessed = {}, {}
    for stage, shares in log.runs.items():
        exact = _averaged(log, shares, np.append(seconds, seconds[-1] + step_s))
        runs[stage] = _bridge(seconds, exact, seconds, RUN_BRIDGE_S + step_s, 0)
        guessed[stage] = np.isnan(_bridge(seconds, exact, seconds, RUN_SLACK_S + step_s, 0))
    return Steps(log, step_s, seconds, indoor_f, weather, runs, guessed)


def _bridge(seconds: Seconds, values: Floats, at: np.ndarray, longest_s: float, reach_s: float) -> Floats:
    """Interpolate between values up to `longest_s` apart, and hold one for `reach_s` into a longer gap."""
    known = ~np.isnan(values)
    seconds, values = seconds[known], values[known]
    if not len(values):
        return np.full(len(at), np.nan)
    edges = np.concatenate([[-np.inf], seconds, [np.inf]])
    following = np.searchsorted(edges, at)
    since, until = at - edges[following - 1], edges[following] - at
    near = (since + until <= longest_s) | (np.minimum(since, until) <= reach_s)
    return np.where(near, np.interp(at, seconds, values), np.nan)


def _averaged(log: Log, shares: Floats, edges: Seconds) -> Floats:
    """The mean share between each two edges. NaN where the rows cover less than half of that time."""
    knots = np.stack([log.begins, log.ends], axis=1).ravel()
    length_s = (log.ends - log.begins) * ~np.isnan(shares)

    def between_edges(amounts: Floats) -> Floats:
        totals = np.cumsum(np.stack([np.zeros(len(amounts)), amounts], axis=1).ravel())
        return np.diff(np.interp(edges, knots, totals))

    covered_s, ran_s = between_edges(length_s), between_edges(length_s * np.nan_to_num(shares))
    share = np.round(ran_s / np.maximum(covered_s, 1), 7).clip(0, 1)
    return np.where(2 * covered_s >= np.diff(edges), share, np.nan)
