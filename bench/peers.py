"""Other deconvolution packages from PyPI, on the same problems."""

import contextlib
import itertools
import time
from collections.abc import Callable
from typing import Any

import diplib
import numpy as np
import pylops
import pyproximal
import RedLionfishDeconv
import scipy.fft
from measuring import THREADS
from program import Array, transfer_function
from skimage import restoration


def _scikit_image(image: Array, psf: Array, iterations: int) -> None:
    restoration.richardson_lucy(image, psf, iterations, clip=False)


def _diplib(image: Array, psf: Array, iterations: int) -> None:
    diplib.SetNumberOfThreads(THREADS)
    diplib.RichardsonLucy(diplib.Image(image, None), diplib.Image(psf, None), 0.0, iterations)


def _redlionfish(image: Array, psf: Array, iterations: int) -> None:
    volumes = [array.reshape((1, *array.shape)[-3:]) for array in (image, psf)]
    RedLionfishDeconv.doRLDeconvolutionFromNpArrays(*volumes, niter=iterations, method="cpu")


RICHARDSON_LUCY = {"scikit-image": _scikit_image, "DIPlib": _diplib, "RedLionfish": _redlionfish}


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def iteration_ms(peer: str, image: Array, psf: Array) -> float:
    """From the difference of a long run and a short one, which leaves out the set-up."""
    run = RICHARDSON_LUCY[peer]
    run(np.ones((8,) * image.ndim, "f4"), np.ones((3,) * image.ndim, "f4"), 1)  # imports and caches
    short = seconds_of(lambda: run(image, psf, 1))
    return 1e3 * (seconds_of(lambda: run(image, psf, 3)) - short) / 2


def _divergence(expected: Array, counts: Array) -> float:
    s, y = np.maximum(expected, 1e-10, dtype=float), counts.astype(float)
    return float(np.sum(y * np.log(np.maximum(y, 1e-300) / s) + s - y))


class _DualTerms(pyproximal.ProxOperator):  # type: ignore[misc]
    """KL, which PyProximal lacks, and its L21. Its own VStack would be slower: it goes through Moreau's identity."""

    def __init__(self, counts: Array, radius: float) -> None:
        super().__init__(None, False)
        self.counts = counts
        self.variation = pyproximal.L21(2, radius)

    def __call__(self, values: Array) -> float:
        return 0.0  # only logged

    def proxdual(self, dual: Array, sigma: float) -> Array:
        data, differences = dual[: self.counts.size], dual[self.counts.size :]
        data = (1 + data - np.sqrt((data - 1) ** 2 + 4 * sigma * self.counts)) / 2
        return np.concatenate([data, self.variation.proxdual(differences, sigma)])


class Pdhg:
    """PyProximal's PDHG in float32 on phidecon's objective, under the periodic boundary, with KL in the dual."""

    def __init__(self, counts: Array, psf: Array, lam: float) -> None:
        self.counts = counts.astype("f4")
        self.lam = lam
        transfer = transfer_function(psf, counts.shape).astype("c8")

        def convolve(spectrum: Array) -> Callable[[Array], Any]:
            return lambda x: scipy.fft.irfft2(scipy.fft.rfft2(x.reshape(counts.shape)) * spectrum, counts.shape).ravel()

        self.blur = pylops.FunctionOperator(convolve(transfer), convolve(transfer.conj()), counts.size, dtype="f4")
        self.differences = pylops.Gradient(counts.shape, kind="forward", dtype="f4")

    def objective(self, x: Array) -> float:
        return _divergence(self.blur @ x, self.counts.ravel()) + self.lam * float(
            np.hypot(*(self.differences @ x).reshape(2, -1)).sum(dtype=float)
        )

    def run(
        self, balance: float, weight: float, iterations: int, callback: Callable[[Array], None] | None = None
    ) -> None:
        """The differences are weighted by `weight` in K; tau / sigma is balance^2, and tau sigma |K|^2 is 1."""
        norm = float(np.sqrt(1 + 8 * weight**2))
        operator = pylops.VStack([self.blur, self.differences * weight], dtype="f4")
        pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Box(0),
            _DualTerms(self.counts.ravel(), self.lam / weight),
            operator,
            np.maximum(self.blur.H @ self.counts.ravel(), 0),
            tau=balance / norm,
            mu=1 / (balance * norm),
            niter=iterations,
            callback=callback,
        )

    def seconds_for(self, balance: float, weight: float, iterations: int) -> float:
        """The iterations alone, as for phidecon."""
        ends: list[float] = []
        self.run(balance, weight, iterations + 1, lambda _: ends.append(time.perf_counter()))
        return ends[-1] - ends[0]

    def iterations_to(self, objective: float, balance: float, weight: float, limit: int) -> int:
        count = 0

        def watch(x: Array) -> None:
            nonlocal count
            count += 1
            if (count < 100 or count % 5 == 0) and self.objective(x) < objective:
                raise InterruptedError

        with contextlib.suppress(InterruptedError):
            self.run(balance, weight, limit, watch)
        return count

    def tuned(self, objective: float, limit: int = 1500) -> tuple[int, float, float]:
        """The fewest iterations, with their balance and weight, in a grid searched on this very problem."""
        mean = float(self.counts.mean())
        best = (limit, mean, 1.0)
        for factor, weight in itertools.product((3, 1, 10, 0.3, 30), (3, 1, 10, 0.3)):
            settings = (factor * mean, weight * float(np.sqrt(self.lam)))
            best = min(best, (self.iterations_to(objective, *settings, best[0]), *settings), key=lambda entry: entry[0])
        return best
