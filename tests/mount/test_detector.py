"""Detectors on the simulator, and system/."""

import os
import statistics

import pytest

from harness import PATIENCE, until

CONFIG = """
    [actuator x]
    driver = sim
    upperlimit = 10
    units = mm
    [actuator slow]
    driver = sim
    speed = 1
    [actuator table]
    driver = sim
    dim = 2
    [detector scaler]
    driver = sim
    channels = mon det
    signal.mon = 1e5
    signal.det = 1000 * (1 + x)
    noise = none
    [detector noisy]
    driver = sim
    signal = 4e7
    seed = 7
    [detector adc]
    driver = sim
    type = analog
    signal = 2 * x + 1
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def test_channels_count_for_a_time(m):
    m.write("x/moveto", 4)
    m.write("scaler/acquire", 0.02)
    assert [m.read(f"scaler/{name}") for name in ("counts", "dim", "channels", "preset", "elapsed")] == ["2000 100", "2", "mon det", "0.02", "0.02"]


def test_a_monitor_channel_gates_the_others(m):
    assert m.outcome("scaler/monitor", "nope") == "EINVAL"
    m.write("scaler/monitor", "mon")
    m.write("scaler/acquire", 3000)
    assert (m.read("scaler/counts"), m.read("scaler/elapsed")) == ("3000 30", "0.03")


def test_counts_are_live_and_a_stop_keeps_them(m):
    m.write("scaler/preset", 1000)
    m.write("scaler/start")
    until(lambda: m.numbers("scaler/counts")[0] > 0)
    assert {m.outcome(f"scaler/{name}", 1) for name in ("start", "acquire", "clear", "preset")} == {"EBUSY"}
    m.write("scaler/stop")
    assert (m.outcome("scaler/wait"), m.read("scaler/result")) == ("ECANCELED", "halted")
    assert m.numbers("scaler/counts")[0] > 0
    m.write("scaler/clear")
    assert m.read("scaler/counts") == "0 0"


@pytest.mark.parametrize("seconds, mean", [(1e-7, 4), (1e-5, 400)])
def test_noise_is_poisson_and_repeats_with_its_seed(m, seconds, mean):
    def series():
        m.write("noisy/sim/seed", 7)
        return [m.write("noisy/acquire", seconds) or m.number("noisy/counts") for _ in range(200)]

    counts = series()
    assert statistics.mean(counts) == pytest.approx(mean, rel=0.1)
    assert statistics.variance(counts) == pytest.approx(mean, rel=0.3)
    assert series() == counts


def test_an_analog_detector_runs_freely_and_averages(m):
    m.write("x/moveto", 3)
    assert m.read("adc/counts") == "7"
    m.write("adc/acquire", 0.01)
    assert m.read("adc/mean") == "7"
    assert not (m / "scaler/mean").exists()


@pytest.mark.parametrize("name", ["scaler", "adc"])
@pytest.mark.parametrize("fault, code", [("fault", "EIO"), ("offline", "EHOSTDOWN")])
def test_a_fault_fails_the_count(m, name, fault, code):
    count = m.begin(f"{name}/acquire", 1000)
    m.await_value(f"{name}/status", "counting")
    m.write(f"{name}/sim/fault", fault)
    assert count.result(PATIENCE) == code
    assert m.read(f"{name}/status") == m.read(f"{name}/result") == fault
    assert fault == "fault" or m.outcome(f"{name}/counts") == "EHOSTDOWN"


def test_a_count_that_never_ends_times_out(m):
    m.write("scaler/sim/fault", "stall")
    m.write("scaler/timeout", 0.05)
    assert m.outcome("scaler/acquire", 0.01) == "ETIMEDOUT"


def test_system_moves_all_or_none(m):
    m.write("system/moveto", "x 2000 um table 3 4")
    assert (m.read("x/position"), m.read("table/position")) == ("2", "3 4")
    for text, code in [("table 0 0 x 11", "ERANGE"), ("x 1 x 2", "EINVAL"), ("x 1 tabel 0 0", "EINVAL"), ("x 1 table", "EINVAL"),
                       ("x 1 table 1", "EINVAL"), ("x 1 adc 1", "EINVAL"), ("x 1 2", "EINVAL"), ("", "EINVAL")]:
        assert m.outcome("system/moveto", text) == m.outcome("system/check", text) == code, text
    assert m.outcome("system/check", "x 11") == "ERANGE"
    assert m.read("system/error") == "x: 11 is above the upper limit, 10 mm"
    m.write("system/check", "x 9")
    assert (m.read("x/sim/moves"), m.read("table/sim/moves")) == ("1", "1")


def test_system_move_goes_to_the_load_registers(m):
    m.write("x/load", 5)
    m.write("slow/load", 500)
    m.write("system/move", "x slow")
    assert (m.read("x/position"), m.read("slow/status")) == ("5", "moving")
    m.write("system/halt", "x")
    assert m.read("slow/status") == "moving"
    m.write("system/halt", "slow")
    assert m.outcome("slow/wait") == "ECANCELED"


def test_when_one_of_a_group_fails_the_others_halt(m):
    m.write("x/sim/upper_switch", 1)
    assert m.outcome("system/moveto", "slow 1000 x 5") == "EIO"
    assert m.read("system/error") == "x: it reached the upper limit switch"
    assert (m.read("slow/status"), m.read("slow/result")) == ("idle", "halted")


def test_system_counts_with_all_or_none(m):
    m.write("system/acquire", "10 ms scaler adc")
    assert (m.read("scaler/counts"), m.read("adc/mean")) == ("1000 10", "1")
    m.write("noisy/preset", 1000)
    m.write("system/start", "noisy")
    for text, code in [("0.5 scaler noisy", "EBUSY"), ("scaler", "EINVAL"), ("0.5", "EINVAL"), ("0.5 x", "EINVAL"), ("-1 scaler", "ERANGE")]:
        assert m.outcome("system/acquire", text) == code, text
    assert m.read("scaler/counts") == "1000 10"
    m.write("system/stop", "")
    assert m.outcome("noisy/wait") == "ECANCELED"


def test_devices_snapshot_and_log(m):
    m.write("x/moveto", 2)
    m.outcome("x/moveto", 20)
    assert m.read("system/devices").splitlines()[::3] == ["x actuator idle", "scaler detector idle"]
    assert {"x/position 2", "x/upperlimit 10", "slow/speed 1", "scaler/monitor time"} <= set(m.read("system/snapshot").splitlines())
    good, bad = [line.split(" ", 3) for line in m.read("system/log").splitlines()]
    assert good[1] == "file" and good[2].startswith(f"uid={os.getuid()},")
    assert (good[3], bad[3]) == ('x/moveto "2" ok', 'x/moveto "20" ERANGE 20 is above the upper limit, 10 mm')
