"""driver = epics, through libca, against the records of the emulated IOC."""

import os
import stat
import subprocess
import time
from pathlib import Path

import pytest

import epics_fixtures
from harness import EXAMPLES, PATIENCE, PROGRAM, Lines, until
from ioc import Ioc
from ioc_records import CHAR, DOUBLE, ENUM, FLOAT, LONG, SHORT, STRING, Camera, Mca, Motor, Scaler, Supply, add_examples

network = epics_fixtures.network


def section(kind, name, address, keys=""):
    return f"[{kind} {name}]\ndriver = epics\naddress = {address}\n{keys}\n"


def online(m):
    until(lambda: "offline" not in m.read("system/devices"), "every device coming online")
    return m


def spare_thread_sanitizer(m):
    """It aborts when libca closes a circuit, whose thread tries to join itself. A race would have
    ended the daemon by now."""
    if Path(PROGRAM).parent.name == "tsan":
        assert m.daemon.poll() is None and "ThreadSanitizer" not in m.log.read_text()
        m.crash()


@pytest.fixture
def ioc(resources, network):
    return resources.enter_context(Ioc())


def make(ioc, record_class, *arguments, **options):
    with ioc.lock:
        return record_class(ioc, *arguments, **options)


class TestMotorRecord:
    @pytest.fixture
    def motor(self, ioc):
        return make(ioc, Motor, "13BMD:m1")

    @pytest.fixture
    def m(self, motor, mount):
        return online(mount(section("actuator", "m", "13BMD:m1.VAL")))

    def test_it_takes_its_facts_from_the_record_and_follows_them(self, m, motor):
        assert [m.read(f"m/{name}") for name in ("desc", "units", "speed", "accel", "tolerance", "upperlimit")] == [
            "Sample height", "mm", "20", "0.2", "0.002", "500"]
        motor.set(HLM=7, VELO=3)
        m.await_value("m/upperlimit", "7")
        m.await_value("m/speed", "3")
        motor.set(DHLM=0, DLLM=0)
        m.await_value("m/lowerlimit", "none")

    @pytest.mark.threaded
    def test_late_updates_neither_end_a_move_nor_undo_one(self, m, motor, ioc):
        ioc.lag = 0.1
        with Lines(m / "m/watch") as watch:
            for target in (1, 1, 3, -1):
                m.write("m/moveto", target)
                assert (motor.stage.place, m.number("m/position")) == (target, target)
            motor.set(EGU="um")
            lines = watch.up_to("units um")
        assert [line for line in lines if line.startswith("status")] == (
            ["status idle"] + ["status moving", "status idle"] * 4)
        spare_thread_sanitizer(m)

    def test_a_limit_violation_fails_though_the_put_succeeds(self, m, motor):
        m.write("m/upperlimit", 1000)
        assert m.outcome("m/moveto", 600) == "ERANGE"
        assert m.read("m/error") == "the motor record refused 600: its limits are -500 and 500"
        assert motor.stage.targets == []
        m.write("m/moveto", 1)

    @pytest.mark.parametrize("tolerance, result", [(0.01, "missed"), (1, "fault")])
    def test_a_miss_fails(self, m, motor, tolerance, result):
        m.write("m/tolerance", tolerance)
        motor.shortfall = 0.5
        assert (m.outcome("m/moveto", 2), m.read("m/result")) == ("EIO", result)
        m.await_value("m/status", "idle")

    def test_a_switch_and_a_stop_from_elsewhere_fail(self, m, motor, ioc):
        motor.stage.lower_switch = -1
        assert (m.outcome("m/moveto", -5), m.read("m/result")) == ("EIO", "lower-limit")
        m.write("m/tolerance", 1000)
        move = m.begin("m/moveto", 400)
        until(lambda: m.number("m/position") > 0)
        with ioc.lock:
            motor.stage.stop()
        assert (move.result(PATIENCE), m.read("m/error")) == ("ECANCELED", "it was stopped from elsewhere")

    @pytest.mark.parametrize("field, value", [("SET", 1), ("SPMG", 0), ("SPMG", 1)])
    def test_no_target_is_left_with_a_record_that_would_misread_it(self, m, motor, ioc, field, value):
        motor[field].value = value  # no update tells of it
        assert m.outcome("m/moveto", 1) == "EPERM"
        assert f"13BMD:m1.{field}" in m.read("m/error")
        assert ioc.writes == []

    def test_a_halt_never_waits_behind_a_put_callback(self, m, motor, ioc):
        motor.complete = lambda: None
        m.write("m/upperlimit", 1000)
        assert m.outcome("m/moveto", 600) == "ERANGE"
        m.write("m/movenow", 400)
        m.write("m/halt")
        until(lambda: motor.stage.stopped_by == "stop")
        assert not ioc.stalled
        del motor.complete
        with ioc.lock:
            motor.complete()
        assert m.outcome("m/wait") == "ECANCELED"

    def test_the_records_speeds_are_put_back(self, m, motor):
        m.write("m/jog", 5)
        until(lambda: motor.stage.place > 0)
        m.write("m/halt")
        m.await_value("m/status", "idle")
        until(lambda: motor["VELO"].value == 20)
        m.write("m/upperlimit", "none")
        m.write("m/jog", 7)
        until(lambda: len(motor.speeds) == 2)
        m.write("m/halt")
        m.await_value("m/status", "idle")
        until(lambda: motor["JVEL"].value == 1)
        m.write("m/home")
        assert (motor.speeds, motor.stage.place, m.read("m/speed")) == ([5, 7], 0, "20")

    def test_a_speed_of_our_own_holds_for_every_move_of_a_scan(self, m, motor, ioc):
        ioc.lag = 0.05
        m.write("m/speed", 100)
        assert m.shell("for x in 1 2 3 4 5 6 7 8; do echo $x > m/moveto || exit; done").returncode == 0
        assert motor.speeds == [100] * 8
        until(lambda: motor["VELO"].value == 20)

    def test_status_bits(self, m, motor):
        for bits, status in [(1 << 9, "fault"), (2, "idle"), (1 << 12, "offline"), (2, "idle")]:
            motor.set(MSTA=bits)
            m.await_value("m/status", status)


