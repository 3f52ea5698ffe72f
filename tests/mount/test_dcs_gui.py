"""[serve dcs-gui] against a GUI, and driver = dcss against a DCSS."""

import socket

import pytest

from dcs_users import SECRETS, USERS, dcss_controller, gui_door
from dcs_wire import Line
from harness import PATIENCE, Lines, until

DEVICES = """
[actuator m1]
driver = sim
units = mm
step = 0.01
speed = 500
lowerlimit = -10
user_permits = 0 0 0 1 1
[shutter s]
driver = sim
[detector i0]
driver = sim
signal = 1000
noise = none
[value note]
value = hello
[operation echo]
command = /bin/echo
"""


@pytest.fixture
def serve(mount, tmp_path):
    return lambda more="": mount(gui_door(tmp_path) + DEVICES + more)


@pytest.fixture
def knock(resources):
    def start(m, user, secret):
        line = resources.enter_context(Line.call(int(m.read("system/serve/dcs-gui/port")), "tcl"))
        assert line.exactly(48) == b"          22            0 stoc_send_client_type\0"
        if user:
            line.send(f"gtos_client_is_gui {user} {secret} localhost :0", protocol=1)
        return line
    return start


@pytest.fixture
def login(knock):
    def start(m, user="ann"):
        line = knock(m, user, SECRETS[user])
        line.id = line.expect("stog_login_complete").split()[1]
        line.expect("stog_dcss_end_update_all_device")
        return line
    return start


@pytest.mark.threaded
def test_the_initial_state(serve, login):
    line = login(serve())
    usual = "{0 1 1 1 1} {0 1 1 1 1}"
    assert [text.removeprefix("stog_") for text in line.heard if "stog_log " not in text] == [
        "login_complete 2", "set_permission_level 1 1 REMOTE", "configure_hardware_host beamfs self online",
        "configure_real_motor m1 beamfs m1 0.000000 0.000000 -10.000000 100.000000 50000 0 0 1 0 0 0 0 0",
        "device_permission_bit m1 {0 1 1 1 1} {0 0 0 1 1}",
        "configure_shutter s beamfs closed", f"device_permission_bit s {usual}",
        "configure_ion_chamber i0 beamfs i0 0 i0 clock", f"device_permission_bit i0 {usual}",
        "configure_string note beamfs hello", f"device_permission_bit note {usual}",
        "configure_operation echo beamfs", f"device_permission_bit echo {usual}",
        "set_motor_base_units m1 mm", "dcss_end_update_all_device"]
    assert line.expect("stog_update_client ") == "stog_update_client 2 ann {ann} {REMOTE} {} 1 1 localhost {:0} 0 0"


@pytest.mark.threaded
def test_logins_that_fail(serve, knock, login, tmp_path):
    m = serve()
    hashed = USERS.split()[USERS.split().index("ann") + 1]
    for user, secret in ("ann", "sesam"), ("ann", SECRETS["bob"]), ("eve", "sesame"), ("ann", hashed), (None, None):
        line = knock(m, user, secret)
        assert line.next().startswith("stog_authentication_failed ")
        assert line.rest() == b""
    assert m.read("system/serve/dcs-gui/refused") == "5"
    assert "sesam" not in m.log.read_text()
    login(m, "bob")
    (tmp_path / "users").write_text(USERS.replace("bob", "#bob"))
    assert knock(m, "bob", SECRETS["bob"]).next().startswith("stog_authentication_failed ")


def test_nothing_is_done_before_the_login(serve, knock):
    m = serve()
    line = knock(m, "ann", "wrong")
    line.send("gtos_start_motor_move m1 1")
    line.rest()
    assert m.read("m1/sim/moves") == "0"


def test_a_plain_secret_in_the_users_file_is_a_mistake(check, tmp_path):
    config = gui_door(tmp_path)
    (tmp_path / "users").write_text("\nann sesame\n")
    assert check(config) == [f"3: users: {tmp_path}/users: line 2: the secret must be hashed, as by: openssl passwd -6"]


