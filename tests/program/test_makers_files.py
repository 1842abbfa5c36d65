"""Files as microscopes and telescopes write them are read whole and rightly, or the program says why not."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from imagecodecs import lzw_encode
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms

QUICK = ("--psf", "disk:1", "--lambda", 0.01, "--iterations", 2)


def micrometres(x, z=None):
    return {"x": pytest.approx(x), "y": pytest.approx(x), **({"z": pytest.approx(z)} if z else {}), "unit": "um"}


class RawTiff:
    """For files that break TIFF's rules. An entry is (tag, type, count, value or offset)."""

    def __init__(self):
        self.bytes, self.link = bytearray(b"II*\0\0\0\0\0"), 4

    def add(self, data):
        self.bytes += b"\0" * (len(self.bytes) % 2) + bytes(data)
        return len(self.bytes) - len(bytes(data))

    def longs(self, *values):
        return values[0] if len(values) == 1 else self.add(struct.pack(f"<{len(values)}I", *values))

    def directory(self, height, width, *entries):
        entries = sorted([(256, 4, 1, width), (257, 4, 1, height), *entries])
        at = self.add(struct.pack("<H", len(entries)) + b"".join(struct.pack("<HHII", *entry) for entry in entries))
        self.bytes[self.link : self.link + 4] = struct.pack("<I", at)
        self.link = self.add(b"\0\0\0\0")


def write_stk(name, values, distance):
    file = RawTiff()
    data = file.add(values.tobytes())
    size, unit = file.longs(1, 10), file.add(struct.pack("<I", 3) + b"um\0")
    planes = file.longs(*(n for z in range(len(values)) for n in (distance % 2**32, 10, 2459000, 500 * z, 2459000, 0)))
    file.directory(
        *values.shape[1:],
        *[(258, 3, 1, 16), (262, 3, 1, 1), (273, 4, 1, data), (279, 4, 1, values[0].nbytes)],
        (33628, 4, 4, file.longs(3, 1, 4, size, 5, size, 6, unit)),
        (33629, 5, len(values), planes),
    )
    Path(name).write_bytes(file.bytes)


def lsm_entry(identifier, value=None, *within):
    """Of the scan's settings. With no value, it is a block of others."""
    if value is None:
        return struct.pack("<3I", identifier, 0, 0) + b"".join(within) + struct.pack("<3I", 0xFFFFFFFF, 0, 0)
    kind, data = (2, value) if isinstance(value, bytes) else (5, struct.pack("<d", value))
    return struct.pack("<3I", identifier, kind, len(data)) + data


def write_lsm(name, values, compressed=False, scan_type=6, settings=b""):
    """From PTZCYX."""
    positions, times, depth, channels, height, width = values.shape
    file = RawTiff()
    info = bytearray(512)
    struct.pack_into("<7I", info, 0, 67127628, 512, width, height, depth, channels, times)
    struct.pack_into("<3d", info, 40, 1e-7, 1e-7, 3e-7)
    struct.pack_into("<H", info, 88, scan_type)
    struct.pack_into("<I", info, 264, positions)
    struct.pack_into("<I", info, 124, file.add(settings) if settings else 0)
    info_at = file.add(info)
    for page in values.reshape(-1, channels, height, width):
        strips = [file.add(lzw_encode(plane.tobytes()) if compressed else plane.tobytes()) for plane in page]
        file.directory(
            height,
            width,
            (258, 3, channels, file.add(b"\x10\0" * channels) if channels > 1 else 16),
            *[(259, 3, 1, 5 if compressed else 1), (262, 3, 1, 2 if channels > 1 else 1), (284, 3, 1, 2)],
            *[(273, 4, channels, file.longs(*strips)), (277, 3, 1, channels), (34412, 1, 512, info_at)],
            (279, 4, channels, file.longs(*[page[0].nbytes] * channels)),
        )
        file.directory(
            2, 2, (254, 4, 1, 1), (258, 3, 1, 8), (262, 3, 1, 1), (273, 4, 1, file.add(b"abcd")), (279, 4, 1, 4)
        )
    Path(name).write_bytes(file.bytes)


def write_pages(name, pages, **keywords):
    tifffile.imwrite(name, pages, photometric="minisblack", metadata=None, **keywords)


