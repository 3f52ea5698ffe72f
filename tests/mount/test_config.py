"""Configuration files, as people write and save them."""

import subprocess

import pytest

from harness import EXAMPLES, PROGRAM, beamfs

CLEAN = """[beamline]
name = 5-BM

[actuator theta]
driver = sim
desc = Bob's stage #2
units = µm
upperlimit = 90
[detector i0]
driver = sim
signal = 2 * theta
"""

MESSY = f"""# {"long " * 100}
[ Beamline ]   ; the site
    NAME="5-BM"
[ACTUATOR  theta]# no space
\tDriver=SIM ; simulated
    desc = "Bob's stage #2";quoted
  Units = 'µm'   # micrometres
  UpperLimit\u00a0=\u00a090 µm
[detector i0]
driver : sim
signal = 2 *{" " * 500}theta"""

FORMS = {
    "messy": MESSY.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "latin-1": CLEAN.encode("latin-1"),
    "cr": CLEAN.replace("\n", "\r").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_beamline(mount, form):
    m = mount(FORMS[form])
    assert [m.read(name) for name in ("system/name", "theta/desc", "theta/units", "theta/upperlimit")] == ["5-BM", "Bob's stage #2", "µm", "90"]
    assert m.read("i0/sim/signal").split() == ["2", "*", "theta"]


def test_only_a_pair_of_quotes_is_taken_off_a_value(tmp_path):
    values = {'"my script" "first one"': None, "'my script' --to='a b'": None,
              '"the "big" slit"': 'the "big" slit', '"5" by 6" slit"': '5" by 6" slit', '""a b" "c""': '"a b" "c"'}
    (tmp_path / "keys").write_text("".join(f"k{i} = {value}\n" for i, value in enumerate(values)))
    lines = beamfs("keys", tmp_path / "keys").stdout.splitlines()
    assert [line[3:] for line in lines] == [meant or typed for typed, meant in values.items()]


def test_every_mistake_is_reported_in_one_run_with_its_line(check):
    assert check("""
        stray = 1
        [actuater a]
        [actuator b]
        driver = sim
        sped = 2
        accel = 1,5
        ACCEL = 2
        just words
        [actuator b]
        [actuator system]
        [actuator c]
        controller = nowhere
        [detector d]
        driver = sim
        signal = 2 * bb
        noise = loud
        [detector a/b]
        [actuator lonely]
        [actuator unclosed
    """) == [
        "1: the key 'stray' stands before any [heading]",
        "2: unknown section type 'actuater'; did you mean 'actuator'?",
        "5: unknown key 'sped' in [actuator b]; did you mean 'speed'?",
        "6: accel: '1,5' has a comma: write 1.5 for a fraction, and spaces between numbers",
        "7: the key 'ACCEL' is repeated; it first stands at line 6",
        "8: 'just words' is not KEY = VALUE, a [heading] or a comment",
        "9: the section [actuator b] is repeated; it first stands at line 3",
        "10: the name 'system' is reserved",
        "12: there is no controller 'nowhere'",
        "15: signal: there is no device 'bb'; did you mean 'b'?",
        "16: noise: 'loud' is not none, poisson or a standard deviation",
        "17: 'a/b' is not a name: use letters, digits and _, and - . : after the first",
        "18: lonely needs a driver, a controller, or a read.lonely formula in a [coupling]",
        "19: a heading is [TYPE NAME], alone on its line",
    ]


@pytest.mark.parametrize("formula, complaint", [("m = 3", "cannot assign"), ("1,5", "comma"), ("m**2", "write ^"), ("sin(", "expression"),
                                                ("m.desc", "not a number"), ("m.sped", "did you mean 'speed'"), ("d", "earlier")])
def test_bad_formulas(check, formula, complaint):
    (mistake,) = check(f"[actuator m]\ndriver = sim\n[detector d]\ndriver = sim\nsignal = {formula}")
    assert mistake.startswith("5: signal: ") and complaint in mistake


@pytest.mark.parametrize("link", ["tcp://host", "tcp://host:99999", "udp://host:1", "serial://dev/tty",
                                  "serial:///dev/tty?baud=fast", "serial:///dev/tty?format=9X1", "serial:///dev/tty?speed=1"])
def test_bad_links(check, link):
    (mistake,) = check(f"[controller c]\ndriver = scipe\nlink = {link}")
    assert mistake.startswith("3: link: ")


def test_an_include_gives_defaults_that_the_file_overrides(mount, tmp_path):
    (tmp_path / "site.ini").write_text("[actuator m]\ndriver = sim\nspeed = 1\naccel = 2\n")
    m = mount("[beamline]\ninclude = ../site.ini\n[actuator m]\nSPEED = 5")
    assert (m.read("m/speed"), m.read("m/accel")) == ("5", "2")


def test_includes_are_bounded(check, tmp_path):
    assert "cycle" in check("[beamline]\ninclude = check.ini")[0]
    assert "No such file" in check("[beamline]\ninclude = absent.ini")[0]
    for depth in range(12):
        (tmp_path / f"{depth}.ini").write_text(f"[beamline]\ninclude = {depth + 1}.ini\n")
    assert "more than 8 deep" in check("[beamline]\ninclude = 0.ini")[0]


@pytest.mark.heavy
def test_sizes_are_bounded(check):
    assert "larger than the limit" in beamfs("check", "/dev/zero").stderr
    assert check(b"[beamline]\nname = " + b"x" * 90000) == ["2: the line is over 81920 bytes"]
    assert check("".join(f"[value v{i}]\n" for i in range(20001))) == ["20001: there are more than 20000 devices"]
    assert "NUL" in check(b"[beamline]\n\0\0")[0]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ini")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    result = beamfs("check", path)
    assert result.returncode == 0, result.stderr


def test_a_code_page_is_not_guessed_in_silence(tmp_path):
    (tmp_path / "old.ini").write_bytes("[value v]\ndesc = 5 µm\n".encode("cp1252"))
    result = beamfs("check", tmp_path / "old.ini")
    assert result.returncode == 0 and "read as Windows-1252" in result.stderr


@pytest.mark.parametrize("command, text", [("table", "1 2\n" * 5000), ("keys", "a = 1"), ("describe", "[value v]")], ids=["table", "keys", "describe"])
def test_output_that_cannot_be_written_is_a_failure(tmp_path, command, text):
    (tmp_path / "input").write_text(text)
    with open("/dev/full", "w") as full:
        result = subprocess.run([PROGRAM, command, tmp_path / "input"], stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (1, "beamfs: cannot write the output: No space left on device\n")


def test_first_guesses_at_section_names_get_a_hint(check):
    assert check("[motor m]") == ["1: unknown section type 'motor'; did you mean 'actuator'?"]
    assert "name of the actuator" in check("[pid loop1]")[0]


def test_a_driver_that_resembles_none_gets_the_list(check):
    [mistake] = check("[actuator m]\ndriver = simulated_stepper")
    assert mistake.startswith("2: unknown driver 'simulated_stepper'; there are ")
    assert {"sim", "galil", "scipe"} <= set(mistake.split("there are ")[1].split(", "))
