"""The suites for hardware that neither travels nor counts: a setpoint, and an analog reading.

As with conformance.py, a driver's test file subclasses a suite and gives it a `rig` fixture. Where
a test does not apply, it sets that name to None and says why.
"""

import contextlib

import pytest

from conformance import LINK_FAILURES, TIMEOUT, WireRig, rebuild
from harness import PATIENCE, until


class PointRig(WireRig):
    """`start_word` is in the request that carries a write, and `poll_word` in one that reads."""

    def level(self):
        """What the hardware holds, in the device's units."""
        raise NotImplementedError

    def set_level(self, level):
        """Changes that from outside."""
        raise NotImplementedError

    def writes(self):
        """How many writes the hardware has carried out."""
        raise NotImplementedError

    def refusing_reads(self):
        """A context in which the hardware turns down every read, in its protocol's own way."""
        raise NotImplementedError

    @contextlib.contextmanager
    def held_up(self):
        """Meanwhile the hardware answers nothing, and loses nothing."""
        with self.emulator.lock:
            yield

    def delay_poll_reply(self):
        self.emulator.delay_reply(1.5 * TIMEOUT, to=self.poll_word)

    def garble_start_reply(self):
        self.emulator.replace_reply(b"\x15\x7f#garbage?\r\n", to=self.start_word)


class SetpointSuite:
    """For the actuator `m`, at 0, which can hold any quarter from -10 to 10."""

    @pytest.fixture(autouse=True)
    def online(self, rig):
        rig.mount.await_value("m/status", "idle")

    def recovers(self, rig, writes):
        """It comes back by itself, having repeated nothing; and then it works."""
        m = rig.mount
        m.await_value("m/status", "idle")
        until(lambda: m.number("m/position") == rig.level(), "a true position")
        assert m.read("m/result") != "done"
        assert m.outcome("m/wait") != "ok"
        assert rig.writes() == writes
        m.write("m/moveto", -7)
        assert (rig.level(), rig.writes()) == (-7, writes + 1)

    def test_normal_use(self, rig):
        m = rig.mount
        assert rig.writes() == 0
        for writes, target in enumerate((2, -1.5, 0.25, 0), start=1):
            m.write("m/moveto", target)
            assert (rig.level(), m.number("m/position"), rig.writes()) == (target, target, writes)
            assert (m.read("m/status"), m.read("m/result"), m.read("m/error")) == ("idle", "done", "")
        m.write("m/upperlimit", 5)
        assert m.outcome("m/moveto", 6) == "ERANGE"
        assert rig.level() == 0

    def test_reload(self, rig):
        rig.mount.write("m/moveto", 2)
        rebuild(rig.mount, "m")
        rig.mount.write("m/moveby", 1)
        assert (rig.level(), rig.writes()) == (3, 2)

    def test_change_from_elsewhere(self, rig):
        rig.set_level(3.5)
        rig.mount.await_value("m/position", "3.5")
        assert rig.writes() == 0

    def test_halt_at_rest_changes_nothing(self, rig):
        rig.mount.write("m/moveto", 2)
        rig.mount.write("m/halt")
        rig.mount.write("m/moveby", 1)
        assert (rig.level(), rig.writes()) == (3, 2)

    def test_halt_before_the_write_is_out(self, rig):
        m = rig.mount
        with rig.held_up():
            move = m.begin("m/moveto", 3)
            m.await_value("m/status", "moving")
            m.write("m/halt")
        assert move.result(PATIENCE) == "ECANCELED"
        assert (m.read("m/result"), rig.level()) == ("halted", 0)
        self.recovers(rig, writes=0)

    def test_refusal(self, rig):
        rig.refuse_next()
        assert rig.mount.outcome("m/moveto", 3) == "EIO"
        assert rig.mount.read("m/error")
        assert rig.mount.read("m/result") == "fault"
        assert (rig.level(), rig.writes()) == (0, 0)

    def test_late_reply(self, rig):
        rig.delay_start_reply()
        assert rig.mount.outcome("m/moveto", 3) in LINK_FAILURES
        until(lambda: rig.level() == 3, "the write")
        self.recovers(rig, writes=1)

    def test_garbage(self, rig):
        rig.garble_start_reply()
        assert rig.mount.outcome("m/moveto", 3) in LINK_FAILURES
        self.recovers(rig, writes=1)

    def test_cable_pulled(self, rig):
        m = rig.mount
        rig.unplug()
        assert m.outcome("m/moveto", 3) != "ok"
        m.await_value("m/status", "offline")
        assert m.outcome("m/position") == "EHOSTDOWN"
        assert m.outcome("m/moveto", 4) == "EHOSTDOWN"
        rig.plug()
        m.await_value("m/status", "idle")
        assert (m.number("m/position"), rig.level(), rig.writes()) == (0, 0, 0)
        m.write("m/moveto", 5)
        assert (rig.level(), rig.writes()) == (5, 1)

    def test_power_cycle(self, rig):
        """The output falls to zero, which is shown, and never put right unasked."""
        m = rig.mount
        m.write("m/moveto", 3)
        rig.power_cycle()
        m.await_value("m/position", "0")
        m.await_value("m/status", "idle")
        assert (rig.level(), rig.writes()) == (0, 1)
        m.write("m/moveto", 3)
        assert (rig.level(), rig.writes()) == (3, 2)


