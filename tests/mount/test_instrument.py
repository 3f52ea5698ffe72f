"""[instrument]: identification, states, reads, writes and raw access, against the emulators."""

import socket

import pytest

from harness import PATIENCE, Lines, in_background, until
from scpi import (Ieee488, InfiniiVision, Infiniium, Keithley6485, Keithley6517B, LakeShore336, Sampler,
                  Sma100a)
from scpi_rig import SAMPLER, SHORT, ask, bench, sent

pytestmark = pytest.mark.threaded
__all__ = ["bench"]

UNCACHED = "cache_time = 0\nwatchdog = 0\n"


@pytest.mark.parametrize("model, profile", [
    (Keithley6485, "keithley_6485"), (Keithley6517B, "keithley_6517b"), (Sma100a, "rs_sma100a"),
    (InfiniiVision, "keysight_infiniivision"), (Infiniium, "keysight_infiniium"),
    (LakeShore336, "lakeshore_336"), (Ieee488, "ieee488")])
def test_every_file_of_a_shipped_profile_works(bench, model, profile):
    emulator, m = bench.start(model, "profile = ieee488" if model is Ieee488 else "")
    assert (m.read("i/idn"), m.read("i/profile")) == (model.identity, profile)
    for name, value in (("zero_check", 0), ("reference/source", "external")):
        if (m / "i" / name).exists():
            m.write(f"i/{name}", value)
    rows = [line.split()[:2] for line in m.read("i/help").splitlines()]
    rows = rows[[name for name, _ in rows].index("query") + 1:]
    assert len(rows) >= 6
    for name, access in rows:
        if name.startswith(("input_b", "input_c", "input_d", "output2", "output4", "ch2", "ch3", "ch4", "fn")):
            continue
        if access == "trigger":
            m.write(f"i/{name}")
        elif name.endswith(".npy"):
            assert (m / "i" / name).read_bytes().startswith(b"\x93NUMPY")
        elif access == "read/write" and name != "range":
            value = m.read(f"i/{name}")
            m.write(f"i/{name}", value)
            assert m.read(f"i/{name}") == value
        else:
            assert m.read(f"i/{name}")
    assert emulator.model.errors == [] and m.read("i/timeouts") == "0"


@pytest.mark.parametrize("model", [Keithley6485, Infiniium])
def test_grep_changes_nothing(bench, model):
    emulator, m = bench.start(model)
    assert m.shell("grep -r . i").stdout.count("\n") > 20
    assert emulator.model.triggers == 0
    assert [emulator.count(word) for word in (b"READ?", b"WAV", b"MEAS")] == [0, 0, 0]


@pytest.mark.parametrize("transport", ["tcp", "pty"])
@pytest.mark.parametrize("name, terminator", [("cr", b"\r"), ("crlf", b"\r\n"), ("lfcr", b"\n\r")])
def test_terminators(bench, transport, name, terminator):
    m = bench.connect(bench.emulate(Sma100a, transport, terminator=terminator), f"terminator = {name}")
    m.write("i/frequency", "499.654 MHz")
    assert m.read("i/frequency") == "499654000"


def test_files_appear_when_it_is_switched_on_and_follow_the_model(bench):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    m = bench.mount(f"[instrument i]\nlink = tcp://127.0.0.1:{port}\n")
    m.await_value("i/status", "disable")
    assert [m.outcome(f"i/{name}") for name in ("idn", "frequency")] == ["EHOSTDOWN", "ENOENT"]
    assert m.outcome("i/raw", "*RST") == "EHOSTDOWN"
    emulator = bench.emulate(Sma100a, port=port)
    m.await_value("i/frequency", "500000000")
    with open(m / "i/frequency") as old:
        emulator.swap(Keithley6485)
        m.await_value("i/zero_check", "1")
        with pytest.raises(OSError):
            old.read()
    assert m.outcome("i/frequency") == "ENOENT" and not (m / "i/reference/source").exists()
    emulator.swap(Ieee488)
    m.await_value("i/profile", "none")
    m.await_value("i/status", "on")
    m.write("i/raw", "*TRG")
    assert (ask(m, "*OPC?"), emulator.model.triggers) == (b"1\n", 1)


