"""Restores a Dask array chunk by chunk, on any Dask scheduler. The C++ planner gives the overlap and the choices."""

from collections.abc import Callable
from typing import Any, Literal

import dask.array as da
import numpy as np
from dask.base import compute
from numpy.typing import ArrayLike, NDArray

from . import _native, _solve
from ._arguments import (
    fitted_psf,
    frame_arrays,
    make_options,
    psf_array,
    psf_in_image,
    split_background,
    stated_names,
    warn_of_colour,
)

__all__ = ["choose_lambda", "choose_options", "deblur", "restore", "survey"]

_CHOICES = ("prior", "lam", "light_level", "light_power", "tv_share", "point_weight")


def _prepare(image: Any, keywords: dict[str, Any]) -> dict[str, da.Array]:
    """The image, with the background and mask that it takes out of `keywords`, all chunked alike."""
    array = da.asarray(image)
    if array.ndim not in (2, 3):
        raise ValueError(f"the image must be 2-D (YX) or 3-D (ZYX), but its shape is {array.shape}")
    keywords["background"], background = split_background(keywords.get("background", 0))
    arrays = {"image": array}
    for name, values in {"background": background, "mask": keywords.pop("mask", None)}.items():
        if values is not None:
            arrays[name] = da.broadcast_to(da.asarray(values), array.shape).rechunk(array.chunks)
    return arrays


def _reader(arrays: dict[str, da.Array]) -> tuple[tuple[int, ...], Callable[[list[int], list[int]], list[Any]]]:
    """The image's shape as ZYX, and a function that computes a box of it."""
    image = arrays["image"]

    def read(origin: list[int], shape: list[int]) -> list[Any]:
        box = tuple(slice(start, start + length) for start, length in zip(origin, shape, strict=True))
        (parts,) = compute({name: array[box[-image.ndim :]] for name, array in arrays.items()})
        return frame_arrays(parts["image"], parts.get("background"), parts.get("mask"), None)

    return (1, *image.shape)[-3:], read


def _choose(arrays: dict[str, da.Array], psf: NDArray[Any], options: _native.Options) -> dict[str, Any]:
    chosen = _native.choose_options(*_reader(arrays), psf, options)
    return {name: getattr(chosen, name) for name in _CHOICES if getattr(chosen, name) is not None}


def choose_options(image: Any, psf: ArrayLike | str, **keywords: Any) -> dict[str, Any]:
    """What `deblur` would choose, as keywords. It computes a few dozen small crops, and solves them in this process."""
    arrays = _prepare(image, keywords)
    return _choose(arrays, psf_array(psf), make_options(keywords.pop("lam", "auto"), keywords))


def choose_lambda(image: Any, psf: ArrayLike | str, **keywords: Any) -> float:
    """The lambda that `deblur` would choose."""
    return float(choose_options(image, psf, **keywords)["lam"])


def survey(image: Any, psf: ArrayLike | str | None, **keywords: Any) -> tuple[dict[str, Any], list[str]]:
    """What `restore` works out: the keywords for `deblur`, with `psf` among them, and a line for each finding.

    It computes up to 2^26 pixels twice, a band at a time, in this process. With no `psf`, it is measured in the middle
    2048 pixels along each axis.
    """
    measured: list[str] = []
    if psf is None:
        middle = tuple(slice(max(length // 2 - 1024, 0), length // 2 + 1024) for length in np.shape(image))
        mask = (
            None
            if keywords.get("mask") is None
            else np.asarray(da.broadcast_to(da.asarray(keywords["mask"]), np.shape(image))[middle])
        )
        psf, *measured = psf_in_image(np.asarray(image[middle]), mask, keywords)
    psf = fitted_psf(psf, image, keywords)
    given = dict(keywords)
    arrays = _prepare(image, keywords)
    options = make_options(keywords.pop("lam", "auto"), keywords)
    found, findings = _native.survey(*_reader(arrays), psf_array(psf), options, stated_names(given))
    changed = {
        name: getattr(found, name) for name in _native.keywords if getattr(found, name) != getattr(options, name)
    }
    return {**given, **changed, "psf": psf}, measured + findings


def restore(
    image: Any,
    psf: ArrayLike | str | None = None,
    lam: float | Literal["auto"] = "auto",
    *,
    layer: Literal["image", "points", "smooth"] = "image",
    **keywords: Any,
) -> da.Array:
    """As `deblur`, with all that is not given worked out at once, as `phidecon.restore` does."""
    return deblur(image, layer=layer, **survey(image, psf, lam=lam, **keywords)[0])


def _solve_chunk(*chunks: NDArray[Any], names: tuple[str, ...], settings: dict[str, Any], layer: str) -> Any:
    result = _solve.deblur(**{**settings, **dict(zip(names, chunks, strict=True))})
    if layer == "image":
        return result.image
    points = np.zeros_like(result.image) if result.points is None else result.points
    return points if layer == "points" else result.image - points


def deblur(
    image: Any,
    psf: ArrayLike | str,
    lam: float | Literal["auto"] = "auto",
    *,
    layer: Literal["image", "points", "smooth"] = "image",
    **keywords: Any,
) -> da.Array:
    """The restored image, or one layer of it, as a lazy array with the input's shape and chunks.

    The keywords are those of `phidecon.deblur`, without `truth` and `callback`; `background` and `mask` may be Dask
    arrays. Each task uses one thread unless `threads` says otherwise. What is left to choose is chosen at once.
    """
    if layer not in ("image", "points", "smooth"):
        raise ValueError(f"layer is {layer!r}, but must be 'image', 'points' or 'smooth'")
    taps = psf_array(psf)
    arrays = _prepare(image, keywords)
    options = make_options(lam, keywords)
    first = arrays["image"]
    warn_of_colour(first.shape)
    settings = {"threads": 1, **keywords, "psf": taps, **_choose(arrays, taps, options)}

    overlap = _native.tile_overlap(taps, options)[-first.ndim :]
    is_cut = [count > 1 and depth > 0 for count, depth in zip(first.numblocks, overlap, strict=True)]
    # Dask cannot wrap an axis further than its length, and such an image is too small to be worth cutting.
    fits = [depth < length for depth, length in zip(overlap, first.shape, strict=True)]
    wraps = options.boundary == "periodic" and any(is_cut) and all(fits)
    if wraps:
        settings["boundary"] = "open"
    elif options.boundary == "periodic":
        fits = [depth == 0 for depth in overlap]
    whole = {axis: -1 for axis, fit in enumerate(fits) if not fit}
    depths = {axis: overlap[axis] if wraps or (is_cut[axis] and fits[axis]) else 0 for axis in range(first.ndim)}

    dtype = np.float64 if options.precision == "double" else np.float32
    restored = da.map_overlap(
        _solve_chunk,
        *(array.rechunk(whole) for array in arrays.values()),
        depth=depths,
        boundary="periodic" if wraps else "none",
        meta=np.empty((0,) * first.ndim, dtype),
        dtype=dtype,
        names=tuple(arrays),
        settings=settings,
        layer=layer,
    )
    result: da.Array = restored.rechunk(first.chunks)
    return result
