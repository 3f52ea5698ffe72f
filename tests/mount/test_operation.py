"""Operations."""

import pytest

from harness import PATIENCE, Lines, until

SCRIPTS = {
    "show": 'for word; do echo "<$word>"; done',
    "fail": 'echo "no crystal" >&2; exit 3',
    "expose": "echo open > s/state; echo exposing; echo 1000 > slow/moveto",
    "stubborn": "trap '' TERM; echo open > s/state; echo ready\n"
                "while echo 1 > m/load; do :; done 2>/dev/null\n"
                "echo 5 > m/moveto || echo refused; while :; do sleep 1; done",
    "tidy": "echo closed > s/state; echo -1 > m/moveto || echo 'not moved back'",
    "note": 'echo "$1 $(cat "$1")" > note/value',
    "count": 'echo "$1" >> "$0.log"',
    "swap": 'echo closed > s/state && echo "$1" > m/moveto && echo open > s/state',
}

CONFIG = """
    [actuator m]
    driver = sim
    upperlimit = 50
    [actuator slow]
    driver = sim
    speed = 1
    [shutter s]
    driver = sim
    [value note]
    type = string
    [operation show]
    command = ../show "first one"
    [operation fail]
    command = ../fail
    [operation expose]
    command = ../expose
    cleanup = ../tidy
    [operation stubborn]
    command = ../stubborn
    cleanup = ../tidy
    grace = 1.5
    [operation observer]
    command = ../note
    trigger = slow/speed
    [input door]
    driver = sim
    [operation watcher]
    command = ../count
    trigger = door/state note/value
    [operation swap]
    command = ../swap
    [actuator changer]
    driver = operation
    address = swap
"""


@pytest.fixture
def m(mount, tmp_path):
    for name, text in SCRIPTS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    return mount(CONFIG)


@pytest.mark.threaded
def test_arguments_go_as_argv_and_never_through_a_shell(m):
    m.write("show/run", "a 'b  c' $HOME; `id` * ''")
    assert m.read("show/transcript").splitlines() == ["<first one>", "<a>", "<b  c>", "<$HOME;>", "<`id`>", "<*>", "<>"]
    assert (m.read("show/result"), m.read("show/wait"), m.read("show/reply")) == ("done", "done", "<>")
    assert m.outcome("show/run", "'open") == "EINVAL"


def test_a_failure_gives_the_status_and_the_last_line(m):
    assert m.outcome("fail/run", "") == m.outcome("fail/wait") == "EIO"
    assert (m.read("fail/result"), m.read("fail/error")) == ("fault", "it exited with status 3: no crystal")


@pytest.mark.threaded
def test_it_outlives_its_shell_and_a_stop_halts_its_move_and_cleans_up(m):
    assert m.shell("echo > expose/start").returncode == 0
    m.await_value("slow/status", "moving")
    assert (m.read("expose/status"), m.outcome("expose/start", "")) == ("running", "EBUSY")
    with Lines(m / "expose/output") as output:
        assert output.next() == "exposing"
    m.write("expose/stop")
    assert m.outcome("expose/wait") == m.outcome("slow/wait") == "ECANCELED"
    assert (m.read("s/state"), m.read("m/position")) == ("closed", "-1")


def test_an_abort_refuses_its_further_moves_but_lets_the_clean_up_close_a_shutter(m):
    run = m.begin("stubborn/run", "")
    m.await_value("stubborn/reply", "ready")
    m.write("system/abort")
    assert run.result(PATIENCE) == "ECANCELED"
    assert {"refused", "not moved back"} <= set(m.read("stubborn/transcript").splitlines())
    assert (m.read("s/state"), m.read("m/sim/moves"), m.read("stubborn/result")) == ("closed", "0", "halted")
    m.write("m/moveto", 1)


def test_it_can_time_out_and_ends_with_the_daemon(m):
    m.write("expose/timeout", 0.2)
    assert m.outcome("expose/run", "") == "ETIMEDOUT"
    m.write("expose/timeout", 0)
    m.await_value("slow/status", "idle")
    run = m.begin("expose/run", "")
    m.await_value("slow/status", "moving")
    m.stop()
    assert run.result(PATIENCE) == "ECANCELED"


def test_a_change_triggers_it_but_mounting_does_not(m):
    m.write("slow/speed", b"2\n3\n4\n")
    m.await_value("note/value", "slow/speed 4")
    until(lambda: m.read("observer/status") == "idle")
    assert m.restart().read("observer/arguments") == ""


@pytest.mark.parametrize("level, runs", [(0, ["note/value"]), (1, ["door/state", "note/value"])])
def test_a_file_that_comes_back_triggers_it_only_with_another_value(m, tmp_path, level, runs):
    m.write("door/sim/fault", "offline")
    m.write("door/sim/level", level)
    m.write("door/sim/fault", "none")
    m.await_value("door/status", "idle")
    m.write("note/value", "last")
    m.await_value("watcher/arguments", "note/value")
    assert (m.read("watcher/wait"), (tmp_path / "count.log").read_text().split()) == ("done", runs)


def test_it_can_stand_behind_an_actuator(m):
    m.write("changer/moveto", 7)
    assert [m.read(name) for name in ("changer/position", "m/position", "s/state")] == ["7", "7", "open"]
    assert m.outcome("changer/moveto", 99) == "EIO"
    assert (m.read("changer/position"), m.read("changer/status")) == ("7", "fault")
    assert m.restart().read("changer/position") == "7"


def test_check_finds_a_command_that_cannot_run(check):
    assert "cannot be run" in check("[operation o]\ncommand = ./absent")[0]
    assert check("[operation o]\ncommand = beamfs ascan m 0 1 1 1") == []
