"""The typical human curve of log rates, and the three main ways in which populations differ.

They are the mean and the principal components, each one standard deviation long, of 16 countries
of the Human Mortality Database in 1950-2019; examples/benchmarks/typical_curve.py derives them.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from .._utils import Array

# Each row holds an age, the mean log rate there, and the three components.
_BY_AGE = np.array(
    [
        (0, -4.58, 0.73, 0.34, 0.09),
        (1, -7.02, 0.79, 0.39, -0.01),
        (3, -7.84, 0.72, 0.27, -0.02),
        (6, -8.22, 0.70, 0.22, -0.03),
        (10, -8.42, 0.64, 0.13, -0.02),
        (13, -8.27, 0.57, 0.09, -0.05),
        (16, -7.69, 0.56, -0.10, -0.10),
        (19, -7.29, 0.59, -0.25, -0.15),
        (22, -7.22, 0.63, -0.28, -0.13),
        (27, -7.07, 0.63, -0.27, -0.06),
        (35, -6.62, 0.59, -0.25, 0.06),
        (45, -5.79, 0.51, -0.23, 0.14),
        (55, -4.90, 0.47, -0.23, 0.13),
        (65, -4.01, 0.46, -0.18, 0.10),
        (75, -3.03, 0.40, -0.08, 0.09),
        (85, -1.99, 0.25, -0.03, 0.08),
        (95, -1.12, 0.08, -0.03, 0.07),
        (105, -0.45, 0.08, -0.03, 0.07),
    ]
)
# The shapes are level past this age.
_OLDEST = 120


def typical_shapes(ages: Array) -> tuple[Array, Array]:
    """Return the typical log rates at single ages, and the components as ages by three.

    The table is interpolated on the root of age, on which childhood's steep fall is gentle.
    """
    spline = CubicSpline(np.sqrt(_BY_AGE[:, 0]), _BY_AGE[:, 1:], bc_type="natural")
    shapes = spline(np.sqrt(np.minimum(ages, _OLDEST)))
    return shapes[:, 0], shapes[:, 1:]
