"""The camserver of a PILATUS 100K, for single images. Those in CBF or EDF need python3-fabio."""

import os
import time

import frames
import wire

WIDTH, HEIGHT = 487, 195
BAD_PIXEL = (21, 11)
READOUT = 0.00228
GAINS = {"lowg": "low", "midg": "mid", "highg": "high"}


def reply(code, text, ok=True):
    return f"{code} {'OK' if ok else 'ERR'} {text}\x18".encode()


class Pilatus(wire.Wire):
    tick_period = 0.005
    COMMANDS = ("exptime", "expperiod", "nimages", "nexpframe", "imgpath", "exposure", "extenable", "k",
                "camcmd", "setthreshold", "thread", "version", "telemetry")

    def __init__(self, transport="tcp", port=0):
        super().__init__(transport, port)
        self.sensor = frames.Sensor()
        self.refusing = None  # the next command of this name is refused
        self.longest = 5184000  # a longer exposure time is cut to this
        self.keeps_killed = False  # whether a killed exposure leaves an image
        self.reset()

    def reset(self):
        self.sensor.stop()
        self.seconds, self.period, self.images = 1.0, 1.05, 1
        self.folder = "/tmp/"
        self.gain, self.threshold = "mid", 6300
        self.path = None  # of the image that is being taken
        self.ends = None

    def split(self, buffer):
        return wire.split_at(buffer, b"\n", b"\0", b"\x18")

    def handle(self, request):
        word, _, argument = request.decode(errors="replace").strip().partition(" ")
        names = [name for name in self.COMMANDS if name.startswith(word.lower())]
        if not word:
            return None
        if len(names) != 1:
            return reply(1, f"*** Unrecognized command: {word}", ok=False)
        try:
            if names[0] == self.refusing:
                self.refusing = None
                raise ValueError("access denied")
            return getattr(self, f"do_{names[0]}")(argument.strip())
        except ValueError as error:
            return reply(10 if names[0] == "imgpath" else 15, error, ok=False)

    def do_exptime(self, argument):
        self.seconds = min(float(argument or self.seconds), self.longest)
        return reply(15, f"Exposure time set to: {self.seconds:.7f} sec.")

    def do_expperiod(self, argument):
        self.period = float(argument or self.period)
        return reply(15, f"Exposure period set to: {self.period:.7f} sec")

    def do_nimages(self, argument):
        self.images = int(argument or self.images)
        return reply(15, f"N images set to: {self.images}")

    def do_nexpframe(self, argument):
        return reply(15, f"Exposures per frame set to: {int(argument or 1)}")

    def do_imgpath(self, argument):
        if argument and not os.path.isdir(argument):
            raise ValueError(f"no such directory: {argument}")
        self.folder = os.path.join(argument or self.folder, "")
        return reply(10, self.folder)

    def arm(self, name):
        if self.path or self.images != 1 or self.period < self.seconds + READOUT:
            raise ValueError("busy, a series, or too short a period")
        self.path = os.path.join(self.folder, name)
        return time.strftime("%Y-%b-%dT%H:%M:%S.000")

    def do_exposure(self, name):
        date = self.arm(name)
        self.sensor.start()
        self.ends = time.monotonic() + self.seconds
        return reply(15, f" Starting {self.seconds:.7f} second background: {date}")

    def do_extenable(self, name):
        return reply(15, f"Starting externally enabled exposure(s): {self.arm(name)}")

    def gate(self, is_open):
        """The signal at the enable input."""
        with self.lock:
            if is_open and self.path:
                self.sensor.start()
            elif self.sensor.counting:
                self.send(self.end(self.sensor.stop()))

    def do_camcmd(self, argument):
        """Its reply is not documented."""

    def do_k(self, _):
        killed = reply(13, "kill", ok=False)
        if not self.path:
            return killed
        seconds = self.sensor.stop()
        return killed + self.end(seconds if self.keeps_killed else None)

    def do_setthreshold(self, argument):
        if not argument:
            return reply(15, f" Settings: {self.gain} gain; threshold: {self.threshold} eV; vcmp: 0.654 V")
        *gain, energy = argument.lower().split()
        self.gain, self.threshold = GAINS[gain[0]] if gain else self.gain, int(energy)
        return reply(15, "/tmp/setthreshold.cmd")

    def do_thread(self, _):
        return reply(215, "\nChannel 0: Temperature = 24.5C, Rel. Humidity = 31.2\n"
                          "Channel 1: Temperature = 26.1C, Rel. Humidity = 1.4")

    def do_version(self, _):
        return reply(24, "emulator")

    def do_telemetry(self, _):
        return reply(18, f"\nImage format: {WIDTH}(w) x {HEIGHT}(h) pixels\n")

    def write(self, path, seconds):
        image = frames.pixels(WIDTH, HEIGHT, seconds)
        image[BAD_PIXEL[1] * WIDTH + BAD_PIXEL[0]] = -2
        if path.endswith(".tif"):
            frames.write_tiff(path, WIDTH, HEIGHT, image, f"# Exposure_time {seconds:.7f} s\r\n")
        elif path.endswith((".cbf", ".edf")):
            frames.write_with_fabio(path, WIDTH, HEIGHT, image, f"{path[-3:]}image")
        else:
            with open(path, "wb") as file:
                image.tofile(file)

    def end(self, seconds):
        """Writes an image of that exposure, if any, and returns the news."""
        path, self.path, self.ends = self.path, None, None
        try:
            if seconds is not None:
                self.write(path, seconds)
        except OSError as error:
            return reply(7, error.strerror, ok=False)
        return reply(7, path)

    def tick(self):
        if self.ends and time.monotonic() >= self.ends:
            self.sensor.stop()
            self.send(self.end(self.seconds))


if __name__ == "__main__":
    options = wire.command_line(__doc__).parse_args()
    wire.run(Pilatus(options.transport, options.port))
