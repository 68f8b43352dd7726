"""The maximal overlap discrete wavelet transform, for series of any length.

Conventions are those of Percival and Walden (2000). PyWavelets' stationary transform needs a
length that is a multiple of 2**level, so filters are applied here as circular convolutions.
"""

from typing import Any

import numpy as np

from .._utils import Array, check_choice, check_integer, fill_along, fill_by_trend
from ._basis import discrete_wavelet

# The best-localised filter of length 14 (Doroslovački, 1998), which PyWavelets lacks, as
# tabulated in the R package waveslim.
_BL14 = (
    0.0120154192834842, 0.0172133762994439, -0.0649080035533744, -0.064131289818917,
    0.360218460898555, 0.781921593296555, 0.483610915693782, -0.0568044768822707,
    -0.101010920866413, 0.0447423494687405, 0.0204642075778225, -0.0181266051311065,
    -0.0032832978473081, 0.0022918339541009,
)  # fmt: skip
_ALIASES = {"d4": ("db2", 1), "la8": ("sym4", -1), "c6": ("coif1", -1)}
_DEEPEST = 30


def scaling_filter(wavelet: str) -> Array:
    """Return the scaling filter of haar, d4, la8, bl14, c6 or an orthogonal PyWavelets name."""
    if wavelet == "bl14":
        return np.array(_BL14)
    name, direction = _ALIASES.get(wavelet, (wavelet, 1))
    filters = discrete_wavelet(name)
    if not filters.orthogonal or name == "dmey":
        raise ValueError(f"wavelet must be orthogonal here, which {wavelet!r} is not.")
    return np.array(filters.rec_lo[::direction])


def check_orthogonal(name: str, value: Any) -> None:
    """The rule for a parameter that names an orthogonal wavelet."""
    scaling_filter(value if isinstance(value, str) else repr(value))


def transfer_functions(wavelet: str, length: int, level: int) -> Array:
    """Return the frequency response of the details of levels 1 to ``level``, then the smooth."""
    if check_integer("level", level) > _DEEPEST:
        raise ValueError(f"level must be at most {_DEEPEST}; got {level}.")
    low = scaling_filter(wavelet) / np.sqrt(2)
    taps = np.arange(len(low))
    high = (-1.0) ** taps * low[::-1]
    frequencies = np.arange(length // 2 + 1)
    smooth, responses = np.ones(len(frequencies), dtype=complex), []
    for step in range(level):
        turns = np.outer(frequencies, taps * 2**step % length) % length / length
        waves = np.exp(-2j * np.pi * turns)
        responses.append(smooth * (waves @ high))
        smooth = smooth * (waves @ low)
    return np.array([*responses, smooth])


def _series(x: Any, boundary: str) -> Array:
    check_choice("boundary", boundary, ("periodic", "reflection"))
    series = np.asarray(x, dtype=float)
    if series.ndim == 0 or series.shape[-1] == 0:
        raise ValueError("x must be a series with at least one value.")
    if not np.isfinite(series).all():
        place = np.argwhere(~np.isfinite(series))[0]
        raise ValueError(f"x is missing or infinite at position {place[-1]}.")
    if boundary == "reflection":
        return np.concatenate([series, series[..., ::-1]], axis=-1)
    return series


def _filter(series: Array, responses: Array) -> Array:
    spectrum = np.fft.rfft(series)
    return np.array([np.fft.irfft(spectrum * each, series.shape[-1]) for each in responses])


def modwt(x: Any, wavelet: str = "la8", level: int = 2, boundary: str = "periodic") -> Array:
    """The MODWT of a series, along the last axis. It keeps the sum of squares.

    Parameters
    ----------
    x : array
    wavelet : str
        "haar", "d4", "la8", "bl14", "c6", or an orthogonal wavelet of PyWavelets.
    level : int
    boundary : {"periodic", "reflection"}
        "reflection" transforms the series followed by its mirror image, so twice the length.

    Returns
    -------
    ndarray
        The wavelet coefficients of levels 1 to ``level``, then the scaling coefficients.

    Examples
    --------
    >>> modwt([1.0, 3.0, 8.0], "haar", level=1).round(6)
    array([[-3.5,  1. ,  2.5],
           [ 4.5,  2. ,  5.5]])
    """
    series = _series(x, boundary)
    return _filter(series, transfer_functions(wavelet, series.shape[-1], level))


def imodwt(coefficients: Any, wavelet: str = "la8", boundary: str = "periodic") -> Array:
    """The inverse of :func:`modwt`, given the same ``wavelet`` and ``boundary``."""
    check_choice("boundary", boundary, ("periodic", "reflection"))
    parts = _series(coefficients, "periodic")
    if parts.ndim < 2 or len(parts) < 2:
        raise ValueError("coefficients must have a row for each level and one for the smooth.")
    length = parts.shape[-1]
    responses = transfer_functions(wavelet, length, len(parts) - 1)
    spectrum = sum(np.fft.rfft(p) * r.conj() for p, r in zip(parts, responses, strict=True))
    # The gains sum to one, but only to the precision in which the filter is tabulated.
    series = np.fft.irfft(spectrum / (np.abs(responses) ** 2).sum(axis=0), length)
    return series[..., : length // 2] if boundary == "reflection" else series


def modwt_mra(x: Any, wavelet: str = "la8", level: int = 2, boundary: str = "reflection") -> Array:
    """The multiresolution analysis: details of levels 1 to ``level``, then the smooth.

    They are aligned with the series and sum to it. Arguments are those of :func:`modwt`.
    """
    series = _series(x, boundary)
    gains = np.abs(transfer_functions(wavelet, series.shape[-1], level)) ** 2
    return _filter(series, gains)[..., : np.shape(x)[-1]]


def smooth_series(
    values: Array, years: Array, wavelet: str, level: int, boundary: str, detrend: bool
) -> Array:
    """Return the MODWT smooth of each column, by the year labels. An empty row is a gap."""
    result = np.full(values.shape, np.nan)
    present, used = ~np.isnan(values).all(axis=1), ~np.isnan(values).all(axis=0)
    if not present.any():
        return result
    rows = years[present] - years[present].min()
    series = np.full((rows.max() + 1, used.sum()), np.nan)
    series[rows] = values[np.ix_(present, used)]
    order = np.sort(rows)
    series[order] = fill_by_trend(series[order], order)
    series = fill_along(series.T, np.arange(len(series)))
    trend = 0.0
    if detrend and len(rows) > 1:
        design = np.vander(np.linspace(-1, 1, series.shape[1]), 2)
        trend = series @ np.linalg.pinv(design).T @ design.T
    smooth = modwt_mra(series - trend, wavelet, level, boundary)[-1] + trend
    result[np.ix_(present, used)] = smooth[:, rows].T
    return result
