"""What `phidecon deblur` does with channels, PSFs, many files and its reports."""

import csv
import json
import os
import pty
import signal
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage, special

FEW = ("--iterations", 8)


def test_no_settings_are_needed_and_the_summary_repeats_the_run(phidecon):
    source = phidecon.simulate("shapes,64x64", "disk:2", 2000, "in.tif", "--truth-output", "truth.npy")
    restored, summary = phidecon.deblur(source, "--psf", "disk:2", "--truth", "truth.npy")
    truth = np.load("truth.npy")
    assert (summary["status"], summary["tiles"], summary["device"]) == ("converged", 1, "cpu")
    assert summary["gap_estimate"] <= 1e-3
    assert summary["psnr"] == pytest.approx(
        10 * np.log10(truth.max() ** 2 / np.mean((restored - truth) ** 2)), abs=1e-3
    )
    assert np.std(restored - truth) < 0.6 * np.std(tifffile.imread(source) - truth)
    flags = [part for key in ("psf", "lambda", "method", "tolerance") for part in (f"--{key}", summary[key])]
    assert_array_equal(phidecon.deblur(source, *flags)[0], restored)


def test_auto_says_when_it_falls_back_on_the_cpu(phidecon):
    phidecon.environment["CUDA_VISIBLE_DEVICES"] = ""
    phidecon.environment["PHIDECON_PREFER_GPU"] = "1"
    arguments = ("deblur", phidecon.simulate("shapes,8x8"), "--psf", "disk:1", "-o", "o.tif")
    assert "no GPU for device cuda" in phidecon.refuses(*arguments, "--device", "cuda")
    assert "using the CPU" in phidecon(*arguments).stderr
    assert phidecon(*arguments, "--quiet", "--overwrite").stderr == ""


def test_running_out_of_iterations_is_a_warning_even_when_quiet(phidecon):
    arguments = ("deblur", phidecon.simulate("shapes,32x32"), "--psf", "disk:2", "--lambda", 0.01, "-o", "o.tif")
    result = phidecon(*arguments, "--max-iterations", 4, "--quiet", "--summary", "/dev/stdout")
    assert "warning: stopped at the limit of 4" in result.stderr
    assert json.loads(result.stdout)["status"] == "iteration_limit"


def test_simulate_convolves_with_the_centre_at_half_the_size(phidecon, pixels):
    scene, psf = pixels((9, 11)) / 1.0, pixels((4, 3)) / 1.0
    np.save("scene.npy", scene)
    np.save("psf.npy", psf)
    for boundary, mode in [("open", "nearest"), ("periodic", "wrap")]:
        flags = ("--peak", 50, "--background", 2, "--boundary", boundary, "--no-noise", "--overwrite")
        phidecon("simulate", "scene.npy", "--psf", "psf.npy", *flags, "-o", "o.npy")
        assert_allclose(
            np.load("o.npy"), ndimage.convolve(scene * 50 / scene.max(), psf / psf.sum(), mode=mode) + 2, rtol=1e-6
        )


def test_simulated_noise_is_poisson_and_seeded(phidecon):
    np.save("flat.npy", np.ones((200, 200)))
    for name, seed in [("a.npy", 1), ("b.npy", 1), ("c.npy", 2)]:
        phidecon("simulate", "flat.npy", "--psf", "disk:1", "--peak", 30, "--seed", seed, "-o", name)
    assert_allclose([np.load("a.npy").mean(), np.load("a.npy").var()], 30, rtol=0.03)
    assert_array_equal(np.load("a.npy"), np.load("b.npy"))
    assert (np.load("a.npy") != np.load("c.npy")).mean() > 0.8


def test_widefield_matches_a_defocused_pupil_transformed_by_fft(phidecon):
    na, wavelength, index, dxy, dz, fine = 1.2, 500, 1.33, 90, 400, 5
    phidecon("psf", f"widefield:{na=},{wavelength=},{index=},{dxy=},{dz=},size=25,planes=5", "-o", "psf.npy")
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(1500, dxy / fine)] * 2))
    pupil = np.clip((na / wavelength - frequency) * 1500 * dxy / fine + 0.5, 0, 1)
    axial = np.sqrt(np.maximum((index / wavelength) ** 2 - frequency**2, 0))
    planes = [
        np.abs(np.fft.fftshift(np.fft.fft2(pupil * np.exp(2j * np.pi * axial * z * dz)))) ** 2 for z in range(-2, 3)
    ]
    expected = np.array(planes)[:, 688:813, 688:813].reshape(5, 25, fine, 25, fine).sum((2, 4))
    assert np.linalg.norm(np.load("psf.npy") - expected / expected.sum()) < 0.01 * np.linalg.norm(np.load("psf.npy"))


