"""Pictures that come with no PSF."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from frames import distance
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage, signal

SIDE = 200


def leaves(seed):
    """Discs of many sizes that hide each other, which have the edges of a photograph."""
    random = np.random.default_rng(seed)
    y, x = np.indices((2 * SIDE, 2 * SIDE)) / 2
    picture = np.full(y.shape, 120.0)
    for radius in np.sort(3 / random.uniform(0.06, 1, 250))[::-1]:
        row, column = random.uniform(0, SIDE, 2)
        picture[np.hypot(y - row, x - column) < radius] = random.uniform(20, 235)
    return picture.reshape(SIDE, 2, SIDE, 2).mean((1, 3))


def shake():
    time = np.linspace(-1, 1, 400)
    path = 4 * np.sin(2.5 * time) + 8.5, 5 * time**2 + 1.5 * time + 6.8
    return ndimage.gaussian_filter(np.histogram2d(*path, 17, [(0, 17)] * 2)[0], 0.5)


KERNELS = {"shake": shake(), "defocus": np.hypot(*np.mgrid[-8:9, -8:9]) <= 4.2, "motion": np.eye(9)}


def blurred(picture, kernel, seed=0):
    light = signal.fftconvolve(np.pad(picture, len(kernel) // 2, "reflect"), kernel / kernel.sum(), "valid")
    return light + np.random.default_rng(seed).normal(0, 1.5, picture.shape)


def error(image, truth):
    """At the shift that suits best, since a blur does not tell where the scene was."""
    inner = np.s_[15:-15, 15:-15]
    shifts = np.arange(-1.5, 1.6, 0.5)
    return min(distance(ndimage.shift(image, (y, x), order=1)[inner], truth[inner]) for y in shifts for x in shifts)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(KERNELS)))
def test_with_no_psf_a_third_of_the_error_goes_and_the_command_repeats_it(phidecon, seed, name):
    truth = leaves(seed)
    np.save("in.npy", blurred(truth, KERNELS[name]))
    image, summary = phidecon.restore("in.npy")
    assert error(image, truth) < 0.67 * error(np.load("in.npy"), truth)
    assert "result.psf.npy" in summary["command"]
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), image)


@pytest.mark.parametrize("seed", [3, 4])
def test_a_sharp_picture_is_left_nearly_as_it_is(phidecon, seed):
    truth = leaves(seed)
    np.save("in.npy", blurred(truth, np.ones((1, 1))))
    assert distance(phidecon.restore("in.npy")[0], truth) < min(0.02, distance(np.load("in.npy"), truth))


def test_the_kernel_can_be_estimated_alone(phidecon):
    np.save("in.npy", blurred(leaves(5), KERNELS["shake"]))
    phidecon("psf", "blind", "--from", "in.npy", "-o", "psf.npy")
    found, true = np.load("psf.npy"), KERNELS["shake"]
    assert found.sum() == pytest.approx(1, abs=1e-5)
    assert signal.correlate(found, true).max() > 0.85 * np.linalg.norm(found) * np.linalg.norm(true)


def test_a_colour_jpeg_comes_back_as_a_sharper_jpeg_as_strong_as_is_asked(phidecon):
    def encoded(light):
        return (255 * np.clip(light / 255, 0, 1) ** (1 / 2.2)).round().astype("u1")

    def green(name):
        return np.array(Image.open(name))[..., 1].astype(float)

    truth = leaves(6)
    tints = (1.3, 1, 0.7)
    colours = [blurred(tint * truth, KERNELS["shake"], seed) for seed, tint in enumerate(tints)]
    Image.fromarray(encoded(np.dstack(colours))).save("in.jpg", quality=92)
    phidecon("restore", "in.jpg", "-o", "out.jpg", "--device", "cpu", "--report", "report.html")
    phidecon("restore", "in.jpg", "-o", "gentle.jpg", "--device", "cpu", "--strength", 0.3)
    assert Image.open("out.jpg").format == "JPEG"
    assert error(green("out.jpg"), encoded(truth)) < 0.65 * error(green("in.jpg"), encoded(truth))
    assert np.abs(ndimage.laplace(green("gentle.jpg"))).sum() < 0.9 * np.abs(ndimage.laplace(green("out.jpg"))).sum()
    assert 'alt="PSF' in Path("report.html").read_text()


def test_no_blur_is_found_in_noise_alone(phidecon):
    np.save("in.npy", np.random.default_rng(0).poisson(100, (128, 128)))
    assert "no blur is plain to see" in phidecon.restore("in.npy")[1]["findings"][0]
