"""Aberrated stacks, restored from their nominal optics with the fit and without, and from their true PSF."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scenes
from matplotlib.figure import Figure
from program import Array, Program
from pupil import Pupil, record, signal_to_error

SHAPE = (32, 128, 128)
Row = dict[str, object]
# The pupil in the first plane, and the spherical aberration in the last.
MICROSCOPES = {
    "matched": (Pupil(), 0.0),
    "spherical": (Pupil(spherical=0.7, astigmatism=0.1, coma=0.1, rim=0.6), 0.7),
    "the other sign": (Pupil(spherical=-0.7, astigmatism=0.1, coma=0.1, rim=0.6), -0.7),
    "growing with depth": (Pupil(spherical=0.1, rim=0.6), 1.5),
    "confocal": (Pupil(spherical=0.7, coma=0.1, dxy=60, dz=150, excitation=488), 0.7),
}


def draw(path: Path, images: dict[str, Array]) -> None:
    figure = Figure(figsize=(3.2 * len(images), 6.6), layout="constrained")
    for plots, (title, image) in zip(figure.subplots(2, len(images)).T, images.items(), strict=True):
        for plot, section in zip(plots, (image[len(image) // 2], image[:, image.shape[1] // 2]), strict=True):
            plot.imshow(np.clip(section / np.percentile(image, 99.9), 0, 1) ** 0.6, cmap="gray", aspect="auto")
            plot.set_axis_off()
        plots[0].set_title(title)
    figure.savefig(path)


def judge(program: Program, output: Path, case: tuple[str, str, int]) -> Row:
    microscope, scene, seed = case
    first, spherical = MICROSCOPES[microscope]
    random = np.random.default_rng([seed, list(MICROSCOPES).index(microscope)])
    slab = np.clip(3 - np.abs(np.linspace(-3.5, 3.5, SHAPE[0])), 0, 1)[:, None, None]
    specimen = getattr(scenes, scene)(random, SHAPE) * slab
    counts, truth = record(specimen, first, replace(first, spherical=spherical), 2000, seed)
    middle = replace(first, spherical=(first.spherical + spherical) / 2)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", counts)
        np.save(f"{folder}/psf.npy", middle.psf(2 * SHAPE[0] - 1, SHAPE[2] + 1))
        files = (f"{folder}/in.npy", "-o", f"{folder}/out.npy", "--overwrite", "--summary", "/dev/stdout", "--quiet")
        flags = ("--device", "cpu", "--threads", 1, "--z-weight", first.dxy / first.dz)

        def restore(psf: str) -> Array:
            summary = json.loads(program("restore", *files, *flags, "--psf", psf))
            return np.asarray(np.load(f"{folder}/out.npy") - summary["add_back"])

        psfs = {"nominal": f"{first.spec()},fit=0", "fitted": first.spec(), "true PSF": f"{folder}/psf.npy"}
        images = {"input": counts} | {title: restore(psf) for title, psf in psfs.items()}
    scores = {title: round(signal_to_error(image, truth), 1) for title, image in images.items()}
    panels = {f"{title}, {scores[title]} dB": image for title, image in images.items()}
    draw(output / f"{scene} {microscope} {seed}.png", {"truth": truth, **panels})
    return {"microscope": microscope, "scene": scene, **scores}


def aberrated_stacks(program: Program, output: Path, seeds: range) -> list[Row]:
    cases = [(name, scene, seed) for name in MICROSCOPES for scene in ("cells", "filaments") for seed in seeds]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(partial(judge, program, output), cases))
