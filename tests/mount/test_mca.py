"""[mca], on the simulator and over SCIPE."""

import pytest

from arrays import load_npy
from conformance import TIMEOUT, CounterRig, DetectorSuite
from harness import PATIENCE, until
from scipe import Detector, Scipe

COPPER = """
    [actuator energy]
    driver = sim
    units = eV
    position = 10000
    [mca xrf]
    driver = sim
    signal = 1e6
    roi/0/range = 7.7 8.4 keV
    roi/0/name = Cu Ka
"""


def scipe_config(emulator, keys=""):
    return (f"[controller rack]\ndriver = scipe\nlink = {emulator.url}\ntimeout = {TIMEOUT}\n"
            f"[mca d]\ncontroller = rack\n{keys}\n")


@pytest.fixture
def over_scipe(resources, mount):
    def start(rates, keys="", status="idle"):
        emulator = resources.enter_context(Scipe(detectors={"d": Detector(rates)}))
        m = mount(scipe_config(emulator, keys))
        until(lambda: m.read("d/status") == status and (status == "idle" or m.read("d/error")))
        return m, emulator
    return start


class ScipeRig(CounterRig):
    def refuse_next(self):
        self.emulator.refusing = True


class TestOverScipe(DetectorSuite):
    @pytest.fixture
    def rig(self, over_scipe):
        m, emulator = over_scipe([100, 0, 600, 300])
        return ScipeRig(m, emulator, emulator.detectors["d"].counter, b"start", b"status")


def test_a_spectrum_and_its_regions(over_scipe):
    m, _ = over_scipe([10 * counts for counts in (4, 5, 7, 30, 90, 40, 12, 11, 13, 2)], "roi/3/range = 2 6")
    m.write("d/acquire", 0.1)
    assert m.read("d/spectrum") == "4 5 7 30 90 40 12 11 13 2"
    assert load_npy(m / "d/spectrum.npy") == m.numbers("d/spectrum")
    assert [m.read(f"d/{name}") for name in ("type", "bins", "dim", "counts", "real_time", "live_time")] == \
        ["mca", "10", "1", "214", "0.1", "0.1"]
    assert (m.read("d/roi/3/total"), m.read("d/roi/3/net")) == ("179", "93")
    for background, net in (("0", "133"), ("none", "179")):
        m.write("d/roi/3/background", background)
        assert m.read("d/roi/3/net") == net
    assert (m.outcome("d/preset_clock", "live"), m.outcome("d/dead_time")) == ("ENOTSUP", "ENOENT")


def test_elements_share_the_numbers_of_one_detector(over_scipe):
    m, emulator = over_scipe([10, 20, 30, 100, 200, 300], "elements = 2\nroi/0/range = 1 2")
    m.write("d/acquire", 0.1)
    assert [m.read(f"d/{name}") for name in ("element/1/spectrum", "element/2/spectrum", "spectrum",
                                             "element/2/counts", "roi/0/element_totals", "roi/0/total")] == \
        ["1 2 3", "10 20 30", "11 22 33", "60", "5 50", "55"]
    emulator.unplug()
    m.await_value("d/status", "offline")
    assert {m.outcome(f"d/{name}") for name in ("spectrum", "spectrum.npy", "live_time", "element/1/counts",
                                                "roi/0/net")} == {"EHOSTDOWN"}


@pytest.mark.parametrize("keys, error", [
    ("elements = 2", "the hardware gives 3 numbers, which 2 elements cannot share"),
    ("bins = 4", "the hardware gives spectra of 3 bins, but bins is 4")])
def test_a_spectrum_of_the_wrong_length(over_scipe, keys, error):
    m, _ = over_scipe([1, 2, 3], keys, status="offline")
    assert m.read("d/error") == error


def test_a_long_spectrum_over_scipe(over_scipe):
    m, _ = over_scipe([100 * n for n in range(8192)])
    m.write("d/acquire", 0.01)
    assert m.numbers("d/spectrum") == list(range(8192))


