"""Recorders for a network's voltages, losses and transformer loading. `tclcosim.network` reads their files."""

from importlib.resources import files

from jinja2 import StrictUndefined, Template

from glm_templates.feeder import OWN_PREFIX
from glm_templates.outline import METERS, Entry, outline

LOSSY_CLASSES = ("overhead_line", "underground_line", "triplex_line", "transformer")


def monitors_glm(network_glm: str, interval_s: int) -> str:
    """GLM that samples the network every `interval_s` into `grid_*.csv`. It needs `module tape`."""
    entries = outline(network_glm)
    present = {entry["class"] for entry in entries}
    source = files("glm_templates").joinpath("templates/monitors.glm.j2").read_text(encoding="utf-8")
    return Template(source, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined).render(
        prefix=OWN_PREFIX,
        interval_s=int(interval_s),
        voltages=[
            (kind, phase)
            for kind in _service_classes(entries)
            for phase in (["12"] if kind.startswith("triplex") else "ABC")
        ],
        lossy=[kind for kind in LOSSY_CLASSES if kind in present],
        transformers="transformer" in present,
    )


def _service_classes(entries: list[Entry]) -> list[str]:
    """The classes of the meters, and of the places where load is served without a meter."""
    meters = {entry["name"] for entry in entries if entry["class"] in METERS}
    passed_through = {entry.get("from") for entry in entries}
    found = set()
    for entry in entries:
        kind = entry["class"]
        serves = kind in ("load", "triplex_load") or (
            kind == "triplex_node" and entry["name"] not in passed_through
        )
        if kind in METERS or (serves and entry.get("parent") not in meters):
            found.add(kind)
    return sorted(found)
