"""Actuators, on the simulator."""

import pytest

from harness import PATIENCE, Lines, until


@pytest.fixture
def motor(mount):
    def start(keys=""):
        return mount("[actuator m]\ndriver = sim\n" + keys.replace("; ", "\n"))
    return start


def positions_during(m, name, value):
    with Lines(m / "m/watch") as watch:
        m.write("m/desc", f"before {value}")
        watch.up_to(f"desc before {value}")
        m.write(name, value)
        return [line.split()[1] for line in watch.up_to("status idle") if line.startswith("position")]


def test_load_follows_the_position_until_it_is_written(motor):
    m = motor("position = 3")
    assert (m.read("m/load"), m.read("m/target"), m.read("m/wait")) == ("3", "3", "done")
    m.write("m/move")
    assert m.read("m/position") == "3"


def test_positions_are_rounded_to_steps_but_relative_moves_do_not_drift(motor):
    m = motor("step = 0.1; offset = 0.2")
    m.write("m/moveto", 2.52)
    assert (m.read("m/position"), m.read("m/dial"), m.read("m/target")) == ("2.5", "2.3", "2.52")
    m.write("m/moveby", b"0.04\n" * 10)
    assert (m.read("m/position"), m.read("m/target")) == ("2.9", "2.92")
    m.write("m/moveby", "-3 steps")
    assert m.read("m/position") == "2.6"


def test_rounding_to_a_step_never_crosses_a_limit(motor):
    m = motor("step = 1; upperlimit = 2.6")
    m.write("m/moveto", 2.6)
    assert m.read("m/position") == "2"


def test_limits_stay_on_the_same_physical_places(motor):
    m = motor("units = mm; lowerlimit = -1; upperlimit = 5; position = 2")
    m.write("m/load", 4)
    m.write("m/setposition", 12)
    assert [m.read(f"m/{name}") for name in ("offset", "lowerlimit", "upperlimit", "load")] == ["10", "9", "15", "14"]
    m.write("m/sign", -1)
    assert [m.read(f"m/{name}") for name in ("position", "dial", "lowerlimit", "upperlimit")] == ["8", "2", "5", "11"]
    assert m.outcome("m/moveto", 4.9) == "ERANGE"
    assert m.read("m/error") == "4.9 is below the lower limit, 5 mm"
    assert m.read("m/sim/moves") == "0"
    m.write("m/moveto", 11)
    assert m.read("m/dial") == "-1"


def test_limits_can_be_none_but_cannot_cross(motor):
    m = motor("upperlimit = 5")
    assert m.read("m/lowerlimit") == "none"
    assert (m.outcome("m/lowerlimit", 6), m.outcome("m/load", 6)) == ("EINVAL", "ERANGE")
    m.write("m/upperlimit", "none")
    m.write("m/moveto", 1e6)


def test_from_outside_the_limits_only_moves_towards_them_are_allowed(motor):
    m = motor("position = 20; upperlimit = 10")
    assert m.outcome("m/moveto", 21) == "ERANGE"
    m.write("m/moveto", 15)
    m.write("m/moveto", 5)
    assert m.outcome("m/moveto", 15) == "ERANGE"


def test_narrowing_a_limit_halts_a_move_that_would_pass_it(motor):
    m = motor("speed = 1")
    m.write("m/movenow", 500)
    m.write("m/upperlimit", 600)
    assert m.read("m/status") == "moving"
    m.write("m/upperlimit", 400)
    assert m.outcome("m/wait") == "ECANCELED"


def test_backlash_ends_every_move_in_one_direction_and_needs_room(motor):
    m = motor("backlash = 0.5; lowerlimit = -3")
    assert positions_during(m, "m/moveto", 4) == ["4"]
    assert positions_during(m, "m/moveto", 1) == ["0.5", "1"]
    assert m.outcome("m/moveto", -2.8) == "ERANGE"
    assert "backlash" in m.read("m/error")


def test_settling_is_part_of_the_move(motor):
    m = motor("settle = 1000")
    m.write("m/movenow", 1)
    assert (m.read("m/position"), m.read("m/status")) == ("1", "moving")
    m.write("m/halt")
    assert m.outcome("m/wait") == "ECANCELED"


