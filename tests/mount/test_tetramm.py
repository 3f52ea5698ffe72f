"""driver = tetramm, against the emulator."""

import contextlib
import subprocess
import textwrap
import time

import pytest

from arrays import scope_columns
from conformance import LINK_FAILURES, TIMEOUT
from conformance_point import AnalogSuite, PointRig
from harness import PATIENCE, until
from tetramm import Tetramm

STEP = 2.0 ** -40  # amperes: exact in binary, so that a sample can carry its number


def numbered(n):
    return n * STEP, 0, 0, 0


def config(emulator, keys="", name="bpm"):
    return (f"[controller box]\ndriver = tetramm\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n"
            f"[electrometer {name}]\ncontroller = box\naverage_time = 0.01\n{keys}\n")


@pytest.fixture
def box(resources):
    return resources.enter_context(Tetramm())


@pytest.fixture
def connect(mount, box):
    def start(keys=""):
        m = mount(config(box, keys))
        m.await_value("bpm/status", "idle")
        return m
    return start


class StreamRig(PointRig):
    """The levels are in nA, on every input."""

    def set_level(self, level):
        self.emulator.source = lambda n: [level / 1e9] * 4

    def power_cycle(self):
        self.set_level(0)
        super().power_cycle()

    @contextlib.contextmanager
    def refusing_reads(self):
        """A fault shows at the next pause, and switching the bias off makes one at any time."""
        self.emulator.fault = True
        self.mount.write("d/bias_enable", 0)
        yield
        self.mount.write("d/reset")

    def delay_poll_reply(self):
        def stall(frame):
            time.sleep(1.5 * TIMEOUT)
            return frame
        self.emulator.damage.append(stall)

    def garble_poll(self):
        turn_to_text(self.emulator)


class TestConformance(AnalogSuite):
    channels = 4

    @pytest.fixture
    def rig(self, mount, box):
        return StreamRig(mount(config(box, "units = nA", name="d")), box, None, None)


def steps_between(values):
    return {after - before for before, after in zip(values, values[1:])}


@pytest.mark.parametrize("left_in_ascii", [False, True])
def test_it_takes_over_a_unit_that_was_left_streaming(box, connect, left_in_ascii):
    with box.lock:
        box.ascii, box.inputs, box.bias_on, box.bias = left_in_ascii, 2, True, 40
        box.acquire("ON")
    m = connect("units = nA\nrate = 815\nrange = 120nA")
    assert box.requests[:10] == [b"ACQ:OFF", b"VER:?", b"ASCII:OFF", b"TRG:OFF", b"NRSAMP:123", b"RNG:1", b"CHN:4",
                                 b"HVS:?", b"STATUS:?", b"ACQ:ON"]
    assert (m.read("bpm/counts"), m.read("bpm/sum"), m.number("bpm/rate")) == ("1 2 3 4", "10", 100000 / 123)
    assert (m.read("bpm/bias_enable"), m.read("bpm/bias"), m.read("bpm/lost")) == ("1", "40", "0")
    assert m.read("bpm/identity").startswith("TETRAMM:0.9.81")


def test_settings_are_sent_saved_and_sent_again(box, connect):
    m = connect("units = nA")
    m.write("bpm/rate", "5 kHz")
    m.write("bpm/range", "120ua 120nA 120nA 120uA")
    m.write("bpm/inputs", 2)
    assert (m.read("bpm/fast/sum"), m.read("bpm/range")) == ("3", "120uA 120nA 120nA 120uA")
    for name, value, error in [("inputs", 3, "ERANGE"), ("rate", 30000, "ERANGE"), ("range", "1mA", "EINVAL"),
                               ("range", "auto auto auto auto", "EINVAL")]:
        assert m.outcome(f"bpm/{name}", value) == error
    for upset in (lambda: None, box.power_cycle, lambda: (m.stop(), box.power_cycle(), m.start())):
        upset()
        until(lambda: box.streaming, "the stream")
        assert (box.conversions, box.ranges, box.inputs) == (20, ["0", "1", "1", "0"], 2)


def test_a_refused_setting_is_undone(box, connect):
    m = connect()
    box.refusing = "RNG:CH3"
    assert m.outcome("bpm/range", "120nA 120nA 120nA 120nA") == "EIO"
    assert m.read("bpm/error") == "the TetrAMM refused RNG:CH3:1 with NAK:22"
    m.write("bpm/acquire", 0.01)
    assert (m.read("bpm/range"), box.ranges) == ("120uA", ["0"] * 4)


def test_settings_from_several_writers_at_once(box, connect):
    m = connect()
    calls = [m.begin("bpm/rate", 2000), m.begin("bpm/range", "auto"), m.begin("bpm/temperature")]
    assert [call.result(PATIENCE) for call in calls] == ["ok"] * 3
    assert (box.conversions, box.ranges[0], m.read("box/connects")) == (50, "AUTO", "1")


