"""Restores an array that fits in memory."""

import sys
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._arguments import (
    fitted_psf,
    frame_arrays,
    is_on_gpu,
    make_options,
    psf_array,
    psf_in_image,
    split_background,
    stated_names,
    warn_of_colour,
)
from ._labelled import solve_labelled
from ._outcome import Callback, Result, native_callback, parse_summary


def _like(image: Any, restored: Any) -> Any:
    """A GPU result as an array of the input's own library, such as CuPy, PyTorch or JAX, if that can take it."""
    if not is_on_gpu(image):
        return restored
    package = sys.modules.get(type(image).__module__.partition(".")[0])
    library = image.__array_namespace__() if hasattr(image, "__array_namespace__") else package
    return getattr(library, "from_dlpack", lambda array: array)(restored)


def _solve(
    image: Any, psf: ArrayLike | str, lam: float | str, keywords: dict[str, Any], stated: list[str] | None
) -> Result:
    mask, truth, callback = (keywords.pop(name, None) for name in ("mask", "truth", "callback"))
    keywords["background"], background_image = split_background(keywords.get("background", 0))
    arrays = frame_arrays(image, background_image, mask, truth)
    warn_of_colour(tuple(getattr(image if is_on_gpu(image) else arrays[0], "shape", ())), stacklevel=4)
    restored, text, points = _native.solve(
        arrays,
        psf_array(psf),
        make_options(lam, keywords),
        native_callback(callback),
        stated,
    )
    summary = parse_summary(text, stacklevel=3)
    return Result(_like(image, restored), summary, None if points is None else _like(image, points))


def restore(
    image: Any,
    psf: ArrayLike | str | None = None,
    lam: float | Literal["auto"] = "auto",
    *,
    axes: str | None = None,
    srgb: bool = False,
    **keywords: Any,
) -> Result:
    """`deblur`, with all that is not given worked out from the data.

    That is the camera, the dark level, what is not data, the PSF's faults, the prior and lam. It takes the keywords of
    `deblur`, and keeps each that is given. The result has the input's units and zero level, and its summary's
    "findings" say what was worked out. The choices may improve between releases. With no `psf`, it measures
    one as `phidecon.psf.from_image` does, and narrows it to the sharpest sources if they vary.
    """
    if axes or srgb:
        return solve_labelled(True, image, psf, {"lam": lam, "axes": axes, "srgb": srgb, **keywords})
    findings: list[str] = []
    if psf is None:
        psf, *findings = psf_in_image(image, keywords.get("mask"), keywords)
    psf = fitted_psf(psf, image, keywords)
    result = _solve(image, psf, lam, keywords, stated_names(keywords))
    result.summary["findings"][:0] = findings
    return result


def deblur(
    image: Any,
    psf: ArrayLike | str,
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
    z_weight: float = 1,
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
    srgb: bool = False,
) -> Result:
    """Minimises KL(Ax + background, image) + lam R(x) + (mu / 2) |x|^2 over x >= 0, where R is the prior.

    `image` is YX or ZYX, of any real type: a NumPy array, or a CUDA array that has DLPack. `psf` is an array or a
    spec such as "gaussian:1.5". The keywords are the program's flags. `callback` sees every iteration, and returns
    False to stop. Bad input raises ValueError or TypeError, and the summary's warnings are issued as RuntimeWarning.

    `axes` names any other layout with letters of TCZYXS, such as "YXS" for a colour picture, and `srgb` decodes the
    values before and encodes them after. Either one needs host arrays, and allows a list with a PSF or a lam for each
    channel. A run that is stopped then has no image.
    """
    keywords = dict(locals())
    del keywords["image"], keywords["psf"]
    if axes or srgb:
        return solve_labelled(False, image, psf, keywords)
    del keywords["lam"], keywords["axes"], keywords["srgb"]
    return _solve(image, psf, lam, keywords, None)
