"""Opens a file as a layer for each channel, with its scale, and its optics for the panel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._files import read

LayerData = tuple[Any, dict[str, Any], str]

_COLOUR_MAPS = ("green", "magenta", "cyan", "yellow")


def read_layers(path: str) -> list[LayerData]:
    image = read(path)
    size, optics = image.info.get("pixel_size", {}), image.info.get("optics", {})
    axes = image.axes.replace("C", "")
    channels = np.moveaxis(image.data, image.axes.index("C"), 0) if "C" in image.axes else image.data[None]
    names, lights = image.info.get("channel_names", []), optics.get("channels", [])
    layers: list[LayerData] = []
    for number, data in enumerate(channels):
        light = lights[number] if len(lights) == len(channels) else {}
        label = names[number] if number < len(names) and names[number] else str(number)
        settings = {
            "name": Path(path).name + (f" {label}" if len(channels) > 1 else ""),
            "scale": [size.get(axis.lower(), 1) if size.get("unit") == "um" else 1 for axis in axes.replace("S", "")],
            "rgb": axes.endswith("S"),
            "metadata": {"phidecon": {"axes": axes, "optics": {**optics, **light}}},
        }
        if len(channels) > 1:
            settings |= {"colormap": _COLOUR_MAPS[number % len(_COLOUR_MAPS)], "blending": "additive"}
        layers.append((data, settings, "image"))
    return layers


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Of folders, it takes only Zarr stores."""
    if not isinstance(path, str) or (Path(path).is_dir() and Path(path).suffix != ".zarr"):
        return None
    return read_layers
