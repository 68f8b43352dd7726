"""Smoothers: of each curve along age, and of series over time."""

from ._base import BaseSmoother
from ._kernel import KernelSmoother
from ._whittaker import WhittakerSmoother
from ._wavelet import WaveletSmoother
from ._modwt import MODWTSmoother

__all__ = [
    "BaseSmoother",
    "KernelSmoother",
    "MODWTSmoother",
    "WaveletSmoother",
    "WhittakerSmoother",
]
