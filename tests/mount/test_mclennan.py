"""driver = mclennan, against the emulator."""

import pytest

from conformance import TIMEOUT, ActuatorSuite
from harness import EXAMPLES, PATIENCE, until
from mclennan import PM304, PM600, McLennan
from stepping import STEP, SteppingRig, SteppingSuite, await_contact, controller, motor

ADDRESSES = pytest.mark.parametrize("address", [1, 2], ids=["pm304", "pm600"])


class McLennanRig(SteppingRig):
    def __init__(self, mount, emulator, address):
        self.unit = emulator.units[address]
        super().__init__(mount, emulator, "mclennan", address, self.unit.stage, (b"MA", b"OS", b"SV"))

    def refuse_next(self):
        self.unit.refusing = True

    def own_speed(self):
        return self.unit.speeds["SV"]


@pytest.fixture
def line(resources):
    return resources.enter_context(McLennan("pty"))


@pytest.fixture
def connect(mount):
    return lambda emulator, devices: await_contact(mount(controller(emulator, "mclennan") + devices))


class TestActuator(ActuatorSuite):
    @pytest.fixture(params=[("tcp", 1), ("pty", 2)], ids=["tcp-pm304", "pty-pm600"])
    def rig(self, request, mount, resources):
        transport, address = request.param
        return McLennanRig(mount, resources.enter_context(McLennan(transport)), address)


class TestStepping(SteppingSuite):
    @pytest.fixture
    def rig(self, mount, line):
        return McLennanRig(mount, line, 2)


def test_several_addresses_of_both_models_on_one_line(resources, connect):
    units = {0: PM304(), 7: PM304(prefixed=False), 8: PM600(), 12: PM600(has_encoder=False)}
    line = resources.enter_context(McLennan("pty", units=units))
    m = connect(line, motor("a", 0) + motor("b", "07") + motor("c", 8)
                + motor("d", 12, f"step = {STEP}\nopen_loop = yes"))
    assert {request.lstrip(b"0123456789") for request in line.requests} == {b"ID", b"QS", b"OS", b"OA", b"OC"}
    assert "PM304" in m.read("b/desc") and "Digiloop" in m.read("c/desc")
    m.write("d/setdial", 10)
    m.write("system/moveto", "a 1 b -2 c 3 d 14")
    assert [unit.stage.place for unit in units.values()] == [1000, -2000, 3000, 4000]
    m.write("a/jog", -1)
    m.write("c/jog", 1)
    m.write("a/halt")
    assert m.outcome("a/wait") == "ECANCELED"
    assert (line.count(b"0CV-1"), line.count(b"8CV1000"), units[8].stage.moving) == (1, 1, True)


def test_a_silent_address_leaves_the_others_working(line, mount):
    line.units[1].powered = False
    m = mount(controller(line, "mclennan") + motor("a", 1) + motor("b", 2))
    m.await_value("b/status", "idle")
    m.await_value("a/error", "no PM304 or PM600 answers at address 1 of rack")
    m.write("b/moveto", 1)
    assert m.outcome("a/moveto", 1) == "EHOSTDOWN"
    line.units[1].powered = True
    m.await_value("a/status", "idle")
    assert m.read("rack/connects") == "1"


def test_a_late_identity_is_not_taken_for_another_reply(line, connect):
    m = connect(line, motor("m", 1))
    line.replace_reply(b"2ID\r02:Mclennan Digiloop Motor Controller\r\n\x001:OK\r\n", to=b"MA")
    m.write("m/moveto", 1)
    assert m.read("rack/connects") == "1"


def test_a_reply_from_another_address_is_garbage(line, connect):
    m = connect(line, motor("m", 1))
    line.replace_reply(b"2:OK\r\n", to=b"MA")
    assert m.outcome("m/moveto", 1) == "EHOSTDOWN"
    assert "makes no sense" in m.read("m/error")


def test_verbose_mode_is_named(line, mount):
    line.units[2].verbose = True
    m = mount(controller(line, "mclennan") + motor("m", 2))
    until(lambda: "verbose mode" in m.read("m/error"))
    assert m.read("m/status") == "offline"


@pytest.mark.parametrize("address, fault", [*((1, fault) for fault in PM304.FAULTS), (2, "Tracking Abort")])
def test_a_fault_bars_moves_until_it_is_reset(line, connect, address, fault):
    m = connect(line, motor("m", address))
    m.write("m/movenow", 400)
    assert m.outcome("m/reset", 1) == "EBUSY"
    with line.lock:
        line.units[address].trip(fault)
    assert m.outcome("m/wait") == "EIO"
    assert (m.read("m/status"), m.read("m/error")) == ("fault", f"the hardware reports a fault: {fault}")
    assert m.outcome("m/moveto", 0) == "EIO"
    assert "m/reset" in m.read("m/error")
    assert line.count(b"MA") == 1
    m.write("m/reset")
    m.write("m/moveto", 0)
    assert m.read("m/status") == "idle"


