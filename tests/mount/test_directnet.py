"""driver = directnet, against the emulator."""

import contextlib
import struct

import pytest

from conformance import TIMEOUT
from conformance_point import AnalogSuite, PointRig, SetpointSuite
from directnet import ACK, EOT, NAK, STX, DirectNet
from harness import EXAMPLES, PATIENCE, until

V2000, X0, Y20 = 0o2000, 0o40400, 0o40501
ENQUIRY = b"N!\x05"
READ_HEADER, WRITE_HEADER = b"\x010101", b"\x010181"
NEVER = "poll = 86400\n"


def device(kind, name, address, keys=""):
    return f"[{kind} {name}]\ncontroller = plc\naddress = {address}\n{keys}\n"


def controller(url, keys=""):
    return f"[controller plc]\ndriver = directnet\nlink = {url}\ntimeout = {TIMEOUT}\n{keys}\n"


def writes(plc):
    return [word for action, word in plc.transfers if action == "write"]


@pytest.fixture
def plc(resources):
    return resources.enter_context(DirectNet())


@pytest.fixture
def connect(mount):
    def start(emulator, devices, keys=""):
        m = mount(controller(emulator.url, keys) + devices)
        until(lambda: "offline" not in (listing := m.read("system/devices")) and "connecting" not in listing)
        return m
    return start


class WordRig(PointRig):
    """V2000 as a signed word, in quarters."""

    def level(self):
        return struct.unpack("h", struct.pack("H", self.emulator.memory[V2000]))[0] / 4

    def set_level(self, level):
        self.emulator.memory[V2000] = round(4 * level) & 0xffff

    def writes(self):
        return len(writes(self.emulator))

    def refuse_next(self):
        self.emulator.blocks_to_nak = 3

    @contextlib.contextmanager
    def refusing_reads(self):
        self.emulator.headers_to_nak = 10**9
        yield
        self.emulator.headers_to_nak = 0


@pytest.fixture
def word_rig(resources, connect):
    def build(transport, kind, name):
        emulator = resources.enter_context(DirectNet(transport))
        m = connect(emulator, device(kind, name, "V2000", "format = int16\nscale = 0.25\npoll = 0.1"))
        return WordRig(m, emulator, STX + b"\x0c\x00", READ_HEADER)
    return build


class TestSetpoint(SetpointSuite):
    @pytest.fixture
    def rig(self, word_rig):
        return word_rig("pty", "actuator", "m")


class TestAnalog(AnalogSuite):
    @pytest.fixture
    def rig(self, word_rig):
        return word_rig("tcp", "detector", "d")


def test_the_example_is_valid(check):
    assert check((EXAMPLES / "directnet.ini").read_bytes()) == []


def test_the_bytes_of_a_write_and_a_read(plc, connect):
    m = connect(plc, device("value", "v", "V2000", NEVER))
    m.write("v/value", 0x1234)
    expected = [ENQUIRY, b"\x0101810401000200\x17\x0f", b"\x02\x34\x12\x03\x26", EOT,
                ENQUIRY, b"\x0101010401000200\x17\x07", ACK, EOT]
    until(lambda: plc.requests[-8:] == expected)


@pytest.mark.parametrize("keys, number, words, beyond", [
    ("", "65535", [0xffff, 0], "65536"),
    ("format = int16", "-2", [0xfffe, 0], "-32769"),
    ("format = bcd16", "1234", [0x1234, 0], "10000"),
    ("format = uint32", "4294967294", [0xfffe, 0xffff], "-1"),
    ("format = int32", "-65536", [0, 0xffff], "2147483648"),
    ("format = bcd32", "98765432", [0x5432, 0x9876], "1e8"),
    ("format = float", "0.1", [0xcccd, 0x3dcc], "1e39"),
    ("scale = 0.005\nraw_offset = -2000", "-9.985", [3, 0], "-10.01"),
])
def test_formats(plc, connect, keys, number, words, beyond):
    m = connect(plc, device("value", "v", "V2000", keys))
    m.write("v/value", number)
    assert m.read("v/value") == number
    assert m.outcome("v/value", beyond) == "ERANGE"
    assert "does not fit" in m.read("v/error")
    assert plc.memory[V2000:V2000 + 2] == words


def test_a_target_between_two_steps_goes_to_the_nearest(plc, connect):
    m = connect(plc, device("actuator", "word", "V2000", "scale = 0.1") +
                device("actuator", "real", "V2002", "format = float"))
    m.write("word/moveto", 1.26)
    m.write("real/moveto", 12345.678912)
    assert (m.read("word/position"), m.read("real/position")) == ("1.3", "12345.679")


@pytest.mark.parametrize("format, words", [("bcd16", [0x12a4, 0]), ("float", [0, 0x7fc0])])
def test_content_that_is_no_number_cannot_be_read(plc, connect, format, words):
    m = connect(plc, device("detector", "d", "V2000", f"format = {format}"))
    plc.memory[V2000:V2000 + 2] = words
    m.await_value("d/status", "offline")
    assert f"is no {format} number" in m.read("d/error")
    assert m.read("plc/status") == "online"


def test_an_encoder_is_never_written(plc, connect):
    plc.memory[0o1000] = 0x250
    m = connect(plc, device("encoder", "e", "V1000", "format = bcd16\nstep = 0.01"))
    assert m.read("e/position") == "2.5"
    m.write("e/setposition", 4)
    assert (m.read("e/position"), writes(plc)) == ("4", [])


