"""The shell commands: moves, counts, scans, their files and their plots."""

import os
import pty
import re
import signal
import subprocess
import termios
from pathlib import Path

import pytest

from harness import EXAMPLES, PATIENCE, PROGRAM, ROOT, until, whole_screen

CONFIG = """
    [actuator x]
    driver = sim
    units = mm
    lowerlimit = -10
    upperlimit = 10
    [actuator y]
    driver = sim
    [actuator energy]
    driver = sim
    units = keV
    position = 10
    [detector peak]
    driver = sim
    signal = 1e9 * exp(-(x - 1)^2 / 2 - y^2)
    noise = none
    [detector scaler]
    driver = sim
    channels = mon det
    signal.mon = 1e6
    signal.det = 5e5
    noise = none
"""


@pytest.fixture
def m(mount):
    return mount(CONFIG)


def run(m, command, status=0):
    result = m.shell(command, cwd=m.folder)
    assert result.returncode == status, result.stderr
    return result.stdout if status == 0 else result.stderr


def rows_of(text):
    return [[float(word) for word in line.split()] for line in text.splitlines() if not line.startswith("#")]


def spec_file(path):
    from silx.io.specfile import SpecFile
    return SpecFile(str(path))


def test_moving_and_counting(m):
    run(m, "beamfs mv x 500 um y 2 && beamfs mvr x 1 y -0.5 && beamfs mvr x 100 um")
    assert run(m, "beamfs wa x y").split()[7:] == "x 1.6 mm 1.6 -10 10 idle y 1.5 - 1.5 none none idle".split()
    assert run(m, "beamfs umv x 1 y 0").split() == ["x", "1", "y", "0"]
    assert run(m, "beamfs ct 0.001").split() == ["peak", "1000000", "scaler.mon", "1000", "scaler.det", "500"]
    assert run(m, "beamfs mv y 1 x 11", 1) == "mv: x: 11 is above the upper limit, 10 mm\n"
    assert "x actuator 1 mm idle" in re.sub(" +", " ", run(m, "beamfs top"))


def test_a_script_finds_the_mount_from_the_working_directory(m):
    assert m.shell("unset BEAMFS; cd x/sim && beamfs ls detector").stdout.split() == ["peak", "scaler"]
    assert "no beamline is mounted" in run(m, "BEAMFS=/ beamfs wa", 1)


@pytest.mark.parametrize("plain", ["", "1"], ids=["bash", "dash"])
def test_ascan_prints_columns_and_finds_the_peak(m, plain):
    text = run(m, f"BEAMFS_PLAIN_SH={plain} beamfs ascan x -4 6 50 0.001 peak scaler y/position -o a.dat")
    assert text.startswith("# x peak scaler.mon scaler.det y/position\n")
    assert rows_of(text)[25] == [1, 1e6, 1000, 500, 0]
    assert "# peak: peak 1000000 at 1\n# centre of mass 1\n" in text
    assert float(re.search(r"FWHM ([\d.]+), centred at 1\n", text)[1]) == pytest.approx(2.355, abs=0.005)


@pytest.mark.parametrize("command, positions", [
    ("dscan x -1 1 2 1e-6", [[1], [2], [3]]),
    ("a2scan x 0 1 y 0 -0.3 3 1e-6", [[0, 0], [0.333333333333333, -0.1], [0.666666666666667, -0.2], [1, -0.3]]),
    ("mesh x 0 2 2 y 5 6 1 1e-6", [[0, 5], [1, 5], [2, 5], [0, 6], [1, 6], [2, 6]]),
    ("escan energy 9000 -20:0:10:1e-6 0:5:5:1e-6 2k:3k:1k:1e-6", [[8.98], [8.99], [9], [9.005], [9.015239928], [9.034289839]]),
    ("fscan x,y points.csv 1", [[3, 0.5], [-1, 2]]),
])
def test_where_each_scan_goes(m, command, positions):
    (m.folder / "points.csv").write_bytes("Y;time;X\r\n0.5;1e-6;3\r\n2;1e-6;-1\r\n".encode("utf-16"))
    m.write("x/moveto", 2)
    assert [row[:-1] for row in rows_of(run(m, f"beamfs {command} peak"))] == positions
    assert (m.read("x/position") == "2") == command.startswith(("dscan", "mesh", "escan"))


