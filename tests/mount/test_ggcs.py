"""[serve ggcs], with a client on a pseudo-terminal that sends what SMART would."""

import os
import select
import socket
import tty

import pytest

from harness import PATIENCE, until

BEAMLINE = """
[actuator tth]
driver = sim
units = rad
[actuator om]
driver = sim
units = deg
lowerlimit = -270
upperlimit = 80
speed = 2000
max_speed = 3000
[actuator ph]
driver = sim
units = deg
speed = 2000
[shutter fast]
driver = sim
[shutter slow]
driver = sim
[output ccd]
driver = sim
[detector i0]
driver = sim
channels = dark ion
signal.dark = 1
signal.ion = 1e6
noise = none
preset = 2
[serve ggcs]
two_theta = tth
omega = om
omega_low_cut = -270
omega_high_cut = 90
phi = ph
phi_sign = -1
phi_offset = 90
fast_shutter = fast
slow_shutter = slow
trigger = ccd
monitor = i0
monitor_channel = ion
"""
DOOR = "system/serve/ggcs"


class Smart:
    def __init__(self, fd, mount):
        self.fd = fd
        self.m = mount

    def send(self, text):
        os.write(self.fd, text.encode("latin-1"))

    def receive(self, end="\r"):
        reply = ""
        while not reply.endswith(end):
            assert select.select([self.fd], [], [], PATIENCE)[0], f"no reply after {reply!r}"
            reply += os.read(self.fd, 1).decode()
        return reply

    def ask(self, line):
        self.send(line + "\r")
        return self.receive()

    def angles(self, before=""):
        return [float(word) for word in self.ask(before + " U0,0").split()][:4]

    def set_off(self, after=""):
        """Begins a drive of omega that would take over an hour."""
        self.send(f"S2,1 A2,70 D {after}\r")
        until(lambda: self.m.number("om/position") > 0, "motion")

    @property
    def error(self):
        return self.m.read(f"{DOOR}/error")


@pytest.fixture
def connect(mount, resources):
    def start(keys="", beamline=BEAMLINE):
        master, slave = os.openpty()
        resources.callback(os.close, master)
        resources.callback(os.close, slave)
        tty.setraw(slave)
        m = mount(f"{beamline}link = serial://{os.ttyname(slave)}\n{keys.replace('LINE', os.ttyname(slave))}")
        m.await_value(f"{DOOR}/clients", "1")
        return Smart(master, m)
    return start


@pytest.fixture
def smart(connect):
    return connect()


def test_omega_140_goes_to_minus_220_across_the_cut(smart):
    assert smart.ask("A2,140 D U0,0") == "000.000000 140.000000  90.000000   0.000000     0     0\r"
    assert smart.m.read("om/position") == "-220"
    assert smart.angles("A2,-100 D")[1] == 40
    assert smart.m.read("om/position") == "40"
    assert smart.angles("A2,-340 D")[1] == -300
    assert smart.m.read("om/position") == "60"
    assert any("ggcs" in line and "om -220" in line for line in smart.m.read("system/log").splitlines())


def test_offset_sign_units_and_an_absent_axis(smart):
    m = smart.m
    assert smart.ask("A3,-60,A1,90\rA4,54.7 P3") == "30.000000\r"
    assert m.read("ph/position") == "0"
    assert smart.angles("D") == [90, 0, 30, 54.7]
    assert (m.read("ph/position"), m.number("tth/position")) == ("60", pytest.approx(1.5707963268))
    m.write(f"{DOOR}/phi_offset", 100)
    assert smart.angles()[2] == 40
    assert m.outcome(f"{DOOR}/phi_sign", 2) == "EINVAL"
    assert m.outcome(f"{DOOR}/omega_low_cut", 100) == "ERANGE"


def test_a_drive_leaves_alone_what_others_have_moved(smart):
    assert smart.angles("A2,140 D")[1] == 140
    smart.m.write("om/moveto", 5)
    assert smart.ask("A3,1 D P2") == "5.000000\r"
    smart.m.write("om/moveto", 7)
    assert smart.angles("A2,1 D")[1] == 8


