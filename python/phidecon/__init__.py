"""Poisson image deblurring on the CPU and CUDA, and the primal-dual methods behind it."""

from . import psf
from ._files import deblur_file, read, restore_file
from ._labelled import ImageFile
from ._minimise import Minimum, Step, minimise
from ._native import version as __version__
from ._outcome import Progress, Result
from ._solve import deblur, restore

__all__ = [
    "ImageFile",
    "Minimum",
    "Progress",
    "Result",
    "Step",
    "__version__",
    "deblur",
    "deblur_file",
    "minimise",
    "psf",
    "read",
    "restore",
    "restore_file",
]
