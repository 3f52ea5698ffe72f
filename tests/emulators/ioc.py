"""An EPICS IOC on loopback: Channel Access, with the records in ioc_records.py.

Like a real one, it sends updates later than its answers, and a second put-callback on a channel
whose first is unfinished stalls the client's whole connection.
"""

import socket
import struct
import threading
import time

import ioc_records
from ioc_records import CHAR, DOUBLE, ENUM, FLOAT, STRING
from wire import Wire, command_line, run

(VERSION, SUBSCRIBE, UNSUBSCRIBE, WRITE, SEARCH, ERROR, CLEAR, READ, CREATE, WRITE_NOTIFY, RIGHTS, ECHO,
 NOT_FOUND) = 0, 1, 2, 4, 6, 11, 12, 15, 18, 19, 22, 23, 26
OK, WRITE_FAILED = 1, 160
FORMATS = ["40s", "h", "f", "H", "B", "i", "d"]
TIME_OFFSETS = [12, 14, 12, 14, 15, 12, 16]
TIME_FAMILY, CONTROL_DOUBLE = 14, 34
EPOCH = 631152000


def message(command, kind=0, count=0, p1=0, p2=0, payload=b""):
    payload += bytes(-len(payload) % 8)
    if len(payload) < 0xFFFF and count < 0xFFFF:
        return struct.pack(">HHHHII", command, len(payload), kind, count, p1, p2) + payload
    return struct.pack(">HHHHIIII", command, 0xFFFF, kind, 0, p1, p2, len(payload), count) + payload


def take_message(buffer):
    """Removes one from the front of the bytearray: (command, type, count, p1, p2, payload), or None."""
    if len(buffer) < 16:
        return None
    command, size, kind, count, p1, p2 = struct.unpack_from(">HHHHII", buffer)
    start = 24 if size == 0xFFFF else 16
    if start == 24 and len(buffer) >= 24:
        size, count = struct.unpack_from(">II", buffer, 16)
    if len(buffer) < start + size:
        return None
    payload = bytes(buffer[start:start + size])
    del buffer[:start + size]
    return command, kind, count, p1, p2, payload


def text_of(payload):
    return payload.split(b"\0")[0].decode()


def encode(pv, kind, count):
    """Only the types that beamfs asks for. Returns the count sent, and the payload."""
    base = kind % 7
    values = list(pv.value) if isinstance(pv.value, (list, bytes)) else [pv.value]
    count = count or len(values)
    values = (values + [0] * count)[:max(count, 1)] or [0]
    if base == STRING:
        values = [(pv.labels[value] if pv.labels else str(value)).encode() for value in values]
    elif base not in (FLOAT, DOUBLE):
        values = [int(value) for value in values]
    head = struct.pack(">hh", pv.alarm, pv.severity)
    if kind == CONTROL_DOUBLE:
        low, high = pv.limits
        head += struct.pack(">h2x8s8d", pv.precision, pv.units.encode(), high, low, 0, 0, 0, 0, high, low)
    else:
        assert kind - base == TIME_FAMILY, kind
        head += struct.pack(">II", int(pv.time) - EPOCH, int(pv.time % 1 * 1e9))
        head = head.ljust(TIME_OFFSETS[base], b"\0")
    return count, head + struct.pack(">" + FORMATS[base] * len(values), *values)


def decode(pv, kind, count, payload):
    """Raises ValueError for a text that the PV cannot take."""
    if kind == STRING:
        text = text_of(payload)
        return text if pv.kind == STRING else pv.labels.index(text) if pv.kind == ENUM else float(text)
    values = list(struct.unpack_from(f">{count}{FORMATS[kind]}", payload))
    if pv.kind not in (FLOAT, DOUBLE):
        values = [int(value) for value in values]
    return values[0] if pv.capacity == 1 else bytes(values) if pv.kind == CHAR else values


class Channel:
    def __init__(self, peer, cid, pv):
        self.peer, self.cid, self.pv = peer, cid, pv
        self.subscriptions = {}
        self.completing = False


