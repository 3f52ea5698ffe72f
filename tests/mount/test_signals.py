"""Signals to callers and to the daemon, and the ways in which a mount begins and ends."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness import PATIENCE, Lines, Mount, beamfs, force_unmount, in_background, is_mounted, until

pytestmark = pytest.mark.threaded

CONFIG = """
    [actuator m]
    driver = sim
    speed = 1
    accel = 0.05
    [detector d]
    driver = sim
    signal = 100
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


@pytest.fixture
def spawn(m, resources):
    def start(*command):
        process = subprocess.Popen(command, cwd=m.path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        resources.callback(process.kill)
        return process
    return start


def is_parked(process):
    return "request_wait_answer" in Path(f"/proc/{process.pid}/wchan").read_text()


@pytest.mark.parametrize("shell", ["bash", "dash"])
def test_a_background_job_ending_does_not_disturb_a_blocked_echo(m, shell):
    script = "(until grep -q moving m/status; do :; done) & echo 0.5 > m/moveby && cat m/position m/sim/moves"
    assert m.shell(script, shell).stdout == "0.5\n1\n"


def test_a_harmless_signal_does_not_make_python_repeat_a_move(m, spawn):
    caller = spawn(sys.executable, "-c", "import signal; signal.signal(signal.SIGUSR1, lambda *_: None)\n"
                                         "open('m/moveby', 'wb', 0).write(b'0.5')")
    m.await_value("m/status", "moving")
    caller.send_signal(signal.SIGUSR1)
    assert caller.wait(PATIENCE) == 0
    assert (m.read("m/position"), m.read("m/sim/moves")) == ("0.5", "1")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL, signal.SIGALRM])
def test_ctrl_c_or_death_halts_what_the_call_started(m, spawn, how):
    caller = spawn("bash", "-c", "echo 1000 > m/moveto")
    m.await_value("m/status", "moving")
    caller.send_signal(how)
    assert caller.wait(PATIENCE) != 0
    assert m.outcome("m/wait") == "ECANCELED"
    assert m.read("m/result") == "halted"


def test_a_handled_ctrl_c_is_not_answered_so_that_python_sends_the_move_again(m, spawn):
    caller = spawn(sys.executable, "-c", "import signal; signal.signal(signal.SIGINT, lambda *_: None)\n"
                                         "open('m/moveto', 'wb', 0).write(b'1000')")
    m.await_value("m/status", "moving")
    caller.send_signal(signal.SIGINT)
    assert caller.wait(PATIENCE) == 1
    assert (m.outcome("m/wait"), m.read("m/sim/moves")) == ("ECANCELED", "1")


def test_a_kill_is_noticed_even_after_a_harmless_signal(m, spawn):
    caller = spawn("bash", "-c", "trap : USR1; echo 1000 > system/check; echo 1000 d > system/acquire")
    m.await_value("d/status", "counting")
    caller.send_signal(signal.SIGUSR1)
    until(lambda: m.number("d/elapsed") > 0.1)
    caller.kill()
    assert caller.wait(PATIENCE) == -signal.SIGKILL
    assert m.outcome("d/wait") == "ECANCELED"


@pytest.mark.parametrize("name", ["m/wait", "m/watch"])
def test_interrupting_a_reader_halts_nothing(m, spawn, name):
    m.write("m/movenow", 1000)
    reader = spawn(sys.executable, "-c", f"f = open('{name}', 'rb', 0); print(flush=True); f.read()")
    reader.stdout.readline()
    until(lambda: is_parked(reader))
    reader.terminate()
    assert reader.wait(PATIENCE) == -signal.SIGTERM
    assert m.read("m/status") == "moving"


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_the_daemon_halts_fails_the_waiters_saves_and_unmounts(m, how):
    callers = [m.begin("m/moveto", 1000), m.begin("d/acquire", 1000)]
    until(lambda: m.number("m/position") > 0.1 and m.read("d/status") == "counting")
    with Lines(m / "m/watch") as watch:
        following = in_background(watch.up_to, "result halted")
        m.daemon.send_signal(how)
        assert [caller.result(PATIENCE) for caller in callers] == ["ECANCELED"] * 2
        assert m.reap() == 0
        following.exception(PATIENCE)
    assert not is_mounted(m.path)
    m.start()
    assert 0.1 < m.number("m/position") < 100
    assert m.read("m/error") == ""


