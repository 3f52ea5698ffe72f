"""The rules for every file."""

import errno
import os
import select
import stat
import subprocess
import sys

import pytest

from harness import EXAMPLES, PATIENCE, Lines, in_background, until

CONFIG = """
    [actuator m]
    driver = sim
    units = mm
    lowerlimit = -100
    upperlimit = 100
    [actuator slow]
    driver = sim
    speed = 1
    [detector d]
    driver = sim
    signal = 1e9
    noise = none
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


SESSION = """
    cat theta/position
    echo 12 > theta/load; echo 1 > theta/move; cat theta/status
    cat theta/wait
    for e in $(seq 8900 100 9100); do
      echo $e > energy/moveto && echo 0.01 > i0/acquire && echo $e $(cat i0/counts) || break
    done
    echo 999 > theta/moveto; cat theta/error
"""


@pytest.fixture
def demo(mount):
    started = mount(f"[beamline]\ninclude = {EXAMPLES / 'demo.ini'}")
    started.write("theta/speed", 1)
    return started


@pytest.mark.parametrize("shell", ["bash", "dash"])
def test_the_opening_session_from_a_shell(demo, shell):
    result = demo.shell(SESSION, shell)
    lines = result.stdout.splitlines()
    assert lines[:3] == ["10.5", "moving", "done"]
    assert [line.split()[0] for line in lines[3:6]] == ["8900", "9000", "9100"]
    assert all(int(line.split()[1]) > 10000 for line in lines[3:6])
    assert lines[6:] == ["999 is above the upper limit, 90 deg"]
    assert shell == "dash" or "Numerical result out of range" in result.stderr


def test_the_opening_session_from_python(demo):
    assert (demo / "theta/position").read_text() == "10.5\n"
    (demo / "theta/load").write_text("12")
    (demo / "theta/move").write_text("1")
    assert (demo / "theta/status").read_text() == "moving\n"
    assert (demo / "theta/wait").read_text() == "done\n"
    with open(demo / "energy/moveto", "w") as file:
        print(8900, file=file)
    (demo / "i0/acquire").write_text("0.01")
    assert int((demo / "i0/counts").read_text()) > 10000
    with pytest.raises(OSError) as refusal:
        (demo / "theta/moveto").write_text("999")
    assert refusal.value.errno == errno.ERANGE


def test_written_numbers(m):
    for text, shown in [(b"2.5", "2.5"), (b"  -3 \r\n", "-3"), (b"+.5\n", "0.5"), (b"1e-7\n", "1e-07"),
                        (b"2 um\n", "0.002"), (b"2\xc2\xb5m\n", "0.002"), (b"-0\n", "0"), (b"0.01 m", "10"),
                        (b"0.30000000000000004", "0.30000000000000004")]:
        m.write("m/moveto", text)
        assert m.read("m/position") == shown


def test_what_is_not_a_number_is_refused_and_moves_nothing(m):
    for text in ["nan", "inf", "-inf", "1,5", "12abc", "", " ", "0x10", "1e999", "1 2", "2 deg", "--1", "1.2.3",
                 "1\0", "none", "5 mm mm"]:
        assert m.outcome("m/moveto", text) == "EINVAL", text
        assert m.read("m/error")
    assert m.read("m/sim/moves") == "0"


def test_flags(m):
    for text, shown in [("on", "1"), ("OFF", "0"), ("Yes", "1"), ("no", "0"), ("TRUE", "1"), ("false", "0")]:
        m.write("m/locked", text)
        assert m.read("m/locked") == shown
    assert m.outcome("m/locked", 2) == "EINVAL"


def test_a_trigger_takes_only_one_or_an_empty_line(m):
    m.write("m/load", 3)
    assert m.outcome("m/move", 5) == "EINVAL"
    assert "movenow" in m.read("m/error")
    assert m.outcome("m/move", 0) == "EINVAL"
    assert m.read("m/position") == "0"
    m.write("m/move", "")
    assert m.read("m/position") == "3"


@pytest.mark.parametrize("name", ["slow/halt", "system/halt", "system/stop", "system/abort"])
def test_a_stop_takes_anything(m, name):
    for text in [b"\n", b"1\n", b"no, wait\n", b"\0\xff", b"x" * 100000]:
        m.write("slow/movenow", 1000)
        m.write(name, text)
        assert m.outcome("slow/wait") == "ECANCELED"


def test_lines_run_in_order_and_stop_at_the_first_failure(m):
    m.write("m/moveby", b"1\r\n\n2\n4\n")
    assert m.read("m/position") == "7"
    assert m.outcome("m/moveby", b"1\n999\n1\n") == "ERANGE"
    assert m.read("m/position") == "8"


def test_white_space_after_a_command_is_ignored(m):
    with open(m / "m/moveby", "wb", buffering=0) as file:
        file.write(b"1")
        file.write(b"\n")
    assert (m.read("m/position"), m.read("m/sim/moves"), m.read("m/error")) == ("1", "1", "")


def test_an_oversized_write_is_refused(m):
    assert m.outcome("m/moveto", b"1\n" * 40000) == "EFBIG"
    assert m.read("m/sim/moves") == "0"


def test_neither_half_of_a_line_cut_by_a_buffer_is_obeyed(m):
    with open(m / "m/moveto", "wb", buffering=0) as file:
        for half in (b" " * 4095 + b"1", b"2\n"):
            with pytest.raises(OSError):
                file.write(half)
        file.write(b"3\n")
    assert (m.read("m/position"), m.read("m/sim/moves")) == ("3", "1")


def test_python_closing_a_file_does_not_restart_a_halted_move(m):
    def move():
        with open(m / "slow/moveto", "w") as file:
            file.write("1000\n")
            file.flush()

    moving = in_background(move)
    m.await_value("slow/status", "moving")
    m.write("slow/halt")
    assert moving.exception(PATIENCE).errno == errno.ECANCELED
    assert m.read("slow/sim/moves") == "1"


def test_a_value_is_not_torn_and_is_fresh_at_offset_zero(m):
    m.write("m/moveto", 12.25)
    with open(m / "m/position", "rb", buffering=0) as file:
        first = file.read(1)
        m.write("m/moveto", 99)
        assert first + file.read() == b"12.25\n"
        assert os.pread(file.fileno(), 64, 0) == b"99\n"


def test_a_read_after_a_write_on_one_descriptor_gives_the_whole_value(m):
    assert m.shell("exec 3<> m/settle; echo 0.125 >&3; read -r v <&3; echo $v", "dash").stdout == "0.125\n"


def test_counts_are_plain_integers(m):
    m.write("d/acquire", "10 ms")
    assert m.read("d/counts") == "10000000"


def test_error_lasts_until_the_next_accepted_command(m):
    assert m.outcome("m/moveto", 101) == "ERANGE"
    assert m.outcome("m/speed", -1) == "ERANGE"
    assert "least speed" in m.read("m/error")
    m.write("m/load", 1)
    assert (m / "m/error").read_text() == "\n"


def test_modes_tell_the_truth(m):
    modes = {name: stat.S_IMODE((m / "m" / name).stat().st_mode) for name in ("position", "move", "load", "wait")}
    assert modes == {"position": 0o444, "move": 0o200, "load": 0o644, "wait": 0o444}
    assert (m.outcome("m/position", 1), m.outcome("m/move")) == ("EACCES", "EACCES")
    assert not os.access(m / "m/position", os.W_OK)
    assert m.shell("! touch m/new && ! mkdir new && ! rm m/load && ! chmod 777 m/load").returncode == 0


def test_walking_the_tree_neither_hangs_nor_changes_anything(m):
    m.write("slow/movenow", 1000)
    log = m.read("system/log")
    assert "./slow/status:moving" in m.shell("grep -rs . .").stdout.splitlines()
    listed = m.shell("find . -type f").stdout.split()
    assert "./m/sim/fault" in listed
    assert not [name for name in listed if name.endswith(("/wait", "/watch", "/events"))]
    assert (m.read("system/log"), m.read("slow/status")) == (log, "moving")


def test_help_names_every_file_even_the_unlisted(m):
    named = {line.split()[0] for line in m.read("m/help").splitlines()}
    listed = {str(path.relative_to(m / "m")) for path in (m / "m").rglob("*") if path.is_file()}
    assert named == listed | {"wait", "watch"}
    assert "[mm/s]" in next(line for line in m.read("m/help").splitlines() if line.startswith("speed"))


@pytest.mark.threaded
def test_poll_wakes_when_the_value_changes(m):
    with open(m / "m/position", "rb", buffering=0) as file:
        poller = select.poll()
        poller.register(file, select.POLLPRI)
        for value in (1, 2):
            os.pread(file.fileno(), 64, 0)
            assert poller.poll(0) == []
            waiting = in_background(poller.poll, PATIENCE * 1000)
            m.write("m/moveto", value)
            assert waiting.result(PATIENCE)[0][1] & select.POLLPRI


@pytest.mark.threaded
def test_watch_starts_with_the_present_and_shows_one_completion_for_each_move(m):
    with Lines(m / "m/watch") as watch, Lines(m / "system/events") as events:
        m.write("m/desc", "ready")
        assert {"position 0", "status idle", "upperlimit 100"} <= set(watch.up_to("desc ready"))
        m.write("m/moveto", 4)
        m.write("m/desc", "over")
        lines = watch.up_to("desc over")
        assert [line for line in lines if line.startswith(("status", "position"))] == ["status moving", "position 4", "status idle"]
        assert {"d/counts 0", "m/position 4"} <= set(events.up_to("m/desc over"))


def test_a_slow_reader_is_told_how_many_lines_it_lost(m):
    with Lines(m / "m/watch") as watch:
        m.write("m/load", 0.5)
        watch.up_to("load 0.5")
        for _ in range(8):
            m.write("m/load", b"1\n2\n" * 1000)
        m.write("m/load", 3)
        lines = watch.up_to("load 3")
    assert lines[0].startswith("lost ")
    assert int(lines[0].split()[1]) + len(lines[1:]) == 16001


def test_it_blocks_under_o_nonblock_too(m):
    fd = os.open(m / "slow/moveto", os.O_WRONLY | os.O_NONBLOCK)
    os.write(fd, b"0.05")
    os.close(fd)
    assert (m.read("slow/status"), m.read("slow/position")) == ("idle", "0.05")


def test_a_second_writer_is_refused_at_once_and_not_queued(m):
    first = m.begin("slow/moveto", 1000)
    m.await_value("slow/status", "moving")
    assert [m.outcome("slow/moveto", -5) for _ in range(3)] == ["EBUSY"] * 3
    m.write("slow/halt")
    assert first.result(PATIENCE) == "ECANCELED"
    assert m.read("slow/sim/moves") == "1"


@pytest.mark.threaded
def test_two_hundred_blocked_callers_hold_up_neither_cat_nor_halt(mount):
    names = [f"m{i}" for i in range(100)]
    m = mount("".join(f"[actuator {name}]\ndriver = sim\nspeed = 1\n" for name in names))
    callers = [m.begin(f"{name}/moveto", 1000) for name in names]
    until(lambda: m.read("system/devices").count("moving") == 100)
    callers += [m.begin(f"{name}/wait") for name in names]
    assert m.shell("cat m0/status; echo > m0/halt").stdout == "moving\n"
    assert callers[0].result(PATIENCE) == "ECANCELED"
    assert sum(caller.done() for caller in callers) <= 2
    m.write("system/abort")
    assert {caller.result(PATIENCE) for caller in callers} == {"ECANCELED"}


WAITER = """
import os, sys
move, wait, position = (os.open(f"{sys.argv[1]}/{name}", mode) for name, mode in
                        [("movenow", os.O_WRONLY), ("wait", os.O_RDONLY), ("position", os.O_RDONLY)])
for i in range(1, 25001):
    os.write(move, b"%d" % i)
    assert os.pread(wait, 64, 0) == b"done\\n"
    assert os.pread(position, 64, 0) == b"%d\\n" % i
"""


@pytest.mark.heavy
def test_a_hundred_thousand_short_moves(mount):
    speeds = [0, 100000, 20000, 8000]  # so that moves end before, during and after the wait begins
    m = mount("".join(f"[actuator m{speed}]\ndriver = sim\nspeed = {speed}\n" for speed in speeds), lifetime=400)
    workers = [subprocess.Popen([sys.executable, "-c", WAITER, m / f"m{speed}"]) for speed in speeds]
    assert [worker.wait(400) for worker in workers] == [0] * 4
    assert sum(m.number(f"m{speed}/sim/moves") for speed in speeds) == 100000
