"""Seeded files of each kind that users restore, made by other models than phidecon solves."""

import json
import pickle
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scenes
import tifffile
from PIL import Image
from program import Array
from pupil import Pupil, record
from scipy import ndimage, signal
from skimage import data

from gpu.steps import Bundle

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Job:
    name: str
    arguments: tuple[object, ...]  # of `restore`, with the input first
    # If they are known: what was recorded, the scene, and a PSF that is cut to a usual size.
    counts: Array | None = None
    truth: Array | None = None
    psf: Array | None = None
    z_weight: float = 1


@dataclass(frozen=True)
class Restored:
    seconds: float  # from command to file
    summary: dict[str, Any]
    image: Array


def restore(bundle: Bundle, job: Job, device: str, *flags: object) -> Restored:
    output, summary = bundle.scratch / "restored.tif", bundle.scratch / "restored.json"
    files = ("-o", output, "--summary", summary, "--overwrite", "--quiet")
    # A whole solve would take the virtual GPU many minutes, and so would the trials.
    brief = bundle.size((), ("--iterations", 3, "--lambda", 0.02, "--prior", "smooth", "--coarse-start", 0))
    start = time.perf_counter()
    bundle.program("restore", *job.arguments, *files, "--device", device, *brief, *flags)
    return Restored(time.perf_counter() - start, json.loads(summary.read_text()), tifffile.imread(output))


def saved(folder: Path, name: str, counts: Array, axes: str) -> Path:
    path = folder / f"{name} {'x'.join(map(str, counts.shape))}.tif"
    tifffile.imwrite(path, np.minimum(counts, 65535).astype("u2"), imagej=True, metadata={"axes": axes})
    return path


def _stack(folder: Path, name: str, shape: Shape, lens: Pupil, psf_shape: tuple[int, int]) -> Job:
    slab = np.clip(3 - np.abs(np.linspace(-3.5, 3.5, shape[0])), 0, 1)[:, None, None]
    specimen = scenes.cells(np.random.default_rng(1), (shape[0], shape[1] + 32, shape[2] + 32)) * slab
    counts, truth = record(specimen, lens, lens, 2000, 1)
    psf = lens.psf(min(psf_shape[0], 2 * shape[0] - 1), min(psf_shape[1], shape[2] // 2 | 1))
    return Job(name, (saved(folder, name, counts, "ZYX"), "--psf", lens.spec()), counts, truth, psf, lens.dxy / lens.dz)


def widefield(folder: Path, shape: Shape) -> Job:
    return _stack(folder, "widefield", shape, Pupil(spherical=0.2, rim=0.7), (79, 127))


def confocal(folder: Path, shape: Shape) -> Job:
    return _stack(folder, "confocal", shape, Pupil(rim=0.7, dxy=60, dz=150, excitation=488), (25, 17))


def _moffat(side: int, fwhm: float) -> Array:
    radius = np.hypot(*(np.indices((side, side)) - side // 2))
    psf = (1 + (2 * radius / fwhm) ** 2 * (2 ** (1 / 3) - 1)) ** -3.0
    return np.asarray(psf / psf.sum())


def star_field(folder: Path, shape: Shape) -> Job:
    """With no PSF given. The stars lie on a grid three times as fine, over a sky and a galaxy."""
    random = np.random.default_rng(2)
    count, fine = max(shape[0] * shape[1] // 1600, 12), (3 * shape[0], 3 * shape[1])
    stars = scenes.splat(fine, random.uniform(0, fine, (count, 2)), 10 ** random.uniform(3.5, 5.5, count))
    light = signal.fftconvolve(stars.astype("f4"), _moffat(75, 9.6).astype("f4"), "same")
    light = light.reshape(shape[0], 3, shape[1], 3).sum((1, 3)) + 200 + 400 * scenes.spiral(random, shape)
    return Job("star field", (saved(folder, "stars", random.poisson(light), "YX"),))


def photograph(folder: Path, shape: Shape) -> Job:
    """A shaken JPEG in colour, with no PSF given."""
    picture = data.astronaut()
    more = [(0, max(wanted - own, 0)) for wanted, own in zip(shape, picture.shape, strict=False)]
    light = (np.pad(picture, [*more, (0, 0)], "symmetric")[: shape[0], : shape[1]] / 255) ** 2.2
    along = np.linspace(-1, 1, 400)
    shake = np.histogram2d(4 * np.sin(2.5 * along) + 8.5, 5 * along**2 + 1.5 * along + 6.8, 17, [(0, 17)] * 2)[0]
    light = ndimage.convolve(light, shake[..., None] / shake.sum())
    encoded = 255 * light ** (1 / 2.2) + np.random.default_rng(3).normal(0, 1.5, light.shape)
    path = folder / f"photograph {shape[0]}x{shape[1]}.jpg"
    Image.fromarray(np.clip(encoded.round(), 0, 255).astype("u1")).save(path, quality=92)
    return Job("photograph", (path,))


def large_frame(folder: Path, shape: Shape) -> Job:
    random, psf = np.random.default_rng(4), _moffat(25, 4)
    scene = scenes.observe("", "", 300 * scenes.cells(random, (shape[0] + 24, shape[1] + 24)), psf, 0, random)
    np.save(folder / "moffat.npy", psf)
    arguments = (saved(folder, "frame", scene.counts, "YX"), "--psf", folder / "moffat.npy")
    return Job("large frame", arguments, scene.counts, scene.truth, psf)


def time_series(folder: Path, shape: Shape) -> Job:
    """Cells that drift by a pixel a frame."""
    random = np.random.default_rng(5)
    light = ndimage.gaussian_filter(100 * scenes.cells(random, (shape[1], shape[2] + shape[0])), 1.6)
    counts = random.poisson([light[:, frame : frame + shape[2]] for frame in range(shape[0])])
    return Job("time series", (saved(folder, "series", counts, "TYX"), "--psf", "airy:4.5"))


Maker = Callable[[Path, Shape], Job]
# Each kind's shape for `measure`, for `check`, and on the virtual GPU.
SHAPES: dict[Maker, tuple[Shape, Shape, Shape]] = {
    widefield: ((40, 512, 512), (31, 187, 187), (6, 16, 16)),
    confocal: ((32, 512, 512), (24, 131, 131), (6, 16, 16)),
    star_field: ((2048, 2048), (509, 641), (96, 96)),
    photograph: ((1000, 1500), (487, 509), (64, 64)),
    large_frame: ((4096, 4096), (1021, 1531), (40, 48)),
    time_series: ((30, 512, 512), (11, 127, 191), (3, 24, 24)),
}


def make(bundle: Bundle, maker: Maker, is_full_size: bool) -> Job:
    """Later steps find it in the scratch folder."""
    full, modest, tiny = SHAPES[maker]
    stored = bundle.scratch / f"{maker.__name__}.pickle"
    if not stored.exists():
        stored.write_bytes(pickle.dumps(maker(bundle.scratch, bundle.size(full if is_full_size else modest, tiny))))
    job: Job = pickle.loads(stored.read_bytes())
    return job


def all_jobs(bundle: Bundle, is_full_size: bool) -> Iterator[Job]:
    """The user's own come first."""
    for arguments in bundle.own_jobs:
        yield Job(Path(arguments[0]).name, tuple(arguments))
    for maker in SHAPES:
        yield make(bundle, maker, is_full_size)


def distance(image: Array, reference: Array) -> float:
    """In relative L2 norm."""
    return float(np.linalg.norm(image.astype("f8") - reference) / np.linalg.norm(reference.astype("f8")))
