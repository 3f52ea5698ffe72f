"""driver = dhs and [serve dcs-hardware], against hardware servers; [serve dhs], against a DCSS."""

import socket
import time

import pytest

from dcs_wire import Line
from dhs import Dhs
from harness import PATIENCE, until

DOOR = "[serve dcs-hardware]\nlisten = 127.0.0.1:0\n[controller simDhs]\ndriver = dhs\n"

DEVICES = """
[actuator m1]
controller = simDhs
address = hw1
step = -0.01
speed = 50
accel = 0.125
lowerlimit = -10
remembered = 1.5
[dcs m1]
upperlimit = 10
[operation op1]
controller = simDhs
address = hwop
grace = 0.01
[shutter shutter]
controller = simDhs
[detector i0]
controller = simDhs
[dcs i0]
counter = hex1 3 rtc1 clock
[detector i1]
controller = simDhs
[encoder e]
controller = simDhs
[value hutchDoorStatus]
controller = simDhs
type = string
remembered = closed 1098998333
"""


def port_of(m):
    return int(m.read("system/serve/dcs-hardware/port"))


@pytest.fixture
def connect(mount, resources):
    def start(devices=DEVICES, keys="", **habits):
        m = mount(DOOR + keys + devices)
        server = resources.enter_context(Dhs(port_of(m), **habits))
        until(lambda: "offline" not in m.read("system/devices"))
        return m, server
    return start


@pytest.fixture
def call(resources):
    """A hardware server that says only what the test makes it say."""
    def start(m, name="simDhs", **options):
        line = resources.enter_context(Line.call(port_of(m), **options))
        assert line.exactly(200) == b"stoc_send_client_type" + bytes(179)
        if name:
            line.send(f"htos_client_is_hardware {name}", protocol=1)
        return line
    return start


def test_a_reload_of_other_devices_leaves_the_server_connected(connect):
    m, _ = connect(DEVICES + "[value other]\nvalue = 1\n")
    port = port_of(m)
    m.configure(DOOR + DEVICES + "[value other]\nvalue = 2\n")
    m.write("system/reload", 1)
    m.write("m1/moveto", 2)
    assert (m.read("other/value"), port_of(m)) == ("2", port)


def test_a_rebuilt_motor_is_registered_again(connect):
    m, server = connect()
    m.configure(DOOR + DEVICES.replace("speed = 50", "speed = 20"))
    m.write("system/reload", 1)
    until(lambda: server.stages["m1"].speed == 20)
    m.write("m1/moveby", 1)
    assert server.heard("start_motor") == ["stoh_start_motor_move m1 2.5"]


def test_the_captured_frames(mount, call):
    m = mount(DOOR + DEVICES)
    line = call(m, None)
    line.sock.sendall(b"htos_client_type_is_hardware simDhs dcsProtocol_2.0" + b" " * 149)
    assert line.exactly(58) == b"          32            0 stoh_register_real_motor m1 hw1\0"
    assert line.exactly(60) == b"          34            0 stoh_register_operation op1 hwop\n\0"
    assert line.up_to("stoh_register_string") == [
        "stoh_register_shutter shutter closed shutter", "stoh_register_ion_chamber i0 hex1 3 rtc1 clock",
        "stoh_register_ion_chamber i1 i1 0 i1 clock", "stoh_register_encoder e e",
        "stoh_register_string hutchDoorStatus hutchDoorStatus"]
    line.sock.sendall(b"          26            0 htos_send_configuration m1")
    assert line.expect("stoh_configure") == ("stoh_configure_real_motor m1 simDhs hw1 1.500000 10.000000 "
                                             "-10.000000 100.000000 5000 125 0 1 0 0 0 1 0")
    line.send("htos_what_is_this", binary=b"\0\n" * 100000)
    assert (line.ask("htos_send_configuration hutchDoorStatus", "stoh_configure") ==
            "stoh_configure_string hutchDoorStatus simDhs closed 1098998333")


def test_an_abort_in_protocol_1(mount, call):
    m = mount(DOOR + "protocol = 1\n")
    line = call(m, habit="python")
    m.await_value("simDhs/status", "online")
    m.write("system/abort")
    assert line.exactly(200) == b"stoh_abort_all soft" + bytes(181)


