"""SCPI instruments: one emulator, into which any of the models below can be plugged."""

import array
import math
import re
import struct
import sys
import time

from wire import Wire, command_line, run, split_at


class Error(Exception):
    TEXTS = {-109: "Missing parameter", -113: "Undefined header", -221: "Settings conflict",
             -222: "Data out of range", -224: "Illegal parameter value", -230: "Data corrupt or stale"}

    def __init__(self, code):
        super().__init__(f'{code},"{self.TEXTS[code]}"')
        self.code = code


def number(text):
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        raise Error(-224 if text else -109)
    return float(text)


def real(least=-math.inf, most=math.inf, decimals=None):
    def parse(text):
        if not least <= number(text) <= most:
            raise Error(-222)
        return number(text) if decimals is None else round(number(text), decimals)
    return parse


def keyword(*words):
    def parse(text):
        if text.upper() not in words:
            raise Error(-224)
        return text.upper()
    return parse


def boolean(text):
    return int(keyword("0", "1", "OFF", "ON")(text) in ("1", "ON"))


def string(text):
    if not re.fullmatch(r'"([^"]|"")*"', text):
        raise Error(-224)
    return text


def block(data, indefinite=False):
    size = str(len(data))
    return [b"#0" if indefinite else f"#{len(size)}{size}".encode(), data]


class Ieee488:
    """The common commands and an error queue. A subclass lists its settings, and answers other
    headers with methods: ask_READ for READ?, and do_DIG for DIG."""

    identity = "Emulated,Generic 488.2,1,1.0"
    reply_ending = b"\n"
    has_tree = True
    acknowledges = False

    def __init__(self):
        self.errors = []
        self.events = 128
        self.echo = False
        self.triggers = 0
        self.table = self.settings()
        self.do_RST("")

    def settings(self):
        """HEADER: (value after a reset, parser or None if it cannot be set)."""
        return {}

    def fail(self, error):
        self.errors.append(str(error))
        self.events |= 32 if error.code > -200 else 16

    def obey(self, header, argument):
        """Returns the answer to a query, as text or as a list of bytes."""
        name = header.rstrip("?")
        method = getattr(self, ("ask_" if name != header else "do_") + name.lstrip("*").replace(":", "_"), None)
        if method:
            return method(argument)
        if name not in self.table or (name == header and not self.table[name][1]):
            raise Error(-113)
        if name != header:
            value = self.values[name]
            return f"{value:+.12E}" if isinstance(value, float) else str(value)
        self.values[name] = self.table[name][1](argument)
        return None

    def ask_IDN(self, _):
        return self.identity

    def ask_ESR(self, _):
        events, self.events = self.events, 0
        return str(events)

    def ask_STB(self, _):
        return "4" if self.errors else "0"

    def ask_OPC(self, _):
        return "1"

    def ask_TST(self, _):
        return "0"

    def ask_SYST_ERR(self, _):
        return self.errors.pop(0) if self.errors else '+0,"No error"'

    def do_RST(self, _):
        self.values = {name: entry[0] for name, entry in self.table.items()}

    def do_CLS(self, _):
        self.errors.clear()
        self.events = 0

    def do_TRG(self, _):
        self.triggers += 1

    def do_WAI(self, _):
        """Nothing here overlaps."""


class Keithley6485(Ieee488):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6485,4126216,C01   Jun 23 2010 12:22:00/A02  /J"
    most_cycles = 6
    shunted = "+1.000000E-15"

    def __init__(self):
        super().__init__()
        self.source = lambda: 1.040564e-6
        self.last = None

    def settings(self):
        return {"FORM:ELEM": ("READ,UNIT,TIME,STAT", keyword("READ")), "SYST:ZCH": (1, boolean),
                "SYST:ZCOR": (0, boolean), "SYST:AZER": (1, boolean), "SENS:CURR:RANG": (2.1e-2, None),
                "SENS:CURR:RANG:AUTO": (1, boolean), "SENS:CURR:NPLC": (5.0, real(0.01, self.most_cycles))}

    def do_SENS_CURR_RANG(self, text):
        wanted = abs(real(-0.021, 0.021)(text))
        self.values["SENS:CURR:RANG"] = min(r for r in (float(f"2.1e{e}") for e in range(-9, -1)) if r >= wanted)
        self.values["SENS:CURR:RANG:AUTO"] = 0

    def ask_READ(self, _):
        self.triggers += 1
        amps = self.source()
        full_scale = 2.1e-2 if self.values["SENS:CURR:RANG:AUTO"] else self.values["SENS:CURR:RANG"]
        self.last = self.shunted if self.values["SYST:ZCH"] else "+9.9E37" if abs(amps) > full_scale else f"{amps:+.6E}"
        return self.ask_FETC("")

    def ask_FETC(self, _):
        if self.last is None:
            raise Error(-230)
        return self.last if self.values["FORM:ELEM"] == "READ" else f"{self.last}A,+2.236299E+02,+1.380000E+02"


