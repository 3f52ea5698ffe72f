"""SCPI instruments: single reads beside PyVISA-py, merged monitors, and a long waveform."""

import contextlib
import os
import socket
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pyvisa

from baselines import interleaved, null_filesystem
from harness import ROOT, Mount, until

POINTS = 40_000_000
MONITORS = 32
PORTS = f"""[profile]
[repeat port]
each = 01..{MONITORS}
[file {{port}}/value]
read = :PORT{{n}}:VAL?
"""

#: Writes to a file again and again until its input closes, then prints the longest write.
BYSTANDER = """
import os, select, sys, time
fd, longest = os.open(sys.argv[1], os.O_WRONLY), 0
print(flush=True)
while not select.select([0], [], [], 0.002)[0]:
    began = time.perf_counter()
    os.write(fd, b"1\\n")
    longest = max(longest, time.perf_counter() - began)
print(longest)
"""


@contextlib.contextmanager
def emulator(*options):
    """In a process of its own, so that it shares no interpreter with a client. Yields its port."""
    with subprocess.Popen([sys.executable, "-B", ROOT / "tests/emulators/scpi.py", *options],
                          stdout=subprocess.PIPE, text=True) as process:
        try:
            yield int(process.stdout.readline().rpartition(":")[2])
        finally:
            process.terminate()


@contextlib.contextmanager
def mounted(folder, port, keys=""):
    with Mount(folder, f"[instrument i]\nlink = tcp://127.0.0.1:{port}\ncache_time = 0\nwatchdog = 0\n{keys}",
               lifetime=600) as m:
        m.await_value("i/status", "on", "running")
        yield m


def seconds(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def median_us(action):
    return 1e6 * statistics.median(seconds(action) for _ in range(500))


def open_and_read(path):
    fd = os.open(path, os.O_RDONLY)
    float(os.read(fd, 64))
    os.close(fd)


def single_reads(report, folder):
    with emulator() as port, mounted(folder, port) as m, open(m / "i/frequency", "rb", buffering=0) as file:
        visa = pyvisa.ResourceManager("@py").open_resource(
            f"TCPIP::127.0.0.1::{port}::SOCKET", read_termination="\n", write_termination="\n")
        for what, read, target in (
                ("Uncached SCPI read of an open file", lambda: float(os.pread(file.fileno(), 64, 0)), "at most 1x"),
                ("The same, opening and closing it", lambda: open_and_read(file.name), "")):
            ours, theirs = interleaved(lambda: median_us(read), lambda: median_us(lambda: float(visa.query(":FREQ?"))))
            report(what, f"{ours:.1f} µs, {ours / theirs:.2f}x", f"PyVISA-py {theirs:.1f} µs", target,
                   ours <= theirs if target else None)
        visa.close()


def merged_monitors(report, folder):
    folder.mkdir()
    (folder / "ports.ini").write_text(PORTS)
    names = [f"port{n:02}/value" for n in range(1, MONITORS + 1)]
    keys = "profile = ports.ini\n" + "".join(f"[monitor i/{name}]\nperiod = 0.1\n" for name in names)
    with emulator("--model", "sampler") as port, mounted(folder, port, keys) as m:
        def samples():
            return sum(len(m.read(f"i/monitoring/{name}/history").splitlines()) for name in names)

        until(lambda: samples() >= 30 * MONITORS)
        m.write("i/control", "stop")
        trips = int(m.read("i/requests")) * MONITORS / samples()
        report(f"Round trips for {MONITORS} monitored values", f"{trips:.2f}, {MONITORS / trips:.1f}x fewer",
               f"{MONITORS} one by one", "at least 5x fewer", MONITORS / trips >= 5)


def drain(read_into, size):
    room = memoryview(bytearray(1 << 20))
    while size > 0:
        got = read_into(room)
        assert got > 0
        size -= got


def drain_file(path, size):
    with open(path, "rb", buffering=0) as file:
        drain(file.readinto, size)


def drain_socket(port):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b":WAV:FORM WORD;:WAV:BYT LSBF;:WAV:DATA?\n")
        drain(connection.recv_into, len(f"#8{2 * POINTS}\n") + 2 * POINTS)


def long_waveform(report, folder):
    size = 128 + 4 * POINTS
    with (emulator("--model", "infiniivision", "--points", str(POINTS)) as port,
          mounted(folder, port, "[actuator m]\ndriver = sim\n") as m, null_filesystem(folder, size) as null):
        def fetch():
            drain_file(m / "i/ch1/waveform.npy", size)

        ours, theirs = interleaved(
            lambda: seconds(fetch),
            lambda: seconds(lambda: drain_socket(port)) + seconds(lambda: drain_file(null / "x/bulk", size)))
        report("40 million points as .npy", f"{1e3 * ours:.0f} ms, {ours / theirs:.2f}x",
               f"bare socket and FUSE reads {1e3 * theirs:.0f} ms", "at most 2x", ours / theirs <= 2)
        peak = 1024 * int(Path(f"/proc/{m.daemon.pid}/status").read_text().split("VmHWM:")[1].split()[0])
        report("Peak memory meanwhile", f"{peak / 1e6:.0f} MB, {peak / size:.2f}x", f"the file, {size / 1e6:.0f} MB",
               "at most 1.5x", peak / size <= 1.5)
        with subprocess.Popen([sys.executable, "-c", BYSTANDER, m / "m/load"], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE) as bystander:
            bystander.stdout.readline()
            fetch()
            report("Longest write to another device meanwhile", f"{1e3 * float(bystander.communicate()[0]):.1f} ms")


def run(report, folder):
    single_reads(report, folder / "single")
    merged_monitors(report, folder / "merged")
    long_waveform(report, folder / "long")
