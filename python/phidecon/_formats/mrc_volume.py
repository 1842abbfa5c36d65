"""MRC 2014, through mrcfile."""

import math
import weakref
from functools import partial
from pathlib import Path

import mrcfile

from .source import BOTTOM_FIRST, Metadata, Source, choose_series, positive, region_of, require_size

_HEADER_BYTES = 1024


def open_source(path: Path, series: int | None) -> Source:
    require_size(path, _HEADER_BYTES)
    with mrcfile.open(path, header_only=True) as head:
        samples = math.prod(map(int, mrcfile.utils.data_shape_from_header(head.header)))
        pixel_bytes = samples * mrcfile.utils.data_dtype_from_header(head.header).itemsize
        require_size(path, _HEADER_BYTES + int(head.header.nsymbt) + pixel_bytes)
    file = mrcfile.mmap(path, "r")
    axes = list("TYX" if file.is_image_stack() else "TZYX"[-file.data.ndim :])
    sizes = dict(zip(axes, file.data.shape, strict=True))
    size = {axis: positive(file.voxel_size[axis], 1e-4) for axis in "xyz"}  # from angstroms
    read = partial(region_of, file.data, axes)
    weakref.finalize(read, file.close)
    return Source("MRC", sizes, file.data.dtype, read, Metadata(size), choose_series([sizes], series), [BOTTOM_FIRST])
