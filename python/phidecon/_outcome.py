"""What a run tells its caller: progress on the way, and a result."""

import json
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Progress:
    """One iteration. The objective and the gap estimate are NaN between checks.

    `fraction` runs from 0 to 1 over the choosing and the solve together. `seconds_left` is NaN until it can be told.
    """

    iteration: int
    objective: float
    gap_estimate: float
    choosing_lambda: bool
    fraction: float = 0
    seconds_left: float = math.nan


@dataclass(frozen=True)
class Result:
    """The image has the input's shape and units, and is where the input was. The summary has --summary's keys.

    With stars or the points prior, `points` is the layer of point sources, and image - points is the smooth layer.
    With stars, `catalogue` is a structured array of x, y, z, flux, flux_error, flags, channel and time.

    `psf` is the PSF if it was measured or estimated, or a list with one for each channel. `maps` has those that
    `restore` estimated, as keywords for `deblur`. `residual` is the data less the blurred result, in multiples of its
    own spread, and NaN where a pixel was left out. Away from the frame, it should look like noise.
    """

    image: Any
    summary: dict[str, Any]
    points: Any = None
    catalogue: Any = None
    psf: Any = None
    maps: dict[str, Any] = field(default_factory=dict)
    residual: Any = None


Callback = Callable[[Progress], bool | None]


def native_callback(callback: Callback | None) -> Callable[..., bool | None] | None:
    return None if callback is None else lambda *figures: callback(Progress(*figures))


def parse_summary(text: str, stacklevel: int) -> dict[str, Any]:
    """Its warnings are issued too."""
    summary: dict[str, Any] = json.loads(text)
    for message in summary["warnings"]:
        warnings.warn(message, RuntimeWarning, stacklevel=stacklevel + 1)
    return summary