class Keithley6517B(Keithley6485):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 6517B,1234567,A13/700x"
    most_cycles = 10
    shunted = "+9.91E37"

    def settings(self):
        return {**super().settings(), "SENS:FUNC": ("'VOLT'", keyword("'CURR'", "'VOLT'")),
                "SOUR:VOLT": (0.0, None), "OUTP": (0, boolean)}

    def do_SOUR_VOLT_LEV(self, text):
        self.values["SOUR:VOLT"] = real(-1000, 1000)(text)


class InfiniiVision(Ieee488):
    identity = "AGILENT TECHNOLOGIES,DSO5054A,MY12345678,06.10.0001"
    sources = [f"CHAN{n}" for n in range(1, 5)]
    typecode, yref, word_code, further_fields = "H", 32768, 1, 0
    yinc, yorig, xinc, xorig = 0.001, 0.25, 1e-9, -5e-7

    def __init__(self):
        super().__init__()
        self.indefinite = False
        sine = [self.yref + round(1000 * math.sin(i * math.pi / 50)) for i in range(1000)]
        self.records = {source: array.array(self.typecode, sine) for source in self.sources}

    def settings(self):
        table = {"TIM:SCAL": (1e-7, real(1e-9, 50)), "TIM:POS": (0.0, real()), "ACQ:SRAT": (1e9, None),
                 "ACQ:POIN": (1000, None), "WAV:SOUR": ("CHAN1", keyword(*self.sources)),
                 "WAV:FORM": ("BYTE", keyword("WORD")), "WAV:BYT": ("MSBF", keyword("MSBF", "LSBF")),
                 "WAV:UNS": (1, boolean)}
        for source in self.sources:
            table |= {f"{source}:DISP": (int(source == "CHAN1"), boolean),
                      f"{source}:SCAL": (1.0, real(0.001, 10)), f"{source}:OFFS": (0.0, real(-50, 50))}
        return table

    def obey(self, header, argument):
        if not header.startswith("MEAS:"):
            return super().obey(header, argument)
        volts = [(raw - self.yref) * self.yinc + self.yorig for raw in self.record(argument)]
        span = max(volts) - min(volts)
        period = 100 * self.xinc if span else None
        results = {"VPP?": span, "VAMP?": span, "VMIN?": min(volts), "VMAX?": max(volts), "PERIOD?": period,
                   "FREQ?": period and 1 / period, "RISETIME?": period and 0.295 * period,
                   "FALLTIME?": period and 0.295 * period}
        if header[5:] not in results:
            raise Error(-113)
        return "9.99999E+37" if results[header[5:]] is None else f"{results[header[5:]]:+.5E}"

    def record(self, source):
        if not self.values[keyword(*self.sources)(source) + ":DISP"]:
            raise Error(-221)
        return self.records[source]

    def do_DIG(self, source):
        keyword(*self.sources)(source)
        self.triggers += 1

    def ask_WAV_PRE(self, _):
        fields = [self.word_code, 0, len(self.record(self.values["WAV:SOUR"])), 1, self.xinc, self.xorig, 0,
                  self.yinc, self.yorig, self.yref]
        return ",".join([f"{field:+.8E}" for field in fields] + ['"1 JAN 2020; noon"'] * self.further_fields)

    def ask_WAV_DATA(self, _):
        record = self.record(self.values["WAV:SOUR"])
        if self.values["WAV:FORM"] != "WORD":
            raise Error(-221)
        if (self.values["WAV:BYT"] == "LSBF") != (sys.byteorder == "little"):
            record = record[:]
            record.byteswap()
        return block(memoryview(record).cast("B"), self.indefinite)


