"""driver = wirescanner, against the emulator."""

import contextlib
import math
import struct

import pytest

from conformance import TIMEOUT, ActuatorSuite, StageRig
from conformance_point import AnalogSuite, PointRig
from harness import PATIENCE, ROOT, until
from wirescanner import END, ESC, Beam, WireScanner, frame

DEFAULT = (ROOT / "mountcfg/profiles/wirescanner/default.ini").read_text()
WIRE = "[actuator m]\ncontroller = ws\n"


@pytest.fixture
def emulator(resources):
    return resources.enter_context(WireScanner("pty", period=0.01))


@pytest.fixture
def connect(mount, tmp_path):
    def start(emulator, devices=WIRE, profile=None, online=True):
        keys = ""
        if profile:
            (tmp_path / "own.ini").write_text(profile)
            keys = "profile = ../own.ini"
        m = mount(f"[controller ws]\ndriver = wirescanner\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n{keys}\n{devices}")
        if online:
            until(lambda: m.outcome("ws/config/deadband") == "ok" and "offline" not in m.read("system/devices"))
        return m
    return start


class WireScannerRig(StageRig):
    def refuse_next(self):
        self.emulator.ignoring = True

    def moves(self):
        """A halt is a setpoint too."""
        return self.emulator.starts


class TestActuator(ActuatorSuite):
    @pytest.fixture
    def rig(self, emulator, connect):
        emulator.stage.upper_switch = math.inf
        return WireScannerRig(connect(emulator), emulator, emulator.stage, b"SETPOINT", None)

    def test_garbage(self, rig):
        """Nothing is a reply, so noise cannot put the link out of step: the move goes on."""
        m = rig.mount
        move = self.set_off(rig)
        for noise, reason in [(b"\x15\x7f#garbage?\r\n" + END, "does not match its header"),
                              (END + b"\x03\x00\x04POS" + ESC + b"abcd" + END, "false escape"),
                              (frame(b"POS", bytes(8)), "'POS' came with 8 bytes, and the profile has 4"),
                              (frame(b"N\x00W", b"12"), "no tag 'N\\x00W', which came with 2 bytes")]:
            rig.emulator.send(noise)
            until(lambda: reason in m.read("ws/rejection"), reason)
        assert not move.done()
        m.write("m/halt")
        assert (move.result(PATIENCE), m.read("ws/connects")) == ("ECANCELED", "1")


class SignalRig(PointRig):
    def set_level(self, level):
        self.emulator.beam.offset = level
        # Nothing is asked for, so a sample from before the change may still be on the line.
        if self.emulator.plugged:
            until(lambda: self.mount.outcome("ws/signal") == "ok" and self.mount.number("ws/signal") == level)

    @contextlib.contextmanager
    def refusing_reads(self):
        self.emulator.withheld = {b"SIG"}
        yield
        self.emulator.withheld = set()

    def power_cycle(self):
        self.set_level(0)


class TestSignal(AnalogSuite):
    test_late_reply = test_garbage = None  # nothing is a reply

    @pytest.fixture
    def rig(self, emulator, connect):
        emulator.beam = Beam(peak=0, noise=0)
        m = connect(emulator, "[detector d]\ncontroller = ws\ntype = analog\naddress = signal",
                    DEFAULT.replace("count = 2\nunits = V\n", "size = 8\n"))
        return SignalRig(m, emulator, None, None)


