"""From files to files, as the program runs: in tiles if memory is short, and able to resume."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import host_array
from ._outcome import Callback, native_callback, parse_summary

FileName = str | os.PathLike[str]

_SWITCHES = {"psf_centre", "psf_subtract_pedestal", "psf_denoise", "adaptive_beta", "dq", "srgb", "resume"}
_SWITCHES |= {"overwrite", "dry_run"}
_FILE_KEYWORDS = {"axes", "hdu", "series", "mask", "truth", "memory", "tile", "summary", "trace", "report"}
_FILE_KEYWORDS |= {"output_type", "output_scale", "points_output", "smooth_output"}
_MAY_BE_NONE = {"saturation", "fill", "margin", "margin_z"}


@dataclass(frozen=True)
class ImageFile:
    """A file's pixels, and what `phidecon info --json` says of it: `axes`, `pixel_size`, `optics` and so on."""

    data: NDArray[Any] = field(repr=False)
    info: dict[str, Any]

    @property
    def axes(self) -> str:
        """A letter of TCZYXS for each axis of `data`. S is colour."""
        return str(self.info["axes"])


def require_file_support() -> None:
    if not hasattr(_native, "run_job"):
        raise RuntimeError(
            "this phidecon was built without the image format libraries; install a wheel, or run scripts/build.sh "
            "to get them and install again"
        )


def read(file: FileName, *, axes: str = "", series: int | None = None, hdu: int | None = None) -> ImageFile:
    """Reads any file that the `phidecon` command does, whole. It raises ValueError, saying why, if it cannot."""
    require_file_support()
    images = []

    def allocate(description: str) -> NDArray[Any]:
        info = json.loads(description)
        images.append(ImageFile(np.empty(info["shape"], info["type"]), info))
        return images[0].data

    _native.read_file(os.fsencode(file), axes, hdu, series, allocate)
    for message in images[0].info.get("warnings", ()):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return images[0]


def _text_of(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return ",".join(map(str, value)) if isinstance(value, list | tuple | np.ndarray) else str(value)


def _flags(keywords: Mapping[str, Any]) -> Iterator[str]:
    """Each value is joined to its flag, so none can pass for a flag."""
    for name, value in keywords.items():
        if name not in {*_native.keywords, *_SWITCHES, *_FILE_KEYWORDS}:
            raise TypeError(f"unexpected keyword argument {name!r}")
        flag = "--lambda" if name == "lam" else "--" + name.replace("_", "-")
        if value is None:
            yield from [f"{flag}=none"] * (name in _MAY_BE_NONE)
        elif name in _SWITCHES:
            yield f"{flag}={'true' if value else 'false'}"
        elif text := _text_of(value):
            yield f"{flag}={text}"


def _psf_arguments(psf: Any, folder: Path) -> Iterator[str]:
    """A list of files, specs or arrays has one for each channel."""
    is_list = isinstance(psf, list | tuple) and not any(isinstance(each, list | tuple | Real) for each in psf)
    for number, each in enumerate(() if psf is None else psf if is_list else [psf]):
        if isinstance(each, str | os.PathLike):
            yield os.fsdecode(each)
        else:
            np.save(folder / f"psf{number}.npy", host_array("the PSF", each))
            yield str(folder / f"psf{number}.npy")


def run_job(restores: bool, file: FileName, output: FileName, psf: Any, keywords: dict[str, Any]) -> str:
    require_file_support()
    callback: Callback | None = keywords.pop("callback", None)
    with tempfile.TemporaryDirectory(prefix="phidecon-") as folder:
        words = [*_flags(keywords), *(f"--psf={each}" for each in _psf_arguments(psf, Path(folder)))]
        words += [f"--output={os.fsdecode(output)}", "--", os.fsdecode(file)]
        return _native.run_job(restores, [os.fsencode(word) for word in words], native_callback(callback))


def restore_file(file: FileName, output: FileName, psf: Any = None, **keywords: Any) -> dict[str, Any]:
    """`phidecon restore` on one file. It returns the summary, whose "findings" say what was worked out.

    `psf` is a file, a spec or an array, or a list with one for each channel; without it, the PSF comes from the file's
    optics, or its stars or beads. The keywords are the program's flags, such as `memory="2G"`, `resume=True`,
    `axes="ZCYX"`, `overwrite=True` and `lam=[0.01, 0.03]`. `callback` sees each `Progress`, and returns False to stop;
    the status is then "interrupted", and no image is written.
    """
    return parse_summary(run_job(True, file, output, psf, keywords), stacklevel=2)


def deblur_file(file: FileName, output: FileName, psf: Any, **keywords: Any) -> dict[str, Any]:
    """`phidecon deblur` on one file, with the arguments of `restore_file`."""
    return parse_summary(run_job(False, file, output, psf, keywords), stacklevel=2)