def test_a_miss_is_retried_and_then_reported(motor):
    m = motor("tolerance = 0.01; retries = 2; miss = 0.1; misses = 2")
    m.write("m/moveto", 1)
    assert (m.read("m/position"), m.read("m/sim/moves")) == ("1", "3")
    m.write("m/sim/misses", 3)
    assert m.outcome("m/moveto", 2) == "EIO"
    assert (m.read("m/result"), m.read("m/status"), m.outcome("m/wait")) == ("missed", "idle", "EIO")


@pytest.mark.parametrize("sign, side", [(1, "upper"), (-1, "lower")])
def test_a_switch_ends_the_move_in_the_users_sense(motor, sign, side):
    m = motor(f"sign = {sign}; upper_switch = 2; retries = 3; speed = 100")
    assert m.outcome("m/moveto", 5 * sign) == "EIO"
    assert m.read("m/status") == m.read("m/result") == f"{side}-limit"
    assert m.number("m/position") == m.number("m/target") == 2 * sign
    assert m.outcome("m/moveby", sign) == "EIO"
    assert m.read("m/sim/moves") == "1"
    m.write("m/moveto", 0)
    assert m.read("m/status") == "idle"


def test_homing_passes_soft_limits_and_switches_and_zeroes_the_dial(motor):
    m = motor("position = 3; home = -4; lower_switch = -4; lowerlimit = -1; offset = 1; speed = 100")
    m.write("m/home")
    assert [m.read(f"m/{name}") for name in ("result", "dial", "position", "target", "sim/position")] == ["done", "0", "1", "1", "-4"]


def test_a_jog_runs_until_halted_or_at_a_limit(motor):
    m = motor("sign = -1; upperlimit = 2; speed = 1; max_speed = 50")
    m.write("m/jog", -20)
    until(lambda: m.number("m/position") < -0.1)
    m.write("m/jog", 0)
    assert m.outcome("m/wait") == "ECANCELED"
    m.write("m/jog", 50)
    assert m.outcome("m/wait") == "ERANGE"
    assert (m.read("m/result"), m.read("m/position")) == ("upper-limit", "2")
    assert (m.outcome("m/jog", 1), m.outcome("m/jog", -51), m.outcome("m/speed", 51)) == ("ERANGE",) * 3


def test_a_lock_refuses_moves_and_calibration_but_not_a_halt(motor):
    m = motor("locked = yes")
    assert {m.outcome(f"m/{name}", 1) for name in ("move", "movenow", "moveto", "moveby", "home", "jog", "setposition", "offset")} == {"EPERM"}
    m.write("m/halt")
    m.write("m/locked", 0)
    m.write("m/moveto", 1)


def test_calibration_is_refused_in_motion(motor):
    m = motor("speed = 1")
    m.write("m/movenow", 1000)
    assert {m.outcome(f"m/{name}", 1) for name in ("setposition", "setdial", "offset", "sign", "home", "jog")} == {"EBUSY"}


def test_setdial_redefines_the_controller_without_moving(motor):
    m = motor("position = 2; offset = 1")
    m.write("m/setdial", 7)
    assert [m.read(f"m/{name}") for name in ("position", "target", "sim/position", "sim/moves")] == ["8", "8", "2", "0"]


def test_a_circle_is_travelled_the_short_way(motor):
    m = motor("units = deg; circle = yes; position = 350")
    m.write("m/moveto", 10)
    assert (m.read("m/position"), m.read("m/dial")) == ("10", "370")
    m.write("m/moveto", -20)
    assert (m.read("m/position"), m.read("m/dial")) == ("340", "340")
    m.write("m/moveby", 720)
    assert (m.read("m/position"), m.read("m/dial")) == ("340", "1060")


def test_a_circle_with_limits_goes_the_way_that_is_open(motor):
    m = motor("circle = yes; circle_start = -180; position = 170; lowerlimit = -175; upperlimit = 175")
    m.write("m/moveto", 190)
    assert (m.read("m/position"), m.read("m/dial")) == ("-170", "-170")
    assert m.outcome("m/moveto", 180) == "ERANGE"


