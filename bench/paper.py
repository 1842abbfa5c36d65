"""Reruns Settings 1 to 3 of the paper with both blurs, its tau_max example, and a sweep of mu."""

import argparse
import os
import subprocess
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import paper_plots
from program import Array, Problem, Program, Run, columns_of, observe, table

T = TypeVar("T")
Row = dict[str, object]

PHOTONS = 150
BETAS = (0.04, 0.2, 1, 5, 25)
METHODS = {
    1: ("pf-grpda", "pf-grpda --adaptive-beta", "aegrpda", "agraal", "adapdm"),
    2: ("pf-grpda", "pf-grpda --adaptive-beta", "pf-agrpda", "agraal", "adapdm", "apdac-l"),
    3: ("pf-grpda", "pf-grpda --adaptive-beta", "pf-agrpda-h"),
}
# Setting, blur, PSF, and the picture that the paper uses.
EXPERIMENTS = (
    (1, "motion", "motion:3,30", "plant"),
    (1, "defocus", "disk:1.25", "clock"),
    (2, "motion", "motion:5,30", "goldhill"),
    (2, "defocus", "disk:2.5", "cameraman"),
    (3, "motion", "motion:5,30", "columbia"),
    (3, "defocus", "disk:2.5", "boats"),
)


def in_parallel(work: Callable[[T], Run], items: Iterable[T]) -> list[Run]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(work, items))


