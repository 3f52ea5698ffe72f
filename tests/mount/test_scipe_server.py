"""[serve scipe], as telnet and MX use it, and one mount driving another."""

import os
import socket
import subprocess

import pytest

from harness import PATIENCE, ROOT, beamfs, until
from null_modem import NullModem
from scipe import TABLE

DEVICES = """
    [actuator Theta]
    driver = sim
    lowerlimit = -10
    upperlimit = 90
    speed = 200
    [actuator Table]
    driver = sim
    dim = 2
    [detector I0]
    driver = sim
    signal = 1e8 * (1 + Theta)
    noise = none
    [detector Adc]
    driver = sim
    type = analog
    signal = 0.25
    [shutter Fast]
    driver = sim
"""


class Client:
    def __init__(self, m, source="127.0.0.1"):
        address = ("127.0.0.1", int(m.read("system/serve/scipe/port")))
        self.socket = socket.create_connection(address, PATIENCE, (source, 0))
        self.replies = self.socket.makefile("rb")

    def __call__(self, request):
        self.socket.sendall(request.encode() + b"\r\n")
        line = self.replies.readline()
        assert line.endswith(b"\r\n") and len(line) <= 81, line
        return line[:-2].decode()

    def code(self, request):
        return int(self(request).split()[0])

    def is_closed(self):
        return self.replies.read() == b""


@pytest.fixture
def serve(mount, resources):
    def start(keys="", devices=DEVICES):
        m = mount(f"{devices}\n[serve scipe]\nlisten = 127.0.0.1:0\n{keys}")
        client = Client(m)
        resources.callback(client.socket.close)
        return m, client
    return start


def test_figure_1_of_the_paper(serve):
    m, ask = serve(devices="".join(f"[actuator {name}]\ndriver = sim\n" for name in TABLE))
    m.write("RaxisTable_z/speed", 5)
    for request, reply in [("scipe actcnt", "101 8"), ("scipe actname 1", "101 RaxisTable_x1"),
                           ("scipe actname 2", "101 RaxisTable_x2"), ("RaxisTable_x1 position", "101 0"),
                           ("RaxisTable_x1 status", "200 NOT_MOVING"), ("RaxisTable_x1 movenow 2.0", "100"),
                           ("RaxisTable_x1 position", "101 2"), ("RaxisTable_z position", "101 0"),
                           ("RaxisTable_z movenow 5.0", "100"), ("RaxisTable_z status", "201 BUSY")]:
        assert ask(request) == reply
    m.read("RaxisTable_z/wait")
    assert (ask("RaxisTable_z position"), ask("RaxisTable_z status")) == ("101 5", "200 NOT_MOVING")
    ask.socket.sendall(b"scipe quit\r\n")
    assert ask.is_closed()


def test_every_command_of_the_tables(serve):
    m, ask = serve()
    for request, reply in [("scipe version", "101 1.0"), ("scipe detcnt", "101 2"), ("scipe detname 2", "101 Adc"),
                           ("Table dim", "101 2"), ("Table desc", "101 Table"), ("Table load 1 2.5", "100"), ("Table move", "100"),
                           ("Table position", "101 1 2.5"), ("Table load 3 4", "100"), ("Theta load 0", "100"),
                           ("scipe move Table Theta", "100"), ("Table position", "101 3 4"), ("scipe halt Table Theta", "100"),
                           ("Theta upperlimit", "101 90"), ("Theta lowerlimit", "101 -10"), ("Table upperlimit", "101 inf inf"),
                           ("Theta halt", "100"), ("I0 dim", "101 1"), ("I0 preset 1000", "100"), ("scipe start I0 Adc", "100"),
                           ("I0 status", "301 COLLECTING"), ("scipe stop I0 Adc", "100"), ("I0 start", "100"), ("I0 stop", "100"),
                           ("I0 status", "300 NOT_COLLECTING"), ("I0 clear", "100"), ("I0 read", "101 0"), ("Adc read", "101 0.25"),
                           ("Fast movenow 1", "100"), ("Fast position", "101 1")]:
        assert ask(request) == reply, request
    assert 'scipe 127.0.0.1 Table/load "3 4" ok' in m.read("system/log")


def test_every_error_code(serve):
    m, ask = serve()
    for request, code in [("Theta movenow 91", 205), ("Theta load -11", 206), ("Theta dance", 500), ("Nobody status", 501),
                          ("scipe move Theta Nobody", 501), ("Theta movenow abc", 502), ("Theta movenow", 502), ("Theta", 502),
                          ("Theta move 5", 502), ("scipe actname 0", 502), ("scipe actname 3", 502), ("Theta \x01", 502),
                          ("x" * 100000, 502), ("system status", 501)]:
        assert ask.code(request) == code, request[:30]
    assert m.read("Theta/sim/moves") == "0"
    for name, value, code in [("upper_switch", 0, 203), ("upper_switch", "none", 200), ("lower_switch", 0, 204), ("fault", "offline", 202)]:
        m.write(f"Theta/sim/{name}", value)
        assert ask.code("Theta status") == code
    assert (ask.code("Theta position"), ask.code("Theta movenow 1")) == (503, 503)
    m.write("Adc/sim/fault", "fault")
    assert ask.code("Adc status") == 302


