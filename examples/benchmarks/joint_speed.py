"""How a joint fit's time and memory grow with the number of populations."""

import itertools
import tracemalloc

import pandas as pd
from _panel import CONFIRMING, TUNING, parser, seconds, show

from skwavemort import JointStateSpaceForecaster, WaveletStateSpaceForecaster
from skwavemort.datasets import MortalityPanel


def measure(panel):
    """Return the times of the single and the joint fits, and the joint fit's peak memory."""
    pairs, (X, y) = [data.to_X_y() for data in panel.values()], panel.to_X_y()
    row = {
        "single fits, s": seconds(
            lambda: [WaveletStateSpaceForecaster().fit(*pair) for pair in pairs]
        ),
        "joint fit, s": seconds(lambda: JointStateSpaceForecaster().fit(X, y)),
        "with n_jobs=2, s": seconds(lambda: JointStateSpaceForecaster(n_jobs=2).fit(X, y)),
    }
    tracemalloc.start()
    JointStateSpaceForecaster().fit(X, y)
    row["peak, MB"] = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return row


def main():
    """Repeat the accuracy panel's series, at ages 0-99 in 1965-2009, under new keys."""
    real = MortalityPanel.from_hmd(
        parser(__doc__).parse_args().folder, TUNING + CONFIRMING, years=(1965, 2009), ages=(0, 99)
    )
    rows = {}
    for size in (10, 30, 100):
        chosen = enumerate(itertools.islice(itertools.cycle(real.items()), size))
        rows[size] = measure(MortalityPanel({(n // 2, key[1]): data for n, (key, data) in chosen}))
    show("Populations", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
