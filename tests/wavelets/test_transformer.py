import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given, strategies as st

from skwavemort import WaveletTransformer
from skwavemort.model_selection import future_years

from ..outside import reference
from ..tables import frame, gompertz


def test_coefficients_are_wavethreshs():
    table = reference("wavethresh_db4")
    ours = WaveletTransformer().fit_transform(frame(table["signal"]))
    np.testing.assert_allclose(ours.iloc[0], table["coefficient"], rtol=0, atol=1e-9)
    assert list(ours.columns[1:]) == [
        f"d{j}_{k}" for j, k in table[["level", "position"]].to_numpy()[1:]
    ]


def test_haar_coefficients_are_sums_and_differences():
    ours = WaveletTransformer("haar").fit_transform([[-4.0, -6, -10, -12]])
    np.testing.assert_allclose(ours, [[-16, 6, 2**0.5, 2**0.5]])


@pytest.mark.parametrize("wavelet", pywt.wavelist(kind="discrete"))
def test_every_family_filters_as_pywavelets_does_and_comes_back(wavelet):
    signal = np.random.default_rng(0).normal(size=(1, 32))
    ours = WaveletTransformer(wavelet, level=1).fit_transform(signal)[0]
    # PyWavelets has another phase, and sign, so compare with each of its shifts.
    for half, part in enumerate(np.split(ours, 2)):
        shifts = [
            pywt.dwt(np.roll(signal[0], s), wavelet, "periodization")[half] for s in range(32)
        ]
        assert min(np.abs(np.abs(part) - np.abs(theirs)).max() for theirs in shifts) < 1e-9
    deep = WaveletTransformer(wavelet)
    np.testing.assert_allclose(
        deep.inverse_transform(deep.fit_transform(signal)), signal, atol=1e-9
    )


@given(
    ages=st.sets(st.integers(0, 120), min_size=1, max_size=121).map(sorted)
    | st.integers(1, 130).map(range),
    boundary=st.sampled_from(["periodic", "symmetric"]),
    seed=st.integers(0, 99),
)
def test_round_trip_is_exact_for_any_ages(ages, boundary, seed):
    X = frame(np.random.default_rng(seed).uniform(-9, -1, (3, len(ages))), ages=ages)
    dwt = WaveletTransformer(boundary=boundary)
    np.testing.assert_allclose(dwt.inverse_transform(dwt.fit_transform(X)), X, rtol=0, atol=1e-9)


def test_linear_reconstruction_interpolates_there_and_back(denmark):
    curve, grid = denmark[0].iloc[0], np.linspace(0, 99, 128)
    dwt = WaveletTransformer(reconstruction="linear")
    ours = dwt.inverse_transform(dwt.fit_transform(denmark[0])).iloc[0]
    np.testing.assert_allclose(
        ours, np.interp(curve.index, grid, np.interp(grid, curve.index, curve))
    )


def test_grouped_ages_and_missing_cells_are_placed_by_their_labels():
    whole = gompertz([2000, 2001], range(86))
    expected = WaveletTransformer().fit_transform(whole)
    np.testing.assert_allclose(
        WaveletTransformer().fit_transform(whole[[0, 1, *range(5, 86, 5)]]), expected, atol=1e-9
    )
    whole.loc[2000, 10:14], whole.loc[2001] = np.nan, np.nan
    holed = WaveletTransformer().fit_transform(whole)
    np.testing.assert_allclose(holed.loc[2000], expected.loc[2000], atol=1e-9)
    assert holed.loc[2001].isna().all()


def test_symmetric_boundary_has_no_jump_at_the_ends():
    line = gompertz([2000], range(64))
    finest = [
        WaveletTransformer(boundary=b, level=1)
        .fit_transform(line)
        .filter(like="d")
        .abs()
        .max(axis=None)
        for b in ("periodic", "symmetric")
    ]
    assert finest[1] < finest[0] / 30


def test_years_alone_pass_through_and_the_open_age_returns(denmark):
    dwt = WaveletTransformer().fit(denmark[0])
    assert list(dwt.transform(future_years(2020, 2021)).index) == [2020, 2021]
    pd.testing.assert_frame_equal(dwt.inverse_transform(dwt.transform(denmark[0])), denmark[0])
    assert dwt.inverse_transform(dwt.transform(denmark[0])).attrs == denmark[0].attrs


def test_mistakes_are_named(denmark):
    X = denmark[0]
    for call, message in [
        (lambda: WaveletTransformer().fit(X.loc[:, :89]).transform(X.loc[:, 10:]), "other ages"),
        (lambda: WaveletTransformer().fit(np.exp(X)), "where log rates belong"),
        (lambda: WaveletTransformer().fit(X.T), "ages by years"),
        (lambda: WaveletTransformer("morl").fit(X), "discrete wavelet"),
        (lambda: WaveletTransformer(level=8).fit(X), "at most 7"),
        (
            lambda: (
                WaveletTransformer("db2")
                .fit(X)
                .inverse_transform(WaveletTransformer().fit_transform(X))
            ),
            "another basis",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
