"""What all area detectors share, on the simulated one; and beamfs view."""

import os
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from conformance_area import area_section, described, read_image
from harness import PATIENCE, PROGRAM, Lines, Mount, beamfs, until

SMALL = "driver = sim\npixels = 64\n"
USER, GROUP = 54321, 54322
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can be another user")


@pytest.fixture
def images(tmp_path):
    return tmp_path / "images"


@pytest.fixture
def camera(mount, images):
    return lambda keys="": mount(area_section(images, SMALL + keys))


@pytest.fixture
def m(camera):
    return camera()


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def settings(m, **values):
    for name, value in values.items():
        m.write(f"d/{name}", value)


def expose(m, seconds=50):
    count = m.begin("d/acquire", seconds)
    m.await_value("s/state", "open")
    return count


@pytest.mark.threaded
def test_frames_are_numbered_and_counted(m, images):
    settings(m, template="lyso_E1_###", sequence=999, frames=2)
    assert m.read("d/next_file") == f"{images}/lyso_E1_999.tif"
    m.write("system/acquire", "0.05 d")
    assert names(images) == ["lyso_E1_1000.tif", "lyso_E1_999.tif"]
    assert [m.read(f"d/{name}") for name in ("last_file", "sequence", "frames_done", "width", "time_left")] == [
        f"{images}/lyso_E1_1000.tif", "1001", "2", "64", "0"]
    total = sum(int(read_image(path)[0].sum()) for path in images.iterdir())
    assert total > 1000
    assert m.numbers("d/counts")[::2] == [total, 1000]
    assert m.restart().read("d/sequence") == "1001"


def test_region_total_and_net(m):
    settings(m, region="5 20 30 12", border=2, acquire=0.2)
    region = read_image(m.read("d/last_file"))[0][20:32, 5:35].astype(float)
    rim = (region.sum() - region[2:-2, 2:-2].sum()) / (30 * 12 - 26 * 8)
    assert m.numbers("d/counts")[:2] == [region.sum(), pytest.approx(region.sum() - rim * region.size, abs=0.5)]
    for wrong in ("1 2 3", "0 0 0 5", "-1 0 5 5", "0 0 1.5 5", "everything"):
        assert m.outcome("d/region", wrong) == "EINVAL"
    settings(m, region="60 0 5 5")
    assert m.outcome("d/acquire", 0.01) == "ERANGE"
    assert m.read("d/last_file").endswith("0002.tif")


def test_frame_types_and_binning(m, images):
    with Lines(m / "s/watch") as shutter:
        settings(m, frame_type="dark", binning=2, acquire=0.01)
        dark = read_image(m.read("d/last_file"))[0]
        assert (dark.shape, dark.max()) == ((32, 32), 0)
        settings(m, frame_type="background", acquire=0.01)
        assert len(names(images)) == 1
        m.write("s/delay", 0.001)
        assert "state open" not in shutter.up_to("delay 0.001")
        settings(m, frame_type="dezingered", acquire=0.02)
        m.write("s/delay", 0)
        assert shutter.up_to("delay 0").count("state open") == 2


def test_spots_move_with_the_angle_and_counts_follow_the_signal(camera):
    m = camera("axis = phi\nsignal = 1e9 * (phi < 50)")
    brightest = set()
    for angle in (0, 20):
        m.write("phi/moveto", angle)
        m.write("d/acquire", 0.01)
        brightest.add(read_image(m.read("d/last_file"))[0].argmax())
    assert len(brightest) == 2
    m.write("phi/moveto", 60)
    m.write("d/acquire", 0.01)
    assert m.numbers("d/counts")[0] == 0


def test_phases_time_left_and_busy_settings(camera):
    m = camera("frames = 3\nreadout = 0.01")
    count = expose(m)
    until(lambda: 100 < m.number("d/time_left") < 150)
    assert m.read("d/phase") == "exposing"
    for name, value in (("template", "x_#"), ("sequence", 5), ("frames", 1), ("directory", "/"), ("range", 1)):
        assert m.outcome(f"d/{name}", value) == "EBUSY"
    m.write("d/stop")
    assert count.result(PATIENCE) == "ECANCELED"


