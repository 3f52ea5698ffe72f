"""What the tests of SCPI instruments share."""

import os
import textwrap

import pytest

from scpi import Scpi, Sampler

#: Long enough that a loaded machine does not cause a time-out in the tests that wait for one.
SHORT = "timeout = 1"

SAMPLER = """
    [profile]
    match = Emulated,Sampler

    [repeat port]
    each = 01..32
    prefix = PORT

    [file {port}/value]
    read = :{prefix}{n}:VAL?
    write = {prefix}{n}:VAL {value}

    [file label]
    type = text
    read = :LABEL?
    write = :LABEL {value}

    [file note]
    type = text
    read = NOTE?

    [file level]
    read = LEVEL?
    write = :LEVEL {value}
    units = mV
    factor = 1000

    [file mode]
    read = :MODE?
    write = :MODE {value}
    choices = fast=FASTest slow=SLOW broken=WRONG

    [file unsupported]
    read = :NOTHING?
"""


class Bench:
    """Starts emulators, and mounts with one of them as the instrument `i`."""

    def __init__(self, mount, resources, folder):
        self.mount = mount
        self.resources = resources
        self.profiles = folder / "profiles"
        self.profiles.mkdir()

    def emulate(self, model, *arguments, **options):
        return self.resources.enter_context(Scpi(model, *arguments, **options))

    def profile(self, name, text):
        (self.profiles / f"{name}.ini").write_text(textwrap.dedent(text))

    def config(self, emulator, keys=""):
        keys = textwrap.dedent(keys)
        patient = "" if "timeout" in keys else "timeout = 20\n"
        return f"[instrument i]\nlink = {emulator.url}\nprofiles = {self.profiles}\n{patient}{keys}\n"

    def connect(self, emulator, keys="", status="on"):
        m = self.mount(self.config(emulator, keys))
        m.await_value("i/status", status)
        return m

    def start(self, model, keys="", transport="tcp", more=""):
        if model is Sampler:
            self.profile("sampler", textwrap.dedent(SAMPLER) + textwrap.dedent(more))
        emulator = self.emulate(model, transport)
        return emulator, self.connect(emulator, keys)


@pytest.fixture
def bench(mount, resources, tmp_path):
    return Bench(mount, resources, tmp_path)


def ask(m, query):
    fd = os.open(m / "i/query", os.O_RDWR)
    try:
        os.write(fd, query.encode() + b"\n")
        return b"".join(iter(lambda: os.read(fd, 65536), b""))
    finally:
        os.close(fd)


def sent(emulator, start):
    """The arguments of the commands that began so."""
    with emulator.lock:
        return [request[len(start):].decode() for request in emulator.requests if request.startswith(start)]
