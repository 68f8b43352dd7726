"""The experience study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core import ALONE, Key
from ..._io import READING, Account, IfPresent, as_list, read_sexes
from ..._utils import Array, Instance, check_number, listing, warn
from ...datasets._internal import check_option_names, uncut_clocks
from ...exceptions import (
    AssumptionWarning,
    DataWarning,
    MismatchWarning,
    Remedy,
    UnusedInputWarning,
)
from ._bands import Bands
from ._expected import Hazards, Rates, keyed_populations, rates_by_key
from ._intervals import Totals, measures
from ._sources import CLOCKS, Experience, read_experience
from ._totals import Groups, Weights, sum_by_group


def _names(given: str | Sequence[str] | None) -> list[str]:
    """Return no name, one or several as a list."""
    return [] if given is None else list(map(str, as_list(given)))


def _populations(experience: Experience, rates: Mapping[Key, Rates], column: str | None) -> Array:
    """Return by row the position of its rates."""
    if ALONE not in rates:
        name = column or "sex"
        if column is None and not experience.has("sex") and experience.has("population"):
            name = "population"
        if not experience.has(name):
            raise ValueError(
                f"expected has rates for {listing(rates)}, but there is no column {name!r} to "
                "choose among them. Name the column with expected_by."
            )
        populations = keyed_populations(experience.column(name), list(rates), name, "expected")
    else:
        populations = np.zeros(experience.n_rows, int)
        if column is not None:
            warn(UnusedInputWarning("expected is one set of rates, so expected_by is not used."))
    if experience.has("sex") and any(each.sex for each in rates.values()):
        sexes = read_sexes(experience.column("sex"))
        for position, each in enumerate(rates.values()):
            other = {"female": "male", "male": "female"}.get(str(each.sex))
            if other and (sexes[populations == position] == other).any():
                warn(MismatchWarning(f"A table for {each.sex}s is used for {other}s."))
    return populations


def _warn_of_uncut_clocks(rows: object, rates: Mapping[Key, Rates], names: list[str]) -> None:
    """Warn if the study needs a clock at which ``split_exposure`` did not cut."""
    needed = {"age", *names}
    if not all(each.is_for_all_years for each in rates.values()):
        needed.add("year")
    if any(each.select is not None for each in rates.values()):
        needed.add("duration")
    if uncut := [clock for clock in uncut_clocks(rows) if clock in needed]:
        warn(
            f"These rows were not cut at each {listing(uncut)}, but all of a row's time is counted "
            "at its start. Study the records, or cut them at all clocks.",
            AssumptionWarning,
        )


def _by_lives(experience: Experience, groups: Groups) -> Weights | None:
    """Return the weights of lives, or None if each is simply 1."""
    ones = np.ones(experience.n_rows)
    together = experience.at_risk_together(ones, groups.of_rows)
    return None if together is ones else Weights(ones, ones, together)


def _by_amounts(experience: Experience, groups: Groups, names: list[str]) -> Weights:
    """Return the weights of one column of amounts, or of the sums that died and were exposed."""
    histories = experience.histories
    if len(names) == 1:
        amounts = experience.amounts(names[0])
        if histories is not None and histories.n_merged:
            problem = (
                f"Merging has dropped the amounts of {histories.n_merged:,} repeated records, as "
                "far as they overlap another."
            )
            remedy = Remedy("If they are further policies of a life, pass", {"repeats": "keep"})
            warn(AssumptionWarning(problem, None, remedy))
        if histories is None and (next(experience.batches(False)).exposure > 1.001).any():
            warn(
                f"{names[0]!r} is taken for the amount of each life in its row. If it is a sum, "
                "name the amounts that died and that were exposed, as a pair.",
                AssumptionWarning,
            )
        return Weights(amounts, amounts, experience.at_risk_together(amounts, groups.of_rows))
    if histories is not None:
        raise ValueError("Records have one amount each. A pair of amounts is for summed rows.")
    batch = next(experience.batches(False))
    per_life = np.zeros((2, experience.n_rows))
    for name, counts, result in zip(names, (batch.deaths, batch.exposure), per_life, strict=True):
        sums = experience.amounts(name)
        result[batch.rows] = sums[batch.rows] / np.where(counts > 0, counts, np.inf)
        if not np.isclose(result[batch.rows] @ counts, sums.sum()):
            raise ValueError(f"{name!r} has amounts in rows that have no lives to go with them.")
    warn(
        "Sums do not show how amounts vary within a row, so they are taken as equal there. The "
        "intervals by amount are then too narrow, unless the rows are by band of amount.",
        AssumptionWarning,
    )
    return Weights(per_life[0], per_life[1], per_life[1])


def experience_study(
    records: Any,
    expected: Any,
    by: str | Sequence[str] | None = None,
    amount: str | tuple[str, str] | None = None,
    *,
    bands: Bands | None = None,
    expected_by: str | None = None,
    level: float = 0.95,
    **options: Any,
) -> pd.DataFrame:
    """Compare deaths with those that some rates expect, by lives and by amounts.

    Expected deaths are central exposure times the hazard, which for a table is -log(1 - q). An
    interval by lives is Poisson's exact one. One by amounts allows for their spread and skewness,
    and both allow for a life that has several records at once.

    Parameters
    ----------
    records : DataFrame, path, MortalityData or MortalityPanel
        Records, as for :meth:`~skwavemort.datasets.MortalityData.from_records`. Or rows that are
        already summed, with ``age``, ``deaths`` and ``exposure``, and perhaps ``year`` and
        ``duration``. A panel's keys are its columns ``population`` and ``sex``.
    expected : MortalityTable, SelectTable, DataFrame, forecaster, or a dict of those
        A frame holds log rates, as from a table's ``project`` or from ``predict``. The rates of a
        single year serve for all years. A dict, or a panel's rates, has a key for each sex.
    by : str or list of str, optional
        Any columns, and the clocks "age", "year" and "duration".
    amount : str or pair of str, optional
        The column of each life's amount. For summed rows, those of the amounts that died and that
        were exposed.
    bands : dict, optional
        For a clock or a column of numbers, the bands' width or their edges, as in
        ``{"age": 5, "amount": [5000, 20000]}``. The study is grouped by these too.
    expected_by : str, optional
        The column that chooses among the keys of ``expected``, in place of the sex.
    level : float, default=0.95
    **options
        Those of ``from_records``, such as ``start``, ``end``, ``columns`` and ``repeats``.

    Returns
    -------
    DataFrame
        A row for each group, with its ``exposure`` in years, the ``actual`` and ``expected``
        deaths, their ``ratio``, and its bounds ``lower`` and ``upper``. ``dispersion`` is the
        variance of the actual total over its mean, which is 1 for single lives. ``credibility`` is
        the root of the actual total over 1,082 times that, and at most 1. With ``amount``, all but
        the exposure come again with the ending ``_amount``.

    See Also
    --------
    skwavemort.RiskFactorRegressor : Fits several factors at once.
    skwavemort.plotting.plot_experience : Draws the result.

    Examples
    --------
    >>> from skwavemort.datasets import load_denmark, make_scheme
    >>> nation = {sex: load_denmark(sex) for sex in ("female", "male")}
    >>> study = experience_study(make_scheme(5000, 0.85, random_state=0), nation, end=2012)
    >>> bool(study["lower"].item() < 0.85 < study["upper"].item())
    True
    """
    check_number("level", level, 0, 1, strict=True)
    check_option_names(options)
    bands = {} if bands is None else bands
    Instance(Mapping)("bands", bands)
    if isinstance(by, Mapping):
        raise ValueError("by takes names. For bands, pass bands={'age': 5} or the like.")
    names = list(dict.fromkeys([*_names(by), *bands]))
    amounts = _names(amount)
    if len(amounts) > 2:
        raise ValueError(f"amount must be one column, or a pair of them; got {listing(amounts)}.")
    others = [name for name in names if name not in CLOCKS] + amounts
    others += [IfPresent("sex")] + ([expected_by] if expected_by else [])

    account = Account("records")
    with account.listening():
        experience = read_experience(records, options, account, others, names)
        rates = rates_by_key(expected, experience.years)
        hazards = Hazards(rates, experience.years, "expected")
        if hazards.needs_durations and "duration" not in experience.clocks:
            raise ValueError("A select table needs durations. Pass records, or its ultimate rates.")
        _warn_of_uncut_clocks(records, rates, names)
        populations = _populations(experience, rates, expected_by)
        groups = Groups(experience, names, bands)
        weights = {"": _by_lives(experience, groups)}
        if amounts:
            weights["_amount"] = _by_amounts(experience, groups, amounts)
        exposure, totals = sum_by_group(
            experience, hazards, populations, groups, [*weights.values()]
        )
        hazards.warn_of_extrapolation()
        if totals[0].actual.any() and not totals[-1].actual.any():
            problem = "All who died have an amount of 0. The study needs what they had while alive."
            warn(problem, DataWarning)

    occupied, index = groups.in_order(np.flatnonzero(exposure + totals[0].actual))
    study = pd.DataFrame({"exposure": exposure[occupied]}, index)
    for ending, own in zip(weights, totals, strict=True):
        for name, values in measures(Totals(*(each[occupied] for each in own)), level).items():
            study[name + ending] = values
    study.attrs = {"level": level}
    if account.n_rows:
        study.attrs[READING] = account.reading().to_dict()
    return study
