"""What an image says of itself: its axes, its file's description, and its quality."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import COMPANIONS, is_on_gpu

_DIMENSIONS = {
    "T": "t time",
    "C": "c ch channel",
    "Z": "z plane depth",
    "Y": "y row",
    "X": "x col column",
    "S": "s rgb",
}


@dataclass(frozen=True)
class ImageFile:
    """A file's pixels, and what `phidecon info --json` says of it: `axes`, `pixel_size`, `optics` and so on.

    Of a FITS file, `info` also has the `header`, `quality` is its DQ or mask, and `variance` and `weights` come
    from its other extensions. Given one of these as its image, `restore` does what the program does with the file.
    """

    data: NDArray[Any] = field(repr=False)
    info: dict[str, Any]
    quality: NDArray[Any] | None = field(default=None, repr=False)
    variance: NDArray[Any] | None = field(default=None, repr=False)
    weights: NDArray[Any] | None = field(default=None, repr=False)

    @property
    def axes(self) -> str:
        """A letter of TCZYXS for each axis of `data`. S is colour."""
        return str(self.info["axes"])


@dataclass(frozen=True)
class Labelled:
    image: Any
    axes: str  # empty for YX or ZYX
    info: str  # as JSON, or empty
    companions: dict[str, Any]


def _axes_of_dimensions(names: Any) -> str:
    """Those of an xarray, unless they are the usual ones, or any is unknown."""
    letters = {word: letter for letter, words in _DIMENSIONS.items() for word in words.split()}
    axes = "".join(letters.get(str(name).lower(), "?") for name in names)
    return "" if "?" in axes or axes in ("YX", "ZYX") else axes


def take_labels(image: Any, keywords: dict[str, Any]) -> Labelled:
    """Takes out of `keywords` all that describes the image, and leaves the settings."""
    axes, info = keywords.pop("axes", None), keywords.pop("info", None)
    companions = {name: keywords.pop(name, None) for name in COMPANIONS}
    uses_errors = keywords.pop("errors", None) is not False
    if np.ndim(companions["plane_gains"]) == 1:
        companions["plane_gains"] = np.reshape(companions["plane_gains"], (-1, 1, 1))
    if isinstance(image, ImageFile):
        if uses_errors and companions["variance"] is None and companions["weights"] is None:
            companions |= {"variance": image.variance, "weights": image.weights}
        if companions["quality"] is None:
            companions["quality"] = image.quality
        image, info = image.data, info or image.info
    if hasattr(image, "dims") and hasattr(image, "data"):
        image, axes = image.data, axes or _axes_of_dimensions(image.dims)
    background = companions["background"]
    if background is not None and not is_on_gpu(background) and np.ndim(background) < 2:
        keywords["background"] = companions.pop("background")
    elif background is not None:
        keywords["background"] = 0
    return Labelled(image, axes or (info or {}).get("axes", ""), json.dumps(info) if info else "", companions)
