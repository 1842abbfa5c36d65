"""Nikon ND2, through nd2. A frame holds every channel of one plane."""

import math
import re
import weakref
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from .microscopes import TRANSMITTED, mode_of
from .source import Channel, Metadata, Optics, Source, choose_series, positive, region_of

_FRAME_AXES = ("C", "Y", "X", "S")


def _interval(file: Any) -> float:
    """As it was asked for, or else as it turned out: a period of 0 means as fast as possible."""
    for number, loop in enumerate(file.experiment):
        if loop.type in ("TimeLoop", "NETimeLoop") and loop.count > 1:
            phase = loop.parameters.periods[0] if loop.type == "NETimeLoop" else loop.parameters
            if stated := positive(phase.periodMs, 1e-3) or positive(phase.periodDiff.avg, 1e-3):
                return stated
            frames = math.prod(inner.count for inner in file.experiment[number + 1 :])
            with suppress(AttributeError, IndexError, KeyError):
                first, last = (file.frame_metadata(i * frames).channels[0].time for i in (0, loop.count - 1))
                return positive((last.relativeTimeMs - first.relativeTimeMs) / (loop.count - 1), 1e-3)
    return 0


def _light(channel: Any, description: str, has_dyes: bool) -> Channel:
    """A spinning disk is only an accessory of a camera, so it shows in the description and not in the modality."""
    light, microscope = channel.channel, channel.microscope
    emission, excitation = (positive(nm, 1e-3) for nm in (light.emissionLambdaNm, light.excitationLambdaNm))
    mode = mode_of(" ".join(microscope.modalityFlags))
    if has_dyes and not emission and not excitation:
        mode = TRANSMITTED
    elif not mode and re.search(r"CSU.*Observation Mode: Confocal", description):
        mode, excitation = "spinningdisk", 0  # it is the first laser's, whichever was on
    return Channel(mode, emission, excitation, positive(microscope.pinholeDiameterUm))


def _metadata(file: Any) -> Metadata:
    metadata = Metadata(frame_interval=_interval(file))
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
    has_dyes = any(each.channel.emissionLambdaNm for each in channels)
    for each in channels:
        metadata.channel_names.append(each.channel.name)
        metadata.channel_colours.append("{:02X}{:02X}{:02X}".format(*each.channel.color[:3]))
        metadata.optics.channels.append(_light(each, file.text_info.get("description", ""), has_dyes))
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
        if not file.is_legacy and sizes.get("S", 1) >= 3:  # blue is first
            position = {**position, "S": (2, 1, 0, 3)[position["S"]]}
        return region_of(frame(int(number)), frame_axes, position, rows, columns)

    def close() -> None:
        frame.cache_clear()
        file.close()

    weakref.finalize(read, close)
    chosen = choose_series([sizes], series)
    is_mapped = not file.is_legacy and file.attributes.compressionType is None
    frame_bytes = 0 if is_mapped else math.prod(sizes[axis] for axis in frame_axes) * file.dtype.itemsize
    return Source("Nikon ND2", sizes, file.dtype, read, _metadata(file), chosen, resident_bytes=3 * frame_bytes)
