"""Loads, unit sizes and random draws of an adapted model, against the same model in GridLAB-D alone."""

import shutil

import numpy as np
import pytest
from feeder_tools import SAMPLES, WITHOUT_SPOT, adapt, house, noted, recorded, run_engine, simulate, watch

from glm_templates.outline import outline, tree
from glm_templates.retrofit.draft import Draft
from glm_templates.retrofit.loads import spot_loads
from glm_templates.retrofit.values import Values
from glm_templates.syntax import GlmError, dumps, read_glm

ZIP = (
    "base_power_X 9000; power_fraction_X 0.2; current_fraction_X 0.3; impedance_fraction_X 0.5; "
    "power_pf_X 0.9; current_pf_X -0.8; impedance_pf_X 0.95;"
)
FORMS = [
    *("constant_power_X 9000+2000j;", "constant_power_X_real 9000; constant_power_X_reac 500;"),
    *("constant_current_X 20+0j;", "constant_current_X 20-130d;", "constant_impedance_X 57.6+10j;"),
    *("constant_impedance_X_real 50; constant_impedance_X_reac 20;", ZIP, "base_power_X 9000;"),
    "constant_power_X 5000; " + ZIP,
]
PLACES = [
    *(("load", "ABCN", key) for key in ("A", "B", "CN", "AB", "CA")),
    *(("load", "ABCD", key) for key in ("A", "B", "BC", "AN")),
    *(("triplex_load", phases, key) for phases in ("AS", "BS") for key in ("1", "2", "12")),
]


@pytest.mark.parametrize("solver", ["NR", "FBS"])
def test_every_way_to_write_a_load_counts_as_what_the_engine_draws(tmp_path, solver):
    loads = [
        (kind, phases, form.replace("_X", f"_{key}"))
        for kind, phases, key in PLACES
        for form in FORMS
        if "base_power" not in form or key in ("A", "B", "1", "2", "12")
    ]
    loads += [
        ("triplex_node", "BS", body) for body in ("power_2 900;", "shunt_12 0.1;", "current_12 9-120d;")
    ]
    text = "clock { timezone UTC0; starttime '2009-01-01 00:00:00'; stoptime '2009-01-01 00:02:00'; }\n"
    text += f"module tape; module powerflow {{ solver_method {solver}; }}\n"
    text += "object meter { name head; bustype SWING; phases ABCN; nominal_voltage 2400; }\n"
    stiff = "power_rating 9000; primary_voltage 2400; secondary_voltage 120; impedance 0.001+0.001j;"
    for n, (kind, phases, body) in enumerate(loads):
        volts = 2400 if kind == "load" else 120
        text += f"object {kind} {{ name l{n}; phases {phases}; nominal_voltage {volts}; {body} }}\n"
        ends = f"name k{n}; groupid feeds; from head; to l{n};"
        if kind == "load":
            text += f"object switch {{ {ends} phases ABC; }}\n"
        else:
            text += (
                f"object transformer_configuration {{ name c{n}; connect_type SINGLE_PHASE_CENTER_TAPPED; "
            )
            text += f"{stiff} power{phases[0]}_rating 9000; }}\n"
            text += f"object transformer {{ {ends} phases {phases}; configuration c{n}; }}\n"
    path = tmp_path / "loads.glm"
    path.write_text(text)
    model = read_glm(path)
    draft = Draft(model, [])
    counted_kva = [
        spot.kva for spot in spot_loads(draft, Values(draft, 1, {}), tree(outline(dumps(model)), "head"))
    ]
    for part in ("REAL", "IMAG"):
        text += f'object group_recorder {{ group "groupid=feeds"; property power_in; complex_part {part}; '
        text += f"interval 60; file {part}.csv; }}\n"
    path.write_text(text)
    run_engine(path)
    drawn_kva = (recorded(tmp_path / "REAL.csv")[1] + 1j * recorded(tmp_path / "IMAG.csv")[1]) / 1000
    wrong = [
        (load, ours, theirs)
        for load, ours, theirs in zip(loads, counted_kva, drawn_kva, strict=True)
        if ours != pytest.approx(theirs, rel=0.002)
    ]
    assert not wrong


SIZES = ("design_cooling_capacity", "design_heating_capacity", "auxiliary_heat_capacity", "fan_design_power")
SKIES = """module climate;
object climate { name tmy3; tmyfile a.tmy3; }
object climate { name tmy2; tmyfile b.tmy2; }
object climate { name stated; record.high 112; record.low 36; }
"""


@pytest.mark.parametrize("skies", [SKIES, ""], ids=["climates", "no climate"])
def test_units_keep_their_size_and_random_values_their_draw(tmp_path, skies):
    shutil.copyfile(SAMPLES / "723170TYA.CSV", tmp_path / "a.tmy3")
    shutil.copyfile(SAMPLES / "12839.tm2", tmp_path / "b.tmy2")
    drawn = "floor_area random.uniform(1000,9000); cooling_design_temperature 104;"
    bodies = [
        "",
        "heating_system_type GAS; heating_design_temperature -20;",
        "cooling_design_temperature 85;",
    ]
    if skies:
        bodies += [f"weather {name}; heating_system_type GAS;" for name in ("tmy2", "stated")]
    text = "#set randomseed=7\n#set double_format=%.15lg\nmodule assert;\n" + WITHOUT_SPOT + skies
    check = "object double_assert { target floor_area; value random.normal(5000,1); within 1e6; };"
    text += "".join(house(f"h{n}", drawn + body + check) for n, body in enumerate(bodies * 20))
    feeder = adapt(tmp_path, text + watch(*SIZES, "floor_area"))
    run_engine(tmp_path / "feeder.glm")
    simulate(tmp_path / "run", feeder, steps=2)
    for key in (*SIZES, "floor_area"):
        alone = recorded(tmp_path / f"{key}.csv")[0]
        assert len(set(alone)) > 4
        np.testing.assert_array_equal(recorded(tmp_path / "run" / f"recorded_{key}.csv")[0], alone)


def test_a_weather_file_that_is_missing_is_named_since_it_sizes_the_units(tmp_path):
    assert noted(adapt(tmp_path, WITHOUT_SPOT + SKIES + house("a")), "a.tmy3 was not found")


@pytest.mark.parametrize("file, warned", [("b.tmy2", True), ("a.tmy3", False)])
def test_a_model_whose_weather_runs_early_alone_is_warned_of(tmp_path, file, warned):
    shutil.copyfile(SAMPLES / ("12839.tm2" if warned else "723170TYA.CSV"), tmp_path / file)
    sky = f"module climate;\nobject climate {{ tmyfile {file}; }}\n"
    assert bool(noted(adapt(tmp_path, WITHOUT_SPOT + sky + house("a")), "an hour early")) == warned


def test_too_many_objects_are_refused_before_the_model_is_parsed(tmp_path):
    for opening in ("", "#ifndef X\n#endif\n"):
        with pytest.raises(GlmError, match="more than the limit of 200,000 objects"):
            adapt(tmp_path, opening + "this is not GLM;\n" + "object node {}; object node {}\n" * 100_001)
