"""The command ``search``."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from .. import metrics
from .._utils import collect_warnings, naming_errors
from ..datasets import MortalityData
from ..forecasting import CalibratedForecaster, WaveletTrendForecaster
from ..model_selection import BacktestSplit, compare_models
from ..model_selection._internal import compared_candidates
from ..plotting._internal import draw_grid
from ..selection import HardThresholdSelector, LassoDevianceSelector
from ..wavelets import WaveletTransformer
from . import _forecast
from ._drawing import Axes, Drawing
from ._output import Output
from ._printing import heading, yes_or_no
from ._report import Report
from ._source import load

#: For each score, its scorer and its name in words.
_SCORES: dict[str, tuple[Callable[..., float], str]] = {
    "deviance": (metrics.deviance_scorer, "Deviance"),
    "sse": (metrics.sse_scorer, "Squared error"),
    "interval": (metrics.interval_scorer, "Interval score"),
    "crps": (metrics.crps_scorer, "Ranked probability score"),
}
_SELECTORS = {"hard": HardThresholdSelector, "lasso": LassoDevianceSelector}
_USUAL_THRESHOLDS = ["auto", 0.03, 0.06, 0.12, 0.24]
_USUAL_PENALTIES = ["auto", 10.0, 100.0]
_N_SHOWN = 10
# By default the first origin leaves this share of the years for training,
_LEAST_TRAINING_SHARE = 1 / 3
# and there are no more origins than this.
_MOST_SPLITS = 8


def _selections(args: Namespace, data: MortalityData) -> list[tuple[str, float | str]]:
    """Return each selector with each of its settings: a threshold, or the Lasso's penalty."""
    usual_selectors = ["hard", "lasso"] if data.has_counts or args.penalties else ["hard"]
    selectors = args.selectors or usual_selectors
    if args.thresholds and "hard" not in selectors:
        raise ValueError("--thresholds is for the selector hard, which --selectors leaves out.")
    if args.penalties and "lasso" not in selectors:
        raise ValueError("--penalties is for the selector lasso, which --selectors leaves out.")
    settings: dict[str, list] = {
        "hard": args.thresholds or _USUAL_THRESHOLDS,
        "lasso": args.penalties or _USUAL_PENALTIES,
    }
    return [(selector, setting) for selector in selectors for setting in settings[selector]]


def _candidates(args: Namespace, data: MortalityData) -> pd.DataFrame:
    """Return a row for each pipeline to try."""
    rows = [
        (wavelet, jump_off, *selection)
        for wavelet, jump_off, selection in product(
            args.wavelets, args.jump_offs, _selections(args, data)
        )
    ]
    return pd.DataFrame(rows, columns=["wavelet", "jump_off", "selector", "setting"], dtype=object)


def _pipeline(wavelet: str, jump_off: str, selector: str, setting: float | str) -> Pipeline:
    """Build one candidate."""
    steps = [
        ("dwt", WaveletTransformer(wavelet)),
        ("select", _SELECTORS[selector](setting)),
        ("trend", WaveletTrendForecaster(jump_off=jump_off)),
    ]
    return Pipeline(steps)


def _splitter(args: Namespace, data: MortalityData) -> BacktestSplit:
    """Split as the arguments say, and by default into as many test periods as the data allows."""
    step = args.step or args.test_horizon
    n_years = data.years[-1] - data.years[0] + 1
    years_to_spare = int(n_years * (1 - _LEAST_TRAINING_SHARE)) - args.test_horizon
    n_splits = min(max(1 + years_to_spare // step, 1), _MOST_SPLITS)
    return BacktestSplit(args.splits or n_splits, args.test_horizon, step, args.window)


def _search(
    args: Namespace, pipelines: list[Pipeline], data: MortalityData, score: str, cv: BacktestSplit
) -> GridSearchCV:
    """Back-test every pipeline. One that fails is a mistake in the arguments or the data."""
    grid = [{name: [step] for name, step in pipeline.steps} for pipeline in pipelines]
    scorer, _ = _SCORES[score]
    if score == "interval":
        scorer = partial(metrics.interval_scorer, level=args.level)
    search = GridSearchCV(
        pipelines[0],
        grid,
        scoring=scorer,
        cv=cv,
        n_jobs=args.jobs,
        refit=False,
        error_score="raise",
    )
    return search.fit(*data.to_X_y())


def _setting_text(setting: float | str) -> str:
    return setting if isinstance(setting, str) else f"{setting:g}"


def _show_best(report: Report, table: pd.DataFrame) -> None:
    """Print the best candidates, and how many cannot be told from the winner."""
    best = table.sort_values("ratio", kind="stable").head(_N_SHOWN)
    report.table(best.assign(in_best_set=yes_or_no(best["in_best_set"])))
    if table["p_value"].notna().all():
        report.say(f"\n{table['in_best_set'].sum()} of {len(table)} cannot be told from the best.")


def run(args: Namespace, report: Report) -> None:
    """Search the wavelet pipeline by back-tests, and forecast with the winner."""
    _forecast.check_arguments(args)
    names = ["search.csv", *_forecast.TABLES]
    output = Output(args, names, "search.png", _forecast.FIGURE, report=report)
    data = load(args, args.country, args.sex)
    report.read("data", args.source, data)
    report.check(data)
    score = args.score or ("deviance" if data.has_counts else "sse")
    candidates = _candidates(args, data)
    pipelines = [_pipeline(*row) for row in candidates.itertuples(index=False)]
    cv = _splitter(args, data)
    with naming_errors(str(args.source or data.name)):
        search = _search(args, pipelines, data, score, cv)
        with collect_warnings() as caveats:
            comparison = compare_models(search)
        compared = compared_candidates(search, comparison).drop(columns="params")
        table = candidates.join(compared.reset_index(drop=True))
        table["setting"] = table["setting"].map(_setting_text)
        best = table["ratio"].idxmin()
        # The winner is fitted to as many years as it was tested with.
        recent = data.years[data.years > data.years[-1] - (args.window or np.inf)]
        winner = CalibratedForecaster(pipelines[best], n_jobs=args.jobs)
        winner.fit(*data.select(list(recent)).to_X_y())

    _, score_name = _SCORES[score]
    title = f"{score_name} over the best pipeline's"
    report.about(heading(data))
    report.say(f"{len(table)} pipelines, by {cv.horizon}-year forecasts from {cv.n_splits} origins")
    report.heading(f"{title}, with 95% intervals\n")
    _show_best(report, table)
    for caveat in caveats:
        report.caveat(str(caveat))

    def draw(ax: Axes) -> None:
        cells = table.assign(
            row=table["wavelet"] + ", " + table["jump_off"],
            column=table["selector"] + "\n" + table["setting"],
        )
        draw_grid(ax, cells, "Selector, with its threshold or penalty", "Wavelet, jump-off", title)

    grid = report.figure(Drawing(draw, "The error of every pipeline that was tried."))
    print()
    name = "{wavelet}, {selector} {setting}, jump-off {jump_off}".format(**table.loc[best])
    tables, fan = _forecast.show_forecast(args, report, winner, data, name)
    output.write([table, *tables], grid, fan)
