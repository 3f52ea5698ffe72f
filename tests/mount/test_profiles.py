"""Profiles as users write them: what `beamfs check` says, and which one an instrument gets."""

import pytest

from harness import ROOT, beamfs
from scpi import Ieee488, InfiniiVision, Keithley6517B, Sma100a
from scpi_rig import bench

__all__ = ["bench"]


@pytest.mark.parametrize("path", sorted((ROOT / "mountcfg" / "profiles").glob("*.ini")), ids=lambda path: path.name)
def test_shipped_profiles_pass(path):
    assert beamfs("check", path).stdout == f"{path}: ok, a profile\n"


@pytest.mark.parametrize("text, mistake", [
    ("[file x]\nraed = X?", "3: unknown key 'raed' in [file x]; did you mean 'read'?"),
    ("[file x]\nunits = V", "2: a file needs a read command"),
    ("[file x]\nread = X?\nwrite = X", "4: write: the command has no {value}"),
    ("[file x]\nread = X{n}?", "3: read: there is nothing to put in place of {n}"),
    ("[file x]\nread = X{?", "3: read: a { is not closed"),
    ("[file x]\nwrite = X {value},{2}", "3: write: there is nothing to put in place of {2}"),
    ("[file x]\ntype = text\nwrite = X '{value}';Y", "4: write: leave out the quotes"),
    ("[file x]\ntype = flag\nread = X?\nmax = 3", "5: max does not apply to the type flag"),
    ("[file x]\nread = X?\nmin = 3\nmax = 2", "5: max is not above min"),
    ("[file x]\nread = X?\nramp = yes", "4: ramp needs the key write"),
    ("[file x]\nread = X?\nchoices = a=A, b=B", "4: choices: each is WORD or WORD=KEYWORD"),
    ("[file x]\nread = X?\ntype = choice", "2: a choice needs its choices"),
    ("[file x]\nread = X?\ntype = array\npreamble = P?\npreamble_fields = - yinx", "6: preamble_fields: 'yinx'"),
    ("[file X.y]\nread = X?", "2: 'X.y' is not a name"),
    ("[file ../x]\nread = X?", "2: '..' is not a name"),
    ("[file {ch}/x]\nread = X?", "2: there is no [repeat ch]"),
    ("[file x]\nread = X?\n[file x/y]\nread = Y?", "4: the name 'x' is taken"),
    ("[repeat a]\neach = 1\n[file {a}/x]\nread = X?\n[file a1/x]\nread = Y?", "6: the name 'a1/x' is taken"),
    ("[repeat a]\neach = 1..999", "3: each: '1..999' is not a rising range"),
    ("[repeat a]\neach = 1;*RST", "3: each: '1;*RST' is not letters and digits"),
    ("[actuator a]", "2: a profile has one [profile]"),
    ("extends = check.ini", "2: extends: it goes round"),
    ("extends = nothing", "2: extends: "),
    (f"setup = {'X' * 1025}", "2: setup is over 1024 bytes"),
])
def test_mistakes(check, text, mistake):
    (line,) = check(f"[profile]\n{text}")
    assert line.startswith(mistake)


def test_no_file_may_take_a_name_that_every_instrument_has(bench, check):
    _, m = bench.start(Ieee488, "permit = 1")
    m.write("system/monitor", "i/requests")
    names = {line.split()[0].split("/")[0] for line in m.read("i/help").splitlines()}
    mistakes = check("[profile]\n" + "".join(f"[file {name}]\nread = X?\n" for name in names))
    assert {line.split("'")[1] for line in mistakes} == names


@pytest.mark.parametrize("key, mistake", [
    ("profile = rs_sma100", "did you mean 'rs_sma100a'"), ("profile = absent.ini", "No such file"),
    ("profiles = absent", "No such file"), ("repeat.cj = 1", "did you mean 'ch'"), ("terminator = nl", "not one of")])
def test_mistakes_in_the_instruments_section(check, key, mistake):
    (line,) = check(f"[instrument i]\nlink = tcp://127.0.0.1\n{key}")
    assert line.startswith("3: ") and mistake in line


def test_a_mistake_in_a_named_profile_is_reported_once_with_its_line(check, tmp_path):
    (tmp_path / "mine.ini").write_text("[profile]\ngap = soon\n")
    mistakes = check("".join(f"[instrument {name}]\nlink = tcp://127.0.0.1\nprofile = mine.ini\n" for name in "ab"))
    assert mistakes == [f"{tmp_path}/mine.ini:2: gap: 'soon' is not a number"]


def test_a_profile_is_not_mounted(tmp_path):
    result = beamfs("-f", ROOT / "mountcfg/profiles/ieee488.ini", tmp_path / "absent")
    assert result.returncode == 1 and "is a profile" in result.stderr


def test_a_sites_profile_narrows_a_shipped_one(bench):
    text = "[profile]\r\nextends = rs_sma100a\r\nmatch = rohde&schwarz,sma100a\r\n[file power]\r\nmax = -10\r\n"
    (bench.profiles / "site.ini").write_bytes(text.encode("utf-16"))
    _, m = bench.start(Sma100a)
    assert (m.read("i/profile"), m.outcome("i/power", -9), m.outcome("i/power", -10)) == ("site", "ERANGE", "ok")


def test_a_compound_command_is_not_cut_as_a_comment(bench):
    bench.profile("mine", "[profile]\nextends = keithley_6517b\nsetup = :SENS:FUNC 'CURR';*TRG ;:SYST:ZCH 0 ; why")
    emulator, _ = bench.start(Keithley6517B, "profile = mine")
    assert b":SENS:FUNC 'CURR';*TRG ;:SYST:ZCH 0" in emulator.requests


def test_the_section_says_how_many_channels_there_are(bench):
    _, m = bench.start(InfiniiVision, "repeat.ch = 1 3")
    assert sorted(path.name for path in (m / "i").glob("ch*")) == ["ch1", "ch3"]
