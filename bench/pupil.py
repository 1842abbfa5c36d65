"""Stacks from a microscope that phidecon has no model of: a 2-D pupil with Zernike aberrations and a Gaussian taper."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

Array = NDArray[Any]


@dataclass(frozen=True)
class Pupil:
    """Lengths are in nanometres, and aberrations in radians as root mean squares."""

    na: float = 1.3
    index: float = 1.515
    wavelength: float = 520
    dxy: float = 100
    dz: float = 300
    spherical: float = 0
    astigmatism: float = 0
    coma: float = 0
    rim: float = 1  # the amplitude at the pupil's edge, over that of an ideal lens
    excitation: float = 0  # for a confocal microscope with a closed pinhole

    def spec(self) -> str:
        """What its user would know."""
        optics = f"na={self.na},index={self.index},wavelength={self.wavelength},dxy={self.dxy},dz={self.dz}"
        return f"confocal:{optics},excitation={self.excitation},pinhole=0" if self.excitation else f"widefield:{optics}"

    def psf(self, planes: int, side: int) -> Array:
        """Made on pixels a third as large, which are then summed."""
        values = self._intensity(planes, side)
        if self.excitation:
            phase = self.wavelength / self.excitation
            aberrations = {name: getattr(self, name) * phase for name in ("spherical", "astigmatism", "coma")}
            values = values * replace(self, wavelength=self.excitation, **aberrations)._intensity(planes, side)
        values = values.reshape(planes, side, 3, side, 3).sum((2, 4))
        return np.asarray(values / values.sum())

    def _intensity(self, planes: int, side: int) -> Array:
        reach = planes * self.dz / 2 * np.tan(np.arcsin(self.na / self.index)) / self.dxy
        period = fft.next_fast_len(3 * int(side / 2 + max(reach, side / 2) + 8))
        ky, kx = np.meshgrid(*2 * [fft.fftfreq(period, self.dxy / 3) * self.wavelength], indexing="ij")
        rho, angle = np.minimum(np.hypot(ky, kx) / self.na, 1), np.arctan2(ky, kx)
        cosine = np.sqrt(1 - (rho * self.na / self.index) ** 2)
        inside = rho < 1
        defocus = 2 * np.pi * self.index / self.wavelength * cosine
        phase = (
            self.spherical * 5**0.5 * (6 * rho**4 - 6 * rho**2 + 1)
            + self.astigmatism * 6**0.5 * rho**2 * np.cos(2 * angle)
            + self.coma * 8**0.5 * (3 * rho**3 - 2 * rho) * np.cos(angle)
        )
        field = inside * self.rim ** (rho**2) / np.sqrt(cosine) * np.exp(1j * phase)
        # The middle plane is the brightest.
        depths = np.linspace(-2000, 2000, 401)
        focus = depths[np.abs(np.exp(1j * np.outer(depths, defocus[inside])) @ field[inside]).argmax()]
        pixels = np.arange(3 * side) - 3 * side // 2

        def plane(z: float) -> Array:
            waves = (field * np.exp(1j * z * defocus)).astype("c8")
            return np.asarray(np.abs(fft.ifft2(waves)[np.ix_(pixels, pixels)]) ** 2, "f8")

        return np.array([plane(focus + self.dz * (z - planes // 2)) for z in range(planes)])


def record(specimen: Array, first: Pupil, last: Pupil, photons: float, seed: int) -> tuple[Array, Array]:
    """The counts and the truth in the middle of a specimen that reaches 16 pixels further on each side.

    The PSF changes from that of `first` in the first plane to that of `last`. `photons` is the brightest count's mean.
    """
    steps = 1 if first == last else 4
    place = np.linspace(0, steps - 1, len(specimen))[:, None, None]
    light = np.zeros(specimen.shape)
    for step, spherical in enumerate(np.linspace(first.spherical, last.spherical, steps)):
        psf = replace(first, spherical=spherical).psf(2 * len(specimen) - 1, specimen.shape[2] | 1)
        light += signal.fftconvolve(specimen * np.maximum(1 - np.abs(place - step), 0), psf, "same")
    frame = np.s_[:, 16:-16, 16:-16]
    scale = photons / light[frame].max()
    return np.random.default_rng(seed).poisson(scale * np.maximum(light[frame], 0)), scale * specimen[frame]


def signal_to_error(image: Array, truth: Array) -> float:
    """In dB, at the best scale and the best shift of up to a plane, which a PSF does not fix."""
    inner = truth[1:-1]

    def error(shift: int) -> float:
        moved = image[1 + shift : len(image) - 1 + shift]
        return float(1 - np.sum(moved * inner) ** 2 / np.sum(moved**2.0) / np.sum(inner**2))

    return float(-10 * np.log10(min(map(error, (-1, 0, 1)))))