def test_airy_is_the_airy_pattern(phidecon):
    phidecon("psf", "airy:3", "-o", "psf.npy")
    v = special.jn_zeros(1, 1) * np.arange(1, 25) / 3
    assert_allclose(np.load("psf.npy")[24, 25:] / np.load("psf.npy")[24, 24], (2 * special.j1(v) / v) ** 2, atol=1e-7)


def test_channels_and_time_points_are_solved_alone_each_with_its_psf(phidecon, pixels):
    values = pixels((2, 3, 2, 10, 12))
    tifffile.imwrite("a.tif", values, imagej=True, metadata={"axes": "TZCYX"})
    psfs, lambdas = ["gaussian:0.6,0.6", "gaussian:1,0.5"], [0.01, 0.2]
    restored, summary = phidecon.deblur("a.tif", "--psf", psfs[0], "--psf", psfs[1], "--lambda", "0.01,0.2", *FEW)
    assert summary["lambda"] == lambdas
    for time, channel in np.ndindex(2, 2):
        np.save("one.npy", values[time, :, channel])
        alone, _ = phidecon.deblur("one.npy", "--psf", psfs[channel], "--lambda", lambdas[channel], *FEW)
        assert_array_equal(restored[time, :, channel], alone)
    assert "3 PSFs" in phidecon.refuses("deblur", "a.tif", *["--psf", "disk:1"] * 3, "-o", "o.tif")


def test_npy_axes_may_be_in_any_order(phidecon, pixels):
    np.save("zyx.npy", pixels((4, 9, 7)))
    np.save("xzy.npy", pixels((4, 9, 7)).transpose(2, 0, 1))
    flags = ("--psf", "gaussian:0.5,1", "--lambda", 0.01, *FEW)
    expected = phidecon.deblur("zyx.npy", *flags)[0].transpose(2, 0, 1)
    assert_array_equal(phidecon.deblur("xzy.npy", "--axes", "xzy", *flags)[0], expected)


def test_srgb_is_decoded_and_encoded_and_alpha_passes_through(phidecon, pixels):
    values = pixels((10, 12, 4), "u1")
    Image.fromarray(values).save("a.png")
    flags = ("--psf", "disk:1.5", "--lambda", 0.01, *FEW)
    restored, _ = phidecon.deblur("a.png", "--srgb", *flags)
    red = values[..., 0] / 255
    np.save("red.npy", np.where(red <= 0.04045, red / 12.92, ((red + 0.055) / 1.055) ** 2.4))
    linear, _ = phidecon.deblur("red.npy", *flags)
    encoded = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    assert_allclose(restored[..., 0], 255 * encoded, atol=0.05)
    assert_array_equal(restored[..., 3], values[..., 3])
    Image.fromarray(values[..., :3]).save("a.jpg")
    assert "--srgb" in phidecon("deblur", "a.jpg", *flags, "-o", "o.png").stderr


def test_one_plane_can_be_the_mask_and_background_of_a_stack(phidecon, pixels):
    values, mask = pixels((3, 9, 8)) + 0.0, pixels((9, 8)) > 9000
    np.save("a.npy", values)
    np.save("holed.npy", np.where(mask, values, np.nan))
    np.save("mask.npy", mask)
    np.save("sky.npy", np.full((9, 8), 40.0))
    flags = ("--psf", "disk:1", "--lambda", 0.01, *FEW)
    by_files, _ = phidecon.deblur("a.npy", "--mask", "mask.npy", "--background", "sky.npy", *flags)
    assert_array_equal(by_files, phidecon.deblur("holed.npy", "--background", 40, *flags)[0])


