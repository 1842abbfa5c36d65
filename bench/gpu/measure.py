"""How fast the GPU is: whole commands, single iterations, the crossovers, and Richardson-Lucy in other libraries."""

import itertools
import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import tifffile
from pupil import signal_to_error

from gpu import jobs, richardson_lucy
from gpu.steps import Bundle, Row, Step

# The image and the PSF, and the paths of `phidecon bench` on which to time them.
ITERATIONS: dict[str, tuple[str, ...]] = {
    "2048x2048:5x5": ("tv", "smooth"),
    "4096x4096:25x25": ("tv", "smooth"),
    "32x512x512:25x17x17": ("smooth",),
    "40x512x512:79x127x127": ("haze",),
}
# The jobs on which Richardson-Lucy is compared, with the path that `restore` takes for each.
RIVALRIES: dict[jobs.Maker, str] = {jobs.widefield: "haze", jobs.confocal: "smooth", jobs.large_frame: "smooth"}


def ratio(numerator: float | None, denominator: float | None) -> float | None:
    return numerator / denominator if numerator and denominator else None


def bench(bundle: Bundle, problems: list[str], paths: tuple[str, ...], *flags: object) -> dict[str, Any]:
    """What `phidecon bench` reports. A GPU's figures are None on the virtual one."""
    file = bundle.scratch / "bench.json"
    settings = ("--precision", "float", "--device", "cuda", "--iterations", bundle.size(30, 3), *flags)
    print(bundle.program("bench", "--problem", *problems, "--path", *paths, *settings, "--json", file, "--overwrite"))
    report: dict[str, Any] = json.loads(file.read_text())
    for result in report["results"]:
        result["gpu"] = result["gpu"] or dict.fromkeys(("iteration_ms", "gigabytes_a_second", "convolution"))
    return report


def command_row(bundle: Bundle, job: jobs.Job) -> Row:
    """The first run on the GPU also fills the system's caches, so the better of two counts."""
    on_gpu = min((jobs.restore(bundle, job, "cuda") for _ in range(bundle.size(2, 1))), key=lambda run: run.seconds)
    on_cpu, by_default = (jobs.restore(bundle, job, device) for device in ("cpu", "auto"))
    stages = {name: bundle.timed(seconds) for name, seconds in on_gpu.summary["stage_seconds"].items()}
    return {
        "job": job.name,
        "shape": "x".join(map(str, on_gpu.summary["shape"])),
        "GPU s": bundle.timed(on_gpu.seconds),
        "CPU s": on_cpu.seconds,
        "CPU / GPU": bundle.timed(on_cpu.seconds / on_gpu.seconds),
        "auto takes": by_default.summary["device"],
        "auto s": bundle.timed(by_default.seconds),
        "GPU's stages, s": ", ".join(f"{name} {seconds:.2f}" for name, seconds in stages.items() if seconds),
        "iterating, s": bundle.timed(on_gpu.summary["solve_seconds"]),
        "graphs fell back": on_gpu.summary["graph_capture_fell_back"],
    }


def commands(bundle: Bundle) -> Iterator[Row]:
    for job in jobs.all_jobs(bundle, is_full_size=True):
        yield command_row(bundle, job)


def iterations(bundle: Bundle) -> Iterator[Row]:
    """PF-GRPDA waits for its host controller at each one. The bytes are by count; `profile` measures them."""
    tiny: dict[str, tuple[str, ...]] = {"12x16:3x3": ("tv",), "3x8x8:3x7x7": ("haze",)}
    for problem, paths in bundle.size(ITERATIONS, tiny).items():
        for method in ("auto", "pf-grpda"):
            # A stated convolution leaves out the whole `restore`. These are what `auto` takes.
            convolution = "direct" if problem.endswith(("x5", "x3")) else "slices"
            report = bench(bundle, [problem], paths, "--method", method, "--convolution", convolution)
            for result in report["results"]:
                gpu = result["gpu"]
                yield {
                    "problem": problem,
                    "path": result["path"],
                    "method": method,
                    "CPU ms": result["cpu"]["iteration_ms"],
                    "GPU ms": gpu["iteration_ms"],
                    "GB/s": gpu["gigabytes_a_second"],
                    "a copy's GB/s": report["gpu_gigabytes_a_second"],
                    "share of that": ratio(gpu["gigabytes_a_second"], report["gpu_gigabytes_a_second"]),
                }


