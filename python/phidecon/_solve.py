"""Restores an array that fits in memory."""

import os
import sys
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import MAPS, frame_arrays, is_on_gpu, warn_of_colour
from ._labelled import take_labels
from ._outcome import Callback, Result, native_callback, parse_summary
from ._request import make_request

# Keys of the program's summary that only a file gives a value.
_NO_FILE = {"hdu": None, "series": None, "output_scale": None, "clipped": 0}
_COLUMNS = ["x", "y", "z", "flux", "flux_error", "flags", "channel", "time", "ra", "dec"]
_STAR = np.dtype(list(zip(_COLUMNS, "ddlddllldd", strict=True)))


def _like(image: Any, restored: Any) -> Any:
    """A GPU result as an array of the input's own library, such as CuPy, PyTorch or JAX, if that can take it."""
    if not is_on_gpu(image):
        return restored
    package = sys.modules.get(type(image).__module__.partition(".")[0])
    library = image.__array_namespace__() if hasattr(image, "__array_namespace__") else package
    return getattr(library, "from_dlpack", lambda array: array)(restored)


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, int | float | str) and value == default)


def _may_have_gaps(image: Any, keywords: dict[str, Any]) -> bool:
    if not isinstance(image, np.ndarray):
        return False
    return keywords.get("fill") is not None or (image.dtype.kind == "f" and not np.isfinite(image).all())


def _solve(restores: bool, image: Any, psf: Any, keywords: dict[str, Any], with_residual: bool = False) -> Result:
    callback = native_callback(keywords.pop("callback", None))
    given = take_labels(image, keywords)
    arrays = frame_arrays(given.image, given.companions, given.axes)
    is_labelled = given.axes or given.info or keywords.get("srgb") or given.companions["quality"] is not None
    if not is_labelled:
        warn_of_colour(tuple(getattr(given.image if is_on_gpu(image) else arrays[0], "shape", ())), stacklevel=4)
    request = make_request(restores, psf, keywords)
    has_maps = any(given.companions[name] is not None for name in MAPS)
    found: dict[str, Any] = {}
    if is_labelled or has_maps or _may_have_gaps(arrays[0], keywords) or not _native.suits_solver(request):
        restored, text, points, maps, psfs, stars, residual = _native.run_arrays(
            request, arrays, given.axes, given.info, callback, with_residual
        )
        found = {"maps": maps, "catalogue": np.array(stars, _STAR), "residual": residual}
        if any(each is not None for each in psfs):
            found["psf"] = psfs if len(psfs) > 1 else psfs[0]
    else:  # which leaves a GPU's array where it is
        restored, text, points = _native.solve(request, arrays, callback)
    summary = parse_summary(text, stacklevel=3)
    if is_labelled:
        summary |= {**_NO_FILE, "output_type": restored.dtype.name}
    if is_labelled and summary["status"] == "interrupted":
        return Result(None, summary)
    if not np.any(summary["stars"]):
        found.pop("catalogue", None)
    return Result(_like(image, restored), summary, None if points is None else _like(image, points), **found)


def restore(
    image: Any,
    psf: ArrayLike | str | None = None,
    lam: float | Literal["auto"] = "auto",
    *,
    axes: str | None = None,
    srgb: bool | None = None,
    residual: bool = False,
    **keywords: Any,
) -> Result:
    """`deblur`, with all that is not given worked out from the data.

    That is the camera, the dark level, what is not data, the PSF's faults, the prior and lam. It takes the keywords of
    `deblur`, and keeps each that is given. The result has the input's units and zero level, and its summary's
    "findings" say what was worked out. The choices may improve between releases. With no `psf`, it comes from the
    optics in `info`, or else from the stars or beads, or else from the blur. A keyword that is None is worked out,
    unless None is one of its values, as for `saturation`. `residual` fills in the result's.
    """
    return _solve(True, image, psf, {"lam": lam, "axes": axes, "srgb": srgb, **keywords}, residual)