def test_several_dimensions(motor):
    m = motor("dim = 3; units = mm; upperlimit = 1 2 none; offset = 0 0 10; speed = 100")
    assert (m.read("m/position"), m.read("m/lowerlimit")) == ("0 0 10", "none none none")
    m.write("m/moveto", "1000 2000 3000 um")
    assert (m.read("m/position"), m.read("m/dial")) == ("1 2 3", "1 2 -7")
    assert (m.outcome("m/moveto", "1 2"), m.outcome("m/moveby", "0 0.1 0")) == ("EINVAL", "ERANGE")
    assert "dimension 2" in m.read("m/error")
    m.write("m/moveto", "0 0 0")
    m.write("m/jog", "10 40 0")
    assert m.outcome("m/wait") == "ERANGE"
    assert m.read("m/position") == "0.5 2 0"


@pytest.mark.parametrize("fault, code, result, status", [("fault", "EIO", "fault", "fault"),
                                                         ("offline", "EHOSTDOWN", "offline", "offline")])
def test_a_fault_in_motion_fails_the_move(motor, fault, code, result, status):
    m = motor("speed = 1")
    move = m.begin("m/moveto", 1000)
    m.await_value("m/status", "moving")
    m.write("m/sim/fault", fault)
    assert move.result(PATIENCE) == code
    assert (m.read("m/result"), m.read("m/status"), m.outcome("m/moveto", 0)) == (result, status, code)
    assert m.outcome("m/position") == ("EHOSTDOWN" if fault == "offline" else "ok")
    m.write("m/sim/fault", "none")
    m.await_value("m/status", "idle")
    assert m.outcome("m/wait") == code


def test_a_move_that_never_ends_times_out(motor):
    m = motor("fault = stall; timeout = 0.05")
    assert m.outcome("m/moveto", 1) == "ETIMEDOUT"
    assert (m.read("m/result"), m.read("m/status")) == ("fault", "idle")


def test_a_hard_abort_skips_the_deceleration(motor):
    m = motor("speed = 1; accel = 1000")
    m.write("m/movenow", 1e6)
    until(lambda: m.number("m/position") > 0)
    m.write("system/abort", "hard")
    assert m.read("m/status") == "idle"


ENCODED = "slip = 0.1; tolerance = 0.002; encoder = e\n{}\n[encoder e]\ndriver = sim\nsignal = m.sim.position * 1000\nstep = 0.001"


def test_an_encoder_is_the_readback_for_retries(motor):
    m = motor(ENCODED.format("retries = 0"))
    assert m.outcome("m/moveto", 1) == "EIO"
    assert (m.read("m/result"), m.read("m/position"), m.read("e/position")) == ("missed", "0.9", "0.9")
    m.write("m/retries", 5)
    m.write("m/moveto", 2)
    assert m.number("m/sim/position") == pytest.approx(2, abs=0.002)


def test_an_encoder_catches_a_stall_and_its_loss_takes_the_motor_offline(motor):
    m = motor(ENCODED.format("stall = 0.05; speed = 5"))
    m.write("m/sim/slip", 1)
    assert m.outcome("m/moveto", 1000) == "EIO"
    assert "stalled" in m.read("m/error")
    m.write("e/sim/fault", "offline")
    m.await_value("m/status", "offline")
    m.write("e/sim/fault", "none")
    m.await_value("m/status", "idle")


@pytest.mark.parametrize("keys, name, value", [
    ("step = 0.001", "moveto", "1e308"),
    ("step = 0.001", "moveby", "-1e308"),
    ("step = 0.001", "setdial", "1e308"),
    ("offset = -1.7e308", "movenow", "1.7e308"),
    ("offset = -1.7e308", "load", "1.7e308"),
    ("position = -1.7e308", "setposition", "1.7e308"),
    ("speed = 1", "oscillate", "1e308 1e-300"),
])
def test_a_number_that_overflows_is_refused_and_starts_no_jog(motor, keys, name, value):
    m = motor(keys)
    before = m.read("system/snapshot")
    assert m.outcome(f"m/{name}", value) == "ERANGE"
    assert "to be a number" in m.read("m/error")
    assert (m.read("m/sim/moves"), m.read("system/snapshot")) == ("0", before)
