"""Transforms of mortality curves and series."""

from ._basis import WaveletBasis
from ._transformer import WaveletTransformer

__all__ = ["WaveletBasis", "WaveletTransformer"]
