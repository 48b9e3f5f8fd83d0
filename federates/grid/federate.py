"""The grid federate: GridLAB-D from the wheel, speaking as `helics_msg` would."""

import os
import signal
from pathlib import Path

from federates.grid.interfaces import Interfaces
from federates.grid.wheel import Engine, EngineError
from federates.transport.configs import GRID_CONFIG, BrokerSettings, GridConfig
from federates.transport.cores import message_bytes
from federates.transport.link import Link
from federates.transport.messages import Controls, MessageError, Schema
from federates.transport.watch import ENDING_SIGNALS


def run_grid(folder: Path, reach: BrokerSettings) -> None:
    """Step the feeder in `folder` to the end of the run. It changes the working directory."""
    os.chdir(folder)
    config = GridConfig.load(Path())
    schema = reach.spoken(config.schema)
    states, setpoints = f"{config.name}/states", f"{config.name}/setpoints"
    with Link(Path(GRID_CONFIG), reach, config.step_s, message_bytes(schema.publication_info())) as link:
        engine = Engine(config.model, schema, config.step_s)
        others = Interfaces(link, engine, own=(states, setpoints))
        others.take_in()
        engine.settle()
        for number in ENDING_SIGNALS:  # GridLAB-D has put its own handlers in their place
            signal.signal(number, signal.getsignal(number))
        others.publish()
        for step in range(1, config.last_step + 1):
            due = schema.answers_at(step - 1) and step < config.last_step
            if due or others.listening:
                link.advance(step)
                others.take_in()
                engine.step(_controls(link.receive(setpoints), schema, step, due))
            else:
                with link.advancing(step):  # nothing can come, so the market works while the engine does
                    engine.step()
                _controls(link.receive(setpoints), schema, step, due)
            link.publish(states, schema.encode(engine.read(step), step))
            others.publish()
        with link.advancing(config.last_step + 1):
            engine.step()  # recorders write an instant only as the engine leaves it
        engine.flush()
        check_recorder(config)


def _controls(message: str | None, schema: Schema, step: int, due: bool) -> Controls | None:
    if due and message is None:
        raise MessageError(f"the market sent no setpoints for step {step}")
    if not due and message is not None:
        raise MessageError(f"the market sent setpoints out of turn, for step {step}")
    return None if message is None else schema.decode_controls(message)


def check_recorder(config: GridConfig) -> None:
    """GridLAB-D does not notice when it cannot write."""
    with open(config.recorder, "rb") as file:
        rows = sum(line.endswith(b"\n") and not line.startswith(b"#") for line in file)
    if rows < config.last_step:
        raise EngineError(f"{config.recorder} has {rows} of {config.last_step} rows; the disk may be full")
