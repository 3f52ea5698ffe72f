"""Real mounts for tests and benchmarks. Each has a time limit, and is removed afterwards."""

import errno
import os
import select
import signal
import subprocess
import textwrap
import threading
import time
from concurrent.futures import Future
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "mountcfg" / "examples"
PROGRAM = str(Path(os.environ.get("BEAMFS_UNDER_TEST", ROOT / "build" / "beamfs")).resolve())
PATIENCE = 20  # seconds for anything that should happen at once, on a loaded machine


def until(condition, what="the condition", seconds=PATIENCE):
    """Waits for a true result, and returns it."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"{what} did not come true within {seconds} s"
        time.sleep(0.002)
    return result


def in_background(function, *arguments):
    """Runs it on a thread of its own, and returns a Future."""
    future = Future()

    def work():
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def beamfs(*arguments, **options):
    """Runs the program to its end."""
    options.setdefault("timeout", 60)
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True, **options)


def whole_screen(master):
    """All that is written to a pseudo-terminal until its last writer has gone. Closes `master`."""
    screen = b""
    with open(master, "rb", buffering=0) as output:
        while True:
            assert select.select([output], [], [], PATIENCE)[0], screen[-200:]
            try:
                screen += output.read(4096)
            except OSError:
                return screen


def is_mounted(path):
    wanted = str(path).replace(" ", "\\040")
    return any(line.split()[1] == wanted for line in Path("/proc/self/mounts").read_text().splitlines())


def force_unmount(path):
    if is_mounted(path):
        subprocess.run(["fusermount3", "-uz", str(path)], check=False, timeout=PATIENCE)


class Mount:
    """A foreground daemon on `folder`/mnt, with its configuration, state and log in `folder`."""

    def __init__(self, folder, config, options=(), env=None, wrapper=(), lifetime=120):
        self.folder = Path(folder)
        self.path = self.folder / "mnt"
        self.config = self.folder / "beamline.ini"
        self.log = self.folder / "daemon.log"
        self.path.mkdir(parents=True, exist_ok=True)
        self.configure(config)
        self.command = [*wrapper, PROGRAM, "-f", *options, str(self.config), str(self.path)]
        self.env = {**os.environ, "XDG_STATE_HOME": str(self.folder), **(env or {})}
        self.lifetime = lifetime
        self.daemon = self._watchdog = None

    def configure(self, config):
        self.config.write_bytes(config if isinstance(config, bytes) else textwrap.dedent(config).encode())

    def _answers(self):
        assert self.daemon.poll() is None, self.log.read_text()
        try:
            return bool(self.read("system/version"))
        except OSError:
            return False

    def start(self):
        with self.log.open("a") as log:
            self.daemon = subprocess.Popen(self.command, env=self.env, stdin=subprocess.DEVNULL,
                                           stdout=log, stderr=log)
        # A caller parked in a hung mount ignores signals, so only the daemon's death can free it.
        self._watchdog = threading.Timer(self.lifetime, self.daemon.kill)
        self._watchdog.daemon = True
        self._watchdog.start()
        until(self._answers, "the mount")
        return self

    def reap(self):
        """Waits for the daemon to end, and returns its exit status."""
        try:
            return self.daemon.wait(PATIENCE)
        finally:
            self.daemon.kill()
            self._watchdog.cancel()
            self.daemon = None

    def stop(self, how=signal.SIGTERM):
        """Ends it in good order. A sanitizer's report shows here, as a bad exit status."""
        try:
            if self.daemon:
                self.daemon.send_signal(how)
                assert self.reap() == 0, self.log.read_text()[-8000:]
        finally:
            force_unmount(self.path)

    def crash(self):
        """kill -9, which leaves a dead mount behind."""
        self.daemon.kill()
        self.reap()

    def restart(self, config=None):
        self.stop()
        if config is not None:
            self.configure(config)
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def __truediv__(self, name):
        return self.path / name

    def read(self, name):
        return (self / name).read_text().removesuffix("\n")

    def number(self, name):
        return float(self.read(name))

    def numbers(self, name):
        return [float(word) for word in self.read(name).split()]

    def write(self, name, value=1):
        """One write, with a newline unless `value` is bytes."""
        fd = os.open(self / name, os.O_WRONLY | os.O_TRUNC)
        try:
            os.write(fd, value if isinstance(value, bytes) else f"{value}\n".encode())
        finally:
            os.close(fd)

    def outcome(self, name, value=None):
        """Writes `value`, or reads if there is none. Returns "ok", or the errno's name."""
        try:
            self.read(name) if value is None else self.write(name, value)
        except OSError as error:
            return errno.errorcode[error.errno]
        return "ok"

    def begin(self, name, value=None):
        """outcome() in the background."""
        return in_background(self.outcome, name, value)

    def await_value(self, name, *wanted):
        """Waits until the file can be read and holds one of these texts."""
        def matches():
            try:
                return self.read(name) in wanted
            except OSError:
                return False
        until(matches, f"{name} reading {' or '.join(wanted)}")

    def shell(self, script, shell="bash", **options):
        """Runs a script in the mount, with the program on its PATH."""
        options.setdefault("timeout", 60)
        env = {**self.env, "BEAMFS": str(self.path), "LC_ALL": "C",
               "PATH": f"{Path(PROGRAM).parent}:{os.environ['PATH']}"}
        return subprocess.run([shell, "-c", textwrap.dedent(script)], cwd=options.pop("cwd", self.path),
                              env=env, capture_output=True, text=True, **options)


class Lines:
    """Follows a stream file."""

    def __init__(self, path):
        self.file = open(path, encoding="utf-8")
        self.seen = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.file.close()

    def next(self):
        """The next line, without its time stamp."""
        line = self.file.readline()
        assert line, f"the stream ended after {self.seen[-5:]}"
        stamp, _, rest = line.rstrip("\n").partition(" ")
        assert abs(float(stamp) - time.time()) < 3600
        self.seen.append(rest)
        return rest

    def up_to(self, wanted):
        """The lines up to and including the first that is `wanted`."""
        lines = [self.next()]
        while lines[-1] != wanted:
            lines.append(self.next())
        return lines