class TestPair:
    @pytest.fixture
    def supply(self, ioc):
        return make(ioc, Supply, "PS:")

    def start(self, mount, keys=""):
        return online(mount(section("actuator", "v", "PS:set", "pv.readback = PS:read\n" + keys)))

    def test_it_waits_for_the_readback(self, supply, mount):
        m = self.start(mount, "patience = 0.5")
        assert [m.read(f"v/{name}") for name in ("units", "upperlimit", "tolerance")] == ["V", "400", "0.01"]
        m.write("v/moveto", 5)
        assert m.number("v/position") == pytest.approx(5, abs=0.01)
        assert m.outcome("v/moveto", 401) == "ERANGE"
        supply.stuck = True
        assert (m.outcome("v/moveto", 9), m.read("v/result")) == ("EIO", "missed")

    @pytest.mark.parametrize("keys", ["", "pv.stop = PS:stop\npv.done = PS:busy\ndone_value = 0"])
    def test_halt(self, supply, mount, keys):
        m = self.start(mount, keys)
        m.write("v/moveto", 2)
        move = m.begin("v/moveto", 400)
        until(lambda: m.number("v/position") > 3)
        m.write("v/halt")
        assert move.result(PATIENCE) == "ECANCELED"
        until(lambda: not supply.stage.moving)
        assert supply.stage.place < 400


@pytest.mark.threaded
def test_any_pv_is_a_value(ioc, mount):
    pvs = {
        "float": ioc.add("float", FLOAT, 0.1, units="mA"),
        "short": ioc.add("short", SHORT, -3),
        "enum": ioc.add("enum", ENUM, 1, labels=["Studies", "User beam"]),
        "string": ioc.add("string", STRING, "two\nlines"),
        "long_text": ioc.add("long_text", CHAR, b"x" * 100, capacity=200),
        "array": ioc.add("array", LONG, list(range(20000)), capacity=30000),
        "fixed": ioc.add("fixed", DOUBLE, 2, writable=False),
    }
    m = online(mount("".join(section("value", name, name) for name in ("float", "short", "enum", "array", "fixed")) +
                     "".join(section("value", f"{name}_s", name, "type = string")
                             for name in ("enum", "string", "long_text", "array"))))
    assert [m.read(f"{name}/value") for name in ("float", "short", "enum", "enum_s", "string_s", "long_text_s")] == [
        "0.1", "-3", "1", "User beam", "two?lines", "x" * 100]
    assert m.numbers("array/value") == list(range(20000))
    assert m.read("float/units") == "mA"

    ioc.lag = 0.2
    for name, text, held in [("enum_s", "Studies", 0), ("long_text_s", "y" * 199, b"y" * 199 + b"\0"),
                             ("array_s", "4 5 6", [4, 5, 6]), ("string_s", "", ""), ("short", "32767", 32767)]:
        m.write(f"{name}/value", text)
        assert (pvs[name.removesuffix("_s")].value, m.read(f"{name}/value")) == (held, text)
    written = len(ioc.writes)
    for name, text, error in [("enum_s", "Nonsense", "EIO"), ("long_text_s", "y" * 200, "EFBIG"),
                              ("string_s", "z" * 40, "EFBIG"), ("short", 32768, "ERANGE"), ("short", 1.5, "EINVAL"),
                              ("array_s", "1 two", "EINVAL"), ("fixed", 1, "EACCES")]:
        assert m.outcome(f"{name}/value", text) == error
        assert m.read(f"{name}/error").startswith(name.removesuffix("_s") + ": ")
    assert len(ioc.writes) == written
    spare_thread_sanitizer(m)


