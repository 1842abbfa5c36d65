"""Imaris 5.5 files, through h5py: the finest level, with an array for each time and channel."""

from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401 (it adds the LZ4 filter)
import numpy as np
from numpy.typing import NDArray

from .chunks import ChunkReader
from .microscopes import index_of, mode_of
from .source import Channel, Metadata, Optics, ReadRegion, Source, choose_series, positive, region_of

_MICROMETRES = {"nm": 1e-3, "um": 1, "mm": 1e3, "m": 1e6}


def _texts(file: Any, group: str) -> dict[str, str]:
    """Imaris stores each attribute as an array of single characters."""
    attributes = file[group].attrs if group in file else {}
    return {
        name: value.tobytes().rstrip(b"\0").decode(errors="replace")
        if np.asarray(value).dtype.kind == "S"
        else str(value)
        for name, value in attributes.items()
    }


def _metadata(file: Any, sizes: dict[str, int]) -> Metadata:
    image = _texts(file, "DataSetInfo/Image")
    channels = [{**image, "Name": "", **_texts(file, f"DataSetInfo/Channel {c}")} for c in range(sizes["C"])]
    na = positive(channels[0].get("NumericalAperture"))
    index = positive(channels[0].get("RefractionIndexImmersion")) or index_of("", na)
    metadata = Metadata(optics=Optics(na, index, positive(image.get("LensPower"))))
    for number, axis in enumerate("xyz"):
        extent = float(image.get(f"ExtMax{number}", 0)) - float(image.get(f"ExtMin{number}", 0))
        metadata.pixel_size[axis] = positive(extent / sizes[axis.upper()], _MICROMETRES.get(image.get("Unit", "um"), 0))
    for channel in channels:
        metadata.channel_names.append(channel["Name"])
        shares = channel.get("Color", "").split()  # such as "0.000 1.000 0.000"
        metadata.channel_colours.append("".join(f"{round(255 * min(positive(share), 1)):02X}" for share in shares))
        # Such as "520" or "520 nm".
        lights = [channel.get(f"LSM{light}Wavelength", "").partition(" ")[0] for light in ("Emission", "Excitation")]
        mode = mode_of(channel.get("MicroscopeMode", ""))
        metadata.optics.channels.append(Channel(mode, positive(lights[0], 1e-3), positive(lights[1], 1e-3)))
    return metadata


def open_source(path: Path, series: int | None) -> Source:
    file = h5py.File(path, "r")
    if "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data" not in file:
        raise ValueError("it has no Imaris image; export its data as TIFF or OME-Zarr")
    level = file["DataSet/ResolutionLevel 0"]
    first = level["TimePoint 0/Channel 0"]
    # The arrays are padded to whole chunks.
    stated = {**_texts(file, "DataSetInfo/Image"), **_texts(file, first.name)}
    sizes = {"T": len(level), "C": len(level["TimePoint 0"])}
    for axis, padded in zip("ZYX", first["Data"].shape, strict=True):
        sizes[axis] = min(int(stated.get(f"ImageSize{axis}", stated.get(axis, padded))), padded)
    chosen = choose_series([sizes], series)

    @lru_cache(1)
    def volume(time: int, channel: int) -> ReadRegion:
        array = level[f"TimePoint {time}/Channel {channel}/Data"]
        return ChunkReader(array, list("ZYX")) if array.chunks else partial(region_of, array, list("ZYX"))

    def read(position: dict[str, int], rows: slice, columns: slice) -> NDArray[Any]:
        return volume(position["T"], position["C"])(position, rows, columns)

    resident = getattr(volume(0, 0), "resident_bytes", 0)
    return Source("Imaris", sizes, first["Data"].dtype, read, _metadata(file, sizes), chosen, resident_bytes=resident)
