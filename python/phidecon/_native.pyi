from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
keywords: list[str]

class Options:
    lam: float | None
    prior: str
    add_back: float
    tolerance: float
    boundary: str
    precision: str
    threads: int

def solve(
    arrays: Sequence[Any],
    psf: NDArray[Any],
    options: Options,
    callback: Callable[..., bool | None] | None,
    stated: Sequence[str] | None,
) -> tuple[Any, str, Any]: ...
def survey(
    shape: Sequence[int],
    read: Callable[[list[int], list[int]], Sequence[Any]],
    psf: NDArray[Any],
    options: Options,
    stated: Sequence[str],
    /,
) -> tuple[Options, list[str]]: ...
def measure_psf(
    arrays: Sequence[Any], saturation: float | None, bead_diameter: float, z_weight: float, is_to_restore: bool
) -> tuple[NDArray[np.float64], list[float], list[float], list[tuple[list[float], float, str]], str, list[str]]: ...
def prior_for_measured_psf(options: Options, /) -> str: ...
def run_job(restores: bool, words: Sequence[bytes], callback: Callable[..., bool | None] | None) -> str: ...
def run_program(words: Sequence[bytes], /) -> int: ...
def read_file(
    name: bytes, axes: str, hdu: int | None, series: int | None, allocate: Callable[[str], NDArray[Any]]
) -> None: ...
def sampling_warning(spec: str, /) -> str | None: ...
def fit_psf_spec(spec: str, shape: Sequence[int], /) -> tuple[str, float | None]: ...
def choose_options(
    shape: Sequence[int],
    read: Callable[[list[int], list[int]], Sequence[Any]],
    psf: NDArray[Any],
    options: Options,
    /,
) -> Options: ...
def tile_overlap(psf: NDArray[Any], options: Options, /) -> list[int]: ...
def make_psf(spec: str, /) -> NDArray[np.float64]: ...

class MinimiseOptions: ...

def minimise(
    x0: NDArray[np.float64],
    dual0: NDArray[np.float64] | None,
    terms: dict[str, Any],
    options: MinimiseOptions,
    callback: Callable[[tuple[Any, ...], NDArray[np.float64]], bool | None] | None,
    trace: bool,
) -> tuple[tuple[NDArray[np.float64], ...], str, MinimiseOptions, float, tuple[Any, ...], list[tuple[Any, ...]]]: ...
