"""A SCIPE 1.0 controller, after the paper's tables. Its objects are those of Figure 1."""

import math

from mechanics import Counter, Stage
from wire import Wire, command_line, run, split_at

TABLE = [f"RaxisTable_{name}" for name in ("x1", "x2", "y1", "y2", "z", "roll", "pitch", "yaw")]


class Refusal(Exception):
    pass


class Actuator:
    def __init__(self, dim=1, speed=20.0, lower=-1000.0, upper=1000.0):
        self.stages = [Stage(speed) for _ in range(dim)]
        self.stage = self.stages[0]
        self.lower, self.upper = lower, upper
        self.loaded = [0.0] * dim
        self.overshoot = 0.0  # as the paper's table has
        self.fault = False

    def load(self, words):
        values = numbers(words, len(self.stages))
        if max(values) > self.upper:
            raise Refusal("205")
        if min(values) < self.lower:
            raise Refusal("206")
        self.loaded = values

    def move(self):
        for stage, target in zip(self.stages, self.loaded):
            stage.move_to(target + self.overshoot)

    def status(self):
        if any(stage.moving for stage in self.stages):
            return "201 BUSY"
        if self.fault:
            return "202"
        if self.stage.on_upper_switch:
            return "203"
        return "204" if self.stage.on_lower_switch else "200 NOT_MOVING"

    def obey(self, verb, words):
        if verb in ("load", "movenow"):
            self.load(words)
        if verb in ("move", "movenow"):
            self.move()
        if verb == "halt":
            for stage in self.stages:
                stage.stop()
        if verb in ("load", "move", "movenow", "halt"):
            return "100"
        if verb == "status":
            return self.status()
        results = {
            "dim": [len(self.stages)],
            "position": [stage.position for stage in self.stages],
            "upperlimit": [self.upper] * len(self.stages),
            "lowerlimit": [self.lower] * len(self.stages),
        }
        return result(results[verb]) if verb in results else "500"


class Detector:
    def __init__(self, rates=(1000.0,), clock=None):
        self.counter = Counter(rates)
        self.clock = clock  # with one, presets must be whole ticks
        self.seconds = 1.0
        self.fault = False

    def obey(self, verb, words):
        if verb == "preset":
            (preset,) = numbers(words, 1)
            if self.clock and not words[0].isdigit():
                raise Refusal("502")
            self.seconds = preset / (self.clock or 1)
        elif verb == "start":
            self.counter.start(self.seconds)
        elif verb == "stop":
            self.counter.stop()
        elif verb == "clear":
            self.counter.clear()
        elif verb == "status":
            return "302" if self.fault else "301" if self.counter.counting else "300"
        elif verb == "read":
            return result(self.counter.counts)
        elif verb == "dim":
            return result([len(self.counter.rates)])
        else:
            return "500"
        return "100"


def numbers(words, count):
    try:
        values = [float(word) for word in words]
    except ValueError:
        raise Refusal("502") from None
    if len(values) != count or not all(map(math.isfinite, values)):
        raise Refusal("502")
    return values


def result(values):
    return "101 " + " ".join(map(repr, values))


class Scipe(Wire):
    def __init__(self, transport="tcp", port=0, actuators=None, detectors=None):
        super().__init__(transport, port)
        self.actuators = {name: Actuator() for name in TABLE} if actuators is None else actuators
        self.detectors = {"I0": Detector()} if detectors is None else detectors
        self.refusing = False  # the next move or start gets 503

    def split(self, buffer):
        return split_at(buffer, b"\r\n")

    def reset(self):
        """SCIPE actuators keep their positions across a power cycle."""
        for actuator in self.actuators.values():
            for stage in actuator.stages:
                stage.stop(at_once=True)
        for detector in self.detectors.values():
            detector.counter.clear()

    def server(self, verb, words):
        families = {"act": list(self.actuators), "det": list(self.detectors)}
        if verb == "desc":
            return "101 Emulated SCIPE server"
        if verb == "version":
            return "101 1.0"
        if verb in ("actcnt", "detcnt"):
            return result([len(families[verb[:3]])])
        if verb in ("actname", "detname"):
            (index,) = numbers(words, 1)
            names = families[verb[:3]]
            return f"101 {names[int(index) - 1]}" if 1 <= index <= len(names) else "502"
        if verb in ("move", "halt", "start", "stop"):
            return max([self.answer(name, verb, []) for name in words], default="502")
        return "500"

    def answer(self, name, verb, words):
        target = self.actuators.get(name) or self.detectors.get(name)
        if name == "scipe":
            return self.server(verb, words)
        if not target:
            return "501"
        if self.refusing and verb in ("move", "movenow", "start"):
            self.refusing = False
            return "503"
        return f"101 Emulated {name}" if verb == "desc" else target.obey(verb, words)

    def handle(self, request):
        words = request.decode("latin-1").split(" ")
        if words == ["scipe", "quit"]:
            return self.hang_up()
        try:
            reply = self.answer(words[0], words[1], words[2:]) if len(words) > 1 else "502"
        except Refusal as refusal:
            reply = str(refusal)
        return reply.encode() + b"\r\n"


if __name__ == "__main__":
    options = command_line(__doc__).parse_args()
    run(Scipe(options.transport, options.port))
