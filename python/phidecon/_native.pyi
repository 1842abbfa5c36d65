from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str

class Options:
    lam: float | None
    boundary: str
    precision: str
    threads: int

def solve(
    arrays: Sequence[Any],
    psf: NDArray[Any],
    options: Options,
    callback: Callable[[int, float, float, bool], bool | None] | None,
) -> tuple[Any, str]: ...
def choose_lambda(
    shape: Sequence[int],
    read: Callable[[list[int], list[int]], Sequence[Any]],
    psf: NDArray[Any],
    options: Options,
    /,
) -> float: ...
def tile_overlap(psf: NDArray[Any], /) -> list[int]: ...
def make_psf(spec: str, /) -> NDArray[np.float64]: ...
