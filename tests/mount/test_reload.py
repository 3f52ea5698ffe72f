"""Reloading the configuration of a running mount."""

import os
import signal

import pytest

from harness import EXAMPLES, PATIENCE, until
from scipe import Scipe

CONFIG = """
[actuator slow]
driver = sim
speed = 1
[actuator a]
driver = sim
upperlimit = 5
[actuator b]
driver = sim
[coupling c]
read.sum = a + b
move.a = sum - b
[detector d]
driver = sim
type = analog
signal = 2 * sum
[serve scipe]
listen = 0
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def reload(m, config):
    m.configure(config)
    return m.outcome("system/reload", 1)


@pytest.mark.threaded
def test_untouched_devices_keep_moving_and_keep_their_open_files(m):
    move = m.begin("slow/moveto", 1000)
    m.write("a/moveto", 2)
    m.write("a/settle", 0.001)
    m.write("system/monitor", "d/counts")
    port = m.read("system/serve/scipe/port")
    with open(m / "slow/position", "rb", buffering=0) as kept, open(m / "a/position", "rb", buffering=0) as rebuilt:
        m.configure(CONFIG.replace("upperlimit = 5", "upperlimit = 7") + "[value added]\nvalue = 1\n")
        m.daemon.send_signal(signal.SIGHUP)
        m.await_value("added/value", "1")
        before = float(os.pread(kept.fileno(), 64, 0))
        until(lambda: float(os.pread(kept.fileno(), 64, 0)) > before)
        with pytest.raises(OSError):
            rebuilt.read()
    assert [m.read(name) for name in ("a/upperlimit", "a/position", "a/settle", "system/serve/scipe/port")] == ["7", "2", "0.001", port]
    m.write("sum/moveto", 6)
    assert (m.read("d/counts"), m.read("d/monitoring/counts/value"), move.done()) == ("12", "12", False)
    m.write("slow/halt")
    assert move.result(PATIENCE) == "ECANCELED"


def test_a_bad_file_changes_nothing(m):
    m.write("a/moveto", 2)
    before = m.read("system/snapshot")
    for config, complaint in [(CONFIG.replace("upperlimit = 5", "upperlimit = 7\nsped = 1"), "beamline.ini:8: unknown key 'sped'"),
                              (CONFIG.replace("[actuator b]", "[actuator bb]"), "there is no device 'b'")]:
        assert reload(m, config) == "EINVAL"
        assert complaint in m.read("system/error")
    assert reload(m, "[beamline]\nname = other\n" + CONFIG) == reload(m, CONFIG + "[access]\n") == "ENOTSUP"
    assert m.read("system/snapshot") == before


def test_the_reason_is_the_first_mistake_and_not_a_warning(m):
    assert reload(m, CONFIG + "[pid b]\ninput = d/counts\n[value v]\nfirst = 1\nsecond = 2\n") == "EINVAL"
    assert "unknown key 'first'" in m.read("system/error") and m.read("system/error").endswith("lists more)")


def test_it_says_when_a_saved_calibration_shifts_an_edited_limit(m):
    assert (reload(m, CONFIG.replace("upperlimit = 5", "upperlimit = 6")), m.read("a/error")) == ("ok", "")
    m.write("a/setposition", 10)
    assert (reload(m, CONFIG.replace("upperlimit = 5", "upperlimit = 7")), m.read("a/upperlimit")) == ("ok", "17")
    assert m.read("a/error").endswith("and 17")
    assert m.restart().read("a/error") == ""


def test_a_device_in_use_is_not_rebuilt_under_its_user(m):
    edited = CONFIG.replace("speed = 1", "speed = 2")
    m.write("slow/movenow", 1000)
    assert (reload(m, edited), m.read("slow/status"), m.read("slow/speed")) == ("EBUSY", "moving", "1")
    m.write("slow/halt")
    m.outcome("slow/wait")
    assert (reload(m, edited), m.read("slow/speed")) == ("ok", "2")


def test_sections_come_and_go(m):
    assert reload(m, CONFIG + "[actuator sum]\nupperlimit = 1\n") == "ok"
    assert m.outcome("b/moveto", 2) == "ERANGE"
    assert reload(m, CONFIG[:CONFIG.index("[coupling")]) == "ok"
    assert sorted(path.name for path in m.path.iterdir()) == ["a", "b", "slow", "system"]
    assert (m.outcome("sum/position"), m.outcome("b/moveto", 2)) == ("ENOENT", "ok")


def test_discovered_devices_go_and_come_with_their_controller(m, resources):
    emulator = resources.enter_context(Scipe())
    rack = f"{CONFIG}[controller rack]\ndriver = scipe\nlink = {emulator.url}\ndiscover = yes\n"
    for prefix in ("x_", "y_"):
        assert reload(m, f"{rack}prefix = {prefix}\n") == "ok"
        m.await_value(f"{prefix}I0/status", "idle")
    assert not (m / "x_I0").exists()


def test_each_section_of_the_demo_can_be_rebuilt_alone(mount):
    demo = (EXAMPLES / "demo.ini").read_text()
    m = mount(demo)
    devices = sorted(m.read("system/devices").splitlines())
    for heading in [line for line in demo.splitlines() if line.startswith("[") and line.split()[0] not in ("[beamline]", "[coupling", "[pid")]:
        assert reload(m, demo.replace(heading, f"{heading}\nuser_permits = 1 1 1 1 1")) == "ok", m.read("system/error")
    assert sorted(m.read("system/devices").splitlines()) == devices
    m.write("system/moveto", "energy 9001 gap 0.9")
    m.write("system/acquire", "0.01 i0 xrf bpm")
