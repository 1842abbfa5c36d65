"""FITS files as pipelines make them: cubes, several chips, masks, gaps, and a WCS."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from frames import PSF, blobs, gaussian, photons
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

FEW = ("--prior", "tv", "--lambda", 0.01, "--iterations", 5)


def frame(seed, shape=(48, 56)):
    return photons(blobs(seed, shape), seed).astype("f4")


def save(*extensions, name="in.fits", **primary):
    hdus = [fits.ImageHDU(data, fits.Header(cards), name=label) for label, data, cards in extensions]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), *hdus]).writeto(name, overwrite=True)


def solved(phidecon, values, *flags):
    np.save("plain.npy", values)
    return phidecon.deblur("plain.npy", *PSF, *FEW, *flags)[0]


@pytest.mark.parametrize(
    ("shape", "types", "axes"),
    [
        ((4, 8, 9), ("RA---TAN", "DEC--TAN", "WAVE-LOG"), "CYX"),
        ((4, 8, 9), ("", "", "UTC"), "TYX"),
        ((1, 4, 8, 9), ("RA---SIN", "DEC--SIN", "FREQ", "STOKES"), "ZCYX"),
        ((4, 2, 8, 9), ("RA---SIN", "DEC--SIN", "STOKES", "VRAD"), "CTYX"),
        ((8, 9, 4), ("AWAV", "RA---TAN", "DEC--TAN"), "YXC"),
        ((4, 8, 9), ("X", "Y", "Z"), "ZYX"),
        ((8, 9), ("WAVE", "OFFSET"), "YX"),
    ],
)
def test_wavelength_polarisation_and_time_are_never_depth(phidecon, pixels, shape, types, axes):
    fits.writeto("in.fits", values := pixels(shape), fits.Header({f"CTYPE{i + 1}": t for i, t in enumerate(types)}))
    assert phidecon.info("in.fits")["axes"] == axes
    assert_array_equal(phidecon.read("in.fits"), values)


def test_a_spectrums_planes_share_a_plan_or_take_each_its_psf(phidecon):
    spectral = fits.Header({"CTYPE3": "WAVE"})
    fits.writeto("in.fits", cube := np.stack([frame(seed) for seed in range(3)]), spectral)
    assert len(phidecon.restore("in.fits", *PSF, "--iterations", 1)[1]["plan"]["channels"]) == 1
    fits.writeto("psf.fits", psfs := np.stack([gaussian(1.5, (11, 11)) ** power for power in (1, 2, 3)]), spectral)
    result = phidecon.deblur("in.fits", "--psf", "psf.fits", *FEW)[0]
    np.save("plane.npy", cube[2])
    np.save("psf.npy", psfs[2])
    assert_allclose(result[2], phidecon.deblur("plane.npy", "--psf", "psf.npy", *FEW)[0], rtol=1e-5)


@pytest.mark.parametrize("names", [("SCI", "SCI"), ("CCD1", "CCD2")])
def test_every_chip_is_restored_into_one_file(phidecon, names):
    chips = [frame(1), frame(2, (40, 44))]
    save(*[(names[i], chips[i], {"EXTVER": i + 1, "CCDCHIP": i}) for i in (0, 1)], ("MODEL", chips[0], {}), OBJECT="M")
    phidecon("restore", "in.fits", *PSF, *FEW, "-o", "out.fits", "--summary", "out.json")
    summary = json.loads(Path("out.json").read_text())
    with fits.open("out.fits") as hdus:
        hdus.verify("exception")
        assert [(hdu.name, hdu.header["CCDCHIP"], hdu.header["OBJECT"]) for hdu in hdus] == [
            (names[i], i, "M") for i in (0, 1)
        ]
        for hdu, own in zip(hdus, [summary, *summary["other_chips"]], strict=True):
            phidecon(*(words := shlex.split(own["command"])[1:]))
            assert_array_equal(hdu.data, fits.getdata(words[words.index("-o") + 1]))
    phidecon("convert", "in.fits", "-o", "copy.npy")
    assert_array_equal(np.load("copy.npy"), chips[0])
    assert_array_equal(np.load("copy.hdu2.npy"), chips[1])


def test_each_chip_takes_its_own_flat_and_one_flat_is_refused(phidecon):
    save(*[("SCI", frame(i), {"EXTVER": i}) for i in (1, 2)])
    save(*[("SCI", np.full((48, 56), i, "f4"), {"EXTVER": i}) for i in (1, 2)], name="flat.fits")
    phidecon.deblur("in.fits", *PSF, *FEW, "--flat", "flat.fits")
    assert_array_equal(np.load("result.hdu2.npy"), solved(phidecon, frame(2), "--flat", "flat.fits[2]"))
    refusal = phidecon("deblur", "in.fits", *PSF, "--flat", "flat.fits[1]", "-o", "a.fits", status=2)
    assert "has 2 chips" in refusal.stderr


def test_the_status_is_that_of_the_worst_chip(phidecon):
    save(("SCI", frame(1), {}), ("SCI", np.full((48, 56), 7, "f4"), {"EXTVER": 2}))
    summary = phidecon.restore("in.fits", *PSF, "--prior", "tv", "--lambda", 0.01, "--max-iterations", 3)[1]
    assert (summary["status"], summary["other_chips"][0]["status"] != "iteration_limit") == ("iteration_limit", True)


def test_a_reports_warnings_name_no_folder(phidecon):
    Path("Secret").mkdir()
    save(("SCI", frame(1), {}), ("DQ", np.zeros((5, 5), "i2"), {}), name="Secret/in.fits")
    phidecon("deblur", "Secret/in.fits", *PSF, *FEW, "-o", "out.fits", "--report", "out.html")
    page = Path("out.html").read_text()
    assert ("unlike the image" in page, "Secret" in page) == (True, False)


def test_a_chip_that_fails_leaves_no_file(phidecon):
    save(("SCI", frame(1), {}), ("SCI", frame(2), {"EXTVER": 2, "BAYERPAT": "RGGB"}))
    phidecon("deblur", "in.fits", *PSF, *FEW, "-o", "out.fits", "--report", "out.html", status=2)
    assert [path.name for path in Path().iterdir()] == ["in.fits"]


@pytest.mark.parametrize(
    ("name", "good", "bad", "cards", "primary"),
    [
        ("MASK", 0, 1, {}, {}),
        ("BPM", 0, 3, {}, {}),
        ("MASK", 32, 33, {"MP_BAD": 0, "HIERARCH MP_DETECTED": 5}, {}),
        ("DQ", 16 + 64, 256, {}, {"TELESCOP": "HST", "INSTRUME": "ACS"}),
        ("DQ", 512, 64, {}, {"TELESCOP": "HST", "INSTRUME": "WFC3", "DETECTOR": "IR"}),
        ("DQ", 1024, 16, {}, {"TELESCOP": "HST", "INSTRUME": "STIS", "SDQFLAGS": 31743}),
    ],
)
def test_a_mask_counts_under_its_usual_names_and_bits(phidecon, name, good, bad, cards, primary):
    is_bad = np.random.default_rng(1).random((48, 56)) < 0.05
    save(("SCI", frame(1), {}), (name, np.where(is_bad, bad, good).astype("i2"), cards), **primary)
    np.save("mask.npy", ~is_bad)
    assert_array_equal(phidecon.deblur("in.fits", *PSF, *FEW)[0], solved(phidecon, frame(1), "--mask", "mask.npy"))


@pytest.mark.parametrize(
    ("name", "power", "kind"),
    [
        ("VAR", 1, ""),
        ("IVAR", -1, ""),
        ("ERR", 0.5, ""),
        ("UNCERT", 0.5, "StdDevUncertainty"),
        ("UNCERT", -1, "InverseVariance"),
    ],
)
def test_an_uncertainty_counts_under_its_usual_names_and_no_weight_is_no_data(phidecon, name, power, kind):
    random = np.random.default_rng(2)
    variance, is_seen = frame(1) * random.uniform(1, 9, (48, 56)) + 1, random.random((48, 56)) > 0.05
    save(("SCI", frame(1) * is_seen, {}), (name, variance**power, {"UTYPE": kind}), ("WHT", 300.0 * is_seen, {}))
    np.save("variance.npy", variance)
    np.save("mask.npy", is_seen)
    expected = solved(phidecon, frame(1) * is_seen, "--variance", "variance.npy", "--mask", "mask.npy")
    assert_allclose(phidecon.deblur("in.fits", *PSF, *FEW)[0], expected, rtol=1e-4)


@pytest.mark.parametrize("flags", [(), ("--tile", 200)])
@pytest.mark.parametrize("seed", range(2))
def test_wide_gaps_stay_blank_and_small_holes_are_filled(phidecon, seed, flags):
    random = np.random.default_rng(seed)
    is_missing = ndimage.gaussian_filter(random.normal(size=(500, 400)), 6) > 0.04
    is_missing |= random.random(is_missing.shape) < 0.02
    values = np.where(is_missing, np.nan, frame(seed, is_missing.shape))
    square = np.ones((7, 7), bool)
    gaps = ndimage.binary_dilation(ndimage.binary_erosion(is_missing, square, border_value=1), square)
    assert 0 < gaps.sum() < is_missing.sum()
    assert_array_equal(np.isnan(solved(phidecon, values, *flags)), gaps)
    assert np.isfinite(solved(phidecon, values, "--blank-gaps=false")).all()


def test_a_lost_plane_is_filled_in_under_a_3d_psf(phidecon):
    stack = np.stack([frame(seed) for seed in range(5)])
    stack[2] = stack[:, :, 40:] = np.nan
    np.save("in.npy", stack)
    result = phidecon.deblur("in.npy", "--psf", "gaussian:1,1", *FEW)[0]
    assert_array_equal(np.isnan(result), np.broadcast_to(np.arange(56) >= 40, stack.shape))


TURNED = {"CD1_1": -2e-3, "CD1_2": 1e-3, "CD2_1": 1.1e-3, "CD2_2": 2e-3}
STEPS = {"CDELT1": -2e-3, "CDELT2": 3e-3}
TPV = {f"PV{axis}_{m}": 1 if m == 1 else 0.002 * (axis + m % 3) for axis in (1, 2) for m in range(13)}


@pytest.mark.parametrize(
    ("types", "cards"),
    [
        *[(f"RA---{kind} DEC--{kind}", TURNED) for kind in ("TAN", "SIN", "ARC", "STG", "ZEA", "CAR")],
        ("RA---TAN DEC--TAN", {**STEPS, "CROTA2": 30, "LONPOLE": 170}),
        ("DEC--TAN RA---TAN", {**STEPS, "PC1_1": 0.8, "PC1_2": 0.6, "PC2_1": -0.5}),
        ("RA---TAN-SIP DEC--TAN-SIP", {**TURNED, "A_ORDER": 2, "B_ORDER": 3, "A_1_1": 1e-5, "B_3_0": 1e-8}),
        ("RA---TPV DEC--TPV", {**TURNED, **TPV}),
        ("RA---ZPN DEC--ZPN", {**TURNED, "PV2_1": 1, "PV2_3": 42}),
        ("GLON-CAR GLAT-CAR", {**STEPS, "CRVAL2": -20}),
    ],
)
def test_a_catalogue_is_on_the_sky(phidecon, types, cards):
    header = fits.Header({"CRPIX1": -900, "CRPIX2": 1500, "CRVAL1": 1.5, "CRVAL2": 61, "BUNIT": "adu", **cards})
    header["CTYPE1"], header["CTYPE2"] = types.split()
    points = np.zeros((48, 56))
    points[[10, 30, 38], [12, 44, 20]] = 5e4
    fits.writeto("in.fits", photons(points + 100).astype("f4"), header)
    phidecon("deblur", "in.fits", *PSF, *FEW, "--background", 100, "--catalogue", "stars.fits", "-o", "out.fits")
    stars = Table.read("stars.fits")
    sky = WCS(header).pixel_to_world(stars["x"], stars["y"]).icrs
    assert (len(stars), stars["ra"].unit, stars["flux"].unit) == (3, "deg", "adu")
    assert_allclose(
        [stars["ra"], stars["dec"]], [sky.ra.deg, sky.dec.deg], atol=5e-5 if "GLON" in types else 1e-8, rtol=0
    )


def test_a_catalogue_follows_flipped_rows_lists_every_chip_and_needs_a_known_suffix(phidecon):
    points = np.zeros((48, 56))
    points[10, 12] = 5e4
    save(*[("SCI", photons(points + 100, i).astype("f4"), {"EXTVER": i}) for i in (1, 2)])
    flags = ("deblur", "in.fits", *PSF, *FEW, "--background", 100, "--flip-rows", "-o", "out.tif", "--catalogue")
    assert "must be .csv or .fits" in phidecon(*flags, "stars.vot", status=2).stderr
    phidecon(*flags, "stars.csv")
    stars = Table.read("stars.csv")
    assert (list(stars["hdu"]), list(stars["y"].round())) == ([1, 2], [37, 37])


def test_history_loses_no_space_at_a_cards_end(phidecon):
    np.save(name := "a" + " " * 80 + "b.npy", frame(1))
    phidecon("restore", name, *PSF, *FEW, "-o", "out.fits")
    record = json.loads("".join(fits.getheader("out.fits")["HISTORY"]).split(" ", 2)[2])
    assert (record["input"], name in record["command"]) == (name, True)
