import json
from functools import partial

import numpy as np
import pytest

from federates.market.devices.cooling import house_group
from federates.transport.messages import Freshness, Group, MessageError, Reading, Schema
from federates.transport.packed import PackedSchema
from tclcosim.pipeline.market_config import market_config
from tclcosim.pipeline.plan import make_plan

HOUSES = ["a", 'b "<x>"', "c"]
SCHEMA = Schema([house_group(HOUSES, truth=True, any_house=False)], "head", "sky", ["temperature"], 5)


def message():
    rng = np.random.default_rng(0)
    reading = Reading(
        1234.5,
        dict.fromkeys(SCHEMA.weather_properties, 0.5),
        {"cooling": {name: rng.random(3) for name in SCHEMA.properties(SCHEMA.groups[0])}},
    )
    return reading, json.loads(SCHEMA.encode(reading))


def test_a_message_has_the_form_of_helics_msg_and_loses_no_digit():
    reading, sent = message()
    assert {name: sorted(values) for name, values in sent.items()} == {
        name: sorted(properties) for name, properties in SCHEMA.publication_info().items()
    }
    received = SCHEMA.decode(json.dumps(dict(reversed(sent.items()))), 1)
    assert received.energy_wh == 1234.5
    houses = received.fleets["cooling"]
    assert all((houses[name] == values).all() for name, values in reading.fleets["cooling"].items())


@pytest.mark.parametrize("seed", range(5))
def test_groups_that_share_objects_of_any_name_are_written_as_a_dictionary_would_be(seed):
    rng, names = np.random.default_rng(seed), ["a,b", "\0", 'q"%s', "é", "\\u0000", "z"]
    groups = [Group(f"f{n}", rng.permutation(names)[:n].tolist(), controls=[f"p{n}", "q"]) for n in range(6)]
    schema = Schema(groups, "head", "sky", [], 5)
    for _ in range(6):
        controls, expected = {}, {}
        for group in groups:
            for name in (name for name in group.controls if rng.random() < 0.7):
                values = rng.normal(size=len(group.objects)) * 10.0 ** rng.integers(-20, 20)
                controls.setdefault(group.fleet, {})[name] = values
                for owner, value in zip(group.objects, values, strict=True):
                    expected.setdefault(owner, {})[name] = value
        assert json.loads(schema.encode_controls(controls)) == expected
    with pytest.raises(ValueError, match="one value for each object"):
        schema.encode_controls({"f2": {"q": np.zeros(3)}})


def test_complex_numbers_and_keywords_are_read_as_helics_msg_writes_them():
    modes = {"mode": ["OFF", "ON"]}
    tanks = Group(
        "tank", ["a", "b"], ["power", "mode"], controls=["mode"], complexes=["power"], keywords=modes
    )
    schema = Schema([tanks], "head", "sky", [], 5)
    sent = {
        "a": {"power": "-1.500000+0.250000j kVA", "mode": "ON"},
        "b": {"power": "2.0-1.0j", "mode": "OFF"},
    }
    read = schema.decode(json.dumps({**sent, "head": {"measured_real_energy": 0}}), 2).fleets["tank"]
    assert (read["power"].tolist(), read["mode"].tolist()) == ([-1.5, 2], [1, 0])
    written = schema.encode_controls({"tank": {"mode": np.array([0, 1])}})
    assert json.loads(written) == {"a": {"mode": "OFF"}, "b": {"mode": "ON"}}
    assert schema.decode_controls(written)["tank"]["mode"].tolist() == [0, 1]
    assert schema.decode_controls(schema.encode_controls({})) == {}


@pytest.mark.parametrize("value", [float("nan"), float("inf"), None, -1e49, -(2**63), "75", [75.0]])
def test_a_value_that_is_no_reading_names_its_house(value):
    sent = message()[1]
    sent["c"]["air_temperature"] = value
    with pytest.raises(MessageError, match=r"^c: air_temperature is"):
        SCHEMA.decode(json.dumps(sent), 2)


def test_a_missing_house_or_property_is_named():
    sent = message()[1]
    del sent["c"]["hvac_load"]
    with pytest.raises(MessageError, match="c: hvac_load is missing"):
        SCHEMA.decode(json.dumps(sent), 2)
    del sent["a"]
    with pytest.raises(MessageError, match="a is missing"):
        SCHEMA.decode(json.dumps(sent), 2)


@pytest.mark.parametrize("text", ["", "-1e49", "[]", "{"])
def test_what_is_no_message_is_refused(text):
    with pytest.raises(MessageError, match="message"):
        SCHEMA.decode(text, 2)


@pytest.mark.parametrize("model", ["known", "estimated"])
def test_packed_messages_are_read_as_the_same_messages_in_json(model):
    settings = {"houses": 20, "hours": 1, "devices": "all", "model": model, "limit_kw": 90}
    config, rng = market_config(make_plan(None, settings)), np.random.default_rng(0)
    plain = config.schema(config.feeders[0])
    packed = PackedSchema.of(plain)

    def drawn(names):
        fleets = {}
        for group in plain.groups:
            for name in names(group):
                size, words = len(group.objects), group.keywords.get(name)
                values = rng.integers(len(words), size=size) if words else rng.normal(size=size)
                fleets.setdefault(group.fleet, {})[name] = values.astype(float)
        return fleets

    for step in range(1, 12):
        weather = {name: rng.normal() for name in plain.weather_properties}
        reading = Reading(rng.normal(), weather, drawn(partial(plain.properties, step=step)))
        controls = drawn(lambda group: [name for name in group.controls if rng.random() < 0.7])
        sent = [packed.encode(reading, step).decode(), packed.encode_controls(controls).decode()]
        np.testing.assert_equal(packed.decode(sent[0], step), reading)
        np.testing.assert_equal(
            packed.decode_controls(sent[1]), plain.decode_controls(plain.encode_controls(controls))
        )


def test_a_packed_message_names_the_house_whose_value_is_no_reading():
    packed, reading = PackedSchema.of(SCHEMA), message()[0]
    reading.fleets["cooling"]["hvac_load"][2] = np.inf
    with pytest.raises(MessageError, match=r"^c: hvac_load is inf"):
        packed.decode(packed.encode(reading), 1)
    with pytest.raises(ValueError, match="one value for each object"):
        packed.encode_controls({"cooling": {"cooling_setpoint": np.zeros(2)}})


def test_a_repeated_temperature_is_stale_unless_the_house_had_come_to_rest():
    freshness = Freshness(HOUSES)
    freshness.check(np.array([70.0, 71.0, 72.0]))
    freshness.check(np.array([70.0 + 1e-9, 71.1, 72.1]))
    with pytest.raises(MessageError, match="c: air_temperature is stale"):
        freshness.check(np.array([70.0 + 1e-9, 71.2, 72.1]))


def test_estimated_agents_are_sent_only_what_a_thermostat_has():
    config = market_config(make_plan(None, {"houses": 2, "hours": 1, "model": "estimated", "limit_kw": 9}))
    sent = config.schema(config.feeders[0]).publication_info()
    assert set(sent["house_0001"]) == {
        *("air_temperature", "is_COOL_on", "hvac_load"),
        *("cooling_setpoint", "thermostat_deadband", "thermostat_cycle_time"),
    }
    assert all(name == "temperature" or name.startswith("solar_") for name in sent["tcl_weather"])