class Infiniium(InfiniiVision):
    """It wakes up echoing headers."""

    identity = "Agilent Technologies,DSO90254A,MY12345678,05.50.0004"
    sources = InfiniiVision.sources + [f"FUNC{n}" for n in range(1, 5)]
    typecode, yref, word_code, further_fields = "h", 0, 2, 14

    def __init__(self):
        super().__init__()
        self.echo = True
        del self.table["WAV:UNS"]

    def do_SYST_HEAD(self, text):
        self.echo = bool(boolean(text))


class Sma100a(Ieee488):
    identity = "Rohde&Schwarz,SMA100A,1400.0000k02/101053,2.2.2.3-02.05.04  (Release)"

    def settings(self):
        fixed = {"OUTP:AFIX:RANG:LOW": -50.0, "OUTP:AFIX:RANG:UPP": -20.0, "OUTP:IMP": "G50",
                 "FREQ:PHAS:CONT:STAT": 0, "FREQ:PHAS:CONT:MODE": "NARR", "FREQ:PHAS:CONT:LOW": 4.99e8,
                 "FREQ:PHAS:CONT:HIGH": 5.01e8, "ROSC:EXT:FREQ": "10MHZ", "ROSC:EXT:RFOFF": 0,
                 "SYST:SERROR": '0,"No error"'}
        return {"FREQ": (5e8, real(9e3, 3e9, decimals=2)), "POW": (-30.0, real(-145, 20, decimals=2)),
                "OUTP:STAT": (0, boolean), "ROSC:SOUR": ("INT", keyword("INT", "EXT")),
                **{name: (value, None) for name, value in fixed.items()}}


class LakeShore336(Ieee488):
    """No tree and no error queue. Values follow the channel, after a comma."""

    identity = "LSCI,MODEL336,LSA2CMQ/LSA2C8R,2.9"
    reply_ending = b"\r\n"
    has_tree = False

    def __init__(self):
        super().__init__()
        self.kelvin = {"A": 77.35, "B": 4.2, "C": 295.0, "D": 0.0}
        self.invalid = {"A": 0, "B": 0, "C": 0, "D": 128}
        self.outputs = {output: {"SETP": [0.0], "RAMP": [0, 10.0], "PID": [50.0, 20.0, 0.0], "RANGE": [0],
                                 "MOUT": [0.0], "OUTMODE": [1, 1, 0]} for output in "1234"}
        self.departures = {output: (0.0, 0.0) for output in "1234"}

    def setpoint(self, output):
        (target,), (ramps, rate) = self.outputs[output]["SETP"], self.outputs[output]["RAMP"]
        start, began = self.departures[output]
        covered = rate / 60 * (time.monotonic() - began) if ramps and rate else math.inf
        return target if covered >= abs(target - start) else start + math.copysign(covered, target - start)

    def read_input(self, name, channel):
        if name == "KRDG?" and channel == "0":
            return ",".join(f"{kelvin:+08.3f}" for kelvin in self.kelvin.values())
        kelvin = self.kelvin[keyword(*"ABCD")(channel)]
        return {"KRDG?": f"{kelvin:+08.3f}", "SRDG?": f"{kelvin / 100:+.5f}", "RDGST?": f"{self.invalid[channel]:03}"}[name]

    def read_output(self, name, output):
        settings = self.outputs[output]
        if name in ("HTR?", "AOUT?", "HTRST?"):
            keyword(*("34" if name == "AOUT?" else "12"))(output)
            return "0" if name == "HTRST?" else f"{settings['MOUT'][0]:+06.1f}"
        if name == "RAMPST?":
            return str(int(self.setpoint(output) != settings["SETP"][0]))
        values = [self.setpoint(output)] if name == "SETP?" else settings[name[:-1]]
        return ",".join(f"{value:+.3f}" if isinstance(value, float) else str(value) for value in values)

    def obey(self, header, argument):
        if header.startswith("*"):
            return super().obey(header, argument)
        if header in ("KRDG?", "SRDG?", "RDGST?"):
            return self.read_input(header, argument)
        if header.rstrip("?") not in self.outputs["1"] and header not in ("HTR?", "AOUT?", "HTRST?", "RAMPST?"):
            raise Error(-113)
        output, *texts = argument.split(",")
        keyword(*"1234")(output)
        if header.endswith("?"):
            return self.read_output(header, output)
        old = self.outputs[output][header]
        if len(texts) != len(old):
            raise Error(-109)
        new = [type(kind)(real(-100, 2000)(text)) for kind, text in zip(old, texts)]
        self.departures[output] = (self.setpoint(output), time.monotonic())
        self.outputs[output][header] = new
        return None


