"""Monitoring: levels, history and system/alarms."""

import pytest

from harness import until

CONFIG = """
    [value v]
    value = 0
    [actuator table]
    driver = sim
    dim = 2
    [detector adc]
    driver = sim
    type = analog
    signal = v
    [monitor v/value]
    period = 0
    deadband = 0.5
    warning_high = 5
    alarm_high = 10
    alarm_low = -10
    hysteresis = 1
    depth = 4
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def history(m, folder):
    return [[float(word) for word in line.split()] for line in m.read(f"{folder}/history").splitlines()]


def test_levels_have_hysteresis_and_alarms_are_listed(m):
    for value, status in [(4.9, "ok"), (5, "warning"), (4.1, "warning"), (10, "alarm"), (9.1, "alarm"), (8.9, "warning"),
                          (3.9, "ok"), (-9.5, "ok"), (-10, "alarm"), (9.5, "warning")]:
        m.write("v/value", value)
        assert m.read("v/monitoring/value/status") == status, value
    assert m.read("system/alarms").split()[1:] == ["v/value", "warning", "9.5"]
    m.write("v/monitoring/value/warning_high", "none")
    assert m.read("system/alarms") == ""


def test_the_history_has_a_deadband_and_a_bound(m):
    m.write("v/value", b"1\n1.2\n2\n3\n3.5\n4\n5\n")
    rows = history(m, "v/monitoring/value")
    assert [row[1] for row in rows] == [2, 3, 4, 5]
    assert sorted(rows) == rows
    m.write("v/monitoring/value/depth", 2)
    m.write("v/value", 6)
    assert [row[1] for row in history(m, "v/monitoring/value")] == [5, 6]


@pytest.mark.threaded
def test_monitors_are_added_retimed_saved_and_removed_through_the_mount(m):
    m.write("system/monitor", "table/position 1000")
    m.write("system/monitor", "table/position 2 ms")
    m.write("table/monitoring/position/alarm_high", 3)
    m.write("table/moveto", "1 4")
    until(lambda: [row[1:] for row in history(m, "table/monitoring/position")][-3:] == [[1, 4]] * 3)
    m.restart()
    assert m.read("system/monitors").splitlines() == ["v/value 0 0", "table/position 0.002 1 4"]
    assert m.read("table/monitoring/position/status") == "alarm"
    m.write("system/unmonitor", "table/position")
    assert m.outcome("table/monitoring/position/status") == "ENOENT"
    assert "table" not in m.restart().read("system/monitors")


def test_an_unreadable_file_is_invalid(m):
    m.write("system/monitor", "adc")
    m.write("adc/sim/fault", "offline")
    assert m.read("system/alarms").split()[1:] == ["adc/counts", "invalid", "offline"]


def test_only_numbers_can_be_monitored(m, check):
    for text in ("adc/desc", "adc/cuonts", "nothing/counts", "adc/counts soon", "adc/../v", "adc/start"):
        assert m.outcome("system/monitor", text) == "EINVAL", text
    assert m.outcome("system/unmonitor", "adc/counts") == "EINVAL"
    assert "did you mean 'value'" in check("[value v]\n[monitor v/vaule]")[0]
