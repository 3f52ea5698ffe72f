"""beamfs import-dcs and export-dcs."""

import re
from pathlib import Path

import pytest

from dhs import Dhs
from harness import ROOT, beamfs

LAYOUTS = Path(__file__).parent / "dumps" / "layouts.dat"
REAL = ROOT.parent / "shared" / "data" / "dcs"
USUAL = ["0 1 1 1 1"] * 2


def real(name):
    if not (REAL / name).exists():
        pytest.skip(f"the real dumps state no licence, so they are not included, and {REAL} is absent")
    return REAL / name


def imported(path, *options):
    result = beamfs("import-dcs", *options, path)
    assert result.returncode == 0, result.stderr
    return result.stdout.replace(":14242", ":0")


def words_of(line):
    return [float(word) if re.fullmatch(r"-?\d+(\.\d+)?", word) else word for word in line.split()]


def entries(text):
    """Every value of every entry, in one form whatever the layout."""
    found = {}
    for block in re.split(r"\n\s*\n", text.strip()):
        if len(lines := [line.strip() for line in block.strip().splitlines()]) < 3:
            continue
        name, kind, head, *rest = lines
        permits = [line for line in rest if re.fullmatch(r"[01]( [01]){4}", line)][:2]
        rest = [words_of(line) for line in rest if line not in permits]
        head = words_of(head)
        if kind in ("8", "9") and not permits:
            head, rest = ["self"], [head]
        if kind == "11" and not permits and head[2:] == [0]:
            permits = ["1 1 1 1 1"] * 2
        if kind in ("1", "2"):
            rest = sorted(rest[:2], key=len) + rest[2:]
        size = {"4": 5, "6": 3}.get(kind, 2)
        found.setdefault(name, (kind, (head + [1 if kind == "3" else name])[:size], permits or USUAL, rest))
    return found


@pytest.fixture(params=["layouts", "4jawslits.dat", "BL_simple1.dat", "ID-19_restart_dump2016-11-17.txt", "libra2.txt"])
def dump(request):
    return LAYOUTS if request.param == "layouts" else real(request.param)


@pytest.mark.parametrize("options", [(), ("--simulate",)])
def test_import_then_export_keeps_every_value(dump, options, mount, check):
    config = imported(dump, *options)
    assert check(config) == []
    m = mount(config)
    assert not options or "offline" not in m.read("system/devices")
    result = beamfs("export-dcs", m.path)
    assert result.returncode == 0 and result.stdout.endswith("\n\nEND\n")
    before, after = entries(dump.read_text()), entries(result.stdout)
    before.pop("mono_theta_offset", None)  # cut off
    assert {name: after.get(name) for name in before} == before
    assert all(after[name][0] == "3" for name in after.keys() - before.keys())


def test_values_arrive_in_the_units_of_beamfs(mount):
    m = mount(imported(LAYOUTS, "--simulate"))
    for name, value in {
        "slit_top/position": "1.5", "slit_top/step": "0.0003125", "slit_top/speed": "0.25", "slit_top/accel": "0.125",
        "slit_top/backlash": "0.01", "slit_top/lowerlimit": "-10", "slit_top/user_permits": "0 0 0 0 0",
        "phi/position": "-90", "phi/step": "-0.0004", "phi/backlash": "0", "phi/upperlimit": "none", "phi/circle": "1",
        "oldest/locked": "1", "oldest/lowerlimit": "none", "oldest/upperlimit": "5", "dose/units": "%",
        "shutter/state": "closed", "Al_1/state": "open", "1_status/value": "{all well} #1 'quoted'",
        "getLoopTip/user_permits": "1 1 1 1 1", "system/name": "BL_test-simulated",
    }.items():
        assert (name, m.read(name)) == (name, value)
    m.write("phi/moveto", 269)
    m.write("dose/moveto", 0.5)
    exported = m.shell("unset BEAMFS; cd phi; beamfs export-dcs").stdout
    assert "\nphi\n1\nrack phi\n1 1 1 1 1\n0 0 0 1 1\n0\n" \
           "-91.000000 400.000000 -5.000000 2500.000000 200000 50 -25 0 0 0 0 1 2 deg\n\n" in exported


@pytest.mark.parametrize("options", [(), ("--simulate",)])
def test_a_script_is_marked_and_does_not_pretend(options, mount):
    assert "layouts.dat:35: warning: gap: needs a formula" in beamfs("import-dcs", *options, LAYOUTS).stderr
    m = mount(imported(LAYOUTS, *options))
    assert m.read("gap/desc") == "needs a formula: in DCS it was the Tcl script STDSLIT_VERT_GAP"
    assert m.outcome("gap/moveto", 15) == ("EPERM" if options else "EHOSTDOWN")
    assert m.outcome("centerLoop/run", "") != "ok"
    assert "needs a command" in m.read("centerLoop/error")


