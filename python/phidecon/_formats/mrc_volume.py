"""MRC 2014, through mrcfile."""

import weakref
from functools import partial
from pathlib import Path

import mrcfile

from .source import Metadata, Source, choose_series, positive, region_of


def open_source(path: Path, series: int | None) -> Source:
    file = mrcfile.mmap(path, "r")
    axes = list("TYX" if file.is_image_stack() else "TZYX"[-file.data.ndim :])
    sizes = dict(zip(axes, file.data.shape, strict=True))
    choose_series([sizes], series)
    size = {axis: positive(file.voxel_size[axis], 1e-4) for axis in "xyz"}  # from angstroms
    read = partial(region_of, file.data, axes)
    weakref.finalize(read, file.close)
    return Source("MRC", sizes, file.data.dtype, read, Metadata(size))
