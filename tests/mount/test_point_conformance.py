"""The setpoint and analog suites on the sim and scipe drivers."""

import contextlib

import pytest

from conformance import TIMEOUT
from conformance_point import AnalogSuite, PointRig, SetpointSuite
from harness import Lines
from scipe import Refusal, Scipe, result


class SimRig:
    def __init__(self, mount, name):
        self.mount = mount
        self.fault = f"{name}/sim/fault"

    def refuse_next(self):
        self.mount.write(self.fault, "refuse")

    def unplug(self):
        self.mount.write(self.fault, "offline")

    def plug(self):
        self.mount.write(self.fault, "none")

    @contextlib.contextmanager
    def refusing_reads(self):
        self.mount.write(self.fault, "fault")
        yield
        self.plug()


class SimSetpointRig(SimRig):
    """The simulator has no outside, so its level is what it reports, and each change is a write."""

    def __init__(self, mount, watch):
        super().__init__(mount, "m")
        self.watch = watch
        self.positions = ["0"]

    def level(self):
        return self.mount.number("m/dial")

    def writes(self):
        marker = f"mark {len(self.watch.seen)}"
        self.mount.write("m/desc", marker)
        for line in self.watch.up_to(f"desc {marker}"):
            name, _, value = line.partition(" ")
            if name == "dial" and value[-1].isdigit() and value != self.positions[-1]:
                self.positions.append(value)
        return len(self.positions) - 1


class TestSimSetpoint(SetpointSuite):
    # It has no wire to delay or garble, no other user, no power to lose, and does not outlast its device.
    test_late_reply = test_garbage = test_halt_before_the_write_is_out = None
    test_change_from_elsewhere = test_power_cycle = test_reload = None

    @pytest.fixture
    def rig(self, mount, resources):
        m = mount("[actuator m]\ndriver = sim")
        return SimSetpointRig(m, resources.enter_context(Lines(m / "m/watch")))


class SimAnalogRig(SimRig):
    def set_level(self, level):
        self.mount.write("source/value", level)


class TestSimAnalog(AnalogSuite):
    test_late_reply = test_garbage = test_power_cycle = None  # as above

    @pytest.fixture
    def rig(self, mount):
        return SimAnalogRig(mount("[value source]\nvalue = 0\n"
                                  "[detector d]\ndriver = sim\ntype = analog\nnoise = none\nsignal = source"), "d")


class Meter:
    """An analog input, as an object of the SCIPE emulator."""

    def __init__(self):
        self.level = 0
        self.refusing = False

    def obey(self, verb, words):
        if self.refusing:
            raise Refusal("503")
        return result([self.level]) if verb == "read" else "500"


class MeterServer(Scipe):
    def reset(self):
        self.detectors["Volts"].level = 0


class ScipeAnalogRig(PointRig):
    def set_level(self, level):
        self.emulator.detectors["Volts"].level = level

    @contextlib.contextmanager
    def refusing_reads(self):
        self.emulator.detectors["Volts"].refusing = True
        yield
        self.emulator.detectors["Volts"].refusing = False


class TestScipeAnalog(AnalogSuite):
    @pytest.fixture
    def rig(self, mount, resources):
        server = resources.enter_context(MeterServer(detectors={"Volts": Meter()}))
        m = mount(f"[controller rack]\ndriver = scipe\nlink = {server.url}\ntimeout = {TIMEOUT}\n"
                  "[detector d]\ncontroller = rack\naddress = Volts\ntype = analog")
        return ScipeAnalogRig(m, server, None, b"read")
