"""Time several commands in short turns, so that a machine whose speed drifts slows them all alike."""

import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
from measure import Cost

TURN_S = 1.0


def measure_in_turns(commands: Mapping[str, tuple[Sequence[object], Path]]) -> dict[str, Cost]:
    """Each command, with its working directory, has the machine to itself while the others are suspended."""
    costs, trees = dict.fromkeys(commands, Cost(0.0, 0.0)), dict[str, list[psutil.Process]]()
    with ExitStack() as stack:
        output = stack.enter_context(tempfile.TemporaryFile())
        stack.callback(lambda: [_tell(tree, "kill") for tree in trees.values()])
        waiting = list(commands)
        while waiting:
            name, began = waiting.pop(0), time.perf_counter()
            if name not in trees:
                words, cwd = commands[name]
                trees[name] = [psutil.Popen(list(map(str, words)), cwd=cwd, stdout=output, stderr=output)]
            _tell(trees[name][::-1], "resume")
            root, status = trees[name][0], None
            with suppress(psutil.TimeoutExpired):
                status = root.wait(TURN_S)
            if status is None:
                root.suspend()
                trees[name] = [root, *root.children(recursive=True)]
                _tell(trees[name], "suspend")
                waiting.append(name)
            elif status:
                output.seek(0)
                raise subprocess.SubprocessError(f"{name} ended with {status}:\n{output.read()[-2000:]!r}")
            wall_s = costs[name].wall_s + time.perf_counter() - began
            mb = sum(memory.rss for memory in _tell(trees[name], "memory_info")) / 1e6
            costs[name] = Cost(wall_s, max(costs[name].peak_mb, mb))
    return costs


def _tell(processes: Sequence[psutil.Process], method: str) -> list:
    """Call a method of each process that is still there."""
    results = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            results.append(getattr(process, method)())
    return results