def test_a_reset_that_does_not_take_fails(line, connect):
    m = connect(line, motor("m", 1))
    line.units[1].clear = lambda faults, complaint: None
    line.units[1].trip("emergency stop")
    assert m.outcome("m/reset", 1) == "EIO"
    assert m.read("m/error") == "it still reports a fault: emergency stop"


def test_no_move_is_sent_to_a_busy_controller(line, connect):
    m = connect(line, motor("m", 1))
    with line.lock:
        line.units[1].run(1)
    assert m.outcome("m/moveto", 1) == "EBUSY"
    assert line.count(b"MA") == 0


@ADDRESSES
def test_homing(line, connect, address):
    unit = line.units[address]
    unit.datum = 600
    m = connect(line, motor("m", address, f"step = {STEP}\nhome_direction = 1"))
    m.write("m/home")
    assert (unit.stage.place, unit.stage.position, m.read("m/position")) == (600, 0, "0")

    unit.datum, unit.stage.upper_switch = 0, 1000
    assert m.outcome("m/home", 1) == "EIO"
    assert "away from the datum" in m.read("m/error")
    assert m.read("m/position") == "0.4"


@ADDRESSES
def test_a_halted_homing_defines_nothing(line, connect, address):
    line.units[address].datum = -900_000
    m = connect(line, motor("m", address))
    homing = m.begin("m/home", 1)
    until(lambda: m.number("m/position") < -0.1)
    m.write("m/halt")
    assert homing.result(PATIENCE) == "ECANCELED"
    assert line.count(b"AP") == 0


def test_a_quick_power_cycle_at_rest_loses_the_position(line, connect):
    m = connect(line, motor("m", 1))
    m.write("m/moveto", 2)
    line.power_cycle()
    m.await_value("m/status", "fault")
    assert "last known as 2" in m.read("m/error")


@ADDRESSES
def test_a_quick_power_cycle_on_leaving_zero_loses_the_position(line, connect, address):
    m = connect(line, motor("m", address))
    m.write("m/moveto", 0)
    stage = line.units[address].stage
    line.delay_reply(TIMEOUT / 2, to=b"MA400000")
    move = m.begin("m/moveto", 400)
    until(lambda: stage.place > 10)
    line.power_cycle()
    assert move.result(PATIENCE) != "ok"
    m.await_value("m/status", "fault")
    assert m.outcome("m/moveto", 1) == "EIO"


def test_a_switch_at_zero_is_no_power_cycle(line, connect):
    m = connect(line, motor("m", 1))
    m.write("m/moveto", 1)
    line.units[1].stage.lower_switch = 0
    assert m.outcome("m/moveto", -1) == "EIO"
    assert (m.read("m/result"), m.read("m/position")) == ("lower-limit", "0")


def test_a_halt_overtakes_the_other_addresses_commands(line, connect):
    m = connect(line, motor("a", 1) + motor("b", 2))
    m.write("a/movenow", 400)
    line.delay_reply(TIMEOUT / 2, to=b"2SV")
    move = m.begin("b/moveto", 1)
    until(lambda: line.count(b"2SV"))
    m.write("a/halt")
    assert move.result(PATIENCE) == "ok"
    assert line.requests.index(b"1ST") < line.requests.index(b"2MA1000")


def test_mistakes_in_the_configuration(check):
    assert check("""
        [controller rack]
        driver = mclennan
        link = serial:///dev/ttyUSB0
        [actuator a]
        controller = rack
        address = 1
        [actuator b]
        controller = rack
        address = 01
        [actuator c]
        controller = rack
        address = 100
        [shutter s]
        controller = rack
    """) == [
        "9: address 1 is already a",
        "12: a McLennan's address is 0 to 99, not '100'",
        "14: the driver mclennan cannot serve this shutter",
    ]


def test_the_example_runs_on_the_emulator(line, mount):
    m = await_contact(mount((EXAMPLES / "mclennan.ini").read_text().replace("tcp://127.0.0.1:4001", line.url)))
    m.write("system/moveto", "bragg 0.05 table_y -0.1")
    assert [unit.stage.place for unit in line.units.values()] == [500, 200]