@pytest.mark.parametrize(("distance", "axes", "depth"), [(3, "ZYX", 0.3), (-3, "ZYX", 0.3), (0, "TYX", None)])
def test_metamorph_stk(phidecon, pixels, distance, axes, depth):
    write_stk("a.stk", pixels((5, 6, 7)), distance)
    assert_array_equal(phidecon.read("a.stk"), tifffile.imread("a.stk"))
    info = phidecon.info("a.stk")
    assert (info["axes"], info["shape"], info["pixel_size"]) == (axes, [5, 6, 7], micrometres(0.1, depth))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 3])
def test_zeiss_lsm(phidecon, pixels, channels, compressed):
    values = pixels((2, 2, 3, channels, 6, 7)) >> (12 if compressed and channels == 2 else 0)
    write_lsm("a.lsm", values, compressed)
    info = phidecon.info("a.lsm")
    assert (info["axes"], info["pixel_size"]) == ("TZCYX" if channels > 1 else "TZYX", micrometres(0.1, 0.3))
    assert "--series" in info["notes"][0]
    assert_array_equal(phidecon.read("a.lsm", "--series", 1), values[1].squeeze())
    write_lsm("line.lsm", values, scan_type=2)
    assert "line or point scan" in phidecon.refuses("info", "line.lsm")


def test_zeiss_lsm_states_its_optics(phidecon, pixels):
    band = [lsm_entry(0x70000009, 50), lsm_entry(0x70000022, 566), lsm_entry(0x70000023, 680)]
    detectors = [lsm_entry(0x70000000, None, *band), lsm_entry(0x70000000, None, lsm_entry(0x70000009, 0))]
    lasers = [lsm_entry(0x90000000, None, lsm_entry(0x90000003, line)) for line in (488, 561, 633)]
    objective = lsm_entry(0x10000004, b"Plan-Apochromat 63x/1.40 Oil DIC\0")
    settings = lsm_entry(0x10000000, None, objective, lsm_entry(0x40000000, None, *detectors, *lasers))
    write_lsm("a.lsm", pixels((1, 1, 1, 2, 6, 7)), settings=settings)
    confocal = {"mode": "confocal", "emission": 0.596, "excitation": 0.561, "pinhole": 50}
    channels = [confocal, {"mode": "transmitted light", "emission": 0.488}]
    assert phidecon.info("a.lsm")["optics"] == {"na": 1.4, "index": 1.515, "magnification": 63, "channels": channels}


@pytest.mark.parametrize(
    ("settings", "axes", "kept"),
    [
        ("numSlices = 6", "ZCYX", np.s_[:]),
        ("numSlices = 1", "TCYX", np.s_[:]),
        ("numSlices = 3\nSI.hStackManager.framesPerSlice = 2", "ZTCYX", np.arange(6).reshape(3, 2)),
        ("numSlices = 2\nSI.hFastZ.numDiscardFlybackFrames = 1", "TZCYX", np.array([[0, 1], [3, 4]])),
    ],
)
def test_scanimage_channels_are_not_blended(phidecon, pixels, settings, axes, kept):
    values = pixels((6, 2, 5, 7), "i2")
    header = f"SI.hChannels.channelSave = [1;4]\nSI.hStackManager.{settings}"
    write_pages("a.tif", values.reshape(12, 5, 7), software=header)
    assert phidecon.info("a.tif")["axes"] == axes
    assert_array_equal(phidecon.read("a.tif"), values[kept])


def test_axes_with_sizes_split_the_pages(phidecon, pixels):
    values = pixels((6, 2, 5, 7))
    write_pages("a.tif", values.reshape(12, 5, 7))
    np.save("a.npy", values.reshape(12, 5, 7))
    for name, axes in [("a.tif", "Z6C2YX"), ("a.tif", "ZC2YX"), ("a.npy", "Z=6,C,Y,X")]:
        assert_array_equal(phidecon.read(name, "--axes", axes), values)
    assert "do not divide its 12x5x7" in phidecon.refuses("info", "a.tif", "--axes", "ZC5YX")


def test_a_preview_is_never_taken_for_the_image(phidecon, pixels):
    for name, subifds, tags in [
        ("below.tif", 1, []),
        ("after.tif", 0, []),
        ("raw.dng", 1, [(50706, "B", 4, b"\1\4\0\0")]),
    ]:
        with tifffile.TiffWriter(name) as file:
            file.write(pixels((4, 5)), subfiletype=1, subifds=subifds, extratags=tags, metadata=None)
            file.write(pixels((8, 10)), metadata=None)
    for name in ("below.tif", "after.tif"):
        assert_array_equal(phidecon.read(name), pixels((8, 10)))
    assert "camera raw" in phidecon.refuses("info", "raw.dng")


