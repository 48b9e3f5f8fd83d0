"""Choose a limit that congests the run, when the user gives none."""

from collections.abc import Sequence

import numpy as np

from glm_templates.feeder import Feeder
from glm_templates.population import Floats
from tclcosim.pipeline.etp import EtpGrid, Surroundings
from tclcosim.results.metrics import REFERENCE_SHARE, reference_limit_kw

LOSSES = 0.018
"""About what the generated feeder loses at its peak."""
SAMPLE_HOUSES = 2000


def choose_limit(
    feeders: Sequence[Feeder], outside: Surroundings, period_steps: int, measured: range, with_losses: bool
) -> tuple[float, str]:
    """The peak with no market, less a share of the cooling peak, over the steps `measured`; and a note."""
    cooling_kw, total_kw = np.zeros(measured.stop), np.zeros(measured.stop)
    for feeder in feeders:
        sample = feeder.houses[: max(SAMPLE_HOUSES // len(feeders), 100)]
        grid, scale = EtpGrid(sample, 0.0, outside), len(feeder.houses) / len(sample)
        for step in range(measured.stop):
            cooling_kw[step] += scale * grid.cooling_kw
            total_kw[step] += scale * grid.feeder_kw * (1 + LOSSES * with_losses) + feeder.fixed_load_kw
            grid.step()
    return limit_by_rule(total_kw, cooling_kw, period_steps, measured, on_etp(with_losses))


def limit_by_rule(
    total_kw: Floats, cooling_kw: Floats, period_steps: int, measured: range, how: str
) -> tuple[float, str]:
    """From the power in each step with no market."""
    cooling_peak, peak = (
        float(kw[measured.start : measured.stop].reshape(-1, period_steps).mean(axis=1).max())
        for kw in (cooling_kw, total_kw)
    )
    return explained_limit(peak, cooling_peak, "the cooling peak", how)


def explained_limit(peak_kw: float, bidding_kw: float, bidding: str, how: str) -> tuple[float, str]:
    """The reference rule's limit, and a note that says where it came from."""
    limit_kw = reference_limit_kw({"peak_kw": peak_kw, "bidding_peak_kw": bidding_kw})
    return limit_kw, (
        f"No limit was given, so it is {limit_kw:,g} kW: the peak with no market ({peak_kw:,.0f} kW) "
        f"less {REFERENCE_SHARE:.0%} of {bidding} ({bidding_kw:,.0f} kW), both {how}."
    )


def on_etp(with_losses: bool) -> str:
    return "estimated with the etp engine" + f", with {LOSSES:.1%} added for losses" * with_losses
