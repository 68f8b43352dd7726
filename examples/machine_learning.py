"""Compare gradient boosting, a random forest and a neural network with mortality models."""

from _common import load, parser, show
from _rivals import machine_learning_models

import skwavemort as swm
from skwavemort.model_selection import BacktestSplit, backtest, summarize_backtest

data = load(parser(__doc__).parse_args().folder, "BEL")
models = {
    "Lee-Carter": swm.LeeCarterForecaster(),
    "Renshaw-Haberman": swm.RenshawHabermanForecaster(),
    "Hyndman-Ullah": swm.HyndmanUllahForecaster(),
    "wavelet trend": swm.WaveletTrendForecaster(),
    "wavelet state space": swm.WaveletStateSpaceForecaster(),
    **machine_learning_models(),
}
summary = summarize_backtest(backtest(models, data, BacktestSplit(2, horizon=10, step=5)))
show(
    f"{data.name}, as ratios to Lee-Carter",
    summary[["sse_ratio", "deviance_ratio", "coverage", "failures"]],
)
