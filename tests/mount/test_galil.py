"""driver = galil, against the emulator."""

import pytest

from conformance import LINK_FAILURES, TIMEOUT, ActuatorSuite
from galil import Galil
from harness import EXAMPLES, PATIENCE, Lines, until
from stepping import STEP, SteppingRig, SteppingSuite, await_contact, controller, motor

SERVO, STEPPER = "A", "E"


class GalilRig(SteppingRig):
    def __init__(self, mount, emulator, letter):
        self.axis = emulator.axes[letter]
        super().__init__(mount, emulator, "galil", letter, self.axis.stage,
                         (b"BG", b"TS", f"SP{letter}=20000".encode()))

    def refuse_next(self):
        self.emulator.refusing = True

    def own_speed(self):
        return self.axis.settings["SP"]


@pytest.fixture(params=["tcp", "pty"])
def emulator(request, resources):
    return resources.enter_context(Galil(request.param))


@pytest.fixture
def galil(resources):
    return resources.enter_context(Galil())


@pytest.fixture
def connect(mount):
    return lambda emulator, devices="", keys="": await_contact(mount(controller(emulator, "galil", keys) + devices))


def point(kind, name, address, keys=""):
    return f"[{kind} {name}]\ncontroller = rack\naddress = {address}\n{keys}\n"


def sent(emulator, prefix):
    return [request for request in emulator.requests if request.startswith(prefix)]


class TestActuator(ActuatorSuite):
    @pytest.fixture(params=[("tcp", SERVO), ("pty", STEPPER)], ids=["tcp-servo", "pty-stepper"])
    def rig(self, request, mount, resources):
        transport, letter = request.param
        return GalilRig(mount, resources.enter_context(Galil(transport)), letter)


class TestStepping(SteppingSuite):
    @pytest.fixture
    def rig(self, mount, resources):
        return GalilRig(mount, resources.enter_context(Galil("pty")), STEPPER)


@pytest.mark.parametrize("transport, echo", [("tcp", False), ("pty", True), ("pty", False)])
def test_a_quick_power_cycle_at_rest_is_made_good(resources, connect, transport, echo):
    emulator = resources.enter_context(Galil(transport))
    emulator.echo_at_power_on = echo
    axis = emulator.axes[SERVO]
    m = connect(emulator, motor("m", SERVO))
    m.write("m/moveto", 2)
    m.write("m/servo/kp", 12)
    emulator.power_cycle()
    until(lambda: "given back the saved position" in m.read("m/error"))
    m.await_value("m/position", "2")
    assert (axis.stage.position, axis.settings["KP"], len(axis.stage.targets)) == (2000, 12, 1)


def test_a_restart_just_before_a_start_is_caught(resources, connect):
    emulator = resources.enter_context(Galil("pty"))
    emulator.echo_at_power_on = False
    m = connect(emulator, motor("m", SERVO))
    m.write("m/moveto", 2)
    emulator.delay_reply(TIMEOUT / 2, to=b"PAA=3000")
    move = m.begin("m/moveto", 3)
    until(lambda: emulator.count(b"PAA=3000"))
    emulator.power_cycle()
    assert move.result(PATIENCE) == "EHOSTDOWN"
    assert emulator.count(b"BG") == 1


def test_a_move_to_zero_that_ends_unseen_is_believed(galil, connect):
    m = connect(galil, motor("m", SERVO))
    m.write("m/moveto", 1)
    galil.delay_reply(1.5 * TIMEOUT, to=b"BG")
    assert m.outcome("m/moveto", 0) in LINK_FAILURES
    m.await_value("m/status", "idle")
    assert m.read("m/position") == "0"


def test_mounting_sends_nothing_that_acts(emulator, connect):
    emulator.axes[SERVO].on = False
    emulator.outputs[1] = 1
    m = connect(emulator, motor("a", SERVO) + motor("e", STEPPER) + point("shutter", "s", 1))
    assert not sent(emulator, (b"BG", b"SH", b"MO", b"DP", b"DE", b"SB", b"CB", b"ST", b"AB", b"KP"))
    assert (m.read("a/power"), m.read("s/state")) == ("0", "open")
    assert m.read("rack/desc").startswith("DMC4080")


