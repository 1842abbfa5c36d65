"""Point spread functions, with odd sides, the centre in the middle, and the sum 1. Lengths are in pixels."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import frame_arrays

__all__ = [
    "Measured",
    "Source",
    "airy",
    "confocal",
    "disk",
    "from_image",
    "from_spec",
    "gaussian",
    "light_sheet",
    "moffat",
    "motion",
    "spinning_disk",
    "two_photon",
    "widefield",
]


@dataclass(frozen=True)
class Source:
    """A peak in an image. Its verdict is "used", or says why it was not, such as "saturated" or "blended"."""

    position: tuple[float, ...]
    height: float
    verdict: str


@dataclass(frozen=True)
class Measured:
    """A PSF, with its full widths at half maximum in pixels, and their relative deviation between sources.

    Like positions, these are in the order of the image's axes. It can be given wherever a PSF is asked for.
    """

    psf: NDArray[np.float64] = field(repr=False)
    widths: tuple[float, ...]
    variation: tuple[float, ...]
    sources: list[Source] = field(repr=False)
    description: str

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.psf, dtype)


def from_image(
    image: Any, *, mask: Any = None, saturation: float | None = None, bead_diameter: float = 0, z_weight: float = 1
) -> Measured:
    """From the stars or beads in a YX image or a ZYX stack. It raises ValueError, saying why, if there are too few.

    The PSF is corrected for a `bead_diameter` in pixels; `z_weight` is the pixel size over the plane spacing.
    """
    arrays = frame_arrays(image, {"mask": mask})
    psf, widths, variation, peaks, description, messages = _native.measure_psf(
        arrays, saturation, bead_diameter, z_weight
    )
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    sources = [Source(tuple(position[-psf.ndim :]), height, verdict) for position, height, verdict in peaks]
    return Measured(psf, tuple(widths[-psf.ndim :]), tuple(variation[-psf.ndim :]), sources, description)


def from_spec(spec: str) -> NDArray[np.float64]:
    """The PSF that the program makes for a spec such as "gaussian:1.5"."""
    psf = _native.make_psf(spec)
    if message := _native.sampling_warning(spec):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return psf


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


def _microscope(model: str, **optics: float) -> NDArray[np.float64]:
    return from_spec(f"{model}:" + ",".join(f"{name}={float(value)!r}" for name, value in optics.items()))


def widefield(
    *,
    na: float,
    wavelength: float,
    index: float,
    dxy: float,
    dz: float = 0,
    size: int = 0,
    planes: int = 0,
    sample_index: float = 0,
    depth: float = 0,
    vectorial: bool = False,
    cone: float = 0,
    taper: float = 0,
) -> NDArray[np.float64]:
    """A widefield microscope, in nanometres. With dz=0 it is the focal plane. A size or planes of 0 is chosen.

    A `sample_index` other than the immersion's `index` adds spherical aberration at a `depth` below the coverslip.
    `cone` is the NA that the light really fills, if that is less. The pupil's amplitude is multiplied by the cosine of
    a ray's angle to the power `taper`.
    """
    return _microscope("widefield", **locals())


def confocal(*, excitation: float, pinhole: float = 1, **optics: float) -> NDArray[np.float64]:
    """The pinhole's diameter is in Airy units. The other keywords are those of `widefield`."""
    return _microscope("confocal", excitation=excitation, pinhole=pinhole, **optics)


def spinning_disk(*, excitation: float, pinhole: float = 1, **optics: float) -> NDArray[np.float64]:
    """As `confocal`, with many pinholes. The sample sees them 5 diameters apart, or `spacing` nanometres."""
    return _microscope("spinningdisk", excitation=excitation, pinhole=pinhole, **optics)


def two_photon(*, excitation: float, **optics: float) -> NDArray[np.float64]:
    """The other keywords are those of `widefield`, without `wavelength`."""
    return _microscope("twophoton", excitation=excitation, **optics)


def light_sheet(*, thickness: float, **optics: float) -> NDArray[np.float64]:
    """The sheet's thickness is at half maximum. The other keywords are those of `widefield`."""
    return _microscope("lightsheet", thickness=thickness, **optics)
