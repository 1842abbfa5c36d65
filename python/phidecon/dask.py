"""Restores a Dask array chunk by chunk, on any Dask scheduler. Every chunk follows one plan, made for the whole."""

import json
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import dask.array as da
import numpy as np
from dask.base import compute
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import frame_arrays, require_planes, spread_over, unmasked, warn_of_colour
from ._labelled import take_labels
from ._outcome import parse_summary
from ._request import OPTIONS, keywords_of, make_request

__all__ = ["choose_lambda", "choose_options", "deblur", "restore", "survey"]

Layer = Literal["image", "points", "smooth"]
_MAPS = {"dark": "column_offsets", "plane_gains": "plane_gains", "background": "skies"}  # with their keys in a plan


def _lazy(values: Any) -> da.Array:
    if not isinstance(values, da.Array) and hasattr(values, "mask"):
        data, hidden = unmasked(values)
        values = da.from_array(np.ma.array(data, mask=False if hidden is None else hidden), asarray=False)
    array: da.Array = values if isinstance(values, da.Array) else da.asarray(values)
    return array


def _block_of_map(whole: tuple[str, str, tuple[int, ...], str, str], block_info: Any = None) -> NDArray[np.float32]:
    first = [start for start, _ in block_info[None]["array-location"]]
    return _native.block_of_map(*whole, first, block_info[None]["chunk-shape"])


def _normalised(name: str, values: da.Array) -> da.Array:
    """A flat in the camera's units is divided by its mean as a whole, since each chunk has another."""
    mean = float(da.nanmean(values, dtype=float).compute()) if name == "flat" else 0
    return values / mean if mean > 4 else values


class _Job:
    """An image with its companions, all chunked alike, and its plan. Unless `chooses`, that has no prior or lambda."""

    def __init__(self, restores: bool, image: Any, psf: Any, keywords: dict[str, Any], chooses: bool = True) -> None:
        self.settings = dict(keywords)
        given = take_labels(image, self.settings)
        self.image, self.info = _lazy(given.image), given.info
        if not given.axes:
            require_planes("the image", self.image.shape)
            warn_of_colour(self.image.shape, stacklevel=4)
        self.axes = given.axes.upper() or "ZYX"[-self.image.ndim :]
        if len(self.axes) != self.image.ndim:
            raise ValueError(f"the axes {self.axes!r} need one letter for each of {self.image.shape}")
        self.arrays = {"image": self.image}
        for name, values in given.companions.items():
            if values is not None:
                whole = spread_over(f"the {name}", _normalised(name, _lazy(values)), self.axes, self.image.shape)
                self.arrays[name] = whole.rechunk(self.image.chunks)

        request = make_request(restores, psf, self.settings)
        text, pixels = _native.plan_in_parts(request, self.image.shape, self.axes, self.info, self._read, chooses)
        self.plan = json.loads(text)
        for name in ("plan", "save_plan"):  # a chunk gets its part of the plan as keywords
            self.settings.pop(name, None)
        for message in self.plan["warnings"]:
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        psfs = [channel["spec"] or own for channel, own in zip(self.plan["channels"], pixels, strict=True)]
        self.psf = psfs if len(psfs) > 1 else psfs[0]
        self.keywords = keywords_of(self.plan)
        self.maps = {role: self._lazy_map(text, role) for role, key in _MAPS.items() if self.plan["maps"][key]}
        self.arrays |= self.maps

    def _lazy_map(self, plan: str, role: str) -> da.Array:
        whole = (plan, role, self.image.shape, self.axes, self.info)
        lazy: da.Array = da.map_blocks(
            _block_of_map, whole, chunks=self.image.chunks, meta=np.empty((0,) * self.image.ndim, "f4")
        )
        return lazy

    def _read(self, t: int, c: int, s: int, origin: list[int], shape: list[int]) -> list[Any]:
        box = {axis: slice(start, start + length) for axis, start, length in zip("ZYX", origin, shape, strict=True)}
        place = tuple({"T": t, "C": c, "S": s, **box}[axis] for axis in self.axes)
        kept = [axis for axis in self.axes if axis in box]
        order = [kept.index(axis) for axis in box if axis in kept]
        (parts,) = compute({name: array[place].transpose(order) for name, array in self.arrays.items()})
        arrays = frame_arrays(parts.pop("image"), parts)
        if arrays[3] is None:  # the image's own mask may hide nothing in this box, and something in the next
            arrays[3] = np.broadcast_to(True, arrays[0].shape)
        return arrays

    def solve(self, layer: Layer) -> da.Array:
        if layer not in ("image", "points", "smooth"):
            raise ValueError(f"layer is {layer!r}, but must be 'image', 'points' or 'smooth'")
        settings = {"threads": 1, **self.settings, **self.keywords}
        shape, is_periodic = self.image.shape, settings.get("boundary") == "periodic"
        overlap = [dict(zip("ZYX", self.plan["overlap"], strict=True)).get(axis, 0) for axis in self.axes]
        is_cut = [count > 1 and depth > 0 for count, depth in zip(self.image.numblocks, overlap, strict=True)]
        # Dask cannot wrap an axis further than its length, and such an image is too small to be worth cutting.
        fits = [depth < length for depth, length in zip(overlap, shape, strict=True)]
        wraps = is_periodic and any(is_cut) and all(fits)
        if wraps:
            settings["boundary"] = "open"
        elif is_periodic:
            fits = [depth == 0 for depth in overlap]
        if any("deepening" in channel["spec"].lower() for channel in self.plan["channels"]) and "Z" in self.axes:
            fits[self.axes.index("Z")] = False  # a chunk would not know its depth
        if settings.get("psf_grid"):
            fits = [fit and axis not in "YX" for fit, axis in zip(fits, self.axes, strict=True)]  # nor its place
        whole = {number: -1 for number, fit in enumerate(fits) if not fit or self.axes[number] in "CS"}
        depths = {i: overlap[i] if wraps or (is_cut[i] and fits[i]) else 0 for i in range(len(shape))}
        dtype = np.float64 if settings.get("precision") == "double" else np.float32
        restored = da.map_overlap(
            _Chunk(tuple(self.arrays), self.axes, self.info, self.psf, settings, layer, self.image.npartitions),
            *(array.rechunk(whole) for array in self.arrays.values()),
            depth=depths,
            boundary="periodic" if wraps else "none",
            meta=np.empty((0,) * len(shape), dtype),
            dtype=dtype,
        )
        result: da.Array = restored.rechunk(self.image.chunks)
        return result