def test_requests_are_broadcast(serve, login):
    m = serve()
    ann, bob = login(m), login(m, "bob")
    for request, report in [
        ("start_motor_move m1 2", "motor_move_completed m1 2.000000 normal"),
        ("set_motor_position m1 5", "configure_real_motor m1 beamfs m1 5.000000"),
        ("set_shutter_state s open", "report_shutter_state s open"),
        ("read_ion_chambers 0.05 0 i0", "report_ion_chambers 0.05 i0 50"),
        ("set_string note a [exit] PRIVATEkey", "set_string_completed note normal a  exit  PRIVATEXXX"),
        (f"start_operation echo {ann.id}.10 x", f"operation_completed echo {ann.id}.10 normal x"),
        ("configure_device m1 5 8 -1 100 700 20 3 1 1 1 1 0 mm",
         "configure_real_motor m1 beamfs m1 5.000000 8.000000 -1.000000 100.000000 700 20 3 1 1 1 1 0 0"),
    ]:
        ann.send("gtos_" + request)
        bob.expect("stog_" + report)
    assert {f"stog_start_operation echo {ann.id}.10 x", f"stog_operation_update echo {ann.id}.10 x",
            "stog_motor_move_started m1 2.000000"} <= set(bob.heard)
    assert [m.read(f"m1/{name}") for name in ("speed", "accel", "backlash", "locked")] == ["7", "0.02", "0.03", "1"]
    assert "ann" in m.read("system/log")
    m.write("echo/run", "$HOME;")
    assert bob.expect("stog_operation_completed") == "stog_operation_completed echo 0.1 normal  HOME"
    m.write("i0/acquire", 0.01)
    assert bob.expect("stog_report_ion") == "stog_report_ion_chambers 0.01 i0 10"


def test_private_words_reach_the_device_but_not_the_log(serve, login):
    m = serve()
    ann = login(m)
    ann.ask(f"gtos_start_operation echo {ann.id}.1 a PRIVATEkey b", "stog_operation_completed")
    ann.ask("gtos_set_string note PRIVATEkey", "stog_set_string_completed")
    ann.ask("gtos_start_motor_move m1 PRIVATEkey", "stog_motor_move_completed")
    assert (m.read("echo/reply"), m.read("note/value")) == ("a PRIVATEkey b", "PRIVATEkey")
    assert 'echo/run "a PRIVATEXXX b" ok' in m.read("system/log")
    assert "PRIVATEk" not in m.read("system/log") + " ".join(ann.heard)


def test_a_repeated_reading_goes_on_until_an_abort(serve, login):
    m = serve()
    ann = login(m)
    ann.send("gtos_read_ion_chambers 0.02 1 i0")
    for _ in range(3):
        ann.expect("stog_report_ion_chambers 0.02 i0 20")
    ann.ask("gtos_abort_all soft", "stog_report_ion_chambers 0 i0 aborted")
    assert m.read("i0/status") == "idle"


def test_refusals(serve, login):
    m = serve("[access]\n")
    bob = login(m, "bob")
    assert bob.ask("gtos_dance", "stog_log") == "stog_log error server Unrecognized command: gtos_dance."
    assert bob.ask("gtos_start_motor_move m1 1", "stog_log").endswith("m1 permit check failed: hutch_door_open_remote")
    assert bob.next() == "stog_motor_move_completed m1 0.000000 hutch_door_open_remote"
    assert bob.ask("gtos_start_operation echo 99.1", "stog_op") == "stog_operation_completed echo 99.1 not_honest_client"
    assert "staff only" in bob.ask("gtos_set_motor_position m1 1", "stog_log")
    assert "staff only" in bob.ask("gtos_configure_device m1 0 0 -10 100 70 0 0 1 0 0 0 0", "stog_log")
    m.write("system/access/force_door", "closed")
    assert bob.ask("gtos_start_motor_move m1 -11", "stog_motor").endswith(" m1_sw_limit")
    assert bob.ask("gtos_start_motor_move m1 far", "stog_motor").endswith(" invalid_argument")
    assert (m.read("m1/sim/moves"), m.read("m1/speed")) == ("0", "500")


def test_a_user_is_no_staff_even_without_an_access_section(serve, login):
    assert "staff only" in login(serve(), "bob").ask("gtos_set_motor_position m1 1", "stog_log")


def test_master_and_slave(serve, login):
    m = serve("[access]\ncontrol = yes\n")
    ann, bob = login(m), login(m, "bob")
    assert ann.ask("gtos_start_motor_move m1 1", "stog_motor").endswith(" must_be_active")
    ann.ask("gtos_become_master noforce", "stog_become_master")
    assert "ann" in m.read("system/control")
    assert ann.ask("gtos_start_motor_move m1 1", "stog_motor_move_completed").endswith(" normal")
    bob.ask("gtos_become_master noforce", "stog_other_master")
    bob.ask("gtos_become_master force request_lock", "stog_become_master master_lock_key=")
    ann.expect("stog_become_slave")
    assert ann.expect("stog_update_client 2").endswith(" 0 1")
    ann.ask("gtos_become_master force", "stog_become_slave locked")
    ann.send("gtos_abort_all soft")
    ann.ask("gtos_become_master force", "stog_become_master")
    m.write("system/control", "force")
    ann.expect("stog_become_slave")
    ann.ask("gtos_become_master force", "stog_become_master")
    ann.close()
    m.await_value("system/control", "nobody")


