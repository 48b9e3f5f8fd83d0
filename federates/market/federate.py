"""The market federate. All that it learns of the houses comes through HELICS."""

from collections.abc import Sequence
from pathlib import Path

from federates.market import loop
from federates.market.config import COOLING, MarketConfig
from federates.market.neighbours import Neighbours
from federates.transport.configs import MARKET_CONFIG, BrokerSettings, prefixed
from federates.transport.cores import message_bytes
from federates.transport.link import FederationError, Link
from federates.transport.messages import Controls, Freshness, MessageError, Reading
from tclmech.arrays import wake_compiler


class Grids:
    """The grid federates, as the market's Engine."""

    def __init__(self, config: MarketConfig, link: Link, reach: BrokerSettings) -> None:
        self._config, self._link = config, link
        self._schemas = [reach.spoken(config.schema(feeder)) for feeder in config.feeders]
        self._freshness = [Freshness(feeder.houses) for feeder in config.feeders]
        self._names = [prefixed(config.federation.get("prefix"), feeder.name) for feeder in config.feeders]
        for name in self._names:
            link.check_publisher(f"{name}/states", name)
        self.neighbours = Neighbours(config, link)
        if self.neighbours.set_voltage:
            link.advance(0, late=True)
            self.neighbours.pass_voltage(0)

    def step(self, step: int, controls: Sequence[Controls] | None, market: loop.Market) -> list[Reading]:
        link, neighbours = self._link, self.neighbours
        for number, own in enumerate(controls or []):
            link.publish(f"{self._names[number]}/setpoints", self._schemas[number].encode_controls(own))
        neighbours.announce(step, market.cleared)
        clears = self._schemas[0].bids_at(step) and step + 1 < self._config.last_step
        early = clears and neighbours.set_terms  # terms are those from before this step
        with link.advancing(step, late=not early):
            market.learn()
        if early:
            neighbours.take_terms(step, market)
            link.advance(step, late=True)
        readings = [self._read(step, number) for number in range(len(self._schemas))]
        if neighbours.set_voltage and step < self._config.last_step:
            neighbours.pass_voltage(step)
        return readings

    def _read(self, step: int, number: int) -> Reading:
        where = f"{self._names[number]} at {self._config.time(step).isoformat()}"
        message = self._link.receive(f"{self._names[number]}/states")
        if message is None:  # HELICS would go on serving the last one
            raise FederationError(f"no new message came from {where}")
        try:
            reading = self._schemas[number].decode(message, step)
            self._freshness[number].check(reading.fleets[COOLING]["air_temperature"])
        except MessageError as error:
            raise MessageError(f"bad message from {where}: {error}") from None
        return reading


def run_market(folder: Path, reach: BrokerSettings) -> list[str]:
    """Run the market that `folder` describes, and write its periods there. Returns notes for the summary."""
    config = MarketConfig.load(folder)
    largest = max(message_bytes(config.schema(feeder).publication_info()) for feeder in config.feeders)
    with Link(folder / MARKET_CONFIG, reach, config.step_s, largest, late=True) as link:
        grids = Grids(config, link, reach)
        wake_compiler()  # while the grids load their models
        loop.run_market(config, folder, grids)
    return grids.neighbours.notes()
