"""Who publishes what: the HELICS configuration files of a run folder."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from federates.transport import cores
from federates.transport.messages import Schema
from federates.transport.packed import PackedSchema
from federates.transport.ports import LOOPBACK, broker_port

GRID_CONFIG = "grid.helics.json"
MARKET_CONFIG = "market.helics.json"
GRID_FILE = "grid.json"
RUNNER_FILE = "runner.json"
NATIVE_MODEL = "native.glm"

START_PATIENCE = 10
START_STEPS = 20
"""Loading, joining and compiling, up to this step, may take `START_PATIENCE` times the time-out."""

SECRETS = ("HELICS_BROKER_KEY", "HELICS_ENCRYPTION", "HELICS_ENCRYPTION_CONFIG")
_BROKER_VARIABLES = tuple(
    f"HELICS_{name}"
    for name in ("BROKER_ADDRESS", "BROKER_PORT", "CONNECTION_ADDRESS", "CONNECTION_PORT", "BROKER_LOG_LEVEL")
)
_COMMENT = re.compile(r"""("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/""", re.DOTALL)

Entry = dict[str, Any]
Source = Mapping[str, Any]
"""A swing bus: its `name`, `nominal_v`, and `angles_deg` by the properties that set its voltage."""


class ConfigError(RuntimeError):
    """A HELICS file, or a core, with which the run would fail or give other results."""


@dataclass(frozen=True)
class GridConfig:
    """What a grid federate is told: `grid.json`."""

    name: str
    schema: Schema
    step_s: int
    last_step: int
    model: str
    recorder: str

    @staticmethod
    def load(folder: Path) -> "GridConfig":
        stored = json.loads((folder / GRID_FILE).read_text(encoding="utf-8"))
        del stored["format_version"]
        return GridConfig(**stored | {"schema": Schema.from_stored(stored["schema"])})


def prefixed(prefix: str | None, name: str) -> str:
    return f"{prefix}/{name}" if prefix else name


def write_grid(
    folder: Path,
    grid: GridConfig,
    source: Source | None = None,
    adopted: Mapping[str, list[Entry]] | None = None,
) -> None:
    """Write one feeder's side. `helics_msg` and our own grid federate read the same HELICS file.

    `source` is given if the market sets its voltage, and `adopted` holds the model's own interfaces.
    """
    _dump(folder / GRID_FILE, {"format_version": 2, **asdict(grid)})
    name, bundle = grid.name, {"message_type": "JSON"}
    head = {"object": grid.schema.meter, "property": "measured_power"}
    ours = {
        "publications": [
            _publication(
                f"{name}/states", info=bundle | {"publication_info": grid.schema.publication_info()}
            ),
            _publication(f"{name}/power", "complex", "VA", head),
        ],
        "subscriptions": [_subscription(f"{name}/setpoints", info=json.dumps(bundle))],
    }
    if source:
        first = {"object": source["name"], "property": next(iter(source["angles_deg"]))}
        ours["publications"].append(_publication(f"{name}/voltage", "complex", "V", first))
        ours["subscriptions"].append(_subscription(f"{name}/source", info=json.dumps(bundle)))
    for kind, entries in (adopted or {}).items():
        ours[kind] = [*ours.get(kind, ()), *entries]
    _dump(folder / GRID_CONFIG, {**_federate(name), "period": grid.step_s, **ours})


def write_market(folder: Path, sources: Mapping[str, Source | None], federation: Mapping[str, str]) -> None:
    """`sources` has each grid's name, and its source if the market sets its voltage."""
    market = prefixed(federation.get("prefix"), "market")
    publications = [
        *(_publication(f"{name}/setpoints") for name in sources),
        *(_publication(f"{name}/source", info=source) for name, source in sources.items() if source),
        _publication(f"{market}/price", "double", "$/kWh"),
        _publication(f"{market}/cleared_kw", "double", "kW"),
        _publication(f"{market}/demand"),
    ]
    subscriptions = [
        *(_subscription(f"{name}/states") for name in sources),
        *(_subscription(f"{name}/voltage", "complex") for name, source in sources.items() if source),
        *({"key": key} for name, key in federation.items() if name.endswith("_key")),
    ]
    _dump(
        folder / MARKET_CONFIG,
        {**_federate(market), "publications": publications, "subscriptions": subscriptions},
    )


