"""The README's picture: `restore`, given only the PSF, beside Richardson-Lucy at its best."""

import numpy as np
import scenes
from matplotlib.figure import Figure
from program import Problem, Program, benchmark_parser
from quality import best_richardson_lucy

SHAPE = (160, 160)


def main() -> None:
    arguments = benchmark_parser(__doc__).parse_args()
    program, random = Program(arguments.program), np.random.default_rng(10)
    figure = Figure(figsize=(9.6, 7.6), layout="constrained")
    cases = [("Cells", scenes.cells, "gaussian:2"), ("Filaments", scenes.filaments, "airy:5")]
    for plots, (name, paint, spec) in zip(
        figure.subplots(3, 4), [*cases, ("Stars on a galaxy", scenes.spiral, "moffat:3.5,3")], strict=True
    ):
        psf = program.array("psf", spec)
        shape = tuple(np.add(SHAPE, psf.shape) - 1)
        light = paint(random, shape)
        light *= 400 / light.max()
        if paint is scenes.spiral:
            light += scenes.splat(shape, random.uniform(0, shape, (250, 2)), 10 ** random.uniform(2.7, 4, 250))
        scene = scenes.observe(name, "", light, psf, 20, random)
        peer = best_richardson_lucy(program, Problem(scene.counts, psf, ("--background", 20), scene.truth))
        ours = program.solve(Problem(scene.counts, psf, (), scene.truth + 20), command="restore")
        images = {name: scene.truth, "Recorded": scene.counts - 20}
        images |= {"Richardson-Lucy": peer.image, "phidecon restore": ours.image - 20}
        for plot, (title, image) in zip(plots, images.items(), strict=True):
            error = np.mean((image - scene.truth) ** 2)
            plot.set_title(
                f"{title}, {10 * np.log10(scene.truth.max() ** 2 / error):.1f} dB" if error else title, size=10
            )
            plot.imshow(np.clip(image / 350, 0, 1) ** 0.6, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            plot.set_axis_off()
    arguments.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.output / "before-after.png", dpi=90)


if __name__ == "__main__":
    main()
