"""The amplifier kind, its three drivers, and its family of actuators in the SCIPE door."""

import resource
import signal
import socket
import subprocess

import pytest

from conformance import LINK_FAILURES, TIMEOUT, rebuild
from harness import EXAMPLES, PATIENCE, until
from scipe import Actuator, Scipe
from sr570 import Sr570

SIM = "[amplifier a]\ndriver = sim\n"

DEFAULTS = {"SUCM": 0, "SENS": 27, "IOUC": 0, "IOLV": 0, "IOSN": 1, "IOON": 0, "BSLV": 0, "BSON": 0,
            "FLTT": 5, "LFRQ": 15, "HFRQ": 0, "GNMD": 0, "INVT": 0, "BLNK": 0}

SUFFIXES = {
    "SENS": "_gain", "SUCM": "_calibration_mode", "IOLV": "_calibrated_offset_current",
    "IOON": "_toggle_offset_current", "IOSN": "_offset_current_sign",
    "IOUC": "_offset_current_calibration_mode", "BSLV": "_bias_voltage_level", "BSON": "_toggle_bias_voltage",
    "FLTT": "_filter_type", "ROLD": "_reset_filter", "LFRQ": "_lowpass_filter_3dB",
    "HFRQ": "_highpass_filter_3dB", "GNMD": "_gain_mode", "INVT": "_invert_signal", "BLNK": "_blank",
}

#: The file, what is written, what it then reads, and the SR570's codes.
CHANGES = [
    ("gain", "1e8", "100000000", {"SENS": 12}),
    ("gain", "2 V/pA", None, {}),
    ("gain", "2 V/uA", "2000000", {"SENS": 17}),
    ("sensitivity", "1e-12", "1e-12", {"SENS": 0}),
    ("sensitivity", "50 nA/V", "5e-08", {"SENS": 14}),
    ("offset_current", "5 mA", "0.005", {"IOLV": 29, "IOSN": 1}),
    ("offset_current", "-20 pA", "-2e-11", {"IOLV": 4, "IOSN": 0}),
    ("offset_enable", "on", "1", {"IOON": 1}),
    ("bias", "-1234.4 mV", "-1.234", {"BSLV": -1234}),
    ("bias_enable", "1", "1", {"BSON": 1}),
    ("filter", "bandpass", "bandpass", {"FLTT": 2}),
    ("lowpass", "0.3", "0.3", {"LFRQ": 2}),
    ("highpass", "10 kHz", "10000", {"HFRQ": 11}),
    ("gain_mode", "low-drift", "low-drift", {"GNMD": 2}),
    ("invert", "yes", "1", {"INVT": 1}),
    ("blank", "1", "1", {"BLNK": 1}),
]


def make_every_change(m, hardware):
    """`hardware()` gives the codes that the hardware holds."""
    expected = dict(DEFAULTS)
    for name, text, reading, codes in CHANGES:
        assert m.outcome(f"a/{name}", text) == ("ok" if reading else "ERANGE")
        assert not reading or m.read(f"a/{name}") == reading
        expected.update(codes)
        until(lambda: hardware() == expected, f"{name} = {text} in the hardware")
    return expected


def test_the_example_is_valid(check):
    assert check((EXAMPLES / "amplifiers.ini").read_bytes()) == []


def test_gain_and_sensitivity_are_one_setting_on_every_step(mount):
    m = mount(SIM)
    for step in range(28):
        sensitivity = float(f"{'125'[step % 3]}e{step // 3 - 12}")
        m.write("a/sensitivity", sensitivity)
        assert m.number("a/sensitivity") == sensitivity
        assert m.number("a/gain") == round(1 / sensitivity)


def test_a_value_that_it_does_not_have_is_refused(mount):
    m = mount(SIM)
    for name, text, errno, words in [
        ("gain", "3e6", "ERANGE", "the nearest are 2000000 and 5000000"),
        ("gain", "0", "ERANGE", "outside its range, 1000 to 1000000000000"),
        ("sensitivity", "2 mA/V", "ERANGE", "outside its range"),
        ("sensitivity", "2 nA/Hz", "EINVAL", "cannot be converted to A/V"),
        ("offset_current", "0", "ERANGE", "offset_enable"),
        ("bias", "5.1", "ERANGE", "above"),
        ("highpass", "30 kHz", "ERANGE", "0.03 to 10000"),
    ]:
        before = m.read(f"a/{name}")
        assert m.outcome(f"a/{name}", text) == errno
        assert words in m.read("a/error")
        assert m.read(f"a/{name}") == before