@pytest.mark.parametrize("plain", ["", "1"], ids=["bash", "dash"])
def test_a_timescan_labels_its_time(m, plain):
    text = run(m, f"BEAMFS_PLAIN_SH={plain} beamfs timescan 3 0.02 scaler -o t.dat")
    assert text.startswith("# Time scaler.mon scaler.det\n") and "# scaler.mon is flat" in text
    (scan,) = spec_file(m.folder / "t.dat")
    assert list(scan.data_column_by_name("scaler.det")) == [10000] * 3


def test_a_timescan_and_monitor_counts(m):
    assert "monitor" in run(m, "beamfs timescan 2 -100 scaler", 1)
    m.write("scaler/monitor", "det")
    assert [row[1:] for row in rows_of(run(m, "beamfs timescan 2 -100 scaler"))] == [[200, 100]] * 2
    assert rows_of(run(m, "beamfs timescan 1 0.001 scaler"))[0][1:] == [1000, 500]
    assert m.read("scaler/monitor") == "det"


def test_mistakes_are_found_before_the_first_move(m):
    (m.folder / "notes.txt").write_text("mine")
    (m.folder / "old.csv").write_text("mine")
    (m.folder / "commas.txt").write_text("1,5\n2,5\n")
    for command, status, complaint in [
            ("ascan x 0 11 3000 1", 1, "above the upper limit"), ("ascan x 0 1,5 2 1", 2, "not a number"), ("ascan x 0 1 0 1", 2, "intervals"),
            ("ascan z 0 1 2 1", 1, "no device 'z'"), ("ascan x 0 1 2 1 -p nothing", 1, "no column"), ("ascan x 0 1 2 1 x/status", 1, "one number"),
            ("ascan x 0 1 2 1 -o notes.txt", 1, "not a SPEC file"), ("ascan x 0 1 2 1 -o old.csv", 1, "never overwritten"),
            ("ascan x 0 1 2 1 -o mnt/a.dat", 1, "outside the mount"), ("fscan x commas.txt 1", 1, "2 columns"),
            ("escan energy 9000 0:9:1:1 5:9:1:1", 2, "overlaps"), ("escan energy 9000 0::1:1", 2, "not a number"),
            ("escan energy 9000 0:1:1:0.001 2:3:1:-0.001", 1, "one sign")]:
        assert complaint in run(m, f"beamfs {command}", status), command
    assert (m.read("x/sim/moves"), (m.folder / "notes.txt").read_text(), (m.folder / "old.csv").read_text()) == ("0", "mine", "mine")


def test_no_process_starts_for_a_point(m):
    def faults_of_children(intervals):
        script = f'. "{ROOT}/scripts/ascan"; cut -d " " -f 11 /proc/$$/stat'
        result = subprocess.run(["bash", "--posix", "-c", script, ROOT / "scripts/ascan", *f"x 0 1 {intervals} 1e-6 -o {intervals}.dat".split()],
                                env={**m.env, "BEAMFS": str(m.path)}, cwd=m.folder, capture_output=True, text=True, timeout=60, check=True)
        return int(result.stdout.split()[-1])

    assert faults_of_children(300) < 1.2 * faults_of_children(3)  # any process costs a hundred or so


def test_silx_reads_the_spec_file_with_spectra_and_a_failed_scan(mount):
    m = mount(CONFIG + "[mca xrf]\ndriver = sim\nbins = 1024\nsignal = 1e6\nroi/0/range = 10 900\n")
    m.write("y/moveto", 0.5)
    run(m, "beamfs ascan x 0 1 2 0.001 peak xrf/roi/0/total -o data.dat")
    m.write("x/sim/upper_switch", 2.5)
    assert "aborted after 2 points: x: it reached the upper limit switch" in run(m, "beamfs ascan x 1 4 3 0.001 peak xrf -o data.dat", 1)
    m.restart(CONFIG + "[actuator added]\ndriver = sim\ndim = 2\n")
    run(m, "beamfs timescan 1 0.001 peak -o data.dat")

    whole, failed, later = spec_file(m.folder / "data.dat")
    assert whole.labels == ["x", "Epoch", "Preset", "peak", "xrf/roi/0/total"]
    assert (list(whole.data_column_by_name("x")), whole.motor_position_by_name("y")) == ([0, 0.5, 1], 0.5)
    assert [sum(spectrum[10:901]) for spectrum in whole.mca] == list(whole.data_column_by_name("xrf/roi/0/total"))
    assert (failed.number, failed.data.shape[1], len(failed.mca), len(failed.mca[0])) == (2, 2, 2, 1024)
    assert failed.scan_header[-1].endswith("Scan aborted after 2 points.")
    assert (later.number, later.motor_names[-1]) == (3, "added.2")