@dataclass(frozen=True)
class Study:
    program: Program
    output: Path
    images: list[Path]
    side: int
    iterations: int

    def picture(self, number: int) -> tuple[str, Array]:
        """The paper's picture if the folder has it, and another if not; from 0 to 1."""
        if not self.images:
            return "a generated scene", self.program.scene(f"shapes,{self.side}x{self.side}", number)
        named = [path for path in self.images if EXPERIMENTS[number][3] in path.stem.lower()]
        path = (named or [self.images[number % len(self.images)]])[0]
        image = self.program.array("convert", path)
        image = image[..., :3].mean(-1) if image.ndim == 3 else image
        top, left = (max(length - self.side, 0) // 2 for length in image.shape)
        return path.name, image[top : top + self.side, left : left + self.side] / image.max()

    def problem(self, truth: Array, spec: str, mu: float) -> Problem:
        psf = self.program.array("psf", spec)
        flags = ("--lambda", 0.04, "--mu", mu, "--boundary", "periodic", "--precision", "double", "--threads", 1)
        return Problem(observe(truth, psf, PHOTONS), psf, flags, truth)

    def solve(self, problem: Problem, method: str, beta: float, iterations: int, traced: bool = False) -> Run:
        flags = ("--method", *method.split(), "--scaling", "none", "--beta", beta, "--iterations", iterations)
        return self.program.solve(problem, *flags, traced=traced)

    def minimum(self, problem: Problem, runs: Iterable[Run]) -> float:
        reference = self.program.solve(problem, "--iterations", self.iterations)
        return float(min(reference.summary["objective"], *(run.trace["objective"].min() for run in runs)))

    def tuned(self, problem: Problem, method: str) -> Run:
        """Every method gets the same effort: the best of five betas after a fifth of the iterations."""
        beta = min(BETAS, key=lambda beta: self.solve(problem, method, beta, self.iterations // 5).summary["objective"])
        return self.solve(problem, method, beta, self.iterations, traced=True)

    def experiment(self, number: int) -> list[Row]:
        setting, blur, spec, _ = EXPERIMENTS[number]
        name = f"setting{setting}_{blur}"
        source, truth = self.picture(number)
        problem = self.problem(truth, spec, 0 if setting == 1 else 0.01)
        methods = METHODS[setting]
        runs = dict(zip(methods, in_parallel(lambda method: self.tuned(problem, method), methods), strict=True))
        runs["default method"] = self.program.solve(problem, "--iterations", self.iterations // 5, traced=True)
        minimum = self.minimum(problem, runs.values())
        paper_plots.convergence(self.output / f"{name}_convergence.png", f"{name}: {source}", runs, minimum)
        paper_plots.pictures(self.output / f"{name}_pictures.png", f"{name}: {source}", problem, runs)
        return [
            {
                "experiment": name,
                "method": method,
                "beta": run.summary["beta"] or "",
                "iterations to 1e-3": run.first("iteration", minimum, 1e-3),
                "convolutions to 1e-3": run.first("convolutions", minimum, 1e-3),
                "last gap": float(run.gaps(minimum)[-1]),
                "last feasibility": float(run.trace["feasibility"][-1]),
                "PSNR": run.summary["psnr"],
            }
            for method, run in runs.items()
        ]

    def race(self, mu: float) -> tuple[dict[str, Array], Row]:
        """On Setting 2 with defocus, at half the side: at the paper's beta0, and at a smaller one."""
        problem = self.problem(replace(self, side=self.side // 2).picture(3)[1], "disk:2.5", mu)
        entries = [(method, beta) for beta in (5, 0.2) for method in ("pf-grpda", "pf-agrpda", "pf-agrpda-h")]
        runs = in_parallel(lambda entry: self.solve(problem, *entry, self.iterations, traced=True), entries)
        named = {f"{method}, beta {beta}": run for (method, beta), run in zip(entries, runs, strict=True)}
        minimum = self.minimum(problem, runs)
        row: Row = {"mu": mu, **{name: run.first("iteration", minimum, 1e-4) for name, run in named.items()}}
        return {name: run.gaps(minimum) for name, run in named.items()}, row

    def caps(self) -> list[Row]:
        example = self.program.path.with_name("tau_max_example")
        columns = columns_of(subprocess.run([example], check=True, capture_output=True, text=True).stdout)
        paper_plots.caps(self.output / "tau_max.png", columns)
        rows: list[Row] = []
        for cap in np.unique(columns["tau_max"]):
            mine = columns["tau_max"] == cap
            reached = columns["iteration"][mine & (columns["objective_residual"] < 1e-8)]
            rows.append(
                {
                    "tau_max": f"{cap:g}".replace("inf", "none"),
                    "largest step": float(columns["tau"][mine].max()),
                    "iterations to a residual of 1e-8": float(reached.min(initial=np.inf)),
                }
            )
        return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="?", type=Path, help="a folder of pictures; generated scenes without one")
    parser.add_argument("--program", type=Path, required=True)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--side", type=int, default=256, help="larger pictures are cropped to this (256)")
    parser.add_argument("--iterations", type=int, default=2000)
    parser.add_argument("--smoke", action="store_true", help="tiny problems, only to see that it all runs")
    arguments = parser.parse_args()
    suffixes = {".png", ".tif", ".tiff", ".jpg", ".jpeg", ".pgm", ".npy"}
    images = (
        sorted(path for path in arguments.images.glob("*") if path.suffix.lower() in suffixes)
        if arguments.images
        else []
    )
    if arguments.images and not images:
        parser.error(f"there is no picture in {arguments.images}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    size = (24, 10) if arguments.smoke else (arguments.side, arguments.iterations)
    study = Study(Program(arguments.program), arguments.output, images, *size)

    rows = [row for number in range(len(EXPERIMENTS)) for row in study.experiment(number)]
    races = {mu: study.race(mu) for mu in (0.01, 0.1, 1.0, 10.0)}
    paper_plots.acceleration(arguments.output / "acceleration.png", {mu: gaps for mu, (gaps, _) in races.items()})
    text = (
        f"## Settings 1 to 3\n\n{table(rows)}\n## Iterations to a gap of 1e-4, by mu\n\n"
        f"{table([row for _, row in races.values()])}\n## The cap on the step\n\n{table(study.caps())}"
    )
    (arguments.output / "results.md").write_text(text)
    print(f"{text}\nPlots and pictures are in {arguments.output}")


if __name__ == "__main__":
    main()
