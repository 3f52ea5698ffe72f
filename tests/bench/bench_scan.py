"""beamfs ascan on instant devices, writing its file."""

import time

from baselines import interleaved
from bench_core import CONFIG, POINTS, scan_rate
from harness import Mount


def ascan_rate(m, points):
    began = time.monotonic()
    result = m.shell(f"beamfs ascan m 0 {points - 1} {points - 1} 0.000001 d -o scan.dat > /dev/null", cwd=m.folder, timeout=500)
    assert result.returncode == 0, result.stderr
    return points / (time.monotonic() - began)


def run(report, folder):
    with Mount(folder, CONFIG, lifetime=900) as m:
        ours, bare = interleaved(lambda: ascan_rate(m, POINTS), lambda: scan_rate(m.path), rounds=5)
        report("`ascan`, beside a bare bash loop", f"{ours:.0f} points/s, {ours / bare:.2f}x", f"{bare:.0f} points/s", "at least 0.5x", ours >= bare / 2)
        short, long = ascan_rate(m, 10000), ascan_rate(m, 100000)
        report("`ascan` of 100,000 points, beside 10,000", f"{long:.0f} points/s, {long / short:.2f}x", f"{short:.0f} points/s", "linear", long > 0.8 * short)
