"""The suites that every actuator driver and every detector driver must pass.

A driver's test file subclasses a suite and gives it a `rig` fixture: a mount, with a view of the
hardware behind it that does not go through the driver.
"""

import re

import pytest

from harness import PATIENCE, until

#: The controller's time-out in a rig's configuration; a late reply takes longer than this.
TIMEOUT = 1.0
LINK_FAILURES = ("ETIMEDOUT", "EHOSTDOWN")


def rebuild(mount, name):
    """Has a reload replace that device, while its controller stays."""
    config, sections = re.subn(rf"^\[\w+ {name}\]$", r"\g<0>\ndesc = rebuilt", mount.config.read_text(), flags=re.M)
    if not sections:
        pytest.skip("a discovered device is rebuilt only with its controller")
    mount.configure(config)
    assert mount.outcome("system/reload", 1) == "ok", mount.read("system/error")
    assert mount.read(f"{name}/desc") == "rebuilt"
    mount.await_value(f"{name}/status", "idle")


class WireRig:
    """The faults of an emulator. `start_word` is in the request that starts a move or a count,
    and `poll_word` in one that is sent while waiting for its end."""

    def __init__(self, mount, emulator, start_word, poll_word):
        self.mount = mount
        self.emulator = emulator
        self.start_word = start_word
        self.poll_word = poll_word

    def refuse_next(self):
        """Makes the hardware turn down the next start, in its protocol's own way."""
        raise NotImplementedError

    def delay_start_reply(self):
        self.emulator.delay_reply(1.5 * TIMEOUT, to=self.start_word)

    def garble_poll(self):
        self.emulator.replace_reply(b"\x15\x7f#garbage?\r\n", to=self.poll_word)

    def unplug(self):
        self.emulator.unplug()

    def plug(self):
        self.emulator.plug()

    def power_cycle(self):
        self.emulator.power_cycle()


class StageRig(WireRig):
    """For the actuator `m`, at 0, with a speed of about 20 units a second and no limit within 500.
    `scale` is the stage's units for each of the actuator's."""

    def __init__(self, mount, emulator, stage, start_word, poll_word, scale=1):
        super().__init__(mount, emulator, start_word, poll_word)
        self.stage = stage
        self.scale = scale

    def place(self):
        with self.emulator.lock:
            return self.stage.place / self.scale

    def is_moving(self):
        with self.emulator.lock:
            return self.stage.moving

    def moves(self):
        return len(self.stage.targets)

    def put_upper_switch(self, place):
        self.stage.upper_switch = place * self.scale

    def stop_from_elsewhere(self):
        with self.emulator.lock:
            self.stage.stop()


class CounterRig(WireRig):
    """For the detector `d`, whose last channel counts 1000 a second."""

    def __init__(self, mount, emulator, counter, start_word, poll_word):
        super().__init__(mount, emulator, start_word, poll_word)
        self.counter = counter

    def is_counting(self):
        with self.emulator.lock:
            return self.counter.counting

    def starts(self):
        return len(self.counter.starts)

    def stop_from_elsewhere(self):
        with self.emulator.lock:
            self.counter.stop()


class ActuatorSuite:
    @pytest.fixture(autouse=True)
    def online(self, rig):
        rig.mount.await_value("m/status", "idle")

    def set_off(self, rig):
        """Begins a long blocking move, and returns once the load is on its way."""
        move = rig.mount.begin("m/moveto", 400)
        until(lambda: rig.place() > 0.5 and rig.mount.number("m/position") > 0.5, "motion")
        return move

    def recovers(self, rig, moves):
        """It comes back by itself, at rest, having repeated nothing; and then it works."""
        m = rig.mount
        m.await_value("m/status", "idle")
        assert not rig.is_moving()
        assert rig.moves() == moves
        assert m.read("m/result") != "done"
        assert m.outcome("m/wait") != "ok"
        until(lambda: m.number("m/position") == pytest.approx(rig.place(), abs=0.01), "a true position")
        target = round(rig.place()) - 1
        m.write("m/moveto", target)
        assert rig.place() == pytest.approx(target, abs=0.01)

    def test_normal_use(self, rig):
        m = rig.mount
        for target in (2, -1.5, -1.5, 0.25):
            m.write("m/moveto", target)
            assert not rig.is_moving()
            assert rig.place() == pytest.approx(target, abs=0.01)
            assert m.number("m/position") == pytest.approx(target, abs=0.01)
            assert (m.read("m/status"), m.read("m/result"), m.read("m/error")) == ("idle", "done", "")
        m.write("m/load", 20)
        m.write("m/move")
        assert m.read("m/status") == "moving"
        assert m.outcome("m/moveto", 0) == "EBUSY"
        assert m.read("m/wait") == "done"
        assert rig.place() == pytest.approx(20, abs=0.01)

    def test_reload(self, rig):
        rig.mount.write("m/moveto", 1)
        rebuild(rig.mount, "m")
        rig.mount.write("m/moveby", 1)
        assert (rig.place(), rig.moves()) == (pytest.approx(2, abs=0.02), 2)

    def test_halt(self, rig):
        move = self.set_off(rig)
        rig.mount.write("m/halt")
        assert move.result(PATIENCE) == "ECANCELED"
        assert not rig.is_moving()
        assert rig.mount.read("m/result") == "halted"
        self.recovers(rig, moves=1)

    def test_stop_from_elsewhere(self, rig):
        move = self.set_off(rig)
        rig.stop_from_elsewhere()
        assert move.result(PATIENCE) in ("ECANCELED", "EIO")
        self.recovers(rig, moves=1)

    def test_switch(self, rig):
        m = rig.mount
        rig.put_upper_switch(2)
        assert m.outcome("m/moveto", 10) == "EIO"
        assert (m.read("m/result"), m.read("m/status")) == ("upper-limit", "upper-limit")
        assert m.outcome("m/moveto", 11) == "EIO"
        assert rig.moves() == 1
        m.write("m/moveto", 0)
        assert m.read("m/status") == "idle"

    def test_refusal(self, rig):
        rig.refuse_next()
        assert rig.mount.outcome("m/moveto", 3) == "EIO"
        assert rig.mount.read("m/error")
        assert rig.mount.read("m/result") == "fault"
        assert (rig.moves(), rig.place()) == (0, 0)

    def test_late_reply(self, rig):
        rig.delay_start_reply()
        assert rig.mount.outcome("m/moveto", 400) in LINK_FAILURES
        self.recovers(rig, moves=1)

    def test_garbage(self, rig):
        move = self.set_off(rig)
        rig.garble_poll()
        assert move.result(PATIENCE) in LINK_FAILURES
        self.recovers(rig, moves=1)

    def test_cable_pulled_in_mid_move(self, rig):
        m = rig.mount
        move = self.set_off(rig)
        rig.unplug()
        assert move.result(PATIENCE) in LINK_FAILURES
        assert (m.read("m/status"), m.read("m/result")) == ("offline", "offline")
        assert m.outcome("m/position") == "EHOSTDOWN"
        assert m.outcome("m/moveto", 1) == "EHOSTDOWN"
        rig.plug()
        self.recovers(rig, moves=1)

    def test_power_cycle_in_mid_move(self, rig):
        m = rig.mount
        move = self.set_off(rig)
        rig.power_cycle()
        assert move.result(PATIENCE) != "ok"
        # Hardware that has forgotten where it is must refuse to move until it is told.
        until(lambda: m.read("m/status") == "fault" or m.read("m/status") == "idle" and
              m.number("m/position") == pytest.approx(rig.place(), abs=0.01), "a fault, or a true position")
        if m.read("m/status") == "fault":
            assert m.outcome("m/moveto", 1) == "EIO"
            assert rig.moves() == 1
            m.write("m/setposition", rig.place())
            m.write("m/moveto", 1)
            assert rig.place() == pytest.approx(1, abs=0.02)
        else:
            self.recovers(rig, moves=1)


