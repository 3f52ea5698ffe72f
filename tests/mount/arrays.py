"""Reads .npy files of doubles without NumPy."""

import array
import ast


def load_npy(path):
    """A list of numbers, or of rows."""
    data = path.read_bytes()
    assert data[:8] == b"\x93NUMPY\x01\x00"
    start = 10 + int.from_bytes(data[8:10], "little")
    header = ast.literal_eval(data[10:start].decode())
    assert (header["descr"], header["fortran_order"]) == ("<f8", False)
    numbers = array.array("d", data[start:]).tolist()
    rows, *columns = header["shape"]
    width = columns[0] if columns else 1
    assert len(numbers) == rows * width
    return [numbers[row * width:(row + 1) * width] for row in range(rows)] if columns else numbers


def scope_columns(mount, device):
    """The scope's last record, as a list for the name of each column."""
    rows = load_npy(mount / f"{device}/scope/data.npy")
    return {name: [row[i] for row in rows] for i, name in enumerate(mount.read(f"{device}/scope/columns").split())}