def test_all_that_the_paper_lists_is_shown(emulator, connect):
    emulator.intact[1] = False
    m = connect(emulator)
    for name, value in {
        "position": "0", "lower_switch": "0", "upper_switch": "0", "x_wire_intact": "1", "y_wire_intact": "0",
        "remote": "0", "general_error": "0", "network_id": "ws-805", "beam_gate": "1", "fpga_state": "idle",
        "modules": "15", "config/leadscrew_pitch": "5.08", "config/motor_resolution": "49371",
        "config/wire_centers": "15 35", "config/mount_angle": "45", "config/control_constants": "12 0.5 0",
        "config/deadband": "0.005", "config/motor_speed": "20", "config/motor_acceleration": "400",
        "config/transimpedance": "100000 1000000", "config/sample_rate": "100000",
        "config/pre_trigger_samples": "20", "config/post_trigger_samples": "100", "config/average_count": "4",
    }.items():
        m.await_value(f"ws/{name}", value)
    m.await_value("m/tolerance", "0.005")
    assert m.read("m/units") == "mm"
    assert not any((m / name).exists() for name in ("ws/setpoint", "ws/envelope_scan", "m/home", "m/speed"))


def test_the_bytes_of_a_setpoint_and_its_limits(emulator, connect):
    emulator.stage.lower_switch = -10
    m = connect(emulator, WIRE + "upperlimit = 5")
    assert m.outcome("m/moveto", 6) == "ERANGE"
    m.write("m/moveto", -6.84375)
    assert emulator.requests == [b"\x08\x00\x04SETPOINT\xdb\xdc\xdb\xdd\x00\x00"]
    m.write("m/moveto", -6.1)
    assert m.read("m/position") == "-6.1"


def test_no_move_ends_on_an_old_status(emulator, connect):
    m = connect(emulator)
    for step in range(1, 16):
        target = round(step * 0.11 * (-1) ** step, 2)
        m.write("m/moveto", target)
        assert (m.number("m/position"), emulator.stage.moving) == (target, False)


def test_envelope_scan(emulator, connect):
    emulator.stage.lower_switch, emulator.stage.upper_switch = -1, 2
    m = connect(emulator)
    m.write("m/locked", 1)
    assert m.outcome("m/envelope_scan", 1) == "EPERM"
    m.write("m/locked", 0)
    m.write("m/envelope_scan")
    assert (emulator.stage.targets, m.read("m/position"), m.read("m/result")) == ([2, -1, 0], "0", "done")
    emulator.stage.upper_switch = 1000
    scan = m.begin("m/envelope_scan", 1)
    m.await_value("ws/fpga_state", "scanning")
    m.write("system/abort")
    assert (scan.result(PATIENCE), emulator.stage.moving) == ("ECANCELED", False)


def test_remote_operation_and_errors(emulator, connect):
    m = connect(emulator)
    emulator.remote = True
    m.await_value("ws/remote", "1")
    assert m.outcome("m/moveto", 1) == "EPERM"
    assert "ws/remote" in m.read("m/error")
    m.write("m/halt")
    with emulator.lock:
        emulator.stage.move_to(10)
    until(lambda: (m.read("m/position"), m.read("m/status")) == ("10", "idle"))
    emulator.error = -7
    m.await_value("m/status", "fault")
    assert (m.read("ws/general_error"), emulator.requests) == ("-7", [])


def test_a_missing_tag_is_named_and_never_stale(emulator, connect):
    m = connect(emulator, WIRE + "[input beam_gate]\ncontroller = ws")
    assert m.read("beam_gate/state") == "1"
    emulator.withheld = {b"GATE"}
    m.await_value("beam_gate/status", "offline")
    assert (m.outcome("ws/beam_gate"), m.read("m/status")) == ("ETIMEDOUT", "idle")
    emulator.withheld = {b"LIM"}
    m.await_value("ws/status", "offline")
    assert "the tag 'LIM'" in m.read("ws/error")
    assert m.outcome("m/position") == "EHOSTDOWN"
    emulator.withheld = set()
    m.await_value("beam_gate/state", "1")


def test_a_number_that_is_none_is_not_shown(emulator, connect):
    m = connect(emulator)
    m.await_value("ws/config/mount_angle", "45")
    emulator.mount_angle = math.nan
    until(lambda: m.outcome("ws/config/mount_angle") == "EIO")


