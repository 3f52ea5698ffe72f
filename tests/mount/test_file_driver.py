"""The setpoint and analog suites on `driver = file`, over the files of a SCPI instrument."""

import contextlib

import pytest

from conformance import TIMEOUT
from conformance_point import AnalogSuite, PointRig, SetpointSuite
from harness import PATIENCE, until
from scpi import Error, Sampler
from scpi_rig import bench

__all__ = ["bench"]

PROFILE = """
    [profile]
    match = Emulated,Supply

    [file level]
    read = :LEVEL?
    write = :LEVEL {value}
"""


class Supply(Sampler):
    identity = "Emulated,Supply,1,1.0"
    refusing = None  # the header that is turned down

    def obey(self, header, argument):
        if header == self.refusing:
            raise Error(-221)
        return super().obey(header, argument)


class FileRig(PointRig):
    refused = 0

    def __init__(self, bench, kind, name, keys):
        bench.profile("supply", PROFILE)
        emulator = bench.emulate(Supply)
        section = f"[{kind} {name}]\ndriver = file\naddress = i/level\npoll = 0.1\n{keys}"
        super().__init__(bench.connect(emulator, f"timeout = {TIMEOUT}\n{section}"), emulator, b":LEVEL ", b":LEVEL?")

    def level(self):
        return self.emulator.model.values["LEVEL"]

    def set_level(self, level):
        self.emulator.model.values["LEVEL"] = float(level)

    def writes(self):
        return self.emulator.count(self.start_word) - self.refused

    @contextlib.contextmanager
    def held_up(self):
        """A write is one message, so it is held back only by a read that is out before it."""
        with super().held_up():
            until(lambda: self.mount.number("i/requests") > len(self.emulator.requests), "a read")
            yield

    def refuse_next(self):
        self.emulator.model.refusing = "LEVEL"
        self.refused += 1

    @contextlib.contextmanager
    def refusing_reads(self):
        self.emulator.model.refusing = "LEVEL?"
        yield
        self.emulator.model.refusing = None


class TestSetpoint(SetpointSuite):
    @pytest.fixture
    def rig(self, bench):
        return FileRig(bench, "actuator", "m", "")


class TestAnalog(AnalogSuite):
    @pytest.fixture
    def rig(self, bench):
        return FileRig(bench, "detector", "d", "type = analog")

    def test_garbage(self, rig):
        """An instrument keeps in step through a reply that is no number, so only that read fails."""
        average = self.set_off(rig)
        rig.garble_poll()
        assert average.result(PATIENCE) == "EIO"
        self.recovers(rig)


@pytest.mark.parametrize("away, back", [("off", "on"), ("standby", "start"), ("on", "init")])
def test_an_actuator_is_usable_once_control_returns(bench, away, back):
    rig = FileRig(bench, "actuator", "m", "")
    rig.mount.write("i/control", away)
    rig.emulator.delay_reply(TIMEOUT / 5, to=rig.poll_word)
    rig.mount.write("i/control", back)
    rig.mount.write("m/moveto", 2)
    assert rig.level() == 2
