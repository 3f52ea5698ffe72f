"""driver = scipe, against the emulator."""

import socket
import time

import pytest

from conformance import TIMEOUT, ActuatorSuite, CounterRig, DetectorSuite, StageRig
from harness import PATIENCE, Lines, until
from scipe import TABLE, Actuator, Detector, Scipe


def controller(emulator, keys=""):
    return f"[controller rack]\ndriver = scipe\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n{keys}\n"


class Refusing:
    def refuse_next(self):
        self.emulator.refusing = True


class ScipeStageRig(Refusing, StageRig):
    pass


class ScipeCounterRig(Refusing, CounterRig):
    pass


@pytest.fixture(params=["tcp", "pty"])
def emulator(request, resources):
    return resources.enter_context(Scipe(request.param))


@pytest.fixture
def tcp(resources):
    return resources.enter_context(Scipe())


@pytest.fixture
def connect(mount):
    def start(emulator, devices="", keys=""):
        m = mount(controller(emulator, keys) + devices)
        until(lambda: "offline" not in (devices := m.read("system/devices")) and "connecting" not in devices)
        return m
    return start


MOTOR = "[actuator m]\ncontroller = rack\naddress = RaxisTable_z\n"
COUNTER = "[detector d]\ncontroller = rack\naddress = I0\n"


@pytest.mark.threaded
class TestActuator(ActuatorSuite):
    @pytest.fixture
    def rig(self, emulator, connect):
        return ScipeStageRig(connect(emulator, MOTOR), emulator, emulator.actuators["RaxisTable_z"].stage,
                             b"movenow", b"status")


class TestDetector(DetectorSuite):
    @pytest.fixture
    def rig(self, emulator, connect):
        return ScipeCounterRig(connect(emulator, COUNTER), emulator, emulator.detectors["I0"].counter,
                               b"start", b"status")


def test_figure_1_of_the_paper(emulator, connect):
    emulator.actuators["RaxisTable_x1"].overshoot = 0.0015200376285764
    emulator.replace_reply(b"101 -0.0\r\n", to=b"RaxisTable_z position")
    m = connect(emulator, keys="discover = yes")
    assert [line.split()[0] for line in m.read("system/devices").splitlines()] == ["rack", *TABLE, "I0"]
    assert (m.read("RaxisTable_x1/position"), m.read("RaxisTable_x1/status")) == ("0", "idle")
    m.write("RaxisTable_x1/moveto", 2.0)
    assert m.read("RaxisTable_x1/position") == "2.0015200376285764"
    assert m.read("RaxisTable_z/position") == "0"
    m.write("RaxisTable_z/movenow", 5.0)
    assert m.read("RaxisTable_z/wait") == "done"
    assert m.read("RaxisTable_z/position") == "5"

    figure = [b"scipe actcnt", b"scipe actname 1", b"scipe actname 2", b"RaxisTable_x1 status",
              b"RaxisTable_x1 position", b"RaxisTable_x1 movenow 2", b"RaxisTable_x1 position",
              b"RaxisTable_z movenow 5", b"RaxisTable_z status", b"RaxisTable_z position"]
    sent = iter(emulator.requests)
    assert all(request in sent for request in figure)


def test_discovery_takes_dimensions_limits_and_descriptions(resources, connect):
    emulator = resources.enter_context(Scipe(actuators={"Table": Actuator(dim=3, upper=7.5), "Listed": Actuator()},
                                             detectors={"Mca": Detector(rates=[10, 20, 30])}))
    m = connect(emulator, "[actuator own]\ncontroller = rack\naddress = Listed\n", "discover = yes\nprefix = r_")
    assert sorted(path.name for path in m.path.iterdir()) == ["own", "r_Mca", "r_Table", "rack", "system"]
    assert m.read("r_Table/upperlimit") == "7.5 7.5 7.5"
    assert m.read("r_Table/desc") == "Emulated Table"
    m.write("r_Table/moveto", "1 2 3")
    assert m.read("r_Table/position") == "1 2 3"
    m.write("r_Mca/acquire", 0.1)
    assert m.read("r_Mca/counts") == "1 2 3"


