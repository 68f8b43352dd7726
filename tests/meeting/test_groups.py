"""Which populations belong together, and what they share."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.utils import get_tags

import skwavemort as swm
from skwavemort.actuarial import life_expectancy
from skwavemort.datasets import MortalityPanel, load_denmark
from skwavemort.exceptions import AssumptionWarning

from ..outside import hmd
from .invented import gompertz, population

SEXES = ("female", "male")
YEARS = range(1985, 2010)
GROUPED = [
    swm.JointStateSpaceForecaster(),
    swm.LiLeeForecaster(),
    swm.PooledRegressorForecaster(Ridge()),
]


def two_countries(key=lambda country, sex: (country, sex)):
    """The countries differ by more than the sexes do, so likeness would group them by country."""
    shocks = np.random.default_rng(0).normal(0, 0.02, (2, len(YEARS)))
    panel = {}
    for n, country in enumerate("AB"):
        for m, sex in enumerate(SEXES):
            rates = gompertz(YEARS, improvement=0.01 + 0.01 * m, level=0.8 * n + 0.1 * m)
            panel[key(country, sex)] = population(rates.add(shocks[n], axis=0), 1e5, 2 * n + m)
    return MortalityPanel(panel)


@pytest.mark.parametrize("model", GROUPED, ids=lambda each: type(each).__name__)
def test_the_default_groups_are_the_sexes_wherever_a_key_names_them(model):
    usual = clone(model).fit(two_countries())
    turned = clone(model).fit(two_countries(lambda country, sex: (sex[0].upper(), country)))
    assert usual.groups_ == [[("A", sex), ("B", sex)] for sex in SEXES]
    assert turned.groups_ == [[(sex, "A"), (sex, "B")] for sex in "FM"]
    # Columns are sorted by key, so the populations meet in another order and round otherwise.
    np.testing.assert_allclose(
        usual.predict([2030])["B", "female"], turned.predict([2030])["F", "B"], atol=1e-4
    )


def test_correlations_do_not_depend_on_the_order_within_a_key():
    usual = swm.JointStateSpaceForecaster().fit(two_countries()).correlation_
    turned = swm.JointStateSpaceForecaster().fit(two_countries(lambda *key: key[::-1])).correlation_
    pair = ("A", "female"), ("A", "male")
    assert usual.loc[pair] == pytest.approx(turned.loc[pair[0][::-1], pair[1][::-1]])
    assert usual.loc[pair] > usual.loc[("A", "female"), ("B", "female")]


@pytest.mark.parametrize(
    "model", [*GROUPED, swm.ProductRatioForecaster()], ids=lambda each: type(each).__name__
)
def test_groups_may_be_stated_as_lists_or_as_labels(model):
    panel = two_countries()
    lists = [[(country, sex) for sex in SEXES] for country in "AB"]
    by_lists = clone(model).set_params(groups=lists).fit(panel)
    by_labels = clone(model).set_params(groups={key: key[0] for key in panel}).fit(panel)
    assert by_lists.groups_ == by_labels.groups_ == lists
    pd.testing.assert_frame_equal(by_lists.predict([2030]), by_labels.predict([2030]))
    assert not np.allclose(by_lists.predict([2030]), clone(model).fit(panel).predict([2030]))


@pytest.mark.parametrize("model", [swm.LiLeeForecaster(), swm.ProductRatioForecaster()], ids=repr)
def test_a_stated_group_has_the_common_part_that_it_has_by_itself(model):
    panel = two_countries()
    together = clone(model).set_params(groups={key: key[0] for key in panel}).fit(panel)
    alone = clone(model).fit(MortalityPanel({key: panel[key] for key in panel if key[0] == "B"}))
    np.testing.assert_allclose(together.predict([2005])["B"], alone.predict([2005])["B"], atol=1e-9)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([["female"]], "lacks 'male'"),
        ([["female", "male"], ["male"]], "'male' more than once"),
        ([["female", "male", "men"]], "'men', which is not among"),
        (["female", "male"], "a list of keys for each group"),
        ({"all": ["female", "male"]}, "one label"),
    ],
)
def test_bad_groups_are_named(groups, message):
    panel = MortalityPanel({sex: load_denmark(sex, ages=(70, 75)) for sex in SEXES})
    with pytest.raises(ValueError, match=message):
        swm.JointStateSpaceForecaster(groups=groups).fit(panel)


@pytest.mark.parametrize("key", [lambda country, sex: (country, len(sex)), "{}_{}".format])
def test_keys_with_no_place_for_the_sex_are_one_group_and_say_so(key):
    panel = two_countries(key)
    with pytest.warns(AssumptionWarning, match="Pass groups="):
        assert swm.LiLeeForecaster().fit(panel).groups_ == [list(panel)]


def test_hungarian_women_are_grouped_with_japanese_women():
    panel = MortalityPanel(
        {
            (code, sex): hmd(code, sex, (1970, 2014), (0, 90))
            for code in ("HUN", "JPN")
            for sex in SEXES
        }
    )
    women = MortalityPanel({code: panel[code, "female"] for code in ("HUN", "JPN")})
    with_men = swm.LiLeeForecaster().fit(panel).predict([2050])["HUN", "female"]
    alone = swm.LiLeeForecaster().fit(women).predict([2050])["HUN"]
    assert life_expectancy(with_men, 65, year=2050) == pytest.approx(
        life_expectancy(alone, 65, year=2050), abs=0.5
    )


def test_one_small_country_with_a_later_year_does_not_become_the_common_index():
    def spanish_men(icelands_last):
        panel = {code: hmd(code, "male", (1970, 2018), (0, 90)) for code in ("ESP", "BEL", "NLD")}
        panel["ISL"] = hmd("ISL", "male", (1970, icelands_last), (0, 90))
        forecast = swm.LiLeeForecaster().fit(MortalityPanel(panel)).predict([2050])
        return life_expectancy(forecast["ESP"], 65, year=2050)

    assert spanish_men(2019) == pytest.approx(spanish_men(2018), abs=0.15)


@pytest.mark.parametrize(
    ("large", "small"),
    [
        (YEARS, range(1985, 2011)),
        (YEARS, range(1960, 2010)),
        ([year for year in YEARS if year != 1999], YEARS),
    ],
    ids=["later end", "earlier start", "no gap"],
)
@pytest.mark.filterwarnings("ignore:The populations have such different years")
def test_the_common_index_is_that_of_the_populations_with_most_lives(large, small):
    panel = {
        "large": population(gompertz(large, improvement=0.02), 1e6, 0),
        "small": population(gompertz(small, improvement=0.005), 1e4, 1),
    }
    index = swm.LiLeeForecaster().fit(MortalityPanel(panel)).common_index_["large"]
    # With 20 equal loadings whose squares sum to 1, the index falls by the improvement times √20.
    assert np.polyfit(index.index, index, 1)[0] == pytest.approx(-0.02 * np.sqrt(20), rel=0.03)


def test_a_large_population_with_few_years_does_not_cut_the_common_index_short():
    panel = {key: population(gompertz(YEARS), 1e4, seed) for seed, key in enumerate("ab")}
    panel["large"] = population(gompertz(range(2006, 2010)), 1e7, 2)
    with pytest.warns(AssumptionWarning, match="of 1985-2009 alone, and of 0% of the group's"):
        swm.LiLeeForecaster().fit(MortalityPanel(panel))


def test_a_clone_of_li_lee_keeps_together_those_who_share_their_totals():
    panel = MortalityPanel({sex: load_denmark(sex, ages=(60, 79)) for sex in SEXES})
    model = swm.LiLeeForecaster(dict.fromkeys(SEXES, load_denmark("total")))
    assert clone(model).fit(panel).groups_ == [list(SEXES)]
    with pytest.raises(ValueError, match="common or groups"):
        model.set_params(groups=[SEXES]).fit(panel)


def reverting_panel(ends=(2019,) * 6):
    """Gaps that close by a fifth each year, and that are wide at the end for the first two."""
    rng = np.random.default_rng(0)
    panel = {}
    for number, end in enumerate(ends):
        gap = [0.0]
        for _ in range(39):
            gap.append(0.8 * gap[-1] + rng.normal(0, 0.04))
        gaps = np.array(gap) + [0.2, -0.2, 0, 0, 0, 0][number] * np.linspace(0, 1, 40) ** 8
        rates = gompertz(range(1980, 2020)).add(gaps, axis=0).loc[:end]
        panel[number] = population(rates, seed=number)
    return MortalityPanel(panel)


def test_the_gaps_that_were_learned_to_close_do_close():
    panel = reverting_panel()
    model = swm.JointStateSpaceForecaster().fit(panel)
    level = model.predict([2019, 2029]).T.groupby(level=0).mean().T
    gap = level[0] - level[1]
    assert gap[2019] > 0.3
    # Both are still moving apart in 2019, so only catching up can narrow the gap.
    assert abs(gap[2029]) < 0.6 * gap[2019]


def test_one_that_ends_early_goes_on_alone_until_the_panels_last_year():
    panel = reverting_panel((2014, *[2019] * 5))
    joint = swm.JointStateSpaceForecaster().fit(panel).predict(range(2015, 2031))[0]
    alone = swm.WaveletStateSpaceForecaster().fit(panel[0]).predict(range(2015, 2031))
    np.testing.assert_allclose(joint.loc[:2019], alone.loc[:2019], atol=1e-10)
    assert (joint.loc[2030] - alone.loc[2030]).abs().mean() > 0.01


def test_shocks_are_shared_by_calendar_year_whatever_the_last_years():
    women, men = (load_denmark(sex, ages=(60, 79)) for sex in SEXES)
    panel = MortalityPanel({"female": women.select((1974, 2008)), "male": men})
    paths = swm.JointStateSpaceForecaster().fit(panel).simulate(range(2009, 2021), 1000, 0)
    steps = [np.diff(np.asarray(paths[sex]).mean(axis=2), axis=1)[:, -1] for sex in SEXES]
    assert np.corrcoef(steps)[0, 1] > 0.5


def test_the_joint_model_runs_under_the_multiprocessing_backend():
    panel = MortalityPanel({sex: load_denmark(sex, (2000, 2012), (70, 79)) for sex in SEXES})
    with joblib.parallel_config("multiprocessing"), warnings.catch_warnings():
        # Newer Pythons warn of a fork in any process that has threads.
        warnings.simplefilter("ignore", DeprecationWarning)
        spread = swm.JointStateSpaceForecaster(n_jobs=2).fit(panel).predict([2020])
    np.testing.assert_allclose(spread, swm.JointStateSpaceForecaster().fit(panel).predict([2020]))


def test_a_long_term_rate_on_a_panel_has_the_attributes_of_a_joint_model():
    panel = MortalityPanel({sex: load_denmark(sex, (2000, 2012), (70, 79)) for sex in SEXES})
    model = swm.LongTermRateForecaster(swm.JointStateSpaceForecaster(), 0.01).fit(panel)
    assert (model.n_features_in_, model.keys_) == (20, list(SEXES))
    assert model.deviance_ == pytest.approx(model.estimator_.deviance_)
    model.set_params(estimator=swm.RandomWalkForecaster()).fit(panel["male"])
    assert model.n_features_in_ == 10
    assert not hasattr(model, "keys_")


@pytest.mark.parametrize(
    ("estimator", "takes"),
    [
        (swm.LeeCarterForecaster(), (True, False)),
        (swm.WaveletTransformer(), (True, False)),
        (swm.WaveletSmoother(), (True, True)),
        (swm.MODWTSmoother(), (True, True)),
        (swm.LiLeeForecaster(), (False, True)),
        (swm.LongTermRateForecaster(swm.LiLeeForecaster(), 0.01), (False, True)),
        (swm.LongTermRateForecaster(swm.LeeCarterForecaster(), 0.01), (True, False)),
    ],
    ids=repr,
)
def test_an_estimator_takes_what_its_tag_says(estimator, takes):
    tags = get_tags(estimator)
    assert (tags.takes_one_population, tags.takes_panel) == takes
    panel = MortalityPanel({sex: load_denmark(sex, (2000, 2012), (70, 79)) for sex in SEXES})
    for data, is_taken in zip((panel["male"], panel), takes, strict=True):
        if is_taken:
            assert estimator.fit(*data.to_X_y()) is estimator
        else:
            with pytest.raises(ValueError, match=r"MortalityPanel|several populations"):
                estimator.fit(*data.to_X_y())


def test_a_warning_within_a_panels_fit_names_the_population_and_the_callers_line():
    panel = MortalityPanel({"men": load_denmark("male", (2000, 2012), (70, 79))})
    with pytest.warns(UserWarning, match="men: .*did not converge") as caught:
        swm.EachPopulation(swm.LeeCarterForecaster(max_iter=1)).fit(panel)
    assert {each.filename for each in caught} == {__file__}


def test_equal_populations_with_a_wide_open_group_have_nothing_to_catch_up():
    data = load_denmark("male").regroup([0, 1, *range(5, 90, 5)], open_age=85)
    joint = swm.JointStateSpaceForecaster().fit(MortalityPanel({"a": data, "b": data}))
    alone = swm.WaveletStateSpaceForecaster().fit(data)
    np.testing.assert_allclose(joint.predict([2050])["a"], alone.predict([2050]), atol=1e-9)


def test_open_groups_stop_drifting_apart_too():
    panel = MortalityPanel({sex: load_denmark(sex).regroup(5, open_age=85) for sex in SEXES})
    forecast = swm.JointStateSpaceForecaster().fit(panel).predict([2200, 2250])
    assert (forecast["male"] - forecast["female"]).diff().iloc[-1].abs().max() < 0.002


def test_a_long_term_rate_counts_from_each_populations_own_last_year_and_middle_ages():
    ends = {"early": 2005, "late": 2012}
    panel = {
        key: population(gompertz(range(1990, end + 1))).regroup(5) for key, end in ends.items()
    }
    options = {"initial_rate": 0.0, "cohort_weight": 0, "start_year": 2004}
    each = swm.EachPopulation(swm.RandomWalkForecaster())
    model = swm.LongTermRateForecaster(each, {60: 0.04, 80: 0.0}, **options)
    q = -np.expm1(-np.exp(model.fit(MortalityPanel(panel)).predict([2008, 2009, 2030, 2031])))
    # The group 70-74 stands at 72, where the long-term rate is 1.6%. 2009 is halfway to that.
    falls = -q["early", 70].pct_change()
    assert (falls[2009], falls[2031]) == pytest.approx((0.008, 0.016))


def test_given_totals_are_read_in_the_years_of_all_members():
    men = load_denmark("male", ages=(60, 79))
    panel = MortalityPanel({"early": men.select((1974, 2008)), "late": men})
    model = swm.LiLeeForecaster(load_denmark("total")).fit(panel)
    assert model.common_index_["early"].index[-1] == 2012


def test_a_subclass_whose_forecast_the_joint_model_cannot_use_is_named():
    class Raised(swm.WaveletStateSpaceForecaster):
        def forecast_rates(self, horizon):
            return super().forecast_rates(horizon) + 0.1

    panel = MortalityPanel({"men": load_denmark("male", (2000, 2012), (70, 79))})
    with pytest.warns(UserWarning, match="Only the filter of Raised is used"):
        swm.JointStateSpaceForecaster(estimator=Raised()).fit(panel)
