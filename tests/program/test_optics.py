"""Microscopes' PSFs against psfmodels, an outside implementation, and their optics from a file's metadata."""

import numpy as np
import psfmodels
import pytest
import tifffile
from frames import blobs, photons
from numpy.testing import assert_allclose
from scipy import optimize, signal

GRID = "dxy=50,dz=150,size=31,planes=15"
Z = np.arange(-7, 8) * 0.15


def ours(phidecon, spec):
    phidecon("psf", f"{spec},{GRID}", "-o", "psf.npy", "--overwrite")
    return np.load("psf.npy") / np.load("psf.npy").max()


def theirs(z, wavelength, na=1.4, index=1.515, sample=0, depth=0, model="scalar", finer=1):
    """On pixels `finer` times smaller, and otherwise averaged over each."""
    media = {"ni": index, "ni0": index, "ng": index, "ng0": index, "ns": sample or index}
    return psfmodels.make_psf(
        z,
        31 * finer,
        dxy=0.05 / finer,
        pz=depth,
        NA=na,
        wvl=wavelength,
        model=model,
        oversample_factor=3 // finer,
        **media,
    )


def binned(fine):
    coarse = fine.reshape(15, 31, 3, 31, 3).sum((2, 4))
    return coarse / coarse.max()


@pytest.mark.parametrize("model", ["scalar", "vectorial"])
@pytest.mark.parametrize(
    ("na", "index", "sample", "depth"),
    [(1.4, 1.515, 0, 0), (1.3, 1.515, 1.4, 5), (1.4, 1.515, 1.333, 2), (0.9, 1, 1.333, 4)],
)
def test_widefield(phidecon, model, na, index, sample, depth):
    spec = f"widefield:na={na},wavelength=520,index={index},sample_index={sample},depth={1000 * depth}"
    psf = ours(phidecon, f"{spec},vectorial={int(model == 'vectorial')}")
    assert np.unravel_index(psf.argmax(), psf.shape) == (7, 15, 15)
    # They count z from the coverslip, and we from the brightest plane.
    axis = np.arange(-3, 3, 0.05) + depth
    focus = axis[theirs(axis, 0.52, na, index, sample, depth, model)[:, 15, 15].argmax()]

    def error(z):
        return np.abs(theirs(z + Z, 0.52, na, index, sample, depth, model) - psf).max()

    assert optimize.minimize_scalar(error, bounds=(focus - 0.05, focus + 0.05), options={"xatol": 2e-3}).fun < 0.015


@pytest.mark.parametrize("pinhole", [0, 1])
def test_confocal(phidecon, pinhole):
    disk = np.hypot(*(np.indices((171, 171)) - 85)) <= pinhole * 0.61 * 520 / 1.4 / (50 / 3 / 3)
    disk = disk.reshape(1, 57, 3, 57, 3).mean((2, 4))
    emission = signal.fftconvolve(theirs(Z, 0.52, finer=3), disk, "same")
    psf = ours(phidecon, f"confocal:na=1.4,wavelength=520,excitation=488,index=1.515,pinhole={pinhole}")
    assert_allclose(psf, binned(emission * theirs(Z, 0.488, finer=3)), atol=0.01)


def test_two_photon(phidecon):
    psf = ours(phidecon, "twophoton:na=1.4,excitation=900,index=1.515")
    assert_allclose(psf, binned(theirs(Z, 0.9, finer=3) ** 2), atol=0.01)


def test_light_sheet(phidecon):
    psf = ours(phidecon, "lightsheet:na=1.4,wavelength=520,index=1.515,thickness=900")
    assert_allclose(psf, theirs(Z, 0.52) * 0.5 ** (Z[:, None, None] / 0.45) ** 2, atol=0.01)


def test_a_weak_lens_has_a_psf_for_a_deep_stack_and_it_is_brightest_in_focus(phidecon):
    optics = "widefield:na=0.75,index=1,wavelength=460,dxy=650,dz=1500,sample_index=1.33,depth=10000"
    phidecon("psf", optics + ",planes=95,size=127", "-o", "psf.npy")
    psf = np.load("psf.npy")
    assert np.unravel_index(psf.argmax(), psf.shape) == (47, 63, 63)


def test_a_negative_depth_reverses_the_planes(phidecon):
    spec = "widefield:na=1.3,wavelength=520,index=1.515,sample_index=1.4"
    assert_allclose(ours(phidecon, f"{spec},depth=-5000"), ours(phidecon, f"{spec},depth=5000")[::-1], atol=1e-6)


