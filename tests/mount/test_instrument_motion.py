"""Ramps, and `driver = file`, which makes devices of other devices' files."""

import signal
import subprocess

import pytest

from harness import EXAMPLES, PATIENCE, until
from scpi import Ieee488, Keithley6485, LakeShore336, Sampler, Sma100a
from scpi_rig import SAMPLER, bench, sent

pytestmark = pytest.mark.threaded
__all__ = ["bench"]

RAMPED = "profile = rs_sma100a\npower_step = 0.1\npower_step_time = 0.02\n"
LEVEL = "[actuator m]\ndriver = file\naddress = i/power\nretries = 2\ntolerance = 0.005\n"


def levels(emulator):
    return [float(text) for text in sent(emulator, b":POW ")]


def await_steps(emulator, more=3):
    wanted = len(levels(emulator)) + more
    until(lambda: len(levels(emulator)) >= wanted)


def assert_at_rest(emulator, m):
    m.await_value("i/power_ramping", "0")
    steps = levels(emulator)
    m.write("i/output", 1)
    assert levels(emulator) == steps and m.number("i/power") == steps[-1] < 20
    assert all(abs(later - earlier) < 0.1001 for earlier, later in zip([-30] + steps, steps))


def test_a_ramp_keeps_its_step_and_its_time(bench):
    emulator, m = bench.start(Sma100a)
    m.write("i/power_step", 0.3)
    m.write("i/power_step_time", "50 ms")
    m.write("i/power", -28.999)
    assert (levels(emulator), m.read("i/power")) == ([-29.7, -29.4, -29.1, -28.999], "-29")
    m.write("i/power", -29.2)
    times = [time for time, request in zip(emulator.arrivals, emulator.requests) if request.startswith(b":POW ")]
    assert len(times) == 5 and min(later - earlier for earlier, later in zip(times, times[1:])) >= 0.05
    m.restart().await_value("i/power_step", "0.3")


def test_a_ramp_is_retargeted(bench):
    emulator, m = bench.start(Sma100a, RAMPED)
    first = m.begin("i/power", 20)
    await_steps(emulator)
    assert m.read("i/power_ramping") == "1"
    m.write("i/power", -30.25)
    assert (first.result(PATIENCE), m.read("i/power")) == ("ECANCELED", "-30.25")
    assert_at_rest(emulator, m)


@pytest.mark.parametrize("name, value", [("i/halt", 1), ("system/abort", 1), ("system/halt", "i")])
def test_a_ramp_is_halted(bench, name, value):
    emulator, m = bench.start(Sma100a, RAMPED)
    write = m.begin("i/power", 20)
    await_steps(emulator)
    m.write(name, value)
    assert write.result(PATIENCE) == "ECANCELED"
    assert_at_rest(emulator, m)


def test_ctrl_c_halts_a_ramp(bench):
    emulator, m = bench.start(Sma100a, RAMPED)
    with subprocess.Popen(["sh", "-c", "echo 20 > i/power"], cwd=m.path) as shell:
        await_steps(emulator)
        shell.send_signal(signal.SIGTERM)
    assert_at_rest(emulator, m)


def test_a_ramp_is_not_resumed_after_a_power_cycle(bench):
    emulator, m = bench.start(Sma100a, RAMPED)
    write = m.begin("i/power", 20)
    await_steps(emulator)
    emulator.power_cycle()
    assert write.result(PATIENCE) == "EHOSTDOWN"
    m.await_value("i/status", "on")
    assert m.read("i/power_ramping") == "0"


def test_a_step_too_small_to_count_is_refused(bench):
    emulator, m = bench.start(Sma100a, "profile = rs_sma100a\nfrequency_step = 1e-12")
    assert m.outcome("i/frequency", 6e8) == "ERANGE" and sent(emulator, b":FREQ ") == []


@pytest.mark.parametrize("halted", ["m", "i"])
def test_an_actuator_moves_with_the_ramp_and_is_halted(bench, halted):
    emulator, m = bench.start(Sma100a, RAMPED + LEVEL)
    m.await_value("m/status", "idle")
    m.write("m/moveto", -29.55)
    assert (m.read("m/position"), len(levels(emulator))) == ("-29.55", 5)
    m.write("m/movenow", 20)
    assert m.read("m/status") == "moving"
    await_steps(emulator)
    m.write(f"{halted}/halt")
    assert (m.outcome("m/wait"), m.read("m/result")) == ("ECANCELED", "halted")
    assert m.number("m/position") == levels(emulator)[-1]
    assert_at_rest(emulator, m)
    m.write("m/moveby", -0.2)


def test_an_actuator_follows_and_halts_a_ramp_that_it_did_not_start(bench):
    emulator, m = bench.start(Sma100a, RAMPED + LEVEL)
    write = m.begin("i/power", 20)
    m.await_value("m/status", "moving")
    m.write("m/halt")
    assert write.result(PATIENCE) == "ECANCELED"
    assert_at_rest(emulator, m)


def test_a_refusal_at_the_start_or_in_mid_ramp_fails_the_move(bench):
    emulator, m = bench.start(Sma100a, LEVEL)
    m.await_value("m/status", "idle")
    assert m.outcome("m/movenow", 21) == "EIO" and "-222" in m.read("m/error")
    m.write("m/moveto", 19)
    m.write("i/power_step", 0.5)
    assert m.outcome("m/moveto", 25) == "EIO" and "-222" in m.read("m/error")
    assert levels(emulator) == [21, 19, 19.5, 20, 20.5]
    m.write("m/moveto", 19.5)


