"""From Python's arrays to what the extension takes."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_CUDA_DEVICE_TYPES = (2, 13)  # DLPack's kDLCUDA and kDLCUDAManaged
_LEGACY_DEFAULT_STREAM = 1
# With what a masked value counts as.
MAPS = {"dark": np.nan, "flat": 0, "plane_gains": 0, "variance": np.nan}
COMPANIONS = {"quality": 1, "background": np.nan, "mask": 0, "truth": np.nan, **MAPS, "weights": 0}


def is_on_gpu(array: Any) -> bool:
    return hasattr(array, "__dlpack_device__") and array.__dlpack_device__()[0] in _CUDA_DEVICE_TYPES


def unmasked(values: Any) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The values, and those that its own mask hides, if any: as in NumPy's and astropy's arrays, and CCDData."""
    if hasattr(values, "__dask_graph__") and hasattr(values, "compute"):
        values = values.compute()
    array, hidden = np.asarray(values), getattr(values, "mask", None)
    if hidden is None or callable(hidden) or hasattr(values, "dims") or not np.any(hidden):
        return array, None
    return array, np.broadcast_to(np.asarray(hidden, bool), array.shape)


def readable(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """The array itself, unless the solver cannot read its type or layout."""
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype.kind == "f" and array.itemsize not in (4, 8):
        return array.astype(np.float32 if array.itemsize < 4 else np.float64)
    if not array.dtype.isnative or any(stride % array.itemsize for stride in array.strides):
        return array.astype(array.dtype.newbyteorder("="), order="C")
    return array


def real_array(name: str, values: ArrayLike, masked_as: float = np.nan) -> NDArray[Any]:
    array, hidden = unmasked(values)
    return readable(name, array) if hidden is None else np.where(hidden, masked_as, readable(name, array))


def require_planes(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3):
        raise ValueError(f"{name} must be 2-D (YX) or 3-D (ZYX), but its shape is {shape}")


def psf_array(psf: ArrayLike) -> NDArray[Any]:
    if is_on_gpu(psf):
        raise TypeError("the PSF must be in host memory")
    array = real_array("the PSF", psf)
    require_planes("the PSF", array.shape)
    return array


def warn_of_colour(shape: tuple[int, ...], stacklevel: int = 3) -> None:
    """A colour picture would pass for a stack of very narrow planes."""
    if len(shape) == 3 and shape[2] <= 4 < shape[0]:
        message = f"the image of shape {shape} is taken as a stack (ZYX); for a colour picture, give axes='YXS'"
        warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)


def spread_over(name: str, values: Any, axes: str, shape: tuple[int, ...]) -> Any:
    """A plane or a volume, repeated along the image's other axes. It may be a Dask array."""
    own = axes if values.ndim == len(axes) else "TCZYX"[-values.ndim :]
    given = tuple(values.shape)
    if set(own) <= set(axes):
        values = values.transpose([own.index(axis) for axis in axes if axis in own])
        values = values[tuple(slice(None) if axis in own else None for axis in axes)]
        if all(length in (1, wanted) for length, wanted in zip(values.shape, shape, strict=True)):
            return np.broadcast_to(values, shape)
    raise ValueError(f"{name} is {'x'.join(map(str, given))}, but the image is {'x'.join(map(str, shape))}")


def frame_arrays(image: Any, companions: dict[str, Any], axes: str = "") -> list[Any]:
    """The image, and then its COMPANIONS in its shape. With no axes, it is YX or ZYX."""
    hidden = None
    if not is_on_gpu(image):
        image, hidden = unmasked(image)
        image = readable("the image", image)
        if not axes:
            require_planes("the image", image.shape)
    shape = tuple(getattr(image, "shape", ()))
    letters = axes.upper() or "ZYX"[-len(shape) :]
    arrays = {"image": image}
    for name, masked_as in COMPANIONS.items():
        values = companions.get(name)
        if values is not None and not is_on_gpu(values):
            values = real_array(f"the {name}", values, masked_as)
            if len(letters) == len(shape):
                values = spread_over(f"the {name}", values, letters, shape)
        arrays[name] = values
    if hidden is not None and is_on_gpu(arrays["mask"]):
        arrays["image"] = np.where(hidden, np.nan, image)
    elif hidden is not None:
        arrays["mask"] = ~hidden if arrays["mask"] is None else ~hidden & (abs(arrays["mask"] + 0.0) > 0)
    # Unless it is told our stream, PyTorch does not wait for its own.
    return [each.__dlpack__(stream=_LEGACY_DEFAULT_STREAM) if is_on_gpu(each) else each for each in arrays.values()]
