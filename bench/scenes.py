"""Seeded scenes with a truth, for judging a restoration: generated ones, and scikit-image's sample pictures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from program import Array, Program
from scipy import ndimage, signal
from skimage import data as pictures
from skimage.color import rgb2gray
from skimage.transform import downscale_local_mean

Shape = tuple[int, ...]
Painter = Callable[[Generator, Shape], Array]


@dataclass(frozen=True)
class Scene:
    name: str
    kind: str
    counts: Array
    psf: Array
    truth: Array  # without the background
    background: float


def texture(random: Generator, shape: Shape, slope: float) -> Array:
    """Gaussian noise of unit variance whose amplitude falls as frequency^-slope."""
    frequency = np.sqrt(sum(f**2 for f in np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")))
    field = np.fft.ifftn(np.fft.fftn(random.normal(size=shape)) / (frequency + 0.01) ** slope).real
    return np.asarray((field - field.mean()) / field.std())


def splat(shape: Shape, positions: Array, weights: Array | float) -> Array:
    edges = [np.arange(length + 1) - 0.5 for length in shape]
    return np.histogramdd(positions, edges, weights=np.broadcast_to(weights, len(positions)))[0]


def filaments(random: Generator, shape: Shape) -> Array:
    image = np.zeros(shape)
    for _ in range(random.integers(15, 60)):
        heading = random.normal(size=len(shape)) * 3 + np.cumsum(random.normal(size=(500, len(shape))) * 0.12, 0)
        steps = 0.3 * heading / np.linalg.norm(heading, axis=1, keepdims=True)
        image += splat(
            shape, random.uniform(0, shape) + np.cumsum(steps, 0) - steps[:250].sum(0), random.uniform(0.3, 1)
        )
    haze = ndimage.gaussian_filter(image, 6) * random.uniform(0, 1.5)
    return np.asarray(ndimage.gaussian_filter(image, random.uniform(0.7, 1.1)) + haze)


def cells(random: Generator, shape: Shape) -> Array:
    """Textured bodies with vesicles in them."""
    body = ndimage.gaussian_filter((texture(random, shape, 3) > random.uniform(-0.3, 0.5)).astype(float), 1.5)
    vesicles = splat(shape, random.uniform(0, shape, (250, len(shape))), random.lognormal(0, 0.5, 250))
    vesicles = ndimage.gaussian_filter(vesicles, random.uniform(1, 1.8))
    return np.asarray(body * (np.exp(0.35 * texture(random, shape, 1.6)) + 4 * vesicles / vesicles.max()) + 0.03)


def galaxy(random: Generator, shape: Shape, radius: float, centre: Array) -> Array:
    """A tilted Sersic profile, of peak 1."""
    y, x = np.indices(shape) - centre[:, None, None]
    angle, index = random.uniform(0, np.pi), random.uniform(0.7, 2)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    distance = np.sqrt(along**2 + (across / random.uniform(0.35, 1)) ** 2 + 0.3) / radius
    profile = np.exp(-(2 * index - 1 / 3) * distance ** (1 / index))
    return np.asarray(profile / profile.max())


def spiral(random: Generator, shape: Shape) -> Array:
    centre = np.array(shape) * random.uniform(0.4, 0.6, 2)
    y, x = np.indices(shape) - centre[:, None, None]
    arms = 1 + 0.7 * np.cos(2 * np.arctan2(y, x) + 5 * np.log(np.hypot(y, x) + 3))
    return np.asarray(galaxy(random, shape, shape[0] / 4, centre) * arms * np.exp(0.2 * texture(random, shape, 1.5)))


def deep_field(random: Generator, shape: Shape) -> Array:
    fluxes = random.pareto(1.2, 90) + 0.3
    field = sum(galaxy(random, shape, random.uniform(1.2, 4), random.uniform(0, shape)) * min(f, 30) for f in fluxes)
    return np.asarray(field)


def stars(random: Generator, shape: Shape) -> Array:
    """On pixel centres, and half the time over a galaxy."""
    count = int(random.integers(40, 300))
    field = splat(shape, random.uniform(0, shape, (count, len(shape))), np.minimum(random.pareto(0.8, count) + 1, 300))
    has_galaxy = len(shape) == 2 and random.random() < 0.5
    return np.asarray(field + (spiral(random, shape) * field.max() * 0.05 if has_galaxy else 0))


def picture(load: Callable[[], Array], shrink: int = 1, power: float = 1) -> Painter:
    def paint(random: Generator, shape: Shape) -> Array:
        image = load()
        image = downscale_local_mean(rgb2gray(image) if image.ndim == 3 else image / image.max(), shrink) ** power
        image = np.pad(
            image, [(0, max(want - have, 0)) for want, have in zip(shape, image.shape, strict=True)], "reflect"
        )
        y, x = ((np.array(image.shape) - shape) * random.uniform(0.2, 0.8, 2)).astype(int)
        return np.asarray(image[y : y + shape[0], x : x + shape[1]])

    return paint


# By name: the kind, the painter, and the range of photons in the brightest pixel.
FLAT: dict[str, tuple[str, Painter, float, float]] = {
    "filaments": ("microscopy", filaments, 30, 2000),
    "cells": ("microscopy", cells, 20, 2000),
    "cell": ("microscopy", picture(pictures.cell, 2, 2), 8, 500),
    "stain": ("microscopy", picture(lambda: 255 - pictures.immunohistochemistry(), 2, 2), 30, 1000),
    "retina": ("microscopy", picture(lambda: pictures.retina()[..., 1], 5), 200, 5000),
    "deep_field": ("astronomy", deep_field, 500, 10000),
    "hubble": ("astronomy", picture(pictures.hubble_deep_field, 2, 2.2), 500, 5000),
    "spiral": ("astronomy", spiral, 500, 30000),
    "moon": ("astronomy", picture(pictures.moon, 2), 300, 10000),
    "stars": ("stars", stars, 10000, 100000),
    "astronaut": ("photographs", picture(pictures.astronaut, 2), 50, 3000),
    "coffee": ("photographs", picture(pictures.coffee, 2), 50, 3000),
    "coins": ("photographs", picture(pictures.coins), 50, 3000),
    "page": ("photographs", picture(pictures.page), 500, 30000),
    "horse": ("flat shapes", picture(lambda: 1.1 - pictures.horse(), 2), 20, 300),
    "phantom": ("flat shapes", picture(pictures.shepp_logan_phantom, 2), 100, 2000),
}
STACKS: dict[str, tuple[str, Painter, float, float]] = {
    "filaments_3d": ("microscopy", filaments, 100, 2000),
    "cells_3d": ("microscopy", cells, 30, 1000),
    "beads_3d": ("stars", stars, 20000, 200000),
}


def observe(name: str, kind: str, scene: Array, psf: Array, background: float, random: Generator) -> Scene:
    """`scene` reaches beyond the frame by the PSF, as the world does."""
    counts = random.poisson(np.maximum(signal.fftconvolve(scene, psf, "valid"), 0) + background)
    frame = tuple(slice(taps // 2, taps // 2 + length) for taps, length in zip(psf.shape, counts.shape, strict=True))
    return Scene(name, kind, counts.astype("f4"), psf, scene[frame], background)


def all_scenes(program: Program, seeds: range) -> Iterator[Scene]:
    for seed in seeds:
        for number, (name, (kind, paint, fewest, most)) in enumerate({**FLAT, **STACKS}.items()):
            random = np.random.default_rng([seed, number])
            width = random.uniform(1.2, 2.2)
            specs = [f"gaussian:{width}", f"moffat:{1.8 * width},4", f"airy:{2 * width}", f"disk:{1.7 * width}"]
            spec = specs[random.integers(4 if kind == "photographs" else 3)]
            psf = program.array("psf", f"gaussian:{0.65 * width},{0.8 * width}" if name in STACKS else spec)
            psf = psf[tuple(slice(max(length // 2 - 12, 0), length // 2 + 13) for length in psf.shape)]
            scene = paint(random, tuple(np.add((24, 56, 56) if name in STACKS else (160, 160), psf.shape) - 1))
            peak = float(np.exp(random.uniform(np.log(fewest), np.log(most))))
            background = float(random.choice({"stars": [20, 100], "astronomy": [0, 2, 30]}.get(kind, [0, 0, 2])))
            yield observe(f"{name}_{seed}", kind, scene * peak / scene.max(), psf / psf.sum(), background, random)


@dataclass(frozen=True)
class StarField:
    scene: Scene
    positions: Array
    fluxes: Array


def star_field(seed: int, side: int = 200, sky: float = 100) -> StarField:
    """Stars between pixels, over a sky and a galaxy. The truth is the galaxy alone."""
    random = np.random.default_rng(seed)
    core = random.uniform(2.6, 4.5) / (2 * np.sqrt(2 ** (1 / 3) - 1))

    def moffat(y: Array, x: Array) -> Array:
        return np.asarray((1 + (y**2 + x**2) / core**2) ** -3.0 * (np.maximum(abs(y), abs(x)) <= 12.5))

    psf = moffat(*(np.indices((25, 25)) - 12))
    galaxy = observe(
        "", "", spiral(random, (side + 24, side + 24)) * random.uniform(3, 20) * sky, psf / psf.sum(), sky, random
    )
    positions = random.uniform(0, side, (side**2 // 450, 2))
    fluxes = np.exp(random.uniform(np.log(3 * sky), np.log(3000 * sky), len(positions)))
    y, x = np.indices((side, side))
    light = sum(flux * moffat(y - row, x - column) for (row, column), flux in zip(positions, fluxes, strict=True))
    counts = (galaxy.counts + random.poisson(light / psf.sum())).astype("f4")
    return StarField(Scene(f"star_field_{seed}", "stars", counts, galaxy.psf, galaxy.truth, sky), positions, fluxes)


def flux_errors(field: StarField, restored: Array, radius: float = 3) -> Array:
    """Relative errors of the aperture fluxes of the lone stars above 20 sigma. `restored` is without the sky."""
    scene = field.scene
    y, x = np.indices(restored.shape)
    errors = []
    for position, flux in zip(field.positions, field.fluxes, strict=True):
        inside = np.hypot(y - position[0], x - position[1]) <= radius
        sigma = np.sqrt((scene.truth[inside].mean() + scene.background) / np.sum(scene.psf**2) + flux)
        is_alone = np.sort(np.hypot(*(field.positions - position).T))[1] > 2 * radius + 1
        is_whole = np.all((position > radius) & (position < np.array(restored.shape) - 1 - radius))
        if flux > 20 * sigma and is_alone and is_whole:
            errors.append((restored - scene.truth)[inside].sum() / flux - 1)
    return np.array(errors)
