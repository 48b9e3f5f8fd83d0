"""Put the run's weather in the place of the model's, and keep what GridLAB-D derives from the model's."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from glm_templates.feeder import OWN_PREFIX, WEATHER_OBJECT, OwnWeather
from glm_templates.population import DESIGN_OUTDOOR_F
from glm_templates.retrofit.dates import minimum_step_s
from glm_templates.retrofit.draft import Draft
from glm_templates.retrofit.settings import drop_dependants
from glm_templates.retrofit.values import celsius_to_f, literal
from glm_templates.syntax import Block, Model, Verbatim, dumps
from glm_templates.syntax.tree import unquote

MAX_CLIMATES = 40
"""Each keeps up to eight files open."""

Records = tuple[float, float]
"""The high and the low, in °F, that a house sizes its equipment for."""

_PLAYED = ("temperature", "humidity", "solar_direct", "solar_diffuse", "solar_global")
_ON_REQUEST = ("wind_speed", "wind_dir", "pressure")
_READ_BY = {"windturb_dg": ("wind_speed", "pressure"), "solar": ("wind_speed", "pressure")}
_NOT_PLAYED = (
    *("rainfall", "snowdepth", "tot_sky_cov", "opq_sky_cov", "solar_raw"),
    *("extraterrestrial_global_horizontal", "extraterrestrial_direct_normal"),
)
_FACES = [
    f"solar_{face}"
    for face in (
        "horiz",
        "north",
        "northeast",
        "east",
        "southeast",
        "south",
        "southwest",
        "west",
        "northwest",
    )
]
_KEPT = ("ground_reflectivity", *_ON_REQUEST, *_NOT_PLAYED)
_WITHOUT_CLIMATE = {
    "temperature": ("default_outdoor_temperature", "74"),
    "humidity": ("default_humidity", "0.75"),
}


def replace_weather(
    draft: Draft, files: Mapping[str, Path], read_text: Callable[[Path], str]
) -> tuple[dict[str, dict[str, str]], frozenset[str]]:
    """Return `Feeder.climates` and `Feeder.extra_weather`."""
    own = draft.of_class("climate")
    records = {name: _records(draft, block, files, read_text) for name, block in own.items()}
    groups: dict[Records, list[Block]] = defaultdict(list)
    for house in draft.of_class("house").values():
        groups[records.get(house.get("weather")) or next(iter(records.values()), _stated(house))].append(
            house
        )
    first = next(iter(own.values()), Block("object"))
    kept = {key: first.get(key) for key in _KEPT if literal(first.get(key)) is not None}
    read = _properties_read(draft, set(own))
    _remove(draft)
    if lost := sorted(read & set(_NOT_PLAYED)):
        draft.notes.append(
            f"The model reads {', '.join(lost)} from its climate; in the run they stay constant."
        )
    if first.get("tmyfile").lower().endswith(".tmy2"):
        draft.warn(
            "alone, GridLAB-D plays the model's TMY2 file an hour early, and two in summer time. The run "
            "plays weather at its true time, so even with that file the peak comes that much later, and a "
            "mild day's cooling can differ by 8%. --as-written keeps the model's timing."
        )
    if first.get("cloud_model", "NONE") != "NONE":
        draft.notes.append("The climate's cloud model is left out; --as-written keeps it.")

    ranked = sorted(groups, key=lambda pair: -len(groups[pair])) or [(DESIGN_OUTDOOR_F, 0.0)]
    climates = {}
    for number, (high_f, low_f) in enumerate(ranked[:MAX_CLIMATES], 1):
        name = WEATHER_OBJECT if number == 1 else f"{WEATHER_OBJECT}_{number}"
        climates[name] = {"record.high": repr(high_f), "record.low": repr(low_f), **kept}
        for house in groups[high_f, low_f] if number > 1 else ():
            house.set("weather", name)
    draft.warn(
        f"{{count}} house(s) are sized for {ranked[0][0]:g} and {ranked[0][1]:g} °F, not for their "
        "own design temperatures; state their capacities, or give --as-written: {names}.",
        (house.get("name") for pair in ranked[MAX_CLIMATES:] for house in groups[pair]),
    )
    if ranked[0] != (DESIGN_OUTDOOR_F, 0.0):
        draft.notes.append(
            f"Units keep the size that they have alone, for {ranked[0][0]:.1f} and {ranked[0][1]:.1f} °F."
        )
    return climates, frozenset(read & set(_ON_REQUEST))


def keep_weather(draft: Draft) -> OwnWeather:
    own, step_s = draft.of_class("climate"), minimum_step_s(draft.model)
    if not own:  # to add a climate would change the houses' sizes and their sun
        draft.notes.append("The model has no climate, so its houses have GridLAB-D's constant weather.")
        modules = [
            item for item in draft.model.statements if isinstance(item, Block) and item.kind == "residential"
        ]
        constants = {
            key: next((module.get(name) for module in reversed(modules) if module.find(name)), default)
            for key, (name, default) in _WITHOUT_CLIMATE.items()
        }
        declared = "".join(f"double {key}; " for key in (*_PLAYED, *_FACES))
        glm = f"class {OWN_PREFIX}constant_weather {{ {declared}}}\n"
        glm += f"object {OWN_PREFIX}constant_weather {{ name {WEATHER_OBJECT}; "
        glm += "".join(f"{key} {value}; " for key, value in constants.items()) + "}"
        draft.model.statements.insert(0, Verbatim("class", glm))
        return OwnWeather(WEATHER_OBJECT, glm + "\n", step_s)
    _place_sunless(draft, own)
    text = " ".join(item.value for block in own.values() for item in block.properties())
    sources = set(re.findall(r"[\w-]+", text))

    def is_needed(block: Block) -> bool:
        name = block.get("name")
        feeds = block.kind == "player" and (draft.parents.get(name) in own or name in sources)
        return feeds or block.kind in ("climate", "csv_reader") or block.keyword == "module"

    statements = [
        item
        for item in draft.model.statements
        if (is_needed(item) if isinstance(item, Block) else _is_source(item, sources))
    ]
    return OwnWeather(next(iter(own)), dumps(Model(statements)), step_s)


def _place_sunless(draft: Draft, climates: dict[str, Block]) -> None:
    """With no file and no position, a climate's sun is NaN, and so is the air in every house."""
    for name, block in climates.items():
        if block.get("tmyfile") or (block.find("latitude") and block.find("longitude")):
            continue
        if any(block.find(key) or key in draft.players(name) for key in ("solar_direct", "solar_diffuse")):
            raise draft.model.error(
                block.line, "this climate has sun, and so needs a latitude and a longitude"
            )
        for key in ("latitude", "longitude"):
            block.set(key, block.get(key, "0"))
        draft.warn(
            f"{draft.model.place(block.line)}: the climate has no position, so alone its sun and its houses' "
            "temperatures are not numbers. In the run it has no sun."
        )


