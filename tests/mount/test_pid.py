"""Feedback loops, pid-replay and tune."""

import csv
import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import EXAMPLES, PATIENCE, PROGRAM, beamfs, in_background, until

TRACES = sorted((Path(__file__).parent / "epid").glob("*.csv"))

CONFIG = """
    [actuator piezo]
    driver = sim
    position = 1
    lowerlimit = -10
    upperlimit = 10
    [value ring]
    driver = sim
    signal = 100
    [value beam]
    driver = sim
    signal = 2 * piezo + 1
    lag = 0.002
    [detector diode]
    driver = sim
    type = analog
    signal = beam * ring / 100
    [value manual]
    value = 3
    [pid piezo]
    input = diode/counts
    setpoint = 5
    kp = 0.05
    ki = 300
    period = 0.002
    tolerance = 0.01
    permit = ring > 50
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def replay(path, *options):
    result = beamfs("pid-replay", *options, path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("p,i,d,output\n")
    return [[float(word) for word in line.split(",")] for line in result.stdout.splitlines()[1:]]


def recorded(path):
    with path.open() as file:
        return [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize("path", TRACES, ids=lambda path: path.stem)
def test_every_epid_trace_is_reproduced_exactly(path):
    assert replay(path, "--bumpless", 0) == [[row[name] for name in ("p", "i", "d", "output")] for row in recorded(path)]


@pytest.mark.parametrize("path", TRACES, ids=lambda path: path.stem)
def test_the_default_only_removes_the_jump_at_switch_on(path):
    rows, was_on = recorded(path), 0
    for row, (p, _, d, output) in zip(rows, replay(path), strict=True):
        assert (p, d) == (row["p"], row["d"])
        if row["fbon"] and not was_on:
            assert output == pytest.approx(min(max(row["output_before"], row["drvl"]), row["drvh"]), abs=1e-12)
        was_on = row["fbon"]


def test_replay_finds_the_integral_writes_beside_a_trace_with_no_extension(tmp_path):
    (folder := tmp_path / "run.1").mkdir()
    (folder / "trace").write_bytes(TRACES[0].read_bytes())
    (folder / "trace.iwrite").write_text("1 2 3\n")
    assert "trace.iwrite: it needs two columns" in beamfs("pid-replay", folder / "trace").stderr


def test_replay_takes_other_gains_and_names_what_is_missing(tmp_path):
    rows = recorded(TRACES[0])
    assert [row[0] for row in replay(TRACES[0], "--kp=2")] == [2 * (row["setpoint"] - row["input"]) for row in rows]
    (tmp_path / "short.csv").write_text("dt,input\n0.1,2\n")
    assert "no column 'setpoint'" in beamfs("pid-replay", tmp_path / "short.csv").stderr
    assert beamfs("pid-replay", "--kp", "1,5", TRACES[0]).returncode == 2


def lock(m):
    m.write("piezo/pid/enable", 1)
    assert m.read("piezo/pid/wait") == "locked"


def pass_steps(m, count, counter="piezo/pid/steps"):
    goal = m.number(counter) + count
    until(lambda: m.number(counter) >= goal)


def trace_rows(trace, count):
    names = trace.readline().split()
    return [dict(zip(names, map(float, trace.readline().split()))) for _ in range(count)]


@pytest.mark.threaded
def test_a_loop_rejects_drift_rides_out_a_beam_dump_and_relocks(m):
    assert (m.read("piezo/pid/status"), m.read("piezo/pid/deviation"), m.outcome("piezo/pid/wait")) == ("off", "2", "ECANCELED")
    lock(m)
    m.write("beam/sim/drift", 0.3)
    until(lambda: m.number("piezo/position") < 1.9)
    assert m.number("piezo/pid/value") == pytest.approx(5, abs=0.1)
    m.write("beam/sim/drift", 0)

    m.write("ring/sim/dump", 1000)
    m.await_value("piezo/pid/status", "holding")
    held = [m.read(name) for name in ("piezo/position", "piezo/pid/i", "piezo/pid/steps")]
    assert "permit is false" in m.read("piezo/error")
    m.write("diode/acquire", 0.1)
    assert [m.read(name) for name in ("piezo/position", "piezo/pid/i", "piezo/pid/steps")] == held
    with open(m / "piezo/pid/trace") as trace:
        m.write("ring/sim/dump", 0)
        assert all(abs(row["output"] - float(held[0])) < 0.1 for row in trace_rows(trace, 50))
    assert (m.read("piezo/pid/wait"), m.read("piezo/error")) == ("locked", "")


def test_it_holds_while_the_input_or_the_actuator_is_offline(m):
    lock(m)
    for device in ("diode", "piezo"):
        m.write(f"{device}/sim/fault", "offline")
        m.await_value("piezo/pid/status", "holding")
        m.write(f"{device}/sim/fault", "none")
        assert m.read("piezo/pid/wait") == "locked"


def test_error_follows_the_reason_for_holding(m):
    lock(m)
    m.write("diode/sim/fault", "offline")
    until(lambda: "the input" in m.read("piezo/error"))
    m.write("ring/sim/dump", 1000)
    m.write("diode/sim/fault", "none")
    m.await_value("piezo/error", "its loop is holding: the permit is false")


def test_the_reason_for_a_refusal_outlasts_the_loops_steps(m):
    m.write("beam/sim/drift", 0.3)
    m.write("piezo/pid/enable", 1)
    pass_steps(m, 5)
    assert m.outcome("piezo/moveto", 0) == "EBUSY"
    pass_steps(m, 5)
    assert "loop" in m.read("piezo/error")


def test_it_holds_on_a_stale_input(m):
    m.write("piezo/pid/stale", 0.05)
    m.write("piezo/pid/input", "diode/mean")  # published only while it is averaging
    m.write("piezo/pid/enable", 1)
    m.await_value("piezo/pid/status", "holding")
    assert ("stale" in m.read("piezo/error"), m.read("piezo/position")) == (True, "1")


@pytest.mark.parametrize("bumpless, first", [(1, 1), (0, 1.1)])
def test_switching_on_and_a_trace_that_replays(m, tmp_path, bumpless, first):
    m.write("piezo/pid/bumpless", bumpless)
    with open(m / "piezo/pid/trace") as trace:
        m.write("piezo/pid/enable", "on")
        lines = [trace.readline() for _ in range(40)]
    (tmp_path / "trace.txt").write_text("".join(lines))
    outputs = [float(line.split()[-1]) for line in lines[1:]]
    assert outputs[0] == pytest.approx(first)
    assert [row[3] for row in replay(tmp_path / "trace.txt", "--bumpless", bumpless)] == outputs


@pytest.mark.parametrize("name", ["piezo/halt", "system/abort"])
def test_a_manual_move_is_busy_and_a_halt_switches_it_off(m, name):
    m.write("piezo/pid/setpoint", 1000)
    m.write("piezo/pid/enable", 1)
    waiting = m.begin("piezo/pid/wait")
    assert (m.outcome("piezo/moveto", 0), m.outcome("system/moveto", "piezo 0")) == ("EBUSY", "EBUSY")
    m.write(name)
    assert (waiting.result(PATIENCE), m.read("piezo/pid/enable"), m.read("piezo/pid/status")) == ("ECANCELED", "0", "off")
    m.write("piezo/moveto", 0)


def test_it_keeps_within_the_actuators_limits_without_winding_up(m):
    m.write("piezo/pid/max", 50)
    m.write("piezo/pid/setpoint", 100)
    m.write("piezo/pid/enable", 1)
    m.await_value("piezo/position", "10")
    pass_steps(m, 50)
    assert m.number("piezo/pid/i") <= 10
    m.write("piezo/pid/max", 4)
    m.await_value("piezo/position", "4")
    m.write("piezo/pid/setpoint", 5)
    assert m.read("piezo/pid/wait") == "locked"


@pytest.mark.parametrize("setting, column", [("slew", "output"), ("ramp", "setpoint")])
def test_slew_limit_and_setpoint_ramp(m, setting, column):
    m.write(f"piezo/pid/{setting}", 5)
    with open(m / "piezo/pid/trace") as trace:
        lock(m)
        rows = trace_rows(trace, 30)
    rates = [(after[column] - before[column]) / after["dt"] for before, after in zip(rows, rows[1:])]
    assert max(rates) == pytest.approx(5)


def test_within_the_deadband_the_output_rests_and_i_can_be_written(m):
    for name, value in {"input": "manual", "setpoint": 3.1, "deadband": 0.2, "enable": 1}.items():
        m.write(f"piezo/pid/{name}", value)
    pass_steps(m, 20)
    assert m.read("piezo/sim/moves") == "0"
    for name, value in {"setpoint": 3, "i": -4, "deadband": 0}.items():
        m.write(f"piezo/pid/{name}", value)
    m.await_value("piezo/position", "-4")


def test_it_waits_for_a_slow_motor(m):
    m.write("piezo/speed", 0.001)
    m.write("piezo/pid/enable", 1)
    m.await_value("piezo/status", "moving")
    integral = m.read("piezo/pid/i")
    m.write("diode/acquire", 0.1)
    assert (m.read("piezo/pid/i"), m.read("piezo/sim/moves")) == (integral, "1")


def test_the_lock_is_lost_while_a_slow_motor_is_on_its_way(m):
    m.write("piezo/speed", 0.001)
    for name, value in {"input": "manual", "tolerance": 10, "kp": 1, "bumpless": 0, "enable": 1}.items():
        m.write(f"piezo/pid/{name}", value)
    m.await_value("piezo/status", "moving")
    assert m.read("piezo/pid/status") == "locked"
    m.write("manual/value", 100)
    m.await_value("piezo/pid/value", "100")
    assert m.read("piezo/pid/status") == "tracking"


@pytest.mark.parametrize("gains, warned", [("", True), ("ki = 5", True), ("kp = -1", False)])
def test_a_loop_without_gain_is_accepted_with_a_warning(tmp_path, gains, warned):
    path = tmp_path / "loop.ini"
    path.write_text(f"[actuator piezo]\ndriver = sim\n[pid piezo]\n{gains}\n")
    result = beamfs("check", path)
    assert (result.returncode, "loop.ini:3: the loop of piezo has no gain" in result.stderr) == (0, warned)


def test_its_samples_can_drive_it_and_a_pseudo_actuator_can_be_its_output(mount):
    m = mount(CONFIG.replace("[pid piezo]", "[coupling c]\n    read.x = piezo / 2\n    move.piezo = 2 * x\n    [pid x]"))
    m.write("x/pid/period", 0)
    m.write("x/pid/enable", 1)
    assert (m.read("x/pid/wait"), m.outcome("piezo/moveto", 0)) == ("locked", "EBUSY")
    m.write("piezo/halt")
    assert m.read("x/pid/status") == "off"


def test_gains_are_saved_but_a_mount_never_switches_a_loop_on(m):
    m.write("piezo/pid/kp", 0.04)
    assert (m.outcome("piezo/pid/input", "diode/desc"), m.outcome("piezo/pid/permit", "x >")) == ("EINVAL", "EINVAL")
    lock(m)
    m.restart()
    assert (m.read("piezo/pid/kp"), m.read("piezo/pid/enable"), m.read("piezo/error")) == ("0.04", "0", "")
    assert m.number("piezo/position") == pytest.approx(2, abs=0.01)


@pytest.mark.skipif(os.getuid() != 0, reason="giving up a capability needs root")
def test_real_time_priority_or_a_clear_message(mount):
    config = "[beamline]\npriority = 10"
    denied = mount(config, wrapper=["prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice"])
    assert "real-time priority 10 is not allowed" in denied.read("system/error")
    if subprocess.run(["chrt", "-f", "10", "true"], check=False).returncode == 0:
        assert os.sched_getparam(mount(config).daemon.pid).sched_priority == 10


def test_nothing_wakes_the_control_thread_in_a_way_that_makes_it_spin():
    """libuv's own wake-up waits busily for the waker, which a real-time thread has just displaced."""
    imports = subprocess.run(["nm", "-D", "-u", PROGRAM], check=True, capture_output=True, text=True).stdout
    assert "uv_run" in imports and not re.search(r"uv_(async_|queue_work|get\w+info|fs_)", imports)


