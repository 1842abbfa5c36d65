"""Seeded frames with the faults of real files, each with its truth and the flags that an expert would give."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from numpy.random import Generator
from program import Array, Program
from scenes import Shape, cells, filaments, observe, spiral, splat
from scipy import ndimage


@dataclass(frozen=True)
class RawFrame:
    plain: tuple[object, ...]  # the input and the PSF, as a user has them
    expert: tuple[object, ...]  # for deblur
    truth: Array
    expert_lacks: float = 0  # the sky, which the expert's result is without
    zero: float = 0  # an offset, which the truth is without
    scored: Array | None = None
    gain: float = 1


@dataclass(frozen=True)
class Studio:
    """Makes one frame's files in a folder."""

    program: Program
    folder: Path
    random: Generator

    def between(self, least: float, most: float) -> float:
        return float(np.exp(self.random.uniform(np.log(least), np.log(most))))

    def tiff(self, name: str, values: Array, spacing: float = 0) -> Path:
        metadata = {"axes": "ZYX", "unit": "um", "spacing": spacing} if spacing else None
        tifffile.imwrite(self.folder / name, values, imagej=bool(spacing), resolution=(10, 10), metadata=metadata)
        return self.folder / name

    def fits(self, name: str, values: Array, *more: fits.ImageHDU, **cards: object) -> Path:
        fits.HDUList([fits.PrimaryHDU(values.astype("f4"), fits.Header(cards)), *more]).writeto(self.folder / name)
        return self.folder / name

    def rimmed_cells(self, shape: Shape) -> Array:
        image = np.zeros(shape)
        for _ in range(int(self.random.integers(8, 20))):
            radii = (
                self.random.uniform(5, 13, len(shape)) * [0.3, 0.6, 0.6][-len(shape) :] * (2 if len(shape) == 2 else 1)
            )
            offsets = np.moveaxis(np.indices(shape), 0, -1) - self.random.uniform(0.1, 0.9, len(shape)) * shape
            distance = np.linalg.norm(offsets / radii, axis=-1)
            image = np.maximum(image, np.where(distance < 0.7, 0.3, distance < 1))
        return image

    def specimen(self, psf: Array, frame: Shape = (), sky: float = 10) -> tuple[Array, Array]:
        """Counts and their truth."""
        frame = frame or tuple(self.random.integers(96, 180, 2))
        shape = tuple(np.add(frame, psf.shape) - 1)
        kind = self.random.integers(4)
        scene = self.rimmed_cells(shape) if kind < 2 else (cells, filaments)[kind - 2](self.random, shape)
        seen = observe("", "", scene / scene.max() * self.between(100, 2000) + sky, psf, 0, self.random)
        return seen.counts, seen.truth

    def gaussian(self) -> tuple[str, Array]:
        spec = f"gaussian:{self.between(1.3, 2.4):.2f}"
        return spec, self.program.array("psf", spec)

    def star_field(self, sky: float, brightest: float, psf: Array) -> tuple[Array, Array]:
        shape = tuple(self.random.integers(96, 160, 2) + psf.shape - 1)
        fluxes = np.exp(self.random.uniform(np.log(5 * sky), np.log(brightest), 40))
        scene = spiral(self.random, shape) * sky * self.between(3, 12)
        seen = observe(
            "", "", scene + splat(shape, self.random.uniform(0, shape, (40, 2)), fluxes), psf, sky, self.random
        )
        return seen.counts, seen.truth + sky

    def moffat(self, fwhm: float = 0, finer: int = 1) -> Array:
        y, x = (np.indices((31 * finer,) * 2) - (31 * finer - 1) / 2) / finer
        psf = (1 + (y**2 + x**2) * 4 * (2 ** (1 / 3) - 1) / (fwhm or self.between(2.8, 4.5)) ** 2) ** -3.0
        return np.asarray(psf / psf.sum())


