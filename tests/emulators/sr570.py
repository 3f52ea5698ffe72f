"""An SRS SR570 current amplifier. It never answers; started by hand, it prints what it is set to."""

import re

from wire import Wire, command_line, run, split_at

RANGES = {
    "SENS": range(28), "SUCM": range(2), "IOLV": range(30), "IOSN": range(2), "IOON": range(2),
    "IOUC": range(2), "BSLV": range(-5000, 5001), "BSON": range(2), "FLTT": range(6), "LFRQ": range(16),
    "HFRQ": range(12), "GNMD": range(3), "INVT": range(2), "BLNK": range(2),
}


class Sr570(Wire):
    def __init__(self, transport="tcp", port=0, show=lambda line: None):
        super().__init__(transport, port)
        self.show = show
        self.settings = {}  # what it has been told since power-up
        self.overloads_cleared = 0
        self.rejected = []

    def split(self, buffer):
        return split_at(buffer, b"\r\n")

    def reset(self):
        self.settings = {}

    def handle(self, request):
        command = request.decode("latin-1")
        setting = re.fullmatch(r"([A-Z]{4}) ?(-?\d+)", command)
        if command == "*RST":
            self.reset()
        elif command == "ROLD":
            self.overloads_cleared += 1
        elif setting and int(setting[2]) in RANGES.get(setting[1], ()):
            self.settings[setting[1]] = int(setting[2])
        else:
            self.rejected.append(request)
            command = f"not understood: {command!r}"
        self.show(command)


if __name__ == "__main__":
    options = command_line(__doc__).parse_args()
    run(Sr570(options.transport, options.port, lambda line: print(line, flush=True)))
