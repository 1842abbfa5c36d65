"""Files that other libraries write are read with the values and axes that they hold."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"])
def test_every_type_in_either_byte_order(phidecon, pixels, dtype):
    values = pixels((3, 9, 17), dtype)
    for order in "<>":
        tifffile.imwrite("a.tif", values, byteorder=order, photometric="minisblack", bigtiff=order == ">")
        np.save("a.npy", np.asfortranarray(values.astype(order + dtype)))
        assert_array_equal(phidecon.read("a.tif"), values)
        assert_array_equal(phidecon.read("a.npy"), values)


@pytest.mark.parametrize(
    "options",
    [
        {"rowsperstrip": 7},
        {"tile": (16, 32)},
        {"compression": "zlib", "predictor": True, "tile": (16, 16)},
        {"compression": "lzma", "rowsperstrip": 5, "byteorder": ">"},
    ],
)
def test_tiff_strips_tiles_and_planes(phidecon, pixels, options):
    for planar, shape, axes in [("contig", (37, 45, 3), "YXS"), ("separate", (3, 37, 45), "SYX")]:
        tifffile.imwrite("a.tif", pixels(shape), photometric="rgb", planarconfig=planar, **options)
        assert_array_equal(phidecon.read("a.tif"), pixels(shape))
        assert phidecon.info("a.tif")["axes"] == axes


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "jpeg"])
def test_tiff_compressions(phidecon, pixels, compression):
    Image.fromarray(pixels((40, 48, 3), "u1")).save("a.tif", compression=compression)
    assert np.abs(phidecon.read("a.tif") - np.asarray(Image.open("a.tif"), int)).max() <= 2 * (compression == "jpeg")


def test_tiff_packed_12_bit(phidecon, pixels):
    values = pixels((5, 7)) >> 4
    rows = np.packbits(np.unpackbits(values.astype(">u2").view("u1")).reshape(5, 7, 16)[..., 4:].reshape(5, -1), axis=1)
    tifffile.imwrite("a.tif", rows, metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["ImageWidth"].overwrite(7)
        file.pages[0].tags["BitsPerSample"].overwrite(12)
    assert_array_equal(phidecon.read("a.tif"), values)


def test_tiff_values_are_light_but_a_display_table_is_not_colour(phidecon, pixels):
    values, table = pixels((2, 6, 8), "u1"), pixels((3, 256))
    tifffile.imwrite("white.tif", values[0], photometric="miniswhite")
    tifffile.imwrite("palette.tif", values[0], photometric="palette", colormap=table)
    tifffile.imwrite("lut.tif", values, imagej=True, colormap=table, metadata={"axes": "ZYX"})
    assert_array_equal(phidecon.read("white.tif"), 255 - values[0])
    assert_array_equal(phidecon.read("palette.tif"), table.T[values[0]] >> 8)
    assert_array_equal(phidecon.read("lut.tif"), values)


@pytest.mark.parametrize("one_directory", [False, True])
def test_imagej_hyperstack(phidecon, pixels, one_directory):
    values = pixels((2, 4, 3, 6, 7))
    metadata = {"axes": "TZCYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("a.tif", values, imagej=True, truncate=one_directory, resolution=(8, 8), metadata=metadata)
    assert_array_equal(phidecon.read("a.tif"), values)
    info = phidecon.info("a.tif")
    assert (info["axes"], info["pixel_size"]) == ("TZCYX", {"x": 0.125, "y": 0.125, "z": 0.3, "unit": "um"})


def test_a_thumbnail_is_left_out_with_a_note(phidecon, pixels):
    tifffile.imwrite("a.tif", pixels((8, 9)))
    tifffile.imwrite("a.tif", pixels((4, 4)), append=True)
    info = phidecon.info("a.tif")
    assert info["shape"] == [8, 9]
    assert "left out 1" in info["notes"][0]


def test_fits_scaling_blanks_extensions_and_names(phidecon, pixels):
    values = pixels((6, 9), "i2")
    scaled = fits.ImageHDU(values.copy())
    scaled.header.update(BSCALE=0.5, BZERO=100, BLANK=int(values[2, 3]))
    table = fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1])])
    fits.HDUList([fits.PrimaryHDU(), table, scaled, fits.CompImageHDU(pixels((20, 30)))]).writeto("a[1].fits")
    Path("a.dat").write_bytes(gzip.compress(Path("a[1].fits").read_bytes()))
    expected = np.where(values == values[2, 3], np.nan, values * 0.5 + 100)
    for name in ("a[1].fits", "a.dat"):
        assert_array_equal(phidecon.read(name), expected)
        assert_array_equal(phidecon.read(name, "--hdu", 3), pixels((20, 30)))
    assert "these are: 2, 3" in phidecon.refuses("info", "a.dat", "--hdu", 1)


@pytest.mark.parametrize(("shape", "dtype"), [((5, 7), "u1"), ((5, 7), "u2"), ((5, 7, 2), "u1"), ((5, 7, 4), "u1")])
def test_png_whatever_its_name(phidecon, pixels, shape, dtype):
    Image.fromarray(pixels(shape, dtype)).save("a.TIF", format="PNG")
    assert_array_equal(phidecon.read("a.TIF"), pixels(shape, dtype))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_jpeg_orientation(phidecon, pixels, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(pixels((16, 24, 3), "u1")).save("a.jpg", exif=exif, subsampling=0)
    assert np.abs(phidecon.read("a.jpg") - np.asarray(ImageOps.exif_transpose(Image.open("a.jpg")), int)).max() <= 3


def test_pnm_is_big_endian_or_plain(phidecon):
    Path("a.pgm").write_bytes(b"P5\n# two pixels\n2 1\n4095\n" + struct.pack(">2H", 10, 258))
    Path("a.ppm").write_text("P3 1 1 255 1 2 # green\n3\n")
    assert phidecon.read("a.pgm").tolist() == [[10, 258]]
    assert phidecon.read("a.ppm").tolist() == [[[1, 2, 3]]]