def test_fixed_answers_and_ignored_words(smart):
    assert smart.ask("DL DT L,D,D M,D W+2 W-2 \x11 F1,20 SW A5,3 RS \xfe\x00 P5") == "6.300000\r"
    assert smart.ask("U7,3") == "10.000000\r"
    assert smart.ask("A2,3 U2,99") == "3.000000\r"
    assert smart.ask("RQ,G") == "GS 1000\r"
    assert smart.ask("U0,D") == "000.000000   0.000000  90.000000   0.000000     0     0\r"
    assert (smart.m.read("om/sim/moves"), smart.m.read(f"{DOOR}/failures")) == ("0", "0")


@pytest.mark.parametrize("commands, prepare, reason", [
    ("A2,85", None, "om: 85 is above the upper limit"),
    ("A2,10", ("om/locked", 1), "locked"),
    ("A2,10 S2,1e6", None, "3000"),
    ("B2,-20,20 A2,30", None, "outside the limits that the client set"),
    ("A2,70", (f"{DOOR}/omega_high_cut", 60), "between the cuts"),
    ("A2,1O\r", None, "a command before it was lost"),
    ("A2,1" + " " * 300 + "\r", None, "a command before it was lost"),
])
def test_a_refused_drive_moves_nothing_and_says_why(connect, commands, prepare, reason):
    smart = connect("error_status = 4")
    m = smart.m
    if prepare:
        m.write(*prepare)
    assert smart.ask(f"A3,5 {commands} D W+1 U0,0").split() == "000.000000 0.000000 90.000000 0.000000 0 4".split()
    assert reason in smart.error
    assert any("ggcs" in line and "system/moveto" in line for line in m.read("system/log").splitlines())
    assert (m.read("ph/sim/moves"), m.read("fast/state"), m.read("om/speed")) == ("0", "closed", "2000")
    assert smart.ask("A3,5 D U0,0").split()[2:] == ["95.000000", "0.000000", "0", "0"]


def test_limits_are_stored_and_hold_in_any_turn(smart):
    assert smart.ask("B2") == "B2, -270.000000, 80.000000\r"
    assert smart.ask("B4") == "B4, -360.000000, 360.000000\r"
    assert smart.ask("B2,100,200.5\rB2") == "B2, 100.000000, 200.500000\r"
    assert smart.angles("A2,-220 D")[1] == -220


def test_speed_is_in_degrees_a_minute_and_is_never_saved(smart):
    m = smart.m
    smart.set_off()
    assert m.read("om/speed") == "2000"
    assert m.number("om/position") < 1
    assert f"om/speed {1 / 60}" in m.read("system/log").replace('"', "")
    m.write("ph/speed", 5)  # returns once all that was to be saved is on disk
    m.crash()
    m.start()
    assert (m.read("om/speed"), m.read("ph/speed")) == ("2000", "5")


@pytest.mark.parametrize("abort, answer", [("\x06", "\x06"), ("\x07", "\x07\r")])
def test_abort_overtakes_held_input_and_really_stops(smart, abort, answer):
    m = smart.m
    smart.ask("I- W+3 W+7 W+1 P1")
    smart.set_off(after="A3,10 D W+1 WA,100000\rW-3\rA3,")
    smart.send("A3,7" + abort)
    assert smart.receive(answer) == answer
    assert [m.read(name) for name in ("om/status", "om/result", "fast/state", "slow/state", "ccd/state",
                                      "i0/status", "ph/sim/moves")] == ["idle", "halted", "closed", "closed", "0", "idle", "0"]
    assert smart.angles("S2,0 A3,1 D")[1:3] == [pytest.approx(m.number("om/position"), abs=1e-6), 91]


def test_commands_right_behind_an_abort_run(smart):
    smart.set_off()
    smart.send("\x06A3,2 D P3\r")
    assert smart.receive() == "\x0692.000000\r"
    assert smart.m.read("ph/position") == "-2"


def test_abort_ends_a_pause(smart):
    smart.send("W+1 WA,1000000\r")
    smart.m.await_value("fast/state", "open")
    smart.send("\x06")
    assert smart.receive("\x06") == "\x06"
    assert smart.m.read("fast/state") == "closed"


