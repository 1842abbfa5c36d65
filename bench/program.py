"""Runs the phidecon program for the benchmarks."""

import argparse
import csv
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Problem:
    counts: Array
    psf: Array
    flags: tuple[object, ...]
    truth: Array | None = None


@dataclass(frozen=True)
class Run:
    image: Array
    summary: dict[str, Any]
    trace: dict[str, Array]

    def gaps(self, minimum: float) -> Array:
        return self.trace["objective"] / minimum - 1

    def first(self, column: str, minimum: float, gap: float) -> float:
        """A column's value when the gap is first below `gap`, or infinity."""
        reached = self.trace[column][self.gaps(minimum) < gap]
        return float(reached[0]) if len(reached) else np.inf


def columns_of(text: str) -> dict[str, Array]:
    rows = list(csv.DictReader(text.splitlines()))
    return {
        key: np.array([row[key] if key == "branch" else float(row[key] or "nan") for row in rows]) for key in rows[0]
    }


@dataclass(frozen=True)
class Program:
    path: Path

    def __call__(self, *arguments: object) -> str:
        return subprocess.run([self.path, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout

    def array(self, *arguments: object) -> Array:
        """What a command writes."""
        with tempfile.TemporaryDirectory() as folder:
            self(*arguments, "-o", f"{folder}/out.npy", "--output-type", "float64")
            return np.asarray(np.load(f"{folder}/out.npy"))

    def scene(self, spec: str, seed: int = 0) -> Array:
        return self.array("simulate", f"scene:{spec}", "--psf", "disk:0.1", "--peak", 1, "--no-noise", "--seed", seed)

    def solve(self, problem: Problem, *flags: object, traced: bool = False, command: str = "deblur") -> Run:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.save(folder / "in.npy", problem.counts)
            np.save(folder / "psf.npy", problem.psf)
            if problem.truth is not None:
                np.save(folder / "truth.npy", problem.truth)
                flags += ("--truth", folder / "truth.npy")
            if traced:
                flags += ("--trace", folder / "trace.csv")
            files = (folder / "in.npy", "--psf", folder / "psf.npy", "-o", folder / "out.npy")
            summary = json.loads(self(command, *files, *problem.flags, *flags, "--quiet", "--summary", "/dev/stdout"))
            return Run(
                np.load(folder / "out.npy"), summary, columns_of((folder / "trace.csv").read_text()) if traced else {}
            )


def benchmark_parser(description: str, seeds: int = 0) -> argparse.ArgumentParser:
    """With the flags for drawing scenes, if `seeds` gives their usual number."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--program", type=Path, required=True)
    parser.add_argument("--output", type=Path, required=True)
    if seeds:
        parser.add_argument("--seeds", type=int, default=seeds, help="draws of each scene")
        parser.add_argument("--first-seed", type=int, default=30, help="those below 40 were used for tuning")
    return parser


def observe(truth: Array, psf: Array, photons: float, seed: int = 0) -> Array:
    """Poisson(photons Ax) / photons, with A periodic."""
    blurred = np.fft.irfft2(np.fft.rfft2(truth) * transfer_function(psf, truth.shape), truth.shape)
    return np.asarray(np.random.default_rng(seed).poisson(photons * np.maximum(blurred, 0)) / photons)


def transfer_function(psf: Array, shape: tuple[int, ...]) -> Array:
    padded = np.pad(psf, [(0, length - taps) for length, taps in zip(shape, psf.shape, strict=True)])
    return np.fft.rfft2(np.roll(padded, [-(taps // 2) for taps in psf.shape], (0, 1)))


def table(rows: list[dict[str, object]]) -> str:
    """In Markdown."""

    def cell(value: object) -> str:
        if value is None:
            return "not measured"
        text = f"{value:.4g}" if isinstance(value, float) else " ".join(str(value).split())
        return "not reached" if text == "inf" else "".join(f"\\{c}" if c in "|<>[]*`\\" else c for c in text)

    lines = [list(rows[0]), ["---"] * len(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
    return "".join("| " + " | ".join(line) + " |\n" for line in lines)
