"""What a study found: each claim, our test of it, and the result for each strategy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tclcosim.report.page import Block

CAPPED_PCT = 1.0
"""A limit counts as kept if no period is further over it than this."""

VERDICTS = {True: "holds", False: "does not hold", None: "not tested"}


class Result(NamedTuple):
    measured: str
    holds: bool | None  # None if the run did not put the claim to the test


class Check(NamedTuple):
    claim: str  # the paper's, in our words
    test: str  # ours
    results: dict[str, Result]  # by strategy


@dataclass
class Finding:
    claim: str
    paper_figures: str
    engine: str
    setting: str  # a sentence on what was run
    checks: list[Check]
    measured: dict[str, Any]
    why: list[str] = field(default_factory=list)  # causes and caveats, with their evidence
    blocks: list[Block] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # text to write beside the page, by name

    def entry(self) -> dict[str, Any]:
        """For `studies.json`. `holds` is the verdict on `curve`, the paper's general mechanism."""
        strategies = dict.fromkeys(name for check in self.checks for name in check.results)
        holds = {
            name: all_hold(check.results[name].holds for check in self.checks if name in check.results)
            for name in strategies
        }
        checks = [
            check._asdict() | {"results": {name: result._asdict() for name, result in check.results.items()}}
            for check in self.checks
        ]
        return _plain(
            {
                "claim": self.claim,
                "measured": self.measured,
                "holds": holds["curve"],
                "verdict": VERDICTS[holds["curve"]],
                "holds_by_strategy": holds,
                "engine": self.engine,
                "setting": self.setting,
                "paper_figures": self.paper_figures,
                "checks": checks,
                "why": self.why,
            }
        )


def verdict(passed: object, tested: object) -> bool | None:
    """A failure always counts. A pass counts only if the run could have failed."""
    return False if not passed else True if tested else None


def all_hold(verdicts: Iterable[bool | None]) -> bool | None:
    seen = set(verdicts)
    return verdict(False not in seen, None not in seen)


def spread(values: Sequence[float], digits: int = 2, unit: str = "%") -> str:
    """The median, and the range if there is one."""
    low, middle, high = (f"{value:,.{digits}f}" for value in np.quantile(values, [0, 0.5, 1]))
    return f"{middle}{unit}" + (f" ({low} to {high})" if low != high else "")


def seeds_text(seeds: range) -> str:
    return f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
