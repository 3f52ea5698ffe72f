"""What the EPICS tests and benchmarks share. libca broadcasts unless told not to, so all that loads
it runs inside private_network()."""

import contextlib
import ctypes
import multiprocessing
import os
import socket
import subprocess
import threading
import traceback
from unittest import mock

PORT = 5064
CLONE_NEWNET = 0x40000000
LOOPBACK_ONLY = {"EPICS_CA_AUTO_ADDR_LIST": "NO", "EPICS_CA_ADDR_LIST": f"127.0.0.1:{PORT}",
                 "EPICS_CA_NAME_SERVERS": ""}


@contextlib.contextmanager
def private_network():
    """Puts this thread, and what it starts, in a network namespace with only loopback.
    Raises PermissionError unless it is run as root."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net", "rb") as home:
        if libc.unshare(CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "cannot make a network namespace")
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True, timeout=60)
            with mock.patch.dict(os.environ, LOOPBACK_ONLY):
                yield
        finally:
            assert libc.setns(home.fileno(), CLONE_NEWNET) == 0


def with_pyepics(function, seconds=90):
    """Returns function(epics), run in a process of its own, since libca cannot be unloaded."""
    assert os.environ.get("EPICS_CA_AUTO_ADDR_LIST") == "NO", "it must be inside private_network()"
    ours, theirs = multiprocessing.Pipe()

    def run():
        try:
            import epics
            theirs.send((function(epics), None))
        except BaseException:
            theirs.send((None, traceback.format_exc()))
        os._exit(0)

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    theirs.close()
    try:
        assert ours.poll(seconds), "the client did not finish"
        result, failure = ours.recv()
    finally:
        child.kill()
        child.join()
    assert not failure, failure
    return result


class Cable:
    """Stands at 127.0.0.1 for a server at 127.0.0.2. While it is pulled, TCP loses nothing."""

    SERVER = ("127.0.0.2", PORT)

    def __init__(self):
        self.plugged = threading.Event()
        self.plugged.set()
        self._replies_flow = threading.Event()
        self._replies_flow.set()
        self._delay = self._garbage = None
        self._client = None
        self._listener = socket.create_server(("127.0.0.1", PORT))
        self._searches = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._searches.bind(("127.0.0.1", PORT))
        self._sockets = [self._listener, self._searches]

    def __enter__(self):
        self._start(self._accept)
        self._start(self._relay_searches)
        return self

    def __exit__(self, *exception):
        self.plugged.set()
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def delay_replies(self, seconds, after):
        """Holds the server's bytes back, from the next request that contains `after`."""
        self._delay = seconds, after

    def garble(self, garbage):
        """Puts this before the server's next bytes."""
        self._garbage = garbage

    @staticmethod
    def _start(function, *arguments):
        def run():
            with contextlib.suppress(OSError):
                function(*arguments)
        threading.Thread(target=run, daemon=True).start()

    def _relay_searches(self):
        while (received := self._searches.recvfrom(65536))[1]:
            data, sender = received
            if sender != self.SERVER:
                self._client = sender
            if self.plugged.is_set():
                self._searches.sendto(data, self._client if sender == self.SERVER else self.SERVER)

    def _accept(self):
        while True:
            client, _ = self._listener.accept()
            try:
                server = socket.create_connection(self.SERVER)
            except OSError:
                client.close()
                continue
            self._sockets += [client, server]
            self._start(self._carry, client, server, self._pass_request)
            self._start(self._carry, server, client, self._pass_reply)

    def _pass_request(self, data):
        if self._delay and self._delay[1] in data:
            self._replies_flow.clear()
            threading.Timer(self._delay[0], self._replies_flow.set).start()
            self._delay = None
        return data

    def _pass_reply(self, data):
        self._replies_flow.wait()
        garbage, self._garbage = self._garbage, None
        return (garbage or b"") + data

    def _carry(self, source, sink, tamper):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            while data := source.recv(65536):
                self.plugged.wait()
                sink.sendall(tamper(data))
        finally:
            sink.shutdown(socket.SHUT_RDWR)