class DetectorSuite:
    @pytest.fixture(autouse=True)
    def online(self, rig):
        rig.mount.await_value("d/status", "idle")

    def set_off(self, rig):
        count = rig.mount.begin("d/acquire", 50)
        until(lambda: rig.is_counting() and rig.mount.numbers("d/counts")[-1] > 0, "live counts")
        return count

    def measures(self, rig):
        rig.mount.write("d/acquire", 0.1)
        assert rig.mount.numbers("d/counts")[-1] == 100

    def recovers(self, rig, starts):
        m = rig.mount
        m.await_value("d/status", "idle")
        until(lambda: not rig.is_counting(), "the end of the failed count")
        assert rig.starts() == starts
        assert m.outcome("d/wait") != "ok"
        self.measures(rig)

    def test_normal_use(self, rig):
        m = rig.mount
        for seconds in (0.2, 0.1):
            m.write("d/acquire", seconds)
            assert not rig.is_counting()
            assert m.read("d/counts").split()[-1] == str(round(1000 * seconds))
            assert (m.read("d/status"), m.read("d/result"), m.read("d/error")) == ("idle", "done", "")
        m.write("d/clear")
        assert m.numbers("d/counts")[-1] == 0
        m.write("d/preset", 1)
        m.write("d/start")
        assert m.read("d/status") == "counting"
        assert m.outcome("d/acquire", 1) == "EBUSY"
        assert m.read("d/wait") == "done"
        assert m.numbers("d/counts")[-1] == 1000

    def test_reload(self, rig):
        rebuild(rig.mount, "d")
        self.measures(rig)

    def test_stop(self, rig):
        count = self.set_off(rig)
        rig.mount.write("d/stop")
        assert count.result(PATIENCE) == "ECANCELED"
        assert rig.mount.read("d/result") == "halted"
        self.recovers(rig, starts=1)

    def test_stop_from_elsewhere(self, rig):
        count = self.set_off(rig)
        rig.stop_from_elsewhere()
        assert count.result(PATIENCE) in ("ECANCELED", "EIO")
        self.recovers(rig, starts=1)

    def test_refusal(self, rig):
        rig.refuse_next()
        assert rig.mount.outcome("d/acquire", 0.1) == "EIO"
        assert rig.mount.read("d/error")
        assert rig.starts() == 0

    def test_late_reply(self, rig):
        rig.delay_start_reply()
        assert rig.mount.outcome("d/acquire", 50) in LINK_FAILURES
        self.recovers(rig, starts=1)

    def test_garbage(self, rig):
        count = self.set_off(rig)
        rig.garble_poll()
        assert count.result(PATIENCE) in LINK_FAILURES
        self.recovers(rig, starts=1)

    def test_cable_pulled_in_mid_count(self, rig):
        count = self.set_off(rig)
        rig.unplug()
        assert count.result(PATIENCE) in LINK_FAILURES
        assert rig.mount.read("d/status") == "offline"
        assert rig.mount.outcome("d/counts") == "EHOSTDOWN"
        rig.plug()
        self.recovers(rig, starts=1)

    def test_power_cycle_in_mid_count(self, rig):
        count = self.set_off(rig)
        rig.power_cycle()
        assert count.result(PATIENCE) != "ok"
        self.recovers(rig, starts=1)
