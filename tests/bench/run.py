"""make bench: runs each bench_NAME.py, or those named, and prints one table.

A benchmark module has run(report, folder). It measures its baseline in the same run, since only
ratios mean anything on a shared machine.
"""

import importlib
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.dont_write_bytecode = True
sys.path[1:1] = [str(HERE.parent / "mount"), str(HERE.parent / "emulators")]


def report(what, measured, baseline="", target="", met=None):
    """One row. `met` is None for a figure that has no target."""
    verdict = {True: "met", False: "MISSED", None: ""}[None if met is None else bool(met)]
    print(f"| {what} | {measured} | {baseline} | {target} | {verdict} |", flush=True)


def main(names):
    print("| What | Measured | Baseline | Target | |\n|---|---|---|---|---|")
    for name in names or sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py")):
        with tempfile.TemporaryDirectory(prefix="beamfs-bench.") as folder:
            importlib.import_module(f"bench_{name}").run(report, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
