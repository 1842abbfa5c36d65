"""Richardson-Lucy as it is usually written for a GPU, once for CuPy, PyTorch and NumPy."""

import importlib
import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from program import Array
from pupil import signal_to_error

# Momentum is Biggs and Andrews' vector extrapolation. The Wiener back projector follows Guo et al. (2020).
# Its noise term, and the magnitude of K below which it is cut off: one that suits light sheets, and a sharper one.
WIENER = {"Wiener": (0.05, 0.06), "sharp Wiener": (0.005, 0.006)}
VARIANTS = ("plain", "momentum", *WIENER)
TINY = 1e-6


class Arrays:
    """What differs between the libraries."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.library = importlib.import_module(name)

    def upload(self, array: Array) -> Any:
        array = np.ascontiguousarray(array, "f4")
        return self.library.asarray(array, device="cuda") if self.name == "torch" else self.library.asarray(array)

    def download(self, array: Any) -> Array:
        """It waits for the work so far."""
        return np.asarray(array.cpu() if self.name == "torch" else array.get() if self.name == "cupy" else array)


def iterates(arrays: Arrays, counts: Array, psf: Array, padded: tuple[int, ...], variant: str) -> Iterator[Any]:
    """Each estimate of the frame in turn. The counts are mirrored out to the padded size, and convolutions wrap."""
    fft, axes = arrays.library.fft, tuple(range(counts.ndim))
    borders = [(more // 2, more - more // 2) for more in np.subtract(padded, counts.shape)]
    frame = tuple(slice(before, before + length) for (before, _), length in zip(borders, counts.shape, strict=True))
    observed = arrays.upload(np.pad(counts, borders, "symmetric"))
    kernel = np.pad(psf / psf.sum(), [(0, more) for more in np.subtract(padded, psf.shape)])
    forward = fft.rfftn(arrays.upload(np.roll(kernel, [-(taps // 2) for taps in psf.shape], axes)))
    backward = arrays.library.conj(forward) * 1  # PyTorch would otherwise conjugate at each use
    if variant in WIENER:  # K* / (|K|^2 + noise), scaled to pass a flat image unchanged
        noise, cut_off = WIENER[variant]
        backward = backward * (1 + noise) / (abs(forward) ** 2 + noise) * (abs(forward) >= cut_off)

    def convolve(image: Any, spectrum: Any) -> Any:
        return fft.irfftn(fft.rfftn(image) * spectrum, padded, axes)

    estimate = start = observed.clip(min=TINY)
    last_step = None
    while True:
        previous = estimate
        estimate = (start * convolve(observed / convolve(start, forward).clip(min=TINY), backward)).clip(min=TINY)
        yield estimate[frame]
        if variant != "momentum":
            start = estimate
            continue
        step = estimate - start
        share = 0 if last_step is None else ((step * last_step).sum() / ((last_step**2).sum() + TINY)).clip(0, 1)
        start, last_step = (estimate + share * (estimate - previous)).clip(min=TINY), step


def iteration_ms(arrays: Arrays, estimates: Iterator[Any]) -> float:
    def seconds_for(count: int) -> float:
        start = time.perf_counter()
        last = next(itertools.islice(estimates, count - 1, None))
        arrays.download(last[..., :1, :1])
        return time.perf_counter() - start

    seconds_for(4)  # plans, compilation and the memory pool
    return 1e3 * seconds_for(20) / 20


def scores(arrays: Arrays, estimates: Iterator[Any], part: Any, truth: Array, most: int) -> dict[int, float]:
    """Of a part of the frame in dB, at counts of iterations that grow by a third."""
    counts = set(np.geomspace(1, most, round(np.log(most) / np.log(4 / 3)) + 1).round())
    numbered = enumerate(itertools.islice(estimates, most), 1)
    return {
        n: signal_to_error(arrays.download(image[part]).astype("f8"), truth) for n, image in numbered if n in counts
    }
