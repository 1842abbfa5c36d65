"""The faults of a PSF that restore mends, and of which deblur warns."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from frames import blobs, distance, gaussian, photons
from scipy import ndimage

FEW = ("--prior", "tv", "--lambda", 0.01, "--iterations", 10)
COUNTS = ("--offset", 0, "--gain", 1, "--read-noise", 0, "--background", 0)


def error_of(phidecon, image, psf, exact):
    """Of restore's result with `psf`, against that with the exact one. Also, deblur's advice gives the same."""
    result, summary = phidecon.restore(image, "--psf", psf, *FEW, *COUNTS)
    assert summary["warnings"] == []
    advice = " ".join(phidecon.deblur(image, "--psf", psf, *FEW)[1]["warnings"]).split()
    cure = [f"{word}={advice[i + 1]}" if "scale" in word else word for i, word in enumerate(advice) if word[:2] == "--"]
    cured, summary = phidecon.deblur(image, "--psf", psf, *FEW, *cure)
    assert summary["warnings"] == []
    assert distance(cured, result) < 0.01
    return distance(result, phidecon.restore(image, "--psf", exact, *FEW, *COUNTS)[0])


def mendings(phidecon, image, psf):
    summary = phidecon.survey(image, "--psf", psf)
    return [key for key in ("psf_centre", "psf_denoise", "psf_subtract_pedestal") if summary[key]]


def save_stack(name, values, spacing):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": spacing}
    tifffile.imwrite(name, values.astype("f4"), imagej=True, resolution=(10, 10), metadata=metadata)
    return name


@pytest.fixture
def stack(phidecon):
    return save_stack("in.tif", photons(blobs(0, (12, 24, 24))), 0.3)


def test_a_psf_centred_on_its_corner(phidecon):
    np.save("in.npy", photons(blobs(0, (48, 48))))
    np.save("psf.npy", np.fft.ifftshift(gaussian(1.5, (48, 48))))
    assert error_of(phidecon, "in.npy", "psf.npy", "gaussian:1.5") < 1e-3


@pytest.mark.parametrize("cards", [{"OVERSAMP": 4}, {"PIXELSCL": 0.025}, {"PIXSCALE": 0.025}, {"SECPIX": 0.025}])
@pytest.mark.parametrize("side", [60, 61])
def test_an_oversampled_psf(phidecon, cards, side):
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -0.1 / 3600, "CDELT2": 0.1 / 3600}
    fits.writeto("in.fits", photons(blobs(0, (48, 48))), fits.Header(sky))
    fits.writeto("psf.fits", gaussian(6, (side, side), (side - 1) / 2), fits.Header(cards))
    binned = np.sqrt(1.5**2 + (1 - 1 / 16) / 12)
    assert error_of(phidecon, "in.fits", "psf.fits", f"gaussian:{binned}") < 1e-3


@pytest.mark.parametrize(("spacing", "bound"), [(0.1, 1e-3), (0.13, 1e-3), (0.4, 3e-3)])
def test_another_plane_spacing(phidecon, stack, spacing, bound):
    psf = save_stack("psf.tif", gaussian((0.45 / spacing, 1, 1), (2 * round(1.8 / spacing) + 1, 9, 9)), spacing)
    assert error_of(phidecon, stack, psf, "gaussian:1,1.5") < bound


def test_a_noisy_bead_off_centre_on_a_pedestal(phidecon, stack):
    random = np.random.default_rng(0)
    bead = random.poisson(2000 * gaussian((1.5, 1.2, 1.2), (19, 31, 31), (8, 17, 13))) + random.normal(
        100, 5, (19, 31, 31)
    )
    assert error_of(phidecon, stack, save_stack("bead.tif", bead, 0.3), "gaussian:1.2,1.5") < 0.01


@pytest.mark.parametrize(
    "spec",
    [
        "airy:2.5",
        "disk:4",
        "disk:4.5",
        "disk:10",
        "moffat:3,2",
        "motion:9,30",
        "widefield:na=1.4,wavelength=520,index=1.5,dxy=100,dz=300,planes=15,size=21",
    ],
)
def test_a_sound_psf_is_left_alone(phidecon, stack, spec):
    phidecon("psf", spec, "-o", "psf.tif")
    assert mendings(phidecon, stack, "psf.tif") == []


@pytest.mark.parametrize("side", [10, 15, 16, 25])
@pytest.mark.parametrize("kind", ["annulus", "pentagon", "gaussian", "wing", "ring"])
def test_light_that_reaches_the_rim_is_neither_noise_nor_a_pedestal(phidecon, stack, kind, side):
    y, x = np.indices((side, side)) - (side - 1) / 2
    radius = np.hypot(y, x)
    to_face = np.max([np.cos(angle) * x + np.sin(angle) * y for angle in 0.3 + np.arange(5) * 2 * np.pi / 5], axis=0)
    shapes = {
        "annulus": (radius < side / 2) & (radius > side / 5),
        "pentagon": np.clip(0.4 * side + 0.5 - to_face, 0, 1),
        "gaussian": np.exp(-8 * (radius / side) ** 2),
        "wing": 1 / (1 + radius**2),
        "ring": np.sinc(3 * radius / side) ** 2,
    }
    np.save("psf.npy", shapes[kind].astype(float))
    assert mendings(phidecon, stack, "psf.npy") == []


def test_an_optics_spec_takes_its_size_from_the_stack_and_gives_z_weight(phidecon):
    np.save("in.npy", photons(blobs(0, (16, 20, 24))))
    spec = "widefield:na=1.45,wavelength=461,index=1.512,dxy=130,dz=300"
    summary = phidecon.survey("in.npy", "--psf", spec)
    assert summary["psf"] == f"{spec},planes=31,size=47"
    assert summary["z_weight"] == pytest.approx(130 / 300)
    assert phidecon.survey("in.npy", "--psf", f"{spec},planes=5,size=9")["psf"] == f"{spec},planes=5,size=9"
    stated = phidecon.deblur("in.npy", "--psf", spec, *FEW)[1]
    assert (stated["psf"], stated["z_weight"]) == (summary["psf"], summary["z_weight"])


@pytest.mark.parametrize("axes", ["", "y", "x", "xy"])
def test_a_psf_that_was_stored_mirrored_is_turned_back(phidecon, axes):
    psf = np.zeros((15, 15))
    psf[4:11, 5] = psf[10, 5:12] = np.linspace(1, 2, 7)
    psf = ndimage.gaussian_filter(psf, 0.7)
    scene = 20 + 3e4 * (np.random.default_rng(0).random((64, 64)) < 0.01)
    np.save("in.npy", np.random.default_rng(1).poisson(ndimage.convolve(scene, psf / psf.sum())))
    np.save("right.npy", psf)
    np.save("psf.npy", np.flip(psf, ["yx".index(axis) for axis in axes]))
    flags = ("--prior", "tv", "--lambda", 0.003, "--iterations", 30)
    image, summary = phidecon.restore("in.npy", "--psf", "psf.npy", *flags)
    assert "".join(axis for axis in "xy" if f"--psf-mirror-{axis}" in summary["command"]) == axes
    assert any("mirrored" in line for line in summary["findings"]) == bool(axes)
    assert distance(image, phidecon.restore("in.npy", "--psf", "right.npy", *flags)[0]) < 1e-4
