"""What to restore of a layer, and where the result goes. No Qt here."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._outcome import Callback, Result
from .._solve import restore

_PREVIEW_SIDE = 512


def finest(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def axes_of(layer: Any) -> str:
    """As its file said, or as napari's labels do, or else the usual order."""
    labels = "".join(label.upper() if len(label) == 1 else "?" for label in map(str, layer.axis_labels))
    colour = "S" if layer.rgb else ""
    usual = ("TZYX" if layer.ndim == 4 else "TCZYX")[-layer.ndim :]
    stated = str(layer.metadata.get("phidecon", {}).get("axes", ""))
    if len(stated) == finest(layer).ndim:
        return stated
    return (labels if set(labels) <= set("TCZYX") else usual) + colour


def info_of(layer: Any, axes: str) -> dict[str, Any]:
    """What its file said. Its scale is taken to be in micrometres, unless it is 1."""
    info = dict(layer.metadata.get("phidecon", {}).get("info", {}))
    scale = {
        a.lower(): abs(float(step)) for a, step in zip(axes, layer.scale, strict=False) if a in "ZYX" and step != 1
    }
    if scale:
        known = info.get("pixel_size", {})
        info["pixel_size"] = {**(known if known.get("unit") == "um" else {}), **scale, "unit": "um"}
    return info


def visible_box(layer: Any, axes: str, point: tuple[float, ...]) -> tuple[slice, ...]:
    """The pixels on screen, or the middle of them, through every plane of the time and channel that are shown."""
    shape = finest(layer).shape
    here = layer.world_to_data(point)
    zoom = layer.downsample_factors[layer.data_level] if layer.multiscale else np.ones(layer.ndim)
    box = []
    for number, (axis, length) in enumerate(zip(axes[: layer.ndim], shape, strict=False)):
        first, last = (int(corner * zoom[number]) for corner in layer.corner_pixels[:, number])
        if axis in "TC":
            index = int(np.clip(round(here[number]), 0, length - 1))
            box.append(slice(index, index + 1))
        elif axis == "Z":
            box.append(slice(0, length))
        else:
            start, stop = (max(first, 0), min(last + 1, length)) if last > first else (0, length)
            start += max(stop - start - _PREVIEW_SIDE, 0) // 2
            box.append(slice(start, min(stop, start + _PREVIEW_SIDE)))
    return tuple(box)


@dataclass(frozen=True)
class Task:
    layer: Any
    axes: str
    psf: Any  # a spec, a layer's data, or None to measure it
    keywords: dict[str, Any]
    box: tuple[slice, ...] | None = None  # of a preview

    def run(self, callback: Callback) -> Result:
        """In a worker thread. Its warnings are in the summary."""
        data = np.asarray(finest(self.layer)[self.box or ...])
        psf = self.psf if self.psf is None or isinstance(self.psf, str) else np.asarray(self.psf)
        quality = self.layer.metadata.get("phidecon", {}).get("quality")
        if quality is not None and self.box:
            quality = quality[self.box[-quality.ndim :]]
        labels: dict[str, Any] = {"axes": self.axes, "info": info_of(self.layer, self.axes), "quality": quality}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return restore(data, psf, callback=callback, **labels | self.keywords)

    def layer_settings(self, result: Result) -> dict[str, Any]:
        """Those of the input, so that the two lie on each other and look alike."""
        layer = self.layer
        kept = ("scale", "rotate", "shear", "affine", "units", "axis_labels", "rgb", "colormap", "blending", "gamma")
        corner = np.array([span.start for span in self.box] if self.box else [0] * layer.ndim)
        shift = layer.rotate @ (layer.scale * corner)
        return {
            **{name: getattr(layer, name) for name in kept},
            "name": f"{layer.name} {'preview' if self.box else 'restored'}",
            "translate": layer.translate + shift,
            "contrast_limits": layer.contrast_limits,
            "metadata": {"phidecon": {"axes": self.axes, "summary": result.summary}},
        }
