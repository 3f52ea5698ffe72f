"""[serve panel], with a panel on a pseudo-terminal."""

import math
import os
import select
import socket
import struct
import time
import tty

import pytest

from harness import PATIENCE, until
from wirescanner import END, frame, unframe

BEAMLINE = """
[actuator wire]
driver = sim
units = um
upperlimit = 900000
speed = 20000
tolerance = 1
[serve panel]
send.position = wire/position
send.fpga_state = wire/status
send.lower_switch = wire/status lower-limit
send.upper_switch = wire/status upper-limit
send.general_error = wire/status fault
send.remote = wire/locked
send.network_id = wire/desc
send.deadband = wire/tolerance
fixed.wire_centers = 15 35
take.setpoint = wire/moveto
period = 0.01
"""
DOOR = "system/serve/panel"


class Panel:
    def __init__(self, fd, mount):
        self.fd = fd
        self.m = mount
        self.unread = b""
        self.bytes_read = 0

    def send(self, data):
        os.write(self.fd, data)

    def go(self, millimetres):
        self.send(frame(b"SETPOINT", struct.pack(">f", millimetres)))

    def packet(self):
        while END not in (rest := self.unread.lstrip(END)):
            assert select.select([self.fd], [], [], PATIENCE)[0], "the line fell silent"
            data = os.read(self.fd, 4096)
            self.bytes_read += len(data)
            self.unread += data
        body, _, self.unread = rest.partition(END)
        return unframe(body)

    def await_packet(self, tag, payload):
        until(lambda: self.packet() == (tag, payload), f"the packet {tag} {payload}")


@pytest.fixture
def connect(mount, resources):
    def start(keys="", settings=""):
        master, slave = os.openpty()
        resources.callback(os.close, master)
        resources.callback(os.close, slave)
        tty.setraw(slave)
        m = mount(f"{BEAMLINE}link = serial://{os.ttyname(slave)}{settings}\n{keys}")
        m.await_value(f"{DOOR}/clients", "1")
        return Panel(master, m)
    return start


def test_the_chosen_files_are_sent(connect):
    panel = connect()
    assert dict(panel.packet() for _ in range(14)) == {
        b"POS": bytes(4), b"LIM": b"\0", b"REM": b"\0", b"ERR": bytes(4), b"NET": b"\0", b"FPGA": b"\0",
        b"CENTERS": struct.pack(">2d", 15, 35), b"DEADBAND": struct.pack(">d", 0.001)}
    panel.m.write("wire/desc", "bench 2")
    panel.await_packet(b"NET", b"bench 2")
    panel.m.write("wire/sim/upper_switch", 100)
    panel.go(1)
    panel.await_packet(b"LIM", b"\x02")


def test_a_setpoint_moves_under_the_usual_rules(connect):
    panel = connect()
    m = panel.m
    panel.go(-6.84375)  # both escapes
    panel.await_packet(b"POS", b"\xc0\xdb\0\0")
    m.await_value("wire/status", "idle")
    assert m.read("wire/position") == "-6843.75"
    panel.go(901)
    until(lambda: "above the upper limit" in m.read(f"{DOOR}/error"))
    m.write("wire/locked", 1)
    panel.go(1)
    until(lambda: "locked" in m.read(f"{DOOR}/error"))
    assert m.read("wire/sim/moves") == "1"
    assert sum("panel" in line and "wire/moveto" in line for line in m.read("system/log").splitlines()) == 3


def test_a_new_setpoint_replaces_only_the_panels_own_move(connect):
    panel = connect()
    m = panel.m
    panel.go(800)
    panel.await_packet(b"FPGA", b"\x01")
    panel.send(b"".join(frame(b"SETPOINT", struct.pack(">f", place)) for place in [700] * 100 + [0.5]))
    m.await_value("wire/position", "500")
    assert m.read(f"{DOOR}/error") == ""
    m.read("wire/wait")
    m.write("wire/movenow", 800000)
    panel.go(0)
    until(lambda: "already moving" in m.read(f"{DOOR}/error"))
    assert m.read("wire/target") == "800000"


def test_bad_commands_move_nothing(connect):
    panel = connect()
    for packet, reason in [(frame(b"SETPOINT", struct.pack(">f", math.nan)), "no finite number"),
                           (frame(b"SETPOINT", bytes(8)), "came with 8 bytes"),
                           (frame(b"POS", bytes(4)), "no tag 'POS'"),
                           (frame(b"SETPOINT", bytes(3000)), "too long"),
                           (frame(b"ENVELOPE", b"\x01"), "no take.envelope_scan")]:
        panel.send(packet)
        until(lambda: reason in panel.m.read(f"{DOOR}/rejection"), reason)
    assert (panel.m.read("wire/sim/moves"), panel.m.read(f"{DOOR}/rejected")) == ("0", "5")


def test_a_trigger_can_be_a_stop(connect):
    panel = connect("take.envelope_scan = wire/halt")
    panel.go(800)
    panel.send(frame(b"ENVELOPE", b"\0"))
    panel.await_packet(b"FPGA", b"\x01")
    panel.send(frame(b"ENVELOPE", b"\x01"))
    panel.m.await_value("wire/result", "halted")