def test_bias(box, connect):
    m = connect("max_bias = 200")
    assert m.outcome("bpm/bias", 100) == "EPERM"
    box.bias = 400
    m.write("bpm/bias_enable", "on")
    assert box.bias == 0
    assert m.outcome("bpm/bias", 201) == "ERANGE"
    assert m.outcome("bpm/bias", -5) == "EIO"
    m.write("bpm/bias", 150.5)
    assert [m.read(f"bpm/{name}") for name in ("bias", "bias_measured", "temperature")] == ["150.5", "150.5", "28"]

    record = m.begin("bpm/scope/acquire", 100000)
    until(lambda: m.number("bpm/scope/recorded") > 0)
    assert (m.outcome("bpm/bias", 1), m.outcome("bpm/temperature")) == ("EBUSY", "EBUSY")
    m.write("bpm/bias_enable", 0)
    assert (box.bias_on, m.read("bpm/bias"), record.result(PATIENCE)) == (False, "0", "EIO")


def test_the_bias_is_never_switched_on_unasked(box, connect):
    m = connect()
    m.write("bpm/bias_enable", 1)
    box.power_cycle()
    m.await_value("bpm/bias_enable", "0")
    m.restart().await_value("bpm/status", "idle")
    assert box.count(b"HVS:ON") == 1


def test_reading_every_listed_file_does_not_pause_the_stream(box, connect):
    m = connect()
    m.shell("grep -r . bpm")
    assert box.count(b"ACQ:OFF") == 1


def test_a_fault(box, mount):
    box.fault = box.interlocked = True
    m = mount(config(box))
    m.await_value("bpm/status", "fault")
    assert (m.outcome("bpm/y"), m.outcome("bpm/acquire", 1), m.outcome("bpm/reset", 1)) == ("EIO",) * 3
    box.fault, box.interlocked = True, False
    m.write("bpm/reset")
    assert m.read("bpm/status") == "idle"
    m.write("bpm/acquire", 0.01)


@pytest.mark.threaded
def test_the_scope_and_a_count_take_every_sample_at_full_rate(box, connect):
    box.source = numbered
    m = connect("rate = 20000")
    m.write("bpm/scope/points", 10000)
    m.write("bpm/scope/start")
    m.write("bpm/acquire", 0.1)
    assert m.read("bpm/scope/wait") == "done"
    assert steps_between(scope_columns(m, "bpm")["current1"]) == {STEP}
    # The mean of 2000 numbers in a row lies half way between two.
    assert m.numbers("bpm/mean")[0] / STEP % 1 == pytest.approx(0.5, abs=1e-4)
    assert (m.read("bpm/elapsed"), m.read("bpm/lost")) == ("0.1", "0")


@pytest.mark.parametrize("spoil, lost", [
    (lambda frame: frame[3:], 1), (lambda frame: b"ACK\r\n" + frame, 1), (lambda frame: frame[:-1] + b"?", 2)])
def test_resynchronisation(box, connect, spoil, lost):
    box.source = numbered
    m = connect()
    record = m.begin("bpm/scope/acquire", 100000)
    until(lambda: m.number("bpm/scope/recorded") > 2)
    box.damage.append(spoil)
    assert record.result(PATIENCE) == "EIO"
    assert steps_between(scope_columns(m, "bpm")["current1"]) == {STEP}
    m.write("bpm/scope/acquire", 50)
    assert steps_between(scope_columns(m, "bpm")["current1"]) == {STEP}
    assert (m.number("bpm/lost"), m.read("box/connects")) == (lost, "1")


def stop_from_elsewhere(box):
    with box.lock:
        box.streaming = False
        box.send(bytes.fromhex("FFF40003FFFFFFFF") * 5)


def turn_to_text(box):
    box.ascii = True


@pytest.mark.parametrize("upset", [Tetramm.power_cycle, stop_from_elsewhere, turn_to_text])
def test_a_broken_stream_fails_the_count_and_comes_back(box, connect, upset):
    m = connect("units = nA")
    count = m.begin("bpm/acquire", 100)
    m.await_value("bpm/status", "counting")
    upset(box)
    assert count.result(PATIENCE) in LINK_FAILURES
    m.await_value("bpm/status", "idle")
    assert m.outcome("bpm/wait") != "ok"
    m.write("bpm/acquire", 0.01)
    assert m.read("bpm/mean") == "1 2 3 4"


def test_cable_pulled(box, connect):
    m = connect()
    record = m.begin("bpm/scope/acquire", 100000)
    m.await_value("bpm/scope/status", "recording")
    box.unplug()
    assert record.result(PATIENCE) in LINK_FAILURES
    assert (m.read("bpm/status"), m.read("bpm/scope/result")) == ("offline", "offline")
    assert {m.outcome(f"bpm/{name}") for name in ("counts", "y", "fast/y", "mean_y", "bias", "temperature")} == \
        {"EHOSTDOWN"}
    assert m.outcome("bpm/rate", 10) == "EHOSTDOWN"
    box.plug()
    m.await_value("bpm/status", "idle")
    assert (m.read("bpm/rate"), m.outcome("bpm/fast/y")) == ("1000", "ok")