@pytest.mark.parametrize("stop", ["system/abort", "om/halt"])
def test_a_stop_from_elsewhere_calls_off_what_waits(smart, stop):
    smart.ask("W+1 P1")
    smart.set_off(after="W-1 A3,10 D W+7 U0,0")
    smart.m.write(stop)
    assert float(smart.receive().split()[2]) == 90
    assert (smart.m.read("fast/state"), smart.m.read("ccd/state")) == ("closed", "0")
    assert "om" in smart.error


def test_system_abort_between_additions_spoils_the_drive(smart):
    smart.ask("A2,10 P2")
    smart.m.write("system/abort")
    assert smart.angles("A3,5 D")[1:3] == [0, 90]
    assert "lost" in smart.error


def test_too_much_held_input_stops_everything(smart):
    smart.set_off()
    smart.send("A3,1 D\r" * 600)
    smart.m.await_value("om/result", "halted")
    smart.send("A3,1 D P3\r\x06")
    assert smart.receive("\x06") == "\x06"
    assert smart.m.read("ph/sim/moves") == "0"


def test_home(smart):
    smart.m.write("om/moveto", 5)
    assert smart.angles("HM2,100")[1] == 0
    assert "om/home" in smart.m.read("system/log")


def test_the_monitor_counts_while_the_fast_shutter_is_open(smart):
    m = smart.m
    m.write("i0/monitor", "dark")
    assert smart.ask("W+1 W-1 I") == "0.000000, 0.000000,\r"
    for pause in (200, 50):
        milliseconds, counts, _ = smart.ask(f"I- W+1 WA,{pause} W-1 I").split(",")
        assert float(milliseconds) >= pause
        assert float(counts) == pytest.approx(1000 * float(milliseconds), rel=0.02)
    assert (m.read("i0/status"), m.read(f"{DOOR}/failures")) == ("idle", "0")
    assert (m.read("i0/preset"), m.read("i0/monitor")) == ("2", "dark")
    smart.ask("W+1 P1")
    m.restart()
    assert (m.read("i0/preset"), m.read("i0/monitor")) == ("2", "dark")


def test_a_busy_monitor_is_left_to_its_user(smart):
    count = smart.m.begin("i0/acquire", 100)
    smart.m.await_value("i0/status", "counting")
    assert smart.ask("I- W+1 W-1 I") == "0.000000, 0.000000,\r"
    assert smart.error == "i0: it is counting"
    assert not count.done()
    smart.m.write("i0/stop")


def test_an_offline_axis_gives_no_angle(smart):
    smart.m.write("om/sim/fault", "offline")
    smart.m.await_value("om/status", "offline")
    assert smart.ask("U0,0 P2 P5") == "6.300000\r"
    assert "om is offline" in smart.error


def test_a_client_that_leaves_stops_its_drive_and_exposure(mount):
    m = mount(BEAMLINE + "listen = 0")
    with socket.create_connection(("127.0.0.1", int(m.read(f"{DOOR}/port")))) as client:
        Smart(client.fileno(), m).send("I- W+1 W+7\r")
        Smart(client.fileno(), m).set_off()
    m.await_value("om/result", "halted")
    m.await_value("ccd/state", "0")
    assert [m.read(name) for name in ("fast/state", "i0/status", "i0/preset")] == ["closed", "idle", "2"]


def test_unmounting_in_mid_drive(smart):
    smart.ask("I- W+1 P1")
    smart.set_off(after="U0,0 W-1")
    smart.m.restart()
    assert smart.m.read("om/status") == "idle"


@pytest.mark.parametrize("kind, keys, on, off", [("shutter", "", "open", "closed"),
                                                 ("output", "", "open", "closed"),
                                                 ("output", "invert = 1", "closed", "open")])
def test_unmounting_ends_the_exposure(connect, mount, kind, keys, on, off):
    far = mount("[shutter s]\ndriver = sim\n[serve scipe]\nlisten = 0")
    smart = connect(beamline=f"[controller far]\ndriver = scipe\nlink = tcp://127.0.0.1:{far.read('system/serve/scipe/port')}\n"
                             f"[{kind} fast]\ncontroller = far\naddress = s\n{keys}\n[serve ggcs]\nfast_shutter = fast\n")
    smart.m.await_value("fast/status", "idle")
    smart.ask("W-1 W+1 P1")
    assert far.read("s/state") == on
    smart.m.stop()
    assert far.read("s/state") == off


