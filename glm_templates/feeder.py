"""A feeder that is ready to be written as a model, whether generated or adapted from a user's file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from glm_templates.population import Houses
from glm_templates.render import render

OWN_PREFIX = "tcl_"
"""Starts the name of every object and schedule that the model adds around a feeder."""


@dataclass(frozen=True)
class Feeder:
    """A network and the houses that bid on it."""

    network_glm: str
    """GLM with `module powerflow` and every object but the new houses. It has no clock and no climate."""

    head_meter: str
    """The meter that all of the feeder's power passes."""

    houses: Houses
    """The houses that bid, with their names in the model."""

    parents: list[str] | None
    """The meter that each house is written under; None when `network_glm` holds the houses already."""

    fixed_load_kw: float = 0.0
    """Nominal load that is not in a bidding house, for estimating the feeder's peak."""

    files: Mapping[str, Path] = field(default_factory=dict)
    """Files that `network_glm` reads: their relative path in the run folder, and where to copy them from."""

    notes: list[str] = field(default_factory=list)
    """What was changed or assumed, a sentence each, for the user."""

    def with_constant_load(self, kw: float) -> "Feeder":
        """The same feeder with a constant, balanced three-phase load on its head meter."""
        if not kw:
            return self
        load = render("constant_load.glm.j2", parent=self.head_meter, phase_w=kw * 1000 / 3)
        return replace(self, network_glm=self.network_glm + load, fixed_load_kw=self.fixed_load_kw + kw)
