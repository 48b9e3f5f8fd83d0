"""What several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from glm_templates.population import draw_houses, physics
from tclmech import Envelope, Outlook, Preferences, PriceStatistics, ThermalModel, View

COMMAND = [sys.executable, "-m", "tclcosim"]
AFTERNOON = {"start": "17:00", "hours": 2, "warmup_hours": 1}

_ALONE = """
import gridlabd
engine = gridlabd.DirectGridLabD()
codes = engine.load_glm(["model.glm"]), engine.setup_after_load(), engine.run()
assert set(codes) == {gridlabd.GLDErrorCode.SUCCESS}, codes
"""


def flags(**settings):
    return [word for key, value in settings.items() for word in ("--" + key.replace("_", "-"), str(value))]


def cli(*words, cwd=None, env=None, **settings):
    return subprocess.run(
        [*COMMAND, *map(str, words), *flags(**settings)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env={**os.environ, "PYTHONUTF8": "1", **(env or {})},
        timeout=300,
    )


def run_alone(folder):
    """Run model.glm in the wheel with none of our code, and return the recorder's kW."""
    subprocess.run([sys.executable, "-c", _ALONE], cwd=folder, check=True, capture_output=True, timeout=300)
    return recorded_kw(folder)


def recorded_kw(folder):
    return np.loadtxt(Path(folder) / "feeder_head.csv", delimiter=",", usecols=1) / 1000


def random_view(seed, count=30, steps=5, step_s=60):
    """Default houses in random states on a hot afternoon."""
    rng, houses = np.random.default_rng(seed), draw_houses(count, seed)
    true = physics(houses)
    model = ThermalModel(
        Envelope(true.ua, true.mass_conductance, true.air_capacity, true.mass_capacity), step_s
    )
    air_f = houses.desired_f + rng.uniform(-7, 7, count)
    outlook = Outlook(
        model.dynamics(92.0, 8000.0, 8000.0, 0.7 * true.design_cooling_btu_h),
        np.stack([air_f, air_f + rng.uniform(-1, 2, count)], axis=1),
        rng.random(count) < 0.5,
        rng.uniform(3, 6, count),
        houses.deadband_f,
        locked_steps=rng.integers(0, 2, count),
        lockout_steps=np.full(count, 2),
        steps=steps,
        lead=0.5 / step_s,
        last_change_f=rng.uniform(-0.3, 0.3, count),
    )
    preferences = Preferences(
        houses.desired_f - 5, houses.desired_f, houses.desired_f + 3, rng.uniform(1, 3, count)
    )
    return View(outlook, preferences, PriceStatistics(0.08, 0.02), air_f, outlook.on_kw * 0.9, 2.0)
