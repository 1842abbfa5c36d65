"""Point spread functions, with odd sides, the centre in the middle, and the sum 1. Lengths are in pixels."""

import numpy as np
from numpy.typing import NDArray

from . import _native

__all__ = ["airy", "disk", "from_spec", "gaussian", "moffat", "motion", "widefield"]


def from_spec(spec: str) -> NDArray[np.float64]:
    """The PSF that the program makes for a spec such as "gaussian:1.5"."""
    return _native.make_psf(spec)


def _model(name: str, *values: float) -> NDArray[np.float64]:
    return from_spec(f"{name}:" + ",".join(repr(float(value)) for value in values))


def gaussian(sigma: float, sigma_z: float = 0) -> NDArray[np.float64]:
    """3-D if sigma_z is above 0."""
    return _model("gaussian", sigma, sigma_z)


def disk(radius: float) -> NDArray[np.float64]:
    """Defocus."""
    return _model("disk", radius)


def motion(length: float, degrees: float) -> NDArray[np.float64]:
    """The angle is anticlockwise from the x axis, as displayed with row 0 at the top."""
    return _model("motion", length, degrees)


def moffat(fwhm: float, beta: float) -> NDArray[np.float64]:
    """Atmospheric seeing."""
    return _model("moffat", fwhm, beta)


def airy(radius: float) -> NDArray[np.float64]:
    """The radius is that of the first dark ring."""
    return _model("airy", radius)


def widefield(
    *, na: float, wavelength: float, index: float, dxy: float, dz: float = 0, size: int = 0, planes: int = 0
) -> NDArray[np.float64]:
    """A widefield microscope, in nanometres. With dz=0 it is the focal plane. A size or planes of 0 is chosen."""
    optics = {"na": na, "wavelength": wavelength, "index": index, "dxy": dxy, "dz": dz, "size": size, "planes": planes}
    return from_spec("widefield:" + ",".join(f"{name}={float(value)!r}" for name, value in optics.items()))