def test_formulas_follow_the_gain_and_fail_with_it(mount):
    m = mount(SIM + "gain = 1e8\n[detector d]\ndriver = sim\ntype = analog\nnoise = none\nsignal = a / 5e7\n")
    m.await_value("d/counts", "2")
    m.write("a/sensitivity", "5 nA/V")
    m.await_value("d/counts", "4")
    m.write("a/sim/fault", "offline")
    assert (m.read("a/status"), m.outcome("a/gain"), m.outcome("a/gain", 1e8)) == ("offline", *["EHOSTDOWN"] * 2)
    until(lambda: m.outcome("d/counts") != "ok")
    m.write("a/sim/fault", "none")
    m.await_value("d/counts", "4")


def test_a_refused_change_is_neither_shown_nor_saved(mount):
    m = mount(SIM)
    m.write("a/sim/fault", "refuse")
    assert m.outcome("a/gain", 1e8) == "EIO"
    assert m.read("a/gain") == m.restart().read("a/gain") == "1000"


def test_a_saved_gain_lasts_until_its_key_is_edited(mount):
    m = mount(SIM + "sensitivity = 1 nA/V\n")
    m.write("a/sensitivity", "2 nA/V")
    assert m.restart().read("a/sensitivity") == "2e-09"
    assert m.restart(SIM + "sensitivity = 5 nA/V\n").read("a/sensitivity") == "5e-09"


def test_writes_take_turns(mount):
    m = mount(SIM + "settle = 0.05\n")
    m.await_value("a/status", "idle")
    wanted = {"gain": "100000000", "bias": "1", "lowpass": "30", "invert": "1"}
    pending = [m.begin(f"a/{name}", text) for name, text in wanted.items()]
    assert [write.result(PATIENCE) for write in pending] == ["ok"] * 4
    assert {name: m.read(f"a/{name}") for name in wanted} == wanted


def test_settling_ends_on_ctrl_c_an_abort_and_an_interlock(mount):
    m = mount(SIM + "permit = ok\n[value ok]\nvalue = 1\n")
    m.await_value("a/status", "idle")
    m.write("a/settle", 100)
    with subprocess.Popen(["sh", "-c", "echo 1 > a/bias"], cwd=m.path) as shell:
        m.await_value("a/bias", "1")
        shell.send_signal(signal.SIGINT)
    m.await_value("a/status", "idle")
    for bias, (file, text, errno) in enumerate([("system/abort", 1, "ECANCELED"), ("ok/value", 0, "EPERM")], start=2):
        write = m.begin("a/bias", bias)
        m.await_value("a/bias", str(bias))
        assert m.read("a/status") == "moving"
        m.write(file, text)
        assert write.result(PATIENCE) == errno
    assert (m.outcome("a/bias", 4), m.read("a/bias"), m.read("a/status")) == ("EPERM", "3", "idle")


def test_mistakes_in_the_configuration(check):
    assert check(f"""
        [amplifier both]
        driver = sim
        gain = 1e8
        sensitivity = 1e-8
        [controller port]
        driver = sr570
        link = tcp://127.0.0.1:1
        [amplifier one]
        controller = port
        [amplifier two]
        controller = port
        [controller rack]
        driver = scipe
        link = tcp://127.0.0.1:1
        [amplifier remote]
        controller = rack
        bias = 1
        [amplifier {"n" * 32}]
        controller = rack
        """) == [
        "4: sensitivity: give either gain or sensitivity, not both",
        "11: port has its one amplifier already",
        "17: bias: it comes from the hardware, and mounting never writes to that",
        "18: an amplifier's SCIPE name has at most 31 characters",
    ]


