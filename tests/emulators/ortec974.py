"""An Ortec 974 quad counter/timer on RS-232. Its error codes are unconfirmed, so one stands for all."""

import re

from mechanics import Counter
from wire import Wire, command_line, run, split_at

COMMANDS = ("COMPUTER", "START", "STOP", "CLEAR_COUNTERS", "SHOW_COUNTS", "SET_COUNT_PRESET", "SET_MODE_SECONDS",
            "SET_MODE_MINUTES", "SET_MODE_EXTERNAL", "ENABLE_ALARM", "DISABLE_ALARM", "ENABLE_REMOTE", "ENABLE_LOCAL")
SUCCESS, POWERED_UP, ERROR = "000000", "001000", "129001"


def status_line(codes):
    return f"%{codes}{sum(f'%{codes}'.encode()) % 256:03}"


def expand(name):
    """Each word of a command may be shortened."""
    pattern = "[A-Z]*_".join(map(re.escape, name.split("_"))) + "[A-Z]*"
    matches = [command for command in COMMANDS if re.fullmatch(pattern, command)]
    return matches[0] if len(matches) == 1 else None


class Ortec974(Wire):
    """`rates` are counts a second on the four inputs. The first is seen only in the external mode."""

    tick_period = 0.05

    def __init__(self, transport="tcp", port=0, rates=(500, 100, 300, 1000), ending="\r\n", status_first=False):
        super().__init__(transport, port)
        self.counter = Counter(rates)
        self.ending = ending
        self.status_first = status_first
        self.refusing = None  # the command that is refused when it next comes
        self.reset()

    def reset(self):
        self.counter.clear()
        self.status = POWERED_UP
        self.echo = True
        self.remote = self.alarm = self.running = False
        self.mode = "SECONDS"
        self.preset = 0
        self.cleared_at = [0] * 4

    def split(self, buffer):
        return split_at(buffer, b"\r")

    def tick_rate(self):
        return {"SECONDS": 10, "MINUTES": 1 / 60, "EXTERNAL": self.counter.rates[0]}[self.mode]

    def totals(self):
        elapsed = self.counter.elapsed
        return [int(rate * elapsed + 1e-6) for rate in (self.tick_rate(), *self.counter.rates[1:])]

    def counts_line(self, mask=15):
        return "".join(f"{(total - before) % 10**8:08};" for channel, (total, before)
                       in enumerate(zip(self.totals(), self.cleared_at)) if mask >> channel & 1)

    def clear(self, mask=15):
        if mask == 15 and not self.counter.counting:
            self.counter.clear()
        self.cleared_at = [total if mask >> channel & 1 else before for channel, (total, before)
                           in enumerate(zip(self.totals(), self.cleared_at))]

    def tick(self):
        if self.running and not self.counter.counting:
            self.running = False
            if self.alarm:
                self.send((self.counts_line() + self.ending).encode())

    def obey(self, command, numbers):
        """Returns the lines of data, or None to refuse."""
        if command == "SHOW_COUNTS" and len(numbers) <= 1:
            return [self.counts_line(*numbers)]
        if command == "CLEAR_COUNTERS" and len(numbers) <= 1:
            self.clear(*numbers)
        elif command == "SET_COUNT_PRESET" and len(numbers) == 2 and numbers[0] <= 9 and numbers[1] <= 7:
            self.preset = numbers[0] * 10**numbers[1]
        elif numbers or command in (None, "SET_COUNT_PRESET"):
            return None
        elif command == "START":
            self.counter.start(self.preset / self.tick_rate() if self.preset else float("inf"))
            self.running = True
        elif command == "STOP":
            self.counter.stop()
            self.running = False
        elif command.startswith("SET_MODE_"):
            self.mode = command.removeprefix("SET_MODE_")
        elif command.endswith("_ALARM"):
            self.alarm = command == "ENABLE_ALARM"
        elif command == "COMPUTER":
            self.echo = False
        else:
            self.remote = command == "ENABLE_REMOTE"
        return []

    def handle(self, request):
        text = request.translate(None, b"\x11\x13\n").decode("latin-1")
        echoed = [text] if self.echo else []
        parsed = re.fullmatch(r"([A-Z_]+)(?: (\d+(?:,\d+)*))?", text.upper())
        command = parsed and expand(parsed[1])
        if command == self.refusing:
            command = self.refusing = None
        data = self.obey(command, [int(word) for word in parsed[2].split(",")] if command and parsed[2] else [])
        lines = [status_line(ERROR if data is None else self.status), *(data or [])]
        self.status = SUCCESS
        return "".join(line + self.ending for line in echoed + lines[::1 if self.status_first else -1]).encode("latin-1")


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--rates", type=float, nargs=4, default=(500, 100, 300, 1000), metavar="HZ")
    options = parser.parse_args()
    run(Ortec974(options.transport, options.port, options.rates))
