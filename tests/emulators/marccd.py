"""marccd in remote mode, which writes 16-bit TIFF. The header's values go into its description."""

import collections
import time

import frames
import wire

ACQUIRE, READ, CORRECT, WRITE, DEZINGER = 1, 2, 3, 4, 5
QUEUED, EXECUTING, FAILED = 1, 2, 4
REFUSED = 7
DATA, BACKGROUND, SCRATCH, UNCORRECTED = range(4)

Frame = collections.namedtuple("Frame", "binning seconds")


class Marccd(wire.Wire):
    tick_period = 0.005

    def __init__(self, transport="tcp", port=0, side=256, task_seconds=0.02):
        super().__init__(transport, port)
        self.side = side
        self.task_seconds = task_seconds
        self.sensor = frames.Sensor()
        self.failing = None  # the next task of this sort fails
        self.refusing = None  # the next command of this name is not understood
        self.reset()

    def reset(self):
        self.sensor.stop()
        self.state = 0
        self.errors = set()
        self.tasks = collections.deque()  # (task, action); the first is executing
        self.task_ends = 0
        self.binning = self.next_binning = 1
        self.buffers = {}
        self.header = {}
        self.shutter_open = False

    def split(self, buffer):
        return wire.split_at(buffer, b"\n")

    def handle(self, request):
        name, *arguments = request.decode(errors="replace").strip().split(",")
        if name.startswith("get_"):
            answer = self.answers().get(name)
            return answer and f"{answer}\n\0".encode()
        try:
            if name == self.refusing:
                self.refusing = None
                raise ValueError(name)
            getattr(self, f"do_{name}")(*arguments)
            self.state = 0
        except (AttributeError, TypeError, ValueError):
            self.state = REFUSED
        return None

    def status(self):
        word = self.state | (EXECUTING << 4 * ACQUIRE if self.sensor.counting else 0)
        for index, (task, _) in enumerate(self.tasks):
            word |= (QUEUED if index or task == ACQUIRE else EXECUTING) << 4 * task
        for task in self.errors:
            word |= FAILED << 4 * task
        return word

    def answers(self):
        side = self.side // self.binning
        background = self.side // self.buffers[BACKGROUND].binning if BACKGROUND in self.buffers else 0
        return {"get_state": hex(self.status()), "get_size": f"{side},{side}",
                "get_size_bkg": f"{background},{background}", "get_bin": f"{self.binning},{self.binning}",
                "get_mode": "1", "get_frameshift": "0", "get_stability": "0"}

    def queue(self, task, action):
        if not self.tasks:
            self.task_ends = time.monotonic() + self.task_seconds
        self.errors.discard(task)
        self.tasks.append((task, action))

    def tick(self):
        if not self.tasks or time.monotonic() < self.task_ends:
            return
        task, action = self.tasks.popleft()
        try:
            if task == self.failing:
                self.failing = None
                raise OSError("as asked")
            action()
        except (OSError, KeyError):
            self.errors.add(task)
            self.tasks.clear()
        self.task_ends = time.monotonic() + self.task_seconds

    def do_set_bin(self, x, y):
        if x != y or int(x) not in (1, 2, 4, 8):
            raise ValueError(x)
        self.next_binning = int(x)

    def do_start(self):
        self.queue(ACQUIRE, self.sensor.start)

    def do_abort(self):
        self.sensor.stop()
        self.tasks.clear()

    def do_shutter(self, state):
        self.shutter_open = bool(int(state))

    def do_header(self, *pairs):
        self.header.update(pair.split("=") for pair in pairs)

    def do_readout(self, flag, path=None):
        target = DATA if int(flag) == UNCORRECTED else int(flag)
        frame = Frame(self.next_binning, self.sensor.stop())

        def read():
            self.binning = frame.binning
            self.buffers[target] = frame
        self.queue(READ, read)
        if path:
            self.do_correct()
            self.do_writefile(path, "1")

    def do_dezinger(self, flag):
        def merge():
            frame = self.buffers[int(flag)]
            self.buffers[int(flag)] = frame._replace(seconds=frame.seconds + self.buffers[SCRATCH].seconds)
        self.queue(DEZINGER, merge)

    def do_correct(self):
        def correct():
            if self.buffers[BACKGROUND].binning != self.buffers[DATA].binning:
                raise OSError("the background is of another size")
        self.queue(CORRECT, correct)

    def do_writefile(self, path, corrected):
        def write():
            side = self.side // self.buffers[DATA].binning
            header = {**self.header, "corrected": corrected}
            frames.write_tiff(path, side, side, frames.pixels(side, side, self.buffers[DATA].seconds, "H"),
                              "".join(f"{key}={value}\n" for key, value in header.items()))
        self.queue(WRITE, write)


if __name__ == "__main__":
    options = wire.command_line(__doc__).parse_args()
    wire.run(Marccd(options.transport, options.port, side=2048, task_seconds=0.5))
