from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

version: str

class Options:
    lam: float | None
    prior: str
    light_level: float | None
    light_power: float | None
    point_weight: float | None
    boundary: str
    precision: str
    threads: int

def solve(
    arrays: Sequence[Any],
    psf: NDArray[Any],
    options: Options,
    callback: Callable[[int, float, float, bool], bool | None] | None,
) -> tuple[Any, str, Any]: ...
def choose_options(
    shape: Sequence[int],
    read: Callable[[list[int], list[int]], Sequence[Any]],
    psf: NDArray[Any],
    options: Options,
    /,
) -> Options: ...
def tile_overlap(psf: NDArray[Any], /) -> list[int]: ...
def make_psf(spec: str, /) -> NDArray[np.float64]: ...
