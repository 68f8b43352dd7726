"""Telling the columns that only say who a member is, or where they live."""

import re

from .._spelling import fold
from .._types import Cell
from ._roles import fit_of

_WHO = (
    "members?|membership|person|personal|life|employee|staff|payroll|participant|pensioner|"
    "annuitant|policy|policyholder|contract|certificate|client|customer|record|row|serial|unique|"
    "spouse|spouses|partner|national|insurance|social|security|ni|tax|home|postal|contact|full|"
    "first|last|middle|given|family|maiden"
)
_NUMBER = "id|identifier|ref|reference|no|nr|num|number|key|code"
_NAME = "names?|surname|forenames?|initials|title|vorname|nachname|nom|prenom"
_ADDRESS = (
    "address(line)?|street|town|city|county|postcode|zip|zipcode|email|emailaddress|phone|"
    "telephone|mobile"
)
# A number needs an owner, since "number" alone may count the members that a row stands for.
_IDENTIFIER = re.compile(
    rf"({_WHO})*({_NAME}|{_ADDRESS})(number|no)?\d?|({_WHO})+({_NUMBER})|member|policy|"
    r"identifier|ref|reference|uid|uuid|index|row|unnamed\d+"
)


def is_identifier(cell: Cell) -> bool:
    """Say whether a column's name is plainly that of an identifier, a name or an address."""
    name = re.sub(r"[\W_]", "", fold(cell).replace("'s", "").replace("#", "no"))
    return bool(fit_of("id", cell) or _IDENTIFIER.fullmatch(name))
