"""The records of the emulated IOC: plain PVs, motor, scaler, mca, and an areaDetector."""

import array
import os
import time

from frames import write_tiff
from mechanics import Counter, Stage

STRING, SHORT, FLOAT, ENUM, CHAR, LONG, DOUBLE = range(7)


class Pv:
    def __init__(self, name, post, kind, value=0, capacity=1, labels=None, units="", precision=0,
                 limits=(0, 0), writable=True, put=None):
        self.name, self.kind, self.value, self.capacity = name, kind, value, capacity
        self.labels, self.units, self.precision, self.limits = labels, units, precision, limits
        self.writable = writable
        self.put = put or self.store  # put(value, complete); complete(worked) may be called later
        self.alarm = self.severity = 0
        self.time = time.time()
        self._post = post

    def set(self, value, alarm=0, severity=0, stamp=None):
        if (value, alarm, severity) != (self.value, self.alarm, self.severity):
            self.value, self.alarm, self.severity, self.time = value, alarm, severity, stamp or time.time()
            self._post(self)

    def store(self, value, complete):
        self.set(value)
        complete()

    def text(self):
        return self.value.split(b"\0")[0].decode()


class Record:
    """Its PVs are record["NAME"]; put_NAME, if there is one, takes the writes."""

    def __init__(self, ioc, prefix):
        self.ioc, self.prefix = ioc, prefix
        self.waiting = []
        ioc.records.append(self)

    def add(self, kind, **values):
        for name, value in values.items():
            self.ioc.add(self.prefix + name, kind, value, put=getattr(self, f"put_{name}", None))

    def __getitem__(self, name):
        return self.ioc.pvs[self.prefix + name]

    def set(self, **values):
        for name, value in values.items():
            self[name].set(value)

    def complete(self):
        while self.waiting:
            self.waiting.pop()()

    def tick(self):
        pass


class Motor(Record):
    def __init__(self, ioc, name):
        super().__init__(ioc, name + ".")
        self.stage = Stage()
        self.speeds = []  # that each move was started with
        self.shortfall = 0  # by which every move misses, retries and all
        self.retargeting = False
        self.add(STRING, DESC="Sample height", EGU="mm")
        self.add(DOUBLE, VAL=0, RBV=0, MSTA=2, VELO=20, ACCL=0.2, JVEL=1, HLM=500, LLM=-500, DHLM=500, DLLM=-500,
                 MRES=0.001, RDBD=0.002)
        self.add(SHORT, DMOV=1, LVIO=0, MISS=0, HLS=0, LLS=0, STOP=0, HOMF=0, HOMR=0, JOGF=0, JOGR=0)
        self.add(ENUM, SET=0, SPMG=3, DIR=0)

    def begin(self, complete, retargeting):
        self.retargeting = retargeting
        self.waiting.append(complete)
        self.set(DMOV=0)

    def put_VAL(self, value, complete):
        """A target beyond a limit is refused, and yet the put succeeds."""
        violates = not self["LLM"].value <= value <= self["HLM"].value
        self.set(LVIO=int(violates))
        if not violates:
            self.set(VAL=value)
            self.speeds.append(self["VELO"].value)
            self.stage.move_to(round(value - self.shortfall, 3), self["VELO"].value)
        self.begin(complete, retargeting=False)

    def put_STOP(self, _, complete):
        self.stage.stop()
        complete()

    def put_HOMR(self, _, complete):
        self.stage.move_to(0, 50)
        self.begin(complete, retargeting=True)

    def put_JOGF(self, _, complete):
        self.speeds.append(self["JVEL"].value)
        self.stage.jog(self["JVEL"].value)
        self.begin(complete, retargeting=True)

    def tick(self):
        moving = self.stage.moving
        self.set(RBV=round(self.stage.position, 3), HLS=int(self.stage.on_upper_switch),
                 LLS=int(self.stage.on_lower_switch))
        if moving or self["DMOV"].value:
            return
        if self.stage.stopped_by or self.retargeting:
            self.set(VAL=self["RBV"].value)
        self.set(MISS=int(abs(self["VAL"].value - self["RBV"].value) >= self["RDBD"].value), DMOV=1)
        self.complete()


