"""Saved state."""

import os
import sqlite3
import subprocess
from contextlib import closing

import pytest

from harness import ROOT, beamfs, is_mounted, until

CONFIG = """
    [beamline]
    state = saved.state
    [actuator m]
    driver = sim
    speed = 100
    lowerlimit = -5
    upperlimit = 50
    [value note]
    type = string
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def dump(m):
    return beamfs("state", "dump", m.config).stdout


def refusal(m):
    """Tries to mount, which must fail, and returns the message."""
    result = beamfs("-f", m.config, m.path)
    assert result.returncode == 1 and not is_mounted(m.path)
    return result.stderr


@pytest.mark.threaded
def test_acknowledged_settings_survive_a_kill(m):
    settings = {"m/upperlimit": "80", "m/lowerlimit": "60", "m/offset": "2", "m/sign": "-1", "m/locked": "1",
                "m/speed": "7", "note/value": "it's \"5 µm\"; DROP TABLE state"}
    for name, value in settings.items():
        m.write(name, value)
    before = m.read("system/snapshot")
    m.crash()
    assert m.start().read("system/snapshot") == before
    assert m.read("m/sim/moves") == "0"


def test_an_edit_of_the_configuration_wins_over_the_setting_that_overrode_it(m):
    for name, value in {"m/speed": 7, "m/accel": 3, "m/settle": 2, "m/upperlimit": 20}.items():
        m.write(name, value)
    m.restart(CONFIG.replace("speed = 100", "speed = 1e2\n    accel = 1").replace("= 50", "= 40"))
    assert [m.read(f"m/{name}") for name in ("speed", "accel", "settle", "upperlimit")] == ["7", "1", "2", "40"]
    assert m.restart(CONFIG).read("m/upperlimit") == "50"


def test_a_position_is_saved_after_the_move_and_restored_without_moving(m):
    m.write("m/moveto", 3.5)
    until(lambda: "m/dial 3.5\n" in dump(m))
    m.crash()
    m.start()
    assert [m.read(f"m/{name}") for name in ("position", "load", "error", "sim/moves")] == ["3.5", "3.5", "", "0"]


def test_a_move_cut_short_by_a_crash_is_reported_once(m):
    m.write("m/speed", 0.01)
    m.write("m/movenow", 50)
    until(lambda: '"0 to 50"' in dump(m))
    m.crash()
    m.start()
    assert "cut short" in m.read("m/error")
    assert (m.read("m/status"), m.outcome("m/wait")) == ("idle", "ECANCELED")
    assert m.restart().read("m/error") == ""


def test_a_saved_setting_that_no_longer_fits_is_reported_and_kept(m):
    m.write("m/speed", 500)
    m.restart(CONFIG.replace("speed = 100", "speed = 100\n    max_speed = 200"))
    assert (m.read("m/speed"), "was not restored" in m.read("m/error")) == ("100", True)
    assert m.restart(CONFIG).read("m/speed") == "500"


def test_two_mounts_cannot_share_a_state_file(m, tmp_path):
    (tmp_path / "second").mkdir()
    result = beamfs("-f", m.config, tmp_path / "second")
    assert (result.returncode, "in use by another mount" in result.stderr) == (1, True)
    assert "in use" in beamfs("state", "restore", m.config, input="beamfs-state 1\nend\n").stderr


def test_a_damaged_foreign_or_newer_file_is_refused_and_left_untouched(m):
    m.write("m/speed", 7)
    m.stop()
    path = m.folder / "saved.state"
    good = path.read_bytes()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 999")
    newer = path.read_bytes()
    path.unlink()
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE other (x)")
    for content, complaint in [(path.read_bytes(), "not a beamfs state file"), (newer, "newer"), (b"x", "damaged"),
                               (b"some notes\n" * 50, "damaged"), (good[:5000], "damaged"),
                               (good[:4096] + b"\xff" * (len(good) - 4096), "damaged")]:
        path.write_bytes(content)
        assert complaint in refusal(m)
        assert path.read_bytes() == content


def test_a_dump_restores_everything(m):
    m.write("note/value", 'a "quoted" \\ µ')
    m.write("m/speed", 7)
    m.write("m/moveto", 2)
    before = m.read("system/snapshot")
    m.stop()
    text = dump(m)
    assert "m/speed 7 100\n" in text
    (m.folder / "saved.state").unlink()
    (m.folder / "dump.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert beamfs("state", "restore", m.config, m.folder / "dump.txt").returncode == 0
    assert dump(m) == text
    assert m.start().read("system/snapshot") == before


@pytest.mark.parametrize("text, complaint", [("beamfs-state 1\nm/speed 1\n", "cut short"), ("m/speed 1\nend\n", ":1: "),
                                             ("beamfs-state 2\nend\n", "newer"), ("beamfs-state 1\nspeed 1\nend\n", ":2: "),
                                             ("beamfs-state 1\nm/a 1\nm/a 2\nend\n", "twice"), ('beamfs-state 1\nm/a "x\nend\n', "quote")])
def test_a_bad_dump_changes_nothing(tmp_path, text, complaint):
    path, good = tmp_path / "x.state", "beamfs-state 1\nm/speed 7\nend\n"
    beamfs("state", "restore", path, input=good)
    result = beamfs("state", "restore", path, input=text)
    assert (result.returncode, complaint in result.stderr) == (1, True)
    assert beamfs("state", "dump", path).stdout == good


def test_a_file_of_format_version_1_opens_whole(m):
    m.stop()
    (m.folder / "saved.state").unlink()
    with closing(sqlite3.connect(m.folder / "saved.state")) as database:
        database.executescript((ROOT / "tests" / "mount" / "state-v1.sql").read_text())
    m.start()
    assert [m.read(name) for name in ("m/position", "m/speed", "m/upperlimit", "note/value")] == ["13.5", "7", "30", "lysozyme 3"]


def test_the_default_file_is_under_the_state_home_and_named_for_the_beamline(mount):
    m = mount("[beamline]\nname = 5-BM/D")
    assert m.read("system/state") == str(m.folder / "beamfs" / "5-BM%2FD.state")


@pytest.mark.skipif(os.getuid() != 0, reason="mounting a small disk needs root")
def test_a_full_disk_gives_an_error_and_loses_nothing(mount, tmp_path, resources):
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", disk], check=True)
    resources.callback(subprocess.run, ["umount", "-l", disk], check=True)
    m = mount(CONFIG.replace("saved.state", f"{disk}/saved.state"))
    m.write("m/speed", 70)
    with pytest.raises(OSError):
        (disk / "filler").write_bytes(bytes(1 << 20))
    assert (m.outcome("m/speed", 8), m.outcome("m/upperlimit", 9)) == ("ENOSPC", "ENOSPC")
    assert "is unchanged" in m.read("m/error")
    assert (m.read("m/speed"), m.read("m/upperlimit")) == ("70", "50")
    m.write("m/moveto", 1)
    (disk / "filler").unlink()
    m.write("m/accel", 0.5)
    m.crash()
    m.start()
    assert [m.read(f"m/{name}") for name in ("speed", "upperlimit", "accel", "position")] == ["70", "50", "0.5", "1"]
