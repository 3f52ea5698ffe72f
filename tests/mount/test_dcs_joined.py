"""Two mounts joined by DCS, either way round. `back` has the hardware, and `front` reaches it."""

import pytest

from conformance import TIMEOUT, ActuatorSuite, CounterRig, DetectorSuite, StageRig
from dcs_users import dcss_controller, gui_door
from harness import PATIENCE, until
from relay import Relay
from scipe import Scipe


@pytest.fixture(params=["hardware", "gui"])
def join(request, mount, resources, tmp_path):
    """join(BACK, FRONT) returns the two mounts and the cable. FRONT's devices are on `rack`."""
    def by_hardware_port(back_config, front_config, protocol=2):
        front = mount(f"[serve dcs-hardware]\nlisten = 127.0.0.1:0\n[controller rack]\ndriver = dhs\n"
                      f"timeout = {TIMEOUT}\nprotocol = {protocol}\n{front_config}")
        cable = resources.enter_context(Relay(int(front.read("system/serve/dcs-hardware/port")), True))
        back = mount(f"[serve dhs]\nlink = tcp://127.0.0.1:{cable.port}\nname = rack\n"
                     f"protocol = {protocol}\n{back_config}")
        front.await_value("rack/status", "online")
        return back, front, cable

    def by_gui_port(back_config, front_config, protocol=None):
        back = mount(gui_door(tmp_path) + back_config)
        cable = resources.enter_context(Relay(int(back.read("system/serve/dcs-gui/port"))))
        front = mount(dcss_controller(tmp_path, cable.port, keys=f"timeout = {TIMEOUT}") + front_config)
        front.await_value("rack/status", "online")
        return back, front, cable

    return by_hardware_port if request.param == "hardware" else by_gui_port


class Joined:
    """The hardware is an emulator behind the back mount, and the faults are in the cable between."""

    def refuse_next(self):
        self.emulator.refusing = True

    def delay_start_reply(self):
        self.cable.delay_reply(1.5 * TIMEOUT, to=self.start_word)

    def garble_poll(self):
        self.cable.garble_reply(b"\x15\x7f#garbage?\r\n")

    def unplug(self):
        self.cable.unplug()

    def plug(self):
        self.cable.plug()

    def power_cycle(self):
        self.cable.hang_up()


class JoinedStageRig(Joined, StageRig):
    pass


class JoinedCounterRig(Joined, CounterRig):
    pass


@pytest.fixture
def hardware(resources):
    return resources.enter_context(Scipe())


def on_scipe(hardware, device):
    return f"[controller crate]\ndriver = scipe\nlink = {hardware.url}\ntimeout = 10\n{device}controller = crate\n"


class TestActuator(ActuatorSuite):
    @pytest.fixture
    def rig(self, join, hardware):
        _, front, cable = join(on_scipe(hardware, "[actuator m]\naddress = RaxisTable_z\n"),
                               "[actuator m]\ncontroller = rack\npseudo = 1\n")
        rig = JoinedStageRig(front, hardware, hardware.actuators["RaxisTable_z"].stage, b"start_motor_move", None)
        rig.cable = cable
        return rig


class TestDetector(DetectorSuite):
    @pytest.fixture
    def rig(self, join, hardware):
        _, front, cable = join(on_scipe(hardware, "[detector d]\naddress = I0\n"), "[detector d]\ncontroller = rack\n")
        rig = JoinedCounterRig(front, hardware, hardware.detectors["I0"].counter, b"read_ion_chambers", None)
        rig.cable = cable
        return rig


BACK = """
[actuator m]
driver = sim
units = mm
step = 0.001
speed = 50
max_speed = 60
upperlimit = 20
[shutter s]
driver = sim
[encoder e]
driver = sim
level = 7.5
[value note]
value = two {b c} words
[operation echo]
command = /bin/echo
"""

FRONT = "".join(f"[{section}]\ncontroller = rack\n" for section in
                ("actuator m", "shutter s", "encoder e", "operation echo", "actuator ghost", "value note")) + "type = string\n"


