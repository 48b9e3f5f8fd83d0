"""Take out what the run supplies itself: clock, weather, engine settings, market and co-simulation."""

import re

from glm_templates.feeder import OWN_PREFIX
from glm_templates.retrofit.draft import REFERENCES, Draft
from glm_templates.syntax.tree import Block, Item, Model, Property, Verbatim, quote, unquote, walk

WEATHER = f"{OWN_PREFIX}weather"

_MODULES = ("powerflow", "residential", "tape", "climate", "generators", "reliability", "commercial")
_DROPPED = {
    "market": (
        *("auction", "stubauction", "stub_bidder", "controller", "controller2", "double_controller"),
        *("passive_controller", "generator_controller", "supervisory_control"),
    ),
    "connection": ("helics_msg", "fncs_msg", "json", "xml", "native"),
    "assert": ("assert", "double_assert", "complex_assert", "enum_assert", "int_assert"),
}
_REASONS = {
    "market": "Removed {count} object(s) of GridLAB-D's own market, which would fight this one: {names}.",
    "connection": "Removed {count} connection(s) to other simulators: {names}.",
    "assert": "Removed {count} assertion(s), which were written for another clock and load: {names}.",
}
_DROPPED_CLASSES = {kind for kinds in _DROPPED.values() for kind in kinds}
_KEPT_GLOBALS = re.compile(r"iteration_limit|strictnames|(powerflow|residential|generators)::\w+")
_SUBSECOND = re.compile(
    r"enable_subsecond_models|all_\w+_delta|deltamode_\w+|dynamic_model_mode|enable_inrush"
)
_OBSOLETE = {"solar": ("generator_mode", "generator_status")}
_ZONE = re.compile(r"(?<=\d:\d\d:\d\d) [A-Z]{3,4}(?=['\"]?$)")


def drop_earlier_recorders(model: Model) -> None:
    """A run's own `model.glm` can be used as a feeder; the new run adds its recorders again."""
    model.statements = [
        item
        for item in model.statements
        if not (
            isinstance(item, Block)
            and item.kind.endswith(("recorder", "collector"))
            and item.get("name").startswith(OWN_PREFIX)
        )
    ]


def date_format(model: Model) -> str:
    """The order of day, month and year in the model's players."""
    texts = (item.text for item in model.statements if isinstance(item, Verbatim))
    return ["ISO", *re.findall(r"^#(?:set|define) dateformat=(\w+)", "\n".join(texts), re.MULTILINE)][-1]


def give_way(draft: Draft) -> None:
    model = draft.model
    if any(isinstance(item, Block) and item.keyword == "clock" for item in model.statements):
        draft.notes.append("The model's clock gives way to the run's date and time zone.")
    text = " ".join(item.value for block in draft.named.values() for item in block.properties())
    variables = set(re.findall(r"[${](\w+)", text))
    settings: list[str] = []
    model.statements = [item for item in model.statements if _stays(draft, item, variables, settings)]
    for block in walk(model.statements):
        if isinstance(block, Block):
            block.items = [item for item in block.items if _stays(draft, item, variables, settings)]
    draft.note(
        settings,
        "Left out engine settings that the run makes itself: " + ", ".join(sorted({*settings})) + ".",
    )
    _replace_weather(draft)
    _drop_outdated(draft)
    _quiet_ratings(draft)
    for module, kinds in _DROPPED.items():
        found = draft.of_class(*kinds)
        draft.note(found, _REASONS[module])
        _drop_dependants(draft, draft.remove(found))


def _stays(draft: Draft, item: Item, variables: set[str], settings: list[str]) -> bool:
    if isinstance(item, Block):
        if item.keyword == "module" and item.kind not in (*_MODULES, *_DROPPED, "optimize"):
            raise draft.model.error(
                item.line, f"module {item.kind} is not part of the GridLAB-D that runs here"
            )
        return item.keyword == "object" or (item.keyword == "module" and item.kind not in _DROPPED)
    if isinstance(item, Property):
        if _SUBSECOND.fullmatch(item.key) or (item.key == "flags" and "DELTAMODE" in item.value):
            settings.append("subsecond simulation")
            return False
        return True
    return _verbatim_stays(item, variables, settings)