def test_handshakes_that_are_refused(mount, call):
    m = mount(DOOR + "host = 127.0.0.1\n[controller far]\ndriver = dhs\nhost = 127.0.0.2\n")
    first = call(m)
    m.await_value("simDhs/status", "online")
    for name in "nobody", "system", "far", "simDhs", None:
        assert call(m, name).rest() == b""
    assert m.read("system/serve/dcs-hardware/refused") == "5"
    for why in "no [controller nobody]", "its host is 127.0.0.2", "already connected", "within 1 s":
        assert why in m.log.read_text()
    m.write("system/abort", "hard")
    assert first.next() == "stoh_abort_all hard"
    call(m, "far", source="127.0.0.2")
    m.await_value("far/status", "online")


@pytest.mark.parametrize("habit, protocol", [("tcl", 2), ("python", 2), ("c", 1), ("tcl", 1)])
def test_every_kind(connect, habit, protocol):
    m, server = connect(keys=f"protocol = {protocol}\n", habit=habit, protocol=protocol)
    assert m.read("m1/position") == "1.5"
    m.write("m1/moveto", 3)
    assert (server.stages["m1"].position, m.read("m1/position")) == (3, "3")
    m.write("shutter/state", "open")
    assert server.heard("set_shutter") == ["stoh_set_shutter_state shutter open"]
    m.write("system/acquire", "0.1 i0 i1")
    assert server.heard("read_ion") == ["stoh_read_ion_chambers 0.1 0 i0 i1"]
    assert m.number("i0/counts") == m.number("i1/counts") == pytest.approx(100.05)
    m.write("e/setposition", 4.5)
    assert m.read("e/position") == "4.5"
    m.write("hutchDoorStatus/value", "open {a b}")
    assert m.read("hutchDoorStatus/value") == "open {a b}"
    m.write("op1/run", "1 'a b' ''")
    assert (m.read("op1/transcript"), m.read("op1/reply")) == ("half way", "1 {a b} {}")
    assert m.outcome("op1/run", "fail") == "EIO"
    assert "no_sample on the pin" in m.read("op1/error")


def test_a_repeated_report_does_not_end_the_next_count(mount, call):
    m = mount(DOOR + "[detector i0]\ncontroller = simDhs\n")
    line = call(m)
    m.await_value("i0/status", "idle")
    count = m.begin("i0/acquire", 100)
    line.expect("stoh_read_ion_chambers")
    line.send("htos_report_ion_chambers 100 i0 5", "htos_note seen")
    m.await_value("simDhs/notice", "note seen")
    assert m.read("i0/status") == "counting"
    line.send("htos_report_ion_chambers 0 i0 overflow")
    assert count.result(PATIENCE) == "EIO"
    assert "overflow" in m.read("i0/error")


def test_speed_goes_ahead_of_the_move_and_backlash_is_taken_up_once(connect):
    m, server = connect()
    m.write("m1/speed", 20)
    m.write("m1/backlash", 0.5)
    m.write("m1/moveto", 1)
    assert server.stages["m1"].speed == 20
    assert server.heard("start_motor") == ["stoh_start_motor_move m1 0.5", "stoh_start_motor_move m1 1"]
    assert server.configurations["m1"].split()[10] == "0"


@pytest.mark.parametrize("single", [True, False])
def test_halt_aborts_all_only_if_it_must(connect, single):
    m, server = connect(keys=f"timeout = {60 if single else 5}\n")
    server.stops_single_motors = single
    m.write("m1/movenow", 5000)
    m.write("m1/halt")
    assert m.outcome("m1/wait") == "ECANCELED"
    assert not server.stages["m1"].moving
    assert bool(server.heard("abort_all")) != single


def test_a_switch(connect):
    m, server = connect()
    server.stages["m1"].upper_switch = 1
    assert m.outcome("m1/moveto", 9) == "EIO"
    assert (m.read("m1/status"), m.read("m1/position")) == ("upper-limit", "2.5")
    m.write("m1/moveto", 0)