def stencil_crossover(bundle: Bundle) -> Iterator[Row]:
    """For kernels/cuda/convolution_choice.cuh."""
    problems = [f"2048x2048:{side}x{side}" for side in (7, 11, 15, 19)]
    problems += [f"32x256x256:{side}x{side}x{side}" for side in (3, 5, 7)]
    problems = bundle.size(problems, ["12x16:5x5"])
    stencil, fourier = (bench(bundle, problems, ("smooth",), "--convolution", kind) for kind in ("direct", "slices"))
    for problem, *results in zip(problems, stencil["results"], fourier["results"], strict=True):
        by_stencil, by_windows = (result["gpu"]["iteration_ms"] for result in results)
        yield {
            "problem": problem,
            "stencil ms": by_stencil,
            "FFT ms": by_windows,
            "ratio": ratio(by_stencil, by_windows),
        }


def device_crossover(bundle: Bundle) -> Iterator[Row]:
    """For `gpu_saves_time` in src/problem/device_choice.cpp. The smallest job shows what a start costs."""
    for side in bundle.size((64, 256, 512, 1024, 1536, 2048, 3072), (24,)):
        yield command_row(bundle, jobs.large_frame(bundle.scratch, (side, side)))


def large_stack(bundle: Bundle) -> Iterator[Row]:
    """The widefield stack, mirrored to size."""
    job, shape = jobs.make(bundle, jobs.widefield, is_full_size=True), bundle.size((35, 2048, 2048), (5, 20, 20))
    counts = tifffile.imread(str(job.arguments[0]))[: shape[0]]
    counts = np.pad(counts, [(0, more) for more in np.subtract(shape, counts.shape)], "symmetric")
    yield command_row(
        bundle, jobs.Job(job.name, (jobs.saved(bundle.scratch, "large", counts, "ZYX"), *job.arguments[1:]))
    )


def rival(library: str, bundle: Bundle) -> Iterator[Row]:
    """Both sides are given the same PSF and padding. Seconds leave out reading, writing and restore's estimates."""
    arrays = richardson_lucy.Arrays(bundle.size(library, "numpy"))
    for maker, path in RIVALRIES.items():
        job = jobs.make(bundle, maker, is_full_size=True)
        assert job.counts is not None and job.truth is not None and job.psf is not None
        problem = ":".join("x".join(map(str, array.shape)) for array in (job.counts, job.psf))
        (ours,) = bench(bundle, [problem], (path,), "--convolution", "slices")["results"]
        padded = tuple(map(int, ours["padded"].split("x")))
        # Scoring the middle is quicker, and spares Richardson-Lucy its errors at the frame.
        middle: Any = (
            ...,
            *(slice(max(length - 384, 0) // 2, (length + 384) // 2) for length in job.counts.shape[-2:]),
        )
        truth = job.truth[middle]

        np.save(bundle.scratch / "psf.npy", job.psf)
        spacing = ("--z-weight", job.z_weight)
        told = jobs.Job(job.name, (job.arguments[0], "--psf", bundle.scratch / "psf.npy", *spacing))
        restored = jobs.restore(bundle, told, "cuda")
        # The score and the seconds of `restore` when it is cut short, and last of all when it is not.
        runs = (jobs.restore(bundle, told, "cuda", "--iterations", count) for count in bundle.size((3, 10, 30), ()))
        ladder = [
            (signal_to_error(run.image[middle], truth), run.summary["stage_seconds"]["solve"])
            for run in itertools.chain(runs, [restored])
        ]
        our_score, our_seconds = ladder[-1]

        for variant in richardson_lucy.VARIANTS:
            solver = partial(richardson_lucy.iterates, arrays, job.counts, job.psf, padded, variant)
            milliseconds = richardson_lucy.iteration_ms(arrays, solver())
            scores = richardson_lucy.scores(arrays, solver(), middle, truth, bundle.size(400, 10))
            best = max(scores, key=lambda count: scores[count])
            enough = min((count for count, score in scores.items() if score >= our_score), default=np.inf)
            ours_to_best = min((seconds for score, seconds in ladder if score >= scores[best]), default=np.inf)
            yield {
                "job": job.name,
                "padded": ours["padded"],
                "Richardson-Lucy": f"{variant}, in {arrays.name}",
                "its ms": bundle.timed(milliseconds),
                "our ms": ours["gpu"]["iteration_ms"],
                "its best dB": scores[best],
                "at iteration": best,
                "its s to that": bundle.timed(best * milliseconds / 1e3),
                "our s to that": bundle.timed(ours_to_best),
                "our dB": our_score,
                "its s to ours": bundle.timed(enough * milliseconds / 1e3),
                "our s to ours": bundle.timed(our_seconds),
            }


STEPS = [
    Step("commands", commands, 240),
    Step("iterations", iterations, 90),
    Step("cupy", partial(rival, "cupy"), 120, module="cupy", stands_in=True),
    Step("torch", partial(rival, "torch"), 120, module="torch"),
    Step("stencil_crossover", stencil_crossover, 60),
    Step("device_crossover", device_crossover, 90),
    Step("large_stack", large_stack, 150),
]
