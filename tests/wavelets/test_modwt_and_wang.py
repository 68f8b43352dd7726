import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.stats import norm

from skwavemort import LeeCarterForecaster, WangTransformer
from skwavemort.wavelets import imodwt, modwt, modwt_mra

from ..outside import reference
from ..tables import frame


@pytest.mark.parametrize("wavelet", ["haar", "d4", "la8", "bl14"])
def test_modwt_is_waveslims(wavelet):
    table = reference("waveslim_modwt")
    np.testing.assert_allclose(
        modwt(table["signal"], wavelet).T, table.filter(like=f"{wavelet}_modwt"), rtol=0, atol=1e-8
    )
    np.testing.assert_allclose(
        modwt_mra(table["signal"], wavelet)[-1],
        table[f"{wavelet}_mra_reflection_S2"],
        rtol=0,
        atol=1e-8,
    )


@given(
    x=st.lists(st.floats(-100, 100), min_size=1, max_size=70).map(np.array),
    wavelet=st.sampled_from(["haar", "d4", "la8", "bl14", "c6"]),
    level=st.integers(1, 5),
    boundary=st.sampled_from(["periodic", "reflection"]),
)
def test_modwt_keeps_energy_inverts_and_adds_up(x, wavelet, level, boundary):
    coefficients = modwt(x, wavelet, level, boundary)
    assert (coefficients**2).sum() == pytest.approx(
        (x**2).sum() * coefficients.shape[1] / len(x), rel=1e-8
    )
    np.testing.assert_allclose(imodwt(coefficients, wavelet, boundary), x, atol=1e-9)
    np.testing.assert_allclose(modwt_mra(x, wavelet, level, boundary).sum(axis=0), x, atol=1e-7)


def test_modwt_names_a_missing_value():
    with pytest.raises(ValueError, match="position 1"):
        modwt([1, np.nan, 2])


def test_z_scores_are_those_of_conditional_survival(denmark):
    X = denmark[0]
    expected = norm.ppf(np.exp(-np.exp(X.loc[:, 65:])).cumprod(axis=1))
    np.testing.assert_allclose(WangTransformer(65).fit_transform(X), expected, atol=1e-9)


def test_wang_round_trip_holds_where_survival_rounds_to_one_or_zero():
    X = frame(np.linspace(-45, 6, 120))
    wang = WangTransformer()
    z = wang.fit_transform(X)
    assert z.iloc[0, 0] == pytest.approx(norm.isf(np.exp(-45)))
    np.testing.assert_allclose(wang.inverse_transform(z), X, atol=1e-9)


def test_z_scores_are_not_taken_for_rates_or_allowed_to_rise(denmark):
    wang = WangTransformer()
    z = wang.fit_transform(denmark[0])
    with pytest.raises(ValueError, match="z-scores where log rates belong"):
        LeeCarterForecaster("svd").fit(z)
    z.loc[1980, 30] = 9
    with pytest.raises(ValueError, match="year 1980, age 30"):
        wang.inverse_transform(z)