def test_a_refusal_and_its_reason_are_one_exchange(galil, connect):
    m = connect(galil, motor("m", SERVO) + motor("other", STEPPER))
    m.write("m/power", "off")
    galil.delay_reply(TIMEOUT / 2, to=b"BGA")
    move = m.begin("m/moveto", 1)
    until(lambda: galil.count(b"BGA"))
    m.write("other/halt")
    assert move.result(PATIENCE) == "EIO"
    assert m.read("m/error") == "rack refused BGA: error 20 Begin not valid with motor off"
    assert galil.requests[galil.requests.index(b"BGA") + 1] == b"TC1"
    m.write("m/power", "on")
    m.write("m/movenow", 400)
    assert m.outcome("m/power", 0) == "EBUSY"


def test_an_axis_that_the_controller_lacks(resources, mount):
    emulator = resources.enter_context(Galil(axes=2))
    m = mount(controller(emulator, "galil") + motor("a", "x") + motor("c", "C"))
    until(lambda: "refused MTC=?" in m.read("c/error"))
    m.await_value("a/status", "idle")
    m.write("a/moveto", 0.1)
    assert (m.read("c/status"), m.read("rack/connects")) == ("offline", "1")


class TestTogether:
    @pytest.fixture
    def m(self, galil, connect):
        return connect(galil, motor("a", "A") + motor("b", "B") + motor("e", "E") + """
[coupling slit]
read.gap = a - b
read.center = (a + b) / 2
move.a = center + gap / 2
move.b = center - gap / 2
""")

    def test_one_command_starts_them(self, galil, m):
        m.write("system/moveto", "e 0.3 a 0.1 b -0.2")
        assert [galil.axes[letter].stage.place for letter in "ABE"] == [100, -200, 300]
        m.write("gap/moveto", 1)
        assert sent(galil, b"BG") == [b"BGABE", b"BGAB"]

    def test_none_starts_if_one_cannot(self, galil, m):
        m.write("b/power", 0)
        assert m.outcome("gap/moveto", 1) == "EIO"
        assert not galil.axes["A"].stage.targets

    def test_a_stop_cancels_a_gathered_start(self, galil, m):
        galil.delay_reply(TIMEOUT / 2, to=b"PAB")
        move = m.begin("system/moveto", "a 5 b 5")
        until(lambda: galil.count(b"PAB"))
        m.write("a/halt")
        assert move.result(PATIENCE) == "ECANCELED"
        m.await_value("b/status", "idle")
        assert (m.read("b/result"), sent(galil, b"BG")) == ("halted", [])

    def test_a_halt_spares_the_other_axes(self, galil, m):
        m.write("a/movenow", 400)
        m.write("e/movenow", 400)
        m.write("a/halt")
        assert m.outcome("a/wait") == "ECANCELED"
        assert galil.axes["E"].stage.moving

    def test_a_hard_abort_skips_the_ramp(self, galil, m):
        m.write("a/accel", 10)
        m.write("a/movenow", 400)
        until(lambda: m.number("a/position") > 0.01)
        m.write("system/abort", "hard")
        assert m.outcome("a/wait") == "ECANCELED"
        until(lambda: sent(galil, b"AB") == [b"AB1"])


class TestStopCodes:
    @pytest.fixture
    def m(self, galil, connect):
        return connect(galil, motor("m", SERVO, f"step = {STEP}\nretries = 2"))

    @pytest.mark.parametrize("code, words", [(8, "position error"), (15, "amplifier fault")])
    def test_a_trip_is_a_fault_until_the_motor_is_on_again(self, galil, m, code, words):
        m.write("m/movenow", 400)
        with galil.lock:
            galil.axes[SERVO].trip(code)
        assert m.outcome("m/wait") == "EIO"
        assert words in m.read("m/error")
        assert (m.read("m/status"), m.read("m/result"), m.read("m/power")) == ("fault", "fault", "0")
        m.write("m/power", 1)
        m.await_value("m/status", "idle")

    @pytest.mark.parametrize("code, outcome", [(4, "ECANCELED"), (7, "ECANCELED"), (6, "EIO"), (99, "EIO")])
    def test_no_other_stop_is_retried(self, galil, m, code, outcome):
        m.write("m/movenow", 400)
        with galil.lock:
            galil.axes[SERVO].stop(code)
        assert m.outcome("m/wait") == outcome
        assert galil.count(b"BG") == 1

    def test_the_controllers_own_soft_limit(self, galil, m):
        galil.axes[SERVO].settings["BL"] = -500
        assert m.outcome("m/moveto", -1) == "EIO"
        assert (m.read("m/result"), m.read("m/position")) == ("lower-limit", "-0.5")

    def test_a_position_error_stops_the_move(self, galil, m):
        m.write("m/movenow", 400)
        galil.axes[SERVO].position_error = True
        assert m.outcome("m/wait") == "EIO"
        assert not galil.axes[SERVO].stage.moving