def _verbatim_stays(item: Verbatim, variables: set[str], settings: list[str]) -> bool:
    name = "".join(re.findall(r"[\w:.-]+", item.text[:200])[1:2])
    if item.keyword == "class":
        return name not in _DROPPED_CLASSES
    if item.keyword not in ("#set", "#define"):
        return True
    if name in variables and not re.search(r"[/\\]", item.text):  # read at load time, and not a path
        return True
    if _KEPT_GLOBALS.fullmatch(name) and not _SUBSECOND.search(name):
        return True
    if item.keyword == "#set":  # a #define has been expanded wherever it was used
        settings.append(name)
    return False


def _quiet_ratings(draft: Draft) -> None:
    """GridLAB-D warns of every link above its rating at every step, which comes to megabytes a day."""
    modules = [
        item for item in draft.model.statements if isinstance(item, Block) and item.kind == "powerflow"
    ]
    texts = [item.text for item in draft.model.statements if isinstance(item, Verbatim)]
    if modules and not any(m.find("line_limits") for m in modules) and "::line_limits" not in "".join(texts):
        modules[0].set("line_limits", "FALSE")


def _drop_outdated(draft: Draft) -> None:
    outages = [name for name, block in draft.of_class("eventgen").items() if block.find("manual_outages")]
    draft.note(outages, "Removed {count} list(s) of outages that were timed for the model's clock: {names}.")
    _drop_dependants(draft, draft.remove(outages))
    obsolete = []
    for block in draft.named.values():
        for item in block.properties():
            if item.key in _OBSOLETE.get(block.kind, ()):
                obsolete.append(f"{block.kind}.{item.key}")
                block.remove(item.key)
            elif ":" in item.value:
                item.value = _ZONE.sub("", item.value)
    draft.note(obsolete, "Left out properties that GridLAB-D no longer has: {names}.")


def _replace_weather(draft: Draft) -> None:
    found = draft.of_class("climate", "csv_reader", "weather")
    if not found:
        return
    draft.note(found, "The model's weather ({names}) gives way to the run's.")
    gone = draft.remove(found)
    in_transform = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, found))})(?=[.:][A-Za-z])")
    for block in draft.named.values():
        for item in block.properties():
            if item.key in ("weather", "climate") and unquote(item.value) in found:
                item.value = WEATHER
            elif item.key not in ("name", "file", "filename"):
                item.value = in_transform.sub(WEATHER, item.value)
    _drop_dependants(draft, gone - set(found))


def _drop_dependants(draft: Draft, gone: set[str]) -> None:
    """Take out the recorders of objects that are `gone`, and the properties that refer to them."""
    if not gone:
        return
    recorders, properties = [], []
    for name, block in draft.named.items():
        group = re.search(r"class\s*=\s*(\w+)", block.get("group"))
        if group and group[1] in _DROPPED_CLASSES and not draft.of_class(group[1]):
            recorders.append(name)
        elif block.kind == "multi_recorder":
            kept = [
                part for part in block.get("property").split(",") if part.split(":")[0].strip() not in gone
            ]
            block.set("property", quote(",".join(kept)))
            recorders += [] if kept else [name]
        else:
            for item in block.properties():
                text = unquote(item.value)
                names = [text] if item.key in REFERENCES else re.findall(r"([A-Za-z_]\w*)\.[A-Za-z]", text)
                if item.key not in ("file", "filename", "property") and not gone.isdisjoint(names):
                    block.remove(item.key, *(["bill_mode"] if item.key == "power_market" else []))
                    properties.append(f"{name}.{item.key}")
    draft.remove(recorders)
    draft.note(recorders, "Removed {count} recorder(s) of removed objects: {names}.")
    draft.note(properties, "Left out {count} value(s) that came from removed objects: {names}.")
