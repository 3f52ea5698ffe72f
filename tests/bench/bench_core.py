"""Reads, writes, SCIPE requests, a shell scan, and an idle mount."""

import subprocess
import time
from pathlib import Path

from baselines import interleaved, median_us, null_filesystem
from harness import EXAMPLES, Mount

CONFIG = """
    [actuator m]
    driver = sim
    position = 10.5
    [detector d]
    driver = sim
    signal = 1e9 * m
    [serve scipe]
    listen = 0
"""

POINTS = 2000
SCAN = f"""for ((i = 0; i < {POINTS}; i++)); do
    echo $i > m/moveto && echo 0.000001 > d/acquire && read p < m/position && read c < d/counts || exit 1
done"""


def scan_rate(path):
    began = time.monotonic()
    subprocess.run(["bash", "-c", SCAN], cwd=path, check=True, timeout=300)
    return POINTS / (time.monotonic() - began)


def cpu_seconds(pid):
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def compare(report, what, ours, baseline, most):
    mine, theirs = interleaved(ours, baseline)
    report(what, f"{mine:.1f} µs, {mine / theirs:.2f}x", f"{theirs:.1f} µs", f"at most {most}x", mine / theirs <= most)


def run(report, folder):
    with Mount(folder, CONFIG, lifetime=600) as m, null_filesystem(folder) as null:
        compare(report, "Read a published value", lambda: median_us("read", m / "m/position"),
                lambda: median_us("read", null / "m/position"), 1.2)
        compare(report, "Write `load`", lambda: median_us("write", m / "m/load", "12.5\n"),
                lambda: median_us("write", null / "m/load", "12.5\n"), 2.5)
        port = m.read("system/serve/scipe/port")
        compare(report, "SCIPE request, beside a TCP echo", lambda: median_us("ask", port, "m position\r\n"),
                lambda: median_us("echo", "m position\r\n"), 1.5)
        ours, theirs = interleaved(lambda: scan_rate(m.path), lambda: scan_rate(null))
        report("bash scan of instant devices", f"{ours:.0f} points/s, {ours / theirs:.2f}x",
               f"{theirs:.0f} points/s", "at least 0.5x", ours / theirs >= 0.5)

    with Mount(folder / "idle", f"[beamline]\ninclude = {EXAMPLES / 'demo.ini'}") as m:
        seconds = 10
        before = cpu_seconds(m.daemon.pid)
        time.sleep(seconds)
        percent = 100 * (cpu_seconds(m.daemon.pid) - before) / seconds
        report("Idle demo beamline", f"{percent:.3f}% of a core", "", "under 0.1%", percent < 0.1)