def test_limits_that_are_active_high(galil, connect):
    galil.active_high = True
    galil.axes[SERVO].stage.lower_switch = -100
    m = connect(galil, motor("m", SERVO), "limits_active = high")
    assert m.read("m/status") == "idle"
    assert m.outcome("m/moveto", -1) == "EIO"
    assert m.read("m/status") == "lower-limit"


@pytest.mark.parametrize("letter", [SERVO, STEPPER])
def test_homing(galil, connect, letter):
    axis = galil.axes[letter]
    axis.home = 700
    m = connect(galil, motor("m", letter, f"step = {STEP}\nhome_speed = 10"))
    m.write("m/home")
    assert (axis.stage.place, axis.stage.position, m.read("m/position")) == (700, 0, "0")
    assert galil.count(f"SP{letter}=10000".encode()) == 1

    axis.home, axis.stage.upper_switch = 900_000, 1000
    assert m.outcome("m/home", 1) == "EIO"
    assert "forward limit" in m.read("m/error")
    assert m.read("m/position") == "0.3"

    axis.home = -900_000
    homing = m.begin("m/home", 1)
    until(lambda: m.number("m/position") < -0.1)
    m.write("m/halt")
    assert homing.result(PATIENCE) == "ECANCELED"
    assert axis.stage.origin == 700


def test_gains(galil, connect):
    axis = galil.axes[SERVO]
    m = connect(galil, motor("m", SERVO, "kp = 20.3") + motor("stepper", STEPPER))
    assert [m.read(f"m/servo/{gain}") for gain in ("kp", "ki", "kd")] == ["20.25", "0", "64"]
    assert not (m / "stepper/servo/kp").exists()
    m.write("m/servo/kp", 30.3)
    m.write("m/servo/ki", 2)
    assert (m.read("m/servo/kp"), axis.settings["KP"], axis.settings["KI"]) == ("30.25", 30.25, 2)
    assert m.outcome("m/servo/kd", 5000) == "EIO"
    assert "Number out of range" in m.read("m/error")
    assert m.read("m/servo/kd") == "64"

    m.stop()
    galil.power_cycle()
    await_contact(m.start())
    assert (axis.settings["KP"], axis.settings["KI"], sent(galil, b"KD")) == (30.25, 2, [b"KDA=5000.0000"])
    galil.unplug()
    m.await_value("m/status", "offline")
    assert [m.outcome("m/servo/kp"), m.outcome("m/servo/kp", 1), m.outcome("m/power")] == ["EHOSTDOWN"] * 3


def test_a_door_guards_a_shutter(galil, connect):
    m = connect(galil, point("input", "door", 3) + point("shutter", "s", 1, "permit = door")
                + point("output", "lamp", 2, "invert = yes"))
    m.write("lamp/state", 0)
    m.write("s/state", "open")
    assert (galil.outputs[1], galil.outputs[2]) == (1, 1)
    galil.inputs[3] = 0
    m.await_value("s/state", "closed")
    assert (galil.outputs[1], m.read("door/state"), m.outcome("s/state", "open")) == (0, "0", "EPERM")


def test_oscillation_with_an_output_as_its_shutter(galil, connect):
    m = connect(galil, motor("m", STEPPER, f"step = {STEP}\naccel = 0.5") + point("shutter", "s", 4))
    m.write("m/oscillate", "1 1 s")
    (opened, closed) = [(level, places[STEPPER]) for _, level, places in galil.switched[-2:]]
    assert (opened[0], closed[0]) == (1, 0)
    # A loaded machine makes an edge late, and its stale positions can make one a little early.
    assert -250 < opened[1] < 500 < closed[1]
    assert galil.count(b"SPE=1000") == 1
    assert (m.read("m/position"), m.number("m/speed"), sent(galil, b"SP")[-1]) == ("1", 20, b"SPE=20000")

    sweep = m.begin("m/oscillate", "30 30 s")
    until(lambda: galil.outputs[4])
    galil.replace_reply(b"junk:", to=b"TS")
    assert sweep.result(PATIENCE) != "ok"
    until(lambda: not galil.outputs[4], "the shutter closing")