class Sampler(Ieee488):
    """No real model: it has one of everything that a profile can describe."""

    identity = "Emulated,Sampler,1,1.0"
    PACKING = {"INT8": "b", "UINT8": "B", "INT16": "h", "UINT16": "H", "INT32": "i", "FLOAT32": "f", "FLOAT64": "d"}

    def __init__(self):
        super().__init__()
        self.data = [1, 10, 13, 59, 34, 100]

    def settings(self):
        return {"LABEL": ('""', string), "LEVEL": (0.0, real(-100, 100)), "MODE": ("FAST", keyword("FAST", "SLOW")),
                **{f"PORT{n:02}:VAL": (n + 0.5, real()) for n in range(1, 33)}}

    def ask_ECHO(self, text):
        return text

    def ask_NOTE(self, _):
        return block(b"one;\ntwo\n")

    def ask_DATA(self, text):
        """DATA? FORMAT,BIG|LITTLE,DEFINITE|INDEFINITE|BARE"""
        kind, order, framing = text.upper().split(",")
        if kind == "ASCII":
            data = ", ".join(f"{value:+.6E}" for value in self.data).encode()
        else:
            data = struct.pack(f"{'>' if order == 'BIG' else '<'}{len(self.data)}{self.PACKING[kind]}", *self.data)
        return [data] if framing == "BARE" else block(data, framing == "INDEFINITE")


MODELS = {"ieee488": Ieee488, "6485": Keithley6485, "6517b": Keithley6517B, "infiniivision": InfiniiVision,
          "infiniium": Infiniium, "sma100a": Sma100a, "336": LakeShore336, "sampler": Sampler}


class Scpi(Wire):
    def __init__(self, model, transport="tcp", port=0, terminator=b"\n"):
        super().__init__(transport, port)
        self.model = model()
        self.terminator = terminator
        self.arrivals = []  # the time of each request
        self.die_at = None  # the power fails, for a moment, when a request contains this

    def swap(self, model):
        """Another instrument takes over the address."""
        with self.lock:
            self.hang_up()
            self.model = model()

    def reset(self):
        self.model = type(self.model)()

    def split(self, buffer):
        return split_at(buffer, self.terminator)

    def units(self, message):
        """Each header is resolved against the one before, unless it starts with a colon or a star."""
        path = ""
        for unit in re.findall(r"""(?:"[^"]*"|'[^']*'|[^;])+""", message):
            header, _, argument = unit.strip().partition(" ")
            if self.model.has_tree and not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[:header.rfind(":") + 1]
            yield header.upper(), argument.strip()

    def answers(self, message):
        for header, argument in self.units(message):
            try:
                answer = self.model.obey(header, argument)
            except Error as error:
                self.model.fail(error)
                if error.code > -200 and self.model.has_tree:
                    return  # the parser gives up on the rest of the message
                continue
            if answer is not None:
                echo = [f":{header[:-1]} ".encode()] if self.model.echo and header[0] != "*" else []
                yield echo + ([answer.encode()] if isinstance(answer, str) else answer)

    def handle(self, request):
        self.arrivals.append(time.monotonic())
        del self.arrivals[:-1000]
        if self.die_at and self.die_at in request:
            self.die_at = None
            return self.power_cycle()
        pieces = [piece for answer in self.answers(request.decode()) for piece in [b";", *answer]][1:]
        if not pieces and not self.model.acknowledges:
            return None
        ending = self.model.reply_ending if self.terminator == b"\n" else self.terminator
        if all(len(piece) < 1 << 20 for piece in pieces):
            return b"".join(pieces or [b"OK"]) + ending
        for piece in pieces:
            self.peer.send(piece)
        return ending


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--model", choices=MODELS, default="sma100a")
    parser.add_argument("--points", type=int, help="the length of an oscilloscope's first record")
    options = parser.parse_args()
    emulator = Scpi(MODELS[options.model], options.transport, options.port)
    if options.points and isinstance(emulator.model, InfiniiVision):
        first = emulator.model.records["CHAN1"]
        first *= -(-options.points // len(first))
        del first[options.points:]
    run(emulator)
