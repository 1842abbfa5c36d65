"""DeltaVision DV, through mrc."""

import re
from functools import partial
from pathlib import Path

import mrc

from .microscopes import index_of
from .source import Channel, Metadata, Optics, Source, choose_series, positive, region_of


def open_source(path: Path, series: int | None) -> Source:
    file = mrc.DVFile(path)
    choose_series([file.sizes], series)
    wavelengths = [positive(getattr(file.hdr, f"wave{c + 1}", 0), 1e-3) for c in range(file.sizes["C"])]
    optics = Optics(channels=[Channel("widefield", wavelength) for wavelength in wavelengths])
    # The header has the number of a lens, whose name is such as "Olympus 100X/1.35, U Plan Apo".
    if lens := re.search(r"(\d+)[xX][^/,]*/ ?(\d*\.\d+)", file.lens):
        optics.magnification, optics.na = map(positive, lens.groups())
        optics.index = index_of("water" if re.search(r"\bW\b", file.lens) else file.lens, optics.na)
    size = dict(zip("xyz", map(positive, file.voxel_size), strict=True))
    names = [f"{wavelength * 1000:.0f} nm" for wavelength in wavelengths] * all(wavelengths)
    read = partial(region_of, file.data, list(file.sizes))
    return Source("DeltaVision", file.sizes, file.dtype, read, Metadata(size, 0, names, optics))
