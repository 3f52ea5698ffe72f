"""A Koyo PLC on DirectNET, with binary data. It serves V-memory, which holds the bit areas too."""

import functools
import operator

from wire import Wire, command_line, run

SOH, STX, ETX, EOT, ENQ, ACK, NAK, ETB = (bytes([code]) for code in (1, 2, 3, 4, 5, 6, 0x15, 0x17))
WORDS = 0o41240


def lrc(data):
    return bytes([functools.reduce(operator.xor, data, 0)])


class DirectNet(Wire):
    def __init__(self, transport="tcp", port=0, station=1):
        super().__init__(transport, port)
        self.station = station
        self.memory = [0] * WORDS
        self.transfers = []  # ("read" or "write", first word), for each that was carried out
        # How many of the next such things go wrong.
        self.enquiries_to_ignore = self.headers_to_nak = self.headers_to_eot = 0
        self.blocks_to_nak = self.blocks_to_corrupt = 0
        self.state = "idle"
        self.first = self.done = self.size = 0  # a word, and bytes

    def reset(self):
        self.memory = [0] * WORDS
        self.state = "idle"

    def block_size(self):
        return min(self.size - self.done, 256)

    def block_end(self):
        return ETB if self.size - self.done > 256 else ETX

    def split(self, buffer):
        sizes = {b"N": 3}
        if self.state == "header":
            sizes[SOH] = 17
        if self.state == "writing":
            sizes[STX] = self.block_size() + 3
        size = sizes.get(bytes(buffer[:1]), 1)
        if len(buffer) < size:
            return None
        request = bytes(buffer[:size])
        del buffer[:size]
        return request

    def goes_wrong(self, counter):
        left = getattr(self, counter)
        setattr(self, counter, max(left - 1, 0))
        return left > 0

    def handle(self, request):
        if request == EOT:
            self.state = "idle"
        elif self.state == "idle" and request == b"N" + bytes([0x20 + self.station]) + ENQ:
            return self.take_enquiry(request)
        elif self.state == "header" and request[:1] == SOH:
            return self.take_header(request)
        elif self.state == "writing" and request[:1] == STX:
            return self.take_block(request)
        elif self.state == "reading" and request in (ACK, NAK):
            self.done += self.block_size() if request == ACK else 0
            return self.send_block()
        return None

    def take_enquiry(self, request):
        if self.goes_wrong("enquiries_to_ignore"):
            return None
        self.state = "header"
        return request[:2] + ACK

    def take_header(self, request):
        digits = request[1:15]
        well_formed = request[15:] == ETB + lrc(digits) and all(digit in b"0123456789ABCDEF" for digit in digits)
        if not well_formed or self.goes_wrong("headers_to_nak"):
            return NAK
        if self.goes_wrong("headers_to_eot"):
            self.state = "idle"
            return EOT
        self.first, self.size, self.done = int(digits[4:8], 16) - 1, int(digits[8:12], 16), 0
        if (int(digits[:2], 16) != self.station or digits[2:4] not in (b"01", b"81") or self.size % 2
                or not 0 <= self.first < self.first + self.size // 2 <= WORDS):
            return NAK
        if digits[2:3] == b"8":
            self.state = "writing"
            return ACK
        self.state = "reading"
        self.transfers.append(("read", self.first))
        return ACK + self.send_block()

    def block_words(self):
        first = self.first + self.done // 2
        return slice(first, first + self.block_size() // 2)

    def send_block(self):
        if self.done == self.size:
            self.state = "ending"
            return EOT
        data = b"".join(word.to_bytes(2, "little") for word in self.memory[self.block_words()])
        sent = bytes([data[0] ^ 0x40]) + data[1:] if self.goes_wrong("blocks_to_corrupt") else data
        return STX + sent + self.block_end() + lrc(data)

    def take_block(self, request):
        data = request[1:-2]
        if request[-2:] != self.block_end() + lrc(data) or self.goes_wrong("blocks_to_nak"):
            return NAK
        self.memory[self.block_words()] = [int.from_bytes(data[at:at + 2], "little") for at in range(0, len(data), 2)]
        self.done += len(data)
        if self.done == self.size:
            self.state = "ending"
            self.transfers.append(("write", self.first))
        return ACK


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--station", type=int, default=1, choices=range(1, 91), metavar="1..90")
    options = parser.parse_args()
    run(DirectNet(options.transport, options.port, options.station))
