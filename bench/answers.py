"""Time to an answer: `restore` with only the PSF, from command to file, as ratios within this run."""

import json
import os
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import peers
import scenes
from measuring import THREADS, Row, median_pair, row
from program import Array, Program

NUCLEUS_OPTICS = "widefield:na=1.45,wavelength=461,index=1.512,dxy=130,dz=300"


def nucleus(program: Program, random: np.random.Generator, optics: str = "size=101") -> tuple[Array, Array]:
    """A widefield stack of one cell, from a camera with an offset, under a PSF twice as deep."""
    psf = program.array("psf", f"{NUCLEUS_OPTICS},planes=79,{optics}")
    shape = (40, 201, 101)
    radius = np.linalg.norm((np.moveaxis(np.indices(shape), 0, -1) - np.divide(shape, 2)) / (12, 70, 36), axis=-1)
    scene = (radius < 1) * np.exp(0.5 * scenes.texture(random, shape, 1.5))
    padded = np.pad(scene * 2e4, [(taps // 2,) * 2 for taps in psf.shape])
    return (scenes.observe("", "", padded, psf, 0, random).counts * 2 + 1500).astype("u2"), psf


def bars(program: Program, random: np.random.Generator) -> tuple[Array, Array]:
    """Bright bars in the dark, under a widefield PSF as large as the stack."""
    psf = program.array("psf", "widefield:na=1.4,wavelength=500,index=1.515,dxy=160,dz=300,planes=31,size=63")
    scene = np.zeros((32, 64, 64))
    for number in range(6):
        scene[9 + 3 * number : 11 + 3 * number, 18 + 5 * number : 21 + 5 * number, 16:48] = 1e5
    padded = np.pad(scene, [(taps // 2,) * 2 for taps in psf.shape])
    return scenes.observe("", "", padded, psf, 0, random).counts.astype("f4"), psf


def painted(
    program: Program,
    random: np.random.Generator,
    paint: Callable[[np.random.Generator, tuple[int, ...]], Array],
    shape: tuple[int, ...],
    spec: str,
    background: float,
) -> tuple[Array, Array]:
    """A scene of 100 photons a pixel."""
    psf = program.array("psf", spec)
    scene = paint(random, tuple(np.add(shape, psf.shape) - 1))
    return scenes.observe("", "", scene * 100 / scene.mean(), psf, background, random).counts, psf


def restore_command(program: Program, folder: str, counts: Array, psf: Array, threads: int = THREADS) -> list[str]:
    np.save(f"{folder}/in.npy", counts)
    np.save(f"{folder}/psf.npy", psf)
    files = (f"{folder}/in.npy", "--psf", f"{folder}/psf.npy", "-o", f"{folder}/out.npy", "--overwrite")
    return [str(word) for word in (program.path, "restore", *files, "--device", "cpu", "--threads", threads)]


def seconds_for(command: list[str]) -> float:
    return peers.seconds_of(lambda: subprocess.run(command, check=True, capture_output=True))


def wide_psfs(program: Program) -> Iterator[Row]:
    for make in (nucleus, bars):
        counts, psf = make(program, np.random.default_rng(0))
        with tempfile.TemporaryDirectory() as folder:
            ours, milliseconds = median_pair(
                partial(seconds_for, restore_command(program, folder, counts, psf)),
                partial(peers.iteration_ms, "scikit-image", counts.astype("f4"), psf.astype("f4")),
                count=3,
            )
        measure = f"Widefield {make.__name__}: restore, in iterations of scikit-image"
        yield row(measure, 1e3 * ours / milliseconds, 60, False, f"{ours:.1f} s, and {milliseconds:.0f} ms each")


def chosen_over_printed(program: Program) -> Iterator[Row]:
    random = np.random.default_rng(1)
    for paint, shape, spec, background, target in [
        (scenes.cells, (256, 256), "gaussian:2", 5, 2.5),
        (scenes.filaments, (256, 256), "airy:3", 5, 2.5),
        (scenes.stars, (256, 256), "moffat:3,3", 100, 2.5),
        (scenes.spiral, (512, 512), "moffat:3,3", 100, 2.5),
        (scenes.cells, (680, 1100), "gaussian:2", 5, 2.5),
        (scenes.filaments, (32, 64, 64), "gaussian:1.3,1.5", 5, 2.5),
        (scenes.cells, (32, 128, 128), "gaussian:1.3,1.5", 5, 2.5),
        (scenes.cells, (2048, 2048), "gaussian:2", 5, 1.3),
        (scenes.filaments, (2048, 2048), "airy:3", 5, 1.3),
        (scenes.spiral, (2048, 2048), "moffat:3,3", 100, 1.3),
    ]:
        counts, psf = painted(program, random, paint, shape, spec, background)
        with tempfile.TemporaryDirectory() as folder:
            command = restore_command(program, folder, counts, psf)
            summary = json.loads(program(*command[1:], "--quiet", "--summary", "/dev/stdout"))
            printed = [command[0], *shlex.split(summary["command"])[1:]]
            chosen, given = median_pair(partial(seconds_for, command), partial(seconds_for, printed), count=9)
        measure = f"{paint.__name__.capitalize()}, {'x'.join(map(str, shape))}: restore over its printed command"
        yield row(measure, chosen / given, target, False, f"{chosen:.2f} and {given:.2f} s, {summary['prior']}")


def error_in_time_left(program: Program, name: str, counts: Array, psf: Array) -> Row:
    """As the bar on a terminal states it, from a quarter of the way until the last 2 s, as it shows whole seconds.

    On one thread, so that even a fast machine leaves enough of the run to judge.
    """
    screen, terminal = os.openpty()
    stated = []
    with tempfile.TemporaryDirectory() as folder:
        command = restore_command(program, folder, counts, psf, threads=1)
        start = time.perf_counter()
        with subprocess.Popen(command, stderr=terminal):
            while b"wrote" not in (text := os.read(screen, 4096)) and b"error" not in text:
                stated += [(time.perf_counter() - start, int(left)) for left in re.findall(rb"(\d+) s left", text)]
        total = time.perf_counter() - start
    os.close(screen)
    os.close(terminal)
    errors = [abs(np.log(left / (total - now))) for now, left in stated if total / 4 < now < total - 2]
    worst = np.exp(max(errors, default=np.nan))
    return row(f"{name}: worst factor in the time left", worst, 2, False, f"of {total:.0f} s")


def time_left(program: Program) -> Iterator[Row]:
    random = np.random.default_rng(0)
    yield error_in_time_left(program, "Widefield nucleus", *nucleus(program, random))
    for paint, shape, spec, background in [
        (scenes.cells, (4096, 4096), "gaussian:2", 5),
        (scenes.spiral, (3072, 3072), "moffat:3,3", 100),
        (scenes.stars, (3072, 3072), "moffat:3,3", 100),
        (scenes.filaments, (64, 320, 320), "gaussian:1.3,1.5", 5),
    ]:
        name = f"{paint.__name__.capitalize()}, {'x'.join(map(str, shape))}"
        yield error_in_time_left(program, name, *painted(program, random, paint, shape, spec, background))