def test_lines_and_the_edge_follow_the_energy(mount):
    m = mount(COPPER + "    noise = none\n    pulse_time = 0\n")
    nets = {}
    for energy in (8900, 8979, 9020, 12000):
        m.write("energy/moveto", energy)
        m.write("xrf/acquire", 0.05)
        nets[energy] = m.number("xrf/roi/0/net")
    full = 0.7 * 1e6 * 0.05
    assert nets == pytest.approx({8900: 0, 8979: full / 2, 9020: full * (8979 / 9020) ** 3,
                                  12000: full * (8979 / 12000) ** 3}, abs=50)
    spectrum = list(zip(m.numbers("xrf/spectrum"), m.numbers("xrf/energies")))
    assert (max(spectrum)[1], max(spectrum[1000:])[1]) == (8.05, 12)


def test_presets_on_real_and_live_time(mount):
    m = mount(COPPER + "    elements = 3\n")
    m.write("xrf/acquire", 0.1)
    live = m.number("xrf/live_time")
    assert (m.read("xrf/real_time"), m.number("xrf/dead_time")) == ("0.1", pytest.approx(100 - 1000 * live, abs=1e-3))
    assert 0.1 - live == pytest.approx(m.number("xrf/counts") / 3 * 1e-6, rel=0.02)

    m.write("xrf/preset_clock", "live")
    m.write("xrf/acquire", 0.05)
    assert {m.read(f"xrf/element/{n}/live_time") for n in (1, 2, 3)} == {"0.05"}
    assert m.number("xrf/element/1/real_time") > m.number("xrf/element/3/real_time") > 0.05
    spectra = [m.numbers(f"xrf/element/{n}/spectrum") for n in (1, 2, 3)]
    assert list(map(sum, zip(*spectra))) == m.numbers("xrf/spectrum")
    m.write("xrf/clear")
    assert [m.read(f"xrf/{name}") for name in ("counts", "live_time", "dead_time", "roi/0/total")] == ["0"] * 4


def test_a_region_can_end_the_count(mount):
    m = mount(COPPER + "    roi/0/preset = 5000\n")
    m.write("xrf/acquire", 1000)
    assert m.read("xrf/result") == "done"
    assert m.number("xrf/roi/0/net") >= 5000
    m.write("xrf/roi/0/preset", "none")
    count = m.begin("xrf/acquire", 1000)
    m.await_value("xrf/status", "counting")
    assert m.outcome("xrf/preset_clock", "live") == "EBUSY"
    m.write("xrf/stop")
    assert count.result(PATIENCE) == "ECANCELED"


def test_a_seed_repeats_the_noise(mount):
    m = mount(COPPER)
    spectra = []
    for seed in (1, 2, 1):
        m.write("xrf/sim/seed", seed)
        m.write("xrf/acquire", 0.02)
        spectra.append(m.read("xrf/spectrum"))
    assert spectra[0] == spectra[2] != spectra[1]


def test_regions_are_made_changed_removed_and_saved(mount):
    m = mount(COPPER)
    m.write("xrf/acquire", 0.02)
    assert m.outcome("xrf/roi/31/total") == "ENOENT"
    m.write("xrf/roi/31/range", "6200 6600 eV")
    assert m.number("xrf/roi/31/total") == sum(m.numbers("xrf/spectrum")[620:661]) > 0
    m.write("xrf/roi/31/name", "Fe Ka")
    m.write("xrf/roi/31/background", 3)
    m.write("xrf/calibration", "1 0.02")
    assert m.read("xrf/roi/list") == "0 770 840 16.4 17.8 Cu Ka\n31 620 660 13.4 14.2 Fe Ka"
    m.write("xrf/roi/0/range", "none")
    assert m.outcome("xrf/roi/0/net") == "ENOENT"

    m.restart()
    assert m.read("xrf/roi/list") == "31 620 660 13.4 14.2 Fe Ka"
    assert (m.read("xrf/roi/31/background"), m.read("xrf/calibration")) == ("3", "1 0.02 0")


def test_bad_input_changes_nothing(mount):
    m = mount(COPPER)
    for text, error in [("5", "EINVAL"), ("7.8 8.3", "EINVAL"), ("1 2 mm", "EINVAL"), ("a b", "EINVAL"),
                        ("9 8", "ERANGE"), ("-1 8", "ERANGE"), ("2048 2050", "ERANGE"), ("0 1e30", "ERANGE"),
                        ("30 40 keV", "ERANGE")]:
        assert m.outcome("xrf/roi/0/range", text) == error, text
    for text, error in [("1", "EINVAL"), ("0 1 2 3", "EINVAL"), ("0 nan", "EINVAL"), ("5 0 0", "ERANGE")]:
        assert m.outcome("xrf/calibration", text) == error, text
    assert m.read("xrf/roi/list") == "0 770 840 7.7 8.4 Cu Ka"