def test_a_pinned_profile_is_not_used_on_a_newcomer_unasked(bench):
    emulator, m = bench.start(Sma100a, "profile = rs_sma100a")
    emulator.swap(Ieee488)
    m.await_value("i/status", "fault")
    assert m.outcome("i/frequency", 1e6) == "EIO" and "taken the place" in m.read("i/error")
    assert ask(m, "*IDN?").decode().strip() == Ieee488.identity
    m.write("i/control", "init")
    assert m.read("i/status") == "on"


def test_states(bench):
    emulator = bench.emulate(Keithley6485)
    m = bench.connect(emulator, "auto_standby = no", "off")
    assert emulator.peers == []
    m.write("i/control", "standby")
    assert m.read("i/status") == "standby" and set(emulator.requests) == {b"*IDN?"}
    assert m.outcome("i/range") == m.outcome("i/raw", "*RST") == "EPERM"
    m.write("i/control", "on")
    assert (m.read("i/status"), emulator.count(b"FORM:ELEM")) == ("on", 1)
    m.write("i/control", "off")
    assert (m.read("i/status"), m.outcome("i/range")) == ("off", "EHOSTDOWN")
    until(lambda: emulator.peers == [])
    m.write("i/control", "start")
    assert m.read("i/range") == "0.021"
    m.restart(bench.config(emulator, "auto_on = no"))
    m.await_value("i/status", "standby")


def test_a_refused_set_up_is_a_fault(bench):
    bench.profile("mine", "[profile]\nmatch = Emulated,*\nsetup = :NO:SUCH 1\n[file x]\nread = *STB?")
    m = bench.connect(bench.emulate(Ieee488), status="fault")
    assert "-113" in m.read("i/error") and m.outcome("i/x") == "EIO"
    assert m.outcome("i/control", "init") == "EIO"


@pytest.mark.parametrize("transport", ["tcp", "pty"])
def test_the_watchdog_notices_silence_and_another_model(bench, transport):
    emulator, m = bench.start(Sma100a, "watchdog = 0.05\ntimeout = 0.5", transport)
    emulator.unplug()
    m.await_value("i/status", "disable")
    assert m.outcome("i/frequency") == "EHOSTDOWN"
    emulator.plug()
    m.await_value("i/status", "on")
    emulator.model = Keithley6485()
    m.await_value("i/profile", "keithley_6485")


def test_reads_are_cached_until_a_write(bench):
    emulator, m = bench.start(Keithley6485, "cache_time = 1000")
    assert [m.read("i/autorange") for _ in range(3)] == ["1"] * 3 and emulator.count(b"AUTO?") == 1
    m.write("i/range", "3 nA")
    assert (m.read("i/range"), m.read("i/autorange")) == ("2.1e-08", "0")
    m.write("i/raw", ":SENS:CURR:RANG:AUTO 1")
    assert m.read("i/autorange") == "1"


def read_together(bench, emulator, names):
    """Monitors with one period fall due together."""
    monitors = "".join(f"[monitor i/{name}]\nperiod = 0.25\n" for name in names)
    m = bench.mount(bench.config(emulator, f"cache_time = 1000\n{SHORT}") + monitors)
    until(lambda: emulator.count(b";") > 0)
    return m


def test_monitored_reads_are_merged_up_to_the_window(bench):
    emulator, m = bench.start(Sampler, "query_window = 8")
    for n in range(1, 33):
        m.write("system/monitor", f"i/port{n:02}/value 0.25")
    assert m.read("i/status") in ("running", "alarm")
    until(lambda: any(request.count(b"?") == 8 for request in emulator.requests))
    assert max(request.count(b"?") for request in emulator.requests) == 8
    with emulator.lock:
        emulator.model.values.update({f"PORT{n:02}:VAL": -n / 4 for n in range(1, 33)})
    for n in range(1, 33):
        m.await_value(f"i/monitoring/port{n:02}/value/value", f"{-n / 4:g}")


