"""driver = pilatus, against the emulator."""

import pytest

from conformance_area import AreaRig, AreaSuite, read_image
from conformance import LINK_FAILURES
from harness import PATIENCE, until
from pilatus import HEIGHT, WIDTH, Pilatus, reply


class Rig(AreaRig):
    def refuse_next(self):
        self.emulator.refusing = "exposure"

    def stop_from_elsewhere(self):
        with self.emulator.lock:
            self.emulator.sensor.stop()
            self.emulator.send(self.emulator.end(None))


@pytest.fixture
def connect(mount, tmp_path, resources):
    return lambda keys="": Rig(mount, tmp_path, resources.enter_context(Pilatus()), "pilatus", b"Exposure",
                               b"THread", keys)


@pytest.fixture
def rig(connect):
    return connect()


class TestConformance(AreaSuite):
    """camserver is not polled while it exposes, so two faults show at other moments."""

    def test_garbage(self, rig):
        rig.emulator.replace_reply(b"\x15\x7f#garbage?\x18", to=b"Exposure")
        assert rig.mount.outcome("d/acquire", 50) in LINK_FAILURES
        self.recovers(rig, starts=1)

    def test_cable_pulled_in_mid_count(self, rig):
        self.long_exposure = 1
        rig.emulator.tick = lambda: None  # so that no image appears meanwhile
        count = self.set_off(rig)
        rig.unplug()
        assert count.result(PATIENCE) == "ETIMEDOUT"
        assert rig.mount.outcome("d/counts") == rig.mount.outcome("d/temperature") == "EHOSTDOWN"
        rig.plug()
        until(lambda: not rig.is_counting(), "the stop that was owed")
        del rig.emulator.tick
        self.recovers(rig, starts=1)


def test_commands_and_counts_of_two_frames(connect):
    rig = connect("frames = 2\nregion = 18 8 6 6")
    m = rig.mount
    rig.commands()
    m.write("d/acquire", 0.125)
    assert rig.commands() == ["NImages 1", "NExpFrame 1", "ExpTime 0.125", "ExpPeriod 0.135",
                              f"ImgPath {rig.folder}", "Exposure image_0001.tif", "Exposure image_0002.tif"]
    # Each has 35 good pixels at 2, and the spot.
    assert m.numbers("d/counts") == [2 * (70 + 125), 2 * 125, 2]


@pytest.mark.parametrize("extension", ["cbf", "edf"])
def test_other_formats(connect, extension):
    m = connect(f"format = {extension}").mount
    m.write("d/acquire", 0.05)
    data, _ = read_image(m.read("d/last_file"))
    assert m.read("d/last_file").endswith(f".{extension}")
    assert (data.shape, data[10, 20], m.read("d/channels")) == ((HEIGHT, WIDTH), 52, "image")


def test_threshold_and_climate(rig):
    m = rig.mount
    assert [m.read(f"d/{name}") for name in ("threshold", "temperature", "humidity", "width", "height")] == [
        "6300", "24.5", "31.2", "487", "195"]
    m.write("d/gain", "high")
    m.write("d/threshold", "4.5 keV")
    assert (rig.emulator.gain, rig.emulator.threshold, m.read("d/threshold")) == ("high", 4500, "4500")
    rig.emulator.refusing = "setthreshold"
    assert m.outcome("d/threshold", 5000) == "EIO"
    assert (m.read("d/threshold"), m.read("d/error")) == ("4500", "camserver says: access denied")


def test_slow_threshold_outlasts_the_timeout_and_bars_a_count(rig):
    m = rig.mount
    rig.emulator.delay_reply(1.5, to=b"SetThreshold 5000")
    write = m.begin("d/threshold", 5000)
    until(lambda: rig.emulator.count(b"SetThreshold 5000"))
    assert m.outcome("d/acquire", 0.01) == "EBUSY" or write.done()
    assert write.result(PATIENCE) == "ok"
    m.write("d/acquire", 0.01)


def test_time_that_was_not_taken_as_asked(rig):
    rig.emulator.longest = 0.02
    assert rig.mount.outcome("d/acquire", 0.05) == "EIO"
    assert "0.0200000" in rig.mount.read("d/error")
    assert rig.mount.outcome("d/acquire", 0) == "ERANGE"
    assert rig.starts() == 0


def test_stale_news_amid_replies_ends_nothing(rig):
    rig.emulator.replace_reply(reply(7, "/old.tif") + reply(15, "N images set to: 1"), to=b"NImages")
    rig.mount.write("d/acquire", 0.1)
    assert read_image(rig.mount.read("d/last_file"))[0][10, 20] == 102


def test_killed_exposure_that_leaves_a_file_does_not_bar_the_next(rig):
    m = rig.mount
    rig.emulator.keeps_killed = True
    count = m.begin("d/acquire", 50)
    until(rig.is_counting)
    m.write("d/stop")
    assert (count.result(PATIENCE), m.read("d/last_file")) == ("ECANCELED", "")
    m.write("d/acquire", 0.01)
    assert rig.images() == ["image_0001.tif", "image_0002.tif"]


def test_failure_to_write(rig):
    rig.emulator.write = lambda path, seconds: open(rig.folder / "absent" / "x")
    assert rig.mount.outcome("d/acquire", 0.01) == "EIO"
    assert rig.mount.read("d/error") == "camserver says: No such file or directory"


def test_success_without_an_image_is_no_success(rig):
    rig.emulator.write = lambda path, seconds: None
    assert rig.mount.outcome("d/acquire", 0.01) == "EIO"
    assert "there is no new image" in rig.mount.read("d/error")
    assert (rig.mount.read("d/last_file"), rig.mount.read("d/sequence")) == ("", "1")


def test_gated_by_the_shutter(connect):
    rig = connect("gated = yes")
    m = rig.mount
    count = m.begin("d/acquire", 1)
    m.await_value("s/state", "open")
    assert rig.commands()[-1] == "ExtEnable image_0001.tif"
    rig.emulator.gate(True)
    m.await_value("d/phase", "reading")
    rig.emulator.gate(False)
    assert count.result(PATIENCE) == "ok"
    assert rig.images() == ["image_0001.tif"]