def test_shutter_delays_surround_the_exposure(camera):
    m = camera("open_delay = 0.2\nclose_delay = 0.3")
    m.write("s/state", "open")
    with open(m / "system/events") as events:
        m.write("d/acquire", 0.1)
        lines = []
        while not lines or lines[-1][1] != "d/phase reading":
            lines.append(events.readline().strip().split(" ", 1))
    moves = [(float(time), what) for time, what in lines if what.startswith("s/state")][-3:]
    assert [what for _, what in moves] == ["s/state closed", "s/state open", "s/state closed"]
    assert moves[2][0] - moves[1][0] > 0.299
    assert float(lines[-1][0]) - moves[2][0] > 0.299


@pytest.mark.parametrize("range_", [0, 5])
@pytest.mark.parametrize("name, value, outcome", [
    ("d/stop", 1, "ECANCELED"), ("system/abort", 1, "ECANCELED"), ("s/state", "closed", "ECANCELED"),
    ("d/sim/fault", "fault", "EIO"), ("d/sim/fault", "offline", "EHOSTDOWN")])
def test_every_failure_closes_the_shutter_and_stops_the_axis(camera, images, range_, name, value, outcome):
    m = camera(f"axis = phi\nrange = {range_}")
    count = expose(m)
    m.write(name, value)
    assert count.result(PATIENCE) == outcome
    if outcome == "EHOSTDOWN":
        m.await_value("phi/status", "idle")
        m.await_value("s/state", "closed")
    assert (m.read("s/state"), m.read("phi/status"), names(images)) == ("closed", "idle", [])
    m.write("d/sim/fault", "none")
    m.await_value("d/status", "idle")
    settings(m, range=0, acquire=0.01)
    assert names(images) == ["image_0001.tif"]


def test_interrupted_caller_closes_the_shutter(m):
    with subprocess.Popen(["sh", "-c", "echo 50 > d/acquire"], cwd=m.path) as shell:
        m.await_value("s/state", "open")
        shell.terminate()
    m.await_value("d/status", "idle")
    assert (m.read("s/state"), m.read("d/result")) == ("closed", "halted")


def test_overrun(camera):
    m = camera("fault = stall\ntimeout = 0.3")
    assert m.outcome("d/acquire", 0.01) == "ETIMEDOUT"
    assert m.read("d/phase") == "idle"


def test_shutter_that_fails_spoils_the_frame(m, images):
    m.write("s/sim/fault", "refuse")
    assert m.outcome("d/acquire", 0.01) == "EIO"
    assert m.read("d/error").startswith("s: ")
    m.write("s/sim/fault", "none")
    count = expose(m)
    m.write("s/sim/fault", "offline")
    assert count.result(PATIENCE) == "EHOSTDOWN"
    assert m.outcome("d/acquire", 0.01) == "EHOSTDOWN"
    m.write("s/sim/fault", "none")
    m.await_value("s/state", "closed")
    assert names(images) == []


def test_shutter_is_the_detectors_alone(camera):
    m = camera("frame_type = dark\npreset = 50")
    m.write("d/start")
    assert m.outcome("s/state", "open") == "EBUSY"
    m.write("d/stop")
    assert m.outcome("d/wait") == "ECANCELED"
    m.write("s/state", "open")


def test_interlock_bars_the_beam_but_not_a_dark_frame(camera):
    m = camera("[value door]\nvalue = 0\n[shutter guarded]\ndriver = sim\npermit = door")
    m.write("d/shutter", "guarded")
    assert m.outcome("d/acquire", 0.01) == "EPERM"
    settings(m, frame_type="dark", acquire=0.01)


def test_oscillation_and_its_second_pass(camera, images):
    m = camera("axis = phi\nrange = -0.5\nframes = 2\nframe_type = dezingered")
    m.write("phi/moveto", 10)
    m.write("d/acquire", 0.5)
    assert [described(images / name)["start_angle"] for name in names(images)] == ["10", "9.5"]
    assert m.read("system/log").count('phi/oscillate "-0.5 0.25 s" ok') == 4
    assert m.number("phi/position") == 9


def test_oscillation_that_cannot_be_is_refused_before_anything_moves(camera, images):
    m = camera("range = 30\nframes = 4")
    assert m.outcome("d/acquire", 1) == "EINVAL"
    assert m.outcome("d/axis", "s") == m.outcome("d/shutter", "nothing") == "EINVAL"
    m.write("d/axis", "phi")
    assert m.outcome("d/acquire", 1) == "ERANGE"
    settings(m, frames=1)
    m.write("phi/locked", 1)
    assert m.outcome("d/acquire", 1) == "EPERM"
    m.write("phi/locked", 0)
    m.write("d/shutter", "")
    assert m.outcome("d/acquire", 1) == "EINVAL"
    assert (m.number("phi/position"), names(images)) == (0, [])


