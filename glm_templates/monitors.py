"""Recorders of voltages, losses and transformer loading. `tclcosim.network` reads their files."""

from glm_templates.feeder import OWN_PREFIX
from glm_templates.outline import METERS, Entry, outline
from glm_templates.render import render

LOSSY_CLASSES = ("overhead_line", "underground_line", "triplex_line", "transformer")


def monitors_glm(network_glm: str, interval_s: int) -> str:
    """GLM that samples the network every `interval_s` into `grid_*.csv`. It needs `module tape`."""
    entries = outline(network_glm)
    present = {entry["class"] for entry in entries}
    return render(
        "monitors.glm.j2",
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