@pytest.mark.parametrize("address, word, bit", [
    ("Y21", 0o40501, 1), ("gy3777", 0o40377, 15), ("C100", 0o40604, 0), ("S17", 0o41000, 15), ("V2000.10", V2000, 10),
])
def test_a_bit_is_written_alone(plc, connect, address, word, bit):
    others = plc.memory[word] = 0x5555 & ~(1 << bit)
    m = connect(plc, device("output", "o", address))
    for state in (1, 1, 0):
        m.write("o/state", state)
        assert (m.number("o/state"), plc.memory[word]) == (state, others | state << bit)
    assert writes(plc) == [word, word]


def test_bit_writes_are_indivisible(plc, connect):
    m = connect(plc, "".join(device("output", f"o{bit}", f"Y{16 + bit:o}", "poll = 0.01") for bit in range(16)) +
                device("input", "i", "X0", "poll = 0.001"))
    for state, word in ((1, 0xffff), (0, 0)):
        pending = [m.begin(f"o{bit}/state", state) for bit in range(16)]
        assert [write.result(PATIENCE) for write in pending] == ["ok"] * 16
        assert plc.memory[Y20] == word
    transfers = list(plc.transfers)
    assert [before for before, after in zip(transfers, transfers[1:]) if after[0] == "write"] == [("read", Y20)] * 32


def test_the_bits_of_a_word_share_one_read(plc, connect):
    plc.memory[X0] = 0x8002
    m = connect(plc, "".join(device("input", f"i{bit}", f"X{bit:o}", NEVER) for bit in range(16)))
    assert "".join(m.read(f"i{bit}/state") for bit in range(16)) == "0100000000000001"
    assert plc.transfers == [("read", X0)]


def test_closing_a_shutter_cancels_an_opening_that_is_not_yet_out(plc, connect):
    m = connect(plc, device("shutter", "s", "Y20", NEVER))
    with plc.lock:
        opening = m.begin("s/state", "open")
        m.await_value("s/status", "moving")
        closing = m.begin("s/state", "closed")
        assert opening.result(PATIENCE) == "ECANCELED"
    assert closing.result(PATIENCE) == "ok"
    assert writes(plc) == []


def test_an_input_interlocks_a_shutter(plc, connect):
    plc.memory[X0] = 1
    m = connect(plc, device("input", "door", "X0") + device("shutter", "s", "Y20", "permit = door"))
    m.write("s/state", "open")
    assert plc.memory[Y20] == 1
    plc.memory[X0] = 0
    until(lambda: plc.memory[Y20] == 0)
    assert m.outcome("s/state", "open") == "EPERM"


FAULTS = ["headers_to_nak", "headers_to_eot", "blocks_to_nak", "blocks_to_corrupt"]


@pytest.mark.parametrize("fault", [*FAULTS, "enquiries_to_ignore"])
def test_the_third_try_succeeds(plc, connect, fault):
    m = connect(plc, device("output", "o", "Y21", NEVER))
    setattr(plc, fault, 2)
    m.write("o/state", 1)
    assert (plc.memory[Y20], writes(plc), getattr(plc, fault), m.read("plc/connects")) == (2, [Y20], 0, "1")


@pytest.mark.parametrize("fault", FAULTS)
def test_there_is_no_fourth_try(plc, connect, fault):
    m = connect(plc, device("output", "o", "Y21", NEVER))
    setattr(plc, fault, 3)
    assert m.outcome("o/state", 1) == "EIO"
    assert (writes(plc), plc.count(NAK)) == ([], 2 * (fault == "blocks_to_corrupt"))
    m.write("o/state", 1)
    assert (plc.memory[Y20], m.read("plc/connects")) == (2, "1")


def test_a_late_answer_to_an_enquiry_is_not_taken_for_the_next_answer(plc, connect):
    m = connect(plc, device("value", "v", "V2000", NEVER))
    plc.delay_reply(0.9, to=ENQUIRY)
    m.write("v/value", 7)
    assert (m.read("v/value"), writes(plc), m.read("plc/connects")) == ("7", [V2000], "1")


def test_an_address_that_the_plc_lacks_spoils_no_other(plc, mount):
    m = mount(controller(plc.url) + device("value", "bad", "V50000") + device("value", "good", "V2000"))
    until(lambda: "no such address" in m.read("bad/error"))
    m.await_value("good/status", "idle")
    m.write("good/value", 1)
    assert (m.read("bad/status"), m.read("plc/connects")) == ("offline", "1")


def test_only_the_right_station_answers(resources, connect):
    plc = resources.enter_context(DirectNet(station=90))
    m = connect(plc, device("value", "v", "V2000"), "station = 90")
    m.write("v/value", 5)
    assert plc.memory[V2000] == 5
    m.restart(controller(plc.url, "station = 2").replace(f"timeout = {TIMEOUT}", "timeout = 0.1"))
    until(lambda: "station 2 did not answer 3 enquiries" in m.read("plc/error"))


@pytest.mark.parametrize("kind, address, keys, words", [
    ("input", "X8", "", "octal"),
    ("input", "Q1", "", "is not a PLC address"),
    ("input", "X2000", "", "ends at X1777"),
    ("input", "V2000.16", "", "0 to 15"),
    ("input", "V2000", "", "needs one bit"),
    ("input", "X0", "format = float", "does not apply"),
    ("output", "X0", "", "can only be read"),
    ("actuator", "Y0", "", "needs a word"),
    ("value", "V100000", "", "ends at V77777"),
    ("value", "V2000", "scale = 0", "cannot be 0"),
    ("value", "V2000", "type = string", "cannot serve"),
    ("detector", "V2000", "type = counter", "cannot serve"),
])
def test_mistakes_in_the_configuration(check, kind, address, keys, words):
    (mistake,) = check(controller("tcp://127.0.0.1:1") + device(kind, "x", address, keys))
    assert words in mistake
