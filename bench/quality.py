"""How good the pictures are: --prior auto, against TV and against Richardson-Lucy stopped at its best."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from program import Array, Problem, Program, Run, benchmark_parser, table
from scenes import Scene, all_scenes, flux_errors, star_field
from stacks import aberrated_stacks

CPU = ("--device", "cpu", "--threads", 1)
Row = dict[str, object]


def best_richardson_lucy(program: Program, problem: Problem, most: int = 1000) -> Run:
    """It looks at the truth, which no user can do."""
    flags = ("--method", "richardson-lucy", "--iterations")
    trace = program.solve(problem, *flags, most, traced=True).trace
    return program.solve(problem, *flags, int(trace["iteration"][np.argmax(trace["psnr"])]))


def draw(path: Path, truth: Array, images: dict[str, Array], is_sparse: bool) -> None:
    """On one scale. A stack shows its brightest values along z."""
    figure = Figure(figsize=(3.2 * len(images), 3.5), layout="constrained")
    top = np.percentile(truth, 99.7) if is_sparse else truth.max()
    for plot, (title, image) in zip(figure.subplots(1, len(images)), images.items(), strict=True):
        shown = np.clip((image.max(0) if image.ndim == 3 else image) / (top or truth.max()), 0, 1)
        plot.imshow(shown**0.6, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        plot.set_title(title)
        plot.set_axis_off()
    figure.savefig(path)


def judge(program: Program, output: Path, scene: Scene) -> Row:
    problem = Problem(scene.counts, scene.psf, (*CPU, "--background", scene.background), scene.truth)
    runs = {
        "Richardson-Lucy": best_richardson_lucy(program, problem),
        "TV": program.solve(problem),
        "auto": program.solve(problem, "--prior", "auto"),
    }
    psnr = {name: round(run.summary["psnr"], 2) for name, run in runs.items()}
    images = {"truth": scene.truth, "input": scene.counts - scene.background}
    images |= {f"{name}, {psnr[name]:.1f} dB": run.image for name, run in runs.items()}
    draw(output / f"{scene.name}.png", scene.truth, images, scene.kind in ("stars", "astronomy"))
    gain = psnr["auto"] - max(psnr["TV"], psnr["Richardson-Lucy"])
    return {
        "scene": scene.name,
        "kind": scene.kind,
        **psnr,
        "prior": runs["auto"].summary["prior"],
        "gain": round(gain, 2),
    }


def by_kind(rows: list[Row]) -> list[Row]:
    def summarise(kind: object) -> Row:
        chosen = [row for row in rows if row["kind"] == kind]
        gain, auto, tv = (np.array([row[key] for row in chosen]) for key in ("gain", "auto", "TV"))
        figures = {"median over TV": np.median(auto - tv), "median gain": np.median(gain), "least gain": gain.min()}
        return {"kind": kind, "scenes": len(chosen), **figures}

    return [summarise(kind) for kind in dict.fromkeys(row["kind"] for row in rows)]


def photometry(program: Program, fields: int) -> Row:
    errors: list[float] = []
    least = np.inf
    for field in map(star_field, range(fields)):
        scene = field.scene
        image = program.solve(Problem(scene.counts, scene.psf, ("--device", "cpu")), "--prior", "auto").image
        errors.extend(flux_errors(field, image - scene.background))
        least = min(least, float(image.min()) / scene.background)
    return {
        "stars above 20 sigma": len(errors),
        "median flux error, %": 100 * np.median(errors),
        "least pixel / sky": least,
    }


def main() -> None:
    arguments = benchmark_parser(__doc__, seeds=1).parse_args()
    program = Program(arguments.program)
    arguments.output.mkdir(parents=True, exist_ok=True)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    scenes = all_scenes(program, seeds)
    with ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(partial(judge, program, arguments.output), scenes))
    stacks = aberrated_stacks(program, arguments.output, seeds)
    text = "\n".join(map(table, (rows, by_kind(rows), [photometry(program, 6)], stacks)))
    (arguments.output / "quality.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