class Ioc(Wire):
    tick_period = 0.005

    def __init__(self, port=5064):
        super().__init__("tcp", port)
        self.pvs = {}
        self.records = []
        self.channels = {}
        self.writes = []  # (name, value), in order
        self.stalled = set()  # the peers that sent a second put-callback
        self.lag = 0.0  # further seconds by which updates trail
        self._updates = []
        self._last_sid = 0
        self._searches = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._searches.bind(("127.0.0.1", self.port))
        self._searches.settimeout(0.05)
        self._searcher = threading.Thread(target=self._answer_searches, daemon=True)

    def __enter__(self):
        self._searcher.start()
        return super().__enter__()

    def __exit__(self, *exception):
        super().__exit__(*exception)
        self._searcher.join()
        self._searches.close()

    def add(self, name, *arguments, **options):
        """Adds a ioc_records.Pv, and returns it."""
        self.pvs[name] = pv = ioc_records.Pv(name, self._post, *arguments, **options)
        return pv

    def _answer_searches(self):
        while not self._closing.is_set():
            try:
                data, client = self._searches.recvfrom(65536)
            except TimeoutError:
                continue
            buffer, sequence, found = bytearray(data), 0, b""
            while request := take_message(buffer):
                if request[0] == VERSION:
                    sequence = request[3]
                elif request[0] == SEARCH and text_of(request[5]) in self.pvs:
                    found += message(SEARCH, self.port, 0, 0xFFFFFFFF, request[3], struct.pack(">H", 13))
            if found:
                self._searches.sendto(message(VERSION, 1, 13, sequence) + found, client)

    def _post(self, pv):
        with self.lock:
            for channel in self.channels.values():
                for number, (kind, count) in channel.subscriptions.items() if channel.pv is pv else ():
                    count, payload = encode(pv, kind, count)
                    self._updates.append((time.monotonic() + self.lag, channel.peer,
                                          message(SUBSCRIBE, kind, count, OK, number, payload)))

    def tick(self):
        for record in self.records:
            record.tick()
        while self._updates and self._updates[0][0] <= time.monotonic():
            _, peer, update = self._updates.pop(0)
            peer.send(update)

    def forget(self):
        super().forget()
        self.writes.clear()

    def connected(self, peer):
        peer.send(message(VERSION, 0, 13))

    def split(self, buffer):
        rest = bytearray(buffer)
        if self.peer in self.stalled or not take_message(rest):
            return None
        request = bytes(buffer[:len(buffer) - len(rest)])
        del buffer[:len(request)]
        return request

    def _create(self, cid, name):
        if name not in self.pvs:
            return message(NOT_FOUND, p1=cid)
        pv = self.pvs[name]
        self._last_sid += 1
        self.channels[self._last_sid] = Channel(self.peer, cid, pv)
        return (message(RIGHTS, p1=cid, p2=3 if pv.writable else 1) +
                message(CREATE, pv.kind, pv.capacity, cid, self._last_sid))

    def _write(self, channel, request):
        command, kind, count, _, ioid, payload = take_message(bytearray(request))

        def complete(worked=True):
            if command == WRITE_NOTIFY:
                channel.completing = False
                channel.peer.send(message(command, kind, count, OK if worked else WRITE_FAILED, ioid))
            elif not worked:
                channel.peer.send(message(ERROR, 0, 0, channel.cid, WRITE_FAILED, request[:16] + b"refused\0"))

        if command == WRITE_NOTIFY and channel.completing:
            self.stalled.add(channel.peer)
            return
        channel.completing = channel.completing or command == WRITE_NOTIFY
        try:
            value = decode(channel.pv, kind, count, payload)
        except ValueError:
            complete(False)
            return
        self.writes.append((channel.pv.name, value))
        channel.pv.put(value, complete)

    def handle(self, request):
        command, kind, count, p1, p2, payload = take_message(bytearray(request))
        channel = self.channels.get(p1)
        if command == CREATE:
            return self._create(p1, text_of(payload))
        if command == ECHO:
            return request
        if command == CLEAR:
            self.channels.pop(p1, None)
            return request
        if command in (WRITE, WRITE_NOTIFY):
            self._write(channel, request)
        elif command == UNSUBSCRIBE:
            channel.subscriptions.pop(p2, None)
            return message(SUBSCRIBE, kind, count, p1, p2)
        elif command in (READ, SUBSCRIBE):
            if command == SUBSCRIBE:
                channel.subscriptions[p2] = kind, count
            count, data = encode(channel.pv, kind, count)
            return message(command, kind, count, OK, p2, data)
        return None


def main():
    parser = command_line(__doc__)
    parser.set_defaults(port=5064)
    arguments = parser.parse_args()
    if arguments.transport != "tcp":
        parser.error("Channel Access needs a network")
    ioc = Ioc(arguments.port)
    ioc_records.add_examples(ioc)
    run(ioc, f"search = 127.0.0.1:{ioc.port}")


if __name__ == "__main__":
    main()
