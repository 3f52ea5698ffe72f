"""[electrometer], on the simulator."""

import statistics

import pytest

from arrays import load_npy, scope_columns
from harness import PATIENCE, Lines, until

FIXED = """
    [electrometer bpm]
    driver = sim
    units = nA
    average_time = 0.01
    signal.current1 = 1
    signal.current2 = 3
    signal.current3 = 7
    signal.current4 = 9
"""

STEERED = """
    [actuator piezo]
    driver = sim
    [value beam]
    value = 100
    [electrometer bpm]
    driver = sim
    units = nA
    average_time = 0.01
    signal = beam
    beam_x = -0.5
    beam_y = piezo / 10
"""


@pytest.fixture
def start(mount):
    def online(config):
        m = mount(config)
        m.await_value("bpm/status", "idle")
        return m
    return online


@pytest.mark.parametrize("geometry, sum_x, sum_y, diff_x, diff_y", [
    ("diamond", 4, 16, 2, 2), ("square", 20, 20, 0, -12), ("square_cc", 20, 20, 12, 0)])
def test_geometries(start, geometry, sum_x, sum_y, diff_x, diff_y):
    m = start(FIXED)
    m.write("bpm/geometry", geometry)
    expected = {"current2": 3, "sum": 20, "sum_x": sum_x, "sum_y": sum_y, "diff_x": diff_x, "diff_y": diff_y,
                "x": diff_x / sum_x, "y": diff_y / sum_y}
    assert {name: m.number(f"bpm/{name}") for name in expected} == expected
    assert m.read("bpm/counts") == "1 3 7 9"
    until(lambda: {name: m.number(f"bpm/fast/{name}") for name in expected} == expected, "the fast values")


def test_scales_and_offsets_apply_at_once_and_are_saved(start):
    m = start(FIXED)
    m.write("bpm/scale", "2 1 1 -1")
    m.write("bpm/offset", "1000 0 0 0 pA")
    m.write("bpm/x_scale", 3)
    m.write("bpm/x_offset", 0.2)
    assert (m.read("bpm/counts"), m.read("bpm/x")) == ("1 3 7 -9", "1.3")
    assert m.outcome("bpm/offset", "1 2 3") == "EINVAL"
    m.restart().await_value("bpm/counts", "1 3 7 -9")
    assert m.read("bpm/x") == "1.3"


def test_a_sum_of_zero_counts_as_one(start):
    m = start(FIXED)
    m.write("bpm/offset", "2 2 0 0")
    assert (m.read("bpm/sum_x"), m.read("bpm/x")) == ("0", "2")


@pytest.mark.parametrize("geometry", ["diamond", "square", "square_cc"])
def test_a_count_holds_no_sample_from_before_it(start, geometry):
    m = start(STEERED + f"    geometry = {geometry}\n")
    m.write("bpm/average_time", 60)
    for place in (2, -7, 4):
        m.write("piezo/moveto", place)
        m.write("bpm/acquire", 0.02)
        assert [m.number(f"bpm/{name}") for name in ("mean_sum", "mean_x", "mean_y", "elapsed")] == \
            [100, -0.5, place / 10, 0.02]
    assert sum(m.numbers("bpm/mean")) == 100
    m.write("bpm/clear")
    assert (m.read("bpm/mean"), m.read("bpm/mean_y")) == ("0 0 0 0", "0")


def test_dark(start):
    m = start(STEERED + "    leakage = 0.25\n    scale = 2 2 2 2\n")
    m.write("beam/value", 0)
    m.write("bpm/dark", 0.02)
    assert (m.read("bpm/offset"), m.read("bpm/counts")) == ("0.5 0.5 0.5 0.5", "0 0 0 0")
    m.write("beam/value", 10)
    m.await_value("bpm/sum", "20")

    dark = m.begin("bpm/dark", 1000)
    until(lambda: dark.done() or m.outcome("bpm/x_scale", 1) == "EBUSY")
    assert (m.outcome("bpm/acquire", 0.01), m.outcome("bpm/scope/start", 1)) == ("EBUSY", "EBUSY")
    m.write("system/abort")
    assert dark.result(PATIENCE) == "ECANCELED"
    assert m.restart().read("bpm/offset") == "0.5 0.5 0.5 0.5"


def test_the_noise_of_a_reading_falls_with_its_samples(start):
    m = start(FIXED.replace("0.01", "0.005") + "    rate = 20000\n    noise = 0.4\n")
    sums, fast = [], set()
    with Lines(m / "bpm/watch") as watch:
        while len(sums) < 210:
            name, _, value = watch.next().partition(" ")
            if name == "sum":
                sums.append(float(value))
                fast.add(m.number("bpm/fast/sum"))
    # The first reading is a single sample. Each later one is 100, of four inputs.
    assert statistics.mean(sums[10:]) == pytest.approx(20, abs=0.04)
    assert statistics.stdev(sums[10:]) == pytest.approx(0.08, rel=0.3)
    assert max(abs(value - 20) for value in fast) > 0.5


