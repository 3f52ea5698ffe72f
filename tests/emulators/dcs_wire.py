"""One end of a DCS connection, with the habits of the real programs."""

import socket

PATIENCE = 20

#: How each fills a 200-byte frame, and ends the text of a frame with a header.
HABITS = {"c": (b"\0", b"\0"), "tcl": (b" ", b""), "python": (b"\0", b" \0")}


class Line:
    def __init__(self, sock, habit="c", protocol=2):
        self.sock = sock
        self.sock.settimeout(PATIENCE)
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.padding, self.ending = HABITS[habit]
        self.protocol = protocol
        self.heard = []

    @classmethod
    def call(cls, port, habit="c", protocol=2, source="127.0.0.1"):
        return cls(socket.create_connection(("127.0.0.1", port), source_address=(source, 0)), habit, protocol)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        try:
            self.sock.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass  # the other end was first
        self.sock.close()

    def frame(self, text, protocol=None, binary=b""):
        if (protocol or self.protocol) == 1:
            return text.encode().ljust(200, self.padding)
        body = text.encode() + self.ending
        return b"%12d %12d " % (len(body), len(binary)) + body + binary

    def send(self, *texts, **how):
        self.sock.sendall(b"".join(self.frame(text, **how) for text in texts))

    def exactly(self, count):
        data = b""
        while len(data) < count:
            piece = self.sock.recv(count - len(data))
            if not piece:
                raise ConnectionResetError(f"closed after {self.heard[-5:]}")
            data += piece
        return data

    def next(self, protocol=None):
        if (protocol or self.protocol) == 1:
            body = self.exactly(200)
        else:
            text, binary = map(int, self.exactly(26).rstrip(b"\0").split())
            body = self.exactly(text + binary)[:text]
        self.heard.append(body.split(b"\0")[0].decode().rstrip())
        return self.heard[-1]

    def up_to(self, start):
        """The messages up to and including the first that starts so."""
        messages = [self.next()]
        while not messages[-1].startswith(start):
            messages.append(self.next())
        return messages

    def expect(self, start):
        return self.up_to(start)[-1]

    def ask(self, text, start):
        self.send(text)
        return self.expect(start)

    def rest(self):
        """All the bytes until the other end closes."""
        data = b""
        try:
            while piece := self.sock.recv(65536):
                data += piece
        except ConnectionResetError:
            pass
        return data