def test_a_plain_import_is_ready_for_its_hardware_servers(mount, resources):
    m = mount(imported(LAYOUTS))
    server = resources.enter_context(Dhs(int(m.read("system/serve/dcs-hardware/port")), "rack", protocol=1))
    m.await_value("slit_top/position", "1.5")
    m.write("slit_top/moveto", 1.52)
    assert server.heard("register_real_motor")[0] == "stoh_register_real_motor slit_top top"
    assert server.configurations["slit_top"] == "1.500000 10.000000 -10.000000 3200.000000 800 125 32 1 1 0 0 0 0"
    assert (m.read("cam/status"), m.read("detector_image/controller")) == ("offline", "cam")


@pytest.mark.parametrize("source, axis", [("layouts", "phi"), ("BL_simple1.dat", "gonio_phi")])
def test_a_simulation_moves_counts_and_collects_a_run(source, axis, mount, tmp_path):
    m = mount(imported(LAYOUTS if source == "layouts" else real(source), "--simulate"))
    m.write(f"{axis}/moveto", 1)
    m.write("system/acquire", "0.05 i0 i1")
    assert m.number("i0/counts") == pytest.approx(5000, rel=0.2)
    m.write("detector_collect_image/run", "a b")
    assert m.read("detector_collect_image/reply") == "a b"
    energies = "" if source == "layouts" else "energies=11100 distance=251"
    result = m.shell(f"beamfs collect detector=detector_image directory={tmp_path} root=x axis={axis} "
                     f"start=1 end=2 delta=0.5 time=0.3 {energies}")
    assert result.returncode == 0, result.stderr
    assert sorted(path.name for path in tmp_path.glob("*.tif")) == ["x_1_001.tif", "x_1_002.tif"]
    assert (m.number(f"{axis}/position"), m.read("shutter/state")) == (2, "closed")
    assert not energies or m.number("detector_image/header/wavelength") == pytest.approx(12398.42 / 11100)


def motor(name, values, server="rack"):
    return f"{name}\n1\n{server}\n{values}\n0\n\n"


def test_an_untidy_dump(tmp_path, mount):
    long = "x ; y " * 2000 + "z"
    path = tmp_path / "untidy"
    path.write_text(motor("a", "1 5 0 100 0 10 0 1 1 0 0 0 0 mm") + motor("a", "2 5 0 100 1 10 0 1 1 0 0 0 0 mm") +
                    motor("out", "9 5 0 100 900 10 0 1 1 0 0 0 0 mm") + motor("crossed", "1 0 5 0 1 10 0 1 1 0 0 0 1 mm") +
                    motor("short", "1 5 0") + motor("system", "1 5 0 100 1 10 0 1 1 0 0 0 0") +
                    f"old\n10\nword\n\nlong\n13\nself standardString\n{long}\n\nlast\n2\nself last\n0 1 1 1 1\n")
    result = beamfs("import-dcs", "--simulate", path)
    warnings = [line.removeprefix(f"{path}:") for line in result.stderr.splitlines()]
    for line, part in [(1, "rack has no entry"), (1, "speed is 0"), (7, "repeated; it first stands at line 1"),
                       (13, "outside its limits"), (19, "crossed"), (19, "scale is 0"), (19, "circle"),
                       (25, "not 13 numbers"), (31, "reserved"), (37, "obsolete"), (46, "last is left out"),
                       (49, "no END")]:
        assert any(each.startswith(f"{line}: warning: ") and part in each for each in warnings), (line, part, warnings)
    m = mount(result.stdout)
    assert [line.split()[0] for line in m.read("system/devices").splitlines()] == ["rack", "a", "out", "crossed", "long"]
    assert (m.read("a/position"), m.read("crossed/locked"), m.read("long/value")) == ("1", "1", long)
    assert (m.outcome("out/moveto", 10), m.outcome("out/moveto", 5)) == ("ERANGE", "ok")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_dump_saved_on_windows(tmp_path, encoding):
    (tmp_path / "dump").write_bytes(LAYOUTS.read_text().replace("\n", " \r\n").encode(encoding))
    assert imported(tmp_path / "dump") == imported(LAYOUTS)


def test_servers_on_other_hosts_get_an_allow_list(tmp_path, check):
    (tmp_path / "dump").write_text("a\n3\n127.0.0.5 1\n\nb\n3\n127.0.0.5 2\n\nEND\n")
    config = imported(tmp_path / "dump")
    assert "listen = 0.0.0.0:0\nallow = localhost 127.0.0.5\n" in config
    assert check(config) == []


def test_what_is_no_dump_or_no_mount(tmp_path):
    (tmp_path / "dump").write_text("[beamline]\nname = x\n")
    for arguments, status, complaint in [(("import-dcs", tmp_path / "dump"), 1, "no whole entry"),
                                         (("import-dcs", tmp_path / "none"), 1, "No such file"),
                                         (("import-dcs", "--fast"), 2, "usage"),
                                         (("export-dcs", tmp_path), 1, "no beamline is mounted")]:
        result = beamfs(*arguments)
        assert (result.returncode, result.stdout) == (status, "") and complaint in result.stderr
