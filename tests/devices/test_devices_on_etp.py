import numpy as np
import pandas as pd
import pytest
from devices import winter

import tclcosim

BATTERY = {"share": 1, "reserve": 0.3, "wear_usd_per_kwh": 0.03}


def run(folder, weather=(), report=False, **more):
    settings = winter.settings(folder, *weather) | {"engine": "etp", "houses": 20} | more
    return tclcosim.run(settings, folder / "run", overwrite=True, report=report)


def by_house(result, column):
    return result.houses[column].to_numpy().reshape(len(result.periods), -1)


def test_promises_hold_under_a_limit_that_nothing_can_meet(tmp_path):
    result = run(
        tmp_path,
        strategy="curve",
        limit_kw=1,
        feeders=2,
        start="17:00",
        hours=16,
        battery=BATTERY,
        report=True,
    )
    summary = result.summary
    assert summary["infeasible_periods"] > 150 and summary["ev_energy_kwh"] > 30
    assert summary["unmet_ev_kwh"] == summary["cold_water_gal"] == summary["setpoints_out_of_range"] == 0
    free = pd.read_csv(result.folder / "no_market.csv")
    assert free["water_gal"].sum() == pytest.approx(summary["water_gal"]) and not free["battery_kw"].any()
    assert "With no market" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_broken_promises_are_counted(tmp_path):
    """A slow charger cannot fill the car, and eight people empty a small tank."""
    ev, tank = (
        {"charger_kw": 1, "daily_miles": 100},
        {"people": 8, "tank_gal": 20, "element_kw": 1, "reserve": 1},
    )
    summary = run(tmp_path, devices="ev,water_heater", hours=9, ev=ev, water_heater=tank, report=True).summary
    assert summary["unmet_ev_kwh"] > 20 and 100 < summary["cold_water_gal"] < summary["water_gal"]
    assert not any("cold water" in note for note in summary["notes"])  # it is as cold with no market


def test_cold_water_that_the_market_causes_is_a_notice(tmp_path):
    tank = {"share": 1, "people": 4, "tank_gal": 30, "reserve": 0.05}
    starved = {"devices": "water_heater", "strategy": "curve", "limit_kw": 1, "hours": 9}
    result = run(tmp_path, water_heater=tank, report=True, **starved)
    free_gal = pd.read_csv(result.folder / "no_market.csv")["cold_water_gal"].sum()
    said = (
        f"{result.summary['cold_water_gal']:,.0f} gal of cold water, against {free_gal:,.0f} with no market"
    )
    assert any(said in notice for notice in result.summary["notices"])


@pytest.mark.parametrize("more", [{}, {"feeders": 2, "homes": {"lost_pct": 30}}])
def test_solar_is_no_part_of_the_bidders_error(tmp_path, more):
    noon = {"start": "11:00", "hours": 2, "strategy": "curve", "solar": {"share": 1}}
    periods = run(tmp_path, devices="cooling,solar", **noon, **more).periods
    idle = periods[(periods["hvac_kw"] == 0) & (periods["cleared_hvac_kw"] == 0)][2:]
    assert len(idle) > 10 and idle["solar_kw"].max() < -20
    assert idle["bid_error_kw"].to_numpy() == pytest.approx(-idle["correction_kw"], abs=1e-9)


def test_with_every_message_lost_devices_do_what_they_do_with_no_market(tmp_path):
    evening, columns = (
        {"start": "17:00", "hours": 4},
        ["heating_kw", "water_heater_kw", "ev_kw", "battery_kw"],
    )
    silent = run(tmp_path, homes={"lost_pct": 100}, **evening).periods[columns]
    pd.testing.assert_frame_equal(silent, run(tmp_path, strategy="none", **evening).periods[columns])
    assert silent[columns[:3]].sum().all()


def test_a_battery_gains_more_than_its_wear_and_rests_when_it_cannot(tmp_path):
    result = run(tmp_path, devices="battery", hours=12, battery=BATTERY)
    kwh, price = by_house(result, "battery_kw") / 12, result.periods["price"].to_numpy()
    sold_kwh, left_kwh = -np.minimum(kwh, 0).sum(axis=0), by_house(result, "battery_stored_kwh").sum(axis=0)
    assert (sold_kwh > 1).all()
    assert (-price @ kwh + left_kwh * price.mean() > 0.03 * sold_kwh).all()
    dear = run(tmp_path, devices="battery", hours=3, battery=BATTERY | {"wear_usd_per_kwh": 1})
    assert not dear.periods["battery_kw"].any()


def test_one_home_heats_and_cools_in_a_day_without_a_fight(tmp_path):
    result = run(tmp_path, (40, 90), devices="cooling,heating")
    heats, cools = by_house(result, "heating_kw") > 0, by_house(result, "hvac_kw") > 0
    assert (heats.any(axis=0) & cools.any(axis=0)).all()
    assert not ((heats[:-1] | heats[1:]) & (cools[:-1] | cools[1:])).any()
    assert result.summary["setpoints_out_of_range"] == 0


@pytest.mark.parametrize("more", [{"market": {"period_s": 3600}}, {"step_s": 300}, {"homes": "field"}])
def test_promises_hold_at_other_periods_and_in_field_homes(tmp_path, more):
    summary = run(tmp_path, start="04:00", hours=6, ev={"share": 1}, **more).summary
    assert summary["unmet_ev_kwh"] == summary["cold_water_gal"] == summary["setpoints_out_of_range"] == 0


def test_kinds_that_no_home_has_are_no_fault(tmp_path):
    none = {name: {"share": 0} for name in ("heating", "water_heater", "ev", "battery", "solar")}
    periods = run(tmp_path, hours=1, **none).periods
    assert not periods[[f"{name}_kw" for name in none]].any(axis=None)


def test_impossible_sizes_are_refused_together(tmp_path):
    with pytest.raises(tclcosim.InputError, match=r"(?s)water_heater\.tank_gal.*20 to 100.*ev\.share"):
        run(tmp_path, water_heater={"tank_gal": [5, 50]}, ev={"share": 2})
