"""Find or add the meter that all of a feeder's power passes."""

from glm_templates.feeder import OWN_PREFIX
from glm_templates.outline import METERS, Entry, sources
from glm_templates.retrofit.draft import NODES, Draft, listed
from glm_templates.retrofit.loads import load_keys
from glm_templates.syntax.tree import quote


def find_source(draft: Draft, entries: list[Entry]) -> str:
    found = [name for name in sources(entries) if name in draft.named]
    if not found:
        raise draft.model.error(0, "the model has no network: no node has `bustype SWING` or feeds others")
    if len(found) > 1:
        raise draft.model.error(
            draft.named[found[1]].line,
            f"a feeder has one source, marked `bustype SWING`, but here are {len(found)}: {listed(found)}",
        )
    return found[0]


def head_meter(draft: Draft, source: str) -> str:
    bus = draft.named[source]
    if bus.kind in METERS:
        draft.notes.append(f"The head meter is {source}, the swing bus.")
        return source
    links = [
        (block, end) for block in draft.named.values() for end in ("from", "to") if block.get(end) == source
    ]
    children = [
        draft.named[name]
        for name in draft.children.get(source, ())
        if name in draft.named and not draft.named[name].kind.endswith(("recorder", "collector", "player"))
    ]
    loaded = bool(load_keys(draft, bus))
    if len(links) == 1 and not children and not loaded:
        name = links[0][0].get("to")
        if name != source and draft.named[name].kind in METERS and name not in draft.parents:
            draft.notes.append(f"The head meter is {name}, next to the swing bus.")
            return name
    if bus.kind in ("node", "triplex_node"):
        bus.kind = bus.kind.replace("node", "meter")
        draft.notes.append(f"The swing bus {source} was made a meter, to serve as the head meter.")
        return source
    name = f"{OWN_PREFIX}head"
    if bus.kind not in NODES or loaded:
        raise draft.model.error(bus.line, f"the swing bus {source} is a {bus.kind}; put a meter before it")
    phases, nominal = bus.get("phases"), bus.get("nominal_voltage")
    triplex = bus.kind.startswith("triplex")
    draft.add("triplex_meter" if triplex else "meter", name, phases=quote(phases), nominal_voltage=nominal)
    draft.add("switch", f"{name}_switch", phases=quote(phases), from_=quote(source), to=name, status="CLOSED")
    for block, end in [*links, *((child, "parent") for child in children)]:
        block.set(end, name)
        if end == "parent":
            draft.parents[block.get("name")] = name
    draft.notes.append(f"Added the head meter {name} behind the swing bus {source}.")
    return name
