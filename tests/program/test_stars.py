"""Star fields: their picture, their catalogue, and a PSF that varies over them."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from fields import moffat, on_grid
from frames import distance
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, spatial, special
from test_tiles import kill_after

SKY = 200


def cluster(seed, fwhm=lambda place: 3.2, side=160, count=70):
    """The expected counts, the stars' places (y, x) and fluxes, and the light under them."""
    random = np.random.default_rng(seed)
    y, x = np.indices((side, side))
    under = SKY + 400 * np.exp(-((y - 0.45 * side) ** 2 + (x - 0.55 * side) ** 2 / 2) / 500)
    places, fluxes = random.uniform(6, side - 7, (count, 2)), 10 ** random.uniform(3.5, 5.5, count)
    light = under.copy()
    for place, flux in zip(places, fluxes, strict=True):
        area = np.pi * fwhm(place) ** 2 / (8 * (2 ** (1 / 3) - 1))
        light += flux / area * moffat(y - place[0], x - place[1], fwhm(place))
    return light, places, fluxes, under


def save(light, seed=0):
    np.save("in.npy", np.random.default_rng(seed).poisson(light).astype("f4"))


def catalogue():
    return np.genfromtxt("stars.csv", delimiter=",", names=True)


def matches(listed, places):
    """The distance to the nearest row, and that row, for each of the stars that stand apart; and which those are."""
    apart = spatial.KDTree(places).query(places, 2)[0][:, 1] > 4
    away, rows = spatial.KDTree(np.c_[listed["y"], listed["x"]]).query(places[apart])
    return away, listed[rows], apart


@pytest.mark.parametrize(("seed", "fwhm"), [(0, 3.2), (1, 3.2), (2, 1.8)])
def test_with_no_flags_the_catalogue_has_each_star_with_honest_errors(phidecon, seed, fwhm):
    light, places, fluxes, under = cluster(seed, lambda place: fwhm)
    save(light, seed)
    layers = ("--points-output", "v.npy", "--smooth-output", "u.npy")
    image, summary = phidecon.restore("in.npy", "--catalogue", "stars.csv", *layers)
    away, rows, apart = matches(catalogue(), places)
    errors = rows["flux"] / np.median(rows["flux"] / fluxes[apart]) - fluxes[apart]
    assert abs(len(catalogue()) - len(places)) <= 4
    assert away.max() < 0.5
    assert np.median(away) < 0.05
    assert np.median(rows["flux"] / fluxes[apart]) == pytest.approx(1, abs=0.04)
    assert 0.3 < np.median(np.abs(errors) / rows["flux_error"]) < 1.3
    assert np.load("v.npy").sum() == pytest.approx(catalogue()["flux"].sum(), rel=0.01)
    assert_allclose(np.load("u.npy") + np.load("v.npy"), image, rtol=1e-4)
    assert (image / under).min() > 0.85
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), image)


@pytest.mark.parametrize("width", [2, 3])
def test_stars_come_out_as_gaussians_of_the_width_that_is_asked_for(phidecon, width):
    light, places, fluxes, under = cluster(3, lambda place: 4.0, 96, 20)
    save(light)
    sigma = width / np.sqrt(8 * np.log(2))

    def spot(y, x):
        return np.prod([special.ndtr((at + 0.5) / sigma) - special.ndtr((at - 0.5) / sigma) for at in (y, x)], 0)

    wanted = under + sum(flux * on_grid(spot, under.shape, place) for place, flux in zip(places, fluxes, strict=True))
    image, _ = phidecon.restore("in.npy", "--output-fwhm", width)
    assert distance(image, wanted) < 0.06
    assert image.sum() == pytest.approx(wanted.sum(), rel=0.005)


