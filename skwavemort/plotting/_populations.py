"""Several populations, and the gaps between them."""

from collections.abc import Mapping
from typing import Any

from .._core import Key, key_name, read_frame
from .._utils import naming_errors
from ..actuarial import life_expectancy
from ._axes import COLOURS, YEAR, axes, line_style, middles, plain, side_by_side
from ._forecasts import fan, path_labels


def life_expectancies(curves: Mapping[Key, Any], age: int) -> dict[Key, Any]:
    """Return each population's life expectancy, with its name in any error."""
    found = {}
    for key, each in curves.items():
        with naming_errors(key_name(key)):
            found[key] = life_expectancy(each, age)
    return found


def plot_populations(
    paths: Mapping[Any, Any],
    age: int = 0,
    observed: Mapping[Any, Any] | None = None,
    *,
    level: float = 0.95,
    ax: Any = None,
) -> Any:
    """Life expectancy of several populations, and beside it each one's gap to the first.

    Parameters
    ----------
    paths : dict
        From a joint forecaster's ``simulate``.
    age : int, default=0
    observed : MortalityPanel, optional
    level : float, default=0.95
    ax : pair of Axes, optional

    Returns
    -------
    pair of Axes
    """
    if not isinstance(paths, Mapping) or len(paths) < 2:
        raise ValueError("paths must come from a joint forecaster's simulate, with several keys.")
    ax = side_by_side(ax)
    first, drawn = next(iter(paths)), life_expectancies(paths, age)
    left = axes(
        ax[0],
        YEAR,
        f"Period life expectancy at {f'age {age}' if age else 'birth'} (years)",
        f"Medians and {100 * level:g}% intervals",
    )
    right = axes(ax[1], YEAR, "Years", f"Gap to {key_name(first)}")
    right.axhline(0, color=COLOURS[0], lw=0.8)
    past = life_expectancies(observed or {}, age)
    for key, data in (observed or {}).items():
        past[key].index = middles(
            past[key].index.to_numpy(), read_frame(data, "observed", True).meaning
        )
    for number, (key, values) in enumerate(drawn.items()):
        style, years = line_style(number), path_labels(paths[key])[0]
        line = fan(left, years, values, [level], style["color"], False)
        line.set(label=plain(key_name(key)), linestyle=style["linestyle"])
        if key in past:
            left.plot(past[key], ".", color=style["color"], ms=4)
        if key != first:
            fan(right, years, values - drawn[first], [level], style["color"], False)
            if key in past and first in past:
                right.plot(past[key] - past[first], ".", color=style["color"], ms=4)
    left.legend(frameon=False, loc="upper left", ncols=1 + len(paths) // 9)
    return left, right