class Scaler(Record):
    FREQUENCY = 1e7

    def __init__(self, ioc, name, names=("time", "I 0", "", "I 0")):
        super().__init__(ioc, name + ".")
        self.counter = Counter([self.FREQUENCY, 1000, 2000, 3000])
        self.numbers = range(1, len(names) + 1)
        self.add(ENUM, CNT=0, CONT=1, **{f"G{n}": int(n == 3) for n in self.numbers})
        self.add(DOUBLE, TP=1, T=0, FREQ=self.FREQUENCY, **{f"S{n}": 0 for n in self.numbers},
                 **{f"PR{n}": 10 for n in self.numbers})
        self.add(SHORT, NCH=len(names))
        self.add(STRING, **{f"NM{n}": text for n, text in zip(self.numbers, names)})

    def put_TP(self, seconds, complete):
        self.set(TP=seconds, PR1=round(seconds * self.FREQUENCY), G1=1)
        complete()

    def put_CNT(self, value, complete):
        """The first gated channel to reach its preset stops them all."""
        self.waiting.append(complete)
        if value:
            self.counter.clear()
            self.counter.start(min(self[f"PR{n}"].value / self.counter.rates[n - 1]
                                   for n in self.numbers if self[f"G{n}"].value))
            self.set(CNT=1)
        else:
            self.counter.stop()

    def tick(self):
        counting = self.counter.counting
        counts = self.counter.counts
        self.set(**{f"S{n}": counts[n - 1] for n in self.numbers}, T=counts[0] / self.FREQUENCY, CNT=int(counting))
        if not counting:
            self.complete()


class Mca(Record):
    """Bin n counts 100 n in each second of live time, which is half of the real time."""

    def __init__(self, ioc, name, bins=8):
        super().__init__(ioc, name + ".")
        self.counter = Counter()
        ioc.add(self.prefix + "VAL", LONG, [], capacity=2048)
        self.add(DOUBLE, PRTM=0.01, PLTM=0.01, ERTM=0, ELTM=0)
        self.add(LONG, NUSE=bins)
        self.add(ENUM, ACQG=0, ERST=0, ERAS=0, STOP=0)

    def put_ERST(self, _, complete):
        self.counter.clear()
        self.counter.start(min(preset for preset in (self["PRTM"].value, 2 * self["PLTM"].value) if preset))
        self.waiting.append(complete)
        self.set(ACQG=1)

    def put_ERAS(self, _, complete):
        self.counter.clear()
        self.waiting.append(complete)

    def put_STOP(self, _, complete):
        self.counter.stop()
        complete()

    def tick(self):
        counting, real = self.counter.counting, self.counter.elapsed
        if self.counter.starts:
            self.set(VAL=[round(50 * n * real) for n in range(self["NUSE"].value)], ERTM=real, ELTM=real / 2)
        self.set(ACQG=int(counting))
        if not counting:
            self.complete()


class FilePlugin(Record):
    """An image reaches it a little after the camera has finished."""

    def __init__(self, ioc, prefix):
        super().__init__(ioc, prefix)
        self.image = self.coming = None
        self.full = False
        self.add(ENUM, EnableCallbacks=0, FileWriteMode=2, AutoSave=1, FilePathExists_RBV=0, WriteFile=0,
                 WriteStatus=0)
        self.add(LONG, ArrayCounter_RBV=0)
        for name in ("FilePath", "FileName", "FileTemplate", "WriteMessage"):
            ioc.add(prefix + name, CHAR, b"", capacity=256, put=getattr(self, f"put_{name}", None))

    def put_FilePath(self, value, complete):
        self.set(FilePath=value)
        self.set(FilePathExists_RBV=int(os.path.isdir(self["FilePath"].text())))
        complete()

    def put_WriteFile(self, _, complete):
        self.set(WriteStatus=int(self.full), WriteMessage=b"No space left\0" if self.full else b"")
        if not self.full:
            width, height, level = self.image
            write_tiff(self["FileTemplate"].text() % (self["FilePath"].text(), self["FileName"].text()),
                       width, height, array.array("H", [level]) * (width * height), "")
        complete()

    def receive(self, image):
        """An image is its width, its height, and the level of every pixel."""
        if self["EnableCallbacks"].value:
            self.coming = time.monotonic() + 0.05, image

    def tick(self):
        if self.coming and time.monotonic() >= self.coming[0]:
            self.image, self.coming = self.coming[1], None
            self.set(ArrayCounter_RBV=self["ArrayCounter_RBV"].value + 1)


