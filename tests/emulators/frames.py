"""What the emulators of area detectors share: a sensor, and the files that vendors' programs write."""

import array
import struct
import sys
import time

HEADER_SIZE = 4096
SPOT = (20, 10)  # the column and row of the one bright pixel
SPOT_RATE = 1000  # its counts in a second, over a floor of 2 in every pixel
FLOOR = 2


class Sensor:
    """Knows when each integration began."""

    def __init__(self):
        self.starts = []
        self.since = None

    @property
    def counting(self):
        return self.since is not None

    def start(self):
        self.since = time.monotonic()
        self.starts.append(self.since)

    def stop(self):
        """Returns the seconds that it integrated."""
        seconds = time.monotonic() - self.since if self.counting else 0
        self.since = None
        return seconds


def pixels(width, height, seconds, code="i"):
    """An array of that type code, row after row."""
    image = array.array(code, [FLOOR]) * (width * height)
    image[SPOT[1] * width + SPOT[0]] += min(round(SPOT_RATE * seconds), 60000)
    return image


def write_tiff(path, width, height, image, description):
    """One strip, after a header of 4096 bytes."""
    text = description.encode()[:2000] + b"\0"
    text_at = 1024
    short, long, ascii_ = 3, 4, 2
    tags = [(256, long, 1, width), (257, long, 1, height), (258, short, 1, 8 * image.itemsize),
            (259, short, 1, 1), (262, short, 1, 1), (270, ascii_, max(len(text), 5), text_at),
            (273, long, 1, HEADER_SIZE), (277, short, 1, 1), (278, long, 1, height),
            (279, long, 1, len(image) * image.itemsize), (339, short, 1, 2 if image.typecode == "i" else 1)]
    header = struct.pack("<2sHIH", b"II", 42, 8, len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    if sys.byteorder == "big":
        image.byteswap()
    with open(path, "wb") as file:
        file.write((header.ljust(text_at, b"\0") + text).ljust(HEADER_SIZE, b"\0") + image.tobytes())


def write_with_fabio(path, width, height, image, kind):
    """For the packed formats: `kind` is cbfimage, edfimage or mar345image."""
    import fabio
    import numpy
    frame = fabio.factory(kind)
    frame.data = numpy.array(image).reshape(height, width)
    frame.write(path)
