"""[serve epics], with pyepics as the client, and with raw messages for what no library would send."""

import math
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

import epics_fixtures
import ioc as ca
from channel_access import PORT, with_pyepics
from harness import PATIENCE, beamfs, until

network = epics_fixtures.network

DEVICES = """
[actuator theta]
driver = sim
desc = Sample angle
units = deg
step = 0.001
speed = 100
accel = 0.001
lowerlimit = -10
upperlimit = 9000

[actuator table]
driver = sim
dim = 3

[detector pair]
driver = sim
channels = i0 i1
signal.i0 = 1000
signal.i1 = 3000
noise = none

[mca xrf]
driver = sim
bins = 16384

[shutter fast]
driver = sim

[value a.b:c]
value = 1.5

[value sample]
value = quartz

[serve epics]
prefix = BL:
"""
WRITABLE = DEVICES + "write = yes\n"
DOUBLE, TIME_DOUBLE, STRING = 6, 20, 0


def test_gets_and_puts(mount):
    m = mount(WRITABLE)

    def client(epics):
        def put(name, value):
            assert epics.caput("BL:" + name, value, wait=True, timeout=PATIENCE) == 1

        def get(name, **options):
            return epics.caget("BL:" + name, use_monitor=False, timeout=PATIENCE, **options)

        began = time.time()
        put("theta:moveto", 12.5)
        assert m.read("theta/position") == "12.5"
        position = epics.PV("BL:theta:position", form="ctrl")
        facts = position.get_with_metadata(form="ctrl", timeout=PATIENCE)
        assert [facts[key] for key in ("value", "units", "precision", "lower_ctrl_limit", "upper_disp_limit")] == [
            12.5, "deg", 3, -10, 9000]
        assert began <= position.get_timevars()["timestamp"] <= time.time()
        assert not position.write_access
        put("theta:movenow", 0)
        assert (m.read("theta/status"), m.read("theta/position")) == ("idle", "0")

        assert get("theta:status", as_string=True) == "idle"
        assert epics.get_pv("BL:fast", connect=True).get_ctrlvars()["enum_strs"] == ("closed", "open")
        put("fast", "open")
        put("theta:locked", 1)
        put("theta:sim:miss", 0.25)
        put("table:moveto", [1, 2, 3])
        put("a.b:c", 2.5)
        put("sample.VAL$", "x" * 300)
        assert [m.read(name) for name in ("fast/state", "theta/locked", "theta/sim/miss", "table/position",
                                          "a.b:c/value", "sample/value")] == ["open", "1", "0.25", "1 2 3", "2.5", "x" * 300]
        assert list(get("table:position")) == [1, 2, 3]
        assert (get("sample"), get("sample.$", as_string=True)) == ("x" * 39, "x" * 300)
        assert (get("a.b:c:value.VAL"), get("theta:speed.EGU")) == (2.5, "deg/s")
        assert get("theta:help.$", as_string=True) == m.read("theta/help")

    with_pyepics(client)
    assert "epics" in next(line for line in m.read("system/log").splitlines() if "theta/moveto" in line)


