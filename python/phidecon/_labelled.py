"""Arrays with channels, times or sRGB values. They pass through temporary files, so they get the program's result."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ._arguments import is_on_gpu, real_array
from ._files import run_job
from ._outcome import Result, parse_summary

_ABOUT_FILES = ("input", "output", "command", "psf", "mask", "background_file", "truth")


def _save(folder: Path, name: str, values: Any, masked_as: float = np.nan) -> Path:
    if is_on_gpu(values):
        raise TypeError(f"with axes or srgb, the {name} must be in host memory")
    np.save(folder / f"{name}.npy", real_array(f"the {name}", values, masked_as))
    return folder / f"{name}.npy"


def solve_labelled(restores: bool, image: Any, psf: Any, keywords: dict[str, Any]) -> Result:
    with tempfile.TemporaryDirectory(prefix="phidecon-") as name:
        folder = Path(name)
        for role in ("background", "mask", "truth"):
            if is_on_gpu(keywords.get(role)) or np.ndim(keywords.get(role, 0)) > 1:
                keywords[role] = _save(folder, role, keywords[role], 0 if role == "mask" else np.nan)
        result, points = folder / "result.npy", folder / "points.npy"
        if keywords.get("prior", "auto") in ("points", "auto"):
            keywords["points_output"] = points
        try:
            text = run_job(restores, _save(folder, "image", image), result, psf, keywords)
        except ValueError as error:
            raise ValueError(str(error).replace(name + os.sep, "").replace(".npy'", "'")) from None
        summary = parse_summary(text.replace(name + os.sep, ""), stacklevel=3)
        for key in _ABOUT_FILES:
            summary.pop(key, None)
        has_points = points.exists() and "points" in np.atleast_1d(summary["prior"])
        return Result(np.load(result) if result.exists() else None, summary, np.load(points) if has_points else None)
