"""Nikon ND2, through nd2. A frame holds every channel of one plane."""

import math
import re
import weakref
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from .microscopes import TRANSMITTED, emission_of, index_of, mode_of
from .source import Channel, Metadata, Optics, Source, choose_series, positive, region_of, stage_position

_FRAME_AXES = ("C", "Y", "X", "S")
_JULIAN_DAY_OF_1970 = 2440587.5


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


def _sees_through_filter(description: str) -> bool:
    wheels = re.findall(r"FilterChanger\((?:Turret|EM)[^)]*\): \d+ \((.*)\)", description)
    return any(wheel not in ("Empty", "Full") and "anal" not in wheel.lower() for wheel in wheels)  # DIC's analyser


def _light(channel: Any, description: str, has_dyes: bool, has_disk: bool) -> Channel:
    """From the channel's own part of the description. The modality says fluorescence unless it was set by hand."""
    light, microscope = channel.channel, channel.microscope
    emission, excitation = (positive(nm, 1e-3) for nm in (light.emissionLambdaNm, light.excitationLambdaNm))
    mode = mode_of(" ".join(microscope.modalityFlags))
    emission = emission or emission_of(light.name)
    if has_dyes and not (mode or emission or excitation or _sees_through_filter(description)):
        mode = TRANSMITTED
    elif not mode and has_disk and "Observation Mode: Widefield" not in description:
        mode, excitation = "spinningdisk", 0  # that is the first laser's, whichever was on
    time = re.search(r"Exposure: ([\d.]+) (m?)s", description)
    exposure = positive(time[1], 1e-3 if time[2] else 1) if time else 0
    return Channel(mode, emission, excitation, positive(microscope.pinholeDiameterUm), exposure=exposure)


def _add_place_and_time(file: Any, frame: int, metadata: Metadata) -> None:
    with suppress(AttributeError, IndexError, KeyError, OverflowError, ValueError):
        first = file.frame_metadata(frame).channels[0]
        if any(first.position.stagePositionUm):
            metadata.origin = stage_position(first.position.stagePositionUm)
        if first.time.absoluteJulianDayNumber > 0:
            since_1970 = timedelta(first.time.absoluteJulianDayNumber - _JULIAN_DAY_OF_1970)
            metadata.acquired = (datetime(1970, 1, 1, tzinfo=timezone.utc) + since_1970).isoformat(timespec="seconds")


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
    if metadata.optics.index <= metadata.optics.na:  # it was never set, and the lens's name has the medium
        metadata.optics.index = index_of(re.sub(r"\bWI?\b", "water", lens.objectiveName or ""), metadata.optics.na)
    has_dyes = any(each.channel.emissionLambdaNm for each in channels)
    description = file.text_info.get("description", "")
    # A spinning disk is only an accessory of a camera, and its mode may be stated for one channel alone.
    has_disk = bool(re.search(r"CSU.*Observation Mode: Confocal", description))
    parts = re.split(r"Plane #\d+:", description)[1:]
    for each, own in zip(channels, parts if len(parts) == len(channels) else repeat(description), strict=False):
        metadata.channel_names.append(each.channel.name)
        metadata.channel_colours.append("{:02X}{:02X}{:02X}".format(*each.channel.color[:3]))
        metadata.optics.channels.append(_light(each, own, has_dyes, has_disk))
    return metadata


def open_source(path: Path, series: int | None) -> Source:
    file = nd2.ND2File(path)
    sizes = dict(file.sizes)
    frame_axes = [axis for axis in sizes if axis in _FRAME_AXES]
    loops = {axis: size for axis, size in sizes.items() if axis not in _FRAME_AXES}

    @lru_cache(1)
    def frame(number: int) -> NDArray[Any]:
        return np.asarray(file.read_frame(number)).reshape([sizes[axis] for axis in frame_axes])

    def number_of(position: dict[str, int]) -> int:
        return (
            int(np.ravel_multi_index([position.get(axis, 0) for axis in loops], list(loops.values()))) if loops else 0
        )

    def read(position: dict[str, int], rows: slice, columns: slice) -> NDArray[Any]:
        if not file.is_legacy and sizes.get("S", 1) >= 3:  # blue is first
            position = {**position, "S": (2, 1, 0, 3)[position["S"]]}
        return region_of(frame(number_of(position)), frame_axes, position, rows, columns)

    def close() -> None:
        frame.cache_clear()
        file.close()

    weakref.finalize(read, close)
    chosen = choose_series([sizes], series)
    metadata = _metadata(file)
    _add_place_and_time(file, number_of(chosen.position), metadata)
    is_mapped = not file.is_legacy and file.attributes.compressionType is None
    frame_bytes = 0 if is_mapped else math.prod(sizes[axis] for axis in frame_axes) * file.dtype.itemsize
    return Source("Nikon ND2", sizes, file.dtype, read, metadata, chosen, resident_bytes=3 * frame_bytes)
