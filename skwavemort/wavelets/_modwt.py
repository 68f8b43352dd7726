"""The maximal overlap discrete wavelet transform, for series of any length.

Conventions are those of Percival and Walden (2000). PyWavelets' stationary transform needs a
length that is a multiple of 2**level, so filters are applied here as circular convolutions.
"""

import numpy as np
from numpy.typing import ArrayLike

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
# Percival and Walden's names, each with PyWavelets' name and whether its taps must be reversed.
_ALIASES = {"d4": ("db2", False), "la8": ("sym4", True), "c6": ("coif1", True)}
# The deepest level, whose scale of 2**30 is far longer than any series.
_DEEPEST = 30


def scaling_filter(wavelet: str) -> Array:
    """Return the scaling filter of haar, d4, la8, bl14, c6 or an orthogonal PyWavelets name."""
    if wavelet == "bl14":
        return np.array(_BL14)
    name, is_reversed = _ALIASES.get(wavelet, (wavelet, False))
    filters = discrete_wavelet(name)
    # PyWavelets calls the discrete Meyer wavelet orthogonal, which it is only roughly.
    if not filters.orthogonal or name == "dmey":
        raise ValueError(f"wavelet must be orthogonal here, which {wavelet!r} is not.")
    return np.array(filters.rec_lo[::-1] if is_reversed else filters.rec_lo)


def check_orthogonal(name: str, value: object) -> None:
    """Raise unless the parameter's ``value`` names an orthogonal wavelet."""
    scaling_filter(value if isinstance(value, str) else repr(value))


def transfer_functions(wavelet: str, length: int, level: int) -> Array:
    """Return the frequency response of the details of levels 1 to ``level``, then the smooth.

    The result is ``level + 1`` by the frequencies of a real series of this ``length``. With G and H
    the responses of the scaling and wavelet filters, level j has H(2^(j-1) f) Π G(2^l f), where l
    runs from 0 to j - 2.
    """
    if check_integer("level", level) > _DEEPEST:
        raise ValueError(f"level must be at most {_DEEPEST}; got {level}.")
    low_pass = scaling_filter(wavelet) / np.sqrt(2)
    taps = np.arange(len(low_pass))
    high_pass = (-1.0) ** taps * low_pass[::-1]
    frequencies = np.arange(length // 2 + 1)
    smooth = np.ones(len(frequencies), dtype=complex)
    details = []
    for finer_levels in range(level):
        # Whole turns are dropped in integers, so that deep levels lose no precision.
        lags = taps * 2**finer_levels % length
        turns = np.outer(frequencies, lags) % length / length
        waves = np.exp(-2j * np.pi * turns)
        details.append(smooth * (waves @ high_pass))
        smooth = smooth * (waves @ low_pass)
    return np.array([*details, smooth])


def _read_series(x: ArrayLike, boundary: str) -> Array:
    """Return finite series along the last axis, followed by their mirror images if reflected."""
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
    """Filter circularly along the last axis by each row of ``responses``, onto a new first axis."""
    spectrum = np.fft.rfft(series)
    return np.array([np.fft.irfft(spectrum * response, series.shape[-1]) for response in responses])


def modwt(x: ArrayLike, wavelet: str = "la8", level: int = 2, boundary: str = "periodic") -> Array:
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
    series = _read_series(x, boundary)
    return _filter(series, transfer_functions(wavelet, series.shape[-1], level))


def imodwt(coefficients: ArrayLike, wavelet: str = "la8", boundary: str = "periodic") -> Array:
    """The inverse of :func:`modwt`, given the same ``wavelet`` and ``boundary``."""
    check_choice("boundary", boundary, ("periodic", "reflection"))
    levels = _read_series(coefficients, "periodic")
    if levels.ndim < 2 or len(levels) < 2:
        raise ValueError("coefficients must have a row for each level and one for the smooth.")
    length = levels.shape[-1]
    responses = transfer_functions(wavelet, length, len(levels) - 1)
    spectrum = sum(
        np.fft.rfft(level) * response.conj()
        for level, response in zip(levels, responses, strict=True)
    )
    # The squared gains sum to one, but only to the precision in which the filter is tabulated.
    total_gain = (np.abs(responses) ** 2).sum(axis=0)
    series = np.fft.irfft(spectrum / total_gain, length)
    return series[..., : length // 2] if boundary == "reflection" else series


def modwt_mra(
    x: ArrayLike, wavelet: str = "la8", level: int = 2, boundary: str = "reflection"
) -> Array:
    """The multiresolution analysis: details of levels 1 to ``level``, then the smooth.

    They are aligned with the series and sum to it. Arguments are those of :func:`modwt`.
    """
    series = _read_series(x, boundary)
    squared_gains = np.abs(transfer_functions(wavelet, series.shape[-1], level)) ** 2
    return _filter(series, squared_gains)[..., : np.shape(x)[-1]]


def _yearly_series(values: Array, offsets: Array) -> Array:
    """Turn rows that lie ``offsets`` years after the first into columns by every year, all filled.

    A missing cell follows its column's trend, and a missing year is interpolated.
    """
    table = np.full((offsets.max() + 1, values.shape[1]), np.nan)
    table[offsets] = values
    ascending = np.sort(offsets)
    table[ascending] = fill_by_trend(table[ascending], ascending)
    return fill_along(table.T, np.arange(len(table)))


def _linear_trend(series: Array) -> Array:
    """Return the least-squares line through each row, in the same shape."""
    design = np.vander(np.linspace(-1, 1, series.shape[1]), 2)
    return series @ np.linalg.pinv(design).T @ design.T


def smooth_series(
    values: Array, years: Array, wavelet: str, level: int, boundary: str, detrend: bool
) -> Array:
    """Return the MODWT smooth of each column of a table whose rows are ``years``, in any order.

    An empty row is a gap in time. It stays NaN, as does an empty column.
    """
    result = np.full(values.shape, np.nan)
    observed = ~np.isnan(values)
    rows = observed.any(axis=1)
    if not rows.any():
        return result
    cells = np.ix_(rows, observed.any(axis=0))
    offsets = years[rows] - years[rows].min()
    series = _yearly_series(values[cells], offsets)
    trend = _linear_trend(series) if detrend and len(offsets) > 1 else 0.0
    smooth = modwt_mra(series - trend, wavelet, level, boundary)[-1] + trend
    result[cells] = smooth[:, offsets].T
    return result
