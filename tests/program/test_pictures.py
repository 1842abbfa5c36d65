"""A picture's transfer curve is honoured, and its result keeps what its owner needs and nothing private."""

import json
import shlex
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from frames import PSF, blobs, gaussian, photons, to_srgb
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base

FEW = ("--prior", "tv", "--lambda", 0.01, "--iterations", 5)
SRGB = {"gamma": 2.4, "offset": 0.055}


def picture(seed=0):
    return np.stack([photons(blobs(seed + i, (40, 48), 150, 20)).clip(0, 255) for i in range(3)], -1).astype("u1")


def grey_profile(curve):
    """The least that ICC allows: a header, and the tag of a curve."""
    header = struct.pack(">I4xI4s4s4s12x4s88x", 144 + len(curve), 0x02100000, b"mntr", b"GRAY", b"XYZ ", b"acsp")
    return header + struct.pack(">I4sII", 1, b"kTRC", 144, len(curve)) + curve


def table_curve(light):
    return struct.pack(">4s4xI", b"curv", len(light)) + np.round(65535 * light).astype(">u2").tobytes()


def chunks(**contents):
    info = PngImagePlugin.PngInfo()
    for name, data in contents.items():
        info.add(name.encode(), data)
    return info


def test_the_curve_is_the_one_that_the_file_states(phidecon):
    grey, steps = Image.fromarray(picture()[..., 0]), np.linspace(0, 1, 1024)
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    lightness = np.where(steps > 0.08, ((steps + 0.16) / 1.16) ** 3, steps / 9.033)
    linear = struct.pack(">I", 100000)
    for name, image, keywords, curve in (
        ("a.jpg", grey, {}, SRGB),
        ("a.png", grey, {}, None),
        ("a.png", grey, {"pnginfo": chunks(gAMA=linear)}, {"gamma": 1, "offset": 0}),
        ("a.png", grey, {"pnginfo": chunks(gAMA=struct.pack(">I", 45455))}, {"gamma": 2.2, "offset": 0}),
        ("a.png", grey, {"pnginfo": chunks(gAMA=linear, sRGB=b"\0")}, SRGB),
        ("a.tif", Image.fromarray(picture()), {"icc_profile": srgb}, SRGB),
        ("a.tif", grey, {"icc_profile": b"damaged" * 30}, None),
        ("a.jpg", grey, {"icc_profile": grey_profile(table_curve(steps**1.8))}, {"gamma": 1.8, "offset": 0}),
        ("a.tif", grey, {"icc_profile": grey_profile(table_curve(steps))}, {"gamma": 1, "offset": 0}),
        ("a.png", grey, {"icc_profile": grey_profile(table_curve(lightness))}, {"gamma": 3, "offset": 0.16}),
    ):
        image.save(name, **keywords)
        assert phidecon.info(name).get("transfer") == curve, keywords


def test_the_light_is_what_is_solved_under_a_given_psf(phidecon):
    values = picture()[..., 0]
    Image.fromarray(values).save("in.png", pnginfo=chunks(gAMA=struct.pack(">I", 50000)))
    np.save("light.npy", 255 * (values / 255) ** 2)
    result = phidecon.deblur("in.png", *PSF, *FEW)[0]
    assert_allclose(255 * (result / 255) ** 2, phidecon.deblur("light.npy", *PSF, *FEW)[0], rtol=1e-4)
    result, summary = phidecon.restore("in.png", *PSF, *FEW)
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), result)
    assert summary["transfer"] == {"gamma": 2, "offset": 0}
    summary = phidecon.restore("in.png", *PSF, *FEW, "--srgb=false")[1]
    assert (summary["transfer"]["gamma"], "--srgb=false" in summary["command"]) == (1, True)


def test_a_psf_that_was_cut_from_a_picture_is_decoded_with_it(phidecon):
    Image.fromarray(picture()).save("in.png")
    light = gaussian(1.5, (11, 11)) / gaussian(1.5, (11, 11)).max()
    Image.fromarray(np.round(255 * to_srgb(light[..., None] * [1, 0.9, 0.8])).astype("u1")).save("star.png")
    np.save("linear.npy", light)
    cut, true = (phidecon.deblur("in.png", "--psf", psf, "--srgb", *FEW)[0] for psf in ("star.png", "linear.npy"))
    assert np.abs(cut - true).mean() < 0.1


def test_simulated_counts_carry_no_curve(phidecon):
    Image.fromarray(picture()).save("in.png", pnginfo=chunks(sRGB=b"\0"))
    phidecon("simulate", "in.png", *PSF, "--peak", 200, "-o", "counts.png")
    assert "transfer" not in phidecon.info("counts.png")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("output", ["out.jpg", "out.png", "out.tif"])
