"""Where the methods stop, against minima from CVXPY."""

import json
import subprocess

import numpy as np
import oracle
import pytest

METHODS = ["pf-grpda", "pf-agrpda", "pf-agrpda-h", "aegrpda", "agraal", "adapdm", "apdac-l"]


def problem(phidecon, scene, psf, photons, background, seed=0):
    phidecon("psf", psf, "-o", "psf.npy", "--output-type", "float64")
    phidecon.simulate(scene, psf, photons, "in.npy", "--background", background, "--seed", seed)
    return np.load("in.npy").astype(float), np.load("psf.npy")


def gap(phidecon, least, *flags):
    _, summary = phidecon.deblur("in.npy", "--psf", "psf.npy", *flags)
    assert summary["status"] == "converged"
    return summary["objective"] / least - 1


@pytest.mark.parametrize(
    ("scene", "psf", "photons", "background", "lam"),
    [
        ("shapes,20x23", "gaussian:0.7", 10, 0, 0.05),
        ("stars,20x23", "disk:2.5", 3000, 0, 2e-4),
        ("cells,20x23", "disk:1.5", 1000, 1, 0.005),
        ("shapes,20x23", "motion:5,30", 10000, 1, 0.0015),
        ("stars,20x23", "gaussian:0.7", 300, 1, 6e-4),
        ("cells,5x9x10", "gaussian:0.5,0.25", 100, 1, 0.015),
    ],
)
def test_the_default_method_stops_within_its_tolerance_and_reaches_the_minimum(
    phidecon, scene, psf, photons, background, lam
):
    least = oracle.minimum(
        *problem(phidecon, scene, psf, photons, background), lam, background=background, z_weight=0.5
    )
    flags = ("--lambda", lam, "--background", background, "--z-weight", 0.5)
    assert -2e-6 < gap(phidecon, least, *flags) < 1e-3
    assert (
        abs(gap(phidecon, least, *flags, "--precision", "double", "--tolerance", 1e-6, "--max-iterations", 10**5))
        < 2e-6
    )


def test_every_method_stops_within_its_tolerance(phidecon):
    counts, psf = problem(phidecon, "shapes,20x23", "disk:1.5", 150, 0)
    np.save("in.npy", counts / 150)
    least = oracle.minimum(counts / 150, psf, 0.04, mu=0.01, periodic=True)
    for method in METHODS:
        for scaling in ("intensity", "none"):
            flags = ("--lambda", 0.04, "--mu", 0.01, "--boundary", "periodic", "--method", method, "--scaling", scaling)
            assert -2e-6 < gap(phidecon, least, *flags) < 1e-3, (method, scaling)


def weighted_problem(phidecon, prior, scene, psf):
    """The minimum under the weights that the solver freezes, and the flags that state the problem."""
    counts, psf = problem(phidecon, scene, psf, 600, 5)
    options = {"prior": prior, "lambda": 0.02, "background": 5, "z_weight": 0.6, "light_level": 60}
    options |= {"point_weight": 0.3} if prior == "points" else {}
    arrays = {"shape": (1, *counts.shape)[-3:], "psf_shape": (1, *psf.shape)[-3:]}
    arrays |= {"counts": counts.ravel().tolist(), "psf": psf.ravel().tolist(), "iterations": 1}
    text = subprocess.check_output([phidecon.build / "print_weights"], input=json.dumps(options | arrays), text=True)
    least = oracle.minimum(counts, psf, 0.02, background=5, z_weight=0.6, **json.loads(text))
    return least, [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


@pytest.mark.parametrize(
    ("prior", "scene", "psf"),
    [
        ("smooth", "cells,20x23", "disk:1.5"),
        ("smooth", "cells,5x9x10", "gaussian:0.5,0.25"),
        ("points", "stars,20x23", "gaussian:0.7"),
        ("points", "stars,5x9x10", "gaussian:0.5,0.25"),
    ],
)
def test_each_prior_stops_within_its_tolerance_and_reaches_the_minimum(phidecon, prior, scene, psf):
    least, flags = weighted_problem(phidecon, prior, scene, psf)
    assert -2e-6 < gap(phidecon, least, *flags) < 1e-3
    assert (
        abs(gap(phidecon, least, *flags, "--precision", "double", "--tolerance", 1e-6, "--max-iterations", 10**5))
        < 2e-6
    )


def test_every_method_takes_the_smooth_prior(phidecon):
    least, flags = weighted_problem(phidecon, "smooth", "cells,20x23", "disk:1.5")
    for method in METHODS:
        assert -2e-6 < gap(phidecon, least, *flags, "--method", method, "--max-iterations", 10**5) < 1e-3, method


def camera_problem(phidecon, scene, psf):
    """The minimum with every map of the camera and a clipped tenth, and the flags that state the problem."""
    light, psf = problem(phidecon, scene, psf, 600, 5)
    random = np.random.default_rng(0)
    ranges = {"dark": (90, 110), "flat": (0.5, 1.3), "weights": (0.2, 2), "background": (2, 8)}
    maps = {name: random.uniform(*limits, light.shape) for name, limits in ranges.items()}
    gains = random.uniform(0.8, 1.2, (len(light), 1, 1)) if light.ndim == 3 else np.ones((1, 1))
    raw = light * maps["flat"] * gains + maps["dark"]
    limit = np.percentile(raw, 90).round()
    is_bound = raw >= limit
    for name, values in {**maps, "plane-gains": gains, "in": np.minimum(raw, limit)}.items():
        np.save(f"{name}.npy", values)
    counts = np.minimum(raw, limit) - maps["dark"]
    counts += 0.8 * np.sqrt(counts) * is_bound
    term = oracle.camera_term(counts, maps["flat"] * gains, maps["weights"], is_bound)
    least = oracle.minimum(counts, psf, 0.02, background=maps["background"], term=term)
    files = [f"--{name}={name}.npy" for name in (*maps, "plane-gains")]
    return least, (*files, "--lambda", 0.02, "--saturation", limit, "--saturation-is-bound")


@pytest.mark.parametrize(("scene", "psf"), [("shapes,20x23", "disk:1.5"), ("cells,5x9x10", "gaussian:0.5,0.25")])
def test_the_cameras_maps_and_clipped_pixels_reach_the_minimum(phidecon, scene, psf):
    least, flags = camera_problem(phidecon, scene, psf)
    exact = ("--precision", "double", "--tolerance", 1e-6, "--max-iterations", 10**5)
    assert -2e-6 < gap(phidecon, least, *flags) < 1e-3
    assert abs(gap(phidecon, least, *flags, *exact)) < 2e-6


def test_every_method_takes_the_cameras_maps_and_clipped_pixels(phidecon):
    least, flags = camera_problem(phidecon, "shapes,20x23", "disk:1.5")
    for method in METHODS:
        assert -2e-6 < gap(phidecon, least, *flags, "--method", method, "--max-iterations", 10**5) < 1e-3, method