def test_time_stamps_and_alarms(ioc, mount):
    pv = ioc.add("T", DOUBLE, 20)
    m = online(mount(section("value", "t", "T")))
    stamp = int(time.time()) - 1000.5
    with open(m / "t/watch", encoding="utf-8") as watch:
        pv.set(95, alarm=3, severity=2, stamp=stamp)
        line = next(line for line in watch if line.endswith(" value 95\n"))
    assert float(line.split()[0]) == m.number("t/epics/time") == stamp
    assert (m.read("t/epics/severity"), m.read("t/epics/alarm")) == ("major", "hihi")
    pv.set(95, alarm=9, severity=3)
    m.await_value("t/status", "offline")
    assert (m.outcome("t/value"), m.read("t/error")) == ("EHOSTDOWN", "the IOC has no valid value for T")
    pv.set(0, alarm=17, severity=3)
    m.await_value("t/value", "0")
    m.write("t/value", 1)


def test_what_is_missing_is_named_and_returns_by_itself(ioc, mount):
    ioc.add("text", STRING, "abc")
    m = mount("[epics]\ntimeout = 0.2\n" + section("value", "late", "late") + section("value", "text", "text"))
    m.await_value("late/error", "late is not connected")
    m.await_value("text/error", "text holds text, so it needs a [value] with type = string")
    assert m.outcome("late/value", 1) == "EHOSTDOWN"
    pv = ioc.add("late", DOUBLE, 1)
    m.await_value("late/value", "1")
    with ioc.lock:
        del ioc.pvs["late"]
        ioc.hang_up()
    m.await_value("late/status", "offline")
    pv.value = 2
    ioc.pvs["late"] = pv
    m.await_value("late/value", "2")
    assert (m.read("late/error"), ioc.writes) == ("", [])


def test_a_device_that_is_rebuilt_while_its_ioc_is_silent_returns_with_it(ioc, mount):
    ioc.add("T", DOUBLE, 20)
    m = online(mount("[epics]\ntimeout = 0.2\n" + section("value", "t", "T")))
    m.configure(m.config.read_text() + "desc = rebuilt")
    with ioc.lock:
        m.write("system/reload")
        m.await_value("t/error", "T is not connected")
    m.await_value("t/value", "20")


def test_scaler(ioc, mount):
    scaler = make(ioc, Scaler, "sc")
    ioc.lag = 0.05
    m = online(mount(section("detector", "d", "sc") +
                     section("detector", "two", "sc", "channels = clock i0\nmonitor = i0")))
    assert m.read("d/channels") == "ch1 I_0 ch3 ch4"
    m.write("d/acquire", 0.05)
    assert (m.read("d/counts"), m.read("d/elapsed"), scaler["CONT"].value) == ("500000 50 100 150", "0.05", 0)
    m.await_value("two/counts", "500000 50")
    m.await_value("two/status", "idle")
    m.write("two/acquire", 80)
    assert m.read("two/counts") == "800000 80"
    m.await_value("d/counts", "800000 80 160 240")
    m.await_value("d/status", "idle")
    assert [m.outcome("d/acquire", seconds) for seconds in (0, 1e-9, 430)] == ["ERANGE"] * 3
    count = m.begin("d/acquire", 100)
    until(lambda: len(scaler.counter.starts) == 3)
    with ioc.lock:
        scaler.counter.stop()
    assert count.result(PATIENCE) == "ECANCELED"


