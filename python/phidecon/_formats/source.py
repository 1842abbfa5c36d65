"""One image of a file, as the extension reads it: a description, and regions of planes."""

import json
import math
import mmap
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

AXES = "TCZYXS"

# Takes a position along each axis of the file but Y and X, and then rows and columns.
ReadRegion = Callable[[dict[str, int], slice, slice], NDArray[Any]]


class SeriesError(ValueError):
    pass


def positive(value: Any, factor: float = 1) -> float:
    """A number or its text, times a factor; 0 for anything else, which means unknown."""
    try:
        number = float(value) * factor
    except (TypeError, ValueError):
        return 0
    return float(f"{number:.7g}") if 0 < number < math.inf else 0


@dataclass
class Channel:
    """The mode is the name of a PSF spec, or the file's own word for a mode that has none."""

    mode: str = ""
    emission: float = 0
    excitation: float = 0
    pinhole: float = 0
    airy_units: float = 0  # of the pinhole, if the file says how it is measured
    exposure: float = 0  # in seconds


@dataclass
class Optics:
    na: float = 0
    index: float = 0
    magnification: float = 0
    channels: list[Channel] = field(default_factory=list)

    @staticmethod
    def of_json(values: Mapping[str, Any]) -> "Optics":
        """As `phidecon info --json` has them."""
        lens = {name: positive(values.get(name)) for name in ("na", "index", "magnification")}
        return Optics(**lens, channels=[Channel(**each) for each in values.get("channels", ())])


@dataclass
class Metadata:
    """Lengths are in micrometres, wavelengths too, and what is unknown is 0 or empty."""

    pixel_size: dict[str, float] = field(default_factory=dict)  # by "x", "y" and "z"
    frame_interval: float = 0
    channel_names: list[str] = field(default_factory=list)
    optics: Optics = field(default_factory=Optics)
    channel_colours: list[str] = field(default_factory=list)  # as RRGGBB
    origin: dict[str, float] = field(default_factory=dict)  # by "x", "y", "z" and "t"
    acquired: str = ""  # as in 2020-05-01T10:00:00
    deconvolved_by: str = ""  # what shows that it was, if anything


class Series(NamedTuple):
    number: int  # of the image
    position: dict[str, int]  # along its axes that we lack
    total: int
    notes: list[str]


BOTTOM_FIRST = "its rows are kept as stored, bottom first; --flip-rows writes them as Bio-Formats shows them"


def stage_position(values: Iterable[Any], factor: float = 1) -> dict[str, float]:
    """From numbers or their text, for x, y and z in turn. It ends at the first that is neither."""
    position = {}
    with suppress(TypeError, ValueError):
        for axis, value in zip("xyz", values, strict=False):
            if math.isfinite(length := float(value) * factor):
                position[axis] = length
    return position


def require_size(path: Path, needed: int) -> None:
    if (size := path.stat().st_size) < needed:
        raise ValueError(f"it is truncated: it has {size} bytes, but needs {needed}")


def choose_series(images: list[Mapping[str, int]], series: int | None) -> Series:
    """Each image of a file is a series for each position along axes that we lack, such as stage positions."""
    others = [{axis: size for axis, size in sizes.items() if axis not in set(AXES)} for sizes in images]
    counts = [math.prod(sizes.values()) for sizes in others]
    total, left = sum(counts), series or 0
    if not 0 <= left < total:
        raise SeriesError(f"it has no series {left}: it holds {total} images, numbered from 0")
    number = 0
    while left >= counts[number]:
        left -= counts[number]
        number += 1
    position = np.unravel_index(left, list(others[number].values())) if others[number] else ()
    note = f"it holds {total} images; read the first, and --series chooses another, or all"
    place = dict(zip(others[number], map(int, position), strict=True))
    return Series(number, place, total, [note] * (total > 1 and series is None))


def release_pages(array: Any) -> None:
    """Pages of a mapped file that have been read count as our memory until they are let go."""
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    if array is not None and hasattr(array, "madvise"):  # Windows has none, and takes them back when it needs to
        array.madvise(mmap.MADV_DONTNEED)


def region_of(array: Any, axes: list[str], position: Mapping[str, int], rows: slice, columns: slice) -> NDArray[Any]:
    """As YX, from an array with these axes, in which Y or X may be missing."""
    key = tuple(rows if axis == "Y" else columns if axis == "X" else position.get(axis, 0) for axis in axes)
    values: NDArray[Any] = np.asanyarray(array[key])
    if "Y" in axes and "X" in axes:
        return values if axes.index("Y") < axes.index("X") else values.T
    return values.reshape((-1, 1) if "Y" in axes else (1, -1))


@dataclass
class Source:
    format: str
    sizes: Mapping[str, int]  # in the file's order
    dtype: DTypeLike
    read_region: ReadRegion
    metadata: Metadata
    series: Series
    notes: list[str] = field(default_factory=list)
    resident_bytes: int = 0  # that reading a region may take
    files: list[Path] = field(default_factory=list)  # of a store
    holds_more: bool = False  # than its series

    def describe(self) -> str:
        dtype = np.dtype(self.dtype)
        if dtype.kind not in "buif":
            raise ValueError(f"it holds {dtype.name}, not real numbers")
        outer = [axis for axis, size in self.sizes.items() if axis in set("TCZ") and size > 1]
        axes = [*outer, "Y", "X", *["S"] * (self.sizes.get("S", 1) > 1)]
        description = asdict(self.metadata)
        description["pixel_size"]["unit"] = "um"
        if "Z" not in axes:
            description["pixel_size"].pop("z", None)
        name = {"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name)
        shape = [int(self.sizes.get(axis, 1)) for axis in axes]
        layout: dict[str, Any] = {"format": self.format, "axes": "".join(axes), "shape": shape, "type": name}
        layout |= {"notes": self.series.notes + self.notes, "series_count": self.series.total}
        layout["holds_more"] = self.holds_more or self.series.total > 1
        # Names may hold bytes that are no text.
        return json.dumps({**description, **layout}, ensure_ascii=False).encode(errors="replace").decode()

    def read(self, plane: tuple[int, ...], y: int, x: int, output: NDArray[np.float64]) -> None:
        position = {**dict(zip("TCZS", plane, strict=True)), **self.series.position}
        values = self.read_region(position, slice(y, y + output.shape[0]), slice(x, x + output.shape[1]))
        if values.shape != output.shape:
            raise ValueError("a plane is smaller than its header says")
        output[...] = values
        release_pages(values)
