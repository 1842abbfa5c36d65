"""The formats of the `formats` extra. The extension calls the functions here; each reader is imported when needed."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .source import SeriesError, Source

# For each module here: the format's name, and the bytes that mark it at an offset.
_FORMATS: dict[str, tuple[str, list[tuple[int, bytes]]]] = {
    "nikon": ("a Nikon ND2 file", [(0, b"\xda\xce\xbe\x0a")]),
    "zeiss": ("a Zeiss CZI file", [(0, b"ZISRAWFILE")]),
    "leica": ("a Leica LIF file", [(0, b"\x70\0\0\0")]),
    "imaris": ("an Imaris or other HDF5 file", [(0, b"\x89HDF\r\n")]),
    "deltavision": ("a DeltaVision file", [(96, b"\xa0\xc0"), (96, b"\xc0\xa0")]),
    "mrc_volume": ("an MRC file", [(208, b"MAP ")]),
    "ome_zarr": ("a Zarr store", []),
}
# The program's own formats, whose pixels may look like any mark.
_OWN_MARKS = (
    b"II*\0",
    b"MM\0*",
    b"II+\0",
    b"MM\0+",
    b"SIMPLE",
    b"\x93NUMPY",
    b"\x89PNG",
    b"\xff\xd8",
    b"\x1f\x8b",
    b"P",
)

owns_process = False  # as the command does; its memory then counts towards --memory


def _module_for(path: Path) -> str | None:
    if path.is_dir():
        return "ome_zarr"
    with path.open("rb") as file:
        head = file.read(256)
    if head[4:8] == b"jP  " and path.suffix.lower() == ".nd2":
        return "nikon"
    if head.startswith(_OWN_MARKS) and path.suffix.lower() not in (".dv", ".mrc"):
        return None
    return next((name for name, (_, marks) in _FORMATS.items() if any(head.startswith(m, at) for at, m in marks)), None)


@contextmanager
def _needing_extra(subject: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        remedy = "install the wheel again with its extra, phidecon[formats]"
        raise ValueError(f"it is {subject}, which needs {error.name}; {remedy}") from error


def open_source(path: Path, series: int | None) -> Source | None:
    """None if it is in none of these formats."""
    module = _module_for(path)
    if module is None:
        return None
    subject = _FORMATS[module][0]
    with _needing_extra(subject):
        try:
            source: Source = importlib.import_module(f"{__name__}.{module}").open_source(path, series)
        except (ImportError, SeriesError):
            raise
        except Exception as error:
            raise ValueError(f"it is {subject} that cannot be opened: {error or type(error).__name__}") from error
    return source


def create_zarr(path: Path, overwrite: bool) -> Any:
    with _needing_extra("a Zarr store"):
        from .ome_zarr_writer import Writer
    return Writer(path, overwrite)


def counts_interpreter() -> bool:
    return owns_process
