"""Staff and users, control, and DCS's permission bits, through a real mount with real uids."""

import os
import socket
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import PATIENCE, Mount

pytestmark = pytest.mark.skipif(os.getuid() != 0, reason="acting as other users needs root")

STAFF, USERS, HUTCH, LOCAL = 61000, 61001, 61002, 61003
ALICE, BOB, EVE = (62000, STAFF), (62001, USERS), (62002, 61999)

ACCESS = f"""
[input door]
driver = sim
[access]
staff = {STAFF}
users = {USERS}, 127.0.0.1
hutch = {HUTCH}
local = {LOCAL}
door_closed = door/state
"""

DEVICES = """
[actuator m]
driver = sim
[actuator slow]
driver = sim
speed = 1
[actuator staff_only]
driver = sim
user_permits = 0 0 0 0 0
[operation whoami]
command = id -u
[serve scipe]
listen = 0
"""

MESSAGES = {"Permission denied": "EACCES", "Operation not permitted": "EPERM"}


@pytest.fixture
def shared(resources):
    """Mounts with allow_other, in a folder that others can reach."""
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o755)
    return lambda config, options=("-o", "allow_other"): resources.enter_context(Mount(folder, config, options))


def as_user(m, who, script, *groups):
    uid, group = who
    return subprocess.run(["bash", "-c", f"cd {m.path} && {script}"], user=uid, group=uid, extra_groups=[group, *groups],
                          env={"LC_ALL": "C", "PATH": os.environ["PATH"]}, cwd="/", capture_output=True, text=True, timeout=60)


def write_as(m, who, name, value):
    result = as_user(m, who, f"echo {value} > {name}")
    return MESSAGES[result.stderr.strip().split(": ")[-1]] if result.returncode else "ok"


def test_a_mount_is_private_without_allow_other(shared):
    assert "Permission denied" in as_user(shared(DEVICES, ()), ALICE, "cat m/position").stderr


def test_calibration_and_limits_are_for_staff(shared):
    m = shared(ACCESS + DEVICES)
    for name in ("m/offset", "m/setposition", "m/upperlimit", "m/locked", "system/access/force_door"):
        assert write_as(m, BOB, name, 0) == "EACCES", name
    assert m.read("m/error") == "locked is for staff only"
    assert [write_as(m, who, "m/offset", 1) for who in (ALICE, EVE)] == ["ok", "EACCES"]
    assert [write_as(m, who, "m/moveto", 2) for who in (ALICE, BOB, EVE)] == ["ok", "ok", "EACCES"]
    assert [write_as(m, who, "system/moveto", "m 1 staff_only 1") for who in (BOB, ALICE)] == ["EPERM", "ok"]
    assert f"file uid={BOB[0]}," in m.read("system/log")
    assert as_user(m, BOB, "test -w m/moveto && ! test -w m/offset").returncode == 0
    modes = [(stat.S_IMODE(status.st_mode), status.st_gid) for status in map(os.stat, (m / "m/offset", m / "m/moveto", m / "m/halt"))]
    assert modes == [(0o664, STAFF), (0o220, USERS), (0o222, 0)]


@pytest.mark.parametrize("name", ["slow/halt", "system/abort"])
def test_whoever_can_see_the_mount_can_stop_it(shared, name):
    m = shared(ACCESS + "control = yes\n" + DEVICES)
    m.write("system/control", "take")
    m.write("slow/movenow", 1000)
    assert (write_as(m, EVE, name, 1), m.outcome("slow/wait")) == ("ok", "ECANCELED")


def test_who_is_no_user_can_still_write_the_values_that_stop(shared):
    m = shared(ACCESS + DEVICES + "[shutter s]\ndriver = sim\n[pid m]\ninput = slow/position\nkp = 1\n")
    for name, start, stop in (("s/state", "open", "closed"), ("slow/jog", 1, 0), ("m/pid/enable", 1, 0)):
        assert [write_as(m, EVE, name, value) for value in (start, "nonsense")] == ["EACCES", "EACCES"]
        assert (write_as(m, BOB, name, start), write_as(m, EVE, name, stop)) == ("ok", "ok")
    assert (m.read("s/state"), m.outcome("slow/wait"), m.read("m/pid/enable")) == ("closed", "ECANCELED", "0")