class Camera(Record):
    """Every pixel of frame n reads n."""

    STATES = ["Idle", "Acquire", "Readout", "Correct", "Saving", "Aborting", "Error", "Waiting", "Initializing",
              "Disconnected", "Aborted"]

    def __init__(self, ioc, prefix, camera="cam1:", writer="TIFF1:"):
        super().__init__(ioc, prefix + camera)
        self.plugin = FilePlugin(ioc, prefix + writer)
        self.frames = 0
        self.ends_at = None
        self.add(ENUM, Acquire=0, ImageMode=2, ArrayCallbacks=0)
        self.add(LONG, ArraySizeX_RBV=8, ArraySizeY_RBV=4, NumImages=7, BinX=1, BinY=1)
        self.add(DOUBLE, AcquireTime=1)
        ioc.add(self.prefix + "DetectorState_RBV", ENUM, 0, labels=self.STATES)

    def end(self, state):
        self.ends_at = None
        self.set(DetectorState_RBV=self.STATES.index(state), Acquire=0)
        self.complete()

    def put_Acquire(self, value, complete):
        self.waiting.append(complete)
        if not value:
            self.end("Aborted")
            return
        self.ends_at = time.monotonic() + self["AcquireTime"].value
        self.set(Acquire=1, DetectorState_RBV=1)

    def tick(self):
        if self.ends_at and time.monotonic() >= self.ends_at:
            self.frames += 1
            if self["ArrayCallbacks"].value:
                self.plugin.receive((8 // self["BinX"].value, 4 // self["BinY"].value, self.frames))
            self.end("Idle")


class Supply(Record):
    """A setpoint whose put completes at once, and a readback that takes its time."""

    def __init__(self, ioc, prefix):
        super().__init__(ioc, prefix)
        self.stage = Stage(speed=50)
        self.stuck = False
        ioc.add(prefix + "set", DOUBLE, 0, limits=(-100, 400), put=self.put_set)
        ioc.add(prefix + "read", DOUBLE, 0, units="V", precision=2)
        self.add(ENUM, busy=0, stop=0)

    def put_set(self, value, complete):
        self.set(set=value)
        if not self.stuck:
            self.stage.move_to(value)
        complete()

    def put_stop(self, _, complete):
        self.stage.stop()
        complete()

    def tick(self):
        moving = self.stage.moving
        self.set(read=self.stage.position, busy=int(moving))


def add_examples(ioc):
    """What mountcfg/examples/epics_ioc.ini names."""
    Motor(ioc, "BL5:m1")
    Scaler(ioc, "BL5:scaler1", names=("clock", "i0", "i1", "i2"))
    Mca(ioc, "BL5:mca1")
    Camera(ioc, "BL5:CCD:")
    Supply(ioc, "BL5:bias:")
    ioc.add("BL5:ring:current", DOUBLE, 102.3, units="mA", writable=False)
    ioc.add("BL5:ring:mode", ENUM, 1, labels=["Studies", "User beam"], writable=False)
    state = ioc.add("BL5:shutter:state", ENUM, 0, labels=["Closed", "Open"])
    ioc.add("BL5:shutter:open", ENUM, 0, labels=["Close", "Open"], put=state.store)
