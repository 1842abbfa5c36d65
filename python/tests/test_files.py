"""Jobs on files, and arrays with named axes."""

from pathlib import Path

import numpy as np
import phidecon
import pytest
import tifffile
from numpy.testing import assert_array_equal

FEW = {"lam": 0.02, "iterations": 8, "device": "cpu"}
FEW_FLAGS = ("--lambda", 0.02, "--iterations", 8, "--device", "cpu")


@pytest.mark.parametrize("name", ["in.tif", "--help", "a=b 'c' [d],é\udcff.tif"])
def test_a_file_job_gives_what_the_program_does(command, specimen, name):
    tifffile.imwrite(name, specimen(2, 40, 48), photometric="minisblack")
    summary = phidecon.restore_file(name, Path("-out.npy"), "gaussian:1.5", axes="CYX", device="cpu", tolerance=0.01)
    flags = ("--psf", "gaussian:1.5", "--axes", "CYX", "--device", "cpu", "--tolerance", 0.01)
    assert command.plain("restore", *flags, "-o", "plain.npy", "--quiet", "--", name).returncode == 0
    assert_array_equal(np.load("-out.npy"), np.load("plain.npy"))
    assert summary["findings"][0].startswith("channel 0: noise")


def test_a_stopped_job_resumes_from_its_tiles(command, specimen):
    np.save("in.npy", specimen(60, 60))
    job = {"psf": phidecon.psf.disk(1), "tile": 20, **FEW}
    phidecon.deblur_file("in.npy", "whole.npy", **job)
    seen = []
    stopped = phidecon.deblur_file(
        "in.npy", "out.npy", callback=lambda step: seen.append(step) or len(seen) < 36, **job
    )
    assert (stopped["status"], Path("out.npy").exists()) == ("interrupted", False)
    assert 0.2 < seen[-1].fraction < 0.8
    assert phidecon.deblur_file("in.npy", "out.npy", resume=True, **job)["parts_resumed"] == 4
    assert_array_equal(np.load("out.npy"), np.load("whole.npy"))


def test_an_error_in_the_callback_ends_the_job(command, specimen):
    np.save("in.npy", specimen(3, 20, 20))
    with pytest.raises(ZeroDivisionError):
        phidecon.deblur_file("in.npy", "out.npy", "disk:1", callback=lambda _: 1 / 0, **FEW)
    assert not Path("out.npy").exists()


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"lamda": 1}, TypeError, "lamda"),
        ({"lam": -1}, ValueError, "lambda"),
        ({"memory": "lots"}, ValueError, "lots"),
        ({"axes": "ZYX"}, ValueError, "one letter for each"),
        ({"mask": "none.tif"}, ValueError, "none.tif"),
    ],
)
def test_bad_arguments_name_the_cause(command, specimen, keywords, error, text):
    np.save("in.npy", specimen(20, 20))
    with pytest.raises(error, match=text):
        phidecon.restore_file("in.npy", "out.npy", "disk:1", **keywords)


def test_a_dry_run_gives_the_plan(command, specimen):
    np.save("in.npy", specimen(20, 20))
    assert "solved whole" in phidecon.deblur_file("in.npy", "out.npy", "disk:1", dry_run=True)["plan"]


def test_a_colour_picture_in_srgb_gives_what_the_program_does(command, specimen):
    picture = np.moveaxis(specimen(3, 30, 34, dtype="u1"), 0, -1)
    np.save("in.npy", picture)
    command.plain("deblur", "in.npy", "--psf", "disk:2", "--axes", "YXS", "--srgb", *FEW_FLAGS, "-o", "out.npy")
    assert_array_equal(phidecon.deblur(picture, "disk:2", axes="YXS", srgb=True, **FEW).image, np.load("out.npy"))


def test_each_channel_can_have_its_own_psf_and_lambda(specimen):
    image, psfs, mask = specimen(3, 2, 24, 28), ["disk:2", phidecon.psf.gaussian(1)], specimen(24, 28) < 140
    result = phidecon.deblur(image, psfs, [0.01, 0.1], axes="TCYX", mask=mask, iterations=8, device="cpu")
    for channel, lam in enumerate([0.01, 0.1]):
        alone = phidecon.deblur(image[:, channel], psfs[channel], lam, mask=mask, iterations=8, device="cpu")
        assert_array_equal(result.image[:, channel], alone.image)
    assert "input" not in result.summary


def test_restore_with_axes_gives_the_layer_of_points_only_under_that_prior(specimen):
    image = specimen(2, 24, 28)
    few = {"axes": "CYX", "iterations": 4, "device": "cpu"}
    assert phidecon.restore(image, "disk:2", 0.02, prior="points", **few).points.shape == image.shape
    assert phidecon.restore(image, "disk:2", 0.02, prior="smooth", **few).points is None


def test_read_gives_the_pixels_and_what_is_known_of_them(command, specimen):
    values = specimen(3, 2, 10, 12)
    tifffile.imwrite("a.tif", values, imagej=True, resolution=(10, 10), metadata={"unit": "um", "spacing": 0.3})
    image = phidecon.read("a.tif")
    assert_array_equal(image.data, values, strict=True)
    assert (image.axes, image.info["pixel_size"]) == ("ZCYX", {"x": 0.1, "y": 0.1, "z": 0.3, "unit": "um"})


def test_the_command_has_the_programs_statuses(command):
    assert command("--version").stdout == f"phidecon {phidecon.__version__}\n"
    assert "did you mean restore" in command("restor", status=2).stderr


def test_arrays_follow_their_files_curve_and_gaps(command, specimen):
    np.save("grey.npy", specimen(24, 28).clip(0, 255).astype("u1"))
    command("convert", "grey.npy", "-o", "a.jpg")
    few = {"lam": 0.02, "iterations": 3, "device": "cpu"}
    phidecon.deblur_file("a.jpg", "a.npy", "disk:1", **few)
    picture = phidecon.read("a.jpg")
    np.testing.assert_array_equal(phidecon.deblur(picture, "disk:1", **few).image, np.load("a.npy"))
    assert not phidecon.deblur(picture, "disk:1", srgb=False, **few).summary["srgb"]
    frame = specimen(40, 40).astype("f4")
    frame[:, 30:] = np.nan
    np.testing.assert_array_equal(np.isnan(phidecon.deblur(frame, "disk:1", **few).image), np.isnan(frame))


def test_a_psf_on_its_side_is_refused_for_an_array_too(specimen):
    z, y, x = np.ogrid[-4:5, -4:5, -4:5]
    side = np.exp(-(z**2) - y**2 - (x / 3) ** 2)
    with pytest.raises(ValueError, match="psf-swap-xz"):
        phidecon.deblur(specimen(10, 12, 12), side, **FEW)
    assert phidecon.deblur(specimen(10, 12, 12), side, psf_swap_xz=True, **FEW).summary["psf_swap_xz"]