def test_losing_the_server_fails_its_work(connect, resources):
    m, server = connect()
    work = [m.begin("m1/moveto", 5000), m.begin("i0/acquire", 100), m.begin("op1/run", "linger")]
    until(lambda: server.heard("start_op") and server.heard("read_ion") and m.number("m1/position") > 2)
    server.line.close()
    assert [each.result(PATIENCE) for each in work] == ["EHOSTDOWN"] * 3
    assert {line.split()[2] for line in m.read("system/devices").splitlines()} == {"offline"}
    assert m.outcome("m1/position") == m.outcome("shutter/state") == "EHOSTDOWN"
    again = resources.enter_context(Dhs(port_of(m)))
    m.await_value("m1/status", "idle")
    assert not again.heard("start_")


def test_the_position_is_remembered_for_the_next_mount(connect, resources):
    m, _ = connect()
    m.write("m1/moveto", -2.25)
    m.restart()
    server = resources.enter_context(Dhs(port_of(m)))
    m.await_value("m1/position", "-2.25")
    until(lambda: server.stages["m1"].position == -2.25)


def test_a_motor_without_a_step_is_given_no_scale(mount, resources):
    m = mount(DOOR + "[actuator m]\ncontroller = simDhs\n")
    server = resources.enter_context(Dhs(port_of(m)))
    until(lambda: "set step" in m.read("m/error"))
    assert (m.outcome("m/moveto", 1), server.heard("configure")) == ("EHOSTDOWN", [])


def test_no_text_reaches_tcl_as_code(connect):
    m, server = connect(keys="protocol = 1\n", protocol=1)
    for text in "[exit]", "$x", "a;b", "\\x5b", "} {", 'a"b':
        assert m.outcome("hutchDoorStatus/value", text) == "EINVAL"
        assert m.outcome("op1/run", f"'{text}'") == "EINVAL"
    assert m.outcome("hutchDoorStatus/value", "x" * 200) == "EFBIG"
    assert server.heard("set_string") == server.heard("start_op") == []


def test_a_length_over_the_limit_drops_the_server(mount, call):
    m = mount(DOOR)
    line = call(m)
    line.sock.sendall(b"999999999999            0 ")
    assert line.rest() == b""
    assert "over the limits" in m.read("simDhs/error")


def test_the_hutch_door_is_believed_while_it_is_fresh(connect):
    m, server = connect(DEVICES + "[access]\ndoor_closed = hutchDoorStatus.dcs.door_closed\n")
    assert m.read("system/access/door") == "unknown"
    for state, age, shown in ("closed", 0, "closed"), ("open", 0, "open"), ("closed", 6, "unknown"):
        server.say(f"set_string_completed hutchDoorStatus normal {state} {int(time.time()) - age}")
        m.await_value("system/access/door", shown)


def test_an_area_detector_is_led_through_its_passes(connect, tmp_path):
    m, server = connect(DEVICES + f"[area ccd]\ncontroller = simDhs\ndirectory = {tmp_path}\nshutter = shutter\n"
                                  "frames = 2\nmode = 3\ndistance = 250\n")
    server.passes = [("NULL", 1), ("shutter", 0.5), ("shutter", 0.5)]
    m.write("ccd/acquire", 0.02)
    started = [text.split()[1].removeprefix("detector_") for text in server.heard("start_op")]
    frame = ["collect_image"] + ["transfer_image", "oscillation_ready"] * 2 + ["transfer_image"]
    assert started[:12] == frame * 2
    until(lambda: server.heard("start_operation detector_stop"))
    assert len(server.heard("set_shutter_state shutter open")) == 4
    assert len(list(tmp_path.glob("*.img"))) == 2
    with open(m.read("ccd/last_file")) as image:
        assert image.read().split()[4:] == "NULL 0.02 0 0 250 0 0 0 3 1 none".split()
    m.write("ccd/dcs/suffix", ".cbf")
    assert m.outcome("ccd/acquire", 0.02) == "EIO"
    assert "set suffix = .img" in m.read("ccd/error")


OFFERED = """
[actuator theta]
driver = sim
step = 0.01
speed = 100
upperlimit = 500
[shutter s]
driver = sim
[detector scaler]
driver = sim
channels = a b
signal.a = 1000
signal.b = 2000
noise = none
[value note]
value = "a [b] $c"
[operation echo]
command = /bin/echo
[actuator private]
driver = sim
"""


