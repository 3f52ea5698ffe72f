"""beamfs wirescan."""

import os
import pty
import subprocess

import pytest

from harness import PATIENCE, PROGRAM, until, whole_screen
from wirescanner import Beam, WireScanner

#: Both wires on one channel, at 30 degrees, with a negative signal on an offset.
SIMULATED = """
    [actuator w]
    driver = sim
    upperlimit = 60
    [detector d]
    driver = sim
    type = analog
    noise = none
    signal = 3 - exp(-((w - 10) * sqrt(3) / 2 - 1)^2 / 2) - exp(-((w - 40) / 2 + 2)^2 / (2 * 0.75^2))
"""


def summary(result):
    """{PLANE: (centroid, rms)}"""
    lines = [line.split() for line in result.stdout.splitlines() if "centroid" in line]
    return {words[1]: (float(words[3]), float(words[5])) for words in lines}


def test_the_beam_comes_back_over_a_pseudo_terminal(resources, mount):
    emulator = resources.enter_context(WireScanner("pty", period=0.005, speed=400, beam=Beam((1.5, -0.8), (1.2, 2.0))))
    emulator.mount_angle, emulator.wire_centers = 35, (15, 25)
    m = mount(f"""
        [controller ws]
        driver = wirescanner
        link = {emulator.url}
        [actuator wire]
        controller = ws
        offset = 100
        [detector signal]
        controller = ws
        type = analog
        channels = x y
    """)
    until(lambda: m.outcome("ws/config/wire_centers") == m.outcome("ws/config/mount_angle") == "ok" and
          "offline" not in m.read("system/devices"))
    result = m.shell("beamfs wirescan -o ../wire.csv wire signal 105 143 38 0.01")
    assert (result.returncode, result.stderr) == (0, "")
    assert summary(result) == {"x": pytest.approx((1.5, 1.2), abs=0.03), "y": pytest.approx((-0.8, 2.0), abs=0.03)}
    lines = result.stdout.splitlines()
    assert (lines[0], len(lines)) == ("# position x x_signal y y_signal", 42)
    assert [float(word) for word in lines[11].split()[:2]] == [115, 0]
    saved = (m.folder / "wire.csv").read_text().splitlines()
    assert (saved[0], len(saved)) == ("wire,Epoch,Preset,signal.x,signal.y,wire/dial", 40)

    emulator.intact[1] = False
    m.await_value("ws/y_wire_intact", "0")
    assert m.shell("beamfs wirescan wire signal 105 143 38 0.01").stderr == "wirescan: the y wire is broken\n"


def test_any_actuator_and_detector_in_either_direction(mount):
    result = mount(SIMULATED).shell("beamfs wirescan -a 30 -c 10,40 w d 50 0 100 0.001")
    assert summary(result) == {"x": pytest.approx((1, 1), abs=0.002), "y": pytest.approx((-2, 0.75), abs=0.002)}


@pytest.mark.parametrize("arguments, status, complaint", [
    ("-a 30 -c 10,40 -p x w d 0 20 40 0.001", 0, ""),
    ("-a30 -c10,40 -px -- w d 0 20 40 0.001", 0, ""),
    ("-a 30 -c 10,40 w d 0 20 40 0.001", 1, "y: no beam lies wholly within the scan"),
    ("-a 30 -c 10,40 -p x w d 0 12 24 0.001", 1, "x: no beam lies wholly within the scan"),
    ("-a 30 -c 10,40 -p x w d 9.5 12.8 20 0.001", 1, "x: no beam lies wholly within the scan"),
    ("-a 30 -c 10,40 -p x w d 1 21 4 0.001", 1, "x: fewer than 3 points"),
    ("-a 0 -c 10,40 -p y w d 30 50 4 0.001", 1, "does not travel that way"),
    ("-c 10,40 w d 0 20 4 0.001", 1, "give -a"),
    ("-a 30 -c 10,40 w d 0 61 4 0.001", 1, "above the upper limit"),
    ("-a 30 -c 10,40 -p z w d 0 20 4 0.001", 2, "usage"),
    ("-a 30 -c 10 w d 0 20 4 0.001", 2, "usage"),
])
def test_a_width_is_given_only_for_a_whole_profile(mount, arguments, status, complaint):
    result = mount(SIMULATED).shell(f"beamfs wirescan {arguments}")
    assert (result.returncode, complaint in result.stderr) == (status, True), result.stderr
    assert list(summary(result)) == (["x"] if "w d 0 20 40" in arguments else [])


def test_a_failed_move_ends_the_scan_and_keeps_its_points(mount):
    m = mount(SIMULATED)
    m.write("w/sim/upper_switch", 2.5)
    result = m.shell("beamfs wirescan -a 30 -c 10,40 w d 0 20 20 0.001")
    assert (result.returncode, "limit switch" in result.stderr) == (1, True)
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["#", "0", "1", "2"]


def test_a_wire_that_breaks_ends_the_scan(resources, mount):
    emulator = resources.enter_context(WireScanner("pty", period=0.005, speed=400))
    m = mount(f"[controller ws]\ndriver = wirescanner\nlink = {emulator.url}\n[actuator w]\ncontroller = ws\n[detector d]\ndriver = sim")
    m.await_value("w/status", "idle")
    scan = subprocess.Popen([PROGRAM, *"wirescan -a 30 -c 10,40 w d 0 50 5000 0.01".split()], env={**m.env, "BEAMFS": str(m.path)},
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    resources.callback(scan.kill)
    assert scan.stdout.readline().startswith("# position")
    emulator.intact[0] = False
    rows, complaint = scan.communicate(timeout=PATIENCE)
    assert (scan.returncode, "centroid" in rows, complaint.endswith("the x wire is broken\n")) == (1, False, True)


def test_a_terminal_gets_a_plot_and_the_widths(mount):
    m = mount(SIMULATED)
    master, terminal = pty.openpty()
    scan = subprocess.Popen([PROGRAM, *"wirescan -a 30 -c 10,40 -p y w d 26 46 40 0.001".split()], stdout=terminal,
                            env={**m.env, "BEAMFS": str(m.path)})
    os.close(terminal)
    screen = whole_screen(master)
    assert scan.wait(PATIENCE) == 0 and b"] 41/41  took" in screen