def test_motor(mount):
    m = mount(WRITABLE)

    def client(epics):
        def fresh(field):
            return motor.PV(field).get(use_monitor=False)

        motor = epics.Motor("BL:theta", timeout=PATIENCE)
        assert (motor.description, motor.units, motor.slew_speed, motor.high_limit, motor.disabled) == (
            "Sample angle", "deg", 100, 9000, 0)
        events = []
        for field in ("DMOV", "RBV"):
            motor.PV(field).add_callback(lambda value, field=field, **_: events.append((field, value)), run_now=True)
        assert motor.move(20, wait=True) == 0
        assert (m.read("theta/position"), motor.readback, fresh("RRBV")) == ("20", 20, 20000)
        assert events[-2:] == [("RBV", 20), ("DMOV", 1)]
        for target, outcome in [(20, 0), (9001, -4)]:
            events.clear()
            assert motor.move(target, wait=True, ignore_limits=True) == outcome
            assert events == [("DMOV", 0), ("DMOV", 1)]
        assert (fresh("LVIO"), fresh("VAL")) == (1, 20)

        motor.put("TWV", 0.5, wait=True)
        assert motor.tweak(wait=True) == 0
        motor.put("RLV", -2, wait=True)
        assert m.read("theta/position") == "18.5"
        motor.set_position(100)
        until(lambda: fresh("SET") == 0)
        assert (m.read("theta/position"), m.read("theta/dial"), fresh("OFF")) == ("100", "18.5", 81.5)
        assert motor.move(19, dial=True, wait=True) == 0
        assert fresh("RBV") == 100.5

        for start, stop in [(("VAL", 9000), ("STOP", 1)), (("JOGF", 1), ("JOGF", 0)), (("VAL", 9000), ("SPMG", 0))]:
            motor.put(*start)
            until(lambda: fresh("MOVN") == 1)
            motor.put(*stop)
            until(lambda: fresh("DMOV") == 1)
            assert (m.read("theta/result"), fresh("VAL")) == ("halted", fresh("RBV"))
        motor.put("VAL", 100, wait=True)
        assert m.read("theta/error") == "SPMG is Stop: set it to Go"
        motor.put("SPMG", "Go", wait=True)
        motor.put("HOMR", 1, wait=True)
        assert m.read("theta/dial") == "0"

        m.write("theta/sim/upper_switch", 1)
        assert motor.move(200, wait=True) == -3
        motor.put("HLM", math.inf, wait=True)
        motor.put("LLM", math.inf, wait=True)
        assert (m.read("theta/upperlimit"), m.read("theta/lowerlimit")) == ("none", "71.5")

    with_pyepics(client)


def test_scaler_and_mca(mount):
    m = mount(WRITABLE)

    def client(epics):
        def put(**fields):
            for name, value in fields.items():
                assert epics.caput(f"BL:{record}.{name}", value, wait=True, timeout=PATIENCE) == 1

        def get(*fields):
            return [epics.caget(f"BL:{record}.{name}", use_monitor=False, timeout=PATIENCE) for name in fields]

        record = "pair"
        put(TP=0.05, CNT=1)
        assert get("RTYP", "NCH", "NM3", "T", "S1", "S2", "S3", "S4", "CNT") == [
            "scaler", 3, "i1", 0.05, 50000, 50, 150, 0, 0]
        put(PR3=60, CNT=1)
        assert get("S2", "S3", "G1", "G3") == [20, 60, 0, 1]

        record = "xrf"
        put(PLTM=0.05, PRTM=0, R1HI=900, R1LO=100, R1NM="Fe", CALS=0.02, ERST=1)
        assert [m.read(f"xrf/{name}") for name in ("preset_clock", "roi/1/range", "roi/1/name", "calibration")] == [
            "live", "100 900", "Fe", "0 0.02 0"]
        assert list(get("VAL")[0]) == m.numbers("xrf/spectrum")
        assert get("ELTM", "ACQG", "NUSE", "R1", "R0LO") == [0.05, 0, 16384, m.number("xrf/roi/1/total"), -1]
        assert get("R1")[0] > 0
        put(STRT=1)
        assert "cannot add to a spectrum" in m.read("xrf/error")
        put(ERAS=1, STRT=1)
        assert (m.read("xrf/error"), m.read("xrf/live_time")) == ("", "0.05")

    with_pyepics(client)


def test_monitors_and_alarms(mount):
    m = mount(DEVICES)
    m.write("system/monitor", "theta/position")
    for name, value in [("period", 0), ("warning_high", 5), ("alarm_high", 7)]:
        m.write(f"theta/monitoring/position/{name}", value)

    def client(epics):
        heard = []
        pv = epics.PV("BL:theta.RBV", callback=lambda value, severity, status, **_: heard.append(
            (str(value), severity, status)))
        until(lambda: heard)
        limits = pv.get_ctrlvars()
        assert (limits["upper_warning_limit"], limits["upper_alarm_limit"]) == (5, 7)
        for name, value, wanted in [("moveto", 6, ("6.0", 1, 4)), ("moveto", 8, ("8.0", 2, 3)),
                                    ("moveto", 1, ("1.0", 0, 0)), ("sim/fault", "offline", ("nan", 3, 9)),
                                    ("sim/fault", "none", ("1.0", 0, 0))]:
            m.write(f"theta/{name}", value)
            until(lambda: heard[-1] == wanted, f"an update to {wanted}")

    with_pyepics(client)