def test_concurrent_reads_are_merged(bench):
    emulator, m = bench.start(Sampler, UNCACHED)

    def merges():
        emulator.delay_reply(0.1)
        reads = [in_background(m.read, f"i/port{n:02}/value") for n in range(1, 13)]
        assert [read.result(PATIENCE) for read in reads] == [f"{n}.5" for n in range(1, 13)]
        return emulator.count(b";:PORT")
    until(merges)


@pytest.mark.parametrize("echo", [False, True])
def test_a_compound_reply_may_hold_anything(bench, echo):
    bench.profile("sampler", SAMPLER)
    emulator = bench.emulate(Sampler)
    emulator.model.echo = echo
    emulator.model.values.update({"LABEL": '"a;b, ""c"" #15"', "LEVEL": 0.0123})
    m = read_together(bench, emulator, ["level", "mode", "port07/value"])
    for name, value in (("level", "12.3"), ("mode", "0"), ("port07/value", "7.5")):
        m.await_value(f"i/monitoring/{name}/value", value)

    def texts_merge():
        m.write("i/raw", "*CLS")
        emulator.delay_reply(0.1)
        reads = [in_background(m.read, f"i/{name}") for name in ("port01/value", "label", "note", "port02/value")]
        assert [read.result(PATIENCE) for read in reads] == ["1.5", 'a;b, "c" #15', "one;?two?", "2.5"]
        return any(b"LABEL?" in request and b"NOTE?" in request for request in emulator.requests)
    until(texts_merge)
    assert emulator.model.errors == []


def test_a_bad_query_does_not_spoil_those_merged_with_it(bench):
    bench.profile("sampler", SAMPLER)
    emulator = bench.emulate(Sampler)
    m = read_together(bench, emulator, ["port01/value", "unsupported", "port02/value"])
    emulator.model.values["PORT02:VAL"] = 9.0
    m.await_value("i/monitoring/port02/value/value", "9")
    m.await_value("i/monitoring/port01/value/value", "1.5")
    assert m.read("i/monitoring/unsupported/status") == "invalid"


def test_monitors_stop_start_and_slow_down(bench):
    emulator, m = bench.start(Sma100a, UNCACHED)
    m.write("system/monitor", "i/power 0.05")
    m.await_value("i/status", "running")
    for _ in range(3):
        emulator.delay_reply(0.3)
    m.await_value("i/status", "alarm")
    m.await_value("i/status", "running")
    m.write("i/control", "stop")
    assert m.read("i/status") == "on"
    m.await_value("i/monitoring/power/status", "invalid")
    emulator.model.values["POW"] = -7.0
    with Lines(m / "i/watch") as lines:
        m.write("i/control", "start")
        assert not any(line.startswith("frequency ") for line in lines.up_to("power -7"))
    m.write("system/unmonitor", "i/power")
    assert m.read("i/status") == "on"


@pytest.mark.parametrize("transport", ["tcp", "pty"])
def test_a_late_reply_is_not_taken_for_the_next(bench, transport):
    emulator, m = bench.start(Sma100a, UNCACHED + SHORT, transport)
    emulator.delay_reply(1.2, to=b"FREQ?")
    assert m.outcome("i/frequency") == "ETIMEDOUT"
    m.await_value("i/status", "on")
    assert [m.read("i/power"), m.read("i/frequency")] == ["-30", "500000000"]


def test_a_reply_from_before_the_connection_is_not_the_identity(bench):
    emulator, m = bench.start(Sma100a, UNCACHED + "timeout = 0.5", "pty")
    with Lines(m / "i/watch") as lines:
        emulator.delay_reply(1.3, to=b"FREQ?")
        assert m.outcome("i/frequency") == "ETIMEDOUT"
        lines.up_to("status disable")
        assert [line for line in lines.up_to("status on") if line.startswith("profile")] == []
    m.write("i/timeout", 20)
    m.await_value("i/status", "on")
    assert [m.read("i/power"), m.read("i/frequency")] == ["-30", "500000000"]


