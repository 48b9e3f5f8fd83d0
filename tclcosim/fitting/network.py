"""The first guess for EM: the likeliest network of heat capacities and conductances.

From a typical house, EM needs thousands of iterations to move the slow time constant. Fisher scoring on
the dozen parameters of a network gets there in about ten, and also finds the delay, which EM cannot.
"""

from dataclasses import dataclass, replace
from math import log

import numpy as np
from scipy.linalg import expm

from tclcosim.fitting.model import DAILY, LAYOUTS, Feed, started_at
from tclcosim.fitting.steps import Steps
from tclmech import estimator
from tclmech.estimator.model import take
from tclmech.house import Floats

LONGEST_DELAY_MIN = 20.0
MOST_ITERATIONS = 25
LEAST_GAIN = 0.2
"""The search stops when an iteration adds less than this to the log-likelihood."""
_NUDGE = 1e-5

# name: (typical value, how far a house may lie from it). Rates are per hour and, like noises, logarithms.
_EVERY_LAYOUT = {
    "air_outdoor": (log(0.2), 1.5),
    "air_mass": (log(3.0), 1.5),
    "mass_air": (log(0.4), 1.5),
    "air_noise": (log(0.2), 1.5),
    "mass_noise": (log(0.1), 1.5),
    "sensor_noise": (log(0.05), 1.5),
    "delay_min": (1.0, 10.0),
    "steady_gain": (0.0, 10.0),
}
_OWN = {
    "air-mass": {},
    "sensor-air-mass": {"sensor_air": (log(20.0), 1.0)},
    "air-mass-mass": {
        "mass_deep": (log(0.3), 1.5),
        "deep_mass": (log(0.1), 1.5),
        "deep_noise": (log(0.1), 1.5),
    },
}


@dataclass(frozen=True)
class Network:
    layout: str
    feed: Feed
    values: dict[str, float]
    model: estimator.Model
    merit: float  # the log-likelihood, less Schwarz's penalty for each parameter


def fit_network(
    steps: Steps, part: slice, layout: str, feed: Feed, least_delay_s: float, near: Network | None = None
) -> Network:
    """Fit one layout to that part of the steps, starting from what it shares with `near`."""
    priors = _priors(layout, feed)
    names = list(priors)
    typical, spread = np.array(list(priors.values())).T
    low, high = typical - 5 * spread, typical + 5 * spread
    delay = names.index("delay_min")
    low[delay], high[delay] = least_delay_s / 60, LONGEST_DELAY_MIN

    def delayed(vector: Floats) -> Feed:
        return replace(feed, delay_s=60 * float(vector[delay]))

    def innovations(vectors: Floats) -> tuple[Floats, Floats]:
        """Each reading's miss and its variance, a row for each vector."""
        made = {vector[delay]: vector for vector in vectors}
        by_delay = {minutes: delayed(vector).samples(steps, part) for minutes, vector in made.items()}
        samples = [by_delay[vector[delay]] for vector in vectors]
        models = _models(dict(zip(names, vectors.T, strict=True)), layout, feed, steps.step_s)
        rows = [_innovations(take(models, [i]), one) for i, one in enumerate(samples)]
        return np.stack([miss for miss, _ in rows]), np.stack([variance for _, variance in rows])

    def likelihood(vector: Floats) -> float:
        miss, variance = innovations(vector[None])
        strain = (vector - typical) / spread
        return -float(np.sum(np.log(variance) + miss**2 / variance) + strain @ strain) / 2

    vector = np.array([(near.values if near else {}).get(name, priors[name][0]) for name in names])
    best, damping = likelihood(vector), 1e-3
    for _ in range(MOST_ITERATIONS):
        gradient, information = _score(*innovations(vector + _NUDGE * np.eye(len(names) + 1, len(names), -1)))
        gradient -= (vector - typical) / spread**2
        information += np.diag(spread**-2)
        free = ~(((vector <= low) & (gradient < 0)) | ((vector >= high) & (gradient > 0)))
        information, gain = information[free][:, free], 0.0
        while damping < 1e4:
            trial = vector.copy()
            trial[free] += np.linalg.solve(
                information + damping * np.diag(np.diag(information)), gradient[free]
            )
            trial = trial.clip(low, high)
            if (gain := likelihood(trial) - best) > 0:
                vector, best, damping = trial, best + gain, damping / 10
                break
            damping = max(10 * damping, 1e-5)
        if not gain > LEAST_GAIN:
            break
    model = _models(dict(zip(names, vector[:, None], strict=True)), layout, feed, steps.step_s)
    merit = best - len(names) * log(steps.measured[part].sum()) / 2
    return Network(layout, delayed(vector), dict(zip(names, vector.tolist(), strict=True)), model, merit)


