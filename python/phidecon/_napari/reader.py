"""Opens a file as a layer for each channel, with its scale, and all that its file says for the panel."""

import math
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._files import read
from .._labelled import ImageFile
from .task import EXTENSIONS

LayerData = tuple[Any, dict[str, Any], str]

_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00")  # in turn, if the dyes are unknown
_DYE_COLOURS = {490: "0080FF", 560: "00FF00", 640: "FF0000", math.inf: "FF00FF"}  # for an emission below so many nm


def _info_of_channel(info: dict[str, Any], number: int, count: int) -> dict[str, Any]:
    """As if the file held that channel alone."""
    own = {**info, "axes": info["axes"].replace("C", ""), "optics": dict(info.get("optics", {}))}
    for holder, key in ((own, "channel_names"), (own, "channel_colours"), (own["optics"], "channels")):
        holder[key] = holder[key][number : number + 1] if len(holder.get(key, ())) == count else []
    return own


def _colour_of(info: dict[str, Any], number: int) -> str:
    """Of one channel: as its file says, or else by its dye."""
    emissions = [channel["emission"] for channel in info["optics"]["channels"] if channel.get("emission")]
    by_dye = [colour for limit, colour in _DYE_COLOURS.items() if emissions and emissions[0] < limit]
    return str([*filter(None, info["channel_colours"]), *by_dye, _COLOURS[number % len(_COLOURS)]][0])


def _layers_of(image: ImageFile, path: str) -> list[LayerData]:
    name, source = Path(path).name, uuid.uuid4().hex
    size, count = image.info.get("pixel_size", {}), image.data.shape[image.axes.find("C")] if "C" in image.axes else 1

    def channel(array: Any, number: int) -> Any:
        has_channels = "C" in image.axes and array is not None and array.ndim == len(image.axes)
        return np.take(array, number, image.axes.index("C")) if has_channels else array

    layers: list[LayerData] = []
    for number in range(count):
        info = _info_of_channel(image.info, number, count)
        axes, label = info["axes"], "".join(info["channel_names"]) or str(number)
        steps = [size.get(axis.lower()) if size.get("unit") == "um" else None for axis in axes.replace("S", "")]
        extensions = {role: channel(getattr(image, role), number) for role in EXTENSIONS}
        settings = {
            "name": name + (f" {label}" if count > 1 else ""),
            "scale": [step or 1 for step in steps],
            "units": ["um" if step else "pixel" for step in steps],
            "rgb": axes.endswith("S"),
            "metadata": {"phidecon": {"axes": axes, "info": info, "source": source, "path": path, **extensions}},
        }
        if count > 1:
            settings |= {"colormap": "#" + _colour_of(info, number).lower(), "blending": "additive"}
        layers.append((channel(image.data, number), settings, "image"))
    return layers


def read_layers(path: str) -> list[LayerData]:
    """Of every series or chip; only the first is shown."""
    first = read(path)
    parts = first.info.get("chips") or range(first.info.get("series_count", 1))
    layers = _layers_of(first, f"{path}[{parts[0]}]" if len(parts) > 1 else path)
    for part in parts[1:]:
        more = _layers_of(read(f"{path}[{part}]"), f"{path}[{part}]")
        layers += [(data, settings | {"visible": False}, kind) for data, settings, kind in more]
    return layers


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Of folders, it takes only Zarr stores."""
    if not isinstance(path, str) or (Path(path).is_dir() and Path(path).suffix != ".zarr"):
        return None
    return read_layers
