"""OME-Zarr 0.1 to 0.5, through zarr: the finest level of an image, of a plate's fields, or of a plain array."""

import math
from pathlib import Path
from typing import Any

import zarr

from .chunks import ChunkReader
from .microscopes import index_of, mode_of
from .source import Channel, Metadata, Optics, Source, choose_series, positive

_MICROMETRES = {
    "angstrom": 1e-4,
    "nanometer": 1e-3,
    "micrometer": 1,
    "millimeter": 1e3,
    "centimeter": 1e4,
    "meter": 1e6,
}
_SECONDS = {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1, "minute": 60, "hour": 3600}


def _attributes(node: Any) -> dict[str, Any]:
    return dict(node.attrs.get("ome", node.attrs))


def _images(node: Any) -> list[Any]:
    attributes = _attributes(node)
    if isinstance(node, zarr.Array) or "multiscales" in attributes:
        return [node]
    if "plate" in attributes:
        names = [well["path"] for well in attributes["plate"]["wells"]]
    elif "well" in attributes:
        names = [field["path"] for field in attributes["well"]["images"]]
    else:
        names = sorted(filter(str.isdigit, node), key=int)
    return [image for name in names for image in _images(node[name])]


def _finest(image: Any) -> tuple[Any, list[dict[str, str]], list[float]]:
    """The array, its axes, and the step along each."""
    pyramid = {} if isinstance(image, zarr.Array) else _attributes(image)["multiscales"][0]
    level = pyramid.get("datasets", [{}])[0]
    array = image[level["path"]] if pyramid else image
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx"[-array.ndim :])]
    transforms = [*level.get("coordinateTransformations", ()), *pyramid.get("coordinateTransformations", ())]
    scales = [each["scale"] for each in transforms if "scale" in each]
    return array, axes, [math.prod(scale[i] for scale in scales) if scales else 0 for i in range(array.ndim)]


def _letters(axes: list[dict[str, str]]) -> list[str]:
    return [{"time": "T", "channel": "C"}.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]


def _optics(description: Path, number: int) -> Optics:
    """From the OME-XML that bioformats2raw keeps beside its images."""
    import ome_types

    document = ome_types.from_xml(description, validate=False)
    image = document.images[number]
    settings = image.objective_settings
    lenses = [lens for instrument in document.instruments for lens in instrument.objectives]
    lenses = [lens for lens in lenses if len(lenses) == 1 or (settings and lens.id == settings.id)]
    optics = Optics()
    if lenses:
        na = positive(lenses[0].lens_na)
        index = positive(settings and settings.refractive_index) or index_of(str(lenses[0].immersion), na)
        optics = Optics(na, index, positive(lenses[0].nominal_magnification))
    for channel in image.pixels.channels:
        lengths = [
            positive(getattr(channel, name), _MICROMETRES.get(getattr(channel, f"{name}_unit").name.lower(), 0))
            for name in ("emission_wavelength", "excitation_wavelength", "pinhole_size")
        ]
        optics.channels.append(Channel(mode_of(str(channel.acquisition_mode)), *lengths))
    return optics


def open_source(path: Path, series: int | None) -> Source:
    images = _images(zarr.open(str(path.resolve()), mode="r"))
    if not images:
        raise ValueError("it holds no OME image; name the folder of an array within it")
    levels = [_finest(image) for image in images]
    all_sizes = [dict(zip(_letters(axes), array.shape, strict=True)) for array, axes, _ in levels]
    number, position, notes = choose_series(list(all_sizes), series)
    array, axes, steps = levels[number]
    labels = _attributes(images[number]).get("omero", {}).get("channels", ())
    metadata = Metadata(channel_names=[str(channel.get("label", "")) for channel in labels])
    for letter, axis, step in zip(all_sizes[number], axes, steps, strict=True):
        if letter in ("X", "Y", "Z"):
            metadata.pixel_size[letter.lower()] = positive(step, _MICROMETRES.get(axis.get("unit", ""), 0))
        if letter == "T":
            metadata.frame_interval = positive(step, _SECONDS.get(axis.get("unit", ""), 0))
    if (description := path / "OME" / "METADATA.ome.xml").is_file():
        metadata.optics = _optics(description, number)
    read = ChunkReader(array, list(all_sizes[number]))
    files = sorted(file for file in (path / array.path).rglob("*") if file.is_file())
    return Source(
        "OME-Zarr", all_sizes[number], array.dtype, read, metadata, position, notes, read.resident_bytes, files
    )
