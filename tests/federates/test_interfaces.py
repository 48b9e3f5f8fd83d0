"""A model's own `helics_msg`, which the wheel must serve as the executable does."""

import json

import numpy as np
import pandas as pd
import pytest
from federations import HOUR, federation, generated, succeed
from feeder_tools import FEEDER

from tclcosim import InputError, run


def tied(key, kind, owner, name, **more):
    return {"key": key, "type": kind, "info": json.dumps({"object": owner, "property": name}), **more}


BUNDLE = {"message_type": "JSON", "publication_info": {"shop": ["constant_power_B", "phases"]}}
THEIRS = {
    "name": "dso",
    "period": 1,
    "publications": [
        tied("shop", "complex", "shop_meter", "measured_power"),
        tied("fuse", "string", "fuse", "status"),
        tied("amperes", "double", "fuse", "current_limit", **{"global": True}),
        tied("clock", "string", "global", "clock"),
        {"key": "bundle", "type": "string", "info": BUNDLE},
    ],
    "subscriptions": [
        tied("load", "complex", "shop", "constant_power_A"),
        tied("rating", "double", "fuse", "current_limit", unit="A"),
        {"key": "several", "type": "string", "info": '{"message_type": "JSON"}'},
    ],
}
SCRIPT = """
if minute == 10: helics.helicsPublicationPublishComplex(sent['load'], 60000, 10000)
if minute == 20: sent['rating'].publish(0.5)
if minute == 30: sent['several'].publish('{"shop": {"constant_power_B": "1000-2000j"}}')
seen = {key: each.string for key, each in read.items()}
if minute: print(json.dumps(seen | {"w": read['dso/shop'].complex.real}))
"""


def own_model(tmp_path, theirs, text=None):
    joined = "module connection;\nobject helics_msg { name dso; configure dso.json; }\n"
    (tmp_path / "mine.glm").write_text(FEEDER + joined)
    (tmp_path / "dso.json").write_text(text or json.dumps(theirs))
    return {"feeder": tmp_path / "mine.glm", "houses": None, "limit_kw": 500}


@pytest.mark.parametrize("engine", ["wheel", "executable"])
def test_a_models_own_interfaces_are_served(tmp_path, request, engine):
    flags = ["--gridlabd", request.getfixturevalue("gridlabd")] if engine == "executable" else []
    saved = "\ufeff// as an editor saved it\r\n" + json.dumps(THEIRS, indent=2)
    folder = generated(tmp_path / "run", **own_model(tmp_path, THEIRS, saved))
    sends = [("load", "complex", ""), ("rating", "double", "kA"), ("several", "string", "")]
    with federation(3) as running:
        utility = running.other(SCRIPT, sends, ["dso/shop", "dso/fuse", "amperes", "dso/clock", "dso/bundle"])
        succeed(running.command("grid", folder, *flags), running.ours("market", folder), utility)
        seen = pd.DataFrame(json.loads(line) for line in utility.said().splitlines() if line.startswith("{"))
    # Row n is the grid at minute n, and what is published at a minute acts at the next.
    assert seen["w"][:60].tolist() == pytest.approx(np.repeat([120e3, 140e3, 101e3], [11, 20, 29]), rel=1e-4)
    assert seen["amperes"][:60].astype(float).tolist() == [6] * 21 + [500] * 39
    assert set(seen["dso/fuse"]) == {"CLOSED"} and seen["dso/clock"][5] == "2009-07-10 17:00:00 EDT"
    shop = {"constant_power_B": "1000.000000-2000.000000j VA", "phases": "ABCN"}
    assert json.loads(seen["dso/bundle"][31]) == {"shop": shop}


def test_a_model_hears_the_market_in_a_run_with_no_other_federate(tmp_path):
    theirs = {"name": "dso", "subscriptions": [tied("market/price", "double", "fuse", "mean_repair_time")]}
    settings = own_model(tmp_path, theirs)
    with open(settings["feeder"], "a") as model:
        model.write("module tape;\n")
        model.write(
            "object recorder { parent fuse; property mean_repair_time; interval 300; file heard.csv; }\n"
        )
    done = run(HOUR | settings, tmp_path / "run", report=False)
    heard = pd.read_csv(done.folder / "recorded_heard.csv", comment="#", header=None)[1]
    assert heard.iloc[-1] == pytest.approx(done.periods["price"].iloc[-1], rel=1e-4)


def test_a_property_that_is_not_there_is_named(tmp_path):
    theirs = {"name": "dso", "publications": [tied("x", "double", "shop", "colour")]}
    folder = generated(tmp_path / "run", **own_model(tmp_path, theirs))
    with federation(2) as running:
        running.other(sends=[("grid/setpoints", "string", "")])
        assert "grid.helics.json: dso/x: shop has no property colour" in running.ours("grid", folder).end()[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"endpoints": [{"name": "a"}]}', "dso.json: has endpoints.*--engine native"),
        ('{"name": "grid", "publications": [{"key": "power"}]}', "grid/power is also published by tclcosim"),
        ('{"name": "dso",\n}', "dso.json: is not JSON.*line 2"),
    ],
)
def test_a_configuration_that_cannot_be_served_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        generated(tmp_path / "run", **own_model(tmp_path, None, text))
