"""Tell a slow federation from a broken one, while a federate waits inside HELICS.

A call into HELICS cannot be interrupted, so a thread keeps watch. It asks the broker and every federate for
a sign of life, which their cores give however busy their programs are.
"""

import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import helics

from federates.transport.configs import START_PATIENCE

ENDING_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_GRACE_S = 3.0
"""A launcher knows more about its processes, so it gets this long to speak first."""


def ask(core: helics.HelicsCore, target: str, question: str, within_s: float = 10.0) -> Any:
    """The answer to a HELICS query, or None. HELICS's own time-out never comes while the core has traffic."""
    answers = []

    def wait() -> None:
        query = helics.helicsCreateQuery(target, question)
        with suppress(helics.HelicsException):
            answers.append(helics.helicsQueryCoreExecute(query, core))
        helics.helicsQueryFree(query)

    asker = threading.Thread(target=wait, daemon=True)
    asker.start()
    asker.join(within_s)
    answer = answers[0] if answers else None
    # No question of ours has text for an answer, but a federate that is going down may give some.
    return None if isinstance(answer, str) or (isinstance(answer, dict) and "error" in answer) else answer


class Watch:
    """Ends the federation, and with it the wait, if a member is silent for `timeout_s` or on Ctrl-C."""

    def __init__(self, core: helics.HelicsCore, name: str, timeout_s: float) -> None:
        self.waiting_since: float | None = None
        self.fault = ""  # what was wrong when it last looked
        self._core, self._name, self._timeout_s = core, name, timeout_s
        self._told: set[str] = set()
        self._bell, self._rope = socket.socketpair()
        self._bell.settimeout(0.5)
        self._rope.setblocking(False)
        self._other_rope: int | None = None
        if threading.current_thread() is threading.main_thread():
            self._other_rope = signal.set_wakeup_fd(self._rope.fileno())
            for number in ENDING_SIGNALS:
                if signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, signal.default_int_handler)
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._other_rope is not None:
            signal.set_wakeup_fd(self._other_rope)
        self._rope.close()
        self._thread.join(1)

    def _keep(self) -> None:
        answered = 0.0
        with self._bell:
            while True:
                with suppress(TimeoutError):
                    if not (signals := self._bell.recv(16)):
                        return
                    if ENDING_SIGNALS & set(signals):
                        self._end(f"{self._name} was interrupted")
                since = self.waiting_since
                if since is None or time.monotonic() < max(since, answered) + _GRACE_S:
                    continue
                fault = self._look(time.monotonic() - since)
                if self.waiting_since != since:
                    continue
                self.fault = fault
                if not fault:
                    answered = time.monotonic()
                elif time.monotonic() > max(since, answered) + self._timeout_s + _GRACE_S:
                    self._end(fault)

    def _look(self, waited_s: float) -> str:
        state = ask(self._core, "root", "current_state", _GRACE_S)
        if not isinstance(state, dict):
            return "the broker does not answer"
        working = {}
        for member in state["federates"]:
            if member["state"] != "disconnected" and (name := member["attributes"]["name"]) != self._name:
                if not isinstance(answer := ask(self._core, name, "global_time_debugging", _GRACE_S), dict):
                    return f"the federate {name} does not answer"
                working[name] = answer.get("granted_mode")
        if state["state"] == "connected" and all(core["state"] != "connected" for core in state["cores"]):
            if waited_s > self._timeout_s * START_PATIENCE:
                joined = ", ".join([self._name, *working])
                return f"the broker still waits for federates, and only these have joined: {joined}"
        elif waited_s > self._timeout_s:
            slow = ", ".join(filter(working.get, working)) or ", ".join(working)
            if slow not in self._told:
                self._told.add(slow)
                print(f"note: still waiting for {slow}, alive but slow", file=sys.stderr, flush=True)
        return ""

    def _end(self, cause: str) -> None:
        end = helics.capi.loadSym("helicsCoreGlobalError")  # its Python wrapper cannot take text
        end(self._core.handle, 1, cause.encode(), helics.helicsErrorInitialize())
