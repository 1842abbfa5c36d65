"""Poisson image deblurring on the CPU and CUDA, and the primal-dual methods behind it."""

from . import psf
from ._minimise import Minimum, Step, minimise
from ._native import version as __version__
from ._solve import Progress, Result, deblur, restore

__all__ = ["Minimum", "Progress", "Result", "Step", "__version__", "deblur", "minimise", "psf", "restore"]
