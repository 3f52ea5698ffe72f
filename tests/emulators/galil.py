"""A Galil DMC-4080. Axes A to D are servos and E to H steppers; there are 16 inputs and outputs."""

import math
import re

from mechanics import Stage
from wire import Wire, command_line, run, split_at

LETTERS = "ABCDEFGH"
COUNT_MAX = 2**31 - 1
ERRORS = {
    1: "Unrecognized command",
    4: "Operand error",
    6: "Number out of range",
    7: "Command not valid while running",
    9: "Variable error",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    22: "Begin not possible due to Limit Switch",
    57: "Bad function or array",
}

#: What can be set for an axis: its value at power-on, its range, and what it is rounded down to.
SETTINGS = {
    "SP": (20000, 0, 22_000_000, 2),
    "AC": (1_024_000, 1024, 1_073_740_800, 1024),
    "DC": (1_024_000, 1024, 1_073_740_800, 1024),
    "KP": (6, 0, 1023.875, 0.125),
    "KI": (0, 0, 255.875, 0.125),
    "KD": (64, 0, 4095.875, 0.125),
    "FL": (COUNT_MAX, -COUNT_MAX - 1, COUNT_MAX, 1),
    "BL": (-COUNT_MAX - 1, -COUNT_MAX - 1, COUNT_MAX, 1),
}


class Refusal(Exception):
    pass


class Axis:
    def __init__(self, stepper):
        self.stepper = stepper
        self.stage = Stage()
        self.home = 0.0  # the true place of the home switch's edge
        self.encoder_gain = 1.0  # counts of the other encoder for each of the motor's; 0 is a stall
        self.position_error = False
        self.reset()

    def reset(self):
        self.stage.stop(at_once=True)
        self.stage.define(0)
        self.define_encoder(0)
        self.settings = {name: row[0] for name, row in SETTINGS.items()}
        self.on = True
        self.prepared = ("PA", 0)
        self.code = 1
        self._arrival_code = None  # while a move is under way

    @property
    def encoder(self):
        """The main encoder of a stepper, or the auxiliary one of a servo."""
        return round((self.stage.place - self._encoder_origin) * self.encoder_gain + self._encoder_start)

    def define_encoder(self, count):
        self._encoder_origin, self._encoder_start = self.stage.place, count

    def update(self):
        if self._arrival_code is None or self.stage.moving:
            return
        if self.stage.stopped_by == "switch":
            self.code = 2 if self.stage.on_upper_switch else 3
        elif self.stage.stopped_by == "stop":
            self.code = self.code or 4
        else:
            self.code = self._arrival_code
            if self.code == 10 and not self.stepper:
                self.stage.define(0)
        self._arrival_code = None

    def stop(self, code, at_once=False):
        if self.stage.moving:
            self.code = code
            self.stage.stop(at_once)

    def trip(self, code):
        """Off-on-error (8), or an amplifier fault (15)."""
        self.stop(code, at_once=True)
        self.on = False

    def _course(self):
        """Where BG would send it, and the stop code on getting there."""
        mode, argument = self.prepared
        if mode == "HM":
            return self.home - self.stage.origin, 10
        target = {"PA": argument, "PR": self.stage.position + argument,
                  "JG": math.copysign(2 * COUNT_MAX, argument)}[mode]
        if target > self.settings["FL"]:
            return self.settings["FL"], 2
        return (self.settings["BL"], 3) if target < self.settings["BL"] else (target, 1)

    def check_begin(self):
        distance = self._course()[0] - self.stage.position
        if not self.on:
            raise Refusal(20)
        if self.stage.moving:
            raise Refusal(21)
        if distance > 0 and self.stage.on_upper_switch or distance < 0 and self.stage.on_lower_switch:
            raise Refusal(22)

    def begin(self):
        target, self._arrival_code = self._course()
        self.code = 0
        self.stage.acceleration = self.settings["AC"]
        self.stage.move_to(target, self.settings["SP"])

    def status(self, active_high):
        inputs = (0x08 * (not self.stage.on_upper_switch) + 0x04 * (not self.stage.on_lower_switch)
                  + 0x02 * (self.stage.place <= self.home))
        return (0x80 * self.stage.moving + 0x40 * self.position_error + 0x20 * (not self.on)
                + (inputs ^ 0x0E if active_high else inputs) + 0x01)

    def at_rest(self):
        if self.stage.moving:
            raise Refusal(7)

    def assign(self, name, value):
        if name in SETTINGS:
            _, least, most, quantum = SETTINGS[name]
            if not least <= value <= most:
                raise Refusal(6)
            self.settings[name] = value // quantum * quantum
            return
        if name not in ("PA", "PR", "JG", "DP", "DE"):
            raise Refusal(1)
        self.at_rest()
        if abs(value) > COUNT_MAX:
            raise Refusal(6)
        if name == "DP":
            self.stage.define(value)
        elif name == "DE":
            self.define_encoder(value)
        else:
            self.prepared = (name, value)
        if name == "JG":
            self.assign("SP", abs(value))

    def operand(self, name, active_high):
        motor = round(self.stage.position)
        values = {
            **self.settings,
            "MT": 2.0 if self.stepper else 1.0,
            "TP": self.encoder if self.stepper else motor,
            "TD": motor if self.stepper else self.encoder,
            "TS": self.status(active_high),
            "SC": self.code,
            "BG": int(self.stage.moving),
            "MO": int(not self.on),
        }
        if name not in values:
            raise Refusal(4)
        return values[name]


def number(text):
    if not re.fullmatch(r"-?\d+(\.\d*)?", text):
        raise Refusal(4)
    return float(text) if "." in text else int(text)


