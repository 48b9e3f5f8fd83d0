"""What counts as an answer to a HELICS query."""

import helics
import pytest

from federates.transport.watch import ask


@pytest.mark.parametrize(
    ("said", "answer"),
    [
        ("#disconnected", None),
        ("", None),
        ({"error": {"code": 410}}, None),
        ({"period": 60}, {"period": 60}),
        (["grid"], ["grid"]),
        (True, True),
    ],
)
def test_a_federate_that_is_going_down_gives_no_answer(monkeypatch, said, answer):
    monkeypatch.setattr(helics, "helicsQueryCoreExecute", lambda query, core: said)
    assert ask(None, "grid", "timeconfig") == answer
