"""Run the accuracy panel for every model that needs no covariates."""

import pandas as pd
from _panel import CV, RATIOS, cut, machine_learning_models, read_panel, show, with_references
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort.model_selection import backtest, summarize_backtest


def paper_model(jump_off):
    selector = swm.HardThresholdSelector(n_coefficients=24)
    return make_pipeline(
        swm.WaveletTransformer(), selector, swm.WaveletTrendForecaster(jump_off=jump_off)
    )


ANY_AGES = {
    "Lee-Carter": swm.LeeCarterForecaster(),
    "state space": swm.WaveletStateSpaceForecaster(),
    "Lee-Carter, last": swm.LeeCarterForecaster(jump_off="last"),
    "Lee-Carter, SVD": swm.LeeCarterForecaster("svd"),
    "Lee-Carter, two factors": swm.LeeCarterForecaster(n_factors=2),
    "Renshaw-Haberman": swm.RenshawHabermanForecaster(),
    "APC": swm.APCForecaster(),
    "Plat": swm.PlatForecaster(),
    "Hyndman-Ullah": swm.HyndmanUllahForecaster(),
    "random walk": swm.RandomWalkForecaster(),
    "Wang transform": swm.WangTransformForecaster(),
    "wavelet trend": swm.WaveletTrendForecaster(),
}
FROM_BIRTH = {
    "wavelet trend, 24": paper_model("fitted"),
    "wavelet trend, 24, last": paper_model("last"),
    "wavelet smoother, random walk": make_pipeline(
        swm.WaveletSmoother(), swm.RandomWalkForecaster()
    ),
    "Lee-Carter, MODWT, ARIMA": swm.LeeCarterMODWTForecaster(),
    **machine_learning_models(),
}
OLD_AGES = {"CBD": swm.CBDForecaster(), "M6": swm.M6Forecaster(), "M7": swm.M7Forecaster()}

if __name__ == "__main__":
    panel = read_panel(__doc__)
    columns = [*RATIOS, "coverage", "interval_score_ratio", "life_expectancy_mae", "failures"]
    young = backtest({**ANY_AGES, **FROM_BIRTH}, cut(panel), CV, n_jobs=-1)
    young = pd.concat([young, with_references(cut(panel))], ignore_index=True)
    show("Ages 0-90", summarize_backtest(young)[columns])
    old = backtest({**ANY_AGES, **OLD_AGES}, cut(panel, (55, 89)), CV, n_jobs=-1)
    show("Ages 55-89", summarize_backtest(old)[columns])
