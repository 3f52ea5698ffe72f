"""mar345dtb, which writes images in mar's packed format. That needs python3-fabio."""

import collections
import time

import frames
import wire

MODES = (1200, 1600, 1800, 2000, 2300, 2400, 3000, 3450)
SCAN_ENDED = b"mar345: Task SCAN_DATA    Ended o.k.\n"
CHANGE_ENDED = b"mar345: Task MODE_CHANGE  Ended o.k.\n"


class Mar345(wire.Wire):
    """How it tells of progress or failure is not public, so a task that fails just never ends."""

    tick_period = 0.005

    def __init__(self, transport="tcp", port=0, task_seconds=0.02):
        super().__init__(transport, port)
        self.task_seconds = task_seconds
        self.sensor = frames.Sensor()  # it integrates while the base's own shutter is open
        self.paused = False  # while it is, no task ends
        self.exposure = 0  # the seconds that are on the plate
        self.reset()

    def reset(self):
        self.exposure += self.sensor.stop()
        self.tasks = collections.deque()
        self.task_ends = 0
        self.mode = 2300

    def split(self, buffer):
        return wire.split_at(buffer, b"\n")

    def handle(self, request):
        match request.decode(errors="replace").split():
            case ["COMMAND", "SHUTTER", "OPEN"]:
                self.sensor.start()
            case ["COMMAND", "SHUTTER", "CLOSE"]:
                self.exposure += self.sensor.stop()
            case ["COMMAND", "ERASE"]:
                self.queue(self.erase, SCAN_ENDED)
            case ["COMMAND", "SCAN", path]:
                self.queue(lambda: self.scan(path), SCAN_ENDED)
            case ["COMMAND", "CHANGE", mode]:
                self.queue(lambda: self.change(mode), CHANGE_ENDED)

    def queue(self, action, ending):
        if not self.tasks:
            self.task_ends = time.monotonic() + self.task_seconds
        self.tasks.append((action, ending))

    def tick(self):
        if not self.tasks or self.paused or time.monotonic() < self.task_ends:
            return
        action, ending = self.tasks.popleft()
        try:
            action()
            self.send(ending)
        except (OSError, ValueError):
            pass
        self.task_ends = time.monotonic() + self.task_seconds

    def change(self, mode):
        self.mode = MODES[MODES.index(int(mode))]

    def erase(self):
        self.exposure = 0

    def scan(self, path):
        self.change(path.rpartition(".mar")[2])
        image = frames.pixels(self.mode, self.mode, self.exposure)
        self.erase()
        frames.write_with_fabio(path, self.mode, self.mode, image, "mar345image")


if __name__ == "__main__":
    options = wire.command_line(__doc__).parse_args()
    wire.run(Mar345(options.transport, options.port, task_seconds=3))
