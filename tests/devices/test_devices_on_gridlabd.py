"""Each kind of load under random prices: its bids against what GridLAB-D drew, and etp against GridLAB-D."""

import pytest
from devices import own_model, winter

import tclcosim

pytest.importorskip("gridlabd")
COLUMNS = ["heating_kw", "water_heater_kw", "ev_kw", "battery_kw", "solar_kw"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("devices")
    settings = winter.settings(folder) | {"houses": 100, "water_heater": {"share": 1}}
    return [tclcosim.run(settings, folder / name, engine=name, report=False) for name in ("gridlabd", "etp")]


@pytest.mark.parametrize("column", COLUMNS)
def test_a_fleet_draws_what_it_bid(runs, column):
    for run in runs:
        assert winter.bid_error(run.periods, column) < 0.01


@pytest.mark.parametrize("column", COLUMNS)
def test_etp_uses_the_same_energy(runs, column):
    real, modelled = (run.periods[column].abs().sum() for run in runs)
    assert real > 0 and modelled == pytest.approx(real, rel=0.01)


def test_the_devices_account_for_the_head_meter(runs):
    """GridLAB-D can report a charger's power while its breaker is open."""
    rest, unbid = (run.periods["actual_kw"] - run.periods[["hvac_kw", *COLUMNS]].sum(axis=1) for run in runs)
    assert ((rest - unbid) / runs[0].summary["peak_kw"]).between(0, 0.03).all()


def test_promises_are_kept(runs):
    summary = runs[0].summary
    assert summary["unmet_ev_kwh"] == summary["cold_water_gal"] == summary["setpoints_out_of_range"] == 0
    assert summary["water_gal"] > 1000 and not [note for note in summary["notes"] if "warning" in note]


def test_a_models_own_devices_bid_and_set_off_no_auxiliary_heat(tmp_path):
    model = own_model.write(tmp_path / "own.glm", 20, "FBS")
    settings = winter.settings(tmp_path, 10) | {"feeder": model, "start": "02:00", "hours": 3.5}
    run = tclcosim.run(settings, tmp_path / "run", report=False)
    for column in COLUMNS[:4]:
        assert winter.bid_error(run.periods, column) < 0.02
    most_kw = run.houses.groupby("house", observed=True)["heating_kw"].max()
    large, small = (most_kw[[f"h{n}" for n in range(first, 20, 2)]] for first in (4, 3))
    assert large.between(6, 7).all() and (small > 8).all()
    assert most_kw["h0"] == most_kw["h2"] == 0 < most_kw["h1"]
    assert run.houses.query("house == 'h4'")["setpoint_f"].max() > 67
    notes = " ".join(run.summary["notes"])
    for said in ("18 of the model's own water", "set off, and take no part in the market: h2", "CONSTANT_PQ"):
        assert said in notes
    with pytest.raises(tclcosim.InputError, match="h3 has auxiliary heat"):
        tclcosim.run(settings, tmp_path / "refused", model="estimated")
