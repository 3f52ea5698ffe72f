"""The do-nothing filesystem, and the C programs that time single calls."""

import contextlib
import os
import signal
import subprocess

from harness import ROOT, force_unmount, is_mounted, until

TOOLS = ROOT / "build" / "bench"


@contextlib.contextmanager
def null_filesystem(folder, bulk_bytes=0):
    """Any name in it is a directory, and any name in those a file that reads "0" and takes any
    write. The file `bulk` reads as `bulk_bytes` bytes."""
    path = folder / "null"
    path.mkdir(exist_ok=True)
    daemon = subprocess.Popen(["timeout", "600", TOOLS / "nullfs", path, str(bulk_bytes)])
    try:
        until(lambda: is_mounted(path), "the do-nothing filesystem")
        yield path
    finally:
        force_unmount(path)
        daemon.terminate()
        daemon.wait(10)


def median_us(*arguments):
    """Runs `latency` (see latency.c), and returns its median in microseconds."""
    return float(subprocess.run([TOOLS / "latency", *map(str, arguments)], check=True,
                                capture_output=True, text=True, timeout=300).stdout)


def interleaved(ours, baseline, rounds=7):
    """Alternates two measurements, so that both meet the same noise. Returns both medians."""
    pairs = [(ours(), baseline()) for _ in range(rounds)]
    return tuple(sorted(side)[rounds // 2] for side in zip(*pairs))


@contextlib.contextmanager
def reading_flat_out(path):
    """A load: another process that reads this file as fast as it can."""
    reader = subprocess.Popen(["timeout", "600", "sh", "-c", 'while "$0" read "$1"; do :; done', TOOLS / "latency", path],
                              stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        yield
    finally:
        os.killpg(reader.pid, signal.SIGKILL)
        reader.wait(10)
