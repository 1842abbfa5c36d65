"""The shell command that does to a whole file what the panel does to its layer."""

import os
from typing import Any

from .. import _native
from .task import Task, axes_of, info_of


def _file_of(layer: Any, stand_in: str) -> str:
    return str(layer.metadata.get("phidecon", {}).get("path") or layer.source.path or stand_in)


def _with_edited_scale(spec: str, task: Task) -> str:
    """The file does not know a scale that was set in napari."""
    stored = task.layer.metadata.get("phidecon", {}).get("info", {}).get("pixel_size", {})
    size = info_of(task.layer, task.axes).get("pixel_size", {})
    for name, axis in (("dxy", "x"), ("dz", "z")):
        if size.get(axis) != stored.get(axis) and f"{name}=" not in spec:
            spec += f"{'' if spec.endswith(':') else ','}{name}={1000 * size[axis]:g}"
    return spec


def command_for(task: Task, psf_layer: Any) -> str:
    words = ["restore", _file_of(task.layer, "IMAGE.tif")]
    if isinstance(task.psf, str):
        words += ["--psf", _with_edited_scale(task.psf, task) if ":" in task.psf else task.psf]
    elif task.psf is not None:
        words += ["--psf", _file_of(psf_layer, "PSF.tif")]
    if "phidecon" not in task.layer.metadata or task.axes != axes_of(task.layer):
        words += ["--axes", task.axes]
    for name in ("prior", "strength"):
        if name in task.keywords:
            words += [f"--{name}", str(task.keywords[name])]
    return " ".join(["phidecon", *(_native.shell_word(os.fsencode(word)) for word in words), "-o", "restored.tif"])
