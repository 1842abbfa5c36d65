"""Whether the GPU gives the right answers."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from program import Problem

from gpu import jobs
from gpu.pictures import Sheet
from gpu.steps import Bundle, Row, Step, find_tool

# Relative L2 distances from the CPU. Rounding may tip one of restore's choices.
ITERATIONS_AGREE = {"float": 1e-3, "double": 1e-9}
RESTORATIONS_AGREE = 0.03
PERIODIC = ("--boundary", "periodic")
SMOOTH = ("--prior", "smooth", "--light-level", 100)
# An image's shape, the PSF's, and flags. Under the periodic boundary, cuFFT transforms at the image's own size.
SIZES: list[tuple[jobs.Shape, jobs.Shape, tuple[object, ...]]] = [
    ((8191, 8209), (5, 5), ()),
    ((4099, 4093), (25, 25), SMOOTH),
    ((2039, 3001), (25, 24), PERIODIC),
    ((1021, 1531), (11, 11), (*PERIODIC, "--method", "pf-grpda")),
    ((1021, 1531), (31, 17), ("--method", "pf-grpda", "--precision", "double")),
    ((1009, 2003), (13, 13), ("--prior", "points", "--point-weight", 0.5, "--light-level", 100)),
    ((701, 1699), (3, 1201), ()),  # too wide for windows
    ((1, 200003), (1, 41), ()),
    ((100003, 3), (9, 3), SMOOTH),
    ((37, 509, 521), (5, 5, 5), SMOOTH),
    ((37, 251, 257), (25, 17, 17), (*PERIODIC, "--method", "richardson-lucy")),
    (
        (41, 509, 499),
        (81, 127, 127),
        (*SMOOTH, "--margin", 8, "--margin-z", 4, "--outer-light", 4, "--coarse-start", 2),
    ),
    ((29, 127, 131), (15, 15), SMOOTH),  # planes that share their launches
    ((2503, 2999), (15, 15), ("--tile", 1001)),
]


def passes(*command: object, unless: str = "(?!)", **variables: str) -> bool:
    """Its output goes to the log, and must not match `unless`."""
    words = list(map(str, command))
    result = subprocess.run(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        check=False,
        env=os.environ | variables,
    )
    print("$", *command, f"\n{result.stdout}")
    return result.returncode == 0 and not re.search(unless, result.stdout)


def googletest(bundle: Bundle, tests: str, *wrapper: object) -> bool:
    """A test skips when it finds no GPU, which must not pass. Only the virtual GPU has the counters of GpuCounts.

    The tests are shared among processes, since cuFFT compiles on one core for each size that it has not met.
    """
    suite = (bundle.root / "bin/phidecon_tests", "--gtest_brief=1", f"--gtest_filter={tests}:-GpuCounts*")
    shards = bundle.size(min(os.cpu_count() or 1, 6), 1)

    def run_shard(index: int) -> bool:
        share = {"GTEST_TOTAL_SHARDS": str(shards), "GTEST_SHARD_INDEX": str(index)}
        return passes(*wrapper, *suite, unless=r"SKIPPED|\] 0 tests", **share)

    with ThreadPoolExecutor(shards) as pool:
        return all(list(pool.map(run_shard, range(shards))))


def kernels(bundle: Bundle) -> Iterator[Row]:
    tests = bundle.size("*Gpu*", "*StepsTest.SplittingSteps/Gpu*_float")
    yield {"tests": tests, "passed": googletest(bundle, tests)}


def pytest(file: str, keyword: str, rehearsed: str, bundle: Bundle) -> Iterator[Row]:
    os.environ.update(PHIDECON_BUILD=str(bundle.root / "bin"), PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    chosen = ("-k", bundle.size(keyword, rehearsed), "--rootdir", bundle.root, "--basetemp", bundle.scratch / "pytest")
    command = (sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *chosen, bundle.root / file)
    yield {"tests": file, "passed": passes(*command, unless=r"\d+ skipped")}


def sizes(bundle: Bundle) -> Iterator[Row]:
    random = np.random.default_rng(0)
    for shape, taps, flags in SIZES:
        if bundle.is_virtual:
            shape, taps = np.minimum(shape, (5, 11, 13)[-len(shape) :]), np.minimum(taps, (3, 13, 13)[-len(taps) :])  # type: ignore[assignment]
        ripple = 100 + 80 * np.sin(np.arange(shape[-1]) / 5) * np.cos(np.arange(shape[-2]) / 7)[:, None]
        counts = (ripple + random.integers(-15, 16, shape, "i1")).astype("u1")
        settings = ("--lambda", 0.02, "--iterations", bundle.size(25, 3), *flags)
        problem = Problem(counts, random.uniform(0.1, 1, taps) ** 8, settings)
        on_cpu, on_gpu, again = (bundle.program.solve(problem, "--device", name) for name in ("cpu", "cuda", "cuda"))
        distance, repeats = jobs.distance(on_gpu.image, on_cpu.image), np.array_equal(on_gpu.image, again.image)
        fell_back = on_gpu.summary["graph_capture_fell_back"]
        yield {
            "image": "x".join(map(str, shape)),
            "PSF": "x".join(map(str, taps)),
            "flags": " ".join(map(str, flags)),
            "convolution": on_gpu.summary["convolution"],
            "from the CPU": distance,
            "repeats exactly": repeats,
            "graphs fell back": fell_back,
            "passed": distance <= ITERATIONS_AGREE[on_gpu.summary["precision"]] and repeats and not fell_back,
        }


def restorations(bundle: Bundle) -> Iterator[Row]:
    sheet = Sheet(bundle.output / "check.png")
    for job in jobs.all_jobs(bundle, is_full_size=False):
        on_cpu, on_gpu = (jobs.restore(bundle, job, device) for device in ("cpu", "cuda"))
        recorded = bundle.program.array("convert", on_cpu.summary["input"]).reshape(on_cpu.image.shape)
        sheet.add({job.name: recorded, "CPU": on_cpu.image, "GPU": on_gpu.image}, on_cpu.summary["axes"])
        dark = np.nanmin(on_cpu.image)  # an offset would hide the difference
        distance = jobs.distance(np.nan_to_num(on_gpu.image - dark), np.nan_to_num(on_cpu.image - dark))
        yield {
            "job": job.name,
            **{key: f"{on_cpu.summary[key]}; {on_gpu.summary[key]}" for key in ("prior", "lambda", "iterations")},
            "from the CPU": distance,
            "passed": distance <= RESTORATIONS_AGREE and on_gpu.summary["gpus"] != [],
        }


def examples(bundle: Bundle) -> Iterator[Row]:
    for name in ("on_stream", "own_kernels"):
        yield {"example": name, "passed": passes(bundle.root / "bin" / name)}


def sanitizer(tool: str, bundle: Bundle) -> Iterator[Row]:
    """Every kernel runs, alone and in a convoy. Some tests make calls that fail on purpose."""
    flags = ["--tool", tool, "--error-exitcode", "1", "--report-api-errors", "no"]
    if tool in ("racecheck", "synccheck"):  # the other two must see what cuFFT's kernels write
        flags += ["--kernel-name", "kns=phidecon"]
    tests = "*StepsTest*GpuStencil_float:*StepsTest.*Blur*/Gpu*_float:*LeanSteps*/GpuSlices_float"
    tests += ":*SplittingSteps/GpuSlices_float:GpuStencils*:GpuWindows.*Stacks*:GpuConvoy.Planes*"
    yield {"tool": tool, "passed": googletest(bundle, tests, find_tool("compute-sanitizer"), *flags)}


LIBRARIES = "python/tests/test_gpu_libraries.py"
STEPS = [
    Step("kernels", kernels, 90),
    Step("program", partial(pytest, "tests/program/test_gpu.py", "", "graphs"), 90),
    Step("sizes", sizes, 150),
    Step("restorations", restorations, 150),
    Step("dlpack", partial(pytest, "python/tests/test_gpu_arrays.py", "not reaches_the_host", "strided"), 40),
    Step("cupy", partial(pytest, LIBRARIES, "cupy", "cupy"), 60, module="cupy"),
    Step("torch", partial(pytest, LIBRARIES, "torch", "torch"), 60, module="torch"),
    Step("examples", examples, 30),
    *(
        Step(tool, partial(sanitizer, tool), 150, tool="compute-sanitizer")
        for tool in ("memcheck", "initcheck", "racecheck", "synccheck")
    ),
]
