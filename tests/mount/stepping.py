"""The suite for drivers whose controllers count steps, set speeds, and forget at power-off.

A driver's test file subclasses SteppingSuite and SteppingRig, as it does those of conformance.py.
"""

import pytest

from conformance import TIMEOUT, StageRig
from harness import PATIENCE, until

STEP = 0.001


def controller(emulator, driver, keys=""):
    return f"[controller rack]\ndriver = {driver}\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n{keys}\n"


def motor(name, address, keys=f"step = {STEP}"):
    return f"[actuator {name}]\ncontroller = rack\naddress = {address}\n{keys}\n"


def await_contact(m):
    until(lambda: "offline" not in (devices := m.read("system/devices")) and "connecting" not in devices)
    return m


class SteppingRig(StageRig):
    """`words` are in the requests that start a move, poll it, and set its speed."""

    def __init__(self, mount, emulator, driver, address, stage, words):
        self.sections = controller(emulator, driver) + motor("m", address, "")
        start_word, poll_word, self.speed_word = words
        super().__init__(await_contact(mount(f"{self.sections}step = {STEP}\n")), emulator, stage,
                         start_word, poll_word, scale=round(1 / STEP))

    def remount(self, keys=f"step = {STEP}"):
        await_contact(self.mount.restart(f"{self.sections}{keys}\n"))

    def own_speed(self):
        """The controller's setting, in steps a second."""
        raise NotImplementedError


class SteppingSuite:
    def assert_lost(self, rig):
        m = rig.mount
        moves = rig.moves()
        m.await_value("m/status", "fault")
        assert m.outcome("m/moveto", 1) == "EIO"
        assert "lost its position" in m.read("m/error")
        assert rig.moves() == moves

    def test_mounting_moves_nothing_and_adopts_the_pace(self, rig):
        m = rig.mount
        assert m.number("m/speed") == 20
        assert m.number("m/accel") == pytest.approx(0.02, rel=0.05)
        m.write("m/moveto", 1)
        rig.remount()
        assert (m.read("m/position"), m.read("m/error"), rig.moves()) == ("1", "", 1)

    def test_steps_as_a_unit(self, rig):
        rig.mount.write("m/moveto", "1234 steps")
        rig.mount.write("m/moveby", "-34 steps")
        assert (rig.stage.place, rig.mount.read("m/position")) == (1200, "1.2")

    def test_without_a_step_size_it_counts_steps(self, rig):
        rig.remount("")
        rig.mount.write("m/moveto", -300)
        assert (rig.stage.place, rig.mount.read("m/position")) == (-300, "-300")
        assert rig.mount.outcome("m/moveto", 2**31) == "ERANGE"
        assert rig.moves() == 1

    def test_negative_step(self, rig):
        m = rig.mount
        rig.remount(f"step = {-STEP}")
        assert m.number("m/speed") == 20
        m.write("m/moveto", 1)
        assert (rig.stage.place, m.read("m/position")) == (-1000, "1")
        rig.stage.lower_switch = -2000
        m.write("m/jog", 20)
        assert m.outcome("m/wait") == "EIO"
        assert (m.read("m/result"), m.read("m/status"), m.read("m/position")) == ("upper-limit", "upper-limit", "2")

    def test_setdial(self, rig):
        rig.mount.write("m/setdial", -7.5)
        assert (rig.stage.position, rig.mount.read("m/position"), rig.moves()) == (-7500, "-7.5", 0)

    def test_a_jog_leaves_the_speed_as_it_was(self, rig):
        m = rig.mount
        m.write("m/jog", -0.5)
        until(lambda: m.number("m/position") < -0.01)
        assert rig.own_speed() == 500
        m.write("m/halt")
        assert m.outcome("m/wait") == "ECANCELED"
        until(lambda: rig.own_speed() == 20000)

        m.write("m/jog", 0.5)
        rig.remount()
        assert not rig.is_moving()
        assert m.number("m/speed") == 20

    def test_a_jog_that_is_cut_off_leaves_the_speed_as_it_was(self, rig):
        m = rig.mount
        m.write("m/jog", 0.5)
        until(lambda: m.number("m/position") > 0.01)
        rig.garble_poll()
        assert m.outcome("m/wait") != "ok"
        m.await_value("m/status", "idle")
        assert m.number("m/speed") == 20
        until(lambda: rig.own_speed() == 20000)

    def test_a_speed_too_slow_for_the_controller_is_refused(self, rig):
        rig.mount.write("m/speed", 0.1 * STEP)
        assert rig.mount.outcome("m/moveto", 1) == "ERANGE"
        assert "steps a second" in rig.mount.read("m/error")
        assert rig.moves() == 0

    def test_a_halt_cancels_a_start_that_is_still_being_sent(self, rig):
        rig.emulator.delay_reply(TIMEOUT / 2, to=rig.speed_word)
        move = rig.mount.begin("m/moveto", 5)
        until(lambda: rig.emulator.count(rig.speed_word) and rig.mount.read("m/status") == "moving")
        rig.mount.write("m/halt")
        assert move.result(PATIENCE) == "ECANCELED"
        assert rig.moves() == 0

    def test_a_slow_power_cycle_at_rest_is_made_good(self, rig):
        m = rig.mount
        m.write("m/moveto", 2)
        rig.unplug()
        m.await_value("m/status", "offline")
        rig.power_cycle()
        rig.plug()
        m.await_value("m/position", "2")
        assert "given back the saved position" in m.read("m/error")
        assert (rig.stage.position, rig.moves()) == (2000, 1)

    def test_no_move_follows_a_power_cycle_that_went_unseen(self, rig):
        m = rig.mount
        m.write("m/moveto", 2)
        rig.power_cycle()
        if m.outcome("m/moveto", 3) == "ok":  # a poll came first, and the position was restored
            assert rig.place() == 3
        else:
            assert rig.place() == 2

    @pytest.mark.parametrize("slow", [False, True])
    def test_a_power_cycle_on_the_way_to_zero_is_no_arrival(self, rig, slow):
        m = rig.mount
        m.write("m/setdial", 400)
        move = m.begin("m/moveto", 0)
        until(lambda: m.number("m/position") < 399.5)
        if slow:
            rig.unplug()
            m.await_value("m/status", "offline")
        rig.power_cycle()
        rig.plug()
        assert move.result(PATIENCE) != "ok"
        self.assert_lost(rig)
        m.restart()
        self.assert_lost(rig)
        m.write("m/setdial", 0)
        rig.remount()
        assert m.read("m/status") == "idle"

    def test_a_power_cycle_is_not_retried_and_homing_recovers(self, rig):
        m = rig.mount
        m.write("m/retries", 3)
        move = m.begin("m/moveto", 400)
        until(lambda: m.number("m/position") > 0.5)
        rig.power_cycle()
        assert move.result(PATIENCE) != "ok"
        self.assert_lost(rig)
        assert rig.moves() == 1
        m.write("m/home")
        assert (m.read("m/status"), m.read("m/position")) == ("idle", "0")
        assert rig.place() == pytest.approx(0, abs=STEP)
