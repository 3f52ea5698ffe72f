"""Pseudo actuators."""

import pytest

from harness import EXAMPLES, PATIENCE, until


@pytest.fixture
def example(mount):
    def start(name, more=""):
        return mount(f"[beamline]\ninclude = {EXAMPLES / name}.ini\n{more}")
    return start


@pytest.fixture
def slit(example):
    return example("slit", "[actuator top]\nspeed = 0\n[actuator bottom]\nspeed = 0")


def read_all(m, *names):
    return [m.read(name if "/" in name else f"{name}/position") for name in names]


def test_a_slit_moves_as_a_gap_and_a_centre(slit):
    slit.write("gap/moveto", 0.3)
    slit.write("center/moveby", "200 um")
    assert read_all(slit, "top", "bottom", "gap", "center", "gap/status", "gap/kind") == ["0.35", "0.05", "0.3", "0.2", "idle", "actuator"]
    slit.write("system/moveto", "gap 2 center 1")
    assert read_all(slit, "top", "bottom") == ["2", "0"]


def test_every_limit_is_checked_before_anything_starts(slit):
    for name, value, complaint in [("gap/moveto", -1, "-1 is below the lower limit, 0 mm"),
                                   ("center/moveto", -4.5, "bottom: -5.5 is below the lower limit, -5 mm"),
                                   ("center/load", 4.5, "top: 5.5 is above the upper limit, 5 mm"),
                                   ("top/moveto", -2, "gap: -1 is below the lower limit, 0 mm")]:
        assert slit.outcome(name, value) == "ERANGE"
        assert slit.read(name.split("/")[0] + "/error") == complaint
    assert slit.outcome("system/moveto", "gap 1 top 3") == "EINVAL"
    slit.write("bottom/locked", 1)
    assert slit.outcome("gap/moveto", 1) == "EPERM"
    assert read_all(slit, "top/sim/moves", "bottom/sim/moves") == ["0", "0"]


def test_a_closed_slit_can_still_travel(example):
    m = example("slit")
    m.write("gap/moveto", 0)
    m.write("center/moveto", 0.5)
    assert read_all(m, "top", "bottom", "gap") == ["0.5", "0.5", "0"]


def test_parents_follow_a_child_live_and_wait_for_it(example):
    m = example("slit", "[actuator top]\nspeed = 0.1")
    m.write("top/movenow", 5)
    until(lambda: m.number("gap/position") > 2)
    assert (m.read("gap/status"), m.outcome("center/moveto", 0)) == ("moving", "EBUSY")
    m.write("bottom/moveby", -0.01)
    waiting = m.begin("gap/wait")
    m.write("gap/halt")
    assert waiting.result(PATIENCE) == m.outcome("top/wait") == "ECANCELED"


def test_a_driven_child_refuses_other_moves(example):
    m = example("slit", "[actuator top]\nspeed = 0.01\n[actuator bottom]\nspeed = 0")
    m.write("gap/movenow", 8)
    assert m.outcome("bottom/moveto", 0) == "EBUSY"
    assert m.read("bottom/error") == "it is being driven by gap"


def test_a_parents_limit_is_watched_while_a_child_jogs(example):
    m = example("slit", "[actuator top]\nlowerlimit = none")
    m.write("top/jog", -4)
    assert m.outcome("top/wait") == "ECANCELED"
    assert m.read("top/error") == "halted because gap passed its lower limit"
    m.write("top/speed", 0)
    m.write("top/moveto", 0)


def test_if_one_child_fails_the_others_halt(example):
    m = example("slit", "[actuator top]\nspeed = 0.01\n[actuator bottom]\nlower_switch = -1.1")
    assert m.outcome("gap/moveto", 8) == "EIO"
    assert m.read("gap/error") == "bottom: it reached the lower limit switch"
    assert read_all(m, "top/result", "top/status") == ["halted", "idle"]


def test_an_offline_child_takes_its_parents_offline(slit):
    slit.write("top/sim/fault", "offline")
    assert (slit.read("gap/status"), slit.outcome("gap/position"), slit.outcome("gap/moveto", 1)) == ("offline", "EHOSTDOWN", "EHOSTDOWN")
    slit.write("top/sim/fault", "none")
    assert read_all(slit, "gap", "gap/status") == ["2", "idle"]


def abort_a_height_move(m):
    m.write("pitch/moveto", 0.1)
    m.write("height/movenow", 40)
    until(lambda: m.number("pitch/position") < 0.08)
    m.write("system/abort")
    assert m.outcome("height/wait") == "ECANCELED"
    m.write("jack1/speed", 0)
    m.write("jack2/speed", 0)


def test_a_sibling_keeps_its_last_good_position_across_an_abort(example):
    m = example("table")
    abort_a_height_move(m)
    assert m.read("height/target") == m.read("height/position")
    m.write("height/moveto", 3)
    assert m.number("pitch/position") == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("name", ["jack1/moveby", "jack1/offset"])
def test_a_sibling_follows_a_deliberate_move_or_recalibration_of_a_child(example, name):
    m = example("table")
    abort_a_height_move(m)
    m.write(name, 0.5)
    pitch = m.number("pitch/position")
    m.write("height/moveto", 3)
    assert m.number("pitch/position") == pytest.approx(pitch, abs=2e-4)


def test_rounding_to_steps_does_not_make_a_sibling_drift(example):
    m = example("table", "[actuator jack1]\nspeed = 0\n[actuator jack2]\nspeed = 0")
    m.write("pitch/moveto", 0.01234)
    m.write("height/moveby", b"0.00037\n" * 300)
    assert m.number("pitch/position") == pytest.approx(0.01234, abs=6e-5)


