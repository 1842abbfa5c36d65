from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str
options: str

_Callback = Callable[..., bool | None] | None
_Stated = Sequence[tuple[str, bytes]]

class Request:
    looks_for_faults: bool
    alike_jobs: int
    def __init__(self, restores: bool, stated: _Stated, psfs: Sequence[Any], /) -> None: ...

def suits_solver(request: Request, /) -> bool: ...
def solve(request: Request, arrays: Sequence[Any], callback: _Callback) -> tuple[Any, str, Any]: ...
def run_arrays(
    request: Request, arrays: Sequence[Any], axes: str, info: str, callback: _Callback, with_residual: bool = False
) -> tuple[
    Any, str, Any, dict[str, NDArray[np.float32]], list[NDArray[np.float64] | None], list[tuple[Any, ...]], Any
]: ...
def shell_word(text: bytes, /) -> str: ...
def block_of_map(
    plan: str, role: str, shape: Sequence[int], axes: str, info: str, first: Sequence[int], lengths: Sequence[int], /
) -> NDArray[np.float32]: ...
def plan_in_parts(
    request: Request, shape: Sequence[int], axes: str, info: str, read: Callable[..., Sequence[Any]], chooses: bool, /
) -> tuple[str, list[NDArray[np.float64] | None]]: ...
def optics_of(shape: Sequence[int], axes: str, info: str, /) -> tuple[str, list[tuple[str, float]]]: ...
def measure_psf(
    arrays: Sequence[Any], saturation: float | None, bead_diameter: float, z_weight: float
) -> tuple[NDArray[np.float64], list[float], list[float], list[tuple[list[float], float, str]], str, list[str]]: ...
def run_job(
    restores: bool, input: bytes, output: bytes, stated: _Stated, psfs: Sequence[Any], callback: _Callback
) -> str: ...
def run_program(words: Sequence[bytes], /) -> int: ...
def read_file(
    name: bytes, axes: str, hdu: int | None, series: int | None, allocate: Callable[[str, str], NDArray[Any]]
) -> None: ...
def sampling_warning(spec: str, /) -> str | None: ...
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
