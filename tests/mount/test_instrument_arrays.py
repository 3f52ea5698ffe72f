"""An instrument's arrays, as text and as .npy."""

import array
import ast
import math
import struct
import subprocess
from pathlib import Path

import pytest

from harness import PATIENCE, Lines, in_background, until
from scpi import InfiniiVision, Infiniium, Sampler
from scpi_rig import bench

pytestmark = pytest.mark.threaded
__all__ = ["bench"]


def load(path):
    """The type and the numbers of a .npy file."""
    data = path.read_bytes()
    assert data[:8] == b"\x93NUMPY\x01\x00"
    start = 10 + struct.unpack_from("<H", data, 8)[0]
    header = ast.literal_eval(data[10:start].decode())
    numbers = memoryview(data)[start:].cast({"f4": "f", "f8": "d"}[header["descr"][1:]])
    assert header["shape"] == (len(numbers),)
    return header["descr"][1:], numbers


@pytest.mark.parametrize("transport", ["tcp", "pty"])
@pytest.mark.parametrize("indefinite", [False, True])
def test_a_waveform_is_scaled_and_may_hold_any_byte(bench, transport, indefinite):
    emulator, m = bench.start(InfiniiVision, transport=transport)
    emulator.model.indefinite = indefinite
    emulator.model.records["CHAN2"] = array.array("H", [32768, 0x0A0A, 0x3B22, 0, 65535, 0x0A0D])
    assert m.outcome("i/ch2/waveform") == "EIO" and ":CHAN2:DISP? gives 0" in m.read("i/error")
    m.write("i/ch2/display", 1)
    assert m.read("i/ch2/waveform") == "0.25 -29.948 -17.38 nan 33.017 -29.945"
    kind, numbers = load(m / "i/ch2/waveform.npy")
    assert kind == "f4"
    assert list(numbers) == pytest.approx([0.25, -29.948, -17.38, math.nan, 33.017, -29.945], nan_ok=True)
    assert m.read("i/ch2/waveform_axis") == "6 -5e-07 1e-09"
    assert (m.read("i/time_scale"), m.read("i/connects")) == ("1e-07", "1")


def test_signed_samples_with_headers_echoed(bench):
    emulator, m = bench.start(Infiniium)
    assert not emulator.model.echo
    emulator.model.echo = True
    emulator.model.records["FUNC3"] = array.array("h", [-1000, 31232, 10])
    m.write("i/fn3/display", 1)
    assert m.read("i/fn3/waveform") == "-0.75 nan 0.26"
    assert m.read("i/ch1/vpp") == "2"
    emulator.model.records["CHAN1"] = array.array("h", [5] * 10)
    assert m.outcome("i/ch1/frequency") == "EIO" and "no reading" in m.read("i/error")


def test_every_format_and_byte_order(bench):
    forms = [(kind, order, "definite") for kind in Sampler.PACKING for order in ("big", "little")]
    forms += [("ascii", "big", framing) for framing in ("definite", "indefinite", "bare")]
    names = ["_".join(form).lower() for form in forms]
    emulator, m = bench.start(Sampler, more="".join(
        f"[file {name}]\ntype = array\nread = DATA? {','.join(form)}\nformat = {form[0]}\nbyte_order = {form[1]}\n"
        for name, form in zip(names, forms)))
    for name in names:
        emulator.model.data = [1, 10, 13, 59, 34, 200 if name.startswith("u") else -100]
        assert m.numbers(f"i/{name}") == list(load(m / f"i/{name}.npy")[1]) == emulator.model.data, name
        emulator.model.data = []
        assert m.read(f"i/{name}") == "" and len(load(m / f"i/{name}.npy")[1]) == 0
    for name in names[:8]:
        emulator.model.data = [0, 1, 200 if name.startswith("u") else -100] * 22000
        assert list(load(m / f"i/{name}.npy")[1]) == emulator.model.data, name
    emulator.model.data = [9.91e37, 9.9e37, -9.9e37, 0.5]
    assert m.read("i/ascii_big_bare") == m.read("i/float32_big_definite") == "nan inf -inf 0.5"


@pytest.mark.parametrize("reply, outcome, reason", [
    (b"#13abc\n", "EIO", "whole number of points"), (b"1,2\n", "EIO", "not a block"),
    (b"#12abcd\n", "EIO", "more follows"), (b"#880000002ab", "EFBIG", "40000000 points"),
    (b"#210abcd", "ETIMEDOUT", "no reply")])
def test_a_bad_block_fails_and_the_next_is_right(bench, reply, outcome, reason):
    bench.profile("quick", "[profile]\nextends = keysight_infiniivision\n[file {ch}/waveform]\ntimeout = 1")
    emulator, m = bench.start(InfiniiVision, "profile = quick")
    emulator.replace_reply(reply, to=b"DATA?")
    with Lines(m / "i/watch") as lines:
        assert m.outcome("i/ch1/waveform.npy") == outcome
        assert any(reason in line for line in lines.up_to("status on") + lines.up_to("status on"))
    assert len(m.numbers("i/ch1/waveform")) == 1000


def test_two_readers_each_get_their_own_channel(bench):
    emulator, m = bench.start(InfiniiVision)
    for n in range(1, 5):
        emulator.model.records[f"CHAN{n}"] = array.array("H", [32768 + 1000 * n] * 3)
        m.write(f"i/ch{n}/display", 1)
    reads = [(n, in_background(m.numbers, f"i/ch{n}/waveform")) for n in (1, 2, 3, 4) * 3]
    assert all(read.result(PATIENCE) == [n + 0.25] * 3 for n, read in reads)


def test_an_interrupted_transfer_leaves_the_link_in_step(bench):
    emulator, m = bench.start(InfiniiVision)
    emulator.delay_reply(0.5, to=b"DATA?")
    with subprocess.Popen(["cat", m / "i/ch1/waveform"], stdout=subprocess.DEVNULL) as reader:
        until(lambda: emulator.count(b"DATA?"))
        reader.kill()
    assert (m.read("i/ch1/scale"), m.read("i/connects")) == ("1", "1")


@pytest.mark.heavy
def test_forty_million_points(bench):
    emulator, m = bench.start(InfiniiVision)
    record = emulator.model.records["CHAN1"]
    record *= 40_000
    record[-1] = 33768
    numbers = load(m / "i/ch1/waveform.npy")[1]
    assert (len(numbers), numbers[-1], numbers[20_000_025]) == (40_000_000, 1.25, 1.25)
    status = Path(f"/proc/{m.daemon.pid}/status").read_text()
    assert int(status.split("VmHWM:")[1].split()[0]) * 1024 < 1.5 * numbers.nbytes
