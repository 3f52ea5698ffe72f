"""Living with it: installing, systemd, fstab and the log."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import PATIENCE, PROGRAM, ROOT, Mount, force_unmount, until
from scipe import Scipe

needs_root = pytest.mark.skipif(os.getuid() != 0, reason="it needs root")


def test_systemd_hears_of_readiness_liveness_and_the_end(mount, tmp_path, resources):
    systemd = resources.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    address = f"beamfs-test-{os.getpid()}"
    systemd.bind("\0" + address)
    systemd.settimeout(PATIENCE)
    m = mount("", env={"NOTIFY_SOCKET": "@" + address, "WATCHDOG_USEC": "300000"})
    assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    systemd.setblocking(False)
    with pytest.raises(BlockingIOError):
        while systemd.recv(64):
            pass
    m.stop()
    until(lambda: systemd.recv(64) == b"STOPPING=1")


def test_the_log_folds_repeats(mount, resources):
    emulator = resources.enter_context(Scipe())
    m = mount(f"[controller rack]\ndriver = scipe\nlink = {emulator.url}")
    for connects in range(1, 6):
        m.await_value("rack/connects", str(connects))
        emulator.hang_up()
    m.await_value("rack/connects", "6")
    m.stop()
    lines = m.log.read_text().splitlines()
    assert lines.count("beamfs: rack is online") == 1
    assert "beamfs: rack is online (4 more times)" in lines


def test_the_source_of_a_mount_is_its_configuration(tmp_path):
    """By that `mount -a` knows that a line of fstab is mounted already."""
    with Mount(tmp_path / "a,b\\c d", "") as m:
        listed = subprocess.run(["findmnt", "-J", "-M", m.path], check=True, capture_output=True, timeout=60).stdout
    assert json.loads(listed)["filesystems"][0]["source"] == str(m.config)


@needs_root
@pytest.mark.heavy
def test_mounting_from_fstab(tmp_path, resources):
    m = Mount(tmp_path, "[beamline]\nstate = saved.state\n[actuator m]\ndriver = sim")
    resources.callback(force_unmount, m.path)
    (tmp_path / "fstab").write_text(f"{PROGRAM}#{m.config} {m.path} fuse allow_other,noauto,nofail,_netdev 0 0\n")
    subprocess.run(["mount", "-T", tmp_path / "fstab", m.path], check=True, timeout=60)
    m.write("m/moveto", 1)
    assert m.read("m/position") == "1"
    subprocess.run(["umount", m.path], check=True, timeout=60)


@pytest.fixture
def open_folder(resources):
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o777)
    return folder


def make(*arguments):
    subprocess.run(["make", "-s", "-C", ROOT, *arguments], check=True, timeout=600, stdout=subprocess.DEVNULL, umask=0o077,
                   env={name: value for name, value in os.environ.items() if not name.startswith("MAKE")})


def assert_works_alone(prefix, folder):
    """From any directory, and with nothing but what was installed."""
    program = prefix / "bin/beamfs"
    assert [path for path in prefix.rglob("*") if not path.stat().st_mode & 0o004] == []
    assert str(ROOT).encode() not in b"".join(path.read_bytes() for path in (prefix / "share/beamfs").rglob("*") if path.is_file())
    for command in (["check", prefix / "share/beamfs/mountcfg/examples/instruments.ini"], ["emulate", "galil", "--help"]):
        subprocess.run([program, *command], cwd="/", check=True, timeout=60, stdout=subprocess.DEVNULL)
    demo = subprocess.run([program, "demo"], cwd="/", env={"PATH": "/usr/bin:/bin", "TMPDIR": str(folder)}, timeout=60,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, **ordinary_user())
    assert "# diode: peak" in demo.stdout, demo.stderr


def ordinary_user():
    """The account `nobody`, where this machine lets it use FUSE."""
    can = os.getuid() == 0 and os.stat("/dev/fuse").st_mode & 0o002
    return {"user": 65534, "group": 65534, "extra_groups": []} if can else {}


@pytest.mark.heavy
def test_make_install_honours_prefix_and_destdir(open_folder):
    make("install", f"DESTDIR={open_folder}/stage", "PREFIX=/opt/beam")
    prefix = open_folder / "stage/opt/beam"
    assert "ExecStart=/opt/beam/bin/beamfs -f" in (prefix / "lib/systemd/system/beamfs@.service").read_text()
    assert (prefix / "share/man/man1/beamfs.1").exists()
    assert_works_alone(prefix, open_folder)


@pytest.mark.heavy
@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="it needs Debian's tools")
def test_the_debian_package(open_folder):
    make("deb")
    package = max((ROOT / "build").glob("beamfs_*.deb"), key=os.path.getmtime)
    depends = subprocess.run(["dpkg-deb", "-f", package, "Depends"], check=True, capture_output=True, text=True).stdout
    assert "libfuse3-3" in depends and ", fuse3" in depends
    subprocess.run(["dpkg-deb", "-I", package, "postinst", "prerm", "postrm"], check=True, stdout=subprocess.DEVNULL)
    subprocess.run(["dpkg-deb", "-x", package, open_folder / "root"], check=True)
    assert_works_alone(open_folder / "root/usr", open_folder)