def write_runner(folder: Path, grids: dict[str, str], native: bool) -> None:
    """Write the file for `helics run`. `grids` gives each grid's folder, relative to `folder`."""
    with broker_port(len(grids) + 1) as port:
        reach = f"--broker {LOOPBACK}:{port}"
    commands = {
        "broker": f"helics_broker {' '.join(broker_arguments(len(grids) + 1, port))}",
        **{
            name: f"tclcosim federate grid {place} {reach}" + " --native" * native
            for name, place in grids.items()
        },
        "market": f"tclcosim federate market . {reach}",
    }
    here = {"directory": ".", "host": "localhost"}
    unset = dict.fromkeys((*SECRETS, "HELICS_CORE_TYPE"), "")  # to HELICS, an empty variable is not set
    federates = [{"name": name, **here, "exec": command, "env": unset} for name, command in commands.items()]
    federates[0]["env"] = unset | dict.fromkeys(_BROKER_VARIABLES, "")
    _dump(folder / RUNNER_FILE, {"name": "tclcosim", "broker": False, "federates": federates})


def broker_arguments(federates: int, port: int) -> list[str]:
    return [
        f"--federates={federates}",
        f"--local_interface={LOOPBACK}",
        f"--port={port}",
        "--terminate_on_error",
    ]


@dataclass(frozen=True)
class BrokerSettings:
    """How a federate reaches its broker. None leaves HELICS's default: ZeroMQ, on this host."""

    broker: str | None = None  # HOST or HOST:PORT
    core: str | None = None
    interface: str | None = None  # own address, for cores that listen
    timeout_s: float = 60.0
    private: bool = False  # the federation holds only our grid federates and our market

    def spoken(self, schema: Schema) -> Schema:
        """The schema that writes and reads this federation's messages."""
        return PackedSchema.of(schema) if self.private else schema

    def configuration(self, path: Path, message_bytes: int) -> dict[str, Any]:
        """The HELICS configuration in a file, completed with these settings, for messages of this size."""
        configuration = cores.with_core(read_json(path), self.core)
        if fault := cores.too_small(configuration, message_bytes):
            raise ConfigError(fault)
        options = [f"--timeout={self.timeout_s * START_PATIENCE:.0f}s"]
        options += [f"--broker_address={self.broker}"] if self.broker else []
        options += [f"--local_interface={self.interface}"] if self.interface else []
        options += [f"--maxsize={cores.LARGEST_BYTES}"] if cores.buffered(configuration) else []
        configuration["core_init_string"] = " ".join([configuration.get("core_init_string", ""), *options])
        return configuration


def read_json(path: Path) -> dict[str, Any]:
    """A file that the user may have edited. HELICS allows comments in it."""
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))
        content = json.loads(_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text))
    except ValueError as error:
        raise ConfigError(f"{path}: is not JSON: {error}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path}: must hold one JSON object")
    return content


def _federate(name: str) -> Entry:
    return {"name": name, "uninterruptible": True, "log_level": "warning"}


def _publication(
    key: str, kind: str = "string", unit: str = "", info: Mapping[str, Any] | None = None
) -> Entry:
    more = {"unit": unit, "info": info and json.dumps(info)}
    return {
        "key": key,
        "type": kind,
        "global": True,
        **{name: value for name, value in more.items() if value},
    }


def _subscription(key: str, kind: str = "string", **more: str) -> Entry:
    return {"key": key, "type": kind, "required": True, **more}


def _dump(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
