"""Helpers that know nothing of mortality: checks, threads, safe writing, linear algebra."""

from ._extras import import_extra
from ._linalg import (
    difference_matrix,
    fill_along,
    interpolation_matrix,
    leading_root,
    matrix_root,
    times,
)
from ._messages import listing, span
from ._nested import count_parameters, final_step
from ._output import check_writable, write_files
from ._params import check_choice, check_integer, check_number
from ._statistics import robust_variance
from ._threads import one_blas_thread
from ._types import Array, Seed, as_generator

__all__ = [
    "Array",
    "Seed",
    "as_generator",
    "check_choice",
    "check_integer",
    "check_number",
    "check_writable",
    "count_parameters",
    "difference_matrix",
    "fill_along",
    "final_step",
    "import_extra",
    "interpolation_matrix",
    "leading_root",
    "listing",
    "matrix_root",
    "one_blas_thread",
    "robust_variance",
    "span",
    "times",
    "write_files",
]
