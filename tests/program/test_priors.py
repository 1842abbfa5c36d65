"""The smooth and points priors, and the choice among the priors, as a user meets them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from frames import blobs, distance, photons, seeds
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from test_tiles import kill_after

SKY = 100
PSF = ("--psf", "gaussian:1.5")


def save_star_field(seed, side=96):
    """Stars between pixels, on a loose grid over a sky and a galaxy. Returns their places, fluxes, and the rest."""
    random = np.random.default_rng(seed)
    y, x = np.indices((side, side))
    extended = SKY + 500 * np.exp(-((y - 40) ** 2 + (x - 50) ** 2 / 2) / 500)
    places = np.reshape(np.mgrid[10 : side - 6 : 15, 10 : side - 6 : 15], (2, -1)).T
    places = places + random.uniform(-2, 2, places.shape)
    fluxes = np.exp(random.uniform(np.log(4e3), np.log(3e5), len(places)))
    counts = ndimage.gaussian_filter(extended, 1.5, mode="nearest")
    for (row, column), flux in zip(places, fluxes, strict=True):
        counts += flux * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 4.5) / (4.5 * np.pi)
    np.save("in.npy", random.poisson(counts).astype("f4"))
    return places, fluxes, extended


@pytest.mark.parametrize("seed", [0, 1])
def test_stars_between_pixels_keep_their_flux_and_dig_no_holes(phidecon, seed):
    places, fluxes, extended = save_star_field(seed)
    image, summary = phidecon.deblur(
        "in.npy", *PSF, "--prior", "auto", "--points-output", "v.npy", "--smooth-output", "u.npy"
    )
    y, x = np.indices(image.shape)
    measured = [(image - extended)[np.hypot(y - row, x - column) <= 3].sum() for row, column in places]
    assert (summary["prior"], summary["status"]) == ("points", "converged")
    assert abs(np.median(measured / fluxes) - 1) < 0.01
    assert image.min() > 0.8 * SKY
    assert_allclose(np.load("u.npy") + np.load("v.npy"), image, rtol=1e-5)
    assert np.linalg.norm(np.load("u.npy") - extended) < 0.1 * np.linalg.norm(extended)


def save_bright_star(random, centre):
    """A thousand times the sky of 300, with its PSF."""

    def star(side, place):
        return (1 + np.sum((np.indices((side, side)) - np.reshape(place, (-1, 1, 1))) ** 2, 0) / 2.6**2) ** -3.0

    psf = star(25, 12)
    np.save("psf.npy", psf)
    np.save("in.npy", random.poisson(300 + 3e5 * star(64, centre) / psf.sum()).astype("f4"))


def test_under_points_a_bright_star_between_pixels_leaves_half_of_the_sky(phidecon):
    save_bright_star(np.random.default_rng(0), 32.5)
    weights = ("--lambda", 0.047, "--point-weight", 0.2, "--light-level", 300)
    image, _ = phidecon.deblur("in.npy", "--psf", "psf.npy", "--prior", "points", *weights)
    assert image.min() > 0.52 * 300


@pytest.mark.parametrize("seed", seeds(3))
def test_a_star_of_a_thousand_times_the_sky_between_pixels_digs_no_hole(phidecon, seed):
    random = np.random.default_rng(seed)
    centre = random.uniform(32.3, 32.7, 2)
    save_bright_star(random, centre)
    radius = np.hypot(*(np.indices((64, 64)) - centre[:, None, None])).round()
    flags = ("in.npy", "--psf", "psf.npy")
    for image, _ in (phidecon.restore(*flags), phidecon.deblur(*flags, "--stars", 4, "--prior", "smooth")):
        assert min(image[radius == ring].mean() for ring in range(2, 12)) > 0.97 * 300


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(("width", "prior"), [(0, "points"), (1.2, "smooth")])
def test_a_few_stars_on_a_bright_galaxy_are_told_from_small_galaxies(phidecon, width, prior, seed):
    random = np.random.default_rng(seed)
    sources = np.zeros((128, 128))
    sources[12::35, 9::45] = random.uniform(1000, 16000, (4, 3))
    texture = ndimage.gaussian_filter(random.normal(size=sources.shape), 2.5)
    galaxy = 600 * np.exp(texture - ((np.indices(sources.shape) - 64) ** 2).sum(0) / 5000)
    scene = galaxy + ndimage.gaussian_filter(sources, width)
    np.save("in.npy", random.poisson(ndimage.gaussian_filter(scene, 1.5)))
    assert sources.sum() < 0.03 * galaxy.sum()
    assert phidecon.deblur("in.npy", *PSF, "--prior", "auto", "--iterations", 0)[1]["prior"] == prior


def error_with_faint_stars(phidecon, random, fluxes):
    stars = np.zeros((384, 384))
    stars[40::128, 70::128] = fluxes.reshape(3, 3)
    scene = stars + 600 * np.exp(ndimage.gaussian_filter(random.normal(size=stars.shape), 2.5))
    assert stars.sum() < 0.0011 * scene.sum()
    np.save("in.npy", random.poisson(ndimage.gaussian_filter(scene, 1.5)))
    image, summary = phidecon.deblur("in.npy", *PSF, "--prior", "auto")
    assert summary["prior"] == "points"
    return np.sqrt(np.mean((image - scene) ** 2))


def test_stars_with_a_thousandth_of_the_light_are_restored_as_points(phidecon):
    random = np.random.default_rng(1)
    assert error_with_faint_stars(phidecon, random, random.uniform(2000, 16000, 9)) < 18  # smooth leaves 66


@pytest.mark.parametrize("seed", seeds(3))
def test_stars_with_a_thousandth_of_the_light_are_found_on_any_texture(phidecon, seed):
    random = np.random.default_rng(seed)
    assert error_with_faint_stars(phidecon, random, random.permutation(np.linspace(5000, 16000, 9))) < 25


def save_dim_cloud():
    """A fifth of a photon in a pixel, as in an X-ray image."""
    cloud = 0.05 + 0.5 * np.exp(-((np.indices((128, 128)) - 64) ** 2).sum(0) / 1600)
    np.save("in.npy", np.random.default_rng(0).poisson(cloud))
    return cloud


def test_under_a_photon_a_pixel_a_smooth_cloud_is_not_mottled(phidecon):
    cloud = save_dim_cloud()
    image, summary = phidecon.restore("in.npy", *PSF)
    assert (summary["prior"], summary["add_back"]) == ("smooth", 0)
    assert np.linalg.norm(image - cloud) < 0.14 * np.linalg.norm(cloud)


def test_stray_photons_are_seldom_taken_for_points(phidecon):
    save_dim_cloud()
    phidecon.deblur("in.npy", *PSF, "--prior", "points", "--points-output", "v.npy")
    assert np.load("v.npy").sum() < 0.011 * np.load("in.npy").sum()


def test_auto_takes_smooth_for_filaments_and_beats_tv(phidecon):
    random = np.random.default_rng(0)
    ridges = np.exp(-((ndimage.gaussian_filter(random.normal(size=(96, 96)), 7, mode="wrap") / 0.006) ** 2))
    np.save("truth.npy", 300 * ridges + 5)
    np.save("in.npy", random.poisson(ndimage.gaussian_filter(300 * ridges + 5, 1.5, mode="wrap")).astype("f4"))
    flags = ("in.npy", *PSF, "--truth", "truth.npy")
    _, summary = phidecon.deblur(*flags, "--prior", "auto")
    assert summary["prior"] == "smooth"
    assert summary["psnr"] > phidecon.deblur(*flags)[1]["psnr"] + 1


@pytest.mark.parametrize("seed", seeds(2))
def test_auto_is_within_a_tenth_of_tvs_error_on_flat_shapes(phidecon, seed):
    truth = np.kron([[50.0, 120, 80]] * 2 + [[130, 40, 100]], np.ones((32, 32)))
    np.save("in.npy", np.random.default_rng(seed).poisson(ndimage.gaussian_filter(truth, 1.5)).astype("f4"))
    auto, tv = (distance(phidecon.deblur("in.npy", *PSF, "--prior", prior)[0], truth) for prior in ("auto", "tv"))
    assert auto < 1.1 * tv


@pytest.mark.parametrize("seed", seeds(3))
def test_auto_does_not_fit_the_noise_that_resampling_shares_between_pixels(phidecon, seed):
    def resampled(image):
        return signal.convolve2d(image, np.outer(*[[0.15, 0.7, 0.15]] * 2), "same", "symm")

    truth = np.where(blobs(seed, (128, 128)) > 5, 220.0, 20.0)
    np.save("psf.npy", resampled(ndimage.gaussian_filter(np.pad([[1.0]], 8), 1.5)))
    np.save("in.npy", resampled(photons(truth, seed)))
    image, _ = phidecon.deblur("in.npy", "--psf", "psf.npy", "--prior", "auto")
    assert distance(image, truth) < 0.7 * distance(np.load("in.npy"), truth)


@pytest.mark.parametrize("scene", seeds(2))
def test_another_draw_of_the_noise_gives_the_same_prior_and_as_good_a_picture(phidecon, scene):
    truth = blobs(scene, (128, 128))
    errors = []
    for seed in range(4):
        np.save("in.npy", photons(truth, seed))
        image, summary = phidecon.deblur("in.npy", *PSF, "--prior", "auto")
        assert summary["prior"] == "smooth"
        errors.append(distance(image, truth))
    assert max(errors) < 1.25 * min(errors)


@pytest.mark.parametrize("prior", ["smooth", "points", "auto"])
def test_the_printed_flags_repeat_the_run_and_the_unit_does_not_matter(phidecon, prior):
    save_star_field(2, 48)
    flags = ("in.npy", *PSF, "--prior", prior)
    printed = phidecon("deblur", *flags, "--device", "cpu", "-o", "first.npy").stderr
    chosen = re.search(r"give (--.*)", printed).group(1).split()
    assert_array_equal(phidecon.deblur(*flags[: 3 if "--prior" in chosen else 5], *chosen)[0], np.load("first.npy"))
    np.save("in.npy", np.load("in.npy") / 1e4)
    assert np.linalg.norm(1e4 * phidecon.deblur(*flags)[0] - np.load("first.npy")) < 0.01 * np.linalg.norm(
        np.load("first.npy")
    )


@pytest.mark.parametrize(
    ("prior", "scene", "psf", "tile"),
    [
        ("smooth", "cells,150x140", "disk:2", 70),
        ("smooth", "cells,60x8x76", "gaussian:0.5,0.7", 38),
        ("points", "stars,150x140", "gaussian:1.2", 70),
    ],
)
def test_tiles_and_their_layers_match_the_whole(phidecon, prior, scene, psf, tile):
    source = phidecon.simulate(scene, psf, 3000, "in.npy", "--background", 20)
    flags = (source, "--psf", psf, "--prior", prior, *(("--points-output", "v.npy") if prior == "points" else ()))
    flags += ("--lambda", 0.1, "--point-weight", 0.5) if prior == "points" else ("--lambda", 0.01)
    whole, _ = phidecon.deblur(*flags)
    points = np.load("v.npy") if prior == "points" else None
    tiled, summary = phidecon.deblur(*flags, "--tile", tile)
    assert summary["tiles"] == 4 + 2 * (tile == 70)
    assert np.linalg.norm(tiled - whole) < 0.003 * np.linalg.norm(whole)
    assert points is None or np.linalg.norm(np.load("v.npy") - points) < 0.003 * np.linalg.norm(points)
    close, _ = phidecon.deblur(*flags, "--tolerance", 1e-4)
    assert np.linalg.norm(
        phidecon.deblur(*flags, "--tolerance", 1e-4, "--tile", tile)[0] - close
    ) < 0.0012 * np.linalg.norm(close)


def test_a_killed_run_keeps_its_choices_and_its_layers(phidecon):
    save_star_field(3)
    flags = ("in.npy", *PSF, "--prior", "auto", "--tile", 24, "--iterations", 300)
    expected, summary = phidecon.deblur(*flags, "--points-output", "expected.npy")
    command = ("deblur", *flags, "--device", "cpu", "-o", "out.npy", "--points-output", "v.npy", "--resume")
    kill_after(phidecon.start(*command), 3)
    assert "light_power has changed" in phidecon.refuses(*command, "--light-power", 0.5)
    phidecon(*command, "--summary", "out.json")
    resumed = json.loads(Path("out.json").read_text())
    assert resumed["parts_resumed"] >= 3
    assert all(resumed[key] == summary[key] for key in ("prior", "lambda", "light_level", "point_weight"))
    assert_array_equal(np.load("out.npy"), expected)
    assert_array_equal(np.load("v.npy"), np.load("expected.npy"))


@pytest.mark.parametrize("prior", ["smooth", "points"])
def test_the_trace_and_the_report_describe_the_solve(phidecon, prior):
    save_star_field(4, 48)
    _, summary = phidecon.deblur("in.npy", *PSF, "--prior", prior, "--trace", "trace.csv", "--report", "report.html")
    trace = np.genfromtxt("trace.csv", delimiter=",", names=True)
    assert_array_equal(trace["iteration"], np.arange(1, summary["iterations"] + 1))
    assert trace["objective"][-1] == pytest.approx(summary["objective"], rel=1e-6)
    assert f"with the prior {prior}" in Path("report.html").read_text()


@pytest.mark.parametrize("prior", ["smooth", "points", "auto"])
@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_blank_image_stays_blank(phidecon, prior, value):
    np.save("in.npy", np.full((9, 11), value, "f4"))
    assert_allclose(phidecon.deblur("in.npy", "--psf", "disk:1", "--prior", prior)[0], value, rtol=2e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--prior", "points", "--method", "agraal"), "agraal cannot take the prior points"),
        (("--prior", "smooth", "--method", "richardson-lucy"), "richardson-lucy cannot take the prior smooth"),
        (("--prior", "wavelets"), "tv, smooth, points"),
        (("--prior", "smooth", "--light-power", 0.6), "0, 0.25, 0.5, 0.75 or 1"),
        (("--prior", "smooth", "--light-level", 0), "light-level is 0"),
        (("--points-output", "v.npy"), "has layers"),
    ],
)
def test_what_a_prior_cannot_do_is_refused(phidecon, flags, cause):
    assert cause in phidecon.refuses("deblur", phidecon.simulate("shapes,8x8"), *PSF, "-o", "out.npy", *flags)


def test_auto_leaves_points_out_for_a_method_that_cannot_take_them(phidecon):
    save_star_field(0, 48)
    flags = ("--prior", "auto", "--method", "pf-grpda", "--iterations", 5)
    assert phidecon.deblur("in.npy", *PSF, *flags)[1]["prior"] == "smooth"


@pytest.mark.parametrize("seed", seeds(2))
def test_tvs_lambda_falls_far_enough_for_bright_points_on_a_dark_ground(phidecon, seed):
    random = np.random.default_rng(seed)
    truth = np.full((128, 128), 0.5)
    truth[tuple(random.integers(0, 128, (2, 60)))] += 10 ** random.uniform(3, 5, 60)
    np.save("in.npy", photons(truth, seed))
    flags = ("in.npy", *PSF, "--boundary", "periodic")
    best = min(distance(phidecon.deblur(*flags, "--lambda", value)[0], truth) for value in (1e-3, 1e-4, 1e-5))
    assert distance(phidecon.deblur(*flags)[0], truth) < 1.2 * best
