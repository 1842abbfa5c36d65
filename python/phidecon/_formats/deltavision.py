"""DeltaVision DV, through mrc."""

import struct
from functools import partial
from pathlib import Path

import mrc
import mrc.lenses

from .microscopes import index_of
from .source import BOTTOM_FIRST, Channel, Metadata, Optics, Source, choose_series, positive, region_of, require_size

_HEADER_BYTES = 1024
_SAMPLE_BYTES = {0: 1, 1: 2, 2: 4, 3: 4, 4: 8, 5: 2, 6: 2, 7: 4}  # by the header's mode


def _checked_header(path: Path) -> bytes:
    require_size(path, _HEADER_BYTES)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    order = "<" if header[96:98] == b"\xa0\xc0" else ">"
    width, height, planes, mode, extension = struct.unpack_from(order + "4i76xi", header)
    require_size(path, _HEADER_BYTES + extension + width * height * planes * _SAMPLE_BYTES.get(mode, 0))
    return header


def open_source(path: Path, series: int | None) -> Source:
    header = _checked_header(path)
    file = mrc.DVFile(path)
    wavelengths = [positive(getattr(file.hdr, f"wave{c + 1}", 0), 1e-3) for c in range(file.sizes["C"])]
    lens = mrc.lenses.D.get(file.hdr.lens_num, {})
    na = positive(lens.get("lensNA"))
    optics = Optics(na, index_of(lens.get("immersion", ""), na), positive(lens.get("magnification")))
    optics.channels = [Channel("widefield", wavelength) for wavelength in wavelengths]
    size = dict(zip("xyz", map(positive, file.voxel_size), strict=True))
    metadata = Metadata(
        size, 0, [f"{wavelength * 1000:.0f} nm" for wavelength in wavelengths] * all(wavelengths), optics
    )
    metadata.deconvolved_by = "its title has DECON3D" * (b"DECON3D" in header)
    read = partial(region_of, file.data, list(file.sizes))
    chosen = choose_series([file.sizes], series)
    return Source("DeltaVision", file.sizes, file.dtype, read, metadata, chosen, [BOTTOM_FIRST])
