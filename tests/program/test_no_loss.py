"""No command destroys an input, and none gives a wrong answer in silence."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from frames import PSF, blobs, distance, gaussian, photons
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

FEW = ("--prior", "tv", "--lambda", 0.01, "--iterations", 2)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def raw_files(phidecon):
    counts = photons(blobs(0, (24, 24))).astype("u2")
    Path("planes").mkdir()
    for name in ("a.tif", "b.tif", "mask.tif", "planes/z0.tif", "planes/z1.tif"):
        tifffile.imwrite(name, counts)
    tifffile.imwrite("psf.tif", gaussian(1, (5, 5)))
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(counts, name=name) for name in ("SCI", "ERR"))]).writeto(
        "many.fits"
    )
    with tifffile.TiffWriter("series.tif") as file:
        file.write(counts)
        file.write(counts[:9])
    Path("link.tif").symlink_to("a.tif")
    return contents()


@pytest.mark.parametrize(
    "words",
    [
        "deblur a.tif b.tif -o .",
        "deblur a.tif -o ./",
        "deblur link.tif -o planes/..",
        "deblur many.fits -o many.fits",
        "deblur many.fits[SCI] -o many.fits",
        "deblur series.tif -o series.tif",
        "deblur planes -o planes/z1.tif",
        "deblur a.tif -o psf.tif",
        "deblur a.tif --mask mask.tif -o mask.tif",
        "deblur a.tif -o out.tif --summary link.tif",
        "deblur a.tif -o out.tif --prior points --points-output a.tif",
        "convert many.fits -o many.fits",
        "simulate a.tif --peak 9 -o out.tif --truth-output a.tif",
        "simulate a.tif --peak 9 -o psf.tif",
        "psf --from a.tif -o out.tif --report a.tif",
    ],
)
def test_an_input_is_not_replaced(phidecon, raw_files, words):
    psf = ("--psf", "psf.tif") * words.startswith(("deblur", "simulate"))
    assert re.search("would be both|holds more", phidecon.refuses(*words.split(), *psf, "--overwrite"))
    assert contents() == raw_files


def test_an_input_named_as_its_own_output_is_replaced_once(phidecon, raw_files):
    said = phidecon("restore", "a.tif", *PSF, *FEW, "-o", "a.tif", "--overwrite").stderr
    assert tifffile.imread("a.tif").dtype == "f4"
    assert "--overwrite" not in re.search("to repeat this run: (.*)", said).group(1)


def test_a_background_map_is_treated_as_a_number_is(phidecon):
    np.save("in.npy", 2 * photons(blobs(1)) + 300)
    np.save("dark.npy", np.full((96, 96), 300.0))
    flags = ("in.npy", *PSF, "--prior", "tv", "--lambda", 0.01, "--background")
    assert distance(phidecon.restore(*flags, "dark.npy")[0], phidecon.restore(*flags, 300)[0]) < 1e-3


def test_a_result_that_has_lost_its_light_is_not_written_in_silence(phidecon):
    np.save("in.npy", photons(blobs(1)))
    _, summary = phidecon.deblur("in.npy", *PSF, "--lambda", 0.01, "--background", 2000)
    assert any(re.search("one constant|lost most of its light", warning) for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("image_scale", "psf_scale", "factor"), [(0.03, 0.03, 1), (0.06, 0.03, 0.5), (None, 0.03, 0.5)]
)
def test_oversamp_counts_only_if_a_pixel_size_is_unknown(phidecon, image_scale, psf_scale, factor):
    fits.writeto("in.fits", photons(blobs(1)), fits.Header({"PIXELSCL": image_scale} if image_scale else {}))
    fits.writeto("psf.fits", gaussian(2, (17, 17)), fits.Header({"PIXELSCL": psf_scale, "OVERSAMP": 2}))
    assert phidecon.survey("in.fits", "--psf", "psf.fits")["psf_scale"] == factor


@pytest.mark.parametrize(("telescope", "share"), [("JWST", 0.01), ("HST", 0.09)])
def test_only_the_bad_bits_of_jwst_leave_a_pixel_out_and_gaps_do_not_stop_the_noise_fit(phidecon, telescope, share):
    flags = np.random.default_rng(0).choice([0, 1, 2, 4], (160, 160), p=[0.91, 0.01, 0.04, 0.04]).astype("i4")
    science = fits.ImageHDU(3 * photons(blobs(1, flags.shape)), name="SCI")
    header = fits.Header({"TELESCOP": telescope})
    fits.HDUList([fits.PrimaryHDU(header=header), science, fits.ImageHDU(flags, name="DQ")]).writeto("in.fits")
    summary = phidecon.survey("in.fits", *PSF)
    assert int(re.search(r"the (\d+) pixels", str(summary["findings"])).group(1)) == pytest.approx(
        share * flags.size, 0.2
    )
    assert summary["gain"] == pytest.approx(3, rel=0.08)


def test_a_symmetric_psf_of_even_size_moves_no_star(phidecon):
    np.save("in.npy", np.random.default_rng(0).poisson(20 + 2e4 * gaussian(1.5, (41, 41))))
    np.save("psf.npy", gaussian(1.5, (14, 14), (6.5, 6.5)))
    result, _ = phidecon.restore("in.npy", "--psf", "psf.npy")
    assert_allclose(ndimage.center_of_mass((result - np.median(result))[15:26, 15:26]), (5, 5), atol=0.03)


@pytest.mark.parametrize("fill", [-9999, -32768])
def test_a_block_of_a_negative_fill_value_is_left_out(phidecon, fill):
    counts = photons(blobs(1))
    np.save("in.npy", np.where(np.indices(counts.shape).max(0) < 30, fill, counts))
    result, summary = phidecon.restore("in.npy", *PSF)
    assert_array_equal(result < 0, np.load("in.npy") == fill)
    assert (summary["fill"], result.min() == fill, result.max() < 1.3 * counts.max()) == (fill, True, True)


def test_a_blank_frame_is_named_copied_and_kept_out_of_the_estimates(phidecon):
    frames = np.array([2 * photons(blobs(1, (64, 64)), seed) + 100 for seed in range(5)])
    np.save("clean.npy", np.delete(frames, 2, 0))
    frames[2] = 0
    np.save("in.npy", frames)
    result, summary = phidecon.restore("in.npy", *PSF, "--axes", "TYX")
    clean = phidecon.survey("clean.npy", *PSF, "--axes", "TYX")
    assert (summary["status"], result[2].any()) == ("converged", False)
    assert [summary[key] for key in ("gain", "read_noise")] == [clean[key] for key in ("gain", "read_noise")]
    assert "T=2" in summary["findings"][0]


OPTICS = "widefield:na=1.2,index=1.33,wavelength=520,dxy=130"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--psf disk:1 --lambda 0,01", "decimal comma"),
        ("--psf widefield:na=1,2,index=1.33,wavelength=520,dxy=130", "decimal comma"),
        ("--psf widefield:na=1.2,index=1515,wavelength=520,dxy=130", "such as 1.515"),
        (f"--psf {OPTICS},depth=3000", "without sample_index"),
        ("--psf gaussian:900 --memory 100M", "beyond the memory budget"),
        ("--psf large.npy --memory 50M", "beyond the memory budget"),
    ],
)
def test_a_slip_is_refused_by_name(phidecon, flags, cause):
    np.save("in.npy", np.ones((2, 8, 8)))
    np.save("large.npy", np.ones((1500, 1500), "u1"))
    assert cause in phidecon.refuses("deblur", "in.npy", "--axes", "CYX", *flags.split(), "-o", "out.npy")


def test_units_and_any_letter_case_are_taken(phidecon):
    np.save("in.npy", photons(blobs(0, (24, 24))))
    typed = ("--psf", "WideField:NA=1.2,Index=1.33,wavelength=520nm,dxy=0.13UM", *FEW[2:], "--prior", "TV")
    assert_array_equal(phidecon.deblur("in.npy", *typed)[0], phidecon.deblur("in.npy", "--psf", OPTICS, *FEW)[0])


def test_cards_that_no_longer_hold_are_renamed_or_updated(phidecon):
    header = fits.Header({"SATURATE": 60000, "BUNIT": "adu", "MAGZERO": 25.0, "PHOTFNU": 3e-7})
    fits.writeto("in.fits", photons(blobs(0, (24, 24))), header)
    phidecon("deblur", "in.fits", *PSF, *FEW, "--output-scale", 100, "-o", "out.fits")
    written = fits.getheader("out.fits")
    assert "SATURATE" not in written
    assert [written[key] for key in ("RAWSATUR", "BUNIT", "MAGZERO", "PHOTFNU")] == [60000, "0.01 adu", 30, 3e-9]


def test_memory_changes_no_choice_and_the_printed_command_pins_the_tiles(phidecon):
    np.save("in.npy", photons(blobs(1, (700, 700))))
    flags = ("in.npy", *PSF, "--iterations", 5)
    whole, (result, tiled) = phidecon.restore(*flags)[1], phidecon.restore(*flags, "--memory", "56M")
    assert (tiled["tiles"] > 1, tiled["plan"]) == (True, whole["plan"])
    phidecon(*shlex.split(re.sub(r"--memory \S+", "", tiled["command"]))[1:])
    assert_array_equal(np.load("result.npy"), result)


def test_the_least_budget_that_is_named_works(phidecon):
    np.save("in.npy", photons(blobs(0, (12, 150, 150))).astype("u2"))
    job = ("in.npy", "--psf", f"{OPTICS},dz=300,planes=23,size=21", "--prior", "smooth", "--lambda", 0.01)
    refusal = phidecon("deblur", *job, "--memory", "41M", "--dry-run", status=2).stderr
    least = int(re.search(r"least that works is (\d+)M", refusal).group(1))
    image, summary = phidecon.deblur(*job, "--iterations", 2, "--memory", f"{least}M")
    assert (summary["status"], summary["planned_host_bytes"] <= least * 2**20) == ("completed", True)
    assert np.isfinite(image).all()


def test_a_batch_resumes_names_its_files_and_ends_with_a_tally(phidecon, raw_files):
    Path("bad.tif").write_text("II*")
    tifffile.imwrite("c.tif", np.random.default_rng(0).normal(size=(24, 24)))
    job = (*PSF, "--iterations", 2, "-o", "out/", "--resume", "--summary", "all.json")
    said = phidecon("deblur", "bad.tif", "a.tif", "c.tif", "--same-choice", "-q", *job, status=2).stderr
    assert re.search("warning: 'c.tif': .*negative pixels", said)
    said = phidecon("deblur", "a.tif", "b.tif", "c.tif", *job).stderr
    assert said.endswith("wrote 1 of 3 results; 2 finished already\n")
    assert [each["status"] for each in json.loads(Path("all.json").read_text())] == ["completed"] * 3


def test_every_series_of_a_file_can_be_restored_in_one_run(phidecon, raw_files):
    phidecon("deblur", "series.tif", "--series", "all", *PSF, *FEW, "-o", "out/")
    assert [tifffile.imread(f"out/series_{number}.tif").shape for number in (0, 1)] == [(24, 24), (9, 24)]


def test_two_results_of_one_stem_keep_their_own_psfs(phidecon):
    points = np.zeros((100, 100))
    points[12::25, 12::25] = 1e5
    np.save("in.npy", photons(points + 20))
    for name in ("r.fits", "r.tif"):
        phidecon("restore", "in.npy", *FEW, "-o", name)
    assert sorted(map(str, Path().glob("*.psf.npy"))) == ["r.psf.npy", "r.tif.psf.npy"]
