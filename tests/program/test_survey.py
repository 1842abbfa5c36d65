"""What restore works out about the camera, and about which pixels are data."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from frames import PSF, blobs, photons, stars
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage, signal

FEW = ("--prior", "tv", "--lambda", 0.01, "--iterations", 10)
COUNTS = ("--offset", 0, "--gain", 1, "--read-noise", 0, "--background", 0)


def survey_of(phidecon, values, *flags):
    np.save("in.npy", values)
    return phidecon.survey("in.npy", *(flags if "--psf" in flags else (*PSF, *flags)))


def camera(seed, gain, offset, read_noise, shape=(192, 192)):
    noise = np.random.default_rng(seed).normal(0, read_noise, shape)
    return photons(blobs(seed, shape, sky=1), seed) * gain + offset + noise


@pytest.mark.parametrize("seed", range(8))
def test_a_seeded_cameras_gain_and_dark_level_are_found(phidecon, seed):
    random = np.random.default_rng(seed)
    gain, offset = 2 ** random.uniform(-1, 3), random.uniform(100, 2000)
    read_noise = gain * random.uniform(1, 6)
    summary = survey_of(phidecon, np.round(camera(seed, gain, offset, read_noise)).astype("u2"))
    assert summary["gain"] == pytest.approx(gain, rel=0.08)
    assert summary["add_back"] == pytest.approx(offset + gain, abs=0.3 * read_noise)
    assert summary["warnings"] == []


@pytest.mark.parametrize("unit", [1e-19, 1 / 4096, 1e12])
def test_the_unit_does_not_matter_and_nothing_is_clipped(phidecon, unit):
    values = camera(0, 1, -1, 8, (96, 96))
    np.save("in.npy", values.astype("f4"))
    expected, _ = phidecon.restore("in.npy", *PSF, *FEW)
    np.save("in.npy", (values * unit).astype("f4"))
    image, summary = phidecon.restore("in.npy", *PSF, *FEW)
    assert summary["warnings"] == []
    assert summary["offset"] - summary["read_noise"] ** 2 / summary["gain"] <= values.min() * unit
    assert np.abs(image / unit - expected).max() < 0.005 * expected.max()


def test_photon_counts_are_taken_as_they_are(phidecon):
    summary = survey_of(phidecon, photons(blobs(1, (192, 192), sky=20)))
    assert [summary[key] for key in ("offset", "gain", "read_noise", "outliers", "fill", "saturation")] == [
        0,
        1,
        0,
        0,
        None,
        None,
    ]
    assert summary["background"] == summary["add_back"] == pytest.approx(20, abs=0.7)


def test_dark_print_on_a_bright_ground_has_no_dark_level(phidecon):
    page = np.full((96, 96), 1000.0)
    page[10::17, 5:-5] = 0
    assert survey_of(phidecon, photons(page))["add_back"] == 0


def test_a_header_is_believed_unless_the_noise_belies_it(phidecon):
    values = camera(2, 0.5, 300, 2.5, (96, 96)).astype("f4")
    fits.writeto("true.fits", values, fits.Header({"GAIN": 2.0, "RDNOISE": 5.0}))
    summary = phidecon.survey("true.fits", *PSF)
    assert (summary["gain"], summary["read_noise"]) == (0.5, 2.5)
    assert summary["offset"] == pytest.approx(300, abs=1)
    fits.writeto("setting.fits", values, fits.Header({"GAIN": 120}))
    summary = phidecon.survey("setting.fits", *PSF)
    assert summary["gain"] == pytest.approx(0.5, rel=0.1)
    assert "does not fit the noise" in summary["findings"][0]


def test_shared_noise_is_noticed_and_loses_no_pixel(phidecon):
    np.save("shifted.npy", ndimage.shift(camera(3, 1, 0, 5), (0.4, 0.5), order=1, mode="wrap"))
    Image.fromarray((photons(blobs(3, (192, 192), 2000, 300)) / 12).astype("u1")).save("photo.jpg", quality=70)
    for name in ("shifted.npy", "photo.jpg"):
        summary = phidecon.survey(name, *PSF)
        assert any("neighbours share it" in finding for finding in summary["findings"])
        assert (summary["outliers"], summary["warnings"]) == (0, [])


@pytest.mark.parametrize("values", [np.ones((5, 7)), np.zeros((40, 40)), np.arange(-20.0, 20)[None], blobs(0)])
def test_where_it_cannot_tell_it_says_so(phidecon, values):
    summary = survey_of(phidecon, values)
    assert ("cannot measure the noise" if np.ptp(values) else "blank frame") in summary["findings"][0]
    assert (summary["outliers"], summary["fill"], summary["warnings"]) == (0, None, [])


def test_what_is_given_wins(phidecon):
    values = camera(4, 2, 100, 4, (96, 96))
    values[40, 40] = 5000
    summary = survey_of(phidecon, values, "--offset", 90, "--gain", 3, "--outliers", 0)
    assert [summary[key] for key in ("offset", "gain", "outliers")] == [90, 3, 0]
    assert summary["background"] == summary["add_back"] == pytest.approx(12, abs=1)
    assert survey_of(phidecon, photons(blobs(4, sky=50)), "--background", 50)["add_back"] == 0


def assert_left_out(phidecon, name, good, *flags):
    """restore gives just what deblur gives with the true mask."""
    np.save("mask.npy", good.astype("u1"))
    expected, _ = phidecon.deblur(name, *PSF, *FEW, "--mask", "mask.npy", "--dq=false")
    assert_array_equal(phidecon.restore(name, *PSF, *FEW, *COUNTS, *flags)[0], expected)


@pytest.mark.parametrize("seed", range(3))
def test_hot_pixels_tracks_and_dead_pixels_are_left_out(phidecon, seed):
    values = photons(blobs(seed, sky=200), seed)
    good = np.ones(values.shape, bool)
    for hit in (
        np.s_[5::21, 9::30],
        np.s_[30:38, 50],
        np.s_[60:63, 20:26],
        np.s_[np.arange(75, 81), np.arange(50, 56)],
    ):
        good[hit] = False
    values[~good] += np.random.default_rng(seed).uniform(2000, 9000, (~good).sum())
    values[15, 80] = good[15, 80] = 0
    np.save("in.npy", values)
    assert_left_out(phidecon, "in.npy", good)


@pytest.mark.parametrize("sigma", [0.5, 0.7, 1, 1.5, 2.5])
@pytest.mark.parametrize("error", [1, 1.3])
def test_no_star_is_taken_for_a_hot_pixel_even_if_the_psf_is_too_wide(phidecon, sigma, error):
    summary = survey_of(phidecon, stars(round(10 * sigma), sigma, (160, 160)), "--psf", f"gaussian:{sigma * error}")
    assert "cannot measure" not in summary["findings"][0]
    assert (summary["outliers"], summary["saturation"]) == (0, None)


@pytest.mark.parametrize(
    ("spec", "shape"),
    [
        ("airy:2", (128, 128)),
        ("airy:3", (128, 128)),
        ("airy:4.4", (128, 128)),
        ("motion:16,81", (128, 128)),
        ("widefield:na=1.4,wavelength=520,index=1.5,dxy=65,dz=250,planes=15,size=41", (14, 96, 96)),
        ("widefield:na=1.3,wavelength=520,index=1.5,sample_index=1.33,depth=5000,dxy=65,dz=250", (14, 96, 96)),
    ],
)
def test_the_rings_and_trails_of_bright_sources_stay_while_hot_pixels_go(phidecon, spec, shape):
    phidecon("psf", spec, "-o", "psf.npy")
    random = np.random.default_rng(0)
    scene = np.zeros(shape)
    scene[tuple(random.integers(4, side // 2, 5) for side in shape)] = random.uniform(0.2, 1, 5)
    blurred = np.maximum(signal.fftconvolve(scene, np.load("psf.npy"), "same"), 0)
    values = random.poisson(3e5 * blurred / blurred.max() + 10).astype("f4")
    assert survey_of(phidecon, values, "--psf", "psf.npy")["outliers"] == 0
    hot = values[..., shape[-2] // 2 + 20, 10:60:10]
    hot += 1e5  # within the reach of the rings, but too bright for one
    findings = " ".join(survey_of(phidecon, values, "--psf", "psf.npy")["findings"])
    assert f" {hot.size} pixels sharper" in findings


def test_zero_padding_is_left_out_but_real_darkness_is_not(phidecon):
    inside = ndimage.rotate(np.ones((96, 96), "u1"), 8, reshape=False, order=0)
    np.save("in.npy", photons(blobs(5, sky=2000)) * inside)
    assert_left_out(phidecon, "in.npy", inside, "--blank-gaps=false")
    for peak in (1, 30, 1e4):
        assert survey_of(phidecon, photons(blobs(5, peak=peak, sky=0)))["fill"] is None


def test_saturation_is_found_from_the_type_the_header_or_the_pile_at_the_top(phidecon):
    values = stars(6, 1.5, count=12)
    assert survey_of(phidecon, np.minimum(values, 65535).astype("u2"))["saturation"] == 65535
    assert survey_of(phidecon, np.minimum(values, 4095).astype("f4"))["saturation"] == 4095
    fits.writeto("in.fits", values, fits.Header({"SATURATE": 5e4}))
    assert phidecon.survey("in.fits", *PSF)["saturation"] == 5e4


def test_a_chips_own_dq_extension_is_used(phidecon):
    values = photons(blobs(7)).astype("f4")
    flags = (np.random.default_rng(7).random((2, 96, 96)) < 0.05).astype("i2") * 16
    chips = [
        fits.ImageHDU(data, name=name, ver=i + 1)
        for i in range(2)
        for name, data in (("SCI", values), ("DQ", flags[i]))
    ]
    fits.HDUList([fits.PrimaryHDU(), *chips]).writeto("in.fits")
    assert_left_out(phidecon, "in.fits[SCI,2]", flags[1] == 0)
    assert_left_out(phidecon, "in.fits[SCI]", flags[0] >= 0, "--dq=false")
    np.save("values.npy", values)
    np.save("unflagged.npy", flags[0] == 0)
    masked, _ = phidecon.deblur("values.npy", *PSF, *FEW, "--mask", "unflagged.npy")
    np.testing.assert_array_equal(phidecon.deblur("in.fits", *PSF, *FEW)[0], masked)


def test_each_channel_has_its_own_camera(phidecon):
    channels = np.array([camera(8, 1, 100, 3, (128, 128)), camera(9, 4, 500, 10, (128, 128))])
    tifffile.imwrite("in.tif", channels.astype("u2"), imagej=True, metadata={"axes": "CYX"})
    summary = phidecon.survey("in.tif", *PSF)
    assert summary["gain"] == pytest.approx([1, 4], rel=0.1)
    assert summary["add_back"] == pytest.approx([101, 504], abs=2)


def with_fault(fault):
    values = photons(blobs(10, (128, 128), sky=40))
    if fault == "sharper than the PSF":
        values[20::31, 20::31] = 4000 + np.arange(16).reshape(4, 4)
    if fault == "zero padding":
        values[:, :15] = 0
    if fault == "saturated":
        values = np.minimum(values, 400)
    return {"camera offset": 2 * values + 500, "below 0": (values - 40) / 100}.get(fault, values)


@pytest.mark.parametrize("fault", ["sharper than the PSF", "zero padding", "saturated", "camera offset", "below 0"])
def test_deblur_warns_of_a_fault_with_flags_that_cure_it(phidecon, fault):
    np.save("in.npy", with_fault(fault))
    warning = phidecon.deblur("in.npy", *PSF, *FEW)[1]["warnings"][-1]
    assert fault in warning
    cure = warning.partition("; give")[2].removesuffix(", or use restore").split()
    assert phidecon.deblur("in.npy", *PSF, *FEW, *cure)[1]["warnings"] == []