class TestEncoders:
    @pytest.fixture
    def m(self, galil, connect):
        return connect(galil, motor("m", STEPPER, f"step = {STEP}\nencoder = enc\nretries = 8\ntolerance = 0.002")
                       + point("encoder", "enc", STEPPER, f"step = {STEP}") + motor("servo", SERVO)
                       + point("encoder", "main", SERVO) + point("encoder", "aux", "auxA"))

    def test_reading_and_setting(self, galil, m):
        m.write("aux/setposition", 500)
        m.write("servo/moveto", 0.1)
        m.await_value("aux/position", "600")
        m.await_value("main/position", "100")
        assert m.outcome("main/setposition", 5) == "EPERM"
        m.write("enc/setposition", 3)
        m.await_value("m/position", "3")
        assert sent(galil, (b"DE", b"DP")) == [b"DEA=500", b"DEE=3000"]

    def test_retries_make_up_for_lost_steps(self, galil, m):
        galil.axes[STEPPER].encoder_gain = 0.9
        m.write("m/moveto", 1)
        assert galil.axes[STEPPER].encoder == pytest.approx(1000, abs=2)
        assert galil.count(b"BGE") > 1

    def test_a_stall_stops_that_axis_alone(self, galil, m):
        galil.axes[STEPPER].encoder_gain = 0
        m.write("m/stall", 0.5)
        m.write("servo/movenow", 400)
        assert m.outcome("m/moveto", 400) == "EIO"
        assert "stalled" in m.read("m/error")
        assert galil.axes[SERVO].stage.moving

    def test_a_power_cycle_loses_the_readback_until_it_is_homed(self, galil, m):
        m.write("m/moveto", 1)
        galil.power_cycle()
        m.await_value("m/status", "fault")
        assert m.outcome("m/moveto", 2) == "EIO"
        m.write("m/home")
        assert (m.read("m/status"), m.read("m/position"), galil.axes[STEPPER].stage.place) == ("idle", "0", 0)

    def test_a_lost_readback_must_be_set_before_the_dial(self, galil, m):
        m.write("m/moveto", 1)
        galil.power_cycle()
        m.await_value("m/status", "fault")
        assert m.outcome("m/setposition", 1) == "ENOTSUP"
        assert "first write 1 to enc/setposition" in m.read("m/error")
        m.write("enc/setposition", 1)
        m.await_value("m/dial", "1")
        m.write("m/setposition", 1)
        m.write("m/moveto", 2)
        assert galil.axes[STEPPER].stage.place == 2000


class TestUnsolicitedText:
    def test_it_is_shown_and_never_taken_for_a_reply(self, emulator, connect):
        m = connect(emulator, motor("m", SERVO))
        with Lines(m / "rack/messages") as lines:
            emulator.print("?003 error: door\r\n")
            assert lines.next() == "?003 error: door"
            m.write("m/movenow", 5)
            emulator.print_within_reply(" 999\r\n:?\r\n")
            assert [lines.next(), lines.next()] == ["999", ":?"]
            assert m.read("m/wait") == "done"
            emulator.print("x" * 300 + "\x1b[2J")
            assert [lines.next(), lines.next()] == ["x" * 255, "x" * 45 + "?[2J"]
        assert m.read("rack/message") == "x" * 45 + "?[2J"
        assert (m.read("m/position"), m.read("rack/connects")) == ("5", "1")

    def test_unmarked_text_has_the_set_up_repeated(self, galil, connect):
        m = connect(galil)
        with galil.lock:
            galil.marking = False
            galil.print("hello\r\n")
        m.await_value("rack/connects", "2")
        assert galil.marking


def test_mistakes_in_the_configuration(check):
    assert check("""
        [controller rack]
        driver = galil
        link = tcp://127.0.0.1
        [actuator a]
        controller = rack
        address = A
        home_direction = 1
        [actuator x]
        controller = rack
        address = X
        [actuator i]
        controller = rack
        address = I
        [shutter s]
        controller = rack
        address = 0
        [encoder e]
        controller = rack
        address = aux
    """) == [
        "7: a Galil takes the direction of homing from its home input",
        "10: axis A is already a",
        "13: a Galil's axes are A to H, not 'I'",
        "16: a Galil's inputs and outputs are 1 to 96, not '0'",
        "19: a Galil's encoders are A to H and auxA to auxH, not 'aux'",
    ]


def test_the_example_runs_on_the_emulator(galil, mount):
    m = await_contact(mount((EXAMPLES / "galil.ini").read_text().replace("tcp://127.0.0.1:2323", galil.url)))
    m.write("system/moveto", "sample_x 0.01 phi 0.1")
    m.write("phi/oscillate", "1 0.5 shutter")
    assert m.read("phi/position") == "1.1"
