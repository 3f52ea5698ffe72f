"""driver = sysfs, against trees of files."""

import contextlib

import pytest

from conformance import TIMEOUT, DetectorSuite
from conformance_point import AnalogSuite, SetpointSuite
from harness import EXAMPLES, PATIENCE, Lines, in_background, until
from sysfs_tree import Board

COUNT = {"count0/count": 7, "count0/enable": 0, "count0/ceiling": 2**32 - 1}
DAC = {"out_voltage0_raw": 2000, "out_voltage_scale": "10.000000", "out_voltage0_offset": -2000,
       "out_voltage0_raw_available": "[0 1 4095]", "out_voltage0_powerdown": 0}
ADC = {"in_voltage0_raw": 2000, "in_voltage0_scale": "10.000000", "in_voltage_offset": -2000}


def device(kind, name, address, keys=""):
    return f"[{kind} {name}]\ncontroller = board\naddress = {address}\n{keys}\n"


def controller(path, timeout=TIMEOUT):
    return f"[controller board]\ndriver = sysfs\npath = {path}\ntimeout = {timeout}\n"


@pytest.fixture
def connect(tmp_path, resources, mount):
    def start(files, devices, timeout=PATIENCE):
        board = resources.enter_context(Board(tmp_path / "iio:device0", files))
        m = mount(controller(board.path, timeout) + devices)
        m.await_value("board/status", "online")
        return m, board
    return start


class TreeRig:
    """`file` is the one that the driver polls."""

    def __init__(self, mount, board, file):
        self.mount = mount
        self.board = board
        self.file = file
        self.unplug, self.plug, self.power_cycle = board.unplug, board.plug, board.reset

    def until_offline(self, context):
        """Keeps up a fault until the driver has noticed it."""
        stack = contextlib.ExitStack()
        stack.enter_context(context)

        def end():
            with stack:
                until(lambda: any(line.endswith("offline") for line in self.mount.read("system/devices").splitlines()))
        in_background(end)

    @contextlib.contextmanager
    def replaced(self, name, text):
        before = self.board[name]
        self.board[name] = text
        yield
        self.board[name] = before

    def garble_poll(self):
        self.until_offline(self.replaced(self.file, "12#garbage"))


class ChannelRig(TreeRig):
    def level(self):
        return (int(until(lambda: self.board[self.file])) - 2000) / 100

    def set_level(self, level):
        self.board[self.file] = round(2000 + 100 * level)

    def writes(self):
        return len(self.board.writes())

    def held_up(self):
        return self.board.hanging("out_voltage_scale")

    def refuse_next(self):
        self.board["out_voltage0_powerdown"] = 1

    @contextlib.contextmanager
    def refusing_reads(self):
        (self.board.folder / "in_voltage0_input").mkdir()
        yield
        (self.board.folder / "in_voltage0_input").rmdir()

    def delay_start_reply(self):
        self.until_offline(self.board.hanging(self.file, writes_only=True))

    def delay_poll_reply(self):
        self.until_offline(self.board.hanging(self.file))


@pytest.mark.threaded
class TestDac(SetpointSuite):
    @pytest.fixture
    def rig(self, connect):
        return ChannelRig(*connect(DAC, device("actuator", "m", "out_voltage0", "poll = 0.1"), TIMEOUT),
                          "out_voltage0_raw")

    def test_garbage(self, rig):
        """A write to a file has no reply, so the garbage is in the scale that it depends on."""
        with rig.replaced("out_voltage_scale", "1#"):
            assert rig.mount.outcome("m/moveto", 3) == "EHOSTDOWN"
        rig.mount.await_value("m/status", "idle")
        assert (rig.level(), rig.writes()) == (0, 0)


class TestAdc(AnalogSuite):
    @pytest.fixture
    def rig(self, connect):
        return ChannelRig(*connect(ADC, device("detector", "d", "in_voltage0"), TIMEOUT), "in_voltage0_raw")


