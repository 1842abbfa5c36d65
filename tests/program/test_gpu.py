"""The shipped program's CUDA path, on the machine's GPU or the virtual one."""

import numpy as np
import pytest
from frames import blobs, gaussian, photons, stars


@pytest.mark.parametrize("psf", ["disk:2", "disk:6"])
def test_the_gpu_chooses_lambda_and_stops_as_the_cpu_does(phidecon, psf):
    flags = (phidecon.simulate("shapes,20x24", psf, 100), "--psf", psf, "--precision", "double")
    on_cpu, expected = phidecon.deblur(*flags)
    on_gpu, summary = phidecon.deblur(*flags, device="cuda")
    assert [summary[key] for key in ("lambda", "iterations")] == [expected[key] for key in ("lambda", "iterations")]
    assert np.linalg.norm(on_gpu - on_cpu) < 1e-8 * np.linalg.norm(on_cpu)


@pytest.mark.parametrize("prior", [("smooth",), ("points", "--point-weight", 0.5)])
def test_the_gpu_solves_the_weighted_priors_as_the_cpu_does(phidecon, prior):
    flags = (phidecon.simulate("stars,20x24", "disk:2", 2000), "--psf", "disk:2", "--precision", "double")
    flags += ("--lambda", 0.05, "--tolerance", 0.01, "--prior", *prior)
    on_cpu, expected = phidecon.deblur(*flags)
    on_gpu, summary = phidecon.deblur(*flags, device="cuda")
    assert summary["iterations"] == expected["iterations"]
    assert np.linalg.norm(on_gpu - on_cpu) < 1e-8 * np.linalg.norm(on_cpu)


def test_the_gpu_chooses_the_smooth_priors_settings_as_the_cpu_does(phidecon):
    flags = (phidecon.simulate("cells,12x24", "disk:1", 300), "--psf", "disk:1", "--prior", "smooth", "--iterations", 1)
    on_cpu, on_gpu = (phidecon.deblur(*flags, "--precision", "double", device=device)[1] for device in ("cpu", "cuda"))
    assert [key for key in ("lambda", "light_power", "tv_share") if on_gpu[key] != on_cpu[key]] == []


def test_the_gpu_restores_a_raw_frame_under_a_narrow_margin_as_the_cpu_does(phidecon):
    raw = 2 * photons(blobs(0, (32, 40))) + 100
    raw[11, 13] += 5000
    np.save("in.npy", raw)
    flags = (
        "in.npy",
        "--psf",
        "moffat:4,1.5",
        "--prior",
        "smooth",
        "--lambda",
        0.02,
        "--margin",
        6,
        "--iterations",
        8,
        "--precision",
        "double",
    )
    on_cpu, _ = phidecon.restore(*flags)
    on_gpu, summary = phidecon.restore(*flags, device="cuda")
    assert (summary["outliers"], summary["margin"], summary["add_back"] > 90) == (6, 6, True)
    assert np.linalg.norm(on_gpu - on_cpu) < 1e-8 * np.linalg.norm(on_cpu)


@pytest.mark.parametrize("more", [(), ("--method", "pf-grpda"), ("--outer-light", 2, "--margin", 1, "--tile", 6)])
def test_the_gpu_solves_a_psf_that_changes_with_depth_as_the_cpu_does(phidecon, more):
    np.save("in.npy", photons(blobs(0, (6, 8, 12))))
    optics = "widefield:na=1.3,wavelength=520,index=1.515,dxy=150,dz=300,sample_index=1.33,deepening=2,planes=5,size=5"
    flags = ("in.npy", "--psf", optics, "--lambda", 0.01, "--iterations", 4, "--precision", "double", *more)
    on_cpu, on_gpu = (phidecon.deblur(*flags, device=device)[0] for device in ("cpu", "cuda"))
    assert np.linalg.norm(on_gpu - on_cpu) < 1e-6 * np.linalg.norm(on_cpu)


def assert_agreement(phidecon, *flags, bound=1e-8):
    on_cpu, on_gpu = (phidecon.deblur(*flags, "--precision", "double", device=device)[0] for device in ("cpu", "cuda"))
    assert np.linalg.norm(on_gpu - on_cpu) < bound * np.linalg.norm(on_cpu)


@pytest.mark.parametrize("more", [("--prior", "smooth"), ("--method", "pf-grpda"), ("--method", "richardson-lucy")])
def test_the_gpu_takes_the_cameras_maps_and_clipped_pixels_as_the_cpu_does(phidecon, more):
    flat, dark = np.random.default_rng(0).uniform(0.6, 1.2, (2, 20, 24))
    for name, values in {"in": photons(blobs(0, (20, 24))) * flat + dark, "flat": flat, "dark": dark}.items():
        np.save(f"{name}.npy", values)
    maps = ("--flat", "flat.npy", "--dark", "dark.npy", "--saturation", 250, "--saturation-is-bound")
    assert (np.load("in.npy") > 250).any()
    assert_agreement(phidecon, "in.npy", "--psf", "disk:2", "--lambda", 0.02, "--iterations", 8, *maps, *more)


def test_the_gpu_starts_from_a_coarse_grid_as_the_cpu_does(phidecon):
    np.save("in.npy", photons(blobs(0, (8, 32, 32))))
    flags = ("in.npy", "--psf", "gaussian:0.7,0.5", "--prior", "smooth", "--lambda", 0.02, "--iterations", 3)
    assert_agreement(phidecon, *flags, "--coarse-start", 1, bound=1e-6)


def test_the_gpu_solves_the_light_beneath_stars_under_a_varying_psf_as_the_cpu_does(phidecon):
    np.save("in.npy", stars(0, 1.1, (24, 28), 3))
    np.save("psf.npy", [gaussian(sigma, (9, 9)) for sigma in np.linspace(1.05, 1.15, 9)])
    flags = ("in.npy", "--psf", "psf.npy", "--psf-grid", "--prior", "smooth", "--lambda", 0.1, "--iterations", 3)
    assert_agreement(phidecon, *flags, "--stars", 4, "--output-fwhm", 2, bound=1e-6)


@pytest.mark.parametrize(("psf", "boundary"), [("disk:1", "open"), ("disk:9", "open"), ("disk:9", "periodic")])
def test_iterations_are_replayed_as_graphs_with_each_convolution(phidecon, psf, boundary):
    flags = (phidecon.simulate("shapes,16x16"), "--psf", psf, "--lambda", 0.02, "--iterations", 12)
    assert phidecon.deblur(*flags, "--boundary", boundary, device="cuda")[1]["graph_capture_fell_back"] is False