def test_a_loop_runs_no_operation_in_the_name_of_the_last_user(shared):
    m = shared("""
        [operation whoami]
        command = sh -c "id -u"
        [actuator scripted]
        driver = operation
        address = whoami
        [actuator gauge]
        driver = sim
        [pid scripted]
        input = gauge/position
        setpoint = 1
        kp = 1
        ki = 1
        period = 0.05
    """)
    assert (write_as(m, BOB, "scripted/moveto", 1), m.read("whoami/reply")) == ("ok", str(BOB[0]))
    m.write("scripted/pid/enable")
    m.await_value("whoami/reply", "0")


def test_control_is_taken_forced_and_released_and_binds_the_doors_too(shared):
    m = shared(ACCESS + "control = yes\n" + DEVICES)
    assert (m.read("system/control"), write_as(m, BOB, "m/moveto", 1)) == ("nobody", "EPERM")
    assert [write_as(m, BOB, *write) for write in (("system/control", "take"), ("m/moveto", 1))] == ["ok", "ok"]
    assert m.read("system/control").startswith(f"file uid={BOB[0]},")
    assert {write_as(m, ALICE, *write) for write in (("system/control", "take"), ("system/control", "release"), ("m/moveto", 2))} == {"EPERM"}
    with socket.create_connection(("127.0.0.1", int(m.read("system/serve/scipe/port"))), PATIENCE) as client:
        client.sendall(b"m movenow 3\r\n")
        assert client.recv(100).startswith(b"503 must_be_active")
    assert [write_as(m, ALICE, "system/control", "force"), write_as(m, BOB, "m/moveto", 4)] == ["ok", "EPERM"]
    assert (write_as(m, ALICE, "system/control", "release"), m.read("system/control"), m.read("m/position")) == ("ok", "nobody", "1")


def test_control_is_off_unless_configured(shared):
    m = shared(DEVICES)
    assert (m.read("system/control"), m.outcome("system/control", "take")) == ("off", "ENOTSUP")
    assert [write_as(m, EVE, name, 1) for name in ("m/moveto", "m/offset")] == ["ok", "EACCES"]


def test_an_operation_runs_as_the_user_who_started_it(shared):
    m = shared(ACCESS + DEVICES)
    assert as_user(m, BOB, "echo > whoami/run; cat whoami/reply").stdout == f"{BOB[0]}\n"


# The manual's Figure 1. Bits: remote, local, in the hutch, closed hutch. Columns: door closed and
# remote, closed and local, open and remote, open and local, open and in the hutch.
FIGURE_1 = """0000 2 2 2 2 2   0001 y y 3 4 5   0010 7 7 3 4 y   0011 y y 3 4 y
              0100 7 7 3 y 5   0101 y y 3 y 5   0110 7 7 3 y y   0111 y y 3 y y
              1000 7 7 y 4 5   1001 y y y 4 5   1010 7 7 y 4 y   1011 y y y 4 y
              1100 7 7 y y 5   1101 y y y y 5   1110 7 7 y y y   1111 y y y y y""".split()
RULES = {"y": "ok", "2": "no_permission", "3": "hutch_door_open_remote", "4": "hutch_door_open_local",
         "5": "in_hutch_restricted", "7": "hutch_door_closed"}
SITUATIONS = [(1, ()), (1, (LOCAL,)), (0, ()), (0, (LOCAL,)), (0, (HUTCH,))]


@pytest.mark.parametrize("who, key", [(ALICE, "staff_permits"), (BOB, "user_permits")])
def test_figure_1_of_the_dcs_manual(shared, who, key):
    patterns = FIGURE_1[::6]
    m = shared(ACCESS + "".join(f"[actuator m{bits}]\ndriver = sim\n{key} = 0 {' '.join(bits)}\n" for bits in patterns))
    script = f"for b in {' '.join(patterns)}; do echo 1 > m$b/moveby && echo ok || cut -d: -f1 m$b/error; done"
    for column, (closed, groups) in enumerate(SITUATIONS, 1):
        m.write("door/sim/level", closed)
        assert as_user(m, who, script, *groups).stdout.split() == [RULES[mark] for mark in FIGURE_1[column::6]]
    m.write("system/access/force_door", "closed")
    assert set(as_user(m, who, script, HUTCH).stdout.split()) == {"in_hutch_and_door_closed"}
    m.write("system/access/force_door", "auto")
    m.write("door/sim/level", 1)
    m.write("door/sim/fault", "offline")
    assert m.read("system/access/door") == "unknown"
    assert as_user(m, who, script).stdout.split() == [RULES[mark] for mark in FIGURE_1[3::6]]