def hot_pixels(s: Studio) -> RawFrame:
    spec, psf = s.gaussian()
    counts, truth = s.specimen(psf)
    raw = counts.copy()
    hot = s.random.choice(raw.size, int(s.between(4, 60)))
    raw.flat[hot] += counts.max() * s.between(1, 20) * s.random.uniform(0.3, 1, len(hot))
    return RawFrame(
        (s.tiff("in.tif", raw.astype("u2")), "--psf", spec), (s.tiff("clean.tif", counts), "--psf", spec), truth
    )


def zero_border(s: Studio) -> RawFrame:
    spec, psf = s.gaussian()
    counts, truth = s.specimen(psf, sky=s.between(20, 400))
    inside = ndimage.rotate(np.ones(counts.shape, "u1"), s.between(2, 15), reshape=False, order=0)
    inside[: s.random.integers(12)] = 0
    plain = (s.tiff("in.tif", (counts * inside).astype("u2")), "--psf", spec)
    return RawFrame(plain, (*plain, "--mask", s.tiff("mask.tif", inside)), truth, scored=inside)


def camera_offset(s: Studio) -> RawFrame:
    spec, psf = s.gaussian()
    counts, truth = s.specimen(psf, sky=s.between(0.5, 10))
    gain, offset = s.between(0.4, 8), s.between(80, 2000)
    noise = gain * s.between(1, 6)
    raw = np.maximum(np.round(counts * gain + offset + s.random.normal(0, noise, counts.shape)), 0)
    plain = (s.tiff("in.tif", raw.astype("u2")), "--psf", spec)
    flags = ("--offset", offset, "--gain", gain, "--read-noise", noise)
    return RawFrame(plain, (*plain, *flags), truth * gain, zero=offset, gain=gain)


def cosmic_rays(s: Studio, flagged: bool = False) -> RawFrame:
    psf, sky = s.moffat(), s.between(40, 400)
    counts, truth = s.star_field(sky, 200 * sky, psf)
    hit = np.zeros(counts.shape, "i2")
    for _ in range(int(s.between(5, 25))):
        track = s.random.uniform(6, np.array(counts.shape) - 6) + np.outer(np.arange(5), s.random.uniform(-1, 1, 2))
        hit[tuple(track.astype(int).T)] = 4096
    raw = counts + (hit > 0) * s.random.uniform(5, 80, hit.shape) * sky
    plain = (s.fits("in.fits", raw, *[fits.ImageHDU(hit, name="DQ")] * flagged), "--psf", s.fits("psf.fits", psf))
    flags = ("--mask", s.fits("good.fits", hit == 0), "--background", sky, "--lambda", 0.004)
    return RawFrame(plain, (*plain, *flags), truth, sky)


def bright_stars(s: Studio) -> RawFrame:
    """The brightest may be saturated."""
    psf, sky = s.moffat(), s.between(100, 600)
    counts, truth = s.star_field(sky, s.between(3e5, 3e6), psf)
    plain = (s.fits("in.fits", np.minimum(counts, 65535)), "--psf", s.fits("psf.fits", psf))
    return RawFrame(plain, (*plain, "--background", sky, "--saturation", 65535, "--lambda", 0.004), truth, sky)


def sky_subtracted(s: Studio) -> RawFrame:
    psf, sky, gain = s.moffat(), s.between(200, 3000), s.between(1e-4, 0.1)
    counts, truth = s.star_field(sky / 20, 20 * sky, psf)
    raw = (counts + s.random.poisson(0.95 * sky, counts.shape) - sky) * gain
    plain = (s.fits("in.fits", raw, BUNIT="ELECTRONS/S"), "--psf", s.fits("psf.fits", psf))
    flags = ("--gain", gain, "--read-noise", gain * np.sqrt(sky))
    return RawFrame(plain, (*plain, *flags), (truth - sky / 20) * gain, gain=gain)


