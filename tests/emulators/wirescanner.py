"""A LANSCE-RM wire scanner's controller, with a simulated beam.

The framing and the packet are as published; the tags and types are those of the default profile.
"""

import math
import os
import random
import struct
import time

import wire
from mechanics import Stage

END, ESC = b"\xc0", b"\xdb"
IDLE, MOVING, SCANNING, FAULT = range(4)


def frame(tag, payload, order=">"):
    packet = struct.pack(order + "BH", len(tag), len(payload)) + tag + payload
    return END + packet.replace(ESC, ESC + b"\xdd").replace(END, ESC + b"\xdc") + END


def unframe(body, order=">"):
    """The tag and the payload in what stood between two ENDs, or None."""
    packet = body.replace(ESC + b"\xdc", END).replace(ESC + b"\xdd", ESC)
    if len(packet) < 3:
        return None
    tag_length, payload_length = struct.unpack_from(order + "BH", packet)
    if len(packet) != 3 + tag_length + payload_length:
        return None
    return packet[3:3 + tag_length], packet[3 + tag_length:]


class Beam:
    """A Gaussian spot, in mm. A wire's signal is the spot's projection, on an offset, with noise."""

    def __init__(self, center=(1.5, -0.8), rms=(1.2, 2.0), peak=2.0, offset=0.05, noise=0.002):
        self.center, self.rms, self.peak, self.offset, self.noise = center, rms, peak, offset, noise
        self._random = random.Random(1)

    def signal(self, plane, place):
        height = self.peak * math.exp(-((place - self.center[plane]) / self.rms[plane])**2 / 2)
        return height + self._random.gauss(self.offset, self.noise)


class WireScanner(wire.Wire):
    RECEIVE_SIZE = 32

    def __init__(self, transport="tcp", port=0, period=0.03, speed=20.0, beam=None, order=">"):
        super().__init__(transport, port)
        self.tick_period = period
        self.order = order
        self.beam = beam or Beam()
        self.stage = Stage(speed)
        self.stage.lower_switch, self.stage.upper_switch = -5.0, 60.0
        self.mount_angle = 45.0
        self.wire_centers = (15.0, 35.0)
        self.deadband = 0.005
        self.intact = [True, True]
        self.remote = False
        self.error = 0
        self.ignoring = False  # the next command is lost
        self.withheld = set()  # tags that are not sent
        self.starts = 0  # commands that set the wire going from rest
        self.overflows = 0
        self._envelope = []  # the ends that an envelope scan has yet to visit
        self._rounds = 0
        self._next_round = 0.0
        self._shuffler = random.Random(2)
        for peer in self.peers:
            os.set_blocking(peer.fd, False)  # a serial line drops what nobody listens to

    def split(self, buffer):
        while buffer.startswith(END):
            del buffer[0]
        return wire.split_at(buffer, END)

    def handle(self, request):
        if len(request) + 2 > self.RECEIVE_SIZE:
            self.overflows += 1
        elif self.ignoring:
            self.ignoring = False
        elif (packet := unframe(request, self.order)) and not (self.remote or self.error):
            self._obey(*packet)

    def _obey(self, tag, payload):
        resting = self._state() == IDLE
        if tag == b"SETPOINT" and len(payload) == 4:
            target, = struct.unpack(self.order + "f", payload)
            self._envelope = []
            if resting and abs(target - self.stage.position) <= self.deadband:
                return
            self.stage.move_to(target)
        elif tag == b"ENVELOPE" and payload == b"\x01":
            self._envelope = [self.stage.upper_switch, self.stage.lower_switch, self.stage.place]
        else:
            return
        self.starts += resting

    def reset(self):
        """The position is measured absolutely, so it outlasts the power."""
        self._envelope = []
        self.stage.stop(at_once=True)

    def _state(self):
        if self.error:
            return FAULT
        if self._envelope:
            return SCANNING
        return MOVING if self.stage.moving else IDLE

    def _signals(self):
        angle = math.radians(self.mount_angle)
        return [self.beam.signal(plane, (self.stage.position - self.wire_centers[plane]) * share)
                if self.intact[plane] else 0.0
                for plane, share in enumerate((math.cos(angle), math.sin(angle)))]

    def _status(self):
        """Each is sampled only when its turn comes."""
        stage = self.stage
        return [
            (b"POS", "f", lambda: [stage.position]),
            (b"LIM", "B", lambda: [stage.on_lower_switch | stage.on_upper_switch << 1]),
            (b"WIRE", "B", lambda: [self.intact[0] | self.intact[1] << 1]),
            (b"REM", "?", lambda: [self.remote]),
            (b"ERR", "i", lambda: [self.error]),
            (b"NET", "6s", lambda: [b"ws-805"]),
            (b"GATE", "?", lambda: [self.beam.peak != 0]),
            (b"FPGA", "B", lambda: [self._state()]),
            (b"MOD", "B", lambda: [0x0F]),
            (b"SIG", "2f", self._signals),
        ]

    def _configuration(self):
        return [
            (b"DEADBAND", "d", lambda: [self.deadband]),
            (b"CENTERS", "2d", lambda: self.wire_centers),
            (b"ANGLE", "d", lambda: [self.mount_angle]),
            (b"PITCH", "d", lambda: [5.08]),
            (b"RES", "I", lambda: [0xC0DB]),  # both of the bytes that need an escape
            (b"PID", "3d", lambda: [12, 0.5, 0]),
            (b"MOTOR", "2d", lambda: [self.stage.speed, 400]),
            (b"AFE", "2d", lambda: [1e5, 1e6]),
            (b"RATE", "d", lambda: [1e5]),
            (b"SAMPLES", "2I", lambda: [20, 100]),
            (b"AVERAGE", "H", lambda: [4]),
        ]

    def tick(self):
        if self._envelope and not self.stage.moving:
            self.stage.move_to(self._envelope.pop(0) - self.stage.origin)
        if time.monotonic() < self._next_round:
            return
        self._next_round = time.monotonic() + 0.9 * self.tick_period
        packets = self._status()
        self._shuffler.shuffle(packets)  # the paper promises no order
        configuration = self._configuration()
        packets.append(configuration[self._rounds % len(configuration)])
        self._rounds += 1
        self.send(b"".join(frame(tag, struct.pack(self.order + layout, *sample()), self.order)
                           for tag, layout, sample in packets if tag not in self.withheld))


if __name__ == "__main__":
    parser = wire.command_line(__doc__)
    parser.add_argument("--center", type=float, nargs=2, default=(1.5, -0.8), metavar=("X", "Y"),
                        help="of the beam, in mm; by default 1.5 -0.8")
    parser.add_argument("--rms", type=float, nargs=2, default=(1.2, 2.0), metavar=("X", "Y"),
                        help="its widths, in mm; by default 1.2 2")
    options = parser.parse_args()
    wire.run(WireScanner(options.transport, options.port, beam=Beam(options.center, options.rms)))