@pytest.mark.threaded
def test_the_scope_averages_as_asked(start):
    m = start(FIXED + "    rate = 20000\n    noise = 0.4\n")
    assert m.read("bpm/scope/data") == ""
    for average in (1, 16):
        m.write("bpm/scope/average", average)
        m.write("bpm/scope/acquire", 500)
        record = scope_columns(m, "bpm")
        assert record["time"] == pytest.approx([point * average / 20000 for point in range(500)])
        assert statistics.mean(record["current3"]) == pytest.approx(7, abs=0.12)
        assert statistics.stdev(record["current3"]) == pytest.approx(0.4 / average ** 0.5, rel=0.2)
        assert [list(map(float, line.split())) for line in m.read("bpm/scope/data").splitlines()] == \
            load_npy(m / "bpm/scope/data.npy")


def test_the_scope_sees_a_step_and_keeps_its_points_when_stopped(start):
    m = start(STEERED)
    m.write("bpm/scope/points", 100000)
    m.write("bpm/scope/start")
    assert m.read("bpm/scope/status") == "recording"
    for name in ("scope/start", "scope/average", "rate", "y_scale", "dark"):
        assert m.outcome(f"bpm/{name}", 1) == "EBUSY"
    until(lambda: m.number("bpm/scope/recorded") > 0)
    m.write("piezo/moveto", 5)
    m.write("bpm/acquire", 0.01)
    m.write("bpm/scope/stop")
    assert (m.outcome("bpm/scope/wait"), m.read("bpm/scope/result")) == ("ECANCELED", "halted")
    y = scope_columns(m, "bpm")["y"]
    assert (len(y), set(y), y) == (m.number("bpm/scope/recorded"), {0, 0.5}, sorted(y))


@pytest.mark.parametrize("fault, error", [("offline", "EHOSTDOWN"), ("fault", "EIO")])
def test_a_failure_reaches_every_user(start, fault, error):
    m = start(FIXED)
    users = [m.begin("bpm/acquire", 100), m.begin("bpm/scope/acquire", 100000)]
    m.await_value("bpm/status", "counting")
    m.await_value("bpm/scope/status", "recording")
    m.write("bpm/sim/fault", fault)
    assert [user.result(PATIENCE) for user in users] == [error, error]
    assert m.read("bpm/status") == fault
    assert {m.outcome(f"bpm/{name}") for name in ("counts", "x", "fast/y")} == {error}
    assert {m.outcome(f"bpm/{name}", 1) for name in ("acquire", "dark", "scope/start")} == {error}
    m.write("bpm/sim/fault", "none")
    m.await_value("bpm/status", "idle")
    m.write("bpm/acquire", 0.01)
    assert m.read("bpm/mean") == "1 3 7 9"


def test_watch_has_the_averages_but_not_each_sample(start):
    m = start(STEERED)
    with Lines(m / "bpm/watch") as watch:
        m.write("piezo/moveto", 3)
        assert not [line for line in watch.up_to("y 0.3") if line.startswith("fast/")]


@pytest.mark.threaded
def test_unmounting_fails_whoever_waits(start):
    m = start(FIXED + "    rate = 20000\n    noise = 0.4\n")
    m.write("bpm/scope/acquire", 5000)
    reader = m.begin("bpm/scope/data")
    users = [m.begin("bpm/acquire", 100), m.begin("bpm/scope/acquire", 200000)]
    m.await_value("bpm/status", "counting")
    m.await_value("bpm/scope/status", "recording")
    m.stop()
    reader.result(PATIENCE)
    assert "ok" not in [user.result(PATIENCE) for user in users]


LOOP = """
    [actuator piezo]
    driver = sim
    [value height]
    driver = sim
    signal = piezo / 10 - 0.2
    [electrometer bpm]
    driver = sim
    signal = 1e-7
    beam_y = height
    [pid piezo]
    input = bpm/fast/y
    period = 0
    kp = 0.1
    ki = 500
    tolerance = 0.001
"""


def test_a_loop_takes_one_step_for_each_sample(start):
    m = start(LOOP)
    with open(m / "piezo/pid/trace") as trace:
        m.write("piezo/pid/enable", 1)
        column = trace.readline().split().index("dt")
        steps = [float(trace.readline().split()[column]) for _ in range(200)]
    assert steps[1:] == pytest.approx([0.001] * 199, abs=1e-6)
    assert m.read("piezo/pid/wait") == "locked"
    assert m.number("piezo/position") == pytest.approx(2, abs=0.02)


def test_the_scope_sees_a_plant_vibrate(start):
    m = start(LOOP)
    m.write("height/sim/vibration", 0.1)
    m.write("bpm/scope/acquire", 500)
    y = scope_columns(m, "bpm")["y"]
    assert len(set(y)) > 10
    assert -0.301 < min(y) < -0.25 and -0.15 < max(y) < -0.099


def test_mistakes(check):
    assert check("""
        [electrometer a]
        driver = sim
        channels = left right
        signal.top = 1
        [controller rack]
        driver = scipe
        link = tcp://127.0.0.1:1
        [electrometer b]
        controller = rack
    """) == ["3: an electrometer has 4 channels, not 2", "4: signal.top: 'top' is not one of its channels",
             "9: the driver scipe cannot serve an electrometer"]