def test_a_client_that_stops_reading_is_dropped(serve, login):
    m = serve()
    login(m, "bob")
    ann = login(m)
    for count in range(1000):
        if m.read("system/serve/dcs-gui/clients") == "1":
            break
        m.write("note/value", f"{count} " + "x" * 60000)
        ann.expect(f"stog_set_string_completed note normal {count} ")
    assert "has stopped reading" in m.log.read_text()


def test_dcss_mounts_every_device_of_another_mount(serve, mount, tmp_path):
    back = serve("[access]\ncontrol = yes\n")
    front = mount(dcss_controller(tmp_path, back.read("system/serve/dcs-gui/port"), keys="prefix = far_"))
    front.await_value("rack/status", "online")
    assert front.read("system/devices").splitlines()[1:] == [
        "far_m1 actuator idle", "far_s shutter idle", "far_i0 detector idle", "far_note value idle",
        "far_echo operation idle"]
    assert front.outcome("far_m1/moveto", 1) == "EPERM"
    assert "must_be_active" in front.read("far_m1/error")
    back.write("system/control", "take")
    assert front.outcome("rack/active", 1) == "EPERM"
    front.write("rack/force_active")
    front.write("far_m1/moveto", "500 um")
    assert back.read("m1/position") == "0.5"
    front.write("rack/active", 0)
    back.await_value("system/control", "nobody")


def test_dcss_against_the_messages_of_a_real_one(mount, resources, tmp_path):
    listener = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.settimeout(PATIENCE)
    m = mount(dcss_controller(tmp_path, listener.getsockname()[1], "bob", "timeout = 20"))
    line = resources.enter_context(Line(listener.accept()[0]))
    with Lines(m / "rack/traffic") as traffic:
        line.send("stoc_send_client_type")
        assert line.exactly(200) == b"gtos_client_is_gui bob opensecret localhost :0".ljust(200, b"\0")
        traffic.up_to("> [secret]")
    line.send("stog_login_complete 7", "stog_set_permission_level 0 0 LOCAL",
              "stog_configure_hardware_host mine self online", "stog_update_client_list 0",
              "stog_configure_real_motor m1 mine hw1 1.500000 10.000000 -10.000000 100.000000 500 125 7 1 0 0 1 0 0",
              "stog_configure_pseudo_motor energy self energy 9000.000000 0.000000 0.000000 0 0 0 0",
              "stog_configure_operation op1 mine", "stog_configure_runs 1 0 0 0",
              "stog_configure_run run0 inactive 0 1", "stog_configure_string bad/name mine x",
              "stog_set_motor_base_units m1 mm", "stog_dcss_end_update_all_device")
    m.await_value("m1/position", "1.5")
    assert [m.read(name) for name in ("m1/units", "m1/speed", "m1/lowerlimit", "m1/upperlimit", "runs/value",
                                      "run0/value")] == ["mm", "5", "-10", "none", "1 0 0 0", "inactive 0 1"]
    move = m.begin("energy/moveto", 12000)
    assert line.next() == "gtos_start_motor_move energy 12000"
    line.send("stog_motor_move_started energy 12000.000000", "stog_motor_move_completed energy 9001.000000 moving",
              "stog_motor_move_completed energy 12000.130000 normal")
    assert (move.result(PATIENCE), m.read("energy/position")) == ("ok", "12000.13")
    move = m.begin("m1/moveto", 2)
    line.next()
    line.send("stog_motor_move_completed m1 1.500000 {no_hw_host mine}")
    assert move.result(PATIENCE) == "EHOSTDOWN"
    run = m.begin("op1/run", "go")
    assert line.next() == "gtos_start_operation op1 7.1 go"
    line.send("stog_start_operation op1 7.1 go", "stog_operation_completed op1 7.10 normal",
              "stog_configure_hardware_host mine self offline")
    assert run.result(PATIENCE) == "EHOSTDOWN"
    m.await_value("m1/status", "offline")
    line.send("stog_configure_hardware_host mine self online")
    m.await_value("m1/status", "idle")
    m.write("m1/speed", 1)
    assert m.outcome("m1/moveto", 2) == "EPERM"
    until(lambda: "bad/name is not mounted" in m.log.read_text())


def test_dcss_says_that_its_login_was_refused(serve, mount, tmp_path):
    config = dcss_controller(tmp_path, serve().read("system/serve/dcs-gui/port"))
    (tmp_path / "ann.secret").write_text("wrong")
    mount(config).await_value("rack/error", "rack is offline: the login of ann was refused")
