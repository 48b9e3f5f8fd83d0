"""Files as earlier versions stored them, of synthetic houses. Never write these again: add a folder."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import tclcosim
from tclcosim.compare import compare_runs
from tclcosim.fitting.model import load_house
from tclcosim.fitting.physics import describe

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(path.name for path in STORED.iterdir()))
def stored(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / "stored")


def test_a_run_folder_opens_whole(stored):
    run = tclcosim.load(stored / "run")
    assert run.summary["complete"] and len(run.houses) == 3 * len(run.periods) == 18
    assert run.houses.groupby("time")["hvac_kw"].sum().tolist() == pytest.approx(
        run.periods["hvac_kw"].tolist()
    )
    assert run.house_totals["bill_usd"].mean() == pytest.approx(run.summary["mean_bill_usd"], rel=1e-4)
    assert set(run.curves["time"]) == set(run.periods["time"])
    assert compare_runs([run]).table["peak_kw"].item() == pytest.approx(run.periods["actual_kw"].max())


def test_a_scenario_keeps_every_setting_and_its_houses(stored, tmp_path):
    old, new = tclcosim.load(stored / "run"), tclcosim.run(stored / "run/scenario.toml", tmp_path / "again")
    before, after = (
        pd.json_normalize(tomllib.loads((run.folder / "scenario.toml").read_text())).iloc[0].to_dict()
        for run in (old, new)
    )
    assert {key: after[key] for key in before} == before
    assert new.houses["air_temperature_f"].tolist() == pytest.approx(
        old.houses["air_temperature_f"].tolist(), abs=0.01
    )
    assert set(old.periods) <= set(new.periods) and set(old.summary) <= set(new.summary)


def test_a_fitted_model_is_the_house_that_it_was(stored):
    """The house of test_fit.py, which cools by 12 °F an hour."""
    house = load_house(stored / "model.json")
    assert describe(house)["cooling_rate_f_per_h"] == pytest.approx(12, rel=0.1)
    saved = json.loads((stored / "model.json").read_text())["state_space"]
    assert house.model.transition.tolist() == saved["transition"]
