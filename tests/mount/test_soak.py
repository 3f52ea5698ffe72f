"""A short seeded run of what `make soak` does at length."""

import pytest

from soak import crash, soak


@pytest.mark.threaded
def test_everything_at_once_under_faults(tmp_path):
    tally, _ = soak(tmp_path, operations=5000, faults=25, seed=1)
    assert tally["hardware moves done"] > 0


def test_crashes_lose_no_acknowledged_setting(tmp_path):
    assert crash(tmp_path, kills=10, seed=1) >= 10