class TestSr570:
    @pytest.fixture
    def connect(self, resources, mount):
        def start(transport="tcp", keys="", gap="gap = 0"):
            unit = resources.enter_context(Sr570(transport))
            m = mount(f"[controller port]\ndriver = sr570\nlink = {unit.url}\n{gap}\n"
                      f"[amplifier a]\ncontroller = port\n{keys}")
            m.await_value("a/status", "idle")
            until(lambda: unit.settings.keys() == DEFAULTS.keys())
            return m, unit
        return start

    @pytest.mark.parametrize("transport", ["tcp", "pty"])
    def test_settings_are_sent_saved_and_sent_again_at_the_next_mount(self, connect, transport):
        m, unit = connect(transport)
        expected = make_every_change(m, lambda: unit.settings)
        m.write("a/clear_overload")
        until(lambda: unit.overloads_cleared == 1)
        m.crash()
        unit.power_cycle()
        m.restart()
        until(lambda: unit.settings == expected)
        assert (unit.rejected, unit.overloads_cleared) == ([], 1)

    def test_settings_are_sent_again_on_every_connection(self, connect):
        m, unit = connect(keys="gain = 1e8")
        m.write("a/bias", 2)
        until(lambda: unit.settings["BSLV"] == 2000)
        unit.power_cycle()
        until(lambda: unit.settings == {**DEFAULTS, "SENS": 12, "BSLV": 2000})

    def test_reload(self, connect):
        m, unit = connect()
        rebuild(m, "a")
        m.write("a/bias", 2)
        until(lambda: unit.settings["BSLV"] == 2000)

    def test_a_change_that_cannot_be_saved_is_taken_back_in_the_unit_too(self, connect):
        m, unit = connect(keys="gain = 1e8")
        _, most = usual = resource.prlimit(m.daemon.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(m.daemon.pid, resource.RLIMIT_FSIZE, (0, most))
        outcome = m.outcome("a/sensitivity", "1 nA/V")
        resource.prlimit(m.daemon.pid, resource.RLIMIT_FSIZE, usual)
        assert outcome != "ok"
        assert (m.read("a/gain"), m.read("a/sensitivity")) == ("100000000", "1e-08")
        until(lambda: unit.count(b"SENS 9") == 1 and unit.settings["SENS"] == 12)

    def test_a_level_is_never_live_before_it_is_meant_to_be(self, connect):
        _, unit = connect(keys="bias = 5\noffset_current = 1 nA\noffset_enable = yes")
        order = unit.requests.index
        assert order(b"BSON 0") < order(b"BSLV 5000")
        assert order(b"IOLV 9") < order(b"IOON 1")

    def test_resend_after_a_power_cycle_that_a_serial_line_cannot_show(self, connect):
        m, unit = connect("pty", gap="")
        unit.power_cycle()
        m.write("a/resend")
        until(lambda: unit.settings == DEFAULTS)

    def test_poll_sends_everything_periodically(self, connect):
        _, unit = connect("pty", "poll = 0.1")
        unit.power_cycle()
        until(lambda: unit.settings == DEFAULTS)

    def test_it_is_offline_while_nothing_listens(self, mount):
        with Sr570() as unit:
            m = mount(f"[controller port]\ndriver = sr570\nlink = {unit.url}\n[amplifier a]\ncontroller = port")
            m.await_value("a/status", "idle")
        m.await_value("a/status", "offline")
        assert (m.outcome("a/gain"), m.outcome("a/gain", 1e8)) == ("EHOSTDOWN", "EHOSTDOWN")


class TestScipeDriver:
    @pytest.fixture
    def server(self, resources):
        family = {f"A{suffix}": Actuator(speed=1e9, lower=-5000, upper=5000) for suffix in SUFFIXES.values()}
        for mnemonic, code in DEFAULTS.items():
            family[f"A{SUFFIXES[mnemonic]}"].stage.define(code)
        return resources.enter_context(Scipe(actuators=family))

    @pytest.fixture
    def m(self, server, mount):
        m = mount(f"[controller rack]\ndriver = scipe\nlink = {server.url}\ntimeout = {TIMEOUT}\n"
                  "[amplifier a]\ncontroller = rack\naddress = A\npoll = 0.1")
        m.await_value("a/status", "idle")
        return m

    def test_every_setting(self, server, m):
        def hardware():
            with server.lock:
                return {name: server.actuators[f"A{SUFFIXES[name]}"].stage.position for name in DEFAULTS}

        assert server.count(b"movenow") == 0
        make_every_change(m, hardware)
        m.write("a/clear_overload")
        moves = [request for request in server.requests if b"movenow" in request]
        assert moves[:2] == [b"A_calibration_mode movenow 0", b"A_gain movenow 12"]
        assert moves[-1] == b"A_reset_filter movenow 1"
        m.restart().await_value("a/sensitivity", "5e-08")
        assert server.count(b"movenow") == len(moves)

    def test_changes_from_elsewhere(self, server, m):
        server.actuators["A_gain"].stage.define(9)
        m.await_value("a/gain", "1000000000")
        server.actuators["A_calibration_mode"].stage.define(1)
        until(lambda: m.outcome("a/gain") == "EIO")
        m.write("a/gain", 1e6)
        assert m.read("a/sensitivity") == "1e-06"
        server.actuators["A_gain"].stage.define(28)
        m.await_value("a/status", "offline")
        assert "A_gain is at 28" in m.read("a/error")

    def test_a_change_that_is_not_taken_fails(self, server, m):
        server.refusing = True
        assert m.outcome("a/gain", 1e8) == "EIO"
        assert (server.count(b"A_gain movenow"), m.read("a/gain")) == (0, "1000")
        m.write("a/timeout", 0.2)
        server.actuators["A_gain"].overshoot = 1
        assert m.outcome("a/gain", 1e8) == "ETIMEDOUT"
        m.await_value("a/gain", "50000000")

    def test_a_late_reply(self, server, m):
        server.delay_reply(1.5 * TIMEOUT, to=b"A_gain movenow")
        assert m.outcome("a/gain", 1e8) in LINK_FAILURES
        m.await_value("a/gain", "100000000")
        assert server.count(b"A_gain movenow") == 1


class TestDoor:
    @pytest.fixture
    def connect(self, resources, mount):
        def start(keys=""):
            m = mount(f"{SIM}[serve scipe]\nlisten = 0\n{keys}")
            port = int(m.read("system/serve/scipe/port"))
            door = resources.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
            replies = resources.enter_context(door.makefile("rb"))

            def ask(line):
                door.sendall(f"{line}\r\n".encode())
                return replies.readline().decode().removesuffix("\r\n")

            return m, ask, port
        return start

    def test_what_mx_sends(self, connect):
        m, ask, _ = connect()
        assert ask("a_gain desc") == "101 SENS of a"
        for line in ("calibration_mode movenow 0", "gain movenow 12", "offset_current_calibration_mode movenow 0",
                     "calibrated_offset_current movenow 10", "offset_current_sign movenow 0",
                     "toggle_offset_current movenow 1", "filter_type movenow 4", "reset_filter movenow 0"):
            assert ask(f"a_{line}") == "100"
        assert [m.read(f"a/{name}") for name in ("gain", "offset_current", "offset_enable", "filter")] == [
            "100000000", "-2e-09", "1", "lowpass-12db"]
        assert (ask("a_gain position"), ask("a_gain status")) == ("101 12", "200 NOT_MOVING")

    def test_the_files_show_as_codes(self, connect):
        m, ask, _ = connect()
        make_every_change(m, lambda: {name: int(ask(f"a{SUFFIXES[name]} position")[4:]) for name in DEFAULTS})

    def test_refusals(self, connect):
        m, ask, _ = connect()
        for line, code in [("a_gain movenow 28", "205"), ("a_gain movenow -1", "206"), ("a_gain movenow 1.5", "502"),
                           ("a_gain movenow", "502"), ("a_calibration_mode movenow 1", "205"),
                           ("b_gain position", "501"), ("_gain position", "501"), ("a_gain start", "500")]:
            assert ask(line)[:3] == code, line
        assert m.read("a/gain") == "1000"
        m.write("a/sim/fault", "offline")
        assert [ask(f"a_gain {verb}")[:3] for verb in ("position", "movenow 3", "status")] == ["503", "503", "202"]
        assert connect("limit_errors = 503")[1]("a_gain movenow 28") == "503 it runs from 0 to 27"

    def test_one_mount_drives_the_amplifier_of_another(self, connect, mount):
        near, _, port = connect()
        far = mount(f"[controller rack]\ndriver = scipe\nlink = tcp://127.0.0.1:{port}\n"
                    "[amplifier a]\ncontroller = rack")
        far.await_value("a/status", "idle")
        far.write("a/offset_current", "-5 uA")
        assert near.read("a/offset_current") == "-5e-06"