@pytest.mark.parametrize("protocol", [1, 2])
def test_every_kind_goes_through(join, protocol):
    back, front, _ = join(BACK, FRONT, protocol)
    assert [front.read(f"m/{name}") for name in ("speed", "upperlimit", "lowerlimit")] == ["50", "20", "none"]
    front.write("m/speed", 40)
    front.write("m/moveto", 1.25)
    assert (back.read("m/position"), back.read("m/speed")) == ("1.25", "40")
    front.write("m/setdial", 3)
    assert (back.read("m/position"), front.read("m/position")) == ("3", "3")
    front.write("s/state", "open")
    assert back.read("s/state") == "open"
    back.write("s/state", "closed")
    front.await_value("s/state", "closed")
    front.await_value("e/position", "7.5")
    front.write("e/setposition", 2)
    assert back.read("e/position") == "2"
    assert front.read("note/value") == "two {b c} words"
    for text in "same", "same", "":
        front.write("note/value", text)
        assert back.read("note/value") == front.read("note/value") == text
    front.write("echo/run", "'a  b' \"it's\"")
    assert (front.read("echo/reply"), front.read("echo/transcript")) == ("a  b it's",) * 2
    assert (front.read("ghost/status"), front.outcome("ghost/moveto", 1)) == ("offline", "EHOSTDOWN")


def test_the_back_keeps_its_own_rules(join):
    back, front, _ = join(BACK, FRONT)
    front.write("m/upperlimit", "none")
    assert front.outcome("m/moveto", 21) == "ERANGE"
    front.write("m/speed", 61)
    assert front.outcome("m/moveto", 1) == "EIO"
    front.write("m/speed", 50)
    back.write("m/locked", 1)
    assert front.outcome("m/moveto", 1) == "EPERM"
    assert back.read("m/sim/moves") == "0"


def test_the_front_follows_what_happens_at_the_back(join):
    back, front, _ = join(BACK, FRONT)
    back.write("m/speed", 0.5)
    move = back.begin("m/moveto", 19)
    front.await_value("m/status", "moving")
    front.write("system/abort")
    assert move.result(PATIENCE) == "ECANCELED"
    until(lambda: front.read("m/status") == "idle" and front.read("m/position") == back.read("m/position"))
    back.write("m/sim/fault", "offline")
    front.await_value("m/status", "offline")
    assert (front.outcome("m/position"), front.read("rack/status")) == ("EHOSTDOWN", "online")
    back.write("m/sim/fault", "none")
    front.await_value("m/status", "idle")


def test_a_move_round_a_circle_arrives(join):
    back, front, _ = join("[actuator m]\ndriver = sim\nunits = deg\ncircle = 1\nposition = 350\n",
                          "[actuator m]\ncontroller = rack\ncircle = 1\n")
    front.write("m/moveto", 10)
    assert (front.read("m/position"), back.read("m/position"), back.read("m/dial")) == ("10", "10", "370")


def test_a_rebuilt_device_is_offline_until_its_state_has_been_told(join):
    motors = "[actuator slow]\ncontroller = rack\npseudo = 1\n[actuator m]\ncontroller = rack\npseudo = 1\n"
    back, front, _ = join("[actuator slow]\ndriver = sim\nspeed = 0.001\n[actuator m]\ndriver = sim\nposition = 7\n", motors)
    front.await_value("m/position", "7")
    front.write("slow/movenow", 5)
    front.configure(front.config.read_text().replace("[actuator m]", "[actuator m]\ndesc = rebuilt"))
    front.write("system/reload")
    assert (front.outcome("m/position"), front.outcome("m/moveby", 1)) == ("EHOSTDOWN", "EHOSTDOWN")
    assert (front.read("slow/status"), back.read("slow/status")) == ("moving", "moving")
    front.write("slow/halt")
    front.await_value("m/position", "7")
    front.write("m/moveby", 1)
    assert back.read("m/position") == "8"