class Client:
    """One circuit."""

    def __init__(self, receive_buffer=None):
        self.socket = socket.socket()
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.settimeout(PATIENCE)
        self.socket.connect(("127.0.0.1", PORT))
        self.buffer = bytearray()
        assert self.next()[:3] == (ca.VERSION, 0, 13)

    def send(self, *fields, **options):
        self.socket.sendall(ca.message(*fields, **options))

    def next(self):
        while not (message := ca.take_message(self.buffer)):
            data = self.socket.recv(65536)
            assert data, "the server closed the circuit"
            self.buffer += data
        return message

    def open(self, name):
        """Returns the server's number for the channel, or None. Leaves its rights in `rights`."""
        self.send(ca.CREATE, p1=7, p2=13, payload=name.encode() + b"\0")
        command, *_, self.rights, _ = self.next()
        return self.next()[4] if command == ca.RIGHTS else None

    def status(self, command, channel, kind, count=1, payload=b""):
        self.send(command, kind, count, channel, 1, payload)
        reply = self.next()
        return reply[4] if reply[0] == ca.ERROR else reply[3]

    def put(self, name, text):
        return self.status(ca.WRITE_NOTIFY, self.open(name), STRING, payload=text.encode() + b"\0")

    def subscribe(self, channel, number, kind=DOUBLE):
        self.send(ca.SUBSCRIBE, kind, 0, channel, number, struct.pack(">12xH", 5))


@pytest.fixture
def connect(resources):
    def new(**options):
        client = Client(**options)
        resources.callback(client.socket.close)
        return client
    return new


def test_it_is_read_only_unless_told(mount, connect):
    m = mount(DEVICES)
    client = connect()
    for name in ("theta", "theta:moveto", "theta.TWV", "theta.STOP", "pair.CNT", "sample"):
        assert (client.put("BL:" + name, "1"), client.rights) == (376, 1)
    assert (m.read("theta/sim/moves"), m.read("sample/value")) == ("0", "quartz")
    assert "theta/moveto" in m.read("system/log")


def test_access_rules_apply_and_a_user_name_proves_nothing(mount, connect):
    m = mount(WRITABLE + "[access]\ncontrol = yes\nstaff = root\n")
    client, other = connect(), connect()
    client.send(20, payload=b"root\0")
    assert (client.put("BL:theta.HLM", "5"), client.rights) == (376, 1)
    assert client.put("BL:theta", "1") == client.put("BL:theta.TWV", "2") == 376
    assert client.put("BL:system:control", "take") == client.put("BL:theta", "1") == 1
    assert (other.put("BL:theta", "2"), other.put("BL:theta.STOP", "1"), other.put("BL:theta.SPMG", "Stop")) == (376, 1, 1)
    assert client.put("BL:theta", "3") == 1
    assert (m.read("theta/position"), m.read("theta/upperlimit")) == ("3", "9000")
    assert "root" in m.read("system/log").splitlines()[-1]