def test_a_saturated_star_is_flagged_and_keeps_its_flux(phidecon):
    light = cluster(4, count=40)[0] + 3e5 * on_grid(lambda y, x: moffat(y, x, 3.2), (160, 160), (30.4, 120.7))
    np.save("in.npy", np.minimum(np.random.default_rng(0).poisson(light), 65535).astype("u2"))
    phidecon.restore("in.npy", "--catalogue", "stars.fits")
    star = max(fits.getdata("stars.fits"), key=lambda row: row["flux"])
    assert (star["y"], star["x"]) == pytest.approx((30.4, 120.7), abs=0.05)
    assert star["flux"] == pytest.approx(3e5 * np.pi * 3.2**2 / (8 * (2 ** (1 / 3) - 1)), rel=0.05)
    assert star["flags"] & 1


def test_the_number_of_threads_does_not_change_the_stars(phidecon):
    save(cluster(6, count=200)[0])
    for threads in (1, 5):
        phidecon.restore("in.npy", "--threads", threads, "--iterations", 3, "--catalogue", f"{threads}.csv")
    assert len(Path("1.csv").read_text().splitlines()) > 150
    assert Path("1.csv").read_text() == Path("5.csv").read_text()


def test_a_small_galaxy_stays_whole(phidecon):
    galaxy = 3000 * on_grid(lambda y, x: np.exp(-np.hypot(y, x / 1.7) / 2.5), (160, 160), (130, 30))
    light, places, _, under = cluster(5, count=30)
    assert np.hypot(*(places - (130, 30)).T).min() > 12
    psf = on_grid(lambda y, x: moffat(y, x, 3.2), (41, 41), (20, 20))
    save(light + ndimage.convolve(galaxy, psf / psf.sum()))
    image, _ = phidecon.restore("in.npy", "--output-fwhm", 2)
    near = np.s_[122:139, 22:39]
    assert distance((image - under)[near], ndimage.gaussian_filter(galaxy, 0.85)[near]) < 0.1


def test_a_psf_that_varies_is_measured_drawn_and_taken_back(phidecon):
    light, places, fluxes, _ = cluster(6, lambda place: 2.6 + place[1] / 160, 256, 200)
    save(light)
    image, summary = phidecon.restore("in.npy", "--catalogue", "stars.csv", "--report", "report.html")
    _, rows, apart = matches(catalogue(), places)
    ratios, on_left = rows["flux"] / fluxes[apart], rows["x"] < 128
    grid = np.load("result.psf.npy")
    assert np.median(ratios[on_left]) == pytest.approx(np.median(ratios[~on_left]), abs=0.015)
    assert grid[3].max() / grid[5].max() == pytest.approx((4.2 / 2.6) ** 2, rel=0.25)
    assert "it varies over the field, from" in Path("report.html").read_text()
    assert "--psf-grid" in summary["command"]
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), image)


def test_white_stars_stay_white_though_each_colour_has_its_seeing(phidecon):
    colours = [cluster(7, lambda place, fwhm=fwhm: fwhm, 128, 40) for fwhm in (3.0, 3.5, 4.2)]
    fits.writeto("in.fits", np.random.default_rng(0).poisson([each[0] for each in colours]).astype("f4"))
    image, _ = phidecon.restore("in.fits")
    _, places, fluxes, under = colours[0]
    rows, columns = places[fluxes > 3e4].round().astype(int).T
    peaks = (image - under)[:, rows, columns]
    assert np.median(peaks.min(0) / peaks.max(0)) > 0.93


def test_tiles_list_the_same_stars_and_a_killed_run_keeps_them(phidecon):
    save(cluster(8)[0])
    whole, summary = phidecon.restore("in.npy", "--catalogue", "stars.csv")
    listed = catalogue()
    command = (*shlex.split(summary["command"])[1:], "--tile", 40, "--summary", "out.json")
    phidecon(*command)
    tiled, in_tiles = np.load("result.npy"), catalogue()
    assert distance(tiled, whole) < 0.02
    assert abs(len(in_tiles) - len(listed)) <= 2
    Path("result.npy").unlink()
    Path("stars.csv").unlink()
    kill_after(phidecon.start(*command, "--resume"), 3, "result.npy")
    phidecon(*command, "--resume")
    assert json.loads(Path("out.json").read_text())["parts_resumed"] >= 3
    assert_array_equal(np.load("result.npy"), tiled)
    assert_array_equal(catalogue(), in_tiles)
