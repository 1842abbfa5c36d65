"""Widefield stacks as a camera gives them: the whole `restore` command, with its fit and its choices.

Run alone, it also restores 60x2048x2048, which takes several minutes and 3 GB of disk.
"""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import peers
import scenes
from answers import NUCLEUS_OPTICS, nucleus
from measuring import CPU, Row, median_pair, row
from program import Array, Program, benchmark_parser, table


def mirrored_to(stack: Array, shape: tuple[int, ...]) -> Array:
    return np.pad(stack, [(0, more) for more in np.subtract(shape, stack.shape)], "symmetric")


def restore(program: Program, counts: Array, *flags: object) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", counts)
        files = (f"{folder}/in.npy", "-o", f"{folder}/out.npy", "--summary", "/dev/stdout", "--quiet")
        return dict(json.loads(program("restore", *files, *CPU, *flags)))


def nuclei(program: Program, large: dict[tuple[int, int, int], int]) -> Iterator[Row]:
    """`large` has the budget for each shape, in GiB."""
    # As a real one is: its haze is not cut off, and its pupil is dimmer at the rim.
    cell, _ = nucleus(program, np.random.default_rng(0), "size=301,taper=1")
    counts = mirrored_to(cell, (40, 512, 512))
    psf = program.array("psf", f"{NUCLEUS_OPTICS},planes=79,size=127")
    summaries = []

    def seconds() -> float:
        summaries.append(restore(program, counts, "--psf", NUCLEUS_OPTICS))
        return float(summaries[-1]["total_seconds"])

    rival = partial(peers.iteration_ms, "scikit-image", counts.astype("f4"), psf.astype("f4"))
    ours, milliseconds = median_pair(seconds, rival, count=3)
    detail = f"{ours:.1f} s with {summaries[0]['iterations']} iterations, and {milliseconds:.0f} ms each"
    yield row("40x512x512: restore, in iterations of scikit-image", 1e3 * ours / milliseconds, 9, False, detail)
    yield row("40x512x512: peak GB", summaries[0]["peak_resident_bytes"] / 1e9, 1, False, "the whole process")
    for shape, budget in large.items():
        summary = restore(program, mirrored_to(cell, shape), "--psf", NUCLEUS_OPTICS, "--memory", f"{budget}G")
        name, detail = "x".join(map(str, shape)), f"{summary['total_seconds']:.0f} s in {summary['tiles']} tiles"
        slowing = summary["total_seconds"] / np.prod(shape) / (ours / counts.size)
        yield row(f"{name}: time a voxel over the small stack's", slowing, 1.5, False, detail)
        yield row(f"{name}: peak GiB", summary["peak_resident_bytes"] / 2**30, budget, False, "the whole process")


def beads(program: Program) -> Iterator[Row]:
    random = np.random.default_rng(0)
    psf = program.array("psf", "widefield:na=0.95,wavelength=520,index=1,dxy=108,dz=300,planes=35,size=75")
    scene = np.zeros(np.add((34, 384, 384), psf.shape) - 1)
    scene[34][tuple(random.integers(50, 408, (2, 24)))] = 3e5
    counts = scenes.observe("", "", scene, psf, 5, random).counts.astype("f4")
    chosen, smooth = restore(program, counts), restore(program, counts, "--prior", "smooth")
    ratio = chosen["total_seconds"] / smooth["total_seconds"]
    yield row(
        "Widefield beads: restore over the smooth prior", ratio, 5, False, f"{chosen['prior']}, {chosen['status']}"
    )


def full_frames(program: Program) -> Iterator[Row]:
    yield from nuclei(program, {(40, 1024, 1024): 1})
    yield from beads(program)


def main() -> None:
    program = Program(benchmark_parser(__doc__).parse_args().program)
    print(table([*nuclei(program, {(40, 1024, 1024): 1, (60, 2048, 2048): 4}), *beads(program)]))


if __name__ == "__main__":
    main()