def test_the_date_camera_and_author_are_kept_and_the_place_is_not(phidecon, output, order):
    kept = {Base.Make: "Maker", Base.Artist: "A <b>", Base.Copyright: "(c) A", Base.DateTime: "2020:05:01 10:00:00"}
    exposure = {Base.DateTimeOriginal: "2020:05:01 09:00:00", Base.ExposureTime: 0.125, Base.ISOSpeedRatings: 400}
    exif = Image.Exif()
    exif.endian = order
    exif.update(kept)
    exif.get_ifd(IFD.Exif).update({**exposure, Base.BodySerialNumber: "Secret"})
    exif.get_ifd(IFD.GPSInfo)[GPS.GPSAreaInformation] = b"Secret"
    Image.fromarray(picture()).save("in.jpg", exif=exif)
    phidecon("restore", "in.jpg", *PSF, *FEW, "-o", output)
    with Image.open(output) as result:
        assert ({tag: result.getexif().get(tag) for tag in kept}, result.mode) == (kept, "RGB")
        assert output == "out.tif" or result.getexif().get_ifd(IFD.Exif) == exposure
    assert b"Secret" not in Path(output).read_bytes()


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".fits"])
def test_no_output_names_a_folder(phidecon, suffix):
    folder = Path("It's Secret").resolve()
    folder.mkdir()
    Image.fromarray(picture()[..., 0]).save(folder / "in.png")
    np.save(folder / "psf.npy", gaussian(1.5, (11, 11)) + 0.001)  # so that a finding names it
    np.save(folder / "mask.npy", np.ones((40, 48)))
    given = (folder / "in.png", "--psf", folder / "psf.npy")
    records = ("--report", folder / "b.html", "--save-plan", folder / "b.json")
    phidecon("restore", *given, *FEW, "--mask", folder / "mask.npy", *records, "-o", folder / f"a{suffix}")
    phidecon("simulate", *given, "--peak", 100, "-o", folder / f"c{suffix}")
    for path in folder.glob("[abc].*"):
        history = "".join(fits.getheader(path)["HISTORY"]).encode() if path.suffix == ".fits" else b""
        assert b"Secret" not in path.read_bytes() + history, path


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".ome.tif", ".fits"])
def test_a_result_is_not_restored_again_even_after_a_conversion(phidecon, suffix):
    Image.fromarray(picture()[..., 0]).save("in.png")
    phidecon("deblur", "in.png", *PSF, *FEW, "-o", f"once{suffix}")
    phidecon("convert", f"once{suffix}", "-o", "copy.tif")
    for name in (f"once{suffix}", "copy.tif"):
        assert "deconvolved already" in phidecon.refuses("restore", name, *PSF, "-o", "twice.npy")
    assert "--again" in phidecon.restore("copy.tif", *PSF, *FEW, "--again")[1]["command"]
    phidecon("simulate", f"once{suffix}", *PSF, "--peak", 100, "-o", f"blurred{suffix}")
    phidecon.deblur(f"blurred{suffix}", *PSF, *FEW)


def test_a_jpeg_is_grey_if_its_image_is_and_a_cameras_counts_fill_it(phidecon):
    tifffile.imwrite("in.tif", (16 * picture()[..., 0].astype("u2")))
    phidecon("deblur", "in.tif", *PSF, *FEW, "-o", "out.jpg")
    with Image.open("out.jpg") as result:
        assert (result.mode, np.max(result) > 245) == ("L", True)


def test_a_batch_keeps_its_formats_and_namesakes_keep_their_own_side_files(phidecon):
    for name in ("q.jpeg", "q.png", "r.jpg"):
        Image.fromarray(picture()).save(name)
    phidecon("deblur", "q.jpeg", "q.png", "r.jpg", *PSF, *FEW, "-o", "out/", "--summary", "out/")
    names = sorted(path.name for path in Path("out").iterdir())
    assert names == ["q.jpeg", "q.jpeg.json", "q.png", "q.png.json", "r.jpg", "r.json"]
    assert json.loads(Path("out/q.png.json").read_text())["input"] == "q.png"


def test_an_animated_png_is_refused(phidecon):
    Image.fromarray(picture()).save("in.png", save_all=True, append_images=[Image.fromarray(picture(5))])
    assert "animated" in phidecon.refuses("convert", "in.png", "-o", "out.tif")


def test_a_fits_image_can_be_turned_upright_for_a_picture(phidecon):
    fits.writeto("in.fits", values := picture()[..., 0], fits.Header({"OBJECT": "M 13"}))
    phidecon("convert", "in.fits", "--flip-rows", "-o", "out.png")
    assert_array_equal(phidecon.read("out.png"), values[::-1])


def test_a_path_of_over_260_characters_is_written_and_read(phidecon):
    folder = Path(*["f" * 60] * 5)
    folder.mkdir(parents=True)
    np.save("in.npy", values := picture()[..., 0])
    phidecon("convert", "in.npy", "-o", folder / "a.fits")
    assert_array_equal(phidecon.read(folder / "a.fits"), values)
