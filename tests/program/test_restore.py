"""restore from file to file: its picture, what it says, and the command that repeats it."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from frames import PSF, blobs, distance, photons, seeds
from numpy.testing import assert_array_equal
from scipy import ndimage, signal
from test_tiles import kill_after


def raw_frame(seed=0, shape=(72, 80)):
    """With an offset, a gain, read noise, hot pixels and padding. Returns it with its truth, in the same units."""
    truth = blobs(seed, shape)
    raw = 2 * photons(truth, seed) + np.random.default_rng(seed).normal(100, 4, shape)
    raw[9::23, 17::25] += 3000
    raw[:, :6] = 0
    return raw.round().astype("u2"), 2 * truth + 100


def test_a_raw_frame_comes_out_as_well_as_clean_counts_would(phidecon):
    raw, truth = raw_frame()
    np.save("raw.npy", raw)
    np.save("truth.npy", truth)
    np.save("counts.npy", photons((truth - 100) / 2))
    image, summary = phidecon.restore("raw.npy", *PSF, "--truth", "truth.npy")
    expert = 2 * phidecon.deblur("counts.npy", *PSF, "--prior", "auto", "--background", 5)[0] + 110
    assert distance(image[:, 8:], truth[:, 8:]) < 1.1 * distance(expert[:, 8:], truth[:, 8:])
    image, summary = phidecon.restore("raw.npy", *PSF, "--truth", "truth.npy", "--blank-gaps=false")
    assert summary["psnr"] == pytest.approx(10 * np.log10(truth.max() ** 2 / np.mean((image - truth) ** 2)), abs=0.01)
    assert (summary["status"], summary["warnings"]) == ("converged", [])


@pytest.mark.parametrize("seed", seeds(8))
def test_hard_edges_on_a_black_ground_are_kept_and_not_taken_for_stars(phidecon, seed):
    random = np.random.default_rng(seed)
    truth = np.full((96, 120), 0.7)
    for centre, radii in zip(random.uniform(10, 90, (12, 2)), random.uniform(6, 15, (12, 2)), strict=True):
        radius = np.linalg.norm((np.moveaxis(np.indices(truth.shape), 0, -1) - centre) / radii, axis=-1)
        truth = np.maximum(truth, 500 * np.where(radius < 0.7, 0.3, radius < 1))
    np.save("in.npy", photons(truth))
    image, summary = phidecon.restore("in.npy", *PSF)
    assert (summary["prior"], summary["stars"]) == ("smooth", 0)
    assert summary["tv_share"] > 0.5
    assert distance(image, truth) < min(0.21, 0.6 * distance(np.load("in.npy"), truth))


OPTICS = "widefield:na=1.3,wavelength=520,index=1.515,dxy=100,dz=300"


def save_widefield_box(phidecon, optics=OPTICS, background=0, light=2e4, seed=0):
    phidecon("psf", f"{optics},planes=31,size=63", "-o", "psf.npy", "--overwrite")
    scene = np.zeros((16, 32, 32))
    scene[5:11, 9:23, 9:23] = light
    blurred = signal.fftconvolve(scene, np.load("psf.npy"), "same")
    np.save("in.npy", np.random.default_rng(seed).poisson(blurred + background))
    return scene, blurred


@pytest.mark.parametrize("background", [0, 1500])
def test_the_haze_of_a_widefield_stack_is_told_from_a_dark_level(phidecon, background):
    assert np.percentile(save_widefield_box(phidecon, background=background)[1], 10) > 50
    assert phidecon.survey("in.npy", "--psf", OPTICS)["add_back"] == pytest.approx(background, rel=0.04)


def test_under_haze_lambda_follows_the_noise_and_not_the_psfs_error(phidecon):
    def chosen_for(true_optics, light):
        save_widefield_box(phidecon, true_optics, light=light * np.random.default_rng(1).random((6, 14, 14)) ** 3)
        return phidecon.restore("in.npy", "--psf", OPTICS, "--iterations", 0)[1]["lambda"]

    exact = chosen_for(OPTICS, 4e4)
    assert chosen_for(OPTICS.replace("na=1.3", "na=1.28"), 4e4) == pytest.approx(exact, rel=0.2)
    assert chosen_for(OPTICS, 1e4) == pytest.approx(2 * exact, rel=0.2)


@pytest.mark.parametrize("seed", seeds(2))
def test_under_haze_an_inexact_psf_does_not_bring_speckle(phidecon, seed):
    light = 1e4 * np.exp(2 * ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(6, 14, 14)), 1.5))
    scene, _ = save_widefield_box(phidecon, OPTICS.replace("na=1.3", "na=1.28"), light=light, seed=seed)

    def error(*flags):
        return distance(phidecon.restore("in.npy", "--psf", f"{OPTICS},fit=0", *flags)[0], scene)

    chosen = error()
    assert chosen < 0.37
    assert chosen < error("--strength", 4)
    assert chosen < 0.5 * error("--strength", 0.25)


@pytest.mark.parametrize("centre", [40, 39.5])
@pytest.mark.parametrize(("mode", "boundary"), [("wrap", "periodic"), ("constant", "open")])
def test_under_a_psf_of_the_images_shape_the_boundary_that_fits_is_taken(phidecon, mode, boundary, centre):
    psf = 1 / (1 + ((np.indices((80, 80)) - centre) ** 2).sum(0) / 8)
    scene = np.zeros((80, 80))
    scene[2:12, 3:9] = 1e5
    np.save("psf.npy", psf)
    np.save("in.npy", np.random.default_rng(0).poisson(ndimage.convolve(scene, psf / psf.sum(), mode=mode)))
    summary = phidecon.survey("in.npy", "--psf", "psf.npy")
    assert (summary["boundary"], "--boundary periodic" in summary["command"]) == (boundary, mode == "wrap")
    assert phidecon.survey("in.npy", "--psf", "psf.npy", "--boundary", "open")["boundary"] == "open"


@pytest.mark.parametrize("name", ["raw.tif", 'it\'s $HOME `x` "é".tif', "-a\nb\\'.tif"])
def test_the_printed_command_repeats_the_run(phidecon, name):
    tifffile.imwrite(
        name, np.array([raw_frame(0, (40, 48))[0], photons(blobs(1, (40, 48)))], "u2"), photometric="minisblack"
    )
    flags = (*PSF, "--axes", "CYX", "--tolerance", 0.01, "--device", "cpu", "-o", "out.tif", "--summary", "out.json")
    printed = phidecon("restore", *flags, "--", name).stderr
    command = re.search(r"to repeat this run: (.*)", printed).group(1)
    summary = json.loads(Path("out.json").read_text())
    assert command == summary["command"]
    assert all(line in printed for line in summary["findings"])
    assert b"dark level" in Path("out.tif").read_bytes()
    first = tifffile.imread("out.tif")
    path = {"PATH": f"{phidecon.build}:{os.environ['PATH']}"}
    again = subprocess.run(["bash", "-c", command], env=phidecon.environment | path, check=True, capture_output=True)
    assert_array_equal(tifffile.imread("out.tif"), first)
    assert b"chose" not in again.stderr
    assert b"warning" not in again.stderr


def test_the_report_shows_what_was_left_out_and_judges_the_residual(phidecon):
    fits.writeto("<b>.fits", raw_frame()[0])
    phidecon.restore("<b>.fits", *PSF, "--prior", "smooth", "--lambda", 0.01, "--report", "report.html")
    page = Path("report.html").read_text()
    assert "The residual looks like noise" in page
    assert 'alt="Left out"' in page
    assert "pixels of zero padding" in page
    assert "<b>" not in page


def test_too_many_outliers_are_kept_and_the_flag_that_it_names_leaves_them_out(phidecon):
    raw = photons(blobs(0, (144, 160)))
    raw[:, 4:40][1::3, ::3] += 3000
    np.save("in.npy", raw)
    flags = ("in.npy", *PSF, "--prior", "tv", "--lambda", 0.01)
    kept, summary = phidecon.restore(*flags)
    assert "so all are kept; --outliers 6 leaves them out" in " ".join(summary["findings"])
    clean = blobs(0, (144, 160))
    assert distance(phidecon.restore(*flags, "--outliers", 6)[0], clean) < 0.1 * distance(kept, clean)


def test_an_empty_limit_on_the_instruction_set_is_no_limit(phidecon, monkeypatch):
    np.save("in.npy", photons(blobs(0)))
    monkeypatch.delenv("PHIDECON_SIMD", raising=False)
    unset = phidecon.restore("in.npy", *PSF)[0]
    monkeypatch.setenv("PHIDECON_SIMD", "")
    assert_array_equal(phidecon.restore("in.npy", *PSF)[0], unset)


def test_a_psf_that_plainly_does_not_fit_gets_a_warning(phidecon):
    np.save("in.npy", photons(np.kron(np.eye(6) * 3e4, np.pad([[1.0]], (8, 7))) + blobs(0)))
    flags = ("--prior", "tv", "--lambda", 0.003, "--report", "report.html")
    assert phidecon.restore("in.npy", *PSF, *flags)[1]["warnings"] == []
    assert "does not fit the data" in phidecon.restore("in.npy", "--psf", "gaussian:3", *flags)[1]["warnings"][0]
    assert "does not look like white noise" in Path("report.html").read_text()


def test_tiles_match_the_whole_and_a_killed_run_resumes(phidecon):
    np.save("in.npy", raw_frame(2, (100, 120))[0])
    flags = ("in.npy", *PSF, "--prior", "smooth", "--lambda", 0.02, "--iterations", 200)
    whole, _ = phidecon.restore(*flags)
    tiled, summary = phidecon.restore(*flags, "--tile", 30)
    assert distance(tiled[:, 6:], whole[:, 6:]) < 0.001
    assert summary["warnings"] == []
    command = ("restore", *flags, "--tile", 30, "--device", "cpu", "-o", "out.npy", "--resume")
    kill_after(phidecon.start(*command), 3)
    assert "command has changed" in phidecon.refuses("deblur", *command[1:])
    phidecon(*command, "--summary", "out.json")
    resumed = json.loads(Path("out.json").read_text())
    assert resumed["parts_resumed"] >= 3
    assert resumed["findings"] == summary["findings"]
    assert_array_equal(np.load("out.npy"), tiled)


def test_a_batch_can_share_one_choice(phidecon):
    for name, peak, sky in (("a", 3000, 50), ("b", 60, 5)):
        np.save(f"{name}.npy", photons(blobs(3, (48, 48), peak, sky)))

    def summaries(*flags):
        files = ("-o", "out/", "--summary", "all.json", "--overwrite")
        phidecon("restore", "a.npy", "b.npy", *PSF, "--prior", "tv", "--device", "cpu", *files, *flags)
        return json.loads(Path("all.json").read_text())

    own, shared = summaries(), summaries("--same-choice")
    assert own[1]["lambda"] > 2 * own[0]["lambda"]
    assert [each["lambda"] for each in shared] == [own[0]["lambda"]] * 2
    assert [each["add_back"] for each in shared] == [each["add_back"] for each in own]


@pytest.mark.parametrize(("method", "cited"), [("pdhg", "Chambolle and Pock"), ("pf-agrpda", "Soe and Vetrivel")])
def test_the_summary_and_the_report_give_a_methods_paragraph(phidecon, method, cited):
    np.save("in.npy", [photons(blobs(seed, (32, 32))) for seed in (0, 1)])
    flags = ("--axes", "CYX", "--prior", "tv", "--lambda", "0.02,0.05", "--iterations", 7, "--method", method)
    text = phidecon.restore("in.npy", *PSF, *flags, "--report", "report.html")[1]["methods"]
    version = phidecon.info()["version"]
    assert all(part in text for part in (version, "total variation", "0.02, 0.05, by channel", "7 iterations", cited))
    assert text in Path("report.html").read_text()
    assert f"version: {version}\n" in (phidecon.root / "CITATION.cff").read_text()


@pytest.mark.parametrize("peak", [400, 4000])
def test_the_corners_of_many_bright_bodies_are_not_a_field_of_stars(phidecon, peak):
    np.save("in.npy", photons(blobs(1, (500, 500), peak)))
    assert phidecon.restore("in.npy", "--psf", "gaussian:1.5", "--iterations", 0)[1]["stars"] == 0
