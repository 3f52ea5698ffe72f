"""What every emulator shares: a TCP port or a pseudo-terminal, and faults on the wire.

An emulator subclasses Wire and supplies split() and handle(). One thread serves it, as one
processor serves a real controller, so a late reply holds up all that comes after.
"""

import argparse
import contextlib
import os
import re
import selectors
import socket
import threading
import time
import tty


class Peer:
    """One connection, or the pseudo-terminal."""

    def __init__(self, fd, sock=None):
        self.fd = fd
        self.sock = sock
        self.buffer = bytearray()

    def send(self, data):
        try:
            if self.sock:
                self.sock.sendall(data)
            else:
                view = memoryview(data)
                while view:
                    view = view[os.write(self.fd, view):]
        except OSError:
            pass  # the other end has gone, as it may


class Wire:
    #: Seconds between calls of tick(), or None for an emulator that only answers.
    tick_period = None

    def __init__(self, transport="tcp", port=0):
        self.lock = threading.RLock()
        self.requests = []  # every request that arrived, in order
        self.peers = []
        self.peer = None  # the sender of the request being handled
        self.plugged = True
        self._tampering = []
        self._selector = selectors.DefaultSelector()
        self._closing = threading.Event()
        self._wake_read, self._wake_write = os.pipe()
        self._selector.register(self._wake_read, selectors.EVENT_READ)
        self._listener = self._terminal = None
        if transport == "tcp":
            try:
                self._listener = socket.create_server(("127.0.0.1", port))
            except OSError as error:
                raise SystemExit(f"cannot listen on port {port}: {os.strerror(error.errno)}") from error
            self.port = self._listener.getsockname()[1]
            self.url = f"tcp://127.0.0.1:{self.port}"
            self._selector.register(self._listener, selectors.EVENT_READ)
        else:
            master, self._terminal = os.openpty()
            tty.setraw(self._terminal)
            self.url = f"serial://{os.ttyname(self._terminal)}"
            self._add_peer(Peer(master))
        self._thread = threading.Thread(target=self._serve, daemon=True)

    # For the subclass. Each is called with the lock held.

    def split(self, buffer):
        """Removes one whole request from the front of the bytearray and returns it, or None."""
        raise NotImplementedError

    def handle(self, request):
        """Acts on a request, and returns the bytes of the reply, if any."""
        raise NotImplementedError

    def connected(self, peer):
        """A TCP client has arrived."""

    def reset(self):
        """The power has been cycled."""

    def tick(self):
        """Time has passed."""

    def forget(self):
        """Drops what is kept only for tests, so that a long rehearsal does not fill the memory."""
        self.requests.clear()

    # For tests.

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._closing.set()
        os.write(self._wake_write, b"x")
        self._thread.join(10)
        for peer in list(self.peers):
            self._remove_peer(peer)
        if self._listener:
            self._listener.close()
        for fd in (self._terminal, self._wake_read, self._wake_write):
            if fd is not None:
                os.close(fd)
        self._selector.close()

    def send(self, data):
        """Sends bytes that nobody asked for."""
        with self.lock:
            for peer in self.peers if self.plugged else []:
                peer.send(data)

    def delay_reply(self, seconds, to=b""):
        """The next request that contains `to` is carried out, but answered late."""
        self._tampering.append((to, seconds, None))

    def replace_reply(self, data, to=b""):
        """The next request that contains `to` is carried out, but answered with `data`."""
        self._tampering.append((to, 0, data))

    def unplug(self):
        """Nothing gets through in either direction, and neither end is told."""
        self.plugged = False

    def plug(self):
        with self.lock:
            for peer in self.peers:
                peer.buffer.clear()
            self.plugged = True

    def hang_up(self):
        """Closes every TCP connection."""
        with self.lock:
            for peer in self.peers:
                if peer.sock:
                    try:
                        peer.sock.shutdown(socket.SHUT_RDWR)
                    except OSError:
                        pass  # it was closed from the other end first

    def power_cycle(self):
        """Comes back at once with nothing remembered. Unplug round it for a slower start."""
        with self.lock:
            self.hang_up()
            self.reset()

    def count(self, part):
        """How many requests have contained these bytes."""
        with self.lock:
            return sum(part in request for request in self.requests)

    # The thread.

    def _add_peer(self, peer):
        self.peers.append(peer)
        self._selector.register(peer.fd, selectors.EVENT_READ, peer)

    def _remove_peer(self, peer):
        with self.lock:
            self._selector.unregister(peer.fd)
            self.peers.remove(peer)
            if peer.sock:
                peer.sock.close()
            else:
                os.close(peer.fd)

    def _accept(self):
        sock, _ = self._listener.accept()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self.lock:
            self._add_peer(Peer(sock.fileno(), sock))
            if self.plugged:
                self.connected(self.peers[-1])

    def _take_tampering(self, request):
        for entry in self._tampering:
            if entry[0] in request:
                self._tampering.remove(entry)
                return entry[1:]
        return 0, None

    def _answer_one(self, peer):
        with self.lock:
            self.peer = peer
            request = self.split(peer.buffer)
            if request is None:
                return False
            self.requests.append(bytes(request))
            delay, replacement = self._take_tampering(request)
            reply = self.handle(bytes(request))
        if delay:
            self._closing.wait(delay)
        reply = reply if replacement is None else replacement
        if reply and self.plugged:
            peer.send(reply)
        return True

    def _read(self, peer):
        try:
            data = os.read(peer.fd, 65536)
        except OSError:
            data = b""
        if not data:
            self._remove_peer(peer)
        elif self.plugged:
            peer.buffer += data
            while self._answer_one(peer):
                pass

    def _serve(self):
        while not self._closing.is_set():
            for key, _ in self._selector.select(self.tick_period):
                if key.fileobj is self._listener:
                    self._accept()
                elif key.data:
                    self._read(key.data)
            if self.tick_period is not None:
                with self.lock:
                    self.tick()


def split_at(buffer, *terminators):
    """A split() for requests that end with one of the `terminators`, which is dropped."""
    end = re.search(b"|".join(map(re.escape, terminators)), buffer)
    if not end:
        return None
    request = bytes(buffer[:end.start()])
    del buffer[:end.end()]
    return request


def command_line(description):
    """The options of every emulator. Add more, then build the emulator and run() it."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--port", type=int, default=0, help="on loopback; by default any free one")
    parser.add_argument("--pty", dest="transport", action="store_const", const="pty", default="tcp",
                        help="serve a pseudo-terminal instead")
    return parser


def run(emulator, key=None):
    """Serves until Ctrl-C, having printed the line of a configuration that reaches it."""
    with contextlib.suppress(KeyboardInterrupt), emulator:
        print(key or f"link = {emulator.url}", flush=True)
        while True:
            time.sleep(60)
            with emulator.lock:
                emulator.forget()
