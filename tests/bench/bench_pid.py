"""Feedback at 10 kHz and beyond, while another process reads files flat out."""

import contextlib
import subprocess
import time

from baselines import TOOLS, reading_flat_out
from harness import Mount

SECONDS = 3
PRIORITY = 20


def loop(number):
    return f"""
[actuator piezo{number}]
driver = sim
[value beam{number}]
driver = sim
signal = 2 * piezo{number}
vibration = 0.1
[pid piezo{number}]
input = beam{number}/value
kp = 0.1
ki = 50
"""


def share_of_steps(m, period, loops=1):
    """Runs the loops, and returns the share of their steps that they completed."""
    names = [f"piezo{number}/pid" for number in range(loops)]
    for name in names:
        m.write(f"{name}/period", period)
        m.write(f"{name}/enable", 1)
    time.sleep(SECONDS)
    m.write("system/abort")
    steps, missed = (sum(m.number(f"{name}/{file}") for name in names) for file in ("steps", "overruns"))
    return steps / (steps + missed)


def measure(report, folder, priority):
    label = "real-time priority" if priority else "normal priority"
    config = f"[beamline]\npriority = {priority}\n" + "".join(map(loop, range(100)))
    with Mount(folder, config, lifetime=600) as m, contextlib.ExitStack() as stack:
        if m.read("system/error"):
            report(f"Loops at {label}", "not allowed here")
            return
        stack.enter_context(reading_flat_out(m / "piezo0/position"))
        share = share_of_steps(m, 1e-4)
        late = m.numbers("piezo0/pid/lateness")[1]
        command = [*(["chrt", "-f", str(priority)] if priority else []), TOOLS / "timer_loop", "1e-4", str(SECONDS)]
        bare = float(subprocess.run(command, check=True, capture_output=True, timeout=60).stdout)
        report(f"10 kHz loop, {label}: steps completed", f"{share:.2%}", "", "at least 99%", share >= 0.99)
        report(f"10 kHz loop, {label}: p99 lateness", f"{late * 1e6:.0f} µs, {late / bare:.2f}x", f"{bare * 1e6:.0f} µs", "at most 2x", late <= 2 * bare)
        rates = (50000, 40000, 30000, 20000, 15000, 10000, 5000, 2000, 1000)
        highest = next((rate for rate in rates if share_of_steps(m, 1 / rate) >= 0.99), 0)
        report(f"Highest rate that completes 99%, {label}", f"{highest / 1000:g} kHz")
        report(f"100 loops at 100 Hz, {label}: steps completed", f"{share_of_steps(m, 0.01, 100):.2%}")


def run(report, folder):
    for priority in (0, PRIORITY):
        measure(report, folder / str(priority), priority)
