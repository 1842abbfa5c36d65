"""The CPU's speed and memory targets, each a ratio within this run: default method, float, two threads."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import mean, median

import answers
import numpy as np
import peers
from full_frames import full_frames
from matplotlib.figure import Figure
from measuring import CPU, THREADS, Row, by_turns, median_pair, row
from program import Array, Problem, Program, benchmark_parser, observe, table
from scenes import all_scenes
from skimage import data as pictures
from skimage.color import rgb2gray
from skimage.transform import downscale_local_mean


def side_by_side(measure: Callable[[], float]) -> float:
    with ThreadPoolExecutor(2) as pool:
        return mean(pool.map(lambda _: measure(), range(2)))


def noise(*shape: int) -> Array:
    return np.random.default_rng(0).integers(60, 140, shape, "u2").astype("f4")


def dense_problem(shape: tuple[int, ...], taps: tuple[int, ...]) -> Problem:
    psf = noise(*taps)
    return Problem(noise(*shape), psf / psf.sum(), ("--lambda", 0.01, "--device", "cpu"))


def iteration_ms(program: Program, problem: Problem, threads: int = THREADS, iterations: int = 60) -> float:
    """Over a whole run, with its refits and its last check."""
    summary = program.solve(problem, "--iterations", iterations, "--threads", threads).summary
    return float(1e3 * summary["solve_seconds"] / summary["iterations"])


def against_richardson_lucy(program: Program) -> Iterator[Row]:
    for shape, taps, target in [
        ((2048, 2048), (5, 5), 30),
        ((2048, 2048), (25, 25), 10),
        ((64, 256, 256), (25, 17, 17), 8),
    ]:
        problem = dense_problem(shape, taps)
        ours, first = median_pair(
            partial(iteration_ms, program, problem),
            partial(peers.iteration_ms, "scikit-image", problem.counts, problem.psf),
            count=7,
        )
        # The others have no target, and one of them takes many seconds an iteration.
        times = [
            first,
            *(peers.iteration_ms(peer, problem.counts, problem.psf) for peer in list(peers.RICHARDSON_LUCY)[1:]),
        ]
        name = "x".join(map(str, shape)) + ", PSF " + "x".join(map(str, taps))
        for peer, time in zip(peers.RICHARDSON_LUCY, times, strict=True):
            goal = target if peer == "scikit-image" else None
            yield row(
                f"{name}: times as fast as {peer}",
                time / ours,
                goal,
                True,
                f"{ours:.1f} and {time:.0f} ms an iteration",
            )


def against_pdhg(program: Program, name: str, truth: Array, spec: str, photons: float, lam: float) -> Row:
    psf = program.array("psf", spec)
    problem = Problem(
        observe(truth / truth.max(), psf, photons), psf, ("--lambda", lam, "--boundary", "periodic", *CPU)
    )
    minimum = program.solve(problem, "--precision", "double", "--tolerance", 1e-5).summary["objective"]
    needed = int(program.solve(problem, "--tolerance", 3e-4, traced=True).first("iteration", minimum, 1e-3))
    peer = peers.Pdhg(problem.counts, psf, lam)
    iterations, balance, weight = peer.tuned(minimum * 1.001)
    ours, theirs = by_turns(
        lambda: program.solve(problem, "--iterations", needed).summary["solve_seconds"],
        lambda: peer.seconds_for(balance, weight, iterations),
        count=7,
    )
    detail = f"{needed} iterations in {1e3 * ours:.1f} ms, and {iterations} in {1e3 * theirs:.0f} ms"
    measure = f"{name}, {truth.shape[0]}x{truth.shape[1]}, {spec}: times as soon at a gap of 1e-3 as PyProximal"
    return row(measure, theirs / ours, 30, True, detail)


def times_to_gap(program: Program) -> Iterator[Row]:
    def halved(picture: Array) -> Array:
        return np.asarray(downscale_local_mean(picture, 2))

    for case in [
        ("Cameraman", halved(pictures.camera()), "disk:2.5", 500, 0.01),
        ("Astronaut", halved(rgb2gray(pictures.astronaut())), "motion:9,30", 150, 0.02),
        ("Coffee", rgb2gray(pictures.coffee()), "disk:4", 2000, 0.003),
        ("Generated shapes", program.scene("shapes,256x256"), "disk:2.5", 500, 0.01),
        ("Dark generated cells", program.scene("cells,256x256"), "disk:2.5", 500, 0.01),
        ("Dark phantom", halved(pictures.shepp_logan_phantom()), "gaussian:2", 100, 0.03),
    ]:
        yield against_pdhg(program, *case)


def sizes(program: Program) -> Iterator[Row]:
    def per_pixel(side: int, taps: int) -> Callable[[], float]:
        problem = dense_problem((side, side), (taps, taps))
        return lambda: 1e6 * iteration_ms(program, problem, iterations=16) / side**2

    for taps in (5, 25):
        usual, prime, large = by_turns(per_pixel(2048, taps), per_pixel(2053, taps), per_pixel(8192, taps))
        for side, time, target in [(8192, large, 1.3), (2053, prime, 1.2)]:
            measure = f"PSF {taps}x{taps}: time a pixel, {side} over 2048"
            yield row(measure, time / usual, target, False, f"{time:.1f} and {usual:.1f} ns")


def two_threads(program: Program) -> Iterator[Row]:
    """Two virtual cores may share one real one. Two separate runs at once show what the machine itself allows."""
    for taps in (11, 25):
        run = partial(iteration_ms, program, dense_problem((2048, 2048), (taps, taps)), iterations=30)
        one, two, beside = by_turns(partial(run, 1), partial(run, 2), partial(side_by_side, partial(run, 1)), count=7)
        name = f"PSF {taps}x{taps}"
        yield row(f"{name}: two threads over one", one / two, 1.7, True, f"{one:.1f} and {two:.1f} ms an iteration")
        yield row(f"{name}: two separate runs over one", 2 * one / beside, None, True, f"{beside:.1f} ms each")


def busy_machine(program: Program) -> Iterator[Row]:
    """With as many other busy processes as cores."""
    rivals = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)]
    try:
        for side, taps, iterations in [(256, 9, 1500), (512, 25, 150), (2048, 5, 20)]:
            run = partial(iteration_ms, program, dense_problem((side, side), (taps, taps)), iterations=iterations)
            one, two = by_turns(partial(run, 1), partial(run, 2), count=5)
            measure = f"{side}x{side}, PSF {taps}x{taps}, busy machine: time of two threads over one"
            yield row(measure, two / one, 1.3, False, f"{two:.2f} and {one:.2f} ms an iteration")
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()


def whole_commands(program: Program) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def deblur(side: int, *flags: object) -> dict[str, float]:
            files = (f"{folder}/{side}.tif", "-o", f"{folder}/out.tif", "--summary", "/dev/stdout", "--overwrite")
            return dict(json.loads(program("deblur", *files, "--psf", "disk:4", "--quiet", *CPU, *flags)))

        for side in (512, 2048, 4096):
            program(
                "simulate",
                f"scene:shapes,{side}x{side}",
                "--psf",
                "disk:4",
                "--peak",
                500,
                "-o",
                f"{folder}/{side}.tif",
            )
        lam = deblur(2048)["lambda"]
        small, given, chosen = by_turns(
            lambda: peers.seconds_of(lambda: deblur(512, "--lambda", lam)),
            lambda: peers.seconds_of(lambda: deblur(2048, "--lambda", lam)),
            lambda: peers.seconds_of(lambda: deblur(2048)),
        )
        yield row("512x512: seconds from command to file", small, 1, False, "disk:4, at a given lambda")
        yield row(
            "2048x2048: total time, lambda chosen over given",
            chosen / given,
            2,
            False,
            f"{chosen:.1f} and {given:.1f} s",
        )
        peak = deblur(4096, "--lambda", lam, "--iterations", 10)["peak_resident_bytes"]
        yield row("4096x4096: peak resident bytes a pixel", peak / 4096**2, 64, False, "the whole process")


def smooth_prior(program: Program) -> Iterator[Row]:
    for shape, taps, target in (
        ((1024, 1024), (9, 9), 1.6),
        ((1024, 1024), (25, 25), 1.6),
        ((48, 192, 192), (15, 11, 11), 2),
    ):
        plain = dense_problem(shape, taps)
        weighted = Problem(plain.counts, plain.psf, (*plain.flags, "--prior", "smooth"))
        # The difference of two runs leaves out the pilot.
        times = by_turns(
            *(
                partial(iteration_ms, program, each, iterations=count)
                for each in (plain, weighted)
                for count in (40, 120)
            )
        )
        tv, smooth = ((3 * longer - shorter) / 2 for shorter, longer in (times[:2], times[2:]))
        name = f"{'x'.join(map(str, shape))}, PSF {'x'.join(map(str, taps))}: a smooth iteration over TV's"
        yield row(name, smooth / tv, target, False, f"{smooth:.2f} and {tv:.2f} ms")
    ratios = []
    for scene in all_scenes(program, range(10, 11)):
        if scene.kind != "stars" and scene.counts.ndim == 2:
            problem = Problem(scene.counts, scene.psf, (*CPU, "--background", scene.background))
            tv, smooth = (program.solve(problem, "--prior", prior).summary["iterations"] for prior in ("tv", "smooth"))
            ratios.append(smooth / tv)
    yield row(
        "Smooth's iterations over TV's",
        median(ratios),
        1.5,
        False,
        f"{min(ratios):.2f} to {max(ratios):.2f} on {len(ratios)} scenes",
    )
    peak = program.solve(dense_problem((4096, 4096), (9, 9)), "--prior", "smooth", "--iterations", 10).summary
    yield row(
        "4096x4096, smooth: peak resident bytes a pixel",
        peak["peak_resident_bytes"] / 4096**2,
        90,
        False,
        "the whole process",
    )


def main() -> None:
    arguments = benchmark_parser(__doc__).parse_args()
    program = Program(arguments.program)
    arguments.output.mkdir(parents=True, exist_ok=True)
    with_peers = [*against_richardson_lucy(program), *times_to_gap(program)]
    rows = [*with_peers, *sizes(program), *two_threads(program), *busy_machine(program), *whole_commands(program)]
    for part in (smooth_prior, answers.wide_psfs, full_frames, answers.chosen_over_printed, answers.time_left):
        rows += part(program)
    (arguments.output / "targets.json").write_text(json.dumps(rows, indent=2) + "\n")
    figure = Figure(figsize=(12, 6), layout="constrained")
    plot = figure.subplots()
    plot.bar_label(
        plot.barh([str(each["measure"]) for each in with_peers], np.array([each["value"] for each in with_peers])),
        fmt="%.3g",
    )
    plot.invert_yaxis()
    figure.savefig(arguments.output / "peers.png")
    print(table(rows))


if __name__ == "__main__":
    main()