def test_an_unsupported_query_fails_with_the_instruments_reason(bench):
    _, m = bench.start(Sampler, SHORT)
    assert m.outcome("i/unsupported") == "EIO"
    assert m.read("i/error") == ':NOTHING?: -113,"Undefined header"'
    assert (m.read("i/connects"), m.read("i/timeouts"), m.read("i/level")) == ("1", "1", "0")


@pytest.mark.parametrize("reply", [b"\x15garbage\n", b"\n", b"1.5E\n", b"1,5\n", b"x\n2\n"])
def test_a_garbled_reply_is_no_value(bench, reply):
    emulator, m = bench.start(Sma100a, UNCACHED)
    emulator.replace_reply(reply, to=b"POW?")
    assert m.outcome("i/power") == "EIO" and "makes no sense" in m.read("i/error")
    assert m.read("i/frequency") == "500000000"


@pytest.mark.parametrize("transport", ["tcp", "pty"])
def test_a_power_cycle_in_mid_query_brings_the_set_up_and_remembered_values_back(bench, transport):
    emulator, m = bench.start(Keithley6485, UNCACHED + SHORT, transport)
    m.write("i/nplc", 0.1)
    emulator.die_at = b"RANG?"
    assert m.outcome("i/range") in ("EHOSTDOWN", "ETIMEDOUT")
    m.await_value("i/nplc", "0.1")
    m.write("i/zero_check", "off")
    assert m.read("i/current") == "1.040564e-06"
    m.stop()
    emulator.power_cycle()
    m.start().await_value("i/nplc", "0.1")


def test_special_numbers_and_conditions_are_failures(bench):
    emulator, m = bench.start(Keithley6517B)
    assert m.outcome("i/current") == "EIO" and ":SYST:ZCH? gives 1, not 0" in m.read("i/error")
    assert emulator.model.triggers == 0
    assert ask(m, ":READ?") == b"+9.91E37\n"
    assert m.outcome("i/last_current") == "EIO" and "no reading" in m.read("i/error")
    m.write("i/zero_check", 0)
    m.write("i/range", "2 nA")
    assert m.outcome("i/current") == "EIO" and "overflow" in m.read("i/error")


def test_a_write_is_checked_and_read_back(bench):
    emulator, m = bench.start(Sma100a, "cache_time = 1000")
    m.write("i/frequency", "499654321.987654")
    assert (sent(emulator, b":FREQ "), m.read("i/frequency")) == (["499654321.987654"], "499654321.99")
    assert m.outcome("i/frequency", "7 GHz") == "ERANGE" and m.outcome("i/frequency", "1 V") == "EINVAL"
    assert len(sent(emulator, b":FREQ ")) == 1
    assert m.outcome("i/frequency", "4 GHz") == "EIO"
    assert m.read("i/error") == ':FREQ 4000000000: -222,"Data out of range"'
    assert ask(m, "*OPC?;:WRONG") == b"1\n"
    m.write("i/output", "on")
    assert m.read("i/error") == ""


def test_a_failing_monitor_leaves_the_reason_for_a_failed_write(bench):
    emulator, m = bench.start(Keithley6485)
    m.write("system/monitor", "i/current 0.01")
    until(lambda: "not valid" in m.read("i/error"))
    assert m.outcome("i/raw", ":WRONG") == "EIO"
    asked = emulator.count(b"ZCH?")
    until(lambda: emulator.count(b"ZCH?") > asked + 2)
    assert "-113" in m.read("i/error")


def test_a_value_cannot_smuggle_a_command(bench):
    emulator, m = bench.start(Sampler)
    for text in ('x";*TRG;:LABEL "y', "x;*TRG", "{value} {n} '", ""):
        m.write("i/label", text)
        assert m.read("i/label") == text
    for name, text in (("label", b"x\r*TRG"), ("level", "1;*TRG"), ("mode", "slow;*TRG")):
        assert m.outcome(f"i/{name}", text) == "EINVAL"
    assert m.outcome("i/mode", "broken") == "EIO" and emulator.model.triggers == 0
    m.write("i/level", "1e-4")
    assert sent(emulator, b":LEVEL ") == ["1e-07"]


