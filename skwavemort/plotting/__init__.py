"""One function for each figure. Each takes ``ax=`` and returns the axes. Needs matplotlib."""

from ._comparison import plot_backtest, plot_comparison, plot_coverage, plot_search
from ._curves import plot_curves, plot_parameters
from ._experience import plot_experience
from ._forecasts import plot_life_expectancy_fan, plot_rate_fan
from ._liability import plot_liability, plot_sensitivities
from ._maps import plot_improvement, plot_residuals
from ._populations import plot_populations
from ._wavelets import (
    plot_basis_functions,
    plot_coefficient_surface,
    plot_coefficient_trends,
    plot_threshold_path,
)

__all__ = [
    "plot_backtest",
    "plot_basis_functions",
    "plot_coefficient_surface",
    "plot_coefficient_trends",
    "plot_comparison",
    "plot_coverage",
    "plot_curves",
    "plot_experience",
    "plot_improvement",
    "plot_liability",
    "plot_life_expectancy_fan",
    "plot_parameters",
    "plot_populations",
    "plot_rate_fan",
    "plot_residuals",
    "plot_search",
    "plot_sensitivities",
    "plot_threshold_path",
]
