"""From Python's keywords to a request, and from a plan back to the keywords that repeat it."""

import json
import os
import warnings
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._arguments import psf_array

OPTIONS: dict[str, dict[str, Any]] = json.loads(_native.options)
_EMPTY_WORDS: dict[str, str] = {name: option["empty_word"] for name, option in OPTIONS.items()}
_SWITCHES = {name for name, option in OPTIONS.items() if isinstance(option["default"], bool)}
_SWITCHES |= {"dq", "srgb", "skip_blank", "resume", "overwrite", "dry_run", "flip_rows"}
_SWITCHES |= {"errors", "find_maps", "refine_psf", "again", "blank_gaps"}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _text_of(name: str, value: Any) -> str:
    if name in _SWITCHES:
        return "true" if value else "false"
    if _is_list(value):
        return ("x" if name == "tile" else ",").join(_text_of(name, each) for each in value)
    if value is None:
        return _EMPTY_WORDS.get(name, "")
    if isinstance(value, np.floating):
        value = float(value)
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def stated(keywords: Mapping[str, Any]) -> list[tuple[str, bytes]]:
    """Each with its flag's text. None leaves it open, unless the flag takes `none`, as --saturation does."""
    given = {name: value for name, value in keywords.items() if value is not None or _EMPTY_WORDS.get(name) == "none"}
    texts = {"lambda" if name == "lam" else name: _text_of(name, value) for name, value in given.items()}
    return [(name, os.fsencode(text)) for name, text in texts.items() if text]


def psf_list(psf: Any) -> list[Any]:
    """A list of files, specs or arrays has one for each channel."""
    is_list = isinstance(psf, list | tuple) and not any(isinstance(each, list | tuple | Real) for each in psf)
    psfs = () if psf is None else psf if is_list else [psf]
    return [os.fsencode(each) if isinstance(each, str | os.PathLike) else psf_array(each) for each in psfs]


def require_file_support() -> None:
    if not hasattr(_native, "run_job"):
        raise RuntimeError(
            "this phidecon was built without the image format libraries; install a wheel, or run scripts/build.sh "
            "to get them and install again"
        )


def _names_file(psf: str | os.PathLike[str]) -> bool:
    return not isinstance(psf, str) or (":" not in os.path.splitdrive(psf)[1] and bool(Path(psf).suffix))


def make_request(restores: bool, psf: Any, keywords: Mapping[str, Any]) -> _native.Request:
    if psf is None and not restores and not keywords.get("plan"):
        raise TypeError("deblur needs a PSF; restore can find one")
    names = psf if isinstance(psf, list | tuple) else [psf]
    if not all(isinstance(each, str | os.PathLike) for each in names) or not any(map(_names_file, names)):
        return _native.Request(restores, stated(keywords), psf_list(psf))
    require_file_support()
    request = _native.Request(restores, stated(keywords), [])
    for message in _native.read_psf_files(request, psf_list(psf)):
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return request


def keywords_of(plan: Mapping[str, Any]) -> dict[str, Any]:
    """For `deblur`. Where the channels differ, a value is a list."""
    keywords: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        key, default = "lambda" if name == "lam" else name, option["default"]
        values = [channel["options"].get(key, default) for channel in plan["channels"]]
        if any(value != default for value in values):
            keywords[name] = values if len(set(values)) > 1 else values[0]
    if plan["dq_bits"]:
        keywords["dq_bits"] = plan["dq_bits"]
    if plan["srgb"]:
        keywords["srgb"] = True
    if plan["blank"]:
        keywords["skip_blank"] = True
    return keywords