def test_a_controller_that_is_switched_on_later_is_discovered(tcp, mount):
    tcp.unplug()
    m = mount(controller(tcp, "discover = yes"))
    assert not (m / "I0").exists()
    tcp.plug()
    m.await_value("I0/status", "idle")
    m.await_value("RaxisTable_z/status", "idle")
    m.write("RaxisTable_z/offset", 2)
    m.restart().await_value("RaxisTable_z/position", "2")


def test_the_controllers_own_limit_is_a_range_error(tcp, connect):
    m = connect(tcp, MOTOR + "upperlimit = 5000\n")
    assert m.outcome("m/moveto", 2000) == "ERANGE"
    assert "205" in m.read("m/error")


def test_files_for_what_the_protocol_lacks_are_absent(tcp, connect, check):
    m = connect(tcp, MOTOR)
    assert not any((m / "m" / name).exists() for name in ("speed", "accel", "home", "jog", "setdial"))
    assert check(controller(tcp) + MOTOR + "speed = 2") == ["9: speed does not apply to m, given its driver and type"]


def test_a_clock_makes_presets_whole_ticks(resources, connect):
    emulator = resources.enter_context(Scipe(detectors={"I0": Detector(clock=83333.333)}))
    m = connect(emulator, COUNTER, "clock = 83333.333")
    m.write("d/acquire", 0.1)
    assert b"I0 preset 8333" in emulator.requests
    assert m.outcome("d/acquire", 1e-6) == "ERANGE"


def test_a_wrong_address_or_dimension_takes_only_that_device_offline(resources, mount):
    emulator = resources.enter_context(Scipe(actuators={"Table": Actuator(dim=3), "RaxisTable_z": Actuator()}))
    m = mount(controller(emulator) + MOTOR + "[actuator typo]\ncontroller = rack\n[actuator Table]\ncontroller = rack")
    until(lambda: "501" in m.read("typo/error") and "set dim = 3" in m.read("Table/error"))
    assert (m.read("typo/status"), m.read("Table/status")) == ("offline", "offline")
    m.await_value("m/status", "idle")
    m.write("m/moveto", 1)


def test_a_fault_code_fails_the_move(tcp, connect):
    m = connect(tcp, MOTOR)
    tcp.actuators["RaxisTable_z"].fault = True
    assert m.outcome("m/moveto", 1) == "EIO"
    assert (m.read("m/status"), m.read("m/result")) == ("fault", "fault")


def test_a_late_reply_is_never_taken_for_a_later_answer(emulator, connect):
    emulator.actuators["RaxisTable_x1"].stage.define(111.0)
    m = connect(emulator, MOTOR + "[actuator other]\ncontroller = rack\naddress = RaxisTable_x1\npoll = 0.01\n")
    with Lines(m / "m/watch") as watch:
        emulator.delay_reply(1.5 * TIMEOUT, to=b"RaxisTable_x1 position")
        watch.up_to("status offline")
        watch.up_to("status idle")
        assert {line for line in watch.seen if line.startswith("position")} == {"position 0", "position offline"}
    assert m.number("rack/timeouts") >= 1
    assert m.read("rack/connects") == "2"


def test_one_timeout_fails_all_that_is_queued_and_nothing_is_replayed(tcp, connect):
    m = connect(tcp, keys="discover = yes")
    tcp.unplug()
    moves = [m.begin(f"{name}/moveto", 1) for name in TABLE]
    assert {move.result(PATIENCE) for move in moves} <= {"ETIMEDOUT", "EHOSTDOWN"}
    assert m.read("rack/status") == "offline"
    tcp.plug()
    m.await_value(f"{TABLE[-1]}/status", "idle")
    assert tcp.count(b"movenow") == 0


