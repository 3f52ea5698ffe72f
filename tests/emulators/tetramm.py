"""A CAEN ELS TetrAMM picoammeter, with the firmware of manual V1.5."""

import math
import struct
import time

from wire import Wire, command_line, run, split_at

ADC_RATE = 100_000
FULL_SCALE = {"0": 120e-6, "1": 120e-9, "AUTO": 120e-6}
END_OF_SAMPLE = bytes.fromhex("FFF40002FFFFFFFF")
ACK = b"ACK\r\n"
NAK_CODES = {"ACQ": 10, "GET": 11, "NAQ": 12, "TRG": 13, "CHN": 20, "ASCII": 21, "RNG": 22, "NRSAMP": 24, "HVS": 27}


class Refusal(Exception):
    pass


def one_of(text, *choices):
    if text not in choices:
        raise Refusal
    return text


def whole(text, least, most):
    if not (text.isdigit() and least <= int(text) <= most):
        raise Refusal
    return int(text)


class Tetramm(Wire):
    """`source(n)` gives the four currents, in amperes, of the n-th sample ever taken."""

    tick_period = 0.001

    def __init__(self, transport="tcp", port=0, source=lambda n: (1e-9, 2e-9, 3e-9, 4e-9)):
        super().__init__(transport, port)
        self.source = source
        self.taken = 0
        self.refusing = None  # the next command that starts with this is refused
        self.interlocked = False  # a fault that a reset does not clear
        self.damage = []  # functions that each spoil the bytes of one sample
        self.reset()

    def reset(self):
        self.inputs = 4
        self.ranges = ["0"] * 4
        self.ascii = False
        self.conversions = 100
        self.bias_on = False
        self.bias = 0.0
        self.fault = False
        self.streaming = False
        self._next_at = 0.0

    def split(self, buffer):
        request = split_at(buffer, b"\r")
        return None if request is None else request.lstrip(b"\n")

    def sample(self):
        currents = [max(-FULL_SCALE[chosen], min(current, FULL_SCALE[chosen]))
                    for current, chosen in zip(self.source(self.taken), self.ranges)][:self.inputs]
        self.taken += 1
        if self.ascii:
            return "\t".join(f"{current:+.8E}" for current in currents).encode() + b"\r\n"
        frame = struct.pack(f">{self.inputs}d", *currents) + END_OF_SAMPLE
        return self.damage.pop(0)(frame) if self.damage else frame

    def samples_due(self):
        if not self.streaming:
            return b""
        period = self.conversions / ADC_RATE
        count = max(0, math.floor((time.monotonic() - self._next_at) / period) + 1)
        self._next_at += count * period
        return b"".join(self.sample() for _ in range(count))

    def tick(self):
        if data := self.samples_due():
            self.send(data)

    def acquire(self, word):
        in_flight = self.samples_due()
        self.streaming = one_of(word, "ON", "OFF") == "ON"
        self._next_at = time.monotonic() + self.conversions / ADC_RATE
        return in_flight if self.streaming else in_flight + ACK

    def set_range(self, fields):
        if len(fields) == 1:
            self.ranges = [one_of(fields[0], *FULL_SCALE)] * 4
        else:
            self.ranges[int(one_of(fields[0], "CH1", "CH2", "CH3", "CH4")[2]) - 1] = one_of(fields[1], "0", "1")

    def set_bias(self, word):
        if word in ("ON", "OFF"):
            self.bias_on = word == "ON"
            return
        try:
            volts = float(word)
        except ValueError:
            raise Refusal from None
        if not (self.bias_on and 0 <= volts <= 500):
            raise Refusal
        self.bias = volts

    def values(self):
        volts = self.bias if self.bias_on else 0
        return {
            "VER": "TETRAMM:0.9.81:IV4 120UA 120NA:HV 500V POS",
            "CHN": self.inputs,
            "RNG": self.ranges[0] if len(set(self.ranges)) == 1 else ":".join(self.ranges),
            **{f"RNG:CH{n + 1}": chosen for n, chosen in enumerate(self.ranges)},
            "ASCII": "ON" if self.ascii else "OFF",
            "NRSAMP": self.conversions,
            "HVS": f"{self.bias:.2f}" if self.bias_on else "OFF",
            "HVV": f"{volts:.2f}",
            "HVI": f"{volts / 100:.2f}",
            "TEMP": 28,
            "STATUS": "8100" if self.fault or self.interlocked else "0",
        }

    def obey(self, name, fields):
        word = ":".join(fields)
        if name == "ACQ":
            return self.acquire(word)
        if name == "NAQ":
            return b"".join(self.sample() for _ in range(whole(word, 1, 100_000))) + ACK
        if name == "CHN":
            self.inputs = int(one_of(word, "1", "2", "4"))
        elif name == "RNG" and 1 <= len(fields) <= 2:
            self.set_range(fields)
        elif name == "ASCII":
            self.ascii = one_of(word, "ON", "OFF") == "ON"
        elif name == "NRSAMP":
            self.conversions = whole(word, 500 if self.ascii else 5, 100_000)
        elif name == "HVS":
            self.set_bias(word)
        elif (name, word) == ("STATUS", "RESET"):
            self.fault = False
        elif (name, word) != ("TRG", "OFF"):
            raise Refusal
        return ACK

    def handle(self, request):
        command = request.decode("latin-1").upper()
        name, *fields = command.split(":")
        try:
            if self.refusing and command.startswith(self.refusing):
                self.refusing = None
                raise Refusal
            if command in ("G", "GET:?"):
                return self.sample()
            if command.endswith(":?") and command[:-2] in self.values():
                return f"{command[:-1]}{self.values()[command[:-2]]}\r\n".encode()
            return self.obey(name, fields)
        except Refusal:
            return f"NAK:{NAK_CODES.get(name, 0):02}\r\n".encode()


def circling_beam(n):
    """100 nA on a diamond, going round once in 1000 samples."""
    x, y = 0.1 * math.cos(n * math.tau / 1000), 0.1 * math.sin(n * math.tau / 1000)
    return [25e-9 * (1 + side) for side in (-x, x, -y, y)]


if __name__ == "__main__":
    options = command_line(__doc__).parse_args()
    run(Tetramm(options.transport, options.port, circling_beam))
