"""The README's picture: `restore` beside Richardson-Lucy at its best, on data from other models than it solves."""

import tempfile
from dataclasses import dataclass

import numpy as np
import scenes
from matplotlib.figure import Figure
from program import Array, Problem, Program, benchmark_parser
from pupil import Pupil, record
from quality import best_richardson_lucy
from scipy import ndimage, signal
from skimage import data
from star_fields import BETA, REACH, SKY, cluster


@dataclass(frozen=True)
class Case:
    title: str
    counts: Array
    rival: Array
    rival_knows: str
    ours: Array
    we_know: str


def restore(program: Program, counts: Array, *flags: str) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", counts)
        return program.array("restore", f"{folder}/in.npy", *flags, "--quiet")


def stack(program: Program) -> Case:
    lens = Pupil(spherical=0.7, astigmatism=0.2, coma=0.2, rim=0.7)
    counts, truth = record(scenes.filaments(np.random.default_rng(10), (32, 128, 128)), lens, lens, 2000, 10)
    rival = best_richardson_lucy(program, Problem(counts, Pupil().psf(63, 97), (), truth), most=300).image
    ours = restore(program, counts, "--psf", lens.spec())
    counts, rival, ours = (image[:, :, 32:64].max(2).repeat(3, 0) for image in (counts, rival, ours))
    return Case("A stack with aberrations, from the side", counts, rival, "nominal optics", ours, "nominal optics")


def stars(program: Program) -> Case:
    field = cluster(384, 500, 3.6, 0.25, 10)
    psf = (1 + np.hypot(*np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]) ** 2 / field.alpha**2) ** -BETA
    flags = ("--method", "richardson-lucy", "--iterations", 30)
    rival = program.solve(Problem(field.counts, psf, ("--background", SKY)), *flags).image
    counts, ours = field.counts - SKY, restore(program, field.counts) - SKY
    crop = np.s_[110:238, 200:328]
    return Case("Stars that widen to the right", counts[crop], rival[crop], "middle PSF", ours[crop], "no PSF")


def photograph(program: Program) -> Case:
    time = np.linspace(-1, 1, 400)
    path = 4 * np.sin(2.5 * time) + 8.5, 5 * time**2 + 1.5 * time + 6.8
    shake = ndimage.gaussian_filter(np.histogram2d(*path, 17, [(0, 17)] * 2)[0], 0.5)
    scene = data.camera().astype(float)
    light = signal.fftconvolve(scene, shake / shake.sum(), "valid")
    counts = np.clip(np.round(light + np.random.default_rng(10).normal(0, 1.5, light.shape)), 0, 255)
    rival = best_richardson_lucy(program, Problem(counts, shake, (), scene[8:-8, 8:-8])).image
    crop = np.s_[70:250, 150:330]
    return Case("A shaken photograph", counts[crop], rival[crop], "true PSF", restore(program, counts)[crop], "no PSF")


def main() -> None:
    arguments = benchmark_parser(__doc__).parse_args()
    program = Program(arguments.program)
    figure = Figure(figsize=(8.4, 8.9), layout="constrained")
    # Each row's power, and the percentile that is white.
    rows = [(stack(program), 0.7, 99.8), (stars(program), 0.45, 99.5), (photograph(program), 1, 99.5)]
    for plots, (case, power, white) in zip(figure.subplots(3, 3), rows, strict=True):
        titles = (case.title, f"Richardson-Lucy, {case.rival_knows}", f"phidecon, {case.we_know}")
        for plot, title, image in zip(plots, titles, (case.counts, case.rival, case.ours), strict=True):
            shown = np.clip(image / np.percentile(image, white), 0, 1) ** power
            plot.imshow(shown, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            plot.set_title(title, size=10)
            plot.set_axis_off()
    arguments.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.output / "before-after.png", dpi=90)


if __name__ == "__main__":
    main()
