"""A PSF that changes with depth, against the sum of blurs that it stands for."""

import numpy as np
import pytest
from frames import blobs, distance, photons
from scipy import ndimage, signal

OPTICS = "confocal:na=1.3,wavelength=520,excitation=488,index=1.515,dxy=120,dz=300,sample_index=1.33,planes=9,size=9"
DEEPENING = ("--psf", f"{OPTICS},depth=0,deepening=3")


def save_points(phidecon, planes=15, side=24):
    """Each plane is blurred by the PSF of its own depth."""
    truth = 3e4 * ndimage.gaussian_filter(1.0 * (np.random.default_rng(0).random((planes, side, side)) < 0.01), 0.6)
    light = np.zeros(truth.shape)
    for z in range(planes):
        phidecon("psf", f"{OPTICS},depth={900 * (z - planes // 2)}", "-o", "psf.npy", "--overwrite")
        light += signal.fftconvolve(truth * (np.arange(planes) == z)[:, None, None], np.load("psf.npy"), "same")
    np.save("in.npy", light + 5)
    return truth


@pytest.mark.parametrize(
    "method",
    ["pdhg", "pf-grpda", "pf-agrpda", "pf-agrpda-h", "aegrpda", "agraal", "adapdm", "apdac-l", "richardson-lucy"],
)
def test_every_method_gains_from_the_psf_of_each_depth(phidecon, method):
    truth = save_points(phidecon)
    flags = (
        "in.npy",
        "--lambda",
        1e-3,
        "--background",
        5,
        "--method",
        method,
        "--iterations",
        600,
        "--margin-z",
        0,
        "--margin",
        0,
    )
    even = distance(phidecon.deblur(*flags, "--psf", OPTICS)[0], truth)
    varying = distance(phidecon.deblur(*flags, *DEEPENING)[0], truth)
    assert varying < 0.5 * even


def test_tiles_along_z_take_the_psfs_of_their_own_depths(phidecon):
    np.save("in.npy", photons(blobs(0, (160, 12, 12))))
    flags = ("in.npy", "--lambda", 0.01, "--iterations", 300, "--psf")
    tiled, summary = phidecon.deblur(*flags, f"{OPTICS},deepening=0.3", "--tile", "40x12x12")
    whole, even = (phidecon.deblur(*flags, spec)[0] for spec in (f"{OPTICS},deepening=0.3", OPTICS))
    assert summary["parts"] == 4
    assert 0 < distance(tiled, whole) < 0.01 * distance(even, whole)


def test_a_deepening_needs_the_samples_index(phidecon):
    spec = "widefield:na=1.3,wavelength=520,index=1.515,dxy=120,dz=300,deepening=1"
    assert "deepening without sample_index" in phidecon.refuses("psf", spec, "-o", "psf.npy")