def test_header_is_written_or_followed(camera):
    m = camera("follow.distance = 100 + z\n[actuator z]\ndriver = sim")
    m.write("z/moveto", 25.5)
    assert (m.read("d/header/distance"), m.read("d/header/beam_x")) == ("125.5", "none")
    assert m.outcome("d/header/distance", 1) == "EBUSY"
    m.write("d/header/wavelength", "12398.419843320026 eV")
    m.write("d/header/start_angle", 45)
    m.write("d/header/comment", "50%s %n, $(sample)")
    assert m.outcome("d/header/comment", "x" * 201) == "EFBIG"
    m.write("d/acquire", 0.01)
    assert described(m.read("d/last_file")) == {
        "exposure": "0.01", "pixel_size": "2.5", "distance": "125.5", "wavelength": "1", "start_angle": "45",
        "range": "0", "comment": "50%s %n, $(sample)"}
    m.write("z/sim/fault", "offline")
    until(lambda: m.outcome("d/header/distance") == "EHOSTDOWN")
    assert m.outcome("d/acquire", 0.01) == "EHOSTDOWN"


def test_names_hold_no_punctuation(m, images):
    for wrong in ("a_%03d", "a b", "a,1", "a;b", "../a", "a/b", ".a", "-a", "a#_#", "a\x18K", "a\tb", "{a}"):
        assert m.outcome("d/template", wrong) == "EINVAL", wrong
    for wrong in ("images", "/a b", "/a,b", "/a%s", "/a#"):
        assert m.outcome("d/directory", wrong) == "EINVAL", wrong
    assert m.outcome("d/template", "x" * 65) == m.outcome("d/directory", "/" + "x" * 160) == "EFBIG"
    settings(m, template="Größe+1.5.tif", acquire=0.01)
    assert names(images) == ["Größe+1.5.tif"]
    settings(m, frames=2)
    assert m.outcome("d/acquire", 0.01) == "EINVAL"


def test_nothing_is_overwritten_unless_asked(m, images):
    (images / "image_0003.tif").write_text("precious")
    settings(m, frames=3)
    assert m.outcome("d/acquire", 0.01) == m.outcome("system/acquire", "0.01 d") == m.outcome("d/start", 1) == "EEXIST"
    assert names(images) == ["image_0003.tif"]
    settings(m, overwrite=1, acquire=0.01)
    assert read_image(images / "image_0003.tif")[0].shape == (64, 64)
    (images / "image_0004.tif").symlink_to("image_0001.tif")
    assert m.outcome("d/acquire", 0.01) == "EEXIST"
    assert m.restart().read("d/overwrite") == "0"


def test_image_that_appears_during_a_series_is_kept(camera, images):
    m = camera("frames = 2")
    count = expose(m, 1)
    (images / "image_0002.tif").write_text("precious")
    assert count.result(PATIENCE) == "EEXIST"
    assert ((images / "image_0002.tif").read_text(), m.read("d/frames_done")) == ("precious", "1")


def test_directories_that_will_not_do(m, images):
    (images / "file").touch()
    (images / "into").symlink_to(m / "d")
    (images / "a b").mkdir()
    (images / "spaced").symlink_to("a b")
    for directory, outcome, words in (
            ("", "EINVAL", "say where"), (images / "absent", "ENOENT", "absent"),
            (images / "file", "ENOTDIR", "not a directory"), (m.path, "EINVAL", "inside the mount"),
            (images / "into", "EINVAL", "inside the mount"), (images / "spaced", "EINVAL", "holds ' '")):
        m.write("d/directory", directory)
        assert (m.outcome("d/acquire", 0.01), words in m.read("d/error")) == (outcome, True), directory


@pytest.fixture
def shared(resources):
    """A mount that other users can reach."""
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
    folder.chmod(0o755)
    config = area_section(folder / "images", f"{SMALL}[serve scipe]\nlisten = 0")
    (folder / "images").chmod(0o755)
    return resources.enter_context(Mount(folder, config, options=("-o", "allow_other")))


def write_as_user(m, name, value, groups=()):
    return subprocess.run(["sh", "-c", f"echo {value} > {m / name}"], user=USER, group=USER, extra_groups=groups,
                          cwd="/", capture_output=True, timeout=PATIENCE).returncode == 0


