"""Helpers that know nothing of mortality: checks, threads, safe writing, linear algebra."""

from ._docstrings import inherit_sections
from ._extras import import_extra
from ._linalg import (
    difference_matrix,
    fill_along,
    fill_by_trend,
    interpolation_matrix,
    leading_root,
    matrix_root,
    times,
)
from ._messages import about, listing, naming_errors, percent, span
from ._nested import count_parameters, final_step
from ._output import check_writable, write_files
from ._parallel import run_in_parallel, run_named
from ._params import check_choice, check_flag, check_integer, check_number
from ._rules import (
    Choice,
    Flag,
    HasMethods,
    Instance,
    Integer,
    Number,
    Rule,
    check_jobs,
    check_parameters,
    check_seed,
)
from ._statistics import robust_variance
from ._threads import one_blas_thread
from ._types import Array, FilePath, Seed, as_generator
from ._warnings import (
    Notes,
    collect_warnings,
    naming_warnings,
    passing_warnings,
    warn,
    warnings_by_thread,
    without_warnings,
)

__all__ = [
    "Array",
    "Choice",
    "FilePath",
    "Flag",
    "HasMethods",
    "Instance",
    "Integer",
    "Notes",
    "Number",
    "Rule",
    "Seed",
    "about",
    "as_generator",
    "check_choice",
    "check_flag",
    "check_integer",
    "check_jobs",
    "check_number",
    "check_parameters",
    "check_seed",
    "check_writable",
    "collect_warnings",
    "count_parameters",
    "difference_matrix",
    "fill_along",
    "fill_by_trend",
    "final_step",
    "import_extra",
    "inherit_sections",
    "interpolation_matrix",
    "leading_root",
    "listing",
    "matrix_root",
    "naming_errors",
    "naming_warnings",
    "one_blas_thread",
    "passing_warnings",
    "percent",
    "robust_variance",
    "run_in_parallel",
    "run_named",
    "span",
    "times",
    "warn",
    "warnings_by_thread",
    "without_warnings",
    "write_files",
]
