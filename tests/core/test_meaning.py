"""A table keeps its meaning, or its reader is told."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort import metrics, plotting
from skwavemort.actuarial import annuity_value, life_expectancy, life_table, survival
from skwavemort.cli import main
from skwavemort.datasets import MortalityData, load_denmark, read_table

from ..outside import ALL_COUNTRIES, hmd, outside
from ..tables import frame, gompertz, grouped

TO_85 = grouped(load_denmark("female"), range(86))
ADULTS = load_denmark("female", ages=(20, 99))
SMOOTHERS = [
    swm.WaveletSmoother(),
    swm.WaveletSmoother(threshold="auto"),
    swm.WaveletSmoother(threshold=0.25),
    swm.WaveletSmoother(threshold="lasso"),
    swm.WhittakerSmoother(),
    swm.KernelSmoother(infants_apart=True),
]


def through_excel(X):
    X.to_excel(book := io.BytesIO())
    return pd.read_excel(book, index_col=0, engine="openpyxl")


@pytest.mark.parametrize(
    "trip",
    [
        lambda X: pd.DataFrame(X.to_numpy(), X.index, X.columns),
        lambda X: pd.read_csv(io.StringIO(X.to_csv()), index_col=0),
        lambda X: pd.read_json(io.StringIO(X.to_json()), convert_axes=False),
        through_excel,
    ],
)
def test_an_open_group_that_lost_its_mark_is_noticed(trip):
    X = grouped(hmd("JPN", "female", [2019]), range(86)).to_X_y()[0]
    assert life_expectancy(X, 65).item() == pytest.approx(25.45, abs=0.01)
    with pytest.warns(UserWarning, match="open group 85\\+.*open_ended=True"):
        life_expectancy(trip(X), 65)
    assert life_expectancy(trip(X), 65, open_ended=True).item() == pytest.approx(25.45, abs=0.01)
    assert life_expectancy(trip(X), 65, open_ended=False).item() == pytest.approx(22.4, abs=0.01)


def test_every_entry_point_notices_an_unmarked_open_group():
    X, y = TO_85.to_X_y()
    bare = pd.DataFrame(X.to_numpy(), X.index, X.columns)
    for call in (
        lambda: swm.CBDForecaster().fit(
            bare.loc[:, 60:], pd.DataFrame(y.values, y.index, y.columns)
        ),
        lambda: swm.WhittakerSmoother().fit(bare),
        lambda: annuity_value(bare, 65, cohort=False),
        lambda: MortalityData.from_rates(np.exp(bare)),
        lambda: MortalityData(y["deaths"].to_numpy(), y["exposure"].to_numpy()),
    ):
        with pytest.warns(UserWarning, match="stands clear above"):
            call()
    # The counts still say it, and so do the remedies that the message offers.
    assert swm.RandomWalkForecaster().fit(bare, y).predict([2020]).attrs["open_age"] == 85
    assert swm.WhittakerSmoother().fit_transform(bare.rename(columns={85: "85+"})).attrs["open_age"]
    bare.attrs["closed_age"] = 85
    assert "open_age" not in swm.RandomWalkForecaster().fit(bare).predict([2020]).attrs


def test_a_closed_mark_does_not_outlive_an_open_last_column():
    X = load_denmark("female", ages=(0, 85)).to_X_y()[0]
    X[85] = TO_85.to_X_y()[0][85]
    with pytest.warns(UserWarning, match="stands clear above"):
        life_expectancy(X)


@pytest.mark.slow
def test_closed_curves_stay_quiet_and_wide_open_groups_do_not():
    alarms = {False: [], True: []}
    for country in ALL_COUNTRIES:
        data = hmd(country, "female")
        data = data.select(list(data.years[-10:]))
        for age in (80, 85, 90, 95, 100):
            for is_open in (False, True)[: 1 + (age <= 90)]:
                cut = grouped(data, range(age + 1)) if is_open else data.select(ages=(0, age))
                X = cut.to_X_y()[0]
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    life_expectancy(X.to_numpy(), 65)
                alarms[is_open].append(bool(caught))
    assert np.mean(alarms[False]) < 0.02
    assert np.mean(alarms[True]) > 0.98


@pytest.mark.parametrize("smoother", SMOOTHERS, ids=repr)
def test_no_smoother_takes_an_open_group_for_a_single_age(smoother):
    X, y = TO_85.select((2011, 2012)).to_X_y()
    smoothed = clone(smoother).fit_transform(X, y)
    assert life_expectancy(smoothed, 65)[2012] == pytest.approx(20.25, abs=0.12)
    np.testing.assert_allclose(smoothed[85], X[85])
    closed = clone(smoother).fit_transform(*TO_85.select((2011, 2012), (0, 84)).to_X_y())
    np.testing.assert_allclose(smoothed.loc[:, :84], closed)


def test_a_missing_open_group_gets_the_rate_of_all_its_ages():
    X, y = TO_85.select([2012]).to_X_y()
    observed, X[85] = X.loc[2012, 85], np.nan
    assert swm.WhittakerSmoother().fit_transform(X, y).loc[2012, 85] == pytest.approx(
        observed, abs=0.12
    )


@pytest.mark.parametrize(
    "model",
    [
        swm.CBDForecaster(),
        swm.M7Forecaster(),
        swm.HyndmanUllahForecaster(),
        swm.WaveletTrendForecaster(),
        swm.WangTransformForecaster(jump_off="fitted"),
    ],
    ids=repr,
)
def test_no_model_takes_an_open_group_for_a_single_age(model):
    X, y = TO_85.select(ages=(60, None)).to_X_y()
    assert (clone(model).fit(X, y).predict(X) - X)[85].mean() == pytest.approx(0, abs=0.06)


def test_the_packages_outputs_join_add_and_save_with_their_meaning(tmp_path):
    X, y = TO_85.to_X_y()
    pipe = make_pipeline(
        swm.WhittakerSmoother(), swm.WaveletTransformer(), swm.RandomWalkForecaster()
    )
    forecast, smoothed = pipe.fit(X, y).predict(range(2013, 2020)), pipe[0].transform(X)
    coefficients = pipe[1].transform(smoothed)
    early = TO_85.select((1974, 1999)).to_X_y()[0]
    for joined in (
        pd.concat([smoothed, forecast]),
        pd.concat([early, smoothed.loc[2000:], pipe[-1].predict_interval([2030])[1]]),
        pd.concat([pipe[1].inverse_transform(coefficients), forecast]),
        (X + smoothed) / 2,
    ):
        assert life_expectancy(joined, 65)[2012] == pytest.approx(20.26, abs=0.02)
    for table in (X, y, smoothed, forecast, coefficients):
        assert json.loads(json.dumps(table.attrs)) == table.attrs
    coefficients.to_parquet(tmp_path / "coefficients.parquet")
    again = swm.RandomWalkForecaster().fit(pd.read_parquet(tmp_path / "coefficients.parquet"))
    pd.testing.assert_frame_equal(again.predict(forecast), forecast)
    assert again.predict(forecast).attrs == forecast.attrs


def test_paths_keep_their_ages_through_numpy_or_are_refused():
    model = swm.LeeCarterForecaster().fit(ADULTS)
    paths, later = (model.simulate(range(t, t + 40), 20, 0) for t in (2013, 2053))
    expected = annuity_value(paths, 65, 0.03)
    assert expected.mean() == pytest.approx(15.58, abs=0.15)
    for same in (
        np.where(paths > 0, 0, paths),
        np.concatenate([paths, later], axis=1),
        np.concatenate([paths[..., :30], paths[..., 30:]], axis=-1),
        np.stack(list(paths)),
        list(paths),
        paths.astype(np.float32),
    ):
        np.testing.assert_allclose(annuity_value(same, 65, 0.03), expected, rtol=1e-6)
    for mixed in (np.concatenate([paths, later]), (paths + later) / 2):
        with pytest.raises(ValueError, match="lost their labels"):
            annuity_value(mixed, 65, 0.03)
    for bare in (np.asarray(paths), pd.DataFrame(np.asarray(paths[0]))):
        with pytest.warns(UserWarning) as caught:
            life_expectancy(bare, 65)
        assert "ages count from 0" in str(caught[0].message)


def test_a_bare_array_from_birth_is_quiet_and_a_later_one_warns_in_fit():
    law = gompertz([2000], range(100)).to_numpy()
    for values in (load_denmark(ages=(0, 90)).to_X_y()[0].to_numpy(), law):
        assert np.isfinite(life_expectancy(values)).all()
    with pytest.warns(UserWarning, match="ages count from 0"):
        swm.RandomWalkForecaster().fit(ADULTS.to_X_y()[0].to_numpy()[:, :70])


def test_columns_left_out_are_not_taken_for_groups_in_silence():
    with pytest.warns(UserWarning, match="had single ages, but now goes from 0 to 5"):
        life_expectancy(load_denmark().to_X_y()[0].iloc[:, ::5], 65)


@pytest.mark.parametrize("convert", [pl.DataFrame, pa.table])
def test_other_libraries_frames_keep_their_labels_or_are_refused(convert):
    X = ADULTS.to_X_y()[0]
    columns = {"99+" if age == 99 else str(age): X[age].to_numpy() for age in X}
    table = convert({"year": X.index.to_numpy(), **columns})
    assert life_expectancy(table, 65)[2012] == pytest.approx(20.12, abs=0.005)
    expected = swm.RandomWalkForecaster().fit(X).predict([2020])
    pd.testing.assert_frame_equal(swm.RandomWalkForecaster().fit(table).predict([2020]), expected)
    with pytest.raises(ValueError, match="no column 'year'"):
        life_expectancy(convert(columns), 65)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_set_output_leaves_the_labels_of_a_frame_alone(output):
    X, y = ADULTS.select((2010, 2012)).to_X_y()
    with config_context(transform_output=output):
        smoothed = swm.WhittakerSmoother().fit_transform(X, y)
        of_array = swm.WhittakerSmoother().fit_transform(X.to_numpy()[:, :50])
    assert (X - smoothed).abs().max(axis=None, skipna=False) < 3
    assert life_expectancy(smoothed, 65)[2012] == pytest.approx(20.12, abs=0.03)
    assert type(of_array).__module__.startswith(output)


def test_icelands_empty_cells_are_true_zeros(capsys):
    data = hmd("ISL", "female", [2015], (0, 95))
    only_rates = MortalityData.from_rates(data.rates)
    with np.errstate(divide="ignore"), pytest.warns(UserWarning, match="rates are zero"):
        forms = data, data.to_X_y()[0], only_rates, only_rates.to_X_y()[0], np.log(data.rates)
    for form in (*forms, MortalityData.from_rates(np.exp(forms[1]))):
        assert life_expectancy(form).item() == pytest.approx(83.60, abs=0.005)
    main(
        [
            "smooth",
            str(outside("hmd")),
            *["--country", "ISL", "--sex", "female", "--years", "2015", "--ages", "0-95"],
        ]
    )
    assert " 83.60 " in capsys.readouterr().out


def test_a_cell_is_zero_only_while_it_holds_half_a_death():
    data = MortalityData(frame([[0, 10, 50]]), frame([[100] * 3]), open_ended=True)
    X = data.to_X_y()[0]
    np.testing.assert_allclose(survival(X, cohort=False), np.exp([0, 0, -0.1]))
    np.testing.assert_allclose(life_table(X + 0.1)["mx"], np.exp(0.1) * np.array([0.005, 0.1, 0.5]))


def test_zero_rates_are_valid_in_groups_and_in_the_open_group():
    data = grouped(load_denmark("female", [2012]), [0, 1, *range(5, 86, 5)])
    rates = data.rates
    rates[[1, 10]] = 0.0
    table = life_table(MortalityData.from_rates(rates), 2012)
    assert list(table.loc[[1, 10], "qx"]) == [0, 0]
    rates[85] = 0.0
    with pytest.warns(UserWarning, match="85\\+ has no deaths"):
        last = life_expectancy(MortalityData.from_rates(rates), 85).item()
    assert last == pytest.approx(1 / data.rates.loc[2012, 85], rel=0.12)


@pytest.mark.filterwarnings("ignore:.*only closes the table")
def test_probabilities_come_back_from_the_life_table():
    table = pd.read_csv(outside("hmd/GBR_NP.fltper_1x1.txt"), sep=r"\s+", skiprows=2)
    old = table[table["Year"] == 1922]
    data = read_table(old[["Year", "Age", "qx"]])
    for form in (data, data.to_X_y()[0]):
        np.testing.assert_allclose(
            life_table(form, 1922, sex="female")["qx"][:110], old["qx"][:110]
        )
    alive = table.loc[table["Year"] == 2018, "lx"].to_numpy()[starts := [0, 1, *range(5, 111, 5)]]
    q = 1 - alive[1:] / alive[:-1]
    ours = life_table(read_table(pd.DataFrame({"year": 2018, "age": starts[:-1], "qx": q})), 2018)
    np.testing.assert_allclose(ours["qx"][:-1], q)
    assert ours.loc[65, "ex"] == pytest.approx(21.03, abs=0.01)
    np.testing.assert_allclose(ours["mx"], ours["dx"] / ours["Lx"])


def test_a_series_of_spot_rates_is_read_by_its_terms():
    curve = frame(np.full(100, np.log(0.02))).iloc[0]
    spot = pd.Series([0, 0.01, 0.02, 0.03, 0.04])
    assert annuity_value(curve, 65, spot, term=5) == pytest.approx(4.545, abs=5e-4)
    with pytest.warns(UserWarning, match="first value is for the term 0"):
        annuity_value(curve, 65, spot + 0.01, term=5)


def test_score_reads_no_stale_curves(denmark):
    X = denmark[0]
    smoothed = swm.WhittakerSmoother().fit_transform(X[-5:])
    model = swm.RandomWalkForecaster().fit(X[:-5])
    expected = -((smoothed - 1 - model.predict(smoothed)) ** 2).mean(axis=None)
    assert model.score(smoothed - 1) == pytest.approx(expected)
    smoothed -= 1
    assert model.score(smoothed) == pytest.approx(expected)


def test_z_scores_are_refused_with_or_without_their_mark_and_the_mark_can_lapse(denmark):
    X = denmark[0].loc[:, 30:90]
    z = swm.WangTransformer().fit_transform(X)
    for form in (z, pd.DataFrame(z.to_numpy(), z.index, z.columns)):
        with pytest.raises(ValueError, match="z-scores"):
            life_expectancy(form, 65)
    z.loc[:] = X.to_numpy()
    pd.testing.assert_series_equal(life_expectancy(z, 65), life_expectancy(X, 65))


def test_metrics_and_figures_take_the_data_itself():
    data = load_denmark("female", (2000, 2012))
    X, y = data.to_X_y()
    model = swm.LeeCarterForecaster().fit(data)
    fitted, bounds = model.predict(X), model.predict_interval(X, exposure=data)
    for metric in (metrics.sse, metrics.poisson_deviance, metrics.mean_absolute_percentage_error):
        assert metric(data, fitted) == metric(y, fitted)
    assert metrics.interval_coverage(data, *bounds) == metrics.interval_coverage(y, *bounds)
    assert metrics.poisson_deviance(data, data) == pytest.approx(0, abs=1e-8)
    errors = (np.exp(-data.rates) - np.exp(-np.exp(fitted))).abs().mean(axis=1)
    np.testing.assert_allclose(metrics.graduation_indicators(fitted, data)["IAM"], errors)
    np.testing.assert_allclose(
        metrics.smoothness(data), (np.diff(X.loc[:, :98], 3) ** 2).sum(axis=1)
    )
    dots = plotting.plot_curves(data, fitted, 2012).lines[0].get_ydata()
    np.testing.assert_allclose(dots, data.rates.loc[2012].replace(0, np.nan))
    paths = model.simulate([2020, 2021], 10, 0)
    dots = plotting.plot_life_expectancy_fan(paths, 0, data).lines[0].get_ydata()
    np.testing.assert_allclose(dots, life_expectancy(data))
    for ax in (plotting.plot_residuals(data, fitted), plotting.plot_improvement(data)):
        assert ax.collections


def test_an_open_group_is_not_scored_against_a_single_age():
    forecast = swm.LeeCarterForecaster().fit(TO_85).predict([2012])
    with pytest.raises(ValueError, match="differ at age 85"):
        metrics.sse(load_denmark("female"), forecast)


def test_every_nan_is_explained():
    X = gompertz(range(2000, 2060), range(60, 101))
    X.loc[2005, 70] = np.nan
    for call in (
        lambda: annuity_value(X, 65),
        lambda: survival(X, 65).iloc[-1],
        lambda: life_table(X, 2005).loc[60, "ex"],
        lambda: life_expectancy(X, 65, "curtate", cohort=True),
        lambda: metrics.smoothness(X)[2005],
        lambda: metrics.graduation_indicators(X.loc[2000], X).loc[2005, "IAM"],
        lambda: (
            swm.RandomWalkForecaster().fit(X).predict_interval([2005], exposure=-X)[0][70].item()
        ),
    ):
        with pytest.warns(UserWarning, match="year 2005, age 70"):
            assert np.isnan(call())
