"""A result arrives whole, in ImageJ itself and in other readers."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal

OME = """<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.2" Immersion="Water" NominalMagnification="60"/>
</Instrument><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="8"
SizeZ="3" SizeC="2" SizeT="2" PhysicalSizeX="0.1" PhysicalSizeY="0.1" PhysicalSizeZ="0.3">
<Channel ID="Channel:0:0" Name="a&lt;b" EmissionWavelength="450" AcquisitionMode="WideField"/>
<Channel ID="Channel:0:1" Name="GFP" Color="-8388353" EmissionWavelength="520" ExcitationWavelength="488"
PinholeSize="300" AcquisitionMode="LaserScanningConfocalMicroscopy"/><TiffData/></Pixels></Image></OME>"""


def in_imagej(name):
    source = Path(__file__).with_name("ImageJReport.java")
    command = ["java", "-Djava.awt.headless=true", "-Duser.language=en", "-cp", "/usr/share/java/ij.jar", source, name]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.fixture
def values(phidecon, pixels):
    values = pixels((2, 2, 3, 8, 9))
    tifffile.imwrite("in.tif", values, description=OME, metadata=None, photometric="minisblack")
    return values


@pytest.mark.parametrize(("name", "kind"), [("out.tif", "float32"), ("out.ome.tif", "uint16"), ("out.tif", "int32")])
def test_axes_voxel_names_colours_and_optics_arrive(phidecon, values, name, kind):
    phidecon("convert", "in.tif", "-o", name, "--output-type", kind)
    first, second = values[1, :, 1, 0, 0]
    assert in_imagej(name) == ["2 3 2", "0.1000 0.3000 micron", f"a<b 0000FF {first}", f"GFP FF8000 {second}"]
    assert_array_equal(tifffile.imread(name), values)
    assert_array_equal(phidecon.read(name), values)
    written, given = phidecon.info(name), phidecon.info("in.tif")
    assert [key for key in given.keys() - {"file", "type", "white"} if written[key] != given[key]] == []


def test_imagejs_own_names_and_colours_come_back_to_it(phidecon, pixels):
    tables = [np.outer(colour, range(256)).astype("u1") for colour in ((1, 0, 1), (0, 1, 1))]
    metadata = {"axes": "ZCYX", "mode": "composite", "LUTs": tables, "Labels": ["actin", "DNA"] * 3}
    tifffile.imwrite("in.tif", values := pixels((3, 2, 8, 9)), imagej=True, metadata=metadata)
    phidecon("convert", "in.tif", "-o", "out.tif")
    assert in_imagej("out.tif")[2:] == [f"actin FF00FF {values[1, 0, 0, 0]}", f"DNA 00FFFF {values[1, 1, 0, 0]}"]


def test_a_wide_pinhole_is_not_taken_for_a_narrow_one(phidecon, values):
    assert "pinhole=9.46" in phidecon.survey("in.tif", "--axes", "TCZYX")["psf"][1]


def test_a_spec_calibrates_a_result_that_has_no_scale(phidecon, pixels):
    np.save("in.npy", pixels((3, 8, 9)))
    spec = "widefield:na=1.2,index=1.33,wavelength=520,dxy=130,dz=400"
    phidecon("deblur", "in.npy", "--psf", spec, "--lambda", 0.01, "--iterations", 0, "-o", "out.tif")
    assert in_imagej("out.tif")[:2] == ["1 3 1", "0.1300 0.4000 micron"]


def test_rows_can_be_flipped_as_bio_formats_flips_them(phidecon, pixels):
    np.save("in.npy", values := pixels((2, 701, 1500)))
    phidecon("convert", "in.npy", "--flip-rows", "-o", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), values[:, ::-1])


def test_a_missing_cdelt_is_one(phidecon):
    header = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "PC1_1": 0, "PC2_1": 3e-5, "PC1_2": -4e-5, "PC2_2": 0}
    fits.writeto("in.fits", np.ones((4, 4)), fits.Header(header))
    assert phidecon.info("in.fits")["pixel_size"] == {"x": 3e-5, "y": 4e-5, "unit": "deg"}