@pytest.mark.parametrize("tamper", [lambda box: box.delay_reply(1.5 * TIMEOUT, to=b"NRSAMP"),
                                    lambda box: box.replace_reply(b"\x15garbage\r\n", to=b"NRSAMP")])
def test_a_setting_with_a_bad_reply_is_not_kept(box, connect, tamper):
    m = connect()
    tamper(box)
    assert m.outcome("bpm/rate", 100) in LINK_FAILURES
    m.await_value("bpm/status", "idle")
    assert (m.read("bpm/rate"), box.conversions) == ("1000", 100)


class Beam:
    """Drifts off the lower pair of diodes unless the piezo follows. The other pair numbers the samples."""

    def __init__(self, mount):
        self.mount = mount
        self.drift = self.piezo = self.looked_at = 0.0
        self.dumped = False

    def look_at_piezo(self):
        """Not for every sample, or a busy machine would fall ever further behind."""
        if time.monotonic() > self.looked_at + 0.005:
            with contextlib.suppress(OSError):
                self.piezo = self.mount.number("piezo/position")
            self.looked_at = time.monotonic()

    def __call__(self, n):
        self.look_at_piezo()
        self.drift += 2e-5
        y, current = self.piezo / 10 - 0.05 - self.drift, 0 if self.dumped else 50e-9
        return n * STEP, 0, current * (1 - y), current * (1 + y)


def copy_trace(mount, path):
    """In a process of its own, which the emulator's thread cannot hold up. It ends with the mount."""
    with open(mount / "piezo/pid/trace") as trace, path.open("w") as copy:
        return subprocess.Popen(["cat"], stdin=trace, stdout=copy, stderr=subprocess.DEVNULL)


def test_a_loop_rejects_drift_and_rides_out_a_dump_while_the_scope_records(box, connect, tmp_path):
    m = connect(textwrap.dedent("""
        rate = 1000
        scope/points = 100000
        [actuator piezo]
        driver = sim
        [pid piezo]
        input = bpm/fast/y
        period = 0
        kp = 0.1
        ki = 500
        tolerance = 0.01
        stale = 20
        permit = bpm.fast.sum_y > 1e-8
    """))
    m.write("box/timeout", 20)
    beam = box.source = Beam(m)

    def pass_samples(count):
        goal = box.taken + count
        until(lambda: box.taken >= goal)

    m.await_value("bpm/fast/current2", "0")
    m.write("bpm/scope/start")
    until(lambda: m.number("bpm/scope/recorded") > 0)
    copying = copy_trace(m, tmp_path / "trace")
    m.write("piezo/pid/enable", 1)
    assert m.read("piezo/pid/wait") == "locked"
    pass_samples(1500)
    assert m.read("piezo/pid/wait") == "locked"
    assert beam.drift > 0.03
    until(lambda: m.number("piezo/position") == pytest.approx(0.5 + 10 * beam.drift, abs=0.1), "the drift's undoing")

    beam.dumped = True
    m.await_value("piezo/pid/status", "holding")
    held = m.read("piezo/pid/output"), m.read("piezo/pid/steps")
    pass_samples(600)
    assert (m.read("piezo/pid/output"), m.read("piezo/pid/steps")) == held
    beam.dumped = False
    assert m.read("piezo/pid/wait") == "locked"
    m.write("piezo/pid/enable", 0)
    m.write("bpm/scope/stop")
    record = scope_columns(m, "bpm")
    assert (m.read("bpm/lost"), m.read("box/connects")) == ("0", "1")
    m.stop()

    # The scope has every sample, and the loop took one step on each that had beam, but for the first after the dump.
    assert steps_between(record["current1"]) == {STEP}
    sums = record["sum_y"]
    lit = [y for y, current, before in zip(record["y"][1:], sums[1:], sums) if current > 0 and before > 0]
    assert len(record["y"]) - len(lit) >= 600
    copying.wait(PATIENCE)
    names, *lines = [line.split() for line in (tmp_path / "trace").read_text().split("\n")[:-1]]
    rows = [dict(zip(names, map(float, line))) for line in lines]
    first = lit.index(rows[0]["input"])
    assert [row["input"] for row in rows] == lit[first:first + len(rows)] and len(rows) > 1500
    # Only the first step, and the first after the dump, have no time step.
    assert sum(row["dt"] != pytest.approx(0.001, rel=0.002) for row in rows) == 2


def test_mistakes(check):
    assert check("""
        [controller box]
        driver = tetramm
        link = tcp://127.0.0.1
        [electrometer a]
        controller = box
        units = nm
        [electrometer b]
        controller = box
    """) == ["6: units: a TetrAMM measures current, such as A or nA", "8: box has its one detector already"]
