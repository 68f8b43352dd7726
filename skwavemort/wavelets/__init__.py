"""Transforms of mortality curves and series."""

from ._basis import WaveletBasis
from ._modwt import imodwt, modwt, modwt_mra
from ._transformer import WaveletTransformer
from ._wang import WangTransformer

__all__ = ["WangTransformer", "WaveletBasis", "WaveletTransformer", "imodwt", "modwt", "modwt_mra"]
