"""Optics that restore fits to a stack, judged on stacks from another model than its own."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from frames import distance
from numpy.testing import assert_array_equal
from pupil import Pupil, record, signal_to_error
from scipy import ndimage
from test_tiles import kill_after

QUICK = ("--prior", "smooth", "--lambda", 4e-4, "--light-power", 0.75, "--iterations", 100)
NO_SOLVE = ("--prior", "tv", "--lambda", 0.01, "--iterations", 0)


def save_vesicles(first, last=None, seed=0, name="in.npy", planes=20):
    random = np.random.default_rng(seed)
    specimen = np.zeros((planes, 96, 96))
    specimen[3:-3] = random.random((planes - 6, 96, 96)) < 0.002
    counts, truth = record(ndimage.gaussian_filter(specimen, (0.5, 1, 1)), first, last or first, 3000, seed)
    np.save(name, counts)
    return truth


def keys_of(command):
    words = shlex.split(command)
    return {key: float(value) for key, value in re.findall(r"(\w+)=([^,]+)", words[words.index("--psf") + 1])}


def fitted(phidecon, spec):
    return keys_of(phidecon.survey("in.npy", "--psf", spec)["command"])


@pytest.mark.parametrize(
    ("pupil", "gain"),
    [
        (Pupil(spherical=0.7, coma=0.05, rim=0.7), 6),
        (Pupil(spherical=-0.7, astigmatism=0.05, rim=0.7), 6),
        (Pupil(spherical=0.7, dxy=60, dz=150, excitation=488), 3),
    ],
)
def test_the_fit_restores_an_aberrated_stack_better_than_the_nominal_optics(phidecon, pupil, gain):
    truth = save_vesicles(pupil)
    nominal, _ = phidecon.restore("in.npy", "--psf", f"{pupil.spec()},fit=0", *QUICK)
    restored, _ = phidecon.restore("in.npy", "--psf", pupil.spec(), *QUICK)
    assert signal_to_error(restored, truth) > signal_to_error(nominal, truth) + gain


@pytest.mark.parametrize("seed", range(2))
def test_no_aberration_is_invented_for_a_matched_stack(phidecon, seed):
    save_vesicles(Pupil(), seed=seed)
    assert not {"depth", "deepening"} & set(fitted(phidecon, Pupil().spec()))


def test_stated_optics_are_kept_and_the_rest_is_fitted(phidecon):
    save_vesicles(Pupil(spherical=0.7))
    keys = fitted(phidecon, f"{Pupil().spec()},taper=0.25,sample_index=1.4")
    assert (keys["taper"], keys["sample_index"]) == (0.25, 1.4)
    assert abs(keys["depth"]) > 3000
    assert not {"depth", "cone", "taper"} & set(fitted(phidecon, f"{Pupil().spec()},fit=0"))


def test_an_aberration_that_grows_with_depth_is_fitted_as_one(phidecon):
    truth = save_vesicles(Pupil(spherical=-0.5), Pupil(spherical=0.5), planes=24)
    even, _ = phidecon.restore("in.npy", "--psf", f"{Pupil().spec()},deepening=0", *QUICK)
    restored, summary = phidecon.restore("in.npy", "--psf", Pupil().spec(), *QUICK)
    assert keys_of(summary["command"])["deepening"] != 0
    assert signal_to_error(restored, truth) > signal_to_error(even, truth) + 1.7


def test_each_channel_gets_its_own_fit_and_the_printed_command_repeats_it(phidecon):
    for name, spherical in [("first.npy", 0.7), ("second.npy", -0.7)]:
        save_vesicles(Pupil(spherical=spherical), name=name)
    np.save("in.npy", [np.load("first.npy"), np.load("second.npy")])
    flags = ("in.npy", "--axes", "CZYX", "--psf", Pupil().spec(), *QUICK[:-1], 5)
    restored, summary = phidecon.restore(*flags, "--report", "report.html")
    first, second = map(float, re.findall(r"depth=([-\d]+)", summary["command"]))
    assert first * second < 0
    phidecon(*shlex.split(summary["command"])[1:])
    assert_array_equal(np.load("result.npy"), restored)
    page = Path("report.html").read_text()
    assert all(f"{name}, in xz" in page for name in ("Before", "After", "Residual", "Nominal PSF", "Fitted PSF"))


def test_a_batch_can_share_the_first_stacks_fit(phidecon):
    for name, spherical in [("a.npy", 0.7), ("b.npy", -0.7)]:
        save_vesicles(Pupil(spherical=spherical), name=name)
    Path("out").mkdir()
    said = phidecon(
        "restore", "a.npy", "b.npy", "--psf", Pupil().spec(), *NO_SOLVE, "--same-choice", "-o", "out"
    ).stderr
    first, second = map(keys_of, re.findall(r"to repeat this run: (.*)", said))
    assert first == second
    assert "depth" in first


def test_a_killed_run_resumes_with_its_fit(phidecon):
    save_vesicles(Pupil(spherical=0.7))
    flags = ("in.npy", "--psf", Pupil().spec(), *QUICK[:-1], 20, "--tile", 16)
    expected, summary = phidecon.restore(*flags)
    command = ("restore", *flags, "--device", "cpu", "-o", "out.npy", "--resume")
    kill_after(phidecon.start(*command), 2)
    phidecon(*command, "--summary", "out.json")
    resumed = json.loads(Path("out.json").read_text())
    assert resumed["parts_resumed"] >= 2
    assert keys_of(resumed["command"]) == keys_of(summary["command"])
    assert_array_equal(np.load("out.npy"), expected)


def test_dye_that_fills_the_field_leaves_no_false_light_at_the_faces(phidecon):
    pupil = Pupil(na=1.1)
    counts, _ = record(np.ones((32, 96, 96)), pupil, pupil, 2000, 0)
    np.save("in.npy", counts[8:-8])
    image, summary = phidecon.restore("in.npy", "--psf", f"{pupil.spec()},fit=0", "--background", 0, "--offset", 0)
    assert summary["outer_light"] > 0
    faces = [np.take(image, end, axis).mean() for axis in range(3) for end in (0, -1)]
    assert faces == pytest.approx([np.median(image)] * 6, rel=0.15)


def test_outer_light_brings_narrow_margins_and_tiles_near_to_the_whole_solve(phidecon):
    save_vesicles(Pupil())
    flags = ("in.npy", "--psf", f"{Pupil().spec()},planes=39,size=97", *QUICK[:-1], 200, "--light-level", 300)
    whole, _ = phidecon.deblur(*flags)
    narrow = (*flags, "--margin", 6, "--margin-z", 2)
    errors = [
        distance(phidecon.deblur(*narrow, *more)[0], whole)
        for more in [(), ("--outer-light", 3), ("--outer-light", 3, "--tile", 32)]
    ]
    assert max(errors[1:]) < 0.7 * errors[0]
