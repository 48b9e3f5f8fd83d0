"""Time several commands in short turns, so that a machine whose speed drifts slows them all alike."""

import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import cycle
from pathlib import Path

import psutil
from measure import Cost

TURN_S, SAMPLE_S = 1.0, 0.1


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
            _to_first_cores(trees[name])
            _tell(trees[name][::-1], "resume")
            root, status, mb = trees[name][0], None, costs[name].peak_mb
            while status is None and time.perf_counter() < began + TURN_S:
                mb = max(mb, sum(memory.rss for memory in _tell(trees[name], "memory_info")) / 1e6)
                with suppress(psutil.TimeoutExpired):
                    status = root.wait(SAMPLE_S)
            if status is None:
                root.suspend()
                trees[name] = [root, *root.children(recursive=True)]
                _tell(trees[name], "suspend")
                waiting.append(name)
            elif status:
                output.seek(0)
                raise subprocess.SubprocessError(f"{name} ended with {status}:\n{output.read()[-2000:]!r}")
            costs[name] = Cost(costs[name].wall_s + time.perf_counter() - began, mb)
    return costs


def _to_first_cores(processes: Sequence[psutil.Process]) -> None:
    """GridLAB-D ties itself to a core that no other engine has, and cores drift apart in speed."""
    if hasattr(psutil.Process, "cpu_affinity"):
        cores = cycle(psutil.Process().cpu_affinity())
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                if len(process.cpu_affinity()) == 1:
                    process.cpu_affinity([next(cores)])


def _tell(processes: Sequence[psutil.Process], method: str) -> list:
    """Call a method of each process that is still there."""
    results = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            results.append(getattr(process, method)())
    return results
