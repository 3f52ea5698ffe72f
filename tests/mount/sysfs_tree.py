"""Boards as trees of plain files, laid out as Linux lays out IIO devices and counters."""

import contextlib
import ctypes
import fcntl
import os
import signal
import struct
import threading

from harness import until

IN_CLOSE_WRITE, IN_OPEN = 0x08, 0x20


class Board:
    def __init__(self, path, files):
        self.path = self.folder = path  # they differ while it is unplugged
        self.lock = threading.RLock()
        self.power_on_files = files
        self.written = []
        self._watches = {}
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._inotify = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        assert self._inotify >= 0, os.strerror(ctypes.get_errno())
        for name in files:
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            # Opens are watched too, because inotify merges equal events that follow each other.
            watch = self._libc.inotify_add_watch(self._inotify, bytes((path / name).parent), IN_CLOSE_WRITE | IN_OPEN)
            self._watches[watch] = (path / name).parent.relative_to(path)
        self.reset()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        os.close(self._inotify)

    def __getitem__(self, name):
        with self.lock:
            return (self.folder / name).read_text().strip()

    def __setitem__(self, name, value):
        """In one step, as the kernel shows a change."""
        with self.lock:
            fresh = self.path.with_name(f"{self.path.name}.fresh")
            fresh.write_text(f"{value}\n")
            fresh.rename(self.folder / name)

    def reset(self):
        for name, value in self.power_on_files.items():
            self[name] = value

    def writes(self):
        """The names of the files that have been written in place, which only a driver does."""
        with self.lock, contextlib.suppress(BlockingIOError):
            while events := os.read(self._inotify, 65536):
                at = 0
                while at < len(events):
                    watch, mask, _, size = struct.unpack_from("iIII", events, at)
                    assert watch >= 0, "inotify has lost events"
                    name = events[at + 16:at + 16 + size].rstrip(b"\0").decode()
                    at += 16 + size
                    if mask & IN_CLOSE_WRITE:
                        self.written.append(str(self._watches[watch] / name))
        return self.written

    def unplug(self):
        with self.lock:
            self.folder = self.folder.rename(self.path.with_name(f"{self.path.name}.away"))

    def plug(self):
        with self.lock:
            self.folder = self.folder.rename(self.path)

    @contextlib.contextmanager
    def hanging(self, name, writes_only=False):
        """Meanwhile an open of that file blocks in the kernel. Yields a test for whether one does."""
        lease = fcntl.F_RDLCK if writes_only else fcntl.F_WRLCK

        def take_lease():
            with contextlib.suppress(BlockingIOError):  # the driver has it open
                return fcntl.fcntl(file, fcntl.F_SETLEASE, lease) == 0

        with open(self.folder / name, "rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # which is ignored, unlike SIGIO
            until(take_lease, "a lease")
            yield lambda: fcntl.fcntl(file, fcntl.F_GETLEASE) != lease
