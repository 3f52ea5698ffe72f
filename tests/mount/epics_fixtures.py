"""A test file that imports `network` runs each of its tests in a network namespace of its own."""

from pathlib import Path

import pytest

from channel_access import private_network


@pytest.fixture(autouse=True)
def network(resources, monkeypatch):
    monkeypatch.setenv("LSAN_OPTIONS", f"suppressions={Path(__file__).with_name('epics_leaks.supp')}")
    try:
        resources.enter_context(private_network())
    except PermissionError:
        pytest.skip("only root can keep libca inside a network namespace")
