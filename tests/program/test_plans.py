"""--save-plan writes all that was decided, and --plan solves with that and estimates nothing."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from frames import PSF, blobs, gaussian, photons, stars
from numpy.testing import assert_array_equal
from PIL import Image

OPTICS = "widefield:na=1.3,wavelength=520,index=1.515,dxy=100,dz=300"
FEW = ("--iterations", 8)


def sky():
    np.save("in.npy", stars(0, 1.3, (96, 96), 12))
    return "in.npy", ()


def stack():
    np.save("in.npy", photons(blobs(0, (10, 32, 32))))
    return "in.npy", ("--psf", OPTICS)


def striped_channels_with_a_faulty_psf():
    offsets = np.random.default_rng(0).normal(100, 4, 96)
    np.save("in.npy", [photons(blobs(seed, (192, 96), peak=100)) + offsets for seed in range(3)])
    np.save("psf.npy", np.roll(gaussian(1.5, (21, 21)), 2, 0) + 1e-4)
    return "in.npy --axes CYX", ("--psf", "psf.npy", "--psf", "none", *PSF)


def photograph():
    Image.fromarray(
        np.stack([photons(blobs(1, peak=peak)) for peak in (90, 120, 60)], -1).clip(0, 255).astype("u1")
    ).save("in.jpg")
    return "in.jpg", ()


def flagged_frame_whose_errors_are_not_wanted():
    values = photons(blobs(2)).astype("f4")
    parts = {"SCI": values, "DQ": (values % 17 == 0).astype("i2"), "ERR": values % 5 * 30}
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(data, name=name) for name, data in parts.items())]).writeto(
        "in.fits"
    )
    return "in.fits", (*PSF, "--errors=false", "--strength", 2)


@pytest.mark.parametrize("command", ["restore", "deblur"])
@pytest.mark.parametrize(
    "make", [sky, stack, striped_channels_with_a_faulty_psf, photograph, flagged_frame_whose_errors_are_not_wanted]
)
def test_a_plan_alone_repeats_the_run_exactly(phidecon, make, command):
    source, flags = make()
    expected, first = phidecon.restore(*source.split(), *flags, *FEW, "--save-plan", "plan.json")
    for side_file in [*Path().glob("result.*.npy"), *Path().glob("psf.npy")]:
        side_file.unlink()
    image, summary = phidecon.deblur(*source.split(), "--plan", "plan.json", command=command)
    assert_array_equal(image, expected)
    assert (summary["plan"], summary["findings"]) == (first["plan"], first["findings"])
    assert not {"optics", "stars", "prior"} & summary["stage_seconds"].keys()
    assert list(Path().glob("result.*.npy")) == []
    for printed in (first["command"], summary["command"]):
        assert len(printed) < 100
        phidecon(*shlex.split(printed)[1:])
        assert_array_equal(np.load("result.npy"), expected)


def test_the_command_that_made_a_plan_may_be_given_again_beside_it(phidecon):
    source, flags = flagged_frame_whose_errors_are_not_wanted()
    flags += ("--prior", "auto", "--lambda", "auto", *FEW)
    expected, _ = phidecon.restore(source, *flags, "--save-plan", "plan.json")
    assert_array_equal(phidecon.restore(source, *flags, "--plan", "plan.json")[0], expected)


def test_a_plan_serves_other_images_with_their_own_blank_frames_and_a_flag_overrules_it(phidecon):
    np.save("in.npy", [photons(blobs(0)), np.zeros((96, 96))])
    phidecon("restore", "in.npy", *PSF, *FEW, "--dry-run", "--save-plan", "plan.json")
    planned = json.loads(Path("plan.json").read_text())["channels"][0]["options"]
    np.save("other.npy", [np.full((40, 50), 7), photons(blobs(1, (40, 50), peak=30))])
    image, summary = phidecon.restore("other.npy", "--plan", "plan.json")
    assert [summary[key] for key in ("lambda", "gain", "add_back")] == [
        planned[key] for key in ("lambda", "gain", "add_back")
    ]
    assert [np.array_equal(*planes) for planes in zip(image, np.load("other.npy"), strict=True)] == [True, False]
    image, summary = phidecon.restore("other.npy", "--plan", "plan.json", "--lambda", 0.5)
    assert (summary["lambda"], summary["gain"]) == (0.5, planned["gain"])
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), image)


def test_a_plan_that_does_not_suit_is_refused_with_the_cause(phidecon):
    source, flags = striped_channels_with_a_faulty_psf()
    phidecon("restore", *source.split(), *flags, "--dry-run", "--save-plan", "plan.json")
    text = Path("plan.json").read_text()
    Path("newer.json").write_text(text.replace('"format_version": 1', '"format_version": 9'))
    Path("cut.json").write_text(text[:500])
    Path("lacking.json").write_text(text.replace('"psfs"', '"other"'))
    np.save("small.npy", np.ones((3, 20, 20)))
    np.save("flat.npy", np.ones((192, 96)))
    for arguments, cause in [
        (f"{source} --plan newer.json", "needs a newer phidecon"),
        (f"{source} --plan cut.json", "damaged"),
        (f"{source} --plan lacking.json", "damaged"),
        (f"{source} --plan missing.json", "missing.json"),
        (f"{source} --plan plan.json --psf disk:2", "another --psf"),
        (f"{source} --plan plan.json --strength 2", "has settled --strength"),
        (f"{source} --plan plan.json --prior points", "estimates nothing"),
        (f"{source} --plan plan.json --flat flat.npy", '["flat"]'),
        (f"{source} --plan plan.json --catalogue stars.csv", "the plan has none"),
        (f"{source} --plan plan.json --summary plan.json --overwrite", "the plan"),
        ("in.npy --axes TYX --plan plan.json", "was made for 3x192x96 (CYX)"),
        ("small.npy --axes CYX --plan plan.json", "was made for 3x192x96 (CYX)"),
    ]:
        assert cause in phidecon.refuses("restore", *arguments.split(), "-o", "out.npy"), arguments
    assert (Path("out.npy").exists(), Path("plan.json").read_text()) == (False, text)


def test_a_batch_saves_a_plan_for_each_input_and_can_share_one(phidecon):
    for seed, name in enumerate("ab"):
        np.save(f"{name}.npy", photons(blobs(seed, peak=50 + 400 * seed)))
    phidecon("restore", "a.npy", "b.npy", *PSF, *FEW, "--save-plan", "plans/", "-o", "own/")
    phidecon("restore", "a.npy", "b.npy", "--plan", "plans/b.plan.json", "-o", "shared/")
    is_same = [np.array_equal(np.load(f"own/{name}.npy"), np.load(f"shared/{name}.npy")) for name in "ab"]
    assert is_same == [False, True]