class Galil(Wire):
    def __init__(self, transport="tcp", port=0, axes=8):
        super().__init__(transport, port)
        self.axes = {letter: Axis(stepper=letter > "D") for letter in LETTERS[:axes]}
        self.inputs = dict.fromkeys(range(1, 17), 1)
        self.switched = []  # (output, level, the true place of each axis) for each SB and CB
        self.active_high = False  # as after CN 1
        self.echo_at_power_on = transport == "pty"
        self.refusing = False  # the next BG finds the motor off
        self._interjection = b""
        self.reset()

    def reset(self):
        for axis in self.axes.values():
            axis.reset()
        self.outputs = dict.fromkeys(range(1, 17), 0)
        self.variables = {}
        self.echo = self.echo_at_power_on
        self.marking = False
        self.padding = True
        self.listener = None  # the handle that CF chose
        self.error = 0

    def _as_printed(self, text):
        return bytes(byte | 0x80 if self.marking else byte for byte in text.encode("ascii"))

    def print(self, text):
        """A program in the controller prints this, to the serial port unless CF said otherwise."""
        with self.lock:
            for peer in self.peers:
                if peer is self.listener or not (self.listener or peer.sock):
                    peer.send(self._as_printed(text))

    def print_within_reply(self, text):
        """As print(), but spread among the bytes of the next reply that has data."""
        self._interjection = self._as_printed(text)

    def split(self, buffer):
        return split_at(buffer, b"\r", b";")

    def handle(self, request):
        echo = request + b"\r" if self.echo else b""
        for axis in self.axes.values():
            axis.update()
        try:
            data = self.obey(request.decode("latin-1").strip())
        except Refusal as refusal:
            (self.error,) = refusal.args
            return echo + b"?"
        if data is None:
            return echo + b":"
        text, self._interjection = self._interjection, b""
        half = len(text) // 2
        return echo + data[:2].encode() + text[:half] + data[2:].encode() + b"\r\n" + text[half:] + b":"

    def obey(self, line):
        """Returns the data of the reply, if it has any."""
        if not line:
            return None
        if line == "\x12\x16":
            return f"DMC40{len(self.axes)}0 Rev 1.3c (emulated)"
        if match := re.fullmatch(r"([a-z]\w{0,7})=(.+)", line):
            self.variables[match[1]] = number(match[2])
            return None
        name, rest = line[:2], line[2:].strip()
        if match := re.fullmatch(r"([A-Z])=(.+)", rest):
            return self.set_or_tell(name, self.chosen(match[1])[0], match[2])
        if name in ("BG", "ST", "SH", "MO", "HM"):
            return self.act(name, self.chosen(rest))
        if name in ("TP", "TD", "TS", "SC"):
            return ",".join(self.whole(name, axis) for axis in self.chosen(rest))
        if name == "MG":
            return f"{self.evaluate(rest): .4f}"
        if name == "TC":
            code, self.error = self.error, 0
            return f"{code} {ERRORS[code]}" if rest == "1" and code else str(code)
        return self.configure(name, rest)

    def chosen(self, letters):
        if not set(letters) <= set(self.axes):
            raise Refusal(1)
        return [self.axes[letter] for letter in letters or self.axes]

    def whole(self, name, axis):
        value = axis.operand(name, self.active_high)
        return f"{value: 011d}" if self.padding and name in ("TP", "TD") else f"{value: d}"

    def set_or_tell(self, name, axis, argument):
        if argument == "?":
            return f"{axis.operand(name, self.active_high): }"
        return axis.assign(name, number(argument))

    def act(self, name, axes):
        if name == "BG" and self.refusing:
            self.refusing = False
            raise Refusal(20)
        for axis in axes:
            if name == "BG":
                axis.check_begin()
            elif name != "ST":
                axis.at_rest()
        for axis in axes:
            if name == "BG":
                axis.begin()
            elif name == "ST":
                axis.stop(4)
            elif name == "HM":
                axis.prepared = ("HM", 0)
            else:
                axis.on = name == "SH"

    def evaluate(self, expression):
        if match := re.fullmatch(r"_([A-Z]{2})([A-Z])", expression):
            return self.chosen(match[2])[0].operand(match[1], self.active_high)
        if match := re.fullmatch(r"@(IN|OUT)\[(\d+)\]", expression):
            bits = self.inputs if match[1] == "IN" else self.outputs
            if int(match[2]) not in bits:
                raise Refusal(57)
            return bits[int(match[2])]
        if expression[:1].isalpha():
            if expression not in self.variables:
                raise Refusal(9)
            return self.variables[expression]
        return number(expression)

    def switch(self, output, level):
        if output not in self.outputs:
            raise Refusal(6)
        self.outputs[output] = level
        self.switched.append((output, level, {letter: axis.stage.place for letter, axis in self.axes.items()}))

    def configure(self, name, argument):
        if name in ("SB", "CB"):
            self.switch(number(argument), int(name == "SB"))
        elif name == "AB":
            for axis in self.axes.values():
                axis.stop(7, at_once=True)
        elif name == "EO":
            self.echo = number(argument) == 1
        elif name == "CW":
            self.marking = number(argument) == 1
        elif name == "LZ":
            self.padding = number(argument) == 0
        elif (name, argument) == ("CF", "I"):
            self.listener = self.peer
        elif (name, argument) != ("PF", "10.0"):
            raise Refusal(1)


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--axes", type=int, default=8, choices=range(1, 9), help="how many it has")
    parser.add_argument("--travel", type=int, default=1_000_000, metavar="STEPS",
                        help="how far the limit switches are from home, on either side")
    options = parser.parse_args()
    galil = Galil(options.transport, options.port, options.axes)
    for each in galil.axes.values():
        each.stage.lower_switch, each.stage.upper_switch = -options.travel, options.travel
    run(galil)
