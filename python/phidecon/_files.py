"""From files to files, as the program runs: in tiles if memory is short, and able to resume."""

import json
import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._labelled import ImageFile
from ._outcome import native_callback, parse_summary
from ._request import psf_list, require_file_support, stated

FileName = str | os.PathLike[str]


def read(file: FileName, *, axes: str = "", series: int | None = None, hdu: int | None = None) -> ImageFile:
    """Reads any file that the `phidecon` command does, whole. It raises ValueError, saying why, if it cannot."""
    require_file_support()
    parts: dict[str, ImageFile] = {}

    def allocate(role: str, description: str) -> NDArray[Any]:
        info = json.loads(description)
        parts[role] = ImageFile(np.empty(info["shape"], info["type"]), info)
        return parts[role].data

    _native.read_file(os.fsencode(file), axes, hdu, series, allocate)
    image = parts.pop("image")
    for message in image.info.get("warnings", ()):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return ImageFile(image.data, image.info, **{role: part.data for role, part in parts.items()})


def _run_job(restores: bool, file: FileName, output: FileName, psf: Any, keywords: dict[str, Any]) -> str:
    require_file_support()
    callback = native_callback(keywords.pop("callback", None))
    return _native.run_job(restores, os.fsencode(file), os.fsencode(output), stated(keywords), psf_list(psf), callback)


def restore_file(file: FileName, output: FileName, psf: Any = None, **keywords: Any) -> dict[str, Any]:
    """`phidecon restore` on one file. It returns the summary, whose "findings" say what was worked out.

    `psf` is a file, a spec or an array, or a list with one for each channel; without it, the PSF comes from the file's
    optics, its stars or beads, or its blur. The keywords are the program's flags, such as `memory="2G"`, `resume=True`,
    `axes="ZCYX"`, `overwrite=True` and `lam=[0.01, 0.03]`. `callback` sees each `Progress`, and returns False to stop;
    the status is then "interrupted", and no image is written.
    """
    return parse_summary(_run_job(True, file, output, psf, keywords), stacklevel=2)


def deblur_file(file: FileName, output: FileName, psf: Any, **keywords: Any) -> dict[str, Any]:
    """`phidecon deblur` on one file, with the arguments of `restore_file`."""
    return parse_summary(_run_job(False, file, output, psf, keywords), stacklevel=2)
