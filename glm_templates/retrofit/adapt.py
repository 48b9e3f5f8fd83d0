"""The steps from a user's GLM file to a `Feeder`."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from glm_templates.feeder import Feeder
from glm_templates.outline import Tree, outline, tree
from glm_templates.population import Houses, Ranges, physics
from glm_templates.retrofit import files, loads, ratings, settings
from glm_templates.retrofit.draft import Draft
from glm_templates.retrofit.head import ADDED_HEAD, find_source, head_meter
from glm_templates.retrofit.houses import adopt, has_cooling
from glm_templates.retrofit.names import name_objects, unname
from glm_templates.retrofit.values import Values, literal
from glm_templates.syntax import Block, Property, dumps, read_glm
from glm_templates.syntax.parser import read_utf8

OTHER_HOUSE_KW = {True: 4.0, False: 1.3}
"""The assumed peak of a house that does not bid, by whether it has air conditioning."""

_OUTLINED_UNITS = {
    **dict.fromkeys(("nominal_voltage", "primary_voltage", "secondary_voltage"), "V"),
    **dict.fromkeys(ratings.RATING_KEYS, "kVA"),
}


def retrofit(
    path: Path | str,
    *,
    seed: int,
    ranges: Ranges,
    houses: int | None = None,
    first: int = 0,
    three_phase_houses: bool = False,
    allow_commands: bool = False,
    read_text: Callable[[Path], str] = read_utf8,
    setpoint_range_f: float = 5.0,
) -> Feeder:
    """Adapt the feeder in `path`, which is only read. `Feeder.notes` says what was changed.

    `setpoint_range_f` is how far the market may lower a setpoint; the model's own houses heat below that.
    """
    model = read_glm(path, read_text=read_text, allow_commands=allow_commands)
    if houses is not None and houses < 1:
        raise model.error(0, "at least one house must bid")
    copies = files.relocate_inputs(model)
    settings.drop_earlier_recorders(model)
    notes: list[str] = []
    anonymous = name_objects(model, notes)
    draft = Draft(model, notes)
    date_format = settings.date_format(model)
    settings.give_way(draft)
    copies = files.on_local_clock(files.needed_inputs(draft, copies), date_format, read_text)
    values = Values(draft, seed, copies)
    _write_plainly(draft, values)

    entries = outline(dumps(model))
    source, head = head_meter(draft, find_source(draft, entries))
    network = tree(entries if head != ADDED_HEAD else outline(dumps(model)), source)
    spots = loads.spot_loads(draft, values, network)
    draft.note(
        (spot.name for spot in spots if spot.kva is None),
        "The size of {count} load(s) could not be worked out; they stay as they are: {names}.",
    )
    parents: list[str] | None = None
    if own := _bidding_houses(draft, network, houses):
        bidding = adopt(draft, values, own, seed, setpoint_range_f)
    else:
        replaced = loads.residential(draft, spots, three_phase_houses)
        gone = {spot.name for spot in replaced}
        spots = [spot for spot in spots if spot.name not in gone]
        bidding, parents = loads.place_houses(draft, network, replaced, houses, seed, ranges, first)
        _no_implicit_loads_in_new_houses(draft)
        network = tree(outline(dumps(model)), source)
    fixed_kw = _fit_network(draft, values, network, spots, bidding, parents)

    files.redirect_outputs(draft)
    needed = files.needed_inputs(draft, copies)
    draft.note(
        (path.name for path in needed.values()),
        "The model's players keep their dates, read on the run's local clock, and hold their last value once "
        "they end: {names}.",
    )
    unname(draft, anonymous)
    return Feeder(dumps(model), head, bidding, parents, fixed_kw, needed, notes)


def _write_plainly(draft: Draft, values: Values) -> None:
    """`outline` knows no units or expressions, so the few values that it reads are written without."""
    for block in draft.named.values():
        for item in block.properties():
            unit = _OUTLINED_UNITS.get(item.key)
            if unit and literal(item.value.removesuffix(unit)) is None:
                value = values.real(block, item.key, unit)
                item.value = item.value if value is None else repr(value)


def _bidding_houses(draft: Draft, network: Tree, count: int | None) -> list[str]:
    own = draft.of_class("house")
    cooled = [name for name, block in own.items() if has_cooling(block)]
    able = [name for name in cooled if name in network.above]
    draft.note(
        (name for name in cooled if name not in network.above),
        "{count} house(s) are not connected to the feeder and do not bid: {names}.",
    )
    if able and count is not None and count != len(able):
        if count > len(able):
            raise draft.model.error(
                0,
                f"--houses asks for {count}, but the model's own houses are kept and {len(able)} of them "
                "have air conditioning; leave --houses out, or ask for fewer",
            )
        able = [able[position] for position in np.arange(count) * len(able) // count]
    if own:
        draft.notes.append(
            f"Kept the model's {len(own)} house(s). {len(cooled)} have air conditioning, and {len(able)} bid."
        )
    return able


def _no_implicit_loads_in_new_houses(draft: Draft) -> None:
    """A house takes `implicit_enduses` as it stands when the house is read, and new houses come last."""
    statements = draft.model.statements
    if any(isinstance(item, Block) and item.kind == "residential" for item in statements):
        statements.append(Block("module", "residential", [Property("implicit_enduses", "NONE")]))
        if draft.of_class("house"):
            default = (
                "LIGHTS|PLUGS|DISHWASHER|MICROWAVE|FREEZER|REFRIGERATOR|RANGE|WATERHEATER|CLOTHESWASHER|DRYER"
            )
            statements.insert(0, Block("module", "residential", [Property("implicit_enduses", default)]))


def _fit_network(
    draft: Draft,
    values: Values,
    network: Tree,
    fixed: list[loads.Spot],
    bidding: Houses,
    parents: list[str] | None,
) -> float:
    """Check the equipment against the load behind it, and return the load that does not bid, in kW."""
    names = bidding.name.tolist()
    bidders = set(names)
    others = [
        loads.Spot(name, OTHER_HOUSE_KW[has_cooling(block)], {})
        for name, block in draft.of_class("house").items()
        if name not in bidders and name in network.above
    ]
    homes = zip(parents or names, loads.diversified_kw(bidding), physics(bidding).peak_kw, strict=True)
    passing = ratings.demands(network, fixed + others, homes)
    ratings.fit_transformers(draft, values, network, passing, resize=parents is not None)
    ratings.check_ratios(draft, network)
    ratings.fit_fuses(draft, values, network, passing)
    if parents is not None:
        ratings.fit_service_drops(draft, values, passing)
    if spot_kw := sum((spot.kva or 0).real for spot in fixed):
        draft.notes.append(f"Kept {len(fixed)} other load(s) of {spot_kw:,.0f} kW as unresponsive.")
    return spot_kw + sum((house.kva or 0).real for house in others)
