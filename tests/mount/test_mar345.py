"""driver = mar345, against the emulator."""

import pytest

from conformance_area import AreaRig, AreaSuite, read_image
from harness import PATIENCE, until
from mar345 import CHANGE_ENDED, Mar345

EXPOSE = ["SHUTTER OPEN", "SHUTTER CLOSE"]


class Rig(AreaRig):
    def verbs(self):
        return [command.removeprefix("COMMAND ").replace(f"{self.folder}/", "") for command in self.commands()]

    def begin_slow_scan(self):
        count = self.mount.begin("d/acquire", 0.5)
        until(lambda: self.emulator.count(b"OPEN"))
        self.emulator.paused = True
        until(lambda: self.emulator.count(b"SCAN"))
        return count


@pytest.fixture
def rig(mount, tmp_path, resources):
    return Rig(mount, tmp_path, resources.enter_context(Mar345()), "mar345", b"OPEN", None,
               "mode = 1200\nown_shutter = yes")


class TestConformance(AreaSuite):
    # It answers no question, refuses nothing aloud, and cannot be stopped from elsewhere.
    test_refusal = test_late_reply = test_garbage = test_stop_from_elsewhere = None

    def test_cable_pulled_in_mid_count(self, rig):
        """Nothing shows until the scan should have ended."""
        m = rig.mount
        self.long_exposure = 1
        count = self.set_off(rig)
        rig.unplug()
        m.write("d/scan_timeout", 0.2)
        assert count.result(PATIENCE) == "ETIMEDOUT"
        rig.plug()
        m.write("d/scan_timeout", 180)
        m.await_value("d/status", "idle")
        m.write("d/stop")  # the one that was owed went into a port that accepts while unplugged
        self.recovers(rig, starts=1)


def test_plate_is_erased_only_when_it_may_hold_an_image(rig):
    m = rig.mount
    m.write("d/acquire", 0.01)
    assert rig.verbs() == ["CHANGE 1200", "ERASE", *EXPOSE, "SCAN image_0001.mar1200"]
    m.write("d/acquire", 0.01)
    assert rig.verbs() == [*EXPOSE, "SCAN image_0002.mar1200"]
    m.write("d/preset", 50)
    m.write("d/start")
    until(rig.is_counting)
    m.write("d/stop")
    assert m.outcome("d/wait") == "ECANCELED"
    m.write("d/acquire", 0.01)
    assert rig.verbs()[-4:] == ["ERASE", *EXPOSE, "SCAN image_0003.mar1200"]


def test_erase_always_never_and_alone(rig):
    m = rig.mount
    m.write("d/erase", "never")
    m.write("d/acquire", 0.01)
    assert "ERASE" not in rig.verbs()
    m.write("d/frame_type", "background")
    m.write("d/acquire", 0)
    assert rig.verbs() == ["ERASE"]
    m.write("d/frame_type", "dark")
    m.write("d/erase", "always")
    m.write("d/acquire", 0.01)
    assert rig.verbs() == ["ERASE", "SHUTTER CLOSE", "SCAN image_0002.mar1200"]


def test_mode_decides_the_name_and_the_size(rig):
    m = rig.mount
    assert m.outcome("d/mode", 1234) == "EINVAL"
    m.write("d/mode", 1600)
    assert m.read("d/next_file").endswith("/image_0001.mar1600")
    m.write("d/acquire", 0.01)
    assert read_image(m.read("d/last_file"))[0].shape == (1600, 1600)
    assert (m.read("d/channels"), (m / "d/region").exists(), (m / "d/binning").exists()) == ("image", False, False)
    assert m.outcome("d/frame_type", "dezingered") == "ENOTSUP"


def test_stop_in_a_scan_returns_at_once_but_the_scanner_stays_busy(rig):
    m = rig.mount
    count = rig.begin_slow_scan()
    m.write("d/stop")
    assert count.result(PATIENCE) == "ECANCELED"
    m.await_value("d/status", "counting")
    assert m.outcome("d/acquire", 0.01) == "EBUSY"
    rig.emulator.paused = False
    m.await_value("d/status", "idle")
    m.write("d/acquire", 0.01)
    assert rig.images() == ["image_0001.mar1200", "image_0002.mar1200"]


def test_other_lines_do_not_end_a_scan(rig):
    m = rig.mount
    count = rig.begin_slow_scan()
    before = m.number("box/bytes_received")
    chatter = b"\x15\x7f#garbage?\r\nSCAN_DATA    Started\n" + CHANGE_ENDED
    rig.emulator.send(chatter)
    until(lambda: m.number("box/bytes_received") == before + len(chatter))
    assert m.read("d/phase") == "reading"
    rig.emulator.paused = False
    assert count.result(PATIENCE) == "ok"


def test_scan_that_outlasts_the_link_is_waited_for(rig):
    m = rig.mount
    count = rig.begin_slow_scan()
    rig.emulator.hang_up()
    assert count.result(PATIENCE) == "EHOSTDOWN"
    m.await_value("d/status", "counting")
    assert m.outcome("d/acquire", 0.01) == "EBUSY"
    rig.emulator.paused = False
    m.await_value("d/status", "idle")