def test_fields_pacing_and_event_register(bench):
    emulator, m = bench.start(LakeShore336)
    emulator.model.outputs["2"]["PID"] = [11.0, 22.0, 33.0]
    with Lines(m / "i/traffic") as traffic:
        m.write("i/output2/i", 5)
        times = [float(line.split()[0]) for line in (traffic.file.readline() for _ in range(6)) if " > " in line]
    assert min(later - earlier for earlier, later in zip(times, times[1:])) >= 0.049
    assert emulator.model.outputs["2"]["PID"] == [11, 5, 33]
    assert m.outcome("i/output1/setpoint", 5000) == "EIO" and m.read("i/error") == "SETP 1,5000: execution error"
    assert (m.read("i/input_a/temperature"), m.read("i/temperatures")) == ("77.35", "77.35 4.2 295 0")
    assert m.outcome("i/input_d/temperature") == "EIO" and "gives 128" in m.read("i/error")


def test_an_instrument_that_answers_commands(bench):
    emulator = bench.emulate(Sma100a)
    emulator.model.acknowledges = True
    bench.profile("chatty", "[profile]\nextends = rs_sma100a\nacknowledges = yes")
    m = bench.connect(emulator, "profile = chatty")
    m.write("i/power", -3)
    m.write("i/raw", ":OUTP:STAT 1")
    assert (m.read("i/power"), m.read("i/output")) == ("-3", "1")


def test_raw_and_query(bench):
    _, m = bench.start(Sampler, SHORT)
    assert m.outcome("i/raw", ":LEVEL 500") == "EIO" and "-222" in m.read("i/error")
    m.write("i/raw", ":MODE?")
    assert ask(m, ":PORT01:VAL?;:ECHO? a b") == b"+1.500000000000E+00;a b\n"
    assert ask(m, "NOTE?") == b"#19one;\ntwo\n\n"
    assert m.read("i/query") == ""
    result = m.shell("beamfs ask i '*IDN?' 'ECHO? 2' 'WRONG?' 'ECHO? 3'")
    assert (result.returncode, result.stdout) == (1, f"{Sampler.identity}\n2\n")
    assert result.stderr == 'ask: i: WRONG?: -113,"Undefined header"\n'


def test_asking_a_command_points_to_raw_and_leaves_the_link_up(bench):
    _, m = bench.start(Sampler, SHORT)
    result = m.shell("beamfs ask i ':LEVEL 0.5'")
    assert result.returncode == 1
    assert result.stderr == ("ask: i: :LEVEL 0.5: no reply within 1 s: "
                             "if it is a command, which has none, write it to i/raw\n")
    assert (m.read("i/level"), m.read("i/connects")) == ("500", "1")


def test_a_waiting_raw_command_is_not_sent_in_standby(bench):
    emulator, m = bench.start(Sampler)
    emulator.delay_reply(1, to=b"LEVEL?")
    reading = m.begin("i/level")
    until(lambda: emulator.count(b"LEVEL?"))
    assert m.outcome("i/cache_time", "never") == "EINVAL"
    waiting = m.begin("i/raw", ":LEVEL 0.5")
    m.await_value("i/error", "")  # which its acceptance empties
    m.write("i/control", "standby")
    reading.result(PATIENCE)
    assert (waiting.result(PATIENCE), emulator.count(b"LEVEL 0.5")) == ("EPERM", 0)


def test_twenty_shells_each_get_their_own_answer(bench):
    _, m = bench.start(Sampler)
    result = m.shell("""
        for s in $(seq 20); do
            [ "$(beamfs ask i "ECHO? $s.1" "ECHO? $s.2" "ECHO? $s.3" | xargs)" = "$s.1 $s.2 $s.3" ] && echo ok &
        done; wait""")
    assert (result.stdout, result.stderr) == ("ok\n" * 20, "")


def test_a_permit_bars_commands_but_not_reads(bench):
    emulator, m = bench.start(Sma100a, "permit = door.value\n[value door]\nvalue = 0")
    assert m.outcome("i/output", 1) == m.outcome("i/raw", "*TRG") == m.outcome("i/query", "*TRG;*OPC?") == "EPERM"
    assert (m.read("i/output"), emulator.model.triggers) == ("0", 0)
