"""driver = marccd, against the emulator."""

import pytest

import marccd
from conformance_area import AreaRig, AreaSuite, described, read_image
from harness import PATIENCE, until

BACKGROUND = ["start", "readout,2", "start", "readout,1", "dezinger,1"]


class Rig(AreaRig):
    def refuse_next(self):
        self.emulator.refusing = "start"

    def verbs(self):
        """The commands, with the header's values and the folder left out."""
        return ["header" if command.startswith("header,") else command.replace(f"{self.folder}/", "")
                for command in self.commands() if not command.startswith("get_")]


@pytest.fixture
def connect(mount, tmp_path, resources):
    def start(keys="", has_background=True):
        emulator = resources.enter_context(marccd.Marccd())
        if has_background:
            emulator.buffers[marccd.BACKGROUND] = marccd.Frame(1, 0)
        return Rig(mount, tmp_path, emulator, "marccd", b"start", b"get_state", keys)
    return start


@pytest.fixture
def rig(connect):
    return connect()


class TestConformance(AreaSuite):
    pass


def test_background_is_taken_when_missing_stale_or_of_another_size(connect):
    rig = connect(has_background=False)
    m = rig.mount
    m.write("d/acquire", 0.01)
    assert rig.verbs() == ["set_bin,1,1", *BACKGROUND, "start", "header", "readout,0,image_0001.tif"]
    m.write("d/acquire", 0.01)
    assert rig.verbs() == ["set_bin,1,1", "start", "header", "readout,0,image_0002.tif"]
    m.write("d/binning", 4)
    m.write("d/acquire", 0.01)
    assert rig.verbs()[:6] == ["set_bin,4,4", *BACKGROUND]
    assert read_image(m.read("d/last_file"))[0].shape == (64, 64)
    m.write("d/background_age", 0)
    m.write("d/acquire", 0.01)
    assert rig.verbs()[1:6] == BACKGROUND


@pytest.mark.parametrize("frame_type, verbs", [
    ("background", BACKGROUND),
    ("raw", ["start", "shutter,1", "shutter,0", "readout,3", "header", "writefile,image_0001.tif,0"]),
    ("dark", ["start", "shutter,0", "header", "readout,0,image_0001.tif"]),
    ("dezingered", ["start", "shutter,1", "shutter,0", "readout,2", "start", "shutter,1", "shutter,0", "readout,0",
                    "dezinger,0", "correct", "header", "writefile,image_0001.tif,1"]),
])
def test_frame_types(connect, frame_type, verbs):
    rig = connect(f"own_shutter = yes\nframe_type = {frame_type}")
    rig.mount.write("d/acquire", 0.05)
    assert rig.verbs() == ["set_bin,1,1", *verbs]
    assert len(rig.images()) == (frame_type != "background")


def test_header_and_a_comment_that_stays_text(connect):
    rig = connect("axis = phi\nrange = 0.5\ndistance = 120\nwavelength = 0.98\nbeam_x = 81.5")
    rig.mount.write("d/header/comment", "100%s, detector_distance=1")
    rig.mount.write("phi/moveto", 30)
    rig.mount.write("d/acquire", 0.25)
    assert described(rig.mount.read("d/last_file")) == {
        "detector_distance": "120", "beam_x": "81.5", "exposure_time": "0.25", "start_phi": "30",
        "rotation_axis": "phi", "rotation_range": "0.5", "source_wavelength": "0.98",
        "file_comments": "100%s; detector_distance:1", "corrected": "1"}


@pytest.mark.parametrize("task, word", [(marccd.ACQUIRE, "start"), (marccd.READ, "read"),
                                        (marccd.CORRECT, "correct"), (marccd.WRITE, "write")])
def test_failed_task_is_named_and_its_old_error_bit_bars_nothing(rig, task, word):
    m = rig.mount
    rig.emulator.failing = task
    assert m.outcome("d/acquire", 0.01) == "EIO"
    assert f"failed to {word}" in m.read("d/error")
    m.write("d/acquire", 0.01)
    assert rig.images() == ["image_0001.tif"]


def test_tasks_too_quick_to_be_seen(rig):
    rig.emulator.task_seconds = 0
    rig.mount.write("d/frame_type", "raw")
    rig.mount.write("d/acquire", 0.01)
    assert rig.images() == ["image_0001.tif"]


def test_own_shutter_closes_on_abort_and_after_a_lost_link(connect):
    rig = connect("own_shutter = yes")
    for end in (lambda: rig.mount.write("system/abort"), rig.emulator.hang_up):
        count = rig.mount.begin("d/acquire", 50)
        until(lambda: rig.emulator.shutter_open)
        end()
        assert count.result(PATIENCE) != "ok"
        until(lambda: not rig.emulator.shutter_open and not rig.is_counting())


def test_frame_of_another_client_is_left_alone(rig):
    with rig.emulator.lock:
        rig.emulator.sensor.start()
    rig.mount.await_value("d/status", "counting")
    assert rig.mount.outcome("d/acquire", 0.01) == "EBUSY"
    assert rig.is_counting()


def test_binning_that_it_lacks(rig):
    rig.mount.write("d/binning", 3)
    assert rig.mount.outcome("d/acquire", 0.01) == "ERANGE"
    assert rig.verbs() == []
