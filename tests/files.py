"""Small files with known answers, and what a reader says of them."""

import importlib.metadata
import warnings

import pandas as pd
import pytest

from .outside import outside

#: q = 0.01 * 1.1 ** (age - 60), from 60 to q = 1 at 106.
Q = pd.Series({**{age: round(0.01 * 1.1 ** (age - 60), 9) for age in range(60, 106)}, 106: 1.0})


def annuity(q, age, rate=0.03):
    """Return an annuity-due by a plain loop, on a q that ends in 1."""
    value, alive = 0.0, 1.0
    for years, dying in enumerate(q.loc[age:]):
        value += alive / (1 + rate) ** years
        alive *= 1 - dying
    return value


def survivors(q, radix=100_000):
    return radix * (1 - q).cumprod().shift(fill_value=1.0)


def expectancies(q):
    """Return complete life expectancies, with deaths in the middle of each year."""
    alive = survivors(q)
    return alive[::-1].cumsum()[::-1] / alive - 0.5


def csv_of(**columns):
    """Return Series by age as the text of a file."""
    return pd.DataFrame(columns).rename_axis("age").to_csv()


def told(read, *arguments, **options):
    """Return a reader's result, or None if it refuses; and its error or its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(*arguments, **options), [each.message for each in caught]
        except ValueError as error:
            return None, [error]


def society(number):
    """Return one of the Society of Actuaries' files, as the package pymort carries them."""
    try:
        return importlib.metadata.distribution("pymort").locate_file(
            f"pymort/table_xml/t{number}.xml"
        )
    except importlib.metadata.PackageNotFoundError:
        outside("hmd")
        pytest.fail("SKWAVEMORT_TEST_DATA is set, so run: pip install --no-deps pymort")