def test_energy_in_electronvolts_kiloelectronvolts_and_angstroms(example):
    m = example("energy_encoder", "[actuator mono_theta]\nspeed = 0")
    for text in ("12658", "12.658 keV", "0.979493 A"):
        m.write("energy/moveto", 14000)
        m.write("energy/moveto", text)
        assert round(m.number("mono_encoder/position"), 4) == 8.9858
        assert m.number("energy/position") == pytest.approx(12658, abs=0.05)
    assert m.outcome("energy/moveby", "1 A") == "EINVAL"
    m.write("d_spacing/value", 3.0)
    assert m.number("energy/position") == pytest.approx(12658 * 3.1356 / 3, abs=0.1)


def test_later_move_formulas_use_the_targets_of_earlier_ones(example):
    m = example("energy_tracking")
    m.write("mono_piezo_offset/value", 1)
    m.write("energy/moveto", 12658)
    assert m.number("mono_piezo/position") == pytest.approx(1.368 + 11.44397 * 8.9858 - 0.208731 * 8.9858**2, abs=1e-3)
    assert m.number("table_horz_1/position") == pytest.approx(-10.7992, abs=1e-3)


def test_a_formula_with_no_answer_refuses_the_move(example):
    m = example("energy_tracking", "[actuator energy]\nlowerlimit = none")
    assert m.outcome("energy/moveto", 1000) == "ERANGE"
    assert "has no answer" in m.read("energy/error")
    assert m.read("mono_piezo/sim/moves") == "0"


NESTED = """
    [coupling outer]
    read.double = 2 * sum
    move.sum = double / 2
    [coupling inner]
    read.sum = a + b
    read.difference = a - b
    move.a = (sum + difference) / 2
    move.b = (sum - difference) / 2
    [coupling other]
    read.square = b^2
    [actuator a]
    driver = sim
    position = 1
    speed = 200
    [actuator b]
    driver = sim
    [actuator square]
    upperlimit = 25
    [actuator double]
    upperlimit = 100
"""


def test_couplings_nest_and_other_parents_guard_a_child(mount):
    m = mount(NESTED)
    m.write("double/moveto", 10)
    assert read_all(m, "a", "b", "sum", "difference", "square") == ["3", "2", "5", "1", "4"]
    assert (m.outcome("double/moveto", 30), m.read("double/error")) == ("ERANGE", "square: 49 is above the upper limit, 25")
    assert (m.outcome("a/moveto", 60), m.outcome("square/moveto", 1)) == ("ERANGE", "ENOTSUP")
    m.write("sum/setposition", 0)
    m.write("double/moveby", 2)
    assert read_all(m, "double", "sum", "a", "b") == ["2", "1", "3.5", "2.5"]


def test_formulas_that_disagree_move_nothing(mount):
    m = mount("[actuator a]\ndriver = sim\n[coupling c]\nread.x = 2 * a\nmove.a = x")
    assert (m.outcome("x/moveto", 1), m.read("a/sim/moves")) == ("ERANGE", "0")


@pytest.mark.parametrize("formulas", ["read.x = x", "read.x = y\nread.y = a", "read.x = y\n[coupling d]\nread.y = z\n[coupling e]\nread.z = x",
                                      "read.x = a\nmove.x = 1"])
def test_a_cycle_is_a_configuration_error(check, formulas):
    assert "cycle" in check(f"[actuator a]\ndriver = sim\n[coupling c]\n{formulas}")[0]


CALIBRATED = '[actuator a]\ndriver = sim\n[actuator b]\ndriver = sim\n[coupling c]\nread.x = a\nmove.a = x\nmove.b = interp("{}", x)'


@pytest.mark.parametrize("table", [b"0 0\n10 100\n20 400\n", "Curve\r\n\r\nx;y\r\n20;400\r\n10;100\r\n0;0\r\n".encode("utf-16"),
                                   b'\xef\xbb\xbf"x","y",\n"0","0",\n10, 1e2,\n,,\n20,400, # top\n'])
def test_interpolation_in_a_calibration_table(mount, tmp_path, table):
    (tmp_path / "t.csv").write_bytes(table)
    m = mount(CALIBRATED.format("../t.csv"))
    m.write("x/moveto", 15)
    assert (m.read("b/position"), m.outcome("x/moveto", 20.1)) == ("250", "ERANGE")


@pytest.mark.parametrize("table, complaint", [("0;0\n1,5;2\n", "t.csv:2: '1,5'"), ("0 0\n1,5 2\n", "t.csv:2: '1,5'"), ("0,0\n1,5,2,5\n", "t.csv:2:"),
                                              ("0 0\n2 1\n1 3\n", "t.csv:3:"), ("O 0\n1 1\n2 2\n", "t.csv:1:"), ("0 0\n", "two rows"),
                                              ("0,0\n#N/A,1\n2,2\n", "t.csv:2: '#N/A'"), ("0,\n1,1\n", "on line 1, has 1")])
def test_a_doubtful_calibration_table_is_refused(check, tmp_path, table, complaint):
    (tmp_path / "t.csv").write_text(table)
    assert complaint in check(CALIBRATED.format("t.csv"))[0]


def test_the_demo_ion_chambers_respond_to_every_device(mount):
    m = mount(f"[beamline]\ninclude = {EXAMPLES / 'demo.ini'}\n[detector i1]\nnoise = none")
    m.write("energy/moveto", 8900)

    def counts():
        m.write("i1/acquire", 0.01)
        return m.number("i1/counts")

    before = counts()
    for name, value in [("energy/moveto", 9000), ("gap/moveto", 0.5), ("center/moveto", 0.2), ("height/moveto", 0.5),
                        ("pitch/moveto", 1), ("al_filter/state", "closed"), ("cu_filter/state", "closed"), ("shutter/state", "closed")]:
        m.write(name, value)
        assert (after := counts()) < before, name
        before = after
    assert before == 0
