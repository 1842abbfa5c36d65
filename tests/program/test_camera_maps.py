"""Frames as cameras give them: patterns, flicker, an uneven sky, clipping and shared noise."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from frames import PSF, blobs, distance, photons, seeds, to_srgb
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage

STACK = (20, 48, 48)


def restored(phidecon, values, *flags):
    np.save("in.npy", values)
    return phidecon.restore("in.npy", *PSF, *flags)


def restored_stack(phidecon, values, *flags):
    np.save("in.npy", values)
    return phidecon.restore("in.npy", "--psf", "gaussian:1.5,1.5", "--prior", "smooth", *flags)


def assert_repeats(phidecon, image, summary):
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), image)


def test_a_dark_and_a_flat_are_taken_out_in_tiles_too(phidecon):
    truth = blobs(0)
    random = np.random.default_rng(0)
    dark, flat = random.normal(100, 20, truth.shape), random.uniform(0.6, 1.4, truth.shape)
    np.save("dark.npy", dark)
    np.save("flat.npy", 3e4 * flat)
    raw = random.poisson(flat * ndimage.gaussian_filter(truth, 1.5, mode="wrap")) + dark
    flags = ("--dark", "dark.npy", "--flat", "flat.npy", "--prior", "smooth", "--lambda", 0.03)
    image, _ = restored(phidecon, raw, *flags)
    assert distance(restored(phidecon, raw, *flags, "--tile", 50)[0], image) < 0.003
    assert distance(image, truth) < 1.1 * distance(restored(phidecon, photons(truth), *flags[4:])[0], truth)


@pytest.mark.parametrize("extension", ["ERR", "WHT"])
def test_the_errors_in_a_fits_file_make_noisy_pixels_count_less(phidecon, extension):
    truth = blobs(1, sky=200)
    random = np.random.default_rng(1)
    extra = 90.0 * (random.random(truth.shape) < 0.1)
    counts = photons(truth)
    variance = ndimage.gaussian_filter(truth, 1.5) + extra**2
    values = fits.ImageHDU(counts + extra * random.normal(size=truth.shape), name="SCI")
    errors = fits.ImageHDU(np.sqrt(variance) if extension == "ERR" else 1 / variance, name=extension)
    fits.HDUList([fits.PrimaryHDU(), values, errors]).writeto("in.fits")
    flags = ("in.fits", *PSF, "--prior", "smooth", "--lambda", 0.01)
    weighed, unweighed = (phidecon.deblur(*flags, *more)[0] for more in ([], ["--errors=false"]))
    assert distance(weighed, truth) < 0.6 * distance(unweighed, truth)
    assert_repeats(phidecon, *phidecon.restore(*flags, "--errors=false"))


@pytest.mark.parametrize(
    ("flag", "values", "cause"),
    [
        ("--flat", np.zeros((8, 8)), "no mean above 0"),
        ("--variance", -np.ones((8, 8)), "negative"),
        ("--dark", np.ones((7, 8)), "7"),
    ],
)
def test_a_map_that_cannot_be_right_is_refused(phidecon, flag, values, cause):
    np.save("map.npy", values)
    source = phidecon.simulate("shapes,8x8")
    message = phidecon.refuses("deblur", source, *PSF, "--lambda", 0.1, flag, "map.npy", "-o", "out.npy", "-q")
    assert cause in message
    assert "map.npy" in message


@pytest.mark.parametrize("seed", seeds(2))
def test_column_offsets_are_found_and_saved_for_the_command(phidecon, seed):
    truth = blobs(seed, (192, 96), peak=100)
    offsets = np.random.default_rng(seed).normal(0, 4, 96)
    restored(phidecon, photons(truth) + 100)
    assert not Path("result.dark.npy").exists()
    image, summary = restored(phidecon, photons(truth) + 100 + offsets)
    assert np.corrcoef(np.load("result.dark.npy").ravel(), offsets)[0, 1] > 0.75
    phidecon("restore", "in.npy", *PSF, "--find-maps=false", "-o", "striped.npy")
    left, ignored = (np.diff((each - truth).mean(0)).std() for each in (image, np.load("striped.npy")))
    assert left < 0.8 * ignored  # 0.23 to 0.75 on twenty seeds
    assert_repeats(phidecon, image, summary)


def test_flicker_is_found_and_saved_for_the_command(phidecon):
    truth = blobs(2, STACK)
    gains = np.random.default_rng(2).normal(1, 0.08, (len(truth), 1, 1))
    restored_stack(phidecon, photons(truth))
    assert not Path("result.plane_gains.npy").exists()
    ignored = restored_stack(phidecon, photons(truth) * gains, "--find-maps=false")[0]
    image, summary = restored_stack(phidecon, photons(truth) * gains)
    assert np.corrcoef(np.load("result.plane_gains.npy").ravel(), gains.ravel())[0, 1] > 0.8
    assert distance(image, truth) < 0.6 * distance(ignored, truth)
    assert_repeats(phidecon, image, summary)


@pytest.mark.parametrize("blank", [slice(9, 10), slice(15, None)])
def test_blank_planes_do_not_spoil_the_others(phidecon, blank):
    truth = blobs(3, STACK)
    counts = photons(truth)
    clean = restored_stack(phidecon, counts)[0]
    counts[blank] = 0
    image, summary = restored_stack(phidecon, counts)
    kept = counts.any((1, 2))
    assert distance(image[kept], truth[kept]) < 1.15 * distance(clean[kept], truth[kept])
    assert_repeats(phidecon, image, summary)


def test_a_sloping_sky_stays_in_the_result_and_takes_no_light_from_a_galaxy(phidecon):
    y, x = np.indices((160, 160))
    sky = 300 + 3 * x + 1.5 * y
    galaxy = 2000 * np.exp(-np.hypot(y - 70, (x - 90) / 1.5) / 6)
    image, summary = restored(phidecon, np.random.default_rng(0).poisson(sky + ndimage.gaussian_filter(galaxy, 1.5)))
    assert np.ptp(np.load("result.background.npy") - sky) < 0.05 * np.ptp(sky)
    assert (image - sky).sum() == pytest.approx(galaxy.sum(), rel=0.05)
    assert_repeats(phidecon, image, summary)


def test_a_clipped_region_comes_out_no_darker_than_the_limit(phidecon):
    truth = blobs(4, peak=500)
    counts = np.minimum(photons(truth), 255).astype("u1")
    inside = ndimage.binary_erosion(counts == 255, iterations=2)
    image, summary = restored(phidecon, counts)
    assert inside.mean() > 0.05
    assert image[inside].min() > 250
    assert_repeats(phidecon, image, summary)


def test_noise_that_neighbours_share_is_not_sharpened(phidecon):
    truth = blobs(5, (128, 128))
    plain = restored(phidecon, photons(truth))[0]
    shifted = ndimage.shift(photons(truth), 0.5, order=1, mode="grid-wrap")
    moved = ndimage.shift(truth, 0.5, order=1, mode="grid-wrap")
    assert distance(restored(phidecon, shifted)[0], moved) < 1.1 * distance(plain, truth)


def test_a_jpegs_blocks_are_not_sharpened(phidecon):
    light = (blobs(6, (128, 128), peak=200, sky=20) / 255) ** 2.2
    truth = 255 * to_srgb(light)
    blurred = 255 * to_srgb(ndimage.gaussian_filter(light, 1.5, mode="wrap")) + np.random.default_rng(0).normal(
        0, 1, truth.shape
    )
    Image.fromarray(blurred.round().astype("u1")).save("in.jpg", quality=70)
    assert distance(phidecon.restore("in.jpg", *PSF)[0], truth) < 0.65 * distance(phidecon.read("in.jpg"), truth)


def with_defects(truth, random):
    """A frame with about half of the defects, and the truth as a perfect lens would have given it to that camera."""
    y, x = np.indices(truth.shape[-2:]) / truth.shape[-1]
    has = dict(zip(("sky", "flicker", "columns", "shift", "clip", "blank"), random.random(6) < 0.5, strict=True))
    sky = has["sky"] * truth.mean() * (random.random() * x + random.random() * y)
    frame = random.poisson(ndimage.gaussian_filter(truth, 1.5, mode="wrap") + sky).astype(float)
    if has["flicker"] and truth.ndim == 3:
        frame *= random.normal(1, 0.06, (len(truth), 1, 1))
    frame += 100 + has["columns"] * random.normal(0, 4, truth.shape[-1]) + random.normal(0, 2, truth.shape)
    if has["shift"]:
        frame = ndimage.correlate1d(frame, [0.2, 0.6, 0.2], axis=-1)
    if has["clip"]:
        frame = np.minimum(frame, np.percentile(frame, 95).round())
    if has["blank"] and truth.ndim == 3:
        frame[random.integers(len(frame))] = 0
    return frame.round().astype("u2"), truth + sky + 100


@pytest.mark.parametrize("seed", range(12))
def test_under_any_mix_of_defects_restore_is_better_than_its_input(phidecon, seed):
    random = np.random.default_rng(seed)
    is_stack = seed % 3 == 0
    frame, truth = with_defects(blobs(seed, STACK if is_stack else (96, 96), 10 ** random.uniform(1.5, 3.5)), random)
    image, _ = restored_stack(phidecon, frame) if is_stack else restored(phidecon, frame)
    assert distance(image, truth) < distance(frame, truth)
