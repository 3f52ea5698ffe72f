"""Channel Access: connecting to many PVs, and a subscribed PV beside a get of it."""

import subprocess
import time

from baselines import TOOLS, interleaved, median_us
from channel_access import private_network
from harness import Mount, until

PVS = 5000
RACK = "[serve epics]\nprefix = R:\n" + "".join(f"[value v{n}]\nvalue = {n}.5\n" for n in range(PVS))


def values(count):
    return "".join(f"[value v{n}]\ndriver = epics\naddress = R:v{n}\n" for n in range(count))


def libca(*arguments):
    return float(subprocess.run([TOOLS / "libca_client", *map(str, arguments)], check=True, capture_output=True,
                                text=True, timeout=300).stdout)


def measure(report, folder):
    seconds = sorted(libca("connect", "R:v", PVS) for _ in range(3))[1]
    report(f"libca connects to {PVS} PVs of the server", f"{seconds:.2f} s", "", "under 2 s", seconds < 2)

    began = time.monotonic()
    with Mount(folder / "many", values(PVS)) as m:
        until(lambda: "offline" not in m.read("system/devices"), "every value", 60)
        seconds = time.monotonic() - began
        report(f"A mount of {PVS} PVs, from its start until all can be read", f"{seconds:.2f} s", "", "under 2 s",
               seconds < 2)

    with Mount(folder / "one", values(1)) as m:
        m.await_value("v0/value", "0.5")
        ours, theirs = interleaved(lambda: median_us("read", m / "v0/value"), lambda: libca("get", "R:v0"))
        report("Read a subscribed PV, beside a libca get", f"{ours:.1f} µs, {theirs / ours:.2f}x as fast",
               f"{theirs:.1f} µs", "at least 1.5x", theirs / ours >= 1.5)


def run(report, folder):
    try:
        with private_network(), Mount(folder / "rack", RACK, lifetime=600):
            measure(report, folder)
    except PermissionError:
        report("Channel Access", "not measured: a network namespace needs root")
