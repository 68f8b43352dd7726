"""Smoothers: of each curve along age, and of series over time."""

from ._base import BaseSmoother
from ._kernel import KernelSmoother
from ._law import LawSmoother
from ._modwt import MODWTSmoother
from ._surface import SurfaceSmoother
from ._ungroup import ungroup
from ._wavelet import WaveletSmoother
from ._whittaker import WhittakerSmoother

__all__ = [
    "BaseSmoother",
    "KernelSmoother",
    "LawSmoother",
    "MODWTSmoother",
    "SurfaceSmoother",
    "WaveletSmoother",
    "WhittakerSmoother",
    "ungroup",
]