def test_bad_requests_are_refused_and_change_nothing(mount, connect):
    m = mount(WRITABLE)
    client = connect()
    for name in ("theta", "BL:", "BL:nothing", "BL:theta:wait", "BL:theta:watch", "BL:theta.NOPE", "BL:pair.S65",
                 "BL:theta.RBV$", "BL:table.DMOV", "BL:" + "x" * 300):
        assert client.open(name) is None, name
    for name, text in [("theta", "nan"), ("theta", "1,5"), ("theta", ""), ("theta", "1e9"), ("theta:moveto", "1\n2"),
                       ("theta.SPMG", "4"), ("theta:move", "5"), ("fast", "2"), ("table:moveto", "1")]:
        assert client.put("BL:" + name, text) == 160, (name, text)
    assert client.put("BL:theta.RBV", "1") == client.put("BL:theta:position", "1") == 376
    target = client.open("BL:theta")
    assert client.status(ca.WRITE_NOTIFY, target, DOUBLE, payload=struct.pack(">d", math.nan)) == 160
    assert client.status(ca.WRITE_NOTIFY, target, DOUBLE) == 176
    assert client.status(ca.WRITE_NOTIFY, target, TIME_DOUBLE, payload=bytes(24)) == 114
    assert (client.status(ca.READ, target, 35), client.status(ca.READ, target, DOUBLE, count=2)) == (114, 176)
    assert client.status(ca.READ, client.open("BL:sample"), DOUBLE) == 152
    assert (m.read("theta/sim/moves"), m.read("table/sim/moves"), m.read("fast/state")) == ("0", "0", "closed")

    client.send(ca.WRITE, DOUBLE, 1, target, 0, struct.pack(">d", -11))
    assert b"below the lower limit" in client.next()[5]
    m.write("theta/sim/fault", "offline")
    m.await_value("theta/status", "offline")
    assert client.status(ca.READ, client.open("BL:theta.RBV"), DOUBLE) == 152
    client.socket.sendall(struct.pack(">HHHHIIII", ca.WRITE, 0xFFFF, 0, 0, target, 0, 2**31, 1))
    assert client.socket.recv(1) == b""
    m.await_value("system/serve/epics/channels", "0")


def test_a_move_outlives_its_client_and_a_stop_overtakes_it(mount, connect):
    m = mount(WRITABLE)
    leaver, client = connect(), connect()
    leaver.send(ca.WRITE_NOTIFY, DOUBLE, 1, leaver.open("BL:theta"), 1, struct.pack(">d", 9000))
    leaver.socket.close()
    m.await_value("system/serve/epics/clients", "1")
    assert m.read("theta/status") == "moving"
    assert client.put("BL:theta", "0") == 160
    assert client.put("BL:theta.STOP", "1") == 1
    assert m.outcome("theta/wait") == "ECANCELED"

    target, stop = client.open("BL:theta"), client.open("BL:theta.STOP")
    client.socket.sendall(b"".join(ca.message(ca.WRITE_NOTIFY, DOUBLE, 1, channel, number, struct.pack(">d", 9000))
                                   for number, channel in enumerate([target, target, stop])))
    assert sorted((reply[4], reply[3]) for reply in (client.next(), client.next(), client.next())) == [
        (0, 160), (1, 160), (2, 1)]
    client.send(ca.WRITE_NOTIFY, DOUBLE, 1, target, 1, struct.pack(">d", 9000))
    m.await_value("theta/status", "moving")
    m.stop(signal.SIGTERM)


def test_writes_in_one_packet_act_in_order(mount, connect):
    m = mount(WRITABLE)
    m.write("pair/monitor", "i0")
    client = connect()
    preset, count = client.open("BL:pair.TP"), client.open("BL:pair.CNT")
    client.socket.sendall(ca.message(ca.WRITE, DOUBLE, 1, preset, 0, struct.pack(">d", 0.02)) +
                          ca.message(ca.WRITE_NOTIFY, STRING, 1, count, 0, b"Count\0"))
    assert client.next()[3] == 1
    assert m.read("pair/counts") == "20 60"


def test_writes_count_though_the_client_leaves_at_once(mount, connect):
    m = mount(WRITABLE)
    client = connect()
    channel = client.open("BL:theta:sim:miss")
    m.daemon.send_signal(signal.SIGSTOP)
    client.socket.sendall(b"".join(ca.message(ca.WRITE, DOUBLE, 1, channel, 0, struct.pack(">d", n)) for n in range(50)))
    client.send(ca.WRITE_NOTIFY, DOUBLE, 1, channel, 0, struct.pack(">d", 50))
    client.socket.close()
    m.daemon.send_signal(signal.SIGCONT)
    m.await_value("theta/sim/miss", "50")


def resident_megabytes(m):
    return int(Path(f"/proc/{m.daemon.pid}/statm").read_text().split()[1]) * 4096 / 1e6