def test_stacks_saved_one_after_another_are_series(phidecon, pixels):
    values = pixels((2, 5, 6, 7))
    for stack in values:
        tifffile.imwrite("a.tif", stack, append=True)
    assert any("series 0 of its 2" in note for note in phidecon.info("a.tif")["notes"])
    assert_array_equal(phidecon.read("a.tif"), values[0])
    assert_array_equal(phidecon.read("a.tif[1]"), values[1])
    assert "numbered from 0 to 1" in phidecon.refuses("info", "a.tif", "--series", 2)


def test_tags_that_are_not_interpreted_get_a_warning_even_when_quiet(phidecon, pixels):
    write_pages("a.tif", pixels((5, 6, 7)), extratags=[(34361, "B", 8, bytes(8))])
    assert "Olympus FluoView" in phidecon("deblur", "a.tif", *QUICK, "-o", "o.tif", "--quiet").stderr
    assert "warnings" not in phidecon.info("a.tif", "--axes", "TYX")


def test_imagej_leaves_out_a_spacing_of_1_but_our_unknown_spacing_stays_unknown(phidecon, pixels):
    description = "ImageJ=1.54f\nimages=5\nslices=5\nunit=micron"
    write_pages("a.tif", pixels((5, 6, 7)), description=description, resolution=(10, 10))
    assert phidecon.deblur("a.tif", *QUICK)[1]["z_weight"] == 1  # a 2-D PSF
    assert phidecon.deblur("a.tif", "--psf", "gaussian:0.5,0.5", *QUICK[2:])[1]["z_weight"] == pytest.approx(0.1)
    tifffile.imwrite("b.tif", pixels((5, 6, 7)), resolution=(1e5, 1e5), resolutionunit="centimeter")
    for name in ("c.fits", "d.tif"):
        phidecon("convert", "b.tif" if name == "c.fits" else "c.fits", "-o", name)
    assert phidecon.info("d.tif")["pixel_size"] == micrometres(0.1)


def test_imagej_calibration(phidecon, pixels):
    write_pages("a.tif", pixels((6, 7)), description="ImageJ=1.54f\ncf=0\nc0=-32768.0\nc1=1.0")
    write_pages("b.tif", pixels((6, 7)), description="ImageJ=1.54f\ncf=4\nc0=1\nc1=2")
    assert_array_equal(phidecon.read("a.tif"), (pixels((6, 7)).astype(int) - 32768).astype("i2"), strict=True)
    assert "calibration curve" in phidecon.info("b.tif")["warnings"][0]


def ome(uuid, *images):
    """Each image is its sizes, and the (first channel, file) of its runs of three planes."""
    text = ""
    for sizes, runs in images:
        text += f'<Image><Pixels DimensionOrder="XYZCT" SizeZ="3" SizeT="1" {sizes}>'
        for channel, name in runs:
            text += f'<TiffData FirstC="{channel}" IFD="0" PlaneCount="3">'
            text += f'<UUID FileName="{name}.tif">{name}</UUID></TiffData>'
        text += "</Pixels></Image>"
    return f'<OME UUID="{uuid}">{text}</OME>'


def test_an_ome_file_is_the_image_with_its_own_uuid_whatever_its_name(phidecon, pixels):
    values = pixels((2, 3, 6, 7))
    images = [(f'SizeC="1" PhysicalSizeX="{size}"', [(0, name)]) for name, size in (("a", 0.1), ("b", 0.4))]
    write_pages("a.tif", values[0], description=ome("a", *images))
    write_pages("renamed.tif", values[1], description=ome("b", *images))
    assert phidecon.info("renamed.tif")["pixel_size"]["x"] == 0.4
    assert_array_equal(phidecon.read("renamed.tif"), values[1])
    assert_array_equal(phidecon.read("renamed.tif", "--series", 0), values[0])


@pytest.mark.parametrize("companion", [False, True])
def test_an_ome_image_split_over_files(phidecon, pixels, companion):
    values, image = pixels((2, 3, 6, 7)), ('SizeC="2"', [(0, "a"), (1, "b")])
    Path("all.ome").write_text(ome("all", image))
    for name, stack in zip("ab", values, strict=True):
        pointer = f'<OME UUID="{name}"><BinaryOnly MetadataFile="all.ome"/></OME>'
        write_pages(f"{name}.tif", stack, description=pointer if companion else ome(name, image))
    assert_array_equal(phidecon.read("b.tif"), values)
    Path("a.tif").unlink()
    assert "puts planes in 'a.tif': no such file" in phidecon.refuses("info", "b.tif")