def test_an_actuator_waits_for_a_ramp_in_the_hardware(bench):
    emulator, m = bench.start(LakeShore336, "[actuator t]\ndriver = file\naddress = i/output1/setpoint\n")
    emulator.model.outputs["1"]["RAMP"] = [1, 60.0]
    m.await_value("t/status", "idle")
    m.write("t/moveto", 1)
    assert emulator.model.setpoint("1") == 1
    m.write("t/movenow", 300)
    m.write("t/halt")
    assert m.outcome("t/wait") == "ECANCELED"
    assert emulator.model.setpoint("1") == emulator.model.outputs["1"]["SETP"][0] == m.number("t/position") < 100


def test_a_reading_after_a_reset_names_the_remedy(bench):
    m = bench.mount(f"[instrument pico]\nlink = {bench.emulate(Keithley6485).url}\ncache_time = 0")
    m.await_value("pico/status", "on")
    m.write("pico/raw", "*RST")
    m.write("pico/zero_check", 0)
    assert (m.outcome("pico/current"), "write init to control" in m.read("pico/error")) == ("EIO", True)
    m.write("pico/control", "init")
    m.write("pico/zero_check", 0)
    assert m.outcome("pico/current") == "ok"
    assert (m.outcome("pico/watchdog", -1), m.read("pico/error")) == ("ERANGE", "-1 is below the least watchdog, 0 s")


def test_a_frequency_is_scanned_against_a_picoammeter(bench):
    generator, meter = bench.emulate(Sma100a), bench.emulate(Keithley6485)
    meter.model.source = lambda: 1e-9 * (generator.model.values["FREQ"] / 1e5 - 4990)
    config = (EXAMPLES / "instruments.ini").read_text()
    m = bench.mount(config.replace("tcp://127.0.0.1:5025", generator.url).replace("tcp://127.0.0.1:5026", meter.url))
    m.await_value("pico/status", "on")
    until(lambda: "ZCH" in m.read("beam/error"), "the present reason for being offline")
    m.write("pico/zero_check", 0)
    m.await_value("beam/status", "idle")
    m.await_value("rf/status", "idle")
    m.await_value("rf_on/status", "idle")
    m.write("rf_on/state", 1)
    assert generator.model.values["OUTP:STAT"] == 1
    result = m.shell("beamfs ascan rf 499.9 500.1 2 0.01 beam")
    rows = [line for line in result.stdout.splitlines() if not line.startswith("#")]
    assert rows == ["499.9 9e-09", "500 1e-08", "500.1 1.1e-08"], result.stderr
    assert m.outcome("rf/moveto", 502) == "ERANGE"


def test_devices_come_and_go_with_the_file(bench):
    emulator, m = bench.start(Ieee488, LEVEL + """
[value source]
driver = file
address = i/reference/source
type = string
""")
    assert (m.read("m/status"), m.outcome("m/moveto", 0)) == ("offline", "EHOSTDOWN")
    emulator.swap(Sma100a)
    m.await_value("m/position", "-30")
    m.await_value("source/value", "internal")
    m.write("source/value", "external")
    assert emulator.model.values["ROSC:SOUR"] == "EXT"
    emulator.swap(Keithley6485)
    m.await_value("m/status", "offline")


def test_any_numeric_file_serves(mount):
    m = mount("""
        [value gap]
        value = 2
        units = mm
        upperlimit = 5
        [actuator m]
        driver = file
        address = gap/value
        units = um
    """)
    m.await_value("m/position", "2000")
    m.write("m/moveto", 2500)
    assert m.read("gap/value") == "2.5" and m.outcome("m/moveto", 6000) == "ERANGE"
    m.write("gap/value", 1)
    m.await_value("m/position", "1000")


@pytest.mark.parametrize("keys, mistake", [
    ("address = i", "needs address = DEVICE/FILE"), ("address = j/power", "there is no device 'j'"),
    ("address = i/powr", "did you mean 'power'"), ("address = i/idn", "does not hold a number"),
    ("address = i/power_low", "cannot be written"), ("address = m/load", "own files"),
    ("address = i/frequency\nunits = mm", "cannot be converted")])
def test_a_bad_address_is_reported(check, keys, mistake):
    (line,) = check(f"[instrument i]\nlink = tcp://127.0.0.1\nprofile = rs_sma100a\n[actuator m]\ndriver = file\n{keys}")
    assert line.startswith("6: ") and mistake in line


def test_formulas_and_loops_use_an_instruments_files(bench):
    bench.profile("sampler", SAMPLER)
    emulator = bench.emulate(Sampler)
    m = bench.connect(emulator, status="running", keys="""
        profile = sampler
        [monitor i/port01/value]
        period = 0.02
        [value guarded]
        value = 0
        permit = i.port01.value < 2
        [actuator m]
        driver = file
        address = i/port01/value
        tolerance = 1e-9
        [pid m]
        input = i/port01/value
        setpoint = 3
        kp = 0.5
        ki = 10
        period = 0.02
        min = 0
        max = 5
    """)
    m.await_value("guarded/permitted", "1")
    m.await_value("m/status", "idle")
    assert m.read("i/error") == ""
    m.write("m/pid/enable", 1)
    until(lambda: abs(emulator.model.values["PORT01:VAL"] - 3) < 0.01)
    m.await_value("guarded/permitted", "0")


def test_a_settings_range_gives_its_actuator_limits(bench):
    generator = bench.emulate(Sma100a)
    m = bench.mount(f"[instrument i]\nlink = {generator.url}\n[actuator rf]\ndriver = file\naddress = i/frequency\nunits = MHz\nlowerlimit = 400")
    m.await_value("rf/status", "idle")
    assert (m.read("rf/lowerlimit"), m.read("rf/upperlimit")) == ("400", "6000")
    assert (m.outcome("system/check", "rf 7000"), m.outcome("rf/moveto", 7000), sent(generator, b":FREQ ")) == ("ERANGE", "ERANGE", [])