class CountRig(TreeRig):
    """Pulses come only when a test sends them, so that every result is exact."""

    def __init__(self, mount, board):
        super().__init__(mount, board, "count0/count")

    def is_counting(self):
        return until(lambda: self.board["count0/enable"]) == "1"

    def starts(self):
        """Each start writes 1, and is followed by at most one 0."""
        return (len(self.board.writes()) + 1) // 2

    def stop_from_elsewhere(self):
        self.board["count0/enable"] = 0

    def refuse_next(self):
        self.board["count0/count_mode"] = "range limit"

    def delay_start_reply(self):
        self.until_offline(self.board.hanging("count0/enable", writes_only=True))


def begin_count(m, seconds):
    """Returns once the gate is open."""
    m.write("d/preset", seconds)
    m.write("d/start")
    return m.begin("d/wait")


def send_pulses(board, pulses, name="count0"):
    board[f"{name}/count"] = int(board[f"{name}/count"]) + pulses


@pytest.mark.threaded
class TestCounter(DetectorSuite):
    """The suite's exact rates need a hardware gate, so the parts that rely on them are replaced."""

    @pytest.fixture
    def rig(self, connect):
        return CountRig(*connect(COUNT, device("detector", "d", "count0", "gate_tolerance = 60"), TIMEOUT))

    def set_off(self, rig):
        count = begin_count(rig.mount, 50)
        send_pulses(rig.board, 5)
        rig.mount.await_value("d/counts", "5")
        return count

    def measures(self, rig):
        rig.mount.write("d/acquire", 0.05)
        assert rig.mount.read("d/counts") == "0"

    def test_normal_use(self, rig):
        m = rig.mount
        count = begin_count(m, 1.5)
        send_pulses(rig.board, 1234)
        assert (m.read("d/status"), rig.is_counting(), m.outcome("d/acquire", 1)) == ("counting", True, "EBUSY")
        assert count.result(PATIENCE) == "ok"
        assert (m.read("d/counts"), m.read("d/result"), rig.is_counting()) == ("1234", "done", False)
        assert m.number("d/elapsed") >= 1.5
        m.write("d/clear")
        assert m.read("d/counts") == "0"
        assert rig.board.writes() == ["count0/enable"] * 2


def test_the_example_is_valid(check):
    assert check((EXAMPLES / "sysfs.ini").read_bytes()) == []


@pytest.mark.parametrize("address, files, keys, reading, units", [
    ("in_voltage3", {"in_voltage3_raw": 1000, "in_voltage_scale": "0.805664062"}, "", "0.805664062", "V"),
    ("in_voltage3", {"in_voltage3_raw": 10, "in_voltage3_scale": 2, "in_voltage_scale": 5}, "units = mV", "20", "mV"),
    ("in_voltage0-voltage1", {"in_voltage0-voltage1_raw": -3, "in_voltage-voltage_scale": 100, "in_voltage_scale": 1},
     "", "-0.3", "V"),
    ("in_temp", {"in_temp_raw": 500, "in_temp_offset": -100, "in_temp_scale": 62.5}, "", "25", "degC"),
    ("in_current1", {"in_current1_input": 4.5, "in_current1_raw": 9, "in_current1_scale": 3}, "", "0.0045", "A"),
    ("in_accel_x", {"in_accel_x_raw": 4, "in_accel_scale": 0.5}, "", "2", ""),
    ("in_voltage0", {"in_voltage0_raw": 3000}, "units = mm\nscale = 4\nraw_offset = -1", "8", "mm"),
])
def test_readings_are_final_values(connect, address, files, keys, reading, units):
    m, _ = connect(files, device("detector", "d", address, keys))
    m.await_value("d/counts", reading)
    assert (m.read("d/type"), m.read("d/units")) == ("analog", units)


def test_a_dac_goes_to_its_nearest_code_and_follows_its_scale(connect):
    m, board = connect(DAC, device("actuator", "m", "out_voltage0"))
    m.await_value("m/status", "idle")
    with Lines(m / "board/traffic") as traffic:
        m.write("m/moveto", "1234 mV")
        traffic.up_to("> out_voltage0_raw 2123")
    assert m.read("m/position") == "1.23"
    board["out_voltage_scale"] = 100
    m.write("m/moveto", 1.26)
    assert (m.read("m/position"), board["out_voltage0_raw"]) == ("1.3", "2013")
    assert m.outcome("m/moveto", 210) == "ERANGE"
    assert "takes 0 to 4095" in m.read("m/error")
    assert len(board.writes()) == 2


