"""A federate's connection to HELICS."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Any

import helics

from federates.transport.configs import BrokerSettings, ConfigError
from federates.transport.cores import LARGEST_BYTES, buffered
from federates.transport.heartbeat import Beat, Heartbeat
from federates.transport.watch import Watch, ask

LATE_S = 0.001
"""The market reads a step this long after it, so that it sees all that was published in it.

HELICS's `wait_for_current_time_update` is meant for that, but only one federate may set it, and under a
broker with `--globaltime` it waits for ever.
"""
_DELAYS = ("offset", "time_delta", "output_delay", "input_delay", "intput_delay")  # the last is HELICS 3.6's
_MEANINGS = {
    r"(?i)duplicate federate name": "another federate is already named {name}; rename it, or give ours a "
    "`prefix` under [federation] in the scenario",
    r"Duplicate Publication names \((.*)\)": "two federates publish {0}; rename the other's key, or give "
    "ours a `prefix` under [federation] in the scenario",
    r"(?i)unable to connect to required publication target (\S+)": "no federate publishes {0}",
    r"Multiple federates declaring wait_for_current_time": "two federates set wait_for_current_time_update, "
    "and HELICS allows one; tclcosim's do not need it",
}


class FederationError(RuntimeError):
    """Another federate, or the broker, failed or went away."""


class Link:
    """Joins on entry. On exit it leaves, or after an error brings the federation down with the cause.

    `message_bytes` is about the size of the largest message. A federate that is `late` is granted any time
    that it asks for, and not only whole steps.
    """

    def __init__(
        self, config: Path, reach: BrokerSettings, step_s: int, message_bytes: int, late: bool = False
    ) -> None:
        self._file, self._configuration = config, reach.configuration(config, message_bytes)
        self.name = str(self._configuration.get("name", ""))
        self._timeout_s, self._step_s, self._late = reach.timeout_s, step_s, late
        self._message_bytes, self._private = message_bytes, reach.private
        self._heartbeat, self._step = Heartbeat(), 0
        self._watch: Watch | None = None
        self.publications: dict[str, helics.HelicsPublication] = {}
        self.inputs: list[helics.HelicsInput] = []

    def __enter__(self) -> "Link":
        if self._late:
            self._configuration |= {"wait_for_current_time_update": False, "uninterruptible": True}
        with self._waiting():
            fed = helics.helicsCreateCombinationFederateFromConfig(json.dumps(self._configuration))
        self._federate, self._core = fed, helics.helicsFederateGetCore(fed)
        self.publications = dict(fed.publications)
        self.inputs = [
            helics.helicsFederateGetInputByIndex(fed, n)
            for n in range(helics.helicsFederateGetInputCount(fed))
        ]
        self.endpoints = list(fed.endpoints)
        self._targets = {helics.helicsInputGetTarget(entry): entry for entry in self.inputs}
        if self._timeout_s:
            self._watch = Watch(self._core, self.name, self._timeout_s)
        try:
            self._check_buffer()
            self._check_timing(
                self.name, str(self._file), (self._step_s, 0) if self._late else (self._step_s,)
            )
            with self._waiting():
                if self._late:
                    helics.helicsFederateSetTimeProperty(fed, helics.HELICS_PROPERTY_TIME_PERIOD, 0)
                helics.helicsFederateEnterExecutingMode(fed)
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        with suppress(FederationError), self._waiting():
            if error is not None:
                cause = "it was interrupted" if isinstance(error, KeyboardInterrupt) else error
                helics.helicsFederateGlobalError(self._federate, 1, f"{self.name}: {cause}")
            helics.helicsFederateDisconnect(self._federate)
        if self._watch:
            self._watch.close()

    def input(self, key: str) -> helics.HelicsInput:
        if key not in self._targets:
            raise ConfigError(f"{self._file}: the subscription to {key} is missing")
        return self._targets[key]

    def is_heard(self, key: str) -> bool:
        """Whether we publish `key` and someone may read it. Nobody joins a private federation late."""
        if key not in self.publications or not self._private:
            return key in self.publications
        readers = helics.HELICS_HANDLE_OPTION_CONNECTIONS
        return bool(helics.helicsPublicationGetOption(self.publications[key], readers))

    def publish(self, key: str, value: bytes | str | complex) -> None:
        if key not in self.publications:
            raise ConfigError(f"{self._file}: the publication {key} is missing")
        with self._waiting():
            if isinstance(value, complex):
                helics.helicsPublicationPublishComplex(self.publications[key], value.real, value.imag)
            else:
                self.publications[key].publish(value.decode() if isinstance(value, bytes) else value)

    def receive(self, key: str) -> str | None:
        """The message that has come since the last call, if one has."""
        with self._waiting():
            updated = helics.helicsInputIsUpdated(self.input(key))
            return _text(self.input(key)) if updated else None

    def advance(self, step: int, late: bool = False) -> None:
        """Wait for all that is published before a step, or if `late`, in it too."""
        asked_s = step * self._step_s + LATE_S * late
        with self._waiting():
            self._arrive(step, helics.helicsFederateRequestTime(self._federate, asked_s) - asked_s)

    @contextmanager
    def advancing(self, step: int, late: bool = False) -> Iterator[None]:
        """Advance while the body of the `with` runs."""
        asked_s = step * self._step_s + LATE_S * late
        with self._waiting():
            helics.helicsFederateRequestTimeAsync(self._federate, asked_s)
        yield
        with self._waiting():
            self._arrive(step, helics.helicsFederateRequestTimeComplete(self._federate) - asked_s)

    def check_publisher(self, key: str, name: str) -> None:
        """The federate that publishes `key`, most likely `name`, must keep our steps."""
        members = ask(self._core, "root", "federates") or []
        for member in sorted(members, key=lambda member: member != name):
            if key in (ask(self._core, member, "publications") or []):
                return self._check_timing(member, f"the HELICS file of {member}", (self._step_s,))

    def _check_timing(self, name: str, where: str, periods_s: tuple[int, ...]) -> None:
        """Ask HELICS what it made of a file, which can spell each setting in several ways."""
        timing: dict[str, Any] | None = ask(self._core, name, "timeconfig")
        if timing is None:
            return  # it has gone, which the next wait reports
        if (period_s := timing.get("period", 0)) not in periods_s:
            raise ConfigError(f"{where}: `period` is {period_s:g} s, and must be the step, {self._step_s} s")
        for delay in _DELAYS:
            if timing.get(delay):
                raise ConfigError(
                    f"{where}: `{delay.replace('intput', 'input')}` would move messages to another step; "
                    "take it out"
                )

    def _check_buffer(self) -> None:
        """A broker drops the connection on a message that is larger than its buffer, and does not say so."""
        if buffered(self._configuration):
            ask(self._core, "root", "x" * self._message_bytes, within_s=1)
            if ask(self._core, "root", "exists") is None:
                raise ConfigError(
                    f"the broker cannot take messages of {self._message_bytes:,} bytes on this core; "
                    f"start it with --maxsize={LARGEST_BYTES}, or use the zmq core"
                )

    def _arrive(self, step: int, off_s: float) -> None:
        if abs(off_s) > LATE_S / 2:
            raise FederationError(f"the federation ended at step {self._step}")
        self._step = step

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self._heartbeat.send(Beat(self._step, waiting=True))
        if self._watch:
            self._watch.waiting_since = time.monotonic()
        try:
            yield
            if self._watch:
                self._watch.fault = ""
        except helics.HelicsException as error:
            raise FederationError(self._explain(str(error))) from None
        finally:
            if self._watch:
                self._watch.waiting_since = None
            self._heartbeat.send(Beat(self._step, waiting=False))

    def _explain(self, said: str) -> str:
        for pattern, meaning in _MEANINGS.items():
            if found := re.search(pattern, said):
                return meaning.format(*found.groups(), name=self.name)
        fault = self._watch.fault if self._watch else ""
        if fault and (fault in said or "lost connection" in said):
            return f"{fault}, after step {self._step}"
        return f"HELICS reports: {said}"


def _text(source: helics.HelicsInput) -> str:
    """As `helicsInputGetString`, which compiles a C type for each new length and so takes milliseconds."""
    ffi, error = helics.capi.ffi, helics.helicsErrorInitialize()
    room = helics.helicsInputGetStringSize(source) + 1
    text, length = ffi.new("char[]", room), ffi.new("int[1]")
    helics.capi.loadSym("helicsInputGetString")(source.handle, text, room, length, error)
    if error.error_code:
        raise helics.HelicsException(ffi.string(error.message).decode())
    return str(ffi.string(text, length[0]).decode())
