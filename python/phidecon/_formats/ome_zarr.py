"""OME-Zarr 0.1 to 0.5, through zarr: the finest level of an image, of a plate's fields, or of a plain array."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .. import _native
from .chunks import ChunkReader
from .source import Metadata, Optics, Source, choose_series, positive

_MICROMETRES = {
    "angstrom": 1e-4,
    "nanometer": 1e-3,
    "micrometer": 1,
    "millimeter": 1e3,
    "centimeter": 1e4,
    "meter": 1e6,
}
_MOST_UNSTORED_SAMPLES = 1 << 26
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


def _finest(image: Any) -> tuple[Any, list[dict[str, str]], list[tuple[float, float]]]:
    """The array, its axes, and the step and the start along each."""
    pyramid = {} if isinstance(image, zarr.Array) else _attributes(image)["multiscales"][0]
    level = pyramid.get("datasets", [{}])[0]
    array = image[level["path"]] if pyramid else image
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx"[-array.ndim :])]
    transforms = [*level.get("coordinateTransformations", ()), *pyramid.get("coordinateTransformations", ())]
    steps, starts = np.full(array.ndim, float(any("scale" in each for each in transforms))), np.zeros(array.ndim)
    for each in transforms:
        steps, starts = steps * each.get("scale", 1), starts * each.get("scale", 1) + each.get("translation", 0)
    return array, axes, list(zip(steps.tolist(), starts.tolist(), strict=True))


def _with_its_chunks(array: Any, files: list[Path], folder: Path) -> Any:
    """Zarr reads a chunk that it cannot find as zeros, so they are looked for first."""
    chunks = [file for file in files if not file.name.startswith(".") and file.name != "zarr.json"]
    if array.size > _MOST_UNSTORED_SAMPLES and 1000 * len(chunks) < array.nchunks:
        raise ValueError(
            f"it claims {'x'.join(map(str, array.shape))} samples, but stores {len(chunks)} of their chunks"
        )
    # OME-Zarr 0.2 nests them in folders, and did not have to say so.
    if array.metadata.zarr_format == 2 and any(chunk.parent != folder for chunk in chunks):
        return zarr.Array.from_dict(array.store_path, {**array.metadata.to_dict(), "dimension_separator": "/"})
    return array


def _has_other_members(image: Any) -> bool:
    """Such as labels. A pyramid's smaller levels could be made again."""
    if isinstance(image, zarr.Array):
        return False
    pyramids = _attributes(image)["multiscales"]
    return len(pyramids) > 1 or not set(image) <= {level["path"].partition("/")[0] for level in pyramids[0]["datasets"]}


def _letters(axes: list[dict[str, str]]) -> list[str]:
    return [{"time": "T", "channel": "C"}.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]


def open_source(path: Path, series: int | None) -> Source:
    images = _images(zarr.open(str(path.resolve()), mode="r"))
    if not images:
        raise ValueError("it holds no OME image; name the folder of an array within it")
    levels = [_finest(image) for image in images]
    all_sizes = [dict(zip(_letters(axes), array.shape, strict=True)) for array, axes, _ in levels]
    chosen = choose_series(list(all_sizes), series)
    image, sizes, (array, axes, grid) = images[chosen.number], all_sizes[chosen.number], levels[chosen.number]

    labels = _attributes(image).get("omero", {}).get("channels", ())
    metadata = Metadata(channel_names=[str(channel.get("label", "")) for channel in labels])
    metadata.channel_colours = [str(channel.get("color", "")).lstrip("#").upper() for channel in labels]
    for letter, axis, (step, start) in zip(sizes, axes, grid, strict=True):
        unit = (_SECONDS if letter == "T" else _MICROMETRES).get(axis.get("unit", ""), 0)
        if letter in ("X", "Y", "Z"):
            metadata.pixel_size[letter.lower()] = positive(step, unit)
        if letter == "T":
            metadata.frame_interval = positive(step, unit)
        if letter in ("X", "Y", "Z", "T") and start:
            metadata.origin[letter.lower()] = start * (unit or 1 / (step or 1))
    if (description := path / "OME" / "METADATA.ome.xml").is_file():  # as bioformats2raw keeps it
        metadata.optics = Optics.of_json(json.loads(_native.ome_optics(description.read_bytes(), chosen.number)))
    if acquisition := image.attrs.get("phidecon_acquisition"):
        metadata.optics, metadata.acquired = (
            Optics.of_json(acquisition.get("optics", {})),
            acquisition.get("acquired", ""),
        )
    if {"lambda", "deconvolved_by"} & set(image.attrs.get("phidecon", ())):
        metadata.deconvolved_by = "phidecon's record in it says so"
    files = sorted(file for file in (path / array.path).rglob("*") if file.is_file())
    read = ChunkReader(_with_its_chunks(array, files, path / array.path), list(sizes))
    holds_more = bool(image.path) or _has_other_members(image)
    return Source("OME-Zarr", sizes, array.dtype, read, metadata, chosen, [], read.resident_bytes, files, holds_more)
