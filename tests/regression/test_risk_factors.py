"""The regressor of the hazard, and comparing it with others."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import poisson
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.neighbors import KNeighborsRegressor
from statsmodels.genmod.families import Poisson

from skwavemort import RiskFactorRegressor
from skwavemort.actuarial import MortalityTable, annuity_value
from skwavemort.exceptions import ExtrapolationWarning, UnusedInputWarning
from skwavemort.model_selection import compare_regressors

PLAIN = {"shrink": False, "bend": False, "fade": False, "interact": False}
FEATURES = ["age", "kind", "smokes", "x"]


def rows_with(effect=lambda rows: 0, n_rows=4000, exposure=20.0, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "age": rng.integers(60, 96, n_rows),
            "kind": rng.choice(["a", "b", "c"], n_rows, p=[0.5, 0.3, 0.2]),
            "smokes": rng.random(n_rows) < 0.3,
            "x": rng.normal(size=n_rows),
            "exposure": exposure * rng.uniform(0.5, 1.5, n_rows),
        }
    )
    rows["hazard"] = np.exp(-5 + 0.1 * (rows["age"] - 60) + effect(rows))
    return rows.assign(deaths=rng.poisson(rows["hazard"] * rows["exposure"]), life=rows.index // 2)


def fitted(rows, features=FEATURES, **parameters):
    model = RiskFactorRegressor(**parameters)
    return model.fit(rows[features], rows["deaths"] / rows["exposure"], rows["exposure"])


def usual(rows):
    return 0.3 * (rows["kind"] == "b") + 0.5 * rows["smokes"] - 0.2 * rows["x"]


@pytest.mark.parametrize("n_rows", [3000, 120_000])
def test_with_its_extras_off_it_is_statsmodels_glm(n_rows):
    rows = rows_with(usual, n_rows, exposure=1)
    formula = "deaths ~ age + kind + smokes + x"
    glm = smf.glm(formula, rows, family=Poisson(), exposure=rows["exposure"]).fit()
    model = fitted(rows, **PLAIN)
    np.testing.assert_allclose(model.predict(rows[FEATURES]) * rows["exposure"], glm.mu, rtol=2e-4)
    effects = np.log(model.effects(level=0.9))
    for name, term in {("kind", "b"): "kind[T.b]", ("smokes", True): "smokes[T.True]"}.items():
        expected = [glm.params[term], *glm.conf_int(0.1).loc[term]]
        np.testing.assert_allclose(effects.loc[name], expected, atol=1e-4)
    of_x = effects.loc["x"]
    expected = (of_x.index[-1] - of_x.index[0]) * glm.conf_int(0.1).loc["x"]
    np.testing.assert_allclose(of_x.iloc[-1, 1:], expected, atol=2e-4)
    assert model.n_parameters_ == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("extra", "effect"),
    [
        ("bend", lambda rows: 0.4 * np.abs(rows["x"].clip(-2, 2))),
        ("bend", lambda rows: -0.001 * (rows["age"] - 75) ** 2),
        ("fade", lambda rows: rows["smokes"] * (95 - rows["age"]) / 35),
        ("interact", lambda rows: 0.7 * (rows["smokes"] & (rows["kind"] == "c"))),
    ],
)
def test_each_extra_finds_what_a_plain_model_misses(extra, effect):
    rows = rows_with(effect)

    def error(**parameters):
        ratios = fitted(rows, **parameters).predict(rows[FEATURES]) / rows["hazard"]
        return np.average(np.log(ratios) ** 2, weights=rows["hazard"]) ** 0.5

    assert error(**PLAIN | {extra: True, "shrink": True}) < 0.6 * error(**PLAIN)
    assert error() < 0.7 * error(**PLAIN)


def test_an_effect_is_reported_at_any_age_and_a_pair_is_named():
    model = fitted(rows_with(lambda rows: rows["smokes"] * (95 - rows["age"]) / 35, exposure=200))
    ratios = [model.effects(age).loc[("smokes", True), "ratio"] for age in (67, 88)]
    np.testing.assert_allclose(np.log(ratios), [0.8, 0.2], atol=0.05)
    assert model.interactions_ == []
    model = fitted(rows_with(lambda rows: 0.7 * (rows["smokes"] & (rows["kind"] == "c"))))
    assert model.interactions_[0] == ("kind", "smokes")


def test_many_labels_with_no_effect_are_shrunk():
    rows = rows_with(exposure=3).assign(branch=lambda rows: (rows.index % 60).astype(str))
    shrunk, plain = (fitted(rows, ["age", "branch"], **each).effects_ for each in ({}, PLAIN))
    assert np.log(shrunk["ratio"]).std() < 0.3 * np.log(plain["ratio"]).std()


@pytest.mark.slow
def test_the_intervals_of_effects_hold():
    held = []
    for seed in range(100):
        effects = fitted(rows_with(usual, 1000, seed=seed)).effects_
        for name, truth in {("kind", "b"): 0.3, ("kind", "c"): 0, ("smokes", True): 0.5}.items():
            held.append(effects.loc[name, "lower"] < np.exp(truth) < effects.loc[name, "upper"])
    assert 0.91 < np.mean(held) < 0.99


def test_a_base_table_keeps_its_shape_and_its_end():
    ages = np.arange(50, 110)
    hazards = pd.Series(np.exp(-5 + 0.1 * (ages - 60) + 0.2 * (ages % 2)).clip(max=1), ages)
    base = MortalityTable(pd.concat([-np.expm1(-hazards), pd.Series({110: 1.0})]))
    rows = rows_with(lambda rows: 0.2 * (rows["age"] % 2) - 0.3, exposure=200)
    rows["sex"] = np.where(rows["smokes"], "F", "M")
    model = fitted(rows, ["age", "sex"], base={"female": base, "male": base.scaled(0.5)})
    table = model.table({"age": 55, "sex": "F"})
    ratios = -np.log1p(-table.q.loc[:109]) / hazards.loc[55:]
    np.testing.assert_allclose(ratios, np.exp(-0.3), rtol=0.06)
    assert ratios[55] == pytest.approx(ratios[60])
    assert table.q[110] == 1
    assert model.effects_.loc[("sex", "F"), "ratio"] == pytest.approx(0.5, rel=0.06)


def test_a_members_curve_and_table_are_the_predictions_at_each_age():
    rows = rows_with(usual)
    model = fitted(rows)
    members = rows[FEATURES].iloc[[5, 2]]
    curves = model.curves(members, range(65, 111))
    np.testing.assert_allclose(curves[80], model.predict(members.assign(age=80)))
    alive = np.exp(-np.append(0, curves.loc[2].cumsum()))
    value = annuity_value(model.table(members.loc[2].to_dict() | {"age": 65}), 65)
    assert value == pytest.approx(alive.sum(), abs=0.01)
    assert curves.loc[2, 110] / curves.loc[2, 100] == pytest.approx(np.e, rel=0.15)


def test_a_missing_value_has_an_effect_of_its_own():
    rows = rows_with(lambda rows: 0.5 * (rows.index % 4 == 0) + 0.4 * (rows.index % 5 == 0))
    rows.loc[::4, "x"] = np.nan
    rows.loc[::5, "kind"] = None
    effects = np.log(fitted(rows).effects_["ratio"])
    assert effects["x"].iloc[-1] == pytest.approx(0.5, abs=0.08)
    assert effects["kind"][effects["kind"].index.isna()].item() == pytest.approx(0.4, abs=0.08)


def test_what_the_fit_did_not_see_warns():
    rows = rows_with(usual)
    model = fitted(rows)
    X = rows[FEATURES][:3]
    with pytest.warns(ExtrapolationWarning, match="'z', which the fit did not see"):
        model.predict(X.assign(kind="z"))
    with pytest.warns(ExtrapolationWarning, match="missing values"):
        model.predict(X.assign(x=np.nan))
    with pytest.warns(UnusedInputWarning, match="'more'"):
        np.testing.assert_allclose(model.predict(X.assign(more=1).iloc[:, ::-1]), model.predict(X))
    with pytest.raises(ValueError, match="lacks 'x'"):
        model.predict(X.drop(columns="x"))
    np.testing.assert_allclose(model.predict(X.assign(x=50)), model.predict(X.assign(x=10)))


def test_it_is_an_ordinary_regressor_that_leaves_its_data_alone():
    rows = rows_with(usual)
    before = rows.copy()
    model = fitted(rows)
    X, y, exposure = rows[FEATURES], rows["deaths"] / rows["exposure"], rows["exposure"]
    pd.testing.assert_frame_equal(rows, before)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    expected = d2_tweedie_score(y, model.predict(X), sample_weight=exposure, power=1)
    assert model.score(X, y, exposure) == pytest.approx(expected)
    assert exposure @ model.predict(X) == pytest.approx(rows["deaths"].sum(), rel=1e-4)
    shuffled = rows.sample(frac=1, random_state=0).astype({"kind": "category"})
    np.testing.assert_allclose(fitted(shuffled).predict(X), model.predict(X), rtol=1e-4)
    assert not hasattr(clone(model), "effects_")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X.to_numpy(), y), "must be a frame"),
        (lambda X, y: (X.drop(columns="age"), y), "no column 'age'"),
        (lambda X, y: (X.assign(age=np.nan), y), "the age nan"),
        (lambda X, y: (X.assign(deaths=1), y), "give away"),
        (lambda X, y: (X.assign(x=np.inf), y), "'x' is infinite"),
        (lambda X, y: (X.assign(x=pd.Timestamp(2000, 1, 1)), y), "Turn it into a number"),
        (lambda X, y: (X.assign(x=X.index.astype(str)), y), "4,000 different labels"),
        (lambda X, y: (X, y[::-1]), "another order"),
        (lambda X, y: (X, y - 1), "y is -"),
        (lambda X, y: (X, 0 * y), "no deaths"),
    ],
)
def test_bad_rows_are_named(change, message):
    rows = rows_with()
    X, y = change(rows[FEATURES], rows["deaths"] / rows["exposure"])
    with pytest.raises(ValueError, match=message):
        RiskFactorRegressor().fit(X, y, rows["exposure"].to_numpy())


def log_likelihoods(rows, hazards):
    return pd.Series(poisson.logpmf(rows["deaths"], hazards * rows["exposure"]))


class Recorder(DummyRegressor):
    """Gives everyone a hazard of 0.05, and fails if it is asked about a life that it has seen."""

    def fit(self, X, y, sample_weight=None):
        self.seen_ = set(X.index // 2)
        return self

    def predict(self, X):
        assert not self.seen_ & set(X.index // 2)
        return np.full(len(X), 0.05)


def test_regressors_are_compared_on_lives_that_they_did_not_see():
    rows = rows_with(usual, exposure=2)
    models = {
        "flat": Recorder(),
        "trees": HistGradientBoostingRegressor(loss="poisson", max_iter=20),
        "ours": RiskFactorRegressor(),
    }
    table = compare_regressors(models, rows, ["kind", "smokes", "x"], n_splits=3)
    assert table.index.tolist() == ["ours", "trees", "flat"]
    glm = smf.glm("deaths ~ age", rows, family=Poisson(), exposure=rows["exposure"]).fit()
    flat = log_likelihoods(rows, 0.05)
    assert table.loc["flat", "gain"] == pytest.approx(flat.sum() - glm.llf, abs=6)
    assert table.loc["flat", "actual_over_expected"] == pytest.approx(
        rows["deaths"].sum() / rows["exposure"].sum() / 0.05
    )
    gaps = (log_likelihoods(rows, rows["hazard"]) - flat).groupby(rows["life"]).sum()
    assert table.loc["flat", "standard_error"] == pytest.approx(gaps.std() * 2000**0.5, rel=0.1)
    with pytest.raises(ValueError, match="takes no sample_weight"):
        compare_regressors({"near": KNeighborsRegressor()}, rows, [])


def test_amounts_need_their_dispersion_and_deaths_are_no_hazards():
    rows = rows_with(usual, exposure=1)
    amounts = rows.assign(deaths=500 * rows["deaths"], exposure=500 * rows["exposure"])
    pd.testing.assert_frame_equal(fitted(amounts, dispersion=500).effects_, fitted(rows).effects_)
    with pytest.warns(UserWarning, match="look like amounts"):
        fitted(amounts, **PLAIN)
    with pytest.warns(UserWarning, match="looks like the deaths"):
        RiskFactorRegressor().fit(rows[FEATURES], rows["deaths"].clip(upper=1), rows["exposure"])


def test_between_the_values_that_it_saw_an_effect_runs_straight():
    rows = rows_with(exposure=2000).assign(x=lambda rows: rows.index % 4 / 3)
    rows["deaths"] *= 1 + rows.index % 2
    model = fitted(rows, ["age", "x"])
    hazards = model.predict(pd.DataFrame({"age": 80, "x": np.arange(7) / 6}))
    np.testing.assert_allclose(
        hazards / hazards[0], 2 ** (np.array([0, 1, 2, 1, 0, 1, 2]) / 2), 0.03
    )
    ratios = model.effects_["ratio"]["x"].sort_index()
    np.testing.assert_allclose(ratios / ratios.iloc[0], [1, 2, 1, 2], rtol=0.03)


def test_makehams_law_is_followed_between_ages_and_beyond_the_last():
    def hazard(ages):
        return 1e-3 + 2e-5 * np.exp(0.1 * ages)

    ages = np.arange(20, 81, 5)
    model = RiskFactorRegressor().fit(pd.DataFrame({"age": ages}), hazard(ages), 0 * ages + 1e7)
    others = np.array([52, 73, 85, 90])
    np.testing.assert_allclose(model.predict(pd.DataFrame({"age": others})), hazard(others), 0.04)


def test_a_members_table_leaves_the_select_period():
    rows = rows_with(lambda rows: -0.5 * (rows.index % 6 == 0), exposure=200)
    model = fitted(rows.assign(duration=rows.index % 6), ["age", "duration"])
    hazards = -np.log1p(-model.table({"age": 70, "duration": 0}).q)
    np.testing.assert_allclose(np.log(hazards[[70, 71, 80]]), [-4.5, -3.9, -3], atol=0.05)