def _priors(layout: str, feed: Feed) -> dict[str, tuple[float, float]]:
    """The parameters of a layout. Those named after an input are its heat, in °F/h of the air."""
    priors = _EVERY_LAYOUT | _OWN[layout] | {feed.unit: (-8.0 if feed.unit == "cooling" else 8.0, 30.0)}
    priors |= dict.fromkeys(feed.stages, (0.0, 30.0))
    priors |= {name: (0.0, 3.0) for name in feed.conditions if name in DAILY}
    if "sun" in feed.conditions:
        priors |= {"sun": (1.0, 10.0), "sun_on_mass": (0.1, 2.0)}
    return priors


def _innovations(model: estimator.Model, samples: estimator.Samples) -> tuple[Floats, Floats]:
    filtered = estimator.kalman_filter(started_at(model, samples), samples)
    miss = np.asarray(samples.air_f)[0] - filtered.prior_mean[0, :, 0]
    measured = ~np.isnan(miss)
    return miss[measured], filtered.prior_cov[0, measured, 0, 0] + model.sensor_var[0]


def _score(miss: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's gradient and Fisher information. Row 0 is the point; the others are nudged."""
    sigma = np.sqrt(variance[0])
    of_miss = (miss[1:] - miss[0]) / (_NUDGE * sigma)
    of_variance = (variance[1:] / variance[0] - 1) / _NUDGE
    scaled = miss[0] / sigma
    gradient = of_variance @ (scaled**2 - 1) / 2 - of_miss @ scaled
    return gradient, of_miss @ of_miss.T + of_variance @ of_variance.T / 2


def _models(values: dict[str, Floats], layout: str, feed: Feed, step_s: int) -> estimator.Model:
    """The exact step of the network, for each entry of the `values`."""
    count, states, hours = len(values["air_mass"]), LAYOUTS[layout], step_s / 3600
    causes = [*feed.inputs, "steady_gain", feed.unit]
    rates = np.zeros((count, states + len(causes), states + len(causes)))
    air = int(layout == "sensor-air-mass")
    node = {"sensor": 0, "air": air, "mass": air + 1, "deep": 2}
    for name in ("air_mass", "mass_air", "sensor_air", "mass_deep", "deep_mass"):
        if name in values:
            this, other = (node[word] for word in name.split("_"))
            rates[:, this, other] += np.exp(values[name])
            rates[:, this, this] -= np.exp(values[name])
    rates[:, air, air] -= np.exp(values["air_outdoor"])
    for column, name in enumerate(causes, states):
        rates[:, air, column] = np.exp(values["air_outdoor"]) if name == "outdoor" else values[name]
        if name == "sun":
            rates[:, air + 1, column] = values["sun_on_mass"]
    stepped = expm(rates * hours)[:, :states]
    noise = np.full((count, states), 1e-6)
    for word in ("air", "mass", "deep"):
        if f"{word}_noise" in values:
            noise[:, node[word]] += np.exp(2 * values[f"{word}_noise"])
    return estimator.Model(
        transition=stepped[..., :states],
        input_gain=stepped[..., states:-2],
        drive_off=stepped[..., -2],
        drive_on=stepped[..., -2] + stepped[..., -1],
        process_cov=hours * noise[..., None] * np.eye(states),
        sensor_var=np.exp(2 * values["sensor_noise"]) + 1e-6,
        initial_mean=np.zeros((count, states)),
        initial_cov=np.tile(np.eye(states), (count, 1, 1)),
    )