@pytest.fixture
def dcss(resources, mount):
    """A mount with [serve dhs], and a function that takes its next call as DCSS would."""
    listener = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(PATIENCE)
    m = mount(f"[serve dhs]\nlink = tcp://localhost:{listener.getsockname()[1]}\nname = mine\n"
              "[access]\nstaff = 127.0.0.1\n" + OFFERED)

    def accept():
        line = resources.enter_context(Line(listener.accept()[0]))
        line.send("stoc_send_client_type", protocol=1)
        assert line.exactly(200) == b"htos_client_is_hardware mine".ljust(200, b"\0")
        line.send("stoh_register_real_motor m1 theta", "stoh_register_shutter s open s\n",
                  "stoh_register_ion_chamber i1 scaler 1 rtc1 clock\n", "stoh_register_operation op1 echo\n",
                  "stoh_register_encoder e e\n", "stoh_register_string note note\n")
        return line, line.up_to("htos_set_string_completed")

    return m, accept


def test_serving_a_dcss(dcss):
    m, accept = dcss
    line, greeting = accept()
    assert greeting[1:] == [
        "htos_configure_device m1 0.000000 500.000000 0.000000 100.000000 10000 0 0 0 1 0 0 0",
        "htos_report_shutter_state s closed", "htos_log error mine there is no encoder e",
        "htos_set_string_completed note normal a  b   c"]
    m.await_value("system/serve/dhs/registered", "5")
    assert line.ask("stoh_start_motor_move m1 370", "htos_motor") == "htos_motor_move_started m1 370.000000"
    line.send("stoh_abort_all soft")
    assert line.expect("htos_motor").endswith(" aborted")
    assert line.ask("stoh_start_motor_move m1 501", "htos_motor").endswith(" m1_sw_limit")
    assert line.ask("stoh_start_motor_move private 1", "htos_motor").endswith(" no_such_device")
    line.ask("stoh_set_motor_position m1 370", "htos_configure_device m1 370.0")
    line.ask("stoh_correct_motor_position m1 -360", "htos_configure_device m1 10.0")
    position, status = line.ask("stoh_start_oscillation m1 s 1 0.5", "htos_motor_move_completed").split()[2:]
    assert (float(position), status) == (pytest.approx(11, abs=0.01), "normal")
    assert "htos_report_shutter_state s open" in line.heard
    assert line.ask("stoh_read_ion_chambers 0.05 0 i1", "htos_report_ion") == "htos_report_ion_chambers 0.05 i1 100"
    assert (line.ask("stoh_start_operation op1 3.10 {a b} c", "htos_operation_completed") ==
            "htos_operation_completed op1 3.10 normal a b c")
    m.write("note/value", "x" * 2000)
    assert line.expect("htos_set_string") == "htos_set_string_completed note too_long"
    assert not any("beamfs_" in text for text in line.heard[1:])
    assert " dhs 127.0.0.1 " in m.read("system/log")


def test_losing_the_dcss_halts_its_work_and_calls_again(dcss):
    m, accept = dcss
    m.write("theta/speed", 1)
    line, _ = accept()
    line.ask("stoh_start_motor_move m1 400", "htos_motor_move_started")
    line.close()
    m.await_value("theta/result", "halted")
    assert accept()[1][1].startswith("htos_configure_device m1")


def test_a_reload_that_closes_the_door_ends_an_oscillation(dcss):
    m, accept = dcss
    line, _ = accept()
    line.ask("stoh_start_oscillation m1 s 100 1000", "htos_report_shutter_state s open")
    m.configure(m.config.read_text().replace("name = mine", "name = other"))
    m.write("system/reload")
    m.await_value("s/state", "closed")
    m.await_value("theta/result", "halted")


def test_mistakes(check):
    assert check("""
        [serve dhs]
        listen = 14242
        [controller c]
        driver = dhs
        protocol = 3
        [actuator a_name_that_is_longer_than_dcss_can_hold]
        controller = c
        [dcs nothing]
        """) == ["2: a hardware server calls DCSS: write link = tcp://HOST:PORT",
                 "5: protocol: 3 is above the greatest protocol, 2",
                 "6: a DCS name is one plain word of at most 39 characters",
                 "8: there is no device 'nothing'"]
