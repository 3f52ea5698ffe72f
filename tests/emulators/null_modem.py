"""Two pseudo-terminals joined by a cable."""

import os
import select
import termios
import threading
import tty


class NullModem:
    def __init__(self):
        self._masters, self._terminals = zip(os.openpty(), os.openpty())
        for terminal in self._terminals:
            tty.setraw(terminal)
        self.ends = [os.ttyname(terminal) for terminal in self._terminals]
        self._wake_read, self._wake_write = os.pipe()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def _carry(self):
        while self._wake_read not in (ready := select.select([*self._masters, self._wake_read], [], [])[0]):
            for master in ready:
                os.write(self._masters[1 - self._masters.index(master)], os.read(master, 4096))

    def settings(self, end):
        """The baud rate and the stop bits that were set on one end."""
        attributes = termios.tcgetattr(self._terminals[end])
        baud = next(rate for rate in (9600, 19200, 38400, 57600, 115200) if getattr(termios, f"B{rate}") == attributes[5])
        return baud, 2 if attributes[2] & termios.CSTOPB else 1

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        os.write(self._wake_write, b"x")
        self._thread.join(10)
        for fd in (*self._masters, *self._terminals, self._wake_read, self._wake_write):
            os.close(fd)