@dataclass(frozen=True)
class _Chunk:
    """What a task needs, beside its arrays."""

    names: tuple[str, ...]
    axes: str
    info: str
    psf: Any
    settings: dict[str, Any]
    layer: Layer
    count: int  # of chunks

    def __call__(self, *arrays: NDArray[Any]) -> Any:
        request = make_request(False, self.psf, self.settings)
        request.looks_for_faults = False
        request.alike_jobs = self.count
        frame = frame_arrays(arrays[0], dict(zip(self.names, arrays, strict=True)), self.axes)
        image, summary, points, *_ = _native.run_arrays(request, frame, self.axes, self.info, None)
        parse_summary(summary, stacklevel=1)
        if self.layer == "image":
            return image
        points = np.zeros_like(image) if points is None else points
        if self.layer == "points":
            return points
        floor = np.reshape(self.settings.get("add_back", 0), [-1 if axis == "C" else 1 for axis in self.axes])
        return np.maximum(image - points, floor.astype(image.dtype))


def choose_options(image: Any, psf: ArrayLike | str, **keywords: Any) -> dict[str, Any]:
    """What `deblur` would choose, as keywords. It computes a few dozen small crops, and solves them in this process."""
    chosen = {"prior": "tv", **_Job(False, image, psf, keywords).keywords}
    return {name: value for name, value in chosen.items() if OPTIONS.get(name, {}).get("is_chosen") and name != "beta"}


def choose_lambda(image: Any, psf: ArrayLike | str, **keywords: Any) -> float:
    """The lambda that `deblur` would choose."""
    return float(choose_options(image, psf, **keywords)["lam"])


def survey(image: Any, psf: ArrayLike | str | None, **keywords: Any) -> tuple[dict[str, Any], list[str]]:
    """What `restore` works out: the keywords for `deblur`, with `psf` among them, and a line for each finding.

    It computes up to 2^26 pixels twice, a band at a time, in this process.
    """
    job = _Job(True, image, psf, keywords, chooses=False)
    return {**keywords, **job.keywords, **job.maps, "psf": job.psf}, job.plan["sentences"]


def restore(
    image: Any,
    psf: ArrayLike | str | None = None,
    lam: float | Literal["auto"] = "auto",
    *,
    layer: Literal["image", "points", "smooth"] = "image",
    **keywords: Any,
) -> da.Array:
    """As `deblur`, with all that is not given worked out at once, as `phidecon.restore` does."""
    return _Job(True, image, psf, {"lam": lam, **keywords}).solve(layer)


def deblur(
    image: Any,
    psf: ArrayLike | str | None = None,
    lam: float | Literal["auto"] = "auto",
    *,
    layer: Literal["image", "points", "smooth"] = "image",
    **keywords: Any,
) -> da.Array:
    """The restored image, or one layer of it, as a lazy array with the input's shape and chunks.

    The keywords are those of `phidecon.deblur`, without `truth` and `callback`; `background`, `mask`, `quality` and
    the camera's maps may be Dask arrays. Each task uses one thread unless `threads` says otherwise. What is left to
    choose is chosen at once.
    """
    return _Job(False, image, psf, {"lam": lam, **keywords}).solve(layer)