def test_unmounting_halts_and_saves(m):
    m.write("m/movenow", 1000)
    until(lambda: m.number("m/position") > 0.1)
    subprocess.run(["fusermount3", "-u", m.path], check=True)
    assert m.reap() == 0
    m.start()
    assert 0.1 < m.number("m/position") < 100
    assert (m.read("m/status"), m.read("m/error")) == ("idle", "")


def test_a_dead_mount_is_cleared_at_the_next_start(m):
    m.crash()
    assert m.outcome("m/position") == "ENOTCONN"
    m.start()
    assert m.read("m/position") == "0"
    m.stop()
    assert not is_mounted(m.path)


def test_a_live_mount_is_not_mounted_over(m):
    result = beamfs("-f", m.config, m.path, env=m.env)
    assert (result.returncode, "already mounted" in result.stderr) == (1, True)
    assert m.read("m/position") == "0"


def test_the_daemon_returns_once_the_mount_answers_and_can_be_remounted_at_once(tmp_path, resources):
    m = Mount(tmp_path / "with space", "[beamline]\nstate = kept.state\n[actuator m]\ndriver = sim")
    resources.callback(force_unmount, m.path)
    for position in ("0", "1", "2"):
        assert beamfs("beamline.ini", "mnt", cwd=m.folder).returncode == 0
        assert m.read("m/position") == position
        m.write("m/moveby", 1)
        subprocess.run(["fusermount3", "-u", m.path], check=True)
    until(lambda: "m/dial 3\n" in beamfs("state", "dump", m.config).stdout)


def test_the_daemon_starts_with_its_standard_descriptors_closed(tmp_path, resources):
    m = Mount(tmp_path, "[beamline]\nstate = kept.state\n[actuator m]\ndriver = sim")
    resources.callback(force_unmount, m.path)
    assert m.shell("exec beamfs beamline.ini mnt <&- >&- 2>&-", cwd=m.folder, timeout=PATIENCE).returncode == 0
    assert m.read("m/position") == "0"


def test_an_empty_mount_point_is_not_the_working_directory(tmp_path, resources):
    m = Mount(tmp_path, "[beamline]\nstate = kept.state")
    resources.callback(force_unmount, m.path)
    assert beamfs(m.config, "", cwd=m.path).returncode == 2


def test_failures_to_mount_reach_the_shell(tmp_path):
    config = tmp_path / "bad.ini"
    config.write_text("[actuator m]\ndriver = simm\n")
    env = {**os.environ, "XDG_STATE_HOME": str(tmp_path / "state")}
    assert "did you mean 'sim'" in (result := beamfs(config, tmp_path, env=env)).stderr and result.returncode == 1
    config.write_text("[beamline]\nstate = inside.state\n")
    assert "inside the mount" in beamfs(config, tmp_path, env=env).stderr
    assert "No such file" in beamfs(config, tmp_path / "absent", env=env).stderr
    assert not is_mounted(tmp_path)


def test_wrong_usage_exits_with_2():
    for arguments in [(), ("check",), ("state", "dump"), ("-x", "a", "b"), ("only.ini",), ("ascan", "m")]:
        assert beamfs(*arguments).returncode == 2, arguments
    assert "did you mean 'ascan'" in beamfs("acsan").stderr
    assert "did you mean 'import-dcs'" in beamfs("import-dsc", "dump").stderr


def test_the_demo_without_a_terminal_scans_and_unmounts(tmp_path, resources):
    resources.callback(force_unmount, tmp_path / "demo")
    result = beamfs("demo", tmp_path / "demo", stdin=subprocess.DEVNULL)
    rows = [[float(word) for word in line.split()] for line in result.stdout.splitlines() if line[:1].isdigit()]
    assert result.returncode == 0, result.stderr
    assert max(rows, key=lambda row: row[1])[0] == 12
    assert not is_mounted(tmp_path / "demo")
