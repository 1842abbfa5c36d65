"""What to restore of a layer, and where the result goes. No Qt here."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from .._outcome import Callback, Result
from .._solve import restore

_PREVIEW_SIDE = 512
EXTENSIONS = ("quality", "variance", "weights")  # of a FITS file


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


def _micrometres_in(unit: Any) -> float:
    """A scale with no unit of length is taken to be in micrometres."""
    return float((1 * unit).to("um").magnitude) if unit.is_compatible_with("um") else 1


def info_of(layer: Any, axes: str) -> dict[str, Any]:
    """What its file said, with its own scale unless that is 1 pixel."""
    info = dict(layer.metadata.get("phidecon", {}).get("info", {}))
    scale = {
        axis.lower(): abs(float(step)) * _micrometres_in(unit)
        for axis, step, unit in zip(axes, layer.scale, layer.units, strict=False)
        if axis in "ZYX" and (step != 1 or unit.is_compatible_with("um"))
    }
    if scale:
        known = info.get("pixel_size", {})
        info["pixel_size"] = {**(known if known.get("unit") == "um" else {}), **scale, "unit": "um"}
    return info


def channels_beside(layer: Any, layers: list[Any]) -> list[Any]:
    """The layers that were read from the same image as this one, itself included."""
    source = layer.metadata.get("phidecon", {}).get("source")
    return [
        each
        for each in layers
        if each is layer or (source and each.metadata.get("phidecon", {}).get("source") == source)
    ]


def _display_range(image: Any) -> tuple[float, float]:
    """A few bright pixels may burn out, so that the rest is not left in the dark."""
    low, high = np.nanmin(image), np.nanpercentile(image, 99.99)
    return float(low), float(high if high > low else low + 1)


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
        labels: dict[str, Any] = {"axes": self.axes, "info": info_of(self.layer, self.axes)}
        for name in EXTENSIONS:
            if (values := self.layer.metadata.get("phidecon", {}).get(name)) is not None:
                labels[name] = values[self.box[-values.ndim :]] if self.box else values
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return restore(data, psf, callback=callback, residual=True, **labels | self.keywords)

    def layer_settings(self, result: Result) -> dict[str, Any]:
        """Those of the input, so that the two lie on each other and look alike."""
        layer = self.layer
        kept = ("scale", "rotate", "shear", "affine", "units", "axis_labels", "rgb", "colormap", "blending", "gamma")
        corner = np.array([span.start for span in self.box] if self.box else [0] * layer.ndim)
        shift = layer.rotate @ (layer.scale * corner)
        info = {**info_of(layer, self.axes), "deconvolved_by": "it is a restored layer"}
        if self.box:  # which lies elsewhere
            info = {key: value for key, value in info.items() if key not in ("header", "origin")}
        return {
            **{name: getattr(layer, name) for name in kept},
            "name": f"{layer.name} {'preview' if self.box else 'restored'}",
            "translate": layer.translate + shift,
            "contrast_limits": layer.contrast_limits if layer.rgb else _display_range(result.image),
            "metadata": {"phidecon": {"axes": self.axes, "info": info, "summary": result.summary}},
        }

    def residual_settings(self, result: Result) -> dict[str, Any]:
        """Red is light that the result does not explain, and blue is too much. Colours are averaged."""
        shown = {"colormap": "bwr", "contrast_limits": (-4, 4), "gamma": 1, "blending": "opaque", "rgb": False}
        return self.layer_settings(result) | shown | {"name": f"{self.layer.name} residual", "metadata": {}}

    def psf_settings(self, result: Result, psf: Any) -> dict[str, Any]:
        """On the result's grid and at its middle, so that the middle plane shows the focus."""
        scale = self.layer.scale[-psf.ndim :]
        spare = np.subtract(result.image.shape[: self.layer.ndim][-psf.ndim :], psf.shape) // 2
        corner = self.layer_settings(result)["translate"][-psf.ndim :] + scale * spare
        placed = {"scale": scale, "translate": corner, "units": self.layer.units[-psf.ndim :]}
        return {"name": f"{self.layer.name} PSF", "colormap": "magma", "gamma": 0.4, **placed}

    def psf_of(self, result: Result) -> Any:
        """The PSF that was fitted, measured or estimated, cut to the result's size; None if it was a layer."""
        spec = result.summary["plan"]["channels"][0].get("spec")
        psf = np.squeeze(result.psf) if result.psf is not None else _native.make_psf(spec) if spec else None
        if psf is not None and psf.ndim == 3 and "Z" not in self.axes:  # it varies over the field
            psf = psf[len(psf) // 2]
        if psf is None or not 2 <= psf.ndim <= self.layer.ndim:
            return None
        room = result.image.shape[: self.layer.ndim][-psf.ndim :]
        firsts = np.maximum(np.subtract(psf.shape, room) + 1, 0) // 2
        return psf[tuple(slice(first, first + length) for first, length in zip(firsts, room, strict=True))]