def test_psf_faults_are_warned_of_and_mended(phidecon):
    source = phidecon.simulate("shapes,24x24", "disk:2")
    phidecon("psf", "disk:2", "-o", "disk.npy")
    np.savetxt("psf.csv", np.pad(np.load("disk.npy"), [(7, 3), (5, 5)]) + 0.002, delimiter=";")
    flags = ("--lambda", 0.02, "--boundary", "periodic", *FEW)
    warnings = " ".join(phidecon.deblur(source, "--psf", "psf.csv", *flags)[1]["warnings"])
    assert "--psf-subtract-pedestal" in warnings
    assert "off-centre (x 0, y 2)" in warnings
    mended, summary = phidecon.deblur(source, "--psf", "psf.csv", "--psf-centre", "--psf-subtract-pedestal", *flags)
    assert summary["warnings"] == []
    assert_allclose(mended, phidecon.deblur(source, "--psf", "disk:2", *flags)[0], rtol=1e-4)


def test_a_psf_with_another_pixel_size_is_resampled(phidecon, pixels):
    tifffile.imwrite("a.tif", pixels((9, 8)), imagej=True, resolution=(10, 10), metadata={"unit": "um"})
    for dxy, scale in [(100, 1), (130, 1.3)]:
        phidecon("psf", f"widefield:na=1.2,wavelength=500,index=1.33,{dxy=}", "-o", f"{dxy}.tif")
        flags = ("a.tif", "--psf", f"{dxy}.tif", "--lambda", 0.1, *FEW)
        assert phidecon.deblur(*flags)[1]["psf_scale"] == scale
    assert phidecon.deblur(*flags, "--psf-scale", 1)[1]["psf_scale"] == 1


def test_one_bad_file_does_not_stop_the_rest_and_plans_are_reused(phidecon):
    names = [phidecon.simulate("shapes,16x16", name=name) for name in ("a.tif", "b.fits", "c.npy")]
    Path("bad.tif").write_text("II*\0")
    flags = ("--psf", "disk:2", "--lambda", 0.01, *FEW, "-o", "out", "--summary", "all.json")
    assert "'bad.tif'" in phidecon("deblur", names[0], "bad.tif", *names[1:], *flags, status=2).stderr
    assert sorted(path.name for path in Path("out").iterdir()) == names
    summaries = json.loads(Path("all.json").read_text())
    assert [summary["status"] for summary in summaries] == ["completed", "failed", "completed", "completed"]
    assert summaries[3]["solvers_made"] == summaries[2]["solvers_made"]
    assert "would be both" in phidecon.refuses("deblur", "a.tif", "out/a.tif", "--psf", "disk:1", "-o", "more/")


def test_the_trace_has_the_papers_measures(phidecon):
    source = phidecon.simulate("shapes,24x24", "disk:2", 200, "in.npy", "--truth-output", "truth.npy")
    flags = ("--method", "pf-grpda", "--lambda", 0.02, "--iterations", 400, "--truth", "truth.npy", "--trace", "t.csv")
    _, summary = phidecon.deblur(source, "--psf", "disk:2", *flags)
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert list(rows[0])[:9] == [
        "iteration",
        "objective",
        "tau",
        "beta",
        "lipschitz",
        "feasibility",
        "branch",
        "seconds",
        "psnr",
    ]
    assert {row["branch"] for row in rows} == {"growth", "curvature"}
    last = {key: float(value) for key, value in rows[-1].items() if key != "branch"}
    assert (last["iteration"], last["objective"]) == (400, summary["objective"])
    assert last["psnr"] == pytest.approx(summary["psnr"])
    assert last["split_objective"] == pytest.approx(last["objective"], rel=0.05)
    assert last["ergodic_objective"] == pytest.approx(last["objective"], rel=0.05)
    assert 0 < last["ergodic_feasibility"] < float(rows[0]["ergodic_feasibility"]) / 5


def test_the_report_is_self_contained_and_names_stay_text(phidecon):
    name = phidecon.simulate("cells,4x24x24", name="<img src=x onerror=alert(1)>&\"'.tif")
    phidecon.deblur(name, "--psf", "gaussian:1,1", "--lambda", 0.02, "--report", "r.html")
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(Path("r.html").read_text())
    assert name in texts
    assert [attributes["src"][:22] for tag, attributes in tags if tag == "img"] == ["data:image/png;base64,"] * 8
    assert [tag for tag, _ in tags if tag in ("svg", "script", "link")] == ["svg", "svg"]


