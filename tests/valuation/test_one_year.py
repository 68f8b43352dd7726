import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.actuarial import value_portfolio
from skwavemort.datasets import MortalityData, MortalityPanel, load_denmark
from skwavemort.model_selection import one_year_var, simulate_in_blocks

MEMBERS = pd.DataFrame({"age": [75, 85], "amount": [2.0, 1.0], "population": "male"})
QUIET = {"progress": False, "random_state": 0}


def danes(sex="male"):
    return load_denmark(sex, (1995, 2012), (75, 99))


def test_a_random_walk_has_its_closed_form():
    n, ahead = 30, 10
    index = np.random.default_rng(0).normal(-0.02, 0.03, n + 1).cumsum()
    X = pd.DataFrame(
        index[:, None] + np.linspace(-3, -2, 5), 1990 + np.arange(n + 1), range(80, 85)
    )
    model = swm.RandomWalkForecaster(drift_uncertainty=False)
    risk = one_year_var(
        model, X, None, lambda rates: -rates.iloc[ahead, 0], horizon=ahead + 1, **QUIET
    )
    # A shock moves the level by itself, and each later year's drift by its share of n + 1 changes.
    deviation = np.diff(index).std(ddof=1) * (1 + ahead / (n + 1))
    assert risk.best_estimate == pytest.approx(3 - index[-1] - (ahead + 1) * np.diff(index).mean())
    assert risk.values.std() == pytest.approx(deviation, rel=0.07)
    error = deviation * np.sqrt(0.995 * 0.005 / 1000) / norm.pdf(norm.ppf(0.995))
    assert risk.capital == pytest.approx(norm.ppf(0.995) * deviation, abs=2.5 * error)
    assert 0.4 < risk.standard_error / error < 2


def scheme_and_nation():
    nation = danes()
    exposure = nation.exposure.loc[2005:] / 30
    scheme = MortalityData(
        0 * exposure + np.random.default_rng(0).poisson(exposure * nation.rates.loc[2005:]),
        exposure,
    )
    return MortalityPanel({"male": scheme, "nation": nation})


@pytest.mark.parametrize(
    ("model", "data", "tolerance"),
    [
        (swm.WaveletStateSpaceForecaster(), danes, 1e-9),
        (swm.LongTermRateForecaster(swm.WaveletStateSpaceForecaster(), 0.01), danes, 1e-9),
        (swm.WaveletStateSpaceForecaster([danes("female")]), danes, 1e-9),
        (
            swm.JointStateSpaceForecaster(),
            lambda: MortalityPanel({s: danes(s) for s in ("male", "female")}),
            1.8e-3,
        ),
        (swm.JointStateSpaceForecaster({"male": "nation"}), scheme_and_nation, 1.5e-3),
    ],
)
def test_updating_the_filter_gives_what_a_refit_gives(model, data, tolerance):
    # A pipeline has no short cut, so it is refitted.
    updated, refitted = (
        one_year_var(each, data(), None, MEMBERS, 0.02, level=0.8, n_simulations=6, **QUIET)
        for each in (model, make_pipeline(model))
    )
    np.testing.assert_allclose(updated.values, refitted.values, rtol=tolerance)
    assert updated.values.std() > 2 * tolerance * updated.best_estimate


def test_members_and_a_function_agree_on_any_number_of_workers():
    def liability(rates):
        return value_portfolio(MEMBERS, rates, 0.02, increase=0.01)

    model, options = swm.LeeCarterForecaster(), {"level": 0.9, "n_simulations": 60, **QUIET}
    with joblib.parallel_config("threading"):
        spread = one_year_var(model, danes(), None, liability, n_jobs=2, **options)
    np.testing.assert_allclose(
        spread.values,
        one_year_var(model, danes(), None, MEMBERS, 0.02, increase=0.01, **options).values,
    )


class Fragile(swm.WaveletStateSpaceForecaster):
    def fit_rates(self, data):
        if data.years[-1] == 2013 and data.counts.deaths[-1, 0] % 3 == 0:
            raise ArithmeticError("no luck")
        return super().fit_rates(data)


def test_failed_refits_are_counted(capsys):
    with pytest.warns(UserWarning, match=r"\d+ of 12 refits failed.*ArithmeticError: no luck"):
        risk = one_year_var(
            Fragile(), danes(), None, MEMBERS, 0.02, level=0.5, n_simulations=12, random_state=0
        )
    assert list(np.flatnonzero(np.isnan(risk.values))) == list(risk.errors)
    assert 0 < risk.n_failed < 12
    assert "12/12" in capsys.readouterr().err


def test_what_cannot_be_done_is_said():
    model = swm.WaveletStateSpaceForecaster()
    with pytest.warns(UserWarning, match="too few"):
        one_year_var(model, danes(), None, MEMBERS, 0.02, n_simulations=20, **QUIET)
    with pytest.raises(ValueError, match="with a rate"):
        one_year_var(model, danes(), None, MEMBERS)
    with pytest.raises(ValueError, match="periods"):
        one_year_var(model, danes().regroup(None, 3), None, MEMBERS, 0.02)
    uneven = MortalityPanel({"male": danes(), "female": danes("female").select((1995, 2010))})
    with pytest.raises(ValueError, match="same year"):
        one_year_var(swm.JointStateSpaceForecaster(), uneven, None, MEMBERS, 0.02)


def test_blocks_of_paths_differ_and_start_as_one_simulation_does():
    model, future = swm.LeeCarterForecaster().fit(danes()), range(2013, 2113)
    first, second = simulate_in_blocks(model, future, 3300, 0)
    np.testing.assert_array_equal(first, model.simulate(future, 3200, 0))
    assert len(second) == 100
    assert not np.isin(second[:, 0, 0], first[:, 0, 0]).any()
