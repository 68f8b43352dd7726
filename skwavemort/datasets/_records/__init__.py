"""Deaths and exposure from members' own records."""

from ._count import RECORDS, count_records

__all__ = ["RECORDS", "count_records"]
