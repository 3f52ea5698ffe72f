"""make soak: everything at once under faults, judged by the emulators' own records; then crashes.

    soak.py OPERATIONS FAULTS KILLS [SEED]
"""

import contextlib
import os
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from galil import Galil
from harness import PATIENCE, Mount, in_background, until
from mclennan import McLennan
from scipe import Scipe

LIMIT = 2
STEP = 0.0001
TIMEOUT = 0.25
HANG_SECONDS = 60

SIMULATED = """
[actuator x]
driver = sim
[actuator doored]
driver = sim
lowerlimit = -1
upperlimit = 1
[actuator victim]
driver = sim
speed = 1
[actuator piezo]
driver = sim
[value beam]
driver = sim
signal = 2 * piezo
drift = 0.001
lag = 0.01
[detector d]
driver = sim
signal = 1e9 * (1 + x^2)
[detector counter]
controller = scipe
address = I0
[pid piezo]
input = beam/value
kp = 0.1
ki = 50
period = 0.005
[monitor beam/value]
period = 0.01
depth = 100
[serve scipe]
listen = 0
"""


class Axis:
    """An actuator, and the emulated stage that knows what really happened to it."""

    def __init__(self, name, controller, address, emulator, stage, scale, speed=100):
        self.name, self.emulator, self.stage, self.scale = name, emulator, stage, scale
        self.owed = []  # targets that were asked for, and that the stage has not yet been sent to
        pace = f"step = {STEP}\nspeed = {speed}\naccel = 0.02\n" if scale != 1 else f"tolerance = {STEP}\n"
        self.section = (f"[actuator {name}]\ncontroller = {controller}\naddress = {address}\n"
                        f"lowerlimit = -{LIMIT}\nupperlimit = {LIMIT}\npoll = 0.2\n{pace}")

    def truth(self):
        """Its true place, whether it moves, and the places that it was sent to since the last call."""
        with self.emulator.lock:
            targets, self.stage.targets = self.stage.targets, []
            return self.stage.place / self.scale, self.stage.moving, [target / self.scale for target in targets]


