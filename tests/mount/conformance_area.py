"""The detector suite as it applies to area detectors. A rig's mount is made from BEAMLINE."""

from conformance import TIMEOUT, CounterRig, DetectorSuite
from harness import PATIENCE, until

BEAMLINE = """
[actuator phi]
driver = sim
units = deg
speed = 200
accel = 0.01
upperlimit = 100
[shutter s]
driver = sim
"""


def area_section(folder, keys):
    folder.mkdir(exist_ok=True)
    return f"{BEAMLINE}[area d]\ndirectory = {folder}\nshutter = s\n{keys}\n"


def read_image(path):
    import fabio  # slow to load, and so left until it is needed
    with fabio.open(str(path)) as image:
        return image.data, image.header


def described(path):
    """The KEY=VALUE lines of a TIFF's description."""
    return dict(line.split("=", 1) for line in read_image(path)[1]["imageDescription"].splitlines())


class AreaRig(CounterRig):
    """The detector `d` on the controller `box`, with the shutter `s` and its images in `folder`."""

    def __init__(self, mount, folder, emulator, driver, start_word, poll_word, keys=""):
        controller = f"[controller box]\ndriver = {driver}\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n"
        self.folder = folder / "images"
        super().__init__(mount(controller + area_section(self.folder, f"controller = box\n{keys}")),
                         emulator, emulator.sensor, start_word, poll_word)
        self.mount.await_value("d/status", "idle")

    def images(self):
        return sorted(path.name for path in self.folder.iterdir())

    def commands(self):
        """What was sent since the last call, without the polls."""
        with self.emulator.lock:
            sent = [request.decode() for request in self.emulator.requests if request != self.poll_word]
            self.emulator.requests.clear()
        return sent


class AreaSuite(DetectorSuite):
    #: For a count that a test ends, or whose failure shows only when it should have ended.
    long_exposure = 50

    def set_off(self, rig):
        count = rig.mount.begin("d/acquire", self.long_exposure)
        until(lambda: rig.is_counting() and rig.mount.read("s/state") == "open", "the exposure")
        return count

    def measures(self, rig):
        """The shutter is closed, and the next image has the first number."""
        m = rig.mount
        m.await_value("s/state", "closed")
        assert (m.read("d/phase"), m.read("d/last_file"), rig.images()) == ("idle", "", [])
        m.write("d/acquire", 0.05)
        assert rig.images() == ["image_0001" + m.read("d/extension")]

    def test_normal_use(self, rig):
        m = rig.mount
        for number in (1, 2):
            path = m.read("d/next_file")
            m.write("d/acquire", 0.1)
            assert not rig.is_counting()
            assert (m.read("d/last_file"), m.numbers("d/counts")[-1]) == (path, number)
            assert (m.read("d/status"), m.read("d/result"), m.read("d/error")) == ("idle", "done", "")
        data, _ = read_image(path)
        assert data.shape == (m.number("d/height"), m.number("d/width"))
        assert data[10, 20] > 50
        m.write("d/clear")
        assert not any(m.numbers("d/counts"))
        m.write("d/preset", 1)
        m.write("d/start")
        assert m.read("d/status") == "counting"
        assert m.outcome("d/acquire", 1) == "EBUSY"
        assert m.read("d/wait") == "done"
        assert (len(rig.images()), m.read("s/state")) == (3, "closed")

    def test_refusal(self, rig):
        super().test_refusal(rig)
        self.recovers(rig, starts=0)

    def test_oscillations_follow_each_other(self, rig):
        m = rig.mount
        for name, value in (("axis", "phi"), ("range", 1.5), ("frames", 2), ("acquire", 0.3)):
            m.write(f"d/{name}", value)
        assert (m.number("phi/position"), len(rig.images()), m.read("s/state")) == (3, 2, "closed")

    def test_existing_image_is_kept(self, rig):
        m = rig.mount
        old = rig.folder / ("image_0001" + m.read("d/extension"))
        old.write_text("precious")
        assert m.outcome("d/acquire", 0.05) == "EEXIST"
        assert (old.read_text(), rig.starts()) == ("precious", 0)
        m.write("d/overwrite", 1)
        m.write("d/acquire", 0.05)
        assert old.stat().st_size > 4096

    def test_unmounting_ends_the_exposure(self, rig):
        count = self.set_off(rig)
        rig.mount.stop()
        assert count.result(PATIENCE) != "ok"
        until(lambda: not rig.is_counting(), "the end of the exposure")

    def test_one_detector_to_a_controller(self, rig, check):
        driver = rig.mount.read("box/driver")
        assert check(f"[controller box]\ndriver = {driver}\nlink = {rig.emulator.url}\n"
                     "[area a]\ncontroller = box\n[area b]\ncontroller = box\n") == [
                         "7: box has its one detector already"]
