"""Writes OME-Zarr 0.4, which most viewers read, with one level. Colours become channels."""

import json
import os
import secrets
import shutil
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import zarr

_KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_CHUNK_WIDTH = 2048
_BAND_BYTES = 4 << 20
_RGB = ("FF0000", "00FF00", "0000FF")
_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FF0000", "0000FF", "FFFF00")


def _multiscales(info: dict[str, Any], letters: list[str]) -> list[dict[str, Any]]:
    size = info.get("pixel_size", {})
    steps = {axis.upper(): (size[axis], "micrometer") for axis in "xyz" if axis in size and size["unit"] == "um"}
    if "frame_interval" in info:
        steps["T"] = (info["frame_interval"], "second")
    axes = [{"name": a.lower(), "type": _KINDS[a], **({"unit": steps[a][1]} if a in steps else {})} for a in letters]
    transforms = [{"type": "scale", "scale": [float(steps[a][0]) if a in steps else 1.0 for a in letters]}]
    if origin := info.get("origin"):
        transforms.append({"type": "translation", "translation": [origin.get(a.lower(), 0.0) for a in letters]})
    return [{"version": "0.4", "axes": axes, "datasets": [{"path": "0", "coordinateTransformations": transforms}]}]


class Writer:
    """The store is made under a hidden name beside its own, and renamed when it is whole."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path = path.resolve()
        self._overwrite = overwrite
        self._check_path()
        self._partial = self._path.with_name(f".phidecon-{secrets.token_hex(6)}.partial")
        weakref.finalize(self, shutil.rmtree, self._partial, ignore_errors=True)

    def _check_path(self) -> None:
        if not self._path.parent.is_dir():
            raise ValueError("its folder does not exist")
        if not os.access(self._path.parent, os.W_OK):
            raise ValueError("its folder is not writable")
        if self._path.exists() and not any(
            (self._path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json")
        ):
            raise ValueError("it exists, and is not a Zarr store")
        if self._path.exists() and not self._overwrite:
            raise ValueError("it exists; --overwrite replaces it")

    def begin(self, description: str, settings: str) -> None:
        info = json.loads(description)
        stated = dict(zip(info["axes"], info["shape"], strict=True))
        sizes = {axis: stated.get(axis, 1) for axis in _KINDS}
        sizes["C"] *= stated.get("S", 1)
        self._sizes = {axis: size for axis, size in sizes.items() if size > 1 or axis in "YX"}
        self._names = info.get("channel_names", []) if "S" not in stated else []
        self._colours = info.get("channel_colours", []) if "S" not in stated else _RGB * (stated["S"] == 3)
        self._dtype = np.dtype(info["type"])
        rows = min(sizes["Y"], max(_BAND_BYTES // (sizes["X"] * self._dtype.itemsize), 1))
        chunks = (*[1] * (len(self._sizes) - 2), rows, min(sizes["X"], _CHUNK_WIDTH))
        attributes = {"multiscales": _multiscales(info, list(self._sizes)), "phidecon": json.loads(settings or "{}")}
        # OME-Zarr has no place for these.
        attributes["phidecon_acquisition"] = {key: info[key] for key in ("optics", "acquired") if key in info}
        self._group = zarr.create_group(str(self._partial), zarr_format=2, attributes=attributes)
        self._array = self._group.create_array(
            "0",
            shape=tuple(self._sizes.values()),
            dtype=self._dtype,
            chunks=chunks,
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )
        self._ranges = [(np.inf, -np.inf)] * sizes["C"]
        self._pending = bytearray()
        self._rows_written = 0

    def append(self, samples: bytes) -> None:
        """The next rows, in the order TCZY."""
        self._pending += samples
        *outer, height, width = self._array.shape
        while True:
            plane, top = divmod(self._rows_written, height)
            rows = min(self._array.chunks[-2], height - top)
            length = rows * width * self._dtype.itemsize
            if len(self._pending) < length:
                return
            band = np.frombuffer(self._pending[:length], self._dtype).reshape(rows, width)
            del self._pending[:length]
            position = [int(index) for index in np.unravel_index(plane, outer)] if outer else []
            region: tuple[int | slice, ...] = (*position, slice(top, top + rows))
            self._array[region] = band
            self._rows_written += rows
            channel = dict(zip(self._sizes, position, strict=False)).get("C", 0)
            if (finite := band[np.isfinite(band)]).size:
                least, most = self._ranges[channel]
                self._ranges[channel] = (min(least, float(finite.min())), max(most, float(finite.max())))

    def _display(self, channel: int) -> dict[str, Any]:
        least, most = self._ranges[channel] if np.isfinite(self._ranges[channel]).all() else (0, 1)
        usual = _COLOURS[channel % len(_COLOURS)] if len(self._ranges) > 1 else "FFFFFF"
        return {
            "label": self._names[channel] if channel < len(self._names) else "",
            "color": (self._colours[channel] if channel < len(self._colours) else "") or usual,
            "window": {"min": least, "max": most, "start": least, "end": most},
            "active": True,
        }

    def commit(self) -> None:
        self._group.attrs["omero"] = {"channels": [self._display(channel) for channel in range(len(self._ranges))]}
        self._check_path()
        replaced = self._partial.with_suffix(".replaced")
        if self._path.exists():
            self._path.rename(replaced)
        try:
            self._partial.rename(self._path)
        except OSError:
            if replaced.exists():
                replaced.rename(self._path)
            raise
        shutil.rmtree(replaced, ignore_errors=True)
