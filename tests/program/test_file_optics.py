"""The kind of microscope and its optics come from the file, and values that cannot be right are not used."""

import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from frames import blobs, photons
from numpy.testing import assert_allclose

FEW = ("--prior", "tv", "--lambda", 0.01, "--iterations", 2)
GREEN = 'EmissionWavelength="520" ExcitationWavelength="488"'
WIDEFIELD = "widefield:na=1.2,index=1.33,wavelength=520"


def stack():
    return np.stack([photons(blobs(seed, (24, 24))) for seed in range(4)]).astype("u2")


def ome_xml(
    channel=GREEN, instrument="", lens='LensNA="1.4" NominalMagnification="63"', settings="", date="", planes=""
):
    return f"""<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Instrument ID="Instrument:0">{instrument}
<Objective ID="Objective:0" {lens}/></Instrument><Image ID="Image:0">{date}
<ObjectiveSettings ID="Objective:0" {settings}/>
<Pixels DimensionOrder="XYZCT" Type="uint16" SizeZ="4" SizeY="24" SizeX="24" SizeC="1" SizeT="1" PhysicalSizeX="0.08"
PhysicalSizeY="0.08" PhysicalSizeZ="0.2"><Channel {channel}/><TiffData/>{planes}</Pixels></Image></OME>"""


def save_ome(**parts):
    tifffile.imwrite("in.tif", stack(), description=ome_xml(**parts).encode(), metadata=None, photometric="minisblack")


def spec_of(phidecon, name="in.tif"):
    return phidecon.restore(name, *FEW)[1]["plan"]["channels"][0]["spec"]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({}, "widefield:.*index=1.515"),
        ({"settings": 'RefractiveIndex="1"'}, "widefield:.*index=1.515"),
        ({"channel": GREEN + ' PinholeSize="28.5"'}, r"confocal:.*pinhole=0\.998"),
        ({"channel": GREEN + ' PinholeSize="50"', "instrument": '<Detector Type="EMCCD"/>'}, "spinningdisk:"),
        ({"channel": GREEN + ' PinholeSize="95.4"', "instrument": '<Microscope Model="TCS SP8"/>'}, r"pinhole=0\.999"),
        ({"channel": 'EmissionWavelength="520" ExcitationWavelength="920" PinholeSize="600"'}, "twophoton:"),
        (
            {
                "channel": GREEN + ' AcquisitionMode="SpinningDiskConfocal"',
                "lens": 'LensNA=".75" NominalMagnification="20"',
            },
            r"spinningdisk:.*pinhole=2\.96",
        ),
        ({"channel": GREEN + ' Name="T PMT-T2"'}, "none"),
        ({"channel": GREEN + ' Name="TL Brightfield"'}, "none"),
        ({"channel": GREEN + ' Name="trans-Golgi"'}, "widefield:"),
    ],
)
def test_the_psf_is_that_of_the_microscope_in_the_file_and_in_its_copy(phidecon, parts, expected):
    save_ome(**parts)
    phidecon("convert", "in.tif", "-o", "copy.tif")
    assert re.search(expected, spec_of(phidecon))
    assert re.search(expected, spec_of(phidecon, "copy.tif"))


CZI_INFO = """ SizeC = 1
Information|Instrument|Objective|LensNA #1 = 1.2
Information|Image|ObjectiveSettings|RefractiveIndex = 1.333
Information|Image|Channel|AcquisitionMode #1 = LaserScanningConfocalMicroscopy
Information|Image|Channel|EmissionWavelength #1 = 610
Information|Image|Channel|ExcitationWavelength #1 = 561
Information|Image|Channel|PinholeSizeAiry #1 = 1.5
"""


def save_imagej(info):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": 0.2, "Info": info}
    tifffile.imwrite("in.tif", stack(), imagej=True, resolution=(12.5, 12.5), metadata=metadata)


def test_the_optics_in_imagejs_info_are_used_unless_they_are_of_other_channels(phidecon):
    save_imagej(CZI_INFO)
    assert spec_of(phidecon).startswith("confocal:na=1.2,wavelength=610,excitation=561,index=1.333,dxy=80,pinhole=1.5")
    save_imagej("ImageDescription: " + ome_xml())
    assert spec_of(phidecon).startswith("widefield:na=1.4,wavelength=520")
    save_imagej(CZI_INFO + "Information|Image|Channel|EmissionWavelength #2 = 450\n")
    assert "lack wavelength" in phidecon.refuses("restore", "in.tif", "-o", "out.tif")


def test_stage_positions_dates_and_exposures_are_kept(phidecon):
    plane = '<Plane TheZ="{0}" TheT="0" TheC="0" DeltaT="{0}" ExposureTime="20" ExposureTimeUnit="ms" {1}/>'
    place = 'PositionX="-1.5" PositionXUnit="mm" PositionY="7"'
    save_ome(
        date="<AcquisitionDate>2020-05-01T10:00:00</AcquisitionDate>",
        planes="".join(plane.format(z, place) for z in range(4)),
    )
    phidecon("restore", "in.tif", *FEW, "-o", "out.tif")
    before, after = (ElementTree.fromstring(tifffile.tiffcomment(name)) for name in ("in.tif", "out.tif"))
    assert [each.attrib for each in after.iterfind(".//{*}Plane")] == [
        each.attrib for each in before.iterfind(".//{*}Plane")
    ]
    info = phidecon.info("out.tif")
    assert (info["origin"], info["acquired"]) == ({"x": -1500}, "2020-05-01T10:00:00")


@pytest.mark.parametrize(
    "spec",
    [
        f"{WIDEFIELD},dxy=0.11,dz=300",
        f"{WIDEFIELD},dxy=110,dz=2",
        "widefield:na=1.2,index=1.33,wavelength=0.52,dxy=110",
    ],
)
def test_micrometres_in_place_of_nanometres_are_refused(phidecon, spec):
    np.save("in.npy", stack())
    assert "for micrometres, give" in phidecon.refuses("restore", "in.npy", "--psf", spec, "-o", "out.npy")
    assert "for micrometres, give" in phidecon.refuses("psf", spec, "-o", "out.npy")


def test_a_psf_on_its_side_is_refused_until_a_flag_settles_it(phidecon):
    np.save("in.npy", stack())
    phidecon("psf", f"{WIDEFIELD},dxy=110,dz=300,planes=7,size=13", "-o", "upright.npy")
    np.save("side.npy", np.load("upright.npy").T)
    assert "--psf-swap-xz" in phidecon.refuses("restore", "in.npy", "--psf", "side.npy", "-o", "out.npy")
    upright = phidecon.restore("in.npy", "--psf", "upright.npy", *FEW)[0]
    assert_allclose(phidecon.restore("in.npy", "--psf", "side.npy", "--psf-swap-xz", *FEW)[0], upright, rtol=1e-4)
    assert "--psf-swap-xz" in phidecon.refuses("deblur", "in.npy", "--psf", "side.npy", "-o", "out.npy")
    summary = phidecon.restore("in.npy", "--psf", "side.npy", "--psf-swap-xz=false", *FEW)[1]
    phidecon(*shlex.split(summary["command"])[1:])