def deblur(
    image: Any,
    psf: ArrayLike | str | None = None,
    lam: float | Literal["auto"] = "auto",
    *,
    prior: Literal["tv", "smooth", "points", "auto"] = "tv",
    light_level: float | None = None,
    light_power: float | None = None,
    tv_share: float | None = None,
    point_weight: float | None = None,
    mu: float = 0,
    boundary: Literal["open", "periodic"] = "open",
    margin: int | None = None,
    margin_z: int | None = None,
    z_weight: float | None = None,
    background: Any = 0,
    offset: float = 0,
    gain: float = 1,
    read_noise: float = 0,
    add_back: float = 0,
    saturation: float | None = None,
    outliers: float = 0,
    fill: float | None = None,
    mask: Any = None,
    method: str = "auto",
    scaling: Literal["intensity", "none"] = "intensity",
    psi: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    tau0: float | None = None,
    tau_max: float | None = None,
    adaptive_beta: bool = False,
    tolerance: float = 1e-3,
    max_iterations: int = 5000,
    iterations: int | None = None,
    device: str = "auto",
    precision: Literal["float", "double"] = "float",
    threads: int = 0,
    psf_centre: bool = False,
    psf_subtract_pedestal: bool = False,
    psf_denoise: bool = False,
    psf_scale: float = 1,
    psf_scale_z: float = 1,
    truth: Any = None,
    callback: Callback | None = None,
    axes: str | None = None,
    srgb: bool | None = None,
    psf_half_pixel: bool = False,
    outer_light: int = 0,
    psf_mirror_x: bool = False,
    psf_mirror_y: bool = False,
    psf_mirror_z: bool = False,
    info: dict[str, Any] | None = None,
    quality: Any = None,
    dq_bits: int | None = None,
    skip_blank: bool = False,
    coarse_start: int = 0,
    saturation_is_bound: bool = True,
    add_background: bool = False,
    dark: Any = None,
    flat: Any = None,
    plane_gains: Any = None,
    variance: Any = None,
    weights: Any = None,
    errors: bool = True,
    stars: float = 0,
    psf_error: float = 0.02,
    psf_grid: bool = False,
    output_fwhm: float = 0,
    strength: float = 1,
    dq: bool = True,
    plan: str | os.PathLike[str] | None = None,
    save_plan: str | os.PathLike[str] | None = None,
    psf_swap_xz: bool | None = None,
    again: bool = False,
    blank_gaps: bool = True,
) -> Result:
    """Minimises KL(Ax + background, image) + lam R(x) + (mu / 2) |x|^2 over x >= 0, where R is the prior.

    `image` is YX or ZYX, of any real type: a NumPy array, or a CUDA array that has DLPack. `psf` is an array or a
    spec such as "gaussian:1.5". The keywords are the program's flags. `callback` sees every iteration, and returns
    False to stop. Bad input raises ValueError or TypeError, and the summary's warnings are issued as RuntimeWarning.

    `axes` names any other layout with letters of TCZYXS, such as "YXS" for a colour picture, and `srgb` decodes the
    values before and encodes them after, whatever curve `info` has. Either one needs host arrays, and allows a list
    with a PSF or a lam for each channel. A run that is stopped then has no image. The same goes for `info` and
    `quality`, which are as an `ImageFile` has them. `image` may be one of those, or an xarray, and any mask of its own
    is honoured.

    `save_plan` writes all that was decided to a file, and `plan` solves with such a file, which holds the PSF.
    """
    given, defaults = dict(locals()), deblur.__kwdefaults__ or {}
    # One at its default counts as not given, so that it does not overrule a file or a plan.
    keywords = {name: given[name] for name, default in defaults.items() if not _is_default(given[name], default)}
    if not _is_default(lam, "auto"):
        keywords["lam"] = lam
    return _solve(False, image, psf, keywords)
