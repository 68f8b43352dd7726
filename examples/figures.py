"""Draw every figure of skwavemort.plotting into a folder."""

from pathlib import Path

from _common import load, parser
from matplotlib import pyplot
from sklearn.pipeline import make_pipeline

import skwavemort as swm
from skwavemort import plotting
from skwavemort.model_selection import BacktestSplit, backtest, future_years

arguments = parser(__doc__)
arguments.add_argument("--out", type=Path, default=Path("figures"), help="a new folder")
args = arguments.parse_args()
args.out.mkdir(parents=True)

X, y = load(args.folder, "GBRTENW", "male", ages=(0, 99)).to_X_y()
pipe = make_pipeline(
    swm.WaveletTransformer(), swm.HardThresholdSelector(), swm.WaveletTrendForecaster()
).fit(X, y)
model, lee_carter = swm.WaveletStateSpaceForecaster().fit(X, y), swm.LeeCarterForecaster().fit(X, y)
paths = model.simulate(future_years(X.index[-1] + 1, X.index[-1] + 30), 2000, random_state=0)
rivals = {
    "Lee-Carter": lee_carter,
    "wavelet trend": pipe,
    "state space": model,
    "random walk": swm.RandomWalkForecaster(),
}
sexes = [load(args.folder, "GBRTENW", sex) for sex in ("female", "male")]
results = backtest(rivals, sexes, BacktestSplit(2, step=5), level=None, progress=False)

figures = {
    "curves": plotting.plot_curves(X, swm.WaveletSmoother().fit_transform(X, y)),
    "coefficient_surface": plotting.plot_coefficient_surface(pipe[0].transform(X)),
    "basis_functions": plotting.plot_basis_functions(pipe[:2].transform(X)),
    "threshold_path": plotting.plot_threshold_path(pipe),
    "coefficient_trends": plotting.plot_coefficient_trends(pipe),
    "residuals": plotting.plot_residuals(y, lee_carter.predict(X)),
    "improvement": plotting.plot_improvement(model.smoothed_),
    "parameters": plotting.plot_parameters(
        swm.M7Forecaster().fit(X.loc[:, 55:89], y), "cohort_effect"
    ),
    "rate_fan": plotting.plot_rate_fan(paths, [45, 65, 85], X),
    "life_expectancy_fan": plotting.plot_life_expectancy_fan(paths, 65, X),
    "backtest": plotting.plot_backtest(results),
}
for name, ax in figures.items():
    ax.figure.savefig(args.out / f"{name}.png", dpi=110)
    pyplot.close(ax.figure)
print(f"Wrote {len(figures)} figures in {args.out}")
