"""The manual says what the program does."""

import re
import subprocess

import pytest

import reference
from harness import EXAMPLES, ROOT, beamfs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "tests/README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)


@pytest.fixture
def demo(mount):
    return mount(f"[beamline]\ninclude = {EXAMPLES / 'demo.ini'}")


@pytest.mark.heavy
def test_the_reference_equals_the_tables():
    assert reference.PAGE.read_text() == reference.page(), "run tests/mount/reference.py"


@pytest.mark.heavy
def test_the_examples_show_every_driver_and_the_manual_lists_it():
    drivers = {name.lower() for name in re.findall(r" DRIVER\((\w+)_DRIVER\)", (ROOT / "devices/drivers/list.h").read_text())}
    assert drivers <= {driver for (_, driver), _ in reference.described_rows()}
    assert drivers <= set(re.findall(r"^\| \[?`(\w+)`", (ROOT / "docs/drivers.md").read_text(), re.M))


@pytest.mark.heavy
def test_links_lead_somewhere_and_the_man_page_has_every_command():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    man_page = (ROOT / "docs/beamfs.1").read_text().replace("\\-", "-")
    assert [command for command in beamfs("--commands").stdout.split() if not re.search(rf"\b{command}\b", man_page)] == []


@pytest.mark.heavy
def test_every_pitfall_names_a_test_that_exists():
    rows = re.findall(r"^\| (\d+) \|.*\| `(\w+\.(?:py|c))` `(\w+)` \|$", (ROOT / "tests/README.md").read_text(), re.M)
    assert [int(number) for number, _, _ in rows] == list(range(1, 29))
    for _, file, name in rows:
        assert name in (ROOT / "tests" / ("unit" if file.endswith(".c") else "mount") / file).read_text(), name


@pytest.mark.heavy
def test_the_tutorial(demo):
    result = demo.shell("set -e\n" + "".join(blocks("tutorial.md", "sh")), cwd=demo.folder, timeout=110)
    assert result.returncode == 0, result.stderr
    assert demo.number("theta/position") == pytest.approx(12, abs=0.02)
    assert (demo.folder / "edge.png").exists() and len(list((demo.folder / "images").glob("*.tif"))) == 4


@pytest.mark.parametrize("language", ["sh", "python", "c"])
def test_the_examples_in_three_languages(demo, language):
    source = demo.folder / f"example.{language}"
    source.write_text(blocks("languages.md", language)[0])
    if language == "c":
        subprocess.run(["cc", "-std=gnu11", "-Wall", "-Wextra", "-Werror", "-o", demo.folder / "example", source], check=True)
    demo.write("theta/speed", 0)
    demo.write("theta/upperlimit", 11.5)
    result = demo.shell({"sh": f"sh {source}", "python": f"/usr/bin/python3 {source}", "c": f"{demo.folder}/example"}[language])
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["10", "11"]
    assert (result.returncode, result.stderr) == (1, "12 is above the upper limit, 11.5 deg\n")


@pytest.mark.parametrize("command", ["check", "describe", "keys", "table", "import-dcs", "export-dcs", "pid-replay", "state", "view"])
def test_help_is_not_taken_for_a_file(command):
    result = beamfs(command, "--help")
    assert result.returncode == 0 and result.stdout.startswith(f"usage: beamfs {command}")