def oversampled_psf(s: Studio) -> RawFrame:
    finer, sky = int(s.random.integers(2, 6)), s.between(20, 200)
    fine = s.moffat(finer=finer)
    psf = fine.reshape(31, finer, 31, finer).sum((1, 3))
    counts, truth = s.star_field(sky, 400 * sky, psf)
    image = s.fits("in.fits", counts, CTYPE1="RA---TAN", CTYPE2="DEC--TAN", CDELT1=-0.1 / 3600, CDELT2=0.1 / 3600)
    cards = ({"OVERSAMP": finer}, {"PIXELSCL": 0.1 / finer}, {"SECPIX": 0.1 / finer})[s.random.integers(3)]
    exact = (image, "--psf", s.fits("exact.fits", psf), "--background", sky)
    return RawFrame((image, "--psf", s.fits("psf.fits", fine, **cards)), exact, truth, sky)


def corner_psf(s: Studio) -> RawFrame:
    spec, psf = s.gaussian()
    counts, truth = s.specimen(psf)
    padded = np.pad(psf, [(0, side - len(psf)) for side in counts.shape])
    image = s.tiff("in.tif", counts.astype("u2"))
    rolled = s.tiff("psf.tif", np.roll(padded, -(len(psf) // 2), (0, 1)).astype("f4"))
    return RawFrame((image, "--psf", rolled), (image, "--psf", spec), truth)


def stack(s: Studio, as_given: Callable[[float, float], tuple[Array, float]]) -> RawFrame:
    sigma, sigma_z = s.between(1.2, 1.7), s.between(1.2, 2)
    psf = s.program.array("psf", f"gaussian:{sigma},{sigma_z}")
    counts, truth = s.specimen(psf, (int(s.random.integers(14, 24)), 48, 56))
    image = s.tiff("in.tif", counts.astype("u2"), 0.3)
    exact = (image, "--psf", s.tiff("exact.tif", psf.astype("f4"), 0.3))
    return RawFrame((image, "--psf", s.tiff("psf.tif", *as_given(sigma, sigma_z))), exact, truth)


def psf_z_step(s: Studio) -> RawFrame:
    step = float(s.random.choice([0.1, 0.125, 0.2, 0.4]))
    return stack(s, lambda xy, z: (s.program.array("psf", f"gaussian:{xy},{z * 0.3 / step}").astype("f4"), step))


def bead_psf(s: Studio) -> RawFrame:
    def bead(sigma: float, sigma_z: float) -> tuple[Array, float]:
        point = splat((31, 49, 49), np.array([[15, 24, 24]]) + s.random.integers(-3, 4, 3), 1.0)
        light = ndimage.gaussian_filter(point, (sigma_z, sigma, sigma))
        counts = s.random.poisson(light / light.max() * s.between(400, 5000))
        return np.round(counts + s.random.normal(100, s.between(2, 8), light.shape)).astype("u2"), 0.3

    return stack(s, bead)


def widefield_depth(s: Studio) -> RawFrame:
    depth, side = int(s.random.integers(18, 30)), int(s.random.integers(40, 56))
    spec = f"widefield:na={s.between(1.1, 1.45):.2f},wavelength={s.between(450, 620):.0f},index=1.512,dxy=100,dz=300"
    whole = f"{spec},planes={2 * depth - 1},size={2 * side - 1}"
    psf = s.program.array("psf", whole)
    scene = np.pad(s.rimmed_cells((depth, side, side)), [(taps // 2,) * 2 for taps in psf.shape])
    seen = observe("", "", scene * s.between(3000, 30000), psf, 0, s.random)
    image = s.tiff("in.tif", seen.counts.astype("u2"), 0.3)
    return RawFrame((image, "--psf", spec), (image, "--psf", whole, "--lambda", 0.001), seen.truth)


MAKERS: dict[str, Callable[[Studio], RawFrame]] = {
    "hot_pixels": hot_pixels,
    "zero_border": zero_border,
    "camera_offset": camera_offset,
    "cosmic_rays": cosmic_rays,
    "dq_extension": lambda studio: cosmic_rays(studio, flagged=True),
    "bright_stars": bright_stars,
    "sky_subtracted": sky_subtracted,
    "oversampled_psf": oversampled_psf,
    "corner_psf": corner_psf,
    "psf_z_step": psf_z_step,
    "bead_psf": bead_psf,
    "widefield_depth": widefield_depth,
}
