"""A workstation's mount drives a rack's through libca. The rack's hardware is the SCIPE emulator."""

import pytest

import epics_fixtures
from channel_access import Cable
from conformance import TIMEOUT, ActuatorSuite, CounterRig, DetectorSuite, StageRig
from harness import PATIENCE, force_unmount, until
from scipe import Scipe

network = epics_fixtures.network

DOOR = "[serve epics]\nprefix = RACK:\nwrite = yes\n"
PUT_CALLBACK = b"\x00\x13\x00\x08"


def remote(kind, name, address, keys=""):
    return f"[{kind} {name}]\ndriver = epics\naddress = RACK:{address}\n{keys}\n"


class OverTheCable:
    """The faults are those of the network, and a power cycle kills and restarts the rack's mount."""

    rack = cable = None

    def refuse_next(self):
        self.emulator.refusing = True

    def delay_start_reply(self):
        self.cable.delay_replies(2 * TIMEOUT, after=PUT_CALLBACK)

    def garble_poll(self):
        self.cable.garble(b"\x15\x7f#garbage?\r\n")

    def unplug(self):
        self.cable.plugged.clear()

    def plug(self):
        self.cable.plugged.set()

    def power_cycle(self):
        self.rack.crash()
        force_unmount(self.rack.path)
        self.rack.start()


class RemoteStage(OverTheCable, StageRig):
    pass


class RemoteCounter(OverTheCable, CounterRig):
    pass


@pytest.fixture
def build(resources, mount):
    def build_rig(rig_class, kind, name, address, hardware):
        emulator = resources.enter_context(Scipe())
        rack = mount(f"[controller crate]\ndriver = scipe\nlink = {emulator.url}\ntimeout = {PATIENCE}\n"
                     f"[{kind} {name}]\ncontroller = crate\naddress = {address}\n{DOOR}listen = 127.0.0.2:5064\n")
        cable = resources.enter_context(Cable())
        workstation = mount(f"[epics]\ntimeout = {TIMEOUT}\n" + remote(kind, name, name))
        rig = rig_class(workstation, emulator, hardware(emulator), None, None)
        rig.rack, rig.cable = rack, cable
        return rig
    return build_rig


class TestActuator(ActuatorSuite):
    @pytest.fixture
    def rig(self, build):
        return build(RemoteStage, "actuator", "m", "RaxisTable_z", lambda crate: crate.actuators["RaxisTable_z"].stage)


class TestDetector(DetectorSuite):
    @pytest.fixture
    def rig(self, build):
        return build(RemoteCounter, "detector", "d", "I0", lambda crate: crate.detectors["I0"].counter)


def test_a_motor_brings_its_description_and_keeps_the_racks_rules(mount):
    rack = mount("[actuator theta]\ndriver = sim\ndesc = Sample angle\nunits = deg\nstep = 0.001\nspeed = 50\n"
                 "accel = 0.01\nlowerlimit = -10\nupperlimit = 90\n" + DOOR)
    m = mount(remote("actuator", "theta", "theta"))
    m.await_value("theta/status", "idle")
    assert [m.read(f"theta/{name}") for name in ("desc", "units", "speed", "lowerlimit", "upperlimit")] == [
        "Sample angle", "deg", "50", "-10", "90"]
    assert m.outcome("theta/moveto", 91) == "ERANGE"
    m.write("theta/upperlimit", 200)
    assert m.outcome("theta/moveto", 91) == "ERANGE"
    assert "its limits are -10 and 90" in m.read("theta/error")
    m.write("theta/moveto", 1.2344)
    assert m.read("theta/position") == rack.read("theta/position") == "1.234"

    rack.write("theta/sim/miss", 0.5)
    rack.write("theta/sim/misses", 1)
    assert (m.outcome("theta/moveto", 3), m.read("theta/result")) == ("EIO", "missed")
    m.write("theta/home")
    assert rack.read("theta/position") == "0"
    rack.write("theta/locked", 1)
    assert m.outcome("theta/moveto", 2) == "EACCES"
    assert rack.read("theta/position") == "0"


def test_every_other_kind(mount):
    rack = mount("[value gap]\nvalue = 1.5\nunits = mm\nupperlimit = 9\n[value sample]\nvalue = quartz\n"
                 "[shutter fast]\ndriver = sim\n[detector diode]\ndriver = sim\ntype = analog\nsignal = 2 * gap\n"
                 "noise = none\n[detector pair]\ndriver = sim\nchannels = i0 i1\nsignal.i0 = 1000\nsignal.i1 = 3000\n"
                 "noise = none\n[mca xrf]\ndriver = sim\nbins = 64\n" + DOOR)
    m = mount(remote("value", "gap", "gap") + remote("value", "sample", "sample.$", "type = string") +
              remote("shutter", "fast", "fast") + remote("detector", "diode", "diode", "type = analog") +
              remote("detector", "pair", "pair") + remote("mca", "xrf", "xrf"))
    until(lambda: "offline" not in m.read("system/devices"))
    m.write("gap/value", "2000 um")
    assert rack.read("gap/value") == m.read("gap/value") == "2"
    assert m.outcome("gap/value", 10) == "EIO"
    m.await_value("diode/counts", "4")
    m.write("sample/value", "α-quartz " * 20 + "end")
    assert rack.read("sample/value") == m.read("sample/value") == "α-quartz " * 20 + "end"
    m.write("fast/state", "open")
    assert rack.read("fast/state") == "open"

    assert m.read("pair/channels") == "clock i0 i1"
    m.write("pair/monitor", "i1")
    m.write("pair/acquire", 150)
    assert m.numbers("pair/counts")[1:] == [50, 150]
    m.write("pair/monitor", "time")
    m.write("pair/acquire", 0.02)
    assert m.read("pair/counts") == "20000 20 60"

    m.write("xrf/acquire", 0.05)
    assert m.read("xrf/spectrum") == rack.read("xrf/spectrum")
    assert m.read("xrf/real_time") == "0.05"


def test_a_device_that_is_offline_at_the_rack_is_offline_here(mount):
    rack = mount("[actuator m]\ndriver = sim\n" + DOOR)
    m = mount(remote("actuator", "m", "m") + remote("value", "place", "m:position"))
    m.await_value("m/status", "idle")
    rack.write("m/sim/fault", "offline")
    m.await_value("m/status", "offline")
    m.await_value("place/status", "offline")
    assert m.outcome("place/value") == "EHOSTDOWN"
    rack.write("m/sim/fault", "none")
    m.await_value("m/status", "idle")
    m.await_value("place/value", "0")
