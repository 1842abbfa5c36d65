"""`restore --catalogue` against photutils' PSF photometry, on generated clusters; and its time on large fields."""

import json
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from measuring import CPU
from photutils.background import Background2D
from photutils.detection import DAOStarFinder
from photutils.psf import IterativePSFPhotometry, MoffatPSF, SourceGrouper
from program import Array, Program, benchmark_parser, table
from scipy import spatial

SKY = 200
BETA = 3
REACH = 24


@dataclass(frozen=True)
class Cluster:
    counts: Array
    stars: Array  # rows of x, y and flux
    fwhm: float

    @property
    def alpha(self) -> float:
        return float(self.fwhm / (2 * np.sqrt(2 ** (1 / BETA) - 1)))


def cluster(side: int, count: int, fwhm: float, tilt: float, seed: int) -> Cluster:
    """Moffat stars over a galaxy. From the middle to the right edge, they widen by the share `tilt`."""
    random = np.random.default_rng(seed)
    y, x = np.indices((side, side))
    light = np.pad(SKY + 400 * np.exp(-np.hypot(y - 0.45 * side, (x - 0.55 * side) / 1.5) / (0.08 * side)), REACH + 1)
    stars = np.c_[random.uniform(0, side - 1, (count, 2)), 10 ** random.uniform(3, 5.5, count)]
    rows, columns = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]
    for column, row, flux in stars:
        alpha = Cluster(light, stars, fwhm * (1 + tilt * (2 * column / side - 1))).alpha
        shape = (1 + ((rows - row % 1) ** 2 + (columns - column % 1) ** 2) / alpha**2) ** -BETA
        light[rows + int(row) + REACH + 1, columns + int(column) + REACH + 1] += flux * shape / shape.sum()
    return Cluster(random.poisson(light[REACH + 1 : -REACH - 1, REACH + 1 : -REACH - 1]).astype("f4"), stars, fwhm)


def by_phidecon(program: Program, field: Cluster) -> tuple[Array, float]:
    """With no flags, and the time of the whole restoration."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/in.npy", field.counts)
        files = (f"{folder}/in.npy", "-o", f"{folder}/out.npy", "--catalogue", f"{folder}/stars.csv")
        summary = json.loads(program("restore", *files, *CPU, "--quiet", "--summary", "/dev/stdout"))
        return np.loadtxt(f"{folder}/stars.csv", delimiter=",", skiprows=1)[:, :3], summary["total_seconds"]


def by_photutils(field: Cluster) -> tuple[Array, float]:
    """It is given the true PSF of the field's middle, and the true noise."""
    start = time.perf_counter()
    photometry = IterativePSFPhotometry(
        MoffatPSF(alpha=field.alpha, beta=BETA),
        2 * round(field.fwhm) + 1,
        DAOStarFinder(5 * np.sqrt(SKY), field.fwhm),
        grouper=SourceGrouper(2 * field.fwhm),
        maxiters=2,
        aperture_radius=field.fwhm,
        sub_shape=2 * REACH + 1,
    )
    found = photometry(field.counts - Background2D(field.counts, 16).background, error=np.sqrt(field.counts))
    listed = np.c_[found["x_fit"], found["y_fit"], found["flux_fit"]]
    return listed[np.isfinite(listed).all(1) & (listed[:, 2] > 0)], time.perf_counter() - start


def judged(listed: Array, field: Cluster) -> dict[str, object]:
    """The errors are medians over the stars above 10,000 photons, and the flux's is about the common scale."""
    away, nearest = spatial.KDTree(listed[:, :2]).query(field.stars[:, :2])
    is_bright = field.stars[:, 2] > 1e4
    ratios = (listed[nearest, 2] / field.stars[:, 2])[is_bright]
    return {
        "found, %": 100 * float(np.mean(away < 1)),
        "false": int(np.sum(spatial.KDTree(field.stars[:, :2]).query(listed[:, :2])[0] > 1)),
        "position error": float(np.median(away[is_bright])),
        "flux scale": float(np.median(ratios)),
        "flux error, %": 100 * float(np.median(np.abs(ratios / np.median(ratios) - 1))),
    }


def comparisons(program: Program) -> Iterator[dict[str, object]]:
    for name, fwhm, tilt in (("plain", 3.2, 0), ("undersampled", 1.7, 0), ("tilted", 3.2, 0.2)):
        field = cluster(512, 500, fwhm, tilt, 40)
        for tool, (listed, seconds) in (("phidecon", by_phidecon(program, field)), ("photutils", by_photutils(field))):
            yield {"field": name, "tool": tool, **judged(listed, field), "seconds": seconds}


def large_fields(program: Program) -> Iterator[dict[str, object]]:
    for side, count in ((2048, 2500), (4096, 10000)):
        field = cluster(side, count, 3.2, 0, 41)
        listed, seconds = by_phidecon(program, field)
        yield {"field": f"{side}x{side}", "tool": "phidecon", **judged(listed, field), "seconds": seconds}


def main() -> None:
    arguments = benchmark_parser(__doc__).parse_args()
    program = Program(arguments.program)
    text = table([*comparisons(program), *large_fields(program)])
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "star_fields.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
