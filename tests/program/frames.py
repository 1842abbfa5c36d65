"""Seeded scenes for the tests of restore."""

import os

import numpy as np
from scipy import ndimage

SIGMA = 1.5
PSF = ("--psf", f"gaussian:{SIGMA}")


def blobs(seed, shape=(96, 96), peak=400, sky=5):
    """Soft bodies of several brightnesses on an even ground."""
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.normal(size=shape), 6, mode="wrap")
    return peak * np.clip(field / field.std() - 0.1, 0, 1.2) / 1.2 + sky


def to_srgb(light):
    """Both from 0 to 1."""
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def photons(truth, seed=0, sigma=SIGMA):
    return np.random.default_rng(seed).poisson(ndimage.gaussian_filter(truth, sigma, mode="wrap")).astype("f8")


def stars(seed, sigma, shape=(96, 96), count=60, sky=30):
    """Counts of stars between pixels, over six decades of flux."""
    random = np.random.default_rng(seed)
    y, x = np.indices(shape)
    light = np.full(shape, float(sky))
    for (row, column), flux in zip(
        random.uniform(0, shape, (count, 2)), 10 ** random.uniform(2, 8, count), strict=True
    ):
        light += flux * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)
    return random.poisson(light).astype("f8")


def gaussian(sigmas, shape, centre=None):
    centre = np.array(shape) // 2 if centre is None else centre
    distances = (np.moveaxis(np.indices(shape), 0, -1) - centre) / sigmas
    return np.exp(-(distances**2).sum(-1) / 2)


def distance(image, other):
    return np.linalg.norm(image - other) / np.linalg.norm(other)


def seeds(count):
    """PHIDECON_SEEDS=30 shows that a test does not pass by luck."""
    return range(int(os.environ.get("PHIDECON_SEEDS", count)))
