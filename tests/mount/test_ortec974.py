"""driver = ortec974, against the emulator."""

import pytest

from conformance import LINK_FAILURES, TIMEOUT, CounterRig, DetectorSuite
from harness import EXAMPLES, PATIENCE, until
from ortec974 import Ortec974


def config(url, keys=""):
    return f"[controller unit]\ndriver = ortec974\nlink = {url}\ntimeout = {TIMEOUT}\n" \
           f"[detector d]\ncontroller = unit\n{keys}\n"


@pytest.fixture
def connect(resources, mount):
    def start(transport="tcp", keys="", **options):
        unit = resources.enter_context(Ortec974(transport, **options))
        m = mount(config(unit.url, keys))
        m.await_value("d/status", "idle")
        return m, unit
    return start


def set_off(m):
    count = m.begin("d/acquire", 50)
    until(lambda: m.numbers("d/counts")[0] > 0, "the first tick")
    return count


class OrtecRig(CounterRig):
    def refuse_next(self):
        self.emulator.refusing = "START"


class TestDetector(DetectorSuite):
    """On a serial line, where stale replies survive a reconnection. The other tests use TCP."""

    @pytest.fixture
    def rig(self, connect):
        m, unit = connect("pty", status_first=True)
        return OrtecRig(m, unit, unit.counter, b"START", b"SHOW_COUNTS")


def test_the_example_is_valid(check):
    assert check((EXAMPLES / "ortec974.ini").read_bytes()) == []


@pytest.mark.parametrize("ending", ["\r", "\n"])
def test_a_session_from_greeting_to_unmount(connect, ending):
    m, unit = connect(ending=ending)
    assert unit.remote
    m.write("d/acquire", 0.1 + 0.2)
    assert (m.read("d/counts"), m.read("d/elapsed")) == ("3 30 90 300", "0.3")
    m.stop()
    assert [request for request in unit.requests if request != b"SHOW_COUNTS"] == [
        b"\x11COMPUTER", b"STOP", b"DISABLE_ALARM", b"ENABLE_REMOTE",
        b"STOP", b"CLEAR_COUNTERS", b"SET_MODE_SECONDS", b"SET_COUNT_PRESET 3,0", b"START", b"STOP", b"ENABLE_LOCAL"]


def test_presets_are_exact_or_refused(connect):
    m, unit = connect()
    for seconds, nearest in [(0.25, "are 0.2 and 0.3"), (1.5, "are 1 and 2"), (110, "are 100 and 120"),
                             (0.05, "is 0.1"), (0, "is 0.1"), (1e10, "is 5400000000")]:
        assert m.outcome("d/acquire", seconds) == "ERANGE"
        assert m.read("d/error").endswith(f"the nearest {nearest}")
    m.write("d/preset", 15)
    assert m.outcome("d/start", 1) == m.outcome("system/start", "d") == "ERANGE"
    assert unit.counter.starts == []
    for seconds, mode in [(60, "SECONDS"), (120, "MINUTES"), (9e6, "SECONDS")]:
        m.write("d/preset", seconds)
        m.write("d/start")
        assert (unit.counter.starts[-1], unit.mode) == (pytest.approx(seconds), mode)
        m.write("d/stop")
        assert m.outcome("d/wait") == "ECANCELED"


def test_the_first_channel_can_be_the_monitor(connect):
    m, _ = connect(keys="channels = mon i0 it if\nmonitor = mon")
    m.write("d/acquire", 100)
    assert m.read("d/counts") == "100 20 60 200"
    assert m.outcome("d/acquire", 150) == "ERANGE"
    m.write("d/monitor", "i0")
    assert m.outcome("d/acquire", 100) == "ENOTSUP"


def test_a_refused_preset_starts_nothing(connect):
    m, unit = connect()
    unit.refusing = "SET_COUNT_PRESET"
    assert m.outcome("d/acquire", 1) == "EIO"
    assert "%129001" in m.read("d/error")
    assert unit.counter.starts == []


def test_a_stop_cancels_a_start_that_is_still_being_sent(connect):
    m, unit = connect()
    unit.delay_reply(TIMEOUT / 2, to=b"SET_MODE")
    count = m.begin("d/acquire", 50)
    until(lambda: unit.count(b"SET_MODE"))
    m.write("d/stop")
    assert (count.result(PATIENCE), unit.counter.starts) == ("ECANCELED", [])


def test_a_channel_that_goes_down_fails_the_count(connect):
    m, unit = connect()
    count = set_off(m)
    with unit.lock:
        unit.cleared_at[3] = unit.totals()[3] + 10**7  # so that it wraps to near the top
    until(lambda: m.numbers("d/counts")[3] > 10**7)
    unit.cleared_at[3] = 0
    assert count.result(PATIENCE) == "EIO"
    assert "channel 4 went down" in m.read("d/error")
    assert not unit.counter.counting


@pytest.mark.parametrize("reply", [
    b"00000500;00000001;00000001;00000001;\r\n%000000068\r\n",
    b"00000500;00000001;00000001;\r\n%000000069\r\n",
    b"%001000070\r\n",
])
def test_a_reply_that_cannot_be_trusted_does_not_end_the_count_well(connect, reply):
    m, unit = connect()
    count = set_off(m)
    unit.replace_reply(reply, to=b"SHOW_COUNTS")
    assert count.result(PATIENCE) in LINK_FAILURES


@pytest.mark.parametrize("keys, words", [
    ("channels = a b", "four channels"),
    ("type = analog", "is a counter"),
    ("[detector second]\ncontroller = unit", "has its one detector already"),
])
def test_mistakes_in_the_configuration(check, keys, words):
    (mistake,) = check(config("tcp://127.0.0.1:1", keys))
    assert words in mistake
