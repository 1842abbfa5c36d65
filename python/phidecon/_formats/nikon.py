"""Nikon ND2, through nd2. A frame holds every channel of one plane."""

import math
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from .microscopes import mode_of
from .source import Channel, Metadata, Optics, Source, choose_series, positive, region_of

_FRAME_AXES = ("C", "Y", "X", "S")


def _metadata(file: Any) -> Metadata:
    metadata = Metadata()
    periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
    metadata.frame_interval = positive(periods[0], 1e-3) if periods else 0
    # The oldest files have no description of their channels.
    channels = getattr(file.metadata, "channels", None) or []
    calibrated = (
        channels[0].volume.axesCalibrated if channels else (not all(size == 1 for size in file.voxel_size()),) * 3
    )
    metadata.pixel_size = {
        a: positive(s) for a, s, known in zip("xyz", file.voxel_size(), calibrated, strict=True) if known
    }
    if not channels:
        return metadata
    lens = channels[0].microscope
    numbers = (lens.objectiveNumericalAperture, lens.immersionRefractiveIndex, lens.objectiveMagnification)
    metadata.optics = Optics(positive(numbers[0]), positive(numbers[1]), positive(numbers[2]))
    for each in channels:
        metadata.channel_names.append(each.channel.name)
        emission, excitation = (
            positive(nm, 1e-3) for nm in (each.channel.emissionLambdaNm, each.channel.excitationLambdaNm)
        )
        mode = mode_of(" ".join(each.microscope.modalityFlags))
        metadata.optics.channels.append(
            Channel(mode, emission, excitation, positive(each.microscope.pinholeDiameterUm))
        )
    return metadata


def open_source(path: Path, series: int | None) -> Source:
    file = nd2.ND2File(path)
    sizes = dict(file.sizes)
    frame_axes = [axis for axis in sizes if axis in _FRAME_AXES]
    loops = {axis: size for axis, size in sizes.items() if axis not in _FRAME_AXES}

    @lru_cache(1)
    def frame(number: int) -> NDArray[Any]:
        return np.asarray(file.read_frame(number)).reshape([sizes[axis] for axis in frame_axes])

    def read(position: dict[str, int], rows: slice, columns: slice) -> NDArray[Any]:
        number = np.ravel_multi_index([position[axis] for axis in loops], list(loops.values())) if loops else 0
        return region_of(frame(int(number)), frame_axes, position, rows, columns)

    def close() -> None:
        frame.cache_clear()
        file.close()

    weakref.finalize(read, close)
    _, position, notes = choose_series([sizes], series)
    is_mapped = not file.is_legacy and file.attributes.compressionType is None
    frame_bytes = 0 if is_mapped else math.prod(sizes[axis] for axis in frame_axes) * file.dtype.itemsize
    return Source("Nikon ND2", sizes, file.dtype, read, _metadata(file), position, notes, 3 * frame_bytes)