def test_a_profile_of_ones_own(resources, connect):
    """Little-endian, over TCP, with no word on motion, and with commands of its own."""
    emulator = resources.enter_context(WireScanner(period=0.01, order="<"))
    m = connect(emulator, profile=DEFAULT.replace("= big", "= little")
                .replace("moving = fpga_state moving scanning", "still_time = 0.4") +
                "[command label]\ntag = L\ntype = text\n[command gain]\ntag = G\ntype = int16\nscale = 0.1\nunits = V")
    m.write("m/moveto", 3)
    assert (m.read("m/position"), emulator.stage.moving) == ("3", False)
    assert m.outcome("ws/label", "x" * 27) == "EFBIG"
    assert m.outcome("ws/gain", 4000) == "ERANGE"
    m.write("ws/label", "x" * 26)
    m.write("ws/gain", "-200 mV")
    until(lambda: len(emulator.requests) == 3)
    assert emulator.requests[1:] == [b"\x01\x1a\x00L" + b"x" * 26, b"\x01\x02\x00G" + struct.pack("<h", -2)]
    assert emulator.overflows == 0


def test_a_stop_command_is_used_if_there_is_one(emulator, connect):
    m = connect(emulator, profile=DEFAULT.replace("[wire]", "[wire]\nstop = stop") +
                "[command stop]\ntag = STOP\ntype = trigger")
    m.write("m/movenow", 59)
    m.write("m/halt")
    until(lambda: emulator.requests[1:2] == [b"\x04\x00\x01STOP\x01"])
    emulator.power_cycle()


def test_the_wrong_byte_order_is_pointed_out(resources, connect):
    m = connect(resources.enter_context(WireScanner(order="<")), online=False)
    until(lambda: "byte_order" in m.read("ws/rejection"))
    assert m.read("m/status") == "offline"


def test_mistakes_in_a_profile(check, tmp_path):
    path = tmp_path / "own.ini"
    path.write_text("""[packets]
        receive_size = 12
        [status a]
        tag = A
        type = flaot32
        [status b]
        tag = B
        type = uint8
        bit = 8
        [status error]
        tag = C
        type = uint8
        [command go]
        tag = GO
        type = float32
        [wire]
        position = go
        moving = error on
        [sttus d]
        [config e]
        tag = E
        type = uint8
        unit = mm
    """)
    found = [line.removeprefix(f"{path}:") for line in
             check("[controller ws]\ndriver = wirescanner\nlink = tcp://127.0.0.1:1\nprofile = own.ini\n" + WIRE)]
    for wanted in ["5: type: 'flaot32' is not one of", "9: bit: the type has no such bit",
                   "23: unknown key 'unit' in [config e]; did you mean 'units'?",
                   "13: go can take 15 bytes on the line, and receive_size is 12",
                   "16: [wire] needs setpoint", "17: position: go is not a [status]", "18: moving: error has no choices",
                   "19: a section is", "4: profile: every controller has a 'error'", "6: the profile of ws has no usable"]:
        assert any(line.startswith(wanted) for line in found), (wanted, found)
    assert len(found) == 10


def test_a_profile_can_be_checked_alone(check):
    assert check(DEFAULT) == []
    assert check("[packets]\nbyte_order = network") == ["2: byte_order: 'network' is not one of big, little"]


def test_mistakes_in_the_sections(check):
    head = "[controller ws]\ndriver = wirescanner\nlink = tcp://127.0.0.1:1\n"
    missing, = check(head + "profile = lansce\n" + WIRE)
    assert missing.startswith("4: profile: ") and "wirescanner/lansce.ini" in missing
    assert check(head + WIRE + "[actuator n]\ncontroller = ws\n[input gate]\ncontroller = ws\naddress = beamgate\n"
                 "[output setpoint]\ncontroller = ws") == [
        "7: ws has one wire, and it has an actuator",
        "10: address: the profile has no 'beamgate'; did you mean 'beam_gate'?",
        "11: address: only what the controller sends can be made a device"]
