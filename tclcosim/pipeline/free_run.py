"""The reference rule's limit for homes that need the market's loop to behave as they do."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from federates.market.loop import run_market
from tclcosim.pipeline.default_limit import LOSSES, SAMPLE_HOUSES, explained_limit, on_etp
from tclcosim.pipeline.etp import Etp
from tclcosim.pipeline.market_config import market_config
from tclcosim.results.devices import NO_MARKET_FILE, amount_columns, power_columns
from tclcosim.scenario.settings import Federation, Scenario

if TYPE_CHECKING:
    from tclcosim.pipeline.plan import Plan


def limit_from_own_model(plan: "Plan") -> tuple[float, str]:
    """Run the user's feeders and their homes on GridLAB-D with no market. Returns the limit and a note."""
    from tclcosim.pipeline.running import execute  # which needs a plan

    engine = plan.scenario.engine if plan.executable else "gridlabd"
    free = _without_market(plan.scenario).model_copy(
        update={"engine": engine, "federation": Federation(), "limit_kw": 1e9}
    )
    feeders = [feeder.left_alone() if free.leaves_thermostats_alone else feeder for feeder in plan.feeders]
    with tempfile.TemporaryDirectory(prefix="tclcosim-") as folder:
        run = execute(replace(plan, scenario=free, feeders=feeders), Path(folder), report=False)
        plan.no_market = run.periods
    return _limit(plan.no_market, "from a run of the model")


def _limit(free: pd.DataFrame, how: str) -> tuple[float, str]:
    peak_kw, bidding_kw = (float(free[name].max()) for name in ("actual_kw", "bidding_kw"))
    return explained_limit(peak_kw, bidding_kw, "the peak of bidding load", how)


def _without_market(scenario: Scenario) -> Scenario:
    market = scenario.market.model_copy(update={"margin_pct": 0.0})
    return scenario.model_copy(update={"strategy": "none", "model": "known", "market": market})


def write_no_market(plan: "Plan", folder: Path) -> None:
    """For the report of a run with further devices. A user's model is not run a second time for it."""
    if plan.scenario.strategy == "none" or plan.scenario.devices == ("cooling",):
        return
    periods = _free_periods(plan) if plan.no_market is None and not plan.scenario.feeder else plan.no_market
    if periods is not None:
        columns = ["time", "engine", "actual_kw", *power_columns(periods), *amount_columns(periods)]
        periods[columns].to_csv(
            folder / NO_MARKET_FILE, index=False, float_format="%.7g", lineterminator="\n"
        )


def _free_periods(plan: "Plan") -> pd.DataFrame:
    """Run the homes, or a sample of many, on `etp` with no market, and allow for the network's losses."""
    scenario, houses = plan.scenario, sum(len(feeder.houses) for feeder in plan.feeders)
    most = max(SAMPLE_HOUSES // len(plan.feeders), 100)
    sample = [replace(feeder, houses=feeder.houses[:most], fixed_load_kw=0.0) for feeder in plan.feeders]
    free = _without_market(scenario)
    trial = replace(plan, scenario=free, feeders=sample)
    config, rows = market_config(trial), list[dict[str, Any]]()
    engine = Etp(config, trial.kinds, sample, plan.surroundings)
    run_market(config, Path(), engine, lambda row, ledgers: rows.append(row), write=False)

    scale, losses = houses / sum(len(feeder.houses) for feeder in sample), LOSSES * (scenario.engine != "etp")
    fixed_kw = sum(feeder.fixed_load_kw for feeder in plan.feeders)
    periods = pd.DataFrame(rows).assign(engine="etp")
    periods[["bidding_kw", *power_columns(periods), *amount_columns(periods)]] *= scale
    return periods.assign(actual_kw=periods["actual_kw"] * scale * (1 + losses) + fixed_kw)


def limit_from_free_run(plan: "Plan") -> tuple[float, str]:
    """The reference rule on those periods. Returns the limit and a note."""
    plan.no_market = _free_periods(plan)
    return _limit(plan.no_market, on_etp(plan.scenario.engine != "etp"))
