import contextlib
import itertools
import textwrap

import pytest

from harness import Mount, beamfs

pytest.register_assert_rewrite("conformance_area", "conformance", "conformance_point")


@pytest.fixture
def resources():
    """Whatever enters this stack is left in reverse order when the test ends."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def mount(tmp_path, resources):
    """mount(CONFIG) starts a daemon; see harness.Mount for its options."""
    numbers = itertools.count()

    def start(config, **options):
        started = Mount(tmp_path / f"m{next(numbers)}", config, **options)
        resources.callback(started.stop)
        return started.start()

    return start


@pytest.fixture
def check(tmp_path):
    """check(CONFIG) returns the mistakes that `beamfs check` reports, as "LINE: text"."""
    def run(config):
        path = tmp_path / "check.ini"
        path.write_bytes(config if isinstance(config, bytes) else textwrap.dedent(config).lstrip("\n").encode())
        result = beamfs("check", path)
        assert result.returncode == (1 if result.stderr else 0), result.stderr
        return [line.removeprefix(f"{path}:") for line in result.stderr.splitlines()]

    return run
