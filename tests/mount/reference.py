"""Writes docs/reference.md from the attribute tables, as `beamfs describe` shows them for the examples.

    /usr/bin/python3 tests/mount/reference.py
"""

import csv
import io
import re
from collections import defaultdict

from harness import EXAMPLES, ROOT, beamfs

PAGE = ROOT / "docs" / "reference.md"

INTRODUCTION = """# Files and keys

Every file and configuration key, by section. This page is made from the program's own tables by
`tests/mount/reference.py`, and a test keeps it so. On a mount, `cat DEVICE/help` gives one device's files, and
`beamfs describe CONFIG` gives those of a configuration. A file that the hardware cannot serve is absent.

The letters: **r** can be read, **w** can be written, **k** is a configuration key, **s** is saved, **p** is for staff,
**u** is left out of listings. A key has the name of its file, without the folder. `units` stands for the device's own.
Files that only appear on a running mount, such as an instrument's, are on their own pages.
"""

#: Rows that say where a device's hardware is. They come with any driver.
BINDING = {"driver", "controller", "address", "poll"}
COLUMNS = ("file", "flags", "unit", "default", "meaning")


def described_rows():
    """Yields ((section, driver), row) for every row of every example."""
    for example in sorted(EXAMPLES.glob("*.ini")):
        result = beamfs("describe", example)
        assert result.returncode == 0, result.stderr
        for row in csv.DictReader(io.StringIO(result.stdout), delimiter="\t", quoting=csv.QUOTE_NONE):
            section = row["section"]
            if section == "serve":
                section += " " + row["name"].split()[0]
                row["file"] = row["file"].split("/", 2)[2]
            if section == "monitor":
                row["file"] = "monitoring/FILE/" + row["file"].rsplit("/", 1)[1]
            row["file"] = re.sub(r"^roi/\d+/", "roi/N/", row["file"])
            if row["flags"] != "s":
                yield (section, row["driver"]), tuple(row[name] for name in COLUMNS)


def headings_for(row, contexts, drivers_of):
    sections = sorted({section for section, _ in contexts})
    if {"actuator", "beamline"} <= set(sections):
        return [("", "Every device")]
    if row[0] in BINDING and "controller" not in sections and len(sections) > 3:
        return [("", "Every device with hardware")]
    headings = []
    for section in sections:
        drivers = {driver for each, driver in contexts if each == section}
        if "" in drivers or len(drivers) > 2 or (drivers == drivers_of[section] and not row[0].startswith("sim/")):
            headings.append((section, f"`[{section}]`"))
        else:
            headings += [(section, f"`[{section}]` with `driver = {driver}`") for driver in drivers]
    return headings


def page():
    contexts_of, drivers_of, tables = defaultdict(set), defaultdict(set), defaultdict(list)
    for (section, driver), row in described_rows():
        contexts_of[row].add((section, driver))
        drivers_of[section].add(driver)
    for row, contexts in contexts_of.items():
        for heading in headings_for(row, contexts, drivers_of):
            tables[heading].append(row)

    lines = [INTRODUCTION]
    for heading in sorted(tables):
        lines += [f"## {heading[1]}\n", "| Name | | Unit | Default | Meaning |", "|---|---|---|---|---|"]
        lines += ["| `" + row[0] + "` | " + " | ".join(cell.replace("|", "\\|") for cell in row[1:]) + " |" for row in tables[heading]]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page())