def test_system_abort_ends_only_the_doors_own_exposure(smart):
    m = smart.m
    smart.ask("W+3 W+7 W+1 P1")
    m.write("system/abort")
    m.await_value("fast/state", "closed")
    m.await_value("ccd/state", "0")
    assert (m.read("slow/state"), smart.error) == ("open", "the exposure was cut short: aborted before the end")
    m.write("fast/state", "open")
    m.write("system/abort")
    assert (m.read("fast/status"), m.read("fast/state")) == ("idle", "open")


def test_a_reload_ends_the_exposure_or_else_is_refused(smart):
    m = smart.m
    config = m.config.read_text()
    smart.ask("I- W+7 W+1 P1")
    smart.set_off()
    m.configure(config.replace("[shutter fast]", "[shutter fast]\ndesc = new"))
    assert (m.outcome("system/reload", 1), m.read("fast/state")) == ("EBUSY", "open")
    m.configure(config + "\nerror_status = 1")
    m.write("system/reload")
    for name, value in ("fast/state", "closed"), ("ccd/state", "0"), ("om/result", "halted"), ("i0/preset", "2"):
        m.await_value(name, value)
    assert m.read("i0/status") == "idle"


def test_an_analyser_as_the_monitor(connect):
    smart = connect(beamline="[mca xrf]\ndriver = sim\n[serve ggcs]\nmonitor = xrf\n")
    assert float(smart.ask("I- W+1 WA,20 W-1 I").split(",")[0]) >= 20
    assert smart.error == ""


@pytest.mark.parametrize("users, position", [("LINE", "10"), ("/dev/null", "0")])
def test_a_serial_client_is_known_by_its_line(connect, users, position):
    smart = connect(f"[access]\nusers = {users}")
    smart.angles("A2,10 D")
    assert smart.m.read("om/position") == position


def test_without_control_a_client_can_only_ask_and_stop(connect):
    smart = connect("[access]\ncontrol = yes")
    m = smart.m
    m.write("system/control", "take")
    m.write("ccd/state", 1)
    m.write("om/speed", 0.01)
    assert smart.angles("A2,10 D")[1] == 0
    assert "must_be_active" in smart.error
    smart.ask("I- W+1 W+7 W-7 P1")
    assert [m.read(name) for name in ("fast/state", "i0/status", "ccd/state")] == ["closed", "idle", "1"]
    m.write("fast/state", "open")
    m.write("om/movenow", 70)
    smart.send("\x06")
    smart.receive("\x06")
    assert (m.read("om/result"), m.read("fast/state")) == ("halted", "closed")


@pytest.mark.parametrize("ending", ["W-1 W-7\r", "\x06"])
def test_a_client_that_loses_its_rights_can_still_undo_its_exposure(connect, ending):
    beamline = BEAMLINE
    for heading in "[output ccd]", "[detector i0]":
        beamline = beamline.replace(heading, heading + "\nuser_permits = 0 0 0 0 1")
    smart = connect("[access]\nforce_door = closed", beamline)
    m = smart.m
    smart.ask("I- W+7 W+1 P1")
    assert (m.read("ccd/state"), m.read("i0/preset")) == ("1", "3600")
    m.write("system/access/force_door", "open")
    smart.ask(ending + "P1")
    assert [m.read(name) for name in ("fast/state", "ccd/state", "i0/preset")] == ["closed", "0", "2"]
    assert smart.error == ""
    smart.ask("W+7 P1")
    assert "hutch_door_open_remote" in smart.error


def test_mistakes_in_the_section(check):
    assert check("""
        [actuator om]
        driver = sim
        [serve ggcs]
        listen = 0
        omega = om
        phi = om
        kappa = on
        trigger = om
        omega_sign = 0
    """) == ["6: phi: om is already axis 2",
             "7: kappa: there is no actuator 'on'; did you mean 'om'?",
             "8: trigger: 'om' is of kind actuator, not shutter",
             "9: omega_sign: a sign is 1 or -1"]
