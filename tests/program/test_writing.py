"""Other libraries read our outputs with the right values, axes and metadata."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

QUICK = ("--psf", "disk:1", "--lambda", 0.01, "--iterations", 2, "--device", "cpu")


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_convert_keeps_values_and_type(phidecon, pixels, dtype):
    values = pixels((2, 5, 7), dtype)
    np.save("a.npy", values)
    for name, read in [("b.tif", tifffile.imread), ("b.FITS", fits.getdata), ("b.npy", np.load)]:
        phidecon("convert", "a.npy", "-o", name)
        assert_array_equal(read(name), values)
        assert_array_equal(phidecon.read(name), values, strict=True)


@pytest.mark.parametrize(
    "axes", ["YX", "ZYX", "TYX", "YXS", "SYX", "YXC", "CZYX", "ZCYX", "TZCYX", "ZYXS", "TCZYXS", "TZCYXS"]
)
def test_axes_survive(phidecon, pixels, axes):
    lengths = (
        {"T": 2, "Z": 4, "C": 3, "S": 3, "Y": 300, "X": 500}
        if len(axes) < 4
        else dict(zip("TZCSYX", (2, 4, 3, 3, 6, 7), strict=True))
    )
    values = pixels([lengths[axis] for axis in axes], "f4")
    np.save("a.npy", values)
    for name in ("b.tif", "b.fits", "b.npy"):
        phidecon("convert", "a.npy", "--axes", axes, "-o", name)
        assert_array_equal(phidecon.read(name), values)
    with tifffile.TiffFile("b.tif") as file:
        assert file.series[0].axes == axes
        assert_array_equal(file.asarray(), values)
    assert phidecon.info("b.fits")["axes"] == axes


def test_imagej_output_is_contiguous_and_calibrated(phidecon, pixels):
    metadata = {"axes": "ZCYX", "spacing": 0.5, "unit": "um", "finterval": 2}
    tifffile.imwrite("a.tif", pixels((4, 2, 9, 8)), imagej=True, resolution=(10, 5), metadata=metadata)
    phidecon("deblur", "a.tif", "--psf", "gaussian:0.6,0.6", *QUICK[2:], "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        offsets = [page.dataoffsets[0] for page in file.pages]
        assert set(np.diff(offsets)) == {9 * 8 * 4}
        assert (file.series[0].axes, file.series[0].dtype) == ("ZCYX", np.float32)
        assert_allclose(file.pages[0].resolution, (10, 5))
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (0.5, "micron")
        assert json.loads(file.imagej_metadata["phidecon"])["z_weight"] == pytest.approx(0.2)


def test_ome_output_keeps_sizes_and_names_as_text(phidecon, pixels):
    name, channel = 'a "<b>&\n.tif', '<GFP> & "µ"'
    metadata = {"axes": "CZYX", "PhysicalSizeX": 65, "PhysicalSizeXUnit": "nm", "Channel": {"Name": [channel, "b"]}}
    tifffile.imwrite(name, pixels((2, 3, 6, 7)), ome=True, metadata=metadata)
    phidecon("deblur", name, *QUICK, "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("CZYX", (2, 3, 6, 7))
        root = ElementTree.fromstring(file.ome_metadata)
    assert float(root.find(".//{*}Pixels").get("PhysicalSizeX")) == pytest.approx(0.065)
    assert root.find(".//{*}Channel").get("Name") == channel
    assert json.loads(root.find(".//{*}Description").text)["input"] == name


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_header_and_wcs_are_kept_without_stale_cards(phidecon, pixels, kind):
    wcs = WCS(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 250, "CRVAL2": 36, "CDELT1": -1e-4, "CDELT2": 1e-4}
    )
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "it's " + "long " * 30 + "text"}))
    name = "é'\nEND .fits"
    fits.HDUList([primary, kind(pixels((9, 8)), wcs.to_header())]).writeto(name, checksum=True)
    phidecon("deblur", name, *QUICK, "-o", "b.fits")
    with fits.open("b.fits") as file:
        file.verify("exception")
        header = file[0].header
        assert header["BITPIX"] == -32
        assert not {"BZERO", "BSCALE", "CHECKSUM", "DATASUM", "ZIMAGE"} & set(header)
        assert header["TELESCOP"] == primary.header["TELESCOP"]
        assert_allclose(WCS(header).wcs_pix2world([[3, 4]], 0), wcs.wcs_pix2world([[3, 4]], 0), rtol=1e-13)
        history = "".join(card.image[8:] for card in header.cards if card.keyword == "HISTORY")
        assert json.loads(history[history.index("{") :])["input"] == name


def test_integers_are_rounded_not_stretched_and_clipping_is_reported(phidecon):
    np.save("a.npy", [[0.4, 1.6, 254.9, 300, -2, np.nan]])
    assert "3 values were clipped" in phidecon("convert", "a.npy", "-o", "b.png", "--output-type", "uint8").stderr
    assert np.asarray(Image.open("b.png")).tolist() == [[0, 2, 255, 255, 0, 0]]
    phidecon("convert", "a.npy", "-o", "c.png")
    assert np.asarray(Image.open("c.png")).tolist() == [[0, 2, 255, 300, 0, 0]]


def test_a_psf_written_as_integers_fills_their_range(phidecon):
    phidecon("psf", "gaussian:1", "-o", "psf.png")
    assert np.asarray(Image.open("psf.png")).max() == 65535


def test_double_precision_is_kept_only_in_npy(phidecon):
    source = phidecon.simulate("shapes,12x12")
    assert phidecon.deblur(source, *QUICK[:6], "--precision", "double")[0].dtype == np.float64
    phidecon("deblur", source, *QUICK, "--precision", "double", "-o", "b.tif")
    assert tifffile.imread("b.tif").dtype == np.float32
    assert sorted(path.name for path in Path().iterdir()) == ["b.tif", "in.npy", "result.json", "result.npy"]
