"""How soon a script knows that an emulated Galil has stopped, and how much polling that costs."""

import random
import statistics
import time

from galil import Galil
from harness import Mount

SHORT_MOVES = 100
LONG_MOVES = 5
SPEED = 20000  # steps a second


def lateness_ms(m, stage, distance):
    m.write("m/moveto", round(stage.position) + distance)
    return 1000 * (time.monotonic() - stage.rested_at)


def exchange_ms(m):
    """One write that the driver passes on to the emulator and reads back: two exchanges."""
    began = time.monotonic()
    m.write("m/power", 1)
    return 1000 * (time.monotonic() - began)


def run(report, folder):
    chance = random.Random(1)
    with Galil() as galil, Mount(folder, f"""
        [controller rack]
        driver = galil
        link = {galil.url}
        [actuator m]
        controller = rack
        address = A
        speed = {SPEED}
        accel = 0.02
    """) as m:
        stage = galil.axes["A"].stage
        m.await_value("m/status", "idle")
        baseline = f"{statistics.median(exchange_ms(m) for _ in range(200)):.2f} ms to set and read back"

        def report_lateness(what, lateness):
            median = statistics.median(lateness)
            report(f"Galil's stop to `moveto` returning, {what}", f"{median:.2f} ms, worst {max(lateness):.2f}",
                   baseline, "median under 2 ms", median < 2)

        report_lateness("short moves", [lateness_ms(m, stage, chance.randint(10, 2000)) for _ in range(SHORT_MOVES)])

        began, polls, requests = time.monotonic(), galil.count(b"TS"), len(galil.requests)
        lateness = [lateness_ms(m, stage, chance.randint(SPEED, 2 * SPEED)) for _ in range(LONG_MOVES)]
        seconds = time.monotonic() - began
        report_lateness("long moves", lateness)
        rate = (galil.count(b"TS") - polls) / seconds
        report("Galil polls on long moves",
               f"{rate:.0f} a second, in {(len(galil.requests) - requests) / seconds:.0f} requests",
               "", "under 200 a second", rate < 200)
