"""A line of McLennan controllers: by default a PM304 at address 1 and a PM600 at address 2."""

import re

from mechanics import Stage
from wire import Wire, command_line, run, split_at

SPEEDS = {"SC": 1000, "SV": 20000, "SA": 1_000_000, "SD": 1_000_000}


class Refusal(Exception):
    """Only the texts for a needless reset are a real controller's."""


def flags(*values):
    return "".join(str(int(value)) for value in values)


class Unit:
    """What the two models share."""

    def __init__(self):
        self.stage = Stage()
        self.datum = 0.0  # its true place
        self.powered = True
        self.refusing = False  # the next command to move is turned down
        self.reset()

    def reset(self):
        self.stage.stop(at_once=True)
        self.stage.define(0)
        self.speeds = dict(SPEEDS)
        self.fault = None

    def trip(self, fault):
        """For a PM304 one of its FAULTS; for a PM600 what CO is to say."""
        self.stage.stop(at_once=True)
        self.fault = fault

    @property
    def busy(self):
        return self.stage.moving

    def go(self, position, speed=None):
        if self.refusing or self.fault or self.busy:
            self.refusing = False
            raise Refusal("! NOT ALLOWED")
        self.stage.acceleration = self.speeds["SA"]
        self.stage.move_to(position, speed or self.speeds["SV"])

    def run(self, direction, speed=None):
        self.go(self.stage.position + direction * 2e9, speed)

    def search(self, argument):
        direction = -1 if argument == -1 else 1
        if (self.datum - self.stage.place) * direction >= 0:
            self.go(self.datum - self.stage.origin)
        else:
            self.run(direction)

    def clear(self, faults, complaint):
        if self.fault not in faults:
            raise Refusal(complaint)
        self.fault = None

    def obey(self, command, argument):
        """Returns the body of the reply, or None for OK."""
        if command == "ST":
            return self.stage.stop()
        if command == "AB":
            return self.trip(self.ABORTED)
        if argument is None or command not in (*SPEEDS, "MA", "MR", "AP"):
            raise Refusal("! ILLEGAL INSTRUCTION")
        if command == "AP":
            return self.stage.define(argument)
        if command in ("MA", "MR"):
            return self.go(argument + (self.stage.position if command == "MR" else 0))
        if not 1 <= argument <= (400_000 if command in ("SV", "SC") else 20_000_000):
            raise Refusal("! OUT OF RANGE")
        self.speeds[command] = argument
        return None


class PM304(Unit):
    FAULTS = ("user abort", "tracking abort", "stalled", "emergency stop")
    ABORTED = "user abort"

    def __init__(self, prefixed=True):
        super().__init__()
        self.prefixed = prefixed

    def reply(self, address, request, body):
        return f"{address}:{body}\r\n" if self.prefixed else f"{body}\r\n"

    def obey(self, command, argument):
        command = command.upper()
        if command == "ID":
            return "Mclennan Servo Supplies Ltd. PM304 V6.17 (emulated)"
        if command == "OS":
            idle = not self.busy
            return flags(self.stage.on_lower_switch, self.stage.on_upper_switch, not self.fault, idle,
                         *(self.fault == fault for fault in self.FAULTS))
        if command == "OA":
            return f"AP={round(self.stage.position)}"
        if command == "QS":
            return ",".join(f"{name}={self.speeds[name]}" for name in ("SV", "SC", "SA", "SD"))
        if command == "CV" and argument in (1, -1):
            return self.run(argument)
        if command == "IX":
            return self.search(argument)
        if command == "RS":
            return self.clear(self.FAULTS[:2], "! NOT ABORTED")
        if command == "RSST":
            return self.clear(["stalled"], "! NOT STALLED")
        if command == "RSES":
            return self.clear(["emergency stop"], "! NOT STOPPED")
        return super().obey(command, argument)


class PM600(Unit):
    ABORTED = "Command Abort"

    def __init__(self, has_encoder=True):
        super().__init__()
        self.has_encoder = has_encoder
        self.verbose = False

    @property
    def busy(self):
        """A limit switch leaves it busy until it is told to stop."""
        return self.stage.moving or self.stage.stopped_by == "switch"

    def reset(self):
        super().reset()
        self.stage.stopped_by = None

    def reply(self, address, request, body):
        return f"{request}\r{address:02d}:{body}\r\n"

    def status(self):
        idle = not self.busy
        if self.verbose:
            return f"Idle = {int(idle)} Error = {int(bool(self.fault))}"
        return flags(idle, bool(self.fault), self.stage.on_upper_switch, self.stage.on_lower_switch, False,
                     abs(self.stage.place - self.datum) < 0.5, False, False)

    def obey(self, command, argument):
        if command == "ID":
            return "Mclennan Digiloop Motor Controller V3.25a (emulated)"
        if command == "OS":
            return self.status()
        if command in ("OA", "OC"):
            return str(round(self.stage.position) if self.has_encoder or command == "OC" else 0)
        if command == "CO":
            return self.fault or ("Move" if self.busy else "Idle")
        if command == "QS":
            return " ".join(f"{name} = {value}" for name, value in {**self.speeds, "LD": 2_000_000}.items())
        if command == "CV" and argument:
            return self.run(1 if argument > 0 else -1, abs(argument))
        if command == "HD":
            return self.search(argument)
        if command == "RS":
            return self.clear([self.fault] if self.fault else [], "!NOT ABORTED")
        if command in ("AP", "CP") and argument is not None:
            return self.stage.define(argument) if self.has_encoder == (command == "AP") else None
        if command == "ST" and not self.stage.moving:
            self.stage.stopped_by = None
        return super().obey(command, argument)


class McLennan(Wire):
    def __init__(self, transport="tcp", port=0, units=None):
        super().__init__(transport, port)
        self.units = units or {1: PM304(), 2: PM600()}

    def split(self, buffer):
        return split_at(buffer, b"\r")

    def reset(self):
        for unit in self.units.values():
            unit.reset()

    def handle(self, request):
        line = request.decode("latin-1")
        match = re.fullmatch(r"(\d+)([A-Za-z]+)(-?\d+)?", line)
        unit = self.units.get(int(match[1])) if match else None
        if not unit or not unit.powered:
            return None
        try:
            body = unit.obey(match[2], match[3] and int(match[3])) or "OK"
        except Refusal as refusal:
            body = str(refusal)
        return unit.reply(int(match[1]), line, body).encode("latin-1")


if __name__ == "__main__":
    parser = command_line(__doc__)
    for model in ("pm304", "pm600"):
        parser.add_argument(f"--{model}", type=int, nargs="+", default=[], metavar="ADDRESS",
                            help=f"where there is a {model.upper()}")
    parser.add_argument("--travel", type=int, default=1_000_000, metavar="STEPS",
                        help="how far the limit switches are from the datum, on either side")
    options = parser.parse_args()
    chosen = {address: PM304() for address in options.pm304} | {address: PM600() for address in options.pm600}
    emulator = McLennan(options.transport, options.port, chosen)
    for each in emulator.units.values():
        each.stage.lower_switch, each.stage.upper_switch = -options.travel, options.travel
    run(emulator)
