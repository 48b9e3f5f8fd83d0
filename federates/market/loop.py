"""The market loop: readings in, controls out. It is the same whichever engine steps the houses."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Protocol

from federates.market import ledger
from federates.market.agents import Agents
from federates.market.config import MarketConfig
from federates.market.coordinator import Award, Coordinator
from federates.market.devices import Terms
from federates.market.journal import Journal
from federates.market.ledger import Ledger, Outcome
from federates.market.planning import Planning
from federates.market.plugins import load_strategy
from federates.transport.messages import Controls, Reading
from tclmech.signals import Offered, Series

Observer = Callable[[dict[str, object], Sequence[Ledger]], None]
"""Called after each recorded period with its row of `periods.csv` and each feeder's view, bids and award."""


class Engine(Protocol):
    """Whatever steps the feeders: GridLAB-D federates over HELICS, or `etp` in this process."""

    def step(self, step: int, controls: Sequence[Controls] | None, market: "Market") -> Sequence[Reading]:
        """Bring each feeder to `step`, at which its controls act. While it waits, it calls `market.learn`."""


class Trade(NamedTuple):
    """A period that has been cleared."""

    base_price: float
    limit_kw: float
    sources: dict[str, str]
    award: Award  # the substation's
    ledgers: list[Ledger]
    plans: Sequence[dict[str, float | None]] = ()  # further columns of the substation, then each feeder


def run_market(
    config: MarketConfig,
    folder: Path,
    engine: Engine,
    observer: Observer | None = None,
    *,
    write: bool = True,
) -> None:
    """Run the market on an engine, and write its periods to `folder`, which also holds users' code."""
    controls = None
    with closing(Market(config, folder, observer, write)) as market:
        for step in range(1, config.last_step + 1):
            controls = market.step(step, engine.step(step, controls, market))


class Market:
    """Call `step` for steps 1 to `config.last_step`, in order."""

    def __init__(
        self, config: MarketConfig, folder: Path, observer: Observer | None = None, write: bool = True
    ) -> None:
        self._config, self._folder, self._observer = config, folder, observer
        self._schema = config.schema(config.feeders[0])
        self._strategy = load_strategy(config.strategy, config.gamma, folder)
        self._coordinator = Coordinator(config, self._strategy)
        self._journal = Journal(folder, config) if write else None
        self._base_price = Offered(Series(config.base_prices, config.period_steps))
        self._limit_kw = Offered(Series(config.limits_kw, config.period_steps))
        self._agents: list[Agents] = []
        self.planning: Planning | None = None
        self._energy_wh: list[float] = []
        self._unlearnt = False
        self._open: Trade | None = None
        self.cleared: Trade | None = None
        """The period that was cleared last."""

    def offer(self, *, price: float | None = None, limit_kw: float | None = None) -> None:
        """Take a base price or a limit from outside. It holds for each period cleared from now on."""
        for signal, value in ((self._base_price, price), (self._limit_kw, limit_kw)):
            signal.value = signal.value if value is None else value

    def step(self, step: int, readings: Sequence[Reading]) -> list[Controls] | None:
        """Take in each feeder's reading, and return each one's controls for the next step if any are due."""
        config = self._config
        period, within = divmod(step, config.period_steps)
        self.learn()
        if not self._agents:
            self._agents = [
                Agents(Terms(config, number, self._strategy), first, self._folder)
                for number, first in enumerate(readings)
            ]
            self.planning = Planning(config, self._agents, self._coordinator) if config.future else None
        if within == 0:
            if self._open and period > config.warmup_periods:
                self._record(period - 1, self._open, readings)
            self._open = self.cleared
        if step == config.last_step:
            return None
        for number, (agents, reading) in enumerate(zip(self._agents, readings, strict=True)):
            agents.observe(step, reading)
            if self._open and period >= config.warmup_periods:
                self._open.ledgers[number].add(step, reading, agents.kw)
        # Power is taken from the energy register: an engine may still be iterating on the present step.
        before_wh, self._energy_wh = self._energy_wh, [reading.energy_wh for reading in readings]
        drawn = zip(self._energy_wh, before_wh, strict=False)
        earlier_kw = [(now_wh - then_wh) * 3.6 / config.step_s for now_wh, then_wh in drawn] or None
        self._coordinator.meter(step, earlier_kw, [agents.bidding_kw for agents in self._agents])
        self._unlearnt = True
        if step + 1 == config.last_step or not self._schema.answers_at(step):
            return None
        if self._schema.bids_at(step):
            self._trade(step + 1)
        return [agents.controls(step + 1) for agents in self._agents]

    def learn(self) -> None:
        """Do the agents' slow work on the last step, if that is still to do."""
        if self._unlearnt:
            self._unlearnt = False
            for agents in self._agents:
                agents.learn()

    def close(self) -> None:
        if self._journal:
            self._journal.close()

    def _trade(self, step: int) -> None:
        self.learn()
        base_price, limit_kw = float(self._base_price.at(step)), float(self._limit_kw.at(step))
        if self.planning:
            self.planning.plan(step, base_price, self._limit_kw)
        offers = [agents.bid(step) for agents in self._agents]
        shared, awards = (self.planning or self._coordinator).clear(offers, base_price, limit_kw)
        ledgers = []
        for agents, offer, award in zip(self._agents, offers, awards, strict=True):
            agents.answer(step, award.price)
            ledgers.append(Ledger(agents, offer.bids, award, self._config, self._strategy))
        sources = {
            f"{name}_source": "scenario" if signal.value is None else "federation"
            for name, signal in (("price", self._base_price), ("limit", self._limit_kw))
            if f"{name}_key" in self._config.federation
        }
        plans = self.planning.figures() if self.planning else ()
        self.cleared = Trade(base_price, limit_kw, sources, shared, ledgers, plans)

    def _record(self, period: int, trade: Trade, readings: Sequence[Reading]) -> None:
        config = self._config
        start = config.time(period * config.period_steps)

        def row(outcome: Outcome, limit_kw: float | None) -> dict[str, object]:
            return {
                "time": start.isoformat(),
                "base_price": trade.base_price,
                "price": outcome.award.price,
                "limit_kw": None if limit_kw == math.inf else limit_kw,
                "cleared_kw": outcome.award.cleared_kw,
                "actual_kw": outcome.actual_kw,
                "hvac_kw": outcome.sums["hvac_kw"],
                "status": outcome.award.status,
                "outdoor_f": outcome.outdoor_f,
                **ledger.figures(outcome),
                "engine": config.engine,
                **ledger.further_figures(outcome),
                **trade.sources,
            }

        outcomes = [account.close(reading) for account, reading in zip(trade.ledgers, readings, strict=True)]
        whole = ledger.combine(trade.award, outcomes)
        rows = [row(whole, trade.limit_kw)]
        if len(outcomes) > 1:
            rows += [row(outcome, f.limit_kw) for outcome, f in zip(outcomes, config.feeders, strict=True)]
        for each, planned in zip(rows, trade.plans, strict=False):
            each |= planned
        if self._journal:
            self._journal.add(start, rows, whole)
        if self._observer:
            self._observer(rows[0], trade.ledgers)