def _is_source(item: object, sources: set[str]) -> bool:
    if not isinstance(item, Verbatim):
        return False
    return item.keyword in ("class", "global", "filter", "#define") or (
        item.keyword == "schedule" and re.findall(r"[\w-]+", item.text[:200])[1] in sources
    )


def _stated(house: Block) -> Records:
    """Without a climate, a house goes by its own design temperatures."""
    high_f, low_f = (
        literal(house.get(f"{mode}_design_temperature"), "degF") for mode in ("cooling", "heating")
    )
    return (high_f or DESIGN_OUTDOOR_F).real, (low_f or 0.0).real


def _records(
    draft: Draft, climate: Block, files: Mapping[str, Path], read_text: Callable[[Path], str]
) -> Records:
    """As stated, and widened by a TMY file. A `csv_reader` leaves them as they are."""
    high_f, low_f = ((literal(climate.get(f"record.{key}"), "degF") or 0.0).real for key in ("high", "low"))
    name = climate.get("tmyfile")
    if name and (".tmy" in name or ".csv" not in name):
        year_f = (
            [celsius_to_f(tenths / 10) for tenths in _tenths_c(read_text(files[name]))]
            if name in files
            else []
        )
        if year_f:
            high_f, low_f = max([*year_f, high_f or -999]), min([*year_f, low_f or 999])
        elif draft.of_class("house"):
            fault = "is no TMY file" if name in files else "was not found beside it"
            draft.warn(
                f"the model's weather file {name} {fault}. So units are sized for "
                f"{high_f or DESIGN_OUTDOOR_F:g} and {low_f:g} °F, not for its hottest and coldest hours."
            )
    return high_f or DESIGN_OUTDOOR_F, low_f


def _tenths_c(text: str) -> list[int]:
    """The dry-bulb temperatures of a TMY3 or TMY2 file."""
    try:
        return [
            int(float(row.split(",", 32)[31]) * 10) if row[2] == "/" else int(row[67:71])
            for row in text.splitlines()[1:]
            if row[1:2].isdigit() and row[2:]
        ]
    except (ValueError, IndexError, OverflowError):
        return []


def _properties_read(draft: Draft, climates: set[str]) -> set[str]:
    read = set[str]()
    mention = re.compile(rf"(?<![\w-])(?:{'|'.join(map(re.escape, climates))})[.:](\w+)")
    for name, block in draft.named.items():
        read.update(_READ_BY.get(block.kind, ()))
        if block.kind.endswith("recorder") and (
            draft.parents.get(name) in climates or "climate" in block.get("group")
        ):
            read.update(re.findall(r"\w+", block.get("property")))
        elif climates:
            read.update(key for item in block.properties() for key in mention.findall(item.value))
    return read


def _remove(draft: Draft) -> None:
    """Take the model's weather out. What read it, recorders too, reads the run's."""
    found = draft.of_class("climate", "csv_reader", "weather")
    if not found:
        return
    draft.note(found, "The model's weather ({names}) gives way to the run's.")
    for name in draft.of_class("climate"):
        for child in list(draft.children.get(name, ())):
            if child in draft.named and draft.named[child].kind.endswith("recorder"):
                draft.reparent(child, WEATHER_OBJECT)
    gone = draft.remove(found)
    in_transform = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, found))})(?=[.:][A-Za-z])")
    for block in draft.named.values():
        for item in block.properties():
            if item.key in ("weather", "climate") and unquote(item.value) in found:
                item.value = WEATHER_OBJECT
            elif item.key not in ("name", "file", "filename"):
                item.value = in_transform.sub(WEATHER_OBJECT, item.value)
    drop_dependants(draft, gone - set(found))