@pytest.mark.heavy
def test_a_slow_client_gets_the_latest_value_in_bounded_memory(mount, connect):
    m = mount(WRITABLE)
    slow = connect(receive_buffer=4096)
    spectrum, seconds = slow.open("BL:xrf"), slow.open("BL:xrf.ERTM")
    m.write("xrf/acquire", 0.001)
    before = resident_megabytes(m)
    for number in range(1, 41):
        slow.subscribe(spectrum, number)
    slow.subscribe(seconds, 0)
    for _ in range(40):  # over 200 MB of updates
        m.write("xrf/acquire", 0.001)
    m.write("xrf/acquire", 0.0125)
    assert resident_megabytes(m) - before < 30
    updates = 0
    while slow.next()[4:] != (0, struct.pack(">d", 0.0125)):
        updates += 1
    assert updates < 400


def test_flow_control_and_unsubscribing(mount, connect):
    m = mount(DEVICES)
    client = connect()
    channel = client.open("BL:a.b:c")
    client.subscribe(channel, 9)
    assert client.next()[5] == struct.pack(">d", 1.5)
    client.send(8)
    client.send(ca.ECHO)
    assert client.next()[0] == ca.ECHO
    for value in range(5):
        m.write("a.b:c/value", value)
    client.send(9)
    assert client.next()[5] == struct.pack(">d", 4)
    client.send(ca.UNSUBSCRIBE, DOUBLE, 0, channel, 9)
    assert client.next() == (ca.SUBSCRIBE, DOUBLE, 0, channel, 9, b"")
    m.write("a.b:c/value", 5)
    client.send(ca.ECHO)
    assert client.next()[0] == ca.ECHO


def datagram_socket(resources, address, port=0):
    udp = resources.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    udp.bind((address, port))
    udp.settimeout(PATIENCE)
    return udp


def test_searches_obey_the_allow_list_and_beacons_go_where_told(mount, resources):
    repeater = datagram_socket(resources, "127.0.0.1", 5065)
    mount(DEVICES + "allow = 127.0.0.5\nbeacons = 127.0.0.1\n")
    assert [ca.take_message(bytearray(repeater.recv(99)))[:4] for _ in range(2)] == [(13, 13, PORT, 0), (13, 13, PORT, 1)]
    stranger, friend = datagram_socket(resources, "127.0.0.6"), datagram_socket(resources, "127.0.0.5")
    search = ca.message(ca.VERSION, 1, 13, 77) + b"".join(
        ca.message(ca.SEARCH, 5, 13, cid, cid, name) for cid, name in enumerate([b"BL:none\0", b"BL:theta", b"BL:fast\0"]))
    for udp in (stranger, friend):
        udp.sendto(search, ("127.0.0.1", PORT))
    assert friend.recv(999) == ca.message(ca.VERSION, 1, 13, 77) + ca.message(ca.SEARCH, PORT, 0, 2**32 - 1, 2, b"\0\x0d")
    stranger.setblocking(False)
    with pytest.raises(BlockingIOError):
        stranger.recv(999)


def test_a_search_port_that_is_taken_stops_the_mount(tmp_path, resources):
    datagram_socket(resources, "127.0.0.1", PORT)
    (tmp_path / "mnt").mkdir()
    (tmp_path / "b.ini").write_text("[beamline]\nstate = b.state\n[serve epics]\nprefix = X:\n")
    result = beamfs("-f", tmp_path / "b.ini", tmp_path / "mnt")
    assert (result.returncode, "cannot take searches on UDP port 5064" in result.stderr) == (1, True)


def test_mistakes(check):
    assert check("[serve epics]\nlisten = 0.0.0.0:5064\n[serve epics b]\nprefix = a b\nlisten = [::1]:5064\n") == [
        "1: the door needs a prefix for its PVs, such as prefix = BL5:",
        "2: listening beyond loopback needs an allow list, such as allow = 192.0.2.0/24",
        "4: prefix: a prefix has at most 60 characters, and no space, dot, quote or $",
        "5: Channel Access can only listen on an IPv4 address",
    ]