def test_a_halt_overtakes_the_queue_and_cancels_its_own_waiting_move(tcp, connect):
    m = connect(tcp, keys="discover = yes\ngap = 0")
    m.write("rack/timeout", 30)
    first, second, halted = TABLE[:3]
    with tcp.lock:  # the controller is busy, so all of this queues
        moves = []
        for name in (first, second, halted):
            moves.append(m.begin(f"{name}/moveto", 1))
            m.await_value(f"{name}/status", "moving")
        m.write(f"{halted}/halt")
    assert [move.result(PATIENCE) for move in moves] == ["ok", "ok", "ECANCELED"]
    assert tcp.requests.index(f"{halted} halt".encode()) < tcp.requests.index(f"{second} movenow 1".encode())
    assert tcp.actuators[halted].stage.targets == []


def test_traffic_shows_the_bytes_and_the_gap_spaces_them(tcp, connect):
    m = connect(tcp, MOTOR, "gap = 0.02")
    with open(m / "rack/traffic") as traffic:
        m.write("m/moveto", 0.5)
        lines = [traffic.readline().rstrip("\n").split(" ", 2) for _ in range(6)]
    texts = [f"{way} {text}" for _, way, text in lines]
    at = texts.index(r"> RaxisTable_z movenow 0.5\r\n")
    assert texts[at + 1] == r"< 100\r\n"
    assert all(float(after[0]) - float(before[0]) >= 0.019 for before, after in zip(lines, lines[1:]) if after[1] == ">")


def test_dead_controllers_hold_up_neither_the_mount_nor_other_devices(tcp, mount, resources):
    tcp.unplug()
    closed = resources.enter_context(socket.socket())
    closed.bind(("127.0.0.1", 0))
    began = time.monotonic()
    m = mount(f"""
        [controller rack]
        driver = scipe
        link = {tcp.url}
        timeout = 600
        [controller refused]
        driver = scipe
        link = tcp://127.0.0.1:{closed.getsockname()[1]}
        [controller unplugged]
        driver = scipe
        link = serial:///dev/no-such-port
        [actuator m]
        controller = rack
        [actuator local]
        driver = sim
    """)
    m.write("local/moveto", 1)
    assert m.outcome("m/moveto", 1) == "EHOSTDOWN"
    assert m.read("rack/status") == "connecting"
    until(lambda: "refused" in m.read("refused/error") and "No such file" in m.read("unplugged/error"))
    m.stop()
    assert time.monotonic() - began < 600


def test_a_halt_while_offline_is_sent_when_the_controller_returns(tcp, connect):
    m = connect(tcp, MOTOR + "poll = 0.01\n")
    tcp.unplug()
    m.await_value("m/status", "offline")
    assert m.outcome("m/halt", 1) == "EHOSTDOWN"
    tcp.plug()
    until(lambda: tcp.count(b"RaxisTable_z halt") == 1)


def test_motion_started_elsewhere_is_followed_but_not_stopped_by_unmounting(tcp, connect):
    m = connect(tcp, MOTOR + "poll = 0.01\n")
    stage = tcp.actuators["RaxisTable_z"].stage
    with tcp.lock:
        stage.move_to(900)
    m.await_value("m/status", "moving")
    assert m.outcome("m/moveto", 0) == "EBUSY"
    m.stop()
    assert tcp.count(b"halt") == 0


def test_digital_io_serves_as_a_shutter_and_an_input(resources, connect):
    emulator = resources.enter_context(Scipe(actuators={"Out": Actuator(speed=1e6)}, detectors={"In": Detector()}))
    m = connect(emulator, "[shutter s]\ncontroller = rack\naddress = Out\n[input door]\ncontroller = rack\naddress = In\n")
    m.write("s/state", "open")
    assert emulator.actuators["Out"].stage.position == 1
    assert m.read("door/state") == "0"


def test_a_monitor_that_the_hardware_lacks_does_not_become_time(resources, connect):
    emulator = resources.enter_context(Scipe(detectors={"I0": Detector(rates=(1000.0, 2000.0))}))
    m = connect(emulator, COUNTER + "monitor = d\n")
    assert (m.read("d/channels"), m.outcome("d/acquire", 0.01)) == ("ch1 ch2", "EINVAL")
    m.write("d/monitor", "time")
    m.write("d/acquire", 0.01)
