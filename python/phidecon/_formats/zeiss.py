"""Zeiss CZI, through Zeiss's own pylibCZIrw, which joins the tiles of a mosaic."""

import re
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from pylibCZIrw import czi

from .microscopes import TRANSMITTED, index_of, mode_of, pinhole_in_sample
from .source import Channel, Metadata, Optics, Source, choose_series, positive, stage_position

_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4", "Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
# A compressed tile is decoded whole, so it is read in bands of many rows.
_BAND_BYTES = 8 << 20


def _optics(root: ElementTree.Element) -> Optics:
    used = root.find("Metadata/Information/Image/ObjectiveSettings/ObjectiveRef")
    lenses = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    named = [lens for lens in lenses if used is not None and lens.get("Id") == used.get("Id")]
    lens = next(iter(named or (lenses if len(lenses) == 1 else [])), ElementTree.Element("none"))
    na = positive(lens.findtext("LensNA"))
    index = positive(root.findtext("Metadata/Information/Image/ObjectiveSettings/RefractiveIndex"))
    index = index or positive(lens.findtext("ImmersionRefractiveIndex")) or index_of(lens.findtext("Immersion", ""), na)
    return Optics(na, index, positive(lens.findtext("NominalMagnification")))


def _detector_names(root: ElementTree.Element, channel: ElementTree.Element) -> list[str]:
    used = {each.get("Id", "") for each in channel.iterfind("DetectorSettings/Detector")}
    detectors = root.iterfind("Metadata/Information/Instrument/Detectors/Detector")
    return [channel.get("Name", ""), *used, *(each.get("Name", "") for each in detectors if each.get("Id") in used)]


def parse_metadata(text: str, scene: int = 0) -> Metadata:
    root = ElementTree.fromstring(text or "<none/>")
    metadata = Metadata(optics=_optics(root))
    for axis in "xyz":
        metres = root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis.upper()}']/Value")
        metadata.pixel_size[axis] = positive(metres, 1e6)
    dimensions = "Metadata/Information/Image/Dimensions"
    metadata.frame_interval = positive(root.findtext(f"{dimensions}/T/Positions/Interval/Increment"))
    centre = root.findtext(f"{dimensions}/S/Scenes/Scene[{scene + 1}]/CenterPosition", "")  # as "x,y"
    metadata.origin = stage_position(centre.split(","))
    metadata.acquired = root.findtext("Metadata/Information/Image/AcquisitionDateAndTime", "")
    for name in ("DeconvolutionType", "DeconvolutionApplication"):
        if any((each.text or "").strip() or len(each) for each in root.iter(name)):
            metadata.deconvolved_by = f"its metadata have {name}"
    for channel in root.findall(f"{dimensions}/Channels/Channel"):
        metadata.channel_names.append(channel.get("Name", ""))
        emission, excitation = (
            positive(channel.findtext(f"{light}Wavelength"), 1e-3) for light in ("Emission", "Excitation")
        )
        airy_units = positive(channel.findtext("PinholeSizeAiry"))
        pinhole = pinhole_in_sample(airy_units, emission, metadata.optics.na)
        mode = mode_of(channel.findtext("AcquisitionMode", "") + " " + channel.findtext("IlluminationType", ""))
        if channel.findtext("ContrastMethod", "") in ("Brightfield", "Phase", "DIC", "Darkfield"):
            mode = TRANSMITTED
        if re.search(r"\b(T.?PMT|ESID)\b", " ".join(_detector_names(root, channel))):
            mode = TRANSMITTED
        exposure = positive(channel.findtext("ExposureTime"), 1e-9)
        metadata.optics.channels.append(Channel(mode, emission, excitation, pinhole, airy_units, exposure))
        shown = root.findtext(f"Metadata/DisplaySetting/Channels/Channel[{len(metadata.channel_names)}]/Color", "")
        metadata.channel_colours.append((shown or channel.findtext("Color", ""))[-6:].upper())  # of #AARRGGBB
    return metadata


def open_source(path: Path, series: int | None) -> Source:
    file: Any = czi.CziReader(str(path))
    ranges = {axis: span for axis, span in file.total_bounding_box.items() if axis not in "XY"}
    outer = {axis: end - start for axis, (start, end) in sorted(ranges.items(), key=lambda item: "TCZ".find(item[0]))}
    scenes = list(file.scenes_bounding_rectangle_no_pyramid.items()) or [
        (None, file.total_bounding_rectangle_no_pyramid)
    ]
    chosen = choose_series([outer] * len(scenes), series)
    scene, area = scenes[chosen.number]
    kinds = list(file.pixel_types.values())
    dtype = np.result_type(*(_TYPES[kind] for kind in kinds))
    colours = 3 if any(kind.startswith("Bgr") for kind in kinds) else 1
    band_rows = max(_BAND_BYTES // (area.w * colours * dtype.itemsize), 1)

    @lru_cache(1)
    def band(plane: tuple[int, ...], top: int) -> NDArray[Any]:
        region = (area.x, area.y + top, area.w, min(band_rows, area.h - top))
        return np.asarray(file.read(region, dict(zip(outer, plane, strict=True)), scene))

    def read(position: dict[str, int], rows: slice, columns: slice) -> NDArray[Any]:
        plane = tuple(ranges[axis][0] + position[axis] for axis in outer)
        parts = []
        for top in range(rows.start // band_rows * band_rows, rows.stop, band_rows):
            values = band(plane, top)[max(rows.start - top, 0) : rows.stop - top, columns]
            parts.append(values[..., max(values.shape[2] - 1 - position["S"], 0)].copy())  # blue is first
        return np.concatenate(parts)

    weakref.finalize(read, file.close)
    sizes = {**outer, "Y": area.h, "X": area.w, "S": colours}
    tile_bytes = min(area.w * area.h, 4096**2) * colours * dtype.itemsize
    resident = 2 * (tile_bytes + min(tile_bytes, _BAND_BYTES))
    metadata = parse_metadata(file.raw_metadata, scene or 0)
    return Source("Zeiss CZI", sizes, dtype, read, metadata, chosen, resident_bytes=resident)
