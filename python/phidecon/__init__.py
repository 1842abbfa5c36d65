"""Poisson image deblurring on the CPU and CUDA."""

from . import psf
from ._native import version as __version__
from ._solve import Progress, Result, deblur, restore

__all__ = ["Progress", "Result", "__version__", "deblur", "psf", "restore"]