def test_a_region_in_a_formula_and_a_count_beside_others(mount):
    m = mount(COPPER + """
    [detector i0]
    driver = sim
    signal = 1e5
    noise = none
    [value ratio]
    driver = sim
    signal = xrf.roi.0.net / max(i0, 1)
    """)
    m.write("system/acquire", "0.05 i0 xrf")
    assert m.number("ratio/value") == pytest.approx(m.number("xrf/roi/0/net") / 5000)


@pytest.mark.parametrize("fault, error", [("offline", "EHOSTDOWN"), ("fault", "EIO")])
def test_simulated_faults(mount, fault, error):
    m = mount(COPPER)
    count = m.begin("xrf/acquire", 1000)
    m.await_value("xrf/status", "counting")
    m.write("xrf/sim/fault", fault)
    assert (count.result(PATIENCE), m.read("xrf/status")) == (error, fault)
    m.write("xrf/sim/fault", "none")
    m.write("xrf/acquire", 0.01)
    assert m.read("xrf/real_time") == "0.01"


SUM = """
[mca a]
controller = rack
calibration = 1 2
[mca b]
controller = rack
[mca d]
driver = sum
members = a b
roi/0/range = 1 1
roi/0/background = none
"""


@pytest.fixture
def pair(resources, mount):
    emulator = resources.enter_context(Scipe(detectors={"a": Detector([100, 200]), "b": Detector([300, 400])}))
    m = mount(scipe_config(emulator).partition("[mca")[0] + SUM)
    m.await_value("d/status", "idle")
    return m, emulator


class TestSum(DetectorSuite):
    @pytest.fixture
    def rig(self, pair):
        m, emulator = pair
        return ScipeRig(m, emulator, emulator.detectors["a"].counter, b"a start", b"status")


def test_a_sum_of_separate_analysers(pair):
    m, emulator = pair
    m.write("d/acquire", 0.1)
    assert [m.read(f"d/{name}") for name in ("elements", "spectrum", "element/2/spectrum", "roi/0/net", "energies",
                                             "real_time")] == ["2", "40 60", "30 40", "60", "1 3", "0.1"]
    m.write("system/acquire", "0.1 a d b")
    assert [len(detector.counter.starts) for detector in emulator.detectors.values()] == [2, 2]
    m.write("d/preset_clock", "live")
    assert (m.outcome("d/acquire", 1), m.read("d/error")) == ("EINVAL", "a has another preset_clock")
    m.write("d/preset_clock", "real")
    m.write("b/preset", 1000)
    m.write("b/start")
    assert m.outcome("d/acquire", 1) == "EBUSY"
    assert len(emulator.detectors["a"].counter.starts) == 2
    m.write("b/stop")
    m.await_value("d/status", "idle")

    m.write("d/roi/0/preset", 30)
    m.write("d/acquire", 1000)
    assert not any(detector.counter.counting for detector in emulator.detectors.values())

    m.write("d/roi/0/preset", "none")
    count = m.begin("d/acquire", 1000)
    until(lambda: emulator.detectors["b"].counter.counting)
    emulator.detectors["b"].fault = True
    assert count.result(PATIENCE) == "EIO"
    assert m.read("d/error").startswith("b: the hardware reports a fault")
    assert not emulator.detectors["a"].counter.counting


def test_mistakes(check):
    assert check("""
        [mca a]
        driver = sim
        channels = 4096
        bins = 65536
        elements = 2
        line.cu = 8.048
        roi/0/range = 9 8
        [mca b]
        driver = sum
        members = a b
    """) == ["3: channels does not apply to an mca: the length of its spectrum is bins",
             "4: bins times elements is over the limit of 65536",
             "6: line.cu: give ENERGY SHARE [EDGE], positive and in keV, as in 8.048 0.7 8.979",
             "7: roi/0/range: the range ends before it begins",
             "10: members: 'b' is not an mca of an earlier section"]
