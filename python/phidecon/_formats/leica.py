"""Leica LIF, through liffile."""

import struct
import weakref
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import liffile

from .microscopes import TRANSMITTED, index_of, named_colour, pinhole_in_sample
from .source import Channel, Metadata, Optics, Source, choose_series, positive, region_of, require_size, stage_position

_SEQUENCE = ".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition"
_SHORTEST_TWO_PHOTON_LINE = 0.68
_STOKES_SHIFT = 0.03  # a dye's light peaks about this far into its band


def _confocal_channels(scan: Element, shared: Element, na: float) -> list[Channel]:
    """One for each detector that is on, lit by the longest laser line below its band."""

    def setting(name: str) -> str | None:
        return scan.get(name, shared.get(name))

    lines = [
        positive(line.get("LaserLine"), 1e-3)
        for line in scan.iter("LaserLineSetting")
        if positive(line.get("IntensityDev"))
    ]
    # A lambda scan also keeps the bands from before it, under PreLambdaSpectro.
    bands = {band.get("Channel"): band for each in (shared, scan) for band in each.iterfind("Spectro/MultiBand")}
    reference = positive(setting("EmissionWavelengthForPinholeAiryCalculation"), 1e-3) or 0.58
    pinhole = pinhole_in_sample(positive(setting("PinholeAiry")), reference, na)
    mode = "STED" if setting("IsSTEDActive") == "1" else "confocal"
    channels = []
    for detector in (each for each in scan.iter("Detector") if each.get("IsActive") == "1"):
        band = bands.get(detector.get("Channel"))
        if band is None:  # it sees the laser through the specimen
            channels.append(Channel(TRANSMITTED, min(lines, default=0)))
            continue
        start, end = (positive(band.get(edge), 1e-3) for edge in ("LeftWorld", "RightWorld"))
        emission = round(start + min(_STOKES_SHIFT, (end - start) / 2), 3)
        below = [line for line in lines if line < emission]
        is_two_photon = not below and max(lines, default=0) > _SHORTEST_TWO_PHOTON_LINE
        excitation, airy_units = max(below or lines, default=0), positive(pinhole * na / 1.22 / (emission or reference))
        channels.append(Channel("twophoton" if is_two_photon else mode, emission, excitation, pinhole, airy_units))
    return channels


def parse_optics(image: Element) -> Optics:
    confocal = image.find(".//Attachment/ATLConfocalSettingDefinition")
    settings = confocal if confocal is not None else image.find(".//ATLCameraSettingDefinition")
    if settings is None:
        return Optics()
    na = positive(settings.get("NumericalAperture"))
    index = positive(settings.get("RefractionIndex")) or index_of(settings.get("Immersion", ""), na)
    optics = Optics(na, index, positive(settings.get("Magnification")))
    if confocal is not None:
        scans = image.findall(_SEQUENCE) or [confocal]
        optics.channels = [channel for scan in scans for channel in _confocal_channels(scan, confocal, na)]
    else:
        lights = settings.iter("WideFieldChannelInfo")
        optics.channels = [Channel("widefield", positive(light.get("EmissionWavelength"), 1e-3)) for light in lights]
    return optics


def _step(image: Any, axis: str, factor: float) -> float:
    places = image.coords.get(axis, ())
    return positive(abs(places[-1] - places[0]) / (len(places) - 1), factor) if len(places) > 1 else 0


def _require_whole(path: Path) -> None:
    """Each block states its header's length, and then, but for the first, that of its pixels."""
    with path.open("rb") as file:
        at = 0
        while at < path.stat().st_size:
            file.seek(at)
            head = file.read(18).ljust(18, b"\0")
            if not head.startswith(b"\x70\0\0\0"):
                return
            pixel_bytes = struct.unpack_from("<I" if head[13] == 0x2A else "<Q", head, 9)[0] if at else 0
            at += 8 + struct.unpack_from("<I", head, 4)[0] + pixel_bytes
            require_size(path, at)


def _mapped(image: Any) -> Any:
    """liffile would swap the colours of a picture that is stored blue first in place, which a mapped file forbids."""
    channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
    if "S" not in image.sizes or [channel.get("ChannelTag") for channel in channels[:2]] != ["3", "2"]:
        return image.asarray(out="memmap")
    image._is_bgr = False
    return image.asarray(out="memmap")[..., ::-1]


def open_source(path: Path, series: int | None) -> Source:
    _require_whole(path)
    file = liffile.LifFile(path)
    images = list(file.images)
    if not images:
        raise ValueError("it holds no image, or is truncated")
    chosen = choose_series([image.sizes for image in images], series)
    image = images[chosen.number]
    size = {axis: _step(image, axis.upper(), 1e6) for axis in "xyz"}
    size["y"] = size["y"] or size["x"]  # a section in x and z is one row high
    names = [
        channel.get("LUTName", "") for channel in image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
    ]
    metadata = Metadata(
        size, _step(image, "T", 1), names if "C" in image.sizes else [], parse_optics(image.xml_element)
    )
    metadata.channel_colours = [named_colour(name) for name in metadata.channel_names]
    tiles = image.xml_element.findall(".//Attachment[@Name='TileScanInfo']/Tile")
    if (tile := chosen.position.get("M", 0)) < len(tiles):
        metadata.origin = stage_position((tiles[tile].get("PosX"), tiles[tile].get("PosY")), 1e6)
    if (times := image.timestamps) is not None and len(times) > 0:
        metadata.acquired = f"{times[0].astype('datetime64[s]')}Z"
    read = partial(region_of, _mapped(image), list(image.dims))
    weakref.finalize(read, file.close)
    return Source("Leica LIF", image.sizes, image.dtype, read, metadata, chosen)