def test_ctrl_c_halts_keeps_the_points_and_does_not_drive_back(m):
    m.write("x/speed", 0.001)
    scan = subprocess.Popen([PROGRAM, "dscan", "x", "0", "5", "1", "0.001", "-o", "data.dat"], cwd=m.folder, start_new_session=True,
                            env={**m.env, "BEAMFS": str(m.path)}, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    until(lambda: m.number("x/position") > 0)
    os.killpg(scan.pid, signal.SIGINT)
    assert scan.communicate(timeout=PATIENCE)[1] == "dscan: aborted after 1 points: interrupted\n"
    assert (scan.returncode, m.read("x/status"), m.read("x/result")) == (1, "idle", "halted")
    (aborted,) = spec_file(m.folder / "data.dat")
    assert (aborted.data.shape[1], aborted.scan_header[-1][-28:]) == (1, "Scan aborted after 1 points.")


def stop_everything_between_two_steps(m, script, name):
    """Holds the script until nothing is under way that the stop could fail. Returns its complaint."""
    assert script.stdout.readline()
    script.send_signal(signal.SIGSTOP)
    until(lambda: Path(f"/proc/{script.pid}/stat").read_text().split()[2] == "T")
    m.write(name, "")
    script.send_signal(signal.SIGCONT)
    return script.communicate(timeout=PATIENCE)[1]


@pytest.mark.parametrize("name", ["system/abort", "system/halt"])
def test_stopping_everything_ends_a_scan_even_between_two_points(m, name):
    m.write("system/halt", "x")
    assert m.read("system/aborts") == "0"
    scan = subprocess.Popen([PROGRAM, *"dscan x 1 5 9999 0.001".split()], env={**m.env, "BEAMFS": str(m.path)},
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    until(lambda: m.number("x/position") > 1)
    assert stop_everything_between_two_steps(m, scan, name).endswith("points: everything was stopped\n")
    assert (scan.returncode, m.read("system/aborts"), 1 < m.number("x/position") < 5) == (1, "1", True)
    assert "peak" in run(m, "beamfs ascan x 0 2 2 0.001")


def test_a_terminal_gets_a_plot_and_a_progress_bar(m):
    master, terminal = pty.openpty()
    scan = subprocess.Popen([PROGRAM, *"ascan x -4 6 20 0.001".split()], stdout=terminal, env={**m.env, "BEAMFS": str(m.path)})
    os.close(terminal)
    screen = whole_screen(master)
    assert scan.wait(PATIENCE) == 0
    assert re.search(rb"1e\+06 \| +\.*\*", screen) and b"] 21/21  took" in screen


def test_umv_says_where_an_interrupted_move_ended(m):
    m.write("x/speed", 0.01)
    master, terminal = pty.openpty()
    move = subprocess.Popen([PROGRAM, "umv", "x", "5"], stdout=terminal, stderr=terminal, env={**m.env, "BEAMFS": str(m.path)})
    os.close(terminal)
    m.await_value("x/status", "moving")
    move.send_signal(signal.SIGINT)
    screen = whole_screen(master)
    assert move.wait(PATIENCE) == 1
    assert f"x {m.read('x/position')}\r\n".encode() in screen


def test_q_quits_top_and_restores_the_terminal(m, resources):
    master, terminal = pty.openpty()
    resources.callback(os.close, terminal)
    output = resources.enter_context(open(master, "r+b", buffering=0))
    modes = termios.tcgetattr(terminal)
    top = subprocess.Popen([PROGRAM, "top", "1000"], stdin=terminal, stdout=terminal, env={**m.env, "BEAMFS": str(m.path)})
    resources.callback(top.kill)
    until(lambda: termios.tcgetattr(terminal) != modes, "top reading keys")
    output.write(b"xq")
    assert (top.wait(PATIENCE), termios.tcgetattr(terminal)) == (0, modes)


def test_csv_and_plots(m):
    run(m, "beamfs ascan x -2 4 12 0.001 -o line.csv && beamfs mesh x -2 4 6 y -1 1 4 0.001 peak -o \"it's.dat\"")
    assert (m.folder / "line.csv").read_text().startswith("x,Epoch,Preset,peak,scaler.mon,scaler.det\n-2,")
    assert run(m, "beamfs plot line.csv").count("*") == 13
    assert "@@@" in run(m, "beamfs plot it*.dat 1").splitlines()[3]
    run(m, "beamfs plot line.csv -o line.png && beamfs plot it*.dat -o mesh.svg")
    assert (m.folder / "line.png").read_bytes().startswith(b"\x89PNG") and ">peak<" in (m.folder / "mesh.svg").read_text()
    assert "exists" in run(m, "beamfs plot line.csv -o line.png", 1)
    assert "no scan 2" in run(m, "beamfs plot it*.dat 2", 1)


def test_optimize_finds_the_demos_peak_or_goes_back(mount):
    m = mount(f"[beamline]\ninclude = {EXAMPLES / 'demo.ini'}\n[actuator theta]\nspeed = 0")
    for option in ("", "--centre", "--mass"):
        run(m, f"beamfs optimize {option} theta 11 13.2 11 0.002 diode")
        assert m.number("theta/position") == pytest.approx(12, abs=0.01)
    m.write("theta/moveto", 5)
    assert "no centre" in run(m, "beamfs optimize --centre theta 11 12 4 0.002 diode", 1)
    assert m.read("theta/position") == "5"


def test_optimize_does_not_chase_noise(mount):
    m = mount(CONFIG + "[detector dark]\ndriver = sim\nsignal = 1e6\n[detector spike]\ndriver = sim\nsignal = 1e6 + 1e7 * (x == 3)")
    m.write("x/moveto", 2)
    assert "noise" in run(m, "beamfs optimize x -10 10 100 0.001 dark", 1)
    assert m.read("x/position") == "2"
    run(m, "beamfs optimize x -10 10 20 0.001 spike")
    assert m.read("x/position") == "3"


def test_a_scan_that_cannot_count_or_save_names_the_cause_and_moves_nothing(m):
    assert "outside the mount" in run(m, f"beamfs ascan x 1 2 1 0.001 -o {m.path}/x.dat", 1)
    assert re.search("No such file|nonexistent", run(m, "beamfs ascan x 1 2 1 0.001 -o absent/x.dat", 1))
    m.write("peak/sim/fault", "offline")
    m.await_value("peak/status", "offline")
    assert "peak is offline" in run(m, "beamfs ascan x 1 2 1 0.001", 1)
    assert m.read("x/sim/moves") == "0"


def test_bash_completion(m):
    def complete(*words):
        return run(m, f". {ROOT}/scripts/setup/completion.bash; COMP_WORDS=(beamfs {' '.join(words)}); COMP_CWORD={len(words)}; "
                      '_beamfs; echo "${COMPREPLY[@]}"').split()

    assert (complete("asc"), complete("mv", "e"), complete("ct", "''")) == (["ascan"], ["energy"], ["peak", "scaler"])


@pytest.mark.parametrize("script", [path for path in sorted((ROOT / "scripts").iterdir()) if path.is_file()], ids=lambda path: path.name)
def test_every_script_describes_itself(script):
    result = subprocess.run([PROGRAM, script.name, "--help"], capture_output=True, text=True, timeout=60, check=True)
    assert result.stdout.startswith(f"usage: beamfs {script.name}")


RUN = "detector=camera axis=phi root=lyso start=0 end=3 delta=1 wedge=2 inverse=yes energies='12658 12000' time=0.05 directory=images"
ORDER = "E1_001 E1_002 E1_181 E1_182 E2_001 E2_002 E2_181 E2_182 E1_003 E1_183 E2_003 E2_183".split()


@pytest.fixture
def station(mount):
    return mount("""
        [actuator phi]
        driver = sim
        units = deg
        upperlimit = 200
        [actuator energy]
        driver = sim
        units = eV
        [actuator detector_z]
        driver = sim
        units = mm
        [value beam]
        value = 1000
        [detector i0]
        driver = sim
        signal = beam
        noise = none
        [shutter shutter]
        driver = sim
        [area camera]
        driver = sim
        shutter = shutter
        pixels = 64
        readout = 0
    """)


def images(m):
    return sorted(path.stem.removeprefix("lyso_1_") for path in (m.folder / "images").glob("*.tif"))


def test_a_dry_run_lists_the_frames_in_dcs_order(station):
    frames = [line.split() for line in run(station, f"beamfs collect --dry-run {RUN}").splitlines()[1:]]
    assert [name for name, _, _ in frames] == [f"lyso_1_{name}" for name in ORDER]
    assert (frames[2][1:], frames[-1][1:]) == (["180", "12658"], ["182", "12000"])
    assert "lyso_1_541 180 -" in run(station, f"beamfs collect --dry-run {RUN} end=181 wedge= energies=")
    assert "above the upper limit" in run(station, f"beamfs collect {RUN} end=30", 1)
    assert "negative" in run(station, f"beamfs collect {RUN} time=-1", 2)
    assert "five energies" in run(station, f"beamfs collect {RUN} energies='1 2 3 4 5 6'", 2)
    assert (station.read("phi/sim/moves"), (station.folder / "images").exists()) == ("0", False)


def test_the_images_of_another_run_are_left_alone_however_often_it_is_tried(station):
    m = station
    (m.folder / "images").mkdir()
    for name in ("E1_001", "E2_003"):
        older = m.folder / f"images/lyso_1_{name}.tif"
        older.write_text("good")
        for _ in range(2):
            assert f"{older.name} exists, and is not of this run" in run(m, f"beamfs collect {RUN} distance=150", 1)
        assert (older.read_text(), images(m), m.read("detector_z/sim/moves")) == ("good", [name], "0")
        older.unlink()


def test_a_run_that_took_no_frame_can_be_corrected(station):
    m = station
    m.write("shutter/sim/fault", "offline")
    m.await_value("shutter/status", "offline")
    assert ("shutter is offline" in run(m, f"beamfs collect {RUN} distance=150", 1), m.read("detector_z/sim/moves")) == (True, "0")
    m.write("shutter/sim/fault", "none")
    m.await_value("shutter/status", "idle")
    m.write("beam/value", 0)
    assert "tenth of the beam" in run(m, f"beamfs collect {RUN} dose=i0", 1)
    run(m, f"beamfs collect {RUN} end=1 inverse=no energies=")
    assert images(m) == ["001"]
    notes = m.folder / "images/lyso_2.run"
    notes.write_text("# my own notes\n")
    assert ("other settings" in run(m, f"beamfs collect {RUN} label=2", 1), notes.read_text()) == (True, "# my own notes\n")


def test_ctrl_c_on_the_way_to_the_distance_gives_the_detector_its_settings_back(station):
    m = station
    m.write("detector_z/speed", 0.001)
    m.write("camera/frames", 7)
    collect = subprocess.Popen(["bash", "-c", f"exec {PROGRAM} collect {RUN} distance=150"], cwd=m.folder,
                               env={**m.env, "BEAMFS": str(m.path)}, start_new_session=True)
    m.await_value("detector_z/status", "moving")
    os.killpg(collect.pid, signal.SIGINT)
    assert (collect.wait(PATIENCE), m.read("camera/frames")) == (1, "7")


def test_an_abort_ends_a_run_even_between_two_frames(station):
    m = station
    collect = subprocess.Popen(["bash", "-c", f"exec {PROGRAM} collect {RUN}"], cwd=m.folder, env={**m.env, "BEAMFS": str(m.path)},
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert "everything was stopped before frame" in stop_everything_between_two_steps(m, collect, "system/abort")
    assert (collect.returncode, 0 < len(images(m)) < len(ORDER)) == (1, True)


def test_a_run_pauses_survives_a_crash_and_corrects_for_dose(station):
    m = station

    def start():
        return subprocess.Popen(["bash", "-c", f"exec {PROGRAM} collect {RUN} dose=i0 distance=150"], cwd=m.folder, text=True,
                                env={**m.env, "BEAMFS": str(m.path)}, stdout=subprocess.PIPE)

    paused = start()
    lines = [paused.stdout.readline()]
    (m.folder / "images/lyso_1.run.pause").touch()
    lines += paused.stdout.readlines()
    assert (paused.wait(PATIENCE), lines.pop()[:8]) == (0, "# paused")

    m.write("beam/value", 500)
    killed = start()
    lines.append(killed.stdout.readline())
    m.await_value("camera/status", "counting")
    killed.kill()
    lines += killed.stdout.readlines()
    killed.wait(PATIENCE)
    m.await_value("camera/status", "idle")
    m.await_value("phi/status", "idle")

    assert "other settings" in run(m, f"beamfs collect {RUN}", 1)
    lines += run(m, "beamfs collect images/lyso_1.run").splitlines()[:-1]
    assert [Path(line.split()[1]).stem.removeprefix("lyso_1_") for line in lines] == ORDER
    assert (lines[0].split()[-1], lines[-1].split()[-1], images(m)) == ("0.05", "0.1", sorted(ORDER))
    assert (m.read("detector_z/position"), m.read("shutter/state")) == ("150", "closed")