def test_rows_that_are_further_apart_gather_the_light_of_several(phidecon):
    spec = "widefield:na=1.4,wavelength=520,index=1.515"
    square = ours(phidecon, spec)[:, 2:29].reshape(15, 9, 3, 31).sum(2)
    assert_allclose(ours(phidecon, f"{spec},dy=150")[:, 1:10], square / square.max(), atol=0.005)
    section = ours(phidecon, spec).sum(1, keepdims=True)
    assert_allclose(ours(phidecon, f"{spec},dy=0"), section / section.max(), atol=1e-6)


def test_coarse_sampling_gets_a_warning(phidecon):
    def warning(grid):
        return phidecon(
            "psf", f"widefield:na=1.4,wavelength=520,index=1.515,{grid}", "-o", "p.npy", "--overwrite"
        ).stderr

    assert warning("dxy=110,dz=300") == ""
    assert "pixels of 250 nm are too coarse for these optics, whose finest detail needs 92.9 nm" in warning("dxy=250")
    assert "planes at 900 nm" in warning("dxy=90,dz=900")


def save_ome(
    objective='LensNA="1.2" Immersion="Water" NominalMagnification="60"', mode="LaserScanningConfocalMicroscopy"
):
    description = f"""<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
      <Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3"/>
        <Objective ID="Objective:1" {objective}/></Instrument>
      <Image ID="Image:0"><ObjectiveSettings ID="Objective:1"/>
        <Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="20" SizeZ="4" SizeC="2" SizeT="1"
                PhysicalSizeX="0.1" PhysicalSizeY="0.1" PhysicalSizeZ="300" PhysicalSizeZUnit="nm">
          <Channel ID="Channel:0" EmissionWavelength="0.46" EmissionWavelengthUnit="um"/>
          <Channel ID="Channel:1" EmissionWavelength="600" ExcitationWavelength="561" AcquisitionMode="{mode}"
                   PinholeSize="54.9"/>
      </Pixels></Image></OME>"""
    values = photons(blobs(0, (8, 20, 24))).astype("u2")
    tifffile.imwrite("in.ome.tif", values, description=description, metadata=None, photometric="minisblack")
    return "in.ome.tif"


def test_restore_takes_each_channels_optics_from_the_file(phidecon):
    assert phidecon.survey(save_ome())["psf"] == [
        "widefield:na=1.2,wavelength=460,index=1.333,dxy=100,dz=300,planes=7,size=47",
        "confocal:na=1.2,wavelength=600,excitation=561,index=1.333,dxy=100,pinhole=1.5,dz=300",
    ]


def test_a_partial_spec_takes_the_rest_from_the_file(phidecon):
    summary = phidecon.deblur(save_ome(), "--psf", "widefield:na=1.1,size=9", "--lambda", 0.01, "--iterations", 0)[1]
    assert summary["psf"] == [
        f"widefield:na=1.1,wavelength={nm},index=1.333,dxy=100,dz=300,size=9,planes=7" for nm in (460, 600)
    ]


def test_the_error_lists_just_what_is_missing(phidecon):
    assert "its metadata lack index;" in phidecon.refuses("restore", save_ome('LensNA="1.2"'), "-o", "o.tif")
    assert "lacks thickness and index, which" in phidecon.refuses(
        "restore", "in.ome.tif", "--psf", "lightsheet:", "-o", "o.tif"
    )
    assert "its mode, STED, has no model" in phidecon.refuses("restore", save_ome(mode="STED"), "-o", "o.tif")


def test_a_spinning_disk_passes_more_haze_than_one_pinhole_and_less_as_its_pinholes_part(phidecon):
    def light_far_from_focus(spec):
        phidecon(
            "psf",
            f"{spec}na=1.3,wavelength=520,excitation=488,index=1.515,dxy=100,dz=500,planes=13,size=101",
            "-o",
            "psf.npy",
            "--overwrite",
        )
        planes = np.load("psf.npy").sum((1, 2))
        return planes[0] / planes[6]

    near, far = (light_far_from_focus(f"spinningdisk:spacing={spacing},") for spacing in (2000, 4000))
    assert near > 3 * far > 9 * light_far_from_focus("confocal:")


def test_a_spinning_disk_is_recognised_and_its_missing_excitation_is_guessed_aloud(phidecon):
    name = save_ome(mode="SpinningDiskConfocal")
    description = tifffile.tiffcomment(name).replace('ExcitationWavelength="561"', "")
    tifffile.tiffcomment(name, description)
    summary = phidecon.survey(name)
    assert "spinningdisk:" in summary["command"]
    assert "excitation=561" in summary["command"]
    assert any("channel 1" in line and "taken to be 561 nm" in line for line in summary["findings"])


def test_transmitted_light_is_copied_through(phidecon):
    name = save_ome(mode="BrightField")
    image, summary = phidecon.restore(name, "--iterations", 5)
    assert np.array_equal(image[1], phidecon.read(name)[1])
    assert not np.array_equal(image[0], phidecon.read(name)[0])
    assert "--psf none" in summary["command"]