def test_an_unreadable_file_is_not_sent(connect):
    panel = connect()
    panel.m.write("wire/sim/fault", "offline")
    panel.m.await_value("wire/status", "offline")
    panel.m.write("wire/desc", "since")
    panel.await_packet(b"NET", b"since")
    assert b"POS" not in dict(panel.packet() for _ in range(20))
    assert panel.m.read(f"{DOOR}/error").startswith("position is not sent")


@pytest.mark.parametrize("settings, bit_rate", [("", 56000), ("?baud=19200", 19200)])
def test_no_more_is_sent_than_the_line_carries(connect, settings, bit_rate):
    began = time.monotonic()
    panel = connect(settings=settings)
    panel.m.write(f"{DOOR}/period", 0.001)
    while panel.bytes_read < bit_rate / 20:
        panel.packet()
    one_round = 100
    assert 10 * (panel.bytes_read - one_round) <= bit_rate * (time.monotonic() - began)


def test_one_beamline_drives_another_through_both_ends(mount):
    far = mount(BEAMLINE + "listen = 0\ntake.envelope_scan = wire/home")
    near = mount(f"[controller ws]\ndriver = wirescanner\nlink = tcp://127.0.0.1:{far.read(f'{DOOR}/port')}\n"
                 "[actuator m]\ncontroller = ws")
    near.await_value("m/status", "idle")
    near.write("m/moveto", 2.5)
    assert far.read("wire/position") == "2500"
    near.write("m/envelope_scan")
    assert far.read("wire/position") == "0"
    near.write("m/movenow", 800)
    near.write("m/halt")
    assert (near.outcome("m/wait"), far.read("wire/status")) == ("ECANCELED", "idle")
    near.write("m/movenow", 800)
    near.crash()
    far.await_value("wire/result", "halted")


@pytest.fixture
def call(mount, resources):
    def start(keys):
        m = mount(f"{BEAMLINE}listen = 0\n{keys}")
        client = resources.enter_context(socket.create_connection(("127.0.0.1", int(m.read(f"{DOOR}/port")))))
        return Panel(client.fileno(), m)
    return start


@pytest.mark.parametrize("rule, reason", [("control = yes", "must_be_active"), ("users = 192.0.2.1", "users and staff only")])
def test_a_panel_without_rights_can_only_watch_and_stop(call, rule, reason):
    panel = call(f"take.envelope_scan = wire/halt\n[access]\n{rule}")
    m = panel.m
    panel.go(1)
    until(lambda: reason in m.read(f"{DOOR}/error"), reason)
    assert m.read("wire/sim/moves") == "0"
    m.outcome("system/control", "take")
    m.write("wire/movenow", 800000)
    panel.await_packet(b"FPGA", b"\x01")
    panel.send(frame(b"ENVELOPE", b"\x01"))
    m.await_value("wire/result", "halted")


def test_a_panels_rights_follow_from_its_address(call):
    panel = call("take.envelope_scan = wire/locked\n[access]\nusers = 127.0.0.1")
    panel.go(0.5)
    panel.m.await_value("wire/position", "500")
    panel.send(frame(b"ENVELOPE", b"\x01"))
    until(lambda: "staff only" in panel.m.read(f"{DOOR}/error"))


def test_a_panel_can_take_control(connect):
    panel = connect("take.envelope_scan = system/control take\n[access]\ncontrol = yes")
    panel.send(frame(b"ENVELOPE", b"\x01"))
    panel.go(0.5)
    panel.m.await_value("wire/position", "500")


def test_a_reload_that_closes_the_door_halts_the_panels_move(connect):
    panel = connect()
    panel.go(800)
    panel.await_packet(b"FPGA", b"\x01")
    panel.m.configure(panel.m.config.read_text() + "bit_rate = 9600")
    panel.m.write("system/reload")
    panel.m.await_value("wire/result", "halted")


def test_mistakes_in_the_section(check):
    assert check("""
        [actuator a]
        driver = sim
        units = deg
        [serve panel]
        listen = 0
        send.position = a/position
        send.postion = a/position
        send.lower_switch = a/status lower
        send.setpoint = a/position
        send.modules = a/wait
        take.setpoint = a/position
        fixed.wire_centers = 1
    """) == [
        "4: the tag LIM also holds upper_switch: add send.upper_switch or fixed.upper_switch",
        "6: send.position: the file's units cannot be converted to mm",
        "7: send.postion: the profile has no 'postion'; did you mean 'position'?",
        "8: send.lower_switch: 'lower' is not one of idle, moving, upper-limit, lower-limit, fault, offline",
        "9: send.setpoint: setpoint is a command: write take.NAME",
        "10: send.modules: wait holds no value that could be followed",
        "11: take.setpoint: position cannot be written",
        "12: fixed.wire_centers: wire_centers takes 2 numbers, not 1"]
