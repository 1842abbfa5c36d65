"""Opens a file as a layer for each channel, with its scale, and all that its file says for the panel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._files import read

LayerData = tuple[Any, dict[str, Any], str]

_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00")


def _info_of_channel(info: dict[str, Any], number: int, count: int) -> dict[str, Any]:
    """As if the file held that channel alone."""
    own = {**info, "axes": info["axes"].replace("C", ""), "optics": dict(info.get("optics", {}))}
    for holder, key in ((own, "channel_names"), (own, "channel_colours"), (own["optics"], "channels")):
        holder[key] = holder[key][number : number + 1] if len(holder.get(key, ())) == count else []
    return own


def read_layers(path: str) -> list[LayerData]:
    image = read(path)
    size, count = image.info.get("pixel_size", {}), image.data.shape[image.axes.find("C")] if "C" in image.axes else 1

    def channel(array: Any, number: int) -> Any:
        has_channels = "C" in image.axes and array is not None and array.ndim == len(image.axes)
        return np.take(array, number, image.axes.index("C")) if has_channels else array

    layers: list[LayerData] = []
    for number in range(count):
        info = _info_of_channel(image.info, number, count)
        axes, label = info["axes"], "".join(info["channel_names"]) or str(number)
        settings = {
            "name": Path(path).name + (f" {label}" if count > 1 else ""),
            "scale": [size.get(axis.lower(), 1) if size.get("unit") == "um" else 1 for axis in axes.replace("S", "")],
            "rgb": axes.endswith("S"),
            "metadata": {"phidecon": {"axes": axes, "info": info, "quality": channel(image.quality, number)}},
        }
        if count > 1:
            colour = "".join(info["channel_colours"]) or _COLOURS[number % len(_COLOURS)]
            settings |= {"colormap": "#" + colour.lower(), "blending": "additive"}
        layers.append((channel(image.data, number), settings, "image"))
    return layers


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Of folders, it takes only Zarr stores."""
    if not isinstance(path, str) or (Path(path).is_dir() and Path(path).suffix != ".zarr"):
        return None
    return read_layers