def test_ome_positions(phidecon, pixels):
    values = pixels((2, 5, 6, 7))
    with tifffile.TiffWriter("a.ome.tif") as file:
        for stack in values:
            file.write(stack, metadata={"axes": "ZYX"})
    assert_array_equal(phidecon.read("a.ome.tif", "--series", 1), values[1])


def test_a_folder_or_pattern_is_a_stack_in_natural_order(phidecon, pixels):
    values = pixels((11, 6, 7))
    Path("planes").mkdir()
    Path("planes/notes.txt").write_text("not a plane")
    for z, plane in enumerate(values):
        tifffile.imwrite(f"planes/c0_z{z}.tif", plane)
    assert_array_equal(phidecon.read("planes"), values)
    phidecon("deblur", "planes/", *QUICK, "-o", "out/")
    assert tifffile.imread("out/planes.tif").shape == values.shape
    assert "would be both" in phidecon.refuses("deblur", "planes", *QUICK, "-o", "planes/c0_z1.tif", "--overwrite")
    tifffile.imwrite("planes/c1_z0.tif", values[0])
    assert "several axes" in phidecon.refuses("info", "planes")
    Path("planes/c0_z4.tif").unlink()
    assert_array_equal(phidecon.read("planes/c0_*.tif"), np.delete(values, 4, 0))
    assert "may be missing" in phidecon.info("planes/c0_*.tif")["warnings"][0]