class Soak:
    def __init__(self, folder, resources, seed):
        self.seed = seed
        self.tally = Counter()
        self.lock = threading.Lock()
        self.ending = threading.Event()
        self.pulse = {}
        self.samples = []
        self.emulators = {"scipe": Scipe(), "galil": Galil(), "serial": Galil("pty"), "mclennan": McLennan("pty")}
        for emulator in self.emulators.values():
            resources.enter_context(emulator)
        scipe, galil, serial, mclennan = self.emulators.values()
        self.axes = [Axis(f"s{n}", "scipe", f"RaxisTable_x{n}", scipe, scipe.actuators[f"RaxisTable_x{n}"].stage, 1) for n in (1, 2)]
        self.axes += [Axis(f"g{letter}", "galil", letter, galil, galil.axes[letter].stage, 1 / STEP) for letter in "AE"]
        self.axes += [Axis("serial_a", "serial", "A", serial, serial.axes["A"].stage, 1 / STEP)]
        self.axes += [Axis("pm600", "mclennan", 2, mclennan, mclennan.units[2].stage, 1 / STEP, speed=30)]
        controllers = "".join(f"[controller {name}]\ndriver = {type(emulator).__name__.lower()}\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n"
                              for name, emulator in self.emulators.items())
        # ASan keeps freed memory aside for a while, which would look like growth.
        self.m = resources.enter_context(Mount(folder, controllers + SIMULATED + "".join(axis.section for axis in self.axes),
                                               env={"ASAN_OPTIONS": "quarantine_size_mb=2"}, lifetime=7200))

    def count(self, what, times=1):
        with self.lock:
            self.tally[what] += times
            self.pulse[threading.current_thread()] = time.monotonic()

    def drive(self, random_, axis):
        """One move. A fresh target each time lets a repeated move be told from a new one."""
        target = round(random_.uniform(-1.1 * LIMIT, 1.1 * LIMIT), 4)
        outcome = self.m.outcome(f"{axis.name}/moveto", target)
        place, moving, sent = axis.truth()
        assert all(abs(each) <= LIMIT + STEP for each in sent), f"{axis.name} was sent outside its limits: {sent}"
        axis.owed += [target] if abs(target) <= LIMIT else []
        for each in sent:
            asked = [owed for owed in axis.owed if abs(owed - each) < 3 * STEP]
            assert asked, f"{axis.name} made a move to {each} that was repeated, or never asked for"
            del axis.owed[:axis.owed.index(asked[0]) + 1]
        if outcome == "ok":
            assert not moving and abs(place - target) < 3 * STEP, f"false done: {axis.name} is at {place}, not {target}"
        else:
            self.recover(axis)
        self.count("operations")
        self.count("hardware moves done" if outcome == "ok" else "hardware moves refused or failed")

    def recover(self, axis):
        """What a person would do: wait for it, and tell it where it is if it has forgotten."""
        if self.m.read(f"{axis.name}/status") == "fault":
            with axis.emulator.lock:
                place = axis.stage.place / axis.scale
            self.m.outcome(f"{axis.name}/setposition", round(place, 4))
        elif self.m.read(f"{axis.name}/status") != "idle":
            self.ending.wait(0.02)

    def count_remotely(self, random_):
        milliseconds = random_.randint(1, 20)
        if self.m.outcome("counter/acquire", milliseconds / 1000) != "ok":
            self.ending.wait(0.02)
        elif (counts := self.outcome_of_reading("counter/counts")) is not None:
            # A power cycle just after the count clears it, in the hardware too.
            assert counts in (str(milliseconds), "0"), f"false done: {counts} counts in {milliseconds} ms"
        self.count("operations", 2)

    def outcome_of_reading(self, name):
        try:
            return self.m.read(name)
        except OSError:
            return None

    def scan(self, _):
        result = self.m.shell("beamfs ascan x -1 1 500 1e-6 d", cwd=self.m.folder)
        assert result.returncode == 0 and result.stdout.count("\n") > 501, result.stderr
        self.count("operations", 4 * 501)

    def use_the_door(self, random_):
        with socket.create_connection(("127.0.0.1", int(self.m.read("system/serve/scipe/port"))), PATIENCE) as client:
            targets = [round(random_.uniform(-1.2, 1.2), 3) for _ in range(200)]
            client.sendall("".join(f"doored movenow {target}\r\ndoored position\r\n" for target in targets).encode())
            replies = client.makefile()
            for target in targets:
                code, position = replies.readline()[:3], float(replies.readline()[4:])
                assert (code == "100" and position == target) or (code in ("205", "206") and abs(target) > 1 >= abs(position))
            client.sendall(b"doored movenow 0\r\ndoored pos")  # and leave in mid-request
        self.count("operations", 2 * len(targets))
        self.ending.wait(0.02)

    def watch(self, random_):
        with open(self.m / random_.choice(["system/events", "piezo/watch", "piezo/pid/trace", "galil/traffic"]), "rb", buffering=0) as stream:
            assert stream.read(4096)
            self.ending.wait(random_.uniform(0, 0.2))
        assert self.m.read("piezo/pid/enable") == "1"
        self.count("operations", 2)

    def kill_a_caller(self, random_):
        caller = subprocess.Popen(["sh", "-c", "echo 1000 > victim/moveby"], cwd=self.m.path)
        time.sleep(random_.uniform(0, 0.02))
        caller.kill()
        caller.wait(PATIENCE)
        self.m.await_value("victim/status", "idle")

    def break_something(self, random_):
        emulator = random_.choice(list(self.emulators.values()))
        fault = random_.choice(["cut", "hang-up", "delay", "garble", "restart", "kill"])
        if fault == "cut":
            emulator.unplug()
            time.sleep(random_.uniform(0.2, 1.5) * TIMEOUT)
            emulator.plug()
        elif fault == "hang-up":
            emulator.hang_up()
        elif fault == "delay":
            emulator.delay_reply(random_.uniform(0.5, 1.5) * TIMEOUT)
        elif fault == "garble":
            emulator.replace_reply(bytes(random_.choice(b"#!xyz\x00\x15\r\n") for _ in range(random_.randint(1, 20))))
        elif fault == "restart":
            emulator.unplug()
            emulator.power_cycle()
            time.sleep(random_.uniform(0.4, 1.5) * TIMEOUT)  # it boots
            emulator.plug()
        else:
            self.kill_a_caller(random_)
        self.count("faults")
        self.count(f"faults: {fault}")
        self.ending.wait(random_.uniform(0, 2 * TIMEOUT))

    def repeat(self, number, action, *arguments):
        random_ = random.Random(f"{self.seed}/{number}")
        while not self.ending.is_set():
            action(random_, *arguments)

    def sample(self):
        pid = self.m.daemon.pid
        resident = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        self.samples.append((resident / 1e6, len(os.listdir(f"/proc/{pid}/fd"))))
        for emulator in self.emulators.values():
            del emulator.requests[:]

    def run(self, operations, faults):
        self.m.write("piezo/pid/enable", 1)
        jobs = [(self.drive, axis) for axis in self.axes]
        jobs += [(self.count_remotely,), (self.scan,), (self.use_the_door,), (self.watch,), (self.break_something,)]
        workers = [in_background(self.repeat, number, *job) for number, job in enumerate(jobs)]
        try:
            while (self.tally["operations"] < operations or self.tally["faults"] < faults) and not any(worker.done() for worker in workers):
                time.sleep(0.25)
                self.sample()
                with self.lock:
                    assert time.monotonic() - min(self.pulse.values(), default=time.monotonic()) < HANG_SECONDS, "a caller hangs"
        finally:
            self.ending.set()
        for worker in workers:
            worker.result(HANG_SECONDS)
        return self.tally

    def growth(self):
        """Megabytes and descriptors: the medians of the second quarter of the run, and of the last."""
        quarter = max(len(self.samples) // 4, 1)
        spans = self.samples[quarter:2 * quarter] or self.samples, self.samples[-quarter:]
        return [[sorted(column)[len(column) // 2] for column in zip(*span)] for span in spans]


def soak(folder, operations, faults, seed):
    with contextlib.ExitStack() as resources:
        run = Soak(folder, resources, seed)
        return run.run(operations, faults), run.growth()


def write_until_it_dies(m, first, acknowledged):
    for number in range(first, first + 10**6):
        name = ("m/speed", "m/offset", "v/value")[number % 3]
        if m.outcome(name, number) != "ok":
            return name, number
        acknowledged[name] = number


def crash(folder, kills, seed):
    """Kills the daemon at random moments while settings are written. Returns how many were acknowledged."""
    random_, acknowledged, number = random.Random(seed), {}, 1
    with Mount(folder, "[actuator m]\ndriver = sim\n[actuator busy]\ndriver = sim\nspeed = 1\n[value v]\n") as m:
        for _ in range(kills):
            m.write("busy/jog", 1)
            writer = in_background(write_until_it_dies, m, number, acknowledged)
            until(lambda: max(acknowledged.values(), default=0) >= number)
            time.sleep(random_.uniform(0, 0.03))
            m.crash()
            in_doubt, number = writer.result(PATIENCE)
            m.start()
            for name, value in acknowledged.items():
                assert m.number(name) in (value, number if name == in_doubt else value), f"{name} lost {value}"
                acknowledged[name] = int(m.number(name))
            number += 1
    return number - 1 - kills


def main(operations, faults, kills, seed=1):
    with tempfile.TemporaryDirectory(prefix="beamfs-soak.") as folder:
        began = time.monotonic()
        tally, (early, late) = soak(Path(folder) / "soak", operations, faults, seed)
        print(*(f"{count:>9} {what}" for what, count in sorted(tally.items())), sep="\n")
        print(f"in {time.monotonic() - began:.0f} s: no false done, no move outside limits or repeated, no hang")
        print(f"memory {early[0]:.1f} MB, then {late[0]:.1f} MB; descriptors {early[1]}, then {late[1]}", flush=True)
        assert late[0] < 1.1 * early[0] + 2 and late[1] <= early[1] + 4, "it grows"
        print(f"{kills} crashes lost none of {crash(Path(folder) / 'crash', kills, seed)} acknowledged settings")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