def test_mca(ioc, mount):
    mca = make(ioc, Mca, "mca1")
    m = online(mount(section("mca", "x", "mca1", "roi/0/range = 2 3")))
    assert m.numbers("x/spectrum") == [0] * 8
    m.write("x/acquire", 0.1)
    assert m.numbers("x/spectrum") == [5 * n for n in range(8)]
    assert (m.read("x/real_time"), m.read("x/live_time"), m.read("x/roi/0/total")) == ("0.1", "0.05", "25")
    m.write("x/preset_clock", "live")
    m.write("x/acquire", 0.1)
    assert (m.read("x/real_time"), m.read("x/live_time")) == ("0.2", "0.1")
    m.write("x/clear")
    assert m.read("x/counts") == "0"
    count = m.begin("x/acquire", 100)
    until(lambda: len(mca.counter.starts) == 3)
    with ioc.lock:
        mca.counter.stop()
    assert count.result(PATIENCE) == "ECANCELED"


class TestAreaDetector:
    @pytest.fixture
    def images(self, tmp_path):
        (tmp_path / "images").mkdir()
        return tmp_path / "images"

    def test_each_file_holds_its_own_frame(self, ioc, mount, images):
        make(ioc, Camera, "CCD:", camera="det:", writer="File:")
        ioc.pvs["CCD:Expose"] = ioc.pvs["CCD:det:AcquireTime"]
        del ioc.pvs["CCD:det:NumImages"]
        m = online(mount(section("area", "ccd", "CCD:", f"directory = {images}\npv.camera = det:\npv.writer = File:\n"
                                 "pv.acquire_time = Expose\npv.num_images = none")))
        for frame in (1, 2):
            m.write("ccd/acquire", 0.05)
            assert m.numbers("ccd/counts")[0] == 32 * frame
        assert ioc.count(b"CCD:det:AcquireTime") == 0
        assert len(list(images.glob("*.tif"))) == 2
        assert (m.read("ccd/width"), ioc.pvs["CCD:Expose"].value) == ("8", 0.05)

    def test_failures(self, ioc, mount, images):
        camera = make(ioc, Camera, "CCD:")
        m = online(mount(section("area", "ccd", "CCD:", f"directory = {images}")))
        for state, error in [("Idle", "ECANCELED"), ("Error", "EIO"), (None, "ECANCELED")]:
            frame = m.begin("ccd/acquire", 100)
            until(lambda: camera.ends_at)
            if state:
                with ioc.lock:
                    camera.end(state)
            else:
                m.write("ccd/stop")
            assert frame.result(PATIENCE) == error
            until(lambda: not camera.ends_at)
            m.await_value("ccd/status", "idle")
        camera.plugin.full = True
        assert m.outcome("ccd/acquire", 0.01) == "EIO"
        assert "No space left" in m.read("ccd/error")
        assert not list(images.glob("*.tif"))


def test_the_example_against_the_emulator(ioc, mount):
    with ioc.lock:
        add_examples(ioc)
    m = online(mount(f"[beamline]\ninclude = {EXAMPLES / 'epics_ioc.ini'}"))
    m.write("photon_shutter/state", "open")
    m.write("system/moveto", "height 1 bias 2")
    m.write("system/acquire", "0.05 scaler xrf")
    assert (m.read("scaler/counts"), m.read("ring_mode/value")) == ("500000 50 100 150", "User beam")


def test_mistakes(check):
    assert check("[epics]\nlibrary = /nonexistent/libca.so\n" + section("value", "v", "a b") +
                 section("actuator", "m", "m1", "dim = 2") + section("area", "ccd", "C:", "pv.acquire = none")) == [
        "2: cannot read /nonexistent/libca.so: No such file or directory",
        "5: the name of a PV has 1 to 100 characters, and no space",
        "10: an EPICS actuator has one dimension",
        "14: no frame can be taken without this PV",
    ]


def test_without_libca_only_its_devices_are_a_mistake(tmp_path):
    """The library is hidden, in a mount namespace, by an overlay that lacks it."""
    library = next(Path("/usr/lib").glob("*/libca.so.4.13.5"))
    (tmp_path / "upper").mkdir()
    os.mknod(tmp_path / "upper" / library.name, stat.S_IFCHR, 0)
    (tmp_path / "with.ini").write_text(section("value", "v", "PV"))
    (tmp_path / "without.ini").write_text("[serve epics]\nprefix = X:\n")
    script = 'mount -t overlay -o "lowerdir=upper:$1" none "$1" || exit 77; "$0" check without.ini && "$0" check with.ini'
    result = subprocess.run(["unshare", "--mount", "sh", "-c", script, PROGRAM, library.parent], cwd=tmp_path,
                            capture_output=True, text=True, timeout=60)
    if result.returncode == 77:
        pytest.skip("this system has no overlay mounts")
    assert result.returncode == 1
    assert "with.ini:2: the driver epics needs libca, which is not installed" in result.stderr