class AnalogSuite:
    """For the analog detector `d`, which can read any quarter from -10 to 10."""

    #: Each of them reads the same level.
    channels = 1

    def reading(self, level):
        return " ".join([f"{level:g}"] * self.channels)

    @pytest.fixture(autouse=True)
    def online(self, rig):
        rig.set_level(1.25)
        rig.mount.await_value("d/counts", self.reading(1.25))

    def set_off(self, rig):
        average = rig.mount.begin("d/acquire", 50)
        rig.mount.await_value("d/mean", self.reading(1.25))
        return average

    def measures(self, rig, level):
        m = rig.mount
        rig.set_level(level)
        m.write("d/acquire", 0.05)
        assert m.read("d/counts") == m.read("d/mean") == self.reading(level)
        assert (m.read("d/status"), m.read("d/result"), m.read("d/error")) == ("idle", "done", "")

    def recovers(self, rig):
        rig.mount.await_value("d/status", "idle")
        assert rig.mount.read("d/result") != "done"
        assert rig.mount.outcome("d/wait") != "ok"
        self.measures(rig, -2.5)

    def test_normal_use(self, rig):
        for level in (2, -0.75, 0):
            self.measures(rig, level)

    def test_reload(self, rig):
        rebuild(rig.mount, "d")
        self.measures(rig, 2)

    def test_the_mean_follows_a_change(self, rig):
        self.set_off(rig)
        assert rig.mount.outcome("d/acquire", 1) == "EBUSY"
        rig.set_level(5)
        until(lambda: 1.25 < rig.mount.numbers("d/mean")[0] < 5, "a mean between the two")

    def test_stop(self, rig):
        average = self.set_off(rig)
        rig.mount.write("d/stop")
        assert average.result(PATIENCE) == "ECANCELED"
        assert rig.mount.read("d/result") == "halted"
        self.recovers(rig)

    def test_refusal(self, rig):
        average = self.set_off(rig)
        with rig.refusing_reads():
            assert average.result(PATIENCE) in ("EIO", "EHOSTDOWN")
            assert rig.mount.outcome("d/counts") != "ok"
            assert rig.mount.read("d/error")
        self.recovers(rig)

    def test_late_reply(self, rig):
        average = self.set_off(rig)
        rig.delay_poll_reply()
        assert average.result(PATIENCE) in LINK_FAILURES
        self.recovers(rig)

    def test_garbage(self, rig):
        average = self.set_off(rig)
        rig.garble_poll()
        assert average.result(PATIENCE) in LINK_FAILURES
        self.recovers(rig)

    def test_cable_pulled(self, rig):
        m = rig.mount
        average = self.set_off(rig)
        rig.unplug()
        assert average.result(PATIENCE) in LINK_FAILURES
        assert m.read("d/status") == "offline"
        assert (m.outcome("d/counts"), m.outcome("d/mean"), m.outcome("d/acquire", 1)) == ("EHOSTDOWN",) * 3
        rig.plug()
        self.recovers(rig)

    def test_power_cycle(self, rig):
        average = self.set_off(rig)
        rig.unplug()
        rig.power_cycle()
        assert average.result(PATIENCE) in LINK_FAILURES
        rig.plug()
        rig.mount.await_value("d/counts", self.reading(0))
        self.recovers(rig)
