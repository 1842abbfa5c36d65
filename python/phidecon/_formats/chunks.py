"""Regions of an array that is stored in compressed chunks, each of which may hold parts of many planes."""

import itertools
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .source import region_of

_CACHE_BYTES = 32 << 20


class ChunkReader:
    """Keeps the chunks that were read last. `array` is of Zarr or HDF5."""

    def __init__(self, array: Any, axes: list[str]) -> None:
        self._array = array
        self._axes = axes
        self._chunk = dict(zip(axes, array.chunks, strict=True))
        chunk_bytes = math.prod(array.chunks) * array.dtype.itemsize
        count = max(min(_CACHE_BYTES, math.prod(array.shape) * array.dtype.itemsize) // chunk_bytes, 1)
        self.resident_bytes: int = (count + 2) * chunk_bytes
        self._chunk_at = lru_cache(count)(self._read_chunk)

    def _read_chunk(self, corner: tuple[int, ...]) -> NDArray[Any]:
        box = tuple(slice(start, start + size) for start, size in zip(corner, self._chunk.values(), strict=True))
        return np.asarray(self._array[box])

    def __call__(self, position: dict[str, int], rows: slice, columns: slice) -> NDArray[Any]:
        def parts(axis: str, span: slice) -> list[tuple[int, slice, slice]]:
            """For each chunk: its start, the part of it that is wanted, and where that goes."""
            size = self._chunk.get(axis, 1)
            starts = range(span.start // size * size, span.stop, size)
            bounds = [(start, max(start, span.start), min(start + size, span.stop)) for start in starts]
            return [(s, slice(a - s, b - s), slice(a - span.start, b - span.start)) for s, a, b in bounds]

        within = {axis: position.get(axis, 0) % size for axis, size in self._chunk.items()}
        corner = {axis: position.get(axis, 0) - within[axis] for axis in self._axes}
        values = np.empty((rows.stop - rows.start, columns.stop - columns.start), self._array.dtype)
        for (y, from_y, to_y), (x, from_x, to_x) in itertools.product(parts("Y", rows), parts("X", columns)):
            chunk = self._chunk_at(tuple({**corner, "Y": y, "X": x}[axis] for axis in self._axes))
            values[to_y, to_x] = region_of(chunk, self._axes, within, from_y, from_x)
        return values
