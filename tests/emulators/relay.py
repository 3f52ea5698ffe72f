"""A TCP cable between two programs, with the faults that Wire gives an emulator."""

import socket
import threading
import time


class Relay:
    """Listens on `port`, and passes each connection on to `far_port`, which may be set later.
    Commands flow from the caller, or with `commands_from_far` towards it."""

    def __init__(self, far_port=None, commands_from_far=False):
        self.far_port = far_port
        self.commands_from_far = commands_from_far
        self.plugged = True
        self._delay = None  # (word, seconds)
        self._held_until = 0
        self._garbage = None
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.hang_up()
        self._end(self._listener)
        for sock in [self._listener, *self._sockets]:
            sock.close()

    def delay_reply(self, seconds, to):
        """The next command that contains `to` gets through, but nothing comes back for a while."""
        self._delay = to, seconds

    def garble_reply(self, garbage):
        self._garbage = garbage

    def unplug(self):
        self.plugged = False

    def plug(self):
        """What was lost meanwhile has broken the connections, as their ends now find."""
        self.hang_up()
        self.plugged = True

    def hang_up(self):
        for sock in list(self._sockets):
            self._end(sock)

    @staticmethod
    def _end(sock):
        try:
            sock.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass  # it has ended already

    def _accept(self):
        try:
            while True:
                self._join(self._listener.accept()[0])
        except OSError:
            pass  # the relay has been closed

    def _join(self, near):
        far = socket.create_connection(("127.0.0.1", self.far_port))
        self._sockets += near, far
        for source, sink in (near, far), (far, near):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            commands = (source is far) == self.commands_from_far
            threading.Thread(target=self._carry, args=(source, sink, commands), daemon=True).start()

    def _tamper(self, data, commands):
        if commands and self._delay and self._delay[0] in data:
            self._held_until, self._delay = time.monotonic() + self._delay[1], None
        if not commands:
            time.sleep(max(0, self._held_until - time.monotonic()))
        if not commands and self._garbage:
            data, self._garbage = self._garbage + data, None
        return data

    def _carry(self, source, sink, commands):
        try:
            while data := source.recv(65536):
                if self.plugged:
                    sink.sendall(self._tamper(data, commands))
        except OSError:
            pass  # one end has gone, as it may
        if self.plugged:
            self._end(sink)
