"""Shutters, encoders, values, inputs and outputs; oscillation; interlocks."""

import pytest

from harness import PATIENCE, Lines, until

CONFIG = """
    [input door]
    driver = sim
    level = 1
    [shutter s]
    driver = sim
    permit = door
    [shutter filter]
    driver = sim
    invert = yes
    travel_time = 0.02
    [output lamp]
    driver = sim
    [encoder e]
    driver = sim
    units = mm
    step = 0.001
    level = 1500
    [value limit]
    value = 5
    units = mm
    upperlimit = 10
    [value sample]
    value = lysozyme 3
    [actuator phi]
    driver = sim
    units = deg
    speed = 100
    accel = 0.02
    lowerlimit = -50
    upperlimit = 50
    [actuator guarded]
    driver = sim
    speed = 1
    permit = door && e < limit
    [detector d]
    driver = sim
    signal = 1000 * s
    permit = door
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def test_a_shutter_write_returns_when_it_is_confirmed(m):
    assert (m.read("s/state"), m.read("filter/state")) == ("closed", "open")
    m.write("filter/state", "CLOSED")
    assert (m.read("filter/state"), m.read("filter/sim/level"), m.read("filter/status")) == ("closed", "1", "idle")
    assert m.outcome("filter/state", "ajar") == "EINVAL"


def test_a_stuck_shutter_fails_and_a_close_overtakes_an_open(m):
    m.write("s/sim/fault", "stall")
    opening = m.begin("s/state", "open")
    m.await_value("s/status", "moving")
    m.write("s/state", "closed")
    assert opening.result(PATIENCE) == "ECANCELED"
    m.write("s/timeout", 0.05)
    assert (m.outcome("s/state", "open"), m.read("s/status")) == ("ETIMEDOUT", "fault")


def test_a_close_while_offline_is_carried_out_on_return(m):
    m.write("s/state", "open")
    m.write("s/sim/fault", "offline")
    assert (m.outcome("s/state"), m.outcome("s/state", "closed")) == ("EHOSTDOWN", "EHOSTDOWN")
    m.write("s/sim/fault", "none")
    m.await_value("s/state", "closed")


def test_a_confirmed_close_is_not_repeated_after_an_outage(m):
    m.write("s/state", "open")
    m.write("s/state", "closed")
    m.write("s/sim/level", 1)
    m.write("s/sim/fault", "offline")
    m.write("s/sim/fault", "none")
    m.await_value("s/status", "idle")
    assert m.read("s/state") == "open"


def test_inputs_outputs_encoders_and_values(m):
    m.write("lamp/state", "on")
    assert (m.read("lamp/state"), m.read("door/state"), m.outcome("door/state", 0)) == ("1", "1", "EACCES")
    assert m.read("e/position") == "1.5"
    m.write("e/setposition", "250 um")
    assert (m.read("e/position"), m.read("e/sim/level")) == ("0.25", "250")
    assert (m.outcome("limit/value", 11), m.outcome("limit/value", "text")) == ("ERANGE", "EINVAL")
    m.write("limit/value", "0.7 cm")
    assert (m.read("limit/value"), m.read("sample/value")) == ("7", "lysozyme 3")


@pytest.mark.parametrize("name, value", [("door/sim/level", 0), ("limit/value", 1), ("e/sim/fault", "offline")])
def test_a_permit_that_is_false_or_unreadable_halts_and_refuses(m, name, value):
    move = m.begin("guarded/moveto", 1000)
    m.await_value("guarded/status", "moving")
    m.write(name, value)
    assert move.result(PATIENCE) == "EPERM"
    assert (m.read("guarded/result"), m.read("guarded/permitted")) == ("halted", "0")
    assert {m.outcome(f"guarded/{file}", 1) for file in ("moveto", "jog", "home")} == {m.outcome("system/moveto", "guarded 1")} == {"EPERM"}
    assert m.read("guarded/error").startswith("interlocked: the permit")
    m.write("guarded/halt")


def test_an_interlock_closes_a_shutter_and_stops_a_count(m):
    m.write("s/state", "open")
    count = m.begin("d/acquire", 1000)
    m.await_value("d/status", "counting")
    m.write("door/sim/level", 0)
    assert count.result(PATIENCE) == "EPERM"
    assert (m.read("s/state"), m.outcome("s/state", "open"), m.outcome("s/state", "closed")) == ("closed", "EPERM", "ok")


def test_an_oscillation_opens_the_shutter_once_and_ends_at_the_end_of_its_range(m):
    m.write("phi/moveto", 10)
    with Lines(m / "system/events") as events:
        m.write("phi/oscillate", "-2 0.4 s")
        events.up_to("phi/status moving")
        lines = events.up_to("phi/status idle")
    assert [line for line in lines if line.startswith("s/state")] == ["s/state open", "s/state closed"]
    positions = [float(line.split()[1]) for line in lines if line.startswith("phi/position")]
    assert (max(positions), min(positions)) == (10.3, 7.7)
    assert [m.read(f"phi/{name}") for name in ("position", "result", "speed")] == ["8", "done", "100"]


def test_an_oscillation_is_checked_with_its_run_up(m):
    for text, code in [("50 1 s", "ERANGE"), ("1", "EINVAL"), ("1 0 s", "EINVAL"), ("1 1 door", "EINVAL"), ("1 -1 s", "ERANGE")]:
        assert m.outcome("phi/oscillate", text) == code, text
    m.write("door/sim/level", 0)
    assert (m.outcome("phi/oscillate", "1 1 s"), m.read("phi/sim/moves")) == ("EPERM", "0")


@pytest.mark.parametrize("name, value, code", [("phi/halt", 1, "ECANCELED"), ("system/abort", "hard", "ECANCELED"), ("s/state", "closed", "ECANCELED"),
                                               ("phi/sim/fault", "fault", "EIO"), ("phi/sim/fault", "offline", "EHOSTDOWN"),
                                               ("phi/sim/upper_switch", 0.01, "EIO"), ("door/sim/level", 0, "EPERM")])
def test_the_shutter_closes_on_every_failure(m, name, value, code):
    sweep = m.begin("phi/oscillate", "40 1000 s")
    m.await_value("s/state", "open")
    assert m.outcome("s/state", "open") == "EBUSY"
    m.write(name, value)
    assert sweep.result(PATIENCE) == code
    assert m.read("s/state") == "closed"
    until(lambda: m.read("phi/status") != "moving")


def test_a_shutter_that_does_not_open_fails_the_oscillation(m):
    m.write("s/sim/fault", "stall")
    assert m.outcome("phi/oscillate", "1 0.1 s") == "ETIMEDOUT"
    assert "had not opened" in m.read("phi/error")