def test_tune_proposes_gains_that_lock_and_applies_them_only_when_asked(m):
    m.write("beam/sim/lag", 0.1)
    proposed = m.shell("beamfs tune piezo --time 1")
    assert proposed.returncode == 0, proposed.stderr
    gain, lag = map(float, re.search(r"gain (\S+), lag (\S+) s", proposed.stdout).groups())
    assert (gain, lag) == (pytest.approx(2, rel=0.05), pytest.approx(0.1, rel=0.5))
    assert (m.read("piezo/pid/kp"), m.read("piezo/position"), m.read("system/monitors")) == ("0.05", "1", "")
    assert "leave the range" in m.shell("beamfs tune piezo --step 50").stderr
    until(lambda: m.number("diode/counts") < 3.001)
    assert m.shell("beamfs tune piezo --time 1 --apply").returncode == 0
    assert m.number("piezo/pid/ki") == pytest.approx(10, rel=0.6)
    lock(m)


def test_tune_does_not_step_back_after_an_abort(m):
    origin = m.read("piezo/position")
    tune = in_background(m.shell, "beamfs tune piezo --time 2")
    until(lambda: m.read("piezo/position") != origin)
    m.write("system/abort")
    assert "everything was stopped" in tune.result(PATIENCE).stderr
    assert m.read("piezo/position") != origin


def test_the_demo_holds_its_beam_on_the_bpm(mount):
    m = mount(f"[beamline]\ninclude = {EXAMPLES / 'demo.ini'}")
    m.write("piezo/pid/kp", 4)
    lock(m)
    assert m.number("piezo/position") == pytest.approx(0.2, abs=0.05)
    m.write("ring/sim/dump", 1000)
    m.await_value("piezo/pid/status", "holding")
    m.write("ring/sim/dump", 0)
    assert m.read("piezo/pid/wait") == "locked"