def test_orientation_and_premultiplied_alpha_are_kept(phidecon, pixels):
    values = np.dstack([pixels((6, 7, 3), "u1") // 5, np.full((6, 7), 51, "u1")])
    tifffile.imwrite("a.tif", values, extrasamples=["assocalpha"], extratags=[(274, "H", 1, 6)], photometric="rgb")
    for name in ("b.tif", "b.png"):
        phidecon("convert", "a.tif", "-o", name)
    with tifffile.TiffFile("b.tif") as file:
        assert (file.pages[0].tags[274].value, file.pages[0].extrasamples) == (6, (1,))
    assert Image.open("b.png").getexif()[274] == 6
    assert_array_equal(np.asarray(Image.open("b.png"))[..., :3], 5 * values[..., :3])


@pytest.mark.parametrize("source", ["a.jpg", "a.png", "a.tif"])
def test_the_colour_profile_and_dpi_are_kept(phidecon, pixels, source):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(pixels((16, 16, 3), "u1")).save(source, icc_profile=profile, dpi=(300, 150))
    for name in ("b.png", "b.tif"):
        phidecon("deblur", source, *QUICK, "-o", name, "--output-type", "uint8")
        assert Image.open(name).info["icc_profile"] == profile
        assert_allclose(np.array(Image.open(name).info["dpi"], float), (300, 150), rtol=1e-4)


def test_a_bayer_mosaic_is_refused_but_a_debayered_picture_is_not(phidecon, pixels):
    for name, shape in [("raw.fits", (8, 8)), ("rgb.fits", (3, 8, 8))]:
        fits.writeto(name, pixels(shape), fits.Header({"BAYERPAT": "RGGB"}))
    assert "debayer it first" in phidecon.refuses("deblur", "raw.fits", *QUICK, "-o", "o.fits")
    assert "--axes SYX" in phidecon("deblur", "rgb.fits", *QUICK, "-o", "o.fits").stderr


def test_fractions_are_never_rounded_to_black(phidecon, pixels):
    values = pixels((3, 8, 9)) / 65536
    fits.writeto("a.fits", values)
    for command in (("convert", "a.fits"), ("deblur", "a.fits", *QUICK)):
        assert "--output-scale auto" in phidecon.refuses(*command, "--axes", "SYX", "-o", "o.png")
    phidecon("convert", "a.fits", "--axes", "SYX", "-o", "o.png", "--output-scale", "auto", "--output-type", "uint8")
    assert_array_equal(Image.open("o.png"), np.rint(np.moveaxis(values, 0, 2) / values.max() * 255))
    np.save("mask.npy", np.rint(values[0]))
    phidecon("convert", "mask.npy", "-o", "mask.png")


SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 1.0, "CRPIX2": 1.0, "CRVAL1": 10.0, "CRVAL2": 20.0}


@pytest.mark.parametrize("inherit", [{}, {"INHERIT": False}, {"INHERIT": True}])
def test_two_wcss_are_never_merged(phidecon, pixels, inherit):
    first = fits.Header({**SKY, "CD1_2": 1e-3, "CD2_1": 1e-3, "OBJECT": "M13"})
    second = fits.Header({**SKY, "CDELT1": -1e-4, "CDELT2": 1e-4, **inherit})
    fits.HDUList([fits.PrimaryHDU(pixels((8, 9)), first), fits.ImageHDU(pixels((8, 9)), second)]).writeto("a.fits")
    phidecon("convert", "a.fits", "--hdu", 1, "-o", "b.fits")
    header = fits.getheader("b.fits")
    assert_allclose(WCS(header).all_pix2world([[7, 5]], 0), WCS(second).all_pix2world([[7, 5]], 0), atol=1e-12)
    assert ("OBJECT" in header) == inherit.get("INHERIT", True)


def test_distortion_tables_go_with_the_wcs(phidecon, pixels):
    wcs = WCS(fits.Header({**SKY, "CDELT1": -1e-4, "CDELT2": 1e-4}))
    table = DistortionLookupTable(pixels((4, 4), "f4") / 100, (0, 0), (0, 0), (3, 3))
    wcs.det2im1 = wcs.det2im2 = wcs.cpdis1 = wcs.cpdis2 = table
    hdus = wcs.to_fits()
    hdus[0].data = pixels((8, 9))
    hdus.writeto("a.fits")
    assert "HDUs" not in phidecon("deblur", "a.fits", *QUICK, "-o", "b.fits").stderr
    with fits.open("a.fits") as before, fits.open("b.fits") as after:
        positions = [WCS(hdus[0].header, hdus).all_pix2world([[7, 5]], 0) for hdus in (before, after)]
    assert_array_equal(*positions)


def test_every_role_takes_an_hdu_in_brackets(phidecon, pixels):
    arrays = {"SCI": pixels((8, 9)), "PSF": np.ones((3, 3)), "SKY": np.full((8, 9), 50.0), "OK": pixels((8, 9)) % 7}
    hdus = [fits.ImageHDU(values, name=name, ver=2) for name, values in arrays.items()]
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(np.ones((8, 9)), name="SCI", ver=1), *hdus]).writeto("a.fits")
    for name, values in arrays.items():
        np.save(name, values)

    def restore(image, psf, background, mask):
        return phidecon.deblur(image, "--psf", psf, "--background", background, "--mask", mask, *QUICK[2:])[0]

    expected = restore(*(f"{name}.npy" for name in arrays))
    assert_array_equal(restore("a.fits[sci,2]", "a.fits[PSF]", "a.fits[4]", "a.fits[OK]"), expected)
    assert "2 (SCI), 3 (PSF)" in phidecon.refuses("info", "a.fits[DQ]")
    Path("a.fits[PSF]").write_text("1 2")
    assert phidecon.read("a.fits[PSF]").tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"ZISRAWFILE", "CZI"),
        (b"\xda\xce\xbe\x0a", "ND2"),
        (b"\x70\0\0\0\1\1\0\0\x2a", "LIF"),
        (b"\x80".ljust(96, b"\0") + b"\xa0\xc0", "DV"),
        (b"\x89HDF\r\n\x1a\n", "IMS"),
        (b"XISF0100", "XISF"),
        (b"II*\0\x10\0\0\0CR\2\0", "camera raw"),
        (b"FUJIFILMCCD-RAW", "camera raw"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_what_to_do(phidecon, head, name):
    Path("a.dat").write_bytes(head + bytes(300) + zlib.compress(head))
    cause, remedy = phidecon.refuses("info", "a.dat").split("; ")
    assert name in cause
    assert "TIFF" in remedy


def test_zarr_and_bad_text_are_refused_for_their_own_cause(phidecon):
    Path("a.zarr").mkdir()
    Path("a.zarr/.zgroup").touch()
    Path("a.txt").write_text("1 2\n3\n4 5\n")
    assert "Zarr" in phidecon.refuses("info", "a.zarr")
    assert phidecon.refuses("info", "a.txt").endswith("'a.txt': line 2 has 1 numbers, but line 1 has 2")


def test_deblur_says_what_it_read(phidecon, pixels):
    write_stk("a.stk", pixels((5, 6, 7)), 3)
    assert (
        "5x6x7 (ZYX) uint16, pixel size 0.1 x 0.1 x 0.3 um" in phidecon("deblur", "a.stk", *QUICK, "-o", "o.tif").stderr
    )