def test_a_terminal_gets_a_bar_with_the_time_left(phidecon):
    ours, theirs = pty.openpty()
    flags = ("--psf", "disk:2", "--lambda", 0.01, "--iterations", 10**8, "--device", "cpu", "-o", "o.tif")
    process = phidecon.start("deblur", phidecon.simulate("shapes,32x32"), *flags, stderr=theirs)
    os.close(theirs)
    shown = b""
    while b" left" not in shown:
        shown += os.read(ours, 1000)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert b"\r[...." in shown


def test_the_bar_stays_while_the_chosen_solve_is_set_up(phidecon):
    ours, theirs = pty.openpty()
    flags = ("--psf", "disk:2", "--device", "cpu", "-o", "o.tif")
    process = phidecon.start("deblur", phidecon.simulate("shapes,32x32"), *flags, stderr=theirs)
    os.close(theirs)
    shown = b""
    while b"wrote" not in shown:
        shown += os.read(ours, 1000)
    assert process.wait() == 0
    assert b" left, setting up" in shown.partition(b"chose from the data")[2]


@pytest.mark.parametrize(
    ("command", "stages"),
    [
        ("deblur", {"open", "psf", "device", "survey", "stars", "prior", "solve", "check", "write"}),
        ("restore", {"open", "psf", "device", "survey", "optics", "stars", "prior", "solve", "check", "write"}),
    ],
)
def test_the_stages_times_add_up_to_the_total(phidecon, command, stages):
    _, summary = phidecon.deblur(phidecon.simulate("shapes,48x48"), "--psf", "disk:2", command=command)
    seconds = summary["stage_seconds"]
    assert (set(seconds), min(seconds.values()) >= 0) == (stages, True)
    assert sum(seconds.values()) == pytest.approx(summary["total_seconds"], rel=1e-9)
    assert seconds["solve"] >= summary["solve_seconds"] > 0


def test_bench_never_invents_a_gpu_time(phidecon):
    flags = ("--problem", "32x32:3x3", "--iterations", 3, "--device", "cpu", "--json", "b.json", "--plot", "b.svg")
    assert "not measured" in phidecon("bench", *flags).stdout
    results = json.loads(Path("b.json").read_text())["results"]
    assert [(result["cpu"]["iteration_ms"] > 0, result["gpu"]) for result in results] == [(True, None)] * 6
    assert Path("b.svg").read_text().count("<polyline") == 6


def test_saturation_is_in_the_files_units_also_with_srgb(phidecon, pixels):
    values = pixels((12, 14), "u1")
    values[3:6, 4:8] = 252
    np.save("in.npy", values)
    np.save("mask.npy", values < 250)
    flags = ("in.npy", "--psf", "disk:1", "--srgb", "--lambda", 0.01, *FEW)
    assert_array_equal(
        phidecon.deblur(*flags, "--saturation", 250, "--saturation-is-bound=false")[0],
        phidecon.deblur(*flags, "--mask", "mask.npy")[0],
    )


@pytest.mark.parametrize("dtype", ["u4", "i8", "f8"])
def test_a_large_offset_is_removed_before_the_values_are_narrowed(phidecon, pixels, dtype):
    np.save("plain.npy", pixels((12, 14), "u1"))
    np.save("raised.npy", pixels((12, 14), "u1").astype(dtype) + 2**31)
    flags = ("--psf", "disk:1", *FEW)
    expected, _ = phidecon.deblur("plain.npy", *flags, "--saturation", 200)
    assert_array_equal(
        phidecon.deblur("raised.npy", *flags, "--offset", 2**31, "--saturation", 2**31 + 200)[0], expected
    )


def test_a_bad_tau0_is_refused_before_any_work(phidecon):
    flags = ("--psf", "disk:1", "--method", "pf-agrpda", "--tau0", 99, "-o", "o.tif")
    assert "tau0 is 99" in phidecon.refuses("deblur", phidecon.simulate("shapes,8x8"), *flags)
