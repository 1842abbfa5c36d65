"""Saves image layers as the channels of one file, with the program's writer."""

import json
import os
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import _native
from .._arguments import frame_arrays
from .reader import LayerData
from .task import axes_of, finest, info_of


def _joined(infos: list[dict[str, Any]], names: list[str]) -> dict[str, Any]:
    """Each is of one channel."""
    info = {**infos[0], "optics": dict(infos[0].get("optics", {}))}
    info["channel_names"] = [
        "".join(each.get("channel_names", ())) or name for each, name in zip(infos, names, strict=True)
    ]
    info["channel_colours"] = ["".join(each.get("channel_colours", ())) for each in infos]
    info["optics"]["channels"] = [next(iter(each.get("optics", {}).get("channels", ())), {}) for each in infos]
    info["deconvolved_by"] = max(each.get("deconvolved_by", "") for each in infos)
    return info


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    images = [SimpleNamespace(data=data, **settings, ndim=len(settings["scale"])) for data, settings, _ in layers]
    axes = axes_of(images[0])
    if len({finest(image).shape for image in images}) > 1 or ("C" in axes and len(images) > 1):
        raise ValueError("layers that are saved together must have one shape, and no channels of their own")
    infos = [info_of(image, axes) for image in images]
    values, info = np.asarray(finest(images[0])), infos[0]
    if len(images) > 1:
        values, axes = np.asarray([finest(image) for image in images]), "C" + axes
        info = _joined(infos, [image.name for image in images])
    order = "".join(axis for axis in "TZCYXS" if axis in axes)
    array = frame_arrays(values.transpose([axes.index(axis) for axis in order]), {}, order)[0]
    # A result is of floats, but viewers can show a colour picture only in the type that it was read in.
    kind = info.get("type", array.dtype.name) if "S" in axes else array.dtype.name
    _native.write_file(os.fsencode(path), array, order, json.dumps(info), kind)
    return [path]
