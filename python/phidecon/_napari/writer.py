"""Saves image layers as the channels of one TIFF, which Fiji opens with its voxel size."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import tifffile

from .reader import LayerData
from .task import axes_of, finest, info_of


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    images = [SimpleNamespace(data=data, **settings, ndim=len(settings["scale"])) for data, settings, _ in layers]
    axes = axes_of(images[0])
    if len({finest(image).shape for image in images}) > 1 or ("C" in axes and len(images) > 1):
        raise ValueError("layers that are saved together must have one shape, and no channels of their own")
    values: Any = np.asarray([finest(image) for image in images])
    values, own = (values[0], axes) if "C" in axes else (values, "C" + axes)
    order = [axis for axis in "TZCYXS" if axis in own]
    values = values.transpose([own.index(axis) for axis in order])
    size = info_of(images[0], axes).get("pixel_size", {})
    metadata = {"axes": "".join(order)} | ({"unit": size["unit"], "spacing": size.get("z", 1)} if size else {})
    if "S" in axes:  # ImageJ's colour has 8 bits
        values = np.clip(np.round(values), 0, 255).astype("u1")
    elif values.dtype not in ("u1", "u2"):
        values = values.astype("f4")
    resolution = (1 / size.get("x", 1), 1 / size.get("y", 1))
    tifffile.imwrite(path, values, imagej=True, resolution=resolution, metadata=metadata)
    return [path]