@needs_root
@pytest.mark.threaded
@pytest.mark.parametrize("name, value", [("d/acquire", "0.01"), ("system/acquire", "0.01 d")])
def test_images_are_written_only_where_the_caller_may_write(shared, name, value):
    m, images = shared, shared.folder / "images"
    os.chown(images, 0, GROUP)
    images.chmod(0o775)
    assert not write_as_user(m, name, value)
    assert (m.read("d/error"), names(images)) == (f"{USER} may not write in {images}", [])
    assert write_as_user(m, name, value, [GROUP])
    assert (images / "image_0001.tif").stat().st_uid == USER
    settings(m, acquire=0.01, sequence=2, overwrite=1)
    (images / "image_0002.tif").chmod(0o644)
    assert (images / "image_0002.tif").stat().st_uid == 0
    assert not write_as_user(m, name, value, [GROUP])
    assert "may not overwrite" in m.read("d/error")


@needs_root
def test_network_client_is_not_root(shared):
    m = shared

    def count():
        with socket.create_connection(("127.0.0.1", int(m.read("system/serve/scipe/port"))), PATIENCE) as door:
            door.sendall(b"d start\r\n")
            door.recv(1000)
        return m.outcome("d/wait")

    m.write("d/preset", 0.01)
    assert count() == "EACCES"
    assert m.read("d/error").startswith("nobody may not write")
    m.restart(m.config.read_text().replace("[serve", "door_user = root\n[serve"))
    assert count() == "ok"


def test_mistakes_in_the_configuration(check):
    assert check("""
        [area d]
        driver = sim
        shutter = d
        template = a_%d
        follow.distanc = 1
        wavelength = 1
        follow.wavelength = 2
        channels = a b
        """) == [
        "3: shutter: 'd' is of kind detector, not shutter",
        "4: template: 'a_%d' holds '%': use only letters, digits and . _ + - @ #, where ### stands for the number",
        "5: follow.distanc: 'distanc' is not a number in the header; did you mean 'distance'?",
        "7: give wavelength or follow.wavelength, not both",
        "8: an area detector's channels are fixed"]


class TestView:
    @pytest.fixture
    def frame(self, tmp_path):
        import frames
        frames.write_tiff(tmp_path / "a.tif", 60, 40, frames.pixels(60, 40, 1), "")
        return tmp_path / "a.tif"

    @staticmethod
    def picture(path):
        from PIL import Image
        with Image.open(path) as png:
            return png.format, png.size, {divmod(at, png.width)[::-1]: grey
                                          for at, grey in enumerate(png.getdata()) if grey != 255}

    def test_spot_is_black_on_white_even_when_shrunk(self, frame):
        assert beamfs("view", frame, cwd=frame.parent).stdout == "a.png\n"
        assert self.picture(frame.parent / "a.png") == ("PNG", (60, 40), {(20, 10): 0})
        assert beamfs("view", "-s", 15, frame, frame.parent / "b.png").returncode == 0
        assert self.picture(frame.parent / "b.png") == ("PNG", (15, 10), {(5, 2): 0})

    def test_chosen_scale_to_a_pipe(self, frame):
        with open(frame.parent / "out", "wb") as out:
            subprocess.run([PROGRAM, "view", "-m", "4008", frame, "-"], stdout=out, check=True, timeout=PATIENCE)
        assert self.picture(frame.parent / "out")[2][20, 10] == 128

    def test_nothing_is_overwritten_unless_asked(self, frame):
        old = frame.parent / "old.png"
        old.write_text("precious")
        assert (beamfs("view", frame, old).returncode, old.read_text()) == (1, "precious")
        assert beamfs("view", "-f", frame, old).returncode == 0
        assert "the frame itself" in beamfs("view", "-f", frame, frame).stderr

    def test_bad_input(self, frame):
        from PIL import Image
        Image.new("RGB", (4, 4)).save(frame.parent / "colour.tif")
        (frame.parent / "cut.tif").write_bytes(frame.read_bytes()[:5000])
        (frame.parent / "text.tif").write_text("not an image")
        for name, words in (("colour", "in colour"), ("cut", "cannot be read"), ("text", "cannot be read as TIFF"),
                            ("absent", "No such file")):
            result = beamfs("view", f"{name}.tif", cwd=frame.parent)
            assert (result.returncode, words in result.stderr) == (1, True), result.stderr
        assert not list(frame.parent.glob("*.png"))
        assert [beamfs("view", *words).returncode for words in ([], ["-s", 0, frame], ["--help"])] == [2, 2, 0]
