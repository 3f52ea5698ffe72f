"""Many devices, many watchers, and an abort under load."""

import contextlib
import os
import resource
import statistics
import time
from pathlib import Path

from baselines import interleaved, median_us, null_filesystem, reading_flat_out
from harness import Mount, in_background, until
from scipe import Scipe


def actuators(count):
    return "".join(f"[actuator m{i}]\ndriver = sim\nunits = mm\nlowerlimit = -1e6\nupperlimit = 1e6\nspeed = 10\n" for i in range(count))


def cost_of_mounting(folder, count):
    """Seconds until it answers, and megabytes resident then."""
    m = Mount(folder, actuators(count))
    began = time.monotonic()
    with m:
        seconds = time.monotonic() - began
        return seconds, int(Path(f"/proc/{m.daemon.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def mounting(report, folder):
    none, some, many = ([statistics.median(column) for column in zip(*(cost_of_mounting(folder / str(count), count) for _ in range(5)))]
                        for count in (0, 1000, 10000))
    report("Mount 10,000 actuators: time", f"{many[0]:.2f} s", "", "under 0.5 s", many[0] < 0.5)
    report("Mount 10,000 actuators: resident memory", f"{many[1]:.1f} MB", f"{none[1]:.1f} MB with none", "under 30 MB", many[1] < 30)
    growth = [(many[i] - none[i]) / (some[i] - none[i]) for i in (0, 1)]
    report("Growth from 1,000 to 10,000", f"time {growth[0]:.1f}x, memory {growth[1]:.1f}x", "", "linear", max(growth) < 15)


def moving(report, m):
    began = time.monotonic()
    m.write("system/moveto", " ".join(f"m{i} 10" for i in range(1000)))
    seconds = time.monotonic() - began
    arrived = m.read("system/snapshot").count("/position 10\n")
    report("1,000 axes make a 1 s move at once", f"{arrived} arrived in {seconds:.3f} s", "", "all", arrived == 1000)


def watching(report, m, null):
    with contextlib.ExitStack() as stack:
        for i in range(1, 1000):
            stream = stack.enter_context(open(m / f"m{i}/watch", "rb", buffering=0))
            stream.read(65536)
            in_background(os.read, stream.fileno(), 1)
        ours, bare = interleaved(lambda: median_us("watch", m / "m0/load", m / "m0/watch"), lambda: median_us("read", null / "m/position"))
        report("A change reaches one of 1,000 watchers", f"{ours:.1f} µs, {ours / bare:.2f}x", f"{bare:.1f} µs", "at most 3x", ours <= 3 * bare)
        for i in range(1, 1000):
            m.write(f"m{i}/load", 1)


def abort_once(m, racks, simulated):
    """Seconds from the write until the last stop was on its wire."""
    m.write("system/move", " ".join(f"m{i}" for i in range(simulated)))
    for rack in racks:
        m.write(f"{rack}_axis/movenow", 900 if m.number(f"{rack}_axis/position") < 0 else -900)
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(open(m / f"{rack}/traffic")) for rack in racks]
        abort = stack.enter_context(open(m / "system/abort", "wb", buffering=0))
        time.sleep(0.3)
        began = time.time()
        abort.write(b"1\n")
        sent = max(float(next(line for line in stream if "halt" in line).split()[0]) for stream in streams) - began
    until(lambda: "moving" not in m.read("system/devices"))
    return sent


def aborting(report, m, racks):
    for i in range(1000):
        m.write(f"m{i}/load", 1e5)
    with reading_flat_out(m / "m0/position"):
        for simulated in (10, 1000):
            sent = [abort_once(m, racks, simulated) for _ in range(11)]
            report(f"`system/abort` has sent stops on {len(racks)} links, while {simulated:,} of 1,000 simulated axes move",
                   f"median {statistics.median(sent) * 1e3:.2f} ms, worst {max(sent) * 1e3:.2f} ms", "", "within 1 ms", statistics.median(sent) <= 1e-3)


def run(report, folder):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    mounting(report, folder)
    with contextlib.ExitStack() as stack:
        racks = {f"rack{i}": stack.enter_context(Scipe()) for i in range(8)}
        links = "".join(f"[controller {name}]\ndriver = scipe\nlink = {emulator.url}\n[actuator {name}_axis]\ncontroller = {name}\naddress = RaxisTable_z\n"
                        for name, emulator in racks.items())
        m = stack.enter_context(Mount(folder / "busy", actuators(1000) + links, lifetime=600))
        moving(report, m)
        watching(report, m, stack.enter_context(null_filesystem(folder)))
        aborting(report, m, racks)
