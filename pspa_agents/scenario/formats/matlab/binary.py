"""MAT-files of level 5, which MATLAB calls -v6 and -v7.

scipy's reader can crash the process on a damaged file, and unpacks without a bound.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    check_nesting,
    check_unpacked_size,
)

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 14, 15, 16, 17, 18
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_MAX_ELEMENTS = 25 * MAX_ROWS["buses"]
_HINT = "in MATLAB or Octave: save -v7 case.mat mpc"

_Element = tuple[int, memoryview]


def read_mat(data: bytes, file: str) -> dict[str, Any]:
    """The fields of the one case in the file, or else its variables."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        raise InputError(Fault("is not a MAT-file of version 6 or 7", file, hint=_HINT))
    try:
        variables = dict(_Reader(file, order).variables(memoryview(data)[128:]))
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        raise InputError(Fault("is damaged or cut short", file, hint=_HINT)) from None
    cases = {k: v for k, v in variables.items() if isinstance(v, dict) and "bus" in v}
    if len(cases) > 1:
        raise InputError(Fault(f"holds several cases: {', '.join(cases)}", file, hint=_HINT))
    return next(iter(cases.values()), variables)


class _Reader:
    def __init__(self, file: str, order: str) -> None:
        self._file = file
        self._order = order
        self._n_unpacked = 0
        self._n_elements = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                ((kind, body),) = self._elements(self._unpack(body))
            if kind != _MATRIX:
                raise ValueError(kind)
            yield self._matrix(body, 0)

    def _unpack(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(body, MAX_UNPACKED_BYTES - self._n_unpacked + 1)
        self._n_unpacked += len(data)
        check_unpacked_size(self._n_unpacked, self._file)
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at < len(data):
            self._n_elements += 1
            if self._n_elements > _MAX_ELEMENTS:
                raise InputError(Fault(f"has more than {_MAX_ELEMENTS:,} parts", self._file))
            kind, size = struct.unpack_from(self._order + "II", data, at)
            # Up to four bytes of data share the eight of their tag.
            if kind >> 16:
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise ValueError(size)
            yield kind, data[start : start + size]
            at = end

    def _numbers(self, element: _Element) -> np.ndarray:
        numbers = np.frombuffer(element[1], self._order + _NUMBER_TYPES[element[0]])
        if numbers.size > MAX_CELLS:
            raise InputError(Fault(f"has a table of more than {MAX_CELLS:,} cells", self._file))
        return numbers

    def _matrix(self, body: memoryview, depth: int) -> tuple[str, Any]:
        """A name and a value. A value of a kind that no case needs is a bare object."""
        check_nesting(depth, self._file)
        if not body:
            return "", np.empty((0, 0))
        parts = list(self._elements(body))
        flags = int(self._numbers(parts[0]).astype(np.uint32)[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return bytes(parts[2][1]).decode("latin-1")[:64], object()
        shape = self._numbers(parts[1]).astype(np.int32).tolist()[:32]
        name, rest = bytes(parts[2][1]).decode("latin-1"), parts[3:]
        if kind == _CELL:
            return name, [self._matrix(cell, depth + 1)[1] for _, cell in rest]
        if kind == _STRUCT:
            return name, self._struct(rest, depth) if math.prod(shape) == 1 else object()
        if kind == _CHAR:
            return name, self._text(rest[0], shape[0]) if rest else ""
        numbers = self._numbers(rest[0])
        if flags & _COMPLEX:
            numbers = numbers + 1j * self._numbers(rest[1])
        return name, numbers.reshape(shape, order="F")

    def _struct(self, parts: list[_Element], depth: int) -> dict[str, Any]:
        length, names = int(self._numbers(parts[0]).astype(np.int32)[0]), bytes(parts[1][1])
        return {
            names[at : at + length].split(b"\0")[0].decode("latin-1"): self._matrix(
                body, depth + 1
            )[1]
            for at, (_, body) in zip(range(0, len(names), length), parts[2:], strict=True)
        }

    def _text(self, element: _Element, n_rows: int) -> str | list[str]:
        kind, body = element
        end = "le" if self._order == "<" else "be"
        wide = {4: f"utf-16-{end}", _UTF16: f"utf-16-{end}", _UTF32: f"utf-32-{end}"}
        text = bytes(body).decode(wide.get(kind, "utf-8"), errors="replace")
        if not 1 < n_rows <= min(len(text), MAX_ROWS["buses"]):
            return text
        return [text[row::n_rows] for row in range(n_rows)]
