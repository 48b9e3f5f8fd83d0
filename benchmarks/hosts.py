"""Split a federation over two network namespaces, and compare its tables with those of one host.

Needs Linux, root and iproute2. The two namespaces are linked to each other only.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from measure import TCLCOSIM, benchmark, measure

import tclcosim

ADDRESSES = ("192.0.2.1", "192.0.2.2")


def main() -> None:
    with benchmark(__doc__) as (folder, _, flags), ExitStack() as stack:
        near, far = hosts = [f"tclcosim-{os.getpid()}-{side}" for side in "ab"]
        for host in hosts:
            _ip("netns", "add", host)
            stack.callback(_ip, "netns", "delete", host)
        _ip("-n", near, "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", far)
        for host, address in zip(hosts, ADDRESSES, strict=True):
            _ip("-n", host, "address", "add", f"{address}/30", "dev", "wire")
            _ip("-n", host, "link", "set", "wire", "up")
            _ip("-n", host, "link", "set", "lo", "up")

        measure([*TCLCOSIM, "run", *flags, "--feeders", "2", "--out", folder / "whole"])
        measure(
            [
                *TCLCOSIM,
                "generate",
                folder / "whole" / "scenario.toml",
                "--overwrite",
                "--out",
                folder / "near",
            ]
        )
        shutil.rmtree(folder / "far", ignore_errors=True)
        shutil.move(folder / "near" / "feeder_2", folder / "far")
        join = ["--broker", f"{ADDRESSES[0]}:23404"]
        commands = [
            (
                near,
                [Path(sys.executable).parent / "helics_broker", "-f", "3", "--local_interface", ADDRESSES[0]],
            ),
            (near, [*TCLCOSIM, "federate", "market", folder / "near", *join, "--interface", ADDRESSES[0]]),
            (
                near,
                [
                    *TCLCOSIM,
                    "federate",
                    "grid",
                    folder / "near" / "feeder_1",
                    *join,
                    "--interface",
                    ADDRESSES[0],
                ],
            ),
            (far, [*TCLCOSIM, "federate", "grid", folder / "far", *join, "--interface", ADDRESSES[1]]),
        ]
        processes = [subprocess.Popen(["ip", "netns", "exec", host, *command]) for host, command in commands]
        for process in processes:
            stack.callback(process.kill)
        if any(process.wait() for process in processes[::-1]):
            sys.exit("a process of the split federation failed")
        whole, split = tclcosim.load(folder / "whole"), tclcosim.load(folder / "near")
        same = whole.periods.equals(split.periods) and whole.houses.equals(split.houses)
        print(f"\nThe tables of the split run are {'identical' if same else 'DIFFERENT'}.")
        sys.exit(not same)


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


if __name__ == "__main__":
    main()