def test_what_mx_needs(serve):
    m, ask = serve("limit_errors = 503\ntimer = Clock\nclock = 1000")
    m.write("Theta/desc", "µ" * 100)
    assert ask("scipe desc").split()[2] == "SCIPE"
    assert all(ask(f"{name} desc").startswith("101 ") for name in ("Theta", "I0", "Clock"))
    assert ask.code("Theta movenow 1.23457e+06") == 503
    assert [ask(request) for request in ("I0 clear", "Clock preset 500", "Clock start")] == ["100"] * 3
    assert ask.code("Clock status") == 301
    until(lambda: ask.code("Clock status") == 300)
    assert (ask("I0 read"), ask("Clock read")) == ("101 50000000", "101 500")


def test_a_count_stopped_by_someone_else_shows_as_a_fault_to_its_starter(serve):
    m, ask = serve()
    assert (ask("I0 preset 1000"), ask("I0 start")) == ("100", "100")
    m.write("I0/stop")
    assert (Client(m).code("I0 status"), ask.code("I0 status"), ask.code("I0 status")) == (300, 302, 300)


def test_a_count_that_its_starter_stops_with_all_the_rest_is_no_fault(serve):
    _, ask = serve()
    assert [ask.code(line) for line in ("I0 preset 100", "I0 start", "scipe stop")] == [100] * 3
    assert until(lambda: (code := ask.code("I0 status")) != 301 and code) == 300


def test_piped_requests_are_all_answered_in_order(serve):
    m, ask = serve()
    ask.socket.sendall(b"".join(b"Table movenow %d 0\nTable position\n" % i for i in range(500)))
    ask.socket.shutdown(socket.SHUT_WR)
    assert ask.replies.read() == b"".join(b"100\r\n101 %d 0\r\n" % i for i in range(500))


def test_the_allow_list_and_the_number_of_clients(serve, check):
    m, first = serve("allow = 127.0.0.1, 127.0.1.0/24\nmax_clients = 2")
    assert Client(m, "127.0.0.2").is_closed()
    second = Client(m, "127.0.1.9")
    assert first.code("scipe desc") == second.code("scipe desc") == 101
    assert Client(m).is_closed()
    assert "needs an allow list" in check("[serve scipe]\nlisten = 0.0.0.0:8200")[0]


def test_a_port_that_is_taken_stops_the_mount(serve, tmp_path):
    m, _ = serve()
    (tmp_path / "b.ini").write_text(f"[beamline]\nstate = b.state\n[serve scipe]\nlisten = {m.read('system/serve/scipe/port')}")
    (tmp_path / "b").mkdir()
    result = beamfs("-f", tmp_path / "b.ini", tmp_path / "b")
    assert (result.returncode, "cannot listen" in result.stderr) == (1, True)


def scan_through(near, far):
    near.await_value("Theta/status", "idle")
    near.await_value("I0/status", "idle")
    result = near.shell("beamfs ascan Theta 0 2 2 0.01 I0", "dash")
    rows = [line.split() for line in result.stdout.splitlines() if not line.startswith("#")]
    assert rows == [["0", "1000000"], ["1", "2000000"], ["2", "3000000"]], result.stderr
    assert (far.read("Theta/position"), near.outcome("Theta/moveto", 91)) == ("2", "ERANGE")


def discovering(link):
    return f"[controller far]\ndriver = scipe\nlink = {link}\ndiscover = yes"


@pytest.mark.threaded
def test_a_scan_drives_a_second_mount_over_tcp(serve, mount):
    far, _ = serve()
    scan_through(mount(discovering(f"tcp://localhost:{far.read('system/serve/scipe/port')}")), far)


@pytest.mark.threaded
def test_a_scan_drives_a_second_mount_over_a_pseudo_terminal(mount, resources, tmp_path):
    cable = resources.enter_context(NullModem())
    far = mount(f"{DEVICES}\n[serve scipe]\nlink = serial://{cable.ends[0]}")
    (tmp_path / "by-id").symlink_to(cable.ends[1])
    scan_through(mount(discovering(f"serial://{tmp_path}/by-id?baud=115200&format=8N1&flow=none")), far)
    third = mount(discovering(f"serial://{cable.ends[1]}"))
    until(lambda: "another program has the port" in third.read("far/error"))


@pytest.mark.skipif(os.getuid() != 0, reason="covering /sys/class/tty needs root")
def test_real_ports_go_through_libserialport(mount, resources, tmp_path):
    # libserialport wants a sysfs entry and modem lines, which a pseudo-terminal lacks. The cover
    # stays in the daemon's own mount namespace, while its FUSE mount must reach ours.
    subprocess.run(["mount", "--bind", "--make-shared", tmp_path, tmp_path], check=True)
    resources.callback(subprocess.run, ["umount", "-l", tmp_path], check=True)
    cable = resources.enter_context(NullModem())
    far = mount(f"{DEVICES}\n[serve scipe]\nlink = serial://{cable.ends[0]}")
    prepare = ("mount --make-rprivate /sys && mount -t tmpfs tmpfs /sys/class/tty && mkdir /sys/class/tty/pts && "
               f"ln -s ../../../devices/virtual /sys/class/tty/{cable.ends[1].removeprefix('/dev/')} && "
               f'LD_PRELOAD={ROOT}/build/modem_lines.so exec "$@"')
    near = mount(discovering(f"serial://{cable.ends[1]}?baud=19200&format=8N2"),
                 wrapper=["unshare", "-m", "--propagation", "unchanged", "sh", "-c", prepare, "sh"],
                 env={"BEAMFS_FORCE_LIBSERIALPORT": "1", "ASAN_OPTIONS": "verify_asan_link_order=0"})
    scan_through(near, far)
    assert cable.settings(1) == (19200, 2)
