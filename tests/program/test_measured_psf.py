"""A PSF from the stars or beads in an image."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from fields import BEAD_SHAPES, STAR_SHAPES, field, moffat, on_grid, psf_error
from frames import blobs, distance, photons
from numpy.testing import assert_array_equal
from scipy import optimize


def measure(phidecon, values, *flags):
    np.save("in.npy", values)
    printed = phidecon("psf", "--from", "in.npy", "-o", "psf.npy", "--overwrite", *flags).stderr
    return np.load("psf.npy"), printed


def figures(printed, after):
    return [float(value) for value in re.findall(r"[xyz] ([\d.]+)", printed.partition(after)[2].split(";")[0])]


@pytest.mark.parametrize("name", STAR_SHAPES)
def test_stars_over_a_galaxy_give_their_psf(phidecon, name):
    psf, _ = measure(phidecon, field(STAR_SHAPES[name], 0))
    assert psf_error(psf, STAR_SHAPES[name]) < 0.03


@pytest.mark.parametrize("name", BEAD_SHAPES)
def test_beads_give_their_psf(phidecon, name):
    psf, _ = measure(phidecon, field(BEAD_SHAPES[name], 0, (32, 128, 128), 16, 3000))
    assert psf_error(psf, BEAD_SHAPES[name]) < 0.05


def test_saturated_stars_hot_pixels_and_pairs_are_not_used(phidecon):
    form = STAR_SHAPES["round"]
    values = field(form, 1, count=60)
    for place in ((40.3, 200), (42, 201.5), (200, 30.5), (200, 35), (0.5, 100)):
        values += 2e4 * on_grid(form, values.shape, place)
    values += 1e6 * on_grid(form, values.shape, (220, 220))
    values[5::23, 7::29] += 3e4
    psf, printed = measure(phidecon, np.minimum(values, 65535).astype("u2"), "--report", "report.html")
    assert psf_error(psf, form) < 0.03
    assert all(cause in printed for cause in ("1 saturated", "blended", "extended", "cut off", "too sharp"))
    assert figures(printed, "half maximum") == pytest.approx([2.6, 2.6], rel=0.02)
    assert max(figures(printed, "vary")) < 3
    used = int(re.search(r"used (\d+)", printed).group(1))
    assert Path("report.html").read_text().count('stroke="#009e73"') == used


def test_a_psf_that_varies_over_the_field_is_reported(phidecon):
    halves = [field(lambda y, x, wide=wide: moffat(y, x / wide, 3), 2, (200, 128), 40) for wide in (0.92, 1.08)]
    along_x, along_y = figures(measure(phidecon, np.hstack(halves))[1], "vary")
    assert along_x == pytest.approx(8, abs=3)
    assert along_y < 4


def test_a_beads_diameter_is_taken_out(phidecon):
    def point(z, y, x):
        return np.exp(-(z**2) / 4.5 - (y**2 + x**2) / 3)

    ball = np.random.default_rng(0).uniform(-1, 1, (120, 3))
    ball = ball[np.linalg.norm(ball, axis=1) < 1]
    ball = np.concatenate([ball, -ball]) / np.sqrt(5 * np.mean(ball**2, 0)) * [0.6, 1.5, 1.5]
    beads = field(lambda z, y, x: sum(point(z - a, y - b, x - c) for a, b, c in ball), 3, (20, 96, 96), 8, 2e4)
    assert psf_error(measure(phidecon, beads)[0], point) > 0.15
    assert "give --dxy and --dz" in phidecon.refuses("psf", "--from", "in.npy", "-o", "o.npy", "--bead-diameter", 300)
    assert psf_error(measure(phidecon, beads, "--bead-diameter", 300, "--dxy", 100, "--dz", 250)[0], point) < 0.04


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.random.default_rng(0).poisson(100, (128, 128)), "no peak stands out"),
        (photons(blobs(0, (256, 256))), "cannot be used"),
        (np.ones((1, 1)), "it has 0"),
    ],
)
def test_with_too_few_sources_it_refuses_and_says_why(phidecon, values, cause):
    np.save("in.npy", values)
    assert cause in phidecon.refuses("psf", "--from", "in.npy", "-o", "psf.npy")
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_restore_says_what_it_lacks_for_a_stack_with_no_optics_or_beads(phidecon):
    np.save("in.npy", np.random.default_rng(0).poisson(100, (12, 70, 70)))
    refusal = phidecon.refuses("restore", "in.npy", "-o", "out.npy")
    assert "no peak stands out" in refusal
    assert "metadata lack na, wavelength, index" in refusal
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_restore_does_not_take_a_lone_object_for_the_psf_unasked(phidecon):
    np.save("in.npy", np.random.default_rng(0).poisson(100 + 1e4 * on_grid(STAR_SHAPES["round"], (64, 64), (30, 30))))
    assert "no blur is plain to see" in phidecon.restore("in.npy")[1]["findings"][0]


def test_each_channel_gets_its_own(phidecon):
    forms = [STAR_SHAPES["round"], STAR_SHAPES["trailed"]]
    tifffile.imwrite(
        "in.tif", np.array([field(form, 4, (160, 160), 40) for form in forms]), imagej=True, metadata={"axes": "CYX"}
    )
    phidecon("psf", "--from", "in.tif", "-o", "psf.tif")
    assert phidecon.info("psf.tif")["axes"] == "CYX"
    assert max(map(psf_error, tifffile.imread("psf.tif"), forms)) < 0.04


def test_restore_measures_the_psf_if_it_has_none_and_keeps_it_for_the_command(phidecon):
    form = STAR_SHAPES["astigmatic"]
    np.save("in.npy", field(form, 5, (128, 128), 30))
    np.save("exact.npy", on_grid(form, (33, 33), (16, 16)))
    flags = ("in.npy", "--prior", "smooth", "--lambda", 0.01, "--iterations", 20)
    image, summary = phidecon.restore(*flags)
    assert "the PSF is measured in the image" in summary["findings"][0]
    assert summary["psf"] == "result.psf.npy"
    assert phidecon.restore("in.npy", "--lambda", 0.1, "--point-weight", 0.5, "--iterations", 1)[1]["prior"] == "points"
    phidecon(*shlex.split(summary["command"])[1:], "--summary", "again.json")
    assert_array_equal(np.load("result.npy"), image)
    assert json.loads(Path("again.json").read_text())["warnings"] == []
    assert distance(image, phidecon.restore(*flags, "--psf", "exact.npy")[0]) < 0.03


@pytest.mark.parametrize("count", [1, 3])
def test_one_bent_bead_or_a_few_of_unequal_light_give_their_psf(phidecon, count):
    def bead(shape, centre):
        z, y, x = np.indices(shape) - np.reshape(centre, (3, 1, 1, 1))
        return np.exp(-((z / 2) ** 2 + (y / 3.5) ** 2 + ((x - 0.3 * z**2) / 2.5) ** 2) / 2)

    places = [(12, 45, 50), (12.4, 75, 22), (11.7, 40, 18)]
    light = sum(height * bead((25, 100, 100), at) for height, at in zip((900, 400, 300)[:count], places, strict=False))
    np.save("in.npy", np.random.default_rng(0).poisson(light + 5))
    said = phidecon("psf", "--from", "in.npy", "-o", "psf.npy").stderr
    assert f"used {count} point source" in said
    psf = np.load("psf.npy")

    def error(centre):
        true = bead(psf.shape, centre)
        return distance(psf, true / true.sum())

    least = optimize.minimize(error, np.array(psf.shape) // 2, method="Nelder-Mead").fun
    assert least < 0.08
