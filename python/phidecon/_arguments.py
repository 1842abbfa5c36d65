"""From Python's arrays and keywords to what the extension takes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

_CUDA_DEVICE_TYPES = (2, 13)  # DLPack's kDLCUDA and kDLCUDAManaged
_LEGACY_DEFAULT_STREAM = 1


def is_on_gpu(array: Any) -> bool:
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] in _CUDA_DEVICE_TYPES


def host_array(name: str, values: ArrayLike, masked_as: float = np.nan) -> NDArray[Any]:
    array = real_array(name, values, masked_as)
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must be 2-D (YX) or 3-D (ZYX), but its shape is {array.shape}")
    return array


def real_array(name: str, values: ArrayLike, masked_as: float) -> NDArray[Any]:
    """The array itself, unless the solver cannot read its type or layout."""
    array = np.asarray(values)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(values), masked_as, array)
    if array.dtype.kind == "f" and array.itemsize not in (4, 8):
        return array.astype(np.float32 if array.itemsize < 4 else np.float64)
    if not array.dtype.isnative or any(stride % array.itemsize for stride in array.strides):
        return array.astype(array.dtype.newbyteorder("="), order="C")
    return array


def warn_of_colour(shape: tuple[int, ...], stacklevel: int = 3) -> None:
    """A colour picture would pass for a stack of very narrow planes."""
    if len(shape) == 3 and shape[2] <= 4 < shape[0]:
        message = f"the image of shape {shape} is taken as a stack (ZYX); for a colour picture, give axes='YXS'"
        warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)


def exported(array: Any) -> Any:
    """A GPU array as a DLPack capsule. Unless it is told our stream, PyTorch does not wait for its own."""
    return array.__dlpack__(stream=_LEGACY_DEFAULT_STREAM) if is_on_gpu(array) else array


def frame_arrays(image: Any, background: Any, mask: Any, truth: Any) -> list[Any]:
    """Host companions are broadcast to the image, so that one plane can serve a stack."""
    if not is_on_gpu(image):
        image = host_array("the image", image)

    def companion(name: str, values: Any, masked_as: float) -> Any:
        if values is None or is_on_gpu(values):
            return values
        array = host_array(name, values, masked_as)
        shape = tuple(getattr(image, "shape", array.shape))
        return np.broadcast_to(array, shape) if array.shape == shape[1:] else array

    arrays = [
        image,
        companion("the background", background, np.nan),
        companion("the mask", mask, 0),
        companion("the truth", truth, np.nan),
    ]
    return [exported(array) for array in arrays]


def psf_array(psf: ArrayLike | str) -> NDArray[Any]:
    if is_on_gpu(psf):
        raise TypeError("the PSF must be in host memory")
    return _native.make_psf(psf) if isinstance(psf, str) else host_array("the PSF", psf)


def fitted_psf(psf: ArrayLike | str, image: Any, keywords: dict[str, Any]) -> ArrayLike | str:
    """An optics spec takes its depth and width from the image, and gives `keywords` its z_weight."""
    if not isinstance(psf, str) or (is_on_gpu(image) and not hasattr(image, "shape")):
        return psf
    spec, z_weight = _native.fit_psf_spec(psf, (1, 1, 1, *np.shape(image))[-3:])
    if z_weight is not None:
        keywords.setdefault("z_weight", z_weight)
    return spec


def psf_in_image(image: Any, mask: Any, keywords: dict[str, Any]) -> tuple[NDArray[np.float64], str]:
    """The one that restore takes if it is given none, and a line about it. Such an image gets the points prior."""
    options = make_options("auto", {name: keywords[name] for name in stated_names(keywords) if name != "background"})
    keywords.setdefault("prior", _native.prior_for_measured_psf(options))
    saturation = keywords.get("saturation")
    psf, *_, finding, messages = _native.measure_psf(frame_arrays(image, None, mask, None), saturation, 0, 1, True)
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return psf, finding


def stated_names(keywords: Mapping[str, Any]) -> list[str]:
    return [name for name in keywords if name in _native.keywords and name != "lam"]


def split_background(background: Any) -> tuple[float, Any]:
    """A level and an image, one of which is unused."""
    if not is_on_gpu(background) and np.ndim(background) == 0:
        return float(background), None
    return 0.0, background


def make_options(lam: float | str, keywords: Mapping[str, Any]) -> _native.Options:
    if isinstance(lam, str) and lam != "auto":
        raise ValueError(f"lam is {lam!r}, but must be 'auto' or a number")
    options = _native.Options()
    for name, value in {"lam": None if lam == "auto" else lam, **keywords}.items():
        if not hasattr(options, name):
            raise TypeError(f"unexpected keyword argument {name!r}")
        try:
            if value is not None:
                setattr(options, name, value)
        except TypeError:
            raise TypeError(f"{name} cannot be {value!r}") from None
    return options
