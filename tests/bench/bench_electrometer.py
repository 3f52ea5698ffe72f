"""What the stream of an electrometer costs, at rest and at the TetrAMM's full rate."""

import time

from bench_core import cpu_seconds
from harness import EXAMPLES, Mount
from tetramm import Tetramm

SECONDS = 5


def percent_of_core(mount, work):
    began, before = time.monotonic(), cpu_seconds(mount.daemon.pid)
    work()
    return 100 * (cpu_seconds(mount.daemon.pid) - before) / (time.monotonic() - began)


def run(report, folder):
    with Mount(folder / "sim", (EXAMPLES / "bpm.ini").read_text()) as m:
        percent = percent_of_core(m, lambda: time.sleep(SECONDS))
        report("Simulated electrometer at 1 kHz, unfollowed", f"{percent:.3f}% of a core")

    with Tetramm() as box, Mount(folder / "tetramm", f"""
            [controller box]
            driver = tetramm
            link = {box.url}
            [electrometer bpm]
            controller = box
            rate = 20000
            """) as m:
        m.await_value("bpm/status", "idle")
        percent = percent_of_core(m, lambda: m.write("bpm/scope/acquire", 20000 * SECONDS))
        lost = m.read("bpm/lost")
        report("TetrAMM at 20 kHz, with the scope recording", f"{percent:.1f}% of a core, {lost} samples lost",
               "", "none lost", lost == "0")