@pytest.mark.threaded
def test_a_board_that_hangs_holds_up_nothing_else_and_writes_nothing_late(connect):
    m, board = connect(DAC, device("actuator", "m", "out_voltage0", "poll = 86400") +
                       "[actuator other]\ndriver = sim", TIMEOUT)
    m.await_value("m/status", "idle")
    with board.hanging("out_voltage0_powerdown") as is_waited_for:
        move = m.begin("m/moveto", 1)
        until(is_waited_for)
        m.write("other/moveto", 1)
        assert move.result(PATIENCE) == "EHOSTDOWN"
        assert "did not answer within" in m.read("board/error")
    m.await_value("m/status", "idle")
    assert board.writes() == []


def test_a_missing_channel_spoils_no_other(connect):
    m, _ = connect(ADC, device("detector", "bad", "in_voltage9") + device("detector", "good", "in_voltage0"))
    m.await_value("bad/error", "the board has no file in_voltage9_raw")
    m.await_value("good/counts", "0")


def test_several_counts_and_wrapping(connect):
    files = {"count0/count": 65530, "count0/floor": 10, "count0/ceiling": 65535,
             "count1/count": 2**64 - 2, "count1/ceiling": 2**64 - 1}
    m, board = connect(files, device("detector", "d", "count0 count1"))
    m.await_value("d/status", "idle")
    assert m.read("d/channels") == "count0 count1"
    count = begin_count(m, 50)
    board["count0/count"], board["count1/count"] = 14, 1
    m.await_value("d/counts", "10 3")
    board["count0/count"] = 10
    assert count.result(PATIENCE) == "EIO"
    assert "count0 went from 14 to 10" in m.read("d/error")
    m.write("d/monitor", "count1")
    assert m.outcome("d/acquire", 100) == "ENOTSUP"


def test_a_gate_that_stays_open_too_long_fails_the_count(connect):
    m, board = connect(COUNT, device("detector", "d", "count0", "gate_tolerance = 1e-6"))
    m.await_value("d/status", "idle")
    assert m.outcome("d/acquire", 0.01) == "EIO"
    assert "gate_tolerance" in m.read("d/error")
    until(lambda: board["count0/enable"] == "0")


def test_unmounting_ends_a_count(connect):
    m, board = connect(COUNT, device("detector", "d", "count0"))
    m.await_value("d/status", "idle")
    m.write("d/preset", 50)
    m.write("d/start")
    m.stop()
    assert board["count0/enable"] == "0"


def test_a_count_as_an_encoder(connect):
    m, board = connect(COUNT, device("encoder", "e", "count0", "step = 0.5\nunits = mm"))
    m.await_value("e/position", "3.5")
    m.write("e/setposition", 0)
    send_pulses(board, 2)
    m.await_value("e/position", "1")
    assert board.writes() == []


@pytest.mark.parametrize("section, words", [
    (device("actuator", "x", "in_voltage0"), "can only be read"),
    (device("detector", "x", "in_voltage0_raw"), "without its _raw"),
    (device("detector", "x", "in_voltage0/../x"), "is not a channel"),
    (device("detector", "x", "in_voltage0", "units = mm"), "give scale"),
    (device("detector", "x", "in_voltage0", "type = counter"), "cannot serve"),
    (device("detector", "x", "count0 in_voltage0"), "is not a count"),
    (device("detector", "x", "count0", "channels = a b"), "has 2 channels"),
    (device("shutter", "x", "out_voltage0"), "cannot serve"),
    ("[controller other]\ndriver = sysfs", "needs a path"),
])
def test_mistakes_in_the_configuration(check, section, words):
    (mistake,) = check(controller("nowhere") + section)
    assert words in mistake
